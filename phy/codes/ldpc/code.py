"""NR's LDPC code: a transport block with its CRC, as code blocks and redundancy versions.

The codeword is each block's in turn, from its first column, filler included, up to the last column
that any attempt sends. With several blocks, a soft buffer then has a kept row for each bit of the
transport block: ±1 if its code block has passed, and otherwise 0.

A *layer* is one row of the base graph, which the lifting size Z expands to Z parity checks. The
first four are the *core*.

*Kept rows* are a soft buffer's entries after the codeword's. The functions under `register` are
this code's forms of those in phy/code.py.
"""

from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from phy.code import (
    Code,
    Decoded,
    is_ldpc,
    kept_rows,
    reference_decode,
    reference_encode,
    workspace,
)
from phy.codes.ldpc import encoder, long_frames, reference  # noqa: F401 (they register kernels)
from phy.codes.ldpc.batch_decoder import BatchWorkspace
from phy.codes.ldpc.block_decoder import BlockWorkspace
from phy.codes.ldpc.graph import Graph
from phy.crc import Crc, UnmaskedCrc, bit_remainders, transport_block_crc
from phy.nr.base_graphs import CORE_LAYERS, Entry, layers_of
from phy.nr.mcs import MOST_FORMATS
from phy.nr.rate_matching import VERSION_ORDER, selected_bits
from phy.nr.segmentation import Segmentation, segment

LEAST_LONG_LIFTING = 64
"""From this Z on, blocks are decoded one by one. That decoder needs a ring to fill one load, and is
then as fast as the other. With several blocks, Z is 208 or more."""


@dataclass(frozen=True)
class LdpcCode(Code):
    """NR's LDPC code with its rate matching (TS 38.212, Secs. 5.3.2 and 5.4.2).

    `rate` is the target that picks the base graph, and `coded_bits` is what an attempt sends.
    """

    _: KW_ONLY
    payload_bits: int
    rate: str
    coded_bits: int
    bits_per_symbol: int
    incremental: bool
    iterations: int

    @cached_property
    def cut(self) -> Segmentation:
        """The payload's segmentation: its base graph, lifting size and code blocks."""
        cut = segment(self.payload_bits, Fraction(self.rate))
        assert cut is not None  # both ways in, Scenario and TransportBlock, refuse such sizes
        return cut

    @property
    def has_long_blocks(self) -> bool:
        return self.cut.lifting >= LEAST_LONG_LIFTING

    @property
    def block_crc(self) -> Crc:
        """The CRC that ends each code block."""
        return UnmaskedCrc("24b") if self.cut.blocks > 1 else transport_block_crc(self.payload_bits)

    @cached_property
    def layers(self) -> tuple[tuple[Entry, ...], ...]:
        """The layers whose parity can be sent, less the columns that hold only filler."""
        cut, versions = self.cut, VERSION_ORDER if self.incremental else (0,)
        last = max(
            positions.max(initial=0)
            for version in versions
            for positions in self._selected(version)
        )
        count = max(int(last - cut.systematic_bits) // cut.lifting + 1, CORE_LAYERS)
        return tuple(
            tuple(
                entry
                for entry in layer
                if not cut.block_bits <= entry.column * cut.lifting < cut.systematic_bits
            )
            for layer in layers_of(cut.base_graph, cut.lifting)[:count]
        )

    @property
    def block_length(self) -> int:
        """The bits of one block's codeword."""
        return self.cut.systematic_bits + len(self.layers) * self.cut.lifting

    @property
    def length(self) -> int:
        return self.cut.blocks * self.block_length

    def positions(self, attempt: int) -> NDArray[np.intp]:
        """The codeword bits that an attempt sends, block by block. RVs go 0, 2, 3, 1, or stay 0."""
        version = VERSION_ORDER[(attempt - 1) % len(VERSION_ORDER)] if self.incremental else 0
        by_block = enumerate(self._selected(version))
        return np.concatenate(
            [block * self.block_length + positions for block, positions in by_block]
        )

    def _selected(self, version: int) -> tuple[NDArray[np.intp], ...]:
        """For each code block, the bits that rate matching selects for NR's RV `version`."""
        return selected_bits(self.cut, self.coded_bits, self.bits_per_symbol, version)


@is_ldpc.register
def _is_ldpc(code: LdpcCode) -> bool:
    return True


@kept_rows.register
def _kept_rows(code: LdpcCode) -> int:
    """The entries for a soft buffer to keep passed code blocks in. A lone block needs none."""
    return code.block_bits if code.cut.blocks > 1 else 0


@reference_encode.register
def _reference_encode(code: LdpcCode, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """A transport block's codeword, by the NumPy encoder that checks the kernels."""
    return reference.encode(code.cut, code.layers, bits)


@reference_decode.register
def _reference_decode(code: LdpcCode, soft: NDArray[np.int16]) -> Decoded:
    """Decode one soft buffer, by the NumPy decoder that checks the kernels."""
    return reference.decode(code.cut, code.layers, code.block_crc, code.iterations, soft)


@workspace.register
def _workspace(code: LdpcCode) -> BatchWorkspace | BlockWorkspace:
    """The decoder's memory: for a block at a time if Z is large, or else for LANES frames."""
    kind = BlockWorkspace if code.has_long_blocks else BatchWorkspace
    return kind.allocate(_graph(code), iterations=code.iterations)


@lru_cache(maxsize=MOST_FORMATS)
def _graph(code: LdpcCode) -> Graph:
    """Lift the base graph: list the bits of every check, as the kernels take them."""
    cut, z = code.cut, code.cut.lifting
    checks = np.arange(z)[:, None]
    bits = [
        np.array([column * z for column, _ in layer]) + (checks + [shift for _, shift in layer]) % z
        for layer in code.layers
    ]
    # Two of the first core column's three shifts are equal, and cancel when the core is summed.
    first_parity = cut.systematic_bits // z
    shifts = [
        shift
        for layer in code.layers[:CORE_LAYERS]
        for column, shift in layer
        if column == first_parity
    ]
    return Graph(
        blocks=cut.blocks,
        lifting=z,
        data_bits=cut.data_bits,
        block_bits=cut.block_bits,
        systematic_bits=cut.systematic_bits,
        block_length=code.block_length,
        core_shift=min(shifts, key=shifts.count),
        first_edges=np.cumsum([0, *(layer.size for layer in bits)], dtype=np.int64),
        bit_of=np.concatenate(bits, axis=None).astype(np.uint16),
        remainders=bit_remainders(code.block_crc, cut.block_bits),
    )
