"""What the engines need from a channel code, and the code that does nothing.

A code is one module with three parts: a `Code` subclass, a NamedTuple of the arrays that its
kernels work in, and `encode_lanes` and `decode_lanes` implemented for that tuple.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.modem import SOFT_LIMIT
from phy.simd.jit import implements, kernel
from phy.simd.lanes import LANES, load, rows


@dataclass(frozen=True)
class Code(ABC):
    """A code for blocks of `block_bits` bits: the payload and its CRC."""

    block_bits: int

    @property
    @abstractmethod
    def length(self) -> int:
        """The bits in a whole codeword, and so the size of a soft buffer."""

    @abstractmethod
    def _workspace(self) -> Any:
        """A new NamedTuple for one thread to pass to `encode_lanes` and `decode_lanes`."""

    def positions(self, attempt: int) -> NDArray[np.intp]:
        """Which codeword bits attempt 1, 2, ... sends, in rising order."""
        return np.arange(self.length)

    def _reference_encode(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """`encode` for one block by an independent library, where there is one."""
        return self.encode(bits)

    def _reference_decode(self, soft: NDArray[np.int16]) -> NDArray[np.uint8]:
        """`decode` for one block by an independent library, where there is one."""
        return self.decode(soft)

    def encode(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Bits of shape (..., block_bits) to codewords of shape (..., length), both uint8."""
        blocks = _as_frames(bits, self.block_bits, np.uint8)
        codewords = np.empty((len(blocks), self.length), np.uint8)
        masks = np.empty(self.block_bits, np.uint32), np.empty(self.length, np.uint32)
        _encode_frames(self._workspace(), blocks, *masks, codewords)
        return codewords.reshape(*np.shape(bits)[:-1], self.length)

    def decode(self, soft: NDArray[np.int16]) -> NDArray[np.uint8]:
        """int16 soft bits within ±511, shape (..., length), to uint8 of shape (..., block_bits)."""
        soft = np.asarray(soft)
        if (
            soft.dtype.kind != "i"
            or max(-int(soft.min(initial=0)), soft.max(initial=0)) > SOFT_LIMIT
        ):
            raise ValueError(f"soft bits must be integers within ±{SOFT_LIMIT}; see quantise()")
        frames = _as_frames(soft, self.length, np.int16)
        blocks = np.empty((len(frames), self.block_bits), np.uint8)
        scratch = rows(self.length, np.int16), np.empty(self.block_bits, np.uint32)
        _decode_frames(self._workspace(), frames, *scratch, blocks)
        return blocks.reshape(*soft.shape[:-1], self.block_bits)


def _as_frames(values: NDArray[Any], width: int, dtype: type) -> NDArray[Any]:
    if np.shape(values)[-1:] != (width,):
        raise ValueError(
            f"the last axis must have {width} entries; the shape is {np.shape(values)}"
        )
    return np.require(np.reshape(values, (-1, width)), dtype, ["C", "W"])


def encode_lanes(work: Any, bits: NDArray[np.uint32], coded: NDArray[np.uint32]) -> None:
    """In a kernel: encode masks of shape (block_bits,) into masks of shape (length,)."""
    raise TypeError("encode_lanes runs only inside kernels")


def decode_lanes(work: Any, soft: NDArray[np.int16], decoded: NDArray[np.uint32]) -> None:
    """In a kernel: decode soft bits of shape (length, LANES) into masks of shape (block_bits,)."""
    raise TypeError("decode_lanes runs only inside kernels")


@kernel
def _from_masks(masks: NDArray[np.uint32], frames: NDArray[np.uint8], first: int) -> None:
    for lane in range(min(LANES, len(frames) - first)):
        frame, bit = frames[first + lane], np.uint32(1 << lane)
        for at in range(len(masks)):
            frame[at] = masks[at] & bit != 0


@kernel
def _encode_frames(
    work: Any,
    blocks: NDArray[np.uint8],
    bits: NDArray[np.uint32],
    coded: NDArray[np.uint32],
    codewords: NDArray[np.uint8],
) -> None:
    for first in range(0, len(blocks), LANES):
        for at in range(len(bits)):
            bits[at] = 0
            for lane in range(min(LANES, len(blocks) - first)):
                bits[at] |= (blocks[first + lane, at] != 0) << lane
        encode_lanes(work, bits, coded)
        _from_masks(coded, codewords, first)


@kernel
def _decode_frames(
    work: Any,
    frames: NDArray[np.int16],
    soft: NDArray[np.int16],
    decoded: NDArray[np.uint32],
    blocks: NDArray[np.uint8],
) -> None:
    for first in range(0, len(frames), LANES):
        for lane in range(min(LANES, len(frames) - first)):
            frame = frames[first + lane]
            for at in range(len(soft)):
                soft[at, lane] = frame[at]
        decode_lanes(work, soft, decoded)
        _from_masks(decoded, blocks, first)


class UncodedWorkspace(NamedTuple):
    length: int


@dataclass(frozen=True)
class Uncoded(Code):
    """Sends the block as it is. A soft bit of zero reads as 0.

    >>> Uncoded(3).decode(np.array([5, -1, 0], np.int16))
    array([0, 1, 0], dtype=uint8)
    """

    @property
    def length(self) -> int:
        return self.block_bits

    def _workspace(self) -> UncodedWorkspace:
        return UncodedWorkspace(self.length)

    def _reference_encode(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return bits

    def _reference_decode(self, soft: NDArray[np.int16]) -> NDArray[np.uint8]:
        return (soft < 0).astype(np.uint8)


@implements(encode_lanes, UncodedWorkspace)
def _copy(work: UncodedWorkspace, bits: NDArray[np.uint32], coded: NDArray[np.uint32]) -> None:
    for at in range(work.length):
        coded[at] = bits[at]


@implements(decode_lanes, UncodedWorkspace)
def _slice(work: UncodedWorkspace, soft: NDArray[np.int16], decoded: NDArray[np.uint32]) -> None:
    for at in range(work.length):
        decoded[at] = load(soft, at) < 0
