"""A summary's rows on the survival time.

A *stop* is a run of more late or lost messages than the survival time allows.
"""

from typing import Any

from link.results.metric_rows import metric_row
from link.results.metrics import SURVIVAL_FAILURES
from link.scenario import Scenario
from link.text.table import Rows

BETWEEN_STOPS = "Time between stops"

_DAY = 86_400
_UNITS = ("years", 365.25 * _DAY), ("days", _DAY), ("hours", 3600), ("minutes", 60), ("s", 1)


def survival_rows(result: Any) -> Rows:
    """The survival failures and the time between stops, if the run has them."""
    if result.survival_failures is None:
        return []
    mean, least, most = (
        each and _time_text(each, result.scenario)
        for each in (result.time_between_stops, *(result.time_between_stops_ci or (None, None)))
    )
    between = f"{mean}  (95% interval {least} to {most or 'unbounded'})"
    if not mean:
        between = (
            f"over {least}, as no stop was seen" if least else "unknown, as no stop ever ended"
        )
    return [metric_row(SURVIVAL_FAILURES, result), (BETWEEN_STOPS, between)]


def _time_text(seconds: float, scenario: Scenario) -> str:
    """A time in the largest unit of which it has two, or in slots if those have no duration."""
    unit, length = next((each for each in _UNITS if seconds >= 2 * each[1]), ("ms", 1e-3))
    if not scenario.parts.timing.has_slot_time:
        unit, length = "slots", scenario.slot_time
    count = float(f"{seconds / length:.3g}")
    return f"{count:,g} {unit}"
