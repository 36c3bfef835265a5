"""One link slot by slot."""

import math
from collections.abc import Collection
from fractions import Fraction
from functools import partial

from link.engines.reference.slot import Faults, Slot
from link.engines.reference.stepper import Step, with_answers
from link.errors import InputError, warn
from link.scenario import Scenario
from link.scenario.parsers.values import Duration, Number, slots_to_cover
from link.scenario.protocol import scheme_of, slot_time_sets_bits
from link.studies.stepping import stepper_for
from link.text.table import Listing
from link.text.trace_table import trace_table

SLOT_COUNT = Number(1, 100_000, whole=True)
_LENGTH = Duration(SLOT_COUNT.low, SLOT_COUNT.high, whole=True, in_slots=True)
_MOST_TRACED_BYTES = 2**24
_PAYLOAD_IN_A_PRB = 8  # bytes of a frame whose stages take about the room of a PRB's bare payloads


def trace(
    scenario: Scenario,
    slots: int | str = 20,
    *,
    link: int = 0,
    fail_decode: Collection[int] = (),
    flip_feedback: Collection[int] = (),
    miss_grant: Collection[int] = (),
) -> list[Slot]:
    """The first slots of one link, with faults scripted by slot number as in `Link.step`.

    `slots` may be a time, such as "10ms". The paper's Figure 7:

    >>> quiet = Scenario(attempts=2, pe=0, p=0)
    >>> [slot.packet for slot in trace(quiet, 5, fail_decode=[2], flip_feedback=[2])]
    [1, 2, 3, 3, 2]
    """
    steps = trace_steps(
        scenario,
        slots_in(slots, scenario),
        link=link,
        fail_decode=fail_decode,
        flip_feedback=flip_feedback,
        miss_grant=miss_grant,
    )
    if "slot_time" in scenario.given and not (slot_time_sets_bits(scenario) or is_time(slots)):
        warn("`slot_time` has no effect on a trace without a traffic option such as `load`")
    return Listing((step.slot for step in steps), partial(trace_table, scenario=scenario))


def is_time(length: int | str) -> bool:
    """Whether the length of a trace is given with a unit."""
    return isinstance(_LENGTH("slots", length), str)


def slots_in(length: int | str, scenario: Scenario) -> int:
    """The slots in a trace whose length is a number of slots, or a time such as "10ms"."""
    return int(SLOT_COUNT("slots", slots_to_cover(_LENGTH("slots", length), scenario.slot_time)))


def trace_steps(
    scenario: Scenario,
    slots: int,
    *,
    link: int,
    fail_decode: Collection[int] = (),
    flip_feedback: Collection[int] = (),
    miss_grant: Collection[int] = (),
) -> list[Step]:
    """Run a `trace`, and give its steps, which add each frame's PHY stages to the slots.

    `link` picks one of a run's independent links. The last three arguments list the slots, from 1,
    in which to force each fault. Every frame's stages are kept, so the larger the frame, the fewer
    `slots` are allowed.
    """
    size, adapts = scenario.payload_bytes or 1, scenario.parts.carrier.adapts
    if adapts:  # nothing shows its stages, so only its payloads are kept
        size = 1 if scenario.abstract else _PAYLOAD_IN_A_PRB * (scenario.prbs or 1)
    elif scenario.parts.carrier.has_ldpc:  # its stages take the more room, the lower its rate
        size = math.ceil(size / min(3 * float(Fraction(str(scenario.code_rate))), 1))
    most = min(SLOT_COUNT.high, _MOST_TRACED_BYTES // size)
    slots = Number(1, most, whole=True)("slots", slots)
    in_range = Number(1, slots, whole=True)
    fails = {in_range("fail_decode", slot) for slot in fail_decode}
    flips = {in_range("flip_feedback", slot) for slot in flip_feedback}
    misses = {in_range("miss_grant", slot) for slot in miss_grant}
    if flips and not scenario.parts.feedback.is_used:
        raise InputError(
            f"`flip_feedback` has no effect with the {scheme_of(scenario).name} scheme"
        )
    schedule = scenario.parts.timing.schedule
    for name, faulty in ("fail_decode", fails), ("flip_feedback", flips), ("miss_grant", misses):
        if uplink := [slot for slot in faulty if schedule and not schedule.carries_data(slot)]:
            raise InputError(
                f"`{name}` {min(uplink)} is a U slot; give the D or S slot in which the data is "
                "sent"
            )
    stepper = stepper_for(scenario, link)
    script = (
        Faults(fail_decode=n in fails, flip_feedback=n in flips, miss_grant=n in misses)
        for n in range(1, slots + 1)
    )
    steps = map(stepper.step, script)
    return with_answers([step._replace(stages=None) if adapts else step for step in steps])
