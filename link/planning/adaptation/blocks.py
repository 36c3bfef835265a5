"""The traffic of a link whose transport blocks change in size, and join and cut its packets.

The *warm-up* is the packets that a link sends before it counts any. The *load* is the packets that
arrive in a slot, and a `Settled` has the link's steady state with a full queue.
"""

import math
from dataclasses import replace

import numpy as np

from link.engines.setup import Setup
from link.engines.traffic.plan import Pattern, Segmenting, Traffic
from link.engines.traffic.state import SEGMENT
from link.errors import InputError, warn
from link.planning.adaptation.settling import Settled
from link.planning.queueing import Queue
from link.scenario.parts.traffic import TrafficPart
from phy.simd.lanes import LANES

_MOST_PACKETS_A_BLOCK = 4096  # from a queue that is always full
_LONGEST_WARM_UP = 2**20  # packets, of which a block may hold many
_MOST_BYTES = 4 * 10**9


def with_blocks(setup: Setup, traffic: Traffic, asked: TrafficPart, loop: Settled) -> Setup:
    """The setup with that traffic, its rules for joining and cutting, and the loop's warm-up."""
    sizes = loop.rules.block_bytes
    if traffic.pattern and asked.has_messages:
        lengths = asked.messages.packet_lengths(asked.payload_bytes).astype("<i4")
        traffic = replace(traffic, pattern=replace(traffic.pattern, lengths=lengths.tobytes()))
    if not traffic.load and max(sizes) > _MOST_PACKETS_A_BLOCK * asked.payload_bytes:
        raise InputError(
            f"a transport block of {max(sizes):,} bytes would join over {_MOST_PACKETS_A_BLOCK:,} "
            f"packets; raise `payload_bytes` to {math.ceil(max(sizes) / _MOST_PACKETS_A_BLOCK)} or "
            "more"
        )
    most = _most_packets_in(max(sizes), asked.payload_bytes, traffic.pattern)
    most = min(most, traffic.queue_size) if traffic.load else most
    cuts = math.ceil(max(sizes) / min(sizes)) + 1 if traffic.status_period else 0
    packets_a_block = loop.block_bytes[0] / asked.mean_packet_bytes
    segmenting = Segmenting(
        packet_bytes=asked.payload_bytes,
        most_segments=most + cuts,
        most_cuts=cuts,
        packets_a_block=float(f"{packets_a_block:.3g}"),
        large_block=loop.large_block,
    )
    if traffic.load:  # then a block holds no more than has arrived
        in_a_round_trip = asked.packets_a_message + traffic.load * traffic.round_trip
        packets_a_block = min(packets_a_block, in_a_round_trip)
    blocks = loop.warm_up_blocks(setup.fade_slots, has_load=bool(traffic.load))
    needed, rules = math.ceil(blocks * packets_a_block), loop.rules
    traffic = replace(traffic, segmenting=segmenting, warm_up=min(needed, _LONGEST_WARM_UP))
    _check_memory(traffic, setup.window)
    if needed > _LONGEST_WARM_UP or not rules.settles:
        cure = "`payload_bytes`" if rules.settles else "`olla_step` or `bler_target`"
        warn(
            "this run does not reach the steady state: the OLLA offset moves too slowly to settle "
            f"during the warm-up; raise {cure}"
        )
        rules = replace(rules, settles=False)
    return replace(setup, traffic=traffic, adaptation=rules)


def _most_packets_in(block_bytes: int, packet_bytes: int, pattern: Pattern | None) -> int:
    """The most packets that a block can have bytes of, with a cut one at each end."""
    if not (pattern and pattern.lengths):
        return block_bytes // packet_bytes + 2
    ends = np.cumsum(np.tile(np.frombuffer(pattern.lengths, "<i4"), 2), dtype=np.int64)
    cycles, rest = divmod(block_bytes, int(ends[-1]) // 2)
    within = np.searchsorted(ends, ends + rest, side="right") - np.arange(len(ends))
    return cycles * len(ends) // 2 + int(within.max()) + 1


def _check_memory(traffic: Traffic, window: int) -> None:
    """Refuse a link whose records of segments might not fit in a worker's memory."""
    assert traffic.segmenting is not None
    in_a_block = traffic.most_segments + traffic.rounds * traffic.segmenting.most_cuts
    records = traffic.most_outstanding(window) * in_a_block
    records += traffic.reorder * traffic.most_segments
    if LANES * records * SEGMENT.itemsize > _MOST_BYTES:
        raise InputError(
            "the packets that this link may have in flight need more than a worker's limit of 4 GB "
            "of memory; raise `payload_bytes`, or lower `status_period`, `reorder` or `propagation`"
        )


def queue_of_blocks(setup: Setup, traffic: Traffic, loop: Settled) -> Queue:
    """The link as a single-server queue of packets, as link/planning/traffic.py has for any other.

    A packet's service time varies as the blocks' sizes and attempts do. One CQI or fade sets the
    size of many blocks, so the queue's memory is all the packets that those hold.
    """
    assert traffic.segmenting is not None
    busy, (mean_bytes, variance_of_bytes) = loop.counts, loop.block_bytes
    rounds = traffic.rounds
    mean_rounds = sum(math.prod([busy.outages / busy.packets] * each) for each in range(rounds))
    turns = busy.slots / busy.packets * mean_rounds
    slots_a_turn = traffic.slots_a_turn * (1 + busy.stalls / busy.slots)
    t_bar = turns * slots_a_turn / traffic.packets_a_block
    variance = variance_of_bytes / mean_bytes**2 + (turns - 1) / turns
    most_blocks = math.ceil(traffic.segmenting.packet_bytes / min(loop.rules.block_bytes))
    most_turns = most_blocks * rounds * setup.attempts * setup.protocol.settings.acks
    is_periodic = traffic.pattern is not None and len(traffic.pattern.times) == 1
    memory = max(setup.fade_slots, loop.rules.cqi_period)
    return Queue(
        size=traffic.queue_size,
        load=traffic.load,
        t_bar=t_bar,
        most_slots=most_turns * slots_a_turn,
        pause=traffic.pause,
        fade_slots=math.ceil(memory * min(traffic.load, 1 / t_bar)),
        variance=variance + (0 if is_periodic else 1),
        t_bar_error=3 * math.sqrt(variance * min(memory / busy.packets, 1 / busy.links)),
    )
