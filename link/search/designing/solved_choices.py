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
from link.studies.solving.exact import curve_of, odds_of, solver_for
from link.studies.solving.rare_failures import FailureCurve
from link.theory.chain import TooLargeError

MAX_SOLVED_STATES = 2**16
"""A choice whose Markov chain has more states than this is too large to solve in a search."""
_MOST_STATES_OUT_OF_STEP = 20_000


def longest_curve(search: Search, link: Scenario) -> FailureCurve:
    """The link's failure curve, up to the most attempts that the search tries."""
    return curve_of(link.replace(attempts=search.values("attempts")[-1]))


def solved_choices(
    search: Search,
    link: Scenario,
    curve: FailureCurve,
    too_large: list[Scenario],
    among: Sequence[Threshold] = (),
) -> Iterator[Alternative]:
    """Solve each protocol at each threshold, and yield it as a choice with its costs.

    A choice's bound includes the solver's error, the CRC misses and any late packets. A protocol
    whose chain is too large is added to `too_large` instead. `among` narrows the thresholds.
    """
    thresholds, symbols = search.thresholds(link, among), symbols_of(link)
    odds = [odds_of(link.replace(**each), curve.upper or curve.failure) for each in thresholds]
    limit = _MOST_STATES_OUT_OF_STEP if link.parts.carrier.misses_grants else MAX_SOLVED_STATES
    is_timed = search.weighs_latency or link.parts.traffic.has_deadline
    for protocol in search.protocols(link):
        count = len(thresholds) if protocol.parts.feedback.is_used else 1
        try:
            solver = solver_for(protocol, limit)
            for threshold, each in zip(thresholds[:count], odds, strict=False):
                state = solver(each)
                bound = state.outage + state.outage_error + state.failed_decodes * curve.miss_odds
                delay = protocol.parts.timing.in_slots(state.latency) if is_timed else ()
                if link.deadline is not None:
                    bound = min(bound + sum(delay[link.deadline + 1 :]), 1.0)
                costs = search.costs(state, symbols, delay)
                yield Alternative(with_threshold(protocol, threshold), bound, costs)
        except TooLargeError:
            too_large.append(protocol)
