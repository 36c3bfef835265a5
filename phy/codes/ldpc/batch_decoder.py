"""Layered offset min-sum in 8 bits, for LANES frames at once. reference.py has it in NumPy.

On a fading link most frames need two or three iterations, and nearly every batch has one that needs
them all. So a call runs only a few, and lanes that have finished take new frames while the others
go on. Lanes never affect each other: a layer that is run for some is exactly idle for a lane that
has none of its parity, and a lane's bits are copied out at the very iteration where it stops.
"""

import numpy as np
from numpy.typing import NDArray

from phy.codes.code import decode_lanes
from phy.codes.ldpc.graph import LdpcWorkspace, check_parity, degree_of
from phy.codes.ldpc.reference import CERTAIN, INPUT_LIMIT, MESSAGE_LIMIT, OFFSET, SOFT_SHIFT
from phy.crc import remainder
from phy.nr.base_graphs import CORE_LAYERS
from phy.simd.jit import implements, inline, subkernel
from phy.simd.lanes import (
    ALL_LANES,
    Lanes,
    Mask,
    absolute,
    convert,
    load,
    reinterpret,
    saturating_add,
    saturating_subtract,
    store,
    where,
)

_ITERATIONS_PER_CALL = 4


@implements(decode_lanes, LdpcWorkspace)
def _decode(
    work: LdpcWorkspace, soft: NDArray[np.int16], decoded: NDArray[np.uint32], fresh: Mask
) -> tuple[Mask, Mask]:
    return decode_blocks(work, soft, decoded, fresh)


@subkernel
def decode_blocks(
    work: LdpcWorkspace, soft: NDArray[np.int16], decoded: NDArray[np.uint32], fresh: Mask
) -> tuple[Mask, Mask]:
    """`decode_lanes`, for this code."""
    graph, begun, pending, accepted = work.graph, fresh, 0, ALL_LANES
    kept = soft[graph.blocks * graph.block_length :]
    for block in range(graph.blocks):
        data = decoded[block * graph.data_bits :]
        begun |= work.pending[block]
        if fresh:
            _begin(work, block, soft[block * graph.block_length :], fresh)
            if len(kept):
                _take_kept(work, block, kept[block * graph.data_bits :], data, fresh)
        for _ in range(_ITERATIONS_PER_CALL):
            if work.pending[block]:
                iterate(work, block)
                _stop_where_done(work, block, data)
        pending |= work.pending[block]
        accepted &= work.passed[block]
    finished = begun & ~pending
    for block in range(graph.blocks if len(kept) and finished else 0):
        first = block * graph.data_bits
        _keep(
            kept[first:], decoded[first:], graph.data_bits, finished, work.passed[block] & ~accepted
        )
    return finished, accepted


@inline
def _begin(work: LdpcWorkspace, block: int, soft: NDArray[np.int16], fresh: Mask) -> None:
    graph, beliefs = work.graph, work.beliefs[block]
    for column in range(graph.block_length // graph.lifting):
        any_bits = convert(0, np.int8)
        for at in range(column * graph.lifting, (column + 1) * graph.lifting):
            belief = _in_decoder_steps(load(soft, at))
            store(beliefs, at, where(fresh, belief, load(beliefs, at)))
            any_bits |= belief
        layer = column - graph.systematic_bits // graph.lifting
        if layer >= 0:
            heard = ALL_LANES if layer < CORE_LAYERS else np.int64(any_bits != 0)
            work.has_parity[block, layer] = work.has_parity[block, layer] & ~fresh | heard & fresh
            work.has_messages[block, layer] &= ~fresh
    left = work.iterations_left
    store(left, block, where(fresh, work.iterations, load(left, block)))
    work.pending[block] |= fresh
    work.passed[block] &= ~fresh


@inline
def _in_decoder_steps(soft: Lanes) -> Lanes:
    # Adding half a step, less one below zero, rounds halves away from zero.
    rounded = (soft + (1 << SOFT_SHIFT - 1) + (soft >> 15)) >> SOFT_SHIFT
    return convert(np.minimum(np.maximum(rounded, -INPUT_LIMIT), INPUT_LIMIT), np.int8)


@subkernel
def iterate(work: LdpcWorkspace, block: int) -> None:
    """Run each layer that a pending lane has parity for."""
    graph, beliefs, messages = work.graph, work.beliefs[block], work.messages[block]
    for at in range(graph.block_bits, graph.systematic_bits):
        store(beliefs, at, CERTAIN)
    for layer in range(len(graph.first_edges) - 1):
        if work.has_parity[block, layer] & work.pending[block]:
            # All ones where the old messages count, and zero where they are an earlier frame's.
            counts = where(work.has_messages[block, layer], convert(-1, np.int8), 0)
            degree = degree_of(graph, layer)
            for edge in range(graph.first_edges[layer], graph.first_edges[layer + 1], degree):
                _update_check(
                    graph.bit_of[edge:], degree, beliefs, messages[edge:], counts, work.inputs
                )
            work.has_messages[block, layer] = ALL_LANES


@inline
def _update_check(
    bits: NDArray[np.uint16],
    degree: int,
    beliefs: NDArray[np.int8],
    messages: NDArray[np.int8],
    counts: Lanes,
    inputs: NDArray[np.int8],
) -> None:
    # Starting both at the limit keeps every message within it.
    least = second = convert(MESSAGE_LIMIT + OFFSET, np.uint8)
    signs = convert(0, np.int8)
    for edge in range(degree):
        value = saturating_subtract(load(beliefs, bits[edge]), load(messages, edge) & counts)
        store(inputs, edge, value)
        size = _size(value)
        second = np.minimum(second, np.maximum(least, size))
        least = np.minimum(least, size)
        signs ^= value
    usual, for_the_least = _less_offset(least), _less_offset(second)
    for edge in range(degree):
        value = load(inputs, edge)
        size = where(_size(value) == least, for_the_least, usual)
        belief = saturating_add(value, where(signs ^ value < 0, 0 - size, size))
        store(messages, edge, belief - value)
        store(beliefs, bits[edge], belief)


@inline
def _size(value: Lanes) -> Lanes:
    return reinterpret(absolute(value), np.uint8)


@inline
def _less_offset(size: Lanes) -> Lanes:
    return reinterpret(np.maximum(size, OFFSET) - OFFSET, np.int8)


@subkernel
def _stop_where_done(work: LdpcWorkspace, block: int, data: NDArray[np.uint32]) -> None:
    """Stop the lanes whose core checks and CRC hold, and those with no iteration left."""
    graph, beliefs, hard, pending = work.graph, work.beliefs[block], work.hard, work.pending[block]
    left = load(work.iterations_left, block) - 1
    store(work.iterations_left, block, left)
    spent = pending & np.int64(left == 0)
    if not (spent or work.stops_early):
        return
    least = convert(CERTAIN, np.uint8)
    for at in range(graph.block_bits):
        hard[at] = load(beliefs, at) < 0
        least = np.minimum(least, _size(load(beliefs, at)))
    # An erased frame leaves bits undecided. As zeros, they would pass an unmasked CRC.
    decided = pending & np.int64(least != 0)
    converged = _where_the_core_holds(work, block, decided) if work.stops_early else 0
    if not converged | spent:
        return
    passed = decided & np.int64(remainder(hard, graph.block_bits, graph.remainders) == 0)
    stopping = converged & passed | spent
    for at in range(graph.data_bits):
        data[at] = data[at] & ~stopping | hard[at] & stopping
    work.passed[block] |= passed & stopping
    work.pending[block] &= ~stopping


@inline
def _where_the_core_holds(work: LdpcWorkspace, block: int, lanes: Mask) -> Mask:
    graph, beliefs = work.graph, work.beliefs[block]
    for at in range(graph.systematic_bits, graph.systematic_bits + CORE_LAYERS * graph.lifting):
        work.hard[at] = load(beliefs, at) < 0
    for layer in range(CORE_LAYERS):
        degree = degree_of(graph, layer)
        for edge in range(graph.first_edges[layer], graph.first_edges[layer + 1], degree):
            lanes &= ~np.int64(check_parity(graph, work.hard, edge, degree))
            if not lanes:
                return 0
    return lanes


@inline
def _take_kept(
    work: LdpcWorkspace, block: int, kept: NDArray[np.int16], data: NDArray[np.uint32], fresh: Mask
) -> None:
    """A block that passed in an earlier attempt is not decoded again."""
    lanes = fresh & np.int64(load(kept, 0) != 0)
    for at in range(work.graph.data_bits if lanes else 0):
        data[at] = data[at] & ~lanes | np.int64(load(kept, at) < 0) & lanes
    work.passed[block] |= lanes
    work.pending[block] &= ~lanes


@inline
def _keep(
    kept: NDArray[np.int16], data: NDArray[np.uint32], count: int, lanes: Mask, keeps: Mask
) -> None:
    one = where(keeps, convert(1, np.int16), 0)
    for at in range(count):
        store(kept, at, where(lanes, where(data[at], 0 - one, one), load(kept, at)))
