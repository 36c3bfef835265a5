"""The choices that the link designer weighs, and how each is scored."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from link.results.delays import latency_quantile
from link.scenario import Scenario
from link.scenario.conditions import as_scheme
from link.scenario.protocol import misses_grants, scheme_of, schemes_for
from link.studies.solving.exact import curve_of, odds_of, solver_for
from link.studies.solving.rare_failures import FailureCurve
from link.text.labels import label_of
from link.theory.chain import TooLargeError
from link.theory.solver import SteadyState
from mac import ORDERS, SCHEMES

SEARCHED = ("scheme", "acks", "attempts", "order", "alpha", "q0", "dtx_ack")
_MOST_STATES = 2**16
_MOST_STATES_OUT_OF_STEP = 20_000


class Alternative(NamedTuple):
    """One way to run the link, and its outage and costs."""

    scenario: Scenario
    outage: float
    costs: dict[str, float]


@dataclass(frozen=True)
class Search:
    """A design question, checked. `limits` has the most allowed of each cost."""

    scenario: Scenario
    minimize: str
    limits: dict[str, float]
    quantile: float
    max_acks: int
    max_attempts: int
    fixed: frozenset[str]

    def curve(self) -> FailureCurve:
        """The link's failure curve, as far as the search goes."""
        return curve_of(self._link.replace(attempts=self._values("attempts")[-1]))

    def choices(
        self,
        curve: FailureCurve,
        thresholds: Sequence[dict[str, Any]],
        skipped: list[str],
        **link: Any,
    ) -> Iterator[Alternative]:
        """Every choice, scored. On a real channel the outage is a safe one, CRC misses included."""
        failure = curve.upper or curve.failure
        base = self._link.replace(**link)
        is_set = self.fixed & {"alpha", "q0", "dtx_ack"} or base.p0 is not None or base.p == 0
        is_symmetric = base.scheme == "saw" and base.pucch is None
        is_set = is_set or is_symmetric or not scheme_of(base).uses_feedback
        detectors = [{}] if is_set else thresholds
        odds = [odds_of(base.replace(**detector), failure) for detector in detectors]
        limit = _MOST_STATES_OUT_OF_STEP if misses_grants(base) else _MOST_STATES
        for protocol in self._protocols(base):
            count = len(detectors) if scheme_of(protocol).uses_feedback else 1
            try:
                solver = solver_for(protocol, limit)
                for detector, each in zip(detectors[:count], odds, strict=False):
                    state = solver(each)
                    crc_floor = state.failed_decodes * curve.miss_odds
                    outage = state.outage + state.outage_error + crc_floor
                    yield Alternative(self._named(protocol, detector), outage, self._costs(state))
            except TooLargeError:
                label = f"L={protocol.acks} with M={protocol.attempts}"
                if misses_grants(protocol):
                    label = f"{label_of(protocol.scheme)} {label}"
                if label not in skipped:
                    skipped.append(label)

    def _costs(self, state: SteadyState) -> dict[str, float]:
        costs = {"t-bar": state.t_bar, "n-bar": state.n_bar, "feedback": state.feedback_symbols}
        if "latency" in (self.minimize, *self.limits):
            slots = latency_quantile(state.latency, self.quantile)
            costs["latency"] = math.inf if slots is None else slots * self.scenario.processes
        return costs

    def excess(self, choice: Alternative) -> dict[str, float]:
        """The limits that a choice breaks, and by what factor."""
        costs, limits = choice.costs, self.limits
        over = [name for name in limits if costs[name] > limits[name] * (1 + 1e-12)]
        return {name: (costs[name] + 1) / (limits[name] + 1) for name in over}

    def front(self, choices: Collection[Alternative]) -> list[Alternative]:
        """Within the limits, by rising cost: each choice that loses less than all cheaper ones."""
        front: list[Alternative] = []
        allowed = (choice for choice in choices if not self.excess(choice))
        for choice in sorted(allowed, key=self.rank):
            if not front or choice.outage < front[-1].outage * (1 - 1e-9):
                front.append(choice)
        return front

    def rank(self, choice: Alternative) -> tuple[float, ...]:
        """For sorting. Rounded, so that of two equal choices the earlier, simpler one wins."""
        figures = (choice.costs[self.minimize], choice.costs["t-bar"], choice.outage)
        return tuple(float(f"{figure:.10e}") for figure in figures)

    @property
    def _link(self) -> Scenario:
        free: dict[str, Any] = {name: None for name in SEARCHED if name not in self.fixed}
        if "attempts" in free:
            free["attempts"] = 1  # a measured curve may be shorter than the default
        return self.scenario.replace(**free)

    def _values(self, name: str) -> Sequence[Any]:
        if name in self.fixed:
            return [getattr(self.scenario, name)]
        every: dict[str, Sequence[Any]] = {
            # Asym-SAW is Reg-SAW with another threshold, and the threshold is searched for all.
            "scheme": sorted(
                (n for n in schemes_for(self.scenario) if n != "asym"),
                key=lambda n: SCHEMES[n].uses_acks,
            ),
            "acks": range(1 if "scheme" in self.fixed else 2, self.max_acks + 1),
            "attempts": range(1, self.max_attempts + 1),
            "order": list(ORDERS),
        }
        return every[name]

    def _protocols(self, base: Scenario) -> Iterator[Scenario]:
        for name in self._values("scheme"):
            scheme = as_scheme(name)
            for acks in self._values("acks") if scheme.uses_acks else [None]:
                for attempts in self._values("attempts"):
                    for order in self._values("order") if scheme.uses_order else [None]:
                        yield base.replace(scheme=name, acks=acks, attempts=attempts, order=order)

    def _named(self, protocol: Scenario, detector: dict[str, Any]) -> Scenario:
        if not any(detector.values()) or not scheme_of(protocol).uses_feedback:
            return protocol
        if protocol.pucch is not None:  # which has a threshold under any scheme
            return protocol.replace(**detector)
        return protocol.replace(
            **detector, scheme="asym" if protocol.scheme == "saw" else protocol.scheme
        )
