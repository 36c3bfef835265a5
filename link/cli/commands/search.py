"""The commands that answer a requirement."""

import textwrap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import click

import link
from link.cli import console
from link.cli.commands.theory import OF_SAMPLING, SAMPLED
from link.cli.completion import Completing
from link.cli.flags import (
    command,
    file_argument,
    json_flag,
    max_n_bar_flag,
    plot_flag,
    refuse,
    scenario_from,
    typed_as,
)
from link.cli.signals import interrupted_status
from link.errors import InputError, shown
from link.results.metrics import LATE, METRICS, OUTAGE, SURVIVAL_FAILURES, usual_loss
from link.scenario import scenario_file
from link.scenario.conditions import ONE_PACKET_SCHEME
from link.scenario.options import LIMITS, OF_ONE_PACKET, OPTIONS, REAL_OPTIONS
from link.scenario.parsers.lists import expand_list
from link.scenario.parsers.values import Number
from link.scenario.rules import without_unset
from link.scenario.spelling import with_flags

Answer = TypeVar("Answer", "link.Found", "link.Design")

_SEARCHED = dict.fromkeys(
    ("scheme", "acks", "attempts", "order", "alpha", "q0"), "chosen by the search"
)
_FIXABLE = (*_SEARCHED, "dtx_ack", "attempt_p0")
_max_packets_flag = click.option(
    "--max-packets",
    metavar="N",
    help="The most packets to emulate in one search for a value (such as an SNR) that meets a "
    "target, or in one run of a candidate HARQ scheme. Default: 1e9.",
)


def _method_flag(default: str) -> Callable[[Any], Any]:
    return click.option(
        "--method",
        metavar="NAME",
        type=Completing(["solved", "abstract", "emulated", "rare"]),
        help="How to work out the link's loss rate. Give solved to compute it from the HARQ "
        "scheme's Markov chain, emulated to count losses on the bit-exact PHY, abstract to count "
        "them on a quick model of the PHY (MIESM), or rare for rare-event simulation. "
        f"Default: {default}.",
    )


@command("esn0 --scheme saw,bcf --p 0.001 --until outage=1e-4", unused=set(LIMITS) - {"rare"})
@click.argument("option", type=Completing([name.replace("_", "-") for name in REAL_OPTIONS]))
@file_argument
@click.option(
    "--until",
    metavar="METRIC=VALUE",
    required=True,
    help="The requirement to meet, such as 99.999%, outage=1e-5 or bler=10%. The outage is the "
    "share of packets lost (residual BLER), and bler is the initial BLER. A bare value such as "
    "1e-5 is a limit on packets lost, and a percentage over 50 is a reliability. With --deadline, "
    "a bare value means late=VALUE, which counts late packets too, as outage does not. With "
    "--survival it means survival-failures=VALUE, which counts only the messages that are late or "
    "lost after the survival time has run out.",
)
@click.option(
    "--tolerance",
    metavar="X",
    help="Stop searching when the value found, such as an SNR, is known to plus or minus this, "
    "with 95% confidence. Give it in dB for an SNR or a power boost (default 0.2), as a "
    "difference for the ACK threshold --alpha (default 0.02), and as a fraction of the value for "
    "any other option (default 0.05).",
)
@_method_flag("the most exact method that does not take minutes")
@_max_packets_flag
@console.scheduler_flag
@plot_flag(
    "the values, such as SNRs, that the search finds to meet the requirement of --until. If there "
    "is just one, draw the loss rate or other metric at each value tried instead"
)
@json_flag
def find(
    option: str,
    file: str | None,
    options: dict[str, Any],
    *,
    until: str,
    scheduler: str | None,
    plot: str | None,
    as_json: bool,
    **flags: Any,
) -> int:
    """Find the SNR, load or other value that meets a requirement.

    OPTION is the option to find: any that takes a real number, such as esn0, fb-snr or load. The
    search starts from its value in the flags or in FILE, a scenario in TOML. Other options may be
    lists, to get an answer for each. An answer found on the PHY abstraction is checked on the real
    PHY. The exit status is 1 if that check fails, or if no value meets the requirement. Ctrl-C
    prints the answers so far.
    """
    from link.search.finding.found import found_notes, found_table

    metric, _, target = until.rpartition("=")
    if not (metric or target.strip()[:1].isdigit()):
        raise InputError(f"`until` must be METRIC=VALUE, such as outage=1e-5, not {shown(until)}")
    points = [
        console.sized_by_flags(each, scheduler, options) for each in _points(option, file, options)
    ]
    usual = {usual_loss(each.parts) for each in points}
    metric = (
        metric or next(each for each in (SURVIVAL_FAILURES, LATE, OUTAGE) if each in usual).name
    )
    latest: dict[int, link.Progress[link.Found]] = {}
    answers: list[link.Found]
    with console.picture(plot) as draw:
        try:
            with (
                console.cluster(scheduler) as executor,
                console.watching("Finding", latest) as watch,
                typed_as(figure="until", target="until"),
            ):
                question: Any = points, option, metric, target
                answers = link.find(
                    *question, executor=executor, progress=watch, **without_unset(flags)
                )
        except KeyboardInterrupt:
            if not latest:
                raise
            answers = [news.result for news in latest.values()]
        answers = [_naming_flags(each) for each in answers]
        draw(lambda ax: link.plot_found(answers, ax=ax))
    notes = dict.fromkeys(
        textwrap.fill(f"Note: {note}", 80) for each in answers for note in found_notes(each)
    )
    is_alike = len({each.target for each in answers}) == 1  # a time can be other slots on each
    goal = METRICS[answers[0].figure].target_text(answers[0].target) if is_alike else target
    heading = f"For {answers[0].figure} {goal}:"
    if len(answers) < len(points):
        heading = f"{heading[:-1]}, {len(answers)} of {len(points)} points:"
    table = "\n\n".join([heading, str(found_table(answers)), *notes])
    console.show(answers, table if len(points) > 1 else answers[0], as_json)
    if len(answers) < len(points) or not answers[-1].stopped_by:
        return interrupted_status()
    return (
        0 if all(each.value is not None or each.stopped_by == "always" for each in answers) else 1
    )


def _naming_flags(answer: Answer) -> Answer:
    """The answer, with any arguments that its `limited_by` names written as flags."""
    return replace(answer, limited_by=answer.limited_by and with_flags(answer.limited_by))


def _points(option: str, file: str | None, options: dict[str, Any]) -> list["link.Scenario"]:
    """The grid of scenarios to search on, each with the searched `option` at its starting value.

    That is the flag's, or else the file's if it has just one. It is set even if neither has it,
    since other flags may have no effect without it.
    """
    from link.search.finding.axes import Axis

    axis = Axis.named(option)
    name = axis.option
    start = options.get(name)
    if start is None and file is not None:
        with scenario_file.reading(file):
            in_file = scenario_file.read_keys(file).get(name)
        with suppress(InputError):  # a list or a range names no one start
            start = OPTIONS[name].parse(name, in_file)
    start = OPTIONS[name].parse(name, axis.usual_start if start is None else start)
    return link.grid(file, **options | {name: start})


@command(
    "--target 1e-5 --esn0 10 --p 0.02 --max-n-bar 1.2",
    unused=("errors", "precision"),
    defaults=SAMPLED | _SEARCHED,
)
@file_argument
@click.option(
    "--target",
    metavar="RATE",
    required=True,
    help="The share of packets that may be lost, such as 1e-5. This is the residual BLER, and a "
    "reliability such as 99.999% works too. With --deadline, a late packet counts as lost. With "
    "--survival, only those late or lost after the application's survival time has run out count. "
    "Recorded traffic (--arrivals) can have messages of several packets, such as video frames, "
    "and --survival then counts messages. To limit the share of messages with any packet late or "
    "lost, write late_messages=RATE.",
)
@click.option(
    "--minimize",
    metavar="COST",
    type=Completing(["t-bar", "n-bar", "latency", "feedback", "symbols"]),
    help="The cost to minimize, such as t-bar (slots per packet). Of the HARQ schemes that meet "
    "--target, the one with the lowest cost is chosen. The other costs are n-bar (transmissions "
    "per packet), latency (the percentile of delay that --quantile sets), feedback (HARQ-ACK "
    "symbols per packet) and symbols (data symbols per packet). Default: t-bar.",
)
@max_n_bar_flag
@click.option(
    "--max-t-bar",
    metavar="X",
    help="Accept only HARQ settings that average at most this many slots per packet (T-bar).",
)
@click.option(
    "--max-latency",
    metavar="TIME",
    help="Accept only HARQ settings that deliver packets within this delay. Give it in slots or "
    "as a time such as 4ms, counted from a packet's arrival. --quantile says what share of "
    "packets must meet the limit.",
)
@click.option(
    "--quantile",
    metavar="SHARE",
    help="Which quantile of the packets' delay --max-latency limits, and --minimize latency "
    "lowers. For example, 0.99 is the 99th percentile. Default: 0.99.",
)
@click.option(
    "--max-feedback",
    metavar="X",
    help="Accept only HARQ settings that average at most this many feedback (HARQ-ACK) symbols "
    "per packet.",
)
@click.option(
    "--max-acks",
    metavar="L",
    help="Try HARQ schemes that need up to this many ACKs before they take a packet as "
    "delivered. Default: 4.",
)
@click.option(
    "--max-attempts",
    metavar="M",
    help="Try HARQ schemes that allow up to this many transmissions of a packet. Default: 6.",
)
@click.option(
    "--by-attempt",
    is_flag=True,
    default=None,
    help="Also search for a separate ACK threshold for each transmission of a packet. The result "
    "gives each threshold as its NACK-to-ACK error rate, in a list that --attempt-p0 takes.",
)
@_method_flag(
    "solved for each candidate scheme whose chain can be solved, and emulation for the rest"
)
@_max_packets_flag
@console.scheduler_flag
@plot_flag("a map of the best HARQ scheme, by HARQ-ACK error rate and target loss rate")
@json_flag
def design(
    file: str | None,
    options: dict[str, Any],
    *,
    scheduler: str | None,
    plot: str | None,
    as_json: bool,
    **flags: Any,
) -> int:
    """Find the cheapest HARQ scheme and settings that meet a target.

    It searches the scheme, L, M, ACK threshold and retransmission order, except those given as
    flags, and any list of --mcs. FILE is a scenario in TOML. A winner found on the PHY abstraction
    is checked on the real PHY. The exit status is 1 if that check fails, or if nothing meets the
    target. Ctrl-C prints the best design so far.
    """
    from link.search.designing.front_table import front_notes, front_table

    metric, _, target = flags["target"].rpartition("=")
    question = without_unset(flags | {"target": target, "figure": metric or None})
    for name in ("acks", "attempts"):
        if name in options:
            refuse(question, [f"max_{name}"], f"when `{name}` is given")
    if "max_latency" not in question and str(question.get("minimize")).lower() != "latency":
        refuse(question, ["quantile"], "unless latency is limited or minimized")
    is_all_raced = str(question.get("method")).strip().lower() in ("abstract", "emulated", "rare")
    is_all_raced |= bool(options.get("rare"))
    if is_all_raced and plot:
        raise InputError(
            "`plot` draws a map of the best schemes, which needs the solver; leave out `plot`, or "
            "`method` and `rare`"
        )
    if plot and question.get("by_attempt"):
        raise InputError(
            "`plot` draws a map of the best schemes, which has too many points to search "
            "`by_attempt`; leave out `plot`"
        )
    scenario, mcs = _link_to_design(file, options, is_all_raced=is_all_raced)
    scenario = console.sized_by_flags(scenario, scheduler, options)
    if plot:
        from link.reports.figures.regions import why_no_map

        if reason := why_no_map(scenario, mcs=mcs):
            raise InputError(f"{reason}; leave out `plot`")
    question |= {"fixed": options.keys() & _FIXABLE, "mcs": mcs}
    latest: dict[int, link.Progress[link.Design]] = {}
    try:
        with (
            console.picture(plot) as draw,
            console.cluster(scheduler) as executor,
            console.watching("Searching", latest) as watch,
            typed_as(figure="target"),
        ):
            answer = link.design(scenario, executor=executor, progress=watch, **question)
            draw(lambda ax: link.plot_regions(answer, ax=ax))
        status = 0 if answer.met else 1
    except KeyboardInterrupt:
        if not latest:
            raise
        answer, status = latest[0].result, interrupted_status()
        if plot:
            console.tell(f"interrupted, so {plot} was not drawn")
    answer = _naming_flags(answer)
    front = f"\n\nThe trade-off front, thinned; --json has it all:\n{front_table(answer)}"
    front += "".join(f"\n\n{textwrap.fill(f'Note: {note}', 80)}" for note in front_notes(answer))
    console.show(answer, f"{answer}{front if answer.front else ''}", as_json)
    return status


def _link_to_design(
    file: str | None, options: dict[str, Any], *, is_all_raced: bool
) -> tuple["link.Scenario", list[int]]:
    """The scenario that design starts from, and the values of `mcs` if they are several.

    Flags with no effect on the search are refused. Choices are *raced*, or emulated against each
    other, where the solver can't take the link, or if `is_all_raced`.
    """
    from link.studies.solving.support import why_unsolvable

    # M is searched, so one that is only a default must not clash with a short measured curve.
    is_given = options.keys() & {"attempts", "order"}
    free: dict[str, Any] = {} if is_given else {"attempts": 1, "order": None}
    if options.keys() & OF_ONE_PACKET:  # and so is the scheme
        free["scheme"] = ONE_PACKET_SCHEME
    number = OPTIONS["mcs"].parse
    assert isinstance(number, Number)
    mcs = expand_list("mcs", options["mcs"], number) if "mcs" in options else []
    scenario = scenario_from(file, free | options | ({"mcs": mcs[0]} if mcs else {}))
    if len(mcs) > 1 and scenario.prbs:
        if "prbs" in options:
            raise InputError(
                "a list of `mcs` is compared at one payload size, so each MCS needs its own number "
                "of PRBs; give `payload_bytes` in place of `prbs`"
            )
        own = scenario_from(file, free | options | {"mcs": link.Scenario.from_file(file or "").mcs})
        scenario = scenario.replace(payload_bytes=own.payload_bytes)
    if is_all_raced or why_unsolvable(scenario):
        refuse(
            options,
            ["packets"],
            "when the candidate designs are emulated and not solved; give `max_packets`",
        )
    elif where := scenario.parts.carrier.why_no_frames:
        # With missed grants, the larger choices are raced.
        unused = (
            ["packets"]
            if scenario.parts.carrier.misses_grants
            else [*OF_SAMPLING, "bit_stream", "engine"]
        )
        refuse(options, unused, f"{where}, where the solver is exact and nothing is sampled")
    # A file's packets are meant for run, and could be far too many to sample.
    limits = {"packets": options.get("packets"), "errors": None, "precision": None}
    return scenario.replace(**limits), mcs if len(mcs) > 1 else []
