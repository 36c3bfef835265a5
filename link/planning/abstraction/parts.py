"""The abstract decoder and channel that stand for a real PHY on its channel."""

import math

from link.engines.decoding.abstraction import Abstraction, ModelledFrame
from link.engines.decoding.real_phy import RealPhy
from link.planning.abstraction.saved_models import model_for
from link.planning.tilting import require_flat
from phy.abstract.channel import ONE_POINT, Point, PointChannel, points_of
from phy.abstract.receiver import estimation_error
from phy.channels.channel import Channel
from phy.channels.flat import FlatChannel
from phy.channels.profiles import single_tap
from phy.channels.taps import DelayLine
from phy.frame import Frame
from phy.grant import GRANT_FRAME
from phy.nr.numerology import USUAL_SPACING
from phy.ofdm.channel import OfdmChannel

_RESIDUE = 0.02  # of the power at which a frame's last attempt might decode
_MOST_RESIDUE, _LEAST_RESIDUE = 1e-3, 1e-7
_USUAL_COPIES = 4


def abstracted(phy: RealPhy, channel: Channel, *, keeps_fades: bool) -> tuple[Abstraction, Channel]:
    """With `keeps_fades` a flat channel's are the real ones, as reciprocal feedback needs."""
    ofdm = channel if isinstance(channel, OfdmChannel) else None
    fading = (ofdm or require_flat(channel, "`abstract` needs")).fading
    is_flat = not (ofdm and ofdm.profile) and (keeps_fades or not fading.doppler)
    points: list[Point] = []

    def modelled(frame: Frame, esn0: float) -> ModelledFrame:
        first = 0 if is_flat else len(points)
        own = points_of(ofdm, frame) if ofdm and not is_flat else ONE_POINT
        points.extend(own)
        return ModelledFrame(
            frame=frame,
            model=model_for(frame, channel),
            esn0=esn0,
            error=estimation_error(channel, esn0),
            antennas=fading.antennas,
            points=range(first, first + len(own)),
        )

    decoder = Abstraction(
        data=modelled(phy.frame, phy.esn0),
        grant=None if phy.grant_esn0 is None else modelled(GRANT_FRAME, phy.grant_esn0),
        esn0=phy.esn0,
        ebn0=phy.ebn0,
        work_bits=64,
    )
    if is_flat:
        return decoder, FlatChannel(fading)
    one_tap = DelayLine(profile=single_tap(fading.k_factor), fading=fading, scs=USUAL_SPACING)
    line = ofdm.line if ofdm else one_tap
    return decoder, PointChannel(fading, line=line, points=tuple(points), residue=_residue(phy))


def _residue(phy: RealPhy) -> float:
    """The power of a mode that is too weak to matter in any fade."""
    bits_per_symbol = phy.frame.code.block_bits / phy.frame.symbols(1) / _USUAL_COPIES
    shannon = (math.pow(2, bits_per_symbol) - 1) / math.pow(10, phy.esn0 / 10)
    return float(f"{min(max(_RESIDUE * shannon, _LEAST_RESIDUE), _MOST_RESIDUE):.1g}")
