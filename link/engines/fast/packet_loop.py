"""The real PHY by itself, with no MAC: each packet is sent again until its CRC passes.

Packets go LANES at a time, one to each SIMD *lane*. A `Mask` has one bit for each lane.

Each packet takes a *link* number of its own, from `first_link` on, which picks its random streams.
A `chain` is the PHY's stages, and its `batch` has their arrays.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.chain import draw_payloads, send_all
from phy.channels.channel import Channel, impose_fade
from phy.frame import Frame
from phy.simd.ahead import compile_ahead
from phy.simd.jit import kernel
from phy.simd.lanes import LANES, has_lane
from phy.wide.choice import chain_for


class Outcomes(NamedTuple):
    """For each packet, its failed attempts, and whether it passed with the wrong bits."""

    failures: NDArray[np.uint8]
    undetected: NDArray[np.bool_]


def send_packets(
    frame: Frame,
    channel: Channel,
    fades: NDArray[Any],
    *,
    esn0: float,
    seed: int,
    first_link: int,
    attempts: Sequence[int] = (),
    only_last: bool = False,
) -> Outcomes:
    """Send a packet for each row of fades: shape (packets, copies, ...), for `impose_fade`.

    `attempts` numbers the copies, which sets their redundancy versions. By default they are 1, 2, …
    With `only_last`, an iterative decoder hardly tries until it has all the copies.
    """
    packets, numbers = len(fades), np.array(attempts or range(1, fades.shape[1] + 1), np.int64)
    chain = chain_for(
        frame,
        channel,
        channel.for_kernels(LANES),
        esn0=esn0,
        seed=seed,
        attempts=int(numbers[-1]),
        banks=int(frame.combining),
    )
    compile_ahead(chain.stages())
    outcomes = Outcomes(
        failures=np.zeros(packets, np.uint8), undetected=np.zeros(packets, np.bool_)
    )
    early, work = chain, chain.receiver.work
    if only_last and hasattr(work, "iterations"):
        early = chain._replace(receiver=chain.receiver._replace(work=work._replace(iterations=1)))
    fades = np.ascontiguousarray(fades)
    _send_until_decoded(chain, early, frame.combining, first_link, numbers, fades, outcomes)
    return outcomes


@kernel
def _send_until_decoded(
    chain: Any,
    early_chain: Any,
    combining: bool,
    first_link: int,
    attempts: NDArray[np.int64],
    fades: NDArray[Any],
    outcomes: Outcomes,
) -> None:
    """Send LANES packets at a time through their given fades, and fill `outcomes`.

    `early_chain` takes every copy but the last.
    """
    batch = chain.batch
    for first in range(0, len(fades), LANES):
        count = min(LANES, len(fades) - first)
        for at in range(LANES):
            batch.link[at], batch.packet[at] = first_link + first + at, 1
        draw_payloads(batch)
        pending = (1 << count) - 1
        for copy, attempt in enumerate(attempts):
            for at in range(count):
                batch.slot[at] = attempt
                batch.version[at] = batch.version_of[attempt]
                impose_fade(chain.carrier, at, attempt, fades[first + at, copy])
            cleared = 0 if combining and copy else pending
            own = chain if copy == len(attempts) - 1 else early_chain
            passed, wrong = send_all(own, pending, cleared)
            for at in range(count):
                outcomes.failures[first + at] += has_lane(pending & ~passed, at)
                outcomes.undetected[first + at] |= has_lane(pending & passed & wrong, at)
            pending &= ~passed
            if not pending:
                break
