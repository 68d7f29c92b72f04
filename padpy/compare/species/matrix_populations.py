"""Counting each population once, where COMPADRE holds its years, their mean and means over populations together."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from padpy.compare.row import Row
from padpy.errors import joined
from padpy.model.matrix_records import (
    INDIVIDUAL,
    MEAN,
    POOLED,
    SEASONAL,
    SERIES,
    UNKNOWN,
    Population,
    census_year,
    matrix_kind,
    population_of,
)

_PREFERRED = (SERIES, MEAN, POOLED, INDIVIDUAL, UNKNOWN, SEASONAL)
_RECORDED_IN = ("MatrixComposite", "MatrixStartYear", "population_name", "years_in_series")
_OF_ALL = re.compile(r"\b(all|mean)\b")
_WORDS = {UNKNOWN: "other"}


class _Matrix(NamedTuple):
    population: Population
    kind: str
    standing: tuple[int, int]
    """The lowest stands for the population: the preferred kind, and among means those over the most years."""


class MatrixPopulations:
    """The populations of one species' rows. An IPM, or a matrix that names no population or year, is in none."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._matrices = {row: matrix for row in rows if (matrix := _matrix(row))}
        self._members = _members_of_composites(self._matrices.values())

    def population(self, row: Row) -> Population | None:
        return self._matrices[row].population if row in self._matrices else None

    def repeats(self, usable: Iterable[Row]) -> set[Row]:
        """The rows that would count a population again, given those that have a usable value."""
        best: dict[Population, tuple[int, int]] = {}
        for matrix in (self._matrices[row] for row in usable if row in self._matrices):
            best[matrix.population] = min(matrix.standing, best.get(matrix.population, matrix.standing))
        composites = {each for each, members in self._members.items() if len(members & best.keys()) > 1}
        return {
            row
            for row, matrix in self._matrices.items()
            if matrix.population in composites or matrix.standing > best.get(matrix.population, matrix.standing)
        }

    def account(self, used: Collection[Row], repeats: Collection[Row]) -> str:
        """What was used, if any matrix was set aside or shares its population with another."""
        matrices = {row.id: self._matrices[row] for row in used if row in self._matrices}
        populations = len({each.population for each in matrices.values()})
        aside = len({row.id for row in repeats} - matrices.keys())
        if not matrices or (not aside and populations == len(matrices)):
            return ""
        kinds = Counter(each.kind for each in matrices.values())
        counted = [f"{kinds[kind]} {_WORDS.get(kind, kind)}" for kind in _PREFERRED if kind in kinds]
        sources = joined(counted)
        noun = "" if counted[-1].endswith(SERIES) else " matrix" if len(matrices) == 1 else " matrices"
        start = "its one population is" if populations == 1 else f"its {populations} populations are"
        return f"{start} represented by {sources}{noun}" + (
            f"; padpy left out {aside} more, so that no data count twice" if aside else ""
        )


def _matrix(row: Row) -> _Matrix | None:
    if "stages" not in row.metadata or not any(column in row.metadata for column in _RECORDED_IN):
        return None
    kind, start, end = matrix_kind(row.metadata), *(census_year(row.metadata, side) for side in ("start", "end"))
    span = end - start if start and end and kind in (MEAN, POOLED) else 0
    return _Matrix(population_of(row.metadata), kind, (_PREFERRED.index(kind), -span))


def _members_of_composites(matrices: Collection[_Matrix]) -> Mapping[Population, set[Population]]:
    """COMPADRE names a mean over populations or treatments by listing them, as in "North; South", or "All sites"."""
    single = {each.population for each in matrices if each.kind in (INDIVIDUAL, SERIES)}
    lists = {each.population: (_listed(each.population.name), _listed(each.population.treatment)) for each in matrices}

    def holds(composite: Population, other: Population) -> bool:
        (places, treatments), (place, treatment) = lists[composite], lists[other]
        if _OF_ALL.search(composite.name) and not _OF_ALL.search(other.name):
            return True
        return place < places or (place == places and treatment < treatments)

    return {
        composite: {other for other in lists if other.study == composite.study and holds(composite, other)}
        for composite in lists.keys() - single
    }


def _listed(text: str) -> frozenset[str]:
    """Without spaces and punctuation, in which the lists often differ from the single names."""
    return frozenset(re.sub(r"\W", "", part) for part in text.strip("; ").split(";"))
