"""What every table or array file is read as: columns, which a user can pick by name or number."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from link.errors import shown

MOST_VALUES = 16_000_000
_MOST_LISTED = 12


class TableError(ValueError):
    """What is wrong with a file, in words that follow its name."""


class Column(NamedTuple):
    """A column of a table, or a variable of a file of arrays, which may have several axes."""

    name: str  # empty if it has none
    sample: NDArray[Any]  # its first numbers
    load: Callable[[], NDArray[Any]]
    place: Callable[[Any], str]  # where the value with this index is, in the file's own terms
    shape: tuple[int, ...] = ()  # only if it is no vector
    is_text: bool = False  # so nothing but its name can say what its numbers are
    in_thousands: bool = False  # a cell such as 1,500 might have a separator, and no fraction

    @property
    def words(self) -> str:
        """The name in lower case, with spaces between its words."""
        spaced = re.sub("(?<=[a-z]{2})(?=dB|[A-Z][a-z])", " ", self.name).lower()
        return " ".join(re.findall("[a-zµμ0-9]+", spaced))


class Table(NamedTuple):
    """A file's columns, from the first. If together they are a matrix, `whole` is that."""

    columns: list[Column]
    whole: Column | None = None

    @property
    def numeric(self) -> list[Column]:
        """The columns that have numbers."""
        return [column for column in self.columns if len(column.sample)]

    def number_of(self, column: Column) -> int:
        """A column's place, counting from 1."""
        return next(at for at, each in enumerate(self.columns, 1) if each is column)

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


def by_index(at: int) -> str:
    """Where an array's value is."""
    return f"value {at + 1}"


def refuse_too_many(count: int, what: str) -> None:
    """Before anything of that size is made."""
    if count > MOST_VALUES:
        raise TableError(f"it has over {MOST_VALUES:,} {what}, which is the limit")
