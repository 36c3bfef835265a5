"""Answers from theory for a scenario: the exact solver and the closed forms.

The *solver* finds the steady state of a scheme's Markov chain. It needs the *failure curve*, which
is each attempt's chance of failing given that those before it did, and the chances that feedback
and grants go wrong. Together those are the `Odds`. The *model channel* is the paper's, on which a
coin toss decides each attempt. N-bar and T-bar are the mean transmissions and slots per packet.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from link.engines.decoding.error_table import failure_curve
from link.errors import InputError
from link.planning.channel_checks import require_flat
from link.planning.choices import channel_of, decoder_of, feedback_of, thresholds_of
from link.planning.frames import frame_of
from link.results.solution import Solution
from link.scenario import Scenario
from link.scenario.protocol import protocol_of
from link.studies.solving.rare_failures import FailureCurve, estimate_curve
from link.studies.solving.support import CLOSED_FORMS, require_solvable
from link.theory import closed_forms
from link.theory.chain import (
    ACK_SENT,
    MAX_STATES,
    NAK_SENT,
    NOISE_ALONE,
    Misreading,
    Odds,
    chain_of,
)
from link.theory.growing_chain import GrowingChain
from link.theory.solver import SteadyState
from phy.feedback.feedback import Feedback

_MIXED_NOTE = (
    "the solver takes a soft buffer that mixes two packets, after a missed grant, never to decode, "
    "though on the real PHY it can"
)

Solver = Callable[[Odds], SteadyState]


def exact(scenario: Scenario) -> Solution:
    """The steady state, solved from the scheme's own MAC classes.

    On a real channel the failure curve is first estimated by importance sampling, from the
    scenario's `packets`, and the result is an estimate with an interval.

    >>> solution = exact(Scenario(scheme="bcf", acks=4, pe=0.1, g=1.2, p=0.02))
    >>> f"{solution.outage:.6e} {solution.n_bar:.6f}"
    '6.449998e-06 1.133602'
    """
    require_solvable(scenario)
    solver = solver_for(scenario)
    return solve(scenario, solver, curve_of(scenario))


def closed_form(scenario: Scenario, *, unbounded: bool = False) -> Solution:
    """The paper's Tables I-IV, corrected, for a baseline scheme on the model channel.

    `unbounded` gives the limit M → ∞, which needs ``g=1``.

    >>> scenario = Scenario(scheme="l-ack", acks=2, pe=0.1, g=1, p=0.02)
    >>> round(closed_form(scenario, unbounded=True).n_bar, 3)
    1.152
    """
    if not scenario.parts.carrier.is_coin_toss or scenario.scheme not in closed_forms.SCHEMES:
        raise InputError(
            f"closed forms need `channel` model and a `scheme` of {', '.join(closed_forms.SCHEMES)}"
        )
    CLOSED_FORMS.require(scenario.parts)
    failure = scenario.parts.carrier.model_failure
    odds = odds_of(scenario, failure)
    [[(p0, p1, _)]] = odds.feedback
    link = (str(scenario.scheme), scenario.acks or 1, p0, p1)
    tables: closed_forms.Finite | closed_forms.Unbounded = closed_forms.Finite(*link, failure)
    if unbounded:
        if scenario.g != 1 or failure[0] == 1:
            raise InputError("the limit of many attempts needs `g` 1 and `pe` under 1")
        tables = closed_forms.Unbounded(*link, failure[0])
    return _solution(
        scenario,
        odds,
        Misreading(p0, p1),
        outage=tables.outage(),
        n_bar=tables.n_bar(),
        t_bar=tables.t_bar(),
        latency=tuple(tables.latency()),
        feedback_symbols=tables.t_bar() if scenario.parts.feedback.is_used else 0.0,
    )


def curve_of(scenario: Scenario) -> FailureCurve:
    """The failure curve: as given on the model channel, worked out from a table, or estimated."""
    carrier = scenario.parts.carrier
    if carrier.has_rate_table:
        channel = channel_of(scenario)
        esn0 = decoder_of(scenario, channel).esn0 or 0.0
        fading = require_flat(channel).fading
        failure = failure_curve(carrier.rate_table, fading, esn0, scenario.attempts)
        return FailureCurve(failure, esn0=esn0)
    if carrier.is_coin_toss:
        return FailureCurve(carrier.model_failure)
    return estimate_curve(scenario)


def odds_of(scenario: Scenario, failure: Sequence[float]) -> Odds:
    """A failure curve, with the chances that the scenario's feedback and grants go wrong."""
    carrier, feedback, *_ = scenario.parts
    if thresholds := thresholds_of(scenario):
        attempts = range(1, max(len(thresholds.by_attempt), 1) + 1)
        rows = tuple(tuple(map(misreading_of, thresholds.judges_of(m))) for m in attempts)
        return Odds(failure, rows, carrier.grant_loss)
    channel = feedback_of(scenario)
    rates = misreading_of(channel)
    # Rates that were given are taken as they are, and not from the Eb/N0 that stands for them.
    if feedback.error_rates:
        rates = Misreading(*feedback.error_rates, rates.dtx_ack)
    if feedback.symmetric_rate is not None and channel.alpha == 0:
        rates = rates._replace(p0=feedback.symmetric_rate, p1=feedback.symmetric_rate)
    return Odds(failure, ((rates,),), carrier.grant_loss)


def misreading_of(channel: Feedback) -> Misreading:
    """A feedback channel's error rates, by its formulas."""
    return Misreading(channel.p0, channel.p1, channel.dtx_ack)


def _mean_misreading(odds: Odds, state: SteadyState) -> Misreading:
    """The error rates that a run would measure, over the answers to all attempts."""
    first = odds.feedback[0][-1]
    if len(odds.feedback) == 1:
        return first
    wrong = (1, NAK_SENT), (0, ACK_SENT), (1, NOISE_ALONE)
    means = (state.share_read_as(observed, sent=sent) for observed, sent in wrong)
    return Misreading(
        *(own if mean is None else mean for own, mean in zip(first, means, strict=True))
    )


def solver_for(scenario: Scenario, limit: int = MAX_STATES) -> Solver:
    """A function that gives the steady state of the scenario's protocol at any odds.

    A chain of over `limit` states raises a TooLargeError: here, or with missed grants in that
    function.
    """
    protocol = protocol_of(scenario)
    if protocol.misses_grants:
        return GrowingChain(protocol, combining=scenario.parts.carrier.combines, limit=limit).solve
    chain = chain_of(protocol, limit)
    return lambda odds: SteadyState(chain, chain.probabilities(odds))


def solve(scenario: Scenario, solver: Solver, curve: FailureCurve) -> Solution:
    """Solve a scenario for a failure curve, which is cut to the scenario's attempts.

    A sampled curve also gives the outage an interval.

    The curve's `shifts` have it at both ends of each sample's 95% interval, and the chain is solved
    again for each.
    """
    curve = curve.first(scenario.attempts)
    odds = odds_of(scenario, curve.failure)
    state = solver(odds)

    def steady_state(failure: Sequence[float]) -> SteadyState:
        return SteadyState(state.chain, state.chain.probabilities(odds._replace(failure=failure)))

    solution = _solution(
        scenario,
        odds,
        _mean_misreading(odds, state),
        outage_error=state.outage_error,
        outage=state.outage,
        n_bar=state.n_bar,
        t_bar=state.t_bar,
        feedback_symbols=state.feedback_symbols,
        latency=state.latency,
        esn0=curve.esn0,
        goodput=_goodput(scenario, state),
    )
    if not curve.shifts:
        return solution
    # Each sampled rate moves the outage by itself, and the moves add in squares.
    moves = [[steady_state(end).outage - state.outage for end in ends] for ends in curve.shifts]
    down = state.outage_error + math.hypot(*(min(0, *pair) for pair in moves))
    up = state.outage_error + math.hypot(*(max(0, *pair) for pair in moves))
    can_mix = scenario.parts.carrier.loses_grants and scenario.parts.carrier.combines
    notes = [curve.note, _MIXED_NOTE if can_mix else None]
    return replace(
        solution,
        estimate=True,
        outage_ci=(max(state.outage - down, 0.0), min(state.outage + up, 1.0)),
        crc_floor=state.failed_decodes * curve.miss_odds,
        note="; ".join(filter(None, notes)) or None,
    )


def _goodput(scenario: Scenario, state: SteadyState) -> float | None:
    """Delivered payload bits per data symbol, or None if the frame's size is not known."""
    carrier = scenario.parts.carrier
    is_absent = carrier.has_own_code and carrier.code.original is None  # as in a database
    if is_absent or (frame := frame_of(scenario)) is None:
        return None
    return 8 * frame.payload_bytes * (1 - state.outage) / frame.symbols(1) / state.n_bar


def _solution(scenario: Scenario, odds: Odds, rates: Misreading, **metrics: Any) -> Solution:
    """A `Solution` of these metrics, with the latency turned from a process's turns into slots.

    A turn is a slot of one HARQ process, and comes once in each round trip.
    """
    has_feedback = scenario.parts.feedback.is_used
    metrics["latency"] = scenario.parts.timing.in_slots(metrics["latency"])
    return Solution(
        scenario=scenario,
        attempt_failure=tuple(odds.failure),
        p0=rates.p0 if has_feedback else None,
        p1=rates.p1 if has_feedback else None,
        dtx_ack=rates.dtx_ack if has_feedback and odds.grant_loss else None,
        **metrics,
    )
