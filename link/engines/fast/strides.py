"""Drawing only the slots that periodic traffic uses.

Random values are drawn for LANES slots at a time, into a *row*. If a packet comes every four slots,
three in four of those go unused. So a link may have a row for each *phase* of the period instead,
whose slots lie a *stride* apart, and draw a row only when one of its slots is used. A slot's values
are the same either way.

It pays where drawing is most of the work, which is on the abstraction with a PUCCH.
"""

from typing import Any

import numpy as np

from link.engines.draws import Draws, Strides, fill_draws
from link.engines.setup import Setup
from phy.abstract.channel import PointChannel
from phy.abstract.pucch import AbstractPucch
from phy.channels.channel import column_of
from phy.simd.jit import inline
from phy.simd.lanes import LANES

LONGEST_STRIDE = 8
_MOST_DOPPLER_CYCLES = 4  # in a row, which then needs a third more of the Doppler filter's work


def stride_of(setup: Setup) -> int:
    """The longest stride that divides the period of a link's arrivals, or 1 if none would pay."""
    pattern = setup.traffic and setup.traffic.pattern
    is_periodic = pattern and len(pattern.times) == 1
    can_skip = type(setup.channel) is PointChannel and type(setup.feedback) is AbstractPucch
    if not (pattern and is_periodic and can_skip) or setup.schedule or setup.adaptation:
        return 1
    doppler = max(each.fading.doppler or 0 for each in (setup.channel, setup.feedback))
    strides = range(2, LONGEST_STRIDE + 1)
    fitting = (each for each in strides if LANES * each * doppler <= _MOST_DOPPLER_CYCLES)
    return max((each for each in fitting if round(pattern.cycle, 9) % each == 0), default=1)


def draws_for_lanes(setup: Setup) -> Draws:
    """Room for the random values of LANES links."""
    stride = stride_of(setup)
    draws = setup.draws(LANES * stride)
    if stride == 1:
        return draws
    fades, feedback = draws.fades, draws.feedback
    return draws._replace(
        fades=fades._replace(modes=fades.modes.at_stride(stride)),
        feedback=feedback._replace(
            signal=feedback.signal.at_stride(stride), noise=feedback.noise.at_stride(stride)
        ),
        strides=Strides(stride=stride, drawn=np.full(LANES * stride, -1, np.int64)),
    )


@inline
def place_in_draws(strides: Strides | None, row: int, slot: int) -> tuple[int, int]:
    """The row with a lane's slot, and the slot's number among that row's, for `column_of`."""
    if strides is None:
        return row, slot
    turns, phase = divmod(np.uint32(slot - 1), np.uint32(strides.stride))
    return row * strides.stride + int(phase), int(turns) + 1


@inline
def draw_slot(draws: Draws, row: int, lane: Any) -> bool:
    """See that `draws` has the lane's slot. Says whether LANES more had to be drawn."""
    return _draw_slot(draws.strides, draws, row, lane)


@inline
def _draw_slot(strides: Strides | None, draws: Draws, row: int, lane: Any) -> bool:
    if strides is None:
        if lane.slot <= lane.drawn_to:
            return False
        first_slot = lane.slot - column_of(lane.slot)
        lane.drawn_to = first_slot + LANES - 1
    else:
        row, number = place_in_draws(strides, row, lane.slot)
        first_slot = lane.slot - column_of(number) * strides.stride
        if strides.drawn[row] == lane.link << 31 | (number - 1) // LANES:
            return False
        strides.drawn[row] = lane.link << 31 | (number - 1) // LANES
    fill_draws(draws, row, lane.link, first_slot)
    return True
