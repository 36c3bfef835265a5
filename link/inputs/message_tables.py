"""Which of a table's columns have messages' times and sizes, and what they come to.

A *message* is one arrival, which is later cut into packets. A table gives either each one's time,
or the *gaps* between them. `kept` is the table with only the rows that the `rows` option keeps.
`doubts` collects warnings for the user.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.files.tables.columns import Column, Table, TableError
from link.files.tables.unit_names import Kind, Unit, known
from link.inputs import units
from link.inputs.flows import key_of_flows
from link.inputs.rows import Kept
from link.inputs.series import described, how_to_pick
from link.inputs.table_input import Reading
from link.inputs.units import best_named, contradiction, header_of, in_a_unit_of, naming, readable

_LARGEST_MESSAGE = 2**32
_LARGEST_TIME = 1e19  # in any unit, so that nanoseconds since 1970 fit
_MOST_OUT_OF_ORDER = 0.1  # as a share of the rows
_DAY = 86_400
_SPREADSHEET_DAYS = (36_526, 54_789)  # days since 1900, from 2000 to 2050
_UNIX_TIMES = (9e8, 4e9)  # seconds since 1970, from 1998 to 2096


class RawMessages(NamedTuple):
    """Times in seconds and sizes in bytes, in a file's order. The rest is as in `Messages`."""

    times: NDArray[Any]
    sizes: NDArray[Any]
    origin: str
    doubts: tuple[str, ...] = ()
    unit_doubt: str = ""


def read_message_table(kept: Kept, reading: Reading) -> RawMessages:
    """The messages in a table's chosen rows.

    `reading` has the values of `arrivals_column` and `arrivals_unit`. Times with no unit are taken
    as seconds, and sizes as bytes. With no column of sizes, each message is one packet.
    """
    table = kept.table
    time, size = _columns(table, reading.column)
    given_time_unit, given_size_unit = _given_units(reading.unit)
    doubts: list[str] = []
    unit, numbers = (
        _time_unit(time, given_time_unit, doubts),
        _real_numbers(time, "time", _LARGEST_TIME),
    )
    if header_of(time).names(units.GAP) and any(term.column for term in kept.terms):
        times = _seconds_from_all_gaps(kept, time, unit.factor if unit else 1)
        doubts.append(
            "each inter-arrival gap was counted from the row before it in the file, even where "
            "`rows` leaves that row out"
        )
    else:
        times = _seconds(time, numbers, unit.factor if unit else 1)
    _check_flows_and_order(kept, [time, size] if size else [time], times, doubts)
    role = "gaps" if header_of(time).names(units.GAP) else "times"
    origin = f"{table.label(time)} as {role} in {unit.name if unit else 's'}"
    if size is None:
        sizes, origin = np.ones(len(times)), f"column {origin}, one packet each"
        unused = [c for c in table.body if c is not time and not header_of(c).names(units.INDEX)]
        if given_size_unit:
            raise TableError(
                "`arrivals_unit` has a unit for sizes, but no column has them; give "
                "`arrivals_column` TIMES,SIZES"
            )
        if unused and not reading.column:
            both = f"{table.number_of(time)},{table.number_of(unused[0])}"
            doubts.append(
                f"each message is one packet; if {table.listing(unused)} has sizes, give "
                f"`arrivals_column`, such as {both}"
            )
    else:
        size_unit = _unit_of(size, units.SIZE, given_size_unit, doubts) or known("bytes")
        sizes = _bytes(size, size_unit.factor)
        if len(sizes) != len(times):
            longer = time if len(times) > len(sizes) else size
            place = longer.place(min(len(times), len(sizes)))
            raise TableError(f"it has {len(times):,} times but {len(sizes):,} sizes; see {place}")
        origin = f"columns {origin} and {table.label(size)} as sizes in {size_unit.name}"
    if (
        unit is None
        and _SPREADSHEET_DAYS[0] < numbers.min() <= numbers.max() < _SPREADSHEET_DAYS[1]
    ):
        doubts.append(
            "its times were read as seconds, but could be a spreadsheet's dates; give "
            "`arrivals_unit` days if they are, or else s"
        )
    unit_doubt = "" if unit else _why_not_seconds(numbers)
    all_doubts = tuple(dict.fromkeys([*doubts, *time.doubts]))
    return RawMessages(times, sizes, origin, all_doubts, unit_doubt)


def _columns(table: Table, choice: str | None) -> tuple[Column, Column | None]:
    """The times or gaps, and the sizes if there are any. `choice` is `arrivals_column`."""
    if choice is not None:
        time, *sizes = table.pick_one_or_two(choice)
        if sizes and sizes[0] is time:
            raise TableError("`arrivals_column` names one column for both the times and the sizes")
        return time, sizes[0] if sizes else _column_of_sizes(table, time)
    body = table.body
    if not any(column.name for column in body) and 0 < len(body) <= 2:
        return body[0], next(iter(body[1:]), None)
    time = _column_of_times(table)
    return time, _column_of_sizes(table, time)


def _column_of_times(table: Table) -> Column:
    """The column of arrival times or gaps: by its name, by its clock times, or else by its unit."""
    numeric = table.numeric
    gaps = naming(units.GAP, numeric)
    moments = [c for c in naming(units.TIME, numeric) if not header_of(c).names(units.GAP)]
    clocks = [column for column in numeric if column.has_clock_times]
    times = readable(units.TIME, moments + gaps) or clocks or in_a_unit_of(units.TIME, numeric)
    # A column with the name but no numbers is taken last, so that its first cell is refused.
    times = times or naming(units.TIME, table.visible)
    if not times:
        raise TableError(
            "name one column time, in seconds, and one length, in bytes, or give their numbers "
            f"as `arrivals_column` TIMES,SIZES; it has {table.listing()}"
        )
    return times[0]


def _column_of_sizes(table: Table, time: Column) -> Column | None:
    """The column of message sizes, by its name or else its unit. Several candidates are refused."""
    rest = [column for column in table.numeric if column is not time]
    sizes = best_named(units.SIZE, rest) or in_a_unit_of(units.SIZE, rest)
    sizes = [column for column in sizes if not column.is_sparse] or sizes
    sizes = sizes or best_named(units.SIZE, [c for c in table.visible if c is not time])[:1]
    if len(sizes) > 1:
        raise TableError(
            f"several columns could be the size: {table.listing(sizes)}; give, say, "
            f"`arrivals_column` {table.number_of(time)},{table.number_of(sizes[0])}"
        )
    return next(iter(sizes), None)


def _given_units(given: str | None) -> tuple[str | None, str | None]:
    """The unit of the times and the unit of the sizes, in a value of `arrivals_unit`."""
    by_kind = {known(name).kind: name for name in given.split(",")} if given else {}
    return by_kind.get(Kind.TIME), by_kind.get(Kind.SIZE)


def _time_unit(column: Column, given: str | None, doubts: list[str]) -> Unit | None:
    """The unit of the times, or None if neither the file nor `arrivals_unit` gives one."""
    if column.has_clock_times:
        if given:
            raise TableError("`arrivals_unit` has no effect on dates and times of day")
        return known("s")
    return _unit_of(column, units.TIME, given, doubts)


def _unit_of(
    column: Column, quantity: units.Quantity, given: str | None, doubts: list[str]
) -> Unit | None:
    """The unit `given` in `arrivals_unit`, or else the header's. A contradiction adds a doubt."""
    if given is None:
        return header_of(column).unit(quantity)
    unit, stated = known(given), header_of(column).stated_unit(quantity)
    if stated not in (None, unit):
        doubts.append(contradiction(column, stated, "arrivals_unit", given))
    return unit


def _seconds(column: Column, numbers: NDArray[Any], scale: float) -> NDArray[Any]:
    """Each message's time in seconds after the earliest, from a column of times or of gaps.

    `numbers` are the column's values, and `scale` is the seconds in their unit.
    """
    header, times = header_of(column), numbers
    if header.names(units.GAP_AFTER):
        times = np.cumsum([0, *numbers[:-1]])
    elif header.names(units.GAP):
        times = np.cumsum(numbers)
    elif column.has_clock_times and numbers.max() < _DAY:
        times = numbers + _DAY * _midnights_passed(numbers)
    # Seconds since 1970 are good only to a microsecond, and what is past that is noise.
    digits = 6 if times.max() * scale > 1e8 else 9
    return np.asarray(np.round((times - times.min()) * scale, digits))


def _seconds_from_all_gaps(kept: Kept, column: Column, scale: float) -> NDArray[Any]:
    """The kept messages' times, summed over every gap, since rows left out take time too."""
    whole = kept.unfiltered.columns[kept.table.number_of(column) - 1]
    times = _seconds(whole, _real_numbers(whole, "time", _LARGEST_TIME), scale)
    is_kept = np.isin(whole.row_numbers()[: len(times)], column.row_numbers())
    return np.asarray(np.round(times[is_kept] - times[is_kept].min(), 9))


def _midnights_passed(times_of_day: NDArray[Any]) -> NDArray[Any]:
    """For each row, how many times the clock has wrapped round since the first.

    A step back of over 12 hours is a new day. A step forward of nearly a day undoes one.
    """
    steps = np.diff(times_of_day, prepend=times_of_day[0])
    # A line that is a little out of order can step back over midnight.
    return np.cumsum(steps < -_DAY / 2) - np.cumsum(steps > _DAY - 60)


def _check_flows_and_order(
    kept: Kept, columns: list[Column], times: NDArray[Any], doubts: list[str]
) -> None:
    """Warn of several flows, and of times that go back. Refuse times that often go back."""
    flows = key_of_flows(kept, columns, times)
    if flows and not kept.is_all:
        doubts.append(
            f"{described(kept, flows)}, but all rows arrive in one queue; "
            f"{how_to_pick(kept, flows)}"
        )
    if flows and (flows.steps(times) >= 0).all():
        return
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        problem = f"the time goes back in {columns[0].place(back[0] + 1)}"
        if len(back) > max(_MOST_OUT_OF_ORDER * len(times), 1):
            raise TableError(f"{problem}, and often; if these are gaps, name their column delta")
        doubts.append(f"{problem}, so the messages were sorted")


def _why_not_seconds(numbers: NDArray[Any]) -> str:
    """Why times with no unit may not be in seconds, to follow "its times". Empty if they may be."""
    earliest, latest = _UNIX_TIMES
    if numbers.max() > latest:
        return "are very large"
    return "are whole numbers" if numbers.min() < earliest and not (numbers % 1).any() else ""


def _bytes(column: Column, scale: float) -> NDArray[Any]:
    """A column's sizes in whole bytes, rounded up. `scale` is the bytes in its unit."""
    sizes = _real_numbers(column, "size", _LARGEST_MESSAGE)
    if column.in_thousands and scale <= 1:
        raise TableError("a size such as 1,500 has a separator or a fraction; write whole numbers")
    if (wrong := (sizes < 0) | ((sizes % 1 != 0) & (scale <= 1))).any():
        raise TableError(
            f"the size in {column.place(wrong.argmax())} is not a whole number of bytes"
        )
    return np.asarray(np.ceil(np.round(sizes * scale, 6)))  # 2.007 kB is not quite 2,007 in floats


def _real_numbers(column: Column, what: str, largest: float) -> NDArray[np.float64]:
    """Load a column as floats, none of a size over `largest`. Errors call each a `what`."""
    values = column.load()
    if values.ndim != 1 or values.dtype.kind == "c":
        raise TableError(f"each {what} must be one real number")
    if (wrong := ~(abs(values) <= largest)).any():
        raise TableError(f"the {what} in {column.place(wrong.argmax())} is missing or out of range")
    return values.astype(float)
