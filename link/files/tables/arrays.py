"""NumPy's and MATLAB's files, and raw samples."""

import io
import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.files.tables.columns import (
    Column,
    RowTest,
    Table,
    TableError,
    by_index,
    refuse_too_many,
    unreadable,
)
from link.files.tables.labels import has_few_values, labels_in_vector

_SAMPLE = 1000
_MOST_NUMBERED = 1000
_RAW_SUFFIXES = (".cf32", ".fc32", ".cfile", ".c64")

Variable = NDArray[Any] | TableError
"""An array, or why it can't be read. That is no fault of its file until it is needed."""


def read_npy(data: bytes) -> Table:
    """The array in a NumPy .npy file, as a table."""
    return table_of({"": _array(io.BytesIO(data))}, is_npy=True)


def read_npz(archive: zipfile.ZipFile) -> Table:
    """The named arrays in a NumPy .npz file, as a table."""
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    return table_of({name.removesuffix(".npy"): _array(archive.open(name)) for name in members})


def _array(file: Any) -> Variable:
    """Load one .npy array, once its header has shown that it is no pickle and not too large."""
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read = (
        np.lib.format.read_array_header_1_0
        if is_first_version
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    if dtype.hasobject:
        return TableError("it holds a pickle, which could run code; save plain numbers")
    refuse_too_many(math.prod(shape), "values")
    # A wide record or string counts as one value for each 32 bytes, the size of the widest number.
    refuse_too_many(math.prod(shape) * dtype.itemsize // 32, "values")
    file.seek(0)
    return np.asarray(np.lib.format.read_array(file, allow_pickle=False))


def read_mat(data: bytes) -> Table:
    """The variables in a MATLAB file of a version up to 7, as a table."""
    from scipy.io import loadmat

    refuse_too_many(sum(map(math.prod, _shapes_in_mat(data))), "values")
    variables = _flattened(loadmat(io.BytesIO(data), simplify_cells=True))
    # Objects go last, so that they change no array's number.
    return table_of(dict(sorted(variables, key=lambda each: isinstance(each[1], TableError))))


def _shapes_in_mat(data: bytes) -> Iterator[tuple[int, ...]]:
    """The variables' shapes, read one at a time, since SciPy fails on an object, which has none."""
    from scipy.io.matlab import matfile_version, varmats_from_mat, whosmat

    file = io.BytesIO(data)
    is_version_4 = matfile_version(file)[0] == 0
    for part in [file] if is_version_4 else [each for _, each in varmats_from_mat(file)]:
        with suppress(TypeError):
            yield from (shape for _, shape, _ in whosmat(part))


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Variable]]:
    """MATLAB's arrays by name, with a struct's fields as name.field."""
    from scipy.io.matlab import MatlabOpaque

    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, MatlabOpaque):
            yield prefix + name, _matlab_object()
        elif isinstance(value, np.ndarray) and not name.startswith("__"):
            yield prefix + name, value


def _matlab_object() -> TableError:
    return TableError(
        "it has a MATLAB table or other object, which only MATLAB reads; save the column as an "
        "array, as with h = T.gain; save('h.mat', 'h'), or use writetable"
    )


def read_hdf5(data: bytes) -> Table:
    """The datasets of any HDF5 file, as a table. MATLAB 7.3's are transposed back.

    Those whose data is in other files, and MATLAB's objects, become columns that raise if loaded.
    """
    import h5py

    arrays: dict[str, Variable] = {}
    sizes: list[int] = []

    def take(path: str, item: Any) -> None:
        """Add one item to `arrays`, unless it is a group, empty, or MATLAB's text or logicals."""
        if not isinstance(item, h5py.Dataset) or path.startswith("#"):
            return
        name = path.replace("/", ".")
        if item.external or item.is_virtual:
            arrays[name] = TableError(
                "it points to data in other files; save the numbers in the file itself"
            )
        elif "MATLAB_object_decode" in item.attrs:  # its numbers are only a handle
            arrays[name] = _matlab_object()
        elif item.size and item.attrs.get("MATLAB_class") not in (b"char", b"logical"):
            sizes.append(item.size)
            refuse_too_many(sum(sizes), "values")
            array = np.asarray(item[()])
            if array.dtype.names == ("real", "imag"):
                array = array["real"] + 1j * array["imag"]
            arrays[name] = array.T if data.startswith(b"MATLAB") else array

    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(take)
    return table_of(arrays)


def is_raw(name: str, data: bytes, could_be_text: bool) -> bool:
    """Whether a file is bare complex64, as GNU Radio writes it, with no header to say so.

    A known suffix is enough. Otherwise its first 64 KiB, read as float32, must all be 0 or of a
    plausible size, from 1e-12 to 1e6, which other bytes seldom are.
    """
    if name.lower().endswith(_RAW_SUFFIXES) and len(data) % 8 == 0:
        return True
    if len(data) % 8 or could_be_text:
        return False
    sizes = abs(np.frombuffer(data[: 2**16], "<f4"))
    with np.errstate(invalid="ignore"):
        is_sane = (sizes == 0) | ((sizes > 1e-12) & (sizes < 1e6))
    return bool(is_sane.all() and sizes[::2].any())  # round doubles look like imaginary numbers


def table_of(arrays: Mapping[str, Variable], *, is_npy: bool = False) -> Table:
    """A column for each array, or for each field. A lone matrix has its own columns.

    `is_npy` marks the columns as those of a .npy file, whose plain numbers are taken for
    magnitudes.
    """
    fields = dict(_fields(arrays))
    faults = [each for each in fields.values() if isinstance(each, TableError)]
    has_vectors = any(each.size > 1 for each in fields.values() if isinstance(each, np.ndarray))
    if faults and not has_vectors:
        raise faults[0]
    least_size = 2 if has_vectors else 1  # beside vectors, single numbers are settings
    columns = [
        unreadable(name, each) if isinstance(each, TableError) else _column(name, each, is_npy)
        for name, each in fields.items()
        if isinstance(each, TableError) or (each.ndim and each.size >= least_size)
    ]
    numeric = _table(columns).numeric
    if not numeric:
        raise TableError("it has no array of numbers")
    if len(numeric) > 1 or not numeric[0].shape:
        return _table(columns)
    [whole] = numeric
    if len(whole.shape) > 2 or whole.shape[1] > _MOST_NUMBERED:
        return _table(columns, whole)
    return _table([_column("", vector, is_npy) for vector in whole.load().T], whole)


def _table(columns: list[Column], whole: Column | None = None) -> Table:
    """A table of these columns that can filter its rows. `whole` is the matrix that they form."""
    return Table(columns, partial(_keeping, columns, whole), whole)


def _keeping(columns: list[Column], whole: Column | None, at: int, test: RowTest) -> Table | None:
    """The table with only the rows whose value in column `at` passes `test`, or None if none does.

    A row is one index into each array. An array of another length than the tested one becomes a
    column that raises if loaded.
    """
    if columns[at].shape:
        raise TableError(f"`rows` needs a vector, and not an array of shape {columns[at].shape}")
    names, codes = labels_in_vector(columns[at].load())
    kept = np.flatnonzero(np.array(list(map(test, names)))[codes])

    def only_kept(column: Column) -> Column:
        """A column cut to the kept rows. Its errors still name the rows as the file has them."""
        if not len(column.sample):
            return column
        if len(array := column.load()) != len(codes):
            fault = TableError(
                f"`rows` tests {len(codes):,} rows, but the array has {len(array):,}"
            )
            return unreadable(column.name, fault)
        shorter = _column(column.name, array[kept], column.is_npy)
        return replace(
            shorter,
            place=lambda index: column.place(kept[index]),
            row_numbers=lambda: column.row_numbers()[kept],
        )

    return _table(list(map(only_kept, columns)), whole and only_kept(whole)) if len(kept) else None


def _fields(arrays: Mapping[str, Variable]) -> Iterator[tuple[str, Variable]]:
    """The numeric arrays by name, with a structured array's fields as name.field."""
    for name, array in arrays.items():
        if isinstance(array, TableError) or array.dtype.kind in "iufc":
            yield name, array
        else:
            parts = array.dtype.names or ()
            yield from _fields({f"{name}.{part}".lstrip("."): array[part] for part in parts})


def _column(name: str, array: NDArray[Any], is_npy: bool) -> Column:
    """An array as a column. One with a single long axis is flattened to a vector."""
    is_vector = array.size == max(array.shape)
    return Column(
        name=name,
        sample=array.flat[:_SAMPLE],
        load=array.ravel if is_vector else partial(np.asarray, array),
        place=by_index,
        shape=() if is_vector else array.shape,
        is_npy=is_npy,
        labels=lambda: labels_in_vector(array.ravel()) if is_vector else None,
        has_few_values=has_few_values(array.flat[:_SAMPLE].tolist()),
        row_numbers=lambda: np.arange(array.size),
    )


def as_npy(values: Any) -> bytes:
    """An array, or anything that makes one, as the content of a file."""
    file = io.BytesIO()
    try:
        np.save(file, np.asarray(values), allow_pickle=False)
    except ValueError:
        raise TableError("it must be a file, or an array of numbers") from None
    return file.getvalue()
