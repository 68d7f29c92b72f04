"""Reading the parameters, lists and environmental variables that users pass in Python."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import TYPE_CHECKING, TypeGuard, TypeVar

from numpy.typing import ArrayLike

from padpy.errors import PadpyError, a_kind, listing, warn
from padpy.settings import bounded
from padpy.structure.labels import as_mapping, by_label, in_square_order, is_series, is_table, labels_of, numbered
from padpy.structure.levels import level_text
from padpy.structure.parts import Cell, EnvironmentalVariable, checked_name, checked_number, formula_of
from padpy.syntax.tree import Call, number

if TYPE_CHECKING:
    import pandas as pd

V = TypeVar("V")


def vector_of(name: str) -> str:
    """``b`` for ``b[2]``. Any other name is its own."""
    stem, _, position = name.removesuffix("]").rpartition("[")
    return stem if stem and position.isdecimal() and name.endswith("]") else name


def _is_list(given: object) -> TypeGuard[Iterable[object]]:
    return isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", 1) > 0


def texts(given: object, limit: str = "max_rows") -> tuple[str, ...]:
    """Names or levels. One text or number is a list of one."""
    return tuple(map(level_text, bounded("The list", given, limit) if _is_list(given) else [given]))


def by_name(mapping: Mapping[str, V] | None, named: Mapping[str, V]) -> dict[str, V]:
    """What was given in a mapping, and as keywords."""
    if mapping is not None and not hasattr(mapping, "keys"):
        raise PadpyError(f"Give these by name, as keywords or in a mapping, not as {a_kind(mapping)}.")
    given = as_mapping("the values by name", {} if mapping is None else mapping)
    if unnamed := [label for label in given if not isinstance(label, str)]:
        raise PadpyError(f"These values must be labelled with names, and {unnamed[0]!r} is none.")
    return {**given, **named}


def in_element_order(name: str, vector: V) -> V | list[float]:
    """A vector as it is, unless it is a Series whose labels number its elements, as ``b[2]`` or 2 does."""
    if is_series(vector) and (labels := labels_of(vector.index)):
        for elements in (numbered(len(labels)), [f"{name}[{each}]" for each in numbered(len(labels))]):
            if set(labels) == set(elements):
                return by_label(f"'{name}'", "element", vector, elements, None)
        if any(vector_of(label) == name != label for label in labels):
            raise PadpyError(f"The labels of '{name}' must be {name}[1] to {name}[{len(labels)}], each once.")
    return vector


def flat_parameters(given: Mapping[str, ArrayLike]) -> dict[str, float]:
    """One number for each name. A vector ``b`` becomes ``b[1]``, ``b[2]`` and so on."""
    flat = {}
    for name, value in given.items():
        if not _is_list(value) or isinstance(value, Mapping | Set) or is_table(value):
            flat[name] = checked_number(name, value)
            continue
        value = in_element_order(name, value)
        elements = {f"{name}[{position}]": each for position, each in enumerate(bounded(f"'{name}'", value), 1)}
        if not elements:
            raise PadpyError(f"'{name}' has no values.")
        flat |= {element: checked_number(element, each) for element, each in elements.items()}
    return flat


def updated_parameters(
    old: Mapping[str, float], changes: Mapping[str, float], replaced: Iterable[str]
) -> dict[str, float]:
    """``replaced`` are the names as they were given: a whole vector takes the place of all its old elements."""
    whole = set(replaced)
    return {name: value for name, value in old.items() if name in changes or vector_of(name) not in whole} | {**changes}


def environmental_variable(name: str, given: str | ArrayLike) -> EnvironmentalVariable:
    """From a formula, a number, a list, or the rows of a matrix."""
    checked_name(name)
    given = _matrix_rows(name, given) if is_table(given) else in_element_order(name, given)
    if _is_list(given) and not isinstance(given, Mapping):
        what = f"'{name}'"
        flat = [each for row in bounded(what, given) for each in (bounded(what, row) if _is_list(row) else [row])]
        return EnvironmentalVariable(name, Call("c", tuple(number(checked_number(name, each)) for each in flat)))
    return EnvironmentalVariable(name, formula_of(name, given))


def _matrix_rows(name: str, table: pd.DataFrame) -> ArrayLike:
    """A square table with the same labels on both sides, such as a covariance matrix, gets them in one order."""
    rows, columns = labels_of(table.index), labels_of(table.columns)
    if rows and columns and len(rows) == len(columns) and not set(rows).isdisjoint(columns):
        table = in_square_order(f"'{name}'", "row", table, rows)
    return table.to_numpy()


def check_periodicity(metadata: Mapping[str, Cell]) -> None:
    """Results in years rest on it. Text that spells a number will do, as in the tables."""
    try:
        years = float(metadata.get("periodicity", 1))
    except (TypeError, ValueError):
        years = math.inf
    if not years > 0:  # released versions took these for unknown, and NaN is an empty cell of a DataFrame
        warn(f"periodicity is {years:g}, so the length of a step is unknown, and the model has no results in years.")
    elif years == math.inf:
        raise PadpyError(
            f"periodicity must be the years in one step, not {metadata['periodicity']!r}. Give a number above 0, or "
            "leave it out if it is unknown."
        )


def warn_of_repeated_stages(model: str, names: Iterable[str]) -> None:
    """It is no error, since some published matrices give several stages one name."""
    if repeated := [f"'{name}'" for name, count in Counter(names).items() if count > 1]:
        warn(
            f"{model}: More than one stage is called {listing(repeated)}, so results and options cannot tell those "
            "stages apart by name. In Python, give each its own name with stages=."
        )
