"""The real PHY: frames are encoded, sent through the channel, combined and decoded.

`_plain` builds the decoder for the reference engine, and `_loop` the function that runs a chunk of
links in the fast engine. That takes the scheme's `table` of states, and says whether the chunk is
done. The fast engine runs LANES links at once, one to each SIMD *lane*.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from link.engines.decoder import Decoder
from link.engines.draws import fill_draws
from link.engines.fast.decoder import Loop, TooManyLanesError, Work, decoder_loop
from link.engines.fast.phy_loop import Banks, run_batches
from link.engines.reference.decoder import plain_decoder
from link.engines.reference.plain_phy import PlainPhy
from link.engines.setup import Setup
from link.errors import InputError
from phy.chain import draw_payloads
from phy.channels.channel import Channel
from phy.code import kept_rows
from phy.frame import Frame
from phy.grant import GRANT_FRAME
from phy.simd.ahead import compile_ahead
from phy.simd.lanes import LANES
from phy.wide.choice import are_wide, chain_for

_BITS_BETWEEN_CHECKS = 2**20  # per lane; a tenth of a second, so that Ctrl-C is prompt


def receiver_version(channel: Channel, esn0: float, grant_boost: float | None) -> str:
    """The prefix of database keys for a corrected receiver, or "" if no bit was changed.

    It keeps counts from before a correction apart from those after it. Grants are sent
    `grant_boost` dB above `esn0`, and the higher of the two levels decides.
    """
    number = channel.receiver_version(esn0 + max(grant_boost or 0, 0))
    return f"receiver-{number}:" if number > 1 else ""


def frames_at_once(frames: Iterable[Frame], channel: Channel, grant_boost: float | None) -> int:
    """1 if these formats go one at a time and no grant is a frame, and otherwise a whole batch."""
    return 1 if grant_boost is None and are_wide(frames, channel) else LANES


@dataclass(frozen=True, kw_only=True)
class RealPhy(Decoder):
    frame: Frame
    esn0: float
    grant_esn0: float | None  # where grants are real frames too

    @classmethod
    def sending(
        cls, frame: Frame, channel: Channel, esn0: float, grant_boost: float | None
    ) -> Self:
        """The PHY of one frame format, at an Es/N0 in dB.

        With a `grant_boost`, grants are real frames too, sent that many dB above the data.
        """
        # A code that keeps rows takes frames one by one, and can do with one link at a time.
        least_lanes = 1 if kept_rows(frame.code) else LANES
        return cls(
            frame=frame,
            esn0=esn0,
            grant_esn0=None if grant_boost is None else esn0 + grant_boost,
            version=receiver_version(channel, esn0, grant_boost),
            ebn0=esn0 + frame.symbols_per_bit_db,
            payload_bytes=frame.payload_bytes,
            buffer_bytes=2 * frame.soft_length * least_lanes,
            work_bits=frame.code.block_bits,
            frames_at_once=frames_at_once([frame], channel, grant_boost),
        )

    @classmethod
    def of(cls, setup: Setup) -> Self:
        """A setup's decoder, for callers that need real frames. A model raises `InputError`."""
        if setup.adaptation:
            raise InputError("this needs transport blocks of one size; give a fixed `mcs`")
        if not isinstance(setup.decoder, cls):
            raise InputError("this needs the real PHY, and the link's decoder sends no bits")
        return setup.decoder

    @property
    def sent_frame(self) -> Frame:
        return self.frame

    def key(self) -> dict[str, Any]:
        grants = {} if self.grant_esn0 is None else {"grant_esn0": f"{self.grant_esn0:.9f}"}
        return {"frame": [type(self.frame.code).__name__, self.frame, f"{self.esn0:.9f}"], **grants}


@plain_decoder.register
def _plain(decoder: RealPhy, setup: Setup, link: int) -> PlainPhy:
    """Build the NumPy PHY for one independent link, whose number picks its random streams."""
    return PlainPhy(decoder.frame, decoder.esn0, decoder.grant_esn0, setup, link)


@decoder_loop.register
def _loop(decoder: RealPhy, setup: Setup, work: Work) -> Loop:
    """Allocate the PHY chains of the data and the grants, and return the loop that runs them."""
    state, traffic, draws, payloads = work

    chain_of = partial(
        chain_for,
        channel=setup.channel,
        fades=draws.fades,
        seed=setup.seed,
        attempts=setup.attempts,
    )
    buffers = setup.processes * setup.window if decoder.frame.combining else 0
    chain = chain_of(decoder.frame, esn0=decoder.esn0, banks=buffers)
    banks, grants = Banks.allocate(buffers), None
    if decoder.grant_esn0 is not None:
        grants = chain_of(GRANT_FRAME, esn0=decoder.grant_esn0, banks=0)
    # With traffic the slot loop takes long to compile, so the helper starts on that loop's draws.
    of_slot_loop = [(fill_draws, draws, 0, 0, 0)] if traffic else []
    compile_ahead([(draw_payloads, chain.batch), *chain.stages(), *of_slot_loop])
    most = _BITS_BETWEEN_CHECKS // decoder.work_bits

    def proceed(table: NDArray[np.int64]) -> bool:
        """Run some batches, and say whether the chunk is done. Raises if memory is short."""
        if banks.used[0] > chain.receiver.most_buffers:
            raise TooManyLanesError(chain.receiver.most_buffers // buffers)
        return run_batches(state, traffic, table, draws, chain, grants, banks, payloads, most)

    return proceed
