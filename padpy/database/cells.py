"""From a grid of cells, as people save them, to a typed table. Every file format passes through here."""

import datetime
import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from padpy.database.columns import OLDER_NAMES, TABLES
from padpy.database.table import Row, Table
from padpy.errors import PadpyError, Place
from padpy.syntax.tree import format_number

_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "NULL", "null"}
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "0.0"), False
)
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|Inf)")
_COMMA_NUMBER = re.compile(r"[+\-−]?[0-9]*,[0-9]+([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+\-−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_MINUS = str.maketrans("−–", "--")
_BLANKS = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"


def _key(name: object) -> str:
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", str(name)).lower()


_TABLE_KEYS = {_key(name): name for name in TABLES} | {_key(old): new for old, new in OLDER_NAMES.items()}


def table_name(name: str) -> str:
    """The standard spelling of one of PADRINO's tables; any other name as it is."""
    return _TABLE_KEYS.get(_key(name), name)


def column_name(table: str, title: object) -> str:
    """The standard spelling of one of a table's columns; any other title as it is."""
    return next((column for column in TABLES.get(table, ["ipm_id"]) if _key(column) == _key(title)), str(title))


def is_header(cells: Iterable[object]) -> bool:
    return any(_key(cell) == "ipmid" for cell in cells)


def make_table(name: str, grid: Iterable[tuple[int, Sequence[Any]]], delimiter: str = "") -> Table:
    """``grid`` gives each row with its number. Title rows above the header, and empty rows, are passed over.

    ``delimiter`` is that of a text file, in which all cells are text.
    """
    known = TABLES.get(name, {})
    filled = [
        (number, cells)
        for number, cells in grid
        if any(cell is not None and str(cell).strip(_BLANKS) for cell in cells)
    ]
    if not filled:
        return Table(name, [])
    spellings = {_key(column) for column in (*known, "ipm_id")}
    matches = [sum(_key(cell) in spellings for cell in cells) for _, cells in filled[:30]]
    first = matches.index(max(matches))
    if known and not max(matches):
        raise PadpyError(f"No row names the table's columns ({', '.join(list(known)[:4])}, …).", place=Place(name))
    body = filled[first + 1 :]
    header = [_cell(cell) for cell in filled[first][1]]
    header += [None] * (max((len(cells) for _, cells in body), default=0) - len(header))
    columns: dict[int, str] = {}
    for position, title in enumerate(header):
        if title is None and all(_cell(cells[position]) is None for _, cells in body if position < len(cells)):
            continue
        column = f"unnamed_{position + 1}" if title is None else column_name(name, title)
        if column in columns.values():
            raise PadpyError(
                f"Two columns are called '{column}'. Rename or remove one.", place=Place(name, filled[first][0])
            )
        columns[position] = column
    kinds = {
        position: known[column].type if column in known else str if column == "ipm_id" else None
        for position, column in columns.items()
    }
    numeric = [
        position for position, column in columns.items() if kinds[position] in (int, float) or column == "env_range"
    ]
    commas = _uses_decimal_commas(
        [cells[at] for _, cells in body for at in numeric if at < len(cells)], delimiter == ";"
    )
    readers = [
        (position, column, _reader(kinds[position], commas and position in numeric))
        for position, column in columns.items()
    ]
    if delimiter:
        readers = [(position, column, cache(read)) for position, column, read in readers]
    rows = []
    for number, cells in body:
        count = len(cells)
        values = {
            column: value for at, column, read in readers if at < count and (value := read(cells[at])) is not None
        }
        if values:
            rows.append(Row(name, number, values))
    return Table(name, list(columns.values()), rows)


def _uses_decimal_commas(cells: list[Any], semicolons: bool) -> bool:
    """Only when nothing speaks against it: 1,234 alone could be either a thousand or one."""
    with_comma = [
        cell.strip()
        for cell in cells
        if isinstance(cell, str) and "," in cell and _COMMA_NUMBER.fullmatch(cell.strip())
    ]
    if not with_comma:
        return False
    with_point = [
        cell.strip() for cell in cells if isinstance(cell, str) and "." in cell and _NUMBER.fullmatch(cell.strip())
    ]
    if any(isinstance(cell, float) for cell in cells) or not all(map(_GROUPED.fullmatch, with_point)):
        return False
    return semicolons or not all(map(_GROUPED.fullmatch, with_comma))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return None if (value := value.strip(_BLANKS)) in _MISSING else value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float) and math.isnan(value):
        return None
    return value if value is None or isinstance(value, bool | int | float) else str(value)


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    return format_number(value) if isinstance(value, float) else str(value)


def _reader(kind: type | None, commas: bool) -> Callable[[Any], Any]:
    def read(raw: Any) -> Any:
        value = _cell(raw)
        if commas and isinstance(value, str):
            if _COMMA_NUMBER.fullmatch(value):
                value = value.replace(",", ".")
            elif "." in value and kind is not str:
                return value
        if value is None or kind is None or (type(value) is kind and kind is not int):
            return value
        return convert(value, kind)

    return read


def convert(value: Any, kind: type) -> Any:
    """The value as this type or, if it is not one, as the text that was typed."""
    text = as_text(value)
    if kind is bool:
        return _TRUTH.get(text.lower(), text)
    if kind is str or not _NUMBER.fullmatch(plain := text.translate(_MINUS)):
        return text
    number = float(plain)
    if kind is float:
        return number
    return int(number) if number.is_integer() and abs(number) < 2**31 else text
