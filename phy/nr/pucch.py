"""The waveforms of PUCCH formats 0 and 1, for one or two bits: TS 38.211, Secs. 6.3.2.2 to 6.3.2.4.

Each symbol is one sequence of 12, with a *cyclic shift* that changes from symbol to symbol.
Format 0 puts the bits in a further shift. Format 1 turns its odd symbols by their QPSK symbol; the
even ones are DM-RS. In both, one bit has the waveform of two that are equal.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phy.nr.numerology import SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT, slots_per_frame
from phy.nr.scrambling import gold_sequence
from phy.phasors import Complexes, phasors

NAK, ACK = 0, 1

# For the bits 00, 10, 01 and 11, first bit first.
_SHIFTS_OF_FORMAT_0 = 0, 9, 3, 6  # TS 38.213, Table 9.2.3-4
_TURNS_OF_FORMAT_1 = 1 / 8, 3 / 8, 7 / 8, 5 / 8  # ((1 − 2b₀) + j(1 − 2b₁))/√2

# Table 5.2.2.2-2, in eighths of a turn.
_BASE_SEQUENCES = (
    (-3, 1, -3, -3, -3, 3, -3, -1, 1, 1, 1, -3),
    (-3, 3, 1, -3, 1, 3, -1, -1, 1, 3, 3, 3),
    (-3, 3, 3, 1, -3, 3, -1, 1, 3, -3, 3, -3),
    (-3, -3, -1, 3, 3, 3, -3, 3, -3, 1, -1, -3),
    (-3, -1, -1, 1, 3, 1, 1, -1, 1, -1, -3, 1),
    (-3, -3, 3, 1, -3, -3, -3, -1, 3, -1, 1, 3),
    (1, -1, 3, -1, -1, -1, -3, -1, 1, 1, 1, -3),
    (-1, -3, 3, -1, -3, -3, -3, -1, 1, -1, 1, -3),
    (-3, -1, 3, 1, -3, -1, -3, 3, 1, 3, 3, 1),
    (-3, -1, -1, -3, -3, -1, -3, 3, 1, 3, -1, -3),
    (-3, 3, -3, 3, 3, -3, -1, -1, 3, 3, 1, -3),
    (-3, -1, -3, -1, -1, -3, 3, 3, -1, -1, 1, -3),
    (-3, -1, 3, -3, -3, -1, -3, 1, -1, -3, 3, 3),
    (-3, 1, -1, -1, 3, 3, -3, -1, -1, -3, -1, -3),
    (1, 3, -3, 1, 3, 3, 3, 1, -1, 1, -1, 3),
    (-3, 1, 3, -1, -1, -3, -3, -1, -1, 3, 1, -3),
    (-1, -1, -1, -1, 1, -3, -1, 3, 3, -1, -3, 1),
    (-1, 1, 1, -1, 1, 3, 3, -1, -1, -3, 1, -3),
    (-3, 1, 3, 3, -1, -1, -3, 3, 3, -3, 3, -3),
    (-3, -3, 3, -3, -1, 3, 3, 3, -1, -3, 1, -3),
    (3, 1, 3, 1, 3, -3, -1, 1, 3, 1, -1, -3),
    (-3, 3, 1, 3, -3, 1, 1, 1, 1, 3, -3, 3),
    (-3, 3, 3, 3, -1, -3, -3, -1, -3, 1, 3, -3),
    (3, -1, -3, 3, -3, -1, 3, 3, 3, -3, -1, -3),
    (-3, -1, 1, -3, 1, 3, 3, 3, -1, -3, 3, 3),
    (-3, 3, 1, -1, 3, 3, -3, 1, -1, 1, -1, 1),
    (-1, 1, 3, -3, 1, -1, 1, -1, -1, -3, 1, -1),
    (-3, -3, 3, 3, 3, -3, -1, 1, -3, 3, 1, -3),
    (1, -1, 3, 1, 1, -1, -1, -1, 1, 3, -3, 1),
    (-3, 3, -3, 3, -3, -3, 3, -1, -1, 1, 3, -3),
)
# Table 6.3.2.4.1-2, in quarter turns. At every other length, the cover codes are the DFT's rows.
_COVERS_OF_FOUR = ((0, 0, 0, 0), (0, 2, 0, 2), (0, 0, 2, 2), (0, 2, 2, 0))


@dataclass(frozen=True, kw_only=True)
class PucchResource:
    """Where a PUCCH is, and its sequences. There is no group hopping."""

    format: int
    symbols: int
    carrier_prbs: int
    scs: int
    first_symbol: int | None = None
    hops: bool = True
    hopping_id: int = 0
    cyclic_shift: int = 0
    cover_code: int = 0

    @property
    def in_slot(self) -> NDArray[np.intp]:
        """The OFDM symbols that it takes. By default format 0 ends the slot, and 1 starts it."""
        usual = SYMBOLS_PER_SLOT - self.symbols if self.format == 0 else 0
        return np.arange(self.symbols) + (usual if self.first_symbol is None else self.first_symbol)

    @property
    def hop_edges(self) -> NDArray[np.int64]:
        """The index of each frequency hop's first symbol, and then the number of symbols."""
        middle = [self.symbols // 2] if self.hops and self.symbols > 1 else []
        return np.array([0, *middle, self.symbols], np.int64)

    @property
    def subcarriers(self) -> NDArray[np.intp]:
        """Shape (symbols, 12): the carrier's first PRB, and after a hop its last."""
        prb = (np.arange(self.symbols) >= self.hop_edges[1]) * (self.carrier_prbs - 1)
        return np.asarray(SUBCARRIERS_PER_PRB * prb[:, None] + np.arange(SUBCARRIERS_PER_PRB))

    @property
    def branches(self) -> NDArray[np.intp]:
        """For each element, the number of its hop, which a detector takes to fade as one."""
        hop = (np.arange(self.symbols) >= self.hop_edges[1]).astype(np.intp)
        return np.repeat(hop[:, None], SUBCARRIERS_PER_PRB, axis=1)

    @property
    def cover_codes(self) -> int:
        """How many orthogonal cover codes there are to choose from. Format 0 counts as one."""
        return min(map(len, _spread_together(self))) if self.format else 1

    @property
    def waveforms(self) -> Complexes:
        """The elements for one bit: shape (a radio frame's slots, NAK and ACK, symbols, 12)."""
        return _waveforms(self)[:, ::3]

    def modulate(self, messages: NDArray[np.uint8], slots: NDArray[np.intp]) -> Complexes:
        """The elements for messages of shape (..., 1 or 2) in a radio frame's slots (...).

        They have the shape (..., symbols, 12).
        """
        return np.asarray(_waveforms(self)[slots, messages[..., 0] + 2 * messages[..., -1]])


@lru_cache(maxsize=16)
def _waveforms(resource: PucchResource) -> Complexes:
    """The waveforms of two bits in each slot: the base sequence, cyclically shifted and covered."""
    slots = slots_per_frame(resource.scs)
    bits = gold_sequence(8 * SYMBOLS_PER_SLOT * slots, resource.hopping_id)
    hopping = np.packbits(bits, bitorder="little").reshape(slots, 1, SYMBOLS_PER_SLOT).astype(int)
    # `hopping` is the standard's n_cs: eight bits of the Gold sequence for each symbol.
    shifts = resource.cyclic_shift + hopping[..., resource.in_slot]
    turns = np.zeros((4, resource.symbols))
    if resource.format == 0:
        shifts = shifts + np.array(_SHIFTS_OF_FORMAT_0)[:, None]
    else:
        turns += _cover(resource)
        turns[:, 1::2] += np.array(_TURNS_OF_FORMAT_1)[:, None]
    shifted = shifts[..., None] * np.arange(SUBCARRIERS_PER_PRB) % 12 / 12
    base = np.array(_BASE_SEQUENCES[resource.hopping_id % len(_BASE_SEQUENCES)]) / 8
    return phasors(base + shifted + turns[..., None])


def _cover(resource: PucchResource) -> NDArray[np.float64]:
    """The phase of format 1's orthogonal cover code in each symbol, in turns."""
    turns, index = np.zeros(resource.symbols), resource.cover_code
    for symbols in _spread_together(resource):
        length = len(symbols)
        steps = _COVERS_OF_FOUR[index] if length == 4 else index * np.arange(length) % length
        turns[symbols] = np.array(steps) / length
    return turns


def _spread_together(resource: PucchResource) -> list[NDArray[np.intp]]:
    """The groups of symbols that one cover code spans: each hop's DM-RS, and each hop's data."""
    hops = np.split(np.arange(resource.symbols), resource.hop_edges[1:-1])
    return [hop[hop % 2 == parity] for hop in hops for parity in (0, 1)]
