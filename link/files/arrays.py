"""NumPy's and MATLAB's files, and raw samples."""

import io
import math
import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.files.columns import Column, Table, TableError, by_index, refuse_too_many

_SAMPLE = 1000
_MOST_NUMBERED = 1000
_RAW_SUFFIXES = (".cf32", ".fc32", ".cfile", ".c64")


def read_npy(data: bytes) -> Table:
    """One array."""
    return table_of({"": _array(io.BytesIO(data))}, is_npy=True)


def read_npz(archive: zipfile.ZipFile) -> Table:
    """Several, by name."""
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    return table_of({name.removesuffix(".npy"): _array(archive.open(name)) for name in members})


def _array(file: Any) -> NDArray[Any]:
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read = (
        np.lib.format.read_array_header_1_0
        if is_first_version
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise TableError("it holds a pickle, which could run code; save plain numbers")
    refuse_too_many(math.prod(shape), "values")
    refuse_too_many(math.prod(shape) * dtype.itemsize // 32, "values")
    file.seek(0)
    return np.asarray(np.lib.format.read_array(file, allow_pickle=False))


def read_mat(data: bytes) -> Table:
    """MATLAB's formats up to version 7."""
    from scipy.io import loadmat, whosmat

    refuse_too_many(sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(data))), "values")
    return table_of(dict(_flattened(loadmat(io.BytesIO(data), simplify_cells=True))))


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and not name.startswith("__"):
            yield prefix + name, value


def read_hdf5(data: bytes) -> Table:
    """MATLAB's version 7.3, which turns its arrays round, or any other HDF5 file."""
    import h5py

    arrays: dict[str, NDArray[Any]] = {}

    def take(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):
            return
        if item.external or item.is_virtual:
            raise TableError("it points to data in other files")
        refuse_too_many((item.size or 0) + sum(each.size for each in arrays.values()), "values")
        if item.size and item.attrs.get("MATLAB_class") not in (b"char", b"logical"):
            array = np.asarray(item[()])
            if array.dtype.names == ("real", "imag"):
                array = array["real"] + 1j * array["imag"]
            arrays[name.replace("/", ".")] = array.T if data.startswith(b"MATLAB") else array

    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(take)
    return table_of(arrays)


def is_raw(name: str, data: bytes, could_be_text: bool) -> bool:
    """Whether a file is bare complex64, as GNU Radio writes it. Only its values can tell."""
    if name.lower().endswith(_RAW_SUFFIXES) and len(data) % 8 == 0:
        return True
    if len(data) % 8 or could_be_text:
        return False
    sizes = abs(np.frombuffer(data[: 2**16], "<f4"))
    with np.errstate(invalid="ignore"):
        is_sane = (sizes == 0) | ((sizes > 1e-12) & (sizes < 1e6))
    return bool(is_sane.all() and sizes[::2].any())  # round doubles look like imaginary numbers


def table_of(arrays: Mapping[str, NDArray[Any]], *, is_npy: bool = False) -> Table:
    """A column for each array, or for each field. A lone matrix has its own columns."""
    fields: dict[str, NDArray[Any]] = {}
    for name, array in arrays.items():
        parts = {f"{name}.{part}".lstrip("."): array[part] for part in array.dtype.names or ()}
        fields |= parts or {name: array}
    numeric = {name: array for name, array in fields.items() if array.dtype.kind in "iufc"}
    if any(array.size > 1 for array in numeric.values()):  # then the rest are settings
        numeric = {name: array for name, array in numeric.items() if array.size > 1}
    columns = [
        _column(name, array, is_npy) for name, array in numeric.items() if array.ndim and array.size
    ]
    if not columns:
        raise TableError("it has no array of numbers")
    if len(columns) > 1 or not columns[0].shape:
        return Table(columns)
    [whole] = columns
    if len(whole.shape) > 2 or whole.shape[1] > _MOST_NUMBERED:
        return Table(columns, whole)
    return Table([_column("", vector, is_npy) for vector in whole.load().T], whole)


def _column(name: str, array: NDArray[Any], is_npy: bool) -> Column:
    is_vector = array.size == max(array.shape)
    return Column(
        name=name,
        sample=array.flat[:_SAMPLE],
        load=array.ravel if is_vector else partial(np.asarray, array),
        place=by_index,
        shape=() if is_vector else array.shape,
        is_npy=is_npy,
    )


def as_npy(values: Any) -> bytes:
    """An array, or anything that makes one, as the content of a file."""
    file = io.BytesIO()
    try:
        np.save(file, np.asarray(values), allow_pickle=False)
    except ValueError:
        raise TableError("it must be a file, or an array of numbers") from None
    return file.getvalue()
