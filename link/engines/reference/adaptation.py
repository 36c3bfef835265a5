"""Link adaptation in the reference engine. link/engines/adaptation.py has the rules and words.

Here the receiver measures each CQI in its own slot, and so sees any gain that a script sets.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from link.counting.counts import Counts
from link.counting.offsets import BIN_OFFSETS_DB, OFFSET_LIMIT_DB, bin_of
from link.engines.adaptation import COLD_LINK, CQI_WORD, Adaptation
from link.engines.reference.decoder import Air
from link.engines.reference.one_buffer import OneBuffer
from phy.channels.channel import Fade, column_of, draw_fades
from phy.random import Purpose, words
from phy.simd.jit import bound, kernel

_LEAST_POWER = 1e-12  # so that a total fade has a number in dB


@dataclass
class _Answer:
    """The answer to a first attempt, from the bits that have been read so far."""

    is_counted: bool
    is_ack: bool | None = None


class Adapter:
    """One link's CQIs, its outer loop and its choice of MCS."""

    def __init__(self, rules: Adaptation, seed: int, link: int) -> None:
        self._rules, self._link, self.block_bytes = rules, link, rules.block_bytes
        offsets, word = rules.start_offsets, words(1, seed, link, 0, Purpose.START_OFFSET).item()
        self.offset = 0.0 if link == COLD_LINK else offsets[word * len(offsets) >> 32]
        self.cqi: int | None = None  # the latest that the transmitter has
        self.counted = range(0)  # the packets whose blocks enter the counts
        self._on_the_way: deque[tuple[int, int]] = deque()  # each CQI's slot of arrival, and it
        self._answers: dict[int, _Answer] = {}  # by process
        fades = rules.measured.for_kernels(1)
        self._draw = bound(_draw_fades, fades, np.uint64(seed))
        self._fade_in, self._drawn_from = rules.measured.plain(fades, seed, link), 0
        self._buffer = OneBuffer(*rules.formats)
        self._mcs, self._offsets, self._first_answers = (Counter[int]() for _ in range(3))

    def begin_slot(self, slot: int, gain: complex | None) -> None:
        """Measure the channel if a CQI is due, and take in any that reaches the transmitter."""
        if (slot - 1) % self._rules.cqi_period == 0:
            self._on_the_way.append((slot + self._rules.cqi_lag, self._measure(slot, gain)))
        if self._on_the_way and self._on_the_way[0][0] == slot:
            self.cqi = self._on_the_way.popleft()[1]

    def _measure(self, slot: int, gain: complex | None) -> int:
        """The highest CQI whose format would fail seldom enough in a slot, or 0."""
        if self._drawn_from != slot - column_of(slot):
            self._drawn_from = slot - column_of(slot)
            self._draw(self._link, self._drawn_from)
        fade = self._fade_in(slot)
        fade = fade if gain is None else fade.with_gain(complex(np.complex64(gain)))
        for cqi, format in reversed(list(enumerate(self._rules.cqi_formats, 1))):
            air = Air(slot, fade, CQI_WORD, grant_uniform=0, attempt=1, format=format)
            if self._buffer.decodes((air,), CQI_WORD):
                return cqi
        return 0

    def sinr_db(self, fade: Fade) -> float:
        """A slot's SNR over all antennas, as a mean over the band."""
        return self._rules.formats[0].esn0 + 10 * math.log10(max(abs(fade.gain) ** 2, _LEAST_POWER))

    @property
    def mcs(self) -> int:
        """The MCS for a new block now."""
        sinr_db = self._rules.cqi_needs_db[self.cqi or 0] - self.offset
        needs = self._rules.needs_db[: self._rules.mcs_count]
        return max((mcs for mcs, need in enumerate(needs) if need <= sinr_db), default=0)

    def note_block(self, process: int, first_packet: int) -> None:
        """Record that a process has taken a new block, at the MCS of the moment."""
        self._answers[process] = _Answer(is_counted=first_packet in self.counted)
        if first_packet in self.counted:
            self._mcs[self.mcs] += 1
            self._offsets[bin_of(self.offset)] += 1

    def note_bit(self, process: int, is_ack: bool) -> None:
        """Take a feedback bit that was read for a process into any answer that is due."""
        if answer := self._answers.get(process):
            answer.is_ack = is_ack and answer.is_ack is not False

    def act_on_answer(self, process: int) -> None:
        """A process has decided to send, so any answer that it has moves the offset."""
        answer = self._answers.pop(process, None)
        if answer is None or answer.is_ack is None:
            return
        moved = self.offset + (-self._rules.step_down_db if answer.is_ack else self._rules.step_db)
        self.offset = min(max(moved, -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB)
        self._first_answers[answer.is_ack] += answer.is_counted

    def counts(self) -> Counts:
        """What it has counted."""
        return Counts.of(
            mcs=[self._mcs[at] for at in range(self._rules.mcs_count)],
            offsets=[self._offsets[at] for at in range(len(BIN_OFFSETS_DB))],
            first_answers=[self._first_answers[False], self._first_answers[True]],
        )


@kernel
def _draw_fades(fades: Any, seed: Any, link: int, first_slot: int) -> None:
    draw_fades(fades, 0, seed, link, first_slot)
