"""Adding checked entries to a store."""

from collections.abc import Iterable

import sqlalchemy as sa

from padpy.curation.validate import TARGET_TOLERANCE, validate
from padpy.database.changes.change import Kind
from padpy.database.database import Database
from padpy.database.opening import load, open_source
from padpy.database.store import sql_tables
from padpy.database.store.editing import edit_store, store_location, with_entries
from padpy.database.tables.embargo import embargoed_ids
from padpy.database.tables.provenance import Record, records_in
from padpy.database.tables.table import keep_entries
from padpy.errors import ModelError, PadpyError, listing
from padpy.files import Location, require_switch
from padpy.model.proto import ProtoIPM
from padpy.structure.user_input import texts


def add(
    source: Location | Database | ProtoIPM,
    db: Location,
    ids: str | Iterable[str] | None = None,
    *,
    replace: bool = False,
    tolerance: float = TARGET_TOLERANCE,
    ignore: str | Iterable[str] = (),
    strict: bool = False,
) -> Database:
    """Validate entries and add them to an SQLite or PostgreSQL store.

    If any of the entries has an error or is under embargo, none is added.

    Parameters
    ----------
    source : path, Database, ProtoIPM or IPM
        The entries, in anything that ``padpy.load`` opens.
    db : str or path
        An SQLite file or a PostgreSQL URL. The store is made if there is none.
    ids : str or iterable of str, optional
        The entries to add; by default all.
    replace : bool
        Replace entries whose ids are already in the store, in the same position. Otherwise such an id is an error.
    tolerance : float
        How far the computed λ may be from its published value. The default is that of ``padpy.validate``.
    ignore : str or iterable of str, optional
        Codes of findings to ignore, so that an entry with a known error can be stored. The provenance records them.
    strict : bool
        Refuse entries with warnings too. Otherwise the provenance records the codes of their warnings.

    Returns
    -------
    Database
        The entries that were added, as the store has them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> padpy.add(padpy.examples(), pathlib.Path(folder.name, "lab.sqlite"), "carpo1").ids
    ['carpo1']
    >>> folder.cleanup()
    """
    require_switch("strict", strict)
    location = store_location(db, "Entries are added to a store, which padpy convert makes of any database.")
    database, ignored = open_source(source), texts(ignore)
    report = validate(database, ids, tolerance=tolerance, ignore=ignored)
    chosen = list(report.verdicts)
    if not report.ok:
        raise ModelError(
            f"Nothing was added, since there are errors. To accept a known one, name its code in ignore= (--ignore).\n"
            f"{report}"
        )
    warnings = [finding for finding in report.rows if finding.severity == "warning"]
    if strict and warnings:
        raise ModelError(f"Nothing was added, since there are warnings.\n{report}")
    if not chosen:
        raise PadpyError("There are no entries to add.")
    tables = {
        name: table
        for name, table in keep_entries(database.content.tables, chosen).items()
        if "ipm_id" in table.columns
    }
    if held := embargoed_ids(tables["Metadata"].rows if "Metadata" in tables else ()):
        raise ModelError(
            f"Nothing was added, because of the embargo on {listing(held)}. Set .embargo to FALSE once it is lifted."
        )
    corrections = [record for record in records_in(database.facts) if record["ipm_id"] in chosen and "table" in record]

    def record_of(ipm_id: str, change: str) -> Record:
        codes = {"ignored": ignored, "warnings": sorted({each.code for each in warnings if each.ipm_id == ipm_id})}
        return {"ipm_id": ipm_id, "change": change} | {title: ", ".join(each) for title, each in codes.items() if each}

    def insert(connection: sa.Connection) -> list[Record]:
        if (clashes := set(chosen) & set(sql_tables.select_ids(connection))) and not replace:
            raise ModelError(
                f"Nothing was added: the store has {listing(sorted(clashes))}. Replace with replace=True (--replace)."
            )
        if clashes:
            sql_tables.replace_tables(connection, with_entries(sql_tables.select_tables(connection), tables))
        else:
            sql_tables.delete_entries(connection, chosen)  # rows with the id, but none in Metadata
            sql_tables.insert_tables(connection, tables)
        records = [record_of(each, "entry replaced" if each in clashes else Kind.ENTRY_ADDED.value) for each in chosen]
        return [*records, *corrections]

    edit_store(location, insert, adding=True)
    return load(db).subset(chosen)
