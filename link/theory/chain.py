"""A scheme's whole machine, as the edges of a Markov chain.

The *machine* is the table of the scheme's states that link/machine learns. An *entry* of it has one
slot's events as bits, and the next state. A state of the chain adds to the machine's each packet's
count of attempts, and an edge is one slot. The *window* is the most packets in flight, and M the
most attempts of each.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.errors import InputError
from link.machine import entries
from link.machine.audit import check_scheme
from link.machine.learning import Machine, MachineFullError, State
from link.machine.probe import UNDECODED
from link.machine.rules import window_of
from link.scenario.protocol import Protocol
from link.theory.time_limit import check_time

MAX_STATES = 2**18


class TooLargeError(InputError):
    """The chain has more states than the solver takes."""


class Misreading(NamedTuple):
    """The error rates of the feedback detector at one threshold."""

    p0: float  # that a NAK is read as ACK
    p1: float  # that an ACK is read as NAK
    dtx_ack: float = 0.0  # that silence is read as ACK


class Odds(NamedTuple):
    """The probability of each thing that can go wrong in a slot.

    `feedback` has a row for the answer to attempt 1, 2, ..., whose last serves for any later one.
    A row has the thresholds that judge that answer, rising. Only a soft scheme has several.
    """

    failure: Sequence[float]  # of a buffer with 1, 2, ... copies, given that fewer have failed
    feedback: tuple[tuple[Misreading, ...], ...]
    grant_loss: float = 0.0

    def of_observing(self) -> NDArray[np.float64]:
        """The chance of each thing that may be observed, by row and by `detector_input`.

        An interval's is a difference of two tails. Each is taken from the side where it is small,
        so that a rare error keeps its relative accuracy.
        """
        p0, p1, dtx_ack = np.moveaxis(np.array(self.feedback, np.float64), -1, 0)
        after_nak, after_silence, if_deaf = (
            -np.diff(over, prepend=1, append=0) for over in (p0, dtx_ack, np.zeros_like(p0))
        )
        after_ack = np.diff(p1, prepend=0, append=1)
        return np.stack([after_nak, after_ack, after_silence, if_deaf], axis=1)


# What the detector was given, before an edge's slot.
NAK_SENT, ACK_SENT, NOISE_ALONE, NOT_LISTENING = range(4)


def detector_input(state: State) -> int:
    """What the feedback detector gets after a state: NAK, ACK, noise alone (DTX) or nothing."""
    if state.feedback is None:
        return NOISE_ALONE if state.is_dtx else NOT_LISTENING
    return ACK_SENT if state.feedback else NAK_SENT


@dataclass(frozen=True, kw_only=True)
class Edges:
    """The transitions of a Markov chain, each a slot. Every array has one value per edge."""

    source: NDArray[np.int64]
    target: NDArray[np.int64]
    sent: NDArray[np.int64]  # the source's `detector_input`
    observed: NDArray[np.int64]  # by the transmitter: 1 for ACK, or a soft scheme's interval
    answered: NDArray[np.int64]  # the attempts that the source's newest packet has had
    entry: NDArray[np.int64]  # as in the machine's table
    copies: NDArray[np.int64]  # that the decoder gets, or 0 for a mixed buffer, which never decodes

    def has(self, event: int) -> NDArray[np.bool_]:
        """The edges on which an event happens."""
        return np.asarray(self.entry & event != 0)

    def probabilities(self, odds: Odds) -> NDArray[np.float64]:
        """Each edge's probability: the product of those of its feedback, decode and grant."""
        row = np.clip(self.answered, 1, len(odds.feedback)) - 1
        observing = odds.of_observing()[row, self.sent, self.observed]
        fails = np.array([1, *odds.failure])[self.copies]
        outcome = np.where(self.has(entries.PASSED), 1 - fails, fails)
        heard = np.where(self.has(entries.MISSED), odds.grant_loss, 1 - odds.grant_loss)
        decoding = np.where(self.has(entries.DECODES), outcome, 1)
        grant = np.where(self.has(entries.SENDS), heard, 1)
        return np.asarray(observing * decoding * grant)


@dataclass(frozen=True, kw_only=True)
class Chain(Edges):
    """All the edges, and for each state how its packets stand."""

    is_cut: NDArray[np.bool_]  # it led to a state that was dropped, and leads to the start instead
    undecoded: NDArray[np.bool_]  # (states, window), newest first: the packets not yet delivered
    attempts: NDArray[np.uint8]  # (states, window), newest first

    @cached_property
    def age(self) -> NDArray[np.int64]:
        """The age of the packet that each edge sends: 0 for the newest in the window."""
        return np.asarray(entries.age(self.entry))


def explore(
    machine: Machine, limit: int, choices: Callable[[int, bytes], Iterable[int]] | None = None
) -> Chain:
    """Walk every reachable pair of a machine state and attempt counts.

    `choices` takes the place of `Machine.look_up` where one input may have several entries.

    The walk is breadth first, and tries each feedback reading and each CRC result. It raises a
    MachineFullError once it has over `limit` states.
    """

    def only_entry(index: int, attempts: bytes) -> Iterable[int]:
        """The one entry for an index of the table, given the packets' counts of attempts."""
        # The table is just a cache here, so it is not allowed to take the states' room.
        has_room = machine.fullness < 0.5
        return [machine.look_up(index, attempts) if has_room else machine.step(index, attempts)[0]]

    choices = choices or only_entry
    states = [(entries.START, bytes(machine.window))]
    numbers = {states[0]: 0}
    edges: list[tuple[int, ...]] = []
    for source, (state, attempts) in enumerate(states):  # the list grows as we go
        check_time()
        if len(states) > limit:
            raise MachineFullError
        sent = detector_input(machine.states[state])
        for observed in range(1 if sent == NOT_LISTENING else machine.protocol.most_observed + 1):
            slots = list(choices(entries.index_of(state, observed, True), attempts))
            if any(entry & entries.DECODES for entry in slots):
                failing = choices(entries.index_of(state, observed, False), attempts)
                slots += [entry for entry in failing if entry & entries.DECODES]
            for entry in slots:
                following = (entries.next_state(entry), entries.attempts_after(attempts, entry))
                target = numbers.setdefault(following, len(states))
                if target == len(states):
                    states.append(following)
                edges.append((source, target, sent, observed, entry))
    buffers = b"".join(machine.states[state].buffers for state, _ in states)
    counts = b"".join(attempts for _, attempts in states)
    sources, targets, sent_bits, observed_bits, table = np.array(edges, np.int64).T.copy()
    attempts_of = np.frombuffer(counts, np.uint8).reshape(len(states), -1)
    return Chain(
        source=sources,
        target=targets,
        sent=sent_bits,
        observed=observed_bits,
        answered=attempts_of[sources, 0].astype(np.int64),
        entry=table,
        copies=attempts_of[targets, entries.age(table)].astype(np.int64),
        is_cut=np.zeros(len(table), np.bool_),
        undecoded=np.frombuffer(buffers, np.uint8).reshape(len(states), -1) == UNDECODED,
        attempts=attempts_of,
    )


def packet_states(protocol: Protocol) -> int:
    """(2M)^window: the ways in which the packets in flight can stand.

    Each has had 1 to M attempts, and is decoded or not. It estimates the size of the chain.
    """
    return int((2 * protocol.settings.attempts) ** window_of(protocol))


@lru_cache(maxsize=256)
def explored(protocol: Protocol, limit: int) -> Chain | None:
    """A scheme's chain, or None if it has over `limit` states. Each is explored once."""
    check_scheme(protocol)
    try:
        return explore(Machine(protocol), limit)
    except MachineFullError:
        return None


def chain_of(protocol: Protocol, limit: int = MAX_STATES) -> Chain:
    """A scheme's chain, or a TooLargeError: at once if its packets alone pass the limit."""
    size = packet_states(protocol)
    # The states of start-up, when some buffers are still empty, come on top of the limit.
    if size <= limit and (chain := explored(protocol, limit * 3 // 2)):
        return chain
    raise too_large(protocol, f"{size:,}" if size > limit else "too many", limit)


def too_large(protocol: Protocol, states: str, limit: int) -> TooLargeError:
    """The error for a chain that has so many states."""
    scheme, settings = protocol.scheme, protocol.settings
    where = " with missed grants" if protocol.misses_grants else ""
    return TooLargeError(
        f"{scheme.name} with `acks` {settings.acks} and `attempts` {settings.attempts} has "
        f"{states} states, and the solver's limit{where} is {limit:,}; emulate it with `link.run`"
    )
