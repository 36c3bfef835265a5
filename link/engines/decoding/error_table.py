"""Decoding by a table of error rates, in place of the PHY.

A buffer draws one random number, and decodes once the rate at its summed SNR has fallen below it.

Chase combining adds up the copies' |h|². The error rate at each *step* of that sum, about 0.01 dB
apart, is kept as a *limit*: the rate times 2³². A buffer fails while the random 32-bit word of its
first copy, its `uniform`, is under the limit.

A *rule* is the decoder in the form that kernels take. A copy's `level` is its |h|, and its `number`
is 0 in a buffer that mixes packets, which fails.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.copy import Copy
from link.engines.decoding.by_chance import ByChance
from link.engines.draws import limit_of
from link.engines.fast.decoder import FAILS, PASSES, verdict_on
from link.engines.reference.decoder import Air
from link.engines.steps import STEP_VALUES, step_of
from link.inputs.bler_table import BlerTable
from phy import Fading
from phy.channels.fading import mean_over_fade
from phy.modem import amplitude
from phy.simd.jit import implements

_FINE_DB = np.arange(-250, 250, 0.002)


class TableRule(NamedTuple):
    limits: NDArray[Any]  # by step of Σ|h|²


@dataclass(frozen=True, kw_only=True)
class ErrorTable(ByChance):
    """A decoder that looks up a table of block error rates against SNR, at an Es/N0 in dB."""

    table: BlerTable
    esn0: float

    def rule(self) -> TableRule:
        return TableRule(_failure_limits(self.table, self.esn0))

    def passes(self, copies: tuple[Air, ...]) -> bool:
        """Whether these copies decode: the first one's random word reaches their sum's limit."""
        levels = (amplitude(copy.fade.gain) for copy in copies)
        power = sum((level * level for level in levels), np.float32(0))
        return bool(copies[0].uniform >= self.rule().limits[step_of(power)])

    def key(self) -> dict[str, Any]:
        return {"model": self.rule().limits.tolist()}


@implements(verdict_on, TableRule)
def _verdict(rule: TableRule, copy: Copy, buffer: Any) -> int:
    """Add a copy's |h|² to its buffer's `tally`, and decide by the error rate at that sum."""
    if copy.is_first:
        buffer.tally, buffer.uniform = 0, copy.uniform
    buffer.tally += copy.level * copy.level
    passes = copy.number > 0 and buffer.uniform >= rule.limits[step_of(buffer.tally)]
    return PASSES if passes else FAILS


@lru_cache(maxsize=64)
def _failure_limits(table: BlerTable, esn0: float) -> NDArray[np.int64]:
    """For each step of Σ|h|², the limit under which a random 32-bit word means a block error."""
    return np.array([limit_of(rate) for rate in rates_by_step(table, esn0).tolist()], np.int64)


@lru_cache(maxsize=64)
def rates_by_step(table: BlerTable, esn0: float) -> NDArray[np.float64]:
    """The block error rate at each step of Σ|h|². The first is no power at all, which fails."""
    snrs = (esn0 + 10 * math.log10(power) for power in STEP_VALUES[1:].tolist())
    return np.array([1.0, *map(table.rate, snrs)])


def mean_rate(table: BlerTable, fading: Fading, esn0: float) -> float:
    """The block error rate of a single transmission, averaged over the fading."""
    if fading.constant:
        return table.rate(esn0 + 10 * math.log10(fading.antennas))
    curve = _on_arrays(table)
    return min(mean_over_fade(fading, lambda power: curve(esn0, power)), 1.0)


@lru_cache(maxsize=8)
def _on_arrays(table: BlerTable) -> Callable[[float, NDArray[np.float64]], NDArray[np.float64]]:
    """The table as a vectorised function: the error rates at an Es/N0 in dB and values of |h|²."""
    rates = np.array([table.rate(snr) for snr in _FINE_DB.tolist()])
    return lambda esn0, power: np.interp(esn0 + 10 * np.log10(power + 1e-300), _FINE_DB, rates)


def failure_curve(
    table: BlerTable, fading: Fading, esn0: float, attempts: int
) -> tuple[float, ...]:
    """Each attempt's failure rate, given that those before it failed, on independent slots.

    The sum over m slots is distributed as that over m times the antennas.

    `esn0` is in dB, and the result has an entry for each of the `attempts`.
    """
    failure, before = [], 1.0
    for copies in range(1, attempts + 1):
        summed = Fading(k_factor=fading.k_factor, antennas=copies * fading.antennas)
        undecoded = min(mean_rate(table, summed, esn0), before)
        failure.append(undecoded / before if before else 0.0)
        before = undecoded
    return tuple(failure)
