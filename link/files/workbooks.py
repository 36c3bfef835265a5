"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from python_calamine import CalamineWorkbook

from link.files.columns import Table, TableError, refuse_too_many
from link.files.layout import Row, find_layout
from link.files.sheets import Sheet

_TOP_ROWS = 1000


def read_workbook(data: bytes) -> Table:
    """The columns of every sheet that has numbers. With several, their names start with its."""
    workbook, tables = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        refuse_too_many(sheet.height * sheet.width, "cells")
        rows = partial(_rows, sheet.to_python(), sheet.start[0] if sheet.start else 0)
        top = list(islice(rows(), _TOP_ROWS))
        if layout := find_layout(top):
            tables[name] = Sheet(rows, layout, top).table()
    if not tables:
        raise TableError("it has no numbers")
    if len(tables) == 1:
        return next(iter(tables.values()))
    columns = [
        column._replace(name=f"{name}: {column.name}".strip(": "))
        for name, table in tables.items()
        for column in table.columns
    ]
    return Table(columns)


def _rows(cells: list[list[Any]], rows_above: int) -> Iterator[Row]:
    for line, row in enumerate(cells, rows_above + 1):
        yield Row(line, [str(cell).strip().removesuffix(".0") for cell in row])
