"""The 3GPP CRCs (TS 36.212 and TS 38.212, Sec. 5.1), masked.

In a kernel, LANES frames are side by side, and each entry of `bits` has one bit for each *lane*.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple, Self

import crcmod
import numpy as np
from numpy.typing import NDArray

from phy.nr.mcs import MOST_FORMATS
from phy.nr.segmentation import crc_bits
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import LANES, Lanes, Mask, convert, load, rows, where, xor_of_lanes
from phy.simd.references import by_reference

POLYNOMIALS = {"24a": 0x1864CFB, "24b": 0x1800063, "24c": 0x1B2B117, "16": 0x11021, "8": 0x19B}
_MASK_BYTE = b"\xa5"
_STRETCH_ROWS = 64


@dataclass(frozen=True)
class Crc:
    """A CRC that starts from zero, most significant bit first, with each byte XORed with 0xA5.

    Without the mask an erased frame would decode to all zeros and pass.

    >>> crc = Crc("24a")
    >>> crc.attach(b"123456789")[-3:].hex()  # CDE703 under the mask
    '6842a6'
    >>> crc.check(crc.attach(b"data")), crc.check(bytes(7))
    (b'data', None)
    """

    name: str = "24a"

    def __post_init__(self) -> None:
        if self.name not in POLYNOMIALS:
            raise ValueError(f"crc must be one of {', '.join(POLYNOMIALS)}, not {self.name!r}")

    @property
    def bits(self) -> int:
        """The CRC's length."""
        return POLYNOMIALS[self.name].bit_length() - 1

    @property
    def mask(self) -> int:
        """What the remainder is XORed with."""
        return int.from_bytes(_MASK_BYTE * (self.bits // 8))

    def attach(self, payload: bytes) -> bytes:
        """The payload followed by its CRC."""
        return payload + int(_crcmod_function(self.name)(payload) ^ self.mask).to_bytes(
            self.bits // 8
        )

    def check(self, block: bytes) -> bytes | None:
        """The payload if the CRC holds, and otherwise None."""
        payload = block[: -(self.bits // 8)]
        return payload if self.attach(payload) == block else None


@dataclass(frozen=True)
class UnmaskedCrc(Crc):
    """A CRC just as NR has it. All zeros pass, so its decoder must refuse an erased frame."""

    @property
    def mask(self) -> int:
        return 0


def transport_block_crc(payload_bits: int) -> UnmaskedCrc:
    """NR's CRC for a payload of this size."""
    return UnmaskedCrc("16" if crc_bits(payload_bits) == 16 else "24a")


def miss_odds(crc: Crc) -> float:
    """How many wrong blocks pass the CRC, for each that fails it."""
    return 1 / ((1 << crc.bits) - 1)


def parity_bits(crc: Crc, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The CRC of any number of bits, shape (..., count) to (..., crc.bits)."""
    count = bits.shape[-1]
    shares = np.where(bits != 0, bit_remainders(crc, count + crc.bits)[:count], np.uint32(0))
    value = np.asarray(np.bitwise_xor.reduce(shares, axis=-1) ^ crc.mask)
    return np.asarray(value[..., None] >> np.arange(crc.bits)[::-1] & 1, np.uint8)


@cache
def _crcmod_function(name: str) -> Any:
    """crcmod's function for a named CRC: from zero, highest bit first, and with no mask."""
    return crcmod.mkCrcFun(POLYNOMIALS[name], initCrc=0, rev=False, xorOut=0)


@lru_cache(maxsize=2 * MOST_FORMATS)  # a transport block's, and a code block's
def bit_remainders(crc: Crc, block_bits: int) -> NDArray[np.uint32]:
    """What a 1 at each position of a block adds to its remainder, shape (block_bits,).

    That is xⁿ modulo the polynomial, for a bit with n others after it.
    """
    values, value = [], 1
    for _ in range(block_bits):
        values.append(value)
        value <<= 1
        if value >> crc.bits:
            value ^= POLYNOMIALS[crc.name]
    return np.array(values[::-1], np.uint32)


@inline
def remainder(bits: NDArray[np.uint32], count: int, remainders: NDArray[np.uint32]) -> Lanes:
    """Each lane's CRC remainder over its first `count` bits: the XOR of their `bit_remainders`."""
    total = convert(0, np.uint32)
    for at in range(count):
        total = where(bits[at], total ^ remainders[at], total)
    return total


@by_reference
class SignRemainders(NamedTuple):
    """A block's `bit_remainders` for `remainder_of_signs`, which takes a *stretch* of it at a time.

    A table for the whole of a long block would not stay in the cache. Both of these have the shape
    (rows, 3 bytes, LANES), and their first row carries on the remainder of the stretches before.
    """

    whole_stretches: int
    of_a_stretch: NDArray[np.uint8]
    of_the_rest: NDArray[np.uint8]

    @classmethod
    def of(cls, remainders: NDArray[np.uint32]) -> Self:
        whole_stretches, rest = divmod(len(remainders), _STRETCH_ROWS * LANES)
        return cls(
            whole_stretches=whole_stretches,
            of_a_stretch=_in_bytes(remainders, _STRETCH_ROWS * LANES),
            of_the_rest=_in_bytes(remainders, rest),
        )


def _in_bytes(remainders: NDArray[np.uint32], bits: int) -> NDArray[np.uint8]:
    """The table for a stretch of so many bits."""
    powers = np.pad(remainders[::-1], (0, bits + LANES))  # of x, from x⁰ up
    own = np.r_[powers[bits : bits + LANES], np.pad(powers[:bits][::-1], (0, -bits % LANES))]
    table = rows(3 * len(own) // LANES, np.uint8).reshape(-1, 3, LANES)
    table[:] = own.astype("<u4").view(np.uint8).reshape(-1, LANES, 4)[..., :3].transpose(0, 2, 1)
    return table


@subkernel
def remainder_of_signs(values: NDArray[np.int8], remainders: SignRemainders) -> int:
    """The CRC remainder of one block, whose 1s are the negative `values`."""
    total = np.int64(0)
    for stretch in range(remainders.whole_stretches + 1):
        is_whole = stretch < remainders.whole_stretches
        table = remainders.of_a_stretch if is_whole else remainders.of_the_rest
        zeros = convert(0, np.uint8)
        octets = _with_row((zeros, zeros, zeros), total, table, 0)
        for row in range(1, len(table)):
            ones = load(values, stretch * _STRETCH_ROWS + row - 1) < 0
            octets = _with_row(octets, ones, table, row)
        low, middle, high = octets
        total = np.int64(xor_of_lanes(low) | xor_of_lanes(middle) << 8 | xor_of_lanes(high) << 16)
    return int(total)


@inline
def _with_row(
    octets: tuple[Lanes, ...], ones: Mask, table: NDArray[np.uint8], row: int
) -> tuple[Lanes, ...]:
    """Each lane's share of the remainder's three bytes, after one more row of bits."""
    return (
        octets[0] ^ where(ones, load(table, 3 * row), 0),
        octets[1] ^ where(ones, load(table, 3 * row + 1), 0),
        octets[2] ^ where(ones, load(table, 3 * row + 2), 0),
    )
