"""A table while changes are made to it, and the order that its rows end up in."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from padpy.caching import cached_property
from padpy.database.changes.row_labels import group_of, id_of, labels, name_of, split_label
from padpy.database.tables.table import Row, Table
from padpy.structure.parts import Cell


@dataclass(eq=False)
class DraftRow:
    """``row`` stays as it was found, since every line of the changes speaks of the tables before any change."""

    row: Row
    label: str = ""
    edits: dict[str, Cell | None] = field(default_factory=dict)
    removed: bool = False
    placed: bool = False
    """Whether it is added or moved, and so does not stay where it is."""
    followers: list["DraftRow"] = field(default_factory=list)
    """The rows that are to come directly after it."""

    def result(self) -> Row:
        if not self.edits:
            return self.row
        cells = {column: cell for column, cell in (self.row.cells | self.edits).items() if cell is not None}
        return replace(self.row, cells=cells)


class DraftTable:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.present = [DraftRow(row) for row in table.rows]
        self.added: dict[tuple[str, str], DraftRow] = {}
        """By id and label."""
        self.at_start: dict[str, list[DraftRow]] = defaultdict(list)
        self.at_end: dict[str, list[DraftRow]] = defaultdict(list)
        """The rows that are to come first and last in each group."""
        self._by_id: dict[str, list[DraftRow]] = defaultdict(list)
        self._by_name: dict[str, dict[str, list[DraftRow]]] = {}
        for each in self.present:
            self._by_id[id_of(each.row)].append(each)

    def rows_of(self, ipm_id: str, label: str = "") -> list[DraftRow]:
        """The rows that an entry has, or those with a label. Without its number, a label fits each row of the name."""
        rows = self._by_id.get(ipm_id, [])
        if ipm_id not in self._by_name:
            names = [name_of(each.row) for each in rows]
            self._by_name[ipm_id] = defaultdict(list)
            for each, name, own_label in zip(rows, names, labels(names), strict=True):
                each.label = own_label
                self._by_name[ipm_id][name].append(each)
        if not label:
            return rows
        name, number = split_label(label)
        named = self._by_name[ipm_id].get(name, [])
        return named if number is None else named[max(number - 1, 0) : number]

    @cached_property
    def _last_number(self) -> int:
        return max((row.number for row in self.table.rows), default=1)

    def add(self, ipm_id: str, label: str, cells: dict[str, Cell]) -> DraftRow:
        row = Row(self.table.name, self._last_number + len(self.added) + 1, cells)
        return self.added.setdefault((ipm_id, label), DraftRow(row, label, placed=True))

    def in_order(self, entries: Sequence[str]) -> list[DraftRow]:
        """``entries`` is the order of the entries. Rows that are to follow one another in a circle are left out."""
        staying = [each for each in self.present if not each.placed]
        first = {group_of(each.row): each for each in reversed(staying)}
        last = {group_of(each.row): each for each in staying}
        # The rows of an entry that has none here yet come before those of the next entry that has some.
        newcomers: dict[str, list[DraftRow]] = {}
        waiting: list[DraftRow] = []
        for group in dict.fromkeys([*entries, *self.at_start, *self.at_end]):
            if group in first:
                newcomers[group], waiting = waiting, []
            else:
                waiting += [*self.at_start[group], *self.at_end[group]]
        heads = []
        for each in staying:
            group = group_of(each.row)
            heads += [*newcomers.get(group, ()), *self.at_start[group]] if each is first[group] else []
            heads += [each, *self.at_end[group]] if each is last[group] else [each]
        return list(_with_followers([*heads, *waiting]))

    def result(self, order: Sequence[DraftRow]) -> Table:
        rows = [row for each in order if not each.removed and (row := each.result()).cells]
        columns = dict.fromkeys([*self.table.columns, *(column for row in rows for column in row.cells)])
        # What a spreadsheet did to a cell no longer holds once the cell is changed.
        mended = {each.row.place(column) for each in self.present for column in each.edits}
        marks = tuple(mark for mark in self.table.marks if mark.place not in mended)
        return Table(self.table.name, list(columns), rows, marks)


def _with_followers(heads: list[DraftRow]) -> Iterator[DraftRow]:
    stack = heads[::-1]
    while stack:
        yield (each := stack.pop())
        stack += reversed(each.followers)
