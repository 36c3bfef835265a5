"""Tables that both engines look up by the top bits of a float32, in steps of about 0.01 dB."""

from typing import Any

import numpy as np

from phy.simd.jit import inline_or_python

_SHIFT = 15  # keeps a float32's exponent and 8 more bits
_FIRST, _LAST = (127 - 60) << 8, (127 + 50) << 8  # the steps of 2⁻⁶⁰ and 2⁵⁰

STEP_VALUES = (np.arange(_FIRST, _LAST + 1, dtype=np.int32) << _SHIFT).view(np.float32)
"""What each step stands for. The first one is also for all that is less, and so for zero."""


@inline_or_python
def step_of(value: Any) -> Any:
    """The index of the entry of STEP_VALUES that is nearest to a float32.

    A positive float's bits rise with its logarithm, so rounding off their low end does this.
    """
    step = int(np.float32(value).view(np.int32)) + (1 << _SHIFT - 1) >> _SHIFT
    return np.uint64(min(max(step, _FIRST), _LAST) - _FIRST)
