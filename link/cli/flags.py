"""Commands whose flags are the scenario's options."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import click

from link.cli.completion import Completing, offer_files
from link.cli.user_modules import LOADABLE, with_objects
from link.errors import InputError
from link.scenario import Scenario
from link.scenario.options import OPTIONS
from link.scenario.parsers.traffic import PATTERNS
from link.scenario.rules import without_unset
from link.scenario.spelling import default_text, flags_for, relations_text, values_text, with_flags
from mac import ORDERS

Body = Callable[..., int | None]

_NAMES_BESIDE_FILES = {"order": tuple(ORDERS), "arrivals": PATTERNS.names}

json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON value.")
file_argument = click.argument("file", required=False)


def plot_flag(what: str) -> Callable[[Body], Body]:
    """The --plot flag."""
    return click.option("--plot", metavar="FILE", help=f"Draw {what}, as .png, .pdf or .svg.")


class _Command(click.Command):
    """Lists its flags by topic, ends its help with an example, and gathers the link's options."""

    example = ""
    unused: Collection[str] = ()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        flags = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for each in sorted(flags, key=lambda each: each.name in OPTIONS):
            if record := each.get_help_record(ctx):
                option = OPTIONS.get(each.name or "")
                sections.setdefault(option.group if option else "Options", []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=26)

    def format_arguments(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Each command's own text explains its arguments, so they get no section."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Example"):
            formatter.write(f"  harqlab {self.name} {self.example}\n")

    def invoke(self, ctx: click.Context) -> Any:
        if names := [name for name in OPTIONS if name in ctx.params]:
            typed = without_unset({name: ctx.params.pop(name) for name in names})
            refuse(typed, self.unused, f"on {self.name}")
            typed |= {name: with_objects(name, typed[name]) for name in LOADABLE if name in typed}
            ctx.params["options"] = typed
        return super().invoke(ctx)


def command(
    example: str,
    *,
    unused: Collection[str] | None = None,
    defaults: Mapping[str, str | None] | None = None,
) -> Callable[[Body], click.Command]:
    """Make a command. With `unused`, it takes the link's flags as `options`, and refuses those.

    `defaults` are the ones in which the command differs from a `Scenario`, for its help.
    """

    def make(body: Body) -> click.Command:
        made = click.command(cls=_Command)(body)
        made.example = example
        if unused is not None:
            made.unused, offered = unused, all_but(*unused)
            shown = {name: default_text(name) for name in OPTIONS} | dict(defaults or {})
            made.params += [_flag(name, offered, shown[name]) for name in OPTIONS]
        offer_files(made)
        return made

    return make


def _flag(name: str, offered: Collection[str], default: str | None) -> click.Option:
    option, values = OPTIONS[name], values_text(name)
    sentences = [f"{option.help}; {values}" if values else option.help]
    if name in LOADABLE:
        sentences.append("Or your own, as FILE.py:NAME or MODULE:NAME")
    sentences += relations_text(name, offered)
    if default:
        sentences.append(f"Default: {default}")
    names = getattr(option.parse, "names", _NAMES_BESIDE_FILES.get(name, ()))
    return click.Option(
        [*flags_for(name), name],
        default=None,
        is_flag=not option.metavar,
        type=Completing(names, files=option.is_path or name in LOADABLE)
        if option.metavar
        else None,
        metavar=option.metavar or None,
        help=with_flags(". ".join(sentences)) + ".",
        hidden=name not in offered,
    )


def all_but(*names: str) -> list[str]:
    """Every option other than these."""
    return [name for name in OPTIONS if name not in names]


def refuse(typed: Collection[str], unused: Collection[str], where: str) -> None:
    """A typed flag that would have no effect is an error."""
    for name in typed:
        if name in unused:
            raise InputError(f"`{name}` has no effect {where}")


def scenario_from(file: str | None, options: dict[str, Any]) -> Scenario:
    """The scenario of a file, if there is one, under the typed flags."""
    return Scenario(**options) if file is None else Scenario.from_file(file, **options)
