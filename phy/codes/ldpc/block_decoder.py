"""The decoder of long blocks: one block at a time, with one check of a layer to a SIMD lane.

So a block stays in the nearest caches, and stops as soon as it is done. reference.py is the same.

layers.py has an iteration of layered offset min-sum. rings.py holds the beliefs, and explains the
words used here. A layer is *heard* if any of its own parity was received. The others would send
only zeros, so they are skipped. `work` is the code's *workspace*: the arrays that its kernels use.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.codes.ldpc.graph import MOST_DEGREE, Graph
from phy.codes.ldpc.layers import Bytes, iterate
from phy.codes.ldpc.min_sum import (
    in_decoder_steps,
)
from phy.codes.ldpc.reference import CERTAIN
from phy.codes.ldpc.rings import (
    MOST_GROUPS,
    RING_ROOM,
    Rings,
    close_ring,
    group_count,
    load_bits,
    route,
)
from phy.crc import SignRemainders, remainder_of_signs
from phy.nr.base_graphs import CORE_LAYERS
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import (
    WIDE,
    like,
    load,
    load_wide,
    room_for,
    store_from,
)
from phy.simd.references import by_reference
from phy.simd.tuning import prefetch

_LEAST_BELIEF = -CERTAIN - 1
_SOFT_BITS_AHEAD = 2048  # a soft buffer is seldom in the cache, and the CPU stops at each page


@by_reference
class BlockWorkspace(NamedTuple):
    """One code block in mid-decoding."""

    graph: Graph
    iterations: int
    stops_early: bool
    floors: Bytes  # of the beliefs in the column where filler starts, round and round
    remainders: SignRemainders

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
            remainders=SignRemainders.of(graph.remainders),
            rings=rings,
            messages=room_for(len(rings.columns) * in_whole_groups, np.int8),
            no_messages=room_for(MOST_DEGREE * in_whole_groups, np.int8),
            in_order=room_for(graph.systematic_bits, np.int8),
        )


@subkernel
def decode_block(
    work: BlockWorkspace, soft: NDArray[np.int16], columns: int, words: NDArray[np.uint32]
) -> bool:
    """Put one block's bits in `words`, with the first bit lowest, and say whether they pass.

    `soft` starts with the soft bits of so many `columns`, the core's at least, and has WIDE more
    that may be read. Nothing was received of the other columns.
    """
    heard = _load_parity(work, soft, columns)
    if heard != work.rings.routed_layers[0]:
        route(work.rings, heard)
    _load_core(work, soft)
    for iteration in range(work.iterations):
        iterate(work.rings, heard, work.messages, work.no_messages, iteration == 0)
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
def _load_parity(work: BlockWorkspace, soft: NDArray[np.int16], columns: int) -> int:
    """Load the columns after the core's. Gives the mask of the layers that are heard."""
    z, heard, first = work.graph.lifting, (1 << CORE_LAYERS) - 1, len(work.rings.turns)
    for column in range(first, columns):
        is_heard = _load_ring(work.rings, column * RING_ROOM, soft[column * z :])
        heard |= is_heard << column - first + CORE_LAYERS
    return heard


@inline
def _load_beliefs(rings: Rings, place: int, soft: NDArray[np.int16], count: int) -> None:
    """Write the first beliefs of so many soft bits. Fewer than WIDE more may follow them."""
    for at in range(0, count, WIDE):
        prefetch(soft, at + _SOFT_BITS_AHEAD)
        store_from(rings.beliefs, place + at, in_decoder_steps(load_wide(soft, at)))


@inline
def _load_core(work: BlockWorkspace, soft: NDArray[np.int16]) -> None:
    """Load the core's columns, turned as an iteration leaves them."""
    rings, z = work.rings, work.graph.lifting
    for column, turn in enumerate(rings.turns):
        home, own = column * RING_ROOM, soft[column * z :]
        _load_beliefs(rings, home, own[turn:], z - turn)
        _load_beliefs(rings, home + z - turn, own, turn)
        close_ring(rings, home)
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


@inline
def _core_holds(rings: Rings) -> bool:
    """Whether the beliefs' signs satisfy every parity check of the core layers."""
    for layer in range(CORE_LAYERS):
        for group in range(group_count(rings)):
            signs = like(load_wide(rings.beliefs, 0), 0)
            for entry in range(rings.first_entries[layer], rings.first_entries[layer + 1]):
                place = rings.sources_at_home[np.uint64(entry * MOST_GROUPS + group)]
                signs ^= load_wide(rings.beliefs, place)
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
