"""A table of text, for the terminal, notebooks and pages."""

import html
import shutil
import textwrap
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain, zip_longest
from typing import Any, NamedTuple, TypeVar

Rows = list[tuple[str, str]]
"""A summary: each row has a label and a text."""
_Item = TypeVar("_Item")
_MOST_KEYS = 4
_INDENTED: dict[str, Any] = dict.fromkeys(("initial_indent", "subsequent_indent"), " " * 5)


class Table(NamedTuple):
    """A heading for each column, and the cells. The first `keys` columns tell the rows apart.

    A last column with no heading holds notes. `asides` are groups of columns, which move in turn
    to a table below while the rest is too wide.
    """

    columns: list[str]
    rows: list[list[str]]
    keys: int = 1
    asides: tuple[Collection[str], ...] = ()

    @classmethod
    def of(cls, rows: Sequence[dict[str, Any]]) -> "Table":
        """Make a table from one dictionary per row, leaving out columns that are all None."""
        names = dict.fromkeys(name for row in rows for name, v in row.items() if v is not None)
        columns = [name for name in max(rows, key=len, default={}) if name in names]
        cells = ([row.get(name) for name in columns] for row in rows)
        return cls(columns, [["" if each is None else str(each) for each in row] for row in cells])

    def __str__(self) -> str:
        """The table as text that fits the terminal's width.

        It tries in turn: narrower gaps, moving `asides` to a second table, putting notes under
        their rows, and cutting the columns into blocks that each repeat the keys.
        """
        width = shutil.get_terminal_size().columns
        lines = [self.columns, *self.rows]
        for gap in 2, 1:
            if max(map(len, texts := _aligned(lines, gap))) <= width:
                return "\n".join(texts)
        if moved := self._asides_to_move(width):
            kept = [name for name in self.columns if name not in moved]
            below = self.columns[: self.keys] + [name for name in self.columns if name in moved]
            return f"{self._only(kept)}\n\n{self._only(below)}"
        if not self.columns[-1]:
            texts = str(Table(self.columns[:-1], [row[:-1] for row in self.rows])).split("\n")
            notes = (textwrap.wrap(row[-1], width, **_INDENTED) for row in lines)
            return "\n".join(
                chain(*([text, *note] for text, note in zip_longest(texts, notes, fillvalue="")))
            )
        blocks = [[0]]
        for at in range(1, len(self.columns)):
            # An interval stays beside the rate before it, so the two must fit together.
            interval = [at + 1] if self._is_interval(at + 1) else []
            wider = [[line[column] for column in [*blocks[-1], at, *interval]] for line in lines]
            is_too_wide = max(map(len, _aligned(wider, 2))) > width
            if is_too_wide and len(blocks[-1]) > 1 and not self._is_interval(at):
                blocks.append(list(range(min(self.keys, at, _MOST_KEYS))))
            blocks[-1].append(at)
        parts = (_aligned([[line[at] for at in block] for line in lines], 2) for block in blocks)
        return "\n\n".join("\n".join(part) for part in parts)

    def _is_interval(self, at: int) -> bool:
        return at < len(self.columns) and self.columns[at].endswith("interval")

    def _only(self, columns: list[str]) -> "Table":
        """The table with just these columns, in this order."""
        places = [self.columns.index(name) for name in columns]
        return Table(columns, [[row[at] for at in places] for row in self.rows], self.keys)

    def _asides_to_move(self, width: int) -> set[str]:
        """The columns of as many groups of `asides` as must go, for the rest to fit in `width`."""
        moved: set[str] = set()
        for group in self.asides:
            rest = self._only([name for name in self.columns if name and name not in moved])
            if max(map(len, _aligned([rest.columns, *rest.rows], 1))) <= width:
                break
            moved |= set(group) & set(self.columns)
        return moved

    def html(self) -> str:
        """The table as HTML for a notebook, with all of users' text escaped."""

        def row(tag: str, cells: list[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        body = "".join(row("td", cells) for cells in self.rows)
        return f"<table><thead>{row('th', self.columns)}</thead><tbody>{body}</tbody></table>"


def _aligned(lines: list[list[str]], gap: int) -> list[str]:
    """Each line's cells, padded to their columns' widths and joined by `gap` spaces."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [(" " * gap).join(map(str.ljust, line, widths)).rstrip() for line in lines]


class Listing(list[_Item]):
    """A list that shows as one table."""

    def __init__(self, items: Iterable[_Item], table_of: Callable[[Any], Table]) -> None:
        super().__init__(items)
        self._table_of = table_of

    def __repr__(self) -> str:
        return str(self._table_of(self)) if self else "[]"

    def _repr_html_(self) -> str:
        return self._table_of(self).html()
