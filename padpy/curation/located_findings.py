"""Findings with their entry and their cell."""

import re
from typing import NamedTuple

from padpy.analysis.life_history.traits import TRAITS
from padpy.checks.finding import Finding
from padpy.errors import Place

# The checks are shared with analyze, and advise flags that validate lacks.
_FLAG_OF_ANALYZE = re.compile(r"\((?=--(?:eviction|mesh|cap-survival|newborns|levels) )")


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
    message = _FLAG_OF_ANALYZE.sub("(padpy analyze ", message)
    # A table's note goes on after a colon, but here the message is a sentence. A trait's name stays as it is.
    first = message.partition(" ")[0]
    if first.isascii() and first.isalpha() and first not in TRAITS:
        message = message[0].upper() + message[1:]
    if not message.endswith((".", "?", "^")):
        message += "."
    if finding.advice:
        message += f" {finding.advice}"
    return Listed(ipm_id, finding.severity, finding.code, place.table, place.row or None, place.column or "", message)
