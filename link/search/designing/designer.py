"""Answering a design's question: by the solver where it applies, and otherwise by a race.

The question is for the cheapest *choice*, a scheme with its settings, whose rate of loss meets a
target. The *solver* scores a choice from its Markov chain. A *race* (race.py) emulates the choices,
and drops hopeless ones early. An *abstract* design was raced with MIESM in place of the real PHY.
The *front* is the choices that trade loss against cost best.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from link.errors import InputError
from link.planning.abstraction.coverage import why_not_modelled
from link.planning.scenario_setup import setup_of
from link.results.crc_floor import unmodelled_share
from link.results.result import Result
from link.results.solution import Solution
from link.scenario import Scenario
from link.scenario.options import LIMITS
from link.scenario.spelling import command_for
from link.search.causes import main_cause
from link.search.check import check_answer, share_for_the_check
from link.search.check_text import disagreement, real_miss
from link.search.designing.answer import Design, FrontRow, SearchedDesign
from link.search.designing.by_attempt import choices_by_attempt
from link.search.designing.design_space import Alternative, Search, family_of
from link.search.designing.race import Judged, Race
from link.search.designing.shortfall import limited_by, limited_by_limits
from link.search.designing.solved_choices import longest_curve, solved_choices
from link.search.finding.axes import Axis
from link.search.finding.find import Question
from link.search.methods import (
    method_of,
    rare_budget,
    require_method,
    require_modelled,
    warn_if_long,
)
from link.search.trials import Trials, loss_parts
from link.studies.solving.exact import solve, solver_for
from link.studies.solving.rare_failures import FailureCurve
from link.studies.solving.support import why_unsolvable
from link.text.labels import label_of

_MOST_CHECK_PACKETS = 10**10
_MARGIN_TOLERANCE_DB = {"solved": 0.2, "abstract": 0.4, "emulated": 0.2, "rare": 0.4}
_NOT_TO_CHECK = ("packets", "abstract", "seed")
_SEARCH_SHARE = 0.6  # of the work, before the margin and the check
_WAY_FORWARD = (
    "confirm a design with `link.run`, or get its Es/N0 from `link.find` with `method` emulated"
)


class Designer:
    """One question in progress. `tell` gets about how far it is, and the answer so far."""

    def __init__(
        self,
        search: Search,
        trials: Trials,
        tell: Callable[[float, Design], None],
    ) -> None:
        self._search, self._trials, self._tell = search, trials, tell
        rate = search.target_per_packet
        self._most_packets = rare_budget(rate) if search.is_rare else search.max_packets
        self._can_race = search.method != "solved" and Race.can_judge(rate, self._most_packets)
        self._solved: list[Alternative] = []
        self._curves: dict[int | str | None, FailureCurve] = {}  # by MCS

    def answer(self) -> Design:
        """Solve the choices that the solver can take, and race the rest against the best of those.

        A `method` that was asked for leaves out either the solver or the race.
        """
        search, links = self._search, self._search.links()
        protocols = search.all_protocols()
        for each in protocols if search.is_rare else links[:1]:
            require_method(each, search.metric, search.method)
        if search.method == "abstract" or links[0].parts.carrier.is_abstract:
            for protocol in protocols:
                require_modelled(protocol)
        reason = self._why_not_solved(links[0])
        unsolved = protocols if reason else self._solve(links, len(protocols))
        if not (self._solved or self._can_race):
            raise self._no_way(reason or "every candidate design is too large for the solver")
        design = self._solved_design(unsolved) if self._solved else None
        if unsolved and self._can_race:
            design = self._race(unsolved, design)
        assert design is not None
        setup_of(design.best.scenario)  # for any warning about the answer's own link
        design = replace(design, margin_db=self._margin(design)) if design.met else design
        design = self._checked(design) if design.best.scenario.abstract else design
        self._tell(1.0, design)
        return design

    def _why_not_solved(self, link: Scenario) -> str | None:
        """Why the solver is not to be used on a link, in one line, or None if it is."""
        if (method := self._search.method) not in (None, "solved"):
            return f"`method` is {method}"
        if link.rare:
            return "`rare` is given"
        return why_unsolvable(link)

    def _no_way(self, why_not_solved: str) -> InputError:
        """The error for a question of which no choice was solved, and none can be raced."""
        if self._search.method == "solved":
            return InputError(f"{why_not_solved}; leave out `method`")
        return InputError(
            f"{why_not_solved}, and emulating the candidates down to a target of "
            f"{self._search.target:g} takes more than the {self._most_packets:.0e} packets of "
            "`max_packets`; raise `max_packets`"
        )

    def _solve(self, links: list[Scenario], protocols: int) -> list[Scenario]:
        """Solve every choice on the links, and return the protocols whose chains are too large.

        The number of `protocols` is only for telling the progress.
        """
        search, done, best = self._search, 0, None
        too_large: list[Scenario] = []
        so_far = None
        for link in links:
            self._curves[link.mcs] = curve = longest_curve(search, link)
            choices = solved_choices(search, link, curve, too_large)
            for _, family in groupby(choices, key=family_of):
                self._solved += (own := list(family))
                if (closest := search.closest([best, *own] if best else own)) is not best:
                    best, so_far = closest, replace(self._solved_design([]), finished=False)
                done += 1
                assert so_far is not None
                self._tell(_SEARCH_SHARE * min(done / protocols, 1), so_far)
            for each in choices_by_attempt(search, link, curve, self._solved):
                self._solved.append(each)
                so_far = replace(self._solved_design([]), finished=False)
                self._tell(_SEARCH_SHARE * min(done / protocols, 1), so_far)
        return too_large

    def _solved_design(self, too_large: list[Scenario]) -> SearchedDesign:
        """The design from the best choice that has been solved so far."""
        search, chosen = self._search, self._search.closest(self._solved)
        curve = self._curves[chosen.scenario.mcs]
        best = solve(chosen.scenario, solver_for(chosen.scenario), curve)
        why = (
            None
            if search.is_met_by(chosen)
            else limited_by(search, self._solved, chosen, best, curve)
        )
        design = self._design(
            chosen, best, self._solved, why, _packets_to_check(chosen, search.target)
        )
        return replace(
            design, skipped=list(dict.fromkeys(map(_size_label, too_large))), curve=curve
        )

    def _race(self, protocols: list[Scenario], solved: SearchedDesign | None) -> SearchedDesign:
        """Race the protocols by emulation. A `solved` design stands unless one of them beats it.

        If no choice meets the target, the design has the nearest, and says what is in its way.
        """
        search = self._search

        def tell(fraction: float, closest: Judged) -> None:
            so_far = (
                solved if solved and solved.met else self._raced_design(race, closest, met=False)
            )
            self._tell(_SEARCH_SHARE * fraction, replace(so_far, finished=False))

        race = Race(search, protocols, self._trials, self._most_packets, tell)
        if slow := next(filter(why_not_modelled, protocols), None):
            warn_if_long(
                slow, race.final_packets, "the final run of a candidate that it does not cover"
            )
        if winner := race.run(search.closest(self._solved) if solved and solved.met else None):
            return self._raced_design(race, winner, met=True)
        if solved:
            return replace(solved, skipped=[])
        if search.limits:  # what the target would cost says whether they are in the way
            unlimited = replace(search, limits={}, minimize=next(iter(search.limits)))
            other = Race(unlimited, protocols, self._trials, self._most_packets, lambda *_: None)
            if winner := other.run(None):
                judged = race.note(winner.choice.scenario, winner.result)
                if search.is_met_by(judged.choice):  # the limits had ruled it out by bad luck
                    return self._raced_design(race, judged, met=True)
        # The best of many noisy runs reads too well (the winner's curse), so it is run afresh.
        nearest = race.closest()
        judged = race.judge(nearest.choice.scenario, 4 * nearest.result.packets)
        return self._raced_design(race, judged, met=False)

    def _raced_design(self, race: Race, judged: Judged, *, met: bool) -> SearchedDesign:
        """The design from a race's `judged` choice, with a front from the others that it tried."""
        search, (chosen, result) = self._search, judged
        # Only the winner has been judged to meet the target, or to be no dearer than it.
        others = [each.choice for each in race.tried] + self._solved
        cost = chosen.costs[search.minimize]
        if met:
            others = [
                c for c in others if c.outage > search.target and c.costs[search.minimize] < cost
            ]
        why = None
        if not met:
            why = limited_by_limits(search, others, chosen) or main_cause(loss_parts(result))
        design = self._design(chosen, result, [chosen, *others], why, result.packets)
        link = result.scenario
        if link.rare:  # a plain run could not check it
            design = replace(design, command=command_for(link, "run", _NOT_TO_CHECK) or "")
        return replace(design, method=method_of(link))

    def _design(
        self,
        chosen: Alternative,
        best: Result | Solution,
        choices: Sequence[Alternative],
        why: str | None,
        packets: float,
    ) -> SearchedDesign:
        """The design for the `chosen` of the `choices`. It is met unless `why` gives a reason.

        Its command for checking the answer runs so many `packets`.
        """
        search = self._search
        return SearchedDesign(
            target=search.target,
            figure=search.metric.name,
            minimize=search.minimize,
            met=why is None,
            best=best,
            limited_by=why,
            front=[_front_row(choice) for choice in search.front(choices)],
            command=_check_command(chosen.scenario, packets),
            skipped=[],
            search=search,
            curve=None,
        )

    def _margin(self, design: Design) -> float | None:
        """The dB by which the design's Es/N0 can fall before it misses the target.

        Returns None if the link has no Es/N0, or meets the target at any.
        """
        best, search = design.best, self._search
        if best.esn0 is None:
            return None
        question = Question(
            scenario=best.scenario.replace(esn0=best.esn0),
            axis=Axis.named("esn0"),
            metric=search.metric,
            target=search.target,
            tolerance=_MARGIN_TOLERANCE_DB[design.method],
            max_packets=search.max_packets,
        )
        so_far = _unfinished(design)
        share = 1 - _SEARCH_SHARE - share_for_the_check(best)

        def tell(fraction: float, _: object) -> None:
            self._tell(_SEARCH_SHARE + share * min(fraction, 0.99), so_far)

        tell(0, None)
        may_change = search.method is None
        needed = question.answer(self._trials, design.method, tell, may_change=may_change).value
        return None if needed is None else round(float(best.esn0 - needed), 2)

    def _checked(self, design: SearchedDesign) -> SearchedDesign:
        """The design with the real PHY's check. It is no longer met if the check refutes it."""
        best, metric, so_far = design.best, self._search.metric, _unfinished(design)
        self._trials.tell = lambda: self._tell(1 - share_for_the_check(best), so_far)
        self._trials.tell()
        value = (metric.of(best) or 0.0) + unmodelled_share(best, metric.name)
        margin_db = max(design.margin_db or 0.0, 0.0)
        check = check_answer(self._trials, best.scenario, metric, value, margin_db=margin_db)
        why = disagreement(check, _WAY_FORWARD)
        if design.met:
            why = why or real_miss(check, design.target, "ask for a lower target, or raise the SNR")
        if not why:
            return replace(design, check=check)
        return replace(
            design, check=check, met=False, limited_by=why, margin_db=None, is_refuted=True
        )


def _unfinished(design: Design) -> Design:
    """The design as a progress report. An abstract one is not met until it has been checked."""
    return replace(design, finished=False, met=design.met and not design.best.scenario.abstract)


def _size_label(protocol: Scenario) -> str:
    """Names a protocol that is too large to solve. With missed grants, its scheme matters too."""
    label = f"L={protocol.acks} with M={protocol.attempts}"
    return f"{label_of(protocol.scheme)} {label}" if protocol.parts.carrier.misses_grants else label


def _front_row(choice: Alternative) -> FrontRow:
    """A choice as a row of the front: its options, its bound on the loss, and its costs."""
    options, costs = choice.scenario.to_dict(), choice.costs
    slots = costs.get("latency", math.inf)
    return FrontRow(
        scheme=options["scheme"],
        acks=options["acks"],
        attempts=options["attempts"],
        order=options["order"],
        alpha=options["alpha"],
        q0=options["q0"],
        dtx_ack=options["dtx_ack"],
        attempt_p0=options["attempt_p0"],
        mcs=options["mcs"],
        outage_bound=choice.outage,
        n_bar=costs["n-bar"],
        t_bar=costs["t-bar"],
        feedback_symbols=costs["feedback"],
        symbols=costs.get("symbols"),
        latency_slots=int(slots) if slots < math.inf else None,
    )


def _packets_to_check(choice: Alternative, target: float) -> float:
    """The packets that put the target four standard deviations from the choice's outage.

    For a rate p at a gap d from the target, that is 4² · 2p/d², where the 2 allows for losses that
    come in clusters.

    The rate counts as at least a quarter of the target, and the answer is kept from 1e5 to 1e10.
    """
    gap = max(abs(target - choice.outage), target * 1e-3)
    return min(max(32 * max(choice.outage, target / 4) / gap / gap, 1e5), _MOST_CHECK_PACKETS)


def _check_command(scenario: Scenario, needed: float) -> str:
    """The `harqlab run` for a choice on the real PHY, with its packets rounded up to one digit."""
    exponent = math.floor(math.log10(needed))
    packets = f"--packets {math.ceil(needed / 10**exponent)}e{exponent}"
    return command_for(scenario, "run", (*LIMITS, "abstract"), packets) or ""
