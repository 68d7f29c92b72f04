"""Choosing the reader or writer for each kind of file."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from padpy.database.formats import archives, folders
from padpy.database.formats.locations import SQLITE_SUFFIXES
from padpy.database.formats.sheets import Sheet, sheet_tables
from padpy.database.formats.text_files import read_table
from padpy.database.tables.cells import Kinds, known_titles, make_table
from padpy.database.tables.columns import TABLES
from padpy.database.tables.table import Table, Tables
from padpy.errors import PadpyError, listing, suggest
from padpy.files import new_file
from padpy.package_data import shipped
from padpy.progress import Progress

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
R_SUFFIXES = (".rda", ".rdata", ".rds")
EXAMPLES_SOURCE = "padpy's examples"


def read_examples() -> Tables:
    return read_files(shipped("fixtures"))


def _require_file(path: Path) -> None:
    if not path.exists():
        siblings = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        raise PadpyError(f"{path} does not exist.{suggest(path.name, siblings)}")


def read_one_table(path: Path, fits: Callable[[Table], bool] = lambda table: True, kinds: Kinds | None = None) -> Table:
    """A user's table that is none of PADRINO's: delimited text, or a workbook's only sheet with cells that ``fits``.

    ``kinds`` knows the columns of a table that has no ipm_id, as in ``make_table``.
    """
    try:
        _require_file(path)
        if path.suffix.lower() not in WORKBOOK_SUFFIXES:
            return read_table(path.name, path.read_bytes(), kinds=kinds)
        filled = [table for table in _sheets_as_tables(path, kinds) if table.columns]
    except OSError as error:
        raise PadpyError(f"{path} cannot be read: {error.strerror or error}.") from None
    if len(found := list(filter(fits, filled))) > 1:
        names = listing(table.name for table in found)
        raise PadpyError(f"{path} has several sheets that could be meant: {names}. Save one of them by itself.")
    return next(iter(found or filled), Table(path.name, []))


def _sheets_as_tables(path: Path, kinds: Kinds | None) -> Iterable[Table]:
    sheets = _read_sheets(path)
    if kinds is None:
        return sheet_tables(sheets, path).values()
    named = (sheet for sheet in sheets if any(known_titles(cells, kinds) for _, cells in sheet.rows))
    return (make_table(f"{path.name}, sheet {sheet.title}", sheet.rows, kinds=kinds) for sheet in named)


def read_files(path: Path, progress: Progress | bool | None = None) -> Tables:
    suffix = path.suffix.lower()
    _require_file(path)
    if path.is_dir() or folders.book_of(path) is not None:
        return folders.read_folder(path)
    if not path.is_file():
        raise PadpyError(f"{path} is a pipe or a device. Save what it gives to a file first.")
    if suffix == ".zip":
        return folders.read_zip(path)
    if suffix in WORKBOOK_SUFFIXES:
        if not (tables := sheet_tables(_read_sheets(path), path)).keys() & TABLES.keys():
            raise PadpyError(
                f"{path} has none of PADRINO's sheets, such as Metadata. The command padpy template writes a workbook "
                "that has them."
            )
        return tables
    if suffix in R_SUFFIXES:
        from padpy.database.formats.rda import read_rda

        return read_rda(path, progress)
    if suffix in SQLITE_SUFFIXES:
        raise PadpyError(
            f"{path} is not an SQLite database. To replace it, download or convert to it with overwrite=True "
            "(--overwrite)."
        )
    advice = (
        "Give the folder that holds all the tables."
        if suffix in folders.SUFFIXES
        else "Save it in one of these formats."
    )
    raise PadpyError(f"{path} is not a folder, .zip, .xlsx, .xls, .ods, .rda or SQLite file. {advice}")


def _read_sheets(path: Path) -> list[Sheet]:
    if path.suffix.lower() == ".xls":
        from padpy.database.formats.xls import read_xls

        return read_xls(path)
    if path.suffix.lower() == ".ods":
        from padpy.database.formats.ods import read_ods

        return read_ods(path)
    from padpy.database.formats.xlsx import read_workbook

    return read_workbook(path)


def write_files(tables: Mapping[str, Table], path: Path, overwrite: bool) -> None:
    suffix = path.suffix.lower()
    if suffix in (".zip", ".xlsx"):
        with new_file(path, overwrite) as scratch:
            if suffix == ".zip":
                folders.write_zip(tables, scratch)
            else:
                from padpy.database.formats.xlsx import write_workbook

                write_workbook(tables, scratch, "Save as .sqlite instead, which holds anything.")
            archives.check_zip(scratch, path)  # what is saved must load again
    elif suffix[1:2].isalpha() and not path.is_dir():
        raise PadpyError(f"padpy cannot write {suffix} files. Use .sqlite, .xlsx, .zip, or a folder's name.")
    else:
        folders.write_tables(tables, path, overwrite)
