"""What a reader must know, so as not to be misled."""

import numpy as np

from link.scenario import Scenario
from link.scenario.schedule import LONG_RUN
from link.text.numbers import plural

_SAMPLED_ARRIVALS = 20_000
_MOST_SHOWN = 5


def scenario_notes(scenario: Scenario) -> list[str]:
    """Caveats to print under a result, for options whose numbers are easy to misread."""
    carrier = scenario.parts.carrier
    notes = []
    if error := carrier.abstraction_error_db:
        notes.append(f"abstract: a model stands for the PHY, and is good to {error} dB of Es/N0")
    elif carrier.is_abstract:
        notes.append("abstract: a model stands for the PUCCH")
    if scenario.bler is not None and carrier.medium.has_memory:
        notes.append(
            f"bler {scenario.bler:g} is the mean over all slots; first attempts can fail less "
            "often, because retransmissions take up the bad slots"
        )
    if carrier.code == "conv" and carrier.has_multipath:
        notes.append(
            "conv has no interleaver, so one notch in the band can make a transmission fail; ldpc "
            "gains from multipath"
        )
    if scenario.parts.feedback.is_all_on_format_2 and scenario.pucch == 1:
        notes.append(
            "every HARQ-ACK report has three bits or more, and goes on PUCCH format 2, so format 1 "
            "and its length play no part"
        )
    return notes + alignment_notes(scenario)


def alignment_notes(scenario: Scenario) -> list[str]:
    """A note if repeating arrivals meet only part of the TDD pattern. That can be worth 2 dB."""
    if not (phases := _phases_of_arrivals(scenario)):
        return []
    return [
        f"the arrivals keep step with the TDD pattern, and fall only in its {phases}; "
        "the delays depend on that, so start the pattern at another slot to see the other cases"
    ]


def _phases_of_arrivals(scenario: Scenario) -> str | None:
    """In words, the slots of the TDD pattern that repeating arrivals reach, if that is not all."""
    timing, traffic = scenario.parts.timing, scenario.parts.traffic
    if not (timing.schedule and timing.has_tdd):
        return None
    if traffic.has_messages:
        times = traffic.messages.times / traffic.file_seconds_a_slot
        cycle = traffic.messages.cycle / traffic.file_seconds_a_slot
    elif traffic.load and traffic.pattern == "periodic":
        times, cycle = np.zeros(1), 1 / traffic.load
    else:
        return None
    dice, period = np.random.default_rng(0), timing.schedule.period
    cycles = dice.integers(int(LONG_RUN / cycle) + 1, size=_SAMPLED_ARRIVALS)
    sampled = dice.choice(times, _SAMPLED_ARRIVALS) + cycles * cycle + 1e-6  # past any rounding
    slots = [str(phase + 1) for phase in np.unique(sampled.astype(int) % period)]
    if len(slots) == period:
        return None
    shown = ", ".join(slots[:_MOST_SHOWN]) + (", ..." if len(slots) > _MOST_SHOWN else "")
    return f"{plural('slot', len(slots))} {shown}"
