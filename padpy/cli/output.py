"""Writing results as a table, csv, json or a workbook."""

from __future__ import annotations

import csv
import io
import json
import math
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from padpy.cli.options import Format
from padpy.errors import PadpyError
from padpy.files import new_file
from padpy.terminal import escaped, unfiltered

if TYPE_CHECKING:
    import pandas as pd


def choose_format(given: Format | None, output: Path | None) -> Format:
    ending = output.suffix.lower()[1:] if output else ""
    chosen = given or (Format(ending) if ending in Format.__members__ else Format.table)
    if chosen == Format.xlsx and output is None:
        raise PadpyError("A workbook needs a file: add -o FILE.xlsx.")
    return chosen


def write_text(text: str, output: Path | None) -> None:
    """Text for people to read, in which escape characters are written out."""
    _write_data(escaped(text), output)


def _write_data(text: str, output: Path | None) -> None:
    """Text for programs to read, which stays exact unless it goes to a terminal."""
    if output is None:
        (sys.stdout if sys.stdout.isatty() else unfiltered(sys.stdout)).write(text)
        return
    with new_file(output, overwrite=True) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def write_frame(frame: pd.DataFrame, form: Format, output: Path | None) -> None:
    write_rows(list(frame.columns), frame.astype(object).where(frame.notna(), None).to_numpy().tolist(), form, output)


def write_rows(columns: Sequence[str], given: Iterable[Sequence[object]], form: Format, output: Path | None) -> None:
    rows = [[None if isinstance(value, float) and math.isnan(value) else value for value in row] for row in given]
    if form == Format.xlsx and output:
        from padpy.database.workbook import write_sheets

        with new_file(output, overwrite=True) as scratch:
            write_sheets({"results": [columns, *rows]}, scratch)
    elif form == Format.json:
        records = [
            {name: None if value in (math.inf, -math.inf) else value for name, value in zip(columns, row, strict=True)}
            for row in rows
        ]
        _write_data(json.dumps(records, indent=1, ensure_ascii=False) + "\n", output)
    elif form == Format.csv:
        _write_data("".join(map(_csv_line, (columns, *rows))), output)
    else:
        from padpy.cli.tables import fitted_table, whole_table

        if output is None and sys.stdout.isatty():
            write_text(fitted_table(columns, rows, shutil.get_terminal_size().columns), output)
        else:
            write_text(whole_table(columns, rows), output)


def _csv_line(row: Sequence[object]) -> str:
    # The csv module quotes only the characters of its line ending, and a bare carriage return would start a row.
    csv.writer(line := io.StringIO(), lineterminator="\r\n").writerow(map(_inert, row))
    return line.getvalue().removesuffix("\r\n") + "\n"


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(value, str) and re.match(r"\s*[-=+@]", value) and not re.fullmatch(r"[-+\d._]+", value):
        return f"'{value}"
    return value
