"""What goes up a plot's vertical axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from link.counting.delays import latency_quantile
from link.errors import InputError, as_text
from link.reports.figures import style
from link.results.distributions import Percentile, plottable_names, read_percentile
from link.results.metrics import METRICS, Metric
from link.scenario.parsers.values import Choice


@dataclass(frozen=True)
class Ordinate:
    """A metric, a distribution of delay, or a percentile of one."""

    name: str
    percentile: Percentile | None = None
    has_times: bool = False  # whether delays are in milliseconds

    @classmethod
    def named(cls, y: str, results: Sequence[Any]) -> "Ordinate":
        """Parse a user's `y`. Delays are in ms if all the results have a slot time."""
        scenarios = (getattr(result, "scenario", None) for result in results)
        has_times = all(each and each.parts.timing.has_slot_time for each in scenarios)
        if percentile := read_percentile("y", as_text(y)):
            return cls(f"p{percentile.percent:.10g}", percentile, has_times)
        try:
            return cls(Choice(plottable_names())("y", y), has_times=has_times)
        except InputError as error:
            raise InputError(f"{error}; or give a percentile of delay, such as p99") from None

    @property
    def metric(self) -> Metric | None:
        """The metric that is drawn, or None for a distribution or a percentile."""
        return None if self.percentile else METRICS.get(self.name)

    @property
    def is_rate(self) -> bool:
        """Whether the ordinate is a probability, and so goes on a log axis."""
        return self.metric is not None and self.metric.is_probability

    @property
    def is_delay(self) -> bool:
        return self.metric.is_delay if self.metric else self.percentile is not None

    @property
    def label(self) -> str:
        """The axis's label, with a delay in ms or in slots."""
        unit = "ms" if self.has_times else "slots"
        if self.percentile is None:
            return style.axis_label(self.name, unit)
        distribution, percent = self.percentile
        return f"{distribution.capitalize()} that {percent:.10g}% of packets meet ({unit})"

    def of(self, result: Any) -> float | None:
        """A result's height on the plot, or None if it has none, or a 0 that a log axis hides."""
        value: float | None
        if self.percentile and result is not None:
            pmf = getattr(result, self.percentile.distribution)
            packets = getattr(result, "packets", math.inf)
            value = latency_quantile(pmf, self.percentile.percent / 100, packets)
        else:
            value = self.metric.of(result) if self.metric else None
            value = value / self.metric.shown_unit if value and self.metric else value
        if value is None or (self.is_rate and value == 0):
            return None
        return (
            result.scenario.parts.timing.delay_ms(value)
            if self.is_delay and self.has_times
            else value
        )

    def interval(self, result: Any) -> tuple[float, float] | None:
        """The 95% interval of a result's height, if the metric has one."""
        return self.metric.interval_of(result) if self.metric else None
