"""The arithmetic of offset min-sum in 8 bits, for both decoders. Each lane has one check.

A check's message to a bit is (Π sign q)·max(min |q| − OFFSET, 0), over the messages q from its
other bits (Chen and Fossorier, 2002). A bit's *belief* is its a posteriori LLR. The schedule is
layered (Hocevar, 2004): each layer updates the beliefs before the next reads them.

`Lanes` is a SIMD vector, with a number in each *lane*. A `Check` sums up the inputs q so far: their
least *size* |q|, their second least, and the product of their signs.
"""

from typing import TypeAlias

import numpy as np

from phy.codes.ldpc.reference import INPUT_LIMIT, MESSAGE_LIMIT, OFFSET, SOFT_SHIFT
from phy.simd.jit import inline
from phy.simd.lanes import Lanes, absolute, convert, like, reinterpret, saturating_add, where
from phy.simd.tuning import times_sign_of

Check: TypeAlias = tuple[Lanes, Lanes, Lanes]
"""Of a check's inputs so far: the least size, the second least, and in the top bit the
product of their signs. All are uint8."""


@inline
def in_decoder_steps(soft: Lanes) -> Lanes:
    """A soft bit, rounded and limited to the decoder's 8-bit steps: the bit's first belief."""
    # Adding half a step, less one below zero, rounds halves away from zero.
    rounded = (soft + (1 << SOFT_SHIFT - 1) + (soft >> 15)) >> SOFT_SHIFT
    return convert(np.minimum(np.maximum(rounded, -INPUT_LIMIT), INPUT_LIMIT), np.int8)


@inline
def size_of(value: Lanes) -> Lanes:
    """The magnitude of a belief. It is unsigned, so that −128 has one."""
    return reinterpret(absolute(value), np.uint8)


@inline
def no_inputs(beliefs: Lanes) -> Check:
    """The state of a check before its first input, with as many lanes as these beliefs."""
    # Starting both at the limit keeps every message within it.
    limit = like(size_of(beliefs), MESSAGE_LIMIT + OFFSET)
    return limit, limit, like(limit, 0)


@inline
def with_input(check: Check, value: Lanes) -> Check:
    """A check's state after one more input: a bit's belief, less the check's last message to it."""
    (least, second, signs), size = check, size_of(value)
    second = np.minimum(second, np.maximum(least, size))
    return np.minimum(least, size), second, signs ^ reinterpret(value, np.uint8)


@inline
def new_belief(check: Check, value: Lanes) -> Lanes:
    """A bit's updated belief: its input `value`, plus the check's extrinsic message to it."""
    least, second, signs = check
    # These two are the same for all of a check's bits, so LLVM works them out once.
    to_others = times_sign_of(less_offset(least), reinterpret(signs, np.int8))
    to_the_least = times_sign_of(less_offset(second), reinterpret(signs, np.int8))
    with_own_sign = where(size_of(value) == least, to_the_least, to_others)
    return saturating_add(value, times_sign_of(with_own_sign, value))


@inline
def less_offset(size: Lanes) -> Lanes:
    """max(size − OFFSET, 0), as a signed number: the size of a check's message."""
    return reinterpret(np.maximum(size, OFFSET) - OFFSET, np.int8)
