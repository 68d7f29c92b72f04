"""Reading and writing each kind of file."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from padpy.database import text_files
from padpy.database.cells import table_name
from padpy.database.columns import TABLES
from padpy.database.locations import SQLITE_SUFFIXES
from padpy.database.table import Table, Tables
from padpy.errors import PadpyError, suggest
from padpy.files import already_there, new_file, scratch_beside


def read_files(path: Path) -> Tables:
    suffix = path.suffix.lower()
    if not path.exists():
        siblings = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        raise PadpyError(f"{path} does not exist.{suggest(path.name, siblings)}")
    if path.is_dir():
        return text_files.read_folder(path)
    if suffix == ".zip":
        return text_files.read_zip(path)
    if suffix in (".xlsx", ".xlsm"):
        from padpy.database.workbook import read_workbook

        tables = read_workbook(path)
        if not tables.keys() & TABLES.keys():
            raise PadpyError(f"{path} has none of PADRINO's sheets, such as Metadata. Start from padpy template.")
        return tables
    if suffix in (".rda", ".rdata", ".rds"):
        from padpy.database.rda import read_rda

        return read_rda(path)
    if suffix in SQLITE_SUFFIXES:
        raise PadpyError(f"{path} is not an SQLite database.")
    advice = (
        "Give the folder that holds all the tables." if suffix in text_files.SUFFIXES else "Save it as one of those."
    )
    raise PadpyError(f"{path} is not a folder, .zip, .xlsx, .rda or SQLite file. {advice}")


def write_files(tables: Mapping[str, Table], path: Path, overwrite: bool) -> None:
    suffix = path.suffix.lower()
    if suffix == ".zip":
        with new_file(path, overwrite) as scratch:
            text_files.write_zip(tables, scratch)
    elif suffix == ".xlsx":
        from padpy.database.workbook import write_workbook

        with new_file(path, overwrite) as scratch:
            write_workbook(tables, scratch)
    elif suffix[1:2].isalpha() and not path.is_dir():
        raise PadpyError(f"padpy cannot write {suffix} files. Use .sqlite, .xlsx, .zip, or a folder's name.")
    else:
        _write_folder(tables, path.resolve(), overwrite)


def _write_folder(tables: Mapping[str, Table], folder: Path, overwrite: bool) -> None:
    """The new folder is complete before it takes the old one's place. Other files in it are left alone."""
    files = dict(text_files.table_files(tables))
    present = list(folder.iterdir()) if folder.is_dir() else []
    replaced = [
        each
        for each in present
        if each.name in files or (each.suffix.lower() in text_files.SUFFIXES and table_name(each.stem) in TABLES)
    ]
    if folder.is_file() or (replaced and not overwrite):
        raise already_there(replaced[0] if replaced else folder)
    scratch = (
        scratch_beside(folder)
        if len(replaced) == len(present) and folder != Path.cwd()
        else scratch_beside(folder / "tables")
    )
    try:
        scratch.mkdir(parents=True)
        for name, data in files.items():
            (scratch / name).write_bytes(data)
        if scratch.parent == folder:
            _move_into(scratch, folder, replaced)
        else:
            _swap(scratch, folder, bool(present))
    except OSError as error:
        raise PadpyError(f"{folder} cannot be written: {error.strerror or error}.") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _swap(scratch: Path, folder: Path, occupied: bool) -> None:
    old = scratch.with_name(f"{scratch.name}.old")
    if occupied:
        folder.rename(old)
    elif folder.exists():
        folder.rmdir()
    try:
        scratch.rename(folder)
    except BaseException:
        if occupied and not folder.exists():
            old.rename(folder)
        raise
    shutil.rmtree(old, ignore_errors=True)


def _move_into(scratch: Path, folder: Path, replaced: list[Path]) -> None:
    """Metadata goes first and comes last, so that a half-replaced folder cannot be loaded."""
    for path in sorted(replaced, key=lambda each: table_name(each.stem) != "Metadata"):
        path.unlink()
    for path in sorted(scratch.iterdir(), key=lambda each: each.stem == "Metadata"):
        path.rename(folder / path.name)
