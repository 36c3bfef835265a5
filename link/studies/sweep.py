"""Sweeps that keep their counts in a database, and reading them back."""

from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import nullcontext, suppress

from link.errors import InputError
from link.files.reading import AnyPath
from link.results.counts import Counts
from link.results.result import Result
from link.runner.identity import AbsentCodeError
from link.runner.stopping import standing
from link.runner.store import StoredPoint, open_store
from link.scenario import Scenario
from link.studies.run import Watcher, run_all, with_prediction


def sweep(
    scenarios: Iterable[Scenario],
    *,
    db: AnyPath | None = None,
    executor: Executor | None = None,
    progress: Watcher | None = None,
) -> list[Result]:
    """`run` each scenario. With `db`, counts are saved as they come, and never counted again.

    >>> from link import grid
    >>> results = sweep(grid(scheme="saw", pe=0.1, p=[0.05, 0.1], errors=100))
    >>> [(result.stopped_by, result.outages >= 100) for result in results]
    [('errors', True), ('errors', True)]
    """
    if not (scenarios := list(scenarios)):
        raise InputError("a sweep needs at least one scenario")
    with nullcontext() if db is None else open_store(db, write=True) as store:
        return run_all(scenarios, store=store, executor=executor, progress=progress)


def load(db: AnyPath) -> list[Result]:
    """Every point in a database, with all that has been counted for it.

    Running a finished result's scenario gives that result again.
    """
    with open_store(db, write=False) as store:
        results = [_result(point) for point in store.points() if point.chunks]
    for at, result in enumerate(results):
        with suppress(AbsentCodeError):
            results[at] = with_prediction(result)
    return results


def _result(point: StoredPoint) -> Result:
    # Where a run once ended in a cut chunk and later went on, the largest is the one that counts.
    largest = dict(sorted(point.chunks))
    scenario, counts, seconds, stopped_by = point.scenario, Counts(), 0.0, None
    overshot = False
    for number in range(len(largest)):
        if number not in largest:
            break
        chunk, chunk_seconds = point.chunks[number, largest[number]]
        counts, seconds = counts + chunk, seconds + chunk_seconds
        overshot |= stopped_by is not None or counts.packets > scenario.packets
        stopped_by = standing(scenario, counts, point.operating_point).stopped_by
    if overshot:  # an earlier sweep went further than the latest
        scenario = scenario.replace(packets=counts.packets, errors=None, precision=None)
        stopped_by = "packets"
    return Result(
        scenario=scenario,
        _point=point.operating_point,
        _counts=counts,
        seconds=seconds,
        stopped_by=stopped_by,
        prediction=None,
        bit_stream=point.bit_stream,
    )
