"""The stationary distribution of a scheme's Markov chain, and the metrics that follow from it.

The chain is embedded at the slots that send a new packet. With R for those transitions and S for
the others, the embedded chain's distribution x solves

    x = R·(I + S + S² + ...)·x

Power iteration finds it within a few windows. (I + S + S² + ...)·x is then each state's visits per
packet, and a metric is the mean reward per packet. Probabilities are only ever added and
multiplied, never subtracted, so an outage of 1e-15 keeps its relative accuracy.

An *edge* of the chain is one slot, and the *window* is the most packets in flight. A chain that was
too large to explore whole has *cuts*: edges that led to a dropped state, and now lead to the start.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from link.machine import entries
from link.machine.rules import MAX_SLOTS_IN_FLIGHT
from link.machine.scheme_error import SchemeError
from link.theory.chain import Chain
from link.theory.time_limit import check_time

Vector = NDArray[np.float64]

_TOLERANCE = 1e-13
_NEGLIGIBLE = 1e-200
_DAMP_AFTER = 100  # steps of the power iteration, each of which is one packet
_MOST_PACKETS = 100_000
_VALUE_SWEEPS = 60


@dataclass(frozen=True)
class SteadyState:
    """The long-run metrics of a chain whose edges have these probabilities."""

    chain: Chain
    probability: Vector

    @property
    def outage(self) -> float:
        """The probability that a packet leaves undecoded: 3GPP's residual BLER."""
        return min(float(self.flow[self.loses].sum()), 1.0)

    @property
    def n_bar(self) -> float:
        """N-bar, the mean transmissions per packet."""
        return float(self.flow[self.chain.has(entries.SENDS)].sum())

    @property
    def t_bar(self) -> float:
        """T-bar, the mean slots per packet."""
        return float(self.flow.sum())

    @property
    def feedback_symbols(self) -> float:
        """The mean feedback symbols per packet."""
        return float(self.flow[self.chain.has(entries.FEEDBACK)].sum())

    @property
    def failed_decodes(self) -> float:
        """The mean decodes per packet that fail, each of which is a chance of a CRC miss."""
        fails = self.chain.has(entries.DECODES) & ~self.chain.has(entries.PASSED)
        return float(self.flow[fails].sum())

    def share_read_as(self, observed: int, *, sent: int) -> float | None:
        """How often one `detector_input` is observed as this, or None if it is never sent."""
        is_sent = self.chain.sent == sent
        so_read = float(self.flow[is_sent & (self.chain.observed == observed)].sum())
        return so_read / total if (total := float(self.flow[is_sent].sum())) else None

    @property
    def cuts(self) -> float:
        """How often, per packet, the link would have gone into a state that was dropped."""
        return float(self.flow[self.chain.is_cut].sum())

    @cached_property
    def outage_error(self) -> float:
        """How far dropping states can have moved the outage.

        A cut puts the link back at its start. That can hide the loss of every packet in flight,
        and of those that the state would go on to lose before the link forgets it. For the last,
        each cut is charged the widest difference between any two states that were kept.
        """
        if not self.cuts:
            return 0.0
        to_come = self.relative_values(self.loses - self.outage * self.chain.has(entries.NEW))
        return self.cuts * float(self.chain.undecoded.shape[1] + np.ptp(to_come))

    def relative_values(self, excess: Vector) -> Vector:
        """Each state's relative value (bias) h, for a reward on the edges whose long-run mean is 0.

        Value iteration approaches the solution of Poisson's equation, h = r + P·h.

        `excess` is that reward. h is how much more of it is to come from a state than from a usual
        one. The sweeps are enough for a packet's longest stay, several times over.
        """
        step = (self.stay + self.renew).T.tocsr()
        reward = np.bincount(self.chain.source, self.probability * excess, step.shape[0])
        longest_stay = self.chain.attempts.shape[1] * int(self.chain.attempts.max())
        values = np.zeros(step.shape[0])
        for _ in range(_VALUE_SWEEPS + 4 * longest_stay):
            values = reward + step @ values
        return values

    @cached_property
    def loses(self) -> NDArray[np.bool_]:
        """The edges on which a new packet pushes out an undecoded one."""
        return np.asarray(self.chain.has(entries.NEW) & self.chain.undecoded[self.chain.source, -1])

    @cached_property
    def flow(self) -> Vector:
        """How often each edge is taken, per packet."""
        return np.asarray(self.visits[self.chain.source] * self.probability)

    @cached_property
    def visits(self) -> Vector:
        """How often each state is visited, per packet.

        `arrivals` is the module's x. The iteration ends once it and the outage have both held still
        for more than a window of packets. It raises a SchemeError if they never do.
        """
        states, window = self.chain.undecoded.shape
        arrivals = np.zeros(states)
        arrivals[0] = 1
        losing = np.bincount(self.chain.source, self.probability * self.loses, states)
        outage, calm = 0.0, 0
        for packet in range(_MOST_PACKETS):
            check_time()
            visits = sum(self._until_next_packet(arrivals), np.zeros(states))
            following = self.renew @ visits
            following /= following.sum()
            previous, outage = outage, float(losing @ visits)
            settled = abs(following - arrivals).sum() < _TOLERANCE
            calm = calm + 1 if settled and abs(outage - previous) <= _TOLERANCE * outage else 0
            if calm > window:
                return np.asarray(visits)
            # Averaging makes a periodic chain settle too.
            arrivals = following if packet < _DAMP_AFTER else (following + arrivals) / 2
        raise SchemeError(
            "the scheme's Markov chain does not settle; emulate the link with `link.run`"
        )

    @cached_property
    def latency(self) -> tuple[float, ...]:
        """The probability that a packet is decoded k slots after its first attempt, for each k.

        It tags a new packet, and follows it through the chain a slot at a time. The probability
        that has reached a state in which it is decoded is taken out at each step.
        """
        undecoded = self.chain.undecoded
        tagged = np.zeros(undecoded.shape)  # where one packet is, by state and by its age
        tagged[:, 0] = self.renew @ self.visits
        pmf: list[float] = []
        while tagged.sum() > _NEGLIGIBLE and len(pmf) <= MAX_SLOTS_IN_FLIGHT:
            check_time()
            pmf.append(float(tagged.sum(where=~undecoded)))
            tagged *= undecoded
            aged = self.renew @ tagged[:, :-1]
            tagged = self.stay @ tagged
            tagged[:, 1:] += aged
        return tuple(np.trim_zeros(pmf, "b"))

    @cached_property
    def renew(self) -> Any:
        """The slots that send a new packet, as a matrix from source to target."""
        return self._matrix(self.chain.has(entries.NEW))

    @cached_property
    def stay(self) -> Any:
        """The slots that send no new packet, as a matrix from source to target."""
        return self._matrix(~self.chain.has(entries.NEW))

    def _matrix(self, edges: NDArray[np.bool_]) -> Any:
        """The transition matrix of the marked edges, with a column for each source state."""
        edges = edges & (self.probability > 0)
        indices = (self.chain.target[edges], self.chain.source[edges])
        return csr_array((self.probability[edges], indices), shape=(len(self.chain.undecoded),) * 2)

    def _until_next_packet(self, mass: Vector) -> Iterator[Vector]:
        """The terms of (I + S + S² + ...)·mass, until they are negligible.

        Term k is the probability of each state after k more slots with no new packet.
        """
        for _ in range(MAX_SLOTS_IN_FLIGHT):
            yield mass
            mass = self.stay @ mass
            if mass.sum() <= _NEGLIGIBLE:
                return
        if mass.sum() > _TOLERANCE:
            raise SchemeError(f"the scheme keeps a packet over {MAX_SLOTS_IN_FLIGHT} slots")
