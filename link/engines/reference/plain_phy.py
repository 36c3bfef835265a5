"""The data path, one frame at a time in plain NumPy. phy/chain.py is the same chain, compiled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import phy
from link.engines.decoding.decoder import Air, PlainDecoder
from link.engines.reference.ledger import SentPacket
from link.engines.setup import Setup
from link.machine.grants import packed_fields
from mac import Transmission
from phy import random
from phy.channels.channel import Fade
from phy.codes.code import decode_buffers, reference_decode, reference_encode
from phy.frame import Frame
from phy.grant import GRANT_BYTES, GRANT_FRAME, grant_payload


@dataclass
class Stages:
    """One frame at each stage of the PHY. The last two are None if it needed no decoding."""

    block: bytes  # the payload and its CRC
    codeword: NDArray[np.uint8]
    positions: NDArray[np.intp]  # of the codeword bits that were sent
    fade: Fade
    samples: NDArray[np.float32]  # derotated: one to a symbol for BPSK, and otherwise two
    levels: NDArray[np.float32]  # the |h| that the receiver takes each to have met
    soft: NDArray[np.int16]  # one per position
    combined: NDArray[np.int16] | None = None  # the soft buffer, as the decoder got it
    decoded: bytes | None = None  # the block as the decoder gave it


class PlainPhy(PlainDecoder):
    """One link's frames, and with a `grant_esn0` its grants."""

    stages: Stages

    def __init__(
        self, frame: Frame, esn0: float, grant_esn0: float | None, setup: Setup, link: int
    ) -> None:
        self._frame, self._esn0, self._grant_esn0 = frame, esn0, grant_esn0
        self._scheme, self._seed, self._link = setup.protocol.scheme, setup.seed, link

    def send(self, sent: Transmission[SentPacket], air: Air) -> NDArray[np.int16]:
        self.stages = self._transmit(
            self._frame, sent.packet.payload, sent.attempt, self._esn0, air
        )
        return self.stages.soft

    def combine(
        self, received: NDArray[np.int16], stored: NDArray[np.int16] | None, attempt: int
    ) -> NDArray[np.int16]:
        """Put the soft bits at their codeword positions, and add what the buffer held.

        The positions come from the grant's redundancy version, not from the receiver's `attempt`.
        """
        soft = np.bincount(self.stages.positions, received, self._frame.soft_length)
        return phy.combine(soft, stored if self._frame.combining and stored is not None else 0)

    def decode(self, buffer: NDArray[np.int16]) -> bytes | None:
        return self._receive(self._frame, buffer, self.stages)

    def hears_grant(self, sent: Transmission[SentPacket], air: Air) -> bool:
        if self._grant_esn0 is None:
            return True
        fields, version = packed_fields(sent.ndi, self._scheme), self._frame.version(sent.attempt)
        payload = grant_payload(fields, version).to_bytes(GRANT_BYTES)
        self.grant_stages = stages = self._transmit(GRANT_FRAME, payload, 1, self._grant_esn0, air)
        return bool(self._receive(GRANT_FRAME, stages.soft, stages) == payload)

    def _transmit(
        self, frame: Frame, payload: bytes, attempt: int, esn0: float, air: Air
    ) -> Stages:
        """Encode, select bits, scramble, modulate, pass the channel, demodulate and descramble."""
        code, block = frame.code, frame.crc.attach(payload)
        bits = np.unpackbits(np.frombuffer(block, np.uint8))
        codeword = code.encode(bits) if self.compiled else reference_encode(code, bits)
        positions = code.positions(attempt)
        scrambler = frame.scrambler(len(positions))
        amplitudes = frame.modulation.modulate(codeword[positions] ^ scrambler)
        noise = self._noise(frame, attempt, air.slot)
        samples, levels = air.fade.carry(frame, amplitudes, esn0, noise)
        soft = phy.quantise(frame.modulation.llr(samples, levels, esn0)[: len(positions)])
        soft[scrambler == 1] *= -1
        return Stages(
            block=block,
            codeword=codeword,
            positions=positions,
            fade=air.fade,
            samples=samples,
            levels=levels,
            soft=soft,
        )

    def _receive(self, frame: Frame, soft: NDArray[np.int16], stages: Stages) -> bytes | None:
        """Decode, and check the CRC."""
        code, stages.combined = frame.code, soft.copy()
        bits, accepted = (
            decode_buffers(code, soft[None]) if self.compiled else reference_decode(code, soft)
        )
        stages.decoded = np.packbits(bits).tobytes()
        return frame.crc.check(stages.decoded) if accepted else None

    def _noise(self, frame: Frame, attempt: int, slot: int) -> NDArray[np.float32]:
        places = frame.noise_places(attempt)
        count = int(places.max()) + 1
        return random.normals(count, self._seed, self._link, slot, frame.noise_purpose)[places]
