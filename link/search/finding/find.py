"""The value of an option at which a metric meets a target.

The search runs along a *coordinate*, which is the option or its logarithm, and a *reading* is the
metric's `Estimate` at one. A *method* is how it is read: "solved" from the scheme's Markov chain,
"emulated" on the real PHY, "abstract" with MIESM in its place, or "rare" by rare-event simulation.
`tell` is a callback for progress, which gets the share that is done and the answer so far.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, overload

from link.errors import InputError
from link.estimation.estimate import Estimate
from link.estimation.sequential import relative_sample_size
from link.planning.scenario_setup import setup_of
from link.results.metrics import N_BAR, T_BAR, THROUGHPUT, Metric, metric_named
from link.results.result import Result
from link.scenario import Scenario
from link.scenario.parsers.values import TIME, Choice, Number
from link.search.check import check_answer, share_for_the_check
from link.search.check_runs import commonest_mcs
from link.search.check_text import disagreement, real_miss
from link.search.finding.axes import Axis
from link.search.finding.crossing import Crossing, OutOfDomainError
from link.search.finding.found import Found, SearchedFound, answer_text, floor_text, found_table
from link.search.finding.log_line import Root
from link.search.methods import (
    METHODS,
    abstract_if_possible,
    emulation_for,
    method_for,
    method_of,
    rare_budget,
    with_rare,
)
from link.search.trials import (
    MOST_PACKETS,
    Trials,
    loss_parts,
    quiet_setup,
    quietly,
    trials_on,
)
from link.studies.progress import Progress, Watcher, watching
from link.studies.solving.prediction import with_prediction
from link.text.table import Listing
from link.theory.chain import TooLargeError

PACKET_LIMIT = Number(10**4, 10**13, whole=True)

_LEAST_EVENTS = 30  # that the packets must be enough for
_WAY_FORWARD = "search on the real PHY, with `method` emulated and no `abstract`"


@overload
def find(
    scenarios: Scenario,
    option: str,
    figure: str,
    target: float | str,
    *,
    method: str | None = None,
    tolerance: float | None = None,
    max_packets: int = MOST_PACKETS,
    executor: Executor | None = None,
    progress: Watcher[Found] | bool | None = None,
) -> Found: ...
@overload
def find(
    scenarios: Iterable[Scenario],
    option: str,
    figure: str,
    target: float | str,
    *,
    method: str | None = None,
    tolerance: float | None = None,
    max_packets: int = MOST_PACKETS,
    executor: Executor | None = None,
    progress: Watcher[Found] | bool | None = None,
) -> list[Found]: ...
def find(
    scenarios: Scenario | Iterable[Scenario],
    option: str,
    figure: str,
    target: float | str,
    *,
    method: str | None = None,
    tolerance: float | None = None,
    max_packets: int = MOST_PACKETS,
    executor: Executor | None = None,
    progress: Watcher[Found] | bool | None = None,
) -> Found | list[Found]:
    """The value of `option` at which a metric equals `target`, for one scenario or for several.

    `figure` names the metric, as "t_bar" or "t-bar". A target for a loss may be a reliability, such
    as "99.999%", one for `mean_delay` a time, and one for `bit_rate` may have a unit.

    The search starts from the scenario's own value. `tolerance` is half the width of the sampling
    interval. Its default is 0.2 dB for an SNR or a power boost, 0.02 for `alpha`, and 0.05 of the
    value for any other option. `max_packets` is for each scenario, whose own limits play no part.
    Under the `method` "rare" it is what each run may simulate. `executor` and `progress` are as in
    `run`, and a `Progress` has the `Found` so far as its result.

    >>> found = find(Scenario(scheme="saw", pe=0.1), "p", "outage", 1e-3)
    >>> found.method, round(found.value, 5)
    ('solved', 0.00935)
    """
    links: list[Any] = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
    if not links or not all(isinstance(each, Scenario) for each in links):
        raise InputError("find needs a scenario, or several")
    axis, metric = Axis.named(option), metric_named("figure", figure)
    if axis.option == "slot_time" and metric.is_delay and TIME.fullmatch(str(target)):
        raise InputError(
            f"`target` {target} would be another number of slots at each `slot_time`; give it in "
            "slots, or ask for late with a `deadline`"
        )
    tolerances = Number(1e-3, 10, is_share=axis.is_logarithmic)
    questions = [
        Question(
            scenario=each,
            axis=axis,
            metric=metric,
            target=_checked_target(metric, target, each),
            tolerance=None if tolerance is None else tolerances("tolerance", tolerance),
            max_packets=PACKET_LIMIT("max_packets", max_packets),
        )
        for each in links
    ]
    asked = None if method is None else Choice(METHODS)("method", method)
    methods = [question.method(asked) for question in questions]
    answers = []
    with watching(progress, len(links)) as watch, trials_on(executor, links) as trials:
        for point, (question, chosen) in enumerate(zip(questions, methods, strict=True)):

            def tell(fraction: float, found: Found, point: int = point) -> None:
                if watch:
                    watch(Progress(point=point, points=len(links), fraction=fraction, result=found))

            own = trials.anew(question.scenario.seed)
            answers.append(question.checked_answer(own, chosen, tell, may_change=asked is None))
    return answers[0] if isinstance(scenarios, Scenario) else Listing(answers, found_table)


def _checked_target(metric: Metric, target: Any, scenario: Scenario) -> float:
    """A user's target as a number in the metric's unit, or an InputError that names the metric."""
    try:
        return metric.read_target("target", target, scenario.slot_time)
    except InputError as error:
        raise InputError(f"for {metric.name}, {error}") from None


@dataclass(frozen=True, kw_only=True)
class Question:
    """What `find` asks of one scenario: where along `axis` the `metric` equals `target`."""

    scenario: Scenario
    axis: Axis
    metric: Metric
    target: float
    tolerance: float | None
    max_packets: int

    def link_at(self, coordinate: float) -> Scenario:
        """The scenario with the option at a coordinate."""
        return self.scenario.replace(**{self.axis.option: self.axis.value_at(coordinate)})

    def method(self, asked: str | None) -> str:
        """The method that will answer it. A question that no method can answer is refused."""
        if self.axis.option == "code_rate" and self.scenario.code == "conv":
            raise InputError(
                "`code` conv has only four rates, so `code_rate` can't be searched; give `code` "
                "ldpc, or list the rates in `link.sweep`"
            )
        link = self.link_at(self.axis.start_of(self.scenario))
        self.metric.require(link.parts, "figure")
        if link.parts.carrier.adapts and self.metric in (N_BAR, T_BAR, THROUGHPUT):
            raise InputError(
                f"with `mcs` auto a slot may carry many packets, so {self.metric.name} has no "
                "natural bound; ask for bit_rate or goodput"
            )
        return self._affordable(method_for(link, self.metric, self.target, asked))

    def _affordable(self, method: str) -> str:
        """Return the method, or refuse it if `max_packets` would see too few events."""
        needed = _LEAST_EVENTS / self.metric.events_per_packet(self.scenario.parts, self.target)
        if (
            method in ("abstract", "emulated")
            and self.metric.counts_events
            and needed > self.max_packets
        ):
            raise InputError(
                f"this link must be emulated, and {self.metric.name} {self.target:g} then takes "
                f"over {needed:.0e} packets; raise `max_packets`, which is {self.max_packets:.0e}"
            )
        return method

    def checked_answer(
        self, trials: Trials, method: str, tell: Callable[[float, Found], None], *, may_change: bool
    ) -> Found:
        """The `answer`, unless it came from the abstraction and the real PHY refutes it.

        A refuted answer has no value, and says why. `may_change` lets a chain that is too large to
        solve be emulated.
        """

        def tell_of_search(fraction: float, so_far: Found) -> None:
            tell(fraction * (1 - share_for_the_check(so_far.result)), so_far)

        found = self.answer(trials, method, tell_of_search, may_change=may_change)
        if found.result.scenario.abstract and not self.metric.is_formula:
            unchecked = replace(found, stopped_by=None, limited_by=None)
            trials.tell = lambda: tell_of_search(1.0, unchecked)
            trials.tell()
            found = self._checked(found, trials)
        tell(1.0, found)
        return found

    def _checked(self, found: SearchedFound, trials: Trials) -> SearchedFound:
        """The answer with the real PHY's check, and without its value if that refutes it."""
        link, way_forward = found.result.scenario, _WAY_FORWARD
        if found.value is not None:
            link = link.replace(**{found.option: found.value})
            way_forward = f"don't rely on its answer of {answer_text(found)}, but {way_forward}"
        check = check_answer(
            trials, link, self.metric, found.reached, mcs=commonest_mcs(found.result)
        )
        # Any other answer is at its target, and its interval allows for the model's error.
        must_meet = found.stopped_by == "always" or found.is_at_a_step
        why = disagreement(check, way_forward)
        if must_meet:
            why = why or real_miss(check, self.target, way_forward)
        if not why:
            return replace(found, check=check)
        return replace(
            found, check=check, value=None, value_ci=None, stopped_by="check", limited_by=why
        )

    def answer(
        self, trials: Trials, method: str, tell: Callable[[float, Found], None], *, may_change: bool
    ) -> SearchedFound:
        """Search by a method. With `may_change`, a chain that is too large to solve is emulated."""
        try:
            found = _Search(self, trials, method, tell).run()
        except TooLargeError:
            if not may_change:
                raise
            link = self.link_at(self.axis.start_of(self.scenario))
            method = self._affordable(emulation_for(link, self.metric, self.target))
            found = _Search(self, trials, method, tell).run()
        if found.value is not None:
            setup_of(found.result.scenario)  # for any warning about the answer's own link
        return found


class _Search:
    """One question in progress. It gives a `Crossing` its readings, and reports its root."""

    def __init__(
        self, question: Question, trials: Trials, method: str, tell: Callable[[float, Found], None]
    ) -> None:
        self._question, self._trials, self._method, self._tell = question, trials, method, tell
        aside = trials.aside()
        trials.tell = aside.tell = self._tell_of_progress
        self._scale = question.axis.scale(question.tolerance, question.scenario)
        most_packets = question.max_packets
        if method == "rare":
            parts = question.scenario.parts
            most_packets = rare_budget(question.metric.events_per_packet(parts, question.target))
        self._crossing = Crossing(
            partial(self._read, trials),
            self._scale,
            question.target,
            most_packets,
            ends_at_one=question.metric.is_bounded_by_one,
            is_gain=question.metric.more_is_better,
            read_aside=partial(self._read, aside),
        )

    def run(self) -> SearchedFound:
        """Search to the end. An answer with no value says why."""
        question, crossing = self._question, self._crossing
        try:
            stopped_by = crossing.run(question.axis.start_of(question.scenario))
            if step := crossing.step:  # as at 2.5 ms, a step is often at a round value
                crossing.prefer(question.axis.roundest(*step))
        except OutOfDomainError as error:
            raise InputError(str(error)) from None
        is_over = crossing.nearest.value > question.target
        if stopped_by == "floor" and is_over == question.metric.more_is_better:
            stopped_by = "always"
        found = self._found(self._with_model_error() if crossing.root else None, stopped_by)
        if isinstance(found.result, Result):
            found = replace(found, result=with_prediction(found.result))
        if found.value is None:
            why = floor_text(found, crossing.nearest.value, loss_parts(found.result))
            found = replace(found, limited_by=why)
        return found

    def _read(self, trials: Trials, sizes: Sequence[tuple[float, int]]) -> list[Estimate]:
        """Read the metric at some coordinates. One with no valid link is out of the domain."""
        try:
            return self._read_links(
                trials, [(self._link_at(coordinate), packets) for coordinate, packets in sizes]
            )
        except TooLargeError:
            raise
        except InputError as error:
            raise OutOfDomainError(str(error)) from None

    def _link_at(self, coordinate: float) -> Scenario:
        """The scenario at a coordinate, on the abstraction if that is the method and covers it."""
        with quietly():
            link = self._question.link_at(coordinate)
            if self._method == "rare":
                return with_rare(link, self._question.max_packets)
            return abstract_if_possible(link) if self._method == "abstract" else link

    def _read_links(self, trials: Trials, sizes: Sequence[tuple[Scenario, int]]) -> list[Estimate]:
        """Read the metric of each link, by this search's method. A formula has no noise."""
        metric = self._question.metric
        if self._method == "solved":
            return trials.solve(metric, sizes)
        readings = trials.emulate(metric, sizes, self._question.target)
        return [each._replace(dispersion=0) for each in readings] if metric.is_formula else readings

    def _with_model_error(self) -> Root:
        """The root, with its interval widened for the abstraction's stated error in Es/N0.

        On an axis of SNR that error adds as it is. On any other, a reading at the lower Es/N0 shows
        how far the root would move.

        That move is ln(reading/target) over the slope of ln(metric). A reading with no events
        counts as half the target.
        """
        question, root, nearest = self._question, self._crossing.root, self._crossing.nearest
        assert root is not None
        move = nearest.result.scenario.parts.carrier.abstraction_error_db
        if not move or question.metric.is_formula:
            return root
        if question.axis.option not in ("esn0", "ebn0"):
            worse = self._link_at(root.coordinate).replace(
                esn0=self._esn0_at(root.coordinate) - move
            )
            [reading] = self._read_links(
                self._trials, [(worse, max(self._crossing.packets_near // 4, nearest.packets // 2))]
            )
            value = reading.value or question.target / 2
            if self._crossing.step:  # which has no slope to go by
                return self._crossing.widened_for(value)
            move = abs(math.log(value / question.target) / root.slope)
        return root._replace(low=root.low - move, high=root.high + move)

    def _esn0_at(self, coordinate: float) -> float:
        return quiet_setup(self._link_at(coordinate)).decoder.esn0 or 0.0

    def _found(self, root: Root | None, stopped_by: str | None) -> SearchedFound:
        """The answer for a root, or for none. `stopped_by` is None while the search goes on."""
        question, value_at = self._question, self._question.axis.value_at
        result, is_at_target = self._crossing.nearest.result, root and not self._crossing.step
        # The option may have led to links that the search's own method does not cover.
        method = self._method if self._method == "solved" else method_of(result.scenario)
        return SearchedFound(
            option=question.axis.option,
            value=value_at(root.coordinate) if root else None,
            value_ci=(value_at(root.low), value_at(root.high)) if root else None,
            figure=question.metric.name,
            target=question.target,
            method=method,
            result=result,
            stopped_by=stopped_by,
            limited_by=None,
            scenario=question.scenario,
            reached=question.target if is_at_target else self._crossing.nearest.value,
            is_at_a_step=bool(root and self._crossing.step),
            is_met_above=bool(root and (root.slope > 0) == question.metric.more_is_better),
            readings={value_at(at): each for at, each in sorted(self._crossing.readings.items())},
        )

    def _tell_of_progress(self) -> None:
        """Report the answer so far, with the share of the packets that its tolerance will need."""
        if not self._crossing.readings:
            return
        root, fraction = self._crossing.root, 0.0
        if root:
            error = self._crossing.nearest.result.scenario.parts.carrier.abstraction_error_db
            width = max(root.high - root.low, 1e-9)
            fraction = relative_sample_size(width, reference_width=2 * self._scale.tolerance)
            if root.high - root.low > self._scale.step:  # the probes are still far apart
                root = None
            elif self._question.axis.option in ("esn0", "ebn0"):
                root = root._replace(low=root.low - error, high=root.high + error)
        self._tell(min(fraction, 0.99), self._found(root, None))
