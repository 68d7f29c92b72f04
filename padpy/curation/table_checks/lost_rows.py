"""Rows without an ipm_id or with a mistyped one, and the entries that miss them."""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from padpy.checks.finding import Finding, error, warning
from padpy.database.changes.row_labels import name_of
from padpy.database.entries.faults import Rows
from padpy.database.tables.columns import TABLES
from padpy.database.tables.table import Mark, Row, Table, Tables
from padpy.structure.levels import spell
from padpy.syntax.near_names import nearest


class LostRow(NamedTuple):
    """``owner`` is the entry that it belongs to, or empty if nothing shows which."""

    row: Row
    owner: str
    finding: Finding


def lost_rows(tables: Tables, entries: Mapping[str, Rows]) -> Iterator[LostRow]:
    for table in (tables[name] for name in TABLES if name in tables and "ipm_id" in tables[name].columns):
        marks = {mark.place.row: mark for mark in table.marks if mark.place.column == "ipm_id"}
        ids = {row.number: row.cells.get("ipm_id") for row in table.rows}
        for _, rows, neighbours in _runs(table, {None}):
            likely = _owner(table, rows, neighbours, entries)
            for row in rows:
                mark = marks.get(row.number)
                merged = ids.get(mark.merged_with.row or 0) if mark and mark.merged_with else None
                owner = merged or (likely if len(row.cells) > 1 else "")
                yield LostRow(row, owner, _finding(row, owner, mark))


def mistyped_rows(tables: Tables, entries: Mapping[str, Rows]) -> Iterator[LostRow]:
    """Rows whose id is no entry's, where it is evident whose they are."""
    real = {ipm_id: rows for ipm_id, rows in entries.items() if rows["Metadata"]}
    # What has its own states and kernels is an entry that lacks its Metadata.
    strays = {each for each, rows in entries.items() if not (rows["StateVectors"] and rows["IpmKernels"])} - real.keys()
    for table in (tables[name] for name in TABLES if strays and name in tables):
        for ipm_id, rows, neighbours in _runs(table, strays):
            # Real ids are often one digit apart, so only one of another length is taken for a slip.
            slip = nearest(
                ipm_id, (each for each in real if len(each) != len(ipm_id) or each.lower() == ipm_id.lower())
            )
            if owner := _owner(table, rows, [each for each in neighbours if each in real], real) or slip:
                message = f"'{ipm_id}' has no row in Metadata, so no entry uses this row. Did you mean '{owner}'?"
                yield from (LostRow(row, owner, error(message, "orphan-id", row.place("ipm_id"))) for row in rows)


def _runs(table: Table, ids: Collection[str | None]) -> Iterator[tuple[str, list[Row], list[str]]]:
    """Each run of rows that have one of these ids, with the ids of the rows just above and below it."""
    runs = [(ipm_id, list(rows)) for ipm_id, rows in groupby(table.rows, lambda row: row["ipm_id"])]
    for at, (ipm_id, rows) in enumerate(runs):
        if ipm_id in ids:
            yield ipm_id, rows, [other for other, _ in runs[max(at - 1, 0) : at + 2] if other and other != ipm_id]


def with_rows(rows: Rows, lost: list[LostRow]) -> Rows:
    """An entry as it will be once its ids are filled in, so that nothing is blamed for the lack of those rows."""
    found = {table: [each.row for each in lost if each.row.table == table] for table in rows}
    return {table: sorted([*rows[table], *found[table]], key=lambda row: row.number) for table in rows}


def _finding(row: Row, owner: str, mark: Mark | None) -> Finding:
    place = row.place("ipm_id")
    if mark and mark.merged_with:
        message = f"This ipm_id is merged with row {mark.merged_with.row}, so it is empty and no entry uses the row."
        return error(f"{message} Unmerge the cells, and type {owner or 'the id'} in each.", "no-id", place)
    if mark and mark.kind == "unsaved-formula":
        message = "This ipm_id is a spreadsheet formula with no saved value, so no entry uses the row. Type the id."
        return error(message, "no-id", place)
    message = "This row has no ipm_id, so no entry uses it."
    if len(row.cells) == 1:
        return warning(f"{message} It holds one stray cell; delete it.", "no-id", row.place(next(iter(row.cells))))
    seems = f" It seems to belong to {owner}." if owner else ""
    return error(f"{message}{seems} Fill it in, or delete the row.", "no-id", place)


def _owner(table: Table, rows: list[Row], neighbours: list[str], entries: Mapping[str, Rows]) -> str:
    """The entry whose rows surround these, or the neighbour that needs a name which they define."""
    if table.name == "Metadata":
        orphans = [ipm_id for ipm_id, own in entries.items() if not own["Metadata"]]
        return orphans[0] if len(orphans) == len(rows) == 1 else ""
    if len(entries) == 1 or (len(neighbours) == 2 and neighbours[0] == neighbours[1]):
        return neighbours[0] if neighbours else next(iter(entries))
    defined = {name_of(row) for row in rows} - {""}
    for ipm_id in neighbours:
        own = entries[ipm_id]
        if defined.isdisjoint(map(name_of, own[table.name])) and any(map(_mentioned(own).fullmatch, defined)):
            return ipm_id
    return ""


def _mentioned(rows: Rows) -> re.Pattern[str]:
    """Matches the names in an entry's cells, with any value for an index, and its states' vectors."""
    cells = [cell for table in rows if table != "Metadata" for row in rows[table] for cell in row.cells.values()]
    words = {word for cell in cells if isinstance(cell, str) for word in re.findall(r"[\w.]+", cell)}
    any_value = {row["vr_expr_name"]: ".+" for row in rows["ParSetIndices"] if row["vr_expr_name"]}
    patterns = {spell(re.escape(word), any_value) for word in words - any_value.keys()}
    return re.compile(f"(?:n_)?(?:{'|'.join(sorted(patterns))})")
