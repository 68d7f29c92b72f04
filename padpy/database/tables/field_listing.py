"""The tables of ``Database.fields``: all the fields, and the values of one."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

from padpy.database.tables.fields import FIELDS, field_named
from padpy.database.tables.query import Records, comparable_form
from padpy.model.study.codes import meaning
from padpy.structure.parts import Cell

if TYPE_CHECKING:
    import pandas as pd

_TYPES = {str: "text", int: "number", float: "number", bool: "yes/no"}


def field_table(own_columns: Iterable[str]) -> pd.DataFrame:
    from padpy.database.tables.whole_text_frame import WholeTextFrame

    fields = {name: field_named(name) for name in (*FIELDS, *own_columns)}
    rows = [(name, _TYPES[field.kind] if name in FIELDS else "any", field.meaning) for name, field in fields.items()]
    return WholeTextFrame(rows, columns=["field", "type", "meaning"])


def value_table(name: str, records: Records, ids: Collection[str]) -> pd.DataFrame:
    """Each count is that of the entries that ``subset`` keeps for the value, so spellings that it equates are one."""
    import pandas as pd

    field, key = field_named(name), comparable_form(name)
    spellings: dict[Cell, Cell] = {}
    holders: dict[Cell | None, set[str]] = {}
    for ipm_id, cells in records(field.table, field.columns):
        for cell in cells:
            if cell is not None and ipm_id in ids:
                holders.setdefault(spellings.setdefault(key(cell), cell), set()).add(ipm_id)
    order: Sequence[Cell | None] = sorted(
        spellings.values(), key=lambda cell: (-len(holders[cell]), str(cell)) if field.kind is str else (cell, "")
    )
    if missing := set(ids).difference(*holders.values()):
        holders[None], order = missing, [*order, None]
    table = pd.DataFrame({"value": pd.Series(order, dtype=object), "entries": [len(holders[cell]) for cell in order]})
    meanings = ["missing" if cell is None else meaning(name, cell) for cell in order]
    return table.assign(meaning=meanings)
