"""`Copy`: what a decoder's kernel is told of a frame.

Each SIMD *lane* runs one link, and has a *row* of random *draws*, with a *column* for each slot.
"""

from typing import NamedTuple

import numpy as np


class Copy(NamedTuple):
    """A frame that goes into a buffer, in the fast engine."""

    number: int  # among its packet's frames there, from 1, or 0 if they are mixed with others
    is_first: bool  # the buffer is empty
    uniform: np.uint32  # its slot's random word
    level: np.float32  # its slot's |h|
    attempt: int  # as its grant has it
    row: int  # with `column`, its slot's index in the draws
    column: int
    buffer: int  # among those of all lanes
    format: int  # its MCS under link adaptation, and otherwise 0
