"""The paper's feedback: one BPSK symbol, Gaussian noise and a threshold.

A *level* is |h|. p0 is the false-ACK rate, p1 the false-NAK rate, and p both of them at α = 0.
Kernels draw LANES slots at a time, into the *row* that belongs to one link.

A *link* is one of a run's independent copies of the link, whose number picks its random streams.
Its *draws* are its noise and fades. A slot's place in its row is its *column*, `column_of(slot)`.
The reference engine has only row 0.
"""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.channels.channel import Channel, column_of
from phy.channels.fading import NO_FADING, Fading, FlatFades, fill_gains, mean_over_fade
from phy.feedback.feedback import (
    Feedback,
    RandomStream,
    draw_feedback,
    interval_of,
    read_interval,
    symbol_of,
)
from phy.modem import amplitude, noise_sigma
from phy.random import Purpose, long_tailed_normal, philox
from phy.simd.jit import implements, inline
from phy.simd.lanes import lane_numbers, load, rows, store
from phy.simd.references import by_reference

_BEYOND_THE_NOISE = 28.0  # erfc(28)/2 underflows to zero


def detect(symbol: Any, level: Any, noise: Any, sigma: Any, alpha: Any) -> tuple[Any, bool]:
    """The received sample, and whether it exceeds the threshold α·|h|. All values are float32."""
    sample = symbol * level + sigma * noise
    return sample, sample > alpha * level


@inline
def interval_of_symbol(sent: int, level: Any, noise: Any, sigma: Any, alphas: Any) -> int:
    """`detect` in a kernel, at several thresholds: how many of them the sample exceeds."""
    return interval_of(np.float32(sent) * level + sigma * noise, alphas, level)


@dataclass(frozen=True)
class FeedbackChannel:
    """ACK is +√Eb, NAK is −√Eb, the noise variance is N0/2, and the threshold is α·√Eb.

    Without fading, ``p0 = erfc((1+α)·√(Eb/N0))/2`` and ``p1 = erfc((1−α)·√(Eb/N0))/2``: the
    paper's Eqs. 4 and 5, and Eq. 3 at α = 0. With `fading` the detector knows h and scales its
    threshold by |h|, and the rates are averages over the fade. `ebn0` is in dB, and infinity
    means no noise.

    >>> channel = FeedbackChannel(3, alpha=0.5)
    >>> f"{channel.p0:.6e} {channel.p1:.6e}"
    '1.365739e-03 1.589422e-01'
    >>> round(FeedbackChannel.from_error_rates(channel.p0, channel.p1).alpha, 9)
    0.5
    """

    ebn0: float
    _: KW_ONLY
    alpha: float = 0.0
    fading: Fading = NO_FADING

    @classmethod
    def from_error_rates(cls, p0: float, p1: float, *, fading: Fading = NO_FADING) -> Self:
        """The Eb/N0 and threshold that give these false-ACK and false-NAK rates.

        Each rate fixes the threshold's distance from one symbol, and the symbols are 2·√Eb apart.
        It raises `ValueError` for rates that no channel gives.
        """
        if not (p0 >= 0 and p1 >= 0 and p0 + p1 < 1):
            raise ValueError("p0 and p1 must be 0 or more, and add up to less than 1")
        if p0 == p1 == 0:
            return cls(math.inf, fading=fading)
        from_nak, from_ack = _margin(p0, fading), _margin(p1, fading)
        root = (from_nak + from_ack) / 2
        return cls(20 * math.log10(root), alpha=(from_nak - from_ack) / (2 * root), fading=fading)

    def with_false_ack_rate(self, q0: float) -> Self:
        """The same Eb/N0, with the threshold that makes the false-ACK rate min(q0, p)."""
        alpha = 0.0 if q0 >= self._error_rate(1) else _margin(q0, self.fading) / self._root_ebn0 - 1
        return type(self)(self.ebn0, alpha=alpha, fading=self.fading)

    def with_dtx_ack_rate(self, rate: float) -> Self:
        """The same Eb/N0, with the threshold at which silence reads as ACK at this rate."""
        return type(self)(
            self.ebn0, alpha=_margin(rate, self.fading) / self._root_ebn0 + 0.0, fading=self.fading
        )

    @property
    def dtx_ack(self) -> float:
        """The DTX-to-ACK probability: ``erfc(α·√(Eb/N0))/2`` without fading."""
        return 1.0 if self._noiseless and self.alpha < 0 else self._error_rate(self.alpha)

    @property
    def p0(self) -> float:
        """The probability that a NAK reads as ACK."""
        return 1.0 if self._noiseless and self.alpha < -1 else self._error_rate(1 + self.alpha)

    @property
    def p1(self) -> float:
        """The probability that an ACK reads as NAK."""
        return 1.0 if self._noiseless and self.alpha >= 1 else self._error_rate(1 - self.alpha)

    def send(self, ack: bool | None, noise: float, *, level: float = 1.0) -> tuple[float, bool]:
        """The sample in units of √Eb and the bit observed, for standard normal noise and |h|.

        With None for `ack` nothing is sent, and the detector gets noise alone.
        """
        with np.errstate(all="ignore"):  # as in a kernel
            values = np.array([level, noise, noise_sigma(self.ebn0), self.alpha], np.float32)
            sample, observed = detect(np.float32(symbol_of(ack)), *values)
        return float(sample), bool(observed)

    @property
    def _noiseless(self) -> bool:
        return math.isinf(self.ebn0)

    @property
    def _root_ebn0(self) -> float:
        """√(Eb/N0), with Eb/N0 linear."""
        return math.pow(10, self.ebn0 / 20)

    def _error_rate(self, distance: float) -> float:
        """The probability that noise crosses a threshold that is `distance`·√Eb from the symbol."""
        return 0.0 if self._noiseless else _crossing_rate(distance * self._root_ebn0, self.fading)


@by_reference
class SymbolDraws(NamedTuple):
    sigma: np.float32
    alphas: NDArray[np.float32]
    shares_level: bool
    fades: FlatFades
    noise: NDArray[np.float32]


@dataclass(frozen=True, kw_only=True)
class SymbolFeedback(FeedbackChannel, Feedback):
    """A `FeedbackChannel` under the engines. If reciprocal, it has the first antenna's fade."""

    alpha: float = 0.0
    shares_level: bool = False  # the data channel draws that fade, so it is drawn only once

    def with_p0(self, rate: float) -> Self:
        """Unlike `with_false_ack_rate`, this goes below a threshold of 0 for a rate above p."""
        return replace(self, alpha=_margin(rate, self.fading) / self._root_ebn0 - 1)

    def beside(self, data: Channel) -> Self:
        """This channel, set to reuse the data channel's |h| if that is its own reciprocal fade."""
        return replace(self, shares_level=self.reciprocal and data.level_is_of_first_antenna)

    def for_kernels(self, links: int) -> SymbolDraws:
        purpose = Purpose.FADE if self.reciprocal else Purpose.FEEDBACK_FADE
        return SymbolDraws(
            sigma=noise_sigma(self.ebn0),
            alphas=np.array([self.alpha, *self.stricter], np.float32),
            shares_level=self.shares_level,
            fades=FlatFades.allocate(self.fading, links, purpose),
            noise=rows(links, np.float32),
        )

    def observe(
        self,
        draws: Any,
        stream: RandomStream,
        ack: bool | None,
        *,
        data_gain: complex | None,
        flip: bool,
    ) -> tuple[float, bool]:
        """Detect one slot's symbol, with the noise and the fade that were drawn for it."""
        level = self.level_in(draws, stream.slot, data_gain)
        return self.decide(
            draws, symbol_of(ack), level, draws.noise[0, column_of(stream.slot)], flip
        )

    def level_in(self, draws: SymbolDraws, slot: int, data_gain: complex | None) -> Any:
        """A slot's |h|, as drawn. A reciprocal channel follows a script's `data_gain`."""
        if self.reciprocal and data_gain is not None:
            return amplitude(data_gain)
        return draws.fades.level[0, column_of(slot)]

    def decide(
        self, draws: SymbolDraws, sent: int, level: Any, noise: Any, flip: bool
    ) -> tuple[float, bool]:
        """One symbol's sample, and whether it reads as ACK.

        With `flip`, a right decision is inverted, and its sample mirrored about the threshold.
        """
        sample, observed = detect(
            np.float32(sent), level, noise, draws.sigma, np.float32(self.alpha)
        )
        if flip and observed == (sent > 0):
            return 2 * self.alpha * float(level) - float(sample), not observed
        return float(sample), bool(observed)

    def key(self) -> list[Any]:
        return [float(noise_sigma(self.ebn0)), float(np.float32(self.alpha)), self.reciprocal]


@implements(draw_feedback, SymbolDraws)
def _draw(draws: SymbolDraws, row: int, seed: Any, link: int, first_slot: int, fades: Any) -> None:
    """Draw one row's noise and |h|."""
    draw_noise(draws, row, seed, link, first_slot)
    draw_levels(draws, row, seed, link, first_slot, fades)


@inline
def draw_noise(draws: SymbolDraws, row: int, seed: Any, link: int, first_slot: int) -> None:
    """Draw one row's standard normal noise."""
    words = philox(seed, 0, lane_numbers() + first_slot, link, Purpose.FEEDBACK.value)
    store(draws.noise, row, long_tailed_normal(words[0], words[1], words[2]))


@inline
def draw_levels(
    draws: SymbolDraws, row: int, seed: Any, link: int, first_slot: int, fades: Any
) -> None:
    """Draw one row's |h|: the data channel's if shared, or else its own."""
    if draws.shares_level:
        store(draws.fades.level, row, load(fades.level, row))
    elif draws.fades.scatter > 0:
        fill_gains(draws.fades, row, seed, link, first_slot)


@implements(read_interval, SymbolDraws)
def _read_interval(draws: SymbolDraws, row: int, slot: int, sent: int) -> int:
    """How many thresholds the amplitude `sent` exceeds, with its slot's fade and noise."""
    level, noise = draws.fades.level[row, column_of(slot)], draws.noise[row, column_of(slot)]
    return interval_of_symbol(sent, level, noise, draws.sigma, draws.alphas)


def _crossing_rate(margin: float, fading: Fading) -> float:
    """How often noise crosses a threshold that is margin·|h|·√N0 away, averaged over the fading."""
    from scipy.special import erfc

    def given_power(power: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(erfc(margin * np.sqrt(power)) / 2)

    return min(mean_over_fade(fading, given_power), 1.0)


@lru_cache(maxsize=1024)
def _margin(rate: float, fading: Fading) -> float:
    """The distance to the threshold, in units of √N0, that noise crosses at this rate.

    It inverts `_crossing_rate`, and raises `ValueError` if the fading allows no such rate.
    """
    if fading.constant:
        from scipy.special import erfcinv

        return min(float(erfcinv(2 * rate)), _BEYOND_THE_NOISE)
    from scipy.optimize import brentq

    # Further out, a float32 threshold could no longer hold the other symbol's margin.
    limit = 2e4
    if not _crossing_rate(limit, fading) < rate < _crossing_rate(-limit, fading):
        lowest = _crossing_rate(limit, fading)
        raise ValueError(f"this fading allows no feedback error rate under {lowest:.1e}")
    return float(brentq(lambda x: _crossing_rate(x, fading) - rate, -limit, limit, xtol=1e-14))
