"""The link designer: its question, and its answer."""

from collections.abc import Collection, Iterable
from concurrent.futures import Executor
from typing import Any

from link.errors import InputError, warn
from link.results.metrics import METRICS, OUTAGE, Metric, usual_loss
from link.scenario import Scenario
from link.scenario.conditions import AUTO
from link.scenario.options import OPTIONS
from link.scenario.parsers.values import SHARE, Choice, Number, delay_within, rate_of_loss, switch
from link.scenario.rules import why_idle, without_unset
from link.search.designing.answer import Design
from link.search.designing.design_space import COSTS, OF_THE_THRESHOLD, SEARCHED, Search
from link.search.designing.designer import Designer
from link.search.finding.find import PACKET_LIMIT
from link.search.methods import METHODS, SEARCHES
from link.search.trials import MOST_PACKETS, trials_on
from link.studies.progress import Progress, Watcher, watching
from link.studies.solving.support import why_unsolvable
from mac import TableOrder


def design(
    scenario: Scenario,
    target: float | str,
    *,
    figure: str | None = None,
    minimize: str = "t-bar",
    max_n_bar: float | None = None,
    max_t_bar: float | None = None,
    max_latency: int | str | None = None,
    quantile: float = 0.99,
    max_feedback: float | None = None,
    max_acks: int = 4,
    max_attempts: int | None = None,
    fixed: Collection[str] = (),
    mcs: Iterable[int] = (),
    method: str | None = None,
    max_packets: int = MOST_PACKETS,
    executor: Executor | None = None,
    progress: Watcher[Design] | bool | None = None,
    by_attempt: bool = False,
) -> Design:
    """Search scheme, L, M, threshold and order for the cheapest way to an outage of `target`.

    With a deadline, the target is for `late`, and with a survival time for `survival_failures`.
    With a file of arrivals, `figure` may make it for
    "late_messages". The scenario gives the link. Its own protocol options are searched over, but
    for those named in `fixed`. So is any list of `mcs`, at the scenario's payload. `max_packets` is
    for each run of a race, and for the margin. `executor` and `progress` are as in `run`, and a
    `Progress` has the `Design` so far as its result.

    `target` may be a reliability, such as "99.999%". `max_latency` is in slots or a time such as
    "4ms", for the share `quantile` of all packets. `max_attempts` is 6 by default, or the length of
    the scenario's `attempt_failure`.

    With `by_attempt`, schemes that hold one packet also get the best threshold for each attempt,
    as `attempt_p0`. That needs a link that the solver takes.

    By default the solver takes the choices that it can, and the rest are raced: on the abstraction
    where that covers them, and else on the real PHY. With `method` "solved", choices that are too
    large to solve are skipped. With "abstract", "emulated" or "rare", all are raced in that way. A
    race uses rare-event simulation by itself where counting would take over a minute.

    >>> answer = design(Scenario(pe=0.1, p=0.02), 1e-5, max_acks=4, max_attempts=4)
    >>> answer.met, answer.best.scenario.scheme
    (True, 'bcf')
    """
    SEARCHES.require(scenario.parts)
    target, quantile = rate_of_loss("target", target, SHARE), SHARE("quantile", quantile)
    if quantile < 0.5:
        warn(
            f"`quantile` {quantile} is the share that is in time, not the share that may be late; "
            f"you may mean {1 - quantile:g}"
        )
    most = {"n_bar": max_n_bar, "t_bar": max_t_bar, "feedback": max_feedback}
    limits = {
        cost.replace("_", "-"): Number(0, 4096)(f"max_{cost}", limit)
        for cost, limit in without_unset(most).items()
    }
    if max_latency is not None:
        limits["latency"] = delay_within("max_latency", max_latency, scenario.slot_time)
    known_attempts = len(scenario.attempt_failure) if scenario.attempt_failure else 32
    if max_attempts is None:
        max_attempts = min(6, known_attempts)
    search = Search(
        scenario=scenario,
        target=target,
        minimize=Choice(tuple(COSTS))("minimize", minimize),
        limits=limits,
        quantile=quantile,
        max_acks=Number(1, 16, whole=True)("max_acks", max_acks),
        max_attempts=Number(1, known_attempts, whole=True)("max_attempts", max_attempts),
        fixed=_fixed_options(scenario, fixed),
        mcs=_mcs_list(scenario, mcs),
        metric=_metric_of_target(scenario, figure),
        method=None if method is None else Choice(METHODS)("method", method),
        max_packets=PACKET_LIMIT("max_packets", max_packets),
        by_attempt=bool(switch("by_attempt", by_attempt)),
    )
    if search.by_attempt and (reason := _why_not_by_attempt(search)):
        raise InputError(f"`by_attempt` has no effect {reason}")
    if search.minimize == "symbols" and (where := scenario.parts.carrier.why_no_frames):
        raise InputError(
            f"`minimize` symbols counts modulation symbols, and there are none {where}; minimize "
            "t-bar or n-bar"
        )
    with watching(progress, 1) as watch, trials_on(executor, [scenario]) as trials:

        def tell(fraction: float, so_far: Design) -> None:
            if watch:
                watch(Progress(point=0, points=1, fraction=fraction, result=so_far))

        return Designer(search, trials, tell).answer()


def _why_not_by_attempt(search: Search) -> str | None:
    """Why no thresholds by attempt can be searched for, in words that follow "has no effect"."""
    link, protocols = search.links()[0], search.all_protocols()
    if fixed := [name for name in OF_THE_THRESHOLD if name in search.fixed]:
        return f"when `{fixed[0]}` is given"
    if all(reasons := [why_idle("attempt_p0", each.given) for each in protocols]):
        return reasons[0]
    if not link.parts.feedback.has_free_threshold:
        return "with `p` 0, or with `p0` and `p1`; give `fb_ebn0`"
    if link.rare or search.method not in (None, "solved"):
        return (
            "when the candidates are emulated, since it needs the solver; leave out `method` and "
            "`rare`"
        )
    if reason := why_unsolvable(link):
        return f"here, since {reason}; design a simpler link, and give its `attempt_p0` to this one"
    return None


def _metric_of_target(scenario: Scenario, name: str | None) -> Metric:
    """The loss that the target is for: the one that is named, or else the link's usual one."""
    if name is None:
        return usual_loss(scenario.parts)
    losses = tuple(each.name for each in METRICS.values() if each.is_loss)
    metric = METRICS[Choice(losses)("figure", name)]
    metric.require(scenario.parts, "figure")
    if metric is OUTAGE and scenario.parts.traffic.has_deadline:
        raise InputError("`deadline` has no effect on a `target` for the outage")
    return metric


def _mcs_list(scenario: Scenario, given: Any) -> tuple[int, ...]:
    """The distinct MCS indices that a user gave, as one or as many, each checked."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = tuple(dict.fromkeys(OPTIONS["mcs"].parse("mcs", each) for each in items))
    if AUTO in (scenario.mcs, *values):
        raise InputError(
            "a design compares the airtime of packets of one size, and so takes no `mcs` auto; "
            "list fixed MCSs, or use `link.find` or `link.compare`"
        )
    if values and scenario.bler is not None:
        raise InputError("`bler` would give each `mcs` an SNR of its own; give `esn0`")
    return values


def _fixed_options(scenario: Scenario, fixed: Collection[str]) -> frozenset[str]:
    """The options that are not searched. A table of orders fits only its own L and M."""
    names = [fixed] if isinstance(fixed, str) else fixed
    kept = {Choice(SEARCHED)("fixed", name) for name in names}
    if "order" in kept and isinstance(scenario.order, TableOrder):
        kept |= {"acks", "attempts"}
    return frozenset(kept)
