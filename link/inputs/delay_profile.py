"""A user's own tapped delay line: a delay and a mean power for each Rayleigh tap.

`kept` is the table with only the rows that the `rows` option keeps. A *doubt* is a warning for the
user: the file was read, but perhaps not as they meant.
"""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.errors import shown
from link.files.tables.columns import Column, Table, TableError
from link.files.tables.unit_names import Kind, known
from link.inputs import units
from link.inputs.rows import Kept
from link.inputs.series import (
    described,
    how_to_pick,
    keys_beside,
    repeats_for_each,
    starts_again_for_each,
)
from link.inputs.table_input import Reading, TableInput
from link.inputs.units import best_named, header_of, in_a_unit_of, naming
from phy.channels.profiles import Profile, profile_of_taps

MOST_TAPS = 64
_LONGEST_NS = 1e6
_LIKELY_SECONDS = 1e-4  # under this, no other unit would give a delay that matters
_WIDEST_RANGE_DB = 200
_LINE_OF_SIGHT = re.compile(
    r"(?i)(?<!non[- ])(?<!no )\b(los|line.of.sight|rice|rician|ricean|specular)\b"
)


@dataclass(frozen=True, kw_only=True)
class DelayProfile(TableInput):
    """Each tap's delay in ns after the earliest, and its power in dB, in the table's order."""

    @cached_property
    def profile(self) -> Profile:
        """The tapped delay line, normalized to a total power of 1."""
        taps = np.frombuffer(self.content, "<f8").reshape(-1, 2).tolist()
        return profile_of_taps(taps, delay_unit=1e-9)

    @classmethod
    def _interpret(cls, kept: Kept, reading: Reading) -> "DelayProfile":
        return _read_taps(kept)


def _read_taps(kept: Kept) -> DelayProfile:
    """Read each tap's delay and power, drop those with no power, and start the delays at 0."""
    table = kept.table
    _refuse_line_of_sight(table)
    delay, power = _columns(table)
    (delays, delay_unit), (decibels, power_unit) = _nanoseconds(delay), _decibels(power)
    if len(delays) != len(decibels):
        raise TableError(f"it has {len(delays):,} delays but {len(decibels):,} powers")
    if len(delays) > 1 and not np.ptp(delays):
        raise TableError("its delays are all the same; it needs a row for each tap, not a column")
    doubts = [*delay.doubts]
    is_named = header_of(power).names(units.TAP_POWER)
    if power.name and not is_named and power_unit == "dB" and decibels.min() >= 0 < decibels.max():
        doubts.append(f"column {table.label(power)} was read as powers; if not, name it Loss (dB)")
    for key in [] if kept.is_all else keys_beside(kept, [delay, power], len(delays)):
        if (
            repeats_for_each(key, delays)
            or starts_again_for_each(key, delays)
            or key.is_named(units.IDENTITY)
        ):
            raise TableError(
                f"it has several profiles, since {described(kept, key)} with a profile each; "
                f"{how_to_pick(kept, key)}"
            )
    if len(again := np.flatnonzero(delays[1:] < delays[:-1] / 2)) and not kept.is_all:
        doubts.append(
            f"the delays start again in {delay.place(again[0] + 1)}, but all rows are one profile; "
            f"give {kept.flag_for_all} if that is right"
        )
    # A measured profile has bins with no power.
    taps = np.c_[delays, decibels][decibels > decibels.max() - _WIDEST_RANGE_DB]
    if not 1 <= len(taps) <= MOST_TAPS:
        raise TableError(f"it has {len(taps):,} taps with any power, and needs 1 to {MOST_TAPS}")
    origin = (
        f"columns {table.label(delay)} in {delay_unit} and {table.label(power)} as {power_unit}"
    )
    if earliest := taps[:, 0].min():  # to which a receiver sets its clock
        taps[:, 0] = np.round(taps[:, 0] - earliest, 3)
        origin += f", counted from the first tap at {earliest:g} ns"
    content = (taps + 0).astype("<f8").tobytes()  # with no negative zero
    return DelayProfile(content=content, origin=origin, doubts=tuple(doubts))


def _refuse_line_of_sight(table: Table) -> None:
    """Refuse a table with a K-factor or a LOS tap, since every tap gets Rayleigh fading."""
    for column in table.visible:
        has_k_factor = header_of(column).names(units.K_FACTOR) and _has_k_factors(column)
        if has_k_factor or any(map(_LINE_OF_SIGHT.search, column.texts)):
            raise TableError(
                f"column {table.label(column)} gives a line of sight, but a file's taps all have "
                "Rayleigh fading; delete that column, or give `channel` tdl-d or tdl-e"
            )


def _has_k_factors(column: Column) -> bool:
    """Whether a column has finite values other than 0, and is not just a tap index called k."""
    sample = column.sample
    counts_taps = len(sample) > 1 and (np.diff(sample) == 1).all()
    return bool((np.isfinite(sample) & (sample != 0)).any() and not counts_taps)


def _columns(table: Table) -> tuple[Column, Column]:
    """Find the columns of delays and of powers, by their headers' names or else their units.

    Two unnamed columns are taken in that order. Unless there is one of each, it raises a
    TableError.
    """
    body = table.body
    if len(body) == 2 and not any(column.name for column in body):
        return body[0], body[1]
    named = naming(units.DELAY, body)
    delays = in_a_unit_of(units.DELAY, named) or named or in_a_unit_of(units.DELAY, body)
    rest = [column for column in body if column not in delays]
    powers = best_named(units.TAP_POWER, rest) or in_a_unit_of(units.TAP_POWER, rest)
    if len(powers) > 1:  # a table may give the same powers in dB and as ratios
        in_decibels = [each for each in powers if _kind_of(each) is Kind.DECIBEL]
        powers = in_decibels if len(in_decibels) == 1 else powers
    if len(delays) != 1 or len(powers) != 1:
        raise TableError(
            "it needs one column such as Delay (ns), and one such as Power (dB); it has "
            f"{table.listing()}"
        )
    return delays[0], powers[0]


def _kind_of(column: Column) -> Kind | None:
    """The kind of unit that a column of powers states, such as decibels, or None."""
    unit = header_of(column).stated_unit(units.TAP_POWER)
    return unit.kind if unit else None


def _nanoseconds(column: Column) -> tuple[NDArray[np.float64], str]:
    """A column's delays in ns, and the unit that it had them in.

    They are rounded to the picosecond, so that the unit they were typed in changes no bit.
    """
    values, unit = _numbers(column), header_of(column).unit(units.DELAY)
    if column.in_thousands and unit and unit.factor <= 1e-9 and (values % 1 == 0).sum() > 1:
        raise TableError(
            "a delay such as 1,500 has a separator or a fraction; write it as 1500 or 1.5"
        )
    if unit is None and abs(values).max() >= _LIKELY_SECONDS:
        raise TableError("its delays have no unit; name their column Delay (ns) or Delay (us)")
    unit = unit or known("s")
    delays = np.round(values * (unit.factor / 1e-9), 3)
    if (wrong := ~(abs(delays) <= _LONGEST_NS)).any():
        raise TableError(
            f"the delay in {column.place(wrong.argmax())}, read in {unit.name}, is over 1 ms"
        )
    return delays, unit.name


def _decibels(column: Column) -> tuple[NDArray[np.float64], str]:
    """A column's tap powers in dB, and in words what it held: dB, losses, amplitudes or ratios."""
    values, header = _numbers(column), header_of(column)
    unit = header.unit(units.TAP_POWER)
    if column.has_percent_cells:
        unit = known("%")
    could_be_ratios = (values >= 0).all() and values.any()
    if unit is None and could_be_ratios and not header.names(units.MAGNITUDE):
        raise TableError(
            "its powers could be dB or ratios; name their column Power (dB) or Power (linear)"
        )
    if unit is None and not could_be_ratios:
        unit = known("dB")
    if unit and unit.kind is Kind.DECIBEL:
        is_loss = header.names(units.LOSS) and (values >= 0).all()
        decibels, words = (-values, "a loss in dB") if is_loss else (values, "dB")
    else:
        decibels, words = _decibels_of_ratios(column, values, unit.kind if unit else None)
    if (wrong := ~(decibels <= _WIDEST_RANGE_DB)).any():
        raise TableError(f"the power in {column.place(wrong.argmax())} is out of range")
    if decibels.max() < -_WIDEST_RANGE_DB:
        raise TableError("it has no tap with any power")
    return decibels, words


def _decibels_of_ratios(
    column: Column, values: NDArray[Any], kind: Kind | None
) -> tuple[NDArray[np.float64], str]:
    """Convert linear amplitudes or powers to dB, and say which of the two the header gave."""
    header = header_of(column)
    if (values < 0).any():
        raise TableError(f"the power in {column.place((values < 0).argmax())} is negative")
    is_amplitude = kind is Kind.VOLTAGE or (
        kind is not Kind.SQUARE and header.names(units.MAGNITUDE)
    )
    if kind is Kind.LINEAR and not is_amplitude and not header.names(units.LEVEL):
        raise TableError(
            f"column {shown(column.name)} could have amplitudes or powers; name it Amplitude or "
            "Power (linear)"
        )
    # Rounded, so that no platform's logarithm changes a bit.
    decibels = np.round((20 if is_amplitude else 10) * np.log10(values), 6)
    return decibels, "amplitudes" if is_amplitude else "ratios"


def _numbers(column: Column) -> NDArray[np.float64]:
    """Load a column as real floats. NaN and +inf are refused, but -inf dB is just no power."""
    values = column.load()
    if values.ndim != 1 or values.dtype.kind == "c" or column.has_clock_times:
        raise TableError("its delays and powers must be vectors of real numbers")
    if (wrong := np.isnan(values) | (values == math.inf)).any():
        raise TableError(f"{column.place(wrong.argmax())} needs a number")
    return values.astype(float)
