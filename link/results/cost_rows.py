"""The rows on airtime and delay, which the summaries of a run and of a solution share."""

import math
from typing import Protocol

from link.counting.delays import latency_quantile, mean_of
from link.results.metric_rows import metric_row, metric_text
from link.results.metrics import BIT_RATE, GOODPUT, N_BAR, T_BAR, THROUGHPUT
from link.scenario import Scenario
from link.text.numbers import delay_cell, in_ms, rate, slots_and_time
from link.text.table import Rows

_MOST_SHOWN = 8


class Costs(Protocol):
    """What a `Result` and a `Solution` both say of airtime and delay."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def t_bar(self) -> float: ...
    @property
    def goodput(self) -> float | None: ...
    @property
    def latency(self) -> tuple[float, ...]: ...
    @property
    def delay(self) -> tuple[float, ...]: ...
    @property
    def attempt_failure(self) -> tuple[float | None, ...]: ...


def cost_rows(costs: Costs, packets: float = math.inf) -> Rows:
    """A summary's rows on airtime, delay and throughput.

    `packets` is the size of the sample, which limits the percentiles that can be shown.
    """
    scenario, airtime = costs.scenario, metric_text(T_BAR, costs)
    if scenario.parts.timing.has_slot_time:
        airtime += f" ({in_ms(costs.t_bar, scenario)})"
    failure = costs.attempt_failure
    shown = "  ".join(map(rate, failure[:_MOST_SHOWN]))
    if len(failure) > _MOST_SHOWN:
        shown += "  ..."
    rows = [
        metric_row(N_BAR, costs),
        (T_BAR.title, airtime),
        ("Latency", _latency_text(costs, packets)),
        *delay_rows(costs, packets),
        ("Failure by attempt", shown),
        metric_row(THROUGHPUT, costs),
    ]
    if costs.goodput is not None:
        rows.append(metric_row(GOODPUT, costs))
    if BIT_RATE.of(costs) is not None:
        rows.append(metric_row(BIT_RATE, costs))
    return rows


def _latency_text(costs: Costs, packets: float) -> str:
    """The time from a packet's first attempt until it is decoded, in slots and in any ms."""
    scenario, latency = costs.scenario, costs.latency
    if (mean := mean_of(latency)) is None:
        return "nothing was delivered"
    has_times = scenario.parts.timing.has_slot_time
    parts = [f"mean {slots_and_time(mean, scenario) if has_times else f'{mean:.3f} slots'}"]
    for share in 0.99, 0.9999:
        if (slots := latency_quantile(latency, share, packets)) is not None:
            parts.append(f"{100 * share:g}% within {delay_cell(slots, scenario)}")
    return ", ".join([*parts, f"longest {delay_cell(len(latency) - 1, scenario)}"])


def delay_rows(costs: Costs, packets: float = math.inf) -> Rows:
    """A summary's rows on the delay from arrival, for a link that has timing or a slot time."""
    scenario, delay = costs.scenario, costs.delay
    mean = mean_of(delay)
    if mean is None or not (scenario.parts.is_in_time or scenario.parts.timing.has_slot_time):
        return []
    rows = [("Delay", f"mean {slots_and_time(mean, scenario)} from arrival")]
    for share in (0.5, 0.99, 0.999, 0.9999, 0.99999):
        if (slots := latency_quantile(delay, share, packets)) is not None:
            rows.append((f"  {100 * share:g}% within", slots_and_time(slots, scenario)))
    return [*rows, ("  longest", slots_and_time(len(delay) - 1, scenario))]
