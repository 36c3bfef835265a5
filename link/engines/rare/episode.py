"""One episode: the fast engine's link, run on a tape under some stress, and what it lost.

The package's docstring explains episodes, tapes, stress and strata. The *table* is the scheme as
the machine has learned it so far (link/machine).
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import CAUSES
from link.engines.chunks import Chunk
from link.engines.counting_start import CountingStart
from link.engines.fast.engine import timing_of
from link.engines.fast.state import BUFFER, FREE, STUCK, UNUSED, ChunkState
from link.engines.rare.arrivals import TapeArrivals, slot_at, write_pattern, write_poisson
from link.engines.rare.decoding import TapeDraws, draws_on_tape, rules_of, run_link
from link.engines.rare.excerpt import FATES, Stratum, most_offset
from link.engines.rare.places import REJECTED, Places, drawn_place
from link.engines.rare.tape import NO_SOURCE, Block, Layout, Tape, empty_tape
from link.engines.rare.watch import SEEN, Watch
from link.engines.setup import Setup
from link.engines.traffic.plan import Traffic
from link.engines.traffic.state import TrafficState
from phy.random import Purpose, philox
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import lane, lane_numbers
from phy.simd.references import by_reference

NO_LOSS, LOSS, UNLEARNED = range(3)
TALLIES = ("packets", "late_messages", "survival_failures", "stops")
"""What is kept of the watched slots. Where they have several fates, a stratum has its own share."""
OUTCOME = np.dtype(
    [
        ("stress", "f8"),
        *((name, "f8") for name in TALLIES),
        ("backlog", "f8"),  # the slots since the queue was last empty
    ]
)

_OVERDUE = len(CAUSES)
_REAL_WORDS = np.dtype(
    [(name, "f4" if name == "uniform" else BUFFER[name]) for name in BUFFER.names or ()]
)


@by_reference
class Episode(NamedTuple):
    """All that kernels need to run one stratum's episodes."""

    state: ChunkState
    traffic: TrafficState
    draws: TapeDraws
    rules: Any
    table: NDArray[np.int64]

    tape: Tape
    start: Block  # whose bits say where the link starts
    in_gains: Places
    arrivals: TapeArrivals
    reach: NDArray[np.float64]  # by source
    fate: int  # the stratum's, among FATES
    outlasts_survival: bool
    queues: tuple[float, float]  # as in `Stratum`
    spells: tuple[float, float]


def episode_of(setup: Setup, stratum: Stratum, table: NDArray[np.int64]) -> tuple[Episode, Layout]:
    """A stratum's episode, with no reach yet, and the blocks of its tape."""
    layout, plan = Layout(stratum.excerpt, setup.schedule), setup.traffic or Traffic()
    tape = empty_tape(layout)
    draws, arrivals = draws_on_tape(setup, tape, layout), TapeArrivals.of(plan, layout)
    packets = len(arrivals.times)  # all of which count
    plan = replace(plan, queue_size=min(plan.queue_size, packets))
    traffic = TrafficState.allocate(
        plan, window=setup.window, seed=setup.seed, at_once=1, sizes=[packets]
    )
    watch = Watch(timing_of(replace(setup, traffic=plan)), tape, np.zeros(1, SEEN))
    state = ChunkState.allocate(setup, Chunk(0, 0, links=1, packets=packets), watch)
    state.lanes["phase"][1:] = UNUSED
    episode = Episode(
        state=state._replace(
            warm_up=0, start=CountingStart(0, 0), buffers=np.zeros_like(state.buffers, _REAL_WORDS)
        ),
        traffic=traffic._replace(
            pattern=arrivals.times, rest_of_message=arrivals.rest_of_message, cycle=0.0
        ),
        draws=draws,
        rules=rules_of(setup, draws),
        table=table,
        tape=tape,
        start=layout.add(NO_SOURCE, 1, 2),
        in_gains=getattr(draws.fades, "places", Places.none()),
        arrivals=arrivals,
        reach=np.zeros(NO_SOURCE),
        fate=FATES.index(stratum.loss.fate),
        outlasts_survival=stratum.loss.outlasts_survival,
        queues=stratum.queues,
        spells=stratum.spells,
    )
    return episode, layout


@subkernel
def run_episode(episode: Episode, stress: float, outcome: Any) -> int:
    """Run the tape in hand: NO_LOSS, UNLEARNED, or LOSS, in which case `outcome` is filled."""
    tape, state = episode.tape, episode.state
    tape.where[0].stress = max(stress, 0.0)
    for source in range(NO_SOURCE):
        tape.exaggeration[source] = 1 / (1 - episode.reach[source] * max(stress, 0.0))
    if not _lay_out(episode):
        return NO_LOSS
    state.links_begun[0], state.lanes[0].phase = 0, FREE
    if not run_link(episode.rules, state, episode.traffic, episode.table, episode.draws):
        return NO_LOSS if state.lanes[0].phase == STUCK else UNLEARNED
    seen = state.timing.seen[0]
    if not (seen.has_watched and episode.spells[0] <= seen.worst_spell < episode.spells[1]):
        return NO_LOSS
    if not (episode.queues[0] <= seen.longest_queue < episode.queues[1]):
        return NO_LOSS
    if not _has_loss(episode, outcome):
        return NO_LOSS
    outcome.stress = stress
    outcome.backlog = tape.where[0].watched_slot - seen.last_empty
    return LOSS


@inline
def _lay_out(episode: Episode) -> bool:
    """Place the link on the tape, and write its arrivals. False if a file's place is rejected."""
    tape, arrivals = episode.tape, episode.arrivals
    where, excerpt = tape.where[0], tape.excerpt
    words = _words_of_start(episode)
    if len(episode.in_gains.ranked):
        place = drawn_place(episode.in_gains, tape)
        if place == REJECTED:
            return False
        where.in_gains = int(place)
    watched = _below(excerpt.period, words, 0)  # the slots before it, in a long run
    if len(arrivals.pattern):
        place = drawn_place(arrivals.places, tape)
        if place == REJECTED:
            return False
        watched = slot_at(arrivals, _below(arrivals.cycles, words, 0), place)
    offset = (watched - excerpt.lead) % excerpt.period
    for draw in range(excerpt.draws):
        offset += excerpt.period * _below(excerpt.periods, words, 2 + draw)
    where.watched_slot, where.shift = 1 + excerpt.lead + offset, most_offset(excerpt) - offset
    where.link = lane(words, 1)
    if len(arrivals.pattern):
        write_pattern(arrivals, tape, watched - excerpt.lead - offset)
    elif arrivals.block.planes:
        write_poisson(arrivals, tape)
    return True


@inline
def _words_of_start(episode: Episode) -> Any:
    """Random words, keyed by the bits of two of the tape's numbers, so any move redraws them."""
    numbers, first = episode.tape.numbers, episode.start.first
    low, high = np.float32(numbers[first]), np.float32(numbers[first + 1])
    key = np.uint64(high.view(np.uint32)) << np.uint64(32) | np.uint64(low.view(np.uint32))
    return philox(key, lane_numbers(), 0, 0, Purpose.RARE.value)[0]


@inline
def _below(limit: int, words: Any, at: int) -> int:
    """A whole number from 0 to limit − 1, from one of some random words."""
    return int(np.int64(lane(words, at)) * limit >> 32)


@inline
def _has_loss(episode: Episode, outcome: Any) -> bool:
    """Whether the watched slots have the stratum's loss. If so, this notes its tallies."""
    traffic = episode.traffic
    all_fates = traffic.link_overdue[0]
    own = all_fates if episode.fate == _OVERDUE else traffic.causes[episode.fate]
    if not own or (episode.outlasts_survival and not traffic.link_survival_failures[0]):
        return False
    for count in traffic.causes:
        all_fates += count
    outcome.packets = own
    outcome.late_messages = traffic.link_late_messages[0] * own / all_fates
    outcome.survival_failures = traffic.link_survival_failures[0] * own / all_fates
    outcome.stops = traffic.link_stops[0] * own / all_fates
    return True
