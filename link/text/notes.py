"""What a reader must know, so as not to be misled."""

import math
from fractions import Fraction

from link.scenario import Scenario
from link.text.numbers import plural

_MOST_DENOMINATOR = 1000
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
            "conv has no interleaver, so one notch in the band can break a frame; ldpc gains from "
            "multipath"
        )
    if phases := _phases_of_arrivals(scenario):
        notes.append(
            f"periodic arrivals keep step with the TDD pattern, and fall only in its {phases}; "
            "the delays depend on that, so start the pattern at another slot to see the other cases"
        )
    return notes


def _phases_of_arrivals(scenario: Scenario) -> str | None:
    """In words, the slots of the TDD pattern that periodic arrivals reach, if that is not all."""
    schedule, traffic = scenario.parts.timing.schedule, scenario.parts.traffic
    if not (schedule and traffic.load and traffic.pattern == "periodic"):
        return None
    gap = Fraction(1 / traffic.load).limit_denominator(_MOST_DENOMINATOR)
    # The times of arrival, modulo the pattern, are the multiples of this.
    step = Fraction(math.gcd(gap.numerator, schedule.period * gap.denominator), gap.denominator)
    if step <= 1 or not math.isclose(gap, 1 / traffic.load):
        return None
    slots = [str(int(step * n) + 1) for n in range(int(schedule.period / step))]
    shown = ", ".join(slots[:_MOST_SHOWN]) + (", ..." if len(slots) > _MOST_SHOWN else "")
    return f"{plural('slot', len(slots))} {shown}"
