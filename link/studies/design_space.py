"""The choices that the link designer weighs, and how each is scored."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from link.results import summary
from link.scenario import Scenario
from link.scenario.conditions import as_scheme
from link.scenario.protocol import protocol_of, scheme_of, schemes_for
from link.studies.exact import curve_of, feedback_rates
from link.studies.rare import FailureCurve
from link.theory.chain import TooLargeError, chain_of
from link.theory.solver import SteadyState
from mac import ORDERS, SCHEMES

SEARCHED = ("scheme", "acks", "attempts", "order", "alpha", "q0")
_MOST_STATES = 2**16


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
        is_set = self.fixed & {"alpha", "q0"} or base.p0 is not None or base.p == 0
        is_set = is_set or base.scheme == "saw" or not scheme_of(base).uses_feedback
        detectors = [{}] if is_set else thresholds
        rates = [feedback_rates(base.replace(**detector)) for detector in detectors]
        needs_latency = "latency" in (self.minimize, *self.limits)
        for protocol in self._protocols(base):
            try:
                chain = chain_of(protocol_of(protocol), _MOST_STATES)
            except TooLargeError:
                label = f"L={protocol.acks} with M={protocol.attempts}"
                if label not in skipped:
                    skipped.append(label)
                continue
            for detector, (p0, p1) in zip(detectors, rates, strict=True):
                if not scheme_of(protocol).uses_feedback and detector != detectors[0]:
                    break
                state = SteadyState(chain, chain.probabilities(failure, p0, p1))
                costs = {
                    "t-bar": state.t_bar,
                    "n-bar": state.n_bar,
                    "feedback": state.feedback_symbols,
                }
                if needs_latency:
                    slots = summary.latency_quantile(state.latency, self.quantile)
                    costs["latency"] = math.inf if slots is None else slots
                outage = state.outage + state.failed_decodes * curve.miss_odds
                yield Alternative(self._named(protocol, detector), outage, costs)

    def excess(self, choice: Alternative) -> dict[str, float]:
        """The limits that a choice breaks, and by what factor."""
        over = {
            name: most
            for name, most in self.limits.items()
            if choice.costs[name] > most * (1 + 1e-12)
        }
        return {name: (choice.costs[name] + 1) / (most + 1) for name, most in over.items()}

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
        if not any(detector.values()):
            return protocol
        return protocol.replace(
            **detector, scheme="asym" if protocol.scheme == "saw" else protocol.scheme
        )
