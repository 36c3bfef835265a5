"""When a run has counted enough."""

from typing import NamedTuple

from link.results.counts import Counts
from link.results.interval import outage_interval
from link.scenario import Scenario


class Standing(NamedTuple):
    """How far a run is, from 0 to 1, and the limit that it has reached, if any."""

    fraction: float
    stopped_by: str | None


def standing(scenario: Scenario, counts: Counts, cluster: int) -> Standing:
    """Hold the counts against the scenario's limits."""
    shares = {}
    if scenario.errors:
        shares["errors"] = counts.outages / scenario.errors
    if scenario.precision and counts.outages:
        low, high = outage_interval(counts, cluster)
        wanted_width = scenario.precision * counts.outages / counts.packets
        shares["precision"] = (wanted_width / (high - low)) ** 2  # the width falls as 1/√packets
    shares["packets"] = counts.packets / scenario.packets
    reached = (limit for limit, share in shares.items() if share >= 1)
    return Standing(fraction=min(max(shares.values()), 1), stopped_by=next(reached, None))
