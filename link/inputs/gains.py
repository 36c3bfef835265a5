"""Measured channel gains, from a file or an array.

A `Reading` has the options that say how to read the file, such as `gains_unit`. `kept` is the table
with only the rows that the `rows` option keeps. A *doubt* is a warning for the user: the file was
read, but perhaps not as they meant.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.files.reading import MEGABYTE
from link.files.tables.columns import Column, TableError
from link.files.tables.reader import Source
from link.inputs.channels import check_one_channel
from link.inputs.gain_columns import choose_columns
from link.inputs.gain_forms import Form, form_of
from link.inputs.outliers import doubts_about_outliers
from link.inputs.rows import Kept
from link.inputs.table_input import Reading, TableInput

_LARGEST = 1e6
_FAR_FROM_ONE_DB = 10


@dataclass(frozen=True, kw_only=True)
class Gains(TableInput):
    """The channel's complex gain h in each slot."""

    file_limit = 64 * MEGABYTE

    @property
    def values(self) -> NDArray[np.complex64]:
        """The gains, shape (slots,)."""
        return np.frombuffer(self.content, "<c8")

    @cached_property
    def mean_power_db(self) -> float:
        """The mean of |h|², in dB."""
        parts = np.frombuffer(self.content, "<f4")
        return 10 * math.log10(np.einsum("i,i", parts, parts, dtype=float) / len(self.values))

    @classmethod
    def read(cls, option: str, source: "Gains | Source", reading: Reading) -> "Gains":
        """Read and check gains. Those that were read already can still be normalized."""
        if isinstance(source, Gains) and reading.normalize and not source.reading.normalize:
            all_but_normalizing = reading._replace(normalize=None)
            if all_but_normalizing.changes_nothing(option, source.reading):
                return _normalize_or_warn(replace(source, reading=reading, doubts=()), reading)
        return super().read(option, source, reading)

    @classmethod
    def _interpret(cls, kept: Kept, reading: Reading) -> "Gains":
        return _read_gains(kept, reading)


def _read_gains(kept: Kept, reading: Reading) -> Gains:
    """Convert the chosen columns to complex gains, and collect the warnings about them."""
    table = kept.table
    form = form_of(choose_columns(table, reading.column, reading.unit), reading.unit)
    columns, unit = form.columns, form.unit
    label = " and ".join(map(table.label, columns))
    loaded, doubts = zip(*map(_with_gaps_filled, columns), strict=True)
    lengths = [len(values) for values in loaded]
    if min(lengths) < max(lengths):
        place = columns[lengths.index(max(lengths))].place(min(lengths))
        raise TableError(f"columns {label} differ in length, from {place} on")
    if any(values.dtype.kind == "c" for values in loaded) and (unit, len(loaded)) != ("complex", 1):
        raise TableError(
            f"column {label} has complex numbers; give it alone, as `gains_unit` complex"
        )
    values = loaded[0] + 1j * loaded[1] if len(loaded) == 2 and not form.phase else loaded[0]
    if unit in ("magnitude", "power") and (values < 0).any():
        place = columns[0].place((values < 0).argmax())
        raise TableError(
            f"the {unit} in {place} is negative; if these are dB, give `gains_unit` db"
        )
    gains = _as_gains(values, unit)
    if form.phase:
        gains = gains * np.exp(1j * loaded[1].astype(float) * form.phase.factor)
    gains = gains.astype("<c8")
    if not (is_sane := abs(gains) <= (np.finfo("f4").max if reading.normalize else _LARGEST)).all():
        raise _too_large(form, label, values, is_sane.argmin())
    if not gains.any():
        raise TableError("it has no gain other than zero")
    all_doubts = [*columns[0].doubts, *form.doubts, *filter(None, doubts)]
    if empty := columns[0].empty_lines:
        more = f" and {len(empty) - 1:,} more" if len(empty) > 1 else ""
        all_doubts.append(f"no values are in line {empty[0]}{more}, so later gains come earlier")
    if len(gains) > 1 and (gains == gains[0]).all():
        others = [each for each in table.numeric if each not in columns]
        hint = f"; `gains_column` could pick {table.listing(others)}" if others else ""
        all_doubts.append(f"column {label} never changes{hint}")
    levels_db = 20 * np.log10(np.maximum(abs(gains), np.finfo("f4").tiny))
    all_doubts += check_one_channel(kept, columns, levels_db)
    all_doubts += doubts_about_outliers(kept, columns[0], gains, values if "db" in unit else None)
    gains += 0  # no negative zero, so that equal gains have equal bytes
    origin = f"{'columns' if len(columns) > 1 else 'column'} {label} as {form.words}"
    return _normalize_or_warn(
        Gains(content=gains.tobytes(), origin=origin, doubts=(*all_doubts,)), reading
    )


def _too_large(form: Form, label: str, values: NDArray[Any], at: Any) -> TableError:
    """The error for the value at index `at`, whose gain is too large. `label` names its column."""
    problem = f"{form.columns[0].place(at)} is not a gain of {_LARGEST:g} or less"
    if form.unit == "db" and np.isfinite(values[at]):
        problem += f": column {label} was read as dB, and has {values[at]:g}"
        problem += "; if these are plain ratios, give `gains_unit` power"
    return TableError(problem)


def _with_gaps_filled(column: Column) -> tuple[NDArray[Any], str | None]:
    """A column's values, and a warning if any was missing.

    A log's dash takes the value before it, so that later gains stay in their slots.
    """
    values = column.load()
    is_missing = np.isnan(values)
    if not is_missing.any():
        return values, None
    place = column.place(is_missing.argmax())
    if is_missing.all() or not place.startswith("line"):
        raise TableError(f"{place} is not a number")
    known = np.where(is_missing, is_missing.argmin(), np.arange(len(values)))
    doubt = f"{is_missing.sum():,} missing values, from {place} on, repeat their neighbours"
    return values[np.maximum.accumulate(known)], doubt


def _as_gains(values: NDArray[Any], unit: str) -> NDArray[Any]:
    """Convert dB, losses or powers to amplitudes. Magnitudes and complex gains stay as they are."""
    if unit in ("db", "loss-db"):
        return np.asarray(10 ** (values.astype(float) / (20 if unit == "db" else -20)))
    return np.sqrt(values.astype(float)) if unit == "power" else values


def _normalize_or_warn(gains: Gains, reading: Reading) -> Gains:
    """Scale to a mean power of 1 if asked to. Otherwise add a doubt if the mean is far from 1."""
    mean = gains.mean_power_db
    if reading.normalize:
        scaled = gains.values.astype(complex) * math.pow(10, -mean / 20)
        origin = f"{gains.origin}, normalized from {mean:z.2f} dB"
        return replace(gains, content=scaled.astype("<c8").tobytes(), origin=origin)
    if abs(mean) < _FAR_FROM_ONE_DB:
        return gains
    doubt = (
        f"the mean power is {mean:z.1f} dB, and adds to `esn0`; give `gains_normalize` to make "
        "`esn0` the mean SNR"
    )
    return replace(gains, doubts=(*gains.doubts, doubt))
