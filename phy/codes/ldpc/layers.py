"""One iteration of the decoder of long blocks: each layer's checks, a group at a time.

min_sum.py has the arithmetic, and rings.py explains the words. A layer's *degree* is the number of
its entries, and an *edge* counts through them. How a layer is run depends on its degree, since that
decides what fits in the CPU's registers. The bits are the same in each way.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.codes.ldpc.graph import MOST_DEGREE
from phy.codes.ldpc.min_sum import (
    Check,
    less_offset,
    new_belief,
    no_inputs,
    size_of,
    with_input,
)
from phy.codes.ldpc.rings import (
    MOST_GROUPS,
    RING_ROOM,
    Rings,
    close_ring,
    group_count,
)
from phy.nr.base_graphs import CORE_LAYERS
from phy.simd.jit import inline, unrolled
from phy.simd.lanes import (
    WIDE,
    Lanes,
    like,
    load,
    load_from,
    load_wide,
    saturating_add,
    saturating_subtract,
    store,
    store_from,
)
from phy.simd.tuning import prefetch, registers, times_sign_of

# After the core, a layer has from 2 to 9 entries.
_LEAST_DEGREE = 2
_MOST_IN_REGISTERS = 6  # the inputs of a check that AVX2's registers hold, each with two sizes
_MOST_UNROLLED = 9

Bytes = NDArray[np.int8]


class _Layer(NamedTuple):
    """One layer's part of the route, and of the messages."""

    parity: int  # the place of its own column
    sources: NDArray[np.uint16]
    targets: NDArray[np.uint16]
    old: Bytes
    new: Bytes


@inline
def iterate(rings: Rings, heard: int, messages: Bytes, no_messages: Bytes, is_first: bool) -> None:
    """Update each layer of the mask `heard` in turn. A first iteration reads `no_messages`."""
    # A copy on the stack, which LLVM knows that no store of beliefs can change.
    targets = registers(load(rings.targets, 0), 1)
    for number in range(len(rings.first_entries) - 1):
        if heard >> number & 1:
            first = np.uint64(rings.first_entries[number])
            degree = rings.first_entries[number + 1] - rings.first_entries[number]
            parity = (len(rings.turns) + number - CORE_LAYERS) * RING_ROOM
            store(targets, 0, load_from(rings.targets, first))
            layer = _Layer(
                parity=rings.neutral if number < CORE_LAYERS else parity,
                sources=rings.sources[first * np.uint64(MOST_GROUPS) :],
                targets=targets,
                old=no_messages if is_first else messages,
                new=messages,
            )
            if _LEAST_DEGREE <= degree <= _MOST_IN_REGISTERS:
                _update_small_layer(_LEAST_DEGREE, degree, rings, layer)
            elif _MOST_IN_REGISTERS < degree <= _MOST_UNROLLED:
                _update_middling_layer(_MOST_IN_REGISTERS + 1, degree, rings, layer)
            else:
                _update_large_layer(degree, rings, layer)
            messages = messages[degree * group_count(rings) * WIDE :]


@inline
def _input(rings: Rings, layer: _Layer, degree: int, group: int, edge: int) -> Lanes:
    """What one bit tells each check of a group: its belief, less that check's last message."""
    beliefs = load_wide(rings.beliefs, layer.sources[np.uint64(edge * MOST_GROUPS + group)])
    return saturating_subtract(beliefs, load_wide(layer.old, (group * degree + edge) * WIDE))


@inline
def _output(
    rings: Rings, layer: _Layer, degree: int, group: int, edge: int, value: Lanes, beliefs: Lanes
) -> None:
    """Keep a bit's new beliefs, and as the messages what those have beyond its input `value`."""
    store_from(rings.beliefs, layer.targets[np.uint64(edge)] + group * WIDE, beliefs)
    store(layer.new, group * degree + edge, beliefs - value)


@inline
def _close_rings(degree: int, rings: Rings, layer: _Layer) -> None:
    for edge in range(degree):
        close_ring(rings, layer.targets[edge])


@inline
def _start_checks(rings: Rings, layer: _Layer, group: int) -> Check:
    """A group's checks, after the input from their own parity."""
    parity = load_wide(rings.beliefs, layer.parity + group * WIDE)
    return with_input(no_inputs(parity), parity)


@inline
def _read_group(rings: Rings, layer: _Layer, degree: int, group: int, inputs: Bytes) -> Check:
    """Keep a group's `inputs`, and give its checks' two least."""
    check = _start_checks(rings, layer, group)
    for edge in range(degree):
        value = _input(rings, layer, degree, group, edge)
        store(inputs, edge, value)
        check = with_input(check, value)
    return check


@inline
def _write_group(
    rings: Rings, layer: _Layer, degree: int, group: int, inputs: Bytes, check: Check
) -> None:
    """Update the bits of a group that has been read."""
    for edge in range(degree):
        value = load_wide(inputs, edge * WIDE)
        _output(rings, layer, degree, group, edge, value, new_belief(check, value))


@inline
def _update_layer(degree: int, rings: Rings, layer: _Layer) -> None:
    """Run a layer's checks, by each one's two least inputs."""
    inputs = registers(load_wide(rings.beliefs, 0), MOST_DEGREE)
    for group in range(group_count(rings)):
        check = _read_group(rings, layer, degree, group, inputs)
        _write_group(rings, layer, degree, group, inputs, check)
    _close_rings(degree, rings, layer)


@inline
def _update_large_layer(degree: int, rings: Rings, layer: _Layer) -> None:
    """`_update_layer`, but each group is read while the one before it is written.

    Reading waits for the cache and writing for arithmetic, so together they take less time.
    """
    inputs, last = registers(load_wide(rings.beliefs, 0), MOST_DEGREE), group_count(rings) - 1
    check = _read_group(rings, layer, degree, 0, inputs)
    for group in range(last):
        next_check = _start_checks(rings, layer, group + 1)
        for edge in range(degree):
            value = load_wide(inputs, edge * WIDE)
            next_value = _input(rings, layer, degree, group + 1, edge)
            store(inputs, edge, next_value)
            next_check = with_input(next_check, next_value)
            _output(rings, layer, degree, group, edge, value, new_belief(check, value))
        check = next_check
    _write_group(rings, layer, degree, last, inputs, check)
    _close_rings(degree, rings, layer)


@inline
def _update_in_registers(degree: int, rings: Rings, layer: _Layer) -> None:
    """`_update_layer` for checks that fit in the registers, which need a fifth fewer operations.

    The least of a bit's other inputs is the least of those after it, or of those before it.
    """
    inputs = registers(load_wide(rings.beliefs, 0), _MOST_IN_REGISTERS)
    least_after = registers(size_of(load_wide(rings.beliefs, 0)), _MOST_IN_REGISTERS)
    for group, at in enumerate(range(0, rings.lifting, WIDE)):
        prefetch(rings.beliefs, layer.parity + RING_ROOM + at)  # the next layer's
        signs = load_wide(rings.beliefs, layer.parity + at)
        least = size_of(signs)
        for edge in range(degree - 1, -1, -1):
            value = _input(rings, layer, degree, group, edge)
            store(inputs, edge, value)
            store(least_after, edge, least)
            least, signs = np.minimum(least, size_of(value)), signs ^ value
        least = like(least, 255)
        for edge in range(degree):
            value = load_wide(inputs, edge * WIDE)
            size = less_offset(np.minimum(least, load_wide(least_after, edge * WIDE)))
            beliefs = saturating_add(value, times_sign_of(size, signs ^ value))
            _output(rings, layer, degree, group, edge, value, beliefs)
            least = np.minimum(least, size_of(value))
    _close_rings(degree, rings, layer)


def _for_each_degree(update: Callable[..., None], count: int) -> Callable[..., Any]:
    """A helper that takes the least of so many degrees, and then the arguments of `update`.

    Each degree gets a copy of its own, in which LLVM unrolls the loops over a check's bits.
    """

    def update_if_wanted(degree: int, wanted: int, rings: Rings, layer: _Layer) -> int:
        if degree == wanted:
            update(degree, rings, layer)
        return wanted

    return unrolled(inline(update_if_wanted), count)


_update_small_layer = _for_each_degree(_update_in_registers, _MOST_IN_REGISTERS + 1 - _LEAST_DEGREE)
_update_middling_layer = _for_each_degree(_update_layer, _MOST_UNROLLED - _MOST_IN_REGISTERS)
