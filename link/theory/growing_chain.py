"""The chain of a link that misses grants, grown only as far as it matters.

Once the ends can disagree, a state must also say what the receiver's buffers hold, and there are
millions. Nearly all need several missed grants in a row. So states are explored in the order of
how often they are visited, and an edge to one that has not been explored is *cut*: it leads back
to the start. The chain grows until the cuts are too rare to move the outage.

A state is a pair. Its *machine state* is both ends of the protocol, as link/machine numbers them.
Its *ledger* has each packet's attempts and whether it is undelivered, and each soft buffer's count
of frames and their *owner*, the packet that they are of. Both go by *age*: 0 for the newest packet
or buffer. A buffer with frames of two packets is *mixed*, and never decodes. An edge is one slot,
and its *entry* has that slot's events as bits. `Odds` has the chance of each kind of error.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.machine import entries
from link.machine.audit import check_scheme
from link.machine.learning import Machine, MachineFullError, shared_machine
from link.scenario.protocol import Protocol
from link.theory.chain import (
    MAX_STATES,
    NOT_LISTENING,
    Chain,
    Edges,
    Odds,
    detector_input,
    packet_states,
    too_large,
)
from link.theory.solver import SteadyState
from link.theory.time_limit import check_time

MAX_PACKET_STATES = 2**15
FINE_TOLERANCE = 1e-9
"""The relative error in the outage to aim for while the chain is small."""
COARSE_TOLERANCE = 1e-4
"""The relative error in the outage to aim for once the chain is large."""
_WORST_TOLERANCE = 1e-2  # the relative error to put up with, once the chain is at its limit
_SMALL_SHARE = 1 / 8  # of the limit
FIRST_THRESHOLD = 1e-6
"""At first, the chain leaves out the states that are visited less often than this."""
_THRESHOLD_STEP = 10
_NEARLY_EMPTY = 0.1
_NOBODY = 0  # the owner of a buffer that is empty, decoded or mixed, or whose packet has left

# The rows of a state's ledger. Each has a column for every age, newest first.
_ATTEMPTS, _FRAMES, _OWNER, _UNDELIVERED = range(4)


class _Slots(NamedTuple):
    """One slot from each of some states."""

    source: NDArray[np.int64]  # the state that it leaves
    observed: NDArray[np.int64]  # by the transmitter: 1 for ACK, or a soft scheme's interval
    entry: NDArray[np.int64]


class GrowingChain:
    """Every state that has been reached, and the edges of those that have been explored.

    Without `combining`, a buffer holds only its latest frame, and so is never mixed.
    """

    def __init__(self, protocol: Protocol, *, combining: bool, limit: int = MAX_STATES) -> None:
        if (size := packet_states(protocol)) > min(limit, MAX_PACKET_STATES):
            raise too_large(protocol, f"over {size:,}", min(limit, MAX_PACKET_STATES))
        check_scheme(protocol)
        self._protocol, self._combining, self._limit = protocol, combining, limit
        shared = shared_machine(protocol)  # a curve's points need much the same entries
        self._machine = shared if shared.fullness < _NEARLY_EMPTY else Machine(protocol)
        self._machine_states = np.array([entries.START], np.int64)
        self._ledgers = np.zeros((1, 4, self._machine.window), np.uint8)
        self._numbers = {_keys(self._machine_states, self._ledgers)[0]: 0}
        self._is_explored = np.zeros(1, np.bool_)
        self._edges: list[Edges] = []
        self._chain: Chain | None = None

    def solve(self, odds: Odds) -> SteadyState:
        """The steady state, or a TooLargeError if the limit leaves it too unsure.

        Each pass solves the explored part. While its cuts matter, the threshold of visits is
        lowered tenfold or more, and the states that they lead to are explored.
        """
        threshold = FIRST_THRESHOLD
        if not self._edges:
            self._grow(np.ones(1), odds, threshold)
        while True:
            chain = self._chain = self._chain or self._explored_part()
            state, size = SteadyState(chain, chain.probabilities(odds)), len(chain.attempts)
            aim = FINE_TOLERANCE if size < _SMALL_SHARE * self._limit else COARSE_TOLERANCE
            if _is_within(aim, state) or (
                size >= self._limit and _is_within(_WORST_TOLERANCE, state)
            ):
                return state
            if size >= self._limit:
                raise too_large(self._protocol, "too many", self._limit)
            targets = self._edges[0].target[chain.is_cut]
            visits = np.bincount(targets, state.flow[chain.is_cut], len(self._is_explored))
            threshold = min(threshold, visits.max()) / _THRESHOLD_STEP
            self._grow(visits, odds, threshold)

    def _grow(self, visits: NDArray[Any], odds: Odds, threshold: float) -> None:
        """Explore the states with enough visits, pass those on along their edges, and repeat.

        `visits` has a rough rate per packet for each known state, and `threshold` is enough.
        """
        self._chain = None
        while (room := self._limit - int(self._is_explored.sum())) > 0:
            wanted = np.flatnonzero((visits > threshold) & ~self._is_explored)
            if len(wanted) == 0:
                return
            try:
                edges = self._explore(wanted[np.argsort(-visits[wanted], kind="stable")[:room]])
            except MachineFullError:
                raise too_large(self._protocol, "too many", self._limit) from None
            flow = visits[edges.source] * edges.probabilities(odds)
            more = np.bincount(edges.target, flow, len(self._is_explored))
            more[: len(visits)] += visits
            visits = more

    def _explore(self, states: NDArray[np.int64]) -> Edges:
        """Add and return the edges that leave these states, and number the states they reach."""
        machine_states, which = np.unique(self._machine_states[states], return_inverse=True)
        sent = np.zeros(len(self._is_explored), np.int64)
        inputs = [detector_input(self._machine.states[state]) for state in machine_states.tolist()]
        sent[states] = np.array(inputs)[which]
        slots = self._next_slots(states, is_listening=sent[states] != NOT_LISTENING)
        ledgers, copies = self._ledgers_after(self._ledgers[slots.source], slots.entry)
        is_possible = (slots.entry & entries.PASSED == 0) | (copies > 0)
        source, observed, entry = (values[is_possible] for values in slots)
        self._is_explored[states] = True
        edges = Edges(
            source=source,
            target=self._numbers_of(entries.next_state(entry), ledgers[is_possible]),
            sent=sent[source],
            observed=observed,
            answered=self._ledgers[source, _ATTEMPTS, 0].astype(np.int64),
            entry=entry,
            copies=copies[is_possible],
        )
        self._edges.append(edges)
        return edges

    def _next_slots(self, states: NDArray[np.int64], is_listening: NDArray[np.bool_]) -> _Slots:
        """Each way in which a slot can go from these states: by feedback, CRC result and grant."""
        parts = []
        for observed in range(self._protocol.most_observed + 1):
            source = states[is_listening] if observed else states
            index = entries.index_of(self._machine_states[source], observed, True)
            usual = self._look_up(index, source)
            parts.append((source, np.full(len(source), observed), usual))
            failing = entries.with_crc_result(index, False)
            missed = entries.with_grant_missed(index)
            for event, other_index in (entries.DECODES, failing), (entries.SENDS, missed):
                can = usual & event != 0
                entry = self._look_up(other_index[can], source[can])
                parts.append((source[can], np.full(len(entry), observed), entry))
        return _Slots._make(map(np.concatenate, zip(*parts, strict=True)))

    def _look_up(self, index: NDArray[np.int64], source: NDArray[np.int64]) -> NDArray[np.int64]:
        """The entry at each index of the machine's table: `Machine.look_up` for many at once.

        A query in the table asks for a count, which the `source` state's ledger answers. An entry
        of 0 has not been learned, so the scheme's own classes are run for it.
        """
        counts = self._ledgers[source, : _FRAMES + 1].reshape(-1, 2 * self._machine.window)
        entry = self._machine.table[index]
        while len(asking := np.flatnonzero(entry & entries.QUERY)):
            answers = counts[asking, entries.age(entry[asking])]
            entry[asking] = self._machine.table[entries.answer_index(entry[asking], answers)]
        for at in np.flatnonzero(entry == 0).tolist():
            check_time()
            with self._machine.lock:
                entry[at] = self._machine.look_up(index.item(at), counts[at].tobytes())
        return np.asarray(entry)

    def _ledgers_after(
        self, ledgers: NDArray[np.uint8], entry: NDArray[np.int64]
    ) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        """The ledgers after these slots, and the clean copies that each decoder gets.

        A new packet ages all packets by one, and each buffer that the receiver opens ages all
        buffers. Then the slot's attempt, frame and delivery are entered. A buffer is *clean* if it
        holds only frames of the packet on air. Any other gives 0 copies.
        """

        def has(event: int) -> NDArray[np.bool_]:
            return np.asarray(entry & event != 0)

        window, most = self._machine.window, self._protocol.settings.attempts
        each, age, buffer = np.arange(len(entry)), entries.age(entry), entries.buffer_age(entry)
        new, opened = has(entries.NEW).astype(np.int64), entries.buffers_opened(entry)
        attempts, undelivered = (_aged(ledgers[:, row], new) for row in (_ATTEMPTS, _UNDELIVERED))
        frames, owners = (_aged(ledgers[:, row], opened) for row in (_FRAMES, _OWNER))
        # An owner is written as its packet's age plus 1.
        owners[has(entries.NEW)[:, None] & (owners != _NOBODY)] += 1
        owners[owners > window] = _NOBODY

        attempts[each, age] += has(entries.SENDS)
        undelivered[:, 0] |= has(entries.NEW)
        undelivered[each, age] &= ~has(entries.PASSED)
        frames[each, buffer] = np.minimum(frames[each, buffer] + has(entries.TAKES), most)
        is_clean = has(entries.CLEARS) | (owners[each, buffer] == age + 1) | (not self._combining)
        owner = np.where(is_clean & ~has(entries.PASSED) & self._combining, age + 1, _NOBODY)
        owners[each, buffer] = np.where(has(entries.DECODES), owner, owners[each, buffer])
        copies = np.where(is_clean, frames[each, buffer], 0).astype(np.int64)
        return np.stack([attempts, frames, owners, undelivered], axis=1), copies

    def _numbers_of(
        self, machine_states: NDArray[np.int64], ledgers: NDArray[np.uint8]
    ) -> NDArray[Any]:
        """The number of each pair of a machine state and a ledger. A new pair gets the next."""
        known, numbers = len(self._numbers), self._numbers
        keys = _keys(machine_states, ledgers)
        found = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
        distinct, first = np.unique(found, return_index=True)
        new = first[distinct >= known]
        self._machine_states = np.concatenate([self._machine_states, machine_states[new]])
        self._ledgers = np.concatenate([self._ledgers, ledgers[new]])
        self._is_explored = np.concatenate([self._is_explored, np.zeros(len(new), np.bool_)])
        return found

    def _explored_part(self) -> Chain:
        """The chain of the explored states, in which an edge to any other leads to the start."""
        parts = [vars(each) for each in self._edges]
        edges = Edges(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        self._edges = [edges]
        # The start is state 0, both here and in the chain.
        renumbered = np.where(self._is_explored, np.cumsum(self._is_explored) - 1, 0)
        ledgers = self._ledgers[self._is_explored]
        return Chain(
            source=renumbered[edges.source],
            target=renumbered[edges.target],
            sent=edges.sent,
            observed=edges.observed,
            answered=edges.answered,
            entry=edges.entry,
            copies=edges.copies,
            is_cut=~self._is_explored[edges.target],
            undecoded=ledgers[:, _UNDELIVERED] != 0,
            attempts=ledgers[:, _ATTEMPTS],
        )


def _is_within(share: float, state: SteadyState) -> bool:
    """Whether the dropped states can have moved the outage by at most this share of it.

    `state` is the solution of the explored part, whose cuts drop the states that they led to.
    """
    # The error is at least the cuts, which take far less work to find.
    allowed = share * state.outage
    return state.cuts <= allowed and state.outage_error <= allowed


def _aged(by_age: NDArray[np.uint8], steps: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Shift each row to older ages by its own number of `steps`, and fill the new ages with 0."""
    before = np.arange(by_age.shape[1]) - steps[:, None]
    return np.where(before >= 0, np.take_along_axis(by_age, np.maximum(before, 0), axis=1), 0)


def _keys(machine_states: NDArray[np.int64], ledgers: NDArray[np.uint8]) -> list[bytes]:
    """Each pair of a machine state and a ledger as bytes, for use as a dictionary's key."""
    numbers = machine_states.astype(np.uint32)[:, None].view(np.uint8)
    rows = np.concatenate([numbers, ledgers.reshape(len(ledgers), -1)], axis=1)
    keys: list[bytes] = rows.view(f"V{rows.shape[1]}").ravel().tolist()
    return keys
