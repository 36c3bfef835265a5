"""The commands that solve a link, and compare schemes and orders on it."""

import textwrap
from collections.abc import Collection
from typing import Any

import click

import link
from link.cli import console
from link.cli.flags import (
    command,
    file_argument,
    json_flag,
    max_n_bar_flag,
    plot_flag,
    refuse,
    scenario_from,
)
from link.errors import warn
from link.scenario.conditions import ONE_PACKET_SCHEME
from link.scenario.rules import parse

NOT_SOLVED = ("rare", "errors", "precision", "bit_stream", "engine")
SAMPLED = {
    "packets": "1e6, or fewer for large packets. They go through the PHY only to measure each "
    "transmission's BLER, from which the loss rate is then calculated"
}
OF_SAMPLING = ("packets", "seed")
_MOST_SAMPLED = 10**6


def to_solve(points: list["link.Scenario"], typed: Collection[str]) -> list["link.Scenario"]:
    """The points without the options that --exact has no use for. Typed ones get a warning."""
    idle = [
        *NOT_SOLVED,
        *(OF_SAMPLING if not any(each.parts.carrier.has_frames for each in points) else ()),
    ]
    # A file's packets are meant for run, as are those that only cap one. They could be too many.
    is_cap = "errors" in typed or "precision" in typed
    if "packets" not in typed or (is_cap and max(each.packets for each in points) > _MOST_SAMPLED):
        idle.append("packets")
    if names := [f"`{name}`" for name in dict.fromkeys([*idle, "scheduler"]) if name in typed]:
        warn(f"`exact` solves each point here, and so has no use for {', '.join(names)}")
    return list(dict.fromkeys(each.replace(**dict.fromkeys(idle)) for each in points))


def _solvable(file: str | None, options: dict[str, Any]) -> "link.Scenario":
    """The scenario of the file and flags, without the stopping rules that only emulation uses."""
    scenario = scenario_from(file, options)
    if where := scenario.parts.carrier.why_no_frames:
        refuse(options, OF_SAMPLING, f"{where}, where the solver is exact and nothing is sampled")
    # A file's packets are meant for run, and could be far too many to sample.
    return scenario.replace(packets=options.get("packets"), rare=None, errors=None, precision=None)


@command("--scheme bcf -L 4 --pe 0.1 --g 1.2 --p 0.02", unused=NOT_SOLVED, defaults=SAMPLED)
@file_argument
@json_flag
def exact(file: str | None, options: dict[str, Any], as_json: bool) -> None:
    """Solve a link's Markov chain, for loss rates down to 1e-15.

    FILE is a scenario in TOML, which flags override. With --pe or --attempt-failure the outage
    (residual BLER) is exact. On a real channel it is an estimate, because each attempt's failure
    rate is measured by importance sampling of --packets packets on the real PHY.
    """
    scenario = _solvable(file, options)
    with console.working("Solving"):
        solution = link.exact(scenario)
    console.show(solution, solution, as_json)


@command(
    "-L 2 --esn0 8 --p 0.05 --plot schemes.png",
    unused=(),
    defaults={"scheme": "none"},
    meanings={"scheme": "One more HARQ scheme to compare with the built-in ones, which always run"},
)
@file_argument
@click.option(
    "--exact",
    "solved",
    is_flag=True,
    help="Compute each HARQ scheme's results from its Markov chain, instead of emulating the "
    "link. This is the method of harqlab exact. Any PHY is still simulated, on --packets packets, "
    "to measure each transmission's BLER.",
)
@plot_flag("each scheme's outage (residual BLER) against its slots per packet (T-bar)")
@json_flag
def compare(
    file: str | None, options: dict[str, Any], solved: bool, plot: str | None, as_json: bool
) -> None:
    """Compare the built-in HARQ schemes on one link.

    It runs the BCF paper's seven schemes, and bcf-sn if grants (DCI) can be missed. FILE is a
    scenario in TOML, which flags override. --scheme adds schemes of your own, with commas between
    several. --alpha, --q0 and --attempt-p0 set the ACK threshold of the asym scheme alone.
    --fast-arq applies only to the schemes that hold one packet at a time.
    """
    from link.results.tables import results_table, with_notes
    from link.studies.compare import compare_all
    from link.text.links import comparison_label

    links = _links_to_compare(file, options)
    if solved:
        links = to_solve(links, options)
    with console.picture(plot) as draw, console.watching("Comparing") as watch:
        rows = compare_all(links, exact=solved, progress=watch)
        draw(lambda ax: link.plot_comparison(rows, ax=ax))
    table = with_notes(results_table(rows), rows)
    console.show(rows, f"{textwrap.fill(comparison_label(rows), 80)}\n\n{table}", as_json)


def _links_to_compare(file: str | None, options: dict[str, Any]) -> list["link.Scenario"]:
    """The link under BCF, a scheme that holds one packet, and any that are typed.

    No one scheme takes every option, so each gets those that it can, as in a sweep.
    """
    typed = options.get("scheme", [])
    own = typed if isinstance(typed, list) else [typed]
    if any(isinstance(each, str) for each in own):
        refuse(
            options,
            ["scheme"],
            "on compare, which runs the built-in schemes anyway; use it to add your own, as "
            "FILE.py:NAME",
        )
    values = parse({name: value for name, value in options.items() if name != "scheme"})
    links = link.grid(file, **values, scheme=["bcf", ONE_PACKET_SCHEME, *own])
    if len({each.scheme for each in links}) < len(links):
        scenario_from(file, {})  # to name the file's list
    return links


@command(
    "-L 4 --pe 0.1 --p 0.1 --max-n-bar 1.3 -o order.json",
    unused=(*NOT_SOLVED, "order"),
    defaults=SAMPLED,
)
@file_argument
@max_n_bar_flag
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Save the best retransmission order as a JSON table. In backwards composite feedback "
    "(BCF) one NAK covers several packets, and the order says which of them to resend. Other "
    "commands can read that file as their order.",
)
@json_flag
def optimize(
    file: str | None, options: dict[str, Any], max_n_bar: Any, output: str | None, as_json: bool
) -> int:
    """Find the retransmission order with which BCF loses the least.

    Backwards composite feedback (BCF) answers for several packets with one bit, so after a NACK a
    rule, the order, picks the packet to resend. FILE is a scenario in TOML, which flags override.
    If no order is found within --max-n-bar, nothing is written and the exit status is 1.
    """
    scenario = _solvable(file, options)
    console.keep_inputs([output], [file])
    console.check_writable(output)
    with console.working("Searching"):
        optimum = link.optimize(scenario, max_n_bar=max_n_bar)
    if output and optimum.within_budget:
        optimum.save(output)
    console.show(optimum, optimum, as_json)
    return 0 if optimum.within_budget else 1
