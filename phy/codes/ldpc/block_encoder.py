"""NR's LDPC encoder for one long block, with one check of a layer to a SIMD lane.

A hard bit is a byte of 0 or −1. Each column of the core is held twice over, so that it can be read
from any shift on. The base graph's entries are those of the decoder's `rings`, whose module
explains the other words. encoder.py is the same for many frames at once.
"""

import numpy as np
from numpy.typing import NDArray

from phy.codes.ldpc.graph import Graph
from phy.codes.ldpc.rings import MOST_GROUPS, RING_ROOM, Rings
from phy.nr.base_graphs import CORE_LAYERS
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import WIDE, like, load_wide, room_for, store, store_from
from phy.simd.tuning import registers

Bits = NDArray[np.int8]

_DOUBLED_ROOM = 2 * RING_ROOM


def doubled_columns(rings: Rings) -> Bits:
    """Room for `add_parity` to hold the core's columns."""
    return room_for(len(rings.turns) * _DOUBLED_ROOM, np.int8)


@subkernel
def add_parity(graph: Graph, rings: Rings, doubled: Bits, codeword: Bits, columns: int) -> None:
    """Complete the first `columns` of a codeword, from its systematic bits.

    They are the core's at least, and the codeword has room for a last store.

    The sum of the core's layers gives the first parity column. Each other layer but the fourth then
    has only its last column unknown, which counts as zeros until it is solved for.
    """
    z, first_parity = graph.lifting, graph.systematic_bits // graph.lifting
    for at in range(first_parity * z, (first_parity + CORE_LAYERS) * z, WIDE):
        store_from(codeword, at, like(load_wide(codeword, 0), 0))
    for column in range(first_parity + CORE_LAYERS):
        _double(doubled, column, codeword[column * z :], z)

    for column in range(first_parity, columns):
        own, in_core = codeword[column * z :], column - first_parity < CORE_LAYERS
        if column == first_parity:
            _sum_layers(rings, doubled, 0, CORE_LAYERS, own)
            _double(doubled, column, own, z)
            for at in range(0, z, WIDE):
                turned = column * _DOUBLED_ROOM + z - graph.core_shift + at
                store_from(own, at, load_wide(doubled, turned))
        else:
            layer = column - first_parity - in_core
            _sum_layers(rings, doubled, layer, layer + 1, own)
        if in_core:
            _double(doubled, column, own, z)


@inline
def _double(doubled: Bits, column: int, bits: Bits, z: int) -> None:
    """Hold the first Z of some bits as one column, twice over."""
    for start in column * _DOUBLED_ROOM, column * _DOUBLED_ROOM + z:
        for at in range(0, z, WIDE):
            store_from(doubled, start + at, load_wide(bits, at))


@subkernel
def _sum_layers(rings: Rings, doubled: Bits, first: int, end: int, out: Bits) -> None:
    """Write the parity of each of the Z checks, summed over some layers."""
    zeros = like(load_wide(doubled, 0), 0)
    sums = registers(zeros, MOST_GROUPS)
    for group in range(MOST_GROUPS):
        store(sums, group, zeros)
    for entry in range(rings.first_entries[first], rings.first_entries[end]):
        start = rings.columns[np.uint64(entry)] * _DOUBLED_ROOM + rings.shifts[np.uint64(entry)]
        for group in range(MOST_GROUPS):
            bits = load_wide(doubled, start + group * WIDE)
            store(sums, group, load_wide(sums, group * WIDE) ^ bits)
    for group in range(MOST_GROUPS):
        if group * WIDE < rings.lifting:
            store(out, group, load_wide(sums, group * WIDE))
