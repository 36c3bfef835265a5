"""`Found`, the answer of `find`, and its summary.

`find` searches one option for the value at which a metric meets a target. A *reading* is the
metric's `Estimate` at one value. An answer is *at a step* if the metric jumps across the target
there, and *abstract* if MIESM stood in for the real PHY.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import Any

from link.estimation.estimate import Estimate
from link.results.metrics import BIT_RATE, METRICS, THROUGHPUT
from link.results.result import Result
from link.results.solution import Solution
from link.results.summarised import Summarised, json_object, summary_of
from link.scenario import Scenario
from link.scenario.grids import varying_options
from link.scenario.options import OPTIONS
from link.scenario.parsers.quantities import METRES_A_SECOND
from link.search.causes import main_cause
from link.search.check_text import Check, check_rows, verdict_on_check
from link.text.labels import Labels, in_unit
from link.text.notes import alignment_notes
from link.text.numbers import rate
from link.text.table import Rows, Table

_LEAST_RATIO = 1e-12  # so that a K-factor of 0 has a value in dB


@dataclass(frozen=True, kw_only=True, repr=False)
class Found(Summarised):
    """The `value` of an `option` at which a metric is at its `target`, and a 95% interval for it.

    `figure` is the metric's name. If the metric steps across the target, the value is on the side
    of the step that meets it.

    `method` is "solved", "abstract", "emulated" or "rare". On the abstraction, which "rare" uses
    for any real PHY, the interval includes the model's error. `result` is the one nearest to the
    answer. `stopped_by` is "tolerance" or "packets", or None if the search is unfinished. It is
    "floor" if no value meets the target, and "always" if every value does. A finished search with
    no `value` says why in `limited_by`. An unfinished one has no `value` until it has narrowed that
    down.

    An answer from the abstraction is checked on the real PHY. `check` has a row for each metric
    that was compared, and is None for any other answer. If the real PHY does not bear the answer
    out, `stopped_by` is "check" and there is no `value`.
    """

    option: str
    value: float | None
    value_ci: tuple[float, float] | None
    figure: str
    target: float
    method: str
    result: Result | Solution
    stopped_by: str | None
    limited_by: str | None
    check: Check | None = None

    def to_dict(self) -> dict[str, Any]:
        """One object of what ``harqlab find --json`` prints."""
        return json_object(self, Found)

    def _rows(self) -> Rows:
        return found_rows(self)

    def _in_brief(self) -> str:
        return f"{self.option} {answer_text(self)} so far, {self.method}"


@dataclass(frozen=True, kw_only=True, repr=False)
class SearchedFound(Found):
    """An answer that keeps its link as it was asked, and its readings by the option's value."""

    scenario: Scenario
    reached: float  # the metric at the answer, or with none where it comes nearest to the target
    is_at_a_step: bool
    is_met_above: bool  # whether it is the higher values that meet the target
    readings: dict[float, Estimate]


def floor_text(found: SearchedFound, nearest: float, parts: Mapping[str, float]) -> str:
    """Why no value of the option brings a metric to its target.

    `nearest` is the closest that the metric came, and `parts` has the share of packets that each
    cause of loss takes there.
    """
    result, metric, target = found.result, METRICS[found.figure], found.target
    readings, in_words = found.readings.values(), metric.target_text(target)
    if all(abs(each.z_score(target)) < 3 or math.isclose(each.value, target) for each in readings):
        return f"{metric.name} is about {in_words} at every {found.option} that was tried"
    if found.stopped_by == "packets":
        return (
            f"the search reached its limit of packets before {metric.name} was seen on both sides "
            f"of {in_words}, so it "
            "may level off near that"
        )
    stays = f"{metric.name} stays {'over' if nearest > target else 'under'} {in_words}"
    if found.stopped_by == "always":
        t_bar = max(each.result.t_bar for each in readings)
        return f"{stays} at any {found.option}, with a T-bar of up to {t_bar:.3g}"
    place = _value_text(found, getattr(result.scenario, found.option))
    reached = metric.target_text(float(f"{nearest:.4g}")) if metric is BIT_RATE else rate(nearest)
    start = f"{stays}, and comes nearest with {reached} at {found.option} {place}"
    if metric.is_loss:
        return f"{start}. The floor is {main_cause(parts)}"
    if metric in (THROUGHPUT, BIT_RATE) and result.scenario.load:
        is_full = parts["queue-full"] > 0
        return f"{start}. The ceiling is {'what the link can carry' if is_full else 'the load'}"
    misread = "" if result.p1 is None else f", and {rate(result.p1)} of ACKs are misread"
    return f"{start}. There, {rate(result.bler)} of first attempts fail{misread}"


def in_typed_unit(found: Found, value: float) -> tuple[float, str | None]:
    """A value of the searched option in the unit that users type it in, and that unit.

    The unit is None if the value is as it was.
    """
    scenario = found.result.scenario
    _, typed = in_unit(asked_scenario(found), found.option) or (None, None)
    if found.option == "doppler" and scenario.parts.timing.has_slot_time:
        return value / scenario.slot_time, "Hz"
    match typed:
        case "dB":
            return 10 * math.log10(max(value, _LEAST_RATIO)), typed
        case "packets/s":
            return value / scenario.slot_time, typed
        case "Mbit/s":
            return scenario.parts.traffic.megabits_a_second(value), typed
        case "km/h" | "m/s":
            return value / float(METRES_A_SECOND[typed]), typed
        case "ns":
            return 1e9 * value, typed
        case "ms":
            return 1e3 * value, typed
    return value, None


def _value_text(
    found: Found, value: Any, rounding: str = ROUND_HALF_EVEN, *, with_units: bool = True
) -> str:
    """A value of the searched option, in the unit that users type it in, rounded as is asked.

    `rounding` is one of the decimal module's modes. An option with a unit of its own, such as dB,
    gets two decimals. Any other gets three digits, or five if the answer is exact.
    """
    value, unit = in_typed_unit(found, float(Fraction(value)))  # a code rate is text
    if own_unit := "dB" if unit == "dB" else getattr(OPTIONS[found.option].parse, "unit", ""):
        number = _decimal(value).quantize(Decimal("0.01"), rounding)
        return f"{number:z} {own_unit}" if with_units else f"{number:z}"
    rounded = float(Context(5 if _is_exact(found) else 3, rounding).plus(_decimal(value)))
    is_nearly_one = value < 1 and rounded == 1  # a share, which must not read as 1
    digits = f"{value:.8g}" if is_nearly_one else f"{rounded:g}"
    return f"{digits} {unit}" if with_units and unit else digits


def _decimal(value: float) -> Decimal:
    """A float as a Decimal, without the binary noise that would round 2.5 down to 2.49."""
    return Decimal(f"{value:.12g}")


def _is_exact(found: Found) -> bool:
    """Whether an answer has no sampling error, so that it is shown with no interval.

    A solved step's interval is only as wide as the root finder left it.
    """
    if found.value_ci is None:
        return False
    is_solved = isinstance(found.result, Solution) and not found.result.estimate
    return is_solved or found.value_ci[0] == found.value_ci[1]


def answer_text(found: Found) -> str:
    """The value in few words, rounded towards the side that meets the target."""
    if found.value is None:
        return {"always": "any", "check": "unknown", None: "unknown"}.get(found.stopped_by, "none")
    is_met_above = getattr(found, "is_met_above", None)
    rounding = {True: ROUND_CEILING, False: ROUND_FLOOR, None: ROUND_HALF_EVEN}[is_met_above]
    # Away from a step, a solved 0.09999999 is 0.1.
    value = found.value if getattr(found, "is_at_a_step", False) else float(f"{found.value:.6g}")
    return _value_text(found, value, rounding)


def _interval_text(found: Found) -> str | None:
    """The answer's 95% interval, rounded outwards, or None if it has none or is exact."""
    if found.value_ci is None or _is_exact(found):
        return None
    ends = zip(found.value_ci, (ROUND_FLOOR, ROUND_CEILING), strict=True)
    return " to ".join(_value_text(found, *end, with_units=False) for end in ends)


def found_notes(found: Found) -> list[str]:
    """What a reader must know of an answer."""
    notes = []
    is_abstract = found.result.scenario.abstract
    if is_abstract:
        error = found.result.scenario.parts.carrier.abstraction_error_db
        includes = f", and the interval allows for its error of {error} dB in Es/N0"
        includes = includes if error and found.value_ci else ""
        notes.append(f"abstract: a model stood for the real PHY{includes}")
    notes += alignment_notes(found.result.scenario)
    notes += [f"not to be trusted: {doubt}" for doubt in getattr(found.result, "doubts", ())]
    if found.value is not None and getattr(found, "is_at_a_step", False):
        notes.append(
            f"{found.figure} steps across its target, and the answer is on the side that meets it"
        )
    if found.stopped_by is None:
        unchecked = ", and the real PHY has not checked it" if is_abstract else ""
        notes.append(f"the search is unfinished{unchecked}")
    elif found.stopped_by == "packets" and found.value is not None:
        notes.append(
            "the search reached its limit of packets, so the interval is wider than was asked for"
        )
    return notes


def _side_that_meets(found: Found) -> str | None:
    """Which values meet the target, in words. That more SNR does so goes without saying."""
    if found.value is None or not isinstance(found, SearchedFound):
        return None
    if found.is_met_above and getattr(OPTIONS[found.option].parse, "unit", "") == "dB":
        return None
    return f"at {found.option} {answer_text(found)} or {'more' if found.is_met_above else 'less'}"


def found_rows(found: Found) -> Rows:
    """The answer, and the summary of the result that is nearest to it."""
    goal = f"{found.figure} {METRICS[found.figure].target_text(found.target)}"
    answer = f"{found.option} {answer_text(found)} for {goal}"
    if found.stopped_by == "always":
        answer = f"any {found.option} meets {goal}"
    elif found.stopped_by == "check":
        answer = f"no {found.option} is confirmed for {goal}"
    elif found.value is None and found.stopped_by is None:
        answer = f"no {found.option} has been found yet for {goal}"
    elif found.value is None:
        answer = f"no {found.option} that was tried gives {goal}"
    elif interval := _interval_text(found):
        answer += f"  (95% interval {interval})"
    rows = [("Answer" if found.stopped_by else "Unfinished", answer), ("Method", found.method)]
    rows += [("Met", side)] if (side := _side_that_meets(found)) else []
    rows += [("Why", found.limited_by)] if found.limited_by else []
    rows += check_rows(found.check) if found.check else []
    rows += [("Note", note) for note in found_notes(found)]
    result = found.result
    place = _value_text(found, getattr(result.scenario, found.option))
    summary = [row for row in summary_of(result) if not (row[0] == "Note" and row in rows)]
    return [*rows, ("", ""), ("Nearest result", f"at {found.option} {place}"), *summary]


def asked_scenario(found: Found) -> Scenario:
    """The link as the user gave it, without the search's seeds, limits or value of the option."""
    return getattr(found, "scenario", found.result.scenario)


def found_table(answers: Sequence[Found]) -> Table:
    """One row per answer, led by the options that differ among them."""
    scenarios = [asked_scenario(each) for each in answers]
    labels, names = Labels(scenarios), varying_options(scenarios) or ["scheme"]
    rows = [
        {name: labels.cell(scenario, name) for name in names}
        | {
            found.option: answer_text(found),
            "95% interval": _interval_text(found),
            "method": found.method,
            "real PHY": found.check and verdict_on_check(found.check),
            "N-bar": None if found.value is None else f"{found.result.n_bar:.3f}",
            "T-bar": None if found.value is None else f"{found.result.t_bar:.3f}",
            "": found.limited_by,
        }
        for found, scenario in zip(answers, scenarios, strict=True)
    ]
    return Table.of(rows)._replace(keys=len(names))
