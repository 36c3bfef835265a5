"""The abstract decoder and channel that stand for a real PHY on its channel.

The abstraction decides by MIESM whether a soft buffer decodes, from its SINRs at a few *points* in
frequency and time. A *model* is MIESM's constants, fitted to the real PHY for buffers that hold one
set of attempts. A Doppler is in cycles per slot.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, singledispatch
from itertools import combinations

from link.engines.decoding.abstraction import Abstraction
from link.engines.decoding.real_phy import RealPhy
from link.engines.miesm.effective_sinr import ModelledFrame, versions_of
from link.engines.miesm.information_model import InformationModel
from link.planning.abstraction.calibration import Calibration
from link.planning.abstraction.fades import FadeSource
from link.planning.abstraction.saved_models import model_for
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


def abstracted(
    phy: RealPhy, channel: Channel, protocol: Protocol, workers: int
) -> tuple[Abstraction, Channel]:
    """The decoder and the channel that stand for a real PHY on its channel.

    Without multipath or a Doppler, the channel's fades are the real ones. The first call for a
    frame format fits its models, on `workers` threads.

    The channel `moves` if it changes enough within a slot for each OFDM symbol to need its own
    points. It `is_drawn` at those points if it has multipath or a Doppler. Parts of it that are
    weaker than `residue` are left out.
    """
    real = _as_ofdm(channel)
    residue, doppler = _negligible_power(phy, protocol.settings.attempts), real.fading.doppler or 0
    moves = phy.frame.on_grid and _SLOPE_POWER * doppler**2 > residue
    is_drawn = bool(real.profile or doppler)
    drawn: list[FramePoints] = []

    def modelled(frame: Frame, esn0: float) -> ModelledFrame:
        """Model the data's frame or the grant's, and add the points that it needs to `drawn`.

        `esn0` is that frame's, in dB. Its points come after those of the frames already in `drawn`.
        """
        frame = replace(frame, on_grid=phy.frame.on_grid)
        points = points_of(real, frame, moves=moves) if is_drawn and frame.on_grid else ONE_POINT
        first_point = sum(len(each.points) for each in drawn) if is_drawn else 0
        drawn.append(FramePoints(points, esn0))
        return ModelledFrame(
            frame=frame,
            models=_models(
                frame, _as_calibrated(real, frame), _attempt_sets(frame, protocol), workers
            ),
            esn0=esn0,
            loss=estimation_loss(real, esn0),
            antennas=real.fading.antennas,
            points=points,
            first_point=first_point,
        )

    decoder = Abstraction(
        data=modelled(phy.frame, phy.esn0),
        grant=None if phy.grant_esn0 is None else modelled(GRANT_FRAME, phy.grant_esn0),
        esn0=phy.esn0,
        ebn0=phy.ebn0,
        work_bits=64 * math.ceil(len(drawn[0].points) / 32),
    )
    if not is_drawn:
        return decoder, FlatChannel(real.fading)
    return decoder, PointChannel(real.fading, real=real, frames=tuple(drawn), residue=residue)


@singledispatch
def _as_ofdm(channel: Channel) -> OfdmChannel:
    """The channel as OFDM. A flat one is a single tap, known to the receiver."""
    fading = require_flat(channel, "`abstract` needs").fading
    return OfdmChannel(fading=fading, profile=None, scs=USUAL_SPACING, prbs=1, estimates=False)


@_as_ofdm.register
def _ofdm_itself(channel: OfdmChannel) -> OfdmChannel:
    return channel


def _negligible_power(phy: RealPhy, attempts: int) -> float:
    """The power under which a mode of the channel is too weak to matter in any fade.

    A mode is one eigenvector of the channel's covariance. The limit is a small share of the power
    at which the last attempt reaches Shannon's bound, (2^R − 1)/(Es/N0) for R bits a symbol over
    all copies. It is kept within fixed bounds, and rounded to one digit to be the same on any CPU.
    """
    copies = attempts if phy.frame.combining else 1
    bits_per_symbol = phy.frame.code.block_bits / phy.frame.symbols(1) / copies
    shannon = (math.pow(2, bits_per_symbol) - 1) / math.pow(10, phy.esn0 / 10)
    return float(f"{min(max(_RESIDUE * shannon, _LEAST_RESIDUE), _MOST_RESIDUE):.1g}")


def _attempt_sets(frame: Frame, protocol: Protocol) -> tuple[tuple[int, ...], ...]:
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


def _as_calibrated(channel: OfdmChannel, frame: Frame) -> FadeSource:
    """The channel to calibrate on, with K and the Doppler rounded so that links share models.

    The Rician K + 1 goes to the nearest power of 2, and the Doppler to the nearest half octave. The
    `spacings` are slots between attempts: under OFDM with a Doppler, a short and a long round trip.
    Otherwise 1 gives each attempt a fresh fade, and 0 gives all the same one. With neither OFDM nor
    combining only one SNR matters, so AWGN serves.
    """
    fading, doppler = channel.fading, channel.fading.doppler or 0
    if not (frame.on_grid or frame.combining):
        return FadeSource(_as_ofdm(FlatChannel(NO_FADING)), spacings=(1,))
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
) -> tuple[InformationModel, ...]:
    """A model for each set of attempts in `buffers`, fitted in parallel unless it was saved."""
    first, *others = (Calibration(frame=frame, source=source, attempts=each) for each in buffers)
    models = [model_for(first)]  # alone, since it may compile
    pool = ThreadPoolExecutor(workers)
    try:
        return (*models, *pool.map(model_for, others))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # for Ctrl-C
