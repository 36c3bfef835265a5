"""Checking an answer that came from the abstraction on the real PHY.

The real PHY runs at the answer, where a rare metric shows only a gross error, but the first
attempts' error rate is well measured. It runs again at the deepest rate that it can measure, which
is at a lower SNR. That run leaves out the traffic, which is the same code on both sides, and whose
warm-up would take most of the packets.

Each metric is compared with the model's on the same link, by `agreement.stated_band`.

The *abstraction*, or model, is the MIESM that stands in for the real PHY. Its *stated error* is the
dB of Es/N0 by which it may be off. A *link* here is a `Scenario`, and a *reading* is an `Estimate`
of a metric, whose *dispersion* is its variance over that of independent events. A *loss* is a
metric that counts lost or late packets. A metric's *floor* is what is left of it at a very high
Es/N0.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from link.estimation.bisection import Bracket, bisect
from link.estimation.estimate import Estimate
from link.results.metrics import BLER, OUTAGE, P1, Metric
from link.results.result import Result
from link.results.solution import Solution
from link.scenario import Scenario
from link.scenario.options import REAL_OPTIONS
from link.search.agreement import (
    chance_of_excess,
    interval_of,
    stated_band,
)
from link.search.check_runs import Size, can_keep_traffic, pinned_to, size_for, without_traffic
from link.search.check_text import Check, CheckRow
from link.search.trials import Trials, quiet_setup
from phy.simd.lanes import LANES

_SHARE_OF_THE_TIME = 0.2  # that a check may take, of what its search took
_FALSE_ALARM = 1e-4  # for each metric. A check has up to six, and their spreads are estimates
_WORTH_A_LOOK = 0.01  # a p-value over this agrees, with no need to allow for the model's error
_LEAST_MODEL_RUNS = 8  # whose spread gives a metric's variance
_MORE_FOR_RARE = 8  # times the runs, where the model has seen few events
_FAR_DB = 40  # over a link's own Es/N0, where only its floor is left

_LEAST_EVENTS, _AMPLE_EVENTS = 40, 400  # the latter show 2 dB even with no diversity
# 2 dB less the stated error must be this plain in a pilot: 6.5 to show, and more for its noise.
_EXCESS_DB, _SIGMAS_TO_SHOW = 1.5, 10
_COMMON_RATE = 0.3  # a higher one would flatten
_DROPS_DB, _FINEST_DB = (0, 1, 2, 4, 8, 16, 32, 64, 128), 0.25


def share_for_the_check(result: Result | Solution) -> float:
    """The share of a progress bar to keep for the check, which only an abstract result has."""
    return _SHARE_OF_THE_TIME if result.scenario.abstract else 0.0


def check_answer(
    trials: Trials,
    link: Scenario,
    metric: Metric,
    value: float,
    *,
    margin_db: float = 0.0,
    mcs: int | None = None,
) -> Check:
    """Compare the real PHY with the abstract `link`, on which the search found a metric's `value`.

    The second run is at least `margin_db` lower in Es/N0, so that the two enclose that margin.
    A link that adapts is checked at one `mcs`.

    It returns a row for each metric of each run. Its runs are sized to a share of the time that the
    search's `trials` took.
    """
    seconds = _SHARE_OF_THE_TIME * trials.seconds / 2  # for each of the two
    link = link.replace(rare=None)
    adapts = link.parts.carrier.adapts
    bare = pinned_to(link, mcs or 0) if adapts else without_traffic(link)
    at_answer = link if not adapts and can_keep_traffic(link, seconds) else bare
    bare_metric = OUTAGE if metric.is_loss else metric if metric.counts_events else BLER
    bare_metric = BLER if bare_metric.unmet_need(bare.parts) else bare_metric
    # A link that adapts works where some first attempts fail, and not where all of them do.
    deep_metric = BLER if adapts and not bare_metric.is_of_feedback else bare_metric
    deep = _deepest(trials, bare, deep_metric, size_for(bare, seconds), margin_db)
    runs = {at_answer: metric if at_answer is link else bare_metric}
    runs.setdefault(deep or at_answer, bare_metric)
    rows: Check = []
    for run, run_metric in runs.items():
        size = size_for(run, 2 * seconds / len(runs))
        rows += _compared(trials, run, run_metric, size, _changes(link, run))
    if at_answer is link:
        rows[0]["abstract"] = value  # which the search measured with far more packets
    return rows


def _changes(answer: Scenario, link: Scenario) -> dict[str, Any]:
    """The options to set, or with None to leave out, to get from the answer's link to another."""
    before, after = answer.given, link.given
    moved = {name: value for name, value in after.items() if value != before.get(name)}
    return moved | dict.fromkeys(name for name in before if name not in after)


def _with_snr(link: Scenario, option: str, change_db: float) -> Scenario:
    """The link with `esn0` or `fb_snr` raised by `change_db`, within that option's range.

    It starts from the SNR that the link works out to, even if that was given as `bler` or `ebn0`.
    """
    if not change_db:
        return link
    snr = quiet_setup(link).decoder.esn0 if option == "esn0" else link.parts.feedback.pucch_snr
    limits = REAL_OPTIONS[option]
    moved = min(max(round((snr or 0.0) + change_db, 2), limits.low), limits.high)
    return link.replace(**{option: moved})


def _deepest(
    trials: Trials, link: Scenario, metric: Metric, size: Size, margin_db: float
) -> Scenario | None:
    """The link at the highest SNR, up to its own, at which a run would show a model error of 2 dB.

    Pilot runs on the abstraction find that SNR. Returns None if even the lowest would not do.

    The SNR is the data's Es/N0, less at least `margin_db`. It is the PUCCH's if the link has one,
    and has no frames or is asked for a feedback metric. The drop doubles until a run of this `size`
    is enough, and is then bisected.
    """
    option = "esn0"
    if link.parts.feedback.is_pucch and (link.parts.carrier.why_no_frames or metric.is_of_feedback):
        option, metric, margin_db = "fb_snr", P1, 0.0
    elif metric.is_of_feedback:
        metric = BLER
    packets = size.runs * size.packets
    runs = max(size.runs // 2, 1 if metric.is_loss else _LEAST_MODEL_RUNS)

    def pilot(drop: float) -> Estimate:
        """What a run of the full size would see, with the SNR lower by `drop` dB."""
        lowered = _with_snr(link, option, -margin_db - drop)
        reading = trials.emulate_runs([metric], lowered, runs, packets // 2 // runs)[metric]
        return _with_clusters(metric, reading)._replace(packets=packets)

    def is_enough(drop: float) -> bool:
        """Whether a run that is `drop` dB lower would have the events to show that error.

        Between too few events and plenty, it compares their count with that at `_EXCESS_DB` lower.
        """
        reading = pilot(drop)
        events = reading.effective_events
        if reading.value > _COMMON_RATE or events > _AMPLE_EVENTS:
            return True
        if events < _LEAST_EVENTS:
            return False
        events_if_wrong = events * pilot(drop + _EXCESS_DB).value / reading.value
        # Twice the root of a Poisson count has a standard deviation of 1.
        return 2 * (math.sqrt(events_if_wrong) - math.sqrt(events)) > _SIGMAS_TO_SHOW

    too_little = 0.0
    for drop in map(float, _DROPS_DB):
        if is_enough(drop):
            least = bisect(
                Bracket(too_little, drop),
                lambda drops: not is_enough(drops.middle),
                resolution=_FINEST_DB,
            )
            return _with_snr(link, option, -margin_db - least.high)
        too_little = drop
    return None


def _compared(
    trials: Trials, link: Scenario, metric: Metric, size: Size, changes: dict[str, Any]
) -> Check:
    """Run a link on the real PHY and on the abstraction, and give a row for each metric.

    Beside `metric` come the error rates of the modelled parts, which are quicker to measure.

    `changes` says how this link differs from the answer's, and only labels the rows.
    """
    is_compared = {BLER: link.parts.carrier.has_frames, P1: link.parts.feedback.is_pucch}
    metrics = [metric, *(rate for rate in is_compared if is_compared[rate] and rate is not metric)]
    real = trials.emulate_runs(metrics, link.replace(abstract=None), *size)
    model = AbstractionRuns(trials, link, metrics, size)
    return [model.compared_with(each, real[each], changes) for each in metrics]


class AbstractionRuns:
    """The abstraction around one link. It is run only at the SNRs that a comparison needs."""

    def __init__(
        self, trials: Trials, link: Scenario, metrics: Sequence[Metric], size: Size
    ) -> None:
        # Its runs are as long as the real ones, so that their events cluster alike.
        runs = max(4 * size.runs, _LEAST_MODEL_RUNS)

        @cache
        def at(change_db: float) -> dict[Metric, Estimate]:
            """The model's metrics, with the link's Es/N0 raised by so many dB."""
            moved, count = _with_snr(link, "esn0", change_db), runs
            # A model that has seen next to nothing could not refute a few real events.
            if change_db and any(
                each.effective_events < _LEAST_EVENTS for each in at(0.0).values()
            ):
                count *= _MORE_FOR_RARE
            readings = trials.emulate_runs(metrics, moved, count, size.packets)
            return {metric: _with_clusters(metric, each) for metric, each in readings.items()}

        self._at, self._link = at, link

    def compared_with(self, metric: Metric, real: Estimate, changes: dict[str, Any]) -> CheckRow:
        """The check's row for a metric that was measured as `real` on the real PHY."""
        modelled = self._at(0.0)[metric]
        if not metric.is_loss:  # the real runs are too few for their spread to be trusted
            least = 0 if metric.counts_events else real.dispersion
            real = real._replace(dispersion=max(modelled.dispersion, least))
        return {
            "changes": changes,
            "figure": metric.name,
            "packets": real.packets,
            "real": real.value,
            "real_ci": interval_of(real, 1.0 if metric.counts_events else math.inf),
            "abstract": modelled.value,
            "agrees": self._allows(metric, real),
        }

    def _allows(self, metric: Metric, real: Estimate) -> bool:
        """Whether the real metric is within the model's stated error, but for sampling noise.

        It is tested against the model itself, then the model with its Es/N0 off by that error,
        and last with the allowance for a floor too. Each later test costs more runs.

        An `edge` is the model with its Es/N0 moved by that error, towards the real value.
        """
        modelled = self._at(0.0)[metric]
        is_over = real.value > modelled.value

        def p_value(model: Estimate) -> float:
            return chance_of_excess(real, model) if is_over else chance_of_excess(model, real)

        if p_value(modelled) > _WORTH_A_LOOK:
            return True
        error = self._link.parts.carrier.abstraction_error_db
        edge = self._at(-error if is_over != metric.more_is_better else error)[metric]
        if not metric.is_loss:
            real = real._replace(dispersion=max(real.dispersion, edge.dispersion))
        if p_value(edge) > _FALSE_ALARM:
            return True
        floor = self._floor(metric)
        # Only the end on the real metric's side matters, so the link's own stands for the other.
        low, high = stated_band(
            at_more_snr=modelled.value, at_less_snr=edge.value, floor=floor.value
        )
        end = high if is_over else low
        variance = sum(each.standard_error_at(each.value) ** 2 for each in (edge, floor))
        dispersion = max(edge.dispersion, variance * edge.packets / end if end else 0)
        return p_value(edge._replace(value=end, dispersion=dispersion)) > _FALSE_ALARM

    def _floor(self, metric: Metric) -> Estimate:
        """The part of a metric that no Es/N0 would cure.

        For a rate it is the model's value `_FAR_DB` higher. For a mean it is a share of the value
        here, by the BLER that is left at that Es/N0: for a delay, its share of the BLER here, and
        otherwise a generous 2·M times it, since such a packet may take all M attempts.
        """
        modelled = self._at(0.0)
        if not self._link.parts.carrier.has_frames or metric.is_of_feedback:
            return modelled[metric]._replace(value=0.0)
        far = self._at(_FAR_DB)
        if metric.counts_events:
            return far[metric]
        # A mean's floor is the most that the first attempts which always fail can add to it.
        always = far[BLER].value
        if metric.is_delay:
            share = always and always / max(modelled[BLER].value, always)
        else:
            share = min(2 * self._link.attempts * always, 1)
        return modelled[metric]._replace(value=share * modelled[metric].value)


def _with_clusters(metric: Metric, reading: Estimate) -> Estimate:
    """Allow for a fade's worth of errors that the runs did not meet, as a loss's interval does.

    The measured dispersion is pooled with a prior of one cluster, as long as a fade but no longer
    than one of the run's links. For e events and c in that cluster, that is
    (dispersion·e + c²)/(e + c), as in `counting.interval.design_effect`.
    """
    if metric.is_loss or not metric.counts_events:
        return reading
    cluster = min(quiet_setup(reading.result.scenario).fade_slots, reading.result.packets / LANES)
    events = reading.value * reading.packets
    dispersion = (reading.dispersion * events + cluster**2) / (events + cluster)
    return reading._replace(dispersion=max(dispersion, reading.dispersion, 1))
