"""Reading feedback in the reference engine, by as many thresholds as the link has.

An answer's *judges* are the detectors that read it, one for each threshold, rising. Most answers
have one. The *interval* is how many of them output ACK, and the answer is an ACK if all do.
link/engines/thresholds.py says when there are several.
"""

from collections.abc import Sequence
from typing import NamedTuple

from link.engines.setup import Setup


class Detected(NamedTuple):
    """One bit as it was read. Only a soft scheme has an `interval`."""

    sample: float
    is_ack: bool
    interval: int | None = None


def detected(setup: Setup, readings: Sequence[tuple[float, bool]], sent: bool | None) -> Detected:
    """What the judges make of a bit together, from each one's metric and decision.

    Their metrics differ only if a script has flipped the bit. The one that is kept is then past
    every threshold.
    """
    samples, acks = zip(*readings, strict=True)
    interval = sum(acks) if setup.protocol.scheme.thresholds else None
    return Detected(samples[0 if sent else -1], all(acks), interval)
