"""All the tables in one workbook. Excel misreads the encoding of a CSV file, and not that of xlsx."""

import math
from collections.abc import Mapping
from io import BytesIO
from typing import Any

import pandas as pd

_WIDEST_COLUMN = 50


def as_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table, under its name."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for place, (header, column) in enumerate(table.items(), 1):
            values = [header, *map(_value, column.tolist())]
            for row, value in enumerate(values, 1):
                if isinstance(value, str):
                    # Otherwise a name that begins with = would be run as a formula.
                    sheet.cell(row, place, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)).data_type = "s"
                elif value is not None:
                    sheet.cell(row, place, value)
            top = sheet.cell(1, place)
            top.font = Font(bold=True)
            longest = max(len(value) if isinstance(value, str) else 9 for value in values)
            sheet.column_dimensions[top.column_letter].width = min(longest + 2, _WIDEST_COLUMN)
    book.save(content := BytesIO())
    return content.getvalue()


def _value(cell: Any) -> Any:
    if cell is None or cell is pd.NA or cell != cell or cell == "":
        return None
    return cell if isinstance(cell, int | float) and math.isfinite(cell) else str(cell)
