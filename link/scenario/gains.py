"""Measured channel gains, from an array, a .npy file or a CSV file."""

import csv
import io
import os
import re
from array import array as packed
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.errors import InputError, shown
from link.files.cells import MINUS_SIGNS
from link.files.reading import MEGABYTE, decode, read_bytes

_FILE_LIMIT = 64 * MEGABYTE
_MOST_GAINS = 16_000_000  # as many as a file of float32 can hold
_LONGEST_LINE = 100_000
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
_PLAIN_NUMBERS = f"plain numbers could be magnitudes or dB; {_NAME_IT}"
_COMMENT = re.compile(r"\s*#(\s|$)")  # but not #N/A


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
    if isinstance(source, str | os.PathLike):
        data = read_bytes(source, _FILE_LIMIT)
        return _from_named_file(option, str(source), data)
    return _checked(option, "array", lambda: _from_array(np.asarray(source)))


@lru_cache(maxsize=1)
def _from_named_file(option: str, name: str, data: bytes) -> Gains:
    """The latest is kept, because printing a command checks that its file still reads the same."""
    return _checked(option, name, lambda: _from_file(data))


def _checked(option: str, name: str, read: Callable[[], NDArray[Any]]) -> Gains:
    try:
        with np.errstate(all="ignore"):
            values = read().astype("<c8")
            is_sane = abs(values) <= _LARGEST
        if not is_sane.all():
            first = is_sane.argmin() + 1
            raise ValueError(f"gain {first} is not a number of size {_LARGEST:g} or less")
        if not values.any():
            raise ValueError("it has no gain other than zero")
    except (ValueError, EOFError, MemoryError, csv.Error) as error:
        raise InputError(f"`{option}` can't use {name}: {error}") from None
    values += 0  # no negative zero, so that equal gains have equal bytes
    return Gains(name, values.tobytes())


def _from_file(data: bytes) -> NDArray[Any]:
    if data.startswith(b"\x93NUMPY"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
        _refuse_too_many(array.size, "gains")
        return _from_array(array)
    text = decode(data)
    _refuse_too_many(text.count("\n") - _HEADER_WITHIN, "lines")
    return _from_table(text)


def _refuse_too_many(count: int, what: str) -> None:
    if count > _MOST_GAINS:
        raise ValueError(f"it has over {_MOST_GAINS:,} {what}, which is the limit")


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
    top = [line for _, line in islice(_lines(text), _HEADER_WITHIN)]
    headers = list(_headers(top))
    # With no header, values such as 1+2i still speak for themselves.
    start, delimiter, width, columns = headers[-1] if headers else (0, "\n", 1, {"unnamed": 0})
    if not headers and not re.search("[ijIJ]", text):
        top_is_numbers = all(_number(_split(line, "\n")[0], "unnamed") is not None for line in top)
        if top and top_is_numbers:
            raise ValueError(_PLAIN_NUMBERS)
    cells = {kind: packed("d") for kind in columns}  # real and imaginary parts in turn
    marks: dict[str, int] = {}
    for number, line in islice(_lines(text), start, None):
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
            cells[kind].extend((value.real, value.imag))
        if len(marks) == 2:
            raise ValueError(
                f"line {marks['.']} has a decimal point and line {marks[',']} a comma; use one kind"
            )
    return _combine({kind: np.frombuffer(values, complex) for kind, values in cells.items()})


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, with their numbers, one at a time."""
    for number, match in enumerate(re.finditer("^.*$", text, re.MULTILINE), 1):
        if match.end() - match.start() > _LONGEST_LINE:
            raise ValueError(f"line {number} has over {_LONGEST_LINE:,} characters")
        line = match[0] if match[0].isascii() else match[0].translate(MINUS_SIGNS)
        if line.strip(' \t,;"') and not _COMMENT.match(line):
            yield number, line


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


@lru_cache(maxsize=4096)
def _number(cell: str, kind: str) -> complex | None:
    text = cell.lower().replace(",", ".").removesuffix("db" if kind == "db" else "")
    text = re.sub(" ?([+-]) ?", r"\1", " ".join(text.split())).replace("+-", "-")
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
            raise ValueError(_PLAIN_NUMBERS)
        case ["real"] | ["imag"]:
            raise ValueError("it needs both a real and an imag column")
        case kinds:
            raise ValueError(
                f"it gives the gain in more than one way ({', '.join(kinds)}); keep one"
            )
