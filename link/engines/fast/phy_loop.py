"""The fast engine's compiled PHY loop: every lane's frame goes through the PHY in one batch."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.engines.chunks import Cargo
from link.engines.draws import Air, Draws
from link.engines.fast.mac_loop import RECEIVING, RING_MASK, Work, advance, free_soft_buffer
from phy.chain import Batch, combine, draw_payloads, pack_decoded, receive, transmit
from phy.simd.jit import inline, kernel
from phy.simd.lanes import LANES


@inline
def _packet_on_air(work: Work, row: int) -> Any:
    return work.packets[row, work.lanes[row].owner & RING_MASK]


@kernel
def _load(work: Work, draws: Draws, batch: Batch, on_air: int) -> None:
    for row in range(LANES):
        if on_air >> row & 1:
            lane = work.lanes[row]
            batch.link[row], batch.slot[row] = lane.link, lane.slot
            batch.packet[row], batch.attempt[row] = (
                lane.owner,
                _packet_on_air(work, row).attempts + 1,
            )
            batch.level[row] = draws.level[row, (lane.slot - 1) & (LANES - 1)]


@inline
def _cargo_row(work: Work, lane: Any) -> int:
    """Where a lane's packet is in the cargo, or −1 for filler."""
    if lane.last_uncounted < lane.owner <= lane.last_counted:
        return int(work.starts[lane.index] + lane.owner - lane.last_uncounted - 1)
    return -1


@kernel
def _load_cargo(work: Work, cargo: Cargo, words: NDArray[np.uint32], lanes: int) -> None:
    for row in range(LANES):
        at = _cargo_row(work, work.lanes[row])
        if lanes >> row & 1 and at >= 0:
            word = 0
            for byte in range(cargo.sent.shape[1]):
                word = (word if byte & 3 else 0) | cargo.sent[at, byte] << (24 - 8 * (byte & 3))
                words[byte >> 2, row] = word


@kernel
def _unload_cargo(work: Work, cargo: Cargo, words: NDArray[np.uint32], lanes: int) -> None:
    for row in range(LANES):
        at = _cargo_row(work, work.lanes[row])
        if lanes >> row & 1 and at >= 0:
            cargo.delivered[at] = True
            for byte in range(cargo.sent.shape[1]):
                cargo.received[at, byte] = words[byte >> 2, row] >> (24 - 8 * (byte & 3)) & 255


@kernel
def _combine(work: Work, batch: Batch, stored: NDArray[np.int16], on_air: int) -> None:
    """Combine each frame with its packet's soft buffer.

    A new packet takes the lowest buffer that no undecoded packet of its lane holds. So nearly all
    use the first, and one vector pass serves them together.
    """
    for buffer in range(len(stored)):
        lanes = 0
        for row in range(LANES):
            if on_air >> row & 1:
                lane, packet = work.lanes[row], _packet_on_air(work, row)
                if not packet.soft_buffer:
                    packet.soft_buffer = ~lane.soft_buffers & (lane.soft_buffers + 1)
                    lane.soft_buffers |= packet.soft_buffer
                lanes |= (packet.soft_buffer >> buffer & 1) << row
        if lanes:
            combine(batch, stored[buffer], lanes)
        on_air &= ~lanes
        if not on_air:
            break


@kernel
def _report(work: Work, batch: Batch, on_air: int, passed: int, wrong: int) -> None:
    for row in range(LANES):
        if on_air >> row & 1:
            lane, failed = work.lanes[row], ~passed >> row & 1
            lane.phase, lane.entry = RECEIVING, lane.entry - failed
            lane.wrong, lane.fingerprint = wrong >> row & 1, batch.fingerprint[row]
            if not failed:
                free_soft_buffer(lane, _packet_on_air(work, row))


@kernel
def pump(
    work: Work,
    table: NDArray[np.int64],
    air: Air,
    draws: Draws,
    batch: Batch,
    code: Any,
    stored: NDArray[np.int16],
    cargo: Cargo,
    most_batches: int,
) -> bool:
    """Alternate the MAC and the PHY until Python is needed, and say whether the chunk is done.

    `stored` holds the soft buffers, shape (buffers, codeword, LANES), and none without combining.
    """
    for _ in range(most_batches):
        on_air, stalled = advance(work, table, air, draws)
        if stalled or not on_air:
            return not stalled
        _load(work, draws, batch, on_air)
        draw_payloads(batch)
        if len(cargo.sent):
            _load_cargo(work, cargo, batch.payload, on_air)
        transmit(batch, code)
        _combine(work, batch, stored, on_air)
        passed, wrong = receive(batch, code)
        pack_decoded(batch)
        if len(cargo.sent):
            _unload_cargo(work, cargo, batch.decoded_words, on_air & passed)
        _report(work, batch, on_air, passed, wrong)
    return False
