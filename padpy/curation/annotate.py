"""A copy of a workbook with the findings marked in it."""

from pathlib import Path
from typing import Any

from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.comments import Comment
from openpyxl.styles import PatternFill

from padpy.checks.finding import SEVERITIES
from padpy.curation.listed import Listed
from padpy.database.cells import column_name, is_header, table_name
from padpy.database.table import Tables
from padpy.database.workbook import open_workbook, set_cell, write_workbook
from padpy.errors import PadpyError, Place
from padpy.files import new_file

_COLOURS = {"error": "F4A6A0", "warning": "FBE38E", "note": "BFDDF5"}
_LIST = "padpy findings"


def annotate(findings: list[Listed], tables: Tables, source: Path | None, target: Path, overwrite: bool) -> None:
    if target.suffix.lower() != ".xlsx":
        raise PadpyError(f"The marked copy is a workbook, so {target} must end in .xlsx.")
    if source and target.exists() and target.samefile(source):
        raise PadpyError(f"{target} is the workbook being checked, which is never changed. Name a copy.")
    with new_file(target, overwrite) as scratch:
        moved: dict[tuple[str, int | None], int] = {}
        if source is None:
            write_workbook(tables, scratch)
            moved = {(name, row.number): at for name, table in tables.items() for at, row in enumerate(table.rows, 2)}
        book = open_workbook(source or scratch)
        sheets = {table_name(sheet.title): sheet for sheet in book.worksheets}
        # The gravest finding comes last, so that its colour stays.
        for finding in sorted(findings, key=lambda each: -SEVERITIES.index(each.severity)):
            if finding.table in sheets:
                header, column = _find_column(sheets[finding.table], finding)
                _mark(
                    sheets[finding.table].cell(
                        moved.get((finding.table, finding.row)) or finding.row or header, column
                    ),
                    finding,
                )
        if _LIST in book:
            del book[_LIST]
        listed = book.create_sheet(_LIST)
        for number, row in enumerate([("entry", *Listed._fields[1:]), *findings], 1):
            for position, value in enumerate(row, 1):
                text = ILLEGAL_CHARACTERS_RE.sub("?", value)[:30_000] if isinstance(value, str) else value
                set_cell(listed.cell(number, position), text, Place(_LIST, number))
        book.save(scratch)


def _find_column(sheet: Any, finding: Listed) -> tuple[int, int]:
    top = sheet.iter_rows(max_row=min(sheet.max_row, 30), values_only=True)
    for number, cells in enumerate(top, 1):
        if is_header(cells):
            names = [column_name(finding.table, cell) for cell in cells]
            return number, names.index(finding.column) + 1 if finding.column in names else 1
    return 1, 1


def _mark(cell: Any, finding: Listed) -> None:
    cell.fill = PatternFill("solid", fgColor=_COLOURS[finding.severity])
    text = ILLEGAL_CHARACTERS_RE.sub(
        "?", f"{finding.ipm_id} {finding.severity} [{finding.code}]: {finding.message}".strip()
    )
    if cell.comment and text not in cell.comment.text:
        text += f"\n\n{cell.comment.text}"
    cell.comment = Comment(text[:30_000], "padpy", height=180, width=480)
