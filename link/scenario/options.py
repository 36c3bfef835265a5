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
        "The HARQ scheme, which says when a packet is sent again",
        default="bcf",
    )
    acks: int | None = _protocol(
        Number(1, 16, whole=True),
        "L",
        "The ACKs that the transmitter must read before it lets a packet go",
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
        f"Which of its packets BCF retransmits after a NAK: {', '.join(ORDERS)}, or the file of a "
        "table from `link.optimize`",
        default="newest-first",
        only=(when.HAS_ORDER,),
        check=when.check_order,
        is_path=True,
    )

    channel: Converted[str | Multipath, str] = _channel(
        Choice((*CHANNELS, *when.MULTIPATH, "model")),
        "NAME",
        "The data channel. The tdl ones are 3GPP's multipath; model sends no bits, and fails each "
        "attempt at a given rate",
        default="rayleigh",
        check=when.check_channel,
    )
    esn0: float | None = _channel(
        _DECIBELS,
        "DB",
        "The data's SNR (Es/N0) per symbol and receive antenna",
        default=Derived(
            f"what `bler` gives, or {adaptation.USUAL_ESN0:g} with `mcs` auto",
            lambda value: adaptation.USUAL_ESN0 if adaptation.is_on(value) else None,
        ),
        only=(when.REAL_CHANNEL,),
        also_replaces=_MODEL_QUALITY,
    )
    ebn0: float | None = _channel(
        _DECIBELS,
        "DB",
        "The data's SNR as Eb/N0 per payload bit of a first attempt, with the CRC and any tail as "
        "overhead",
        only=(when.REAL_FRAMES, adaptation.fixed_mcs("; give `esn0`")),
        rivals=("esn0",),
        also_replaces=_MODEL_QUALITY,
    )
    bler: float | None = _channel(
        Number(1e-4, 0.99, is_share=True),
        "RATE",
        "Set the data's SNR to whatever gives this block error rate (BLER) at the first attempt",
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
        default=Derived("that of `speed`, or else independent slots", air.doppler_of_speed),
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
        "A file of measured channel gains, one for each slot, which starts again when it runs out",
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
        "The column or variable that holds the `gains`, such as SNR, or 2,3 for real and "
        "imaginary parts, or H[3,:] of a matrix",
        only=(when.MEASURED_CHANNEL,),
        has_commas=True,
    )
    gains_unit: str | None = _channel(
        Choice(("complex", "magnitude", "power", "db", "loss-db")),
        "NAME",
        "What the numbers in the file of `gains` are",
        when_absent="what the file says",
        only=(when.MEASURED_CHANNEL,),
    )
    gains_normalize: bool | None = _channel(
        switch,
        "",
        "Scale the `gains` to a mean power of 1, so that `esn0` is the mean SNR",
        only=(when.MEASURED_CHANNEL,),
    )
    bler_table: Converted[_Table | BlerTable, BlerTable | None] = _channel(
        tables.source,
        "FILE",
        "A table of block error rate against SNR, which decides each attempt in place of the PHY",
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
        "With no PHY: the probability that a first attempt fails (the BLER)",
        default=0.1,
        only=(when.MODEL_CHANNEL,),
        rivals=("gains",),
        selects={"channel": "model"},
    )
    g: float | None = _channel(
        Number(1, 10),
        "GAIN",
        "The combining gain of the model channel: attempt m fails with probability pe^(g^(m-1)), "
        "so 1 is no gain",
        default=1.2,
        only=(when.MODEL_CHANNEL,),
        rivals=("gains",),
        adjusts=True,
    )
    attempt_failure: Sequence[float] | None = _channel(
        curve,
        "F1,F2,...",
        "With no PHY: the probability that each of the M attempts fails, given that those before "
        "it did",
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
        "Read only these rows of your tables, such as RNTI=17,rsrp!=0; or give all, to read every "
        "row",
        when_absent="all, if they seem to be one user's or one curve's",
        only=(tables.HAS_ANY_TABLE,),
        has_commas=True,
        adds_up=True,
        split=tables.rows_of_a_sweep,
    )

    p: float | None = _symbol_quality(
        Number(0, 0.5, open_high=True, is_share=True),
        "RATE",
        "The probability that an ACK or a NAK is misread, with the detector's threshold at 0. A "
        "`p` of 0 is perfect feedback",
        default=0.02,
    )
    fb_ebn0: float | None = _feedback(
        _DECIBELS, "DB", "The SNR of the feedback bit, as Eb/N0", rivals=("p",)
    )
    p0: float | None = _symbol_quality(
        _BELOW_ONE,
        "RATE",
        "The probability that a NAK is read as ACK (NACK-to-ACK). With `p1` it sets the "
        "feedback's SNR and threshold",
        check=when.check_error_rates,
        rivals=("p", "fb_ebn0"),
    )
    p1: float | None = _symbol_quality(
        _BELOW_ONE,
        "RATE",
        "The probability that an ACK is read as NAK. It needs `p0` too",
        check=when.check_error_rates,
        rivals=("p", "fb_ebn0"),
    )
    alpha: float | None = _symbol_threshold(
        Number(-100, 100),
        "A",
        "The threshold of the feedback detector, where a NAK is sent as -1 and an ACK as +1",
        when_absent="0",
        rivals=("p0", "p1"),
        adjusts=True,
    )
    q0: float | None = _symbol_threshold(
        Number(0, 0.5, open_low=True, is_share=True),
        "RATE",
        "Raise the feedback detector's threshold until at most this share of NAKs are read as ACK",
        default=Derived(
            f"{SCHEMES['asym'].q0:g} for asym", lambda value: when.as_scheme(value("scheme")).q0
        ),
        rivals=("alpha", "p0", "p1"),
        adjusts=True,
    )
    dtx_ack: float | None = _feedback(
        SHARE,
        "RATE",
        "Set the feedback detector's threshold for this probability that silence (DTX) is read as "
        "ACK",
        default=Derived(
            f"{USUAL_DTX_ACK} with `pucch`",
            lambda value: USUAL_DTX_ACK if uplink.is_on(value) else None,
        ),
        check=uplink.check_threshold,
        rivals=("alpha", "q0", "p0", "p1"),
        adjusts=True,
    )
    attempt_p0: Sequence[float] | None = _feedback(
        partial(curve, each=Number(1e-15, 0.5, is_share=True)),
        "Q1,Q2,...",
        "Give the answer to each attempt its own threshold, for these rates of NAKs read as ACK. "
        "The last rate serves for later attempts",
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
        "The fading on the feedback channel, which is independent of the data's. The tdl ones "
        "need `pucch`",
        default="awgn",
        check=uplink.check_channel,
    )
    fb_reciprocal: bool | None = _feedback(
        switch,
        "",
        "Send the feedback symbol through the same fade as the data",
        only=(when.HAS_FEEDBACK, uplink.instead("give `fb_channel`"), when.DATA_FADES),
        rivals=("fb_channel",),
    )
    pucch: int | None = _feedback(
        uplink.Format(0, 1, whole=True, values=(0, 1)),
        "FORMAT",
        "Send feedback on NR's uplink control channel (PUCCH), with this format for reports of one "
        "or two bits. Longer reports use format 2",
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
        "Send each feedback bit in a PUCCH report of this many bits, of which the others are "
        "random",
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
        default=Derived("`antennas`", lambda value: value("antennas") or 1),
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
        "Send each grant (DCI) as real coded bits through the slot's fade, at an SNR this far "
        "above the data's",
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
        "The 3GPP CRC that protects each packet. With ldpc, NR's rule chooses it instead",
        default="24a",
        only=(when.REAL_FRAMES, when.OTHER_CODES),
    )
    code: Converted[str | Code | type[Code] | UserCode, str | UserCode | None] = _coding(
        user_options.CodeChoice(tuple(CODES)),
        "NAME",
        "The channel code: conv is the K = 7 convolutional code, and ldpc is 5G NR's shared "
        "channel",
        default="conv",
        only=(when.REAL_FRAMES,),
    )
    code_rate: Converted[float | str, str | None] = _coding(
        nr.code_rate,
        "RATE",
        f"The code rate of a first attempt: {', '.join(nr.CONVOLUTIONAL_RATES)}, or with ldpc "
        "any fraction or decimal from 0.03 to 0.95",
        default=Derived("1/2", nr.default_rate),
        only=(when.REAL_FRAMES, when.CODED, adaptation.fixed_mcs()),
        check=nr.check_code_rate,
    )
    combining: str | None = _coding(
        Choice(("chase", "ir", "none")),
        "NAME",
        "How the receiver combines a packet's attempts: Chase combining, incremental redundancy "
        "(ir), or not at all",
        default="chase",
        only=(when.REAL_FRAMES,),
        check=when.check_combining,
    )
    modulation: str | None = _coding(
        Choice(tuple(MODULATIONS)),
        "NAME",
        "The data's modulation",
        default=Derived("bpsk, or qpsk with ldpc", nr.default_modulation),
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
        "How much each NAK makes the outer loop (OLLA) back off. With 0, the CQI alone sets the "
        "MCS",
        default=0.5,
    )
    bler_target: float | None = _adaptation(
        Number(1e-4, 0.9, is_share=True),
        "RATE",
        "The share of first attempts answered by a NAK at which the outer loop (OLLA) aims",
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
        "The number of HARQ processes. Without `tdd` or `k1` they take fixed turns, so the round "
        "trip is at least N slots",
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
        "The offered traffic. A bare number is in packets per slot. A file of `arrivals` is "
        "played faster or slower to match",
        when_absent="that of a file of `arrivals`, or else a queue that is always full",
        convert=traffic.load_per_slot,
    )
    arrivals: Converted[AnyPath | Messages, str | Messages | None] = _traffic(
        traffic.arrivals,
        "NAME|FILE",
        "How packets arrive: poisson, periodic, or as in a packet capture or a table of times and "
        "sizes",
        default=Derived("poisson with `load`", lambda value: value("load") and "poisson"),
        convert=partial(tables.as_read, "arrivals"),
        check=traffic.check_arrivals,
        is_path=True,
    )
    arrivals_column: str | None = _traffic(
        tables.column,
        "TIMES,SIZES",
        "The columns of times and sizes in a table of `arrivals`, by name or number, such as 3,4. "
        "The sizes may be left out",
        only=(traffic.HAS_TABLE,),
        has_commas=True,
    )
    arrivals_unit: str | None = _traffic(
        traffic.TABLE_UNITS,
        "NAME",
        "The units of the times and the sizes in a table of `arrivals`, such as ms,bit",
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
        "What a link with an empty queue does: flush sends filler, to collect the ACKs that its "
        "last packets still need, and wait sends nothing",
        default="flush",
        only=(traffic.HAS_ARRIVALS,),
    )
    status_period: Converted[int | str, int | None] = _traffic(
        traffic.STATUS_PERIOD,
        "TIME",
        "Turn on an outer ARQ (RLC AM) above HARQ, whose receiver sends a status report this often",
        convert=traffic.in_whole_slots("status_period", traffic.STATUS_PERIOD),
    )
    fast_arq: Converted[int | str, int | None] = _traffic(
        traffic.FAST_ARQ,
        "DELAY",
        "Turn on a fast ARQ above HARQ. It queues a packet again after its last NAK, or this long "
        "after the receiver notices a false ACK, besides any `propagation`",
        only=(when.HAS_FEEDBACK, when.HOLDS_ONE_PACKET),
        convert=traffic.in_whole_slots("fast_arq", traffic.FAST_ARQ),
        rivals=("status_period",),
    )
    rounds: int | None = _traffic(
        Number(1, 32, whole=True),
        "N",
        "With an outer or fast ARQ, the most times that a packet goes through HARQ, with up to M "
        "attempts each time",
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
        "The delay budget: a packet counts as late if it is lost, or takes longer. A deadline in "
        "ms includes the slot in which the packet is sent",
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
        "Estimate rates of loss that are too low to count, by rare-event simulation",
        check=when.check_rare,
    )
    packets: Converted[float | str, int] = _run(
        _COUNT,
        "N",
        "Stop after counting this many packets",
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
        "Stop when the 95% interval of the rate of loss is narrower than this fraction of the "
        "estimate",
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
        "How the run is cut into independent links. Version 2 spends less time on their warm-up, "
        "and counts other packets",
        default=Derived(
            "1, or 2 with any option that came after bit stream 1, such as `tdd`",
            _default_bit_stream,
        ),
        as_released=FIRST_BIT_STREAM,
    )
    engine: str = _run(
        Choice(("fast", "reference")),
        "NAME",
        "The emulator: fast is compiled, and reference is plain Python, far slower, and gives the "
        "same bits",
        default="fast",
        is_stored=False,
    )
    workers: int | None = _run(
        Number(1, 1024, whole=True),
        "N",
        "The threads to run on. They change no result, and don't speed up the reference engine",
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
