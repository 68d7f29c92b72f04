"""Findings, their stable codes, and the report that holds them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from padpy.database.table import Tables
from padpy.errors import PadpyError, Place
from padpy.files import Location

if TYPE_CHECKING:
    import pandas as pd

SEVERITIES = ("error", "warning", "note")

CODES = {
    "missing-table": "A sheet is absent",
    "missing-column": "A column is absent",
    "missing-rows": "An entry has no row in a table that it needs",
    "missing-cell": "A cell that must be filled is empty",
    "wrong-type": "A cell is not the number or TRUE/FALSE that its column holds",
    "no-id": "A row has no ipm_id",
    "orphan-id": "Rows have an ipm_id that Metadata lacks",
    "repeated-id": "Metadata has one ipm_id more than once",
    "repeated-row": "A state, kernel, domain or index is given twice",
    "missing-state": "A kernel starts or ends in a state without a vector",
    "state-mismatch": "The tables disagree about which states there are, or which are discrete",
    "bins": "The number of bins is impossible, or differs between tables",
    "domain": "A domain is missing or does not run upwards",
    "integration-rule": "The integration rule is unknown",
    "family": "model_family does not match the kernel's states",
    "kernel-list": "A list names a kernel that does not exist",
    "index-range": "An index, its values or its dropped levels are faulty",
    "level-kernel": "A kernel is named as if for one level, but counts at all",
    "eviction-type": "The eviction correction is unknown",
    "flag": "A flag or model_type contradicts the formulas",
    "coordinates": "Latitude or longitude is out of range, or one is missing",
    "date": "A year, month, duration or periodicity is impossible",
    "doi": "The DOI is malformed",
    "country": "A country is no three-letter ISO 3166 code",
    "vocabulary": "A word is not one of those that its column takes",
    "syntax": "A formula cannot be parsed",
    "undefined-name": "A formula uses a name that nothing defines",
    "unknown-function": "A formula calls a function that does not exist",
    "rate-not-listed": "A kernel uses a rate whose kernel_id does not list it",
    "repeated-rate": "A kernel has two rates of one name",
    "missing-level": "A parameter has no value at some levels",
    "repeated-parameter": "A parameter is given twice",
    "unused": "No kernel needs a parameter or vital rate",
    "cycle": "Definitions depend on one another in a circle",
    "arguments": "A function or distribution has the wrong arguments",
    "vector-length": "A vector has the wrong length, or an index is outside it",
    "wrong-state": "A formula uses a size that its kernel does not have",
    "not-storable": "A formula stands for a fitted model, such as a GAM",
    "too-large": "A formula, mesh or parameter set is over a limit",
    "pi-constant": "pi is no parameter, and is taken as 3.14159…",
    "bin-width": "A density lacks its bin width in a model with several states",
    "no-density": "A kernel into a continuous state does not depend on the next size",
    "max-pmax": "max or min is used where pmax or pmin was probably meant",
    "kernel-role": "It is unclear whether a kernel is survival or reproduction",
    "kernel-nan": "A kernel holds NaN or infinity",
    "kernel-negative": "A kernel holds negative values",
    "survival-range": "Survival lies outside 0 to 1",
    "immortal": "Survival never decays",
    "eviction-loss": "An uncorrected density loses more than 5% of individuals",
    "no-reproduction": "Nobody reproduces",
    "unreachable-state": "Nothing leads into a state",
    "mesh-dependence": "λ changes by more than 1% when the bins double",
    "implausible-lambda": "λ is above 5 or below 0.1",
    "target-missed": "λ misses its published value",
    "target-unchecked": "A published value cannot be compared",
    "not-computable": "λ cannot be computed",
}


class Finding(NamedTuple):
    ipm_id: str
    severity: str
    code: str
    table: str
    row: int | None
    column: str
    message: str

    @property
    def place(self) -> Place:
        return Place(self.table, self.row, self.column)


Observation = tuple[str, PadpyError]
"""A severity, and the cause with its code and place."""


def warning(message: str, code: str, place: Place | None, subject: str = "") -> Observation:
    return "warning", PadpyError(message, code, place, subject)


def to_finding(ipm_id: str, severity: str, cause: PadpyError) -> Finding:
    place = cause.place or Place("IpmKernels")
    message = cause.message if cause.message.endswith((".", "?", "^")) else f"{cause.message}."
    return Finding(
        ipm_id, severity, cause.code or "not-computable", place.table, place.row or None, place.column or "", message
    )


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What ``padpy.validate`` found. Findings with an empty ``ipm_id`` concern the source as a whole."""

    _findings: list[Finding]
    _ids: list[str]
    _blocked: set[str]
    """Entries that cannot be built because of a finding about the whole source."""
    _tables: Tables
    _workbook: Path | None

    @property
    def ok(self) -> bool:
        """Whether there are no errors."""
        return all(finding.severity != "error" for finding in self._findings)

    @property
    def findings(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._findings, columns=Finding._fields).astype({"row": "Int64"})

    @property
    def verdicts(self) -> dict[str, str]:
        """For each entry: "fails", "passes with warnings" or "passes"."""
        seen = {(finding.ipm_id, finding.severity) for finding in self._findings} | {
            (each, "error") for each in self._blocked
        }
        return {
            each: "fails"
            if (each, "error") in seen
            else "passes with warnings"
            if (each, "warning") in seen
            else "passes"
            for each in self._ids
        }

    def annotate(self, target: Location, *, overwrite: bool = False) -> None:
        """Save a copy of the workbook with the faulty cells coloured and commented."""
        from padpy.curation.annotate import annotate

        annotate(self._findings, self._tables, self._workbook, Path(target), overwrite)

    def _lines(self) -> Iterator[str]:
        verdicts = self.verdicts
        grouped: dict[str, list[Finding]] = {"": []}
        for finding in self._findings:
            grouped.setdefault(finding.ipm_id, []).append(finding)
        for ipm_id in ["", *verdicts] if grouped[""] else verdicts:
            yield f"{ipm_id}: {verdicts[ipm_id]}" if ipm_id else "The source as a whole:"
            for finding in grouped.get(ipm_id, []):
                yield f"  {finding.severity} [{finding.code}] {finding.place}"
                yield from (f"      {line}" for line in finding.message.splitlines())
        counts, results = Counter(finding.severity for finding in self._findings), Counter(verdicts.values())
        yield (
            f"\nEntries: {results['passes']} pass, {results['passes with warnings']} pass with warnings, "
            f"{results['fails']} fail. Findings: {', '.join(f'{counts[each]} {each}(s)' for each in SEVERITIES)}."
        )

    def __repr__(self) -> str:
        return "\n".join(self._lines())
