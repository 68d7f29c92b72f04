"""``padpy kernels``: an entry's kernels and mesh, as csv files or a workbook."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from padpy.cli.entries import built, open_database
from padpy.cli.options import Db, Fix, Id, Population, Series
from padpy.cli.output import delimited_text, names_a_format, remark
from padpy.errors import PadpyError, listing
from padpy.files import new_file, taking_turns, write_folder

if TYPE_CHECKING:
    from padpy.cli.kernel_tables import Grid


def kernels(
    ipm_id: Id,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="PLACE", help="A folder for csv files, or an .xlsx workbook."),
    ],
    db: Db = None,
    series: Series = False,
    level: Annotated[
        str | None, typer.Option(metavar="NAME", help="One site, year or treatment. Default: all of them.")
    ] = None,
    fix: Fix = None,
    population: Population = None,
) -> None:
    """Write an entry's matrices to files, for R or a spreadsheet.

    You get the whole matrix K, each kernel, and the sizes of the bins (the mesh).

    Example: padpy kernels carpo1 -o carpobrotus
    """
    from padpy.cli.kernel_tables import kernel_tables
    from padpy.database.formats.xlsx import write_sheets

    is_workbook = output.suffix.lower() == ".xlsx"
    if not is_workbook:
        _check_folder(output)
    database = open_database(db, series)
    levels: list[str | None] = [*database.proto(ipm_id).levels] if level is None else []
    tables = kernel_tables([built(database, ipm_id, each, fix, population) for each in levels or [level]])
    if is_workbook:
        with new_file(output, overwrite=True) as scratch:
            write_sheets(tables, scratch, "Give -o a folder instead, for csv files.")
    else:
        _write_files(output, tables)
    remark(f"Wrote {listing(tables, 8)} to {output}. In each matrix, individuals go from a column to a row.")


def _check_folder(folder: Path) -> None:
    from padpy.database.formats.folders import book_of

    if folder.is_file() or (not folder.is_dir() and names_a_format(folder)):
        raise PadpyError(f"Kernels are several tables, which {folder} cannot hold. Give -o a folder or an .xlsx file.")
    if folder.is_dir() and any(book_of(path) is not None for path in folder.iterdir()):
        raise PadpyError(
            f"{folder} holds a database's tables, and results are not put among them. Choose another name."
        )


def _write_files(folder: Path, tables: Mapping[str, "Grid"]) -> None:
    """All the files of an earlier run are replaced, so that none of another model stays. No other file is."""
    files = {f"{name}.csv": delimited_text(grid).encode(errors="replace") for name, grid in tables.items()}
    with taking_turns(folder):
        earlier = _earlier_files(folder)
        if others := [name for name in files if (folder / name).exists() and folder / name not in earlier]:
            raise PadpyError(
                f"{folder} holds {listing(others)}, which padpy kernels did not write. Choose another name."
            )
        write_folder(folder, files, earlier)


def _earlier_files(folder: Path) -> list[Path]:
    from padpy.cli.kernel_tables import CONTENTS, CONTENTS_COLUMNS

    if not (contents := folder / f"{CONTENTS}.csv").is_file():
        return []
    rows = list(csv.reader(contents.read_text("utf-8", errors="replace").splitlines()))
    if rows[:1] != [CONTENTS_COLUMNS]:
        return []
    names = {"mesh.csv", *(f"{row[0]}.csv" for row in rows[1:] if row)}
    return [contents, *(path for path in folder.iterdir() if path.name in names - {contents.name} and path.is_file())]
