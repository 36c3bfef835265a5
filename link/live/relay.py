"""`Relay`: a link for each direction, run by a clock between two ports."""

import math
import time
from collections.abc import Callable

from link.engines.setup import Setup
from link.live.clock import SlotClock
from link.live.direction import Datagram, Direction
from link.live.ports import Overflow, Ports, Refusal, Way
from link.live.speed import how_to_speed_up
from link.live.summary import Relayed
from link.scenario import Scenario
from link.scenario.parts.support import EMULATED, Support
from link.scenario.parts.traffic import TrafficPart

_LONGEST_WAIT = 0.1  # seconds, so that even with long slots it stops when it is told to
_MOST_LAST_READS = 2**15  # more than a receive buffer holds, but a flood can't put off the end

RELAY = Support(
    name="the relay",
    features={*EMULATED, TrafficPart.is_live}
    - {TrafficPart.has_survival_time, TrafficPart.has_fast_arq},
)


class Relay:
    """Carries datagrams both ways between the `ports`. Its clock starts when it is made."""

    def __init__(
        self,
        scenario: Scenario,
        setup: Setup,
        ports: Ports,
        now: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._scenario, self._setup, self._ports = scenario, setup, ports
        self._directions = {way: Direction(scenario, setup, link=way.value) for way in Way}
        self.clock = SlotClock(scenario.slot_time, now, how_to_speed_up(scenario))

    def run_until(
        self, seconds: float = math.inf, stop: Callable[[], bool] = lambda: False
    ) -> None:
        """Carry traffic until so long after the start, or until `stop` says so."""
        while (left := seconds - self.clock.seconds()) > 0 and not stop():
            wait = max(min(-self.clock.lag(), left, _LONGEST_WAIT), 0)
            arrivals = list(self._ports.receive(wait))
            # Slots that have ended come first, or a datagram could leave before it had arrived.
            self._run_due_slots()
            self._take_in(arrivals)

    def finish(self) -> None:
        """Count what still waits at the ports: unread datagrams, and news of the last ones sent."""
        reads = 0
        while reads < _MOST_LAST_READS:
            self._take_in(arrivals := list(self._ports.receive(0)))
            if not arrivals:
                return
            reads += len(arrivals)

    def summary(self) -> Relayed:
        """What has happened so far."""
        return Relayed(
            scenario=self._scenario,
            esn0=self._setup.decoder.esn0,
            ends=self._ports.names,
            seconds=self.clock.seconds(),
            slots=self.clock.slots,
            worst_lag=self.clock.worst_lag,
            slipped=self.clock.slipped,
            forward=self._directions[Way.FORWARD].flow,
            backward=self._directions[Way.BACKWARD].flow,
        )

    def _take_in(self, arrivals: list[tuple[Way, Datagram]]) -> None:
        """Queue the datagrams that arrived, and count the losses that the ports have reported."""
        for way, datagram in arrivals:
            self._directions[way].offer(datagram)
        for loss in self._ports.take_losses():
            flow = self._directions[loss.way].flow
            match loss:
                case Refusal():
                    flow.count_refusal(loss.delivery)
                case Overflow():
                    flow.count_overflow(loss.datagrams)

    def _run_due_slots(self) -> None:
        """Run both directions through each slot that has ended, and send on what comes out."""
        for _ in range(self.clock.due()):
            for way, direction in self._directions.items():
                for datagram in direction.run_slot():
                    if not self._ports.send(way, datagram) and datagram.delivery:
                        direction.flow.count_unsent(datagram.delivery)
            self.clock.tick()
