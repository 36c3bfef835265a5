"""The encoder and soft Viterbi decoder of the K = 7 code, for LANES frames at once.

States are numbered as in commpy: bit 5 is the newest input bit. States 2j and 2j + 1 both lead to
j and j + 32, and a tie goes to 2j. A path's cost is the sum of the soft bits where its codeword
has a 1. That is commpy's metric, halved and shifted, so every comparison comes out the same.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.codes.code import decode_lanes, encode_lanes
from phy.modem import SOFT_LIMIT
from phy.simd.jit import implements, inline, kernel, unrolled
from phy.simd.lanes import Lanes, Mask, convert, lane, load, rotate, store

GENERATORS = (0o133, 0o171, 0o165)
MEMORY = 6
STATES = 64

# Every state is 6 steps of 3 bits from every other, so costs stay within 21·SOFT_LIMIT of state
# 0's. This start is worse than any real path, and still fits int16 six steps later.
_UNREACHED = 20 * SOFT_LIMIT

# The output bits on the branch from state 2j to j. All generators have their first and last taps,
# so the butterfly's other branches carry these bits or their complement.
_LABELS = tuple(
    sum(((2 * j & taps).bit_count() & 1) << bit for bit, taps in enumerate(GENERATORS))
    for j in range(STATES // 2)
)


class Trellis(NamedTuple):
    """The decoder's memory. `outputs` is 2 or 3: how many of the generators are in use."""

    outputs: int
    costs: NDArray[np.int16]  # (2·STATES, LANES): this step's and the next's
    decisions: NDArray[np.uint32]  # (steps, STATES) masks: 1 where the odd predecessor won


@implements(encode_lanes, Trellis)
def _encode(work: Trellis, bits: NDArray[np.uint32], coded: NDArray[np.uint32]) -> None:
    none = np.uint32(0)
    register: Any = (none, none, none, none, none, none, none)
    for step in range(len(bits) + MEMORY):
        newest = bits[step] if step < len(bits) else none
        register = (newest,) + register[:MEMORY]  # noqa: RUF005 (numba mishandles a star here)
        for output in range(len(GENERATORS)):
            parity = none
            for delay in range(MEMORY + 1):
                if GENERATORS[output] >> (MEMORY - delay) & 1:
                    parity ^= register[delay]
            if output < work.outputs:
                coded[step * work.outputs + output] = parity


@inline
def _branch_costs(base: Lanes, a: Lanes, b: Lanes, c: Lanes) -> tuple[Lanes, ...]:
    """The cost of each 3-bit label."""
    high = base + c
    return base, base + a, base + b, base + a + b, high, high + a, high + b, high + a + b


@inline
def _butterfly(
    j: int, costs: NDArray[np.int16], old: int, new: int, branch: Any, decisions: NDArray[np.uint32]
) -> None:
    even, odd = load(costs, old + 2 * j), load(costs, old + 2 * j + 1)
    same, flipped = branch[_LABELS[j]], branch[7 - _LABELS[j]]
    store(costs, new + j, np.minimum(odd + flipped, even + same))
    decisions[j] = odd + flipped < even + same
    store(costs, new + j + 32, np.minimum(odd + same, even + flipped))
    decisions[j + 32] = odd + same < even + flipped


_butterflies = unrolled(_butterfly, STATES // 2)


@kernel
def add_compare_select(work: Trellis, soft: NDArray[np.int16]) -> None:
    """The forward pass, which fills `work.decisions`."""
    outputs, costs, decisions = work
    for state in range(STATES):
        store(costs, state, _UNREACHED if state else 0)
    zero = convert(0, np.int16)
    for step in range(len(decisions)):
        old, new, at = (step & 1) * STATES, (~step & 1) * STATES, step * outputs
        third = load(soft, at + 2) if outputs == 3 else zero
        # Taking state 0's cost off every branch keeps the sums inside int16.
        branch = _branch_costs(0 - load(costs, old), load(soft, at), load(soft, at + 1), third)
        _butterflies(0, costs, old, new, branch, decisions[step])


@inline
def _choose(mask: Mask, if_set: Lanes, if_clear: Lanes) -> Lanes:
    return (if_set & mask) | (if_clear & ~mask)


@kernel
def trace_back(decisions: NDArray[np.uint32], decoded: NDArray[np.uint32]) -> None:
    """Follow every frame's survivor back from state 0.

    The state is six masks. Each halves the step's 64 decision masks, and the one that is left
    holds every frame's own decision: the input bit from six steps before.
    """
    s5 = s4 = s3 = s2 = s1 = s0 = np.uint32(0)
    for step in range(len(decisions) - 1, MEMORY - 1, -1):
        left = _choose(s5, load(decisions, 2 * step + 1), load(decisions, 2 * step))
        left = _choose(s4, rotate(left, 16), left)
        left = _choose(s3, rotate(left, 8), left)
        left = _choose(s2, rotate(left, 4), left)
        left = _choose(s1, rotate(left, 2), left)
        bit = np.uint32(_choose(s0, lane(left, 1), lane(left, 0)))
        decoded[step - MEMORY] = bit
        s5, s4, s3, s2, s1, s0 = s4, s3, s2, s1, s0, bit


@implements(decode_lanes, Trellis)
def _decode(
    work: Trellis, soft: NDArray[np.int16], decoded: NDArray[np.uint32], fresh: Mask
) -> tuple[Mask, Mask]:
    add_compare_select(work, soft)
    trace_back(work.decisions, decoded)
    return fresh, fresh
