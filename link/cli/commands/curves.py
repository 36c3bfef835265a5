"""The commands that make curves, and turn them into files."""

import json
from pathlib import Path
from typing import Any

import click

import link
from link.cli import console
from link.cli.commands.theory import to_solve
from link.cli.completion import Completing
from link.cli.flags import all_but, command, file_argument, json_flag, scenario_from
from link.errors import InputError
from link.files.writing import replacing, write_text
from link.results.distributions import plottable_names
from link.scenario.options import OPTIONS
from link.scenario.parsers.values import Choice
from link.scenario.spelling import command_for

_PAPER_DEFAULTS = {"packets": "6e7"}
_Y_NAMES = [name.replace("_", "-") for name in plottable_names()]
_x_flag = click.option(
    "--x",
    metavar="OPTION",
    type=Completing(list(OPTIONS)),
    help="The swept option to plot on the horizontal axis, such as esn0 (the SNR). Default: the "
    "numeric option with the most values.",
)
_by_flag = click.option(
    "--by",
    metavar="OPTIONS",
    type=Completing(list(OPTIONS)),
    default="",
    help="The swept options whose values set each plotted curve's colour, such as scheme.",
)


@command(
    "--esn0 -3:9:1 --scheme bcf,saw -L 2,4 --errors 200 --packets 1e6 --db results.db", unused=()
)
@file_argument
@click.option(
    "--db",
    metavar="FILE",
    help="Save the sweep's results in this database as they come. Run the same command again to "
    "resume a sweep that was stopped.",
)
@click.option(
    "--exact",
    "solved",
    is_flag=True,
    help="Compute each point of the sweep from the HARQ scheme's Markov chain, instead of "
    "emulating the link. This is the method of harqlab exact. Any PHY is still simulated, on "
    "--packets packets, to measure each transmission's BLER.",
)
@click.option(
    "--min-outage",
    metavar="RATE",
    help="In a sweep over SNR, end each curve once its residual BLER (outage) is below this, such "
    "as 1e-5. With --deadline, the share of packets that are late or lost is tested instead.",
)
@console.scheduler_flag
@json_flag
def sweep(
    file: str | None,
    options: dict[str, Any],
    *,
    db: str | None,
    solved: bool,
    min_outage: Any,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Emulate a grid of links, to get curves such as loss against SNR.

    FILE is a scenario in TOML, which flags override. Any option may be a list (2,4), a range
    START:STOP:STEP (-3:9:1) or a log-spaced range (1e-4:1e-1:log7), and every combination is run.
    Each point stops when it reaches --errors, --precision or --packets.
    """
    from link.results.tables import results_table, with_notes

    points = [
        console.sized_by_flags(each, scheduler, options) for each in link.grid(file, **options)
    ]
    results: list[Any]
    if solved:
        points = to_solve(points, [*options, *(["scheduler"] if scheduler else [])])
        with console.working("Solving"):
            results = link.sweep(points, db=db, exact=True, min_outage=min_outage)
    else:
        with console.cluster(scheduler) as executor, console.watching("Sweeping") as watch:
            results = link.sweep(
                points, db=db, executor=executor, progress=watch, min_outage=min_outage
            )
    console.show(results, with_notes(results_table(results), results), as_json)


@command("results.db -o results.csv")
@click.argument("db")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="The CSV or JSON file to write the results to. Default: standard output.",
)
@click.option(
    "--format",
    metavar="csv|json",
    type=Completing(["csv", "json"]),
    help="The format in which to write the results. Default: json if the output's name ends in "
    ".json, or else csv.",
)
@json_flag
def export(db: str, output: str | None, format: str | None, as_json: bool) -> None:
    """Write a sweep's results as CSV or JSON, one row per point.

    DB is the database that harqlab sweep saved.
    """
    from link.reports.export import as_csv, tidy_rows

    console.keep_inputs([output], [db])
    suffix = Path(output or "").suffix.lower().lstrip(".")
    if suffix not in ("", "csv", "json", "txt") and not (format or as_json):
        raise InputError(
            f"cannot tell the format of {output}; name it .csv or .json, or give `format`"
        )
    default = "json" if as_json or suffix == "json" else "csv"
    format = Choice(("csv", "json"))("format", format or default)
    if as_json and format != "json":
        raise InputError("`json` and `format` csv conflict; give one of them")
    rows = tidy_rows(link.load(db))
    text = as_csv(rows) if format == "csv" else json.dumps(rows, allow_nan=False) + "\n"
    console.write_file(output, text)


@command("results.db --x esn0 --y outage --by scheme -o outage.png")
@click.argument("db")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="The picture to write, as .png, .pdf or .svg. Default: the name of the results "
    "database, with .png.",
)
@_x_flag
@click.option(
    "--y",
    default="outage",
    metavar="METRIC",
    type=Completing(_Y_NAMES),
    help="The metric on the vertical axis, such as outage (residual BLER), throughput or p99. "
    f"One of {', '.join(_Y_NAMES)}, or a percentile of delay such as p99 or 99.9%. n-bar and "
    "t-bar are the mean transmissions and slots per packet. latency (from a packet's first "
    "transmission) and delay (from its arrival) are drawn as distributions. Default: outage.",
)
@_by_flag
@click.option(
    "--title",
    metavar="TEXT",
    help="The plot's title, or '' for none. Default: a description of the link.",
)
@click.option(
    "--size",
    metavar="WIDTHxHEIGHT",
    type=Completing(["column", "page"]),
    help="The picture's size, such as 3.5x2.5 (inches) or 9x6cm. The words column and page give "
    "a journal's widths, 3.5 and 7.16 inches. Default: column for a PDF, and otherwise the size "
    "as drawn.",
)
@click.option(
    "--xlim",
    metavar="LOW:HIGH",
    help="The range of the horizontal axis in its own unit, such as 0:10. Either end may be left "
    "out.",
)
@click.option(
    "--ylim",
    metavar="LOW:HIGH",
    help="The range of the vertical axis in its own unit, such as 1e-6:1. Either end may be left "
    "out.",
)
def plot(db: str, output: str | None, x: str | None, y: str, by: str, **layout: str | None) -> None:
    """Draw a sweep's results as curves.

    DB is the database that harqlab sweep saved. One swept option goes on the horizontal axis, and
    each combination of the others makes a curve.
    """
    from link.reports.figures.layout import Layout
    from link.reports.figures.style import picture_format

    results = link.load(db)
    output = output or str(Path(db).with_suffix(".png"))
    console.keep_inputs([output], [db])
    wanted = Layout.read(picture_format(output), **layout)
    with replacing(output) as file:
        ax = link.plot_curves(results, x=x, y=y, by=_names(by), ax=wanted.new_axes())
        file.write(wanted.render(ax))
    click.echo(f"Wrote {output}")


@command("results.db -o report.html")
@click.argument("db")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="The HTML report to write. Default: the name of the results database, with .html.",
)
@click.option(
    "--title",
    metavar="TEXT",
    help="The HTML report's title. Default: the name of the results database.",
)
@_x_flag
@_by_flag
def report(db: str, output: str | None, title: str | None, x: str | None, by: str) -> None:
    """Write a sweep's results as one self-contained HTML page.

    DB is the database that harqlab sweep saved.
    """
    from link.reports import pages

    results = link.load(db)
    output = output or str(Path(db).with_suffix(".html"))
    console.keep_inputs([output], [db])
    if Path(output).suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"a report is HTML, so {output} should end in .html")
    write_text(output, pages.report(results, title or Path(db).name, x, _names(by)))
    click.echo(f"Wrote {output}")


@command("-o figures", unused=all_but("packets", "seed", "workers"), defaults=_PAPER_DEFAULTS)
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    required=True,
    help="The folder in which to write the reproduced figures, and an index.html that shows them.",
)
def paper(output: str, options: dict[str, Any]) -> None:
    """Reproduce the figures of the BCF paper, and check its claims.

    The paper is Khosravirad and Viswanathan, "Analysis of Feedback Error in Automatic Repeat
    reQuest", arXiv:1710.00649. --packets is the most packets to emulate for one point of a figure.
    Points on the real PHY get a twelfth as many.
    """
    from link.paper.figures import write_paper
    from link.paper.series import paper_series

    base, folder = scenario_from(None, _PAPER_DEFAULTS | options), Path(output)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    console.check_writable(str(folder / "index.html"))
    with console.watching("Emulating the markers") as watch:
        write_paper(folder, paper_series(base, watch), command_for(base, "paper -o DIR"))
    click.echo(f"Wrote {folder / 'index.html'}, and each figure as PNG, PDF and CSV")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
