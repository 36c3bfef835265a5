"""The replay of a packet that was lost or late, and the reason why.

A run is many independent *links*, and its seed fixes all their bits. So a packet's *place*, its
link's number and its own, is enough to run that link again up to it. A *step* is one slot's events
with its frame's PHY stages. The *window* is the most packets that a HARQ process has in flight.
"""

from collections import deque
from dataclasses import dataclass

from link.counting.counts import LATE, Outage
from link.engines.reference.slot import Slot, is_pause
from link.engines.reference.stepper import Step, Stepper, with_answers
from link.errors import InputError, shown
from link.planning.scenario_setup import setup_of
from link.scenario import Scenario
from link.scenario.parsers.values import Number
from link.studies.stepping import LINK_NUMBER
from link.text.reasons import reason_for_loss, reason_with_traffic

_PACKET_NUMBER = Number(1, 2**24, whole=True)  # past the longest link of any run
_PATIENCE = 400_000  # later packets
_MOST_SLOTS = 10_000


@dataclass(frozen=True)
class Replay:
    """A lost or late packet, the slots around it, and one sentence on why."""

    outage: Outage
    slots: list[Slot]
    reason: str


def replay(scenario: Scenario, outage: Outage | str) -> Replay:
    """Replay one of a run's `first_outages` or `first_late`, or a place written LINK:PACKET, bit
    for bit.

    It runs on the reference engine. The slots before the packet's, and with traffic options all
    of them, use the compiled decoder, which gives the same bits sooner.

    >>> from link import run
    >>> scenario = Scenario(scheme="saw", pe=0.5, p=0.2, packets=100)
    >>> lost = run(scenario).first_outages[0]
    >>> replay(scenario, lost).outage == lost
    True
    """
    return replay_steps(scenario, outage)[0]


def replay_steps(scenario: Scenario, outage: Outage | str) -> tuple[Replay, list[Step]]:
    """A `replay`, and its steps, which add each frame's PHY stages to the slots."""
    link, packet = read_place(outage.place if isinstance(outage, Outage) else outage)
    stepper = Stepper(setup_of(scenario), link, compiled=True)
    if stepper.source:
        lost, steps = _follow_packet(stepper, packet, scenario.deadline)
        steps = with_answers(steps)
        slots = [step.slot for step in steps]
        reason = reason_with_traffic(lost, slots, scenario)
    else:
        steps = _steps_around(stepper, packet)
        slots = [step.slot for step in steps]
        if (lost_here := slots[-1].outage) is None:
            raise _not_here(link, packet, "lost")
        lost, reason = lost_here, reason_for_loss(lost_here, slots, scenario.attempts)
    return Replay(outage=lost, slots=slots, reason=reason), steps


def _not_here(link: int, packet: int, what: str) -> InputError:
    return InputError(
        f"packet {packet} of link {link} is not {what} here; give the run's own options and seed"
    )


def _steps_around(stepper: Stepper, packet: int) -> list[Step]:
    """Run a link without traffic options past a packet, and give the steps around that packet.

    They go from before the packet's window fills, to the slot in which it leaves.
    """
    window = stepper.setup.window
    while stepper.packets < packet - window - 1:
        stepper.step()
    stepper.decoder.compiled = False
    steps = []
    while stepper.packets < packet + window:
        steps.append(stepper.step())
    return steps


def _follow_packet(
    stepper: Stepper, packet: int, deadline: int | None
) -> tuple[Outage, list[Step]]:
    """Run a link with traffic options until a packet is handed up late or lost for good.

    It gives that outage, and the steps since a round trip before the packet arrived.

    `deadline` is in slots. Slots in which no process has a turn and nothing happens are left out.
    It raises an InputError if the packet is delivered in time.
    """
    steps: deque[Step] = deque(maxlen=stepper.setup.processes * stepper.setup.window + 1)
    arrival = 0
    while stepper.packets < packet + _PATIENCE:  # a process might never let it go
        step = stepper.step()
        slot = step.slot
        assert slot.turn is not None
        events = slot.turn.arrivals, slot.turn.requeued, slot.handed_up, slot.report, slot.outages
        if is_pause(slot) and not any(events):
            continue
        steps.append(step)
        if packet in slot.turn.arrivals:
            steps, arrival = deque(steps, maxlen=_MOST_SLOTS), slot.slot
            if packet > slot.turn.arrivals[-1] - slot.turn.overflow:
                return Outage(slot.link, packet, arrival, "queue-full"), list(steps)
        for outage in slot.outages:
            if outage.packet == packet:
                return outage, list(steps)
        if (delay := dict(slot.handed_up or ()).get(packet)) is not None:
            if deadline is not None and delay > deadline:
                return Outage(slot.link, packet, arrival, LATE), list(steps)
            break
    raise _not_here(stepper.link, packet, "lost" if deadline is None else "lost or late")


def read_place(place: str) -> tuple[int, int]:
    """The link and the packet of LINK:PACKET."""
    link, _, packet = place.partition(":")
    try:
        return LINK_NUMBER("outage", link), _PACKET_NUMBER("outage", packet)
    except InputError:
        raise InputError(
            f"`outage` must be LINK:PACKET, as run lists it, not {shown(place)}"
        ) from None
