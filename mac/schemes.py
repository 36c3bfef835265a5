"""A scheme names a pair of ends. These are the paper's seven, and numbered BCF."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from numbers import Real
from types import MappingProxyType
from typing import Any

from mac.baselines import (
    BlindReceiver,
    BlindTransmitter,
    LAckTransmitter,
    RepAckTransmitter,
    RetxAckTransmitter,
    SawReceiver,
    SawTransmitter,
)
from mac.bcf import BcfReceiver, BcfTransmitter
from mac.ends import Receiver, Transmitter
from mac.numbered import GRANT_BITS, NumberedReceiver, NumberedTransmitter

MAX_GRANT_BITS = 12
MAX_THRESHOLDS = 7


@dataclass(frozen=True)
class Scheme:
    """A transmitter class and a receiver class, and which settings they read.

    `q0` is the false-ACK rate that the detector aims for when no threshold is given.
    `grant_bits` has the width of each field that the scheme puts in the grant, 12 bits at most in
    all. The first is the one that counts packets: NDI, or a longer number.

    `thresholds` ask for soft feedback. They rise, in units of the feedback symbol, which is +1 for
    ACK and −1 for NAK. In place of True or False, the transmitter then observes how many of them
    the received sample exceeds: with two, that is 0, 1 or 2.

    Plots call a scheme by its `name`. They give it a colour and a marker that no other has, unless
    you choose its `colour` and `marker`, in matplotlib's terms.
    """

    name: str
    transmitter: type[Transmitter[Any]]
    receiver: type[Receiver[Any, Any]]
    _: KW_ONLY
    uses_acks: bool = True
    uses_order: bool = False
    uses_feedback: bool = True
    q0: float | None = None
    grant_bits: tuple[int, ...] = (1,)
    thresholds: tuple[float, ...] = ()
    colour: str | None = None
    marker: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "grant_bits", tuple(self.grant_bits))
        if min(self.grant_bits, default=0) < 1 or sum(self.grant_bits) > MAX_GRANT_BITS:
            raise ValueError(
                f"grant_bits must be 1 or more each, and {MAX_GRANT_BITS} at most in all"
            )
        object.__setattr__(self, "thresholds", _checked_thresholds(self.thresholds))
        if self.thresholds and not self.uses_feedback:
            raise ValueError("thresholds need feedback, but uses_feedback is False")
        if not all(isinstance(each, str | None) for each in (self.colour, self.marker)):
            raise ValueError('colour and marker must be text, such as "teal" and "v"')


def _checked_thresholds(given: Any) -> tuple[float, ...]:
    """A scheme's thresholds as floats, or a ValueError that says what they must be."""
    values = tuple(given) if isinstance(given, Iterable) else (given,)
    are_numbers = all(isinstance(each, Real) and abs(float(each)) <= 100 for each in values)
    if not are_numbers or len(values) > MAX_THRESHOLDS or any(a >= b for a, b in pairwise(values)):
        raise ValueError(
            f"thresholds must be up to {MAX_THRESHOLDS} rising numbers from -100 to 100, "
            f"not {given!r}"
        )
    return tuple(map(float, values))


SCHEMES: Mapping[str, Scheme] = MappingProxyType(
    {
        scheme.name: scheme
        for scheme in (
            Scheme("bcf", BcfTransmitter, BcfReceiver, uses_order=True),
            Scheme("saw", SawTransmitter, SawReceiver, uses_acks=False),
            Scheme("rep-ack", RepAckTransmitter, SawReceiver),
            Scheme("l-ack", LAckTransmitter, SawReceiver),
            Scheme("retx-ack", RetxAckTransmitter, SawReceiver),
            # Asym-SAW runs Reg-SAW's rules; only its detector's threshold differs.
            Scheme("asym", SawTransmitter, SawReceiver, uses_acks=False, q0=1e-5),
            Scheme("blind", BlindTransmitter, BlindReceiver, uses_acks=False, uses_feedback=False),
            Scheme(
                "bcf-sn",
                NumberedTransmitter,
                NumberedReceiver,
                uses_order=True,
                grant_bits=GRANT_BITS,
            ),
        )
    }
)
"""The built-in schemes by name."""
