"""A constant complex matrix times vectors that change with each frame, at nearly the CPU's limit.

Both a frame's frequency response and its channel estimate are such products. A *tile* is some of a
matrix's columns, in as many rows as one register has lanes. Its product with a stretch of the
*inputs* is summed from the first column to the last, so it rounds as `sum_products` does.

Each pass over a tile serves four stretches, so that a column is loaded once for four products.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.phasors import (
    Complexes,
    Floats,
    Pair,
    accumulate,
    complex_rows,
    load_register_pair,
    pair_of,
    store_pair,
    store_register_pair,
    zero,
)
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import FLOAT_LANES, ROW_REGISTERS, load, load_floats
from phy.simd.references import by_reference
from phy.simd.tuning import in_step, registers

_AT_ONCE = 4
_PARTS_AT_ONCE = 2 * _AT_ONCE  # real and imaginary
_PASS = np.dtype(
    [
        ("first_column", "u4"),
        ("columns", "u4"),
        ("inputs", "u4", _AT_ONCE),
        ("outputs", "u4", _AT_ONCE),
    ]
)


class Tile(NamedTuple):
    """A tile, and the products that it is used for."""

    weights: Complexes  # (columns, FLOAT_LANES)
    inputs: NDArray[np.int64]  # by product: where its stretch starts
    outputs: NDArray[np.int64]  # by product: from `register_at`


def register_at(
    value: NDArray[np.int64] | int, register: NDArray[np.int64] | int
) -> NDArray[np.int64]:
    """Where one of the ROW_REGISTERS of a complex value is, in an array for `load_pair`."""
    return np.asarray(2 * value * ROW_REGISTERS + register)


@by_reference
class Products(NamedTuple):
    """Some tiles, as `multiply` reads them."""

    passes: NDArray[np.void]
    columns: Floats  # of each tile in turn: a register of real parts, and one of imaginary parts

    @classmethod
    def of(cls, tiles: Sequence[Tile]) -> Self:
        weights = np.concatenate([tile.weights for tile in tiles])
        columns = complex_rows(len(weights) // ROW_REGISTERS + 1).reshape(-1, 2, FLOAT_LANES)
        columns[: len(weights)] = np.stack(pair_of(weights), axis=1)
        passes, first_column = [], 0
        for tile in tiles:
            # A last pass that is not full repeats some products.
            shape = -(-len(tile.inputs) // _AT_ONCE), _AT_ONCE
            own = np.zeros(shape[0], _PASS)
            own["first_column"], own["columns"] = first_column, len(tile.weights)
            own["inputs"] = np.resize(tile.inputs, shape)
            own["outputs"] = np.resize(tile.outputs, shape)
            passes.append(own)
            first_column += len(tile.weights)
        # In the order of their outputs, so that memory is read and written from start to end.
        every = np.concatenate(passes)
        return cls(passes=every[np.argsort(every["outputs"][:, 0])], columns=columns)


@subkernel
def multiply(products: Products, inputs: Complexes, out: Floats) -> None:
    """Write every product. `inputs` is flat, and `out` is for `load_pair`."""
    sums = registers(load(out, 0), _PARTS_AT_ONCE)
    for each in products.passes:
        for product in range(_AT_ONCE):
            store_pair(sums, product, zero())
        starts = each.inputs[0], each.inputs[1], each.inputs[2], each.inputs[3]
        tile = products.columns[np.uint64(each.first_column) :]
        column, count = 0, np.int64(each.columns)
        while column < count:  # a `range` would leave three more instructions in the loop
            weights = load_floats(tile, 2 * column), load_floats(tile, 2 * column + 1)
            for product in range(_AT_ONCE):
                value = pair_of(inputs[np.uint64(starts[product] + column)])
                accumulate(sums, product, 0, _times_in_step(value, weights))
            column += 1
        for product in range(_AT_ONCE):
            store_register_pair(out, 0, each.outputs[product], load_register_pair(sums, product, 0))


@inline
def _times_in_step(a: Pair, b: Pair) -> Pair:
    """`times`, with the four products before the two sums, which keeps more of the CPU busy."""
    real = in_step(a[0] * b[0]), in_step(a[1] * b[1])
    imag = in_step(a[0] * b[1]), in_step(a[1] * b[0])
    return in_step(real[0] - real[1]), in_step(imag[0] + imag[1])
