"""Every scheme on one link."""

from collections.abc import Iterable, Sequence
from typing import Literal, overload

from link.results.result import Result
from link.results.solution import Solution
from link.results.tables import results_table
from link.scenario import Scenario
from link.scenario.protocol import schemes_for, with_same_slots
from link.scenario.rules import without_idle
from link.studies.progress import Watcher, watching
from link.studies.run import run_all
from link.studies.solving.exact import curve_of, solve, solver_for
from link.studies.solving.support import require_solvable
from link.text.table import Listing
from mac import Scheme

_OF_ASYM = ("alpha", "q0", "attempt_p0")


@overload
def compare(
    scenario: Scenario,
    *,
    own: Iterable[Scheme] = (),
    exact: Literal[False] = False,
    progress: Watcher[Result] | bool | None = None,
) -> list[Result]: ...
@overload
def compare(
    scenario: Scenario, *, own: Iterable[Scheme] = (), exact: Literal[True]
) -> list[Solution]: ...
def compare(
    scenario: Scenario,
    *,
    own: Iterable[Scheme] = (),
    exact: bool = False,
    progress: Watcher[Result] | bool | None = None,
) -> list[Result] | list[Solution]:
    """The paper's seven schemes on the scenario's link, emulated or solved.

    Numbered BCF joins them if grants can be missed. So do your `own` schemes, and the scenario's if
    it is one. A threshold given as `alpha`, `q0` or `attempt_p0` goes to Asym-SAW alone, and the
    others keep the symmetric detector. `dtx_ack`, or `p0` and `p1`, set the threshold of all alike,
    so with them Asym-SAW equals Reg-SAW. A fast ARQ goes to those that can take it, so not to BCF.
    Asynchronous HARQ leaves out L-Rep-ACK and L-ACK-SAW, which need fixed turns.

    >>> best = min(compare(Scenario(pe=0.1), exact=True), key=lambda row: row.t_bar)
    >>> best.scenario.scheme
    'saw'
    """
    others = (scenario.replace(scheme=each) for each in ([own] if isinstance(own, Scheme) else own))
    return compare_all([scenario, *others], exact=exact, progress=progress)


def compare_all(
    links: Sequence[Scenario], *, exact: bool, progress: Watcher[Result] | bool | None
) -> list[Result] | list[Solution]:
    """`compare`, for one link under several schemes. Each option that any of them has is used."""
    scenarios = [_under(scheme, links) for scheme in _schemes_to_compare(links)]
    if not exact:
        with watching(progress, len(scenarios)) as watch:
            return Listing(run_all(scenarios, progress=watch), results_table)
    for each in scenarios:
        require_solvable(each)
    solvers = [solver_for(each) for each in scenarios]
    curve = curve_of(links[0])
    pairs = zip(scenarios, solvers, strict=True)
    return Listing((solve(each, solver, curve) for each, solver in pairs), results_table)


def _schemes_to_compare(links: Sequence[Scenario]) -> list[str | Scheme]:
    return list(dict.fromkeys([*schemes_for(links[0]), *(each.scheme for each in links)]))


def _under(scheme: str | Scheme, links: Sequence[Scenario]) -> Scenario:
    """The link under one scheme, with those of the links' options that the scheme can take."""
    given = {name: value for each in reversed(links) for name, value in each.given.items()}
    if scheme != "asym":
        given = {name: value for name, value in given.items() if name not in _OF_ASYM}
    own = without_idle(given | {"scheme": scheme})
    changes = {name: own.get(name) for name in own.keys() - links[0].given.keys() | {*_OF_ASYM}}
    return with_same_slots(links[0], **changes | {"scheme": scheme})
