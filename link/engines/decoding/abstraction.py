"""The abstraction as a decoder of the engines. miesm/effective_sinr.py gives its verdicts.

A soft buffer holds *copies*: the received attempts of one packet. The channel is known only at a
few *points* of the resource grid. A `uniform` is a random 32-bit word, which sets a packet's random
decoding threshold. Grants are decided in the same way, if they are sent as frames.

`_plain` builds the decoder for the reference engine. In the fast engine each *lane* runs one
independent link, and has a `row` of the random `draws`, with a `column` for each slot. A *rule* is
the decoder in the form that kernels take.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.engines.copy import Copy
from link.engines.decoder import Decoder
from link.engines.decoding.by_chance import PlainByChance
from link.engines.draws import Draws
from link.engines.fast.decoder import FAILS, PASSES, Loop, Work, decoder_loop, verdict_on
from link.engines.fast.mac_loop import advance
from link.engines.fast.state import TAKING, ChunkState
from link.engines.fast.strides import place_in_draws
from link.engines.miesm.effective_sinr import (
    InformationRule,
    ModelledFrame,
    decodes,
    points_in,
)
from link.engines.miesm.information_model import MODEL_VERSION
from link.engines.reference.decoder import Air, PlainDecoder, plain_decoder
from link.engines.reference.ledger import SentPacket
from link.engines.reference.one_buffer import OneBuffer
from link.engines.setup import Setup
from link.engines.traffic.state import TrafficState
from link.machine import entries
from mac import Transmission
from phy.channels.channel import column_of
from phy.simd.jit import implements, kernel, subkernel
from phy.simd.lanes import LANES, has_lane


@dataclass(frozen=True, kw_only=True)
class Abstraction(Decoder):
    """A decoder that sends no bits, and decides by each soft buffer's effective SINR (MIESM)."""

    data: tuple[ModelledFrame, ...]  # one, or under link adaptation one for each format
    grant: ModelledFrame | None  # where grants are frames too
    version: str = f"abstraction-{MODEL_VERSION}:"

    def key(self) -> dict[str, Any]:
        first, *others = (each.key() for each in self.data)
        return {"abstract": [first, self.grant and self.grant.key(), *others]}


@plain_decoder.register
def _plain(decoder: Abstraction, setup: Setup, link: int) -> PlainDecoder:
    """Build the reference engine's form of the abstraction, which is the same for any link."""
    return _PlainAbstraction(decoder)


@decoder_loop.register
def _loop(decoder: Abstraction, setup: Setup, work: Work) -> Loop:
    """The fast engine's loop for the abstraction, which also decides grants that are frames."""
    state, traffic, draws, _ = work
    at_points, buffers = points_in(draws.fades), LANES * setup.processes * setup.window
    rule = InformationRule.allocate(decoder.data, at_points, buffers)
    if decoder.grant is None:
        return lambda table: not advance(state, traffic, table, draws, rule)[-1]
    of_grants = InformationRule.allocate((decoder.grant,), at_points, 1)
    return lambda table: advance_with_grants(state, traffic, table, draws, rule, of_grants)


class _PlainAbstraction(PlainByChance):
    """The abstraction in the reference engine, for one link's data and grants."""

    def __init__(self, decoder: Abstraction) -> None:
        super().__init__(self._buffer_decodes)
        self._combining = decoder.data[0].frame.combining
        self._data = OneBuffer(*decoder.data)
        self._grant = None if decoder.grant is None else OneBuffer(decoder.grant)

    def hears_grant(self, sent: Transmission[SentPacket], air: Air) -> bool:
        """Whether the grant decodes, as a first attempt. It always does if it isn't a frame."""
        if self._grant is None:
            return True
        return self._grant.decodes((air._replace(attempt=1, format=0),), air.grant_uniform)

    def _buffer_decodes(self, copies: tuple[Air, ...]) -> bool:
        """Whether these copies of a packet decode. Without combining, only the last one counts."""
        copies = copies if self._combining else copies[-1:]
        return self._data.decodes(copies, copies[0].uniform)


@implements(verdict_on, InformationRule)
def _verdict(rule: InformationRule, copy: Copy, buffer: Any) -> int:
    """Add a copy to its buffer and decide it. The first copy draws the decoding threshold."""
    copies = copy.number if rule.combining else min(copy.number, 1)
    if copies == 1:
        buffer.uniform = copy.uniform
    passes = copies > 0 and decodes(rule, copy, copies, buffer.uniform)
    return PASSES if passes else FAILS


@kernel
def advance_with_grants(
    state: ChunkState,
    traffic: TrafficState | None,
    table: NDArray[np.int64],
    draws: Draws,
    rule: InformationRule,
    of_grants: InformationRule,
) -> bool:
    """Alternate the MAC and the grants until Python is needed. Says whether the chunk is done.

    `advance` runs each lane's link until its grant is on air, and `_hear_grants` decides those.
    Python is needed when a lane stalls, as it does on an entry of `table` that is not yet learned.
    """
    while True:
        on_air, _, stalled = advance(state, traffic, table, draws, rule)
        if stalled or not on_air:
            return not stalled
        _hear_grants(state, draws, of_grants, on_air)


@subkernel
def _hear_grants(state: ChunkState, draws: Draws, rule: InformationRule, on_air: int) -> None:
    """Decide the grant of each lane in the mask `on_air`, as a first attempt of its own format.

    Each lane then goes on to take its frame, or to the table's entry for a missed grant.
    """
    for row in range(LANES):
        if has_lane(on_air, row):
            lane = state.lanes[row]
            in_draws, slot = place_in_draws(draws.strides, row, lane.slot)
            column = column_of(slot)
            copy = Copy(
                number=1,
                is_first=True,
                uniform=draws.grant_uniform[in_draws, column],
                level=draws.fades.level[in_draws, column],
                attempt=1,
                row=in_draws,
                column=column,
                buffer=0,
                format=0,
            )
            lane.phase = TAKING
            if not decodes(rule, copy, 1, copy.uniform):
                lane.index = entries.with_grant_missed(lane.index)
