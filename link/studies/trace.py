"""One link slot by slot, and the replay of an outage."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction

from link.engines.reference.link import LINK_NUMBER, stepper_for
from link.engines.reference.plain_phy import RealPhy
from link.engines.reference.slot import Slot, is_upset
from link.engines.reference.stepper import Faults, Step, Stepper
from link.engines.resolution import resolve
from link.errors import InputError, shown
from link.results.counts import Outage
from link.scenario import Scenario
from link.scenario.protocol import scheme_of
from link.scenario.values import Number

SLOT_COUNT = Number(1, 100_000, whole=True)
_PACKET_NUMBER = Number(1, 100_000, whole=True)  # past the longest link of any run
_MOST_TRACED_BYTES = 2**24


@dataclass(frozen=True)
class Replay:
    """A lost packet, the slots around it, and one sentence on why it was lost."""

    outage: Outage
    slots: list[Slot]
    reason: str


def trace(
    scenario: Scenario,
    slots: int = 20,
    *,
    link: int = 0,
    fail_decode: Collection[int] = (),
    flip_feedback: Collection[int] = (),
    miss_grant: Collection[int] = (),
) -> list[Slot]:
    """The first slots of one link, with faults scripted by slot number as in `Link.step`.

    The paper's Figure 7:

    >>> quiet = Scenario(attempts=2, pe=0, p=0)
    >>> [slot.packet for slot in trace(quiet, 5, fail_decode=[2], flip_feedback=[2])]
    [1, 2, 3, 3, 2]
    """
    steps = trace_steps(
        scenario,
        slots,
        link=link,
        fail_decode=fail_decode,
        flip_feedback=flip_feedback,
        miss_grant=miss_grant,
    )
    return [step.slot for step in steps]


def trace_steps(
    scenario: Scenario,
    slots: int,
    *,
    link: int,
    fail_decode: Collection[int] = (),
    flip_feedback: Collection[int] = (),
    miss_grant: Collection[int] = (),
) -> list[Step]:
    """`trace`, with each frame's stages."""
    size = scenario.payload_bytes or 1
    if scenario.code == "ldpc":  # its stages take the more room, the lower its rate
        size = math.ceil(size / min(3 * float(Fraction(str(scenario.code_rate))), 1))
    most = min(SLOT_COUNT.high, _MOST_TRACED_BYTES // size)
    slots = Number(1, most, whole=True)("slots", slots)
    in_range = Number(1, slots, whole=True)
    fails = {in_range("fail_decode", slot) for slot in fail_decode}
    flips = {in_range("flip_feedback", slot) for slot in flip_feedback}
    misses = {in_range("miss_grant", slot) for slot in miss_grant}
    if flips and not scheme_of(scenario).uses_feedback:
        raise InputError(
            f"`flip_feedback` has no effect with the {scheme_of(scenario).name} scheme"
        )
    stepper = stepper_for(scenario, link)
    return [
        stepper.step(
            Faults(fail_decode=n in fails, flip_feedback=n in flips, miss_grant=n in misses)
        )
        for n in range(1, slots + 1)
    ]


def replay(scenario: Scenario, outage: Outage | str) -> Replay:
    """Replay one of a run's `first_outages`, or a place written LINK:PACKET, bit for bit.

    The slots that are returned run on the reference engine. The ones before them use the compiled
    decoder, which gives the same bits sooner.

    >>> from link import run
    >>> scenario = Scenario(scheme="saw", pe=0.5, p=0.2, packets=100)
    >>> lost = run(scenario).first_outages[0]
    >>> replay(scenario, lost).outage == lost
    True
    """
    return explain(scenario, replay_steps(scenario, outage))


def replay_steps(scenario: Scenario, outage: Outage | str) -> list[Step]:
    """The slots of a `replay`, with each frame's stages."""
    link, packet = _read_place(outage.place if isinstance(outage, Outage) else outage)
    stepper = Stepper(resolve(scenario), link, compiled=True)
    window = stepper.setup.window
    while stepper.packets < packet - window - 1:
        stepper.step()
    if isinstance(stepper.phy, RealPhy):
        stepper.phy.compiled = False
    steps = []
    while stepper.packets < packet + window:
        steps.append(stepper.step())
    if steps[-1].slot.outage is None:
        raise InputError(
            f"packet {packet} of link {link} is not lost here; give the run's own options and seed"
        )
    return steps


def explain(scenario: Scenario, steps: list[Step]) -> Replay:
    """The replay of the packet that is lost as the last step begins."""
    slots = [step.slot for step in steps]
    lost = slots[-1].outage
    assert lost is not None
    return Replay(outage=lost, slots=slots, reason=_reason(lost, slots, scenario.attempts))


def _read_place(place: str) -> tuple[int, int]:
    link, _, packet = place.partition(":")
    try:
        return LINK_NUMBER("outage", link), _PACKET_NUMBER("outage", packet)
    except InputError:
        raise InputError(
            f"`outage` must be LINK:PACKET, as run lists it, not {shown(place)}"
        ) from None


def _reason(lost: Outage, slots: list[Slot], allowed: int) -> str:
    tries = [
        slot.slot for slot in slots if slot.packet == lost.packet and slot.crc_passed is not None
    ]
    start = f"Packet {lost.packet} of link {lost.link} was lost"
    if lost.cause == "missed-grant":
        return f"{start} to a missed grant: {_how_upset(lost, slots)}."
    if lost.cause == "crc-miss":
        return (
            f"{start} to a CRC miss: in slot {tries[-1]} it was decoded wrong, yet passed the CRC."
        )
    if lost.cause == "attempts-used-up":
        return f"{start} with its attempts used up: it failed the CRC in {_slots(tries)}."
    misread = [
        s.slot
        for s in slots[:-1]
        if s.slot >= lost.slot and s.feedback_error and s.feedback_observed
    ]
    sent = (
        "a NAK or silence" if any(slot.dtx for slot in slots if slot.slot in misread) else "a NAK"
    )
    why = f", and {sent} was read as ACK in {_slots(misread)}, so" if misread else ", and"
    return (
        f"{start} {'to false ACKs' if misread else 'by its scheme'}: it failed the CRC in "
        f"{_slots(tries)}{why} it was dropped after {len(tries)} of its {allowed} attempts."
    )


def _how_upset(lost: Outage, slots: list[Slot]) -> str:
    def where(is_so: Callable[[Slot], object]) -> list[int]:
        return [slot.slot for slot in slots if slot.packet == lost.packet and is_so(slot)]

    missed = where(lambda slot: slot.grant_missed)
    first_upset = where(is_upset)[0]
    earlier = [slot.slot for slot in slots if slot.grant_missed and slot.slot < first_upset]
    after_it = (slot for slot in slots[:-1] if slot.slot >= lost.slot and slot.feedback_error)
    misread = [slot for slot in after_it if slot.feedback_observed]
    events = {
        "the receiver lost step by missing the grant in {}": []
        if first_upset in missed
        else earlier,
        "its grant was missed in {}": missed,
        "the receiver could not place its frame in {}": where(lambda slot: slot.dropped),
        "its frame went into the wrong buffer in {}": where(lambda slot: slot.wrong_buffer),
        "it failed the CRC in {}": where(lambda slot: slot.crc_passed is False),
        "another payload was handed up for it in {}": where(lambda slot: slot.undetected),
        "it was taken for a copy and acknowledged in {}": where(
            lambda slot: (
                slot.taken_as is not None and slot.crc_passed is None and slot.feedback_sent
            )
        ),
        "silence was read as ACK in {}": [slot.slot for slot in misread if slot.dtx],
        "a NAK was read as ACK in {}": [slot.slot for slot in misread if not slot.dtx],
    }
    in_order = sorted((each for each in events.items() if each[1]), key=lambda each: each[1][0])
    *most, last = (text.format(_slots(numbers)) for text, numbers in in_order)
    return f"{', '.join(most)}, and {last}" if most else last


def _slots(numbers: list[int]) -> str:
    *most, last = map(str, numbers)
    return f"slots {', '.join(most)} and {last}" if most else f"slot {last}"
