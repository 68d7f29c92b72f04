"""What the validator found, by entry."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from padpy.checks.finding import SEVERITIES
from padpy.curation.listed import Listed
from padpy.database.table import Tables
from padpy.files import Location

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What ``padpy.validate`` found. Findings with an empty ``ipm_id`` concern the source as a whole.

    Attributes
    ----------
    rows : list
        The findings, as named tuples with the columns of ``findings``.

    Examples
    --------
    >>> padpy.validate(padpy.examples(), "carpo1").ok
    True
    """

    rows: list[Listed]
    _ids: list[str]
    _blocked: set[str]
    """Entries that cannot be built because of a finding about the whole source."""
    _tables: Tables
    _workbook: Path | None

    @property
    def ok(self) -> bool:
        """Whether there are no errors."""
        return all(finding.severity != "error" for finding in self.rows)

    @property
    def findings(self) -> pd.DataFrame:
        """A row for each finding: its entry, severity and code, the table, row and column, and the message."""
        import pandas as pd

        return pd.DataFrame(self.rows, columns=Listed._fields).astype({"row": "Int64"})

    @property
    def verdicts(self) -> dict[str, str]:
        """For each entry: "fails", "passes with warnings" or "passes"."""
        seen = {(finding.ipm_id, finding.severity) for finding in self.rows} | {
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
        """Save a copy of the workbook with the faulty cells coloured and commented.

        Parameters
        ----------
        target : path
            The .xlsx file to write.
        overwrite : bool, default False
            Whether to replace a file that exists.

        Returns
        -------
        None

        Examples
        --------
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     padpy.validate(padpy.examples(), "carpo1").annotate(pathlib.Path(folder, "checked.xlsx"))
        """
        from padpy.curation.annotate import annotate

        annotate(self.rows, self._tables, self._workbook, Path(target), overwrite)

    def _lines(self) -> Iterator[str]:
        verdicts = self.verdicts
        grouped: dict[str, list[Listed]] = {"": []}
        for finding in self.rows:
            grouped.setdefault(finding.ipm_id, []).append(finding)
        for ipm_id in ["", *verdicts] if grouped[""] else verdicts:
            yield f"{ipm_id}: {verdicts[ipm_id]}" if ipm_id else "The source as a whole:"
            for finding in grouped.get(ipm_id, []):
                yield f"  {finding.severity} [{finding.code}] {finding.place}"
                yield from (f"      {line}" for line in finding.message.splitlines())
        counts, results = Counter(finding.severity for finding in self.rows), Counter(verdicts.values())
        yield (
            f"\nEntries: {results['passes']} pass, {results['passes with warnings']} pass with warnings, "
            f"{results['fails']} fail. Findings: {', '.join(f'{counts[each]} {each}(s)' for each in SEVERITIES)}."
        )

    def __repr__(self) -> str:
        return "\n".join(self._lines())
