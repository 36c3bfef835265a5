"""Complex float32 arithmetic that rounds alike in kernels and in NumPy, on any CPU.

In a kernel a complex value is a pair, of scalars or of *lanes*: vectors with one number for each of
32 frames. An array has two rows of lanes for each value, counted through all its leading axes.
NumPy's own complex product may fuse its steps, and its sums choose their own order.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phy.random import cos_sin
from phy.simd.jit import inline, inline_or_python, kernel
from phy.simd.lanes import LANES, ROW_REGISTERS, convert, load, load_floats, rows, store
from phy.simd.tuning import in_step, registers

Complexes: TypeAlias = NDArray[np.complex64]
Floats: TypeAlias = NDArray[np.float32]
Pair: TypeAlias = tuple[Any, Any]


def complex_rows(*shape: int) -> Floats:
    """Zeros of shape (..., 2, LANES), for `load_pair` and `store_pair`."""
    return rows(2 * int(np.prod(shape)), np.float32).reshape(*shape, 2, LANES)


@inline
def load_pair(array: Floats, at: int) -> Pair:
    """Read complex value number `at`: the real part is row 2·at, and the imaginary is the next."""
    return load(array, 2 * at), load(array, 2 * at + 1)


@inline
def store_pair(array: Floats, at: int, value: Pair) -> None:
    """Write complex value number `at`: the real part to row 2·at, and the imaginary to the next."""
    store(array, 2 * at, value[0])
    store(array, 2 * at + 1, value[1])


@inline
def load_register_pair(array: Floats, at: int, register: int) -> Pair:
    """One of the ROW_REGISTERS of a `load_pair`, for loops that would run out of registers."""
    real = 2 * at * ROW_REGISTERS + register
    return load_floats(array, real), load_floats(array, real + ROW_REGISTERS)


@inline
def store_register_pair(array: Floats, at: int, register: int, value: Pair) -> None:
    """One of the ROW_REGISTERS of a `store_pair`."""
    real = 2 * at * ROW_REGISTERS + register
    store(array, real, value[0])
    store(array, real + ROW_REGISTERS, value[1])


@inline
def zero() -> Pair:
    """The complex zero, in all lanes."""
    return convert(0, np.float32), convert(0, np.float32)


@inline
def plus(a: Pair, b: Pair) -> Pair:
    """a + b."""
    return a[0] + b[0], a[1] + b[1]


@inline
def minus(a: Pair, b: Pair) -> Pair:
    """a − b."""
    return a[0] - b[0], a[1] - b[1]


@inline
def scaled(a: Pair, factor: Any) -> Pair:
    """a times a real number."""
    return a[0] * factor, a[1] * factor


@inline_or_python
def conjugate(a: Pair) -> Pair:
    """a*."""
    return a[0], 0 - a[1]


@inline_or_python
def pair_of(value: Any) -> Pair:
    """A complex scalar's or array's parts."""
    return value.real, value.imag


@inline_or_python
def times(a: Pair, b: Pair) -> Pair:
    """a·b."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def times_conjugate(a: Pair, b: Pair) -> Pair:
    """a·b*. It rounds as `times` does."""
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


@inline
def accumulate(sums: Floats, at: int, register: int, share: Pair) -> None:
    """Add to one register of complex value number `at`.

    A long sum is quickest if `sums` is in `registers`, and its work is kept in this order.
    """
    real, imag = plus(load_register_pair(sums, at, register), share)
    store_register_pair(sums, at, register, (in_step(real), in_step(imag)))


@inline
def sum_products(out: Floats, at: int, values: Floats, first: int, weights: Complexes) -> None:
    """Write at `at` the sum of the `values` from `first` on, each times one of the `weights`."""
    total = registers(load(out, 0), 2)
    store_pair(total, 0, zero())
    for number in range(len(weights)):
        weight = pair_of(weights[number])
        for register in range(ROW_REGISTERS):
            value = load_register_pair(values, first + number, register)
            accumulate(total, 0, register, times(value, weight))
    store_pair(out, at, load_pair(total, 0))


@inline_or_python
def power_of(a: Pair) -> Any:
    """|a|²."""
    return a[0] * a[0] + a[1] * a[1]


def complex_of(real: ArrayLike, imag: ArrayLike) -> Complexes:
    """An array from its parts, which are of one shape."""
    values = np.empty(np.shape(real), np.complex64)
    values.real, values.imag = real, imag
    return values


def product(a: Complexes, b: Complexes) -> Complexes:
    """`times`, for arrays."""
    return complex_of(*times(pair_of(a), pair_of(b)))


def sum_in_order(values: NDArray[Any], axis: int) -> NDArray[Any]:
    """Sum along an axis from first to last, so that it rounds as a kernel's loop does."""
    first, *others = np.moveaxis(values, axis, 0)
    return np.asarray(sum(others, first))


def phasors(turns: ArrayLike) -> Complexes:
    """exp(j2π·turns), by the kernels' own series."""
    phases = np.rint(np.asarray(turns, np.float64) % 1 * 2**32).astype(np.uint64).astype(np.uint32)
    padded = np.resize(phases, (-(-phases.size // LANES), LANES))
    parts = complex_rows(len(padded))
    _fill_phasors(parts, padded)
    return complex_of(parts[:, 0], parts[:, 1]).ravel()[: phases.size].reshape(phases.shape)


@kernel
def _fill_phasors(out: Floats, phases: NDArray[np.uint32]) -> None:
    """Write exp(j2π·phase/2³²) for each row of `phases`, as one complex value of `out`."""
    for row in range(len(phases)):
        store_pair(out, row, cos_sin(load(phases, row)))
