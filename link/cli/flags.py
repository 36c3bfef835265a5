"""Commands whose flags are the scenario's options."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

import click

from link.cli.completion import Completing, offer_files
from link.cli.help import offered_flags, write_all_flags, write_common_flags
from link.cli.user_modules import LOADABLE, with_objects
from link.errors import InputError, nearest, shown
from link.files.reading import is_file
from link.scenario import Scenario
from link.scenario.options import OPTIONS
from link.scenario.parsers.traffic import PATTERNS
from link.scenario.rules import without_unset
from link.scenario.spelling import default_text, flags_for, relations_text, values_text, with_flags
from mac import ORDERS

Body = Callable[..., int | None]

EXAMPLES = {
    file.name.removesuffix(".toml"): file
    for file in sorted((files("link") / "examples").iterdir(), key=str)
    if file.name.endswith(".toml")
}
_IS_SHORT = "harqlab.short_help"
_NAMES_BESIDE_FILES = {"order": tuple(ORDERS), "arrivals": PATTERNS.names}

json_flag = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
max_n_bar_flag = click.option(
    "--max-n-bar",
    metavar="X",
    help="Accept only HARQ settings that average at most this many transmissions per packet "
    "(N-bar).",
)


def _tell_of_example(ctx: click.Context, _: click.Parameter, file: str | None) -> str | None:
    """If a missing file has an example's name, say how to get that example."""
    name = Path(file or "").stem
    if file and name in EXAMPLES and not is_file(file) and not ctx.resilient_parsing:
        raise InputError(
            f"there is no file {shown(file)}; for ours, run: harqlab example {name} -o {name}.toml"
        )
    return file


file_argument = click.argument("file", required=False, callback=_tell_of_example)


def plot_flag(what: str) -> Callable[[Body], Body]:
    """The --plot flag."""
    return click.option("--plot", metavar="FILE", help=f"Draw {what}. FILE is .png, .pdf or .svg.")


class _Command(click.Command):
    """Has a short help and a long one, each with an example, and gathers the link's options."""

    example = ""
    unused: Collection[str] = ()
    common: Sequence[str] = ()
    meanings: Mapping[str, str]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse as click does, but suggest the nearest flag for an unknown one."""
        typed = list(args)  # click uses them up
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            # click takes -esn0 for -e, -s and so on.
            words = [each.partition("=")[0] for each in typed if each.startswith(error.option_name)]
            word = words[0] if words else error.option_name
            hint = nearest(
                word, [name for each in offered_flags(ctx) for name in each.opts] + ["--help"]
            )
            raise InputError(f"{self.name} has no option {shown(word)}{hint}") from None

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if ctx.meta.get(_IS_SHORT):
            write_common_flags(ctx, formatter, self.common, self.meanings)
        else:
            write_all_flags(ctx, formatter)

    def format_arguments(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Each command's own text explains its arguments, so they get no section."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Example"):
            formatter.write(f"  harqlab {self.name} {self.example}\n")

    def invoke(self, ctx: click.Context) -> Any:
        """Gather the link's typed flags into one argument, `options`, and run the command.

        Flags that the command has no use for are refused, and users' own objects are loaded.
        """
        if names := [name for name in OPTIONS if name in ctx.params]:
            typed = without_unset({name: ctx.params.pop(name) for name in names})
            refuse(typed, self.unused, f"on {self.name}")
            typed |= {name: with_objects(name, typed[name]) for name in LOADABLE if name in typed}
            ctx.params["options"] = typed
        return super().invoke(ctx)


def _show_help(ctx: click.Context, flag: click.Parameter, is_asked: bool) -> None:
    """The callback of -h and --help: print the short or the long help, and exit."""
    if is_asked and not ctx.resilient_parsing:
        ctx.meta[_IS_SHORT] = flag.name == "h"
        click.echo(ctx.get_help())
        ctx.exit()


def _help_flag(name: str) -> click.Option:
    return click.Option(
        [name], is_flag=True, is_eager=True, expose_value=False, callback=_show_help, hidden=True
    )


def command(
    example: str,
    *,
    common: Sequence[str] = (),
    unused: Collection[str] | None = None,
    defaults: Mapping[str, str | None] | None = None,
    meanings: Mapping[str, str] | None = None,
) -> Callable[[Body], click.Command]:
    """A decorator that makes a command. `example` has the arguments that its help shows.

    Unless `unused` is None, the command takes the link's flags as one dictionary, `options`, and
    refuses those that are in `unused`.
    `defaults` are the ones in which the command differs from a `Scenario`, for its help.
    `meanings` replace the help, and the list of values, of options that it uses in its own way.
    `common` are options that its short help has beside the usual ones.
    """

    def make(body: Body) -> click.Command:
        made = click.command(cls=_Command, add_help_option=False)(body)
        made.example, made.common, made.meanings = example, common, meanings or {}
        made.params += [_help_flag("-h"), _help_flag("--help")]
        if unused is not None:
            made.unused, offered = unused, all_but(*unused)
            stated = {name: default_text(name) for name in OPTIONS} | dict(defaults or {})
            made.params += [
                _flag(name, offered, stated[name], made.meanings.get(name)) for name in OPTIONS
            ]
        offer_files(made)
        return made

    return make


def _flag(
    name: str, offered: Collection[str], default: str | None, meaning: str | None
) -> click.Option:
    """The click flag of a scenario's option, with its help. It is hidden unless it is `offered`."""
    option, values = OPTIONS[name], values_text(name)
    sentences = [option.help, values[0].upper() + values[1:]] if values else [option.help]
    sentences = [meaning] if meaning else sentences
    if name in LOADABLE:
        sentences.append("To use your own, written in Python, give FILE.py:NAME or MODULE:NAME")
    sentences += relations_text(name, offered)
    if default:
        sentences.append(f"Default: {default}")
    names = getattr(option.parse, "names", _NAMES_BESIDE_FILES.get(name, ()))
    return click.Option(
        [*flags_for(name), name],
        **({"multiple": True, "callback": _joined} if option.adds_up else {"default": None}),
        is_flag=not option.metavar,
        type=Completing(names, files=option.is_path or name in LOADABLE)
        if option.metavar
        else None,
        metavar=option.metavar or None,
        help=with_flags(". ".join(sentences)) + ".",
        hidden=name not in offered,
    )


def _joined(_: click.Context, __: click.Parameter, values: Sequence[str]) -> str | None:
    """Join the values of a flag that was typed several times, or give None if it never was."""
    return ",".join(values) if values else None


def all_but(*names: str) -> list[str]:
    """Every option other than these."""
    return [name for name in OPTIONS if name not in names]


def refuse(typed: Collection[str], unused: Collection[str], where: str) -> None:
    """Refuse any typed flag that is among the `unused`. `where` follows "has no effect"."""
    for name in typed:
        if name in unused:
            raise InputError(f"`{name}` has no effect {where}")


@contextmanager
def typed_as(**flags: str) -> Iterator[None]:
    """Have errors name a flag in place of a Python argument, where the two are called otherwise."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for argument, name in flags.items():
            message = message.replace(f"`{argument}`", f"`{name}`")
        raise InputError(message) from None


def scenario_from(file: str | None, options: dict[str, Any]) -> Scenario:
    """The scenario of a file, if there is one, under the typed flags."""
    return Scenario(**options) if file is None else Scenario.from_file(file, **options)
