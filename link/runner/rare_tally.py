"""What a rare-event run's pilots and replicates have found so far, as estimates of its metrics.

link/engines/rare explains strata, pilots, ladders and replicates. Their *tallies* are means for one
slot, and a metric is a share of packets or messages. A *round* has a replicate of each stratum
whose turn it is: those that matter less take part in fewer rounds. A stratum goes by its `Loss`
here, since its episodes' length is settled only by its pilot.
"""

from collections.abc import Iterator, Sequence
from statistics import fmean

from link.counting.counts import LATE
from link.counting.operating_point import OperatingPoint
from link.engines.rare.episode import TALLIES
from link.engines.rare.excerpt import Loss
from link.engines.rare.ladder import Descent
from link.engines.rare.pilot import Survey
from link.estimation.replicates import RareEstimate, Replicates, combined
from link.estimation.sequential import relative_sample_size
from link.results.crc_floor import crc_floor_of
from link.results.metrics import METRICS
from link.results.rare_result import STOPS, Findings
from link.results.result import Result
from link.runner.rare_tasks import MOST_OLD_BACKLOGS

NEGLIGIBLE = 1e-3
"""A stratum with under this share of every metric, in the pilots, gets no replicates."""

_PILOT_ERROR = 10  # a factor on what only a pilot has measured, for an interval's upper end
_LARGE_SHARE, _SMALL_SHARE = 0.35, 0.05
_MOST_HEAVIEST, _REPLICATES_TO_JUDGE = 0.5, 6
_MOST_DIED = 0.25
_Z = 1.96
_BY_THE_WAY = {"late": "outage", "late_messages": "outage"}
_TALLY_OF = {"outage": "packets", "late": "packets"}  # any other metric has its own


def is_part_of(metric: str, stratum: Loss) -> bool:
    """Whether a stratum adds to a metric."""
    if metric == "outage" and stratum.fate == LATE:
        return False
    return stratum.outlasts_survival == (metric in ("survival_failures", STOPS))


class RareTally:
    """Its job fills in the fields, stage by stage."""

    plain: Result  # the short plain count

    def __init__(self, point: OperatingPoint) -> None:
        self._point = point
        self.surveys: dict[Loss, Survey] = {}
        self.descents: dict[Loss, list[Descent]] = {}

    @property
    def packets_a_slot(self) -> float:
        return self._point.packets_a_slot(self.plain.utilisation, self.plain.t_bar)

    @property
    def has_replicates(self) -> bool:
        """Whether each stratum that is to have any has one."""
        return bool(self.descents) and all(self.descents.values())

    @property
    def most_replicates(self) -> int:
        return max(map(len, self.descents.values()), default=0)

    def counted(self, metric: str) -> RareEstimate:
        """A metric as the plain count has it. Its events follow from its interval's width."""
        declared = METRICS["survival_failures" if metric == STOPS else metric]
        value, (low, high) = (
            declared.of(self.plain) or 0,
            declared.interval_of(self.plain) or (0, 1),
        )
        events = relative_sample_size(max(high - low, 1e-9), reference_width=2 * _Z * value)
        return RareEstimate(value, low, high, events=events, causes={}, heaviest=0.0)

    def findings(self, metrics: Sequence[str], least_replicates: int) -> Findings:
        """The estimates of some metrics, and of any others that their strata give."""
        names = [*metrics, *(_BY_THE_WAY[each] for each in metrics if each in _BY_THE_WAY)]
        names = [each for each in names if each in metrics or not self.counted(each).value]
        names = [each for each in names if self.sampled(each).value or not self.leaves_out(each)]
        names += [STOPS] if "survival_failures" in names else []
        doubts = [doubt for metric in metrics for doubt in self._doubts(metric)]
        if 0 < self.most_replicates < least_replicates:
            doubts.append(
                "the estimate has too few replicates (independent repeats) to show their spread: "
                f"{self.most_replicates}; allow more packets"
            )
        return Findings({name: self.estimate(name) for name in names}, (*dict.fromkeys(doubts),))

    def leaves_out(self, metric: str) -> bool:
        """Whether any of a metric's strata could not be run."""
        return any(self.surveys[stratum].is_too_long for stratum in self.parts(metric))

    def _as_share(self, metric: str, per_slot: float) -> float:
        """A metric's events in a slot, as a share of the packets or messages in a slot."""
        each = 1 if metric in _TALLY_OF else self.plain.scenario.parts.traffic.packets_a_message
        return per_slot * each / self.packets_a_slot

    def _value(self, metric: str, tallies: Sequence[float]) -> float:
        if not tallies:
            return 0.0
        return self._as_share(metric, tallies[TALLIES.index(_TALLY_OF.get(metric, metric))])

    def parts(self, metric: str) -> dict[Loss, float]:
        """A rough value for each of a metric's strata: the mean of its pilot and its replicates."""
        return {
            stratum: fmean(self._value(metric, each.tallies) for each in self._runs_of(stratum))
            for stratum in self.surveys
            if is_part_of(metric, stratum)
        }

    def _runs_of(self, stratum: Loss) -> list[Survey | Descent]:
        return [self.surveys[stratum], *self.descents.get(stratum, ())]

    def rounds_between(self, metrics: Sequence[str]) -> dict[Loss, int]:
        """For each stratum that gets replicates, one in how many rounds it takes part in.

        The first of the `metrics` is the one whose precision ends the run.
        """
        between: dict[Loss, int] = {}
        for metric in reversed(metrics):
            parts = self.parts(metric)
            parts = {each: parts[each] for each in parts if each in (self.descents or parts)}
            for stratum, value in parts.items():
                share = value and value / max(parts.values())  # so the largest is in every round
                rounds = 1 if share > _LARGE_SHARE else 2 if share > _SMALL_SHARE else 4
                if share > NEGLIGIBLE:
                    rounds = rounds if metric == metrics[0] else min(2 * rounds, 4)
                    between[stratum] = min(between.get(stratum, rounds), rounds)
        return {stratum: between[stratum] for stratum in self.surveys if stratum in between}

    def sampled(self, metric: str) -> RareEstimate:
        """A metric's estimate from the replicates alone."""
        return combined(
            Replicates(
                cause=stratum.fate,
                values=[self._value(metric, each.tallies) for each in descents],
                expected_variance=self._expected_variance(stratum),
            )
            for stratum, descents in self.descents.items()
            if is_part_of(metric, stratum)
        )

    def _expected_variance(self, stratum: Loss) -> float:
        ladder = self.surveys[stratum].ladder
        assert ladder is not None
        return ladder.expected_variance

    def estimate(self, metric: str) -> RareEstimate:
        """A metric's estimate, with room in its interval for all that had no replicates."""
        estimate, counted = self.sampled(metric), self.counted(metric)
        unsampled, parts = 0.0, self.parts(metric)
        for stratum, value in parts.items():
            survey = self.surveys[stratum]
            if survey.is_too_long:
                unsampled += counted.high
            elif not any(each.tallies[0] for each in self.descents.get(stratum, ())):
                unsampled += _PILOT_ERROR * (abs(value) + self._as_share(metric, survey.bound))
        if metric == STOPS and not estimate.value:
            unsampled = self.estimate("survival_failures").high
        # If no stress at all brought a loss about, only the plain count bounds it.
        high = min(estimate.high + unsampled, 1.0) or counted.high
        return self.with_crc_floor(metric, estimate._replace(high=high))

    def with_crc_floor(self, metric: str, estimate: RareEstimate) -> RareEstimate:
        """A metric's count or estimate, with the CRC misses that the abstraction leaves out."""
        return estimate.plus("crc-miss", *crc_floor_of(self.plain, metric, self._point))

    def _doubts(self, metric: str) -> Iterator[str]:
        """Each reason not to trust a metric's estimate."""
        estimate, name = self.estimate(metric), METRICS[metric].title.lower()
        if self.counted(metric).low > 2 * estimate.high:
            yield f"the plain count shows that the estimate of {name} has missed a cause"
        for stratum in self.parts(metric):
            if self.surveys[stratum].is_too_long:
                yield f"the cause {stratum.fate} is left out, as it builds up over too many slots"
        for stratum, descents in self.descents.items():
            if self.parts(metric).get(stratum, -1) >= _SMALL_SHARE * estimate.value:
                yield from _doubts_of_stratum(stratum, descents)
        replicates = [len(own) for each, own in self.descents.items() if is_part_of(metric, each)]
        if estimate.heaviest > _MOST_HEAVIEST and max(replicates) >= _REPLICATES_TO_JUDGE:
            yield (
                f"one replicate gives {estimate.heaviest:.0%} of the estimate of {name}, so the "
                "others may have missed a way to lose packets; ask for a lower precision, or try "
                "another seed"
            )


def _doubts_of_stratum(stratum: Loss, descents: Sequence[Descent]) -> Iterator[str]:
    packets = [each.tallies[0] for each in descents]
    if (died := packets.count(0)) > _MOST_DIED * len(descents):
        yield (
            f"{died} of {len(descents)} replicates of the cause {stratum.fate} died out, by "
            "finding no loss; ask for a lower precision, or try another seed"
        )
    old = sum(each.tallies[0] * each.old_backlogs for each in descents)
    if old > 2.5 * MOST_OLD_BACKLOGS * sum(packets):
        yield (
            f"the backlogs behind the cause {stratum.fate} outlast the episodes (the short runs "
            "that are simulated), so the estimate reads low"
        )
