"""The abstract decoder and channel that stand for a real PHY on its channel.

The abstraction decides by MIESM whether a soft buffer decodes, from its SINRs at a few *points* in
frequency and time. A *model* is MIESM's constants, fitted to the real PHY for buffers that hold one
set of attempts. A Doppler is in cycles per slot.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, singledispatch
from itertools import combinations

from link.engines.decoding.abstraction import Abstraction
from link.engines.decoding.real_phy import RealPhy
from link.engines.miesm.effective_sinr import ModelledFrame, versions_of
from link.engines.miesm.information_model import InformationModel
from link.planning.abstraction.calibration import Calibration
from link.planning.abstraction.fades import FadeSource
from link.planning.abstraction.saved_models import models_for
from link.planning.channel_checks import require_flat
from link.scenario.protocol import Protocol
from phy.abstract.channel import FramePoints, PointChannel
from phy.abstract.points import ONE_POINT, points_of
from phy.abstract.receiver import estimation_loss
from phy.channels.channel import Channel
from phy.channels.fading import NO_FADING, Fading
from phy.channels.flat import FlatChannel
from phy.frame import Frame
from phy.grant import GRANT_FRAME
from phy.nr.numerology import SUBCARRIERS_PER_PRB, USUAL_SPACING
from phy.ofdm.channel import OfdmChannel
from phy.ofdm.wiener import WINDOW_PRBS

_RESIDUE = 0.02  # of the power at which a frame's last attempt might decode
_MOST_RESIDUE, _LEAST_RESIDUE = 1e-3, 1e-7
_SLOPE_POWER = math.pi**2 / 6  # the mean of |H − H(mid-slot)|² over a slot, at a Doppler of 1
_LEAST_DOPPLER = 2**-9  # a slower channel is calibrated as if it held still for a slot
_INDEPENDENT = 0.2  # from this Doppler on, a flat channel's attempts are calibrated as independent
_LONG_ROUND_TRIP = 8


Models = tuple[InformationModel, ...]
"""One frame format's, for each set of attempts that a soft buffer may hold."""


def abstracted(
    phy: RealPhy, channel: Channel, protocol: Protocol, workers: int
) -> tuple[Abstraction, Channel]:
    """The decoder and the channel that stand for a real PHY on its channel.

    The first call for a frame format fits its models, on `workers` threads.
    """
    models = {phy.frame: own_models(phy.frame, channel, protocol, workers)}
    decoder, at_points = abstraction_of(
        models, channel, protocol, workers, esn0=phy.esn0, grant_esn0=phy.grant_esn0
    )
    return replace(decoder, ebn0=phy.ebn0), at_points


def abstraction_of(
    models: Mapping[Frame, Models],
    channel: Channel,
    protocol: Protocol,
    workers: int,
    *,
    esn0: float,
    grant_esn0: float | None,
) -> tuple[Abstraction, Channel]:
    """The decoder and the channel for the data's formats, of which the first is the most robust.

    Without multipath or a Doppler, the channel's fades are the real ones.

    The channel `moves` if it changes enough within a slot for each OFDM symbol to need its own
    points. It `is_drawn` at those points if it has multipath or a Doppler. Parts of it that are
    weaker than `residue` are left out.
    """
    real, first = as_ofdm(channel), next(iter(models))
    residue = _negligible_power(first, esn0, protocol.settings.attempts)
    doppler = real.fading.doppler or 0
    moves = first.on_grid and _SLOPE_POWER * doppler**2 > residue
    is_drawn = bool(real.profile or doppler)
    drawn: list[FramePoints] = []

    def modelled(formats: Mapping[Frame, Models], esn0: float) -> tuple[ModelledFrame, ...]:
        """Model the data's frames or the grant's, and add the points that they share to `drawn`.

        `esn0` is theirs, in dB. Their points come after those of the frames already in `drawn`.
        """
        has_points = is_drawn and first.on_grid
        own = [points_of(real, each, moves=moves) if has_points else ONE_POINT for each in formats]
        own = [replace(each, across=max(other.across for other in own)) for each in own]
        first_point = sum(len(each.points) for each in drawn) if is_drawn else 0
        drawn.append(FramePoints(own[0], esn0))
        return tuple(
            ModelledFrame(
                frame=frame,
                models=formats[frame],
                esn0=esn0,
                loss=estimation_loss(real, esn0),
                antennas=real.fading.antennas,
                points=points,
                first_point=first_point,
            )
            for frame, points in zip(formats, own, strict=True)
        )

    data, grant = modelled(models, esn0), None
    if grant_esn0 is not None:
        frame = replace(GRANT_FRAME, on_grid=first.on_grid)
        [grant] = modelled({frame: own_models(frame, channel, protocol, workers)}, grant_esn0)
    work_bits = 64 * math.ceil(len(drawn[0].points) / 32)
    decoder = Abstraction(data=data, grant=grant, esn0=esn0, work_bits=work_bits)
    if not is_drawn:
        return decoder, FlatChannel(real.fading)
    return decoder, PointChannel(real.fading, real=real, frames=tuple(drawn), residue=residue)


def own_models(frame: Frame, channel: Channel, protocol: Protocol, workers: int) -> Models:
    """The models that are fitted to one frame format itself."""
    source = as_calibrated(as_ofdm(channel), frame)
    return _models(frame, source, attempt_sets(frame, protocol), workers)


@singledispatch
def as_ofdm(channel: Channel) -> OfdmChannel:
    """The channel as OFDM. A flat one is a single tap, known to the receiver."""
    fading = require_flat(channel, "`abstract` needs").fading
    return OfdmChannel(fading=fading, profile=None, scs=USUAL_SPACING, prbs=1, estimates=False)


@as_ofdm.register
def _ofdm_itself(channel: OfdmChannel) -> OfdmChannel:
    return channel


def _negligible_power(frame: Frame, esn0: float, attempts: int) -> float:
    """The power under which a mode of the channel is too weak to matter in any fade.

    A mode is one eigenvector of the channel's covariance. The limit is a small share of the power
    at which the last attempt reaches Shannon's bound, (2^R − 1)/(Es/N0) for R bits a symbol over
    all copies. It is kept within fixed bounds, and rounded to one digit to be the same on any CPU.
    """
    copies = attempts if frame.combining else 1
    bits_per_symbol = frame.code.block_bits / frame.symbols(1) / copies
    shannon = (math.pow(2, bits_per_symbol) - 1) / math.pow(10, esn0 / 10)
    return float(f"{min(max(_RESIDUE * shannon, _LEAST_RESIDUE), _MOST_RESIDUE):.1g}")


def attempt_sets(frame: Frame, protocol: Protocol) -> tuple[tuple[int, ...], ...]:
    """Each set of attempts that a soft buffer may hold. Each set gets a model of its own.

    Usually those are the first 1, 2, ... attempts. A missed grant or a user's scheme can leave out
    any of them, so then each subset of LDPC's redundancy versions is added.
    """
    attempts = tuple(range(1, protocol.settings.attempts + 1 if frame.combining else 2))
    buffers = [attempts[:count] for count in attempts]
    may_lack_versions = protocol.misses_grants or not protocol.is_built_in
    if may_lack_versions and frame.is_ldpc:  # NR has four, and so few enough sets of them
        firsts = attempts[: len(versions_of(frame, attempts))]
        buffers += [each for count in firsts for each in combinations(firsts, count)]
    return tuple(dict.fromkeys(buffers))


def as_calibrated(channel: OfdmChannel, frame: Frame) -> FadeSource:
    """The channel to calibrate on, with K and the Doppler rounded so that links share models.

    The Rician K + 1 goes to the nearest power of 2, and the Doppler to the nearest half octave. The
    `spacings` are slots between attempts: under OFDM with a Doppler, a short and a long round trip.
    Otherwise 1 gives each attempt a fresh fade, and 0 gives all the same one. With neither OFDM nor
    combining only one SNR matters, so AWGN serves.
    """
    fading, doppler = channel.fading, channel.fading.doppler or 0
    if not (frame.on_grid or frame.combining):
        return FadeSource(as_ofdm(FlatChannel(NO_FADING)), spacings=(1,))
    k_factor = fading.k_factor
    if 0 < k_factor < math.inf:
        k_factor = 2 ** round(math.log2(k_factor + 1)) - 1
    if frame.on_grid and doppler >= _LEAST_DOPPLER:
        half_octave = round(2 ** (round(2 * math.log2(doppler)) / 2), 6)
        spacings = 1, _LONG_ROUND_TRIP
    else:
        has_memory = fading.measured is not None or 0 < doppler < _INDEPENDENT
        half_octave, spacings = None, (1, 0 if has_memory else 1)
    fading = Fading(k_factor=k_factor, doppler=half_octave, antennas=fading.antennas)
    # A grant fills only the first PRBs, and their estimates don't reach the others.
    prbs = min(channel.prbs, math.ceil(frame.symbols(1) / SUBCARRIERS_PER_PRB) + WINDOW_PRBS // 2)
    return FadeSource(replace(channel, fading=fading, prbs=prbs), spacings)


@lru_cache(maxsize=256)
def _models(
    frame: Frame, source: FadeSource, buffers: tuple[tuple[int, ...], ...], workers: int
) -> Models:
    """A model for each set of attempts in `buffers`, fitted in parallel unless it was saved."""
    calibrations = [Calibration(frame=frame, source=source, attempts=each) for each in buffers]
    return tuple(models_for(calibrations, workers))
