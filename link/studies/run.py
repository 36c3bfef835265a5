"""Emulating one scenario, or many."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor

from link.errors import reworded
from link.planning.choices import thresholds_of
from link.planning.rare_support import as_run
from link.planning.scenario_setup import setup_of
from link.results.rare_result import RareResult
from link.results.result import Result
from link.runner.advice import advise_on_bit_stream
from link.runner.dispatch import AnyJob, dispatching
from link.runner.jobs import Job
from link.runner.rare_job import Goal, RareJob
from link.runner.schedule import drive
from link.runner.stopping import warn_of_bias
from link.runner.store import Store
from link.runner.workers import compile_kernels
from link.scenario import Scenario
from link.studies.points import PointNames
from link.studies.progress import Progress, Watcher, watching
from link.studies.solving.prediction import with_prediction


def run(
    scenario: Scenario,
    *,
    executor: Executor | None = None,
    progress: Watcher[Result] | bool | None = None,
) -> Result:
    """Emulate a link until it reaches the first of the scenario's limits.

    The work runs on the scenario's `workers` threads, or on `executor` with twice that many chunks
    out at once. Without `workers`, it follows the size of a Dask cluster. None of that changes a
    bit of the result. `progress` is True for a bar, or a function that gets each `Progress`.

    >>> result = run(Scenario(scheme="saw", pe=0.1, p=0.02, packets=1_000_000))
    >>> low, high = result.outage_ci
    >>> f"{result.prediction.outage:.3e}", low < result.outage < high
    ('2.132e-03', True)
    """
    with watching(progress, 1) as watch:
        return run_all([scenario], executor=executor, progress=watch)[0]


def run_all(
    scenarios: Sequence[Scenario],
    *,
    store: Store | None = None,
    executor: Executor | None = None,
    progress: Watcher[Result] | None = None,
    names: PointNames | None = None,
) -> list[Result]:
    """`run` for each scenario, sharing the workers. A store keeps and supplies chunks.

    `names` is for when these are only some of a sweep's points.

    A *chunk* is a batch of packets, the unit of work. The `store` is a results database, and
    `names` puts a point's options in front of its warnings.
    """
    names, scenarios = names or PointNames(scenarios), list(map(as_run, scenarios))
    points: dict[AnyJob, int] = {}
    results: dict[int, Result] = {}

    def tell(point: int, fraction: float, result: Result) -> None:
        if result.stopped_by:
            results[point] = result = with_prediction(result)
        if progress:
            progress(Progress(point=point, points=len(scenarios), fraction=fraction, result=result))

    def jobs() -> Iterator[AnyJob]:
        """A job for each scenario, set up only once the workers have room for it."""
        for point, scenario in enumerate(scenarios):
            with reworded(rewording := names.at(scenario)):
                setup = setup_of(scenario)
                if not scenario.rare:
                    advise_on_bit_stream(scenario, setup)
            job: AnyJob
            if not scenario.rare:
                job = Job(scenario, setup, store.begin(scenario, setup) if store else {}, rewording)
            elif store and (stored := store.rare_result(scenario, setup)):
                tell(point, 1.0, stored)
                continue
            else:
                job = RareJob(scenario, setup, Goal.of(scenario), rewording)
            points[job] = point
            yield job

    # An error rate that is out of reach must not stop a sweep midway.
    for scenario in scenarios:
        thresholds_of(scenario)
    warn_of_bias(scenarios)
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        compile_kernels(scenarios)
    with dispatching(executor, scenarios) as dispatcher:
        for job, new in drive(jobs(), dispatcher):
            result = job.result()
            if store and isinstance(result, RareResult) and result.stopped_by:
                store.add_rare_result(job.setup, result)
            if store:
                store.add(job.setup, new)
            tell(
                points.pop(job) if result.stopped_by else points[job], job.standing.fraction, result
            )
    return [results[point] for point in range(len(scenarios))]
