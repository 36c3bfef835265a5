"""Finding the body of a table, and its columns' names, from its first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from link.files.tables.cells import MISSING, number
from link.files.tables.unit_names import unit_named

_TAIL = 50
_MARK_OF_UNITS = re.compile(r"-|%|\(.*\)|\[.*\]")


class Row(NamedTuple):
    """A row of cells, without the spaces around them. A comment has lost its mark."""

    line: int
    cells: list[str]
    is_comment: bool = False


class Layout(NamedTuple):
    """Where the values are. `fit` is the share of the last rows that have the body's form."""

    first_line: int
    width: int
    numeric: list[int]  # the columns that hold numbers
    header: list[Row]  # the names, and perhaps a row of units
    fit: float
    doubts: list[str]

    @property
    def names(self) -> list[str]:
        """One for each column, with its unit in brackets if they have a row of their own."""
        width = max([self.width, *(len(row.cells) for row in self.header)])
        rows = [row.cells + [""] * (width - len(row.cells)) for row in self.header]
        names, units, *_ = *rows, [""] * width, [""] * width
        return [f"{n} {_bracketed(unit)}".strip() for n, unit in zip(names, units, strict=True)]


def _bracketed(unit: str) -> str:
    if unit in ("", "-"):
        return ""
    return unit if unit[0] in "([" else f"({unit})"


def find_layout(top: Sequence[Row], *, exact_width: bool = False) -> Layout | None:
    """The layout, or None if there are no numbers. With `exact_width` no cell can be empty.

    Settings and titles come before the values, so it is the last rows that show the body's form.
    """
    rows = [row for row in top if not row.is_comment and any(row.cells)]
    tail = _last_run_of_numbers(rows)
    if not tail:
        return None
    width = Counter(len(row.cells) for row in tail).most_common(1)[0][0]
    seen = Counter(at for row in tail for at in _numeric_cells(row) if at < width)
    numeric = sorted(at for at, count in seen.items() if 2 * count >= len(tail)) or sorted(seen)

    def is_body(row: Row) -> bool:
        return 2 * len(_numeric_cells(row).intersection(numeric)) > len(numeric)

    def could_name(row: Row) -> bool:
        names = [cell for cell in row.cells if not MISSING.fullmatch(cell)]
        is_wide = len(row.cells) == width if exact_width else len(row.cells) > numeric[-1]
        return bool(names) and is_wide and not has_numbers(_without_side_notes(row, numeric[-1]))

    first = next((row for row in rows if is_body(row)), None)
    if first is None:
        return None
    header = _header([row for row in top if row.line < first.line and could_name(row)])
    doubts = []
    # A setting such as "Span,100" can have the form of a body with one column of numbers.
    late = [row for row in rows if first.line < row.line < tail[0].line and could_name(row)]
    is_repeat = bool(header and late) and late[-1].cells in [row.cells for row in header]
    if late and len(numeric) == 1 and sum(map(bool, late[-1].cells)) > 1 and not is_repeat:
        header = _header(late)
        doubts.append(f"the lines above the header in line {header[0].line} were left out")
    elif not header and _is_from_pandas(rows):
        header = [rows[0]]
    elif not header:
        doubts += _doubts_about_the_start(rows, first, numeric)
    return Layout(
        first_line=header[-1].line + 1 if header else first.line,
        width=width,
        numeric=numeric,
        header=header,
        fit=sum(len(row.cells) == width and is_body(row) for row in tail) / len(tail),
        doubts=doubts,
    )


def has_numbers(row: Row) -> bool:
    """Whether any of its cells is one."""
    return any(number(cell) is not None for cell in row.cells)


def _without_side_notes(row: Row, last_column: int) -> Row:
    """An empty cell to the right of a table parts it from what was typed beside it."""
    beyond = [*row.cells[last_column + 1 :], ""]
    is_filled = any(row.cells[last_column : last_column + 1])
    return row._replace(cells=row.cells[: last_column + 1 + beyond.index("")]) if is_filled else row


def _numeric_cells(row: Row) -> set[int]:
    return {at for at, cell in enumerate(row.cells) if number(cell) is not None}


def _last_run_of_numbers(rows: Sequence[Row]) -> list[Row]:
    run: list[Row] = []
    for row in reversed(rows):
        if has_numbers(row):
            run.append(row)
        elif run:
            break
        if len(run) == _TAIL:
            break
    return run[::-1]


def _header(candidates: list[Row]) -> list[Row]:
    """The nearest row above the body, with the one before if it has only units."""
    rows = [row for row in candidates if not row.is_comment] or candidates
    # A title above a commented header has fewer cells.
    if rows and sum(map(bool, candidates[-1].cells)) > sum(map(bool, rows[-1].cells)):
        rows = candidates
    if len(rows) > 1 and rows[-2].line + 1 == rows[-1].line:
        names, units = ([cell for cell in row.cells if cell] for row in rows[-2:])
        if len(names) >= len(units) and _are_units(units):
            return rows[-2:]
    return rows[-1:]


def _are_units(cells: list[str]) -> bool:
    """Beside a dash or a bracket, an unknown word in the plural is a unit too."""
    words = [cell.removeprefix("in ") for cell in cells if not _MARK_OF_UNITS.fullmatch(cell)]
    unknown = [word for word in words if not unit_named(word)]
    if len(words) == len(cells):
        return not unknown
    return all(re.fullmatch("[a-z]{3,}s", word) for word in unknown)


def _counts_from_zero(cells: list[str]) -> bool:
    return cells == [str(at) for at in range(len(cells))]


def _is_from_pandas(rows: Sequence[Row]) -> bool:
    """pandas calls unnamed columns 0, 1, ..., and leaves the name of its index empty."""
    first = rows[0].cells
    if len(rows) < 2:
        return False
    if len(first) > 1 and not first[0]:
        return _counts_from_zero(first[1:])
    is_complex = all(cell.endswith(("j)", "j")) for cell in rows[1].cells)
    are_decimals = len(first) > 2 and all("." in cell for cell in rows[1].cells)
    return _counts_from_zero(first) and (is_complex or are_decimals)


def _doubts_about_the_start(rows: Sequence[Row], first: Row, numeric: list[int]) -> list[str]:
    above = [row for row in rows if row.line < first.line]
    for row in above:
        if numeric[0] in _numeric_cells(row) or all(map(MISSING.fullmatch, row.cells)):
            return [f"the values were taken to start in line {first.line}, not {row.line}"]
    are_decimals = len(rows) > 1 and all("." in cell for row in rows[1:] for cell in row.cells)
    if not above and are_decimals and _counts_from_zero(first.cells):
        return [f"line {first.line} was read as values; if it has pandas' names, delete it"]
    return []
