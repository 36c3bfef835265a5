"""The data path for LANES frames side by side: one small kernel for each stage.

Hard bits are arrays of masks, one per bit position. Soft bits and 32-bit words have one row per
position and one column per frame. Words hold their bits most significant first.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.codes.code import Code, decode_lanes, encode_lanes
from phy.crc import Crc, bit_remainders, remainder
from phy.modem import SOFT_SCALE, llr_factor, noise_sigma, saturate, soft_bit
from phy.random import Purpose, normal_pair, philox
from phy.simd.jit import inline, kernel
from phy.simd.lanes import LANES, Mask, convert, load, reinterpret, rows, store, where

_FINGERPRINT_FACTOR = 0x9E3779B1


class Batch(NamedTuple):
    """One thread's frames in flight. The caller fills in the five per-lane inputs."""

    link: NDArray[np.uint32]
    slot: NDArray[np.uint32]
    packet: NDArray[np.uint32]
    attempt: NDArray[np.uint32]
    level: NDArray[np.float32]  # |h|

    seed: np.uint64
    sigma: np.float32
    llr_factor: np.float32
    payload_bits: int
    crc_mask: int
    remainders: NDArray[np.uint32]
    sent_in: NDArray[np.uint32]  # per codeword position: bit m − 1 is set if attempt m sends it

    payload: NDArray[np.uint32]  # words
    block: NDArray[np.uint32]  # masks
    coded: NDArray[np.uint32]  # masks
    soft: NDArray[np.int16]
    decoded: NDArray[np.uint32]  # masks
    decoded_words: NDArray[np.uint32]
    fingerprint: NDArray[np.uint32]

    @classmethod
    def allocate(cls, crc: Crc, code: Code, esn0: float, seed: int, attempts: int) -> Self:
        """A batch for this frame format. Rows are padded to whole Philox blocks."""
        padded = -(-code.length // 4) * 4
        sent_in = np.zeros(padded, np.uint32)
        for attempt in range(attempts):
            sent_in[code.positions(attempt + 1)] |= np.uint32(1 << attempt)
        link, slot, packet, attempt_row, fingerprint = rows(5, np.uint32)
        attempt_row[:] = 1
        words = -(-code.block_bits // 128) * 4
        return cls(
            link, slot, packet, attempt_row, rows(1, np.float32)[0],
            np.uint64(seed), noise_sigma(esn0), llr_factor(esn0),
            code.block_bits - crc.bits, crc.mask, bit_remainders(crc, code.block_bits), sent_in,
            rows(words, np.uint32),
            np.zeros(code.block_bits, np.uint32),
            np.zeros(padded, np.uint32),
            rows(padded, np.int16),
            np.zeros(code.block_bits, np.uint32),
            rows(words, np.uint32),
            fingerprint,
        )  # fmt: skip


@kernel
def draw_payloads(batch: Batch) -> None:
    """Fill `payload` with each lane's random packet."""
    link, packet = load(batch.link, 0), load(batch.packet, 0)
    for index in range((batch.payload_bits + 127) // 128):
        words = philox(batch.seed, index, packet, link, Purpose.PAYLOAD.value)
        for word in range(4):
            store(batch.payload, 4 * index + word, words[word])


@kernel
def attach_crc(batch: Batch) -> None:
    """Turn `payload` into `block`: its bits, and then the CRC's."""
    block, count = batch.block, batch.payload_bits
    for at in range(count):
        block[at] = reinterpret(load(batch.payload, at >> 5) << (at & 31), np.int32) < 0
    crc = remainder(block, count, batch.remainders) ^ batch.crc_mask
    for at in range(count, len(block)):
        block[at] = crc & (1 << (len(block) - 1 - at)) != 0


@kernel
def pass_channel(batch: Batch) -> None:
    """Modulate `coded`, fade it, add noise, and demodulate into `soft`. Unsent bits give 0."""
    link, slot, level = load(batch.link, 0), load(batch.slot, 0), load(batch.level, 0)
    weight = level * batch.llr_factor * SOFT_SCALE
    attempt_bit = 1 << (load(batch.attempt, 0) - 1)
    for index in range(len(batch.coded) // 4):
        words = philox(batch.seed, index, slot, link, Purpose.NOISE.value)
        noise = normal_pair(words[0], words[1]) + normal_pair(words[2], words[3])
        for offset in range(4):
            at = 4 * index + offset
            soft = soft_bit(batch.coded[at], level, noise[offset], batch.sigma, weight)
            store(batch.soft, at, where(attempt_bit & batch.sent_in[at] != 0, soft, 0))


@inline
def transmit(batch: Batch, code: Any) -> None:
    """From `payload` to `soft`."""
    attach_crc(batch)
    encode_lanes(code, batch.block, batch.coded)
    pass_channel(batch)


@kernel
def combine(batch: Batch, stored: NDArray[np.int16], lanes: Mask) -> None:
    """In some lanes, add a soft buffer to `soft` (but not to a first attempt) and keep the sum."""
    soft, repeats = batch.soft, lanes & (load(batch.attempt, 0) != 1)
    for at in range(len(soft)):
        total = saturate(load(soft, at) + where(repeats, load(stored, at), 0))
        store(soft, at, total)
        store(stored, at, where(lanes, total, load(stored, at)))


@kernel
def check_crc(batch: Batch) -> tuple[Mask, Mask]:
    """The lanes whose `decoded` block passes, and those in which it isn't what was sent."""
    wrong = 0
    for at in range(len(batch.decoded)):
        wrong |= batch.decoded[at] ^ batch.block[at]
    passed = remainder(batch.decoded, len(batch.decoded), batch.remainders) == batch.crc_mask
    return np.int64(passed), wrong


@inline
def receive(batch: Batch, code: Any) -> tuple[Mask, Mask]:
    """From `soft` to `decoded`. Returns what `check_crc` does."""
    decode_lanes(code, batch.soft, batch.decoded)
    return check_crc(batch)


@inline
def _stir(value: Any) -> Any:
    value = value * _FINGERPRINT_FACTOR
    return value ^ (value >> 15)


@kernel
def pack_decoded(batch: Batch) -> None:
    """Turn `decoded` into `decoded_words`, and hash those into `fingerprint`."""
    value = convert(0, np.uint32)
    for first in range(0, len(batch.decoded), 32):
        word = convert(0, np.uint32)
        for at in range(first, min(first + 32, len(batch.decoded))):
            word = where(batch.decoded[at], word | (0x80000000 >> (at - first)), word)
        store(batch.decoded_words, first // 32, word)
        value = _stir(value ^ word)
    store(batch.fingerprint, 0, value)


def fingerprint(block: bytes) -> int:
    """What `pack_decoded` makes of one decoded block."""
    value = 0
    for word in np.frombuffer(block + bytes(-len(block) % 4), ">u4").tolist():
        value = (value ^ word) * _FINGERPRINT_FACTOR & 0xFFFFFFFF
        value ^= value >> 15
    return value


@kernel
def send_until_decoded(
    batch: Batch,
    code: Any,
    stored: NDArray[np.int16],
    combining: bool,
    first_link: int,
    levels: NDArray[np.float32],
    failures: NDArray[np.uint8],
    undetected: NDArray[np.bool_],
) -> None:
    """Send one packet per row of `levels`, with no MAC, until its CRC passes or the row ends."""
    for first in range(0, len(levels), LANES):
        count = min(LANES, len(levels) - first)
        for at in range(LANES):
            batch.link[at], batch.packet[at] = first_link + first + at, 1
        draw_payloads(batch)
        pending = (1 << count) - 1
        for attempt in range(levels.shape[1]):
            for at in range(count):
                batch.slot[at] = batch.attempt[at] = attempt + 1
                batch.level[at] = levels[first + at, attempt]
            transmit(batch, code)
            if combining:
                combine(batch, stored, pending)
            passed, wrong = receive(batch, code)
            for at in range(count):
                failures[first + at] += (pending & ~passed) >> at & 1
                undetected[first + at] |= (pending & passed & wrong) >> at & 1 == 1
            pending &= ~passed
            if not pending:
                break
