"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from link.files.tables.columns import Column, Table, TableError, refuse_too_many
from link.files.tables.layout import Row, find_layout
from link.files.tables.percentages import shown_as_percent
from link.files.tables.sheets import Sheet

_TOP_ROWS = 1000


def read_workbook(data: bytes) -> Table:
    """The columns of every sheet that has numbers. With several, their names start with its."""
    workbook, tables = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    percentages = shown_as_percent(data)
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        refuse_too_many(sheet.height * sheet.width, "cells")
        rows = partial(_rows, sheet.to_python(), sheet.start[0] if sheet.start else 0)
        top = list(islice(rows(), _TOP_ROWS))
        if layout := find_layout(top):
            columns, whole = Sheet(rows, layout, top).table()
            tables[name] = Table([_with_format(each, percentages) for each in columns], whole)
    if not tables:
        raise TableError("it has no numbers")
    if len(tables) == 1:
        return next(iter(tables.values()))
    visible = {
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.name in tables
    }
    columns = [
        column._replace(
            name=f"{name}: {column.name}".strip(": "),
            sheet=name,
            is_hidden=bool(visible) and name not in visible,
        )
        for name, table in tables.items()
        for column in table.columns
    ]
    return Table(columns)


def _with_format(column: Column, percentages: set[float] | None) -> Column:
    if column.has_percent_cells:  # typed as text
        return column
    if percentages is None:
        return column._replace(has_percent_cells=None)
    values = set(column.sample.tolist()) - {0}
    return column._replace(has_percent_cells=2 * len(values & percentages) > len(values))


def _rows(cells: list[list[Any]], rows_above: int) -> Iterator[Row]:
    for line, row in enumerate(cells, rows_above + 1):
        yield Row(line, [str(cell).strip().removesuffix(".0") for cell in row])
