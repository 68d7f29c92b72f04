"""Tables in and out of an SQL store."""

import json
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import compress, count, repeat
from operator import itemgetter
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.sql.compiler import SQLCompiler

from padpy.database.formats.locations import is_sqlite
from padpy.database.store import schema
from padpy.database.store.connection import Connector, DamagedStore
from padpy.database.store.revisions import revision_of, upgrade
from padpy.database.tables.columns import TABLES
from padpy.database.tables.model_kinds import derive
from padpy.database.tables.query import Record
from padpy.database.tables.table import Row, Table, Tables, split_entries
from padpy.errors import PadpyError
from padpy.files import AlreadyThere, already_there, new_file, taking_turns

_IDS_A_QUERY = 500
_ROWS_AN_INSERT = 2000
_NOT_IN_SQL = re.compile("[\0\ud800-\udfff]")


def _fits(value: Any, kind: type | None) -> bool:
    """SQLite loses the sign of −0, PostgreSQL refuses the NUL character, and both refuse half a character."""
    if type(value) is not kind:
        return False
    if isinstance(value, str):
        return value.isprintable() or not _NOT_IN_SQL.search(value)
    return not isinstance(value, float) or value != 0 or math.copysign(1, value) > 0


def _insert_rows(connection: sa.Connection, table: Table) -> None:
    """In pieces, and straight through the driver: SQLAlchemy's own handling of each value takes longer than SQLite."""
    target = schema.padrino.get(table.name, schema.other_rows)
    kinds = {column: each.type for column, each in TABLES.get(table.name, {}).items()} or {"ipm_id": str}
    blank = dict.fromkeys(target.c.keys()) | ({} if table.name in TABLES else {"sheet": table.name})

    def record(row: Row, row_id: int) -> dict[str, Any]:
        values, extra = {**blank, "row_id": row_id, "source_row": row.number}, dict[str, Any]()
        for column, value in row.cells.items():
            (values if _fits(value, kinds.get(column)) else extra)[column] = value
        if extra:
            values["extra"] = json.dumps(extra)
        return values

    statement = target.insert().compile(connection)
    order = statement.positiontup if isinstance(statement, SQLCompiler) else None
    first = (connection.scalar(sa.select(sa.func.max(target.c.row_id))) or 0) + 1
    for start in range(0, len(table.rows), _ROWS_AN_INSERT):
        records = map(record, table.rows[start : start + _ROWS_AN_INSERT], count(first + start))
        connection.exec_driver_sql(str(statement), list(map(itemgetter(*order), records) if order else records))


def insert_tables(connection: sa.Connection, tables: Mapping[str, Table], only: Collection[str] | None = None) -> None:
    """Append rows to a store that has none of their ids. ``only`` leaves out tables that a query will not read."""
    for table in tables.values():
        for row in table.rows:
            if _NOT_IN_SQL.search(row.cells.get("ipm_id", "")):
                raise PadpyError("The id holds a character that a store cannot.", place=row.place("ipm_id"))
    found = split_entries(tables)
    for table in tables.values():
        for row in table.rows if table.name not in TABLES else ():
            if "ipm_id" in row.cells:
                found.setdefault(row.cells["ipm_id"], {name: [] for name in TABLES})
    if found:
        connection.execute(
            schema.entries.insert(), [{"ipm_id": ipm_id, **derive(rows)} for ipm_id, rows in found.items()]
        )
    headers = _headers(connection)
    for name, table in tables.items():
        headers[name] = list(dict.fromkeys([*headers.get(name, []), *table.columns]))
        if table.rows and (only is None or name in only):
            _insert_rows(connection, table)
    connection.execute(schema.sheets.delete())
    if headers:
        listed = [
            {"name": name, "position": at, "header": json.dumps(header)}
            for at, (name, header) in enumerate(headers.items())
        ]
        connection.execute(schema.sheets.insert(), listed)


def replace_tables(connection: sa.Connection, tables: Mapping[str, Table]) -> None:
    for table in reversed(schema.metadata.sorted_tables):
        if table is not schema.provenance:
            connection.execute(table.delete())
    insert_tables(connection, tables)


def _headers(connection: sa.Connection) -> dict[str, list[str]]:
    return {row.name: json.loads(row.header) for row in connection.execute(schema.sheets.select().order_by("position"))}


def _batches(ids: Sequence[str]) -> Iterator[Sequence[str]]:
    return (ids[start : start + _IDS_A_QUERY] for start in range(0, len(ids), _IDS_A_QUERY))


def delete_entries(connection: sa.Connection, ids: Sequence[str]) -> None:
    for table in reversed(schema.metadata.sorted_tables):
        for batch in _batches(ids) if "ipm_id" in table.c else ():
            connection.execute(table.delete().where(table.c.ipm_id.in_(batch)))


def select_ids(connection: sa.Connection, among: Sequence[str] | None = None) -> list[str]:
    column = schema.padrino["Metadata"].c.ipm_id
    conditions = [column.is_not(None)] if among is None else [column.in_(batch) for batch in _batches(among)]
    queries = (sa.select(column).where(each).order_by("row_id") for each in conditions)
    return list(dict.fromkeys(ipm_id for query in queries for ipm_id in connection.scalars(query).all()))


def select_tables(connection: sa.Connection, ids: Sequence[str] | None = None, only: str | None = None) -> Tables:
    """All tables or ``only`` one; of all entries, or of some."""
    tables = {}
    for name, header in _headers(connection).items():
        if only not in (None, name):
            continue
        source = schema.padrino.get(name, schema.other_rows)
        columns = list(TABLES.get(name, ["ipm_id"]))
        query = sa.select(
            source.c.row_id, source.c.source_row, source.c.extra, *(source.c[column] for column in columns)
        )
        query = query if name in TABLES else query.where(source.c.sheet == name)
        queries = (
            [query]
            if ids is None or "ipm_id" not in header
            else [query.where(source.c.ipm_id.in_(batch)) for batch in _batches(ids)]
        )
        records = sorted((record for each in queries for record in connection.execute(each).all()), key=itemgetter(0))
        tables[name] = Table(name, header, _as_rows(name, columns, records) if records else [])
    return tables


def _as_rows(table: str, columns: Sequence[str], records: Sequence[Sequence[Any]]) -> list[Row]:
    """Column by column, since many columns are empty throughout."""
    _, numbers, extras, *by_column = zip(*records, strict=True)
    cells: list[dict[str, Any]] = [{} for _ in records]
    for column, values in zip(columns, by_column, strict=True):
        for own, value in zip(cells, values, strict=True) if values.count(None) < len(values) else ():
            if value is not None:
                own[column] = value
    for own, extra in compress(zip(cells, extras, strict=True), extras):
        own.update(json.loads(extra))
    return list(map(Row, repeat(table), numbers, cells))


def select_records(connection: sa.Connection, table: str | None, columns: Sequence[str]) -> list[tuple[str, Record]]:
    """See ``query.Records``."""
    source = schema.entries if table is None else schema.padrino[table]
    query = sa.select(source.c.ipm_id, *(source.c[column].label(f"c{at}") for at, column in enumerate(columns)))
    return [(row[0], tuple(row[1:])) for row in connection.execute(query.order_by(*source.primary_key))]


def select_provenance(connection: sa.Connection) -> dict[str, str]:
    return {row.name: row.value for row in connection.execute(schema.provenance.select())}


def set_provenance(connection: sa.Connection, facts: Mapping[str, str]) -> None:
    connection.execute(schema.provenance.delete())
    connection.execute(schema.provenance.insert(), [{"name": name, "value": value} for name, value in facts.items()])


def in_memory(tables: Mapping[str, Table], only: Collection[str]) -> Connector:
    connector = Connector(None)
    with connector.transaction(write=True) as connection:
        schema.metadata.create_all(connection)
        insert_tables(connection, tables, only)
    return connector


def has_store(location: Path | str) -> bool:
    """A damaged store is none."""
    if isinstance(location, Path) and not _is_sound(location):
        return False
    connector = Connector(location)
    with connector.transaction() as connection:
        return revision_of(connection, connector.name) is not None


def _is_sound(path: Path) -> bool:
    if not is_sqlite(path):
        return False
    try:
        (connector := Connector(path)).check_intact(thoroughly=True)
        with connector.transaction() as connection:
            # SQLite's check passes a garbled column name or cell.
            if revision_of(connection, connector.name) == schema.REVISION:
                for table in schema.metadata.sorted_tables:
                    connection.execute(table.select()).all()
    except DamagedStore:
        return False
    return True


Change = Callable[[sa.Connection], None]


def change_store(location: Path | str, change: Change) -> None:
    """Make a change in one transaction, in a store at the current revision, which is made if there is none."""
    if isinstance(location, Path):
        if not location.exists():
            # If another writer makes the file first, the change is made again in that one.
            with suppress(AlreadyThere):
                _make_file(location, change, overwrite=False)
                return
        if not location.is_file() or (location.stat().st_size and not is_sqlite(location)):
            raise PadpyError(f"{location} is not an SQLite database. It was left untouched; choose another name.")
    connector = Connector(location)
    connector.check_intact()
    _transact(connector, change)


def _transact(connector: Connector, change: Change) -> None:
    with connector.transaction(write=True) as connection:
        if revision_of(connection, connector.name) != schema.REVISION:
            upgrade(connection)
        change(connection)


def _make_file(path: Path, change: Change, overwrite: bool) -> None:
    with new_file(path, overwrite) as scratch:
        connector = Connector(scratch, create=True)
        connector.name = str(path)
        _transact(connector, change)
        if overwrite:
            # SQLite would play the old file's journal into the new one.
            for ending in ("-journal", "-wal", "-shm"):
                Path(f"{path.resolve()}{ending}").unlink(missing_ok=True)


def write_store(
    location: Path | str,
    tables: Mapping[str, Table],
    facts: Mapping[str, str],
    overwrite: bool,
    check: Change | None = None,
) -> None:
    """``check`` sees what is about to be replaced, once no other writer can change it, and may refuse."""

    def fill(connection: sa.Connection) -> None:
        if not overwrite and _headers(connection):
            raise already_there(f"A store in {Connector(location).name}")
        if check:
            check(connection)
        replace_tables(connection, tables)
        set_provenance(connection, facts)

    if isinstance(location, Path) and location.is_file():
        if not overwrite:
            raise already_there(location)
        with taking_turns(location.resolve().parent):
            if not _is_sound(location):
                _make_file(location, fill, overwrite=True)
                return
    change_store(location, fill)
