"""The real PHY: frames are encoded, sent through the channel, combined and decoded."""

from dataclasses import dataclass
from typing import Any, Self

from link.engines.decoding.decoder import Decoder, Loop
from link.engines.fast.engine import Work
from link.engines.fast.phy_loop import Banks, run_batches
from link.engines.reference.plain_phy import PlainPhy
from link.engines.setup import Setup
from link.errors import InputError
from phy.chain import Chain
from phy.frame import Frame
from phy.grant import GRANT_FRAME

_BITS_BETWEEN_CHECKS = 2**20  # per lane; a tenth of a second, so that Ctrl-C is prompt


@dataclass(frozen=True, kw_only=True)
class RealPhy(Decoder):
    frame: Frame
    esn0: float
    grant_esn0: float | None  # where grants are real frames too

    @classmethod
    def sending(cls, frame: Frame, esn0: float, grant_boost: float | None) -> Self:
        """The PHY of one frame format, at an Es/N0 in dB."""
        return cls(
            frame=frame,
            esn0=esn0,
            grant_esn0=None if grant_boost is None else esn0 + grant_boost,
            ebn0=esn0 + frame.symbols_per_bit_db,
            payload_bytes=frame.payload_bytes,
            soft_length=frame.soft_length,
            work_bits=frame.code.block_bits,
        )

    @classmethod
    def of(cls, setup: Setup) -> Self:
        """A setup's decoder, for what needs real frames."""
        if not isinstance(setup.decoder, cls):
            raise InputError("this needs real frames, and the link's decoder sends no bits")
        return setup.decoder

    def plain(self, setup: Setup, link: int) -> PlainPhy:
        return PlainPhy(self.frame, self.esn0, self.grant_esn0, setup, link)

    def loop(self, setup: Setup, work: Work) -> Loop:
        state, traffic, draws, payloads = work

        def chain_of(frame: Frame, esn0: float, banks: int) -> Chain:
            carrier = setup.channel.carrier(draws.fades, esn0)
            return Chain.allocate(
                frame, carrier, esn0=esn0, seed=setup.seed, attempts=setup.attempts, banks=banks
            )

        buffers = setup.processes * setup.window if self.frame.combining else 0
        chain, banks = chain_of(self.frame, self.esn0, buffers), Banks.allocate(buffers)
        grants = None if self.grant_esn0 is None else chain_of(GRANT_FRAME, self.grant_esn0, 0)
        most = _BITS_BETWEEN_CHECKS // self.work_bits
        return lambda table: run_batches(
            state, traffic, table, draws, chain, grants, banks, payloads, most
        )

    def key(self) -> dict[str, Any]:
        grants = {} if self.grant_esn0 is None else {"grant_esn0": f"{self.grant_esn0:.9f}"}
        return {"frame": [type(self.frame.code).__name__, self.frame, f"{self.esn0:.9f}"], **grants}
