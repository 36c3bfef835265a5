"""Why no choice meets a design's target, in words.

A *choice* is a scheme with its settings. The *target* is for its rate of loss, and the *limits* are
the user's caps on its costs, such as airtime or latency. `closest` is the choice that came nearest.
"""

import math

from link.results.crc_floor import outage_with_floor
from link.results.solution import Solution
from link.search.designing.design_space import COSTS, Alternative, Search
from link.studies.solving.rare_failures import FailureCurve
from link.text.links import scheme_label
from link.text.numbers import in_ms


def limited_by_limits(
    search: Search, choices: list[Alternative], closest: Alternative
) -> str | None:
    """Why no choice meets a target, if the limits on the costs are the reason. Otherwise None."""
    enough = [
        choice for choice in choices if choice.outage <= search.target and search.excess(choice)
    ]
    if not (enough or search.excess(closest)):
        return None
    nearest = min(enough or [closest], key=lambda c: max(search.excess(c).values()))

    def amount(name: str, cost: float) -> str:
        """A cost as text. A latency is in ms if there is a slot time, with its slot on air."""
        is_time = (
            name == "latency" and search.scenario.parts.timing.has_slot_time and math.isfinite(cost)
        )
        return in_ms(cost + 1, search.scenario) if is_time else f"{cost:.4g}"

    needs = [
        f"{COSTS[name]} {amount(name, nearest.costs[name])} where "
        f"{amount(name, search.limits[name])} is allowed"
        for name in search.excess(nearest)
    ]
    return f"the limits: {scheme_label(nearest.scenario)} needs {' and '.join(needs)}"


def limited_by(
    search: Search,
    choices: list[Alternative],
    closest: Alternative,
    solution: Solution,
    curve: FailureCurve,
) -> str:
    """Why no solved choice meets a target.

    It names the first cause that would miss the target by itself: the limits, all attempts failing,
    those with the CRC's misses, or the deadline. Otherwise it blames the feedback. `solution` is
    the closest choice's, and `curve` has each attempt's chance of failing.
    """
    if limits := limited_by_limits(search, choices, closest):
        return limits
    target = search.target
    failure = curve.upper or curve.failure
    if (floor := math.prod(failure)) > target:
        up_to = "" if failure == curve.failure else "up to "
        return (
            f"the data channel: all {len(failure)} attempts fail with chance {up_to}{floor:.3g}, "
            "whatever the feedback; allow more attempts or raise the SNR"
        )
    if (misses := failure[0] * curve.miss_odds) + floor > target:
        return (
            f"the CRC: about {misses:.2g} of packets pass it though they are wrong; use a longer "
            "one or raise the SNR"
        )
    if (deadline := search.scenario.deadline) is not None:
        # More attempts would lose fewer, but they would come too late.
        in_time = failure[: closest.scenario.parts.timing.turns_within(deadline)]
        if math.prod(in_time) > target or (solution.late or 0) > 2 * outage_with_floor(solution):
            return (
                "the deadline: too few attempts fit in it; allow a longer deadline, or raise the "
                "SNR"
            )
    if search.scenario.parts.carrier.misses_grants:
        return "the feedback and missed grants; allow more ACKs, or improve either"
    return "the feedback: false ACKs lose too many; allow more ACKs or improve its SNR"
