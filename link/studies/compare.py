"""Every scheme on one link."""

from typing import Literal, overload

from link.results.result import Result, Solution
from link.scenario import Scenario
from link.scenario.protocol import protocol_of, schemes_for
from link.studies.exact import curve_of, require_independence, solve
from link.studies.run import Watcher, run_all
from link.theory.chain import chain_of


@overload
def compare(
    scenario: Scenario, *, exact: Literal[False] = False, progress: Watcher | None = None
) -> list[Result]: ...
@overload
def compare(scenario: Scenario, *, exact: Literal[True]) -> list[Solution]: ...
def compare(
    scenario: Scenario, *, exact: bool = False, progress: Watcher | None = None
) -> list[Result] | list[Solution]:
    """All seven schemes on the scenario's link, emulated or solved.

    The scenario's own scheme joins them if it is a custom one. A threshold given as `alpha` or
    `q0` goes to Asym-SAW alone, and the others keep the symmetric detector. `p0` and `p1`
    set the threshold of all alike, so with them Asym-SAW equals Reg-SAW.

    >>> best = min(compare(Scenario(pe=0.1), exact=True), key=lambda row: row.t_bar)
    >>> best.scenario.scheme
    'saw'
    """
    schemes = dict.fromkeys([*schemes_for(scenario), scenario.scheme])
    symmetric = scenario.replace(alpha=None, q0=None)
    scenarios = [(scenario if s == "asym" else symmetric).replace(scheme=s) for s in schemes]
    if not exact:
        return run_all(scenarios, progress=progress)
    require_independence(scenario)
    chains = [chain_of(protocol_of(each)) for each in scenarios]
    curve = curve_of(scenario)
    return [solve(each, chain, curve) for each, chain in zip(scenarios, chains, strict=True)]
