"""The search for cells whose correction gives all of an entry's published λ.

The corrections are put in order by how usual each slip is and by the derivatives of λ. Each gets a quick estimate of
λ, until the work allowed is spent. The best are then rebuilt from the corrected rows, as ``validate`` would do.
Work is counted in kernel cells and not in seconds, so that the result is the same on any machine.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from padpy.checks.finding import Finding
from padpy.checks.targets import (
    AT_EQUILIBRIUM,
    Target,
    allowed_miss,
    growth_to_compare,
    is_limited_by_density,
    target_name,
)
from padpy.curation.suspect_cells import ranking
from padpy.curation.suspect_cells.corrections import (
    Correction,
    Value,
    of_bounds,
    of_eviction,
    of_parameters,
    of_targets,
)
from padpy.curation.suspect_cells.estimates import Estimate, Level
from padpy.curation.suspect_cells.formula_corrections import FormulaCorrections, parts_of
from padpy.database.entries.faults import Rows
from padpy.database.entries.to_proto import EntryReader
from padpy.database.tables.cells import convert
from padpy.database.tables.table import Row
from padpy.errors import PadpyError, Place, listing
from padpy.model.proto import ProtoIPM
from padpy.structure.parts import EnvironmentalVariable
from padpy.syntax.parser import parse_definition
from padpy.syntax.tree import names, walk

MOST_SUSPECTS = 5
MOST_WORK = 300_000_000  # cells, for the estimates; the rebuilds may take as many again
_LONGEST_FORMULA = 400  # names, numbers and operators
_LEVELS_SHOWN = 4
_MANY_FITS = 15


@dataclass(frozen=True)
class Suspect(Finding):
    """Where two cells are swapped, ``partner`` is the other one."""

    partner: Place | None = None

    def at_partner(self) -> "Suspect":
        message = self.message.replace(_also_in(self.partner), _also_in(self.place), 1)
        return replace(self, message=message, place=self.partner, partner=self.place)


def _also_in(place: Place | None) -> str:
    return f", here and in row {place.row} of {place.table}" if place else ""


class _Fit(NamedTuple):
    """A correction that meets the targets, with λ for each level that has one. The lowest ``score`` is the best."""

    score: float
    correction: Correction
    growth: Mapping[str, Estimate]


class Search:
    """``levels`` are those with a target, by name. At least one of them fails."""

    def __init__(
        self,
        rows: Rows,
        proto: ProtoIPM,
        levels: Mapping[str, Level],
        targets: Sequence[Target],
        tolerance: float | None,
    ) -> None:
        self._rows, self._proto, self._tolerance = rows, proto, tolerance
        self._failing = failing = [name for name, level in levels.items() if level.fails]
        # A correction that is wrong is soonest found out where the target is missed.
        self._levels = {name: levels[name] for name in (*failing, *levels)}
        self._targets = {name: [each for each in targets if each.name == target_name(name)] for name in self._levels}
        self._is_crowded = cache(self._depends_on_density)
        self._cut_short = False
        self._tried = self._untried = self._fitting = 0
        with np.errstate(all="ignore"):
            self.suspects = list(self._findings(self._confirmed(self._estimated())))

    @property
    def outcome(self) -> str:
        """What the search did, for the finding on the missed target."""
        if not self.suspects:
            found = (
                f"No single usual slip explains this ({self._tried} tried). Compare the vital rates with the paper: "
                "report.rates (padpy validate --rates) gives their ranges."
            )
        elif self._fitting > _MANY_FITS:
            found = (
                f"Of {self._tried} usual slips that were tried, about {self._fitting} would explain this, so most fit "
                "by chance. See suspect-cell."
            )
        else:
            found = "See suspect-cell. The cause may also be a slip that is not tried, such as a wrong digit."
        if self._cut_short:
            left = f", with {self._untried} less likely corrections untried" if self._untried else ""
            found += f" The search was cut short to bound its time{left}, so it may have missed the cell."
        return found

    def _estimated(self) -> list[_Fit]:
        corrections = sorted(filter(self._reaches_all_failures, self._corrections()), key=self._unlikeliness)
        fits: list[_Fit] = []
        for correction in corrections:
            if sum(level.work for level in self._levels.values()) > MOST_WORK:
                self._cut_short = True
                break
            self._tried += 1
            with suppress(PadpyError):
                fits += self._fit(correction)
        self._untried, self._fitting = len(corrections) - self._tried, len(fits)
        return sorted(fits, key=lambda fit: fit.score)

    def _corrections(self) -> Iterator[Correction]:
        proto, rows, formulas = self._proto, self._rows, FormulaCorrections(self._proto)
        named = {each.name: each for level in self._levels.values() for each in level.program.scope.named.values()}
        values = {
            name: Value(name, row["parameter_value"], row.place("parameter_value"))
            for row in reversed(rows["ParameterValues"])
            if (name := row["parameter_name"]) in named and named[name].kind == "parameter" and not named[name].place
        }
        parameters = sorted(values.values(), key=lambda cell: cell.place)
        cells = {
            row.place(column): cell for table in rows.values() for row in table for column, cell in row.cells.items()
        }
        for part in parts_of(proto):
            if part.place is None or part.name in proto.idle:
                continue
            with suppress(PadpyError):  # a draw from 1;5 has no formula in its cell
                formula = parse_definition(cells[part.place])[1]
                constant = convert(str(formula), float) if isinstance(part, EnvironmentalVariable) else None
                if isinstance(constant, float) and part.name in named:
                    parameters.append(Value(part.name, constant, part.place))
                elif sum(1 for _ in walk(formula)) <= _LONGEST_FORMULA:
                    yield from formulas.of(part, part.place, formula)
                else:
                    self._cut_short = True
        yield from of_parameters(
            [cell._replace(template=named[cell.name].template) for cell in parameters],
            self._levels[self._failing[0]].program.parameters,
            formulas.spreads,
            formulas.unlinked,
            [names(part.formula) for part in parts_of(proto)],
        )
        yield from of_bounds([
            Value(f"the {end} bound of {row['state_variable']}", row[end], row.place(end))
            for row in rows["ContinuousDomains"]
            for end in ("lower", "upper")
            if row[end] is not None
        ])  # fmt: skip
        yield from of_eviction(proto, rows["Metadata"][0].place("evict_kernels"))
        targets = [target for each in self._targets.values() for target in each]
        yield from of_targets(
            sorted(
                (Value(each.name, each.value, each.place) for each in targets if each.place),
                key=lambda each: each.place,
            )
        )

    def _changes(self, correction: Correction, level: str) -> bool:
        """Whether it changes this level's model."""
        if correction.parameters:
            return not correction.parameters.keys().isdisjoint(self._levels[level].program.parameters)
        return all(place.table != "TestTargets" for place in correction.cells)

    def _reaches_all_failures(self, correction: Correction) -> bool:
        return all(
            self._changes(correction, level) or any(each.place in correction.cells for each in self._targets[level])
            for level in self._failing
        )

    def _unlikeliness(self, correction: Correction) -> float:
        """Before anything is built again."""
        level, (target, *_) = self._levels[self._failing[0]], self._targets[self._failing[0]]
        steps = {
            name: value - float(node.value)
            for name, value in correction.parameters.items()
            if (node := level.program.parameters.get(name))
        }
        return correction.rarity + ranking.wrong_way(level.slopes, steps, target.value - (level.growth or math.nan))

    def _published(self, correction: Correction, level: str) -> list[Target]:
        changed = {place: float(value) for place, value in correction.cells.items() if place.table == "TestTargets"}
        return [
            each._replace(value=changed[each.place]) if each.place in changed else each for each in self._targets[level]
        ]

    def _allowed(self, target: Target) -> float:
        return allowed_miss(target.precision, self._tolerance)

    def _depends_on_density(self, level: str) -> bool:
        with suppress(PadpyError):
            return is_limited_by_density(self._proto, level)
        return False

    def _fit(self, correction: Correction) -> Iterator[_Fit]:
        """One if the estimates meet all targets, else none."""
        corrected, oddness = cache(partial(self._corrected, correction)), None
        growth: dict[str, Estimate] = {}
        for name, level in self._levels.items():
            if self._changes(correction, name):
                estimate = level.estimate(correction.parameters, corrected)
            else:
                estimate = Estimate(level.growth or math.nan, 0, None if growth else level.ipm)
            for target in self._published(correction, name):
                allowed = self._allowed(target)
                if estimate.growth > target.value + allowed >= 1 >= target.value - allowed and self._is_crowded(name):
                    estimate = estimate._replace(growth=1, doubt=allowed)  # it may have an equilibrium
                still_met = not level.fails and not self._changes(correction, name) and target in self._targets[name]
                if not still_met and not abs(estimate.growth - target.value) <= allowed + estimate.doubt:
                    return
            if oddness is None:
                oddness = ranking.oddness(estimate.ipm) if estimate.ipm else 0
            growth[name] = estimate._replace(ipm=None)
        yield _Fit(correction.rarity + (oddness or 0) + self._misfit(correction, growth), correction, growth)

    def _misfit(self, correction: Correction, growth: Mapping[str, Estimate]) -> float:
        return sum(
            ranking.misfit(target, estimate.growth, estimate.doubt)
            for level, estimate in growth.items()
            for target in self._published(correction, level)
        )

    def _corrected(self, correction: Correction) -> ProtoIPM:
        rows = {table: list(own) for table, own in self._rows.items()}
        for (table, number, column), value in correction.cells.items():
            at, row = next((at, row) for at, row in enumerate(rows[table]) if row.number == number)
            cell = str(value) if table == "EnvironmentalVariables" else value
            rows[table][at] = Row(table, row.number, row.cells | {str(column): cell})
        reader = EntryReader(self._proto.id, rows)
        if reader.problems:
            raise reader.problems[0]
        return reader.proto

    def _confirmed(self, fits: Sequence[_Fit]) -> list[_Fit]:
        """The best for each cell, of those whose rebuilt entry passes the check on its targets."""
        confirmed: list[_Fit] = []
        work = 0.0
        for fit in fits:
            if len(confirmed) == MOST_SUSPECTS:
                break
            if {place for each in confirmed for place in each.correction.cells} >= fit.correction.cells.keys():
                continue
            if work > MOST_WORK:
                self._cut_short = True
                break
            changed = [name for name in self._levels if self._changes(fit.correction, name)]
            work += sum(self._levels[name].work_of_rebuilding for name in changed)
            with suppress(PadpyError):
                confirmed += self._rebuilt(fit, changed)
        return sorted(confirmed, key=lambda fit: fit.score)

    def _rebuilt(self, fit: _Fit, levels: Sequence[str]) -> Iterator[_Fit]:
        proto, growth = self._corrected(fit.correction), dict(fit.growth)
        for level in levels:
            for target in self._published(fit.correction, level):
                exact, population = growth_to_compare(proto, level, target.value, allowed := self._allowed(target))
                if abs(exact - target.value) > allowed:
                    return
                growth[level] = Estimate(exact, allowed if population == AT_EQUILIBRIUM else 0, population=population)
        score = fit.score - self._misfit(fit.correction, fit.growth) + self._misfit(fit.correction, growth)
        yield _Fit(score, fit.correction, growth)

    def _findings(self, fits: Sequence[_Fit]) -> Iterator[Suspect]:
        named: set[Place] = set()
        for rank, (_, correction, growth) in enumerate(fits, 1):
            place, *others = sorted(correction.cells, key=lambda each: each in named)
            named.add(place)
            partner = next(iter(others), None)
            results = [
                f"{target.name if level else 'λ'} is {growth[level].growth:.5g} (published {target.value:g}) "
                f"{growth[level].population}".strip()
                for level in self._levels
                if level in self._failing or self._changes(correction, level)
                for target in self._published(correction, level)
            ]
            title = f"Candidate {rank} of {len(fits)}" if len(fits) > 1 else "A possible slip"
            message = (
                f"{title}: {correction.slip}{_also_in(partner)}. With {correction.change}, "
                f"{listing(results, _LEVELS_SHOWN)}. This may fit by chance, so check it in the paper."
            )
            yield Suspect("note", "suspect-cell", message, place, str(rank), partner=partner)
