"""The lifted graph and the decoder's memory, as the LDPC kernels take them."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.simd.jit import inline
from phy.simd.lanes import LANES, rows

_MOST_DEGREE = 19


class Graph(NamedTuple):
    """A transport block's shape, and one code block's checks. Each has its edges side by side."""

    blocks: int
    lifting: int
    data_bits: int
    block_bits: int
    systematic_bits: int
    block_length: int
    core_shift: int  # what is left of the first parity column in the sum of the core's layers
    first_edges: NDArray[np.int64]  # of each layer, and last the count of edges
    bit_of: NDArray[np.uint16]  # by edge
    remainders: NDArray[np.uint32]  # of a code block's CRC


class LdpcWorkspace(NamedTuple):
    """Each code block's decoding in progress. Every int64 here is a mask of lanes."""

    graph: Graph
    iterations: int
    stops_early: bool

    beliefs: NDArray[np.int8]  # (blocks, block length, LANES)
    messages: NDArray[np.int8]  # (blocks, edges, LANES), from checks to bits
    has_parity: NDArray[np.int64]  # (blocks, layers): some of the layer's own parity was received
    has_messages: NDArray[np.int64]  # (blocks, layers): they are this frame's, not an earlier one's
    iterations_left: NDArray[np.int16]  # (blocks, LANES)
    pending: NDArray[np.int64]  # (blocks,)
    passed: NDArray[np.int64]  # (blocks,)

    inputs: NDArray[np.int8]  # of the check in hand
    hard: NDArray[np.uint32]  # one block's bits

    @classmethod
    def allocate(cls, graph: Graph, iterations: int) -> Self:
        """Room for LANES frames, none of them begun."""
        blocks, layers = graph.blocks, len(graph.first_edges) - 1

        def per_block(count: int) -> NDArray[np.int8]:
            return rows(blocks * count, np.int8).reshape(blocks, count, LANES)

        return cls(
            graph=graph,
            iterations=iterations,
            stops_early=True,
            beliefs=per_block(graph.block_length),
            messages=per_block(len(graph.bit_of)),
            has_parity=np.zeros((blocks, layers), np.int64),
            has_messages=np.zeros((blocks, layers), np.int64),
            iterations_left=rows(blocks, np.int16),
            pending=np.zeros(blocks, np.int64),
            passed=np.zeros(blocks, np.int64),
            inputs=rows(_MOST_DEGREE, np.int8),
            hard=np.zeros(graph.block_length, np.uint32),
        )


@inline
def degree_of(graph: Graph, layer: int) -> int:
    """The edges of each of a layer's checks."""
    return int((graph.first_edges[layer + 1] - graph.first_edges[layer]) // graph.lifting)


@inline
def check_parity(graph: Graph, bits: NDArray[np.uint32], first_edge: int, degree: int) -> Any:
    """The lanes in which one check's bits add up to 1."""
    parity = np.uint32(0)
    for edge in range(first_edge, first_edge + degree):
        parity ^= bits[graph.bit_of[np.uint64(edge)]]
    return parity
