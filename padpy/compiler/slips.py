"""The name that was probably meant where a formula uses one that nothing defines.

A name that another formula uses is not offered: with it the model would build, and be wrong. The exceptions are sizes,
and a rate that was written without its index.
"""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

from padpy.model.levels import has_part, spell
from padpy.model.proto import ProtoIPM
from padpy.model.values import vector_of
from padpy.syntax.tree import names

_SHORTEST_MISTYPED = 3  # any two shorter names are a letter or two apart
_LONG = 10  # from this length on, two wrong letters still leave a name plain
_LONGEST = 200


def advice_on(name: str, proto: ProtoIPM) -> str:
    """What to do about an undefined name, as sentences that each start with a space."""
    states = [state.name for state in proto.states if state.continuous]
    if state := next((each for each in states if re.fullmatch(rf"{re.escape(each)}(_?[0-9t]|_|')?", name)), None):
        return f" The size now is {state}_1, and the next size {state}_2."
    if any(kernel.place for kernel in proto.kernels):
        add = "add it to ParameterValues, or to VitalRateExpr if it has a formula."
    else:
        add = "add it as a parameter, or as a vital rate if it has a formula."
    meant = _size_meant(name, states) or _spare_meant(name, proto)
    return f" Did you mean '{meant}'? If not, {add}" if meant else f" If it is spelled right, {add}"


def _size_meant(name: str, states: list[str]) -> str | None:
    """Any formula may use a size, but which step it is must be as written."""
    if name.startswith("d_") and (state := _nearest(name[2:], states)):
        return f"d_{state}"
    if name[-2:] in ("_0", "_1", "_2") and (state := _nearest(name[:-2], states)):
        return state + name[-2:]
    return None


def _spare_meant(name: str, proto: ProtoIPM) -> str | None:
    values = {*map(vector_of, proto.parameters), *(variable.name for variable in proto.environment)}
    rates = {rate.name for rate in proto.vital_rates}
    spare = {_with_indices(each, values, proto) for each in values if not proto.uses(each)} | rates
    spare -= proto.used_names
    indices = [*(index.name for index in proto.indices), *(["age"] if proto.ages else [])]
    lacking_indices = [each for each in spare | rates if _without(each, indices) == name]
    if len(lacking_indices) == 1 and not _used_together(name, lacking_indices[0], proto):
        return lacking_indices[0]
    return _nearest(name, (each for each in spare if not _of_another_process(each, name, values | rates)))


def _used_together(name: str, other: str, proto: ProtoIPM) -> bool:
    """As a mean and its yearly deviation are, or a rate and the intercept that it is named for."""
    return any(
        name in (used := names(part.formula)) and other in (*used, part.name)
        for parts in (proto.kernels, proto.vital_rates)
        for part in parts
    )


def _with_indices(name: str, defined: set[str], proto: ProtoIPM) -> str:
    """``s_yr`` for ``s_2007``, which would give every level the value of one."""
    ages = [("age", tuple(map(str, proto.ages)))] if proto.ages else []
    for index, values in (*((each.name, each.values) for each in proto.indices), *ages):
        for general in (spell(name, {value: index}) for value in values if has_part(name, value)):
            if sum(spell(general, {index: value}) in defined for value in values) > 1:
                name = general
    return name


def _without(name: str, parts: list[str]) -> str:
    return "_".join(part for part in name.split("_") if part not in parts)


def _of_another_process(other: str, name: str, defined: set[str]) -> bool:
    """As ``s_slope`` is for ``g_slope``, where further names start with ``s``."""
    family = other.partition("_")[0]
    if "_" not in name or name.partition("_")[0].lower() == family.lower():
        return False
    return any(each != other and each.partition("_")[0] == family for each in defined)


def _nearest(name: str, known: Iterable[str]) -> str | None:
    """The one name that a slip of the hand or an abbreviation turns into this one."""
    known = list(known) if len(name) <= _LONGEST else []
    for matches in (_same_letters, _mistyped, _shortened):
        if found := [each for each in known if matches(name.lower(), each.lower())]:
            return found[0] if len(found) == 1 else None
    return None


def _same_letters(name: str, other: str) -> bool:
    return re.sub("[._]", "", name) == re.sub("[._]", "", other)


def _mistyped(name: str, other: str) -> bool:
    if max(len(name), len(other)) < _SHORTEST_MISTYPED or len(other) > _LONGEST:
        return False
    steps = SequenceMatcher(None, name, other).get_opcodes()
    edits = sum(max(end - start, to - since) for kind, start, end, since, to in steps if kind != "equal")
    return edits <= (2 if len(other) >= _LONG or sorted(name) == sorted(other) else 1)


def _shortened(name: str, other: str) -> bool:
    parts, others = name.split("_"), other.split("_")
    return len(parts) == len(others) > 1 and all(
        one.startswith(two) or two.startswith(one) for one, two in zip(parts, others, strict=True)
    )
