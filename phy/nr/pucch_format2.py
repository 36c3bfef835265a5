"""The waveform of PUCCH format 2, for 3 to 11 bits: TS 38.211, Secs. 6.3.2.5 and 6.4.1.3.2.

The bits are encoded, scrambled, and sent as QPSK on eight subcarriers of each resource block (PRB).
The other four, the second of every three, carry DM-RS at the same power.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phy.nr.numerology import SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT, slots_per_frame
from phy.nr.scrambling import gold_sequence
from phy.nr.small_block import small_block_codeword
from phy.phasors import Complexes, complex_of

_PILOT_SPACING = 3


@dataclass(frozen=True, kw_only=True)
class Format2Resource:
    """Where a PUCCH of format 2 is, and its sequences."""

    symbols: int
    prbs: int
    carrier_prbs: int
    scs: int
    first_symbol: int | None = None
    hops: bool = True
    rnti: int = 1
    scrambling_id: int = 0  # the standard's n_ID
    dmrs_id: int = 0  # and its N_ID⁰

    @property
    def in_slot(self) -> NDArray[np.intp]:
        """The OFDM symbols that it takes. By default it ends the slot."""
        first = SYMBOLS_PER_SLOT - self.symbols if self.first_symbol is None else self.first_symbol
        return np.arange(self.symbols) + first

    @property
    def _is_hopping(self) -> bool:
        return self.hops and self.symbols > 1

    @property
    def subcarriers(self) -> NDArray[np.intp]:
        """Shape (symbols, 12·prbs): the carrier's first PRBs, and after a hop its last."""
        first_prb = np.arange(self.symbols) * self._is_hopping * (self.carrier_prbs - self.prbs)
        width = SUBCARRIERS_PER_PRB * self.prbs
        return np.asarray(SUBCARRIERS_PER_PRB * first_prb[:, None] + np.arange(width))

    @property
    def branches(self) -> NDArray[np.intp]:
        """For each element, the number of its PRB and hop. A detector takes each to be flat."""
        hop = np.arange(self.symbols)[:, None] * self._is_hopping
        return np.asarray(hop * self.prbs + np.arange(self.prbs).repeat(SUBCARRIERS_PER_PRB))

    def modulate(self, messages: NDArray[np.uint8], slots: NDArray[np.intp]) -> Complexes:
        """The elements for messages of shape (..., K) in slots of shape (...), of a radio frame.

        They have the shape (..., symbols, 12·prbs). The data fills one symbol, and then the next.
        """
        is_data = self.subcarriers % _PILOT_SPACING != 1
        length = 2 * int(is_data.sum())
        scrambler = gold_sequence(length, self.rnti << 15 | self.scrambling_id)
        elements = _pilots(self)[slots].copy()
        elements[..., is_data] = _qpsk(small_block_codeword(messages, length) ^ scrambler)
        return np.asarray(elements)


@lru_cache(maxsize=16)
def _pilots(resource: Format2Resource) -> Complexes:
    """The DM-RS in each slot of a radio frame, of shape (slots, symbols, 12·prbs).

    Subcarrier 3m + 1 of the carrier has the sequence's symbol m. It is given for 3m and 3m + 2 too.
    """
    numbers, n_id = resource.subcarriers // _PILOT_SPACING, resource.dmrs_id
    pilots = np.zeros((slots_per_frame(resource.scs), *numbers.shape), np.complex64)
    for slot, at in np.ndindex(pilots.shape[:2]):
        count = SYMBOLS_PER_SLOT * slot + int(resource.in_slot[at]) + 1
        c_init = (2**17 * count * (2 * n_id + 1) + 2 * n_id) % 2**31
        pilots[slot, at] = _qpsk(gold_sequence(2 * int(numbers.max() + 1), c_init))[numbers[at]]
    return pilots


def _qpsk(bits: NDArray[np.uint8]) -> Complexes:
    """Each two bits as ((1 − 2b₀) + j(1 − 2b₁))/√2."""
    signs = (1 - 2 * bits.astype(np.float32)) * np.float32(math.sqrt(0.5))
    return complex_of(signs[..., 0::2], signs[..., 1::2])
