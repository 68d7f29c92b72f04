"""Reading a store piece by piece, with the values that it had when it was opened."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from padpy.credentials import public_name
from padpy.database.store import revisions, sql_tables
from padpy.database.store.connection import Connector
from padpy.database.store.replaced_entries import unchanged
from padpy.database.tables.provenance import today
from padpy.database.tables.query import Record
from padpy.database.tables.table import Tables
from padpy.errors import PadpyError


class OpenedStore:
    """``ids`` and the ``facts`` of the provenance are read at once, and rows on request."""

    def __init__(self, location: Path | str) -> None:
        self.name, self._connector = public_name(location), revisions.current(Connector(location))
        with self._connector.transaction() as connection:
            self.ids = sql_tables.select_ids(connection)
            self.facts = {"source": self.name, "date": today(), **sql_tables.select_provenance(connection)}
        # Earlier releases recorded a mirror's token.
        self.facts["source"] = " + ".join(map(public_name, self.facts["source"].split(" + ")))

    @contextmanager
    def transaction(self, ids: Sequence[str] | None) -> Iterator[sa.Connection]:
        """Refused unless these entries, or with None the whole store, are still as they were opened."""
        with self._connector.transaction() as connection:
            present, needed = set(sql_tables.select_ids(connection, ids)), set(self.ids if ids is None else ids)
            complete = present == needed if ids is None else present >= needed
            if not complete or not unchanged(needed, self.facts, sql_tables.select_provenance(connection)):
                raise PadpyError(f"{self.name} has changed since it was opened. Load it again.")
            yield connection

    def tables(self, ids: Sequence[str] | None = None, only: str | None = None) -> Tables:
        with self.transaction(ids) as connection:
            return sql_tables.select_tables(connection, ids, only)

    def records(self, ids: Sequence[str], table: str | None, columns: Sequence[str]) -> list[tuple[str, Record]]:
        with self.transaction(ids) as connection:
            return sql_tables.select_records(connection, table, columns)
