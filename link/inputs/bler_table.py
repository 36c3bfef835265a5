"""A block error rate against SNR, which stands in for the PHY.

`kept` is the table with only the rows that the `rows` option keeps. A *doubt* is a warning for the
user: the file was read, but perhaps not as they meant.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.errors import shown
from link.files.tables.columns import Column, Table, TableError
from link.files.tables.unit_names import Kind
from link.inputs import units
from link.inputs.curves import (
    NOTABLE_RISE,
    check_one_curve,
    refuse_several_mcss,
    starts_a_new_curve,
)
from link.inputs.rows import Kept
from link.inputs.table_input import Reading, TableInput
from link.inputs.units import best_named, header_of, naming

_MOST_POINTS = 10_000
_LARGEST_COUNT = 1e18
_MOST_DB, _MOST_LIKELY_DB = 200, 60


@dataclass(frozen=True, kw_only=True)
class BlerTable(TableInput):
    """A BLER curve, whose points rise in SNR and never rise in BLER."""

    @cached_property
    def points(self) -> tuple[list[float], list[float]]:
        """The SNRs in dB, and the rates."""
        snrs, rates = np.frombuffer(self.content, "<f8").reshape(2, -1).tolist()
        return snrs, rates

    def rate(self, snr: float) -> float:
        """The BLER at an SNR in dB, interpolated and extrapolated linearly in log(BLER).

        It never passes 1. Towards a point whose BLER is 0, which has no logarithm, it falls
        linearly.
        """
        snrs, rates = self.points
        at = min(max(bisect_right(snrs, snr), 1), len(snrs) - 1)
        before, after = rates[at - 1 : at + 1]
        along = (snr - snrs[at - 1]) / (snrs[at] - snrs[at - 1])
        if along < 0 and after in (0, before):  # there is no slope to follow up to 1
            return 1.0
        if after == 0:
            return before * max(1 - along, 0)
        return math.exp(min(math.log(before) + along * math.log(after / before), 0))

    @classmethod
    def _interpret(cls, kept: Kept, reading: Reading) -> "BlerTable":
        return _read_curve(kept)


class _Converted(NamedTuple):
    """SNRs in dB or rates as fractions, and the unit that the file had them in."""

    values: NDArray[np.float64]
    unit: str
    doubts: tuple[str, ...] = ()


def _read_curve(kept: Kept) -> BlerTable:
    """Read the SNRs and BLERs, sort them by SNR, and raise any BLER that is below a later one."""
    table = kept.table
    refuse_several_mcss(kept)
    snr, rate, trials = _columns(table)
    snrs, snr_unit, snr_doubts = _snrs(snr)
    rates, rate_unit, rate_doubts = _rates_from_counts(rate, trials) if trials else _rates(rate)
    if len(snrs) != len(rates) or not 2 <= len(snrs) <= _MOST_POINTS:
        raise TableError(f"it needs 2 to {_MOST_POINTS:,} SNRs, and as many error rates")
    doubts = [*snr.doubts, *snr_doubts, *rate_doubts]
    doubts += check_one_curve(kept, [snr, rate], snrs, rates)
    order = np.argsort(snrs, kind="stable")
    snrs, rates = snrs[order], rates[order]
    if len(twice := np.flatnonzero(np.diff(snrs) == 0)):
        raise TableError(f"{snr.place(order[twice[0] + 1])} repeats an SNR; keep one curve")
    if rates[-1] >= rates[0]:
        raise TableError("its error rate must fall as the SNR rises")
    # A measured curve can rise by chance, or be 0 where a point saw no error by chance.
    falling = np.maximum.accumulate(rates[::-1])[::-1]
    if len(raised := np.flatnonzero(falling > NOTABLE_RISE * rates)):
        place = rate.place(order[raised[0]])
        if starts_a_new_curve(rates, falling).any() and not kept.is_all:
            place = rate.place(order[(falling - rates).argmax()])
            raise TableError(
                f"its error rate climbs back after {place}, as where another curve starts; keep "
                f"one curve, or give {kept.flag_for_all} if these are one"
            )
        doubts.append(
            f"the rate in {place} was raised to that at a higher SNR, since the curve must not rise"
        )
    if header_of(snr).names(units.SNR_PER_BIT):
        doubts.append("its SNR is Eb/N0, so `esn0` is read as Eb/N0 too")
    rate_words = f"over {table.label(trials)}" if trials else f"as {rate_unit}"
    return BlerTable(
        content=np.array([snrs, falling], "<f8").tobytes(),
        origin=f"columns {table.label(snr)} as {snr_unit} and {table.label(rate)} {rate_words}",
        doubts=tuple(doubts),
    )


def _columns(table: Table) -> tuple[Column, Column, Column | None]:
    """Find the columns of SNR and BLER, or of SNR, block errors and blocks sent (else None).

    They are found by their headers. Failing that, a table of just two columns is taken as SNR and
    then BLER, unless a header says the reverse. Any other table raises a TableError.
    """
    numeric, body = table.numeric, table.body
    snrs = best_named(units.SNR, numeric) or naming(units.SNR_PER_BIT, numeric)
    rest = [column for column in numeric if column not in snrs]
    rates = best_named(units.ERROR_RATE, rest)
    errors, trials = naming(units.ERRORS, rest), naming(units.TRIALS, rest)
    if len(snrs) == len(rates) == 1:
        return snrs[0], rates[0], None
    if len(snrs) == len(errors) == len(trials) == 1 and not rates:
        return snrs[0], errors[0], trials[0]
    if len(body) == 2 and not naming(units.BIT_ERROR_RATE, body) + naming(units.MCS, body):
        first, second = body
        is_turned = second in snrs or first in rates
        return (second, first, None) if is_turned else (first, second, None)
    raise TableError(
        "it needs one column named SNR, and one named BLER or FER or two named errors and trials; "
        f"it has {table.listing()}"
    )


def _snrs(column: Column) -> _Converted:
    """A column's SNRs in dB. They are taken to be dB already unless the header says linear."""
    unit = header_of(column).unit(units.SNR)
    if unit and unit.kind is Kind.LINEAR:
        ratios = _numbers(column, 10 ** (-_MOST_DB / 10), 10 ** (_MOST_DB / 10))
        # Rounded, so that no platform's logarithm changes a bit.
        return _Converted(np.round(10 * np.log10(ratios), 6), "linear")
    snrs = _numbers(column, -_MOST_DB, _MOST_DB)
    if unit is None and snrs.min() > 0 and snrs.max() > _MOST_LIKELY_DB:
        doubt = f"an SNR of {snrs.max():g} was read as dB; name its column SNR (linear) or SNR (dB)"
        return _Converted(snrs, "dB", (doubt,))
    return _Converted(snrs, unit.name if unit else "dB")


def _rates(column: Column) -> _Converted:
    """A column's error rates as fractions, from fractions, percentages or the like."""
    if column.has_percent_cells:
        return _Converted(_numbers(column, 0, 1), "%")
    unit = header_of(column).unit(units.ERROR_RATE)
    if unit is None or unit.kind is Kind.LINEAR:
        return _Converted(_numbers(column, 0, 1), "a fraction")
    whole = round(1 / unit.factor)
    values = _numbers(column, 0, whole)
    if column.has_percent_cells is None and values.max() <= 1:
        doubt = (
            f"column {shown(column.name)} was read as {values.max():g}{unit.name} at most; if its "
            "cells are formatted as percentages, save it as .xlsx"
        )
        return _Converted(values / whole, unit.name, (doubt,))
    return _Converted(values / whole, unit.name)


def _rates_from_counts(errors: Column, trials: Column) -> _Converted:
    """The error rates, as the block errors divided by the blocks that were sent."""
    failed, tried = _numbers(errors, 0, _LARGEST_COUNT), _numbers(trials, 1, _LARGEST_COUNT)
    if len(failed) != len(tried):
        raise TableError("it needs as many counts of trials as of errors")
    if (wrong := (failed > tried) | (failed % 1 != 0)).any():
        raise TableError(
            f"{errors.place(wrong.argmax())} needs a whole number of errors, no more than its "
            "trials"
        )
    if errors.in_thousands or trials.in_thousands:
        raise TableError("a count such as 1,000 has a separator or a fraction; write whole numbers")
    return _Converted(failed / tried, "counts")


def _numbers(column: Column, low: float, high: float) -> NDArray[np.float64]:
    """Load a column as floats, and refuse any that is not from `low` to `high`."""
    values = column.load()
    if values.ndim != 1 or values.dtype.kind == "c":
        raise TableError("its SNRs and rates must be vectors of real numbers")
    if (wrong := ~((low <= values) & (values <= high))).any():
        raise TableError(f"{column.place(wrong.argmax())} needs a number from {low:g} to {high:g}")
    return values.astype(float)
