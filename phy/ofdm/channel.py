"""OFDM as a data channel of the engines.

A *link* is one of a run's independent copies of the link, whose number picks its random streams.
Its *fades* are the gains that kernels draw, with a row for each link. A tap's *terms* are its gain
and its derivatives in time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.channels.channel import Channel, Fade, Received, column_of
from phy.channels.fading import NO_FADING, FlatFades
from phy.channels.profiles import Profile, single_tap
from phy.channels.taps import DelayLine, Taps, taps_in
from phy.frame import Frame
from phy.modem import noise_sigma
from phy.nr.dmrs import PILOT_SPACING, pilot_bits, pilots_of
from phy.nr.numerology import DMRS_SYMBOLS, SUBCARRIERS_PER_PRB, slots_per_frame
from phy.ofdm.carrier import Carrier
from phy.ofdm.elements import pilot_stream
from phy.ofdm.interpolation import STRAIGHT_LINE, interpolation_for
from phy.ofdm.receiver import Estimate, combine_antennas, data_elements, estimate_channel
from phy.ofdm.tilting import OfdmTilting
from phy.ofdm.wiener import is_matched
from phy.phasors import Complexes, pair_of, power_of, product, sum_in_order
from phy.random import normals
from phy.simd.lanes import LANES


@dataclass(frozen=True, kw_only=True)
class OfdmChannel(Channel):
    """OFDM through a tapped delay line. With no `profile`, its one tap has the flat `fading`."""

    profile: Profile | None
    scs: int
    prbs: int
    estimates: bool  # or the receiver is told the channel

    @cached_property
    def line(self) -> DelayLine:
        profile = self.profile or single_tap(self.fading.k_factor)
        return DelayLine(profile=profile, fading=self.fading, scs=self.scs)

    @property
    def steering(self) -> Complexes:
        """Each tap's phase at each subcarrier of the band: shape (subcarriers, taps)."""
        return _steering(self.line.profile, self.scs, self.prbs)

    @property
    def selective_subcarriers(self) -> int:
        return SUBCARRIERS_PER_PRB * self.prbs if self.profile else 0

    @property
    def has_estimation_error(self) -> bool:
        return self.estimates

    @property
    def tilting(self) -> OfdmTilting:
        return OfdmTilting(fading=self.fading, line=self.line, prbs=self.prbs)

    def receiver_version(self, esn0: float) -> int:
        """2 where the estimator uses the channel's statistics, which version 1 never did.

        It is 1 if the receiver knows the channel, or if at this Es/N0 in dB it interpolates
        linearly with the robust filters. Database keys carry it, so that counts of the two never
        merge.
        """
        is_straight = interpolation_for(self.line, esn0) is STRAIGHT_LINE
        is_as_first = is_straight and not is_matched(self.line, self.prbs, esn0)
        return 2 if self.estimates and not is_as_first else 1

    def for_kernels(self, links: int) -> FlatFades:
        """Flat gains only. Taps are costly, so `carrier` draws them just for slots with a frame."""
        return FlatFades.allocate(NO_FADING if self.profile else self.fading, links)

    def carrier(self, fades: FlatFades, esn0: float) -> Carrier:
        return Carrier.allocate(self.line, self.prbs, estimates=self.estimates, esn0=esn0)

    def plain(self, fades: FlatFades, seed: int, link: int) -> Callable[[int], "OfdmFade"]:
        """A function from a slot to its `OfdmFade`, which draws the taps LANES slots at a time."""
        room = Taps.allocate(self.line)

        @lru_cache(maxsize=1)
        def taps_from(first_slot: int) -> Complexes:
            return taps_in(room, seed, link, first_slot + np.arange(LANES))

        def fade(slot: int) -> OfdmFade:
            """One slot's taps, with the RMS of |H| over the band in mid-slot as its gain."""
            taps = taps_from(slot - column_of(slot))[column_of(slot)]
            in_the_middle = sum_in_order(product(taps[:, None, 0], self.steering), axis=-1)
            power = power_of(pair_of(in_the_middle)).sum(dtype=np.float64) / len(self.steering)
            gain = complex(np.float32(math.sqrt(power)))
            return OfdmFade(gain=gain, channel=self, taps=taps, seed=seed, link=link, slot=slot)

        return fade

    def key(self) -> list[Any]:
        return ["ofdm", *self.line.key(), self.prbs, self.estimates]


@lru_cache(maxsize=8)
def _steering(profile: Profile, scs: int, prbs: int) -> Complexes:
    """`DelayLine.steering` for a band of PRBs, cached for every fading of one profile."""
    line = DelayLine(profile=profile, fading=NO_FADING, scs=scs)
    return line.steering(np.arange(SUBCARRIERS_PER_PRB * prbs))


class Sounding(NamedTuple):
    """One slot's channel, and what the receiver makes of it."""

    channel: Complexes  # (antennas, subcarriers, symbols)
    pilots: Complexes  # as they arrived: (antennas, pilots, DM-RS symbols)
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class OfdmFade(Fade):
    """One slot's taps. `gain` is √(Σ|H|²) over the antennas, RMS over the band in mid-slot."""

    channel: OfdmChannel
    taps: Complexes  # (antennas, terms, taps)
    seed: int
    link: int
    slot: int

    def with_gain(self, gain: complex) -> Self:
        """The slot as it is if a script sets its gain: one antenna, with one steady tap."""
        taps = np.zeros_like(self.taps[:1])
        taps[0, 0, 0] = gain
        return replace(self, gain=gain, taps=taps)

    def sound(self, frame: Frame, esn0: float) -> Sounding:
        """Send one frame's DM-RS through the channel and noise, and estimate the channel."""
        channel = self.channel
        response = channel.line.response(self.taps, channel.steering)
        sent = pilots_of(pilot_bits(channel.prbs, (self.slot - 1) % slots_per_frame(channel.scs)))
        received = product(response[:, ::PILOT_SPACING, DMRS_SYMBOLS], sent)
        for antenna, own in enumerate(received):
            stream = pilot_stream(frame.noise_purpose, antenna)
            noise = normals(2 * own.size, self.seed, self.link, self.slot, stream)
            own += (noise * noise_sigma(esn0)).view(np.complex64).reshape(own.shape)
        estimate = (
            estimate_channel(received, sent, esn0, channel.line)
            if channel.estimates
            else Estimate.ideal(response)
        )
        return Sounding(channel=response, pilots=received, estimate=estimate)

    def carry(
        self, frame: Frame, sent: NDArray[np.float32], esn0: float, noise: NDArray[np.float32]
    ) -> Received:
        """Estimate the channel, combine the antennas, and scale for the effective noise variance.

        Combining leaves one noise sample for each resource element, so the noise is added after it.
        """
        response, _, estimate = self.sound(frame, esn0)
        parts = frame.modulation.samples_per_symbol
        grids = *combine_antennas(response, estimate.channel), 1 / np.sqrt(estimate.noise)
        gains, levels, scaling = (data_elements(grid)[: len(sent) // parts] for grid in grids)
        if parts == 1:
            faded = sent * gains.real
        else:
            faded = product(sent.view(np.complex64), gains).view(np.float32)
        samples = (faded + noise * noise_sigma(esn0)) * scaling.repeat(parts)
        return Received(samples=samples, levels=(levels * scaling).repeat(parts))
