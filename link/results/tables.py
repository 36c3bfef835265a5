"""Runs and solutions as one table, with its notes."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from link.counting.delays import latency_quantile
from link.results.adaptation_rows import is_often_at_limit
from link.results.crc_floor import floor_matters, theory_lacks_misses
from link.results.metric_rows import metric_cell
from link.results.metrics import (
    BIT_RATE,
    BLER,
    BLER_SEEN,
    GOODPUT,
    LATE,
    LATE_MESSAGES,
    MEAN_MCS,
    N_BAR,
    OUTAGE,
    SURVIVAL_FAILURES,
    T_BAR,
)
from link.results.notes import link_notes
from link.results.result import Result
from link.results.run_rows import supported_prediction
from link.results.solution import Solution
from link.scenario.grids import varying_options
from link.scenario.options import OF_ONE_PACKET
from link.text.labels import Labels
from link.text.links import file_rows
from link.text.numbers import delay_cell, interval_text, table_rate
from link.text.table import Table


def with_notes(table: Table, results: Sequence[Result | Solution]) -> str:
    """A table of results, and under it each thing to know about them.

    Those are the files that the links were read from, each result's notes without repeats, and a
    warning if their slots differ in length and no column shows it.
    """
    notes = dict.fromkeys(note for result in results for note in table_notes(result))
    scenarios = [result.scenario for result in results]
    is_shown = {"scs", "slot_time"} & set(varying_options(scenarios))
    slot_times = sorted({scenario.slot_time for scenario in scenarios})
    if len(slot_times) > 1 and not is_shown:
        lengths = " or ".join(f"{1000 * each:g} ms" for each in slot_times)
        notes[f"slots last {lengths} on these links; give them all one slot_time"] = None
    adapts = {scenario.parts.carrier.adapts for scenario in scenarios}
    if len(adapts) > 1 and len({scenario.payload_bytes for scenario in scenarios}) > 1:
        notes[
            "with a fixed MCS a packet is one transport block, so these rows count the losses of "
            "packets of other sizes"
        ] = None
    labels = Labels(scenarios)
    for name in OF_ONE_PACKET:
        if schemes := labels.schemes_without(name):
            notes[f"these schemes ran without {name}: {', '.join(schemes)}"] = None
    read = dict.fromkeys(": ".join(row) for result in results for row in file_rows(result.scenario))
    return "\n\n".join([str(table), *read, *(textwrap.fill(f"Note: {note}", 80) for note in notes)])


def results_table(results: Sequence[Result | Solution]) -> Table:
    """One row per result, led by the options that differ among them.

    A cell of None is one that does not apply. To save room, the counts of packets and an N-bar that
    only repeats T-bar may be left out.
    """
    labels = Labels(result.scenario for result in results)
    names = varying_options([result.scenario for result in results])
    shows_floor, rows = any(map(floor_matters, results)), []
    has_mcs = any(result.scenario.mcs is not None for result in results)
    shows_goodput = has_mcs or not {"modulation", "code_rate"}.isdisjoint(names)
    adapts = any(result.scenario.parts.carrier.adapts for result in results)
    lacks_a_rate = any(result.bit_rate is None for result in results)
    parts = [result.scenario.parts for result in results]
    shows_delay = any(each.traffic.has_queue or each.timing.has_slot_time for each in parts)
    for result in results:
        row = {name: labels.cell(result.scenario, name) for name in names or ["scheme"]}
        measured = result if isinstance(result, Result) else None
        prediction = supported_prediction(measured) if measured else None
        counted = None if result.estimate else measured
        packets = measured.packets if measured else math.inf
        row |= {
            "outage": metric_cell(OUTAGE, result),
            "95% interval": interval_text(result.outage_ci) if result.late is None else None,
            "CRC floor": table_rate(result.crc_floor)
            if shows_floor and isinstance(result, Solution)
            else None,
            "theory": table_rate(prediction.outage) if prediction and result.late is None else None,
            "late": metric_cell(LATE, result),
            "its interval": measured and interval_text(measured.late_ci),
            "late messages": metric_cell(LATE_MESSAGES, result),
            "their interval": measured and interval_text(measured.late_messages_ci),
            "survival failures": metric_cell(SURVIVAL_FAILURES, result),
            "survival interval": measured and interval_text(measured.survival_failures_ci),
            **(
                _adaptation_cells(result, shows_goodput=lacks_a_rate)
                if adapts
                else _airtime_cells(result, shows_goodput)
            ),
            "mean delay": _mean_delay_cell(result) if shows_delay else None,
            "99%": delay_cell(latency_quantile(result.delay, 0.99, packets), result.scenario),
            "lost": f"{counted.outages:,}" if counted and result.late is None else None,
            "counted": counted and f"{counted.packets:,}",
            "estimate": measured and _estimate_cell(measured),
        }
        rows.append(row)
    if len({row["counted"] for row in rows}) == 1 or any(row["late"] for row in rows):
        rows = [row | {"counted": None} for row in rows]  # to leave room
    if (shows_goodput or shows_delay) and all(row.get("N-bar") == row.get("T-bar") for row in rows):
        rows = [row | {"N-bar": None} for row in rows]
    return Table.of(rows)._replace(keys=max(len(names), 1))


def _airtime_cells(result: Result | Solution, shows_goodput: bool) -> dict[str, str | None]:
    return {
        "N-bar": metric_cell(N_BAR, result),
        "T-bar": metric_cell(T_BAR, result),
        "goodput": metric_cell(GOODPUT, result) if shows_goodput else None,
        "Mbit/s": metric_cell(BIT_RATE, result),
    }


def _adaptation_cells(result: Result | Solution, *, shows_goodput: bool) -> dict[str, str | None]:
    """What takes the place of those where a link adapts, since its packets are not its blocks."""
    mean_mcs = MEAN_MCS.of(result)
    return {
        "Mbit/s": metric_cell(BIT_RATE, result),
        "goodput": metric_cell(GOODPUT, result) if shows_goodput else None,
        "mean MCS": None if mean_mcs is None else f"{mean_mcs:.1f}",
        "BLER": metric_cell(BLER, result),
        "seen": metric_cell(BLER_SEEN, result),
        "at limit": _limit_cell(result),
    }


def _limit_cell(result: Any) -> str | None:
    """The share of blocks whose offset was at a limit, with that limit's sign, if it is many."""
    if not is_often_at_limit(result):
        return None
    return f"{'+' if result.mean_offset > 0 else '-'}{result.offset_at_limit:.0%}"


def _estimate_cell(result: Result) -> str | None:
    """Which losses are rare-event estimates, unless they are in doubt. None for a plain count."""
    if not (result.estimate or result.doubts):
        return None
    return "doubtful" if result.doubts else ", ".join(result.estimated).replace("_failures", "")


def _mean_delay_cell(result: Result | Solution) -> str:
    """The mean delay in slots, or as a time if a slot time was given."""
    if (mean := result.mean_delay) is None:
        return "-"
    if result.scenario.parts.timing.has_slot_time:
        return f"{result.scenario.parts.timing.delay_ms(mean):.2f} ms"
    return f"{mean:.2f}"


def table_notes(result: Any) -> list[str]:
    """The notes on a run's or a solution's row in a table."""
    notes = link_notes(result, in_a_table=True)
    notes += [f"doubtful: {each}" for each in getattr(result, "doubts", ())]
    if floor_matters(result):
        bound = ", and with ldpc is only a bound" if result.scenario.parts.carrier.has_ldpc else ""
        notes.append(
            "wrong packets that pass the CRC are lost too: "
            f"the CRC floor comes on top of a solved outage{bound}"
        )
    if theory_lacks_misses(result) and supported_prediction(result):
        notes.append("the theory leaves out the packets that were lost to CRC misses")
    return notes
