"""`Link`: the stepper, as users drive it."""

from link.engines.reference.slot import Faults, Slot
from link.engines.reference.stepper import Stepper
from link.errors import InputError
from link.planning.scenario_setup import setup_of
from link.scenario import Scenario
from link.scenario.parsers.values import Number

LINK_NUMBER = Number(0, 2**32 - 1, whole=True)
_LARGEST_GAIN = 1e6


class Link:
    """One link to drive by hand: offer payloads, step a slot at a time, and read the events.

    With nothing on offer it sends random filler, which carries the feedback that BCF's last
    packets still need. `link` picks one of a run's independent links, and gives the same bits.
    With a load, payloads ride on the packets that arrive. `transmitter` and `receiver` are the
    first process's.

    >>> link = Link(Scenario(channel="awgn", esn0=6, p=0, payload_bytes=5))
    >>> link.offer(b"hello")
    1
    >>> link.step(fail_decode=True).feedback_sent
    False
    >>> slot = link.step()
    >>> slot.packet, slot.attempt, slot.delivered
    (1, 2, b'hello')
    """

    def __init__(self, scenario: Scenario, *, link: int = 0) -> None:
        self._stepper = stepper_for(scenario, link)
        self.transmitter = self._stepper.processes[0].transmitter
        self.receiver = self._stepper.processes[0].receiver
        self._last_offered = 0

    def offer(self, payload: bytes) -> int:
        """Queue a payload of the scenario's `payload_bytes`, and give its packet number."""
        payload, size = bytes(memoryview(payload)), self._stepper.setup.decoder.payload_bytes
        if size and len(payload) != size:
            raise InputError(f"the payload has {len(payload)} bytes; `payload_bytes` is {size}")
        self._last_offered = max(self._last_offered, self._stepper.packets) + 1
        self._stepper.offered[self._last_offered] = payload
        return self._last_offered

    def step(
        self,
        *,
        gain: complex | None = None,
        fail_decode: bool = False,
        flip_feedback: bool = False,
        miss_grant: bool = False,
    ) -> Slot:
        """Run one slot.

        `gain` takes the place of the data channel's. `fail_decode` erases the frame, as a total
        fade would. `flip_feedback` puts the feedback sample on the wrong side of the threshold,
        which for silence is above it. `miss_grant` makes the receiver miss this slot's grant.
        Under asynchronous HARQ, the bit that is flipped is the later answer to this slot's frame.
        """
        if gain is None and not (fail_decode or flip_feedback or miss_grant):
            return self._stepper.run_slot()
        has_gains = self._stepper.setup.decoder.esn0 is not None
        if gain is not None and not (has_gains and abs(gain) <= _LARGEST_GAIN):
            raise InputError("gain needs a real channel, and a magnitude of 1e6 or less")
        faults = Faults(
            gain=gain, fail_decode=fail_decode, flip_feedback=flip_feedback, miss_grant=miss_grant
        )
        return self._stepper.run_slot(faults)


def stepper_for(scenario: Scenario, link: int) -> Stepper:
    """A stepper that runs one link slot by slot, on the scenario's engine.

    `link` is its number among a run's independent links.
    """
    return Stepper(
        setup_of(scenario), LINK_NUMBER("link", link), compiled=scenario.engine == "fast"
    )
