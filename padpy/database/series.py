"""Gathering a database's yearly matrices into a series for each population, and the reasons for leaving one out."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from padpy.caching import cached_property
from padpy.database.entries.faults import Rows
from padpy.database.entries.to_proto import read_entry
from padpy.database.entries.to_tables import proto_tables
from padpy.database.tables.embargo import is_embargoed
from padpy.database.tables.table import Row, Table, Tables, blank_tables, concatenate
from padpy.errors import PadpyError, warn
from padpy.model import matrix_records as records
from padpy.model.matrices import kernels_with_gaps, stage_names
from padpy.model.matrix_records import census_year, matrix_kind, population_of
from padpy.model.proto import ProtoIPM
from padpy.model.series import joined
from padpy.model.series_metadata import MISSING_YEARS, REMARK
from padpy.model.written_matrices import written_matrices
from padpy.structure.cell_values import as_text
from padpy.structure.model_structure import species_of, years_a_step
from padpy.structure.parts import Cell, FrozenMap

LEFT_OUT = "LeftOut"
GATHERED = ", gathered into series"
"""What follows the name of the source in the provenance."""
_COLUMNS = ["entry", "species", "population_name", "reason", "detail"]
_BY_KIND = {
    records.MEAN: "a mean of other matrices",
    records.POOLED: "pooled over years or places",
    records.SEASONAL: "of one season",
    records.UNKNOWN: "not marked as individual",
}
_MONTHS_OF_A_YEAR = range(9, 16)  # censuses are seldom exactly a year apart
_TELLS_APART = ("remark", "lat", "lon")
"""Where COMPADRE notes the plots or scenarios that share a population's name."""


@dataclass(eq=False)
class _Entry:
    id: str
    rows: Rows

    @cached_property
    def metadata(self) -> dict[str, Cell]:
        return {column: cell for column, cell in self.rows["Metadata"][0].by_column().items() if cell is not None}

    @cached_property
    def year(self) -> int:
        return census_year(self.metadata, "start") or 0

    @cached_property
    def step(self) -> float:
        """In years; 0 if it is unknown."""
        return years_a_step(self.metadata)

    @property
    def years_covered(self) -> range:
        return range(
            self.year, max(census_year(self.metadata, "end") or 0, self.year + 1, self.year + round(self.step))
        )

    @cached_property
    def proto(self) -> ProtoIPM:
        return read_entry(self.id, self.rows)


def gathered_series(entries: Iterable[tuple[str, Rows]]) -> Tables:
    """The tables of the series, and the table ``LEFT_OUT``. An entry that is a series already stays as it is."""
    gatherer = _Gatherer([_Entry(*each) for each in entries])
    tables = concatenate([blank_tables(), *gatherer.gather()])
    for table in tables.values():
        table.rows = [Row(row.table, number, row.cells) for number, row in enumerate(table.rows, 2)]
    tables[LEFT_OUT] = left_out = Table(LEFT_OUT, list(_COLUMNS))
    for entry in (each for each in gatherer.entries if each in gatherer.reasons):
        # This table belongs to no entry, so it stays in a copy that leaves out those under embargo.
        shown = {} if is_embargoed(entry.metadata) else entry.metadata
        cells = entry.id, species_of(shown), shown.get("population_name"), *gatherer.reasons[entry]
        left_out.add(**{column: cell or None for column, cell in zip(_COLUMNS, cells, strict=True)})
    if counts := Counter(reason for reason, _ in gatherer.reasons.values()).most_common():
        commonest = "; ".join(f"{reason} ({count:,})" for reason, count in counts[:3])
        warn(
            f"Gathered {len(tables['Metadata'].rows):,} series, and left out {len(gatherer.reasons):,} of the "
            f"{len(gatherer.entries):,} entries. {'The commonest reasons' if counts[3:] else 'Why'}: "
            f'{commonest}. The table "{LEFT_OUT}" of the result, or of a saved copy, lists each with its reason.'
        )
    return tables


class _Gatherer:
    def __init__(self, entries: list[_Entry]) -> None:
        self.entries = entries
        self.reasons: dict[_Entry, tuple[str, str]] = {}
        """For each entry that is left out, the reason and any detail."""

    def gather(self) -> Iterator[Tables]:
        yearly = []
        for entry in self.entries:
            if matrix_kind(entry.metadata) == records.SERIES:
                yield {
                    name: Table(name, list({column: 0 for row in rows for column in row.cells}), rows)
                    for name, rows in entry.rows.items()
                }
            elif reason := _why_not_yearly(entry):
                self.reasons[entry] = reason
            else:
                yearly.append(entry)
        for population, members in _grouped(yearly, lambda each: population_of(each.metadata)).items():
            # Without months, a winter runs from one year to the next, and only the other seasons show what it is.
            if not all(map(_spans_a_year, short := [each for each in members if each.step < 1])):
                self._leave_out(short, "its step is shorter than a year, or unknown")
                members = [each for each in members if each not in short]
            # Stages in another order are still the same stages.
            for form, alike in _grouped(members, lambda each: (each.step, *sorted(stage_names(each.proto)))).items():
                if len(alike) == 1 < len(members):
                    self._leave_out(alike, "its stages or step differ from those of the population's other years")
                    continue
                for mark, years in _told_apart(alike).items():
                    if proto := self._series(_series_id(population, form, mark), self._without_copies(years)):
                        yield proto_tables(proto)

    def _leave_out(self, entries: Iterable[_Entry], reason: str, detail: str = "") -> None:
        self.reasons |= dict.fromkeys(entries, (reason, detail))

    def _without_copies(self, entries: list[_Entry]) -> list[_Entry]:
        for alike in _grouped(entries, lambda each: each.year).values():
            for first, *copies in _grouped(alike, _numbers).values() if alike[1:] else ():
                self._leave_out(copies, "a copy of another matrix of that year", first.id)
        return [each for each in entries if each not in self.reasons]

    def _series(self, id: str, entries: list[_Entry]) -> ProtoIPM | None:
        for alike in _grouped(entries, lambda each: each.year).values():
            if len(alike) > 1:
                self._leave_out(alike, "one of several matrices for the same year", "; ".join(x.id for x in alike))
        with_gaps = [each for each in entries if kernels_with_gaps(each.proto)]
        if with_gaps and len(_grouped(entries, _gaps)) > 1:
            self._leave_out(with_gaps, "it lacks elements that other years have")
        years = {each.year: each for each in sorted(entries, key=lambda each: each.year) if each not in self.reasons}
        if len(years) < 2:
            self._leave_out(years.values(), "the population's only year" if len(entries) < 2 else "the only year left")
            return None
        try:
            proto, losses = joined(id, {str(year): each.proto for year, each in years.items()})
        except PadpyError as error:
            self._leave_out(years.values(), "the years cannot be joined", error.message)
            return None
        spans = [each.years_covered for each in years.values()]
        missing = (year for year in range(min(years), max(years)) if not any(year in span for span in spans))
        noted = {MISSING_YEARS: "; ".join(map(str, missing)), REMARK: " ".join(losses)}
        if 0 < (step := entries[0].step) < 1:
            noted["step_doubt"] = f"A step is {step:.3g} year(s), but each matrix spans a whole year. Check the paper."
        return replace(proto, metadata=FrozenMap({**proto.metadata, **{name: x for name, x in noted.items() if x}}))


def _why_not_yearly(entry: _Entry) -> tuple[str, str] | None:
    metadata = entry.metadata
    if "stages" not in metadata and entry.rows["IpmKernels"]:
        return "not a matrix model", ""
    if reason := _BY_KIND.get(matrix_kind(metadata)):
        return reason, ""
    if not 0 < entry.year < 10_000:
        return "its year is not recorded", "" if "database" in metadata else "Give it a start_year."
    try:
        return ("it has levels of its own", "") if entry.proto.indices else None
    except PadpyError as error:
        return "it cannot be built", error.message


def _spans_a_year(entry: _Entry) -> bool:
    """For a step that is unknown or short. COMPADRE has yearly matrices whose step is the time between their visits."""
    if (end := census_year(entry.metadata, "end")) is None:
        return not entry.step
    first, last = (entry.metadata.get(f"Matrix{side}Month") for side in ("Start", "End"))
    months = last - first if isinstance(first, int) and isinstance(last, int) else 0
    return 12 * (end - entry.year) + months in _MONTHS_OF_A_YEAR


def _grouped(entries: Iterable[_Entry], key: Callable[[_Entry], Hashable]) -> dict[Hashable, list[_Entry]]:
    groups: dict[Hashable, list[_Entry]] = {}
    for entry in entries:
        groups.setdefault(key(entry), []).append(entry)
    return groups


def _numbers(entry: _Entry) -> Hashable:
    proto = entry.proto
    return proto.kernels, proto.vital_rates, frozenset(proto.parameters.items()), proto.metadata["stages"]


def _gaps(entry: _Entry) -> Hashable:
    gaps = {name: np.isnan(matrix) for name, matrix in written_matrices(entry.proto).items()}
    return tuple((name, each.tobytes()) for name, each in gaps.items() if each.any())


def _told_apart(entries: list[_Entry]) -> dict[Hashable, list[_Entry]]:
    """If a year occurs twice, a column may part the matrices into sets that each have every year once."""
    years = sorted({each.year for each in entries})
    for column in _TELLS_APART if len(years) < len(entries) else ():
        parts = _grouped(entries, lambda each: as_text(each.metadata.get(column, "")))  # noqa: B023
        if all(sorted(each.year for each in part) == years for part in parts.values()):
            return parts
    return {"": entries}


def _series_id(*key: Hashable) -> str:
    """It depends on the population alone, so no subset or other order of the entries changes it."""
    return "series_" + hashlib.sha256(json.dumps(key).encode()).hexdigest()[:10]
