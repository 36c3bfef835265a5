"""Every option, declared once. The flags, their help and the manual's table are made from this.

option.py says what each part of a declaration means, and rules.py acts on them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING

from link.errors import InputError, nearest
from link.scenario import conditions as when
from link.scenario.bit_streams import FIRST_BIT_STREAM, NEWEST_BIT_STREAM, OPTIONS_OF_FIRST_STREAM
from link.scenario.option import Converted, Derived, Lookup, Option, declare, frozen_record
from link.scenario.parsers import (
    adaptation,
    air,
    nr,
    order_file,
    quantities,
    tables,
    timing,
    traffic,
    uplink,
    user_options,
)
from link.scenario.parsers.lists import curve
from link.scenario.parsers.values import (
    PROBABILITY,
    SHARE,
    Choice,
    Duration,
    Number,
    switch,
)
from mac import ORDERS, SCHEMES, Order, Scheme
from phy.catalogue import CHANNELS, CODES, MODULATIONS
from phy.channels.profiles import NOMINAL_DELAY_SPREAD
from phy.nr.numerology import (
    MOST_PRBS,
    MOST_PUCCH_PRBS,
    MOST_REPORT_BITS,
    USUAL_CARRIER_PRBS,
    USUAL_DTX_ACK,
    USUAL_PUCCH_PRBS,
    USUAL_SPACING,
)

if TYPE_CHECKING:  # NumPy and numba would slow --help
    from numpy.typing import ArrayLike

    from link.files.reading import AnyPath
    from link.inputs.bler_table import BlerTable
    from link.inputs.delay_profile import DelayProfile
    from link.inputs.gains import Gains
    from link.inputs.messages import Messages
    from link.scenario.parsers.user_code import UserCode
    from phy import Code, Multipath

    _Table = AnyPath | ArrayLike

_protocol = partial(declare, "Protocol")
_channel = partial(declare, "Data channel")
_feedback = partial(declare, "Feedback", only=(when.HAS_FEEDBACK,))
_pucch = partial(declare, "Feedback", only=(when.HAS_FEEDBACK, uplink.HAS_PUCCH))
_symbol_quality = partial(
    declare, "Feedback", only=(when.HAS_FEEDBACK, uplink.instead("give `fb_snr` and `dtx_ack`"))
)
_symbol_threshold = partial(
    declare, "Feedback", only=(when.HAS_FEEDBACK, uplink.instead("give `dtx_ack`"))
)
_grants = partial(declare, "Grants")
_coding = partial(declare, "Coding and modulation")
_adaptation = partial(declare, "Link adaptation", only=(adaptation.IS_ON,))
_timing = partial(declare, "Timing")
_traffic = partial(declare, "Traffic")
_run = partial(declare, "Run")

_DECIBELS = Number(-60, 100, unit="dB")
_BELOW_ONE = Number(0, 1, open_high=True, is_share=True)
_COUNT = Number(1, 10**12, whole=True)
_MODEL_QUALITY = ("pe", "attempt_failure")


def _has_effect(value: object, option: Option) -> bool:
    is_as_released = isinstance(value, int | str) and value == option.as_released
    is_set = value is not None and value is not False
    return is_set and not (is_as_released or option.is_only_a_unit)


def _default_bit_stream(value: Lookup) -> int:
    """The first, unless an option that came after it has an effect."""
    known_to_first = OPTIONS_OF_FIRST_STREAM | {"bit_stream"}
    later = (name for name in OPTIONS if name not in known_to_first)
    is_later = any(_has_effect(value(name), OPTIONS[name]) for name in later)
    return NEWEST_BIT_STREAM if is_later else FIRST_BIT_STREAM


@frozen_record
class Options:
    """The fields of a `Scenario`."""

    scheme: str | Scheme = _protocol(
        user_options.SchemeChoice(tuple(SCHEMES)),
        "NAME",
        "The HARQ scheme, which says when a packet is sent again. saw is NR's stop-and-wait. asym "
        "raises its ACK threshold, so that fewer NAKs are misread as ACK. blind repeats each "
        "packet with no feedback. The rest need L ACKs for a packet (`acks`). In rep-ack, the "
        "receiver sends every ACK or NAK L times, and the transmitter waits for all L and "
        "retransmits unless all read as ACK. In l-ack, the receiver repeats its feedback in every "
        "slot, even one with no data. The transmitter stays silent after an ACK, retransmits at "
        "once after a NAK, and moves on when its ACKs add up to L. retx-ack retransmits in every "
        "slot until L transmissions have been ACKed. bcf (backwards composite feedback) sends new "
        "data after one ACK, but each feedback bit covers the last L packets, so later packets "
        "bring the further ACKs. bcf-sn is bcf with packet numbers in the DCI, so that it survives "
        "a missed DCI",
        default="bcf",
    )
    acks: int | None = _protocol(
        Number(1, 16, whole=True),
        "L",
        "How many ACKs the transmitter must read before it takes a packet as delivered. More than "
        "one guards against a NAK that is misread as ACK. Depending on `scheme`, the further ACKs "
        "come from repeated feedback, retransmissions or later packets",
        letter="L",
        default=2,
        only=(when.COUNTS_ACKS,),
    )
    attempts: int = _protocol(
        Number(1, 32, whole=True),
        "M",
        "The most transmissions of one packet, counting the first",
        letter="M",
        default=4,
    )
    order: str | Order | None = _protocol(
        order_file.order,
        "NAME|FILE",
        "Which packet to resend after a NAK in backwards composite feedback (BCF), the HARQ "
        f"scheme whose feedback bit covers several packets. Give {', '.join(ORDERS)}, or a file "
        "that `link.optimize` saved",
        default="newest-first",
        only=(when.HAS_ORDER,),
        check=when.check_order,
        is_path=True,
    )

    channel: Converted[str | Multipath, str] = _channel(
        Choice((*CHANNELS, *when.MULTIPATH, "model")),
        "NAME",
        "The data's radio channel. The names with tdl are multipath (3GPP's TDL models, or your "
        "own). measured replays a file of `gains`. model simulates no PHY, and fails each "
        "transmission with a given probability",
        default="rayleigh",
        check=when.check_channel,
    )
    esn0: float | None = _channel(
        _DECIBELS,
        "DB",
        "The data's SNR (Es/N0) per symbol and receive antenna",
        default=Derived(
            f"the SNR that gives the BLER of `bler`, or {adaptation.USUAL_ESN0:g} with `mcs` auto",
            lambda value: adaptation.USUAL_ESN0 if adaptation.is_on(value) else None,
        ),
        only=(when.REAL_CHANNEL,),
        also_replaces=_MODEL_QUALITY,
    )
    ebn0: float | None = _channel(
        _DECIBELS,
        "DB",
        "The data's SNR as Eb/N0 per payload bit of a first transmission. The CRC and any tail "
        "bits count as overhead",
        only=(when.REAL_FRAMES, adaptation.fixed_mcs("; give `esn0`")),
        rivals=("esn0",),
        also_replaces=_MODEL_QUALITY,
    )
    bler: float | None = _channel(
        Number(1e-4, 0.99, is_share=True),
        "RATE",
        "Set the data's SNR to whatever gives this block error rate (BLER) at the first "
        "transmission",
        default=0.1,
        only=(when.REAL_CHANNEL, adaptation.fixed_mcs("; give `esn0`, and any `bler_target`")),
        rivals=("esn0", "ebn0"),
        also_replaces=_MODEL_QUALITY,
    )
    k_factor: Converted[float | str, float | None] = _channel(
        quantities.PowerRatio(0, 1000),
        "K",
        "The Rician K-factor of the data or feedback channel",
        default=3.0,
        only=(when.ANY_RICIAN,),
        convert=lambda ratio, _: quantities.as_ratio(ratio),
    )
    doppler: Converted[float | str, float | None] = _channel(
        air.DOPPLER,
        "X",
        "The maximum Doppler frequency. A bare number is that frequency times the slot time",
        default=Derived(
            "that of `speed`, or else each slot fades independently", air.doppler_of_speed
        ),
        only=(when.ANY_FADING,),
        convert=air.doppler_per_slot,
        also_replaces=("speed",),
    )
    speed: Converted[float | str, float | None] = _channel(
        air.SPEED,
        "SPEED",
        "The UE's speed, which with `carrier` sets the Doppler",
        only=(when.ANY_FADING,),
        convert=air.speed_in_si,
        also_replaces=("doppler",),
        is_only_a_unit=True,
    )
    carrier: Converted[float | str, float | None] = _channel(
        air.CARRIER,
        "FREQUENCY",
        "The carrier frequency, which turns `speed` into a Doppler",
        only=(air.HAS_SPEED,),
        convert=lambda frequency, _: quantities.in_hertz(frequency),
        also_replaces=("doppler",),
        is_only_a_unit=True,
    )
    delay_spread: Converted[float | str, float | None] = _channel(
        air.DELAY_SPREAD,
        "TIME",
        "The root-mean-square delay spread of the channels tdl-a to tdl-e",
        default=NOMINAL_DELAY_SPREAD,
        only=(when.SCALED_PROFILE,),
    )
    scs: int | None = _channel(
        air.SPACING,
        "KHZ",
        "The subcarrier spacing, which turns OFDM on and sets the slot time",
        default=Derived(
            f"{USUAL_SPACING} on a tdl channel, and otherwise no OFDM", air.default_spacing
        ),
        only=(uplink.HAS_PHY,),
        check=air.check_spacing,
        also_replaces=("slot_time",),
    )
    estimation: str | None = _channel(
        Choice(("dmrs", "ideal")),
        "NAME",
        "Whether the receiver estimates the channel from the pilots (DM-RS), or knows it exactly",
        default="dmrs",
        only=(air.UNDER_OFDM,),
    )
    antennas: int | None = _channel(
        Number(1, 8, whole=True),
        "N",
        "Receive antennas for the data, which fade independently and are combined by maximum ratio",
        default=1,
        only=(when.DRAWN_CHANNEL,),
        as_released=1,
    )
    gains: Converted[_Table | Gains, Gains | None] = _channel(
        tables.source,
        "FILE",
        "A file of measured channel gains, one for each slot. It is replayed from the start when "
        "it runs out",
        convert=partial(tables.as_read, "gains"),
        check=partial(tables.check_table, "gains"),
        only=(when.MEASURED_CHANNEL,),
        selects={"channel": "measured"},
        is_sequence=True,
        is_path=True,
    )
    gains_column: str | None = _channel(
        tables.column,
        "NAME|NUMBER",
        "Which column or variable to read in the file of channel gains (`gains`). Give a name such "
        "as SNR, a number, two columns such as 2,3 for real and imaginary parts, or a slice of a "
        "matrix such as H[3,:]",
        only=(when.MEASURED_CHANNEL,),
        has_commas=True,
    )
    gains_unit: str | None = _channel(
        Choice(("complex", "magnitude", "power", "db", "loss-db")),
        "NAME",
        "Whether the file of channel gains (`gains`) holds complex coefficients, magnitudes, "
        "linear powers, gains in dB or losses in dB",
        when_absent="worked out from the file",
        only=(when.MEASURED_CHANNEL,),
    )
    gains_normalize: bool | None = _channel(
        switch,
        "",
        "Scale the measured channel `gains` to a mean power of 1, so that `esn0` is the mean SNR",
        only=(when.MEASURED_CHANNEL,),
    )
    bler_table: Converted[_Table | BlerTable, BlerTable | None] = _channel(
        tables.source,
        "FILE",
        "A file with a table of BLER against SNR. Each transmission then fails at the table's "
        "rate, and no PHY is simulated",
        only=(when.REAL_CHANNEL, when.FLAT_CHANNEL),
        convert=partial(tables.as_read, "bler_table"),
        check=partial(tables.check_table, "bler_table"),
        also_replaces=_MODEL_QUALITY,
        is_sequence=True,
        is_path=True,
    )
    abstract: bool | None = _channel(
        switch,
        "",
        "Replace the bit-exact PHY by a much quicker link-to-system model (MIESM), which is "
        "calibrated on that PHY",
        only=(uplink.HAS_PHY,),
    )
    pe: float | None = _channel(
        PROBABILITY,
        "RATE",
        "Simulate no PHY, and just fail each packet's first transmission with this probability "
        "(the initial BLER)",
        default=0.1,
        only=(when.MODEL_CHANNEL,),
        rivals=("gains",),
        selects={"channel": "model"},
    )
    g: float | None = _channel(
        Number(1, 10),
        "GAIN",
        "The soft-combining gain g, when a given BLER (`pe`) replaces the PHY. A packet's m-th "
        "transmission fails with probability pe^(g^(m-1)), so 1 is no gain",
        default=1.2,
        only=(when.MODEL_CHANNEL,),
        rivals=("gains",),
        adjusts=True,
    )
    attempt_failure: Sequence[float] | None = _channel(
        curve,
        "F1,F2,...",
        "Replace the PHY by a list of BLERs, one for each transmission of a packet. Each is the "
        "probability of failing, given that the earlier transmissions failed",
        only=(when.MODEL_CHANNEL,),
        check=when.check_failure_curve,
        rivals=("pe", "g", "gains"),
        selects={"channel": "model"},
        is_sequence=True,
        has_commas=True,
    )
    # It comes after the others that select a channel, since it may be for `fb_channel` alone.
    delay_profile: Converted[_Table | DelayProfile, DelayProfile | None] = _channel(
        tables.source,
        "FILE",
        "A table of your own multipath channel, with each Rayleigh tap's delay and power",
        only=(when.ANY_CUSTOM_PROFILE,),
        convert=partial(tables.as_read, "delay_profile"),
        check=partial(tables.check_table, "delay_profile"),
        selects={"channel": when.CUSTOM_PROFILE},
        is_sequence=True,
        is_path=True,
    )
    rows: Converted[str | Mapping[str, object], str | None] = _channel(
        tables.rows,
        "COLUMN=VALUE",
        "Read only some rows of an input file of channel gains, packet arrivals, BLER against SNR "
        "or multipath taps. For example, RNTI=17,rsrp!=0 keeps the rows with 17 in the column "
        "RNTI and anything but 0 in the column rsrp. Give all to keep every row, even if the file "
        "mixes users",
        when_absent="every row, with an error or a warning if the file seems to mix several "
        "users or curves",
        only=(tables.HAS_ANY_TABLE,),
        has_commas=True,
        adds_up=True,
        split=tables.rows_of_a_sweep,
    )

    p: float | None = _symbol_quality(
        Number(0, 0.5, open_high=True, is_share=True),
        "RATE",
        "The probability that an ACK or a NAK is misread, with the detector's threshold midway "
        "between them. A `p` of 0 is perfect feedback",
        default=0.02,
    )
    fb_ebn0: float | None = _feedback(
        _DECIBELS, "DB", "The SNR of the feedback (HARQ-ACK) bit, as Eb/N0", rivals=("p",)
    )
    p0: float | None = _symbol_quality(
        _BELOW_ONE,
        "RATE",
        "The probability that a NAK is read as ACK (NACK-to-ACK). Give it with `p1`, the rate of "
        "the opposite error. Together they set the feedback's SNR and detection threshold",
        check=when.check_error_rates,
        rivals=("p", "fb_ebn0"),
    )
    p1: float | None = _symbol_quality(
        _BELOW_ONE,
        "RATE",
        "The probability that an ACK is read as NAK. Give it with `p0`, the rate of the opposite "
        "error",
        check=when.check_error_rates,
        rivals=("p", "fb_ebn0"),
    )
    alpha: float | None = _symbol_threshold(
        Number(-100, 100),
        "A",
        "The level above which the HARQ-ACK detector reads an ACK, where a NAK is sent as -1 and "
        "an ACK as +1",
        when_absent="0",
        rivals=("p0", "p1"),
        adjusts=True,
    )
    q0: float | None = _symbol_threshold(
        Number(0, 0.5, open_low=True, is_share=True),
        "RATE",
        "Raise the HARQ-ACK detector's threshold until at most this share of NAKs are read as ACK",
        default=Derived(
            f"{SCHEMES['asym'].q0:g} with `scheme` asym, and otherwise none",
            lambda value: when.as_scheme(value("scheme")).q0,
        ),
        rivals=("alpha", "p0", "p1"),
        adjusts=True,
    )
    dtx_ack: float | None = _feedback(
        SHARE,
        "RATE",
        "Set the HARQ-ACK detector's threshold so that silence (DTX) is read as ACK with this "
        "probability",
        default=Derived(
            f"{USUAL_DTX_ACK} with `pucch`, and otherwise none",
            lambda value: USUAL_DTX_ACK if uplink.is_on(value) else None,
        ),
        check=uplink.check_threshold,
        rivals=("alpha", "q0", "p0", "p1"),
        adjusts=True,
    )
    attempt_p0: Sequence[float] | None = _feedback(
        partial(curve, each=Number(1e-15, 0.5, is_share=True)),
        "Q1,Q2,...",
        "A list of NACK-to-ACK error rates, for a packet's first transmission, its second and so "
        "on. The HARQ-ACK detector's threshold is set for each transmission to give its rate. "
        "The last rate also serves for any later transmissions",
        only=(when.HAS_FEEDBACK, when.HOLDS_ONE_PACKET, when.OBSERVES_BITS),
        check=uplink.check_attempt_p0,
        rivals=("alpha", "q0", "dtx_ack", "p0", "p1"),
        adjusts=True,
        is_sequence=True,
        has_commas=True,
    )
    fb_channel: Converted[str | Multipath, str | None] = _feedback(
        Choice(("awgn", "rayleigh", "rician", *when.MULTIPATH)),
        "NAME",
        "The fading on the feedback (HARQ-ACK) channel, which is independent of the data's. The "
        "multipath channels, named tdl, need `pucch`",
        default="awgn",
        check=uplink.check_channel,
    )
    fb_reciprocal: bool | None = _feedback(
        switch,
        "",
        "Send each HARQ-ACK through the same fade as its data, as on a reciprocal channel",
        only=(when.HAS_FEEDBACK, uplink.instead("give `fb_channel`"), when.DATA_FADES),
        rivals=("fb_channel",),
    )
    pucch: int | None = _feedback(
        uplink.Format(0, 1, whole=True, values=(0, 1)),
        "FORMAT",
        "Send the HARQ-ACK on NR's PUCCH, in this format if there are one or two bits to send. "
        "More bits use format 2",
        when_absent="no PUCCH, so each feedback bit is one BPSK symbol",
        check=uplink.check_reports,
    )
    pucch_symbols: int | None = _pucch(
        Number(1, 14, whole=True),
        "N",
        "The PUCCH's OFDM symbols: 1 or 2 for format 0, and 4 to 14 for format 1. With more than "
        "one it hops in frequency",
        default=Derived("the most that the format has", uplink.default_symbols),
        check=uplink.check_symbols,
    )
    pucch_prbs: int | None = _feedback(
        Number(1, MOST_PUCCH_PRBS, whole=True),
        "N",
        "The PRBs of PUCCH format 2, which has one OFDM symbol if `pucch_symbols` is 1, and "
        "otherwise two",
        default=USUAL_PUCCH_PRBS,
        only=(when.HAS_FEEDBACK, uplink.HAS_PUCCH, uplink.HAS_FORMAT_2),
    )
    report_bits: int | None = _feedback(
        Number(1, MOST_REPORT_BITS, whole=True),
        "K",
        "To model a larger HARQ-ACK codebook, send each HARQ-ACK bit in a PUCCH payload of this "
        "many bits. The other bits are random",
        when_absent="1",
        only=(when.HAS_FEEDBACK, uplink.HAS_PUCCH, timing.FIXED_TURNS),
        as_released=1,
    )
    fb_snr: float | None = _pucch(
        _DECIBELS,
        "DB",
        "The PUCCH's SNR per resource element and receive antenna",
        default=0.0,
        rivals=("fb_ebn0",),
    )
    fb_antennas: int | None = _pucch(
        Number(1, 8, whole=True),
        "N",
        "Receive antennas for the PUCCH",
        default=Derived("the same as `antennas`", lambda value: value("antennas") or 1),
    )
    carrier_prbs: int | None = _pucch(
        Number(1, MOST_PRBS, whole=True),
        "N",
        "The width of the carrier in PRBs. The PUCCH hops from one edge to the other",
        default=Derived(f"{USUAL_CARRIER_PRBS}, or `prbs` if that is more", uplink.default_carrier),
        matters=uplink.HOPS_ON_MULTIPATH,
        check=uplink.check_carrier,
    )

    grant_loss: float | None = _grants(
        PROBABILITY,
        "RATE",
        "The probability that the receiver misses a grant (the DCI on the PDCCH), and so the "
        "transmission that it announces",
        when_absent="0",
    )
    grant_boost: float | None = _grants(
        Number(-60, 60, unit="dB"),
        "DB",
        "Encode each grant (DCI) and send it through the slot's fade, at an SNR this far above "
        "the data's. The receiver misses a grant that it fails to decode",
        only=(when.REAL_FRAMES,),
        rivals=("grant_loss",),
    )

    payload_bytes: int | None = _coding(
        Number(1, nr.MOST_PAYLOAD_BYTES, whole=True),
        "N",
        f"The size of a packet in bytes. Over {nr.MOST_BYTES_OF_ANY_CODE} it needs `code` ldpc",
        default=Derived(
            f"32, or {adaptation.USUAL_PACKET_BYTES} with `mcs` auto", nr.default_payload
        ),
        only=(traffic.HAS_SIZES,),
        check=nr.check_payload,
        also_replaces=("prbs",),
        replaces_only=adaptation.fixed_mcs(),
    )
    crc: Converted[int | str, str | None] = _coding(
        Choice(("24a", "24b", "24c", "16", "8")),
        "NAME",
        "The 3GPP CRC that protects each packet. With `code` ldpc, NR's rule chooses it instead",
        default="24a",
        only=(when.REAL_FRAMES, when.OTHER_CODES),
    )
    code: Converted[str | Code | type[Code] | UserCode, str | UserCode | None] = _coding(
        user_options.CodeChoice(tuple(CODES)),
        "NAME",
        "The channel code: conv is the convolutional code of constraint length 7, and ldpc is "
        "the LDPC code of NR's PDSCH",
        default="conv",
        only=(when.REAL_FRAMES,),
    )
    code_rate: Converted[float | str, str | None] = _coding(
        nr.code_rate,
        "RATE",
        "The code rate of a first transmission. The convolutional code takes "
        f"{', '.join(nr.CONVOLUTIONAL_RATES)}. NR's LDPC code takes any fraction or decimal from "
        "0.03 to 0.95",
        default=Derived("1/2", nr.default_rate),
        only=(when.REAL_FRAMES, when.CODED, adaptation.fixed_mcs()),
        check=nr.check_code_rate,
    )
    combining: str | None = _coding(
        Choice(("chase", "ir", "none")),
        "NAME",
        "How the receiver combines a packet's transmissions: Chase combining, incremental "
        "redundancy (ir), or not at all",
        default="chase",
        only=(when.REAL_FRAMES,),
        check=when.check_combining,
    )
    modulation: str | None = _coding(
        Choice(tuple(MODULATIONS)),
        "NAME",
        "The data's modulation",
        default=Derived("bpsk, or qpsk with `code` ldpc", nr.default_modulation),
        only=(when.REAL_FRAMES, adaptation.fixed_mcs()),
        as_released="bpsk",
    )
    iterations: int | None = _coding(
        Number(1, 200, whole=True),
        "N",
        "The most iterations of the LDPC decoder",
        default=20,
        only=(when.REAL_FRAMES, when.NR_CODE),
    )
    mcs: int | str | None = _coding(
        adaptation.McsOrAuto(0, 28, whole=True),
        "N|auto",
        "The index of NR's modulation and coding scheme (MCS), or auto for link adaptation by CQI "
        "and OLLA",
        only=(when.REAL_FRAMES, when.NR_CODE),
        check=nr.check_mcs,
        selects={"code": "ldpc"},
        also_replaces=("modulation", "code_rate"),
    )
    mcs_table: int | None = _coding(
        Number(1, 3, whole=True),
        "N",
        "The MCS table of TS 38.214: 1 goes up to 64-QAM, 2 up to 256-QAM, and 3 has the lowest "
        "code rates",
        default=1,
        only=(when.HAS_MCS,),
    )
    prbs: int | None = _coding(
        Number(1, MOST_PRBS, whole=True),
        "N",
        "The PRBs of each transmission, which with the MCS set the transport block size. A PRB "
        "has 144 resource elements for data",
        only=(when.HAS_MCS,),
        check=nr.check_prbs,
        also_replaces=("payload_bytes",),
        replaces_only=adaptation.fixed_mcs(),
    )

    cqi_period: Converted[int | str, int | None] = _adaptation(
        adaptation.CQI_PERIOD,
        "TIME",
        "How often the receiver measures the channel and reports a CQI",
        default=Derived(adaptation.USUAL_CQI_PERIOD, adaptation.default_period),
        convert=traffic.in_whole_slots("cqi_period", adaptation.CQI_PERIOD),
    )
    cqi_delay: Converted[int | str, int | None] = _adaptation(
        adaptation.CQI_DELAY,
        "TIME",
        "The time from a CQI's measurement until the transmitter has it, besides any `propagation`",
        default=4,
        convert=traffic.in_whole_slots("cqi_delay", adaptation.CQI_DELAY),
    )
    olla_step: float | None = _adaptation(
        Number(0, 10, unit="dB"),
        "DB",
        "How much each NAK makes outer-loop link adaptation (OLLA) back off. With 0, the CQI "
        "alone sets the MCS",
        default=0.5,
    )
    bler_target: float | None = _adaptation(
        Number(1e-4, 0.9, is_share=True),
        "RATE",
        "The BLER target of outer-loop link adaptation (OLLA): the share of first transmissions "
        "that should get a NAK",
        default=0.1,
        only=(adaptation.IS_ON, adaptation.HAS_OUTER_LOOP),
    )

    tdd: str | None = _timing(
        timing.TddPattern(),
        "PATTERN",
        "The TDD pattern of downlink, special and uplink slots, such as DDDSU. It turns on NR's "
        "asynchronous HARQ",
    )
    k1: Converted[int | str, int | None] = _timing(
        timing.K1,
        "TIME",
        "K1, the least time from a transmission to its HARQ-ACK. Without `tdd` it gives "
        "asynchronous HARQ in FDD",
        default=Derived(
            f"{timing.USUAL_K1} slots with `tdd`. With neither option HARQ is synchronous, and the "
            "processes send in fixed turns",
            lambda value: value("tdd") and timing.USUAL_K1,
        ),
        convert=traffic.in_whole_slots("k1", timing.K1),
        check=timing.check_scheme,
    )
    k3: Converted[int | str, int | None] = _timing(
        timing.K3,
        "TIME",
        "K3, the time from a HARQ-ACK's arrival until its HARQ process can send again",
        default=1,
        only=(timing.ASYNCHRONOUS, timing.IS_ANSWERED),
        convert=traffic.in_whole_slots("k3", timing.K3),
    )
    codebook: str | None = _timing(
        Choice(("dynamic", "static")),
        "NAME",
        "The HARQ-ACK codebook: dynamic (type 2) has a bit for each grant, counted by the DAI, "
        "and static (type 1) a bit for each slot",
        default="dynamic",
        only=(timing.ASYNCHRONOUS, when.HAS_FEEDBACK),
    )
    processes: int = _timing(
        Number(1, 32, whole=True),
        "N",
        "The number of HARQ processes. Without `tdd` or `k1` they send in turn, one slot each "
        "(synchronous HARQ), so the round trip is at least N slots",
        default=Derived(
            f"1, or {timing.USUAL_PROCESSES} with `tdd` or `k1`",
            lambda value: timing.USUAL_PROCESSES if timing.is_asynchronous(value) else 1,
        ),
        as_released=1,
    )
    propagation: Converted[int | str, int | None] = _timing(
        traffic.PROPAGATION,
        "TIME",
        "The one-way propagation delay T, which makes the HARQ round trip at least 2T + 1 slots",
        when_absent="0",
        convert=traffic.in_whole_slots("propagation", traffic.PROPAGATION),
        as_released=0,
    )
    load: Converted[float | str, float | None] = _traffic(
        traffic.LOAD,
        "X",
        "The offered traffic. A bare number is in packets per slot. A recording of traffic "
        "(`arrivals`) is played faster or slower to give this load",
        when_absent="that of a file of `arrivals`, or else a queue that is always full",
        convert=traffic.load_per_slot,
    )
    arrivals: Converted[AnyPath | Messages, str | Messages | None] = _traffic(
        traffic.arrivals,
        "NAME|FILE",
        "How packets arrive at the transmitter: poisson, periodic, or as recorded in a file. The "
        "file is a packet capture, or a table of times and sizes",
        default=Derived(
            "poisson with `load`, and otherwise a queue that is always full",
            lambda value: value("load") and "poisson",
        ),
        convert=partial(tables.as_read, "arrivals"),
        check=traffic.check_arrivals,
        is_path=True,
    )
    arrivals_column: str | None = _traffic(
        tables.column,
        "TIMES,SIZES",
        "Which columns hold the arrival times and the sizes, in a table of traffic given to "
        "`arrivals`. Give their names or numbers, such as 3,4. The sizes may be left out",
        only=(traffic.HAS_TABLE,),
        has_commas=True,
    )
    arrivals_unit: str | None = _traffic(
        traffic.TABLE_UNITS,
        "NAME",
        "The units of the arrival times and the sizes, in a table of traffic given to "
        "`arrivals`. For example, ms,bit gives both",
        when_absent="what the file says, or else s and bytes",
        only=(traffic.HAS_TABLE,),
        has_commas=True,
        split=traffic.TABLE_UNITS.of_a_sweep,
    )
    queue: int | None = _traffic(
        Number(1, 10**6, whole=True),
        "N",
        "The most packets that the transmitter's queue holds. Any more are lost",
        default=1024,
        only=(traffic.HAS_ARRIVALS,),
    )
    idle: str | None = _traffic(
        Choice(("flush", "wait")),
        "NAME",
        "What the transmitter does when its queue is empty, in a HARQ scheme such as bcf, in "
        "which each feedback bit covers several packets and a packet needs several ACKs. flush "
        "sends dummy packets to collect those ACKs, and wait sends nothing",
        default="flush",
        only=(traffic.HAS_ARRIVALS,),
    )
    status_period: Converted[int | str, int | None] = _traffic(
        traffic.STATUS_PERIOD,
        "TIME",
        "Turn on RLC AM, an outer ARQ above HARQ. Its receiver sends a status report this often",
        convert=traffic.in_whole_slots("status_period", traffic.STATUS_PERIOD),
    )
    fast_arq: Converted[int | str, int | None] = _traffic(
        traffic.FAST_ARQ,
        "DELAY",
        "Turn on an ARQ above HARQ that, unlike RLC AM, needs no periodic status reports. It "
        "queues a packet again when its last allowed transmission gets a NAK. It also does so when "
        "the receiver gets new data in place of a retransmission, and reports that its NAK was "
        "misread. That report takes this long to arrive, plus any `propagation`",
        only=(when.HAS_FEEDBACK, when.HOLDS_ONE_PACKET),
        convert=traffic.in_whole_slots("fast_arq", traffic.FAST_ARQ),
        rivals=("status_period",),
    )
    rounds: int | None = _traffic(
        Number(1, 32, whole=True),
        "N",
        "The most times that an ARQ above HARQ (`status_period` or `fast_arq`) hands one packet "
        "to HARQ, counting the first. Each time allows all of HARQ's retransmissions",
        default=traffic.USUAL_ROUNDS,
        only=(traffic.HAS_ROUNDS,),
        as_released=traffic.USUAL_ROUNDS,
    )
    reorder: Converted[int | str, int | None] = _traffic(
        traffic.REORDER,
        "TIME",
        "Deliver packets in order, and wait this long for one that is missing (like PDCP's "
        "t-Reordering)",
        when_absent="0, which delivers each packet as soon as it is decoded",
        convert=traffic.in_whole_slots("reorder", traffic.REORDER),
        as_released=0,
    )
    deadline: Converted[int | str, int | None] = _traffic(
        traffic.DEADLINE,
        "D",
        "The packet delay budget: a packet counts as late if it is lost, or takes longer than "
        "this. A budget in ms includes the slot in which the packet is sent, and one in slots "
        "does not. So with 0.5 ms slots, 4ms is the same as a plain 7",
        convert=traffic.deadline_in_slots,
    )
    survival: Converted[int | str, int | None] = _traffic(
        traffic.SURVIVAL,
        "N|TIME",
        "The survival time: how many late or lost messages in a row the application tolerates, or "
        "for how long",
        convert=traffic.survival_in_messages,
    )
    slot_time: Converted[float | str, float] = _traffic(
        Duration(1e-6, 1000),
        "TIME",
        "The duration of a slot",
        default=Derived(
            "that of `scs`, or else 0.5ms with a tdl `fb_channel`, or else 1ms",
            air.default_slot_time,
        ),
        as_released=air.USUAL_SLOT_TIME,
    )

    rare: bool | None = _run(
        switch,
        "",
        "Use rare-event simulation, to estimate packet loss rates that are too low to measure by "
        "counting",
        check=when.check_rare,
    )
    packets: Converted[float | str, int] = _run(
        _COUNT,
        "N",
        "The most packets to simulate for one result. More packets give a more precise estimate",
        default=Derived(
            "1e6, or 1e5 with `mcs` auto, or 1e8 with `errors` or `precision`, or 1e10 to simulate "
            "with `rare`",
            when.default_packets,
        ),
    )
    errors: Converted[float | str, int | None] = _run(
        _COUNT,
        "N",
        "Stop after this many lost packets, or with a `deadline` this many late or lost ones",
    )
    precision: float | None = _run(
        Number(0, 10, open_low=True, is_share=True),
        "WIDTH",
        "Stop when the 95% confidence interval of the packet loss rate is narrower than this "
        "fraction of that rate",
        default=Derived("none, or 0.5 with `rare`", lambda value: 0.5 if value("rare") else None),
    )
    seed: int = _run(
        Number(0, 2**64 - 1, whole=True),
        "N",
        "The seed of all random numbers. The same options and seed give the same bits on any "
        "machine",
        default=0,
    )
    bit_stream: int = _run(
        Number(FIRST_BIT_STREAM, NEWEST_BIT_STREAM, whole=True),
        "VERSION",
        "A run shares its packets among independent copies of the radio link, and this picks the "
        "version of the rule for that. Each copy first warms up with packets that are not "
        "counted, and version 2 spends less time on those. Both versions estimate the same rates, "
        "from different packets",
        default=Derived(
            "1, or 2 if you use an option that is newer than version 1, such as `tdd`",
            _default_bit_stream,
        ),
        as_released=FIRST_BIT_STREAM,
    )
    engine: str = _run(
        Choice(("fast", "reference")),
        "NAME",
        "Which implementation of the emulator to run: fast is compiled, and reference is plain "
        "Python and far slower. Their results are identical",
        default="fast",
        is_stored=False,
    )
    workers: int | None = _run(
        Number(1, 1024, whole=True),
        "N",
        "The number of threads to run on. More threads change no result, and don't speed up the "
        "plain-Python reference emulator",
        when_absent="all usable cores",
        is_stored=False,
    )


OPTIONS: dict[str, Option] = {field.name: field.metadata["option"] for field in fields(Options)}
RUN = tuple(name for name, option in OPTIONS.items() if option.group == "Run")
"""The options that say how to run a link, and not what it is."""
OF_ARRIVALS = (
    "load",
    "arrivals",
    "arrivals_column",
    "arrivals_unit",
    "queue",
    "idle",
    "reorder",
    "deadline",
    "survival",
)
"""The options that need packets to arrive in time."""
OF_ONE_PACKET = ("attempt_p0", "fast_arq")
"""The options that only schemes which hold one packet take."""
LIMITS = ("rare", "packets", "errors", "precision")
"""The options that say how a run measures its losses, and when it ends."""
REAL_OPTIONS = {
    name: option.parse
    for name, option in OPTIONS.items()
    if isinstance(option.parse, Number) and not option.parse.whole and name not in (*RUN, "carrier")
} | {"code_rate": nr.RATES}
"""The range of each of a link's options that is a real number."""


def option_named(name: str) -> Option:
    """An option's declaration, or an InputError with the nearest name."""
    if name not in OPTIONS:
        raise InputError(f"{name!r} is an unknown option{nearest(name, OPTIONS)}")
    return OPTIONS[name]
