"""Answers from theory for a scenario: the exact solver and the closed forms."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from link.engines.setup import feedback_channel, model_failure
from link.errors import InputError
from link.results.result import Result, Solution
from link.scenario import Scenario
from link.scenario.protocol import misses_grants, protocol_of, scheme_of
from link.studies.rare import FailureCurve, estimate_curve
from link.theory import closed_forms
from link.theory.chain import Chain, TooLargeError, chain_of
from link.theory.solver import SteadyState

_QUICK_STATES = 4096


def exact(scenario: Scenario) -> Solution:
    """The steady state, solved from the scheme's own MAC classes.

    On a real channel the failure curve is first estimated by importance sampling, from the
    scenario's `packets`, and the result is an estimate with an interval.

    >>> solution = exact(Scenario(scheme="bcf", acks=4, pe=0.1, g=1.2, p=0.02))
    >>> f"{solution.outage:.6e} {solution.n_bar:.6f}"
    '6.449998e-06 1.133602'
    """
    require_independence(scenario)
    chain = chain_of(protocol_of(scenario))
    return solve(scenario, chain, curve_of(scenario))


def closed_form(scenario: Scenario, *, unbounded: bool = False) -> Solution:
    """The paper's Tables I-IV, corrected, for a baseline scheme on the model channel.

    `unbounded` gives the limit M → ∞, which needs ``g=1``.

    >>> scenario = Scenario(scheme="l-ack", acks=2, pe=0.1, g=1, p=0.02)
    >>> round(closed_form(scenario, unbounded=True).n_bar, 3)
    1.152
    """
    if (
        scenario.scheme not in closed_forms.SCHEMES
        or scenario.channel != "model"
        or scenario.doppler
    ):
        raise InputError(
            f"closed forms need `channel` model and a `scheme` of {', '.join(closed_forms.SCHEMES)}"
        )
    failure, (p0, p1) = model_failure(scenario), feedback_rates(scenario)
    link = (str(scenario.scheme), scenario.acks or 1, p0, p1)
    tables: closed_forms.Finite | closed_forms.Unbounded = closed_forms.Finite(*link, failure)
    if unbounded:
        if scenario.g != 1 or failure[0] == 1:
            raise InputError("the limit of many attempts needs `g` 1 and `pe` under 1")
        tables = closed_forms.Unbounded(*link, failure[0])
    return _solution(
        scenario,
        failure,
        (p0, p1),
        outage=tables.outage(),
        n_bar=tables.n_bar(),
        t_bar=tables.t_bar(),
        latency=tuple(tables.latency()),
        feedback_symbols=tables.t_bar() if scheme_of(scenario).uses_feedback else 0.0,
    )


def why_dependent(scenario: Scenario) -> str | None:
    """Why slots are not independent here, if they aren't."""
    if scenario.doppler:
        return "`doppler` makes each slot's fade depend on the last"
    if scenario.gains:
        return "`gains` ties each slot's fade to its neighbours"
    if scenario.fb_reciprocal:
        return "`fb_reciprocal` ties feedback errors to decoding failures"
    return None


def require_independence(scenario: Scenario) -> None:
    """Refuse a link that the solver would get wrong."""
    if reason := why_dependent(scenario):
        raise InputError(f"the solver needs independent errors, but {reason}; use harqlab run")


def curve_of(scenario: Scenario) -> FailureCurve:
    """The failure curve: as given on the model channel, and estimated on a real one."""
    return (
        FailureCurve(model_failure(scenario))
        if scenario.channel == "model"
        else estimate_curve(scenario)
    )


def feedback_rates(scenario: Scenario) -> tuple[float, float]:
    """The false-ACK and false-NAK rates."""
    channel = feedback_channel(scenario)
    if scenario.p0 is not None and scenario.p1 is not None:
        return scenario.p0, scenario.p1
    if scenario.p is not None and channel.alpha == 0:
        return scenario.p, scenario.p
    return channel.p0, channel.p1


def solve(scenario: Scenario, chain: Chain, curve: FailureCurve) -> Solution:
    """One point on a chain. A longer curve is cut to the scenario's attempts."""
    rates, curve = feedback_rates(scenario), curve.first(scenario.attempts)

    def steady_state(failure: Sequence[float]) -> SteadyState:
        return SteadyState(chain, chain.probabilities(failure, *rates))

    state = steady_state(curve.failure)
    solution = _solution(
        scenario,
        curve.failure,
        rates,
        outage=state.outage,
        n_bar=state.n_bar,
        t_bar=state.t_bar,
        feedback_symbols=state.feedback_symbols,
        latency=state.latency,
    )
    if not curve.shifts:
        return solution
    # Each sampled figure moves the outage by itself, and the moves add in squares.
    moves = [[steady_state(end).outage - state.outage for end in ends] for ends in curve.shifts]
    down = math.hypot(*(min(0, *pair) for pair in moves))
    up = math.hypot(*(max(0, *pair) for pair in moves))
    return replace(
        solution,
        estimate=True,
        outage_ci=(max(state.outage - down, 0.0), min(state.outage + up, 1.0)),
        crc_floor=state.failed_decodes * curve.miss_odds,
        esn0=curve.esn0,
        note=curve.note,
    )


def predict(result: Result) -> Solution | None:
    """Theory for a run, if the solver applies and is quick."""
    scenario = result.scenario
    if why_dependent(scenario) or misses_grants(scenario):
        return None
    try:
        chain = chain_of(protocol_of(scenario), _QUICK_STATES)
    except TooLargeError:
        return None
    # An attempt that was never reached is taken to fail like the last one that was.
    measured = [rate for rate in result.attempt_failure if rate is not None]
    measured += measured[-1:] * (scenario.attempts - len(measured))
    failure = model_failure(scenario) or tuple(measured)
    return replace(solve(scenario, chain, FailureCurve(failure)), esn0=result.esn0)


def _solution(
    scenario: Scenario, failure: tuple[float, ...], rates: tuple[float, float], **figures: Any
) -> Solution:
    p0, p1 = rates if scheme_of(scenario).uses_feedback else (None, None)
    return Solution(scenario=scenario, attempt_failure=failure, p0=p0, p1=p1, **figures)
