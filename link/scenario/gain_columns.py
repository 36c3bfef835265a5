"""Which of a file's columns has the gains, and in what unit. It never guesses among several."""

import re
import shlex

import numpy as np

from link.files.columns import Column, Table, TableError

# Names that can only be a channel's gain. These win over a table's other columns.
_GAIN = {
    "db": r"((channel|gain|h|abs|2|mag|magnitude|amplitude|power) ?)*(in )?db",
    "power": r"abs( h)? (2|squared?|sq)",
    "magnitude": r"(abs|mag|magnitude|amplitude)( h| gain| linear)?",
    "real": r"(h )?(re|real|i)( h| gain| part)?",
    "imag": r"(h )?(im|imag|imaginary|q)( h| gain| part)?",
    "complex": r"complex( h| gain)?",
}
# Words that give a unit away, of which the first that matches counts.
_UNIT = {
    "loss-db": r"(loss|attenuation|\bpl\b).*\bdb",
    "db": r"\bdb[mw]?\b|db$|^(snr|sinr|cinr|rsrp|rsrq|rssi)$",
    "power": r"\b(snr|power|pwr) (lin|linear|mw|w)\b|\babs( h)? 2\b",
    "magnitude": r"\b(abs|mag|magnitude|amplitude|envelope)\b",
}
_AXIS = re.compile(
    r"(t|i|n|k|x|no|id|idx|index|slots?|samples?|frame|row|(date ?)?time(stamp)?|freq(uency)?|f"
    r"|unnamed 0)( (in )?(s|sec|ms|us|ns|[kmg]?hz|index|number|no))?"
)
_PAIR = re.compile(r"((?:[^,(\[]|[(\[][^)\]]*[)\]])+),(.+)")


def choose_columns(table: Table, choice: str | None, unit: str | None) -> list[Column]:
    """One column, or the real and imaginary parts."""
    if choice is None:
        columns = _only_plausible(table, unit)
    elif (pair := _PAIR.fullmatch(choice)) and all(each.name != choice for each in table.columns):
        columns = [table.pick(part.strip()) for part in pair.groups()]
    else:
        columns = [table.pick(choice)]
    for column in columns:
        if column.shape:
            raise TableError(f"the array has the shape {column.shape}; {_pick_a_vector(column)}")
    return columns


def _pick_a_vector(matrix: Column) -> str:
    longest = int(np.argmax(matrix.shape))
    axes = ",".join(":" if axis == longest else "1" for axis in range(len(matrix.shape)))
    name = matrix.name if matrix.name.isprintable() else ""
    return f"pick one vector, as with `gains_column` {shlex.quote(f'{name}[{axes}]')}"


def _only_plausible(table: Table, unit: str | None) -> list[Column]:
    numeric = table.numeric
    named = {
        kind: [each for each in table.columns if re.fullmatch(pattern, each.words)]
        for kind, pattern in _GAIN.items()
    }
    real, imag = named.pop("real"), named.pop("imag")
    sure = [[each] for columns in named.values() for each in columns]
    sure += [[first, second] for first in real for second in imag]
    if len(sure) == 1:
        return sure[0]
    if not sure and imag + [each for each in real if each.words != "i"] and len(numeric) <= 2:
        raise TableError("it needs both a real and an imag column, or else give `gains_column`")
    others = [each for each in numeric if not _is_axis(each, table)] or numeric
    if unit == "complex" and len(others) == 2 and not any(map(_is_complex, others)):
        return others
    with_unit = [each for each in others if _unit_of(each)]
    if not sure and len(with_unit or others) == 1:
        return with_unit or others
    raise TableError(_ask_for_a_column(table, [each[0] for each in sure] or with_unit or others))


def _ask_for_a_column(table: Table, likely: list[Column]) -> str:
    if not likely:
        return "it has no numbers"
    if likely[0].shape:
        return f"it has {table.listing()}; {_pick_a_vector(likely[0])}"
    found = f"more than one column could be the gain; it has {table.listing()}"
    if table.whole and not any(each.name for each in table.columns):
        found = f"it has {len(table.numeric):,} unnamed columns, a shape that holds several vectors"
    flags = f"`gains_column` {table.number_of(likely[-1])}"
    if not _unit_of(likely[-1]) and not likely[-1].is_npy:
        flags += " and a `gains_unit`"
    row = ", '[1,:]' for a row" if table.whole and not likely[0].name else ""
    return f"{found}. Give, say, {flags}{row}, or two columns for the real and imaginary parts"


def _is_axis(column: Column, table: Table) -> bool:
    """Whether it only counts the rows or times them."""
    if _is_complex(column) or column.shape:
        return False
    is_rising = len(column.sample) > 1 and bool((np.diff(column.sample) > 0).all())
    if column.name:
        return bool(_AXIS.fullmatch(column.words))
    return is_rising and column is table.columns[0] and not column.is_npy


def _is_complex(column: Column) -> bool:
    return column.sample.dtype.kind == "c"


def _unit_of(column: Column) -> str | None:
    if _is_complex(column) or re.fullmatch(_GAIN["complex"], column.words):
        return "complex"
    return next((unit for unit, words in _UNIT.items() if re.search(words, column.words)), None)


def choose_unit(columns: list[Column], unit: str | None) -> str:
    """As it was given, or as the column's name or its numbers leave no doubt."""
    if len(columns) == 2:
        if unit not in (None, "complex"):
            raise TableError(f"two columns are real and imaginary parts, and so not {unit}")
        return "complex"
    [column] = columns
    if unit := unit or _unit_of(column):
        return unit
    if (column.sample < 0).any():
        raise TableError(
            "negative numbers could be dB or real gains; give `gains_unit` db or complex"
        )
    if column.is_npy:
        return "magnitude"
    raise TableError(
        "plain numbers could be magnitudes or dB; give `gains_unit` magnitude, power, db or loss-db"
    )
