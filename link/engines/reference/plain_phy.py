"""The data path, one frame at a time in plain NumPy. phy/chain.py is the same chain, compiled."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import phy
from link.engines.decoding.error_table import step_of
from phy import random
from phy.codes.code import decode_buffers, reference_decode, reference_encode
from phy.frame import Frame


@dataclass
class Stages:
    """One frame at each stage of the PHY. The last two are None if it needed no decoding."""

    block: bytes  # the payload and its CRC
    codeword: NDArray[np.uint8]
    positions: NDArray[np.intp]  # of the codeword bits that were sent
    samples: NDArray[np.float32]  # derotated: one to a symbol for BPSK, and otherwise two
    soft: NDArray[np.int16]  # one per position
    combined: NDArray[np.int16] | None = None  # the soft buffer, as the decoder got it
    decoded: bytes | None = None  # the block as the decoder gave it


class RealPhy:
    """One link's frames. With `compiled` it takes the code's kernels, which give the same bits."""

    def __init__(self, frame: Frame, *, esn0: float, seed: int, link: int, compiled: bool) -> None:
        self._frame, self._esn0, self._seed, self._link = frame, esn0, seed, link
        self.compiled = compiled
        self.stages: Stages  # of the latest frame

    def send(self, payload: bytes, attempt: int, slot: int, gain: complex) -> NDArray[np.int16]:
        """Encode, select bits, scramble, modulate, pass the channel, demodulate and descramble."""
        frame, code, esn0 = self._frame, self._frame.code, self._esn0
        block = frame.crc.attach(payload)
        bits = np.unpackbits(np.frombuffer(block, np.uint8))
        codeword = code.encode(bits) if self.compiled else reference_encode(code, bits)
        positions = code.positions(attempt)
        scrambler = frame.scrambler(len(positions))
        amplitudes = frame.modulation.modulate(codeword[positions] ^ scrambler)
        samples = phy.add_noise(amplitudes, gain, esn0, self._noise(attempt, slot))
        soft = phy.quantise(frame.modulation.llr(samples, gain, esn0)[: len(positions)])
        soft[scrambler == 1] *= -1
        self.stages = Stages(
            block=block, codeword=codeword, positions=positions, samples=samples, soft=soft
        )
        return soft

    def combine(
        self, received: NDArray[np.int16], stored: NDArray[np.int16] | None, attempt: int
    ) -> NDArray[np.int16]:
        """Put the soft bits at their codeword positions, and add what the buffer held.

        The positions come from the grant's redundancy version, not from the receiver's `attempt`.
        """
        soft = np.bincount(self.stages.positions, received, self._frame.soft_length)
        return phy.combine(soft, stored if self._frame.combining and stored is not None else 0)

    def decode(self, soft: NDArray[np.int16]) -> bytes | None:
        """Decode, and check the CRC. Gives the payload if it holds."""
        code, self.stages.combined = self._frame.code, soft.copy()
        bits, accepted = (
            decode_buffers(code, soft[None]) if self.compiled else reference_decode(code, soft)
        )
        self.stages.decoded = np.packbits(bits).tobytes()
        return self._frame.crc.check(self.stages.decoded) if accepted else None

    def _noise(self, attempt: int, slot: int) -> NDArray[np.float32]:
        places = self._frame.noise_places(attempt)
        count, purpose = int(places.max()) + 1, self._frame.noise_purpose
        return random.normals(count, self._seed, self._link, slot, purpose)[places]


class ModelBuffer(NamedTuple):
    """A frame or a soft buffer on the model channel, which carries no bits."""

    payload: bytes
    packet: int | None  # None once it holds frames of several
    copies: int
    uniform: int  # the random number of the latest frame's slot, or with a table the first's
    power: np.float32  # Σ|h|²


class ModelPhy:
    """The paper's error model, in which a random number decides whether a buffer decodes.

    With a table of error rates it goes `by_power`, and not by the count of copies.
    """

    def __init__(self, failure_limits: NDArray[np.int64], by_power: bool) -> None:
        self._failure_limits, self._by_power = failure_limits, by_power

    def combine(
        self, received: ModelBuffer, stored: ModelBuffer | None, attempt: int
    ) -> ModelBuffer:
        if stored is None:
            return received
        packet = received.packet if stored.packet == received.packet else None
        uniform = stored.uniform if self._by_power else received.uniform
        power = stored.power + received.power
        return ModelBuffer(received.payload, packet, stored.copies + 1, uniform, power)

    def decode(self, buffer: ModelBuffer) -> bytes | None:
        step = step_of(buffer.power) if self._by_power else buffer.copies - 1
        if buffer.packet is None or buffer.uniform < self._failure_limits[step]:
            return None
        return buffer.payload
