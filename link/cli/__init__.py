"""The ``harqlab`` command. Commands import what they need as they run, to keep --help quick."""

import atexit
import gc
import sys
from collections.abc import Sequence
from typing import Any

import click

from link.cli import console, signals, streams, user_modules
from link.cli.commands import curves, emulate, examples, relay, search, theory
from link.errors import InputError, is_out_of_memory, nearest, shown
from link.scenario.spelling import with_flags
from phy.errors import CodeError, InstallationError

_COMMANDS = {
    "Emulate one link": [
        emulate.run,
        emulate.trace,
        emulate.send,
        emulate.feedback,
        examples.example,
    ],
    "Meet a requirement": [search.find, search.design],
    "Solve and choose": [theory.exact, theory.compare, theory.optimize],
    "Draw curves": [curves.sweep, curves.plot, curves.export, curves.report, curves.paper],
    "Work with other tools": [relay.relay, emulate.dissector],
}
_USAGE, _FAILURE = 2, 1
_OUT_OF_MEMORY = (
    "out of memory; try fewer `workers`, or a smaller `queue`, `payload_bytes` or input file"
)


class _Program(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in self.commands and not ctx.resilient_parsing:
            raise InputError(
                f"there is no command {shown(args[0])}{nearest(args[0], self.commands)}"
            )
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for purpose, commands in _COMMANDS.items():
            with formatter.section(purpose):
                formatter.write_dl([(f"{c.name:9}", c.get_short_help_str(88)) for c in commands])


@click.group(
    "harqlab",
    cls=_Program,
    commands=[command for commands in _COMMANDS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: harqlab run --esn0 8 --p 2%. See also: harqlab run -h",
)
@click.version_option(package_name="harqlab", message="%(prog)s %(version)s")
def program() -> None:
    """A bit-exact ARQ/HARQ link emulator in which the ACK/NAK bit can be wrong."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and give its exit status. Errors are one line on standard error.

    With no arguments it takes those of the process, and takes charge of its signals and streams.
    """
    if arguments is None:
        streams.prepare_streams()
        signals.listen_for_signals()
        # Searching numba's many objects for garbage would be a quarter of a short run's time.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    with console.warnings_as_lines():
        status = _run(arguments)
    if arguments is None:
        streams.drop_unwritable_output()
    if signals.was_signalled():
        signals.exit_at_once(status)
    return status


def _run(arguments: Sequence[str] | None) -> int:
    """Run the command and flush its output. Gives the exit status, also after an error."""
    try:
        status = program.main(arguments, "harqlab", standalone_mode=False)
        sys.stdout.flush()
        return int(status or 0)
    except (Exception, KeyboardInterrupt) as error:
        return _report(error)


def _report(error: BaseException) -> int:
    """Tell of an error in one line, and give the exit status. A bug of ours is raised again."""
    match error:
        case _ if is_out_of_memory(error):
            return _fail(with_flags(_OUT_OF_MEMORY), _FAILURE)
        case click.exceptions.NoArgsIsHelpError():
            error.show()
            return _USAGE
        case click.ClickException():
            return _fail(error.format_message(), _USAGE)
        case InputError() | CodeError():
            return _fail(with_flags(str(error)), _USAGE)
        case InstallationError():
            return _fail(str(error), _FAILURE)
        case click.Abort() | KeyboardInterrupt():
            if isinstance(error.__cause__, EOFError):  # click takes any for the end of typed input
                raise error.__cause__ from None
            return _fail("interrupted", signals.interrupted_status())
        case OSError():
            place = f"{error.filename}: " if error.filename else ""
            return _fail(place + (error.strerror or str(error)), _FAILURE)
    if message := user_modules.blame(error):
        return _fail(message, _USAGE)
    raise error


def _fail(message: str, status: int) -> int:
    console.tell(message)
    return status
