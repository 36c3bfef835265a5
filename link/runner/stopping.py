"""A run's stopping rule: enough errors, a narrow enough interval, or its limit of packets."""

from collections.abc import Iterable
from typing import NamedTuple

from link.counting.counts import Counts
from link.counting.coverage import stopping_interval
from link.counting.operating_point import OperatingPoint
from link.errors import warn
from link.estimation.sequential import relative_sample_size
from link.scenario import Scenario

FEWEST_SOUND_ERRORS = 30


class Standing(NamedTuple):
    """How far a run is, from 0 to 1, and the limit that it has reached, if any."""

    fraction: float
    stopped_by: str | None


def standing(scenario: Scenario, counts: Counts, point: OperatingPoint) -> Standing:
    """Compare a run's counts with its `errors`, `precision` and `packets`, in that order.

    The errors are lost packets, and with a deadline the late ones too. `precision` is the width
    that is wanted of their 95% interval, as a fraction of their rate.
    """
    errors = counts.late if scenario.parts.traffic.has_deadline else counts.outages
    shares = {}  # of the way to each limit
    if scenario.errors:
        shares["errors"] = errors / scenario.errors
    if scenario.precision and errors:
        low, high = stopping_interval(scenario, counts, point)
        wanted_width = scenario.precision * errors / counts.packets
        shares["precision"] = relative_sample_size(high - low, reference_width=wanted_width)
    shares["packets"] = counts.packets / scenario.packets
    reached = (limit for limit, share in shares.items() if share >= 1)
    return Standing(fraction=min(max(shares.values()), 1), stopped_by=next(reached, None))


def warn_of_bias(scenarios: Iterable[Scenario]) -> None:
    """Warn if a run is to stop after so few errors that its outage would be biased.

    Stopping at the nth outage is inverse binomial sampling. For a rare outage, it makes n/packets
    too high by a factor of up to n/(n − 1).
    """
    fewest = min((each.errors for each in scenarios if each.errors), default=FEWEST_SOUND_ERRORS)
    if fewest < FEWEST_SOUND_ERRORS:
        warn(
            f"stopping at `errors` {fewest} biases the outage up, by about 40% at 3 errors and 10% "
            f"at 10; ask for {FEWEST_SOUND_ERRORS} or more"
        )
