"""The data path for LANES frames side by side: one small kernel for each stage.

`transmit` and `receive` list the stages, and each stage reads and writes arrays of a
`Batch`. link/engines/reference/plain_phy.py is the same chain in NumPy.

Each frame has a SIMD *lane*. A *mask* is an integer with one bit for each lane: either a set of
lanes, or one hard bit of every frame.

`load` and `store` move one row of an array, with a value for each lane. A lane's `link`, with its
`slot` or `packet`, picks its random streams. A *bank* is one of a lane's soft buffers.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from phy.batch import NOT_SENT, Batch, Selection, selection_of
from phy.channels.channel import carry_lanes
from phy.code import encode_lanes, workspace
from phy.crc import remainder
from phy.fingerprint import pack_decoded
from phy.frame import Frame
from phy.random import Purpose, philox
from phy.receiver import receive_lanes, receiver_for
from phy.simd.ahead import Call
from phy.simd.jit import implements, inline, subkernel
from phy.simd.lanes import ALL_LANES, Mask, exchanged, load, store, store_from
from phy.simd.references import by_reference
from phy.simd.transpose import transposed_bits
from phy.simd.tuning import align_stack


@by_reference
class Chain(NamedTuple):
    """A batch, and the stages that can be replaced, as kernels take them."""

    batch: Batch
    code: Any
    selection: Selection | None
    modem: Any
    carrier: Any
    receiver: Any

    @classmethod
    def allocate(
        cls, frame: Frame, carrier: Any, *, esn0: float, seed: int, attempts: int, banks: int
    ) -> Self:
        """Allocate the chain of one frame format, for up to `attempts` attempts at `esn0` dB.

        `carrier` is the channel, from `Channel.carrier`. Each lane gets `banks` soft buffers, which
        is 0 if attempts are not combined.
        """
        selection = selection_of(frame, attempts)
        batch = Batch.allocate(frame, selection, esn0=esn0, seed=seed)
        code = workspace(frame.code)
        return cls(
            batch=batch,
            code=code,
            selection=selection.for_kernels(),
            modem=frame.modulation.for_kernels(),
            carrier=carrier,
            receiver=receiver_for(code, frame, selection, batch, banks),
        )

    def stages(self) -> list[Call]:
        """The kernels that `send_lanes` calls, in turn."""
        return [
            (attach_crc, self.batch),
            (encode, self.batch, self.code),
            (select_bits, self.batch, self.selection),
            (pass_channel, self.batch, self.modem, self.carrier),
            (receive, self.batch, self.receiver, ALL_LANES, ALL_LANES),
            (pack_decoded, self.batch),
        ]


def send_lanes(chain: Any, fresh: Mask, cleared: Mask) -> tuple[Mask, Mask, Mask]:
    """In a kernel: from the batch's `payload` to its `decoded_words` and `fingerprint`.

    It takes and gives what `receive` does. Frames that are left over must still be in the batch.
    """
    raise TypeError("send_lanes runs only inside kernels")


@implements(send_lanes, Chain)
def _send(chain: Chain, fresh: Mask, cleared: Mask) -> tuple[Mask, Mask, Mask]:
    if fresh:  # frames that are left over are made again, the same, to be checked against
        transmit(chain)
    outcomes = receive(chain.batch, chain.receiver, fresh, cleared)
    pack_decoded(chain.batch)
    return outcomes


@inline
def transmit(chain: Chain) -> None:
    """Send the batch's `payload`: CRC, encoder, rate matching and channel. Fills `received`."""
    attach_crc(chain.batch)
    encode(chain.batch, chain.code)
    select_bits(chain.batch, chain.selection)
    pass_channel(chain.batch, chain.modem, chain.carrier)


@subkernel
def receive(batch: Batch, receiver: Any, fresh: Mask, cleared: Mask) -> tuple[Mask, Mask, Mask]:
    """From `received` to `decoded`, for the `fresh` lanes and those left over.

    Gives the lanes that are finished, and among them those that pass and those that are wrong.

    A `fresh` lane has a new frame, and a `cleared` one starts from an empty soft buffer. Lanes are
    left over when an iterative decoder has not finished with them.
    """
    finished, accepted = receive_lanes(receiver, batch, fresh, cleared)
    passed, wrong = check_crc(batch)
    return finished, finished & accepted & passed, finished & wrong


@inline
def receive_all(batch: Batch, receiver: Any, lanes: Mask, cleared: Mask) -> tuple[Mask, Mask]:
    """Call `receive` until these lanes finish. Gives those that pass, and those that are wrong.

    An iterative decoder may need several calls. The `cleared` lanes start from an empty soft
    buffer.
    """
    fresh, passed, wrong = lanes, 0, 0
    while lanes:
        finished, passes, is_wrong = receive(batch, receiver, fresh, cleared)
        fresh, lanes = 0, lanes & ~finished
        passed, wrong = passed | passes, wrong | is_wrong
    return passed, wrong


@inline
def send_all(chain: Any, lanes: Mask, cleared: Mask) -> tuple[Mask, Mask]:
    """As `receive_all`, but with `send_lanes`."""
    fresh, passed, wrong = lanes, 0, 0
    while lanes:
        finished, passes, is_wrong = send_lanes(chain, fresh, cleared)
        fresh, lanes = 0, lanes & ~finished
        passed, wrong = passed | passes, wrong | is_wrong
    return passed, wrong


@subkernel
def draw_payloads(batch: Batch) -> None:
    """Fill `payload` with each lane's random packet."""
    link, packet = load(batch.link, 0), load(batch.packet, 0)
    for index in range((batch.payload_bits + 127) // 128):
        words = philox(batch.seed, index, packet, link, Purpose.PAYLOAD.value)
        for word in range(4):
            store(batch.payload, 4 * index + word, words[word])


@subkernel
def attach_crc(batch: Batch) -> None:
    """Turn `payload` into `block`: its bits, and then the CRC's."""
    block, count = batch.block, batch.payload_bits
    for first in range(0, count, 32):  # a word's highest bit is its first
        store_from(block, first, exchanged(transposed_bits(load(batch.payload, first // 32)), 31))
    crc = remainder(block, count, batch.remainders) ^ batch.crc_mask
    for at in range(count, len(block)):
        block[at] = crc & (1 << (len(block) - 1 - at)) != 0


@subkernel
def encode(batch: Batch, code: Any) -> None:
    """Turn `block` into `codeword`."""
    encode_lanes(code, batch.block, batch.codeword)


@subkernel
def select_bits(batch: Batch, selection: Selection | None) -> None:
    """Take the bits of each lane's redundancy version from `codeword` into `sent`, scrambled."""
    if selection is None:
        return
    sent, positions = batch.sent, selection.positions
    for at in range(len(sent)):
        sent[at] = selection.scrambler[at]
    for version in range(len(positions)):
        lanes = load(batch.version, 0) == version
        for at in range(len(sent) if lanes else 0):
            if positions[version, at] != NOT_SENT:
                sent[at] ^= batch.codeword[positions[version, at]] & lanes


@subkernel
def pass_channel(batch: Batch, modem: Any, carrier: Any) -> None:
    """Modulate `sent`, fade it, add noise, and demodulate into `received`."""
    align_stack()
    carry_lanes(carrier, batch, modem)


@subkernel
def check_crc(batch: Batch) -> tuple[Mask, Mask]:
    """The lanes whose `decoded` block passes, and those in which it isn't what was sent."""
    wrong = 0
    for at in range(len(batch.decoded)):
        wrong |= batch.decoded[at] ^ batch.block[at]
    passed = remainder(batch.decoded, len(batch.decoded), batch.remainders) == batch.crc_mask
    return np.int64(passed), wrong
