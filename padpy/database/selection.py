"""The entries that ids, a DataFrame or a mask of True and False pick."""

import sys
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from padpy.database.columns import TABLES
from padpy.database.table import TABLE_ATTRIBUTE
from padpy.errors import PadpyError

RowIds = Callable[[str], list[str | None]]
"""Gives the id in each row of a table."""


def picked_ids(given: object, ids: Sequence[str], row_ids: RowIds) -> set[str]:
    if isinstance(given, str):
        return {given}
    pandas = sys.modules.get("pandas")  # if it is not imported, nothing is a DataFrame
    if pandas and isinstance(given, pandas.DataFrame):
        frame = given.reset_index() if "ipm_id" not in given.columns and "ipm_id" in given.index.names else given
        if "ipm_id" not in frame.columns:
            raise PadpyError("To pick entries, a DataFrame needs the column ipm_id.")
        given = frame["ipm_id"].dropna()
    if isinstance(given, Iterable):
        if _is_mask(given):
            return _masked_ids(given, ids, row_ids)
        values = list(given)
        if not (wrong := [value for value in values if not isinstance(value, str)]):
            return set(values)
        given = wrong[0]
    raise PadpyError(
        "subset takes ids, lists of ids, masks of True and False, SQLAlchemy conditions on padpy.tables, and fields "
        f"such as kingdom='Plantae'; not {type(given).__name__}."
    )


def _is_mask(given: object) -> bool:
    if isinstance(given, list | tuple):
        return bool(given) and all(isinstance(each, bool | np.bool_) for each in given)
    return getattr(getattr(given, "dtype", None), "kind", "") == "b" and getattr(given, "ndim", 0) == 1


def _masked_ids(mask: Iterable[object], ids: Sequence[str], row_ids: RowIds) -> set[str]:
    """As in pandas, a Series is aligned by its index."""
    values = list(mask.fillna(False) if hasattr(mask, "fillna") else mask)
    labels = list(mask.index) if hasattr(mask, "iloc") and hasattr(mask, "index") else list(range(len(values)))
    if labels and all(isinstance(label, str) for label in labels):
        return {str(label) for label, value in zip(labels, values, strict=True) if value}
    table = _table_of(mask)
    rows = list(ids) if table is None else row_ids(table)
    if len(labels) != len(rows) or set(labels) != set(range(len(rows))):
        raise PadpyError(
            f"The mask's {len(labels)} rows are not the {len(rows)} {f'rows of {table}' if table else 'entries'} of "
            "this database. Make it from one of this database's whole tables, or give ids: frame.ipm_id[mask]."
        )
    return {ipm_id for label, value in zip(labels, values, strict=True) if value and (ipm_id := rows[label])}


def _table_of(mask: object) -> str | None:
    """Two tables may have as many rows in another order, so length alone does not tell."""
    if table := getattr(mask, "attrs", {}).get(TABLE_ATTRIBUTE):
        return str(table)
    holding = [name for name, columns in TABLES.items() if getattr(mask, "name", None) in columns]
    return holding[0] if len(holding) == 1 else None
