"""The abstraction's verdict on one soft buffer, for the reference engine's frames and CQIs.

A soft buffer holds *copies*: the received attempts of one packet. The channel is known only at a
few *points* of the resource grid. A `uniform` is a random 32-bit word, which sets a packet's random
decoding threshold. A *rule* is the abstraction in the form that kernels take.
"""

import numpy as np

from link.engines.copy import Copy
from link.engines.miesm.effective_sinr import MOST_ATTEMPTS, InformationRule, ModelledFrame, decodes
from link.engines.reference.decoder import Air
from phy.abstract.channel import KINDS, PointFade, as_if_flat
from phy.modem import amplitude
from phy.simd.jit import bound, kernel


class OneBuffer:
    """Decides a buffer of one of some formats from Python, a copy at a time."""

    def __init__(self, *formats: ModelledFrame) -> None:
        points, first = formats[0].points, formats[0].first_point
        kinds = len(KINDS) if points.moves else 1
        at_points = np.zeros((1, first + len(points), kinds, 1), np.float32)
        self._span, self._own = slice(first, first + len(points)), at_points[0, first:, :, 0]
        self._add_copy = bound(_add_copy, InformationRule.allocate(formats, at_points, 1))

    def decodes(self, copies: tuple[Air, ...], uniform: int) -> bool:
        """Whether a buffer decodes that holds these copies of one packet."""
        for count, air in enumerate(copies, 1):
            if type(air.fade) is PointFade:  # isinstance is slow on an abstract class's children
                self._own[:] = air.fade.at_points[self._span]
            else:
                self._own[:] = as_if_flat(amplitude(air.fade.gain), self._own.shape[1])
            passes = self._add_copy(air.format, air.attempt, count, uniform)
        return bool(passes)


@kernel
def _add_copy(rule: InformationRule, format: int, attempt: int, copies: int, uniform: int) -> bool:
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
        format=format,
    )
    return decodes(rule, copy, copies, copy.uniform)
