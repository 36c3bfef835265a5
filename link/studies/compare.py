"""Every scheme on one link."""

from typing import Literal, overload

from link.results.result import Result
from link.results.solution import Solution
from link.results.tables import results_table
from link.scenario import Scenario
from link.scenario.protocol import schemes_for, with_same_slots
from link.studies.progress import Watcher, watching
from link.studies.run import run_all
from link.studies.solving.exact import curve_of, solve, solver_for
from link.studies.solving.support import require_solvable
from link.text.table import Listing


@overload
def compare(
    scenario: Scenario,
    *,
    exact: Literal[False] = False,
    progress: Watcher[Result] | bool | None = None,
) -> list[Result]: ...
@overload
def compare(scenario: Scenario, *, exact: Literal[True]) -> list[Solution]: ...
def compare(
    scenario: Scenario, *, exact: bool = False, progress: Watcher[Result] | bool | None = None
) -> list[Result] | list[Solution]:
    """The paper's seven schemes on the scenario's link, emulated or solved.

    Numbered BCF joins them if grants can be missed, and so does the scenario's own scheme. A
    threshold given as `alpha` or `q0` goes to Asym-SAW alone, and the others keep the symmetric
    detector. `dtx_ack`, or `p0` and `p1`, set the threshold of all alike, so with them Asym-SAW
    equals Reg-SAW. Asynchronous HARQ leaves out L-Rep-ACK and L-ACK-SAW, which need fixed turns.

    >>> best = min(compare(Scenario(pe=0.1), exact=True), key=lambda row: row.t_bar)
    >>> best.scenario.scheme
    'saw'
    """
    schemes = dict.fromkeys([*schemes_for(scenario), scenario.scheme])
    symmetric = scenario.replace(alpha=None, q0=None)
    scenarios = [with_same_slots(scenario if s == "asym" else symmetric, scheme=s) for s in schemes]
    if not exact:
        with watching(progress, len(scenarios)) as watch:
            return Listing(run_all(scenarios, progress=watch), results_table)
    require_solvable(scenario)
    solvers = [solver_for(each) for each in scenarios]
    curve = curve_of(scenario)
    pairs = zip(scenarios, solvers, strict=True)
    return Listing((solve(each, solver, curve) for each, solver in pairs), results_table)
