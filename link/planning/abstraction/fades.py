"""The fades that a calibration sends its packets through.

Packets fail in deep fades, which are not just weak copies of usual ones: a channel's strong modes
have faded, and its weak ones, such as its slope in time, have not. So the fades are tilted, as the
solver's are, to each of a few depths. But a weak code fails in a notch of a strong channel, and on
an error floor a packet needs a large bend too. No tilt gives those, so they are searched for.

A *calibration* fits the abstraction's model to the real PHY. A *tilt* t multiplies the density of a
slot's power P by exp(−t·P), which makes deep fades common. Within a slot each tap is a Taylor
series in time, of a few *terms*. The two DM-RS symbols show its mean and slope, and the *bend* is
the rest. A *copy* is one attempt of a packet.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.abstract.information import Floats
from phy.abstract.points import Points
from phy.abstract.receiver import MOMENTS
from phy.channels.taps import Taps, taps_in
from phy.nr.numerology import DATA_SYMBOLS, DMRS_SYMBOLS, MIDDLE_OF_SLOT, SYMBOLS_PER_SLOT
from phy.ofdm.channel import OfdmChannel
from phy.ofdm.interpolation import doppler_rays, wiener_weights
from phy.ofdm.tilting import band_modes

_TILTS = np.r_[0, np.geomspace(1e-3, 1e7, 300)]
_MOST_ROUNDS, _MOVES = 11, 3  # which reaches a chance of 2e-7
_LEAST_GROWTH = 0.25  # of a mix's fresh share, which settles where 3 mixes in 8 are kept


class Fades(NamedTuple):
    """Taps of shape (packets, copies, antennas, terms, taps), in two parts that add up.

    The pilots show one. The other is the bend that they can't show, which acts as noise.
    """

    shown: NDArray[Any]
    hidden: NDArray[Any]

    def scaled(self, decibels: Floats) -> NDArray[np.complex64]:
        """The whole taps, with each packet's `shown` part raised by its own number of dB.

        The dB are rounded, since they set bits.
        """
        factors = 10 ** (decibels.round(2) / 20)
        return np.asarray(self.shown * factors.reshape(-1, 1, 1, 1, 1) + self.hidden, np.complex64)

    def bent(self, decibels: Floats) -> "Fades":
        """These fades with each packet's `hidden` part raised, or for negative dB lowered."""
        return self._replace(hidden=self.hidden * 10 ** (decibels.reshape(-1, 1, 1, 1, 1) / 20))


@dataclass(frozen=True)
class FadeSource:
    """Draws a channel's fades for a calibration.

    Packets take the `spacings` in turn: the slots from each of their attempts to the next.
    """

    channel: OfdmChannel
    spacings: tuple[int, ...]

    @property
    def is_random(self) -> bool:
        """Whether the channel has any scattered power, and so any fades to tilt."""
        return self.channel.line.profile.line_of_sight < 1

    def depth_db(self, rarity: float) -> float:
        """How far under its mean a slot's power is, with a chance of about exp(−rarity)."""
        powers, rarities = self._by_tilt
        return -10 * math.log10(np.interp(rarity, rarities, powers))

    @property
    def bend_power(self) -> float:
        """The power of the channel's variation in a slot beyond its mean and slope: its *bend*."""
        return max(1 - sum(self._shown_powers), 0.0)

    @property
    def hidden_power(self) -> float:
        """The power of the channel's variation that the receiver's estimate can't follow."""
        return self.bend_power if self.channel.estimates else 0.0

    def draw(self, attempts: tuple[int, ...], depths_db: Floats, seed: int) -> Fades:
        """Draw fades that are tilted to `depths_db`, which has a depth for each packet's copies.

        The depths are in dB under the mean power. `attempts` has the copies' attempt numbers.
        """
        tilts = np.interp(depths_db, -10 * np.log10(self._by_tilt[0]), _TILTS)
        return self._split(self._scattered(attempts, len(depths_db), seed), tilts)

    def draw_failing(
        self, attempts: tuple[int, ...], packets: int, shortfall: Callable[[Fades], Floats]
    ) -> Fades:
        """Fades as they are when a packet fails, by subset simulation (Au and Beck, 2001).

        Each round keeps the quarter that fall furthest short, and mixes their copies with fresh
        fades, which leaves a Gaussian as it is. A mix that does better than they did is undone.

        `shortfall` gives the dB by which each packet misses decoding. The rounds end once a quarter
        of the packets fail, so that the `bar` is 0.
        """
        taps, fresh_share = self._scattered(attempts, packets, seed=0), 0.5
        short = shortfall(self._split(taps))
        for number in range(_MOST_ROUNDS):
            bar = min(np.sort(short)[-packets // 4], 0)
            kept = np.resize(np.flatnonzero(short >= bar), packets)
            taps, short = taps[kept], short[kept]
            for move in range(_MOVES):
                fresh = self._scattered(attempts, packets, seed=1 + number * _MOVES + move)
                mixed = math.sqrt(1 - fresh_share) * taps + math.sqrt(fresh_share) * fresh
                own = shortfall(self._split(mixed))
                is_kept = own >= bar
                taps[is_kept], short[is_kept] = mixed[is_kept], own[is_kept]
                fresh_share = min(fresh_share * (_LEAST_GROWTH + 2 * is_kept.mean()), 1)
            if not bar:
                break
        return self._split(taps)

    def _scattered(self, attempts: tuple[int, ...], packets: int, seed: int) -> NDArray[Any]:
        """Untilted taps for each attempt of each packet, without the line of sight."""
        line = self.channel.line
        line = replace(line, profile=line.profile._replace(line_of_sight=0.0))
        slots = 1 + np.outer(np.resize(self.spacings, packets), attempts)
        links = np.arange(packets).repeat(len(attempts))
        taps = taps_in(Taps.allocate(line), seed, links, slots.ravel()).astype(complex)
        return taps.reshape(*slots.shape, *taps.shape[1:])

    def _split(self, scattered: NDArray[Any], tilts: Floats | None = None) -> Fades:
        """Split scattered taps into what the pilots show and the bend, and add the line of sight.

        The shown part is the taps' regression on the pilots' mean and slope, and only it takes the
        `tilts`. A receiver that knows the channel has nothing hidden from it.
        """
        shown, hidden = np.zeros_like(scattered), scattered.copy()
        hidden[..., 0] += self._line_of_sight
        for (weights, terms), power in zip(self._components, self._shown_powers, strict=True):
            part, fixed = weights @ scattered, weights @ self._line_of_sight
            tilted = part if tilts is None else self._tilted(part, fixed, tilts * power)
            part[..., 0] += fixed
            shown += terms[:, None] * tilted[..., None, :]
            hidden -= terms[:, None] * part[..., None, :]
        return Fades(shown, hidden) if self.channel.estimates else Fades(shown + hidden, 0 * hidden)

    def gains_at(self, points: Points, taps: NDArray[Any]) -> NDArray[Any]:
        """H at each of the MOMENTS, of shape (..., antennas, subcarriers, moments).

        The MOMENTS are a few times within the slot, and the subcarriers are those of the `points`.
        """
        line = self.channel.line
        by_moment = (line.series_at(MOMENTS) @ taps).swapaxes(-1, -2)
        return np.asarray(line.steering(points.subcarriers) @ by_moment)

    def _tilted(self, part: NDArray[Any], fixed: Any, tilts: Floats) -> NDArray[Any]:
        """Exponentially tilt a part of the scattered taps, and the line of sight's `fixed` part.

        In the band's eigenbasis that divides each variance and each mean by 1 + t·λ.
        """
        if not self.is_random:
            return np.asarray(part + fixed)
        eigenvalues, _, from_taps, to_taps = band_modes(self.channel.line, self.channel.prbs)
        d = 1 + tilts[..., None, None] * eigenvalues
        return np.asarray((part @ from_taps / np.sqrt(d) + fixed * from_taps[0] / d) @ to_taps)

    @cached_property
    def _by_tilt(self) -> tuple[Floats, Floats]:
        """For each of _TILTS: the mean power over its usual value, and Chernoff's exponent.

        The power is Σ λ·|z|² over the band's eigenmodes, for unit Gaussians z with means μ. With
        d = 1 + t·λ, a tilt t makes its mean P = Σ λ·(1/d + |μ|²/d²). Chernoff bounds the chance of
        so little power by exp(−rarity), where for each antenna

            rarity = Σ (ln d + |μ|²·(d − 1)/d) − t·P
        """
        if not self.is_random:
            return np.ones_like(_TILTS), _TILTS
        modes = band_modes(self.channel.line, self.channel.prbs)
        eigenvalues = np.outer(self._shown_powers, modes.eigenvalues).ravel()
        means = np.resize(abs(modes.means) ** 2, len(eigenvalues))
        d = 1 + np.outer(_TILTS, eigenvalues)
        powers = (1 / d + means / d**2) @ eigenvalues
        rarities = (np.log(d) + means * (d - 1) / d).sum(axis=1) - _TILTS * powers
        return powers / powers[0], self.channel.fading.antennas * rarities

    @cached_property
    def _line_of_sight(self) -> NDArray[np.complex128]:
        """The line of sight's Taylor terms in time. Each derivative is jω times the last."""
        line = self.channel.line
        omega = 2 * math.pi * line.profile.line_of_sight_doppler * (line.fading.doppler or 0)
        return math.sqrt(line.profile.line_of_sight) * (1j * omega) ** np.arange(self._terms)

    @cached_property
    def _components(self) -> list[tuple[Floats, Floats]]:
        """For the pilots' mean and slope: its weight on each term, and how far each follows it.

        The mean and the slope are half the sum and half the difference of a tap at the two DM-RS
        symbols. Each term follows one of them by its linear MMSE coefficient,
        E[term · seen*]/E[|seen|²], where the means are over the rays of the Doppler spectrum.
        """
        early, late = self.channel.line.series_at(DMRS_SYMBOLS)
        if self._terms == 1:
            return [(early, early)]
        powers, turns = doppler_rays(self.channel.line)
        omegas = turns * SYMBOLS_PER_SLOT / (DMRS_SYMBOLS[1] - MIDDLE_OF_SLOT)
        rays = (1j * omegas[:, None]) ** np.arange(self._terms)
        components = []
        for weights in (late + early) / 2, (late - early) / 2:
            seen = rays @ weights
            components.append(
                (weights, (powers * seen.conj() @ rays).real / (powers @ abs(seen) ** 2))
            )
        return components

    @cached_property
    def _shown_powers(self) -> list[float]:
        """The shares of the data symbols' power that the pilots' mean and slope account for.

        Each is its power at the pilots, times the mean square of its Wiener weight at the data. A
        ray that turns by θ from mid-slot to a DM-RS puts cos²θ in the mean and sin²θ in the slope.
        """
        if self._terms == 1:
            return [1.0]
        powers, turns = doppler_rays(self.channel.line)
        weights = np.array(wiener_weights(self.channel.line))[:, DATA_SYMBOLS]
        at_pilots = np.array([np.cos(turns), np.sin(turns)]) ** 2 @ powers
        return list(np.mean(weights**2, axis=1) * at_pilots)

    @property
    def _terms(self) -> int:
        """The number of terms in a tap's Taylor series, which is 1 if it holds still for a slot."""
        return int(self.channel.line.series.shape[1])
