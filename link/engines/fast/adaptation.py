"""Link adaptation in the fast engine. link/engines/adaptation.py has the rules and their words.

A link without it has None for its `adapter`, and numba then compiles none of this. A CQI is worked
out only when a block needs it, since fades can be drawn for any slot. A *lane* runs one link, and
`row` is its number. An `entry`, or its `events`, is what the scheme does in a slot.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import Counts
from link.counting.offsets import BIN_OFFSETS_DB, OFFSET_LIMIT_DB, bin_of
from link.engines.adaptation import COLD_LINK, CQI_WORD
from link.engines.copy import Copy
from link.engines.digest import absorb_compiled, choice_word
from link.engines.draws import Draws
from link.engines.fast.state import COUNTED, RING, is_counted
from link.engines.miesm.effective_sinr import InformationRule, decodes, points_in
from link.engines.setup import Setup
from link.machine import entries
from phy.channels.channel import column_of, draw_fades
from phy.random import Purpose, draw_below
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import LANES
from phy.simd.references import by_reference

# A process's answer. It is UNREAD from a first attempt until a bit comes, and NOT_DUE once used.
_NAK, _ACK, _UNREAD, _NOT_DUE = range(4)

_LINK = np.dtype(
    [
        ("offset", "f8"),
        ("cqi", "i8"),
        ("measured", "i8"),  # the slot of that CQI, or 0 before the first
        ("drawn_from", "i8"),  # the first slot in its row of `fades`, or 0
        ("mcs", "i8"),  # of the next block
    ]
)
_ANSWER = np.dtype([("state", "i8"), ("is_counted", "i8")])


@by_reference
class Adapter(NamedTuple):
    """The rules, then one row for each link in progress, then what has been counted."""

    needs: NDArray[np.float64]  # in dB, by MCS
    cqi_needs: NDArray[np.float64]
    cqi_formats: NDArray[np.int64]
    block_bytes: NDArray[np.int64]
    cqi_period: int
    cqi_lag: int
    step_up: float
    step_down: float
    start_offsets: NDArray[np.float64]

    # A CQI is measured on the link's own draws if they still have its slot, and else on `fades`.
    shares_draws: bool
    rule_on_draws: InformationRule
    rule: InformationRule
    fades: Any

    links: NDArray[Any]  # (LANES,) of _LINK
    answers: NDArray[Any]  # (LANES, processes) of _ANSWER
    mcs_of: NDArray[np.int8]  # for each lane and process, a ring by block as `packet_of` has

    # Each of these is by COUNTED first.
    mcs: NDArray[np.int64]
    offsets: NDArray[np.int64]
    first_answers: NDArray[np.int64]

    @classmethod
    def allocate(cls, setup: Setup, draws: Draws) -> Self | None:
        """For links that have not begun, or None if the MCS is fixed."""
        if (rules := setup.adaptation) is None:
            return None
        fades, shares_draws = rules.measured.for_kernels(LANES), rules.measured == setup.channel
        on_draws = points_in(draws.fades if shares_draws else fades)
        return cls(
            needs=np.array(rules.needs_db[: rules.mcs_count]),
            cqi_needs=np.array(rules.cqi_needs_db),
            cqi_formats=np.array(rules.cqi_formats, np.int64),
            block_bytes=np.array(rules.block_bytes, np.int64),
            cqi_period=rules.cqi_period,
            cqi_lag=rules.cqi_lag,
            step_up=rules.step_db,
            step_down=rules.step_down_db,
            start_offsets=np.array(rules.start_offsets),
            shares_draws=shares_draws,
            rule_on_draws=InformationRule.allocate(rules.formats, on_draws, 1),
            rule=InformationRule.allocate(rules.formats, points_in(fades), 1),
            fades=fades,
            links=np.zeros(LANES, _LINK),
            answers=np.zeros((LANES, setup.processes), _ANSWER),
            mcs_of=np.zeros((LANES * setup.processes, RING), np.int8),
            mcs=np.zeros((2, rules.mcs_count), np.int64),
            offsets=np.zeros((2, len(BIN_OFFSETS_DB)), np.int64),
            first_answers=np.zeros((2, 2), np.int64),
        )

    def counts(self) -> Counts:
        """What it has counted."""
        return Counts.of(
            mcs=self.mcs[COUNTED].tolist(),
            offsets=self.offsets[COUNTED].tolist(),
            first_answers=self.first_answers[COUNTED].tolist(),
        )


@inline
def begin_adapting(adapter: Adapter | None, row: int, lane: Any, seed: Any) -> None:
    """Start a link with no CQI, and with an offset that it draws from the steady state's."""
    if adapter is None:
        return
    link, offsets = adapter.links[row], adapter.start_offsets
    drawn = draw_below(len(offsets), seed, lane.link, Purpose.START_OFFSET.value)
    link.offset = 0.0 if lane.link == COLD_LINK else offsets[drawn]
    link.cqi = link.measured = link.drawn_from = 0
    for answer in adapter.answers[row]:
        answer.state = _NOT_DUE


@inline
def choose_mcs(adapter: Adapter | None, traffic: Any, row: int, lane: Any, draws: Draws) -> None:
    """Pick the MCS of a block that may be taken in this slot, and tell the traffic its size."""
    if adapter is None:
        return
    link, since_first = adapter.links[row], lane.slot - adapter.cqi_lag - 1
    measured = 1 + since_first - since_first % adapter.cqi_period
    if since_first >= 0 and measured != link.measured:
        link.measured, link.cqi = measured, _measure(adapter, row, lane, draws.seed, measured)
    sinr, mcs = adapter.cqi_needs[link.cqi] - link.offset, len(adapter.needs) - 1
    while mcs and adapter.needs[mcs] > sinr:
        mcs -= 1
    link.mcs, traffic.packing.links[row].block_bytes = mcs, adapter.block_bytes[mcs]


@subkernel
def _measure(adapter: Adapter, row: int, lane: Any, seed: Any, slot: int) -> int:
    """The CQI of one slot."""
    first_slot = slot - column_of(slot)
    if adapter.shares_draws and lane.drawn_to == first_slot + LANES - 1:
        return _cqi(adapter.rule_on_draws, adapter.cqi_formats, row, column_of(slot))
    if adapter.links[row].drawn_from != first_slot:
        adapter.links[row].drawn_from = first_slot
        draw_fades(adapter.fades, row, seed, lane.link, first_slot)
    return _cqi(adapter.rule, adapter.cqi_formats, row, column_of(slot))


@subkernel
def _cqi(rule: InformationRule, formats: NDArray[np.int64], row: int, column: int) -> int:
    """The highest CQI whose format would decode in the slot at a column of the rule's points."""
    for cqi in range(len(formats), 0, -1):
        copy = Copy(
            number=1,
            is_first=True,
            uniform=np.uint32(CQI_WORD),
            level=np.float32(0),
            attempt=1,
            row=row,
            column=column,
            buffer=0,
            format=formats[cqi - 1],
        )
        if decodes(rule, copy, 1, copy.uniform):
            return cqi
    return 0


@inline
def note_block(adapter: Adapter | None, row: int, lane: Any, number: int) -> None:
    """Record the block that the loaded process has just taken, whose first packet is `number`."""
    if adapter is None:
        return
    link, answer = adapter.links[row], adapter.answers[row, lane.process]
    adapter.mcs_of[lane.ring, lane.newest & (RING - 1)] = link.mcs
    answer.state, answer.is_counted = _UNREAD, is_counted(lane, number)
    adapter.mcs[answer.is_counted, link.mcs] += 1
    adapter.offsets[answer.is_counted, bin_of(link.offset)] += 1
    lane.digest = absorb_compiled(lane.digest, choice_word(link.mcs, link.cqi, bin_of(link.offset)))


@inline
def format_on_air(adapter: Adapter | None, lane: Any) -> int:
    """The MCS of the block that a lane sent last, or 0 if there is only one format."""
    if adapter is None:
        return 0
    return np.int64(adapter.mcs_of[lane.ring, lane.current & (RING - 1)])  # type: ignore[return-value]


@inline
def note_bit(adapter: Adapter | None, row: int, process: Any, is_ack: Any) -> None:
    """Take a feedback bit that was read for a process into any answer that is due."""
    if adapter is None:
        return
    answer = adapter.answers[row, process]
    if answer.state == _UNREAD or answer.state == _ACK:
        answer.state = _ACK if is_ack else _NAK


@inline
def act_on_answer(adapter: Adapter | None, row: int, lane: Any, entry: Any) -> None:
    """If the loaded process has decided to send, let any answer that it has move the offset."""
    if adapter is None:
        return
    link, answer = adapter.links[row], adapter.answers[row, lane.process]
    if not entry & entries.SENDS:
        return
    if answer.state < _UNREAD:
        moved = link.offset + (-adapter.step_down if answer.state == _ACK else adapter.step_up)
        link.offset = min(max(moved, -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB)
        adapter.first_answers[answer.is_counted, answer.state] += 1
    answer.state = _NOT_DUE
