"""`Result`, what an emulation measured.

An *outage* is a packet that was not delivered right, so its rate is 3GPP's residual BLER. N-bar and
T-bar are the mean transmissions and slots per packet. The *failure curve* is each attempt's chance
of failing, given that those before it did.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import Any

from link.counting.counts import CAUSES, Counts, Outage, padded
from link.counting.coverage import late_interval, messages_interval, outage_interval, runs_interval
from link.counting.delays import mean_of
from link.counting.offsets import moments_of, share_at_limits
from link.counting.operating_point import OperatingPoint
from link.results.metrics import BIT_RATE
from link.results.run_rows import result_rows
from link.results.solution import Solution
from link.results.summarised import Summarised, json_object
from link.results.threshold_rows import detectors_by_attempt
from link.scenario import Scenario
from link.text.table import Rows
from phy.nr.mcs import SYMBOLS_PER_PRB


@dataclass(frozen=True, repr=False)
class Result(Summarised):
    """What a run counted. ``print`` it for a summary. A rate with no samples is None.

    `stopped_by` is "packets", "errors" or "precision", or None if the run is unfinished.
    `prediction` is the solver's answer for the measured failure curve, where there is a quick one.
    Results with the same scenario and `bit_stream` version have the same bits.
    """

    scenario: Scenario
    _point: OperatingPoint
    _counts: Counts
    seconds: float = field(compare=False)
    stopped_by: str | None
    prediction: Solution | None
    bit_stream: int

    @property
    def packets(self) -> int:
        """Packets counted."""
        return self._counts.packets

    @property
    def transmissions(self) -> int:
        """The transmissions that the counted packets took, first attempts included."""
        return self._counts.transmissions

    @property
    def slots(self) -> int:
        """The slots that the counted packets took, silent ones included."""
        return self._counts.slots

    @property
    def outages(self) -> int:
        """Packets that were never delivered, or were delivered wrong."""
        return self._counts.outages

    @property
    def outage_causes(self) -> dict[str, int]:
        """The outages by cause: "false-ack", "attempts-used-up", "crc-miss", "missed-grant" and
        "queue-full", and under asynchronous HARQ "wrong-length".
        """
        causes = dict(zip(CAUSES, padded(self._counts.causes, len(CAUSES)), strict=True))
        if not self.scenario.parts.timing.is_asynchronous:  # a released link keeps its five
            del causes["wrong-length"]
        return causes

    @property
    def undetected(self) -> int:
        """How often a payload was handed up that was not the one on air.

        Under link adaptation those are transport blocks, each of which may spoil several packets.
        """
        if self.scenario.parts.carrier.adapts:
            return self._counts.other_wrong
        return self.outage_causes["crc-miss"] + self._counts.other_wrong

    @property
    def duplicates(self) -> int:
        """How often a packet was delivered again."""
        return self._counts.duplicates

    @property
    def notices(self) -> int:
        """Under fast ARQ, how often the receiver said that it had been left without a packet."""
        return self._counts.notices

    @property
    def missed_grants(self) -> float:
        """The share of transmissions whose grant was missed."""
        return self._counts.missed_grants / max(self.transmissions, 1)

    @property
    def dtx_ack(self) -> float | None:
        """How often the transmitter read ACK when the receiver had sent nothing."""
        naks, acks = padded(self._counts.dtx, 2)
        return _rate(acks, naks + acks)

    @property
    def first_outages(self) -> tuple[Outage, ...]:
        """The first ten outages, to replay."""
        return self._counts.first_outages

    @property
    def outage(self) -> float:
        """Outages per packet."""
        return self.outages / self.packets

    @cached_property
    def outage_ci(self) -> tuple[float, float]:
        """A 95% interval for `outage` that allows for clusters of losses."""
        return outage_interval(self.scenario, self._counts, self._point)

    @property
    def late(self) -> float | None:
        """The share of packets that were lost or missed the deadline, if there is one."""
        return (
            self._counts.late / self.packets if self.scenario.parts.traffic.has_deadline else None
        )

    @cached_property
    def late_ci(self) -> tuple[float, float] | None:
        """A 95% interval for `late` that allows for backlogs."""
        return (
            None if self.late is None else late_interval(self.scenario, self._counts, self._point)
        )

    @property
    def messages(self) -> int:
        """Messages counted, from a file of arrivals."""
        return self._counts.messages

    @property
    def late_messages(self) -> float | None:
        """The share of messages with any packet lost, or late if there is a deadline."""
        return _rate(self._counts.late_messages, self.messages)

    @cached_property
    def late_messages_ci(self) -> tuple[float, float] | None:
        """A 95% interval for `late_messages` that allows for backlogs."""
        return (
            messages_interval(self.scenario, self._counts, self._point) if self.messages else None
        )

    @property
    def survival_failures(self) -> float | None:
        """The share of packets that are late or lost straight after `survival` others that were.

        With a file of arrivals it is a share of messages. It is None without a survival time.
        """
        return self._share_of_runs(self._counts.survival_failures)

    @cached_property
    def survival_failures_ci(self) -> tuple[float, float] | None:
        """A 95% interval for `survival_failures`."""
        return self._interval_of_runs(self._counts.survival_failures)

    @property
    def time_between_stops(self) -> float | None:
        """The mean seconds from one stop to the next, or None if no whole stop was seen.

        A stop is a run of more than `survival` late or lost messages, however long it goes on.
        """
        return self._seconds_between(self._stops[0])

    @property
    def time_between_stops_ci(self) -> tuple[float | None, float | None] | None:
        """A 95% interval for `time_between_stops`. An end that is not bounded is None.

        There is none if the link was stopped and never seen to start again.
        """
        stops, ends = self._stops
        if ends is None or (self.survival_failures and not stops):
            return None
        return self._seconds_between(ends[1]), self._seconds_between(ends[0])

    @property
    def _stops(self) -> tuple[float | None, tuple[float, float] | None]:
        """The stops for each message, and their interval."""
        return self._share_of_runs(self._counts.stops), self._interval_of_runs(self._counts.stops)

    def _share_of_runs(self, sums: tuple[int, ...]) -> float | None:
        traffic = self.scenario.parts.traffic
        units = self.messages if traffic.has_messages else self.packets
        return _rate(sum(sums[:1]), units) if traffic.has_survival_time else None

    def _interval_of_runs(self, sums: tuple[int, ...]) -> tuple[float, float] | None:
        if self._share_of_runs(sums) is None:
            return None
        return runs_interval(self.scenario, self._counts, sums, self._point)

    def _seconds_between(self, share: float | None) -> float | None:
        """The mean time between events that befall this share of messages."""
        if not (share and self.slots):  # a few packets may all lie in a block that is not counted
            return None
        packets = self.scenario.parts.traffic.packets_a_message / share
        slots = packets / self._point.packets_a_slot(self.utilisation, self.t_bar)
        return slots * self.scenario.slot_time

    @property
    def estimate(self) -> bool:
        """Whether any loss is an estimate by rare-event simulation, and not a count."""
        return bool(self.estimated)

    @property
    def estimated(self) -> tuple[str, ...]:
        """The names of the losses that are estimates, with the main one first."""
        return ()

    @property
    def equivalent_packets(self) -> float | None:
        """For an estimate: how many independent packets a plain count would need to be as sure.

        It is of the first of those that are `estimated`.
        """
        return None

    @property
    def cause_shares(self) -> dict[str, float] | None:
        """Each cause's share of that estimate. "late" is for packets that did arrive."""
        return None

    @property
    def doubts(self) -> tuple[str, ...]:
        """Each reason not to trust an estimate. There is none if it has passed its checks."""
        return ()

    @property
    def steady(self) -> bool:
        """False if the queue could not forget its empty start, so that rates and delays read low.

        It is also False if the outer loop of link adaptation could not forget its own.
        """
        return self._point.is_steady

    @property
    def first_late(self) -> tuple[Outage, ...]:
        """The first ten packets that were delivered after the deadline, to replay."""
        return self._counts.first_late

    @property
    def delay(self) -> tuple[float, ...]:
        """The share of packets delivered k slots after they arrived. Sums to 1 − outage."""
        return tuple(count / self.packets for count in self._counts.delay) or self.latency

    @property
    def mean_delay(self) -> float | None:
        """The mean of `delay` in slots, over the packets that were delivered."""
        return mean_of(self.delay)

    @property
    def utilisation(self) -> float:
        """The share of slots that are not idle: the load times T-bar, if there are that many.

        With no load the queue is always full, and the link takes every slot that its HARQ processes
        can use.
        """
        slots, stalls = max(self.slots, 1), self._counts.stalls
        most = self.scenario.parts.timing.offered_share * (slots / (slots + stalls))
        return min(self._point.load * self.t_bar, most) if self._point.load else most

    @property
    def round_trip(self) -> float:
        """The HARQ round trip in slots: from a process's frame until it can send its next.

        Under a TDD pattern it is the mean over the pattern's data slots.
        """
        return fmean(self.scenario.parts.timing.round_trips)

    @property
    def stalled(self) -> float | None:
        """The share of all slots that were lost because a packet waited, and so did every process.

        It is None without asynchronous HARQ.
        """
        if not self.scenario.parts.timing.is_asynchronous:
            return None
        return self.utilisation * self._counts.stalls / max(self.slots, 1)

    @property
    def bits_per_report(self) -> float | None:
        """The mean length of a report as the transmitter expected it, or None if there was none."""
        return mean_of(self._counts.reports)

    @property
    def report_errors(self) -> float | None:
        """Of the reports that were sent, the share with any bit read wrong. A lone bit is one."""
        if not self.scenario.parts.has_reports:
            _, false_acks, false_naks, _ = padded(self._counts.feedback, 4)
            return _rate(false_acks + false_naks, sum(self._counts.feedback))
        return _rate(self._counts.misread_reports, self._counts.sent_reports)

    @property
    def dtx_rate(self) -> float | None:
        """Of the reports that were expected on a PUCCH, the share that its detector read as DTX."""
        if not self.scenario.parts.feedback.is_pucch:
            return None
        return _rate(self._counts.dtx_reports, sum(self._counts.reports))

    @property
    def n_bar(self) -> float:
        """Transmissions per packet."""
        return self.transmissions / self.packets

    @property
    def t_bar(self) -> float:
        """Slots per packet."""
        return self.slots / self.packets

    @property
    def feedback_symbols(self) -> float:
        """Feedback symbols per packet."""
        return sum(self._counts.feedback) / self.packets

    @property
    def bler(self) -> float | None:
        """How often a first attempt failed."""
        return self.attempt_failure[0]

    @property
    def throughput(self) -> float | None:
        """Right packets per slot, idle slots included.

        It is the share of slots in use, times the right packets for each slot that is used.
        """
        if not self.slots and self.scenario.parts.carrier.adapts:  # all were in an uncounted block
            return None
        return self.utilisation * (self.packets - self.outages) / max(self.slots, 1)

    @property
    def goodput(self) -> float | None:
        """Right payload bits per symbol sent, or None on the model channel.

        Es/Eb, as a ratio, is the payload bits in each symbol.
        """
        if self.scenario.parts.carrier.adapts:
            symbols = SYMBOLS_PER_PRB * (self.scenario.prbs or 0) * self.transmissions
            return _rate(8 * self._counts.right_bytes, symbols)
        if self.esn0 is None or self.ebn0 is None:
            return None
        bits_per_symbol = math.pow(10, (self.esn0 - self.ebn0) / 10)
        return bits_per_symbol * (self.packets - self.outages) / max(self.transmissions, 1)

    @property
    def bit_rate(self) -> float | None:
        """Right payload bits a second, where packets have a size and slots a duration.

        Idle slots take their time, and padding is not payload.
        """
        parts, right = self.scenario.parts, self.packets - self.outages
        if BIT_RATE.unmet_need(parts) or self.throughput is None:
            return None
        each = parts.traffic.mean_packet_bytes
        if parts.carrier.adapts and right:
            each = self._counts.right_bytes / right
        return 8 * each * self.throughput / parts.timing.slot_time

    @property
    def mcs_histogram(self) -> tuple[float, ...]:
        """The share of transport blocks that had MCS 0, 1, 2, ... It is empty if that is fixed."""
        return tuple(count / sum(self._counts.mcs) for count in self._counts.mcs)

    @property
    def mean_mcs(self) -> float | None:
        """The mean of `mcs_histogram`."""
        return mean_of(self._counts.mcs)

    @property
    def mean_offset(self) -> float | None:
        """The outer loop's offset in dB, as a mean over the transport blocks."""
        return moments_of(self._counts.offsets)[0] if self._counts.offsets else None

    @property
    def offset_at_limit(self) -> float | None:
        """The share of transport blocks for which that offset was within 1 dB of a limit."""
        return share_at_limits(self._counts.offsets) if self._counts.offsets else None

    @property
    def bler_seen(self) -> float | None:
        """The share of first attempts that the outer loop took to have failed. `bler` is true."""
        naks, acks = padded(self._counts.first_answers, 2)
        return _rate(naks, naks + acks)

    @property
    def latency(self) -> tuple[float, ...]:
        """The share of packets delivered k slots after their first attempt. Sums to 1 − outage."""
        return tuple(count / self.packets for count in self._counts.latency)

    @property
    def attempt_failure(self) -> tuple[float | None, ...]:
        """How often attempt 1, 2, ... failed its CRC, given that those before it did."""
        size, counts = self.scenario.attempts, self._counts
        return tuple(map(_rate, padded(counts.failures, size), padded(counts.decodes, size)))

    @property
    def p0(self) -> float | None:
        """The share of NAKs that were read as ACK."""
        right, wrong = padded(self._counts.feedback, 4)[:2]
        return _rate(wrong, right + wrong)

    @property
    def p1(self) -> float | None:
        """The share of ACKs that were read as NAK."""
        wrong, right = padded(self._counts.feedback, 4)[2:]
        return _rate(wrong, right + wrong)

    @property
    def p0_theory(self) -> float | None:
        """What the feedback channel's formula gives for `p0`."""
        return self._point.p0_theory

    @property
    def p1_theory(self) -> float | None:
        """What the feedback channel's formula gives for `p1`."""
        return self._point.p1_theory

    @property
    def p1_by_attempt(self) -> tuple[float, ...]:
        """With `attempt_p0`, the false-NAK rate that each attempt's threshold costs, by formula."""
        return tuple(each.p1 for each in detectors_by_attempt(self.scenario))

    @property
    def esn0(self) -> float | None:
        """The data's Es/N0 in dB, however it was given."""
        return self._point.esn0

    @property
    def ebn0(self) -> float | None:
        """The data's Eb/N0 in dB."""
        return self._point.ebn0

    @property
    def fb_ebn0(self) -> float | None:
        """The feedback's Eb/N0 in dB, or None if it has no noise or is a PUCCH of several bits."""
        return self._point.fb_ebn0

    @property
    def alpha(self) -> float | None:
        """The feedback detector's threshold."""
        return self._point.alpha

    @property
    def digest(self) -> str:
        """A hash of every slot's events and decoded bits."""
        return f"{self._counts.digest:016x}"

    def to_dict(self) -> dict[str, Any]:
        """What ``harqlab run --json`` prints."""
        return json_object(self, Result)

    def _rows(self) -> Rows:
        return result_rows(self)

    def _in_brief(self) -> str:
        return f"{self.outages:,} lost of {self.packets:,}"


def _rate(events: int, trials: int) -> float | None:
    return events / trials if trials else None
