"""The stages of one wide frame, from its payload to its decoded bits.

`row` is the frame's place in its batch. A hard bit is a byte of 0 or −1, and a *word* is 32 bits.
A *label* is a byte with the bits of one symbol. phy/chain.py explains the other words.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.batch import Batch, selection_of
from phy.chain import send_lanes
from phy.channels.taps import draw_taps
from phy.code import workspace
from phy.codes.ldpc.block_decoder import BlockWorkspace, decode_block
from phy.codes.ldpc.block_encoder import add_parity, doubled_columns
from phy.codes.ldpc.soft_buffer import (
    DecodedBlocks,
    Pool,
    buffer_number,
    clear,
    decode_or_recall,
    keep_passed_blocks,
    saturate_block,
)
from phy.crc import SignRemainders, remainder_of_signs
from phy.fingerprint import take_fingerprints
from phy.frame import Frame
from phy.nr.mcs import SYMBOLS_PER_PRB
from phy.ofdm.carrier import draw_own_taps
from phy.ofdm.elements import combine
from phy.receiver import with_buffers_of
from phy.simd.ahead import Call
from phy.simd.jit import implements, inline, subkernel
from phy.simd.lanes import (
    LANES,
    Lanes,
    Mask,
    convert,
    exchanged,
    has_lane,
    lane_numbers,
    load,
    load_from,
    octets_of,
    room_for,
    rows,
    store,
    store_from,
    where,
)
from phy.simd.references import by_reference
from phy.wide.carrier import (
    STRIP,
    WideCarrier,
    carry_frame,
    hear_pilots,
    pass_strip,
    respond_everywhere,
)
from phy.wide.rate_matching import Runs, add_block, runs_of, select_block, start_labels


@by_reference
class WideReceiver(NamedTuple):
    """The decoder, and the soft buffers. Only a frame that fails is written to one."""

    work: BlockWorkspace
    most_buffers: int
    pool: Pool
    sums: NDArray[np.int16]  # of one code block of a frame that is decoded alone
    blocks: DecodedBlocks
    decoded: NDArray[np.int8]  # the transport block, with its CRC


@with_buffers_of.register
def _with_buffers_of(receiver: WideReceiver, longest: WideReceiver) -> WideReceiver:
    return receiver._replace(most_buffers=longest.most_buffers, pool=longest.pool)


@by_reference
class WideChain(NamedTuple):
    """A batch, of which only the lanes' fields and words are used, and one frame in flight."""

    batch: Batch
    modem: Any
    carrier: WideCarrier
    receiver: WideReceiver
    runs: Runs
    remainders: SignRemainders  # of the transport block

    block: NDArray[np.int8]  # the transport block, with its CRC
    doubled: NDArray[np.int8]  # the encoder's
    codeword: NDArray[np.int8]  # of one code block
    labels: NDArray[np.int8]
    received: NDArray[np.int16]  # (bits of a symbol, symbols)

    @classmethod
    def allocate(
        cls,
        frame: Frame,
        carrier: WideCarrier,
        *,
        esn0: float,
        seed: int,
        attempts: int,
        banks: int,
    ) -> Self:
        """As `Chain.allocate`."""
        batch = Batch.allocate(frame, selection_of(frame, attempts), esn0=esn0, seed=seed)
        work, pool = workspace(frame.code), Pool.allocate(frame, banks)
        graph, per_symbol = work.graph, frame.modulation.bits_per_symbol
        row_count = (SYMBOLS_PER_PRB * carrier.prbs + STRIP) // LANES + 1
        in_whole_words = math.ceil(len(batch.block) / LANES) * LANES
        labels = rows(row_count, np.int8).ravel()
        return cls(
            batch=batch,
            modem=frame.modulation.for_kernels(),
            carrier=carrier,
            receiver=WideReceiver(
                work=work,
                most_buffers=pool.most_buffers,
                pool=pool,
                sums=room_for(graph.block_length, np.int16),
                blocks=DecodedBlocks.allocate(graph, 1),
                decoded=room_for(in_whole_words, np.int8),
            ),
            runs=runs_of(frame, attempts, graph.lifting, graph.block_length, len(work.rings.turns)),
            remainders=SignRemainders.of(batch.remainders),
            block=room_for(in_whole_words, np.int8),
            doubled=doubled_columns(work.rings),
            codeword=room_for(graph.block_length, np.int8),
            labels=labels,
            received=rows(per_symbol * row_count, np.int16).reshape(per_symbol, -1),
        )

    def stages(self) -> list[Call]:
        """The kernels that `send_lanes` calls, for the first lane and strip.

        They are in the order of their use, except that the pilots follow `combine`. The process
        that compiles them from the last then finishes both before they are needed.
        """
        carrier, batch = self.carrier, self.batch
        return [
            (encode_frame, self, 0),
            (draw_taps, carrier.taps, batch.seed, batch.link, batch.slot, 0),
            (respond_everywhere, carrier, 0),
            (combine, carrier, carrier.response[0], 0, 0, 2),
            (hear_pilots, carrier, batch, 0),
            (pass_strip, carrier, batch, 0, self.modem, 0, self.labels, self.received),
            (receive_frame, self, 0, True),
        ]


@implements(send_lanes, WideChain)
def _send(chain: WideChain, fresh: Mask, cleared: Mask) -> tuple[Mask, Mask, Mask]:
    """Take each `fresh` lane's frame through every stage in turn. All finish in this one call."""
    passed = wrong = 0
    draw_own_taps(chain.carrier, chain.batch)
    for row in range(LANES):
        if has_lane(fresh, row):
            encode_frame(chain, row)
            carry_frame(chain.carrier, chain.batch, row, chain.modem, chain.labels, chain.received)
            passes, is_wrong = receive_frame(chain, row, has_lane(cleared, row))
            passed, wrong = passed | passes << row, wrong | is_wrong << row
    take_fingerprints(chain.batch)
    return fresh, passed, wrong


@inline
def _bits_of(word: int) -> Lanes:
    """A word's hard bits, the lowest first."""
    return where(word, convert(-1, np.int8), 0)


@inline
def _highest_first(word: int) -> Lanes:
    """A word's hard bits, in the order of a payload's."""
    own_bits = convert(convert(128, np.uint32) >> (lane_numbers() & 7), np.int8)
    return _bits_of(octets_of(word) & own_bits != 0)


@inline
def _attach_crc(
    bits: NDArray[np.int8], count: int, end: int, remainders: SignRemainders, mask: int
) -> None:
    """Follow `count` hard bits by their CRC, up to `end`, and then by LANES zeros."""
    store_from(bits, count, 0)
    store_from(bits, end, 0)
    crc = (remainder_of_signs(bits, remainders) ^ mask) << LANES - (end - count)
    store_from(bits, count, _highest_first(crc))


@subkernel
def encode_frame(chain: WideChain, row: int) -> None:
    """From a lane's `payload` to `block`, and on through the encoder and scrambler to `labels`."""
    batch, work, codeword = chain.batch, chain.receiver.work, chain.codeword
    graph, version = work.graph, batch.version[row]
    for word in range(len(chain.block) // LANES):
        store(chain.block, word, _highest_first(batch.payload[word, row]))
    _attach_crc(chain.block, batch.payload_bits, len(batch.block), chain.remainders, batch.crc_mask)
    start_labels(chain.runs, chain.labels)
    for block in range(graph.blocks):
        for at in range(0, graph.data_bits, LANES):
            store_from(codeword, at, load_from(chain.block, block * graph.data_bits + at))
        for at in range(graph.data_bits, graph.systematic_bits, LANES):
            store_from(codeword, at, 0)
        if graph.blocks > 1:
            _attach_crc(codeword, graph.data_bits, graph.block_bits, work.remainders, 0)
        add_parity(graph, work.rings, chain.doubled, codeword, chain.runs.columns[version])
        select_block(chain.runs, version, block, codeword, chain.labels)


@subkernel
def receive_frame(chain: WideChain, row: int, is_cleared: bool) -> tuple[bool, bool]:
    """Combine and decode `received`. Says whether it passes, and whether its bits are wrong."""
    receiver, version = chain.receiver, chain.batch.version[row]
    work, graph, blocks = receiver.work, receiver.work.graph, receiver.blocks
    buffer = receiver.pool.buffers[buffer_number(receiver.pool, row, chain.batch.bank[row])]
    accepted, columns = True, chain.runs.columns[version]
    for block in range(graph.blocks):
        if is_cleared:
            for at in range(0, columns * graph.lifting, LANES):
                store_from(receiver.sums, at, 0)
            add_block(chain.runs, version, block, chain.received, receiver.sums)
            words = blocks.words[0, block]
            blocks.passed[0, block] = decode_block(work, receiver.sums, columns, words)
        else:
            _combine(chain, version, block, buffer)
            decode_or_recall(work, buffer, block, blocks, 0)
        accepted &= blocks.passed[0, block]
    passes, is_wrong = _check_and_pack(chain, row)
    if not (accepted and passes):  # a buffer that has passed is cleared before its next use
        for block in range(graph.blocks if is_cleared else 0):
            clear(graph, buffer, block)
            _combine(chain, version, block, buffer)
        keep_passed_blocks(graph, buffer, blocks, 0)
    return accepted and passes, is_wrong


@inline
def _combine(chain: WideChain, version: int, block: int, buffer: NDArray[np.int16]) -> None:
    """Add one code block of `received` to a soft buffer."""
    graph = chain.receiver.work.graph
    add_block(chain.runs, version, block, chain.received, buffer[block * graph.block_length :])
    saturate_block(graph, buffer, block)


@inline
def _check_and_pack(chain: WideChain, row: int) -> tuple[bool, bool]:
    """Join the decoded code blocks into the lane's `decoded_words`.

    Says whether the transport block's CRC holds, and whether it differs from the one sent.
    """
    batch, graph, decoded = chain.batch, chain.receiver.work.graph, chain.receiver.decoded
    for block, words in enumerate(chain.receiver.blocks.words[0]):
        for word, at in enumerate(range(0, graph.data_bits, LANES)):
            store_from(decoded, block * graph.data_bits + at, _bits_of(words[word]))
    store_from(decoded, len(batch.block), 0)
    wrong = 0
    for at in range(len(decoded) // LANES):
        wrong |= load(decoded, at) != load(chain.block, at)
        batch.decoded_words[at, np.uint64(row)] = exchanged(load(decoded, at), 31) < 0
    return remainder_of_signs(decoded, chain.remainders) == batch.crc_mask, wrong != 0
