"""Working a scenario out into a `Setup`."""

import math
from functools import lru_cache, partial

from link.engines import setup as local
from link.engines.decoding.error_table import mean_rate
from link.engines.setup import Setup
from link.errors import InputError
from link.inputs.gains import Gains
from link.machine.audit import check_scheme
from link.planning.calibration import esn0_for_bler, esn0_where
from link.planning.frames import check_first_attempt, frame_of
from link.planning.traffic import with_traffic
from link.scenario import Scenario
from link.scenario.protocol import protocol_of
from phy import Fading, FeedbackChannel


def setup_of(scenario: Scenario) -> Setup:
    """Work a scenario out. With `bler` this emulates some frames, once per frame format.

    With a load it emulates some packets, to learn what the link carries.
    """
    protocol = protocol_of(scenario)
    check_scheme(protocol)
    frame, fading = frame_of(scenario), _fading(scenario.channel, scenario, scenario.antennas or 1)
    if frame is not None and scenario.code == "ldpc":
        check_first_attempt(frame, scenario)
    if scenario.bler_table and scenario.bler is not None:
        esn0 = esn0_where(partial(mean_rate, scenario.bler_table, fading), scenario.bler)
    elif frame is None:
        esn0 = scenario.esn0 or 0.0
    elif scenario.bler is not None:
        esn0 = esn0_for_bler(frame, fading, scenario.bler)
    elif scenario.ebn0 is not None:
        esn0 = scenario.ebn0 - frame.symbols_per_bit_db
    else:
        esn0 = scenario.esn0 or 0.0
    setup = Setup(
        protocol=protocol,
        seed=scenario.seed,
        frame=frame,
        esn0=esn0,
        fading=fading,
        model_failure=model_failure(scenario),
        feedback=feedback_channel(scenario),
        reciprocal=bool(scenario.fb_reciprocal),
        bit_stream=local.BIT_STREAM,
        bler_table=scenario.bler_table,
        grant_loss=scenario.grant_loss or 0.0,
        grant_esn0=None if scenario.grant_boost is None else esn0 + scenario.grant_boost,
    )
    return with_traffic(setup, scenario)


def model_failure(scenario: Scenario) -> tuple[float, ...]:
    """The model channel's failure rate of each attempt, given that those before it failed."""
    if scenario.pe is None or scenario.g is None:
        return tuple(scenario.attempt_failure or ())[: scenario.attempts]
    return tuple(math.pow(scenario.pe, scenario.g**m) for m in range(scenario.attempts))


def feedback_channel(scenario: Scenario) -> FeedbackChannel:
    """Every way to give the feedback's quality, as an Eb/N0 and a threshold."""
    name = scenario.channel if scenario.fb_reciprocal else scenario.fb_channel
    fading = _fading(name, scenario)
    try:
        if scenario.p0 is not None and scenario.p1 is not None:
            return FeedbackChannel.from_error_rates(scenario.p0, scenario.p1, fading=fading)
        ebn0 = scenario.fb_ebn0
        if ebn0 is None:
            p = scenario.p or 0.0
            ebn0 = FeedbackChannel.from_error_rates(p, p, fading=fading).ebn0
        channel = FeedbackChannel(ebn0, alpha=scenario.alpha or 0.0, fading=fading)
        if scenario.dtx_ack is not None:
            return channel.with_dtx_ack_rate(scenario.dtx_ack)
        return channel if scenario.q0 is None else channel.with_false_ack_rate(scenario.q0)
    except ValueError as error:
        names = [
            f"`{name}`"
            for name in ("p", "p0", "p1", "q0", "dtx_ack")
            if getattr(scenario, name) is not None
        ]
        raise InputError(f"{' or '.join(names)} is too low: {error}") from None


def _fading(channel: str | None, scenario: Scenario, antennas: int = 1) -> Fading:
    if channel == "measured":
        return _shared_fading(scenario.gains, 0.0, None, 1)
    if channel in ("rayleigh", "rician"):
        k_factor = scenario.k_factor if channel == "rician" else None
        return _shared_fading(None, k_factor or 0.0, scenario.doppler, antennas)
    return _shared_fading(None, math.inf, None, antennas)


@lru_cache(maxsize=16)
def _shared_fading(
    gains: Gains | None, k_factor: float, doppler: float | None, antennas: int
) -> Fading:
    """Made once for all of a sweep's points, since it copies and hashes the gains."""
    return Fading(
        k_factor=k_factor,
        doppler=doppler,
        measured=gains.values if gains else None,
        antennas=antennas,
    )
