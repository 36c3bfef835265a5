"""Finding a design by emulation, with few trials of the choices that have no hope.

A *family* is one protocol with its thresholds, from lax to strict. Three rules spare most trials:

- A stricter threshold, a larger L and a larger M cost no less.
- If false ACKs and missed grants alone miss the target, so do all laxer thresholds.
- If the other losses alone miss it, so do all stricter ones.

The cheapest choice that looks good enough is the *leader*. Once nothing else can be cheaper, it is
judged by one more run, which had no part in choosing it.

A *choice* is a scheme with its L (the ACKs that end a packet), its M (the most attempts) and its
ACK detector's *threshold*. A stricter threshold gives fewer false ACKs and more retransmissions,
and a threshold's *rank* is its place from lax to strict. A *reading* is an `Estimate` of the
choice's rate of loss. It looks good enough if it is under the *bar*, which is a little under the
target. T-bar is the mean slots per packet.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from link.counting.delays import latency_quantile
from link.errors import InputError
from link.estimation.estimate import Estimate
from link.estimation.sequential import sample_until_sure
from link.planning.choices import feedback_of
from link.results.crc_floor import unmodelled_share
from link.results.metrics import LATE, OUTAGE
from link.results.result import Result
from link.scenario import Scenario
from link.search.designing.design_space import (
    Alternative,
    Search,
    Threshold,
    symbols_of,
    with_threshold,
)
from link.search.trials import Trials, loss_parts, quiet_setup

_SIGMAS_TO_SCREEN = 2  # standard errors. A mistake costs a little airtime, and never the target
_FIRST_PACKETS = 4096
FINAL_PACKETS = 2 * 10**6
"""The usual number of packets in a final run."""
_FINAL_EVENTS = 200  # it has enough packets for this many losses at the target, if that is more
_FINAL_CLUSTERS = 6  # or for so many of the clusters that its interval allows for
_FINAL_DISPERSION = 6  # a guess, which sets how far under the target a choice must look
_LEAST_EVENTS = 100
_AS_NEAR = 1.2  # of choices whose misses are within this factor, the cheapest counts as closest
_CLEARLY_CHEAPER = 0.997  # a smaller gain is not worth a trial


_Cost = tuple[float, float]
"""What is minimised, and then T-bar for a tie."""


class Judged(NamedTuple):
    """A choice, and the run that its metrics come from."""

    choice: Alternative
    result: Result


@dataclass(eq=False)
class _Family:
    """One protocol, whose choices differ only in their thresholds."""

    protocol: Scenario
    least_costs: dict[int, _Cost]  # of each untried threshold, by its rank from lax to strict
    is_tried: bool = False


class Race:
    """A race among the `protocols`. `tell` gets about how far it is, and the best choice so far."""

    def __init__(
        self,
        search: Search,
        protocols: Sequence[Scenario],
        trials: Trials,
        most_packets: int,
        tell: Callable[[float, Judged], None],
    ) -> None:
        """Size the final run, within `most_packets`, and set the bar two standard errors lower.

        A run of n packets at a rate p has a relative standard error of √(dispersion/(p·n)).
        """
        self._search, self._trials, self._tell = search, trials, tell
        self._most_packets = most_packets
        rate = search.target_per_packet
        self.final_packets = min(int(max(FINAL_PACKETS, _FINAL_EVENTS / rate)), most_packets)
        # The *bar* is the rate at which a final run's interval would end at about the target.
        margin = 2 * math.sqrt(_FINAL_DISPERSION / rate / self.final_packets)
        self._bar = search.target * (1 - margin)
        self._thresholds = _lax_to_strict(search)
        ranks = range(len(self._thresholds))
        self._families = [
            _Family(each, dict.fromkeys(ranks if each.parts.feedback.is_used else [0], (0.0, 0.0)))
            for each in protocols
        ]
        self._choices = sum(len(family.least_costs) for family in self._families)
        self._promising: list[Alternative] = []
        self._contenders = self._choices
        self.tried: list[Judged] = []

    @staticmethod
    def can_judge(target: float, most_packets: int) -> bool:
        """Whether a run of `most_packets` would see enough losses to judge a rate of `target`."""
        return target * most_packets >= _LEAST_EVENTS

    def run(self, solved: Alternative | None) -> Judged | None:
        """The winner, if any. It must be cheaper than a `solved` choice that meets the target.

        Each pass screens one untried choice that might cost less than the leader, by bisection
        among its family's thresholds. With none left, the leader gets its final run, and is dropped
        if it fails that.
        """
        self._trials.tell = self._tell_of_progress
        while True:
            leader = min(self._promising, key=self._search.rank, default=solved)
            if leader and solved and not self._can_beat(self._cost_of(leader.costs), solved):
                leader = solved
            if contenders := self._contenders_of(leader):
                family = min(contenders, key=lambda each: each.least_costs[contenders[each][0]])
                # Its laxest threshold comes first, since that bounds the costs of many others.
                ranks = contenders[family]
                self._screen(family, ranks[len(ranks) // 2 if family.is_tried else 0])
            elif leader is None or leader is solved:
                return None
            else:
                judged = self.judge(leader.scenario)
                if self._search.is_met_by(judged.choice):
                    return judged
                self._promising.remove(leader)

    def _contenders_of(self, leader: Alternative | None) -> dict[_Family, list[int]]:
        """In each family, the ranks of the untried thresholds that may cost less than `leader`."""
        ranks = {
            family: [
                rank for rank, cost in family.least_costs.items() if self._can_beat(cost, leader)
            ]
            for family in self._families
        }
        self._contenders = sum(map(len, ranks.values()))
        return {family: own for family, own in ranks.items() if own}

    def _can_beat(self, cost: _Cost, leader: Alternative | None) -> bool:
        """Whether a cost is clearly under the leader's, or ties it with a clearly lower T-bar."""
        if leader is None:
            return True
        least, t_bar = self._cost_of(leader.costs)
        # Latency comes in whole slots, and a scheme may use no feedback at all, so both can tie.
        is_tied = cost[0] == least and cost[1] < _CLEARLY_CHEAPER * t_bar
        return is_tied or cost[0] < _CLEARLY_CHEAPER * least

    def _cost_of(self, costs: dict[str, float]) -> _Cost:
        return costs[self._search.minimize], costs["t-bar"]

    def judge(self, scenario: Scenario, packets: int | None = None) -> Judged:
        """Run a choice on a fresh seed, and put that run in place of its earlier ones.

        Without `packets` it is a final run, which is long enough to show that the target is met.
        """
        link = self._search.as_raced(scenario)
        if packets is None:
            point = quiet_setup(link).operating_point
            cluster = point.cluster if self._search.metric is OUTAGE else point.late_cluster
            clusters = _FINAL_CLUSTERS * cluster / self._search.target
            packets = min(max(self.final_packets, int(clusters)), self._most_packets)
        [reading] = self._trials.emulate(
            self._search.metric, [(link, packets)], self._search.target
        )
        self.tried = [each for each in self.tried if each.choice.scenario != scenario]
        return self.note(scenario, reading.result)

    def _screen(self, family: _Family, rank: int) -> None:
        """Try one of a family's thresholds, and drop the untried choices that this rules out.

        A choice that is under the bar and within the limits becomes promising. Its losses are then
        split by cause, for the module's second and third rules.
        """
        scenario = with_threshold(family.protocol, self._thresholds[rank])
        reading = self._read_until_clear(scenario)
        choice = self.note(scenario, reading.result).choice
        if reading.value <= self._bar and not self._search.excess(choice):
            self._promising.append(choice)
        least = self._least_costs(reading, choice)
        self._pass_on_cost(family, rank, least)

        parts = loss_parts(reading.result)
        if self._search.metric not in (OUTAGE, LATE):  # it is shared among causes as packets are
            scale = reading.value / (sum(parts.values()) or 1)
            parts = {cause: share * scale for cause, share in parts.items()}
        by_feedback = parts["false-ack"] + parts["missed-grant"]
        traffic = scenario.parts.traffic
        # Under an outer or a fast ARQ, or in order, a false ACK can be what makes a packet late.
        may_be_by_feedback = parts["late"] * (traffic.has_rounds or traffic.has_reordering)
        by_others = sum(parts.values()) - by_feedback - may_be_by_feedback
        keeps_laxer, keeps_stricter = (
            not self._is_over(reading, each) for each in (by_feedback, by_others)
        )
        family.least_costs = {
            each: cost
            for each, cost in family.least_costs.items()
            if (each < rank and keeps_laxer) or (each > rank and keeps_stricter)
        }
        family.is_tried = True

    def _read_until_clear(self, scenario: Scenario) -> Estimate:
        """Sample a choice until it is surely good, surely misses the bar, or costs too much."""
        link, metric = self._search.as_raced(scenario), self._search.metric

        def read(packets: int) -> Estimate:
            [reading] = self._trials.emulate(metric, [(link, packets)], self._search.target)
            return reading

        def add_batch(so_far: Estimate) -> Estimate | None:
            """Quadruple the sample, up to a quarter of a final run."""
            packets = min(3 * so_far.packets, self.final_packets // 4 - so_far.packets)
            return so_far.pooled(read(packets)) if packets > 0 else None

        def is_decided(reading: Estimate) -> bool:
            """Whether it is surely over the bar, too costly, or surely good and well measured."""
            least = self._least_costs(reading, self._choice(scenario, reading.result))
            is_too_costly = bool(self._search.excess(Alternative(scenario, 0, least)))
            z_score = reading.z_score(self._bar)
            # A good one runs on for a while, since its cost must be known well too.
            is_good = z_score < -_SIGMAS_TO_SCREEN and reading.packets > FINAL_PACKETS / 8
            return is_good or z_score > _SIGMAS_TO_SCREEN or is_too_costly

        return sample_until_sure(read(_FIRST_PACKETS), add_batch=add_batch, is_sure=is_decided)

    def _is_over(self, reading: Estimate, part: float) -> bool:
        """Whether `part`, some causes' share of a reading, is over the bar by more than noise."""
        return reading._replace(value=part).z_score(self._bar) > _SIGMAS_TO_SCREEN / 2

    def _least_costs(self, reading: Estimate, choice: Alternative) -> dict[str, float]:
        """Lower confidence bounds on a choice's costs, which hold for any stricter choice too.

        T-bar's variance is taken as the extra slots per packet, T-bar − 1, times one more than a
        fade's slots, over the packets. Every cost is lowered by `_SIGMAS_TO_SCREEN` of T-bar's
        relative standard errors, but for latency, which is taken at a lower quantile.
        """
        result, costs = reading.result, choice.costs
        # Retransmissions are about as noisy as a count of events that come in fades.
        resent = max(result.t_bar - 1, 0) * (1 + quiet_setup(result.scenario).fade_slots)
        share = 1 - _SIGMAS_TO_SCREEN * math.sqrt(resent / result.packets) / result.t_bar
        least = {name: cost * share for name, cost in costs.items()}
        if "latency" in costs:  # a stricter choice may lose fewer, so the lost count as prompt
            prompt = result.outage + _SIGMAS_TO_SCREEN * math.sqrt(
                (1 - self._search.quantile) / result.packets
            )
            least["latency"] = latency_quantile(result.delay, self._search.quantile - prompt) or 0
        return least

    def _pass_on_cost(self, family: _Family, rank: int, least: dict[str, float]) -> None:
        """Raise the cost bounds of the untried choices that cost no less than one that was tried.

        They have its scheme, order and MCS, and an L, an M and a threshold that are no smaller. If
        its `least` costs break a limit, they are dropped.
        """
        own = family.protocol
        is_too_costly = self._search.excess(Alternative(own, 0, least))
        for other in self._families:
            each, costs = other.protocol, other.least_costs
            is_akin = (each.scheme, each.order, each.mcs) == (own.scheme, own.order, own.mcs)
            if is_akin and each.attempts >= own.attempts and (each.acks or 0) >= (own.acks or 0):
                for stricter in [at for at in costs if at >= rank]:
                    costs[stricter] = max(costs[stricter], self._cost_of(least))
                    if is_too_costly:
                        del costs[stricter]

    def _choice(self, scenario: Scenario, result: Result) -> Alternative:
        """A run as a choice. Its bound is the top of its 95% interval, plus unmodelled losses."""
        metric = self._search.metric
        _, high = metric.interval_of(result) or (0.0, 1.0)
        high += unmodelled_share(result, metric.name)
        costs = self._search.costs(result, symbols_of(scenario), result.delay)
        return Alternative(scenario, min(high, 1.0), costs)

    def note(self, scenario: Scenario, result: Result) -> Judged:
        """Add a choice, with its run, to those that were tried."""
        self.tried.append(Judged(self._choice(scenario, result), result))
        return self.tried[-1]

    def closest(self) -> Judged:
        """Of the choices that were tried, the one that comes nearest to the target."""
        search, choices = self._search, [each.choice for each in self.tried]
        choice = search.closest(choices)
        most = _AS_NEAR * choice.outage
        if near := [each for each in choices if each.outage <= most and not search.excess(each)]:
            choice = min(near, key=search.price)
        return next(each for each in self.tried if each.choice is choice)

    def _tell_of_progress(self) -> None:
        """Report the share of choices that are ruled out or tried, and the best one so far."""
        if self.tried:
            leader = min(self._promising, key=self._search.rank, default=None)
            best = next((each for each in self.tried if each.choice is leader), None)
            self._tell(1 - self._contenders / self._choices, best or self.closest())


def _lax_to_strict(search: Search) -> list[Threshold]:
    """The thresholds to try, by rising strictness. An `alpha` and a `q0` that agree count once."""
    link = search.links()[0]
    thresholds = search.thresholds(link)
    if len(thresholds) == 1 or link.parts.feedback.is_pucch:
        return list(thresholds)
    by_alpha: dict[float, Threshold] = {}
    for each in thresholds:
        with suppress(InputError):  # fading may put a false-ACK rate out of reach
            by_alpha.setdefault(feedback_of(link.replace(**each)).alpha or 0, each)
    return [by_alpha[alpha] for alpha in sorted(by_alpha)]
