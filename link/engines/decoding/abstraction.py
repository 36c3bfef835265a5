"""The abstraction as a decoder of the engines. effective_sinr.py gives its verdicts.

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

from link.engines.decoder import Decoder
from link.engines.decoding.by_chance import PlainByChance
from link.engines.draws import Draws
from link.engines.fast.decoder import FAILS, PASSES, Copy, Loop, Work, decoder_loop, verdict_on
from link.engines.fast.mac_loop import advance
from link.engines.fast.state import TAKING, ChunkState
from link.engines.miesm.effective_sinr import (
    MOST_ATTEMPTS,
    InformationRule,
    ModelledFrame,
    decodes,
)
from link.engines.miesm.information_model import MODEL_VERSION
from link.engines.reference.decoder import Air, PlainDecoder, plain_decoder
from link.engines.reference.ledger import SentPacket
from link.engines.setup import Setup
from link.engines.traffic.state import TrafficState
from link.machine import entries
from mac import Transmission
from phy.abstract.channel import KINDS, PointFade, as_if_flat
from phy.channels.channel import column_of
from phy.modem import amplitude
from phy.simd.jit import bound, implements, kernel, subkernel
from phy.simd.lanes import LANES, has_lane


@dataclass(frozen=True, kw_only=True)
class Abstraction(Decoder):
    """A decoder that sends no bits, and decides by each soft buffer's effective SINR (MIESM)."""

    data: ModelledFrame
    grant: ModelledFrame | None  # where grants are frames too
    version: str = f"abstraction-{MODEL_VERSION}:"

    def key(self) -> dict[str, Any]:
        return {"abstract": [each and each.key() for each in (self.data, self.grant)]}


@plain_decoder.register
def _plain(decoder: Abstraction, setup: Setup, link: int) -> PlainDecoder:
    """Build the reference engine's form of the abstraction, which is the same for any link."""
    return _PlainAbstraction(decoder)


@decoder_loop.register
def _loop(decoder: Abstraction, setup: Setup, work: Work) -> Loop:
    """The fast engine's loop for the abstraction, which also decides grants that are frames."""
    state, traffic, draws, _ = work
    # A flat channel has no points of its own, so its |h| serves as the only one.
    at_points = getattr(draws.fades, "at_points", draws.fades.level.reshape(LANES, 1, 1, LANES))
    buffers = LANES * setup.processes * setup.window
    rule = InformationRule.allocate(decoder.data, at_points, buffers)
    if decoder.grant is None:
        return lambda table: not advance(state, traffic, table, draws, rule)[-1]
    of_grants = InformationRule.allocate(decoder.grant, at_points, 1)
    return lambda table: advance_with_grants(state, traffic, table, draws, rule, of_grants)


class OneBuffer:
    """Decides a buffer of one frame format from Python, a copy at a time."""

    def __init__(self, modelled: ModelledFrame) -> None:
        points, first = modelled.points, modelled.first_point
        kinds = len(KINDS) if points.moves else 1
        at_points = np.zeros((1, first + len(points), kinds, 1), np.float32)
        self._span, self._own = slice(first, first + len(points)), at_points[0, first:, :, 0]
        self._add_copy = bound(_add_copy, InformationRule.allocate(modelled, at_points, 1))

    def decodes(self, copies: tuple[Air, ...], uniform: int) -> bool:
        """Whether a buffer decodes that holds these copies of one packet."""
        for count, air in enumerate(copies, 1):
            if type(air.fade) is PointFade:  # isinstance is slow on an abstract class's children
                self._own[:] = air.fade.at_points[self._span]
            else:
                self._own[:] = as_if_flat(amplitude(air.fade.gain), self._own.shape[1])
            passes = self._add_copy(air.attempt, count, uniform)
        return bool(passes)


class _PlainAbstraction(PlainByChance):
    """The abstraction in the reference engine, for one link's data and grants."""

    def __init__(self, decoder: Abstraction) -> None:
        super().__init__(self._buffer_decodes)
        self._combining = decoder.data.frame.combining
        self._data = OneBuffer(decoder.data)
        self._grant = None if decoder.grant is None else OneBuffer(decoder.grant)

    def hears_grant(self, sent: Transmission[SentPacket], air: Air) -> bool:
        """Whether the grant decodes, as a first attempt. It always does if it isn't a frame."""
        if self._grant is None:
            return True
        return self._grant.decodes((air._replace(attempt=1),), air.grant_uniform)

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
def _add_copy(rule: InformationRule, attempt: int, copies: int, uniform: int) -> bool:
    """Keep a copy as number `copies` in the rule's one buffer, and say whether that decodes.

    The caller has put the slot's channel in the rule's `at_points`. This is how Python reaches
    `decodes`, which runs only inside kernels.
    """
    copy = Copy(
        number=copies,
        is_first=copies == 1,
        uniform=np.uint32(uniform),
        level=np.float32(0),
        attempt=min(attempt, MOST_ATTEMPTS),  # stepping doesn't hold a user's scheme to M
        row=0,
        column=0,
        buffer=0,
    )
    return decodes(rule, copy, copies, copy.uniform)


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
            lane, column = state.lanes[row], column_of(state.lanes[row].slot)
            copy = Copy(
                number=1,
                is_first=True,
                uniform=draws.grant_uniform[row, column],
                level=draws.fades.level[row, column],
                attempt=1,
                row=row,
                column=column,
                buffer=0,
            )
            lane.phase = TAKING
            if not decodes(rule, copy, 1, copy.uniform):
                lane.index = entries.with_grant_missed(lane.index)
