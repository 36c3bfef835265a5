"""A chunk's first outages, as kernels list them.

An *outage* is a lost packet. A *chunk* is a group of independent copies of the link, which a worker
runs in one go. `first` lists its outages with the lowest link and packet numbers, and a `cause` is
an index into a list of names.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import FIRST_OUTAGES, Outage
from phy.simd.jit import inline, subkernel

_OUTAGE = np.dtype([("link", "i8"), ("packet", "i8"), ("slot", "i8"), ("cause", "i8")])
_NO_LINK = 2**62


def no_outages() -> NDArray[Any]:
    """Room for a chunk's first outages, with every entry marked as unused."""
    first = np.zeros(FIRST_OUTAGES, _OUTAGE)
    first["link"] = _NO_LINK
    return first


@inline
def enlist(first: NDArray[Any], link: int, packet: int, slot: int, cause: int) -> None:
    """Insert an outage in `first`, which keeps only the lowest by link and packet, in order."""
    _insert(first, link, packet, np.int64(slot), np.int64(cause))  # one type, so it compiles once


@subkernel
def _insert(first: NDArray[Any], link: int, packet: int, slot: Any, cause: Any) -> None:
    at = len(first)
    while at and _comes_before(link, packet, first[at - 1]):
        at -= 1
        if at + 1 < len(first):
            first[at + 1] = first[at]
    if at < len(first):
        outage = first[at]
        outage.link, outage.packet, outage.slot, outage.cause = link, packet, slot, cause


@inline
def _comes_before(link: int, packet: int, outage: Any) -> Any:
    return link < outage.link or (link == outage.link and packet < outage.packet)


def listed(first: NDArray[Any], causes: Sequence[str]) -> list[Outage]:
    """The entries that `enlist` has filled, as `Outage`s with their causes by name."""
    return [
        Outage(link=link, packet=packet, slot=slot, cause=causes[cause])
        for link, packet, slot, cause in first.tolist()
        if link != _NO_LINK
    ]
