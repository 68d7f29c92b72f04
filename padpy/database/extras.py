"""What a model holds beyond its formulas, for which PADRINO's tables have no place. It goes into extra columns."""

from collections.abc import Mapping
from dataclasses import replace

from padpy.database.cells import convert
from padpy.database.table import Row, Tables
from padpy.errors import ModelError
from padpy.model.proto import ProtoIPM

METADATA_COLUMNS = ("survival_cap",)


def write_extras(proto: ProtoIPM, tables: Tables) -> None:
    """``tables`` holds this model alone."""
    if proto.survival_cap:
        _set(tables, "Metadata", 0, "survival_cap", proto.survival_cap)


def _set(tables: Tables, table: str, position: int, column: str, value: str | float) -> None:
    if column not in tables[table].columns:
        tables[table].columns.append(column)
    tables[table].rows[position].cells[column] = value


def read_extras(proto: ProtoIPM, rows: Mapping[str, list[Row]], problems: list[ModelError]) -> ProtoIPM:
    for row in rows["Metadata"][:1]:
        if (cell := row.cells.get("survival_cap")) is None:
            continue
        if isinstance(cap := convert(cell, float), float) and 0 < cap <= 1:
            proto = replace(proto, survival_cap=cap)
        else:
            message = f"survival_cap must be above 0 and at most 1, not '{cell}'."
            problems.append(ModelError(message, "wrong-type", row.place("survival_cap")))
    return proto
