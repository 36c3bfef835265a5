"""Telling a user, before a run, that the newest bit stream would make it much quicker."""

from dataclasses import replace

from link.engines.chunks import chunks, work_of
from link.engines.setup import Setup
from link.errors import warn
from link.scenario import Scenario
from link.scenario.bit_streams import NEWEST_BIT_STREAM
from link.scenario.protocol import worker_count

_LEAST_SAVING = 2**28  # bits of the decoder's work, which take a few seconds
_LONG_RUN = 1000  # warm-ups. Most of a run of so many is counted in either stream


def advise_on_bit_stream(scenario: Scenario, setup: Setup) -> None:
    """Warn if the run's stream is only a default, and the newest would take half the time or less.

    A run that stops by its errors or precision is judged by its first chunk, which it must finish.
    """
    if "bit_stream" in scenario.given or setup.bit_stream == NEWEST_BIT_STREAM:
        return
    setups, packets = (setup, replace(setup, bit_stream=NEWEST_BIT_STREAM)), scenario.packets
    if scenario.errors or scenario.precision:
        packets = max(next(chunks(each, packets)).packets for each in setups)
    if packets > _LONG_RUN * setup.uncounted:
        return
    own, newest = (_wait_for(packets, each, worker_count(scenario)) for each in setups)
    if own >= 2 * newest and own - newest >= _LEAST_SAVING:
        what = "this run" if packets == scenario.packets else "this run's start"
        warn(
            f"most of {what} is warm-up; with `bit_stream` {NEWEST_BIT_STREAM} it would be about "
            f"{own / newest:.0f} times as quick, but would draw other random numbers and so have "
            "another digest"
        )


def _wait_for(packets: int, setup: Setup, workers: int) -> float:
    """A run's work for each of the workers that it has links for."""
    parts = [part for each in chunks(setup, packets) for part in each.shared_among(workers, setup)]
    return sum(work_of(part, setup) for part in parts) / min(workers, len(parts))
