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
from phy.simd.jit import implements, inline, subkernel, unrolled
from phy.simd.lanes import (
    LANES,
    PARTS,
    Lanes,
    Mask,
    align_stack,
    convert,
    load,
    load_part,
    push_bit,
    store,
    where,
)
from phy.simd.references import by_reference

GENERATORS = (0o133, 0o171, 0o165)
MEMORY = 6
STATES = 64
WORDS = STATES // 16

# Every state is 6 steps of 3 bits from every other, so costs stay within 21·SOFT_LIMIT of state
# 0's. This start is worse than any real path, and still fits int16 six steps later.
_UNREACHED = 20 * SOFT_LIMIT

# The output bits on the branch from state 2j to j. All generators have their first and last taps,
# so the butterfly's other branches carry these bits or their complement.
_LABELS = tuple(
    sum(((2 * j & taps).bit_count() & 1) << bit for bit, taps in enumerate(GENERATORS))
    for j in range(STATES // 2)
)


@by_reference
class Trellis(NamedTuple):
    """The decoder's memory."""

    generators: tuple[int, ...]  # those in use, whose count kernels then take as a constant
    costs: NDArray[np.int16]  # (2·STATES, LANES): the old and the new
    # (an even count of steps, WORDS, LANES): a bit for each state, 1 if its odd predecessor won
    decisions: NDArray[np.uint16]
    zeros: NDArray[np.uint16]  # one row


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
            if output < len(work.generators):
                coded[step * len(work.generators) + output] = parity


@inline
def _branch_costs(base: Lanes, soft: NDArray[np.int16], step: int, outputs: int, part: int) -> Any:
    """The cost of each 3-bit label in one step."""
    row = min(step * outputs, len(soft) - outputs)  # an odd count of steps gets one spare
    at = row * PARTS + part
    a, b = load_part(soft, at), load_part(soft, at + PARTS)
    high = base + load_part(soft, at + 2 * PARTS) if outputs == 3 else base
    return base, base + a, base + b, base + a + b, high, high + a, high + b, high + a + b


@inline
def _butterfly(j: int, even: Lanes, odd: Lanes, branch: Any, low: Lanes, high: Lanes) -> Any:
    """From the costs of states 2j and 2j + 1, those of j and j + 32, and their decisions' words."""
    same, flipped = branch[_LABELS[j]], branch[7 - _LABELS[j]]
    return (
        np.minimum(odd + flipped, even + same),
        np.minimum(odd + same, even + flipped),
        push_bit(low, odd + flipped < even + same, j & 15),
        push_bit(high, odd + same < even + flipped, j & 15),
    )


@inline
def _two_steps(
    k: int, words: Any, old: NDArray[np.int16], new: NDArray[np.int16], branches: Any, out: Any
) -> Any:
    """Take states 4k to 4k + 3 through two steps, with the costs between them in registers.

    `words` are the decisions so far: an empty word, two of the first step's, and the second's four.
    """
    (empty, low, high, w0, w1, w2, w3), (first, second), at = words, branches, 4 * k
    a, c, low, high = _butterfly(
        2 * k, load_part(old, at), load_part(old, at + 1), first, low, high
    )
    b, d, low, high = _butterfly(
        2 * k + 1, load_part(old, at + 2), load_part(old, at + 3), first, low, high
    )
    if k % 8 == 7:
        store(out, k // 8 * PARTS, low)
        store(out, (k // 8 + 2) * PARTS, high)
        low = high = empty
    a, b, w0, w2 = _butterfly(k, a, b, second, w0, w2)
    c, d, w1, w3 = _butterfly(k + 16, c, d, second, w1, w3)
    for quarter, cost in enumerate((a, c, b, d)):
        store(new, k + 16 * quarter, cost)
    return empty, low, high, w0, w1, w2, w3


_all_states = unrolled(_two_steps, STATES // 4)


@inline
def _forward(work: Trellis, soft: NDArray[np.int16], part: int) -> None:
    old, new, outputs = work.costs[:STATES], work.costs[STATES:], len(work.generators)
    zero = load_part(soft, 0) * 0
    for state in range(STATES):
        store(old, state, zero + (_UNREACHED if state else 0))
    # If LLVM knew that this is zero, it would turn masked additions into slower code.
    e = load_part(work.zeros, 0)
    for step in range(0, len(work.decisions), 2):
        # Taking state 0's cost off every other step's branches keeps the sums inside int16.
        first = _branch_costs(0 - load_part(old, 0), soft, step, outputs, part)
        second = _branch_costs(zero, soft, step + 1, outputs, part)
        out = work.decisions[step, 0, part * LANES // PARTS :]
        words = _all_states(0, (e, e, e, e, e, e, e), old, new, (first, second), out)
        for word in range(WORDS):
            store(out, (WORDS + word) * PARTS, words[3 + word])
        old, new = new, old


@subkernel
def add_compare_select(work: Trellis, soft: NDArray[np.int16]) -> None:
    """The forward pass, which fills `work.decisions`."""
    align_stack()
    for part in range(PARTS):
        _forward(work, soft, part)


@subkernel
def trace_back(decisions: NDArray[np.uint16], decoded: NDArray[np.uint32]) -> None:
    """Follow every frame's survivor back from state 0. A decision is the input of six steps ago."""
    state = convert(0, np.uint16)
    for step in range(len(decoded) + MEMORY - 1, MEMORY - 1, -1):
        words, is_odd_word = decisions[step], state & 16 != 0
        low = where(is_odd_word, load(words, 1), load(words, 0))
        high = where(is_odd_word, load(words, 3), load(words, 2))
        bit = where(state & 32 != 0, high, low) >> (state & 15) & 1
        decoded[step - MEMORY] = bit != 0
        state = state << 1 | bit


@implements(decode_lanes, Trellis)
def _decode(
    work: Trellis, soft: NDArray[np.int16], decoded: NDArray[np.uint32], fresh: Mask
) -> tuple[Mask, Mask]:
    add_compare_select(work, soft)
    trace_back(work.decisions, decoded)
    return fresh, fresh
