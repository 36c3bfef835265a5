"""A short trial of a link's HARQ processes alone, by which its warm-up is planned."""

import threading
from dataclasses import replace
from functools import lru_cache

from link.counting.counts import Counts
from link.engines.chunks import Chunk
from link.engines.fast.engine import compile_kernels, emulate
from link.engines.setup import Setup
from link.planning.preparing import in_parallel
from phy.simd.lanes import LANES

_SEED = 0x10AD
_PACKETS = 2**14
_BITS = 2**22


def pilot_run(setup: Setup, workers: int) -> Counts:
    """The counts of a short run with a full queue and no outer ARQ. It ignores the user's seed."""
    traffic = setup.traffic
    always_full = traffic and traffic.turns_alone()
    return _counts_of(replace(setup, seed=_SEED, traffic=always_full), workers)


@lru_cache(maxsize=256)
def _counts_of(setup: Setup, workers: int) -> Counts:
    """Emulate one chunk of packets, fewer the more work a frame is, so that it stays quick."""
    packets = min(max(_BITS // setup.decoder.work_bits, 4 * LANES), _PACKETS)
    # Slow fades need many links, since each meets few of them.
    links = min(max(LANES, setup.fade_slots), max(packets // setup.warm_up, LANES))
    chunk = Chunk(number=0, first_link=0, links=links, packets=packets)
    parts, stop = chunk.shared_among(workers, setup), threading.Event()
    if len(parts) == 1:
        return emulate(setup, chunk, None, stop)
    compile_kernels(setup, None)  # here, where Ctrl-C can stop it
    try:
        counts = in_parallel(None, lambda part: emulate(setup, part, None, stop), parts, workers)
    finally:
        stop.set()
    return sum(counts, Counts())
