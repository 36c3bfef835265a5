"""What `find` and `design` share: trials of a link on fresh seeds, and what they say of a metric.

A search sees only finished trials, and takes their seeds in turn. So its answer depends on the
scenario's seed, and not on the workers.

A *trial* is a run or a solution of one `Scenario`, and its *reading* is an `Estimate` of a metric.
A reading's *dispersion* is its variance times its packets, over its value: 1 for independent rare
events. A run is many independent replicas of the scenario, called *links*. A *loss* is a metric
that counts lost or late packets or messages.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from link.counting.counts import CAUSES, LATE, Counts
from link.counting.interval import design_effect
from link.engines.chunks import shortest_link
from link.engines.setup import Setup
from link.errors import HarqlabWarning, InputError
from link.estimation.estimate import Estimate
from link.planning.scenario_setup import setup_of
from link.results.crc_floor import outage_with_floor, unmodelled_misses, unmodelled_share
from link.results.metrics import OUTAGE, Metric
from link.results.result import Result
from link.results.solution import Solution
from link.runner.dispatch import AnyJob, Dispatcher, dispatching
from link.runner.jobs import Job
from link.runner.rare_job import RareJob
from link.runner.schedule import drive
from link.runner.workers import compile_kernels
from link.scenario import Scenario
from link.search.methods import seconds_to_send
from link.search.rare_readings import rare_goal, rare_reading
from link.studies.solving.exact import curve_of, solve, solver_for
from link.studies.solving.rare_failures import LEAST_PACKETS, FailureCurve

MOST_PACKETS = 10**9
"""What a search may spend on one answer, unless it is told otherwise."""

_SEEDS_OF_A_SEARCH = 10**6
_LEAST_LINKS = 8  # in a trial, or their spread would say nothing
_REPLICATES = 8  # runs, for a metric whose spread among links is not counted
_SHARE_OF_AN_EPISODE = 0.1  # of a rare-event run's packets, since its check can't go as deep
_STUDENT = 1.15  # a factor on the runs' variance, since that is itself an estimate
_Z = 1.96  # standard errors in half of a 95% interval


class Trials:
    """The trials of one search. `tell` is called as packets are counted.

    `seconds` is a guess at what the emulated ones have cost, from their packets and not a clock.
    """

    def __init__(self, dispatcher: Dispatcher, is_local: bool, last_seed: int) -> None:
        self._dispatcher, self._is_local = dispatcher, is_local
        self._last_seed = last_seed
        self.tell: Callable[[], None] = lambda: None
        self.seconds = 0.0

    def anew(self, seed: int) -> "Trials":
        """Trials on the same workers for another search, whose seeds are derived from `seed`."""
        return Trials(self._dispatcher, self._is_local, seed * _SEEDS_OF_A_SEARCH)

    def aside(self) -> "Trials":
        """Trials with seeds of their own, so that using them changes no later trial's seed."""
        return Trials(self._dispatcher, self._is_local, self._last_seed + _SEEDS_OF_A_SEARCH // 2)

    def emulate(
        self, metric: Metric, sizes: Sequence[tuple[Scenario, int]], target: float
    ) -> list[Estimate]:
        """Read a metric from each link, with about so many packets.

        A link with `rare` is read as surely as that many would read it, if it is near the `target`.
        """
        runs = 1 if metric.is_loss else _REPLICATES
        jobs: list[Any] = [
            [self._rare_job(scenario, metric, packets, target)]
            if scenario.rare
            else self._jobs(scenario, runs, packets // runs)
            for scenario, packets in sizes
        ]
        self._drive([job for own in jobs for job in own])
        return [
            self._rare_reading(metric, own[0], packets) if link.rare else _reading(metric, own)
            for own, (link, packets) in zip(jobs, sizes, strict=True)
        ]

    def _rare_reading(self, metric: Metric, job: RareJob, packets: int) -> Estimate:
        """A finished rare-event run's reading, or a plain count's if that left a cause out."""
        if not job.leaves_a_cause_out:
            return rare_reading(metric, job)
        if packets > job.scenario.packets:
            raise InputError(
                "this link's losses build up over too many slots for rare-event simulation, and to "
                f"count them takes more than the {job.scenario.packets:.0e} packets of "
                "`max_packets`; raise `max_packets`"
            )
        self._drive(jobs := self._jobs(job.scenario.replace(rare=None), 1, packets))
        return _reading(metric, jobs)

    def emulate_runs(
        self, metrics: Sequence[Metric], scenario: Scenario, runs: int, packets: int
    ) -> dict[Metric, Estimate]:
        """Read several metrics from runs of one link, each of about so many packets.

        A metric that is not a loss needs two runs or more.
        """
        self._drive(jobs := self._jobs(scenario, runs, packets))
        return {metric: _reading(metric, jobs) for metric in metrics}

    def solve(self, metric: Metric, sizes: Sequence[tuple[Scenario, int]]) -> list[Estimate]:
        """Solve each link for a metric. A failure curve of real frames samples so many packets."""
        readings = []
        for scenario, packets in sizes:
            if scenario.parts.carrier.has_frames:
                packets = max(packets, LEAST_PACKETS * scenario.attempts)
                scenario = self._seeded(scenario, packets)
            with quietly():
                readings.append(_solved(metric, scenario, packets))
            self.tell()
        return readings

    def _seeded(self, scenario: Scenario, packets: int) -> Scenario:
        """The link with the next seed, and with `packets` as its only limit."""
        self._last_seed = (self._last_seed + 1) % 2**64
        return scenario.replace(seed=self._last_seed, packets=packets, errors=None, precision=None)

    def _jobs(self, scenario: Scenario, runs: int, packets: int) -> list[Job]:
        """Jobs for independent runs of a link, with enough links among them to show a spread."""
        with quietly():
            if self._is_local:
                compile_kernels([scenario])
            setup = setup_of(scenario)
            packets = max(packets, math.ceil(_LEAST_LINKS / runs) * shortest_link(setup))
            seeded = [self._seeded(scenario, packets) for _ in range(runs)]
        return [Job(each, setup.with_seed(each.seed), {}) for each in seeded]

    def _rare_job(self, scenario: Scenario, metric: Metric, packets: int, target: float) -> RareJob:
        seeded = self._seeded(scenario, scenario.packets)
        with quietly():
            if self._is_local:
                compile_kernels([seeded])
            return RareJob(seeded, setup_of(seeded), rare_goal(seeded, metric, packets, target))

    def _drive(self, jobs: Sequence[AnyJob]) -> None:
        """Run the jobs to their ends, and add their estimated cost to `seconds`."""
        for _ in drive(iter(jobs), self._dispatcher):
            self.tell()
        with quietly():
            for job in jobs:
                if isinstance(job, RareJob):
                    sent = job.simulated_packets * _SHARE_OF_AN_EPISODE
                else:
                    sent = job.counts.packets + job.counts.links * job.setup.warm_up
                self.seconds += seconds_to_send(job.scenario, sent)


@contextmanager
def trials_on(executor: Executor | None, scenarios: Sequence[Scenario]) -> Iterator[Trials]:
    """Trials on the scenarios' threads, or on a user's executor."""
    is_local = executor is None or isinstance(executor, ThreadPoolExecutor)
    with dispatching(executor, scenarios) as dispatcher:
        yield Trials(dispatcher, is_local, scenarios[0].seed * _SEEDS_OF_A_SEARCH)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence warnings, since a search tries links that nobody asked for: overloaded ones, say."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HarqlabWarning)
        yield


def quiet_setup(scenario: Scenario) -> Setup:
    """`setup_of`, for a link that a search tries."""
    with quietly():
        return setup_of(scenario)


def _reading(metric: Metric, jobs: Sequence[Job]) -> Estimate:
    """Estimate a metric from finished runs of one scenario."""
    return _loss(metric, jobs) if metric.is_loss else _mean(metric, jobs)


def _loss(metric: Metric, jobs: Sequence[Job]) -> Estimate:
    """Estimate a rate of loss. Its dispersion is the design effect among the runs' links.

    The design effect takes a prior for the size of a cluster of losses: the largest of a fade's, a
    backlog's and, for lateness, the packets that wait behind a missing one. `packets_each` turns a
    dispersion in messages into one in packets, and is otherwise 1.
    """
    total = sum((job.counts for job in jobs[1:]), jobs[0].counts)
    result, point = replace(jobs[0].result(), _counts=total), jobs[0].setup.operating_point
    counts = metric.as_outages(total)
    if not counts.packets:  # too few packets for one whole message
        return Estimate(value=0.0, packets=result.packets, dispersion=result.packets, result=result)
    # Long backlogs are what makes packets late only on a link that is nearly full.
    in_a_backlog = point.backlog * min(point.queue.demand, 1) ** 2 if point.queue else 0
    cluster = max(point.cluster, in_a_backlog, 0 if metric is OUTAGE else point.behind_a_gap)
    packets_each = result.packets / counts.packets
    return Estimate(
        value=min((metric.of(result) or 0.0) + unmodelled_share(result, metric.name), 1),
        packets=result.packets,
        dispersion=packets_each * design_effect(counts, max(cluster / packets_each, 1)),
        result=result,
    )


def _mean(metric: Metric, jobs: Sequence[Job]) -> Estimate:
    """Estimate a metric by independent replications: the runs' spread gives its variance.

    The standard error is at least 2 over the number of times that the metric's event could have
    happened.
    """
    results = [job.result() for job in jobs]
    opportunities = sum(metric.opportunities(job.counts) for job in jobs)
    values = [metric.of(result) or 0.0 for result in results]
    # A metric may be a ratio, and the mean of small runs' ratios is biased.
    whole = replace(results[0], _counts=sum((job.counts for job in jobs), Counts()))
    packets, mean = whole.packets, metric.of(whole) or 0.0
    variance = _STUDENT * float(np.var(values, ddof=1)) / len(values)
    # An event that was never seen leaves no spread, and yet the next packet may have one.
    unseen = packets / max(opportunities, 1)
    variance = max(variance, (2 * unseen / packets) ** 2)
    dispersion = variance * packets / mean if mean else unseen
    return Estimate(value=mean, packets=packets, dispersion=dispersion, result=results[0])


def _solved(metric: Metric, scenario: Scenario, packets: int) -> Estimate:
    """Solve for a metric, and propagate the sampling error of the failure curve to it.

    The failure curve is each attempt's chance of failing. Its `shifts` are that curve at both ends
    of each sample's 95% interval, and so 2·`_Z` standard errors apart.
    """
    solver, curve = solver_for(scenario), curve_of(scenario)
    solution = solve(scenario, solver, curve)

    def metric_of(each: Solution) -> float:
        if metric is OUTAGE:
            return outage_with_floor(each)
        return float((metric.formula_for or metric).of(each) or 0)

    def on(failure: tuple[float, ...]) -> float:
        return metric_of(solve(scenario, solver, FailureCurve(failure)))

    # Each attempt's sample moves the metric by itself, and the moves add in squares.
    error = math.hypot(*(on(high) - on(low) for low, high in curve.shifts)) / (2 * _Z)
    value = metric_of(solution)
    dispersion = error * error * packets / max(value, error) if error else 0.0
    return Estimate(value=value, packets=packets, dispersion=dispersion, result=solution)


def loss_parts(result: Result | Solution) -> dict[str, float]:
    """The shares of packets that are lost or late, by cause. "late" is those that did arrive.

    The solver gives no causes. So its outage is split into the packets that fail every attempt and
    the rest, which are put down to missed grants if there are any, and else to false ACKs.
    """
    if isinstance(result, Result) and (shares := result.cause_shares) is not None:
        whole = getattr(result, result.estimated[0])
        return {cause: whole * shares.get(cause, 0) for cause in (*CAUSES, LATE)}
    if isinstance(result, Result):
        parts = {cause: count / result.packets for cause, count in result.outage_causes.items()}
        parts["crc-miss"] += unmodelled_misses(result)
    else:
        used_up, missed = math.prod(result.attempt_failure), result.scenario.grant_loss
        parts = {
            "attempts-used-up": used_up,
            "missed-grant" if missed else "false-ack": result.outage - used_up,
            "crc-miss": result.crc_floor or 0,
        }
    return parts | {"late": max((result.late or 0) - outage_with_floor(result), 0)}
