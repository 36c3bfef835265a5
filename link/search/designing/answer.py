"""`Design`, the designer's answer, and its summary.

The designer searches schemes and their settings for the cheapest that meets a target for loss. Each
such set of options is a *choice*.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypedDict

from link.results.result import Result
from link.results.solution import Solution
from link.results.summarised import Summarised, json_object, summary_of
from link.scenario.parsers.values import loss_meant_by
from link.search.check_text import Check, check_rows
from link.search.designing.design_space import COSTS, Search
from link.studies.solving.rare_failures import FailureCurve
from link.text.links import scheme_label, threshold_label
from link.text.table import Rows
from phy.nr.numerology import USUAL_DTX_ACK


class FrontRow(TypedDict):
    """One choice on a design's trade-off front: its options, its bound and its costs."""

    scheme: str
    acks: int | None
    attempts: int
    order: str | None
    alpha: float | None
    q0: float | None
    dtx_ack: float | None
    attempt_p0: list[float] | None
    mcs: int | None
    outage_bound: float  # the upper bound that was held against the target
    n_bar: float
    t_bar: float
    feedback_symbols: float
    symbols: float | None  # data symbols for each packet, on a link with real frames
    latency_slots: int | None  # at the question's quantile, if latency was weighed


@dataclass(frozen=True, repr=False)
class Design(Summarised):
    """The designer's answer. `best` meets the target and the limits if `met`, and is else the
    closest, with `limited_by` saying why. It is a `Solution` if the `method` is "solved", and
    otherwise the `Result` that it was judged by. `margin_db` is how far its Es/N0 can fall before
    it misses the target. `figure` names the metric that the target is for. `front` trades that
    against the minimised cost among the choices within the limits; its "outage_bound" is what was
    held against the target. `command` emulates `best` on the real PHY for long enough to check it,
    and is empty if no command can.

    An abstract design is checked on the real PHY, and is not `met` until that bears it out. `check`
    has a row for each metric that was compared, and is None for any other design."""

    target: float
    minimize: str
    met: bool
    best: Result | Solution
    limited_by: str | None
    front: list[FrontRow]
    command: str
    skipped: list[str]
    method: str = "solved"
    margin_db: float | None = None
    finished: bool = True
    figure: str = "outage"
    check: Check | None = None

    def to_dict(self) -> dict[str, Any]:
        """What ``harqlab design --json`` prints."""
        return json_object(self, Design)

    def _rows(self) -> Rows:
        return design_rows(self)

    def _in_brief(self) -> str:
        return scheme_label(self.best.scenario)


@dataclass(frozen=True, repr=False, kw_only=True)
class SearchedDesign(Design):
    """A design that keeps its question, so that the map of regions can put it again."""

    search: Search
    curve: FailureCurve | None
    is_refuted: bool = False


def design_rows(design: Design) -> Rows:
    """The verdict, and the best choice's summary.

    After them come the margin in Es/N0, the real PHY's check and what limits the design. Those last
    two come first if the real PHY has refuted the abstraction's choice.
    """
    best = design.best
    target = f"{design.figure} {design.target:g}".removeprefix("outage ")
    verdict = f"meets {target} with the least {COSTS[design.minimize]}"
    if not design.met:
        verdict = f"nothing meets {target}; this comes closest"
    if is_refuted := getattr(design, "is_refuted", False):
        verdict = (
            f"nothing is shown to meet {target}; the real PHY refutes the abstraction's choice"
        )
    if not design.finished:
        unchecked = ", and not checked on the real PHY" if best.scenario.abstract else ""
        verdict = f"unfinished{unchecked}; this is the best so far, for {target}"
    if meant := loss_meant_by(design.target):
        verdict = f"allows an outage of {design.target}; did you mean a target of {meant}?"
    rows = [("Design", verdict), *summary_of(best)]
    if threshold := threshold_label(best.scenario.to_dict()):
        if best.scenario.parts.feedback.is_pucch and (best.scenario.dtx_ack or 0) > USUAL_DTX_ACK:
            threshold += f", which is over TS 38.104's {USUAL_DTX_ACK}"
        rows.insert(2, ("Threshold", threshold))
    if design.margin_db is not None:
        margin = f"{design.margin_db:z.1f} dB of Es/N0"
        if design.margin_db < best.scenario.parts.carrier.abstraction_error_db:
            margin += ", which is within the abstraction's error, so the real PHY may miss"
        rows.append(("Margin", margin))
    doubts = check_rows(design.check) if design.check else []
    if design.limited_by and design.finished:
        doubts.append(("Limited by", design.limited_by))
    # A refuted choice's own metrics look good, so the reader must meet the real ones first.
    rows = [rows[0], *doubts, *rows[1:]] if is_refuted else rows + doubts
    if design.skipped:
        rows.append(("Too large to solve", ", ".join(design.skipped)))
    if design.command:
        rows.append(("Check it with", design.command))
    return rows
