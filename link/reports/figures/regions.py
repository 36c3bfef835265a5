"""Which scheme wins, over the feedback error rate and the outage target."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.optimize import brentq

from link.errors import InputError
from link.reports.figures import style
from link.scenario import Scenario
from link.scenario.scenario import plain
from link.search.designing.answer import Design, SearchedDesign
from link.search.designing.design_space import COSTS
from link.search.designing.winners import winners
from link.studies.solving.support import why_unsolvable
from link.text.links import channel_label
from link.theory.closed_forms import Unbounded

_P_EDGES = np.geomspace(1e-5, 0.45, 15)
_SAWS = ("saw", "asym")
_HATCHES = ("", "///", "...", "xx", "||", "oo")


def plot_regions(design: Design, *, ax: Axes | None = None) -> Axes:
    """Put a design's question again for a grid of p and targets, and map the winners.

    It draws on `ax` or on new axes, and takes several times as long as the design did.
    """
    if not isinstance(design, SearchedDesign):
        raise InputError("the map needs what link.design returned")
    scenario = design.search.scenario
    if reason := why_no_map(scenario, mcs=design.search.mcs):
        raise InputError(reason)
    if design.search.by_attempt:
        raise InputError("the map of the best schemes has too many points to search `by_attempt`")
    if design.curve is None:
        raise InputError(
            "the map of the best schemes needs the solver, but this design was found by emulation"
        )
    ax = style.axes_or_new(ax)
    edges = np.geomspace(min(1e-7, design.target / 10), max(1e-2, min(design.target * 10, 0.9)), 41)
    targets = np.sqrt(edges[1:] * edges[:-1]).tolist()
    ps = np.sqrt(_P_EDGES[1:] * _P_EDGES[:-1]).tolist()
    best = [winners(design.search, design.curve, p, targets) for p in ps]
    columns = [[_label(winner) for winner in column] for column in best]
    examples = {_label(winner): winner for column in best for winner in column}
    handles: list[Patch | Line2D] = []
    for label in sorted(examples):
        look = _look(examples[label])
        for x, column in enumerate(columns):
            won = np.repeat([winner == label for winner in column], 2)
            ys = np.repeat(edges, 2)[1:-1]
            ax.fill_betweenx(
                ys, _P_EDGES[x], _P_EDGES[x + 1], where=won.tolist(), edgecolor="0.55", lw=0, **look
            )
        handles.append(Patch(label=style.plain_text(label), edgecolor="0.55", **look))
    ax.set(xscale="log", yscale="log", xlim=_P_EDGES[[0, -1]], ylim=edges[[0, -1]])
    mark_regions(ax, design.curve.failure[0])
    if p := scenario.p:
        handles += ax.plot([p], [design.target], "k*", markersize=12, label="your link")
    title = [
        style.plain_text(channel_label(scenario, design.curve.esn0)),
        f"The least {COSTS[design.minimize]} that meets the target. R1 to R6 are the paper's.",
    ]
    label = "Outage target"
    if scenario.parts.traffic.has_deadline:
        label = f"Target for late, with a deadline of {scenario.deadline} slots"
    style.finish(ax, "p", label, handles, title).grid(False)
    return ax


def why_no_map(scenario: Scenario, *, mcs: Sequence[int]) -> str | None:
    """Why the map can't be drawn for a link, or None if it can."""
    feedback = scenario.parts.feedback
    if feedback.is_pucch:
        return "the map of the best schemes varies `p`, which a `pucch` does not have"
    if feedback.error_rates or not feedback.is_used:
        return (
            "the map of the best schemes varies `p`, so it needs feedback that is not given by "
            "`p0` and `p1`"
        )
    if why_unsolvable(scenario) or len(mcs) > 1:
        return (
            "the map of the best schemes needs one link that the solver takes, with no list of "
            "`mcs`"
        )
    if scenario.parts.carrier.misses_grants:
        return "the map of the best schemes has too many points to solve with `grant_loss`"
    return None


def mark_regions(ax: Axes, pe: float) -> None:
    """Outline the paper's regions R1-R6, for targets of 1e-4 and 1e-5.

    With unbounded M and no combining, R1 and R4 start where Reg-SAW misses the target, R2 and R5
    where two ACKs do, and R3 and R6 where four do. `pe` is the failure rate of a first attempt.
    Each box reaches from its target down to a tenth of that.
    """
    right = ax.get_xlim()[1]
    for row, target in enumerate((1e-4, 1e-5)):
        if not 10 * target < pe < 1:
            continue
        starts = [_largest_p(acks, pe, target) for acks in (1, 2, 4)]
        for column, (start, end) in enumerate(zip(starts, [*starts[1:], right], strict=True)):
            if start < right:
                xs, ys = [start, end, end, start, start], np.array([1, 1, 0.1, 0.1, 1]) * target
                ax.plot(xs, ys, color="0.35", linewidth=0.7, zorder=1.5)
                ax.text(
                    (start * min(end, right)) ** 0.5,
                    target * 0.32,
                    f"R{3 * row + column + 1}",
                    ha="center",
                    va="center",
                    weight="bold",
                    color="0.2",
                    clip_on=True,
                    bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
                )


def _largest_p(acks: int, pe: float, target: float) -> float:
    """The p at which L-ACK-SAW with unbounded M and no combining just meets a target.

    p is the feedback error rate, `acks` is L, `pe` is each attempt's failure rate, and `target` is
    an outage.
    """
    return float(brentq(lambda p: Unbounded("l-ack", acks, p, p, pe).outage() - target, 0, 1))


def _look(winner: Scenario | None) -> style.Look:
    """A winner's fill: a tint of its scheme's colour, darker and with other hatching for each L."""
    if winner is None:
        return {"facecolor": "white", "hatch": ""}
    step = max((winner.acks or 2) - 2, 0)
    scheme = "saw" if winner.scheme in _SAWS else winner.scheme
    look = (
        style.scheme_look(scheme) if isinstance(scheme, str) else style.own_scheme_look(scheme, 0)
    )
    colour = look["color"]
    tint = 1 - (1 - np.array(to_rgb(colour))) * min(0.18 + 0.16 * step, 0.8)
    return {"facecolor": tuple(tint), "hatch": _HATCHES[step % len(_HATCHES)]}


def _label(winner: Scenario | None) -> str:
    """The legend's name for a winning scheme and its L, or "none" if nothing meets the target."""
    if winner is None:
        return "none"
    name = (
        "Reg-SAW or Asym-SAW" if winner.scheme in _SAWS else style.scheme_name(plain(winner.scheme))
    )
    return name + (f", L={winner.acks}" if winner.acks else "")
