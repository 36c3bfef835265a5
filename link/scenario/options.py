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
_frame = partial(declare, "Frame")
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
        "The retransmission scheme",
        default="bcf",
    )
    acks: int | None = _protocol(
        Number(1, 16, whole=True),
        "L",
        "ACKs that a packet needs",
        letter="L",
        default=2,
        only=(when.COUNTS_ACKS,),
    )
    attempts: int = _protocol(
        Number(1, 32, whole=True), "M", "Most transmissions of a packet", letter="M", default=4
    )
    order: str | Order | None = _protocol(
        order_file.order,
        "NAME|FILE",
        f"Which packet is retransmitted: {', '.join(ORDERS)} or a table's file",
        default="newest-first",
        only=(when.HAS_ORDER,),
        check=when.check_order,
        is_path=True,
    )

    channel: Converted[str | Multipath, str] = _channel(
        Choice((*CHANNELS, *when.MULTIPATH, "model")),
        "NAME",
        "The data channel, where tdl is 3GPP's multipath, and on model decoding is a coin toss",
        default="rayleigh",
        check=when.check_channel,
    )
    esn0: float | None = _channel(
        _DECIBELS,
        "DB",
        "Es/N0 per symbol",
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
        "Eb/N0 per payload bit in a first attempt, with the CRC and the tail as overhead",
        only=(when.REAL_FRAMES, adaptation.fixed_mcs("; give `esn0`")),
        rivals=("esn0",),
        also_replaces=_MODEL_QUALITY,
    )
    bler: float | None = _channel(
        Number(1e-4, 0.99, is_share=True),
        "RATE",
        "Find the Es/N0 with this first-attempt error rate",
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
        also_replaces=("doppler",),
        is_only_a_unit=True,
    )
    delay_spread: Converted[float | str, float | None] = _channel(
        air.DELAY_SPREAD,
        "TIME",
        "The profile's root-mean-square delay spread",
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
        "Whether the receiver estimates the channel from the pilots (DM-RS), or is told it",
        default="dmrs",
        only=(air.UNDER_OFDM,),
    )
    antennas: int | None = _channel(
        Number(1, 8, whole=True),
        "N",
        "Receive antennas, each with its own fade at this Es/N0, under maximum-ratio combining",
        default=1,
        only=(when.DRAWN_CHANNEL,),
        as_released=1,
    )
    gains: Converted[_Table | Gains, Gains | None] = _channel(
        tables.source,
        "FILE",
        "Per-slot gains in a table or an array, repeated when they run out",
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
        "Their column or variable, such as SNR, 2,3 for two parts, or H[3,:] of a matrix",
        only=(when.MEASURED_CHANNEL,),
        has_commas=True,
    )
    gains_unit: str | None = _channel(
        Choice(("complex", "magnitude", "power", "db", "loss-db")),
        "NAME",
        "What their values are",
        when_absent="what the file says",
        only=(when.MEASURED_CHANNEL,),
    )
    gains_normalize: bool | None = _channel(
        switch,
        "",
        "Scale them to a mean power of 1, so that `esn0` is the mean SNR",
        only=(when.MEASURED_CHANNEL,),
    )
    bler_table: Converted[_Table | BlerTable, BlerTable | None] = _channel(
        tables.source,
        "FILE",
        "Block error rate against SNR, in place of the PHY",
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
        "Replace the PHY by a quick model of it, which harqlab calibrates on its own PHY",
        only=(uplink.HAS_PHY,),
    )
    pe: float | None = _channel(
        PROBABILITY,
        "RATE",
        "Failure rate of a first attempt",
        default=0.1,
        only=(when.MODEL_CHANNEL,),
        rivals=("gains",),
        selects={"channel": "model"},
    )
    g: float | None = _channel(
        Number(1, 10),
        "GAIN",
        "The model's combining gain, where 1 is none",
        default=1.2,
        only=(when.MODEL_CHANNEL,),
        rivals=("gains",),
        adjusts=True,
    )
    attempt_failure: Sequence[float] | None = _channel(
        curve,
        "F1,F2,...",
        "Failure rate of each of the M attempts, given that those before it failed",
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
        "Your own multipath: a table of each Rayleigh tap's delay and power",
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
        "Keep these rows of each table that has the column, such as RNTI=17,rsrp!=0, or take all",
        when_absent="all, if they seem to be one user's or one curve's",
        only=(tables.HAS_ANY_TABLE,),
        has_commas=True,
        adds_up=True,
        split=tables.rows_of_a_sweep,
    )

    p: float | None = _symbol_quality(
        Number(0, 0.5, open_high=True, is_share=True),
        "RATE",
        "Feedback error rate at threshold 0, where 0 is noiseless",
        default=0.02,
    )
    fb_ebn0: float | None = _feedback(_DECIBELS, "DB", "Eb/N0 of the feedback bit", rivals=("p",))
    p0: float | None = _symbol_quality(
        _BELOW_ONE,
        "RATE",
        "False-ACK rate, which with `p1` sets the threshold too",
        check=when.check_error_rates,
        rivals=("p", "fb_ebn0"),
    )
    p1: float | None = _symbol_quality(
        _BELOW_ONE,
        "RATE",
        "False-NAK rate, which goes with `p0`",
        check=when.check_error_rates,
        rivals=("p", "fb_ebn0"),
    )
    alpha: float | None = _symbol_threshold(
        Number(-100, 100),
        "A",
        "The detector's threshold, in units of the symbol",
        when_absent="0",
        rivals=("p0", "p1"),
        adjusts=True,
    )
    q0: float | None = _symbol_threshold(
        Number(0, 0.5, open_low=True, is_share=True),
        "RATE",
        "Set the threshold for a false-ACK rate of min(q0, p)",
        default=Derived(
            f"{SCHEMES['asym'].q0:g} for asym", lambda value: when.as_scheme(value("scheme")).q0
        ),
        rivals=("alpha", "p0", "p1"),
        adjusts=True,
    )
    dtx_ack: float | None = _feedback(
        SHARE,
        "RATE",
        "Set the threshold for this chance that silence (DTX) reads as ACK",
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
        "Set each attempt's threshold for its own false-ACK rate. The last serves for later ones",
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
        "The feedback's own fading, where tdl is for `pucch`",
        default="awgn",
        check=uplink.check_channel,
    )
    fb_reciprocal: bool | None = _feedback(
        switch,
        "",
        "Give the feedback symbol the data channel's fade",
        only=(when.HAS_FEEDBACK, uplink.instead("give `fb_channel`"), when.DATA_FADES),
        rivals=("fb_channel",),
    )
    pucch: int | None = _feedback(
        uplink.Format(0, 1, whole=True, values=(0, 1)),
        "FORMAT",
        "Send feedback on NR's uplink control channel: one or two bits on this format, more on 2",
        when_absent="the paper's symbol",
        check=uplink.check_reports,
    )
    pucch_symbols: int | None = _pucch(
        Number(1, 14, whole=True),
        "N",
        "Its length: 1 or 2 for format 0, and 4 to 14 for format 1. With more than one it hops",
        default=Derived("the most", uplink.default_symbols),
        check=uplink.check_symbols,
    )
    pucch_prbs: int | None = _feedback(
        Number(1, MOST_PUCCH_PRBS, whole=True),
        "N",
        "Resource blocks of format 2, which has one symbol if `pucch_symbols` is 1, or else two",
        default=USUAL_PUCCH_PRBS,
        only=(when.HAS_FEEDBACK, uplink.HAS_PUCCH, uplink.HAS_FORMAT_2),
    )
    report_bits: int | None = _feedback(
        Number(1, MOST_REPORT_BITS, whole=True),
        "K",
        "Put each feedback bit in a report of this many, whose other bits are random",
        when_absent="1",
        only=(when.HAS_FEEDBACK, uplink.HAS_PUCCH, timing.FIXED_TURNS),
        as_released=1,
    )
    fb_snr: float | None = _pucch(
        _DECIBELS,
        "DB",
        "Its SNR per resource element and antenna",
        default=0.0,
        rivals=("fb_ebn0",),
    )
    fb_antennas: int | None = _pucch(
        Number(1, 8, whole=True),
        "N",
        "The antennas that receive it",
        default=Derived("`antennas`", lambda value: value("antennas") or 1),
    )
    carrier_prbs: int | None = _pucch(
        Number(1, MOST_PRBS, whole=True),
        "N",
        "The resource blocks of the carrier, across which it hops",
        default=Derived(f"{USUAL_CARRIER_PRBS}, or `prbs` if that is more", uplink.default_carrier),
        matters=uplink.HOPS_ON_MULTIPATH,
        check=uplink.check_carrier,
    )

    grant_loss: float | None = _grants(
        PROBABILITY,
        "RATE",
        "The chance that the receiver misses a frame's grant, and so the frame",
        when_absent="0",
    )
    grant_boost: float | None = _grants(
        Number(-60, 60, unit="dB"),
        "DB",
        "Send the grant as a real frame through the slot's fade, this far over the data's Es/N0",
        only=(when.REAL_FRAMES,),
        rivals=("grant_loss",),
    )

    payload_bytes: int | None = _frame(
        Number(1, nr.MOST_PAYLOAD_BYTES, whole=True),
        "N",
        f"The size of a packet, which only ldpc takes past {nr.MOST_BYTES_OF_ANY_CODE}",
        default=Derived(
            f"32, or {adaptation.USUAL_PACKET_BYTES} with `mcs` auto", nr.default_payload
        ),
        only=(traffic.HAS_SIZES,),
        check=nr.check_payload,
        also_replaces=("prbs",),
        replaces_only=adaptation.fixed_mcs(),
    )
    crc: Converted[int | str, str | None] = _frame(
        Choice(("24a", "24b", "24c", "16", "8")),
        "NAME",
        "Which of 3GPP's CRCs protects it",
        default="24a",
        only=(when.REAL_FRAMES, when.OTHER_CODES),
    )
    code: Converted[str | Code | type[Code] | UserCode, str | UserCode | None] = _frame(
        user_options.CodeChoice(tuple(CODES)),
        "NAME",
        "The channel code, where conv is the K = 7 convolutional code and ldpc is 5G NR's chain",
        default="conv",
        only=(when.REAL_FRAMES,),
    )
    code_rate: Converted[float | str, str | None] = _frame(
        nr.code_rate,
        "RATE",
        f"The rate of a first attempt: {', '.join(nr.CONVOLUTIONAL_RATES)}, or with ldpc any "
        "fraction or decimal from 0.03 to 0.95",
        default=Derived("1/2", nr.default_rate),
        only=(when.REAL_FRAMES, when.CODED, adaptation.fixed_mcs()),
        check=nr.check_code_rate,
    )
    combining: str | None = _frame(
        Choice(("chase", "ir", "none")),
        "NAME",
        "How attempts add up, where ir is incremental redundancy",
        default="chase",
        only=(when.REAL_FRAMES,),
        check=when.check_combining,
    )
    modulation: str | None = _frame(
        Choice(tuple(MODULATIONS)),
        "NAME",
        "The data's modulation",
        default=Derived("bpsk, or qpsk with ldpc", nr.default_modulation),
        only=(when.REAL_FRAMES, adaptation.fixed_mcs()),
        as_released="bpsk",
    )
    iterations: int | None = _frame(
        Number(1, 200, whole=True),
        "N",
        "Most iterations of the decoder",
        default=20,
        only=(when.REAL_FRAMES, when.NR_CODE),
    )
    mcs: int | str | None = _frame(
        adaptation.McsOrAuto(0, 28, whole=True),
        "N|auto",
        "NR's modulation and coding scheme, which sets the modulation and the rate, or adapts them",
        only=(when.REAL_FRAMES, when.NR_CODE),
        check=nr.check_mcs,
        selects={"code": "ldpc"},
        also_replaces=("modulation", "code_rate"),
    )
    mcs_table: int | None = _frame(
        Number(1, 3, whole=True),
        "N",
        "Its table in TS 38.214, where 2 has 256-QAM and 3 the lowest rates",
        default=1,
        only=(when.HAS_MCS,),
    )
    prbs: int | None = _frame(
        Number(1, MOST_PRBS, whole=True),
        "N",
        "Resource blocks of 144 symbols, which set the frame's length and the payload",
        only=(when.HAS_MCS,),
        check=nr.check_prbs,
        also_replaces=("payload_bytes",),
        replaces_only=adaptation.fixed_mcs(),
    )

    cqi_period: Converted[int | str, int | None] = _adaptation(
        adaptation.CQI_PERIOD,
        "TIME",
        "How often the receiver measures the channel, and reports a CQI",
        default=Derived(adaptation.USUAL_CQI_PERIOD, adaptation.default_period),
        convert=traffic.in_whole_slots("cqi_period", adaptation.CQI_PERIOD),
    )
    cqi_delay: Converted[int | str, int | None] = _adaptation(
        adaptation.CQI_DELAY,
        "TIME",
        "The time from that measurement until the transmitter has it, besides any `propagation`",
        default=4,
        convert=traffic.in_whole_slots("cqi_delay", adaptation.CQI_DELAY),
    )
    olla_step: float | None = _adaptation(
        Number(0, 10, unit="dB"),
        "DB",
        "How far a NAK raises the outer loop's offset, where 0 leaves the CQI alone in charge",
        default=0.5,
    )
    bler_target: float | None = _adaptation(
        Number(1e-4, 0.9, is_share=True),
        "RATE",
        "The share of NAKs to first attempts at which the outer loop aims",
        default=0.1,
        only=(adaptation.IS_ON, adaptation.HAS_OUTER_LOOP),
    )

    tdd: str | None = _timing(
        timing.TddPattern(),
        "PATTERN",
        "The TDD pattern of downlink, special and uplink slots, which turns on asynchronous HARQ",
    )
    k1: Converted[int | str, int | None] = _timing(
        timing.K1,
        "TIME",
        "The least time from a frame to its report. By itself it gives asynchronous HARQ in FDD",
        default=Derived(
            f"{timing.USUAL_K1} with `tdd`, and otherwise fixed turns",
            lambda value: value("tdd") and timing.USUAL_K1,
        ),
        convert=traffic.in_whole_slots("k1", timing.K1),
        check=timing.check_scheme,
    )
    k3: Converted[int | str, int | None] = _timing(
        timing.K3,
        "TIME",
        "The time from a report's arrival until its processes can send again",
        default=1,
        only=(timing.ASYNCHRONOUS, timing.IS_ANSWERED),
        convert=traffic.in_whole_slots("k3", timing.K3),
    )
    codebook: str | None = _timing(
        Choice(("dynamic", "static")),
        "NAME",
        "Whether a report has a bit for each grant (type 2), or for each slot (type 1)",
        default="dynamic",
        only=(timing.ASYNCHRONOUS, when.HAS_FEEDBACK),
    )
    processes: int = _timing(
        Number(1, 32, whole=True),
        "N",
        "HARQ processes, each a copy of the scheme. Fixed turns make the round trip at least N",
        default=Derived(
            f"1, or {timing.USUAL_PROCESSES} with `tdd` or `k1`",
            lambda value: timing.USUAL_PROCESSES if timing.is_asynchronous(value) else 1,
        ),
        as_released=1,
    )
    propagation: Converted[int | str, int | None] = _timing(
        traffic.PROPAGATION,
        "TIME",
        "The one-way delay T, which makes the round trip at least 2T + 1 slots",
        when_absent="0",
        convert=traffic.in_whole_slots("propagation", traffic.PROPAGATION),
        as_released=0,
    )
    load: Converted[float | str, float | None] = _traffic(
        traffic.LOAD,
        "X",
        "Packets that arrive per slot. A file of `arrivals` is played faster or slower to give it",
        when_absent="that file's own, or else a queue that is always full",
        convert=traffic.load_per_slot,
    )
    arrivals: Converted[AnyPath | Messages, str | Messages | None] = _traffic(
        traffic.arrivals,
        "NAME|FILE",
        "How they arrive: poisson, periodic, or as in a capture or a table of times and sizes",
        default=Derived("poisson with `load`", lambda value: value("load") and "poisson"),
        convert=partial(tables.as_read, "arrivals"),
        check=traffic.check_arrivals,
        is_path=True,
    )
    arrivals_column: str | None = _traffic(
        tables.column,
        "TIMES,SIZES",
        "That table's columns, by name or number, such as 3,4. The sizes' may be left out",
        only=(traffic.HAS_TABLE,),
        has_commas=True,
    )
    arrivals_unit: str | None = _traffic(
        traffic.TABLE_UNITS,
        "NAME",
        "The units of its times or gaps, and of its sizes, such as ms,bit",
        when_absent="what the file says, or else s and bytes",
        only=(traffic.HAS_TABLE,),
        has_commas=True,
        split=traffic.TABLE_UNITS.of_a_sweep,
    )
    queue: int | None = _traffic(
        Number(1, 10**6, whole=True),
        "N",
        "Packets that the queue holds",
        default=1024,
        only=(traffic.HAS_ARRIVALS,),
    )
    idle: str | None = _traffic(
        Choice(("flush", "wait")),
        "NAME",
        "With an empty queue, whether filler is sent to collect the ACKs that packets still need",
        default="flush",
        only=(traffic.HAS_ARRIVALS,),
    )
    status_period: Converted[int | str, int | None] = _traffic(
        traffic.STATUS_PERIOD,
        "TIME",
        "Turn on an outer ARQ, whose receiver reports this often",
        convert=traffic.in_whole_slots("status_period", traffic.STATUS_PERIOD),
    )
    fast_arq: Converted[int | str, int | None] = _traffic(
        traffic.FAST_ARQ,
        "DELAY",
        "Queue a packet again after its last NAK, or this long after the receiver finds a false "
        "ACK, besides any `propagation`",
        only=(when.HAS_FEEDBACK, when.HOLDS_ONE_PACKET),
        convert=traffic.in_whole_slots("fast_arq", traffic.FAST_ARQ),
        rivals=("status_period",),
    )
    rounds: int | None = _traffic(
        Number(1, 32, whole=True),
        "N",
        "Most times that a packet goes through HARQ, with up to M attempts each time",
        default=traffic.USUAL_ROUNDS,
        only=(traffic.HAS_ROUNDS,),
        as_released=traffic.USUAL_ROUNDS,
    )
    reorder: Converted[int | str, int | None] = _traffic(
        traffic.REORDER,
        "TIME",
        "Hand packets up in order, and wait this long for one that is missing",
        when_absent="0, so each as it is decoded",
        convert=traffic.in_whole_slots("reorder", traffic.REORDER),
        as_released=0,
    )
    deadline: Converted[int | str, int | None] = _traffic(
        traffic.DEADLINE,
        "D",
        "A packet is late if it is lost, or its delay is over this. A time counts its slot on air",
        convert=traffic.deadline_in_slots,
    )
    survival: Converted[int | str, int | None] = _traffic(
        traffic.SURVIVAL,
        "N|TIME",
        "The survival time: how many late or lost messages in a row do no harm, or for how long",
        convert=traffic.survival_in_messages,
    )
    slot_time: Converted[float | str, float] = _traffic(
        Duration(1e-6, 1000),
        "TIME",
        "How long a slot lasts",
        default=Derived(
            f"that of `scs`, or else 0.0005 with a tdl `fb_channel`, or {air.USUAL_SLOT_TIME}",
            air.default_slot_time,
        ),
        as_released=air.USUAL_SLOT_TIME,
    )

    rare: bool | None = _run(
        switch,
        "",
        "Estimate losses that are too rare to count, by rare-event simulation",
        check=when.check_rare,
    )
    packets: Converted[float | str, int] = _run(
        _COUNT,
        "N",
        "Most packets to count",
        default=Derived(
            "1e6, or 1e5 with `mcs` auto, or 1e8 with `errors` or `precision`, or 1e10 to simulate "
            "with `rare`",
            when.default_packets,
        ),
    )
    errors: Converted[float | str, int | None] = _run(
        _COUNT, "N", "Stop after this many outages, or with a `deadline` late packets"
    )
    precision: float | None = _run(
        Number(0, 10, open_low=True, is_share=True),
        "WIDTH",
        "Stop when the 95% interval is narrower than this fraction of the rate of loss",
        default=Derived("none, or 0.5 with `rare`", lambda value: 0.5 if value("rare") else None),
    )
    seed: int = _run(Number(0, 2**64 - 1, whole=True), "N", "Fixes every bit", default=0)
    bit_stream: int = _run(
        Number(FIRST_BIT_STREAM, NEWEST_BIT_STREAM, whole=True),
        "VERSION",
        "How the run is cut into independent links; version 2 spends less time on their warm-up",
        default=Derived(
            "1, or 2 with any option that is newer than version 1", _default_bit_stream
        ),
        as_released=FIRST_BIT_STREAM,
    )
    engine: str = _run(
        Choice(("fast", "reference")),
        "NAME",
        "Both engines give the same bits",
        default="fast",
        is_stored=False,
    )
    workers: int | None = _run(
        Number(1, 1024, whole=True),
        "N",
        "Threads, which don't speed up the reference engine",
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
