"""Conditions on entries, as SQL."""

import operator
import re
from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.sql.util import find_tables

from padpy.database import schema
from padpy.database.cells import convert
from padpy.database.columns import TABLES
from padpy.database.properties import DERIVED
from padpy.errors import PadpyError, suggest

Condition = sa.ColumnElement[bool]

_METADATA = schema.padrino["Metadata"]
_FIELDS: dict[str, tuple[type, list[Any]]] = {
    **{name: (column.type, [_METADATA.c[name]]) for name, column in TABLES["Metadata"].items()},
    **{name: (kind, [schema.entries.c[name]]) for name, kind in DERIVED.items()},
    "species": (str, [_METADATA.c.species_accepted, _METADATA.c.species_author]),
    "kernel": (str, [schema.padrino["IpmKernels"].c.kernel_id]),
}
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_EXAMPLES = {bool: "true or false", int: "a number", float: "a number"}


def _field(name: str) -> tuple[type, list[Any]]:
    if name not in _FIELDS:
        message = f"There is no field '{name}'.{suggest(name, _FIELDS)}"
        raise PadpyError(f"{message} Fields are the Metadata columns, species, kernel, {', '.join(DERIVED)}.")
    return _FIELDS[name]


def _typed(name: str, value: Any) -> Any:
    kind = float if (kind := _field(name)[0]) is int else kind
    typed = convert(value.item() if hasattr(value, "item") else value, kind)
    if type(typed) is not kind:
        raise PadpyError(f"{name} must be {_EXAMPLES[kind]}, not '{value}'.")
    return typed


def _equal(name: str, values: Iterable[Any]) -> Condition:
    kind, columns = _field(name)
    given = list(values)
    wanted = [_typed(name, value) for value in given if value is not None]
    if kind is str and name not in ("ipm_id", "kernel"):
        columns = [sa.func.lower(sa.func.replace(column, "_", " ")) for column in columns]
        wanted = [sa.func.lower(text.strip().replace("_", " ")) for text in wanted]
    matches = [sa.and_(column.is_not(None), column.in_(wanted)) for column in columns]
    return sa.or_(*matches, *([columns[0].is_(None)] if None in given else []))


def _ordered(name: str, symbol: str, value: Any) -> Condition:
    kind, (column, *_) = _field(name)
    if kind not in (int, float):
        raise PadpyError(f"{name} is not a number, so it cannot be compared with {symbol}.")
    return _ORDERINGS[symbol](column, _typed(name, value))


def field_condition(name: str, value: Any) -> Condition:
    """A value; a list or set of values; or for numbers a ``range``, or a pair ``(low, high)`` that includes both."""
    numeric = _field(name)[0] in (int, float)
    if isinstance(value, range) and value.step == 1:
        return _ordered(name, ">=", value.start) & _ordered(name, "<", value.stop)
    if isinstance(value, slice) or (numeric and isinstance(value, tuple)):
        ends = (value.start, value.stop) if isinstance(value, slice) else value
        if len(ends) != 2 or (None not in ends and _typed(name, ends[0]) > _typed(name, ends[1])):
            raise PadpyError(f"A range of {name} is a pair (low, high). To give several values, use a list.")
        limits = [
            _ordered(name, symbol, end) for symbol, end in zip((">=", "<="), ends, strict=True) if end is not None
        ]
        return sa.and_(sa.true(), *limits)
    return _equal(name, value if isinstance(value, Iterable) and not isinstance(value, str) else [value])


def parse_condition(text: str) -> Condition:
    """``FIELD=VALUE``, or with ``!=``, ``<``, ``<=``, ``>`` or ``>=``. ``A|B`` is either; ``NA`` is missing."""
    if not (match := re.fullmatch(r"\s*([\w.]+)\s*(!=|<=|>=|==?|<|>)\s*(.*?)\s*", text, re.DOTALL)):
        raise PadpyError(f"'{text}' is not a condition such as kingdom=Plantae or pub_year>2015.")
    name, symbol, value = match.groups()
    if symbol in _ORDERINGS:
        return _ordered(name, symbol, value)
    values = [value, *re.split("[|,]", value)] if _field(name)[0] is str else re.split("[|,]", value)
    equal = _equal(name, [None if each in ("", "NA") else each.strip() for each in values])
    return schema.entries.c.ipm_id.not_in(_entries_with(equal)) if symbol == "!=" else equal


def _entries_with(condition: Condition) -> sa.Select[Any]:
    """The ids that have a row, or one row in each table named, that meets the condition."""
    sources = [each for each in sa.select(sa.literal(1)).where(condition).get_final_froms() if "ipm_id" in each.c]
    first, *others = sources or [schema.entries]
    joins = [other.c.ipm_id == first.c.ipm_id for other in others]
    return sa.select(first.c.ipm_id).where(condition, first.c.ipm_id.is_not(None), *joins).correlate(None)


def tables_read(conditions: Sequence[Condition]) -> set[str]:
    if any(isinstance(part, sa.TextClause) for each in conditions for part in sa.sql.visitors.iterate(each)):
        return set(TABLES)
    return {"Metadata"} | {
        table.name for each in conditions for table in find_tables(each, check_columns=True) if hasattr(table, "name")
    }


def matching_ids(connection: sa.Connection, conditions: Sequence[Condition]) -> set[str]:
    column = schema.entries.c.ipm_id
    return set(connection.scalars(sa.select(column).where(*(column.in_(_entries_with(each)) for each in conditions))))


def first_of_each_species(connection: sa.Connection, ids: Sequence[str]) -> list[str]:
    columns = _METADATA.c
    species = sa.func.lower(
        sa.func.replace(sa.func.coalesce(columns.species_accepted, columns.species_author, columns.ipm_id), "_", " ")
    )
    names = {row[0]: row[1] for row in connection.execute(sa.select(columns.ipm_id, species))}
    first: dict[str, str] = {}
    for ipm_id in ids:
        first.setdefault(names[ipm_id], ipm_id)
    return list(first.values())


def check_condition(condition: object) -> Condition:
    if not isinstance(condition, sa.ColumnElement | sa.TextClause):
        raise PadpyError(f"{condition!r} is neither a list of ids nor an SQLAlchemy condition on padpy.tables.")
    return condition  # type: ignore[return-value]
