"""Finding the body of a table, and its columns' names, from its first rows.

The *body* is the rows of values, below any titles, settings and header. A *doubt* is a warning for
the user: the file was read, but perhaps not as they meant.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from link.files.tables.cells import MISSING, number
from link.files.tables.unit_names import unit_named, words_of

_TAIL = 50
_USUAL_NAME = re.compile(
    r"(?i)t|time\w*|len|length|size|delay|power|gain|level|[sc]i?nr|rs(rp|rq|si)|[bf]l?er|real|imag"
)
_LEAST_PADDED_ROWS = 2  # one alone is likelier to be a row that is broken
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
        """Each column's name, with its unit in brackets if the units have a row of their own."""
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
        """Whether a row has numbers in most of the columns that hold numbers."""
        return 2 * len(_numeric_cells(row).intersection(numeric)) > len(numeric)

    body_texts = {form for row in filter(is_body, tail) for form in _forms_of_texts(row)}

    def texts_like_the_bodys(row: Row) -> list[str]:
        """The forms of a row's text cells that the body has too, in the same columns.

        A row of data may lack every number, but it still has a time or a label like theirs.
        """
        return [form for _, form in _forms_of_texts(row) & body_texts if len(row.cells) <= width]

    def could_name(row: Row) -> bool:
        """Whether a row could be the header: wide enough, with text and no numbers or times."""
        is_wide = len(row.cells) == width if exact_width else len(row.cells) > numeric[-1]
        if not is_wide or all(MISSING.fullmatch(row.cells[at]) for at in numeric):
            return False
        has_a_time = any("0" in form for form in texts_like_the_bodys(row))  # or an address
        return not has_numbers(_without_side_notes(row, numeric[-1])) and not has_a_time

    def is_data_under(names: Row, row: Row) -> bool:
        """Whether `row` is data that lacks its numbers, right under the true header, `names`.

        Otherwise, of two rows of text, the lower is the header and the upper a title.
        """
        filled = [[cell for cell in each.cells if cell] for each in (names, row)]
        if names.line + 1 != row.line or len(filled[0]) < max(len(filled[1]), 2):
            return False
        if _is_familiar(row, numeric) or _are_units(filled[1]):
            return False
        return _is_familiar(names, numeric) or bool(texts_like_the_bodys(row))

    first = next((row for row in rows if is_body(row)), None)
    if first is None:
        return None
    candidates = [row for row in top if row.line < first.line and could_name(row)]
    while len(candidates) > 1 and is_data_under(*candidates[-2:]):
        candidates.pop()
    header, doubts = _header(candidates), []
    if header and texts_like_the_bodys(header[0]) and not _is_familiar(header[0], numeric):
        doubts.append(f"line {header[0].line} was taken for the header, but may be data")
    # A setting such as "Span,100" can have the form of a body with one column of numbers.
    late = [row for row in rows if first.line < row.line < tail[0].line and could_name(row)]
    is_repeat = bool(header and late) and late[-1].cells in [row.cells for row in header]
    if late and len(numeric) == 1 and sum(map(bool, late[-1].cells)) > 1 and not is_repeat:
        header = _header(late)
        doubts.append(f"the lines above the header in line {header[0].line} were left out")
    elif not header and _is_from_pandas(rows):
        header = [rows[0]]
    elif not header:
        doubts += _doubts_about_the_start(rows, first, numeric, texts_like_the_bodys)
    header = _with_blank_units(header, rows)
    return Layout(
        first_line=header[-1].line + 1 if header else first.line,
        width=width,
        numeric=numeric,
        header=header,
        fit=sum(len(row.cells) == width and is_body(row) for row in tail) / len(tail),
        doubts=doubts,
    )


def header_width_if_padded(top: Sequence[Row]) -> int | None:
    """The header's width, if some rows have it and others are wider by one same blank cell.

    That extra cell pushes their later values out from under their names, so it must be dropped. The
    result is None for a table with no such rows.
    """
    rows = [row for row in top if any(row.cells)]
    tail = _last_run_of_numbers([row for row in rows if not row.is_comment])
    names = [row for row in rows if tail and row.line < tail[0].line and not has_numbers(row)]
    width = len(names[-1].cells) if names else 0
    blanks = [row.cells.index("", 1) for row in tail if without_padding(row, width) is not row]
    is_padded = len(blanks) >= _LEAST_PADDED_ROWS and len(set(blanks)) == 1
    return width if is_padded and any(len(row.cells) == width for row in tail) else None


def without_padding(row: Row, width: int) -> Row:
    """A row less its blank cells, if they are just what pushes its last value past a width."""
    if not any(row.cells[width:]):
        return row
    first, *others = row.cells
    filled = [first, *filter(None, others)]
    return row._replace(cells=filled) if len(filled) == width else row


def has_numbers(row: Row) -> bool:
    """Whether any of the row's cells is a number."""
    return any(number(cell) is not None for cell in row.cells)


def _without_side_notes(row: Row, last_column: int) -> Row:
    """A row without the notes typed beside the table, which an empty cell parts from it."""
    beyond = [*row.cells[last_column + 1 :], ""]
    is_filled = any(row.cells[last_column : last_column + 1])
    return row._replace(cells=row.cells[: last_column + 1 + beyond.index("")]) if is_filled else row


def _numeric_cells(row: Row) -> set[int]:
    return {at for at, cell in enumerate(row.cells) if number(cell) is not None}


def _is_familiar(row: Row, numeric: list[int]) -> bool:
    """Whether any of its cells over the numbers has a unit, or a word that headers have."""
    words = [word for at in numeric for word in words_of(row.cells[at])]
    return any(
        _USUAL_NAME.fullmatch(word) or (unit_named(word) and len(word) > 1) for word in words
    )


def _forms_of_texts(row: Row) -> set[tuple[int, str]]:
    """A row's cells that are no numbers, by column, with any digits alike: ue7 is like ue12."""
    return {
        (at, re.sub(r"\d+", "0", cell))
        for at, cell in enumerate(row.cells)
        if number(cell) is None and not MISSING.fullmatch(cell)
    }


def _last_run_of_numbers(rows: Sequence[Row]) -> list[Row]:
    """The last unbroken run of rows that have numbers, or the last `_TAIL` rows of it."""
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
    """Choose the header among the rows that could be one, which are in the file's order.

    It is the one nearest the body. If that has only units, the row of names above it comes too.
    """
    rows = [row for row in candidates if not row.is_comment] or candidates
    # A title above a commented header has fewer cells.
    if rows and sum(map(bool, candidates[-1].cells)) > sum(map(bool, rows[-1].cells)):
        rows = candidates
    if len(rows) > 1 and rows[-2].line + 1 == rows[-1].line:
        names, units = ([cell for cell in row.cells if cell] for row in rows[-2:])
        if len(names) >= len(units) and _are_units(units):
            return rows[-2:]
    return rows[-1:]


def _with_blank_units(header: list[Row], rows: Sequence[Row]) -> list[Row]:
    """The header, with any row of dashes right under it, which stands in place of its units."""
    if len(header) != 1 or len(header[0].cells) < 2:
        return header
    below = [row for row in rows if row.line == header[0].line + 1]
    return header + [row for row in below if set(row.cells) <= {"", "-"}]


def _are_units(cells: list[str]) -> bool:
    """Whether cells are a row of units. Beside a dash or a bracket, any plural word is one."""
    words = [cell.removeprefix("in ") for cell in cells if not _MARK_OF_UNITS.fullmatch(cell)]
    unknown = [word for word in words if not unit_named(word)]
    if len(words) == len(cells):
        return not unknown
    return all(re.fullmatch("[a-z]{3,}s", word) for word in unknown)


def _counts_from_zero(cells: list[str]) -> bool:
    return cells == [str(at) for at in range(len(cells))]


def _is_from_pandas(rows: Sequence[Row]) -> bool:
    """Whether this is pandas' default header: 0, 1, ..., after an empty name for the index."""
    first = rows[0].cells
    if len(rows) < 2:
        return False
    if len(first) > 1 and not first[0]:
        return _counts_from_zero(first[1:])
    is_complex = all(cell.endswith(("j)", "j")) for cell in rows[1].cells)
    are_decimals = len(first) > 2 and all("." in cell for cell in rows[1].cells)
    return _counts_from_zero(first) and (is_complex or are_decimals)


def _doubts_about_the_start(
    rows: Sequence[Row], first: Row, numeric: list[int], resembles_body: Callable[[Row], object]
) -> list[str]:
    """For a table with no header, a warning if its values may start in another line."""
    above = [row for row in rows if row.line < first.line]
    for row in above:
        is_blank = all(map(MISSING.fullmatch, row.cells))
        if numeric[0] in _numeric_cells(row) or is_blank or resembles_body(row):
            return [f"the values were taken to start in line {first.line}, not {row.line}"]
    are_decimals = len(rows) > 1 and all("." in cell for row in rows[1:] for cell in row.cells)
    if not above and are_decimals and _counts_from_zero(first.cells):
        return [
            f"line {first.line} was read as values; if it has pandas' default column names (0, 1, "
            "...), delete it"
        ]
    return []
