"""The paper's figures as PNG, PDF and CSV, and one page that holds them all."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from link.files.writing import replacing, write_text
from link.paper.claims import check_claims
from link.paper.series import LATENCY_P, LEAST_LOSSES, TIMELINES, Series
from link.reports import style
from link.reports.export import as_csv
from link.reports.pages import page
from link.reports.regions import mark_regions
from link.reports.timeline import plot_trace, timeline_size
from link.results.interval import binomial_interval
from link.results.result import Result
from link.results.summary import latency_ccdf
from link.scenario.spelling import command_for
from link.studies.trace_table import trace_table

_COLUMNS = ("curve", "kind", "x", "y", "low", "high", "packets", "command")


class _Figure(NamedTuple):
    number: int
    caption: str
    ax: Axes
    rows: list[dict[str, Any]]


def write_paper(folder: Path, series: dict[str, list[Series]], command: str | None) -> None:
    """Write every figure's files, and index.html."""
    shown = []
    for figure in sorted([*_timelines(), *_plots(series)], key=lambda figure: figure.number):
        in_paper = figure.number <= 11
        name = f"figure-{figure.number:02}" if in_paper else "outage-real-phy"
        pictures = {format: style.render(figure.ax, format) for format in ("png", "pdf")}
        for format, content in pictures.items():
            with replacing(folder / f"{name}.{format}") as file:
                file.write(content)
        write_text(folder / f"{name}.csv", as_csv(figure.rows))
        shown.append(
            {
                "name": name,
                "caption": figure.caption,
                "picture": style.data_uri(pictures["png"]),
                "title": f"Figure {figure.number}" if in_paper else "Figure 8 on the real PHY",
            }
        )
    html = page(
        "paper.html",
        title="Feedback errors in ARQ: the paper, reproduced",
        command=command,
        claims=check_claims(),
        figures=shown,
        least=LEAST_LOSSES,
    )
    write_text(folder / "index.html", html)


def _timelines() -> Iterator[_Figure]:
    for timeline in TIMELINES:
        slots = timeline.run()
        table = trace_table(slots)
        columns = [name or "note" for name in table.columns]
        rows: list[dict[str, Any]] = [dict(zip(columns, row, strict=True)) for row in table.rows]
        for row, slot in zip(rows, slots, strict=True):
            row |= {"packet": slot.packet, "sample": slot.feedback_sample}  # as numbers
        ax = plot_trace(slots, ax=style.new_axes(timeline_size(slots)))
        yield _Figure(timeline.number, timeline.caption, ax, rows)


def _plots(series: dict[str, list[Series]]) -> Iterator[_Figure]:
    harq, no_repeats = series["harq"], [s for s in series["harq"] if s.scenario.scheme != "rep-ack"]
    regions = (
        "R1 to R6 are the paper's regions, computed as the p where 1, 2 and 4 ACKs fall short."
    )
    real = series["real"][0].line[0][1]
    yield _against_p(
        5,
        series["unbounded"],
        "outage",
        limits=(1e-8, 0.1),
        with_regions=True,
        caption=f"Outage for unbounded M without combining. The markers use M = 32. {regions}",
    )
    yield _against_p(
        8,
        no_repeats + series["arq"],
        "outage",
        limits=(1e-6, 0.1),
        with_regions=True,
        caption="Outage with HARQ, and with ARQ.",
    )
    yield _against_p(9, harq, "t_bar", limits=(0.9, 14), caption="Slots per packet, with HARQ.")
    yield _against_p(
        10, harq, "n_bar", limits=(1, 4.2), caption="Transmissions per packet, with HARQ."
    )
    yield _against_p(
        12,
        series["real"],
        "outage",
        limits=(1e-6, 0.1),
        caption=f"32-byte packets with CRC-24A and the K = 7 code, on Rayleigh fading at Es/N0 = "
        f"{real.esn0:.2f} dB, with Chase combining. Lines use the failure curve from importance "
        f"sampling: {', '.join(f'{rate:.3g}' for rate in real.attempt_failure)}.",
    )
    caption = f"The share of packets not yet delivered after k slots, at p = {LATENCY_P} with HARQ."
    yield _Figure(11, caption + " Lost packets count as late.", *_latency(series["latency"]))


def _against_p(
    number: int,
    family: list[Series],
    y: str,
    *,
    limits: tuple[float, float],
    caption: str,
    with_regions: bool = False,
) -> _Figure:
    ax, rows, handles = style.new_axes((8.4, 5)), [], []
    for series in family:
        look = _look(series)
        line = [(p, getattr(solution, y)) for p, solution in series.line]
        ax.plot(*zip(*line, strict=True), **(look | {"marker": ""}))
        rows += [_solved_row(series, *point) for point in line]
        for p, result in series.markers:
            style.draw_measured(ax, [p], [result], y, look)
            interval = result.outage_ci if y == "outage" else (None, None)
            rows.append(_emulated_row(series, result, p, getattr(result, y), interval))
        handles.append(Line2D([], [], label=series.label, **look))
    ax.set(xscale="log", yscale="log" if y == "outage" else "linear", xlim=(1e-5, 0.4))
    style.finish(ax, "p", y, handles).set_ylim(limits)
    if with_regions:
        mark_regions(ax, 0.1)
    return _Figure(number=number, caption=caption, ax=ax, rows=rows)


def _latency(family: list[Series]) -> tuple[Axes, list[dict[str, Any]]]:
    ax, rows, handles = style.new_axes((8.4, 5)), [], []
    for number, series in enumerate(family):
        look = _look(series) | {"linestyle": style.look(number)["linestyle"]}
        solution, result = series.line[0][1], series.markers[0][1]
        late = latency_ccdf(solution)
        ax.step(range(17), [*late, late[-1]], where="post", **(look | {"marker": ""}))
        rows += [_solved_row(series, k, share) for k, share in enumerate(late)]
        for k, share in enumerate(latency_ccdf(result)):
            interval = binomial_interval(round(share * result.packets), result.packets)
            # Spread along the step, so that curves that coincide keep their own markers.
            style.draw_rate(ax, k + (number + 1) / 6, share, interval, look | {"linestyle": "none"})
            rows.append(_emulated_row(series, result, k, share, interval))
        handles.append(Line2D([], [], label=series.label, **look))
    ax.set(yscale="log", xlim=(0, 16), xticks=range(16), ylim=(1e-6, 0.3))
    return style.finish(ax, "Latency in slots, $k$", "Pr{latency > TTI + $k$·RTT}", handles), rows


def _look(series: Series) -> style.Look:
    look = style.look(*series.look)
    return look | ({"markerfacecolor": look["color"]} if series.look[1] in (1, 4) else {})


def _solved_row(series: Series, x: float, y: float) -> dict[str, Any]:
    kind = "exact" if series.scenario.channel == "model" else "predicted"
    return dict.fromkeys(_COLUMNS) | {"curve": series.label, "kind": kind, "x": x, "y": y}


def _emulated_row(
    series: Series, result: Result, x: float, y: float, interval: Sequence[float | None]
) -> dict[str, Any]:
    return _solved_row(series, x, y) | {
        "kind": "emulated",
        "low": interval[0],
        "high": interval[1],
        "packets": result.packets,
        "command": command_for(result.scenario, "run"),
    }
