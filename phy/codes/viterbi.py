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
from phy.simd.lanes import Lanes, Mask, align_stack, convert, lane, load, rotate, store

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
    costs: NDArray[np.int16]  # (2·STATES, LANES): the old and the new
    decisions: NDArray[np.uint32]  # (an even count of steps, STATES) masks: 1 if the odd state won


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
def _branch_costs(base: Lanes, soft: NDArray[np.int16], step: int, outputs: int) -> Any:
    """The cost of each 3-bit label in one step."""
    at = min(step * outputs, len(soft) - outputs)  # an odd count of steps gets one spare
    a, b = load(soft, at), load(soft, at + 1)
    high = base + load(soft, at + 2) if outputs == 3 else base
    return base, base + a, base + b, base + a + b, high, high + a, high + b, high + a + b


@inline
def _butterfly(j: int, even: Lanes, odd: Lanes, branch: Any, decisions: NDArray[np.uint32]) -> Any:
    """From the costs of states 2j and 2j + 1, those of j and j + 32."""
    same, flipped = branch[_LABELS[j]], branch[7 - _LABELS[j]]
    decisions[j] = odd + flipped < even + same
    decisions[j + 32] = odd + same < even + flipped
    return np.minimum(odd + flipped, even + same), np.minimum(odd + same, even + flipped)


@inline
def _two_steps(
    k: int, old: NDArray[np.int16], new: NDArray[np.int16], branches: Any, decisions: Any
) -> None:
    """Take states 4k to 4k + 3 through two steps, with the costs between them in registers."""
    first, second = branches
    a, c = _butterfly(2 * k, load(old, 4 * k), load(old, 4 * k + 1), first, decisions[0])
    b, d = _butterfly(2 * k + 1, load(old, 4 * k + 2), load(old, 4 * k + 3), first, decisions[0])
    for j, even, odd in ((k, a, b), (k + 16, c, d)):
        low, high = _butterfly(j, even, odd, second, decisions[1])
        store(new, j, low)
        store(new, j + 32, high)


_all_states = unrolled(_two_steps, STATES // 4)


@inline
def _forward(work: Trellis, soft: NDArray[np.int16], outputs: int) -> None:
    old, new, decisions = work.costs[:STATES], work.costs[STATES:], work.decisions
    for state in range(STATES):
        store(old, state, _UNREACHED if state else 0)
    for step in range(0, len(decisions), 2):
        # Taking state 0's cost off every other step's branches keeps the sums inside int16.
        first = _branch_costs(0 - load(old, 0), soft, step, outputs)
        second = _branch_costs(convert(0, np.int16), soft, step + 1, outputs)
        _all_states(0, old, new, (first, second), (decisions[step], decisions[step + 1]))
        old, new = new, old


@kernel
def add_compare_select(work: Trellis, soft: NDArray[np.int16]) -> None:
    """The forward pass, which fills `work.decisions`."""
    align_stack()
    if work.outputs == 2:  # as a constant, this halves the branch costs that registers must hold
        _forward(work, soft, 2)
    else:
        _forward(work, soft, 3)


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
    for step in range(len(decoded) + MEMORY - 1, MEMORY - 1, -1):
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
