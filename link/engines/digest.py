"""The digest: a hash of each link's slots, added up over the links modulo 2⁶⁴."""

from typing import Any

import numpy as np

from phy.simd.jit import inline

_FACTOR = 0x9E3779B97F4A7C15


def absorb(state: int, word: int) -> int:
    """Take one slot's word into a link's hash, which starts as the link's number."""
    state = ((state ^ word) * _FACTOR + 1) % 2**64
    return state ^ state >> 32


@inline
def absorb_compiled(state: np.uint64, word: Any) -> Any:
    """`absorb`, inside a kernel."""
    state = (state ^ np.uint64(word)) * np.uint64(_FACTOR) + np.uint64(1)
    return state ^ state >> np.uint64(32)
