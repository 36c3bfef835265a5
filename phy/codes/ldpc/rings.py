"""Where the decoder of long blocks keeps its beliefs, and how each layer finds them.

A *layer* is one row of the base graph, with Z checks, and the first four are the *core*. An *entry*
is one shifted identity in it. A bit's *belief* is its a posteriori LLR. A *group* is the WIDE
checks that one SIMD load serves.

The Z beliefs of a column of the base graph are a *ring*, whose first WIDE come again after its
last. Then any WIDE in a row are one load, wherever a layer's shift makes them start. A layer writes
them into a spare ring, in the order of its own checks, so they are then *turned* by its shift. The
last layer that uses a column writes it to its *home*, where it stays between iterations.

Each layer after the core has a parity column that no other uses. What that column tells the checks
is always just the channel's LLR. So it stays at home, and has no entry here.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.codes.ldpc.graph import MOST_DEGREE, Graph
from phy.codes.ldpc.reference import MESSAGE_LIMIT, OFFSET
from phy.nr.base_graphs import CORE_LAYERS
from phy.nr.segmentation import LIFTING_SIZES
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import WIDE, Lanes, convert, lane_numbers, load_wide, room_for, store_from
from phy.simd.references import by_reference

MOST_GROUPS = LIFTING_SIZES[-1] // WIDE
RING_ROOM = LIFTING_SIZES[-1] + WIDE
"""Column c's home starts at c times this."""


@by_reference
class Rings(NamedTuple):
    """A code block's beliefs, and their *route* through an iteration."""

    lifting: int  # Z
    first_entries: NDArray[np.int64]  # of each layer, and last their count
    columns: NDArray[np.uint16]  # by entry
    shifts: NDArray[np.uint16]  # by entry

    beliefs: NDArray[np.int8]  # the homes, the neutral ring, and then the spare ones
    neutral: int  # it stands in for a core layer's own parity, and only limits the messages

    routed_layers: NDArray[np.int64]  # of one entry: the mask of the layers that the route has
    sources: NDArray[np.uint16]  # where in `beliefs` each entry reads, for each of MOST_GROUPS
    sources_at_home: NDArray[np.uint16]  # those of the core's entries, between iterations
    targets: NDArray[np.uint16]  # where each entry writes
    turns: NDArray[np.uint16]  # by column of the core: the bit that is first in its home

    # For working out the route.
    last_entries: NDArray[np.int64]  # by column of the core, like the next
    places: NDArray[np.uint16]
    spare: NDArray[np.uint16]  # a stack, so that a layer writes to rings that are in the cache

    @classmethod
    def allocate(cls, graph: Graph) -> Self:
        """Room for one block. The base graph is read back from the first check of each layer."""
        z, core_columns = graph.lifting, graph.systematic_bits // graph.lifting + CORE_LAYERS
        first_checks = [
            graph.bit_of[first : first + (end - first) // z]
            for first, end in zip(graph.first_edges, graph.first_edges[1:], strict=False)
        ]
        entries = [bits[bits < core_columns * z] for bits in first_checks]
        columns, shifts = np.divmod(np.concatenate(entries), z)
        neutral, spares = graph.block_length // z * RING_ROOM, core_columns + MOST_DEGREE
        beliefs = room_for(neutral + (1 + spares) * RING_ROOM, np.int8)
        beliefs[neutral : neutral + RING_ROOM] = MESSAGE_LIMIT + OFFSET
        return cls(
            lifting=z,
            first_entries=np.cumsum([0, *map(len, entries)]),
            columns=columns,
            shifts=shifts,
            beliefs=beliefs,
            neutral=neutral,
            routed_layers=np.zeros(1, np.int64),
            sources=room_for(len(columns) * MOST_GROUPS, np.uint16),
            sources_at_home=room_for(len(columns) * MOST_GROUPS, np.uint16),
            targets=room_for(len(columns), np.uint16),
            turns=np.zeros(core_columns, np.uint16),
            last_entries=np.zeros(core_columns, np.int64),
            places=np.zeros(core_columns, np.uint16),
            spare=np.zeros(spares, np.uint16),
        )


@inline
def group_count(rings: Rings) -> int:
    """The groups of a layer. The last may run on past Z, and then repeats the first checks."""
    return (rings.lifting + WIDE - 1) // WIDE


@inline
def close_ring(rings: Rings, place: int) -> None:
    """Repeat a ring's first WIDE beliefs after its last, so that a load can wrap round."""
    store_from(rings.beliefs, place + rings.lifting, load_wide(rings.beliefs, place))


@inline
def _modulo_z(offset: Any, z: Any) -> Any:
    """Unsigned offsets under 2·Z, modulo Z. Below Z, the difference wraps to a huge number."""
    return np.minimum(offset, offset - z)


@inline
def load_bits(rings: Rings, column: int, first: int) -> Lanes:
    """Between iterations: the beliefs of WIDE bits of a column of the core, from one under Z on."""
    z = np.uint64(rings.lifting)
    in_ring = _modulo_z(np.uint64(first) + z - rings.turns[column], z)
    return load_wide(rings.beliefs, np.uint64(column * RING_ROOM) + in_ring)


@subkernel
def route(rings: Rings, layers: int) -> None:
    """Work out where each entry reads and writes, when the layers of a mask take their turns."""
    count, rings.routed_layers[0] = len(rings.first_entries) - 1, layers
    for layer in range(count):
        for entry in range(rings.first_entries[layer], rings.first_entries[layer + 1]):
            if layers >> layer & 1:
                column = rings.columns[entry]
                rings.last_entries[column], rings.turns[column] = entry, rings.shifts[entry]
                rings.places[column] = column * RING_ROOM
    top = len(rings.spare)
    for at in range(top):
        rings.spare[at] = rings.neutral + (1 + at) * RING_ROOM
    for layer in range(count):
        first = rings.first_entries[layer]
        entries = range(first, rings.first_entries[layer + 1] if layers >> layer & 1 else first)
        for entry in entries:
            column = rings.columns[entry]
            store_from(rings.sources, entry * MOST_GROUPS, _sources_of(rings, entry))
            is_last = entry == rings.last_entries[column]
            top -= not is_last
            rings.targets[entry] = column * RING_ROOM if is_last else rings.spare[top]
        for entry in entries:
            column = rings.columns[entry]
            if rings.places[column] > rings.neutral:
                rings.spare[top], top = rings.places[column], top + 1
            rings.places[column], rings.turns[column] = rings.targets[entry], rings.shifts[entry]
    for entry in range(rings.first_entries[CORE_LAYERS]):
        store_from(rings.sources_at_home, entry * MOST_GROUPS, _sources_of(rings, entry))


@inline
def _sources_of(rings: Rings, entry: int) -> Lanes:
    """Where each group reads an entry's beliefs, by its column's present place and turn."""
    column, z = rings.columns[entry], rings.lifting
    start = convert(rings.shifts[entry] + z - rings.turns[column], np.uint16)
    in_ring = _modulo_z(_modulo_z(start, z) + convert(lane_numbers(), np.uint16) * WIDE, z)
    return in_ring + rings.places[column]
