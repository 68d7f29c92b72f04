"""Writing a command's results as a table, csv, tsv, json or a workbook, and its remarks to standard error."""

import csv
import io
import json
import math
import re
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from padpy.cli.options import Output
from padpy.errors import PadpyError, listing, warn
from padpy.files import new_file
from padpy.terminal import escaped, terminal_width, unfiltered, wrapped

if TYPE_CHECKING:
    import pandas as pd

# Endings from which people and programs expect one kind of content. Any other, such as .txt or .out, may hold any text.
_TELLING_ENDINGS = {
    "csv", "tsv", "json", "xlsx", "xls", "xlsm", "ods", "sqlite", "sqlite3", "db", "zip", "gz", "bz2", "xz", "rda",
    "rdata", "rds", "parquet", "feather", "pkl", "pickle", "h5", "html", "htm", "xml", "yaml", "yml", "md", "tex",
    "bib", "ris", "pdf", "doc", "docx", "odt", "rtf", "png", "svg", "jpg", "jpeg",
}  # fmt: skip


class Format(StrEnum):
    table = "table"
    csv = "csv"
    tsv = "tsv"
    json = "json"
    xlsx = "xlsx"


@dataclass
class OutputOptions:
    format: Annotated[
        Format | None, typer.Option(help="The output's format. Default: the ending of --output, else table.")
    ] = None
    output: Output = None

    def __post_init__(self) -> None:
        """The format is settled and checked first, so that no long run ends in a refusal."""
        ending = self.output.suffix.lower()[1:] if self.output else ""
        advice = "Results are written as .csv, .tsv, .json, .xlsx or .txt."
        if self.format:
            advice = f"End its name in .{'txt' if self.format == Format.table else self.format}."
        self.format = chosen = self.format or (Format(ending) if ending in Format.__members__ else Format.table)
        if chosen == Format.xlsx and self.output is None:
            raise PadpyError("A workbook needs a file: add -o FILE.xlsx.")
        check_ending(self.output, chosen, "a padded text table" if chosen == Format.table else chosen.value, advice)

    @property
    def is_terminal_table(self) -> bool:
        """Whether a table goes to a terminal, where no program depends on its columns."""
        return self.format == Format.table and self.output is None and sys.stdout.isatty()

    def write_frame(self, frame: "pd.DataFrame") -> None:
        self.write_rows(*_cells(frame))

    def write_json(self, frames: Mapping[str, "pd.DataFrame"]) -> None:
        """Several tables as one object, each under its name."""
        _write_json({name: _records(*_cells(frame)) for name, frame in frames.items()}, self.output)

    def frame_as_text(self, frame: "pd.DataFrame") -> str:
        return self._as_text(*_cells(frame))

    def _as_text(self, columns: Sequence[str], rows: list[list[object]]) -> str:
        from padpy.cli.text_table import fitted_table, whole_table

        if self.is_terminal_table:
            return fitted_table(columns, rows, shutil.get_terminal_size().columns)
        return whole_table(columns, rows)

    def write_rows(self, columns: Sequence[str], given: Iterable[Sequence[object]]) -> None:
        rows = [[None if isinstance(value, float) and math.isnan(value) else value for value in row] for row in given]
        if self.format == Format.xlsx and self.output:
            from padpy.database.formats.xlsx import write_sheets

            with new_file(self.output, overwrite=True) as scratch:
                write_sheets({"results": [columns, *rows]}, scratch, "Write the results as .csv or .json instead.")
        elif self.format == Format.json:
            _write_json(_records(columns, rows), self.output)
        elif self.format in (Format.csv, Format.tsv):
            delimiter = "," if self.format == Format.csv else "\t"
            _write_data(delimited_text((columns, *rows), delimiter), self.output)
        else:
            write_text(self._as_text(columns, rows), self.output)


def _cells(frame: "pd.DataFrame") -> tuple[list[str], list[list[object]]]:
    return list(frame.columns), frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def _records(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> list[dict[str, object]]:
    finite = ([None if value in (math.inf, -math.inf) else value for value in row] for row in rows)
    return [dict(zip(columns, row, strict=True)) for row in finite]


def _write_json(data: object, output: Path | None) -> None:
    _write_data(json.dumps(data, indent=1, ensure_ascii=False) + "\n", output)


def remark(text: str) -> None:
    print(text, file=sys.stderr)


def exit_if_failed(failed: list[str], entries: int) -> None:
    if failed:
        remark(f"{len(failed)} of {entries} entries failed: {listing(failed)}. See their notes, or run padpy validate.")
        raise typer.Exit(1)


def names_a_format(path: Path) -> bool:
    return path.suffix.lower()[1:] in _TELLING_ENDINGS


def check_ending(output: Path | None, fitting: str, content: str, advice: str) -> None:
    """Warn if a file's name promises other content than it gets."""
    ending = output.suffix.lower()[1:] if output else ""
    if output and ending not in ("", fitting) and (names_a_format(output) or fitting == Format.xlsx):
        warn(f"{output} will hold {content}, which is not what .{ending} stands for. {advice}")


def write_text(text: str, output: Path | None) -> None:
    """Text for people to read, in which escape characters are written out."""
    _write_data(wrapped(escaped(text), None if output else terminal_width(sys.stdout)), output)


def _write_data(text: str, output: Path | None) -> None:
    """Text for programs to read, which stays exact unless it goes to a terminal."""
    if output is None:
        (sys.stdout if sys.stdout.isatty() else unfiltered(sys.stdout)).write(text)
        return
    with new_file(output, overwrite=True) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def delimited_text(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    return "".join(_delimited_line(row, delimiter) for row in rows)


def _delimited_line(row: Sequence[object], delimiter: str) -> str:
    # The csv module quotes only the characters of its line ending, and a bare carriage return would start a row.
    csv.writer(line := io.StringIO(), delimiter=delimiter, lineterminator="\r\n").writerow(map(_inert, row))
    return line.getvalue().removesuffix("\r\n") + "\n"


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(value, str) and re.match(r"\s*[-=+@]", value) and not re.fullmatch(r"[-+\d._]+", value):
        return f"'{value}"
    return value
