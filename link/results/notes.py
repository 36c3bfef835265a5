"""What a reader must know of a result, so as not to be misled."""

from typing import Any

from link.results.adaptation_rows import adaptation_notes
from link.results.crc_floor import unmodelled_misses
from link.results.threshold_rows import threshold_notes
from link.text.notes import scenario_notes

_LEAST_MISSES = 1e-7


def link_notes(result: Any, *, in_a_table: bool = False) -> list[str]:
    """The notes on a run or a solution that hold wherever it is shown.

    Beside the scenario's own, they warn of CRC misses that the abstraction leaves out, of an
    outer loop at its limit, and of a link that had not reached its steady state.
    """
    notes = scenario_notes(result.scenario) + threshold_notes(result.scenario)
    if unmodelled_misses(result) > max(result.outage / 10, _LEAST_MISSES):
        notes.append(
            "the model has no CRC misses (wrong packets that pass the CRC), which would lose about "
            f"{unmodelled_misses(result):.0e} of packets more"
        )
    notes += _rare_notes(result) if result.scenario.rare and hasattr(result, "doubts") else []
    notes += adaptation_notes(result, in_a_table=in_a_table)
    if not (getattr(result, "steady", True) or result.scenario.parts.carrier.adapts):
        notes.append(
            f"not the steady state: a queue of {result.scenario.queue:,} packets was still "
            "filling, so the outage and the delays read low; use a shorter queue"
        )
    return notes


def _rare_notes(result: Any) -> list[str]:
    """What a rare-event run did, and what its depth leaves out."""
    carrier = result.scenario.parts.carrier
    if not result.estimate:
        if result.stopped_by is None:
            return ["no rare-event estimate has been made yet, so the losses are plain counts"]
        counted = (
            "the losses are common, or come from an overloaded queue, so they were counted "
            "plainly, without rare-event simulation"
        )
        return [] if result.doubts else [counted]
    notes = ["losses marked as estimates are by rare-event simulation, and all else is counted"]
    is_unbounded = result.outage_ci[1] > 1 / result.packets and not result.doubts
    if is_unbounded and not (result.outage or result.late):
        notes.append(
            "rare-event simulation found no loss even with fades, noise and bursts exaggerated, so "
            "the link may be unable to lose a packet"
        )
    if carrier.has_frames:
        notes.append(
            "rare-event simulation runs on the abstraction, which is calibrated on the real PHY "
            "down to about 1e-7. Below that, its fitted curves are extrapolated. It leaves out any "
            "error floor of the code, interference and faults of hardware"
        )
    elif carrier.has_rate_table:
        notes.append("rare-event simulation takes the BLER table as exact, even past its last row")
    return notes


def run_notes(result: Any) -> list[str]:
    """The notes under a run's summary."""
    notes = link_notes(result)
    if result.stopped_by == "errors":
        events, biased = (
            ("outages", "the outage") if result.late is None else ("late packets", "their rate")
        )
        notes.append(f"stopping on a count of {events} biases {biased} up, by about 1/errors")
    if result.stopped_by == "precision" and not result.scenario.rare:
        low, high = result.late_ci or result.outage_ci
        if high - low > result.scenario.precision * (result.late or result.outage):
            notes.append(
                "the interval is wider than was asked for, since it allows for rare overflows or "
                "bursts that the run has not met; ask for more packets"
            )
    return notes
