"""Parameter sets: their levels, and the names that an index is part of."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import product

from padpy.errors import ModelError
from padpy.graph.calls import constant_value
from padpy.settings import limits
from padpy.structure.parts import Index, Kernel
from padpy.syntax.tree import Call, Expression, Name, Text, format_number

Level = str | float | Mapping[str, str | float] | None
"""A level by its name, or by the value of each index."""


def level_text(value: object) -> str:
    """2007, 2007.0 and "2007" all name the same level."""
    return format_number(value) if isinstance(value, float) else str(value)


def index_values(expression: Expression) -> list[str]:
    """The values that ``2004:2012`` or ``c('Open', 'Dense')`` lists."""
    if isinstance(expression, Text):
        return [expression.value]
    if isinstance(expression, Name):
        raise ModelError(f"The value {expression} needs quotes: '{expression}'.", "index-range")
    if isinstance(expression, Call) and expression.function == "c":
        values: list[str] = []
        for part in expression.arguments:
            values += index_values(part)
            limits.check("max_levels", len(values), "The values of an index")
        return values
    numbers = constant_value(expression).ravel()
    limits.check("max_levels", numbers.size, "The values of an index")
    return [format_number(value) for value in numbers]


def all_levels(indices: Sequence[Index], dropped: Iterable[str] = ()) -> dict[str, dict[str, str]]:
    """Each level's name, with the value that it gives each index."""
    if not indices:
        return {}
    limits.check("max_levels", math.prod(len(index.values) for index in indices), "The levels", indices[-1].place)
    names = [index.name for index in indices]
    levels = {}
    for values in product(*(index.values for index in indices)):
        if (name := "_".join(values)) in levels:
            raise ModelError(f"Two levels are both called '{name}'.", "index-range", indices[-1].place)
        levels[name] = dict(zip(names, values, strict=True))
    for name in dropped:
        levels.pop(name, None)
    if not levels:
        raise ModelError("The parameter set has no levels.", "index-range", indices[-1].place)
    return levels


@lru_cache(maxsize=8192)
def _with_values(name: str, values: tuple[tuple[str, str], ...]) -> str:
    by_index = dict(values)
    indices = "|".join(map(re.escape, sorted(by_index, key=len, reverse=True)))
    return re.sub(rf"(?<![^_])(?:{indices})(?![^_])", lambda part: by_index[part[0]], name)


def spell(name: str, values: Mapping[str, str]) -> str:
    """``s_yr`` under ``{"yr": "2007"}`` is ``s_2007``."""
    for index in values:
        if index in name:
            return _with_values(name, tuple(values.items()))
    return name


def has_part(name: str, part: str) -> bool:
    return f"_{part}_" in f"_{name}_"


def at_max_age(name: str) -> str:
    """``s_max_age`` for ``s_age``. Any other name is its own."""
    return name if has_part(name, "max_age") else spell(name, {"age": "max_age"})


def belongs(kernel: Kernel, values: Mapping[str, str]) -> bool:
    """Whether a kernel counts at the level with these values."""
    return kernel.template is None or spell(kernel.template, values) == spell(kernel.name, values)


def looks_spelled_out(kernel: Kernel, index: Index) -> bool:
    """Whether a kernel's name holds one value of an index, as ``F_1`` does, in place of the index."""
    suffix = kernel.name.partition("_")[2]
    if has_part(kernel.template or kernel.name, index.name):
        return False
    return any(has_part(suffix, value) for value in index.values)
