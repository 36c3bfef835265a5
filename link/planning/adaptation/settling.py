"""Where an outer loop settles, so that a run need not count its settling, or wait for all of it.

The loop's *offset* can take tens of thousands of blocks to forget its start. So trial runs on the
abstraction find its steady state once, and each link then starts from a sample of that.

The trials start from both of the offset's limits, on the same random numbers. Any other start lies
between those two, so when they have met, the start is forgotten. That is the sandwich of Propp and
Wilson (1996). A trial on more links then gives the sample, and a last one, from a little above and
below that, gives the loop's time constant.

A link's *warm-up* is what it sends before it counts. It must still let the offset fall in with the
link's own fade, and with the real PHY where that differs from the abstraction. It must also wear
down the sample's own error, which all links share and so no interval would show.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from link.counting.counts import Counts, padded
from link.counting.offsets import OFFSET_LIMIT_DB, moments_of, samples_of
from link.engines.adaptation import Adaptation
from link.engines.chunks import Chunk
from link.engines.fast.engine import emulate
from link.engines.setup import Setup
from link.engines.traffic.plan import Segmenting, Traffic
from link.planning.preparing import in_parallel
from phy.simd.lanes import LANES

LONGEST_TRIAL = 2**15
"""The blocks of each link in the last trial that is tried, before the loop is called unsettled."""

_SEED = 0x011A
_SHORTEST_TRIAL = 128
_MET_DB = 0.5  # between the mean offsets from the two limits
_LAST_CHUNKS = 4  # of LANES links
_SAMPLES = _LAST_CHUNKS * LANES
_ONE_PACKET_A_BLOCK = Segmenting(packet_bytes=1, most_segments=1)  # so that packets count blocks
_MODEL_ERROR_DB = 2  # that a warm-up has the steps to make up for, with a margin
_FADES, _TIME_CONSTANTS, _CQIS = 4, 3, 2  # in a warm-up
_SAMPLE_ERROR_DB = 0.04  # that may be left after a warm-up
_NUDGE_DB = 1.0
_LEAST_LEFT, _MOST_LEFT = 0.02, 0.8  # of a nudge, beyond which a trial's noise would hide it
_FEW = 0.005  # of blocks

_Offsets = tuple[float, ...]
_Trials = Callable[[int, list[tuple[int, _Offsets]]], list[Counts]]


class Settled(NamedTuple):
    """A link's rules with their starting offsets, and its steady state with a full queue."""

    rules: Adaptation
    counts: Counts  # whose packets are blocks
    time_constant: float  # in blocks

    @property
    def block_bytes(self) -> tuple[float, float]:
        """The mean and the variance of a block's size."""
        sizes, shares = self._sizes_and_shares
        mean = math.fsum(shares * sizes)
        return mean, math.fsum(shares * (sizes - mean) * (sizes - mean))

    @property
    def large_block(self) -> int:
        """The size that only a few blocks exceed."""
        sizes, shares = self._sizes_and_shares
        return int(min(size for size in sizes if math.fsum(shares[sizes > size]) < _FEW))

    @property
    def _sizes_and_shares(self) -> tuple[np.ndarray, np.ndarray]:
        blocks = np.array(padded(self.counts.mcs, self.rules.mcs_count))
        return np.array(self.rules.block_bytes), blocks / blocks.sum()

    def warm_up_blocks(self, fade_slots: int, *, has_load: bool) -> float:
        """The blocks that a link's loop needs before it counts.

        The offset falls in with a fade in a few of its time constants, or of the fades. A load
        changes its steady state too, and so always takes the first.
        """
        rules, time_constant = self.rules, self.time_constant
        for_cqis = _CQIS * (rules.cqi_period + rules.cqi_lag)
        if not rules.step_db:
            return for_cqis
        sample_error_db = math.sqrt(moments_of(self.counts.offsets)[1] / _SAMPLES)
        for_sample = time_constant * round(math.log(max(sample_error_db / _SAMPLE_ERROR_DB, 1)), 2)
        to_relax = _TIME_CONSTANTS * time_constant
        for_fades = min(to_relax, math.inf if has_load else _FADES * fade_slots)
        for_model = min(_MODEL_ERROR_DB / min(rules.step_db, rules.step_down_db), to_relax)
        return max(for_cqis, for_sample, for_fades + for_model)


def settled(abstract: Setup, traffic: Traffic, workers: int) -> Settled:
    """Settle an abstract link's outer loop, on a full queue. It ignores the user's seed."""
    always_full = replace(traffic.turns_alone(), segmenting=_ONE_PACKET_A_BLOCK)
    return _settled(replace(abstract, seed=_SEED, traffic=always_full), workers)


@lru_cache(maxsize=256)
def _settled(setup: Setup, workers: int) -> Settled:
    """Run the trials. With no outer loop, or one too slow to settle, links start from 0 dB."""
    rules, stop = setup.adaptation, threading.Event()
    assert rules is not None

    def trials(blocks: int, starts: list[tuple[int, _Offsets]]) -> list[Counts]:
        return in_parallel(None, partial(_trial, setup, blocks, stop), starts, workers)

    try:
        blocks, starts, has_met = _SHORTEST_TRIAL, rules.start_offsets, True
        if rules.step_db:
            met = _sandwich(trials)
            (blocks, starts), has_met = met or (blocks, starts), met is not None
        blocks, is_moving = max(blocks // 2, _SHORTEST_TRIAL), rules.step_db and has_met
        counts = sum(trials(blocks, [(1 + n, starts) for n in range(_LAST_CHUNKS)]), Counts())
        time_constant = _time_constant(trials, blocks // 2, counts) if is_moving else 0.0
    finally:
        stop.set()
    starts = _offsets(counts, _SAMPLES) if is_moving else starts
    rules = replace(rules, start_offsets=starts, settles=has_met)
    return Settled(rules=rules, counts=counts, time_constant=time_constant)


def _sandwich(trials: _Trials) -> tuple[int, _Offsets] | None:
    """Run on from both limits in ever longer trials.

    Gives the last one's blocks and the offsets at which both sides met, or None if they didn't.
    """
    blocks = _SHORTEST_TRIAL
    ends: list[_Offsets] = [(-OFFSET_LIMIT_DB,), (OFFSET_LIMIT_DB,)]
    while blocks <= LONGEST_TRIAL:
        low, high = trials(blocks, [(0, each) for each in ends])
        if _gap_db(low, high) < _MET_DB:
            return blocks, _offsets(low + high, _SAMPLES)
        blocks, ends = 2 * blocks, [_offsets(low, LANES), _offsets(high, LANES)]
    return None


def _time_constant(trials: _Trials, blocks: int, steady: Counts) -> float:
    """The blocks in which a small error in the offset falls by a factor of e."""
    sample = np.array(_offsets(steady, LANES))
    below, above = (
        np.clip(sample + nudge, -OFFSET_LIMIT_DB, OFFSET_LIMIT_DB)
        for nudge in (-_NUDGE_DB, _NUDGE_DB)
    )
    low, high = trials(blocks, [(0, tuple(below.tolist())), (0, tuple(above.tolist()))])
    left = _gap_db(low, high) / (math.fsum(above - below) / LANES)
    # A trial counts from `blocks` and a random part of half as many on, for half as many again.
    return round(-1.5 * blocks / math.log(min(max(left, _LEAST_LEFT), _MOST_LEFT)), 0)


def _gap_db(low: Counts, high: Counts) -> float:
    return moments_of(high.offsets)[0] - moments_of(low.offsets)[0]


def _trial(setup: Setup, blocks: int, stop: threading.Event, start: tuple[int, _Offsets]) -> Counts:
    """Run one chunk of links for so many blocks, and count half as many more.

    `start` has the chunk's number, and the offsets from which its links draw.
    """
    (number, offsets), rules, traffic = start, setup.adaptation, setup.traffic
    assert rules is not None
    assert traffic is not None
    setup = replace(
        setup,
        adaptation=replace(rules, start_offsets=offsets),
        traffic=replace(traffic, warm_up=blocks + rules.cqi_lag),
    )
    first_link = (blocks + number) * LANES  # trials of other lengths or numbers have other links
    chunk = Chunk(number=0, first_link=first_link, links=LANES, packets=LANES * blocks // 2)
    return emulate(setup, chunk, None, stop)


def _offsets(counts: Counts, samples: int) -> _Offsets:
    return tuple(samples_of(counts.offsets, samples).tolist())
