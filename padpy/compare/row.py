"""All that was measured and found for one entry and level, and the cells that this makes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from padpy.checks.finding import Finding
from padpy.compare.cell import Doubted, Remark, TraitCell, by_reason, join_notes, worst_first
from padpy.errors import PadpyError
from padpy.structure.parts import Cell


@dataclass(eq=False)
class Row(Doubted):
    """Cells are made when they are asked for, so a finding that is added later shows in every table."""

    id: str
    metadata: Mapping[str, Cell]
    level: str
    units: Mapping[str, str]
    """For each trait that was asked for."""
    values: dict[str, float] = field(default_factory=dict)
    gaps: dict[str, str] = field(default_factory=dict)
    """Why each undefined trait is so."""
    errors: dict[str, float] = field(default_factory=dict)
    """The standard error of each simulated growth rate, in its unit."""
    findings: list[Finding] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What building the model warned of, which the findings also hold."""
    errata: str = ""
    """It is "applied" or "skipped" if the entry's correction was; "pending" if it would change one of these cells."""
    left_out: tuple[str, ...] = ()
    """The levels that its mean kernel or its run leaves out."""
    when_rare: bool = False
    """Whether the model depends on density, and the values are those at a population of 0."""

    def cell(self, name: str) -> TraitCell:
        if name in self.gaps:
            return TraitCell(None, self.units[name], reason=self.gaps[name])
        found = [each.about(name) for each in self.findings if each.touches(name)]
        if name not in self.values:
            return TraitCell(None, self.units[name], tuple(each for each in found if each.verdict == "failed"))
        remarks = [each.about(name) for each in self.remarks if each.traits is None or name in each.traits]
        remarks += [Remark(each.message, detail=True) for each in found if each.verdict == "ok"]
        doubts = tuple(each for each in found if each.verdict != "ok")
        return TraitCell(self.values[name], self.units[name], doubts, tuple(remarks), error=self.errors.get(name, 0))

    def remark(self, text: str, traits: Iterable[str] | None = None, detail: bool = False) -> None:
        self.remarks.append(Remark(text, None if traits is None else tuple(traits), detail))

    def fail(self, error: Exception, trait: str = "") -> None:
        code = "not-computable"
        if isinstance(error, PadpyError):
            code, cause = error.code or code, error.message
            if error.place:
                cause = f"{error.place}: {cause}"
        else:
            cause = f"{type(error).__name__}: {error}"
        failure = Finding("error", code, cause, verdict="failed", traits=(trait,) if trait else None, summary=cause)
        self.findings.append(failure)

    def gap(self, name: str, reason: str) -> None:
        self.values.pop(name, None)
        self.gaps[name] = reason

    def joined(self, other: Row) -> Row:
        """This row with the cells of another as well, which holds other traits."""

        def own(row: Row, traits: tuple[str, ...] | None) -> tuple[str, ...]:
            return tuple(name for name in row.units if traits is None or name in traits)

        return replace(
            self,
            units={**self.units, **other.units},
            values=self.values | other.values,
            gaps=self.gaps | other.gaps,
            errors=self.errors | other.errors,
            left_out=self.left_out + other.left_out,
            findings=[replace(each, traits=own(row, each.traits)) for row in (self, other) for each in row.findings],
            remarks=[each._replace(traits=own(row, each.traits)) for row in (self, other) for each in row.remarks],
        )

    @property
    def doubts(self) -> list[Finding]:
        """The findings that lower the verdict of some cell, the worst first."""
        return worst_first(
            each
            for each in self.findings
            if each.verdict == "failed" or (each.verdict != "ok" and any(map(each.touches, self.values)))
        )

    @property
    def note(self) -> str:
        doubts = self.doubts
        harmless = [
            each.message for each in self.findings if each not in doubts and each.message not in self.gaps.values()
        ]
        gaps = [f"no {', '.join(names)}: {reason}" for reason, names in by_reason(self.gaps).items()]
        return join_notes([*map(self._sentence, doubts), *(each.text for each in self.remarks), *harmless, *gaps])

    def _sentence(self, finding: Finding) -> str:
        if finding.verdict == "failed":
            where = f" in {', '.join(finding.traits)}" if finding.traits else ""
            return f"failed{where}: {finding.message}"
        touched = [name for name in self.values if finding.touches(name)]
        everything = len(touched) == len(self.values) > 1
        return f"{finding.verdict} ({'all traits' if everything else ', '.join(touched)}): {finding.message}"
