"""The link designer: which scheme and settings meet a target at the least cost."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.errors import InputError, warn
from link.results.result import Solution
from link.results.summarised import Rows, Summarised, json_object
from link.scenario import Scenario
from link.scenario.options import LIMITS
from link.scenario.parsers.values import Choice, Number, rate_of_loss
from link.scenario.rules import without_unset
from link.scenario.spelling import command_for
from link.studies.search.design_space import SEARCHED, Alternative, Search
from link.studies.solving.exact import require_independence, solve, solver_for
from link.studies.solving.rare_failures import FailureCurve
from link.text.study_summaries import COSTS, design_rows, limited_by
from mac import TableOrder

_Thresholds = tuple[dict[str, Any], ...]
# Small steps near zero, where BCF's best lies, and decades of q0, where Asym-SAW's does.
_THRESHOLDS: _Thresholds = (
    *({"alpha": step / 20 or None} for step in range(21)),
    *({"q0": float(f"1e-{decade}")} for decade in range(2, 9)),
)
_PUCCH_THRESHOLDS: _Thresholds = (
    *({"dtx_ack": rate} for rate in (0.49, 0.4, 0.3, 0.2, 0.15)),
    *({"dtx_ack": float(f"{digit}e-{decade}")} for decade in range(2, 10) for digit in (10, 5, 2)),
)
_MAP_THRESHOLDS: _Thresholds = (
    *({"alpha": alpha or None} for alpha in (0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)),
    *({"q0": q0} for q0 in (1e-3, 1e-5, 1e-8)),
)
_SHARE = Number(0, 1, open_low=True, open_high=True)
_MOST_CHECK_PACKETS = 10**10


@dataclass(frozen=True, repr=False)
class Design(Summarised):
    """The designer's answer. `best` meets the target and the limits if `met`, and is else the
    closest, with `limited_by` saying why. `front` trades outage against the minimised cost among
    the choices within the limits; its "outage_bound" is what was held against the target.
    `command` emulates `best` for long enough to check it, and is empty if no command can."""

    target: float
    minimize: str
    met: bool
    best: Solution
    limited_by: str | None
    front: list[dict[str, Any]]
    command: str
    skipped: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What ``harqlab design --json`` prints."""
        return json_object(self, Design)

    def _rows(self) -> Rows:
        return design_rows(self)


@dataclass(frozen=True, repr=False)
class SearchedDesign(Design):
    """A design that keeps its question, so that the map of regions can put it again."""

    search: Search
    curve: FailureCurve

    def winners(self, p: float, targets: Sequence[float]) -> list[Scenario | None]:
        """The best choice for each target at another feedback error rate.

        It solves a few thresholds and interpolates between them. With only those it solved, a
        scheme would win or lose by where the target happened to fall among them.
        """
        families: dict[tuple[Any, ...], list[Alternative]] = {}
        for choice in self.search.choices(self.curve, _MAP_THRESHOLDS, [], p=p):
            link = choice.scenario
            scheme = "saw" if link.scheme == "asym" else link.scheme
            families.setdefault((scheme, link.acks, link.attempts, link.order), []).append(choice)
        fronts = list(filter(None, map(self.search.front, families.values())))
        if not fronts:
            return [None] * len(targets)
        costs = np.array([_costs_at(front, self.minimize, targets) for front in fronts])
        # Rounded, so that of two equal choices the earlier, simpler one wins.
        best = costs.round(9).argmin(axis=0).tolist()
        return [
            fronts[family][0].scenario if costs[family, at] < math.inf else None
            for at, family in enumerate(best)
        ]


def _costs_at(front: list[Alternative], cost: str, targets: Sequence[float]) -> NDArray[np.float64]:
    """What one protocol costs at each target, with its threshold set to just meet it."""
    from scipy.interpolate import PchipInterpolator

    rising = front[::-1]
    logs, first = np.unique(
        np.log([max(each.outage, 1e-300) for each in rising]), return_index=True
    )
    costs, wanted = np.array([rising[at].costs[cost] for at in first]), np.log(targets)
    if len(logs) > 1 and cost != "latency":  # which comes in whole slots
        between = PchipInterpolator(logs, costs)(np.clip(wanted, logs[0], logs[-1]))
    else:
        between = costs[np.searchsorted(logs, wanted, side="right") - 1]
    return np.where(wanted >= logs[0], between, math.inf)


def design(
    scenario: Scenario,
    target: float,
    *,
    minimize: str = "t-bar",
    max_n_bar: float | None = None,
    max_t_bar: float | None = None,
    max_latency: int | None = None,
    quantile: float = 0.99,
    max_feedback: float | None = None,
    max_acks: int = 4,
    max_attempts: int | None = None,
    fixed: Collection[str] = (),
) -> Design:
    """Search scheme, L, M, threshold and order for the cheapest way to an outage of `target`.

    The scenario gives the link. Its own protocol options are searched over, but for those named in
    `fixed`. `max_latency` is in slots, for the share `quantile` of all packets. `max_attempts` is
    6 by default, or the length of the scenario's `attempt_failure`.

    >>> answer = design(Scenario(pe=0.1, p=0.02), 1e-5, max_acks=4, max_attempts=4)
    >>> answer.met, answer.best.scenario.scheme
    (True, 'bcf')
    """
    target, quantile = rate_of_loss("target", target, _SHARE), _SHARE("quantile", quantile)
    if quantile < 0.5:
        warn(f"`quantile` {quantile} is the share that is in time, not the share that may be late")
    most = {
        "n_bar": max_n_bar,
        "t_bar": max_t_bar,
        "latency": max_latency,
        "feedback": max_feedback,
    }
    limits = {
        cost.replace("_", "-"): Number(0, 4096)(f"max_{cost}", limit)
        for cost, limit in without_unset(most).items()
    }
    known_attempts = len(scenario.attempt_failure) if scenario.attempt_failure else 32
    if max_attempts is None:
        max_attempts = min(6, known_attempts)
    search = Search(
        scenario=scenario,
        minimize=Choice(tuple(COSTS))("minimize", minimize),
        limits=limits,
        quantile=quantile,
        max_acks=Number(1, 16, whole=True)("max_acks", max_acks),
        max_attempts=Number(1, known_attempts, whole=True)("max_attempts", max_attempts),
        fixed=_fixed_options(scenario, fixed),
    )
    require_independence(scenario)
    if scenario.deadline is not None:
        raise InputError("design takes no `deadline`; give `max_latency` and `quantile` instead")
    curve = search.curve()
    skipped: list[str] = []
    thresholds = _THRESHOLDS if scenario.pucch is None else _PUCCH_THRESHOLDS
    if not (choices := list(search.choices(curve, thresholds, skipped))):
        raise InputError("every choice is too large to solve; lower `acks` or `attempts`")
    front = search.front(choices)
    best = _cheapest(front, target)
    chosen = best or _closest(search, choices, front)
    return SearchedDesign(
        target=target,
        minimize=search.minimize,
        met=best is not None,
        best=solve(chosen.scenario, solver_for(chosen.scenario), curve),
        limited_by=None if best else limited_by(search, choices, chosen, curve, target),
        front=[_front_row(choice) for choice in front],
        command=_check_command(chosen, target),
        skipped=skipped,
        search=search,
        curve=curve,
    )


def _fixed_options(scenario: Scenario, fixed: Collection[str]) -> frozenset[str]:
    names = [fixed] if isinstance(fixed, str) else fixed
    kept = {Choice(SEARCHED)("fixed", name) for name in names}
    if "order" in kept and isinstance(scenario.order, TableOrder):
        kept |= {"acks", "attempts"}
    return frozenset(kept)


def _cheapest(front: list[Alternative], target: float) -> Alternative | None:
    return next((choice for choice in front if choice.outage <= target), None)


def _closest(search: Search, choices: list[Alternative], front: list[Alternative]) -> Alternative:
    if front:
        return front[-1]
    return min(choices, key=lambda c: (round(max(search.excess(c).values()), 9), search.rank(c)))


def _front_row(choice: Alternative) -> dict[str, Any]:
    options = choice.scenario.to_dict()
    costs = choice.costs
    row = {
        name: options[name]
        for name in ("scheme", "acks", "attempts", "order", "alpha", "q0", "dtx_ack")
    }
    row |= {"outage_bound": choice.outage, "n_bar": costs["n-bar"], "t_bar": costs["t-bar"]}
    slots = costs.get("latency", math.inf)
    return row | {
        "feedback_symbols": costs["feedback"],
        "latency_slots": slots if slots < math.inf else None,
    }


def _check_command(choice: Alternative, target: float) -> str:
    """A run that is long enough to put the target four standard deviations from the outage."""
    gap = max(abs(target - choice.outage), target * 1e-3)
    needed = min(max(32 * max(choice.outage, target / 4) / gap / gap, 1e5), _MOST_CHECK_PACKETS)
    exponent = math.floor(math.log10(needed))
    packets = f"--packets {math.ceil(needed / 10**exponent)}e{exponent}"
    return command_for(choice.scenario, "run", LIMITS, packets) or ""
