"""Reports in which each bit is the paper's BPSK symbol.

A report's bits share the fade of its slot, and each has noise of its own. A link's nth bit gets the
noise that its nth slot would get under fixed turns. So a link that sends one bit in every slot has
the same errors under either timing.

A *link* is one of a run's independent copies of the link, whose number picks its random streams. It
has a *row* of the draws, which holds the fades of LANES slots and the noise of LANES bits.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.channels.channel import column_of
from phy.feedback.feedback import RandomStream, draw_feedback
from phy.feedback.reports import Reading, ReportFeedback, read_report
from phy.feedback.symbol import (
    SymbolDraws,
    SymbolFeedback,
    draw_levels,
    draw_noise,
    interval_of_symbol,
)
from phy.simd.jit import implements, inline_or_kernel, subkernel
from phy.simd.references import by_reference


@by_reference
class SymbolReportDraws(NamedTuple):
    symbol: SymbolDraws  # whose `noise` is by bit, and not by slot
    noise_of: NDArray[np.int64]  # for each row: whose noise it holds, by link and first bit


@dataclass(frozen=True, kw_only=True)
class SymbolReports(SymbolFeedback, ReportFeedback):
    """The paper's symbol, once for each bit of a report. A bit that is not sent is silence."""

    @property
    def bits_fail_together(self) -> bool:
        return not self.fading.constant

    def for_kernels(self, links: int) -> Any:
        return SymbolReportDraws(super().for_kernels(links), np.full(links, -1, np.int64))

    def observe_report(
        self,
        draws: Any,
        stream: RandomStream,
        sent: Sequence[int],
        *,
        bits_before: int,
        data_gain: complex | None,
        flips: Collection[int],
    ) -> Reading:
        level, seed = self.level_in(draws.symbol, stream.slot, data_gain), np.uint64(stream.seed)
        bits = []
        for at, symbol in enumerate(sent):
            noise = _noise_of_bit(draws, 0, seed, stream.link, bits_before + at + 1)
            bits.append(self.decide(draws.symbol, symbol, level, np.float32(noise), at in flips))
        samples, acks = zip(*bits, strict=True)
        return Reading(samples, acks)


@inline_or_kernel
def _noise_of_bit(draws: SymbolReportDraws, row: int, seed: Any, link: int, bit: int) -> Any:
    """The standard normal noise on a link's bit of this number, from 1."""
    first = bit - column_of(bit)
    if draws.noise_of[row] != link << 31 | first:
        _draw_more_noise(draws, row, seed, link, first)
    return draws.symbol.noise[row, column_of(bit)]


@subkernel
def _draw_more_noise(draws: SymbolReportDraws, row: int, seed: Any, link: int, first: int) -> None:
    """Fill a row with the noise of LANES bits, from number `first` on."""
    draws.noise_of[row] = link << 31 | first
    draw_noise(draws.symbol, row, seed, link, first)


@implements(draw_feedback, SymbolReportDraws)
def _draw(
    draws: SymbolReportDraws, row: int, seed: Any, link: int, first_slot: int, fades: Any
) -> None:
    """Draw one row's |h|. The noise is drawn as bits need it."""
    draw_levels(draws.symbol, row, seed, link, first_slot, fades)


@implements(read_report, SymbolReportDraws)
def _read(
    draws: SymbolReportDraws,
    row: int,
    seed: Any,
    link: int,
    slot: int,
    bits_before: int,
    sent: NDArray[np.int8],
    intervals: NDArray[np.int8],
) -> bool:
    """Hold each bit's sample against the thresholds. This detector knows no DTX."""
    symbol = draws.symbol
    level = symbol.fades.level[row, column_of(slot)]
    for at in range(len(sent)):
        noise = _noise_of_bit(draws, row, seed, link, bits_before + at + 1)
        intervals[at] = interval_of_symbol(sent[at], level, noise, symbol.sigma, symbol.alphas)
    return False
