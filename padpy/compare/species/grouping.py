"""Rows gathered into one for each species, so that much-studied species count no more than others."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from statistics import median

from padpy.compare.cell import Remark
from padpy.compare.request import Request
from padpy.compare.row import Row
from padpy.compare.species.matrix_populations import MatrixPopulations
from padpy.compare.species.median import Median, Source, median_of
from padpy.model.study.reference import bare_doi
from padpy.structure.model_structure import species_of
from padpy.structure.parts import Cell

COUNTS = ("n_publications", "n_entries", "n_rows", "n_left_out")
_OF_THE_SPECIES = re.compile(r"tax_.*|species_accepted|kingdom|organism_type|dicot_monocot|angio_gymno")


class Species:
    def __init__(self, rows: Sequence[Row], request: Request) -> None:
        self.name, self._rows, self._entry = _name(rows[0]), rows, _entries(rows)
        publication = _publications(rows, self._entry)
        matrices = MatrixPopulations(rows)
        places = {
            row: (entry, matrices.population(row) or entry, publication[row]) for row, entry in self._entry.items()
        }
        self.cells: dict[str, Median] = {}
        all_repeats: set[Row] = set()
        partial = [Remark(text) for text in map(self._partly_recorded, request.metadata) if text]
        for name in request.traits:
            sources = [Source(row.cell(name), row, *places[row]) for row in rows]
            all_repeats |= (repeats := matrices.repeats(each.row for each in sources if each.is_usable))
            cell = median_of(name, [each for each in sources if each.row not in repeats], request)
            if account := matrices.account([each.row for each in cell.used], repeats):
                cell = replace(cell, remarks=(*cell.remarks, Remark(account, detail=True)))
            self.cells[name] = replace(cell, remarks=(*cell.remarks, *partial)) if partial else cell
        self.account = matrices.account([each.row for cell in self.cells.values() for each in cell.used], all_repeats)
        """Which of its matrices were used, if not simply all."""

    def described(self, column: str) -> Cell | None:
        """What the entries agree on; else the median of numbers, or all the different words and any "not recorded"."""
        values, lacking = self._recorded(column)
        if lacking and any(isinstance(value, str) for value in values):
            values.append("not recorded")
        distinct = list(dict.fromkeys(values))
        # The middle of two sites may be in the sea, so the first site stands for all.
        if len(distinct) <= 1 or column in ("lat", "lon"):
            return distinct[0] if distinct else None
        numbers = [value for value in values if isinstance(value, int | float) and not isinstance(value, bool)]
        return median(numbers) if len(numbers) == len(values) else "; ".join(map(str, distinct))

    def _recorded(self, column: str) -> tuple[list[Cell], int]:
        """The entries' values, and how many entries lack one. What describes the species holds for all its entries."""
        values = {self._entry[row]: row.metadata[column] for row in self._rows if column in row.metadata}
        lacking = 0 if _OF_THE_SPECIES.fullmatch(column) else len({*self._entry.values()} - values.keys())
        return list(values.values()), lacking

    def _partly_recorded(self, column: str) -> str:
        """A column of numbers has no room for "not recorded", so the note says it."""
        values, lacking = self._recorded(column)
        if not lacking or not values or any(isinstance(value, str) for value in values):
            return ""
        return f"the column {column} is recorded for only {len(values)} of its {len(values) + lacking} entries"


def by_species(rows: Iterable[Row], request: Request) -> list[Species]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(species_key(_name(row)), []).append(row)
    return [Species(group, request) for group in groups.values()]


def counts_of(medians: Iterable[Median]) -> list[int]:
    """The ``COUNTS`` of what gave a value to any of these medians, and of the rows that were left out of any."""
    used, left_out = list[Source](), set[Row]()
    for each in medians:
        used += each.used
        left_out |= {source.row for source in each.left_out}
    sets = {each.publication for each in used}, {each.entry for each in used}, {each.row for each in used}, left_out
    return [len(each) for each in sets]


def species_key(name: str) -> str:
    """What all spellings of a name share: PADRINO writes Poa_alsodes where COMPADRE writes Poa alsodes."""
    return " ".join(name.replace("_", " ").casefold().split())


def _name(row: Row) -> str:
    return species_of(row.metadata) or row.id


def _entries(rows: Sequence[Row]) -> dict[Row, Hashable]:
    """The entry of each row. Models that were left with the same id are still several."""
    seen: Counter[tuple[str, str]] = Counter()
    entries: dict[Row, Hashable] = {}
    for row in rows:
        seen[row.id, row.level] += 1
        entries[row] = row.id, seen[row.id, row.level]
    return entries


def _publications(rows: Sequence[Row], entries: dict[Row, Hashable]) -> dict[Row, Hashable]:
    """The publication of each row. An entry without a DOI joins one that has the same authors and year.

    This joins more than the list of references does, since a thesis and its paper on one species are one study.
    """

    def source(row: Row) -> Hashable:
        return (authors, row.metadata.get("pub_year")) if (authors := row.metadata.get("authors")) else entries[row]

    typed = {row: str(row.metadata["doi"]).strip() for row in rows if row.metadata.get("doi")}
    dois = {row: (bare_doi(text) or text).casefold() for row, text in typed.items()}
    by_source = {source(row): dois[row] for row in rows if row in dois}
    return {row: dois.get(row) or by_source.get(source(row), source(row)) for row in rows}
