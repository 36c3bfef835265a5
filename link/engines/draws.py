"""A link's once-per-slot random values, LANES slots at a time, for both engines."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.fading import FadingParameters, fill_gains, power
from phy.random import Purpose, long_tailed_normal, philox
from phy.simd.jit import kernel
from phy.simd.lanes import lane_numbers, load, rows, sqrt, store


class Air(NamedTuple):
    """The two channels, as kernels take them."""

    seed: np.uint64
    fading: FadingParameters
    fb_fading: FadingParameters
    reciprocal: bool
    fb_sigma: np.float32
    fb_alpha: np.float32
    model_limits: NDArray[np.int64]  # attempt m fails if the toss is under entry m − 1


class Draws(NamedTuple):
    """One row for each link in progress, and one column for each of LANES consecutive slots."""

    real: NDArray[np.float32]
    imag: NDArray[np.float32]
    level: NDArray[np.float32]
    fb_level: NDArray[np.float32]
    fb_noise: NDArray[np.float32]
    toss: NDArray[np.uint32]

    @classmethod
    def allocate(cls, links: int) -> Self:
        """Room for some links, with gains of 1."""
        real, imag, level, fb_level, fb_noise = (rows(links, np.float32) for _ in range(5))
        real[:] = level[:] = fb_level[:] = 1
        return cls(real, imag, level, fb_level, fb_noise, rows(links, np.uint32))


@kernel
def fill_draws(draws: Draws, row: int, air: Air, link: Any, first_slot: Any) -> None:
    """Draw one row. The data channel's gains are the ones left in `real` and `imag`."""
    real, imag, seed = draws.real, draws.imag, air.seed
    words = philox(seed, 0, lane_numbers() + first_slot, link, Purpose.FEEDBACK.value)
    store(draws.fb_noise, row, long_tailed_normal(words[0], words[1], words[2]))
    store(draws.toss, row, words[3])
    own_fade = air.fb_fading.scatter > 0 and not air.reciprocal
    if own_fade:
        purpose = Purpose.FEEDBACK_FADE.value
        fill_gains(real, imag, row, air.fb_fading, seed, link, first_slot, purpose)
        store(draws.fb_level, row, sqrt(power(real, imag, row)))
    if own_fade or air.fading.scatter > 0:
        fill_gains(real, imag, row, air.fading, seed, link, first_slot, Purpose.FADE.value)
        store(draws.level, row, sqrt(power(real, imag, row)))
    if air.reciprocal:
        store(draws.fb_level, row, load(draws.level, row))
