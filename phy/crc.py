"""The 3GPP CRCs (TS 36.212 and TS 38.212, Sec. 5.1), masked.

In a kernel, LANES frames are side by side, and each entry of `bits` has one bit for each *lane*.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import crcmod
import numpy as np
from numpy.typing import NDArray

from phy.nr.mcs import MOST_FORMATS
from phy.nr.segmentation import crc_bits
from phy.simd.jit import inline
from phy.simd.lanes import LANES, Lanes, convert, load, rows, where, xor_of_lanes

POLYNOMIALS = {"24a": 0x1864CFB, "24b": 0x1800063, "24c": 0x1B2B117, "16": 0x11021, "8": 0x19B}
_MASK_BYTE = b"\xa5"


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


def remainder_bytes(remainders: NDArray[np.uint32]) -> NDArray[np.uint8]:
    """A block's `bit_remainders` for `remainder_of_signs`: shape (rows of bits, 3 bytes, LANES)."""
    octets = np.pad(remainders, (0, -len(remainders) % LANES)).astype("<u4").view(np.uint8)
    table = rows(len(octets) // (4 * LANES) * 3, np.uint8).reshape(-1, 3, LANES)
    table[:] = octets.reshape(-1, LANES, 4)[..., :3].transpose(0, 2, 1)
    return table


@inline
def remainder_of_signs(values: NDArray[np.int8], table: NDArray[np.uint8]) -> Any:
    """The CRC remainder of one block, whose 1s are the negative `values`."""
    low = middle = high = convert(0, np.uint8)
    for row in range(len(table)):
        ones = load(values, row) < 0
        low ^= where(ones, load(table, 3 * row), 0)
        middle ^= where(ones, load(table, 3 * row + 1), 0)
        high ^= where(ones, load(table, 3 * row + 2), 0)
    return np.int64(xor_of_lanes(low) | xor_of_lanes(middle) << 8 | xor_of_lanes(high) << 16)
