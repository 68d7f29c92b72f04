"""Adding checked entries to a store."""

from collections.abc import Iterable
from pathlib import Path

from padpy.curation.validate import TARGET_TOLERANCE, validate
from padpy.database import store
from padpy.database.cells import convert
from padpy.database.database import Database, load, open_source, today
from padpy.database.locations import SQLITE_SUFFIXES, is_sqlite, locate, public_name
from padpy.database.table import content_hash, keep_entries
from padpy.errors import ModelError, PadpyError, listing
from padpy.files import Location
from padpy.model.proto import ProtoIPM


def add(
    source: Location | Database | ProtoIPM,
    db: Location,
    ids: str | Iterable[str] | None = None,
    *,
    replace: bool = False,
    tolerance: float = TARGET_TOLERANCE,
) -> Database:
    """Validate entries and insert them into the SQLite or PostgreSQL store ``db``, all or none. Returns those added.

    Entries with errors or under embargo are refused, and so are ids that the store has, unless ``replace`` is true.
    """
    location = locate(db)
    if isinstance(location, Path) and not is_sqlite(location) and location.suffix.lower() not in SQLITE_SUFFIXES:
        raise PadpyError(
            f"Entries are added to an SQLite or PostgreSQL store, which {location} is not. See padpy convert."
        )
    database = open_source(Database.from_protos(source) if isinstance(source, ProtoIPM) else source)
    report = validate(database, ids, tolerance=tolerance)
    chosen = list(report.verdicts)
    if not report.ok:
        raise ModelError(f"Nothing was added, since there are errors.\n{report}")
    if not chosen:
        raise PadpyError("There are no entries to add.")
    # Anything in the column that is not plainly "no" counts as an embargo.
    if held := [
        each
        for each in chosen
        if convert(database.content.entries[each]["Metadata"][0][".embargo"] or False, bool) is not False
    ]:
        raise ModelError(
            f"Nothing was added: {listing(held)} is under embargo. Set .embargo to FALSE once it is lifted."
        )
    tables = {
        name: table
        for name, table in keep_entries(database.content.tables, chosen).items()
        if "ipm_id" in table.columns
    }
    with store.writing(location) as connection:
        if (clashes := sorted(set(chosen) & set(store.select_ids(connection)))) and not replace:
            raise ModelError(
                f"Nothing was added: the store has {listing(clashes)}. Replace with replace=True (--replace)."
            )
        store.delete_entries(connection, chosen)
        store.insert_tables(connection, tables)
        origin = (
            store.select_provenance(connection).get("source", public_name(location)).removesuffix(", with additions")
        )
        facts = {
            "source": f"{origin}, with additions",
            "date": today(),
            "content_hash": content_hash(store.select_tables(connection)),
        }
        store.set_provenance(connection, facts)
    return load(db).subset(chosen)
