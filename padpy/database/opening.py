"""Opening a database: files, a store, or the built-in examples."""

from collections.abc import Iterable
from pathlib import Path

from padpy.database.database import Database, as_database, database_of
from padpy.database.formats.choose_format import EXAMPLES_SOURCE, read_examples, read_files
from padpy.database.formats.locations import EXAMPLES, default_source, is_sqlite, locate
from padpy.database.formats.record_sheet import take_records
from padpy.database.tables.columns import ESSENTIAL_TABLES, TABLES
from padpy.database.tables.table import Row, Tables
from padpy.errors import PadpyError, listing, warn
from padpy.files import Location
from padpy.model.proto import ProtoIPM
from padpy.model.step_length import inverted_step
from padpy.progress import Progress


def open_source(source: object, progress: Progress | bool | None = None) -> Database:
    """``load``, even if essential tables are missing. It also takes a Database, and a model, built or not."""
    if isinstance(source, Database):
        return source
    if isinstance(getattr(source, "proto", source), ProtoIPM):
        return as_database(source)
    if (location := locate(source)) == EXAMPLES:
        return examples()
    try:
        if isinstance(location, Path) and not is_sqlite(location):
            records = take_records(tables := read_files(location, progress))
            _warn_of_inverted_steps(str(location), tables["Metadata"].rows if "Metadata" in tables else [])
            return database_of(tables, str(location), records)
    except OSError as error:
        raise PadpyError(f"{error.filename or location} cannot be read: {error.strerror or error}.") from None
    from padpy.database.store.opened_store import OpenedStore

    store = OpenedStore(location)
    steps = store.records(store.ids, "Metadata", ("periodicity",))
    if not_annual := [ipm_id for ipm_id, (years,) in steps if years not in (None, 1)]:
        _warn_of_inverted_steps(store.name, store.tables(not_annual, "Metadata")["Metadata"].rows)
    return Database(store, store.ids, store.facts)


def load(source: Location | None = None, *, progress: Progress | bool | None = None) -> Database:
    """Open a database of models from a file, a folder or PostgreSQL.

    Parameters
    ----------
    source : str or path, optional
        A folder of text tables, a .zip, .xlsx, .xls, .ods, .RData, .rda, .rds or SQLite file, a PostgreSQL URL, or
        ``"padpy:examples"``. Without a source, padpy opens the database that the environment variable ``PADPY_DB``
        names, or else the database that ``padpy.download`` saved. If there is neither, it opens the examples, with a
        warning.
    progress : bool or function, optional
        This concerns R's files, since all of COMPADRE takes some seconds to load. By default a terminal or a notebook
        shows the progress. True also shows it when the output goes to a log, and a function is called with (percent
        done, 100).

    Returns
    -------
    Database
        The source's entries. A file is read whole. From an SQLite or PostgreSQL store, only the rows that you use are
        read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> padpy.examples().save(path := pathlib.Path(folder.name, "tables"))
    >>> len(padpy.load(path))
    10
    >>> folder.cleanup()
    """
    if source is None and (source := default_source()) is None:
        warn("Nothing has been downloaded, so these are padpy's built-in examples. For PADRINO, run padpy.download().")
        return examples()
    database = open_source(source, progress)
    if database.in_store:
        return database
    tables, known = database.content.tables, set(database.ids)
    if missing := [name for name in ESSENTIAL_TABLES if name not in tables]:
        raise PadpyError(f"{source} lacks the table {listing(missing)}, without which no model can be built.")
    # A kernel whose id is mistyped would otherwise drop out of its model unnoticed.
    rows = [row for name, table in tables.items() if name in TABLES for row in table.rows]
    if lost := [row for row in rows if row.cells.get("ipm_id") not in known]:
        warn(f"{len(lost)} row(s) belong to no entry, first {lost[0].place()}. padpy validate lists them.")
    warn_of_lost_values(tables)
    return database


def _warn_of_inverted_steps(name: str, metadata: Iterable[Row]) -> None:
    if inverted := [row["ipm_id"] for row in metadata if inverted_step(row.cells)]:
        warn(
            f"{name}: an earlier padpy inverted the length of a step when it converted these "
            f"matrices, so their results in years are wrong, and are marked suspect: {listing(inverted, 3)}. "
            "Convert the .RData file again."
        )


def warn_of_lost_values(tables: Tables) -> None:
    """Such a cell would pass for empty, or for another range."""
    marks = [mark for name in TABLES if name in tables for mark in tables[name].marks]
    if unsaved := [mark.place for mark in marks if mark.kind == "unsaved-formula"]:
        warn(
            f"{len(unsaved)} spreadsheet formula(s) have no saved value and are read as empty, first {unsaved[0]}. "
            "Open the workbook and save it again."
        )
    if times := [mark.place for mark in marks if mark.kind in ("time", "date") and mark.place.table != "Metadata"]:
        warn(
            f"The spreadsheet turned {len(times)} cell(s) into a time or date, first {times[0]}. Format them as text "
            "and type them again."
        )


def examples() -> Database:
    """The small database of example models that comes with padpy, and needs no download.

    Returns
    -------
    Database
        Published models, and a few invented models that are labelled as invented.

    Examples
    --------
    >>> padpy.examples().subset(kingdom="Animalia").ids
    ['sheep1']
    """
    return database_of(read_examples(), EXAMPLES_SOURCE)
