"""What every table or array file is read as: columns, which a user can pick by name or number."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from link.errors import shown
from link.files.tables.labels import Labels

MOST_VALUES = 16_000_000
_MOST_LISTED = 12
_PAIR = re.compile(r"((?:[^,(\[]|[(\[][^)\]]*[)\]])+),(.+)")


class TableError(ValueError):
    """What is wrong with a file, in words that follow its name."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Column:
    """A column of a table, or a variable of a file of arrays, which may have several axes.

    A column equals only itself, so `column in columns` compares no values.
    """

    name: str  # empty if it has none
    sample: NDArray[Any]  # its first numbers
    load: Callable[[], NDArray[Any]]
    place: Callable[[Any], str]  # where the value with this index is, in the file's own terms
    shape: tuple[int, ...] = ()  # only if it is no vector
    is_npy: bool = False  # in which plain real numbers have always been magnitudes
    doubts: Sequence[str] = ()  # what a user should be warned of, once it has been loaded
    in_thousands: bool = False  # a cell such as 1,500 might have a separator, and no fraction
    empty_lines: Sequence[int] = ()  # rows of empty cells among its values, once it has been loaded
    has_clock_times: bool = False  # its cells are times of day or dates, and load as seconds
    has_percent_cells: bool | None = False  # such as 70%, which loads as 0.7. None if unknown
    is_sparse: bool = False  # it has numbers in only a few rows, as a total beside a table does
    sheet: str = ""  # which starts its name, in a workbook of several
    is_hidden: bool = False  # with its sheet, so that it is read only if it is picked
    texts: frozenset[str] = frozenset()  # its first cells, as they are written
    labels: Callable[[], Labels | None] = lambda: None  # all its cells, unless thousands differ
    has_few_values: bool = False  # among its first cells, so that its labels are worth reading
    row_numbers: Callable[[], NDArray[Any]] = lambda: np.empty(0)  # which `keeping` leaves alone

    @property
    def heading(self) -> str:
        """The name without its sheet's."""
        return self.name.removeprefix(f"{self.sheet}: ")

    @property
    def words(self) -> str:
        """The name in lower case, with spaces between its words."""
        return _words(self.name)


RowTest = Callable[[str], bool]
"""Says whether to keep a row, from its cell in one column, as `label_in` writes that."""


class Table(NamedTuple):
    """A file's columns, from the first. If together they are a matrix, `whole` is that.

    `keeping` takes a column's index and a test. It gives the same columns with only the rows that
    pass, or None if none does.
    """

    columns: list[Column]
    keeping: "Callable[[int, RowTest], Table | None]"
    whole: Column | None = None

    @property
    def visible(self) -> list[Column]:
        """The columns that a user sees on opening the file."""
        return [column for column in self.columns if not column.is_hidden]

    @property
    def numeric(self) -> list[Column]:
        """The visible columns that have numbers."""
        return [column for column in self.visible if len(column.sample)]

    @property
    def body(self) -> list[Column]:
        """The numeric columns, less the notes and totals beside them."""
        return [column for column in self.numeric if not column.is_sparse] or self.numeric

    def pick(self, choice: str) -> Column:
        """A column by its name or number, or one vector of a matrix, such as ``H[3,:]``."""
        if (column := self.named(choice)) is not None:
            return column
        if sliced := re.fullmatch(r"(.*?)\s*[(\[]([\d\s,:]+)[)\]]", choice):
            is_whole = self.whole is not None and sliced[1] in ("", self.whole.name)
            matrix = self.whole if is_whole else self.named(sliced[1])
            if matrix is not None:
                return _vector_of(matrix, choice, [axis.strip() for axis in sliced[2].split(",")])
        raise TableError(f"it has no column {shown(choice)}; it has {self.listing()}")

    def pick_one_or_two(self, choice: str) -> list[Column]:
        """The column that a user chose, or two if a comma that is no part of a name parts them."""
        pair = _PAIR.fullmatch(choice)
        if pair is None or any(column.name == choice for column in self.columns):
            return [self.pick(choice)]
        return [self.pick(part.strip()) for part in pair.groups()]

    def named(self, choice: str) -> Column | None:
        """A column by its number from 1, its name, or some words of that. None if there is none.

        The most exact kind of match wins, and a visible column wins over a hidden one. A tie raises
        a TableError.
        """
        if choice.isdecimal() and len(choice) < 9:
            return self.columns[int(choice) - 1] if 1 <= int(choice) <= len(self.columns) else None
        words = _words(choice)
        tests: list[Callable[[Column], bool]] = [
            lambda column: column.name == choice,
            lambda column: bool(words) and ":" not in choice and column.words == words,
            lambda column: ":" not in choice and f" {words} " in f" {column.words} ",
        ]
        for test in tests if words else tests[:1]:
            matches = list(filter(test, self.visible)) or list(filter(test, self.columns))
            if len(matches) > 1:
                raise TableError(
                    f"{shown(choice)} could be {self.listing(matches)}; give a number to pick the "
                    "column"
                )
            if matches:
                return matches[0]
        return None

    def number_of(self, column: Column) -> int:
        """A column's number in its table, counting from 1."""
        return self.columns.index(column) + 1

    def label(self, column: Column) -> str:
        """A column's name, or failing that its number."""
        return shown(column.name) if column.name else str(self.number_of(column))

    def listing(self, columns: Sequence[Column] = ()) -> str:
        """Some columns, or all the numeric ones, by number and name."""
        columns = columns or self.numeric
        names = []
        for column in columns[:_MOST_LISTED]:
            name = f" {shown(column.name)}" if column.name else ""
            shape = f" ({'×'.join(map(str, column.shape))})" if column.shape else ""
            names.append(f"{self.number_of(column)}{name}{shape}")
        more = len(columns) - _MOST_LISTED
        return ", ".join(names) + (f" and {more:,} more" if more > 0 else "")


def _words(name: str) -> str:
    """A name as lower-case words, so that "rxPower_dBm" and "Rx power (dBm)" match."""
    spaced = re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])|(?=dB)", " ", name).replace("²", " 2").lower()
    return " ".join(re.findall("[a-zµμ0-9]+", spaced.replace("|h|", " abs ")))


def _vector_of(matrix: Column, choice: str, axes: list[str]) -> Column:
    """The vector that a choice such as H[3,:] picks. `axes` has its indices, which count from 1."""
    values = matrix.load()
    fits = len(axes) == values.ndim and axes.count(":") == 1
    if not fits or not all(
        axis == ":" or (axis.isdecimal() and len(axis) < 9 and 1 <= int(axis) <= size)
        for axis, size in zip(axes, values.shape, strict=True)
    ):
        raise TableError(
            f"{shown(choice)} doesn't fit the shape {values.shape}; give : for the slots, and for "
            "each other axis a number from 1"
        )
    vector = values[tuple(slice(None) if axis == ":" else int(axis) - 1 for axis in axes)]
    return replace(
        matrix, name=choice, sample=vector, load=lambda: vector, place=by_index, shape=()
    )


def by_index(at: int) -> str:
    """How an error message names the value at this index of an array."""
    return f"value {at + 1}"


def unreadable(name: str, fault: TableError) -> Column:
    """A column that keeps its place, and says why it has no numbers if it is picked."""

    def refuse() -> NoReturn:
        raise fault

    return Column(name=name, sample=np.empty(0), load=refuse, place=by_index)


def too_many_cells(line: int, than: str) -> TableError:
    """The error for a row with too many cells, which was likely cut at its decimal commas."""
    return TableError(
        f"line {line} has more cells than {than}; with decimal commas, separate the columns by "
        "semicolons"
    )


def refuse_too_many(count: int, what: str) -> None:
    """Raise a TableError if there are too many values, before any memory is taken for them."""
    if count > MOST_VALUES:
        raise TableError(f"it has over {MOST_VALUES:,} {what}, which is the limit")
