"""The Database: a set of entries from any source."""

from __future__ import annotations

import datetime
import html
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from padpy.database.cells import table_name
from padpy.database.citations import cite
from padpy.database.columns import ESSENTIAL_TABLES, TABLES
from padpy.database.entry import read_entry
from padpy.database.export import proto_tables
from padpy.database.formats import read_files, write_files
from padpy.database.locations import SQLITE_SUFFIXES, is_sqlite, locate, public_name
from padpy.database.properties import derive
from padpy.database.table import Row, Table, Tables, concatenate, content_hash, entry_ids, keep_entries, split_entries
from padpy.errors import PadpyError, listing, suggest, unknown, warn
from padpy.files import Location
from padpy.model.collection import Entry, ModelCollection
from padpy.model.parts import Cell
from padpy.model.proto import ProtoIPM
from padpy.shipped import shipped

if TYPE_CHECKING:
    import pandas as pd
    import sqlalchemy as sa

    from padpy.database.connection import Connector

Field = Cell | Iterable[Cell | None] | slice | None
"""What a field is to match: a value, any of several, or a range."""


@dataclass(frozen=True)
class Provenance:
    """Where the tables came from, when, and the SHA-256 of that source's content. A subset keeps its source's."""

    source: str
    date: str
    content_hash: str

    def __str__(self) -> str:
        return f"{self.source}, retrieved {self.date}, content hash {self.content_hash[:16]}"


def today() -> str:
    return datetime.datetime.now(datetime.UTC).date().isoformat()


class Content(NamedTuple):
    """A database's rows as they were read: by table, and by entry."""

    tables: Tables
    entries: dict[str, dict[str, list[Row]]]


class Database(ModelCollection):
    """PADRINO or part of it. Get one from ``padpy.load``, ``padpy.download`` or ``padpy.examples``.

    A store is read only as far as it is used. Methods return new databases and never change this one.
    """

    def __init__(
        self, source: Tables | Connector, ids: list[str], facts: Mapping[str, str], whole: bool = True
    ) -> None:
        self._source, self._ids, self.facts, self._whole = source, ids, facts, whole

    @classmethod
    def _of(cls, tables: Tables, source: str) -> Database:
        return cls(tables, entry_ids(tables), {"source": source, "date": today()})

    @classmethod
    def from_protos(cls, protos: ProtoIPM | Iterable[ProtoIPM]) -> Database:
        """Models as PADRINO's tables, ready to save and submit."""
        given = [protos] if isinstance(protos, ProtoIPM) else list(protos)
        _refuse_clashes([proto.id for proto in given])
        tables = concatenate(map(proto_tables, given))
        for table in tables.values():
            table.rows = [Row(row.table, number, row.cells) for number, row in enumerate(table.rows, 2)]
        return cls._of(tables, "models written in Python")

    def _read(self, ids: list[str] | None, only: str | None = None) -> Tables:
        if isinstance(self._source, dict):
            return self._source if ids is None else keep_entries(self._source, ids)
        from padpy.database.store import select_ids, select_tables

        with self._source.transaction() as connection:
            present = set(select_ids(connection))
            if not present.issuperset(self._ids) or (ids is None and len(present) != len(self._ids)):
                raise PadpyError(f"{self._source.name} has changed since it was opened. Load it again.")
            return select_tables(connection, ids, only)

    @cached_property
    def _tables(self) -> Tables:
        return self._read(None if self._whole else self._ids)

    @cached_property
    def content(self) -> Content:
        return Content(self._tables, split_entries(self._tables))

    @property
    def in_store(self) -> bool:
        """Whether the rows come from SQLite or PostgreSQL."""
        return not isinstance(self._source, dict)

    @property
    def _in_memory(self) -> bool:
        return not self.in_store or "_tables" in self.__dict__

    @property
    def ids(self) -> list[str]:
        return list(self._ids)

    @property
    def table_names(self) -> list[str]:
        """PADRINO's eleven tables, and any other sheets that the source had."""
        return list(dict.fromkeys([*TABLES, *self._read([])]))

    @cached_property
    def provenance(self) -> Provenance:
        facts = self.facts
        digest = facts.get("content_hash") or content_hash(
            self._source if isinstance(self._source, dict) else self._tables
        )
        return Provenance(facts["source"], facts["date"], digest)

    def _table(self, name: str) -> Table:
        name = table_name(name)
        tables = self._tables if self._in_memory else self._read(None if self._whole else self._ids, name)
        if name not in tables and name not in TABLES:
            raise unknown("table", name, self.table_names)
        return tables.get(name) or Table(name, [])

    def table(self, name: str, *, row_numbers: bool = False) -> pd.DataFrame:
        """A table with proper types; ``row_numbers`` adds the column ``source_row``.

        A cell of the wrong type shows as missing, with a warning, and is listed in ``attrs["wrong_cells"]``.
        """
        frame = self._table(name).to_frame(row_numbers)
        if wrong := frame.attrs.get("wrong_cells"):
            warn(
                f"{name}: {len(wrong)} cell(s) of the wrong type show as missing, first in row {wrong[0][0]}, "
                f"column {wrong[0][1]}. padpy.validate lists them."
            )
        return frame

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.table(name)

    def require(self, ids: Iterable[str]) -> None:
        known = set(self._ids)
        for ipm_id in ids:
            if ipm_id not in known:
                raise PadpyError(
                    f"There is no entry '{ipm_id}' in "
                    f"{self.facts['source']}{'' if self._whole else ' (as subset)'}.{suggest(ipm_id, known)}"
                )

    def proto(self, ipm_id: str) -> ProtoIPM:
        entries = self.content.entries if self._in_memory else split_entries(self._read([ipm_id]))
        if ipm_id not in entries or not entries[ipm_id]["Metadata"] or (not self._whole and ipm_id not in self._ids):
            self.require([ipm_id])
        return read_entry(ipm_id, entries[ipm_id])

    def metadata_columns(self) -> set[str]:
        return {*TABLES["Metadata"], *self._table("Metadata").columns}

    def origin(self) -> str:
        return str(self.provenance)

    def entries(self) -> Iterator[Entry]:
        """Each entry's id and Metadata, with its model or the reason that it has none. A store is read in pieces."""
        for start in range(0, len(self._ids), 100):
            batch = self._ids[start : start + 100]
            entries = self.content.entries if self._in_memory else split_entries(self._read(batch))
            for ipm_id in batch:
                row = entries[ipm_id]["Metadata"][0]
                metadata = {column: row[column] for column in row.cells}
                try:
                    yield Entry(ipm_id, metadata, read_entry(ipm_id, entries[ipm_id]))
                except PadpyError as error:
                    yield Entry(ipm_id, metadata, error)

    def subset(
        self,
        *conditions: str | Iterable[str] | sa.ColumnElement[bool] | sa.TextClause,
        one_per_species: bool = False,
        **fields: Field,
    ) -> Database:
        """The entries that meet all of: a list of ids, SQLAlchemy conditions on ``padpy.tables``, and fields.

        A field is a Metadata column, ``species``, ``kernel``, ``stochastic``, ``simple``, ``has_par_sets``,
        ``density_dependent`` or ``n_states``. It takes a value, a list, or a pair ``(low, high)``. Text matches in
        any letter case, with spaces or underscores. ``one_per_species`` then keeps the first entry of each species.
        """
        ids, written = self._ids, []
        everything: list[object] = list(conditions)
        if "ipm_id" in fields:
            everything.append(fields.pop("ipm_id"))
        for given in everything:
            if isinstance(given, Iterable) and not hasattr(given, "compile"):
                self.require(wanted := {given} if isinstance(given, str) else set(given))
                ids = [ipm_id for ipm_id in ids if ipm_id in wanted]
            else:
                written.append(given)
        if written or fields or one_per_species:
            from padpy.database import query, store

            clauses = [*map(query.check_condition, written), *(query.field_condition(*item) for item in fields.items())]
            source = self._source
            connector = store.in_memory(source, query.tables_read(clauses)) if isinstance(source, dict) else source
            with connector.transaction() as connection:
                matches = query.matching_ids(connection, clauses)
                ids = [ipm_id for ipm_id in ids if ipm_id in matches]
                ids = query.first_of_each_species(connection, ids) if one_per_species else ids
        return Database(self._source, ids, self.facts, whole=False)

    def combine(self, *others: Database) -> Database:
        """All the entries of these databases, which must not share an id. ``a + b`` does the same."""
        parts = [self, *others]
        _refuse_clashes([ipm_id for part in parts for ipm_id in part.content.entries])
        sources = " + ".join(dict.fromkeys(part.facts["source"] for part in parts))
        return self._of(concatenate(part.content.tables for part in parts), sources)

    def __add__(self, other: Database) -> Database:
        return self.combine(other) if isinstance(other, Database) else NotImplemented

    def save(self, target: Location, *, overwrite: bool = False) -> None:
        """Write to a .sqlite, .xlsx or .zip file, a folder of text tables, or an SQLAlchemy URL."""
        location = locate(target)
        tables = {name: self._tables[name] for name in (*TABLES, *self._tables) if name in self._tables}
        if (
            isinstance(location, Path)
            and location.suffix.lower() not in SQLITE_SUFFIXES
            and not str(target).startswith("sqlite:")
        ):
            write_files(tables or {"Metadata": Table("Metadata", ["ipm_id"])}, location, overwrite)
            return
        from padpy.database.store import write_store

        # ETags describe the whole download, and must not make a subset pass for it.
        facts = {name: value for name, value in self.facts.items() if self._whole or name != "etags"}
        write_store(location, tables, {**facts, "content_hash": self.provenance.content_hash}, overwrite)

    def summary(self) -> pd.DataFrame:
        """A row for each entry: species, publication and kind of model."""
        import pandas as pd

        shown = {"species": "species_accepted", "kingdom": "kingdom", "authors": "authors", "pub_year": "pub_year"}
        rows = []
        for ipm_id in self._ids:
            metadata = self.content.entries[ipm_id]["Metadata"][0]
            rows.append(
                {
                    "ipm_id": ipm_id,
                    **{name: metadata[column] for name, column in shown.items()},
                    **derive(self.content.entries[ipm_id]),
                }
            )
        frame = pd.DataFrame(
            rows, columns=["ipm_id", *shown, "n_states", "has_par_sets", "stochastic", "density_dependent"]
        )
        return frame.astype({"pub_year": "Int64"})

    def cite(self, style: str = "apa") -> list[str]:
        """One reference for each publication, then PADRINO's own; ``style`` is "apa" or "bibtex"."""
        return cite(self._table("Metadata").rows, style, str(self.provenance))

    def __len__(self) -> int:
        return len(self._ids)

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __contains__(self, ipm_id: object) -> bool:
        return ipm_id in self._ids

    def __reduce__(self) -> tuple[Any, ...]:
        return Database, (
            self._tables,
            self._ids,
            {**self.facts, "content_hash": self.provenance.content_hash},
            self._whole,
        )

    def __repr__(self) -> str:
        return f"<Database of {len(self)} entries from {self.facts['source']}: {listing(self._ids, 6)}>"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{self.summary().to_html(max_rows=12, index=False)}"


def _refuse_clashes(ids: list[str]) -> None:
    if clashes := [ipm_id for ipm_id, count in Counter(ids).items() if count > 1]:
        raise PadpyError(
            f"These ids occur more than once: {listing(clashes)}. Leave them out of one side, or rename them."
        )


def open_source(source: Location | Database) -> Database:
    """``load``, even if essential tables are missing."""
    if isinstance(source, Database):
        return source
    location = locate(source)
    try:
        if isinstance(location, Path) and not is_sqlite(location):
            return Database._of(read_files(location), str(location))  # noqa: SLF001
    except OSError as error:
        raise PadpyError(f"{error.filename or location} cannot be read: {error.strerror or error}.") from None
    from padpy.database import connection, revisions, store

    connector = revisions.current(connection.Connector(location))
    with connector.transaction() as opened:
        facts = {"source": public_name(location), "date": today(), **store.select_provenance(opened)}
        return Database(connector, store.select_ids(opened), facts)


def load(source: Location) -> Database:
    """Open a folder of text tables, a .zip, .xlsx, .rda or SQLite file, or an SQLAlchemy URL."""
    database = open_source(source)
    if database.in_store:
        return database
    tables, known = database.content.tables, set(database.ids)
    if missing := [name for name in ESSENTIAL_TABLES if name not in tables]:
        raise PadpyError(f"{source} lacks the table {listing(missing)}, without which no model can be built.")
    # A kernel whose id is mistyped would otherwise drop out of its model unnoticed.
    rows = [row for name, table in tables.items() if name in TABLES for row in table.rows]
    if lost := [row for row in rows if row.cells.get("ipm_id") not in known]:
        warn(f"{len(lost)} row(s) belong to no entry, first {lost[0].place()}. padpy validate lists them.")
    return database


def examples() -> Database:
    """The small database that comes with padpy: published models, and invented ones that say so."""
    return Database._of(read_files(shipped("fixtures")), "padpy's examples")  # noqa: SLF001
