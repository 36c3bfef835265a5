"""Measured channel gains, from an array, a .npy file or a CSV file."""

import csv
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.errors import InputError, shown
from link.files.reading import MEGABYTE, decode, read_bytes
from link.scenario.values import MINUS_SIGNS

_FILE_LIMIT = 64 * MEGABYTE
_LARGEST = 1e6
_HEADER_WITHIN = 50
_COLUMNS = {
    "db": r"((channel|gain|h|mag|magnitude|amplitude|power) ?)*(in )?db",
    "magnitude": r"(abs|mag|magnitude|amplitude)( h| gain| linear)?",
    "real": r"(re|real|i)( h| gain| part)?",
    "imag": r"(im|imag|imaginary|q)( h| gain| part)?",
    "complex": r"complex( h| gain)?",
    "unnamed": r"h|gains?",
}
_NAME_IT = "put a header above the values: complex, real and imag, magnitude, or dB"


@dataclass(frozen=True)
class Gains:
    """Per-slot gains. Their content makes two of these equal, never their name."""

    name: str = field(compare=False)
    content: bytes = field(repr=False)

    @property
    def values(self) -> NDArray[np.complex64]:
        """The gains, shape (slots,)."""
        return np.frombuffer(self.content, "<c8")


def read_gains(option: str, source: Any) -> Gains:
    """Read and check gains."""
    if isinstance(source, Gains):
        return source
    is_file = isinstance(source, str | os.PathLike)
    name, data = (str(source), read_bytes(source, _FILE_LIMIT)) if is_file else ("array", b"")
    try:
        with np.errstate(all="ignore"):
            if not is_file:
                values = _from_array(np.asarray(source))
            elif data.startswith(b"\x93NUMPY"):
                values = _from_array(np.load(io.BytesIO(data), allow_pickle=False))
            else:
                values = _from_table(decode(data))
            bad = np.flatnonzero(~(abs(values) <= _LARGEST))
        if len(bad):
            raise ValueError(f"gain {bad[0] + 1} is not a number of size {_LARGEST:g} or less")
        if not values.any():
            raise ValueError("it has no gain other than zero")
    except (ValueError, EOFError, MemoryError, csv.Error) as error:
        raise InputError(f"`{option}` can't use {name}: {error}") from None
    return Gains(name, (values + 0j).astype("<c8").tobytes())


def _from_array(array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim == 0 or array.size != max(array.shape):
        raise ValueError(f"it must hold one gain per slot, but its shape is {array.shape}")
    array = array.ravel()
    if array.dtype.names:
        names = array.dtype.names
        return _combine({kind: array[names[at]] for kind, at in _columns(list(names)).items()})
    if array.dtype.kind not in "iufc":
        raise ValueError(f"it must hold numbers, not {array.dtype}")
    if array.dtype.kind != "c" and (array < 0).any():
        raise ValueError("negative real values could be dB or gains; save them as complex gains")
    return array


def _from_table(text: str) -> NDArray[Any]:
    lines = [
        (number, line)
        for number, line in enumerate(text.translate(MINUS_SIGNS).split("\n"), 1)
        if line.strip(' \t,;"') and not re.match(r"\s*#(\s|$)", line)  # but not #N/A
    ]
    headers = list(_headers([line for _, line in lines[:_HEADER_WITHIN]]))
    # With no header, values such as 1+2i still speak for themselves.
    start, delimiter, width, columns = headers[-1] if headers else (0, "\n", 1, {"unnamed": 0})
    cells: dict[str, list[complex]] = {kind: [] for kind in columns}
    marks: dict[str, int] = {}
    for number, line in lines[start:]:
        row = _split(line, delimiter)
        if any(row[width:]):
            raise ValueError(
                f"line {number} has more cells than the header; "
                "with decimal commas, separate the columns by semicolons"
            )
        for kind, at in columns.items():
            cell = row[at] if at < len(row) else ""
            marks |= {mark: number for mark in ".," if mark in cell}
            if (value := _number(cell, kind)) is None:
                hint = "" if headers else f"; {_NAME_IT}"
                raise ValueError(f"line {number} has {shown(cell)} in place of a gain{hint}")
            cells[kind].append(value)
        if len(marks) == 2:
            raise ValueError(
                f"line {marks['.']} has a decimal point and line {marks[',']} a comma; use one kind"
            )
    return _combine({kind: np.array(values, complex) for kind, values in cells.items()})


def _headers(lines: list[str]) -> Iterator[tuple[int, str, int, dict[str, int]]]:
    """Lines that name a gain column: where the data starts, the delimiter, width and columns."""
    for at, line in enumerate(lines):
        delimiter = next((mark for mark in ";\t,|" if mark in line.replace("|h|", "")), "\n")
        names = _split(line, delimiter)
        if columns := _columns(names):
            yield at + 1, delimiter, max(i for i, name in enumerate(names) if name) + 1, columns


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == "\n":
        return [line.strip(' \t,;"')]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _columns(names: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at, name in enumerate(names):
        words = " ".join(re.findall("[a-z0-9]+", name.lower().replace("|h|", "abs ")))
        for kind, pattern in _COLUMNS.items():
            if re.fullmatch(pattern, words) and columns.setdefault(kind, at) != at:
                raise ValueError(f"two columns are named as {kind}; keep one")
    return columns


def _number(cell: str, kind: str) -> complex | None:
    text = cell.lower().replace(",", ".").removesuffix("db" if kind == "db" else "")
    text = re.sub(r"\s*([+-])\s*", r"\1", text.strip()).replace("+-", "-")
    try:
        if kind in ("complex", "unnamed"):
            return complex(re.sub(r"\*?i(?=\)?$)", "j", text))
        return float(text)
    except ValueError:
        return None


def _combine(columns: dict[str, NDArray[Any]]) -> NDArray[Any]:
    if not any(len(values) for values in columns.values()):
        raise ValueError(f"it has no gains; {_NAME_IT}")
    match sorted(columns):
        case ["imag", "real"]:
            return np.asarray(columns["real"].real + 1j * columns["imag"].real)
        case ["db"]:
            return np.asarray(10 ** (columns["db"].real / 20))
        case ["magnitude"]:
            if (columns["magnitude"].real < 0).any():
                raise ValueError("a magnitude is negative; if these are dB, say so in the header")
            return columns["magnitude"]
        case ["complex"]:
            return columns["complex"]
        case ["unnamed"] if columns["unnamed"].imag.any():
            return columns["unnamed"]
        case ["unnamed"]:
            raise ValueError(f"plain numbers could be magnitudes or dB; {_NAME_IT}")
        case ["real"] | ["imag"]:
            raise ValueError("it needs both a real and an imag column")
        case kinds:
            raise ValueError(
                f"it gives the gain in more than one way ({', '.join(kinds)}); keep one"
            )
