"""Tables in memory. A row keeps its number in the file, and a cell of the wrong type keeps what was typed."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from padpy.database.tables.columns import TABLES
from padpy.database.tables.mask_index import row_index
from padpy.errors import Place
from padpy.structure.cell_values import COMPADRE_NUMBERS, as_its_number, spelled_number

if TYPE_CHECKING:
    import pandas as pd

_DTYPES: dict[type, Any] = {int: "Int64", float: "float64", bool: "boolean", str: None}
_KINDS = {
    name: {column: each.type for column, each in columns.items()} | COMPADRE_NUMBERS for name, columns in TABLES.items()
}


@dataclass(slots=True)
class Row:
    """Missing cells are absent from ``cells``."""

    table: str
    number: int
    cells: dict[str, Any]

    def __getitem__(self, column: str) -> Any:
        """The cell, or None if it is missing or of the wrong type."""
        value = self.cells.get(column)
        if value is None or _KINDS.get(self.table, COMPADRE_NUMBERS).get(column) in (type(value), None):
            return value
        return as_its_number(column, value) if column in COMPADRE_NUMBERS else None

    def by_column(self) -> dict[str, Any]:
        """What ``row[column]`` gives for each cell that is not missing, in one pass."""
        kinds = _KINDS.get(self.table, COMPADRE_NUMBERS)
        odd = [column for column, value in self.cells.items() if column in kinds and type(value) is not kinds[column]]
        return self.cells | {column: self[column] for column in odd}

    def place(self, column: str | None = None) -> Place:
        return Place(self.table, self.number, column)


def is_wrong(table: str, column: str, value: object) -> bool:
    known = TABLES.get(table, {}).get(column)
    return value is not None and known is not None and type(value) is not known.type


class Mark(NamedTuple):
    """What a spreadsheet did to a cell, which its value no longer shows.

    A time or date is in the row as text. A formula without a saved value is missing from it. So is a merged cell,
    whose value the spreadsheet keeps in the cell ``merged_with``. A cell with a "pasted" character, such as a
    typographic minus, is read as if it had the plain one, and ``typed`` is its text in the file.
    """

    kind: Literal["time", "date", "merged", "unsaved-formula", "pasted"]
    place: Place
    merged_with: Place | None = None
    typed: str = ""


@dataclass
class Table:
    """``columns`` are those that the source had, in its order. Only a table read from a file has ``marks``."""

    name: str
    columns: list[str]
    rows: list[Row] = field(default_factory=list)
    marks: tuple[Mark, ...] = ()

    def add(self, **cells: Any) -> None:
        cells = {column: value for column, value in cells.items() if value is not None}
        self.columns += [column for column in cells if column not in self.columns]
        self.rows.append(Row(self.name, len(self.rows) + 2, cells))

    def row_ids(self) -> list[str | None]:
        return [row["ipm_id"] for row in self.rows]

    def grid(self) -> list[list[Any]]:
        """The header and the rows as a file holds them, with None for a missing cell."""
        return [self.columns, *(list(map(row.cells.get, self.columns)) for row in self.rows)]

    def to_frame(self, row_numbers: bool = False) -> pd.DataFrame:
        import pandas as pd

        known = TABLES.get(self.name, {})
        columns = {}
        for name in dict.fromkeys([*self.columns, *known]):
            cells = [row[name] for row in self.rows]
            if name in known:
                columns[name] = pd.Series(cells, dtype=_DTYPES[known[name].type])
            else:
                columns |= _own_column(name, cells) if self.name == "Metadata" else {name: pd.Series(cells)}
        frame = pd.DataFrame(columns)
        frame.index = row_index(self.row_ids())
        if row_numbers:
            frame.insert(0, "source_row", [row.number for row in self.rows])
        if wrong := [
            (row.number, name, value)
            for row in self.rows
            for name, value in row.cells.items()
            if is_wrong(self.name, name, value)
        ]:
            frame.attrs["wrong_cells"] = wrong
        return frame


def _own_column(name: str, cells: list[Any]) -> dict[str, pd.Series]:
    """A column that PADRINO lacks holds numbers if all its cells do.

    One of COMPADRE's always does, and the odd text in it goes into a second column, such as ``MatrixEndMonth_text``.
    """
    import pandas as pd

    if kind := COMPADRE_NUMBERS.get(name):
        numbers, texts = ([cell if type(cell) is each else None for cell in cells] for each in (kind, str))
        beside = {f"{name}_text": pd.Series(texts)} if any(texts) else {}
        return {name: pd.Series(numbers, dtype=_DTYPES[kind]), **beside}
    read = [spelled_number(cell) if isinstance(cell, str) else cell for cell in cells]
    return {name: pd.Series(cells if any(isinstance(cell, str) for cell in read) else read)}


Tables = dict[str, Table]


def blank_tables() -> Tables:
    return {name: Table(name, list(columns)) for name, columns in TABLES.items()}


def entry_ids(tables: Mapping[str, Table]) -> list[str]:
    rows = tables["Metadata"].rows if "Metadata" in tables else []
    return list(dict.fromkeys(row.cells["ipm_id"] for row in rows if "ipm_id" in row.cells))


def keep_entries(tables: Mapping[str, Table], ids: Collection[str]) -> Tables:
    """A table without an ipm_id column belongs to no entry, and is kept whole. So are the marks.

    A row that lost its id to a merged cell belongs to no entry, and only its mark tells which entry misses it.
    """
    wanted = set(ids)
    return {
        name: Table(
            name,
            table.columns,
            [row for row in table.rows if "ipm_id" not in table.columns or row.cells.get("ipm_id") in wanted],
            table.marks,
        )
        for name, table in tables.items()
    }


def split_entries(tables: Mapping[str, Table]) -> dict[str, dict[str, list[Row]]]:
    """For each id, its rows in each of the eleven tables."""
    entries: dict[str, dict[str, list[Row]]] = {}
    for name in TABLES:
        for row in tables[name].rows if name in tables else ():
            if (ipm_id := row.cells.get("ipm_id")) is not None:
                if ipm_id not in entries:
                    entries[ipm_id] = {table: [] for table in TABLES}
                entries[ipm_id][name].append(row)
    return entries


def concatenate(parts: Iterable[Mapping[str, Table]]) -> Tables:
    joined: Tables = {}
    for tables in parts:
        for name, table in tables.items():
            target = joined.setdefault(name, Table(name, []))
            target.columns = list(dict.fromkeys([*target.columns, *table.columns]))
            target.rows += table.rows
    return joined


def content_hash(tables: Mapping[str, Table]) -> str:
    """SHA-256 of the eleven tables' values, which is the same whatever file or store holds them."""
    digest = hashlib.sha256()
    for name, columns in TABLES.items():
        rows = tables[name].rows if name in tables else []
        digest.update(ascii([name, [list(map(row.cells.get, columns)) for row in rows]]).encode())
    return digest.hexdigest()


def name_list(text: str | None) -> tuple[str, ...]:
    """The names in ``P; F``, ``P,F`` or ``c('P', 'F')``."""
    inner = re.sub(r"^c\s*\((.*)\)$", r"\1", text or "")
    return tuple(name for part in re.split("[;,]", inner) if (name := part.strip().strip("'\"")))
