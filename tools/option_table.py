"""Write the manual's table of options, from their declarations.

Usage: python tools/option_table.py
"""

import re
from pathlib import Path

from link.scenario.options import OPTIONS
from link.scenario.spelling import default_text, relations_text, values_text

PAGE = Path(__file__).resolve().parent.parent / "docs" / "scenarios.md"
_TABLES = re.compile(
    r"(?<=<!-- tools/option_table.py writes from here -->\n).*(?=<!-- to here -->)", re.S
)


def _row(name: str) -> str:
    option = OPTIONS[name]
    notes = relations_text(name)
    if option.only and not option.selects:
        notes.insert(0, "Only " + ", ".join(condition.applies for condition in option.only))
    cells = (
        f"`{name}` (`-{option.letter}`)" if option.letter else f"`{name}`",
        ". ".join([option.help, *notes]),
        (values_text(name) or "").removeprefix("one of "),
        default_text(name) or "",
    )
    return f"| {' | '.join(cells)} |"


def updated_page() -> str:
    """The page, with one table for each group of options."""
    lines = []
    for group in dict.fromkeys(option.group for option in OPTIONS.values()):
        lines += [
            "",
            f"### {group}",
            "",
            "| Option | Meaning | Values | Default |",
            "|---|---|---|---|",
        ]
        lines += [_row(name) for name, option in OPTIONS.items() if option.group == group]
    before, after = _TABLES.split(PAGE.read_text("utf-8"))
    return before + "\n".join(lines) + "\n\n" + after


if __name__ == "__main__":
    PAGE.write_text(updated_page(), "utf-8")
