"""Writing results as a table, csv, json or a workbook."""

from __future__ import annotations

import csv
import io
import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from padpy.cli.options import Format
from padpy.errors import PadpyError
from padpy.files import new_file

if TYPE_CHECKING:
    import pandas as pd


def choose_format(given: Format | None, output: Path | None) -> Format:
    ending = output.suffix.lower()[1:] if output else ""
    chosen = given or (Format(ending) if ending in Format.__members__ else Format.table)
    if chosen == Format.xlsx and output is None:
        raise PadpyError("A workbook needs a file: add -o FILE.xlsx.")
    return chosen


def write_text(text: str, output: Path | None) -> None:
    if output is None:
        sys.stdout.write(text)
        return
    with new_file(output, overwrite=True) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_frame(frame: pd.DataFrame, form: Format, output: Path | None) -> None:
    write_rows(list(frame.columns), frame.astype(object).where(frame.notna(), None).to_numpy().tolist(), form, output)


def write_rows(columns: Sequence[str], given: Iterable[Sequence[Any]], form: Format, output: Path | None) -> None:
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
        write_text(json.dumps(records, indent=1, ensure_ascii=False) + "\n", output)
    elif form == Format.csv:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([[_inert(value) for value in row] for row in (columns, *rows)])
        write_text(text.getvalue(), output)
    else:
        write_text(_table(columns, rows), output)


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@")) and not re.fullmatch(r"[-+\d._]+", value)
    return f"'{value}" if risky else value


def _table(columns: Sequence[str], rows: list[list[Any]]) -> str:
    """Aligned columns that are never cut short. Notes are long, so they become numbered footnotes."""
    notes: dict[str, int] = {}

    def cell(name: str, value: Any) -> str:
        if name == "note" and value:
            return ",".join(f"[{notes.setdefault(part, len(notes) + 1)}]" for part in value.split(" | "))
        text = "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)
        return re.sub(r"[\x00-\x1f\x7f]", " ", text)

    cells = [list(columns), *([cell(name, value) for name, value in zip(columns, row, strict=True)] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [
        any(type(row[at]) is not bool and isinstance(row[at], int | float) for row in rows)
        for at in range(len(columns))
    ]
    cells.insert(1, ["─" * width for width in widths])
    lines = [
        "  ".join(
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in cells
    ]
    return (
        "\n".join([*lines, *([""] if notes else []), *(f"[{number}] {note}" for note, number in notes.items())]) + "\n"
    )
