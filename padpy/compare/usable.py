"""Which cells of a table a plot or a comparative analysis may use, and why the others are left out."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from padpy.checks.finding import VERDICTS, worst
from padpy.compare.recorded_verdicts import cell_verdicts
from padpy.errors import PadpyError, listing, unknown, warn

_NO_VALUE, _SUSPECT = "without a value", "suspect"
_NAMING = ("ipm_id", "species", "level")
_OF_ONE_CELL = ("trait", "value", "unit", "flags", "note", "min", "max")


@dataclass(frozen=True, eq=False)
class Usable:
    """A table, and for each row the reason that it is left out, or "". A reason follows a count: "3 suspect"."""

    table: pd.DataFrame
    reasons: np.ndarray
    complete: np.ndarray
    """Whether the row has all its values. A suspect one may not, if they were withheld from a median."""

    @property
    def kept(self) -> np.ndarray:
        return self.reasons == ""

    @property
    def suspect(self) -> np.ndarray:
        return self.reasons == _SUSPECT

    @property
    def rows(self) -> pd.DataFrame:
        return self.table[self.kept]

    def without(self, chosen: np.ndarray, reason: str) -> Usable:
        return replace(self, reasons=np.where(chosen, reason, self.reasons))

    def with_suspect(self) -> Usable:
        return self.without(self.suspect & self.complete, "")

    def left_out(self) -> str:
        counts = Counter(sorted(self.reasons[~self.kept], key=lambda reason: (reason != _NO_VALUE, reason)))
        return ", ".join(f"{count} {reason}" for reason, count in counts.items())

    def remark(self, noun: str) -> str:
        """How many rows or species remain, and why the others do not."""
        if self.kept.all():
            return f"{len(self.table)} {noun}"
        return f"{self.kept.sum()} of {len(self.table)} {noun}; left out: {self.left_out()}"


def usable_rows(table: pd.DataFrame, columns: Sequence[str]) -> Usable:
    """The one rule for all plots and analyses: a row needs a value in each of these columns, and none is suspect.

    What is suspect in its other cells does not count. A table in the long form is first made wide.
    """
    if {"trait", "value"} <= {*table.columns} and "value" not in columns:
        table = _widened(table, columns)
    require_columns(table, columns)
    # A column of metadata has no verdict of its own, so a map goes by those of the whole rows.
    results = [name for name in columns if _is_result(table, name)]
    judged = results or list(columns)
    verdicts = [cell_verdicts(table, name) for name in judged]
    if "note" in table and "verdict" not in table and any(None in each for each in verdicts):
        warn("The table has no verdicts, so its suspect values are used too. Make it with analyze(..., flags=True).")
    suspect, known = np.zeros(len(table), bool), np.ones(len(table), bool)
    for each in verdicts:
        suspect |= np.array([verdict in ("suspect", "failed") for verdict in each], bool)
    missing = np.zeros(len(table), bool)
    for name in columns:
        present = _has_value(table[name])
        withheld = [verdict == "suspect" for verdict in verdicts[judged.index(name)]] if name in results else False
        known &= present
        missing |= ~present & ~np.array(withheld, bool)
    return Usable(table, np.select([missing, suspect], [_NO_VALUE, _SUSPECT], ""), known)


def _is_result(table: pd.DataFrame, name: str) -> bool:
    """A trait, or numbers that the user may have computed from traits."""
    metadata = table.attrs.get("options", {}).get("metadata", ())
    return pd.api.types.is_numeric_dtype(table[name]) and name not in metadata


def _widened(long: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """A row for each model or species, whose verdict is the worst of its cells in these columns."""
    long = long.reset_index([name for name in long.index.names if name in _NAMING and name not in long] or [])
    if not (naming := [name for name in _NAMING if name in long]):
        raise PadpyError("A table in the long form needs its column ipm_id or species, to tell whose each value is.")
    records: dict[tuple[object, ...], dict[str, object]] = {}
    verdicts: dict[tuple[object, ...], dict[str, str]] = {}
    repeats: Counter[tuple[object, ...]] = Counter()
    for cell in long.to_dict("records"):
        names = tuple("" if pd.isna(cell[name]) else cell[name] for name in naming)
        repeats[*names, cell["trait"]] += 1
        key = (*names, repeats[*names, cell["trait"]])  # models may have been left with one id
        record = records.setdefault(key, {name: each for name, each in cell.items() if name not in _OF_ONE_CELL})
        record[cell["trait"]] = cell["value"]
        if cell.get("verdict") in VERDICTS:
            verdicts.setdefault(key, {})[cell["trait"]] = cell["verdict"]
    labels = [
        " ".join(str(record[name]) for name in naming if pd.notna(record[name])).strip() for record in records.values()
    ]
    table = pd.DataFrame(list(records.values()), labels)
    of_traits = [name for name in columns if name in set(long["trait"])]
    of_rows = [verdicts.get(key, {}) for key in records]
    table["verdict"] = [worst(row[name] for name in of_traits or row if name in row) for row in of_rows]
    return table


def _has_value(column: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(column):
        return np.isfinite(column.to_numpy(float, na_value=np.nan))
    return np.array(column.notna(), bool) & np.array([str(cell).strip() != "" for cell in column], bool)


def require_columns(table: pd.DataFrame, columns: Iterable[str]) -> None:
    for name in columns:
        if not pd.api.types.is_hashable(name) or name not in table:
            error = unknown("column", name, map(str, table.columns))
            raise PadpyError(
                f"{error.message} To add columns, give analyze traits= (--traits) or metadata= (--metadata)."
            )
        if table[name].ndim > 1:
            raise PadpyError(f"The table has several columns called '{name}'.")


def require_numbers(table: pd.DataFrame, columns: Iterable[str]) -> None:
    if texts := [name for name in columns if not pd.api.types.is_numeric_dtype(table[name])]:
        raise PadpyError(f"The column {listing(texts)} does not hold numbers.")


def trait_names(given: str | Iterable[str]) -> list[str]:
    """A list of columns, or their names joined by commas."""
    if isinstance(given, str):
        return [name.strip() for name in re.split(r",(?![^(]*\))", given)]
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, pd.DataFrame) else None
    if names is None or not all(map(pd.api.types.is_hashable, names)):
        raise PadpyError("The traits must be a list of the names of columns, such as ['R0', 'longevity'].")
    return list(dict.fromkeys(names))
