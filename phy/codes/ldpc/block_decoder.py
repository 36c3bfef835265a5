"""The decoder of long blocks: one block at a time, with one check of a layer to a SIMD lane.

So a block stays in the nearest caches, and stops as soon as it is done. reference.py is the same.

The algorithm is layered offset min-sum. rings.py holds the beliefs, and explains the words used
here. A layer is *heard* if any of its own parity was received. The others would send only zeros, so
they are skipped. `work` is the code's *workspace*: the arrays that its kernels work in.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.codes.ldpc.graph import MOST_DEGREE, Graph
from phy.codes.ldpc.min_sum import (
    in_decoder_steps,
    less_offset,
    new_belief,
    no_inputs,
    size_of,
    with_input,
)
from phy.codes.ldpc.reference import CERTAIN
from phy.codes.ldpc.rings import (
    MOST_GROUPS,
    RING_ROOM,
    Rings,
    close_ring,
    load_bits,
    load_round,
    route,
)
from phy.crc import remainder_bytes, remainder_of_signs
from phy.nr.base_graphs import CORE_LAYERS
from phy.simd.jit import inline, subkernel, unrolled
from phy.simd.lanes import (
    WIDE,
    Lanes,
    like,
    load,
    load_wide,
    room_for,
    saturating_add,
    saturating_subtract,
    store,
    store_from,
)
from phy.simd.references import by_reference
from phy.simd.tuning import prefetch, registers, times_sign_of

_LEAST_BELIEF = -CERTAIN - 1
_SOFT_BITS_AHEAD = 2048  # a soft buffer is seldom in the cache, and the CPU stops at each page
_SMALL_DEGREES = range(2, 10)  # those of the layers after the core, without their own parity
_LEAST_SMALL, _MOST_SMALL = _SMALL_DEGREES[0], _SMALL_DEGREES[-1]
_MOST_IN_REGISTERS = 6  # the inputs of a check that AVX2's registers hold, each with two sizes

Bytes = NDArray[np.int8]


@by_reference
class BlockWorkspace(NamedTuple):
    """One code block in mid-decoding."""

    graph: Graph
    iterations: int
    stops_early: bool
    floors: Bytes  # of the beliefs in the column where filler starts, round and round
    remainders: NDArray[np.uint8]  # the graph's, as `remainder_bytes`

    rings: Rings
    messages: Bytes  # from checks to bits, in the order of their use
    no_messages: Bytes  # zeros, for a layer's first iteration
    in_order: Bytes  # the beliefs of the block's bits, as it is read out

    @classmethod
    def allocate(cls, graph: Graph, iterations: int) -> Self:
        z, rings = graph.lifting, Rings.allocate(graph)
        is_filler = np.arange(z) >= (graph.block_bits % z or z)
        in_whole_groups = math.ceil(z / WIDE) * WIDE
        return cls(
            graph=graph,
            iterations=iterations,
            stops_early=True,
            floors=np.tile(np.where(is_filler, CERTAIN, _LEAST_BELIEF).astype(np.int8), 3),
            remainders=remainder_bytes(graph.remainders),
            rings=rings,
            messages=room_for(len(rings.columns) * in_whole_groups, np.int8),
            no_messages=room_for(MOST_DEGREE * in_whole_groups, np.int8),
            in_order=room_for(graph.systematic_bits, np.int8),
        )


@subkernel
def decode_block(work: BlockWorkspace, soft: NDArray[np.int16], words: NDArray[np.uint32]) -> bool:
    """Put one block's bits in `words`, with the first bit lowest, and say whether they pass.

    `soft` starts with the block's soft bits, and has WIDE more that may be read.
    """
    heard = _load_parity(work, soft)
    if heard != work.rings.routed_layers[0]:
        route(work.rings, heard)
    _load_core(work, soft)
    for iteration in range(work.iterations):
        _iterate(work, heard, iteration == 0)
        _restore_filler(work)
        if work.stops_early and _core_holds(work.rings) and _read_out(work, words):
            return True
    return _read_out(work, words)


@inline
def _load_ring(rings: Rings, place: int, soft: NDArray[np.int16]) -> bool:
    """Fill a ring from the first Z of some soft bits, and say whether any belief is not 0."""
    any_bits = in_decoder_steps(load_wide(soft, rings.lifting - WIDE))
    store_from(rings.beliefs, place + rings.lifting - WIDE, any_bits)
    for at in range(0, rings.lifting - WIDE, WIDE):
        beliefs = in_decoder_steps(load_wide(soft, at))
        prefetch(soft, at + _SOFT_BITS_AHEAD)
        store_from(rings.beliefs, place + at, beliefs)
        any_bits |= beliefs
    return bool(any_bits != 0)


@inline
def _load_parity(work: BlockWorkspace, soft: NDArray[np.int16]) -> int:
    """Load the columns after the core's. Gives the mask of the layers that are heard."""
    z, heard, first = work.graph.lifting, (1 << CORE_LAYERS) - 1, len(work.rings.turns)
    for column in range(first, work.graph.block_length // z):
        is_heard = _load_ring(work.rings, column * RING_ROOM, soft[column * z :])
        heard |= is_heard << column - first + CORE_LAYERS
    return heard


@inline
def _load_core(work: BlockWorkspace, soft: NDArray[np.int16]) -> None:
    """Load the core's columns, turned as an iteration leaves them."""
    rings, z, spare = work.rings, work.graph.lifting, work.rings.neutral + RING_ROOM
    for column, turn in enumerate(rings.turns):
        _load_ring(rings, spare, soft[column * z :])
        close_ring(rings, spare)
        for at in range(0, z, WIDE):
            store_from(rings.beliefs, column * RING_ROOM + at, load_round(rings, spare, turn + at))
        close_ring(rings, column * RING_ROOM)
    _restore_filler(work)


@inline
def _restore_filler(work: BlockWorkspace) -> None:
    """Set the beliefs of the filler bits back to CERTAIN, since they are known to be zeros.

    An iteration updates them like any other bit's, and could otherwise wear that certainty away.
    """
    rings, column = work.rings, work.graph.block_bits // work.graph.lifting
    home, turn = column * RING_ROOM, rings.turns[column]
    for at in range(0, rings.lifting, WIDE):
        beliefs = np.maximum(load_wide(rings.beliefs, home + at), load_wide(work.floors, turn + at))
        store_from(rings.beliefs, home + at, beliefs)
    close_ring(rings, home)


class _Layer(NamedTuple):
    """One layer's part of the route, and of the messages."""

    parity: int  # the place of its own column
    sources: NDArray[np.uint16]
    targets: NDArray[np.uint16]
    old: Bytes
    new: Bytes


@inline
def _iterate(work: BlockWorkspace, heard: int, is_first: bool) -> None:
    """Update each `heard` layer in turn."""
    rings, messages = work.rings, work.messages
    for number in range(len(rings.first_entries) - 1):
        if heard >> number & 1:
            first = np.uint64(rings.first_entries[number])
            degree = rings.first_entries[number + 1] - rings.first_entries[number]
            parity = (len(rings.turns) + number - CORE_LAYERS) * RING_ROOM
            layer = _Layer(
                parity=rings.neutral if number < CORE_LAYERS else parity,
                sources=rings.sources[first * np.uint64(MOST_GROUPS) :],
                targets=rings.targets[first:],
                old=work.no_messages if is_first else messages,
                new=messages,
            )
            if _LEAST_SMALL <= degree <= _MOST_SMALL:
                _update_small_layer(_LEAST_SMALL, degree, rings, layer)
            else:
                _update_layer(degree, rings, layer)
            messages = messages[degree * (rings.lifting + WIDE - 1 & -WIDE) :]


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
def _update_layer(degree: int, rings: Rings, layer: _Layer) -> None:
    """Run a layer's checks, by each one's two least inputs."""
    inputs = registers(load_wide(rings.beliefs, 0), MOST_DEGREE)
    for group, at in enumerate(range(0, rings.lifting, WIDE)):
        parity = load_wide(rings.beliefs, layer.parity + at)
        check = with_input(no_inputs(parity), parity)
        for edge in range(degree):
            value = _input(rings, layer, degree, group, edge)
            store(inputs, edge, value)
            check = with_input(check, value)
        for edge in range(degree):
            value = load_wide(inputs, edge * WIDE)
            _output(rings, layer, degree, group, edge, value, new_belief(check, value))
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


@inline
def _update_if_of_degree(degree: int, wanted: int, rings: Rings, layer: _Layer) -> int:
    if degree == wanted:
        if degree <= _MOST_IN_REGISTERS:
            _update_in_registers(degree, rings, layer)
        else:
            _update_layer(degree, rings, layer)
    return wanted


# Each degree gets a copy of its own, in which LLVM unrolls the loops over a check's bits.
_update_small_layer = unrolled(_update_if_of_degree, len(_SMALL_DEGREES))


@inline
def _core_holds(rings: Rings) -> bool:
    """Whether the beliefs' signs satisfy every parity check of the core layers."""
    for layer in range(CORE_LAYERS):
        for at in range(0, rings.lifting, WIDE):
            signs = like(load_wide(rings.beliefs, 0), 0)
            for entry in range(rings.first_entries[layer], rings.first_entries[layer + 1]):
                first = rings.shifts[np.uint64(entry)] + at
                first -= rings.lifting * (first >= rings.lifting)
                signs ^= load_bits(rings, rings.columns[np.uint64(entry)], first)
            if signs < 0:
                return False
    return True


@subkernel
def _read_out(work: BlockWorkspace, words: NDArray[np.uint32]) -> bool:
    """Decide the block's bits, and say whether its CRC holds."""
    graph, beliefs, z = work.graph, work.in_order, work.graph.lifting
    for column in range(-(-graph.block_bits // z)):
        for at in range(0, z, WIDE):
            store_from(beliefs, column * z + at, load_bits(work.rings, column, at))
    store_from(beliefs, graph.block_bits, CERTAIN)

    # An erased frame leaves bits undecided. As zeros, they would pass an unmasked CRC.
    undecided = 0
    for word in range(len(words)):
        words[word] = load(beliefs, word) < 0
        undecided |= load(beliefs, word) == 0
    remainder = remainder_of_signs(beliefs, work.remainders)
    return not (undecided or remainder)
