"""Findings with their entry and their cell."""

from typing import NamedTuple

from padpy.checks.finding import Finding
from padpy.errors import Place


class Listed(NamedTuple):
    """A finding as a row of the curator's report."""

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


def listed(ipm_id: str, finding: Finding) -> Listed:
    place, message = finding.place or Place("IpmKernels"), finding.message
    if not message.endswith((".", "?", "^")):
        message += "."
    if finding.advice:
        message += f" {finding.advice}"
    return Listed(ipm_id, finding.severity, finding.code, place.table, place.row or None, place.column or "", message)
