"""Commands whose flags are the scenario's options."""

from collections.abc import Callable, Collection
from typing import Any

import click

from link.errors import InputError
from link.scenario.scenario import OPTIONS, SHORT_FLAGS, Scenario, flag

Body = Callable[..., int | None]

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
        for parameter in sorted(self.get_params(ctx), key=lambda p: p.name in OPTIONS):
            if record := parameter.get_help_record(ctx):
                option = OPTIONS.get(parameter.name or "")
                sections.setdefault(option.group if option else "Options", []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=26)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Example"):
            formatter.write(f"  harqlab {self.name} {self.example}\n")

    def invoke(self, ctx: click.Context) -> Any:
        if names := [name for name in OPTIONS if name in ctx.params]:
            values = {name: ctx.params.pop(name) for name in names}
            typed = {name: value for name, value in values.items() if value is not None}
            refuse(typed, self.unused, f"on {self.name}")
            ctx.params["options"] = typed
        return super().invoke(ctx)


def command(
    example: str, *, unused: Collection[str] | None = None
) -> Callable[[Body], click.Command]:
    """Make a command. With `unused`, it takes the link's flags as `options`, and refuses those."""

    def make(body: Body) -> click.Command:
        made = click.command(cls=_Command)(body)
        made.example, made.unused = example, unused or ()
        for name, option in OPTIONS.items() if unused is not None else ():
            names = [*filter(None, [SHORT_FLAGS.get(name)]), flag(name), name]
            kind: dict[str, Any] = (
                {"metavar": option.metavar} if option.metavar else {"is_flag": True}
            )
            hidden = name in made.unused
            made.params.append(
                click.Option(names, default=None, help=option.help, hidden=hidden, **kind)
            )
        return made

    return make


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
