"""Collecting the faults that keep an entry's rows from being read, so that one pass finds them all."""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from padpy.database.tables.columns import TABLES
from padpy.database.tables.table import Row
from padpy.errors import ModelError, PadpyError, Place, listing

Rows = Mapping[str, list[Row]]
T = TypeVar("T")

_WITH_SEPARATORS = re.compile(r"[-+]?[0-9]*(,|\.[0-9]*[,.])[0-9,.]*([eE][-+]?[0-9]+)?")
_KINDS = {int: "a whole number", float: "a number", bool: "TRUE or FALSE", str: "text"}


def cell_fault(row: Row, column: str) -> ModelError:
    """Why a cell cannot be used: it is empty, or not of its column's type."""
    described = TABLES[row.table][column]
    if (value := row.cells.get(column)) is None:
        content = described.help if described.type is bool else described.help[0].lower() + described.help[1:]
        choices = f" Choose from {listing(described.choices, 30)}." if described.choices else ""
        return ModelError(f"{column} is empty. It should hold {content}{choices}", "missing-cell", row.place(column))
    message = f"{column} must be {_KINDS[described.type]}, not '{value}'."
    if column == "precision":
        message += " Give the number of decimals published, such as 2."
    elif described.type in (int, float) and _WITH_SEPARATORS.fullmatch(str(value)):
        message += " Use a decimal point throughout, and no thousands separators."
    elif described.type is float:
        message += " Type one plain number, such as -0.041 or 4.1e-2."
    return ModelError(message, "wrong-type", row.place(column))


class Faults:
    def __init__(self) -> None:
        self.found: list[ModelError] = []

    def add(self, message: str, code: str, place: Place | None) -> None:
        self.found.append(ModelError(message, code, place))

    def need(self, row: Row, column: str) -> Any:
        if (value := row[column]) is None:
            self.found.append(cell_fault(row, column))
        return value

    def attempt(self, place: Place, action: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return action(*arguments)
        except PadpyError as error:
            self.add(error.message, error.code, place)
            return None
