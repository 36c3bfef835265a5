"""Which data channel, decoder and feedback channel a scenario asks for.

A new decoder or feedback channel is a line in the lists at the end. Each function there gives None
for a scenario that is not its own, and the first that gives more is taken.

A name in phy/catalogue.py is at once a value of its option. Whatever the part:

- Its `key` must differ from every other's, or a database would mix their counts.
- Its NamedTuple needs a name of its own, since numba tells them apart by it.
- A channel carries the whole frame, so it can give each symbol a gain of its own, and give the
  demapper an estimate in its place. It is made with a `fading`, which `Medium` takes to be
  Rayleigh for a name that it doesn't know. Warm-ups and intervals are planned by that.
- `bler` and the solver draw deep fades on purpose, so they refuse a channel that has no `tilting`.
- `send`, captures of samples and the solver refuse a new decoder that sends no bits. To solve one,
  give it a failure curve in `link.studies.solving.exact.curve_of`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

from link.engines.decoder import Decoder
from link.engines.decoding.error_table import ErrorTable, mean_rate
from link.engines.decoding.paper_model import PaperModel
from link.engines.decoding.real_phy import RealPhy
from link.engines.thresholds import Thresholds
from link.errors import InputError
from link.inputs.gains import Gains
from link.planning.calibration import esn0_for_bler, esn0_where
from link.planning.channel_checks import require_flat
from link.planning.frames import check_first_attempt, frame_of, prbs_of
from link.scenario import Scenario
from link.scenario.parts.medium import Medium
from phy import Fading
from phy.abstract.pucch import AbstractPucch
from phy.abstract.pucch_reports import AbstractPucchReports
from phy.catalogue import make_channel
from phy.channels.channel import Channel
from phy.channels.profiles import single_tap
from phy.channels.taps import DelayLine
from phy.feedback.feedback import Feedback
from phy.feedback.pucch_channel import PucchFeedback
from phy.feedback.pucch_reports import PucchReports
from phy.feedback.symbol import SymbolFeedback
from phy.feedback.symbol_reports import SymbolReports
from phy.nr.numerology import SPACINGS, USUAL_DTX_ACK
from phy.nr.pucch import PucchResource
from phy.nr.pucch_format2 import Format2Resource
from phy.ofdm.channel import OfdmChannel


def channel_of(scenario: Scenario) -> Channel:
    """The data channel. Under the paper's model it has no effect."""
    carrier = scenario.parts.carrier
    medium, fading = carrier.medium, _fading(carrier.medium)
    if carrier.scs is None:
        return make_channel(medium.name, fading)
    return OfdmChannel(
        fading=fading,
        profile=medium.profile,
        scs=carrier.scs,
        prbs=prbs_of(scenario),
        estimates=scenario.estimation == "dmrs",
    )


def decoder_of(scenario: Scenario, channel: Channel) -> Decoder:
    """The scenario's decoder: a table of error rates, the paper's model or the real PHY.

    With `bler`, the real PHY emulates some frames to find its Es/N0, once per frame format.
    """
    return next(filter(None, (make(scenario, channel) for make in DECODERS)))


def feedback_of(scenario: Scenario) -> Feedback:
    """The feedback channel. With `attempt_p0`, it has the first attempt's threshold."""
    channel = next(filter(None, (make(scenario) for make in FEEDBACK_CHANNELS)))
    rates = scenario.parts.feedback.attempt_p0
    return _with_p0(channel, rates[0]) if rates else channel


def thresholds_of(scenario: Scenario) -> Thresholds | None:
    """The link's thresholds, if it has several or they are its scheme's own.

    A scheme's own count from the link's threshold, which is usually 0.
    """
    channel, feedback = feedback_of(scenario), scenario.parts.feedback
    if feedback.is_soft:
        alphas = ((channel.alpha or 0) + each for each in feedback.own_thresholds)
        return Thresholds(detectors=tuple(replace(channel, alpha=alpha) for alpha in alphas))
    by_attempt = [_with_p0(channel, rate) for rate in feedback.attempt_p0]
    if len(set(by_attempt)) <= 1:
        return None
    detectors = tuple(sorted(dict.fromkeys(by_attempt), key=lambda each: each.threshold))
    return Thresholds(detectors=detectors, by_attempt=tuple(map(detectors.index, by_attempt)))


def _with_p0(channel: Feedback, rate: float) -> Feedback:
    try:
        return channel.with_p0(rate)
    except ValueError as error:
        raise InputError(f"`attempt_p0` {rate:g} is too low: {error}") from None


def _error_table(scenario: Scenario, channel: Channel) -> ErrorTable | None:
    """The decoder that looks its BLER up in the user's `bler_table`, if there is one."""
    table, esn0 = scenario.bler_table, scenario.esn0 or 0.0
    if table and scenario.bler is not None:
        esn0 = esn0_where(partial(mean_rate, table, require_flat(channel).fading), scenario.bler)
    return ErrorTable(table=table, esn0=esn0) if table else None


def _paper_model(scenario: Scenario, _: Channel) -> PaperModel | None:
    """The paper's decoder, in which each attempt fails by a coin toss, if the link uses that."""
    carrier = scenario.parts.carrier
    return PaperModel(failure=carrier.model_failure) if carrier.is_coin_toss else None


def _real_phy(scenario: Scenario, channel: Channel) -> RealPhy | None:
    """The real PHY at the Es/N0 that `esn0`, `ebn0` or `bler` gives, if the link sends frames."""
    frame, esn0 = frame_of(scenario), scenario.esn0 or 0.0
    if frame is None:
        return None
    if frame.is_ldpc:
        check_first_attempt(frame, scenario)
    if scenario.bler is not None:
        esn0 = esn0_for_bler(frame, channel, scenario.bler)
    elif scenario.ebn0 is not None:
        esn0 = scenario.ebn0 - frame.symbols_per_bit_db
    return RealPhy.sending(frame, channel, esn0, scenario.grant_boost)


def _pucch(scenario: Scenario) -> PucchFeedback | None:
    """NR's PUCCH on its own fading channel, or its abstraction, if the scenario has `pucch`."""
    feedback = scenario.parts.feedback
    if feedback.pucch_format is None:
        return None
    scs, fading = feedback.scs or min(SPACINGS), _fading(feedback.medium)
    profile = feedback.medium.profile or single_tap(fading.k_factor)
    resource = PucchResource(
        format=feedback.pucch_format,
        symbols=scenario.pucch_symbols or 1,
        carrier_prbs=scenario.carrier_prbs or 1,
        scs=scs,
    )
    line = DelayLine(profile=profile, fading=fading, scs=scs)
    snr, dtx_ack = feedback.pucch_snr or 0.0, scenario.dtx_ack or USUAL_DTX_ACK
    if not scenario.parts.has_reports:
        kind = AbstractPucch if scenario.abstract else PucchFeedback
        return kind.of(resource, line, snr=snr, dtx_ack=dtx_ack)
    long_resource = None
    if scenario.pucch_prbs:
        long_resource = Format2Resource(
            symbols=min(resource.symbols, 2),
            prbs=scenario.pucch_prbs,
            carrier_prbs=resource.carrier_prbs,
            scs=scs,
        )
    return (AbstractPucchReports if scenario.abstract else PucchReports).of(
        resource,
        line,
        snr=snr,
        dtx_ack=dtx_ack,
        long_resource=long_resource,
        lengths=feedback.report_lengths,
    )


def _symbol(scenario: Scenario) -> SymbolFeedback:
    """The paper's BPSK feedback symbol. If reciprocal, it fades as one of the data's antennas.

    Reciprocal feedback goes through the same fades as the data, as in TDD.
    """
    data, feedback = scenario.parts.carrier.medium, scenario.parts.feedback
    reciprocal = feedback.is_reciprocal
    fading = _fading(data._replace(antennas=1) if reciprocal else feedback.medium)
    return replace(_symbol_of_quality(scenario, fading), reciprocal=reciprocal)


def _symbol_of_quality(scenario: Scenario, fading: Fading) -> SymbolFeedback:
    """The feedback symbol, with the Eb/N0 and the threshold that the scenario's options come to.

    `p0` and `p1` set both. Otherwise `fb_ebn0` or `p` sets the Eb/N0, and `dtx_ack`, `q0` or
    `alpha` the threshold.

    `p0` is the false-ACK rate, `p1` the false-NAK rate and `p` both. `q0` and `dtx_ack` are the
    rates at which a NAK and silence are to read as ACK. A rate that is out of reach raises an
    InputError.
    """
    kind = SymbolReports if scenario.parts.timing.is_asynchronous else SymbolFeedback
    try:
        if scenario.p0 is not None and scenario.p1 is not None:
            return kind.from_error_rates(scenario.p0, scenario.p1, fading=fading)
        ebn0 = scenario.fb_ebn0
        if ebn0 is None:
            p = scenario.p or 0.0
            ebn0 = SymbolFeedback.from_error_rates(p, p, fading=fading).ebn0
        channel = kind(ebn0, alpha=scenario.alpha or 0.0, fading=fading)
        if scenario.dtx_ack is not None:
            return channel.with_dtx_ack_rate(scenario.dtx_ack)
        return channel if scenario.q0 is None else channel.with_false_ack_rate(scenario.q0)
    except ValueError as error:
        rates = ("p", "p0", "p1", "q0", "dtx_ack")
        names = [f"`{name}`" for name in rates if getattr(scenario, name) is not None]
        raise InputError(f"{' or '.join(names)} is too low: {error}") from None


def _fading(medium: Medium) -> Fading:
    return _shared_fading(medium.gains, medium.k_factor, medium.doppler, medium.antennas)


@lru_cache(maxsize=16)
def _shared_fading(
    gains: Gains | None, k_factor: float, doppler: float | None, antennas: int
) -> Fading:
    """One `Fading` for all of a sweep's points, since making one copies and hashes the gains."""
    return Fading(
        k_factor=k_factor,
        doppler=doppler,
        measured=gains.values if gains else None,
        antennas=antennas,
    )


DECODERS: list[Callable[[Scenario, Channel], Decoder | None]] = [
    _error_table,
    _paper_model,
    _real_phy,
]
FEEDBACK_CHANNELS: list[Callable[[Scenario], Feedback | None]] = [_pucch, _symbol]
