"""The memory of the chain in chain.py, for LANES frames side by side.

Hard bits are arrays of masks, one per bit position. Soft bits and 32-bit words have one row per
position and one column per frame. Words hold their bits most significant first.

Each frame has a SIMD *lane*, and a *mask* is an integer with one bit for each lane.

A *version* is a redundancy version. A *draw* is the four random words that Philox gives at a time.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.crc import bit_remainders
from phy.frame import Frame
from phy.modem import llr_factor, noise_sigma
from phy.nr.mcs import MOST_FORMATS
from phy.simd.lanes import ALL_LANES, rows
from phy.simd.references import by_reference

NOT_SENT = -1
_WORDS_PER_DRAW = 4  # Philox gives four at a time, so arrays that it fills are padded


@by_reference
class Selection(NamedTuple):
    """Which codeword bits go on air. Attempts that send the same ones share a version."""

    is_whole: bool  # every attempt sends the codeword as it stands, so there is nothing to do
    version_of: NDArray[np.uint32]  # by attempt, from 1
    positions: NDArray[np.int32]  # (versions, bits on air): a codeword position, or NOT_SENT
    scrambler: NDArray[np.uint32]  # (bits on air,): a mask of all lanes where the bit is flipped

    def for_kernels(self) -> Self | None:
        """The selection, or None if it `is_whole`, so that no code is compiled for it."""
        return None if self.is_whole else self


@lru_cache(maxsize=MOST_FORMATS)
def selection_of(frame: Frame, attempts: int) -> Selection:
    """Rate matching as tables: the codeword bits that a format's first `attempts` send.

    Each redundancy version has a row, padded with NOT_SENT to a whole number of draws of noise.
    """
    numbers = [frame.version(attempt + 1) for attempt in range(attempts)]
    versions = [frame.code.positions(numbers.index(n) + 1) for n in range(max(numbers) + 1)]
    longest = frame.code.length if frame.leaves_gaps else max(map(len, versions))
    width = _padded(longest, _WORDS_PER_DRAW * frame.modulation.bits_per_symbol)
    positions = np.full((len(versions), width), NOT_SENT, np.int32)
    for row, sent in zip(positions, versions, strict=True):
        row[sent if frame.leaves_gaps else slice(len(sent))] = sent
    whole = np.arange(frame.code.length)
    return Selection(
        is_whole=not frame.scrambled and np.array_equal(versions[0], whole) and len(versions) == 1,
        version_of=np.array([0, *numbers], np.uint32),
        positions=positions,
        scrambler=frame.scrambler(width) * np.uint32(ALL_LANES),
    )


@by_reference
class Batch(NamedTuple):
    """One thread's frames in flight. Its type is always the same, so its kernels compile once."""

    # What the caller fills in, for each lane.
    link: NDArray[np.uint32]
    slot: NDArray[np.uint32]
    packet: NDArray[np.uint32]
    version: NDArray[np.uint32]
    bank: NDArray[np.int32]  # which of the lane's soft buffers the frame goes into

    # The frame format and the noise.
    seed: np.uint64
    noise_purpose: int
    sigma: np.float32  # √(N0/2)
    llr_factor: np.float32  # 4/N0
    payload_bits: int
    crc_mask: int
    remainders: NDArray[np.uint32]  # what each bit of the block adds to the CRC
    version_of: NDArray[np.uint32]
    samples: int
    samples_per_symbol: int

    # What each stage leaves, in their order.
    payload: NDArray[np.uint32]  # words
    block: NDArray[np.uint32]  # masks
    codeword: NDArray[np.uint32]  # masks
    sent: NDArray[np.uint32]  # masks, in the order on air
    received: NDArray[np.int16]  # soft bits, in the order on air
    decoded: NDArray[np.uint32]  # masks
    decoded_words: NDArray[np.uint32]
    fingerprint: NDArray[np.uint32]

    @classmethod
    def allocate(cls, frame: Frame, selection: Selection, *, esn0: float, seed: int) -> Self:
        """Allocate every stage's arrays for one frame format, at an Es/N0 in dB."""
        crc, code, modulation = frame.crc, frame.code, frame.modulation
        on_air = selection.positions.shape[1]
        words = _padded(math.ceil(code.block_bits / 32), _WORDS_PER_DRAW)
        sent = np.zeros(on_air, np.uint32)
        return cls(
            link=_per_lane(np.uint32),
            slot=_per_lane(np.uint32),
            packet=_per_lane(np.uint32),
            version=_per_lane(np.uint32),
            bank=_per_lane(np.int32),
            seed=np.uint64(seed),
            noise_purpose=frame.noise_purpose.value,
            sigma=noise_sigma(esn0),
            llr_factor=llr_factor(esn0),
            payload_bits=code.block_bits - crc.bits,
            crc_mask=crc.mask,
            remainders=bit_remainders(crc, code.block_bits),
            version_of=selection.version_of,
            samples=on_air // modulation.bits_per_symbol * modulation.samples_per_symbol,
            samples_per_symbol=modulation.samples_per_symbol,
            payload=rows(words, np.uint32),
            block=_masks(code.block_bits),
            codeword=sent if selection.is_whole else np.zeros(code.length, np.uint32),
            sent=sent,
            received=rows(on_air, np.int16),
            decoded=_masks(code.block_bits),
            decoded_words=rows(words, np.uint32),
            fingerprint=_per_lane(np.uint32),
        )


def _masks(count: int) -> NDArray[np.uint32]:
    """Zeroed masks for `count` bits, with hidden zeros after them up to a multiple of 32.

    Kernels read and write them 32 at a time.
    """
    return np.zeros(_padded(count, 32), np.uint32)[:count]


def _per_lane(dtype: type) -> NDArray[Any]:
    """A zero for each lane, aligned for kernels to load."""
    return np.asarray(rows(1, dtype)[0])


def _padded(count: int, multiple: int) -> int:
    return math.ceil(count / multiple) * multiple
