"""NR's Gray-mapped square QAM (TS 38.211, Secs. 5.1.3 to 5.1.6), with max-log LLRs.

A symbol's even bits set its in-phase amplitude, and its odd bits the quadrature one. With signs
s = 1 − 2·bit, three bits give ``s0·(4 − s1·(2 − s2))`` units. So each later bit is the sign of the
sample after it has been folded once more: ``2ᵏ − |sample|``.

Seen from a folded sample t, the nearest point is 2j + 1 units from zero for some j, and the nearest
with the other bit is at −1. The difference of their squared distances is 4·(j + 1)·(|t| − j), and
the right j is the one that makes it largest.

Kernels take several frames at once, one to each SIMD *lane*. A `level` is |h|, and a `weight` is
SOFT_SCALE·4·|h|/N0.

Each entry of `bits` is a mask, with that bit of every frame, and `soft` has a row of lanes for each
bit. Samples 2n and 2n + 1 are symbol n's I and Q.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.modem import llr_factor, quantise_lanes
from phy.modulations.modulation import Floats, Modulation, demodulate_lanes, modulate_lanes
from phy.simd.jit import implements, inline
from phy.simd.lanes import Lanes, absolute, convert, copy_sign, store, where


class QamModem(NamedTuple):
    bits_per_sample: int
    unit: np.float32


@dataclass(frozen=True)
class Qam(Modulation):
    """QPSK with 2 bits per symbol, up to 256-QAM with 8."""

    bits_per_symbol: int = 2
    samples_per_symbol = 2

    def for_kernels(self) -> QamModem:
        """The bits in an I or Q sample, and the unit that gives the symbols a mean energy of 1.

        Square M-QAM on the odd integers has a mean energy of 2·(M − 1)/3.
        """
        mean_energy = 2 * (2**self.bits_per_symbol - 1) / 3
        return QamModem(
            bits_per_sample=self.bits_per_symbol // 2, unit=np.float32(mean_energy**-0.5)
        )

    def modulate(self, bits: NDArray[np.uint8]) -> Floats:
        """Map bits to I and Q amplitudes in turn, nesting the signs from the last bit out."""
        count, unit = self.for_kernels()
        filled = np.pad(bits, (0, -len(bits) % self.bits_per_symbol))
        signs = 1 - 2 * filled.astype(np.float32).reshape(-1, count, 2)
        units = signs[:, -1]
        for bit in reversed(range(count - 1)):
            units = signs[:, bit] * (2 ** (count - 1 - bit) - units)
        return np.asarray(units * unit, np.float32).ravel()

    def llr(self, samples: Floats, levels: Floats, esn0: float) -> Floats:
        """Max-log LLRs. For each further bit of a sample, the sample is folded once more."""
        count, unit = self.for_kernels()
        folded, levels, llrs = samples.reshape(-1, 2), levels.reshape(-1, 2), []
        step, weight = levels * unit, levels * llr_factor(esn0) * unit
        for bit in range(count):
            points = 2 ** (count - 1 - bit)  # on each side of zero
            size = np.max([(abs(folded) - step * j) * (j + 1) for j in range(points)], axis=0)
            llrs.append(np.copysign(size, folded) * weight)
            folded = step * points - abs(folded)
        return np.stack(llrs, axis=1, dtype=np.float32).ravel()


qpsk, qam16, qam64, qam256 = (partial(Qam, bits) for bits in (2, 4, 6, 8))


@inline
def _bit_index(modem: QamModem, sample: int, bit: int) -> int:
    """Where one of a sample's bits is in the frame."""
    return (sample & ~1) * modem.bits_per_sample + 2 * bit + (sample & 1)


@implements(modulate_lanes, QamModem)
def _modulate(modem: QamModem, bits: NDArray[np.uint32], sample: int, level: Lanes) -> Lanes:
    """One I or Q amplitude of each lane's frame, times |h|. `Qam.modulate` is the same in NumPy."""
    units = convert(0, np.int8)
    for fold in range(modem.bits_per_sample):
        size = (1 << fold) - units
        units = where(
            bits[_bit_index(modem, sample, modem.bits_per_sample - 1 - fold)], 0 - size, size
        )
    return convert(units, np.float32) * modem.unit * level


@implements(demodulate_lanes, QamModem)
def _demodulate(
    modem: QamModem, soft: NDArray[np.int16], sample: int, value: Lanes, level: Lanes, weight: Lanes
) -> None:
    """Write the max-log soft bits of one I or Q sample. `Qam.llr` is the same in NumPy."""
    step = level * modem.unit
    for bit in range(modem.bits_per_sample):
        points = 1 << (modem.bits_per_sample - 1 - bit)
        size = distance = absolute(value)
        for j in range(1, points):
            size = np.maximum(size, (distance - step * j) * (j + 1))
        llr = copy_sign(size, value) * (weight * modem.unit)
        store(soft, _bit_index(modem, sample, bit), quantise_lanes(llr))
        value = step * points - distance
