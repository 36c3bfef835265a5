"""A chunk as it travels to another process.

A *chunk* is a batch of one run's packets. The *gains* are a user's measured channel, if the link
has one.
"""

import threading
import uuid
from dataclasses import replace
from typing import Any, NamedTuple, Self

from link.engines.setup import Setup
from link.runner.build import BUILD, require_build
from link.runner.workers import Work, emulate
from phy import Fading
from phy.channels.fading import NO_FADING, gains_hash

_MOST_KEPT = 4

_kept_gains: dict[str, Fading] = {}
_kept_lock = threading.Lock()


class RemoteChunk(NamedTuple):
    """A chunk with all that another process needs to count it.

    Measured gains can be many megabytes. So workers keep them, and a chunk has only their hash,
    unless its worker has asked for them.
    """

    build: str  # of the harqlab that sent it
    engine: str
    setup: Setup  # without measured gains
    chunk: Work
    gains_hash: str
    gains: Fading | None
    # Dask takes equal calls for one task, and then cancelling one point's would cancel another's.
    serial: str

    @classmethod
    def of(cls, engine: str, setup: Setup, chunk: Work, *, with_gains: bool) -> Self:
        """Pack a chunk. Any measured gains go with it only if `with_gains`."""
        name = gains_hash(setup.channel.fading)
        return cls(
            build=BUILD,
            engine=engine,
            setup=_with_fading(setup, NO_FADING) if name else setup,
            chunk=chunk,
            gains_hash=name,
            gains=setup.channel.fading if with_gains else None,
            serial=uuid.uuid4().hex,
        )


def emulate_remote(remote: RemoteChunk) -> Any:
    """On a worker: count a chunk, or give None to ask for it again with its gains."""
    require_build(remote.build)
    setup = remote.setup
    if remote.gains_hash:
        if (gains := _gains_for(remote)) is None:
            return None
        setup = _with_fading(setup, gains)
    return emulate(remote.engine, setup, remote.chunk)


def _gains_for(remote: RemoteChunk) -> Fading | None:
    """The gains that a chunk brings, or that this worker has kept. It keeps the last few used."""
    with _kept_lock:
        gains = _kept_gains.pop(remote.gains_hash, remote.gains)
        if gains is not None:
            _kept_gains[remote.gains_hash] = gains  # last in the order, as the latest used
        if len(_kept_gains) > _MOST_KEPT:
            del _kept_gains[next(iter(_kept_gains))]
        return gains


def _with_fading(setup: Setup, fading: Fading) -> Setup:
    """The setup with another fading of its data channel, and of reciprocal feedback too."""
    if setup.feedback.reciprocal:
        setup = replace(setup, feedback=replace(setup.feedback, fading=fading))
    return replace(setup, channel=replace(setup.channel, fading=fading))
