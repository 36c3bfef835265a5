"""Write the manual's table of options, from their declarations.

Usage: python tools/option_table.py
"""

import re
from collections import Counter
from pathlib import Path

from link.scenario.options import OPTIONS
from link.scenario.rules import rivals
from link.scenario.spelling import default_text, flags_for, relations_text, values_text

PAGE = Path(__file__).resolve().parent.parent / "docs" / "scenarios.md"
_TABLES = re.compile(
    r"(?<=<!-- tools/option_table.py writes from here -->\n).*(?=<!-- to here -->)", re.S
)


def _row(name: str, said: list[str]) -> str:
    """Conditions that have been `said` are left out, and so are rivals that come later."""
    option, names = OPTIONS[name], list(OPTIONS)
    later = [rival for rival in rivals(name) if names.index(rival) > names.index(name)]
    notes = relations_text(name, [each for each in names if each not in later])
    needed = filter(None, (*option.only, option.matters))
    conditions = [each.applies for each in needed if each.applies not in said]
    if conditions and not option.selects:
        notes.insert(0, "Only " + ", ".join(conditions))
    values = re.sub("^(one of|from) |,? or a time in s, ms or us", "", values_text(name) or "")
    cells = (
        ", ".join(f"`{flag}`" for flag in flags_for(name)),
        ". ".join([option.help, *notes]),
        values,
        default_text(name) or "",
    )
    return f"| {' | '.join(cells)} |"


def _section(group: str) -> list[str]:
    """A group's table, under any condition that all of its options have."""
    names = [name for name, option in OPTIONS.items() if option.group == group]
    counts = Counter(each.applies for name in names for each in OPTIONS[name].only)
    shared = [condition for condition, count in counts.items() if count == len(names)]
    lines = ["", f"### {group}", ""]
    if shared:
        lines += [f"Only {', '.join(shared)}.", ""]
    lines += ["| Option | Meaning | Values | Default |", "|---|---|---|---|"]
    return lines + [_row(name, shared) for name in names]


def updated_page() -> str:
    """The page, with one table for each group of options."""
    groups = dict.fromkeys(option.group for option in OPTIONS.values())
    before, after = _TABLES.split(PAGE.read_text("utf-8"))
    return before + "\n".join(line for each in groups for line in _section(each)) + "\n\n" + after


if __name__ == "__main__":
    PAGE.write_text(updated_page(), "utf-8")
