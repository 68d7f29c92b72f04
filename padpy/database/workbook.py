"""Curators' workbooks, a sheet a table."""

import math
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from openpyxl import Workbook, load_workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils.exceptions import InvalidFileException

from padpy.database.cells import as_text, make_table, table_name
from padpy.database.table import Table, Tables
from padpy.errors import PadpyError, Place

_LONGEST_TEXT = 32_767


def open_workbook(path: Path, **options: bool) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about Excel features that hold no data
            return load_workbook(path, **options)
    except (zipfile.BadZipFile, InvalidFileException, KeyError, SyntaxError, ValueError) as error:
        raise PadpyError(
            f"{path} cannot be read as an .xlsx workbook ({error}). Open it and save it again as .xlsx."
        ) from None


def read_workbook(path: Path) -> Tables:
    book = open_workbook(path, read_only=True, data_only=True)
    tables: Tables = {}
    try:
        for sheet in book.worksheets:
            table = _read_sheet(name := table_name(sheet.title), sheet)
            if name not in tables or not tables[name].rows:
                tables[name] = table
            elif table.rows:
                raise PadpyError(f"{path} has two sheets for the table {name}. Merge '{sheet.title}' with its twin.")
    except (zipfile.BadZipFile, SyntaxError) as error:
        raise PadpyError(f"{path} is damaged ({error}).") from None
    finally:
        book.close()
    return tables


def _read_sheet(name: str, sheet: Any) -> Table:
    # The stated size may be a million rows for one stray cell; without it, empty rows cost nothing.
    sheet.reset_dimensions()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return make_table(
            name, ((number, cells) for number, cells in enumerate(sheet.iter_rows(values_only=True), 1) if cells)
        )


def set_cell(cell: Any, value: Any, place: Place) -> Any:
    """Text stays text even if it starts with '=', and a float keeps all its bits."""
    if isinstance(value, float) and math.isfinite(value):
        cell.value, cell.data_type = repr(float(value)), "n"
    elif isinstance(value, str | float):
        text = as_text(value)
        if ILLEGAL_CHARACTERS_RE.search(text) or len(text) > _LONGEST_TEXT:
            raise PadpyError(
                "A workbook cannot hold this cell: it has a control character or is too long.", place=place
            )
        cell.value, cell.data_type = text, "s"
    else:
        cell.value = value
    return cell


def write_sheets(sheets: Mapping[str, Iterable[Iterable[Any]]], path: Path) -> None:
    book = Workbook(write_only=True)
    try:
        for name, rows in sheets.items():
            if len(name) > 31 or set(name) & set("[]:*?/\\"):
                raise PadpyError(f"'{name}' cannot be the name of a sheet. Rename that table.")
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            for number, row in enumerate(rows, 1):
                sheet.append(
                    [
                        None if value is None else set_cell(WriteOnlyCell(sheet), value, Place(name, number))
                        for value in row
                    ]
                )
    finally:
        book.save(path)  # which also closes the sheets' temporary files


def write_workbook(tables: Mapping[str, Table], path: Path) -> None:
    write_sheets(
        {
            name: [table.columns, *(list(map(row.cells.get, table.columns)) for row in table.rows)]
            for name, table in tables.items()
        },
        path,
    )
