"""Output: results to standard output or to files, and progress to standard error."""

from __future__ import annotations

import json
import logging
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

import click

from link.errors import HarqlabWarning, InputError
from link.files.writing import as_utf8, replacing, same_file, write_text
from link.scenario.options import RUN
from link.scenario.spelling import flags_of, with_flags

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from rich.progress import Progress as Bars, TaskID

    from link.scenario import Scenario
    from link.studies.progress import Progress, Watcher

scheduler_flag = click.option(
    "--scheduler",
    "--scheduler-file",
    "scheduler",
    metavar="ADDRESS|FILE",
    help="Spread the work over a Dask cluster. Give its scheduler's address, such as "
    "tcp://HOST:8786, or its scheduler file.",
)
_MOST_BARS = 6
_LONG_PREPARATION = 20  # steps, which are worth a line where there is no bar


def show(value: Any, text: object, as_json: bool, err: bool = False) -> None:
    """Print a result as one strict JSON value, or else its text."""
    if as_json:
        text = json.dumps(value, allow_nan=False, default=lambda item: item.to_dict())
    click.echo(str(text), err=err)


def write_file(path: str | None, text: str) -> None:
    """Write a file's content, to standard output if there is no path. It is UTF-8 either way."""
    if path is None or path == "-":
        click.echo(as_utf8(text), nl=False)
    else:
        write_text(path, text)


def sized_by_flags(scenario: Scenario, scheduler: str | None, typed: Collection[str]) -> Scenario:
    """The scenario, less a file's `workers` if it is to run on a cluster.

    Those are meant for one machine, so with a `scheduler` they count only if among the `typed`
    flags.
    """
    return scenario if scheduler is None or "workers" in typed else scenario.replace(workers=None)


def can_print(text: str) -> bool:
    """Whether standard output's encoding has all of a text's characters."""
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        return False
    return True


def tell(message: str) -> None:
    """One line on standard error, unless that is gone too."""
    with suppress(OSError):
        click.echo(f"harqlab: {' '.join(message.splitlines())}", err=True)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Print each warning once, as one line."""
    said = set()

    def say(message: Warning | str, *_: object, **__: object) -> None:
        if (text := with_flags(str(message))) not in said:
            said.add(text)
            tell(f"warning: {text}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", HarqlabWarning)
        warnings.showwarning = say
        yield


def check_writable(path: str | None) -> None:
    """Find out before the work starts if its output can't be written.

    It opens a temporary file as a real write would, and then abandons it, so the path is untouched.
    """
    if path is not None:
        with suppress(InterruptedError), replacing(path):
            raise InterruptedError


def keep_inputs(outputs: list[str | None], inputs: list[str | None]) -> None:
    """Refuse an output that would overwrite an input."""
    for output in filter(None, outputs):
        if any(same_file(output, source) for source in filter(None, inputs)):
            raise InputError(f"{output} is an input, and would be overwritten; give another path")


@contextmanager
def picture(path: str | None) -> Iterator[Callable[[Callable[[Axes], Axes]], None]]:
    """Check a picture's path before the work. Gives a function that draws it, if there is one."""
    if path is None:
        yield lambda draw: None
        return
    from link.reports.figures import style

    format = style.picture_format(path)
    with replacing(path) as file:

        def save(draw: Callable[[Axes], Axes]) -> None:
            file.write(style.render(draw(style.new_axes()), format))

        yield save


@contextmanager
def cluster(scheduler: str | None) -> Iterator[Executor | None]:
    """Connect to the Dask cluster of --scheduler, and give its executor, or None without one."""
    if scheduler is None:
        yield None
        return
    from link.runner.cluster import dask_executor

    logging.disable()  # Dask and Tornado log tracebacks of failures that we report in one line
    with dask_executor(scheduler) as executor:
        yield executor


_COMPILING = "Compiling for this machine, once: 5 to 15 s, or up to 30 s with OFDM."


@contextmanager
def working(label: str) -> Iterator[tuple[Bars, TaskID]]:
    """A progress bar on a terminal, and anywhere a line that says when kernels are compiling."""
    from rich import progress
    from rich.console import Console

    from link.planning.preparing import telling_of_preparation
    from phy.simd.announcing import at_first_compilation

    console = Console(stderr=True, highlight=False)
    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    preparing: dict[str, TaskID] = {}

    def show_preparation(what: str, done: int, steps: int) -> None:
        if what not in preparing:
            preparing[what] = bars.add_task(what, note="")
            if steps >= _LONG_PREPARATION and not sys.stderr.isatty():
                console.print(f"{what} for this machine, once: {steps} steps.")
        bars.update(preparing[what], completed=done, total=steps, note=f"{done} of {steps}")
        if done == steps:
            bars.remove_task(preparing.pop(what))

    with ExitStack() as stack:
        stack.enter_context(at_first_compilation(lambda: console.print(_COMPILING)))
        stack.enter_context(telling_of_preparation(show_preparation))
        if sys.stderr.isatty():
            stack.enter_context(bars)
        yield bars, bars.add_task(label, total=None, note="")


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Gives a function that rewrites one line on a terminal. No thread runs in between."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    terminal = Console(stderr=True, soft_wrap=True)
    with Live(console=terminal, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield lambda text: live.update(Text(text, no_wrap=True, overflow="crop"), refresh=True)


@contextmanager
def watching(label: str, latest: dict[int, Progress[Any]] | None = None) -> Iterator[Watcher[Any]]:
    """Show progress bars, and give the callback that a study reports its progress to.

    There is a bar for the whole, and one for each of a few points (scenarios) under way. `latest`
    is filled with each point's last report, so that a command can print it after Ctrl-C.
    """
    from link.results.summarised import progress_note

    news = {} if latest is None else latest
    tasks: dict[int, TaskID] = {}
    done = 0.0
    with working(label) as (bars, overall):

        def watch(update: Progress[Any]) -> None:
            nonlocal done
            point, result = update.point, update.result
            done += update.fraction - (news[point].fraction if point in news else 0)
            news[point] = update
            note = progress_note(result)
            whole = note if update.points == 1 else f"{int(done)} of {update.points} points"
            bars.update(overall, total=update.points, completed=done, note=whole)
            if update.fraction == 1 and point in tasks:
                bars.remove_task(tasks.pop(point))
            elif update.fraction < 1 and update.points > 1:
                if point not in tasks and len(tasks) < _MOST_BARS:
                    name = f"  {point + 1}: {flags_of(result.scenario, leave_out=RUN)[:45]}"
                    tasks[point] = bars.add_task(name, total=1, note="")
                if point in tasks:
                    bars.update(tasks[point], completed=update.fraction, note=note)

        yield watch
