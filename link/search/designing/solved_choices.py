"""Scoring a design's choices by the solver.

A *choice* is a protocol with a threshold for its ACK detector. The solver works its loss and its
costs out from the protocol's Markov chain and the link's *failure curve*: each attempt's chance of
failing, given that those before it did.
"""

from collections.abc import Iterator, Sequence

from link.scenario import Scenario
from link.search.designing.design_space import (
    Alternative,
    Search,
    Threshold,
    symbols_of,
    with_threshold,
)
from link.studies.solving.exact import Solver, curve_of, odds_of, solver_for
from link.studies.solving.rare_failures import FailureCurve
from link.theory.chain import TooLargeError
from link.theory.solver import SteadyState

MAX_SOLVED_STATES = 2**16
"""A choice whose Markov chain has more states than this is too large to solve in a search."""
_MOST_STATES_OUT_OF_STEP = 20_000


def longest_curve(search: Search, link: Scenario) -> FailureCurve:
    """The link's failure curve, up to the most attempts that the search tries."""
    return curve_of(search.with_most_attempts(link))


def solved_choices(
    search: Search,
    link: Scenario,
    curve: FailureCurve,
    too_large: list[Scenario],
    among: Sequence[Threshold] = (),
) -> Iterator[Alternative]:
    """Solve each protocol at each threshold, and yield it as a choice with its costs.

    A protocol whose chain is too large is added to `too_large` instead. `among` narrows the
    thresholds.
    """
    thresholds, longest = search.thresholds(link, among), search.with_most_attempts(link)
    odds = [odds_of(longest.replace(**each), curve.upper or curve.failure) for each in thresholds]
    for protocol in search.protocols(link):
        count = len(thresholds) if protocol.parts.feedback.is_used else 1
        try:
            solver = solver_in_a_search(protocol)
            for threshold, each in zip(thresholds[:count], odds, strict=False):
                yield scored(search, with_threshold(protocol, threshold), solver(each), curve)
        except TooLargeError:
            too_large.append(protocol)


def solver_in_a_search(protocol: Scenario) -> Solver:
    """A protocol's solver. It raises `TooLargeError` where a search has no time for the chain."""
    misses_grants = protocol.parts.carrier.misses_grants
    return solver_for(protocol, _MOST_STATES_OUT_OF_STEP if misses_grants else MAX_SOLVED_STATES)


def scored(
    search: Search, choice: Scenario, state: SteadyState, curve: FailureCurve
) -> Alternative:
    """A choice with its costs, and a bound that has the solver's error, CRC misses and lateness."""
    is_timed = search.weighs_latency or choice.parts.traffic.has_deadline
    bound = state.outage + state.outage_error + state.failed_decodes * curve.miss_odds
    delay = choice.parts.timing.in_slots(state.latency) if is_timed else ()
    if choice.deadline is not None:
        bound = min(bound + sum(delay[choice.deadline + 1 :]), 1.0)
    return Alternative(choice, bound, search.costs(state, symbols_of(choice), delay))
