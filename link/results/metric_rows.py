"""A metric as a row of a summary or a cell of a table, by its declaration."""

from collections.abc import Iterable

from link.results.metrics import Metric
from link.scenario.parts import Parts
from link.text.numbers import rate, table_rate, with_interval
from link.text.table import Rows


def metric_text(metric: Metric, result: object) -> str:
    """A metric's value in a result or a solution, with any interval and its unit."""
    value = metric.of(result)
    if interval := metric.interval_of(result):
        number = with_interval(value, interval)
    else:
        number = rate(value) if metric.is_probability or value is None else _plain(metric, value)
    return f"{number} {metric.unit}".rstrip()


def metric_row(metric: Metric, result: object) -> tuple[str, str]:
    """A summary's row for a metric: its title, and its `metric_text`."""
    return metric.title, metric_text(metric, result)


def metric_cell(metric: Metric, result: object) -> str | None:
    """A table's cell for a metric, or None if the result does not have that metric."""
    if (value := metric.of(result)) is None:
        return None
    return table_rate(value) if metric.is_probability else _plain(metric, value)


def _plain(metric: Metric, value: float) -> str:
    """A number that is no probability. One in a larger unit spans decades, and gets four digits."""
    return f"{value:.4f}" if metric.shown_unit == 1 else f"{value / metric.shown_unit:.4g}"


def plain_rows(metrics: Iterable[Metric], result: object, parts: Parts) -> Rows:
    """A row for each metric that the link has, but for those that a summary lays out itself."""
    return [
        metric_row(metric, result)
        for metric in metrics
        if not metric.is_laid_out and not metric.unmet_need(parts)
    ]
