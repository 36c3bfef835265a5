"""Tiles of a matrix times stretches of a vector, against the same sums in NumPy, to the bit."""

import numpy as np
from hypothesis import given, strategies as st

from phy.phasors import complex_of, complex_rows, product, sum_in_order
from phy.simd.jit import kernel
from phy.simd.lanes import FLOAT_LANES, ROW_REGISTERS
from phy.wide.products import Products, Tile, multiply, register_at


@kernel
def multiply_from_python(products, inputs, out):
    multiply(products, inputs, out)


@given(st.lists(st.tuples(st.integers(1, 70), st.integers(1, 9)), min_size=1, max_size=4))
def test_each_product_is_summed_in_order_and_nothing_else_is_written(shapes):
    rng = np.random.default_rng(shapes)
    inputs, out = complex_of(*rng.standard_normal((2, 100))), complex_rows(40)
    expected = np.zeros((len(out), ROW_REGISTERS, FLOAT_LANES), np.complex64)
    tiles, free = [], rng.permutation(len(out) * ROW_REGISTERS)
    for columns, uses in shapes:
        weights = complex_of(*rng.standard_normal((2, columns, FLOAT_LANES)))
        starts, places = rng.integers(len(inputs) - columns + 1, size=uses), free[:uses]
        values, registers, free = *np.divmod(places, ROW_REGISTERS), free[uses:]
        tiles.append(Tile(weights, starts, register_at(values, registers)))
        stretches = inputs[starts[:, None] + np.arange(columns)]
        expected[values, registers] = sum_in_order(product(stretches[..., None], weights), axis=1)
    multiply_from_python(Products.of(tiles), inputs, out)
    np.testing.assert_array_equal(complex_of(out[:, 0], out[:, 1]).ravel(), expected.ravel())
