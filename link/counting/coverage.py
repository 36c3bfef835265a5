"""A run's intervals, widened for the rare events that it may not have met.

interval.py measures the clustering of what was counted. But a run can be too short to meet an
overflow, or the one bad stretch of a long file. Each of those raises the upper end by no more than
it could add.

An *outage* is a lost packet, and a *late* one is lost or missed its deadline. They come in
*clusters*, which widen an interval. The `OperatingPoint` has a prior for a cluster's size in
packets: `cluster` for one fade or mishap, and `late_cluster` with a long backlog too. A *stretch*
is the worst part of a file of gains or arrivals, as stretches.py finds it.
"""

from collections.abc import Iterable

from link.counting.backlogs import unseen_lateness
from link.counting.counts import CAUSES, Counts, padded
from link.counting.interval import clustered_interval, refined_interval, with_lower_end_floored
from link.counting.operating_point import OperatingPoint
from link.counting.stretches import Stretch, bad_stretches
from link.scenario import Scenario

Interval = tuple[float, float]


def outage_interval(scenario: Scenario, counts: Counts, point: OperatingPoint) -> Interval:
    """The 95% interval of the outage. If it counts the same packets as `late`, they share one."""
    if scenario.parts.traffic.has_deadline and counts.late == counts.outages:
        return late_interval(scenario, counts, point)
    return _loss_interval(scenario, counts, point)


def _loss_interval(scenario: Scenario, counts: Counts, point: OperatingPoint) -> Interval:
    """The outage's 95% interval, widened for bad stretches and overflows that the run missed.

    With a queue, the upper end rises to what clusters of a whole backlog would allow, but by no
    more than queueing theory's bound on overflows. A queue that has not reached its steady state
    gets all of that bound, or an upper end of 1 if it runs on a file.
    """
    measured = refined_interval(counts, _outage_cluster(counts, point), scenario)
    stretches = bad_stretches(scenario, counts, point, deadline=None)
    low, high = with_lower_end_floored(_with_stretches(measured, counts, stretches), counts)
    if point.queue is None:
        return low, high
    with_overflows = min(measured[1] + point.queue.overflow, 1.0)
    if not point.queue.settles:  # then the counts say nothing of overflows
        is_from_files = (
            scenario.parts.carrier.has_measured_gains or scenario.parts.traffic.has_messages
        )
        return low, 1.0 if is_from_files else with_overflows
    _, with_backlogs = clustered_interval(counts, point.late_cluster)
    return low, max(high, min(with_backlogs, with_overflows))


def late_interval(scenario: Scenario, counts: Counts, point: OperatingPoint) -> Interval:
    """The 95% interval of the share of packets that are late or lost.

    If only the lost packets were late, the upper end is the outage's plus at most what queueing
    theory allows for waiting. It is 1 if the queue never reached its steady state.
    """
    late, lost = counts.late_as_outages(), _loss_interval(scenario, counts, point)
    measured = clustered_interval(late, _late_cluster(scenario, point))
    if counts.late == counts.outages:  # any backlog that makes packets late is yet to be met
        measured = lost[0], min(measured[1], lost[1] + unseen_lateness(scenario, point))
    stretches = bad_stretches(scenario, counts, point, deadline=scenario.parts.traffic.deadline)
    low, high = with_lower_end_floored(_with_stretches(measured, late, stretches), late)
    # A lost packet is late too, so neither end can lie under the outage's.
    return max(low, lost[0]), max(high, lost[1]) if point.is_steady else 1.0


def messages_interval(scenario: Scenario, counts: Counts, point: OperatingPoint) -> Interval:
    """The 95% interval of the share of messages that are late or lost.

    A message is a run of packets from a file of arrivals, and fails if any of them does. Without a
    file, each packet is one.
    """
    if scenario.parts.traffic.packets_a_message == 1:
        of_packets = late_interval if scenario.parts.traffic.has_deadline else outage_interval
        return of_packets(scenario, counts, point)
    return _interval_in_messages(scenario, counts, counts.messages_as_packets(), point)


def runs_interval(
    scenario: Scenario, counts: Counts, sums: tuple[int, ...], point: OperatingPoint
) -> Interval:
    """The 95% interval of survival failures or of stops, for each message, by their `sums`.

    Each takes a late message, so they can be no more than those.
    """
    low, high = _interval_in_messages(scenario, counts, counts.runs_as_outages(sums), point)
    return low, min(high, messages_interval(scenario, counts, point)[1])


def _interval_in_messages(
    scenario: Scenario, counts: Counts, late: Counts, point: OperatingPoint
) -> Interval:
    """The packets' interval, with messages as the trials and clusters counted in messages.

    `late` has the events in the place of the run's outages. If only the lost packets were late, a
    backlog can add no more than queueing theory allows, as in `late_interval`.
    """
    traffic = scenario.parts.traffic
    cluster = max(_late_cluster(scenario, point) / traffic.packets_a_message, 1)
    stretches = bad_stretches(
        scenario, late, point, deadline=traffic.deadline, of_messages=traffic.has_messages
    )
    low, high = clustered_interval(late, cluster)
    if traffic.has_deadline and not traffic.has_messages and counts.late == counts.outages:
        low, of_losses = clustered_interval(late, _outage_cluster(counts, point))
        unseen = unseen_lateness(scenario, point) + (point.queue.overflow if point.queue else 0)
        high = min(high, of_losses + unseen)
    low, high = _with_stretches(with_lower_end_floored((low, high), late), late, stretches)
    return low, high if point.is_steady else 1.0


def _late_cluster(scenario: Scenario, point: OperatingPoint) -> int:
    """How many packets might be late together: the prior cluster of `late`'s interval."""
    queue, deadline = scenario.parts.traffic.queue_size, scenario.parts.traffic.deadline or 0
    if point.queue and point.queue.demand > 1 and 2 * deadline > queue:
        # All the packets of a full queue wait for much the same others, and so are late together.
        return max(point.late_cluster, queue)
    return point.late_cluster


def stopping_interval(scenario: Scenario, counts: Counts, point: OperatingPoint) -> Interval:
    """The interval that `precision` is judged by. Never change it, or runs would stop elsewhere.

    It allows for clusters, but not for unmet overflows or stretches as the reported one does.
    """
    if scenario.parts.traffic.has_deadline:
        return clustered_interval(counts.late_as_outages(), point.late_cluster)
    return clustered_interval(counts, _outage_cluster(counts, point))


def _outage_cluster(counts: Counts, point: OperatingPoint) -> int:
    """How many packets might be lost together: a whole backlog, once the queue has overflowed."""
    has_overflowed = padded(counts.causes, len(CAUSES))[CAUSES.index("queue-full")]
    return point.late_cluster if has_overflowed else point.cluster


def _with_stretches(measured: Interval, counts: Counts, stretches: Iterable[Stretch]) -> Interval:
    """Raise the upper end for each stretch that these counts can't rule out.

    A stretch would add its `share` to the rate. It is ruled out if that sum is over the upper end
    of the interval for clusters of its size.
    """
    low, high = measured
    for share, cluster in stretches:
        _, in_such_clusters = clustered_interval(counts, cluster)
        if counts.outages / counts.packets + share <= in_such_clusters:
            # The next stretch is twice the size, so any up to that may be real.
            high = max(high, min(in_such_clusters, measured[1] + 2 * share))
    return low, high
