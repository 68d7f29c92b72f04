"""The measured rows of a comparison, and the tables that show their cells: wide or long, by entry or by species."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from padpy.caching import cached_property
from padpy.checks.finding import VERDICTS, worst
from padpy.compare.cell import TraitCell, join_codes
from padpy.compare.errata import closing_line
from padpy.compare.recorded_entries import record_of
from padpy.compare.recorded_verdicts import RECORD, record
from padpy.compare.request import Request
from padpy.compare.row import Row
from padpy.compare.species.grouping import COUNTS, Species, by_species, counts_of
from padpy.compare.species.median import Median
from padpy.compare.species.note import species_note, trait_in_words
from padpy.model.collection import DataVersion
from padpy.structure.model_structure import species_of
from padpy.structure.parts import Cell

if TYPE_CHECKING:
    import pandas as pd

RANGE = ("min", "max")


@dataclass
class Line:
    """A row of a wide table. Two comparisons with the same options have the same ``names`` for the same model."""

    names: tuple[str, ...]
    metadata: list[Cell | None]
    values: dict[str, float | None]
    make_cell: Callable[[str], TraitCell]
    counts: list[int]
    flags: str
    note: str

    @cached_property
    def cells(self) -> dict[str, TraitCell]:
        """A plain table shows only their values, and need not make them."""
        return {name: self.make_cell(name) for name in self.values}

    @property
    def verdict(self) -> str:
        return worst(cell.verdict for cell in self.cells.values())


@dataclass(frozen=True)
class Comparison:
    """The measured rows, and the table that ``request`` makes of them. Only ``to_frame`` needs pandas.

    A cell does not depend on the other traits, so a request by species may name fewer than the rows hold.
    """

    request: Request
    rows: Sequence[Row]
    versions: Sequence[DataVersion] = ()
    """Where the models came from, if they are a database's."""

    @property
    def failed(self) -> list[str]:
        return list(dict.fromkeys(row.id for row in self.rows if row.verdict == "failed"))

    @cached_property
    def lines(self) -> list[Line]:
        if self.request.by:
            return [_species_line(each, self.request) for each in by_species(self.rows, self.request)]
        return [_entry_line(row, self.request) for row in self.rows]

    def records(self) -> list[list[Cell | None]]:
        """The table's rows, in the order of ``columns_of``."""
        if self.request.form == "long":
            return [
                [*line.names, *line.metadata, name, *_long_cell(cell)]
                for line in self.lines
                for name, cell in line.cells.items()
            ]
        return [
            [
                *line.names,
                *line.metadata,
                *map(_number, line.values.values()),
                *line.counts,
                *([line.verdict, line.flags] if self.request.flags else []),
                line.note,
            ]
            for line in self.lines
        ]

    def closing_lines(self) -> list[str]:
        """The sentences that stand under a table by species."""
        usable = ", ".join(
            f"{trait_in_words(name)} {sum(_is_usable(line.cells[name]) for line in self.lines)}"
            for name in self.request.traits
        )
        return [
            f"{len(self.lines)} species, by their worst verdict: "
            f"{count_verdicts(line.verdict for line in self.lines)}.",
            f"Species with a value that is not suspect: {usable}.",
            closing_line(self.rows, self.request.errata),
        ]

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        request = self.request
        table = pd.DataFrame(self.records(), columns=columns_of(request))
        numbers = request.traits if request.form == "wide" else ["value", *(RANGE if request.by else ())]
        table = table.astype(dict.fromkeys(numbers, float))
        table.attrs |= {"failed": self.failed, **record_of(request, self.rows, self.versions)}
        if request.by:
            table.attrs["summary"] = self.closing_lines()
        if request.form == "wide":
            cells = [(line.names, line.cells) for line in self.lines]
            table.attrs[RECORD] = record(naming_columns(request), list(request.traits), cells)
        return table


def naming_columns(request: Request) -> list[str]:
    return ["species"] if request.by else ["ipm_id", "species", "level"]


def columns_of(request: Request) -> list[str]:
    if request.form == "long":
        results = ["trait", "value", "unit", "verdict", "flags", *((*COUNTS, *RANGE) if request.by else ())]
    else:
        results = [*request.traits, *(COUNTS if request.by else ()), *(["verdict", "flags"] if request.flags else [])]
    return [*naming_columns(request), *request.metadata, *results, "note"]


def count_verdicts(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    return ", ".join(f"{counts[each]} {each}" for each in reversed(VERDICTS) if each in counts) or "none"


def _entry_line(row: Row, request: Request) -> Line:
    names = row.id, species_of(row.metadata), row.level
    values = {name: None if name in row.gaps else row.values.get(name) for name in request.traits}
    return Line(names, [*map(row.metadata.get, request.metadata)], values, row.cell, [], row.flags, row.note)


def _species_line(species: Species, request: Request) -> Line:
    cells = species.cells
    flags = join_codes(each for cell in cells.values() for each in cell.doubts)
    metadata = [*map(species.described, request.metadata)]
    values, note = {name: cell.value for name, cell in cells.items()}, species_note(cells, species.account)
    return Line((species.name,), metadata, values, cells.__getitem__, counts_of(cells.values()), flags, note)


def _long_cell(cell: TraitCell) -> list[Cell]:
    spread: list[float] = []
    if isinstance(cell, Median):
        values = [each.value for each in cell.used]
        spread = [*counts_of([cell]), min(values, default=math.nan), max(values, default=math.nan)]
    return [_number(cell.value), cell.unit, cell.verdict, cell.flags, *spread, cell.note]


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _is_usable(cell: TraitCell) -> bool:
    return cell.value is not None and cell.verdict != "suspect"
