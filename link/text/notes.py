"""What a reader must know, so as not to be misled."""

from typing import Any

from link.results.crc_floor import floor_matters, theory_lacks_misses, unmodelled_misses
from link.results.result import supported_prediction
from link.scenario import Scenario
from link.scenario.protocol import abstraction_error_db
from phy.channels.profiles import PROFILES

_LEAST_MISSES = 1e-7


def scenario_notes(scenario: Scenario) -> list[str]:
    """What a reader must know, so as not to be misled by a scenario's options."""
    data_has_memory = scenario.gains or (scenario.doppler and scenario.channel != "awgn")
    notes = []
    if error := abstraction_error_db(scenario):
        notes.append(f"abstract: a model stands for the PHY, and is good to {error} dB of Es/N0")
    elif scenario.abstract:
        notes.append("abstract: a model stands for the PUCCH")
    if scenario.bler is not None and data_has_memory:
        notes.append(
            f"bler {scenario.bler:g} is the mean over all slots; first attempts can fail less "
            "often, because retransmissions take up the bad slots"
        )
    if scenario.code == "conv" and scenario.channel in PROFILES:
        notes.append(
            "conv has no interleaver, so one notch in the band can break a frame; ldpc gains from "
            "multipath"
        )
    return notes


def table_notes(result: Any) -> list[str]:
    """Likewise, by a result's or a solution's row in a table."""
    notes = _link_notes(result)
    if floor_matters(result):
        bound = ", and with ldpc is only a bound" if result.scenario.code == "ldpc" else ""
        notes.append(f"the CRC floor comes on top of a solved outage{bound}")
    if theory_lacks_misses(result) and supported_prediction(result):
        notes.append("the theory leaves out the packets that were lost to CRC misses")
    return notes


def _link_notes(result: Any) -> list[str]:
    notes = scenario_notes(result.scenario)
    if unmodelled_misses(result) > max(result.outage / 10, _LEAST_MISSES):
        notes.append(
            f"the model has no CRC misses, which would lose about {unmodelled_misses(result):.0e} "
            "of packets more"
        )
    if not getattr(result, "steady", True):
        notes.append(
            f"not the steady state: a queue of {result.scenario.queue:,} was still filling, so "
            "the outage and the delays read low"
        )
    return notes


def run_notes(result: Any) -> list[str]:
    """Likewise, by a run's summary."""
    notes = _link_notes(result)
    if result.stopped_by == "errors":
        events, figure = (
            ("outages", "the outage") if result.late is None else ("late packets", "their rate")
        )
        notes.append(f"stopping on a count of {events} biases {figure} up, by about 1/errors")
    if result.stopped_by == "precision":
        low, high = result.late_ci or result.outage_ci
        if high - low > result.scenario.precision * (result.late or result.outage):
            notes.append(
                "the interval is wider than was asked for, since it allows for rare overflows or "
                "bursts that the run has not met; ask for more packets"
            )
    return notes
