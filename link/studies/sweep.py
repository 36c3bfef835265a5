"""Sweeps that keep their counts in a database, and reading them back.

A sweep's *point* is one scenario. The *store* is the database, which keeps a point's counts by
*chunk*: a numbered batch of its packets. A *failure curve* is each attempt's chance of failing,
which the solver takes.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal, overload

from link.counting.counts import Counts
from link.errors import InputError, reworded, warn
from link.files.reading import AnyPath
from link.planning.scenario_setup import setup_of
from link.results.crc_floor import outage_with_floor
from link.results.result import Result
from link.results.solution import Solution
from link.results.tables import results_table
from link.runner.stopping import standing
from link.runner.store import Store, StoredPoint, open_store
from link.runner.upgrades import upgraded
from link.scenario import Scenario
from link.scenario.options import OPTIONS
from link.scenario.parsers.values import Number, rate_of_loss
from link.studies.points import PointNames
from link.studies.progress import Progress, Watcher, bar_if_asked, watching
from link.studies.run import run_all
from link.studies.solving.exact import curve_of, solve, solver_for
from link.studies.solving.prediction import with_prediction
from link.studies.solving.rare_failures import FailureCurve
from link.studies.solving.support import require_solvable
from link.text.table import Listing

_Answer = Callable[[list[int]], Iterable[Any]]
_LEAST_OUTAGE = Number(0, 1, open_low=True, is_share=True)
_OF_THE_CURVE = [
    name
    for name, option in OPTIONS.items()
    if option.group in ("Data channel", "Coding and modulation")
    or name in ("attempts", "packets", "seed")
]


@overload
def sweep(
    scenarios: Iterable[Scenario],
    *,
    db: AnyPath | None = None,
    executor: Executor | None = None,
    progress: Watcher[Result] | bool | None = None,
    exact: Literal[False] = False,
    min_outage: float | None = None,
) -> list[Result]: ...
@overload
def sweep(
    scenarios: Iterable[Scenario],
    *,
    db: AnyPath | None = None,
    progress: bool | None = None,
    exact: Literal[True],
    min_outage: float | None = None,
) -> list[Solution]: ...
def sweep(
    scenarios: Iterable[Scenario],
    *,
    db: AnyPath | None = None,
    executor: Executor | None = None,
    progress: Watcher[Result] | bool | None = None,
    exact: bool = False,
    min_outage: float | None = None,
) -> list[Result] | list[Solution]:
    """`run` each scenario, or with `exact` solve it. With `db`, work is saved, and never redone.

    With `min_outage`, each curve along the SNR ends at its first point below that outage, or with a
    deadline below that share of late packets. `progress` is as in `run`.

    >>> from link import grid
    >>> results = sweep(grid(scheme="saw", pe=0.1, p=[0.05, 0.1], errors=100))
    >>> [(result.stopped_by, result.outages >= 100) for result in results]
    [('errors', True), ('errors', True)]
    """
    if not (scenarios := list(scenarios)):
        raise InputError("a sweep needs at least one scenario")
    if exact and (executor or callable(progress)):
        raise InputError(
            "`exact` solves each point in this process, so it takes no executor or callback"
        )
    curves = _curves(scenarios, min_outage)
    floor = 0 if min_outage is None else rate_of_loss("min_outage", min_outage, _LEAST_OUTAGE)
    for scenario in scenarios if exact else ():
        require_solvable(scenario)
    done: dict[int, Any] = {}
    names = PointNames(scenarios)
    with ExitStack() as stack:
        store = None if db is None else stack.enter_context(open_store(db, write=True))
        if exact:
            bar = stack.enter_context(bar_if_asked(progress, total=len(scenarios), unit="point"))
            answer: _Answer = partial(_solve_points, scenarios, names, store, bar, {})
        else:
            watch = stack.enter_context(watching(progress, len(scenarios)))
            answer = partial(_run_points, scenarios, names, store, executor, watch)
        while curves:
            points = [curve.pop(0) for curve in curves]
            done |= zip(points, answer(points), strict=True)
            rates = (
                outage_with_floor(done[at]) if done[at].late is None else done[at].late
                for at in points
            )
            curves = [
                each for each, rate in zip(curves, rates, strict=True) if each and rate >= floor
            ]
    return Listing((done[point] for point in sorted(done)), results_table)


def _curves(scenarios: list[Scenario], min_outage: float | None) -> list[list[int]]:
    """The points' indices, grouped into curves that each run from the lowest SNR up.

    Without `min_outage` no curve can end early, so each point is a curve by itself.
    """
    if min_outage is None:
        return [[point] for point in range(len(scenarios))]
    curves: dict[tuple[Any, ...], list[tuple[float, int]]] = {}
    for point, each in enumerate(scenarios):
        snr = next((value for value in (each.esn0, each.ebn0) if value is not None), None)
        rest = [getattr(each, name) for name in OPTIONS if name not in ("esn0", "ebn0")]
        curves.setdefault((each.esn0 is None, *rest), []).append((snr or 0, point))
    if max(map(len, curves.values())) == 1:
        raise InputError("`min_outage` needs a sweep along `esn0` or `ebn0`")
    return [[point for _, point in sorted(curve)] for curve in curves.values()]


def _run_points(
    scenarios: list[Scenario],
    names: PointNames,
    store: Store | None,
    executor: Executor | None,
    watch: Watcher[Result] | None,
    points: list[int],
) -> list[Result]:
    """Emulate the scenarios at these indices. Progress is told as part of the whole sweep."""

    def tell(news: Progress[Result]) -> None:
        if watch:
            watch(news._replace(point=points[news.point], points=len(scenarios)))

    chosen = [scenarios[at] for at in points]
    return run_all(chosen, store=store, executor=executor, progress=tell, names=names)


def _solve_points(
    scenarios: list[Scenario],
    names: PointNames,
    store: Store | None,
    bar: Any,
    sampled: dict[tuple[Any, ...], FailureCurve],
    points: list[int],
) -> Iterator[Solution]:
    """Solve the scenarios at these indices, or read them from the store.

    `sampled` keeps the failure curves from one call to the next.
    """
    for scenario in (scenarios[point] for point in points):
        with reworded(names.at(scenario)):
            setup = setup_of(scenario)
        if (solution := store.solution(scenario, setup) if store else None) is None:
            # Schemes on one link share its failure curve, which is most of the work.
            link = tuple(getattr(scenario, name) for name in _OF_THE_CURVE)
            if link not in sampled:
                with reworded(names.at(scenario)):
                    sampled[link] = curve_of(scenario)
            solution = solve(scenario, solver_for(scenario), sampled[link])
            if store:
                store.add_solution(setup, solution)
        if bar is not None:
            bar.update()
        yield solution


def load(db: AnyPath) -> list[Result | Solution]:
    """Every point in a database: a `Result` with all that has been counted, or a `Solution`.

    Running a finished result's scenario gives that result again.
    """
    with open_store(db, write=False) as store:
        points = [
            each for each in store.points() if not isinstance(each, StoredPoint) or each.chunks
        ]
    results: list[Result | Solution] = []
    for point in upgraded(points):
        if not isinstance(point, StoredPoint):
            results.append(point if isinstance(point, Solution) else with_prediction(point))
            continue
        results.append(with_prediction(_result(point)))
        if not point.operating_point.is_steady:
            advice = "run their sweep again" if point.is_outdated else "lower `queue`"
            warn(
                f"{db} has points that did not reach the steady state, so their losses and delays "
                f"read low; {advice}"
            )
        elif point.is_wrong:
            warn(f"{db} has points that an earlier release counted wrongly; run their sweep again")
    return Listing(results, results_table)


def _result(point: StoredPoint) -> Result:
    """Add up a stored point's chunks, as far as they run without a gap.

    If they go past the scenario's limits, the result has them all, and its scenario gets the limit
    of packets that would give them again.
    """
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
