"""`Solution`, what the solver computed, and its summary."""

from dataclasses import dataclass
from typing import Any

from link.counting.delays import mean_of
from link.results.cost_rows import cost_rows
from link.results.crc_floor import outage_with_floor
from link.results.metric_rows import metric_row, plain_rows
from link.results.metrics import BIT_RATE, DTX_ACK, LATE, METRICS
from link.results.summarised import Summarised, json_object
from link.results.threshold_rows import detectors_by_attempt, threshold_notes, threshold_rows
from link.scenario import Scenario
from link.text.links import link_rows, pucch_label
from link.text.numbers import rate, with_interval
from link.text.table import Rows


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(Summarised):
    """A scheme's steady state, from the exact solver. The fields mean what a `Result`'s do.

    On a real channel the failure curve is sampled. Then `estimate` is true, `outage_ci` is its 95%
    interval, and `crc_floor` is the rate of CRC misses, which `outage` leaves out.

    With missed grants, the solver may drop states that are hardly ever reached. `outage_error`
    bounds what that can have done to `outage`.
    """

    scenario: Scenario
    outage: float
    n_bar: float
    t_bar: float
    feedback_symbols: float
    latency: tuple[float, ...]
    attempt_failure: tuple[float, ...]
    p0: float | None
    p1: float | None
    estimate: bool = False
    outage_ci: tuple[float, float] | None = None
    crc_floor: float | None = None
    esn0: float | None = None
    note: str | None = None
    dtx_ack: float | None = None
    outage_error: float = 0.0
    goodput: float | None = None

    @property
    def bler(self) -> float:
        """How often a first attempt fails."""
        return self.attempt_failure[0]

    @property
    def p1_by_attempt(self) -> tuple[float, ...]:
        """With `attempt_p0`, the false-NAK rate that each attempt's threshold costs, by formula."""
        return tuple(each.p1 for each in detectors_by_attempt(self.scenario))

    @property
    def throughput(self) -> float:
        """Right packets per slot.

        T-bar counts only the slots that the HARQ processes can use, which on a long round trip are
        a share of all.
        """
        return self.scenario.parts.timing.usable_share * (1 - self.outage) / self.t_bar

    @property
    def bit_rate(self) -> float | None:
        """Right payload bits a second, where packets have a size and slots a duration."""
        if BIT_RATE.unmet_need(parts := self.scenario.parts):
            return None
        return 8 * parts.traffic.mean_packet_bytes * self.throughput / parts.timing.slot_time

    @property
    def mean_delay(self) -> float | None:
        """The mean of `delay` in slots, over the packets that are delivered."""
        return mean_of(self.delay)

    @property
    def delay(self) -> tuple[float, ...]:
        """The solver's queue is always full, so this is `latency`."""
        return self.latency

    @property
    def late(self) -> float | None:
        """The share of packets that are lost or miss the deadline, if there is one.

        It includes `crc_floor`.
        """
        if (deadline := self.scenario.deadline) is None:
            return None
        if deadline < 0:
            return 1.0
        return min(outage_with_floor(self) + sum(self.latency[deadline + 1 :]), 1.0)

    def to_dict(self) -> dict[str, Any]:
        """What ``harqlab exact --json`` prints."""
        return json_object(self, Solution)

    def _rows(self) -> Rows:
        return solution_rows(self)


def solution_rows(solution: Solution) -> Rows:
    """The solver's summary."""
    rows = link_rows(solution.scenario, solution.esn0)
    if is_pucch := solution.scenario.parts.feedback.is_pucch:
        rows.append(("Feedback", pucch_label(solution.scenario)))
    if solution.p0 is not None:
        rates = f"false ACKs {rate(solution.p0)}, false NAKs {rate(solution.p1)}"
        rows.append(("Misread" if is_pucch else "Feedback", rates))
    rows += threshold_rows(solution.scenario)
    if solution.dtx_ack is not None:
        rows.append(metric_row(DTX_ACK, solution))
    if solution.outage_ci:
        rows.append(("Outage (estimate)", with_interval(solution.outage, solution.outage_ci)))
        rows.append(floor_row(solution))
    else:
        kind = "exact" if not solution.scenario.parts.carrier.has_frames else "predicted"
        outage = f"{solution.outage:.6e}"
        if solution.outage_error > 1e-7 * solution.outage:
            outage += f" ± {solution.outage_error:.0e}, for rare states that were dropped"
        rows.append((f"Outage ({kind})", outage))
    if solution.late is not None:
        rows.append(metric_row(LATE, solution))
    rows += cost_rows(solution)
    solved = (metric for metric in METRICS.values() if metric.is_solved)
    rows += plain_rows(solved, solution, solution.scenario.parts)
    notes = filter(None, [solution.note, *threshold_notes(solution.scenario)])
    return rows + [("Note", note) for note in notes]


def floor_row(solution: Solution) -> tuple[str, str]:
    """A summary's row on the packets that pass the CRC but are wrong, which `outage` leaves out.

    With LDPC it is only a bound, since the code's own parity checks stop nearly all of them.
    """
    kind = "bound" if solution.scenario.parts.carrier.has_ldpc else "estimate"
    return f"CRC floor ({kind})", f"{rate(solution.crc_floor)} more pass the CRC but are wrong"
