"""Changing a store in place: the public function ``remove``, and the work of ``padpy patch``."""

from collections.abc import Iterable, Sequence

import sqlalchemy as sa

from padpy.database.changes.change import Change, Kind
from padpy.database.changes.patching import patched
from padpy.database.database import Database, database_of
from padpy.database.opening import load
from padpy.database.store import sql_tables
from padpy.database.store.editing import edit_store, store_location
from padpy.database.tables.provenance import Record
from padpy.database.tables.table import Tables
from padpy.errors import PadpyError, suggest
from padpy.files import Location
from padpy.structure.user_input import texts


def remove(store: Location, ids: str | Iterable[str]) -> Database:
    """Remove entries from an SQLite or PostgreSQL store, and record the removal in the store's provenance.

    If any of the entries cannot be removed, none is.

    Parameters
    ----------
    store : str or path
        An SQLite file or a PostgreSQL URL.
    ids : str or iterable of str
        The entries to remove.

    Returns
    -------
    Database
        The entries that were removed, in memory, so that they can still be saved elsewhere.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> padpy.examples().save(path := pathlib.Path(folder.name, "lab.sqlite"))
    >>> padpy.remove(path, ["draco1", "draco5"]).ids
    ['draco1', 'draco5']
    >>> len(padpy.load(path))
    8
    >>> folder.cleanup()
    """
    location = store_location(store, "To leave entries out of a file, save a subset of it (padpy convert).")
    source = load(location).facts["source"]
    if ids is None or not (chosen := list(dict.fromkeys(texts(ids)))):
        raise PadpyError("Name the entries to remove.")
    removed: Tables = {}

    def delete(connection: sa.Connection) -> list[Record]:
        removed.update(sql_tables.select_tables(connection, chosen))
        found = {row["ipm_id"] for table in removed.values() for row in table.rows}
        if absent := [ipm_id for ipm_id in chosen if ipm_id not in found]:
            nearest = suggest(absent[0], sql_tables.select_ids(connection))
            raise PadpyError(f"Nothing was removed: the store has no entry '{absent[0]}'.{nearest}")
        sql_tables.delete_entries(connection, chosen)
        return [{"ipm_id": ipm_id, "change": Kind.ENTRY_REMOVED.value} for ipm_id in chosen]

    edit_store(location, delete)
    return database_of(removed, source)


def patch_store(store: Location, changes: Sequence[Change], skip_conflicts: bool) -> tuple[Database, Database]:
    """Apply changes to the store as it is within one transaction. Gives its tables before and after."""
    location = store_location(store, "It is not changed in place: write a changed copy with --output.")
    source = load(location).facts["source"]
    versions: list[Tables] = []

    def rewrite(connection: sa.Connection) -> list[Record]:
        before = sql_tables.select_tables(connection)
        after, records = patched(before, changes, skip_conflicts)
        if records:
            sql_tables.replace_tables(connection, after)
        versions[:] = before, after
        return records

    edit_store(location, rewrite)
    return database_of(versions[0], source), database_of(versions[1], source)
