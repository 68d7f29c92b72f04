"""The class Database: a set of entries, from files, a store or Python."""

from __future__ import annotations

import html
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from padpy.caching import cached_property
from padpy.database.changes.change import Change
from padpy.database.changes.patching import patched
from padpy.database.changes.reading import read_changes
from padpy.database.changes.row_labels import NO_ID
from padpy.database.citations.references import cite
from padpy.database.entries.faults import Rows
from padpy.database.entries.matrix_fields import matrix_properties, warn_of_ipms_left_out
from padpy.database.entries.reproduction import has_reproduction, warn_of_unknown_reproduction
from padpy.database.entries.to_tables import written_tables
from padpy.database.errata.lines import shipped_errata
from padpy.database.errata.listing import errata_table, pending_changes
from padpy.database.errata.models import read_with_errata
from padpy.database.formats.choose_format import EXAMPLES_SOURCE, read_examples
from padpy.database.formats.locations import EXAMPLES
from padpy.database.saving import save_tables
from padpy.database.store.replaced_entries import CHANGES
from padpy.database.tables import query
from padpy.database.tables.cells import table_name
from padpy.database.tables.columns import TABLES
from padpy.database.tables.embargo import LEAVE_OUT, embargoed_ids, warn_of_embargo
from padpy.database.tables.field_listing import field_table, value_table
from padpy.database.tables.fields import EMBARGOED, REPRODUCTION, require_field
from padpy.database.tables.ids_and_masks import picked_ids
from padpy.database.tables.model_kinds import derive
from padpy.database.tables.provenance import (
    PYTHON_SOURCE,
    SUBSET,
    Provenance,
    Record,
    after_changes,
    as_facts,
    record_facts,
    records_in,
    subset_fact,
    today,
    version_of,
    without_values_of,
)
from padpy.database.tables.search import SearchIndex, offer_by_species
from padpy.database.tables.summary import summarise
from padpy.database.tables.table import (
    Row,
    Table,
    Tables,
    concatenate,
    content_hash,
    entry_ids,
    keep_entries,
    split_entries,
)
from padpy.errors import PadpyError, listing, suggest, unknown, warn
from padpy.files import Location, require_switch
from padpy.model.collection import DataVersion, Entry, ModelCollection
from padpy.model.proto import ProtoIPM
from padpy.structure.connections import PROPERTIES
from padpy.structure.parts import Cell
from padpy.terminal import printable

if TYPE_CHECKING:
    import pandas as pd

    from padpy.database.store.opened_store import OpenedStore
    from padpy.database.store.sql_query import Clause

Field = Cell | Iterable[Cell | None] | slice | None
"""What a field is to match: a value, any of several, or a range."""

_ENTRIES_A_READ = 500
# These describe one store as a whole, and must not make a subset of it pass for it.
_FACTS_OF_THE_WHOLE = ("etags", "lengths_checked")


class Content(NamedTuple):
    """A database's rows as they were read: by table, and by entry."""

    tables: Tables
    entries: dict[str, dict[str, list[Row]]]


class Database(ModelCollection):
    """A collection of published models, such as PADRINO, COMPADRE or a part of either.

    ``padpy.load``, ``padpy.download`` and ``padpy.examples`` each return a database. It holds tables, in which each
    model is an *entry* with an id.

    Methods return new databases and never change this one. ``len``, ``in`` and loops work on the ids, ``db[name]``
    gives a table, and ``a + b`` joins two databases. From an SQLite or PostgreSQL store, only the rows that you use are
    read.

    Parameters
    ----------
    source, ids, facts, whole
        The three functions above fill these in: the tables or their store, the ids of the entries, the provenance, and
        whether the entries are all that the source has.

    Examples
    --------
    >>> db = padpy.examples()
    >>> len(db), "carpo1" in db
    (10, True)
    >>> db.subset(kingdom="Animalia").proto("sheep1").id
    'sheep1'
    """

    def __init__(
        self, source: Tables | OpenedStore, ids: list[str], facts: Mapping[str, str], whole: bool = True
    ) -> None:
        self._source, self._ids, self.facts, self._whole = source, ids, facts, whole
        self._known = set(ids)

    @classmethod
    def _of(cls, tables: Tables, source: str, records: Collection[Record] = ()) -> Database:
        return cls(tables, entry_ids(tables), {"source": source, "date": today(), **record_facts(records)})

    @classmethod
    def from_protos(cls, protos: ProtoIPM | Iterable[ProtoIPM]) -> Database:
        """Turn models into PADRINO's tables, ready to save and submit.

        Parameters
        ----------
        protos : ProtoIPM, IPM, or several of them
            The models, each with an id of its own. A built model is stored as its ``proto``.

        Returns
        -------
        Database
            An entry for each model.

        Examples
        --------
        >>> plant = padpy.examples().proto("carpo1").with_parameters(g_sd=0.7)
        >>> padpy.Database.from_protos(plant).ids
        ['carpo1']
        """
        several = isinstance(protos, Iterable) and not isinstance(protos, str)
        given = [_proto_of(each) for each in (protos if several else [protos])]  # type: ignore[union-attr]
        _refuse_clashes([proto.id for proto in given])
        return cls._of(written_tables(given), PYTHON_SOURCE)

    def _read(self, ids: list[str] | None, only: str | None = None) -> Tables:
        if isinstance(self._source, dict):
            return self._source if ids is None else keep_entries(self._source, ids)
        return self._source.tables(ids, only)

    def _records(self, table: str | None, columns: tuple[str, ...]) -> Iterable[tuple[str, query.Record]]:
        """See ``query.Records``. A column that PADRINO does not have is no column in SQL either."""
        if columns == EMBARGOED:
            held = set(embargoed_ids(self._table("Metadata").rows))
            return [(ipm_id, (ipm_id in held,)) for ipm_id in self._ids]
        if columns == REPRODUCTION:
            return [(ipm_id, (found,)) for ipm_id, found in self._reproduction.items()]
        if table is None and columns[0] in PROPERTIES:
            return [(ipm_id, (found.get(columns[0]),)) for ipm_id, found in self._matrix_properties.items()]
        standard = table is None or columns[0] in TABLES[table]
        if standard and not isinstance(self._source, dict) and not self._in_memory:
            return self._source.records(self._ids, table, columns)
        if table is None:
            derived = ((ipm_id, derive(rows)) for ipm_id, rows in self.content.entries.items())
            return [(ipm_id, tuple(values[name] for name in columns)) for ipm_id, values in derived]
        return [(row["ipm_id"], tuple(row[name] for name in columns)) for row in self._table(table).rows]

    @cached_property
    def _matrix_properties(self) -> dict[str, dict[str, bool]]:
        return {ipm_id: matrix_properties(ipm_id, rows) for ipm_id, rows in self._each_entry()}

    @cached_property
    def _reproduction(self) -> dict[str, bool | None]:
        return {ipm_id: has_reproduction(ipm_id, rows) for ipm_id, rows in self._each_entry()}

    def _each_entry(self) -> Iterator[tuple[str, Rows]]:
        for start in range(0, len(self._ids), _ENTRIES_A_READ):
            batch = self._ids[start : start + _ENTRIES_A_READ]
            entries = self._rows_of(batch)
            yield from ((ipm_id, entries[ipm_id]) for ipm_id in batch)

    @cached_property
    def _tables(self) -> Tables:
        return self._read(None if self._whole else self._ids)

    @cached_property
    def content(self) -> Content:
        """The rows as they were read, by table and by entry. They must not be changed.

        Returns
        -------
        Content
            ``tables`` maps each name to a table, and ``entries`` each id to its rows in each table.

        Examples
        --------
        >>> len(padpy.examples().content.entries["carpo1"]["IpmKernels"])
        2
        """
        return Content(self._tables, split_entries(self._tables))

    @property
    def in_store(self) -> bool:
        """Whether the rows come from SQLite or PostgreSQL.

        Returns
        -------
        bool
            False for files and for models written in Python.

        Examples
        --------
        >>> padpy.examples().in_store
        False
        """
        return not isinstance(self._source, dict)

    @property
    def _in_memory(self) -> bool:
        return not self.in_store or "_tables" in self.__dict__

    @property
    def ids(self) -> list[str]:
        """The entries' ids.

        Returns
        -------
        list of str
            In the order of the Metadata table.

        Examples
        --------
        >>> padpy.examples().ids[:2]
        ['draco1', 'draco5']
        """
        return list(self._ids)

    @property
    def table_names(self) -> list[str]:
        """The tables that ``table`` can give.

        Returns
        -------
        list of str
            PADRINO's eleven tables, and any other sheets that the source had.

        Examples
        --------
        >>> padpy.examples().table_names[:2]
        ['Metadata', 'StateVariables']
        """
        return list(dict.fromkeys([*TABLES, *self._read([])]))

    @cached_property
    def provenance(self) -> Provenance:
        """Where the tables came from, to quote in a paper's methods.

        Returns
        -------
        Provenance
            The source, the date, the hash of the source's content, and the changes that were made to it.

        Examples
        --------
        >>> db = padpy.examples()
        >>> db.subset("carpo1").provenance.content_hash == db.provenance.content_hash
        True
        """
        facts = self.facts
        digest = facts.get("content_hash") or content_hash(
            self._source if isinstance(self._source, dict) else self._tables
        )
        return Provenance(facts["source"], facts["date"], digest, records_in(facts))

    def _table(self, name: str) -> Table:
        if not isinstance(name, str):
            raise PadpyError(
                f"A table's name is needed, such as 'Metadata', not {type(name).__name__}. To pick entries, use subset."
            )
        name = table_name(name)
        tables = self._tables if self._in_memory else self._read(None if self._whole else self._ids, name)
        if name not in tables and name not in TABLES:
            if name in self._ids:
                raise PadpyError(f"'{name}' is an entry, not a table. For its model, use proto('{name}').")
            raise unknown("table", name, self.table_names)
        return tables.get(name) or Table(name, [])

    def table(self, name: str, *, row_numbers: bool = False) -> pd.DataFrame:
        """One of the tables as a DataFrame, with numbers and TRUE/FALSE converted. ``db[name]`` does the same.

        A cell of the wrong type shows as missing, with a warning, and is listed in ``attrs["wrong_cells"]``.

        Parameters
        ----------
        name : str
            One of ``table_names``, in any letter case.
        row_numbers : bool
            Add the column ``source_row``, with each row's number in its file or sheet.

        Returns
        -------
        pandas.DataFrame
            A copy: changing it does not change the database.

        Examples
        --------
        >>> padpy.examples().subset("carpo1").table("IpmKernels")["kernel_id"].tolist()
        ['P', 'F']
        """
        require_switch("row_numbers", row_numbers)
        frame = self._table(name).to_frame(row_numbers)
        if wrong := frame.attrs.get("wrong_cells"):
            warn(
                f"{name}: {len(wrong)} cell(s) of the wrong type show as missing, first in row {wrong[0][0]}, "
                f"column {wrong[0][1]}. padpy.validate (padpy validate) lists them."
            )
        return frame

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.table(name)

    def require(self, ids: Iterable[str]) -> None:
        """Raise a PadpyError if the database lacks any of these entries. The error suggests the most similar id.

        Parameters
        ----------
        ids : str or iterable of str
            The entries' ids.

        Examples
        --------
        >>> padpy.examples().require(["carpo1", "draco1"])
        """
        for ipm_id in ids if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]:
            if not isinstance(ipm_id, str):
                raise PadpyError(f"An entry's id is needed, as text, not {type(ipm_id).__name__}.")
            if ipm_id not in self._known:
                raise PadpyError(
                    f"There is no entry '{ipm_id}' in {self.facts['source']}{'' if self._whole else ' (as subset)'}."
                    f"{self._where_else(ipm_id)}"
                )

    def _where_else(self, ipm_id: str) -> str:
        if (self.in_store or self.facts["source"] != EXAMPLES_SOURCE) and ipm_id in entry_ids(read_examples()):
            return (
                " It is one of the built-in examples. Open them with padpy.examples() in Python, or give a command "
                f"{EXAMPLES} as its database, as in padpy show {ipm_id} --db {EXAMPLES}."
            )
        offer = offer_by_species(ipm_id, self._table("Metadata").rows) or suggest(ipm_id, self._ids)
        return offer or " To see the ids, use db.summary() or the command padpy list."

    def proto(self, ipm_id: str) -> ProtoIPM:
        """One entry's model, ready to print, to change, or to pass to ``padpy.build`` and the analyses.

        Parameters
        ----------
        ipm_id : str
            The entry's id.

        Returns
        -------
        ProtoIPM
            Its states, kernels, vital rates and parameters.

        Examples
        --------
        >>> padpy.examples().proto("lupin1").id
        'lupin1'
        """
        if not isinstance(ipm_id, str):
            raise PadpyError(
                f"proto takes one entry's id, as text, not {type(ipm_id).__name__}. For several entries, use "
                "db.subset(ids), or [db.proto(each) for each in ids]."
            )
        self.require(ipm_id)
        return read_with_errata(ipm_id, self._rows_of([ipm_id])[ipm_id], self.facts)

    def _rows_of(self, ids: list[str]) -> Mapping[str, Rows]:
        return self.content.entries if self._in_memory else split_entries(self._read(ids))

    def metadata_columns(self) -> set[str]:
        """The columns that ``padpy.analyze`` can add with ``metadata=``.

        Returns
        -------
        set of str
            PADRINO's Metadata columns, and any others that the source had.

        Examples
        --------
        >>> "kingdom" in padpy.examples().metadata_columns()
        True
        """
        return {*TABLES["Metadata"], *self._table("Metadata").columns}

    def origin(self) -> str:
        """Where the tables came from, as one line of text.

        Returns
        -------
        str
            The source, the date and the start of the content hash.

        Examples
        --------
        >>> padpy.examples().origin().startswith("padpy's examples, retrieved")
        True
        """
        return str(self.provenance)

    def data_version(self) -> DataVersion:
        """The provenance as a table of results records it."""
        return version_of(self.provenance, self.ids)._replace(subset=SUBSET in self.facts)

    def entries(self) -> Iterator[Entry]:
        """Go through the entries one by one, including any that are too faulty to give a model.

        Returns
        -------
        iterator of Entry
            Each has an ``id``, its ``metadata`` and a ``model``. The model is a ProtoIPM or, for a faulty entry, the
            error that says what is wrong. A store is read a few entries at a time.

        Examples
        --------
        >>> next(padpy.examples().entries()).id
        'draco1'
        """
        for ipm_id, rows in self._each_entry():
            metadata = rows["Metadata"][0].by_column()
            try:
                yield Entry(ipm_id, metadata, read_with_errata(ipm_id, rows, self.facts))
            except PadpyError as error:
                yield Entry(ipm_id, metadata, error)

    def subset(
        self,
        *conditions: str | Iterable[str] | Iterable[bool] | pd.DataFrame | Clause | query.Condition,
        one_per_species: bool = False,
        **fields: Field,
    ) -> Database:
        """Keep the entries that meet all the conditions.

        If no entry has a value that you ask for, a warning suggests the most similar values.

        Parameters
        ----------
        *conditions : str, list of str, mask, DataFrame or SQLAlchemy condition
            Ids, one by one or in a list, or a DataFrame with the column ``ipm_id``. Or a pandas mask, made from one of
            this database's tables or from its summary, with the rows neither sorted nor filtered. Any other mask needs
            ids as its index, and a plain list or array of True and False must be in the order of ``ids``. A mask, or a
            condition on ``padpy.tables``, keeps an entry if at least one of the entry's rows meets it.
        one_per_species : bool
            Of the entries that match, keep only the first for each species.
        **fields : value, list, or pair (low, high)
            Any field that ``db.fields()`` lists: a Metadata column, or a derived field such as ``species``,
            ``stochastic`` or ``has_reproduction``. Text matches in any letter case, with spaces or underscores, and
            None matches an empty cell.

        Returns
        -------
        Database
            The matching entries, in this database's order.

        Examples
        --------
        >>> db = padpy.examples()
        >>> db.subset("draco1", "carpo1").ids
        ['draco1', 'carpo1']
        >>> db.subset(country=["ISR", "FIN"], pub_year=(2015, 2021)).ids
        ['carpo1', 'lupin1']
        >>> db.subset(db["Metadata"].kingdom == "Animalia").ids
        ['sheep1']
        """
        require_switch("one_per_species", one_per_species)
        named = [each for each in conditions if isinstance(each, str)]
        given: list[object] = [each for each in conditions if not isinstance(each, str)]
        if named:
            given.append(named)
        if "ipm_id" in fields:
            given.append(fields.pop("ipm_id"))
        given += [query.field_condition(name, value) for name, value in fields.items()]
        kept, clauses = set(self._ids), []
        for each in given:
            if isinstance(each, query.Condition):
                require_field(each.field, self.metadata_columns)
                kept &= query.matching_ids(each, self._records, self._known)
            elif hasattr(type(each), "self_group"):  # SQLAlchemy's, told without importing it
                clauses.append(each)
            else:
                picked = picked_ids(each, self._ids, lambda: map(self._table, self.table_names))
                self.require(sorted(picked))
                kept &= picked
        if clauses:
            from padpy.database.store.sql_query import matching_ids

            kept &= matching_ids(clauses, self._source, self._ids)
        ids = [ipm_id for ipm_id in self._ids if ipm_id in kept]
        of_values = [each for each in given if isinstance(each, query.OneOf)]
        warn_of_ipms_left_out(of_values, self._continuous_ids)
        warn_of_unknown_reproduction(of_values, lambda: self._reproduction)
        if one_per_species:
            ids = query.first_of_each_species(ids, self._records)
        facts = self.facts if len(ids) == len(self._ids) else {**self.facts, SUBSET: "yes"}
        return Database(self._source, ids, facts, whole=False)

    def search(self, words: str) -> pd.DataFrame:
        """Find the entries that contain all these words. ``db.subset(db.search(words))`` keeps only the matches.

        The search looks in the metadata, citation and remark, and in the names of states, stages, kernels, vital rates,
        parameters, environmental variables and levels. If no entry matches, a warning says which word is the cause.

        Parameters
        ----------
        words : str
            Letter case, accents and plurals do not matter. A subject also finds related words, as "rain" finds
            "precip". Words in double quotes must match exactly.

        Returns
        -------
        pandas.DataFrame
            A row for each entry: ``ipm_id``, ``species``, and ``matched``, which says where the words were found and
            quotes the text. Entries that match only through related words come last.

        Examples
        --------
        >>> padpy.examples().search("Finland herb")["matched"].tolist()
        ['country: FIN (Finland); organism_type: herbaceous perennial']
        """
        return self._search_index.search(words)

    @cached_property
    def _search_index(self) -> SearchIndex:
        return SearchIndex(self._ids, self.content.entries)

    def fields(self, name: str | None = None) -> pd.DataFrame:
        """The fields that ``subset`` can filter on, or the values that one field takes.

        Parameters
        ----------
        name : str, optional
            The field whose values are wanted.

        Returns
        -------
        pandas.DataFrame
            A row for each ``field``, with its ``type`` and ``meaning``. With a name, a row for each ``value``, with the
            number of ``entries`` that have it, and the ``meaning`` of a code.

        Examples
        --------
        >>> padpy.examples().subset("lupin1").fields("country").values.tolist()
        [['FIN', 1, 'Finland']]
        """
        if name is None:
            return field_table(self._table("Metadata").columns)
        require_field(name, self.metadata_columns)
        return value_table(name, self._records, self._known)

    def _continuous_ids(self) -> list[str]:
        with_domain = {ipm_id for ipm_id, _ in self._records("ContinuousDomains", ("state_variable",))}
        return [ipm_id for ipm_id in self._ids if ipm_id in with_domain]

    def series(self) -> Database:
        """Join each population's yearly matrices into one entry with a level for each year, as ``padpy.series`` does.

        Matrices go together if they have the same study, species, sex, population, treatment, stages and step, and
        each spans a year or more. Their year is ``MatrixStartYear``, or outside COMPADRE ``start_year``. A warning
        counts the entries that are left out, such as means and populations with a single year.

        Returns
        -------
        Database
            An entry for each population with at least two years, whose Metadata has ``years_in_series``,
            ``missing_years`` and ``source_matrices``. The table ``LeftOut`` gives the reason for every other entry.

        Examples
        --------
        >>> years = [
        ...     padpy.from_matrices(A=[[0, births], [0.5, 0.5]], id=f"m{year}", start_year=year)
        ...     for year, births in [(2001, 3), (2002, 1)]
        ... ]
        >>> padpy.Database.from_protos(years).series()["Metadata"]["source_matrices"].tolist()
        ['m2001; m2002']
        """
        from padpy.database.series import GATHERED, gathered_series

        tables, facts = gathered_series(self._each_entry()), as_facts(self.provenance) | subset_fact(self.facts)
        return Database(
            tables, entry_ids(tables), facts | {"source": facts["source"].removesuffix(GATHERED) + GATHERED}
        )

    def combine(self, *others: Database) -> Database:
        """All the entries of several databases. ``a + b`` does the same.

        Parameters
        ----------
        *others : Database
            The other databases. No id may occur twice.

        Returns
        -------
        Database
            This database's entries, followed by the entries of the others. Subsets of one source keep that source's
            provenance. Otherwise the provenance has today's date and the hash of the joined tables.

        Examples
        --------
        >>> db = padpy.examples()
        >>> db.subset("sheep1").combine(db.subset("carpo1")).ids
        ['sheep1', 'carpo1']
        """
        if wrong := [other for other in others if not isinstance(other, Database)]:
            raise PadpyError(
                f"combine takes Databases, not {type(wrong[0]).__name__}. Open a file with padpy.load, and turn models "
                "into one with padpy.Database.from_protos."
            )
        parts = [self, *others]
        _refuse_clashes([ipm_id for part in parts for ipm_id in part.content.entries])
        sources = " + ".join(dict.fromkeys(part.facts["source"] for part in parts))
        records = {tuple(record.items()): record for part in parts for record in records_in(part.facts)}.values()
        joined = self._of(concatenate(part.content.tables for part in parts), sources, records)
        if sources == self.facts["source"] and len({part.provenance.content_hash for part in parts}) == 1:
            joined.facts = as_facts(self.provenance) | record_facts(records)
        joined.facts = {**joined.facts, **subset_fact(*(part.facts for part in parts))}
        return joined

    def __add__(self, other: Database) -> Database:
        return self.combine(other) if isinstance(other, Database) else NotImplemented

    def with_changes(self, changes: pd.DataFrame | Location, *, skip_conflicts: bool = False) -> Database:
        """A copy of the database with a table of changes applied.

        Each change names the old value of its cell. If a cell holds another value, padpy raises an error and applies
        none of the changes.

        Parameters
        ----------
        changes : DataFrame or path
            A table as ``padpy.diff`` gives it, or a .csv, .tsv or workbook that holds one. To change a cell it needs
            ``ipm_id``, ``old`` and ``new``, and as much of ``table``, ``row`` and ``column`` as tells which cell is
            meant. Other columns, such as a reason, go into the provenance.
        skip_conflicts : bool
            Do not raise that error. Leave each entry with such a conflict as it is, with a warning, and change the
            other entries.

        Returns
        -------
        Database
            The changed tables, in memory. Their provenance and ``cite`` say what was changed.

        Examples
        --------
        >>> import pandas as pd
        >>> changes = pd.DataFrame([{"ipm_id": "draco1", "row": "g_sd", "old": 0.884998, "new": 0.9}])
        >>> padpy.examples().with_changes(changes).proto("draco1").parameters["g_sd"]
        0.9
        """
        require_switch("skip_conflicts", skip_conflicts)
        return self._changed(read_changes(changes), skip_conflicts)

    def _changed(self, changes: list[Change], skip_conflicts: bool) -> Database:
        tables, records = patched(self._tables, changes, skip_conflicts)
        provenance = after_changes(self.provenance, records, content_hash(tables)) if records else self.provenance
        return Database(tables, entry_ids(tables), as_facts(provenance) | subset_fact(self.facts))

    def errata(self) -> pd.DataFrame:
        """The corrections that padpy proposes for these entries, and the formulas that it doubts but cannot correct.

        They are model-labelled: a language model proposed them, and no author has confirmed them.

        Returns
        -------
        pandas.DataFrame
            A table of changes, with each line's ``reason`` and ``evidence``. A line's ``state`` is "pending" if the
            cell still has the old value, "applied" if it has the new value, "skipped" if it has neither, and "doubt" if
            the line proposes no change.

        Examples
        --------
        >>> len(padpy.examples().errata())
        0
        """
        return errata_table(self._rows_with_errata())

    def with_errata(self) -> Database:
        """A copy of the database with the corrections that ``errata`` lists.

        If a cell holds neither the old nor the corrected value, that entry's corrections are skipped with a warning.

        Returns
        -------
        Database
            The corrected tables, in memory, whose provenance records each change. If there is nothing to correct, the
            result is this database.

        Examples
        --------
        >>> padpy.examples().with_errata().provenance.changes
        ()
        """
        changes = pending_changes(self._rows_with_errata())
        return self._changed(changes, skip_conflicts=True) if changes else self

    def _rows_with_errata(self) -> dict[str, Rows]:
        ids = [ipm_id for ipm_id in self._ids if ipm_id in shipped_errata()]
        entries = self._rows_of(ids) if ids else {}
        return {ipm_id: entries[ipm_id] for ipm_id in ids}

    def save(self, target: Location, *, overwrite: bool = False, leave_out_embargoed: bool = False) -> None:
        """Write the tables to a file, a folder or a PostgreSQL database.

        Either everything is written or nothing is. padpy refuses to write tables that it could not load again.

        You get a warning for an entry under embargo, and for a model from ``from_protos`` that the R package Rpadrino
        cannot build or would build differently.

        Parameters
        ----------
        target : str or path
            A .sqlite, .xlsx or .zip file, a folder for text tables, or a PostgreSQL URL.
        overwrite : bool
            Replace the target if it exists.
        leave_out_embargoed : bool
            Write only the entries whose ``.embargo`` in Metadata is empty or FALSE.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> padpy.examples().subset("carpo1").save(path := pathlib.Path(folder.name, "mine.zip"))
        >>> padpy.load(path).ids
        ['carpo1']
        >>> folder.cleanup()
        """
        require_switch("leave_out_embargoed", leave_out_embargoed)
        held = embargoed_ids(self._table("Metadata").rows)
        if held and leave_out_embargoed:
            self.subset(embargoed=False).save(target, overwrite=overwrite)
            return
        warn_of_embargo(held, LEAVE_OUT)
        left_out = (CHANGES,) if self._whole else (CHANGES, *_FACTS_OF_THE_WHOLE)
        facts = {name: value for name, value in self.facts.items() if name not in left_out}
        records = records_in(facts)
        absent = {record["ipm_id"] for record in records} - {NO_ID, *self._ids}
        facts |= record_facts(without_values_of(absent, records))
        save_tables(self._tables, {**facts, "content_hash": self.provenance.content_hash}, target, overwrite)

    def summary(self, metadata: str | Iterable[str] = ()) -> pd.DataFrame:
        """An overview of the entries, as the command ``padpy list`` shows it.

        Parameters
        ----------
        metadata : str or list of str
            Further columns to include. ``db.fields()`` lists the choices.

        Returns
        -------
        pandas.DataFrame
            A row for each entry: species, publication and kind of model.

        Examples
        --------
        >>> padpy.examples().subset("sheep1").summary()["kingdom"].tolist()
        ['Animalia']
        """
        names = list(metadata) if isinstance(metadata, Iterable) and not isinstance(metadata, str) else [metadata]
        for name in names:
            require_field(name, self.metadata_columns)
        return summarise(self._ids, self.content.entries, names, self._records)

    def cite(self, style: str = "apa") -> list[str]:
        """The references to cite when you use these entries.

        Parameters
        ----------
        style : {"apa", "bibtex"}
            The form of each reference. "apa" follows APA's seventh edition, as far as the tables hold the details.

        Returns
        -------
        list of str
            A reference for each publication, then for padpy with its version, and last for each database with its
            provenance.

        Examples
        --------
        >>> padpy.examples().subset("draco1").cite()[0][:9]
        'Merow, C.'
        """
        return cite(self._table("Metadata").rows, style, str(self.provenance))

    def __len__(self) -> int:
        return len(self._ids)

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __contains__(self, ipm_id: object) -> bool:
        return ipm_id in self._ids

    def __reduce__(self) -> tuple[Any, ...]:
        return Database, (self._tables, self._ids, {**self.facts, **as_facts(self.provenance)}, self._whole)

    def __repr__(self) -> str:
        source = self.facts["source"]
        if not isinstance(self._source, dict) and self._source.name != source:
            source += f", stored in {self._source.name}"
        return printable(f"<Database of {len(self)} entries from {source}: {listing(self._ids, 6)}>")

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{self.summary().to_html(max_rows=12, index=False)}"


def _proto_of(model: object) -> ProtoIPM:
    if not isinstance(proto := getattr(model, "proto", model), ProtoIPM):
        raise PadpyError(
            f"A model is needed, as from db.proto(id), Model.proto() or padpy.build, not {type(model).__name__}."
        )
    return proto


def as_database(given: object) -> Database:
    """A Database as it is, and a model as a Database of one entry."""
    return given if isinstance(given, Database) else Database.from_protos(_proto_of(given))


def _refuse_clashes(ids: list[str]) -> None:
    if clashes := [ipm_id for ipm_id, count in Counter(ids).items() if count > 1]:
        raise PadpyError(
            f"These ids occur more than once: {listing(clashes)}. Leave them out of one side, or rename them."
        )


def database_of(tables: Tables, source: str, records: Collection[Record] = ()) -> Database:
    """Tables that were read today, with the name of their source and the changes that it records."""
    return Database._of(tables, source, records)  # noqa: SLF001
