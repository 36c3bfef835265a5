"""Telling a user, before a run, that the newest bit stream would make it much quicker."""

from dataclasses import replace

from link.engines.chunks import chunks, work_of
from link.engines.setup import Setup
from link.errors import warn
from link.scenario import Scenario
from link.scenario.bit_streams import NEWEST_BIT_STREAM

_LEAST_SAVING = 2**29  # bits of the decoder's work: five seconds of a core, or more
_LONG_RUN = 1000  # warm-ups. Most of a run of so many is counted in either stream


def advise_on_bit_stream(scenario: Scenario, setup: Setup) -> None:
    """Warn if the run's stream is only a default, and takes twice the newest one's work or more."""
    if "bit_stream" in scenario.given or setup.bit_stream == NEWEST_BIT_STREAM:
        return
    if scenario.packets > _LONG_RUN * setup.uncounted:
        return
    own, newest = (
        sum(work_of(chunk, each) for chunk in chunks(each, scenario.packets))
        for each in (setup, replace(setup, bit_stream=NEWEST_BIT_STREAM))
    )
    if own >= 2 * newest and own - newest >= _LEAST_SAVING:
        warn(
            f"most of this run is warm-up; with `bit_stream` {NEWEST_BIT_STREAM} it would be about "
            f"{own / newest:.0f} times as quick, and count other packets"
        )
