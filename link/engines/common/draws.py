"""A link's once-per-slot random values, LANES slots at a time, for both engines."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.channels.fading import FadingParameters, fill_gains, power
from phy.feedback.symbol import Detector
from phy.random import Purpose, long_tailed_normal, philox
from phy.simd.jit import inline_or_python, kernel
from phy.simd.lanes import LANES, lane_numbers, load, rows, sqrt, store


class Channels(NamedTuple):
    """The data channel and the feedback channel, as kernels take them."""

    seed: np.uint64
    fading: FadingParameters
    fb_fading: FadingParameters
    reciprocal: bool
    detector: Detector
    # On the model channel, m copies fail if the slot's `uniform` is under entry m − 1.
    failure_limits: NDArray[np.int64]
    by_power: bool  # with a table of error rates, the entries are by Σ|h|² instead
    grant_loss_limit: int  # a grant is missed if the slot's `grant_uniform` is under this


class Draws(NamedTuple):
    """One row for each link in progress, and one column for each of LANES consecutive slots."""

    real: NDArray[np.float32]
    imag: NDArray[np.float32]
    level: NDArray[np.float32]
    fb_level: NDArray[np.float32]
    fb_noise: NDArray[np.float32]
    uniform: NDArray[np.uint32]
    grant_uniform: NDArray[np.uint32]

    @classmethod
    def allocate(cls, links: int) -> Self:
        """Room for some links, with gains of 1."""

        def filled(value: float) -> NDArray[np.float32]:
            array = rows(links, np.float32)
            array[:] = value
            return array

        return cls(
            real=filled(1),
            imag=filled(0),
            level=filled(1),
            fb_level=filled(1),
            fb_noise=filled(0),
            uniform=rows(links, np.uint32),
            grant_uniform=rows(links, np.uint32),
        )


@inline_or_python
def column_of(slot: int) -> int:
    """Where a slot's values are in its link's row. At column 0 the row must be drawn anew."""
    return (slot - 1) & (LANES - 1)


@kernel
def fill_draws(draws: Draws, row: int, channels: Channels, link: Any, first_slot: Any) -> None:
    """Draw one row. The data channel's gains are the ones left in `real` and `imag`."""
    real, imag, seed = draws.real, draws.imag, channels.seed
    words = philox(seed, 0, lane_numbers() + first_slot, link, Purpose.FEEDBACK.value)
    store(draws.fb_noise, row, long_tailed_normal(words[0], words[1], words[2]))
    store(draws.uniform, row, words[3])
    if channels.grant_loss_limit:
        words = philox(seed, 0, lane_numbers() + first_slot, link, Purpose.GRANT_LOSS.value)
        store(draws.grant_uniform, row, words[0])
    # Reciprocal feedback has the first antenna's fade, which is the data's only if there is one.
    is_shared = channels.reciprocal and channels.fading.antennas == 1
    own_fade = channels.fb_fading.scatter > 0 and not is_shared
    if own_fade:
        purpose = Purpose.FADE.value if channels.reciprocal else Purpose.FEEDBACK_FADE.value
        fill_gains(real, imag, row, channels.fb_fading, seed, link, first_slot, purpose)
        store(draws.fb_level, row, sqrt(power(real, imag, row)))
    if own_fade or channels.fading.scatter > 0 or channels.fading.antennas > 1:
        fill_gains(real, imag, row, channels.fading, seed, link, first_slot, Purpose.FADE.value)
        store(draws.level, row, sqrt(power(real, imag, row)))
    if is_shared:
        store(draws.fb_level, row, load(draws.level, row))
