"""What the validator found, by entry."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from padpy.caching import cached_property
from padpy.curation.computed_values import Growth, RateRange, growth_rates, rate_ranges
from padpy.curation.located_findings import Listed
from padpy.curation.report_text import report_text
from padpy.database.tables.table import Tables, split_entries
from padpy.files import Location
from padpy.terminal import printable_repr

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
    _swapped: tuple[Listed, ...] = ()
    """The other cell of each suspected swap."""
    _tolerance: float | None = None

    @property
    def ok(self) -> bool:
        """Whether there are no errors."""
        return all(finding.severity != "error" for finding in self.rows)

    @property
    def findings(self) -> pd.DataFrame:
        """A row for each finding: its entry, severity and code, the table, row and column, and the message."""
        import pandas as pd

        return pd.DataFrame(self.rows, columns=Listed._fields).astype({"row": "Int64"})

    @cached_property
    def lambdas(self) -> pd.DataFrame:
        """A row for each entry and level, with the ``computed`` λ beside the ``published`` λ, if there is any.

        ``met`` says whether their ``difference`` is within what is ``allowed``. The ``note`` says why there is no λ, or
        for which population or run it holds.
        """
        import pandas as pd

        entries = split_entries(self._tables)
        rows = [row for each in self._ids for row in growth_rates(each, entries[each], self._tolerance)]
        numbers = dict.fromkeys(("computed", "published", "difference", "allowed"), "float64")
        return pd.DataFrame(rows, columns=Growth._fields).astype({**numbers, "met": "boolean"})

    @cached_property
    def rates(self) -> pd.DataFrame:
        """A row for each entry, level and vital rate, with its ``row`` in VitalRateExpr and its range over the domain.

        The range covers all ages, and the first draws of any random variables. A density-dependent model is computed
        without crowding. An entry whose formulas have errors has no rows.
        """
        import pandas as pd

        entries = split_entries(self._tables)
        rows = [row for each in self._ids for row in rate_ranges(each, entries[each])]
        return pd.DataFrame(rows, columns=RateRange._fields).astype(
            {"row": "Int64", "min": "float64", "max": "float64"}
        )

    @property
    def verdicts(self) -> dict[str, str]:
        """The verdict on each entry: "fails", "passes with warnings" or "passes"."""
        failing = self._blocked | {finding.ipm_id for finding in self.rows if finding.severity == "error"}
        warned = {finding.ipm_id for finding in self.rows if finding.severity == "warning"}
        passing = {each: "passes with warnings" if each in warned else "passes" for each in self._ids}
        return {each: "fails" if each in failing else verdict for each, verdict in passing.items()}

    def to_frame(self) -> pd.DataFrame:
        """The ``findings``, a row for each.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> list(padpy.validate(padpy.examples(), "carpo1").to_frame())[:3]
        ['ipm_id', 'severity', 'code']
        """
        return self.findings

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

        annotate(self.rows, self._swapped, self._tables, self._workbook, Path(target), overwrite)

    @printable_repr
    def __repr__(self) -> str:
        return report_text(self.rows, self.verdicts, self._tables)
