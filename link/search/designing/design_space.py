"""The choices that the link designer weighs, and how they are ranked.

A *choice* is a protocol with a threshold. A *protocol* is a scheme with its L (`acks`, the ACKs
that end a packet), its M (`attempts`) and its retransmission order. The *threshold* is the ACK
detector's, set by `alpha`, or by a false-ACK rate `q0` or a DTX-to-ACK rate `dtx_ack`. It may go
by attempt. N-bar and T-bar are the mean transmissions and slots per packet.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from link.counting.delays import latency_quantile
from link.planning.frames import frame_of, prbs_of
from link.results.metrics import N_BAR, T_BAR, Metric
from link.scenario import Scenario
from link.scenario.conditions import ONE_PACKET_SCHEME, as_scheme
from link.scenario.protocol import schemes_for, with_same_slots
from link.search.methods import abstract_if_possible, is_too_rare_to_count, with_rare
from link.search.trials import MOST_PACKETS
from mac import ORDERS, SCHEMES
from phy.nr.mcs import SYMBOLS_PER_PRB

COSTS = {
    "t-bar": T_BAR.title,
    "n-bar": N_BAR.title,
    "latency": "latency",
    "feedback": "feedback symbols",
    "symbols": "symbols",
}
"""What a design can minimise or limit, and each in words."""
OF_THE_THRESHOLD = ("alpha", "q0", "dtx_ack", "attempt_p0")
SEARCHED = ("scheme", "acks", "attempts", "order", *OF_THE_THRESHOLD)

Threshold = dict[str, Any]
# Small steps near zero, where BCF's best lies, and decades of q0, where Asym-SAW's does.
_THRESHOLDS: tuple[Threshold, ...] = (
    *({"alpha": step / 20 or None} for step in range(21)),
    *({"q0": float(f"1e-{decade}")} for decade in range(2, 9)),
)
_PUCCH_THRESHOLDS: tuple[Threshold, ...] = (
    *({"dtx_ack": rate} for rate in (0.49, 0.4, 0.3, 0.2, 0.15)),
    *({"dtx_ack": float(f"{digit}e-{decade}")} for decade in range(2, 10) for digit in (10, 5, 2)),
)


class Alternative(NamedTuple):
    """One way to run the link, and its costs.

    `outage` is an upper bound on the metric that the target is for, whichever loss that is.
    """

    scenario: Scenario
    outage: float
    costs: dict[str, float]


@dataclass(frozen=True)
class Search:
    """A design question, checked. `target` is for `metric`, which is a loss.

    `limits` has the most allowed of each cost. `method` is the one that was asked for, if any.
    """

    scenario: Scenario
    metric: Metric
    target: float
    minimize: str
    limits: dict[str, float]
    quantile: float
    max_acks: int
    max_attempts: int
    fixed: frozenset[str]
    mcs: tuple[int, ...] = ()
    method: str | None = None
    max_packets: int = MOST_PACKETS
    by_attempt: bool = False

    @property
    def target_per_packet(self) -> float:
        """How many of the metric's events a packet brings at the target.

        That is the target itself, unless the metric counts messages of several packets.
        """
        return self.metric.events_per_packet(self.scenario.parts, self.target)

    def links(self) -> list[Scenario]:
        """For each MCS, the link with all that is searched left open.

        The searched options are unset, but for `attempts`, which is 1. `protocols` fills them in.
        """
        free: dict[str, Any] = {name: None for name in SEARCHED if name not in self.fixed}
        if "attempts" in free:
            free["attempts"] = 1  # a measured curve may be shorter than the default
        if "scheme" in free and (self.scenario.fast_arq or "attempt_p0" in self.fixed):
            free["scheme"] = ONE_PACKET_SCHEME  # the default would drop that option
        link = self.scenario.replace(**free)
        if not self.mcs:
            return [link]
        return [link.replace(mcs=each, payload_bytes=link.payload_bytes) for each in self.mcs]

    def with_most_attempts(self, link: Scenario) -> Scenario:
        """One of `links`, at the largest M that is tried."""
        return link.replace(attempts=self.values("attempts")[-1])

    def all_protocols(self) -> list[Scenario]:
        """Each of `links` under each of its `protocols`."""
        return [each for link in self.links() for each in self.protocols(link)]

    @cached_property
    def is_rare(self) -> bool:
        """Whether choices are raced by rare-event simulation, which must take every one."""
        if self.method or self.scenario.rare:
            return self.method in (None, "rare")
        return all(
            is_too_rare_to_count(each, self.metric, self.target) for each in self.all_protocols()
        )

    def as_raced(self, choice: Scenario) -> Scenario:
        """A choice on the abstraction where that covers it, unless the real PHY was asked for."""
        if self.is_rare:
            return with_rare(choice, self.max_packets)
        return choice if self.method == "emulated" else abstract_if_possible(choice)

    def protocols(self, link: Scenario) -> Iterator[Scenario]:
        """The link under each scheme, L, M and order.

        BCF competes without any fast ARQ, but not against thresholds by attempt that are fixed.
        """
        for name in self.values("scheme"):
            scheme = as_scheme(name)
            for acks in self.values("acks") if scheme.uses_acks else [None]:
                for attempts in self.values("attempts"):
                    for order in self.values("order") if scheme.uses_order else [None]:
                        each = with_same_slots(
                            link, scheme=name, acks=acks, attempts=attempts, order=order
                        )
                        if each.attempt_p0 or not (link.attempt_p0 and scheme.uses_feedback):
                            yield each

    def thresholds(self, link: Scenario, among: Sequence[Threshold] = ()) -> Sequence[Threshold]:
        """The thresholds to try on a link: `among`, or else the usual ones.

        A link whose threshold is fixed gets one empty threshold, which leaves it as it is.
        """
        feedback, is_set = link.parts.feedback, self.fixed.intersection(OF_THE_THRESHOLD)
        is_symmetric = link.scheme == "saw" and not (feedback.is_pucch or self.by_attempt)
        if is_set or is_symmetric or not feedback.has_free_threshold:
            return [{}]
        return among or (_PUCCH_THRESHOLDS if feedback.is_pucch else _THRESHOLDS)

    def values(self, name: str) -> Sequence[Any]:
        """The values that the search tries for `scheme`, `acks`, `attempts` or `order`."""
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

    def costs(self, result: Any, symbols: int | None, delay: Sequence[float]) -> dict[str, float]:
        """The `COSTS` of a run or a solved steady state. One transmission takes `symbols`.

        `delay` is the share of packets delivered after each number of slots. The latency is its
        `quantile`, and is infinite if so many are never delivered.
        """
        costs = {
            "t-bar": result.t_bar,
            "n-bar": result.n_bar,
            "feedback": result.feedback_symbols,
        }
        if symbols:
            costs["symbols"] = symbols * result.n_bar
        if self.weighs_latency:
            slots = latency_quantile(delay, self.quantile)
            costs["latency"] = math.inf if slots is None else slots
        return costs

    @property
    def weighs_latency(self) -> bool:
        """Whether latency is minimised or limited, and so has to be worked out."""
        return "latency" in (self.minimize, *self.limits)

    def excess(self, choice: Alternative) -> dict[str, float]:
        """The limits that a choice breaks, and by what factor.

        The factor is (cost + 1)/(limit + 1), which stays finite for a limit of 0.
        """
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

    def closest(self, choices: Collection[Alternative]) -> Alternative:
        """The cheapest that meets the target, or else the one that comes nearest.

        If every choice breaks a limit, it is the one that does so by the least factor.
        """
        if front := self.front(choices):
            return next((choice for choice in front if choice.outage <= self.target), front[-1])
        return min(choices, key=lambda c: (round(max(self.excess(c).values()), 9), self.rank(c)))

    def is_met_by(self, choice: Alternative) -> bool:
        """Whether a choice meets the target within the limits."""
        return choice.outage <= self.target and not self.excess(choice)

    def rank(self, choice: Alternative) -> tuple[float, ...]:
        """The key by which choices are sorted: their price, and then their outage."""
        return *self.price(choice), _rounded(choice.outage)

    def price(self, choice: Alternative) -> tuple[float, float]:
        """The cost to minimize, and T-bar to break a tie."""
        return _rounded(choice.costs[self.minimize]), _rounded(choice.costs["t-bar"])


def _rounded(value: float) -> float:
    """Drop rounding noise, so that of two equal choices the earlier, simpler one wins."""
    return float(f"{value:.10e}")


def with_threshold(protocol: Scenario, threshold: Threshold) -> Scenario:
    """The protocol with a threshold set. Reg-SAW with the paper's threshold is named Asym-SAW."""
    if not any(threshold.values()) or not protocol.parts.feedback.is_used:
        return protocol
    if protocol.parts.feedback.is_pucch:  # which has a threshold under any scheme
        return protocol.replace(**threshold)
    return protocol.replace(
        **threshold, scheme="asym" if protocol.scheme == "saw" else protocol.scheme
    )


@lru_cache(maxsize=64)
def symbols_of(link: Scenario) -> int | None:
    """The symbols in one transmission, or None with no real frames. OFDM takes whole PRBs."""
    if (frame := frame_of(link)) is None:
        return None
    return SYMBOLS_PER_PRB * prbs_of(link) if link.parts.carrier.has_ofdm else frame.symbols(1)


def family_of(choice: Alternative) -> tuple[Any, ...]:
    """A key that is the same for choices that differ only in their thresholds."""
    link = choice.scenario
    return "saw" if link.scheme == "asym" else link.scheme, link.acks, link.attempts, link.order
