"""Which chain a format's frames take: that of phy/chain.py, or the one for wide carriers.

The wide one is imported only where it is used, so that other links start no later for it.
"""

from collections.abc import Iterable
from typing import Any

from phy.chain import Chain
from phy.channels.channel import Channel
from phy.frame import Frame

LEAST_WIDE_PRBS = 16
"""From this many PRBs on, frames of long code blocks go one at a time.

No frame's bits depend on it, but the number of links in a run of bit stream 2 does.
"""


def are_wide(frames: Iterable[Frame], channel: Channel) -> bool:
    """Whether all these formats take the wide chain on a channel."""
    return all(each.on_grid and each.is_ldpc and _is_wide(each, channel) for each in frames)


def _is_wide(frame: Frame, channel: Channel) -> bool:
    from phy.codes.ldpc.code import LdpcCode
    from phy.modulations.qam import Qam
    from phy.ofdm.channel import OfdmChannel

    has_long_blocks = isinstance(frame.code, LdpcCode) and frame.code.has_long_blocks
    is_wide_band = type(channel) is OfdmChannel and channel.prbs >= LEAST_WIDE_PRBS
    return is_wide_band and has_long_blocks and type(frame.modulation) is Qam


def chains_on(frames: Iterable[Frame], channel: Any, fades: Any, esn0: float) -> tuple[Any, Any]:
    """The class of chain for some formats, and a carrier that they can share, at `esn0` dB."""
    if not are_wide(frames, channel):
        return Chain, channel.carrier(fades, esn0)
    from phy.wide.carrier import WideCarrier
    from phy.wide.chain import WideChain

    return WideChain, WideCarrier.allocate(channel, esn0)


def chain_for(
    frame: Frame, channel: Channel, fades: Any, *, esn0: float, seed: int, attempts: int, banks: int
) -> Any:
    """One format's chain on a channel. `Chain.allocate` explains the keywords."""
    kind, carrier = chains_on([frame], channel, fades, esn0)
    return kind.allocate(frame, carrier, esn0=esn0, seed=seed, attempts=attempts, banks=banks)
