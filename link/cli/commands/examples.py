"""The command that gives the scenario files in link/examples."""

import tomllib
from importlib.resources import files
from pathlib import Path

import click

from link.cli import console
from link.cli.completion import Completing
from link.cli.flags import EXAMPLES, command
from link.errors import InputError, nearest, shown
from link.files.reading import is_file
from link.scenario.parsers.values import Choice


@command("urllc -o urllc.toml")
@click.argument("name", required=False, type=Completing(list(EXAMPLES)))
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="The file to save the example scenario in. Default: standard output.",
)
def example(name: str | None, output: str | None) -> None:
    """List the example scenario files, or print or save one.

    Without NAME, the examples are listed. Each file starts with the commands that use it. If an
    example reads a table of arrivals, -o saves that table in the same folder.
    """
    if name is not None:
        if not (chosen := Choice(tuple(EXAMPLES)).match(name.removesuffix(".toml"))):
            hint = nearest(name, EXAMPLES)
            raise InputError(f"there is no example {shown(name)}{hint}; harqlab example lists them")
        _write_example(EXAMPLES[chosen].read_text("utf-8"), output)
        return
    if output is not None:
        raise InputError(
            "`output` needs an example's name, as in: harqlab example urllc -o urllc.toml"
        )
    formatter = click.HelpFormatter()
    formatter.write_dl(
        [
            (each, file.read_text("utf-8").splitlines()[0].removeprefix("# "))
            for each, file in EXAMPLES.items()
        ]
    )
    click.echo(f"{formatter.getvalue()}\nSave one with: harqlab example NAME -o NAME.toml")


def _write_example(text: str, output: str | None) -> None:
    """Print or save a scenario, and save any file of arrivals beside it. Nothing is overwritten."""
    table = tomllib.loads(text).get("arrivals", "")
    contents = {output: text}
    if table.endswith(".csv") and output in (None, "-"):
        console.tell(f"this example reads {table}, which is saved only if you give -o")
    elif table.endswith(".csv") and output is not None:
        console.check_writable(output)
        if Path(output).name == table:
            raise InputError(f"the example's own table is saved as {table}; give another path")
        beside = str(Path(output).parent / table)
        contents[beside] = files("link").joinpath("examples", table).read_text("utf-8")
    for path, content in contents.items():
        if path and is_file(path) and Path(path).read_bytes() not in (b"", content.encode()):
            raise InputError(f"{path} has other content, which would be lost; give another path")
    for path, content in contents.items():
        console.write_file(path, content)
