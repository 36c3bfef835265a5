import numpy as np
from hypothesis import given, strategies as st

from phy.simd.jit import kernel
from phy.simd.lanes import load, store
from phy.simd.transpose import transposed_bits


@kernel
def transpose(words):
    store(words, 0, transposed_bits(load(words, 0)))


def bits_of(words):
    return words[:, None] >> np.arange(32) & 1


@given(st.lists(st.integers(0, 2**32 - 1), min_size=32, max_size=32))
def test_a_square_of_bits_is_transposed(numbers):
    words = np.array(numbers, np.uint32)
    expected = bits_of(words).T
    transpose(words)
    np.testing.assert_array_equal(bits_of(words), expected)
