"""The real PHY under link adaptation, where each transport block has the format of its own MCS.

The fast engine runs LANES links at once, one to each SIMD *lane*, and a *mask* has a bit for each.
A *chain* is the PHY's stages for one format. Chains differ in type, so Python picks among them,
once for each batch, and link/engines/fast/mixed_batches.py does the work.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.decoder import Decoder
from link.engines.fast.decoder import LATER, Loop, TooManyLanesError, Work, decoder_loop
from link.engines.fast.mac_loop import advance
from link.engines.fast.mixed_batches import (
    carry_blocks,
    decode_blocks,
    encode_blocks,
    send_blocks,
    sort_by_mcs,
)
from link.engines.fast.phy_loop import Banks, InBatches, send_grants
from link.engines.reference.decoder import Air, PlainDecoder, plain_decoder
from link.engines.reference.ledger import SentPacket
from link.engines.reference.plain_phy import PlainPhy
from link.engines.setup import Setup
from mac import Transmission
from phy.batch import Batch, selection_of
from phy.chain import Chain
from phy.frame import Frame
from phy.grant import GRANT_FRAME
from phy.modulations.modulation import Modulation
from phy.receiver import with_buffers_of
from phy.simd.ahead import compile_ahead
from phy.simd.jit import bound
from phy.simd.lanes import LANES, rows
from phy.wide.choice import are_wide, chains_on

_SYMBOLS_BETWEEN_CHECKS = 2**17  # per lane, so that Ctrl-C is prompt


@dataclass(frozen=True, kw_only=True)
class AdaptivePhy(Decoder):
    frames: tuple[Frame, ...]  # by MCS
    esn0: float
    grant_esn0: float | None  # where grants are real frames too

    def key(self) -> dict[str, Any]:
        levels = [each is not None and f"{each:.9f}" for each in (self.esn0, self.grant_esn0)]
        return {"frames": [*self.frames, *levels]}


class _Soft(NamedTuple):
    """A frame's or a buffer's soft bits in the reference engine, and their MCS."""

    mcs: int
    bits: NDArray[np.int16]


class _PlainAdaptivePhy(PlainDecoder):
    """A `PlainPhy` for each MCS. A frame of another MCS replaces what a soft buffer holds."""

    def __init__(self, decoder: AdaptivePhy, setup: Setup, link: int) -> None:
        self._phys = [
            PlainPhy(frame, decoder.esn0, decoder.grant_esn0, setup, link)
            for frame in decoder.frames
        ]

    def _phy(self, mcs: int) -> PlainPhy:
        self._phys[mcs].compiled = self.compiled
        return self._phys[mcs]

    def send(self, sent: Transmission[SentPacket], air: Air) -> _Soft:
        phy = self._phy(air.format)
        soft = _Soft(air.format, phy.send(sent, air))
        self.stages = phy.stages
        return soft

    def combine(self, received: _Soft, stored: _Soft | None, attempt: int) -> _Soft:
        earlier = stored.bits if stored and stored.mcs == received.mcs else None
        return _Soft(received.mcs, self._phy(received.mcs).combine(received.bits, earlier, attempt))

    def decode(self, buffer: _Soft) -> bytes | None:
        return self._phy(buffer.mcs).decode(buffer.bits)

    def hears_grant(self, sent: Transmission[SentPacket], air: Air) -> bool:
        phy = self._phy(air.format)
        is_heard = phy.hears_grant(sent, air)
        self.grant_stages = phy.grant_stages
        return is_heard


@plain_decoder.register
def _plain(decoder: AdaptivePhy, setup: Setup, link: int) -> PlainDecoder:
    return _PlainAdaptivePhy(decoder, setup, link)


@decoder_loop.register
def _loop(decoder: AdaptivePhy, setup: Setup, work: Work) -> Loop:
    kind = _WideFrames if are_wide(decoder.frames, setup.channel) else _MixedBatches
    return kind(decoder, setup, work).proceed


class _Chains(ABC):
    """A chunk's chains, each made when its MCS is first used, and the loop that runs them."""

    def __init__(self, decoder: AdaptivePhy, setup: Setup, work: Work) -> None:
        self._decoder, self._setup, self._work = decoder, setup, work
        frames = decoder.frames
        self._buffers = setup.processes * setup.window if frames[0].combining else 0
        self._banks = Banks.allocate(self._buffers)
        self._mcs_in = np.zeros((LANES, setup.processes * setup.window), np.int64)
        self._drawn = rows(4, np.uint32)
        self._lanes_of = np.zeros(len(frames), np.int64)
        self._sort = bound(sort_by_mcs, work.state, self._lanes_of)
        self._of_link: dict[str, Any] = {"seed": setup.seed, "attempts": setup.attempts}
        self._kind, self._carrier = chains_on(frames, setup.channel, work.draws.fades, decoder.esn0)
        self._longest = self._new_chain(max(frames, key=lambda frame: frame.soft_length))
        self._pool = self._longest.receiver
        compile_ahead(self._longest.stages())
        self._send_grants: Callable[[int], None] | None = None
        if (esn0 := decoder.grant_esn0) is not None:
            carrier = setup.channel.carrier(work.draws.fades, esn0)
            grants = Chain.allocate(GRANT_FRAME, carrier, esn0=esn0, banks=0, **self._of_link)
            self._send_grants = bound(
                send_grants, work.state, grants, self._longest.batch.version_of
            )
        self._kernels_of = cache(self._new_kernels)
        for mcs in 0, len(frames) - 1:  # so that a first call compiles the kinds of chain it needs
            self._kernels_of(mcs)

    def proceed(self, table: NDArray[np.int64]) -> bool:
        """Run some batches, and say whether the chunk is done. Raises if memory is short."""
        state, traffic, draws, _ = self._work
        run_macs = bound(advance, state, traffic, table, draws, InBatches(LATER))
        for _ in range(1 + _SYMBOLS_BETWEEN_CHECKS // self._decoder.frames[0].symbols(1)):
            if self._banks.used[0] > self._pool.most_buffers:
                raise TooManyLanesError(self._pool.most_buffers // self._buffers)
            grants_on_air, on_air, stalled = run_macs()
            if stalled or not (on_air | grants_on_air):
                return not stalled
            if self._send_grants and 2 * grants_on_air.bit_count() > on_air.bit_count():
                self._send_grants(grants_on_air)
            else:
                self._sort(on_air)
                by_mcs = enumerate(self._lanes_of.tolist())
                self._send_frames({mcs: lanes for mcs, lanes in by_mcs if lanes})
        return False

    def _new_chain(self, frame: Frame) -> Any:
        """One format's chain, on the carrier that all share."""
        esn0, banks = self._decoder.esn0, self._buffers
        return self._kind.allocate(frame, self._carrier, esn0=esn0, banks=banks, **self._of_link)

    @abstractmethod
    def _new_kernels(self, mcs: int) -> Any:
        """What `_send_frames` calls for one MCS."""

    @abstractmethod
    def _send_frames(self, lanes_of: dict[int, int]) -> None:
        """Send some or all of the frames that wait, given the mask of the lanes with each MCS."""


class _WideFrames(_Chains):
    """On a wide carrier, each frame goes through its own chain by itself."""

    def _new_kernels(self, mcs: int) -> Callable[[int], None]:
        chain, (state, traffic, _, payloads) = (
            self._new_chain(self._decoder.frames[mcs]),
            self._work,
        )
        # The carrier keeps each lane's rays, so all batches must give it the same links and slots.
        shared = self._longest.batch
        chain = chain._replace(
            batch=chain.batch._replace(link=shared.link, slot=shared.slot),
            receiver=with_buffers_of(chain.receiver, self._pool),
        )
        return bound(
            send_blocks, state, traffic, payloads, self._drawn, self._banks, self._mcs_in, chain
        )

    def _send_frames(self, lanes_of: dict[int, int]) -> None:
        for mcs, lanes in lanes_of.items():
            self._kernels_of(mcs)(lanes)


class _Stages(NamedTuple):
    """The kernels of one MCS, each of which takes a mask of lanes."""

    encode: Callable[[int], None]
    decode: Callable[[int], None]


class _MixedBatches(_Chains):
    """On any other channel, the frames of one modulation share a pass through it."""

    @cached_property
    def _channel_of(self) -> Callable[[Modulation], tuple[Batch, Callable[[int], None]]]:
        return cache(self._new_channel)

    def _new_channel(self, modulation: Modulation) -> tuple[Batch, Callable[[int], None]]:
        """The batch that a modulation's frames share, and the kernel that carries it."""
        frame = next(each for each in self._decoder.frames if each.modulation == modulation)
        selection = selection_of(frame, self._setup.attempts)
        shared = Batch.allocate(frame, selection, esn0=self._decoder.esn0, seed=self._setup.seed)
        modem = modulation.for_kernels()
        return shared, bound(carry_blocks, self._work.state, shared, modem, self._carrier)

    def _new_kernels(self, mcs: int) -> _Stages:
        frame, (state, traffic, _, payloads) = self._decoder.frames[mcs], self._work
        chain, (shared, _) = self._new_chain(frame), self._channel_of(frame.modulation)
        chain = chain._replace(
            batch=chain.batch._replace(received=shared.received),
            carrier=None,  # so that these kernels serve any channel
            receiver=with_buffers_of(chain.receiver, self._pool),
        )
        return _Stages(
            encode=bound(encode_blocks, state, traffic, payloads, self._drawn, chain, shared),
            decode=bound(decode_blocks, state, traffic, payloads, self._banks, self._mcs_in, chain),
        )

    def _send_frames(self, lanes_of: dict[int, int]) -> None:
        """Send the frames of the modulation for which the most lanes wait."""
        waiting: dict[Modulation, dict[int, int]] = {}
        for mcs, lanes in lanes_of.items():
            waiting.setdefault(self._decoder.frames[mcs].modulation, {})[mcs] = lanes
        modulation = max(waiting, key=lambda each: sum(waiting[each].values()).bit_count())
        sent = waiting[modulation]
        for mcs, lanes in sent.items():
            self._kernels_of(mcs).encode(lanes)
        self._channel_of(modulation)[1](sum(sent.values()))
        for mcs, lanes in sent.items():
            self._kernels_of(mcs).decode(lanes)
