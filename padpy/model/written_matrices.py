"""The numbers of a matrix model that is written element by element, read from its formulas without compiling them."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from padpy.structure.levels import spell
from padpy.structure.model_structure import Structure
from padpy.syntax.tree import Call, Expression, Name, Number, is_call


def written_matrices(proto: Structure, level: str = "") -> dict[str, np.ndarray]:
    """The matrix of each kernel that is written as ``from_matrices`` or ``series`` does it, with NaN for a gap."""
    count, found = proto.states[0].bins, {}
    rates = {rate.name: rate.formula for rate in reversed(proto.vital_rates)}
    numbers = dict(proto.parameters.items())
    if level:
        at = proto.index_values(level)
        numbers |= {name: numbers[own] for name in proto.used_names if (own := spell(name, at)) in numbers}
    for kernel in proto.kernels:
        values = _elements([kernel.formula], numbers, rates)
        if values is not None and len(values) in (1, count * count):
            found[kernel.name] = np.array(values * (count * count // len(values))).reshape(count, count)
    return found


def constant_matrices(proto: Structure) -> dict[str, np.ndarray]:
    """``written_matrices``, if they are all that there is to the model and hold no impossible value. Else nothing."""
    if proto.vital_rates or proto.indices or proto.environment or proto.ages or len(proto.states) != 1:
        return {}
    (state,), numbers, values = proto.states, dict(proto.parameters.items()), list[float]()
    for kernel in proto.kernels:
        if state.continuous or not (elements := _listed(kernel.formula, state.bins)):
            return {}
        values += [
            each.value if type(each) is Number else numbers.get(each.name, math.nan) if type(each) is Name else math.nan
            for each in elements
        ]
    if not values or min(values) < 0 or not math.isfinite(sum(values)):
        return {}
    matrices = np.array(values, float).reshape(-1, state.bins, state.bins)
    return {kernel.name: matrices[at] for at, kernel in enumerate(proto.kernels)}


def _listed(formula: Expression, stages: int) -> tuple[Expression, ...]:
    """A kernel's elements, if it is one value or the very call that ``from_matrices`` writes."""
    if not isinstance(formula, Call):
        return (formula,) * stages**2
    if formula.function != "matrix" or formula.keywords != (("nrow", Number(stages)), ("byrow", Number(1))):
        return ()
    if len(formula.arguments) != 1 or not is_call(listed := formula.arguments[0], "c") or listed.keywords:
        return ()
    return listed.arguments if len(listed.arguments) == stages**2 else ()


def _elements(
    formulas: Iterable[Expression], numbers: Mapping[str, float], rates: Mapping[str, Expression]
) -> list[float] | None:
    """None if a formula is more than a list of numbers and parameters."""
    values = []
    for formula in formulas:
        if isinstance(formula, Number):
            values.append(formula.value)
        elif isinstance(formula, Name) and formula.name not in rates and formula.name in numbers:
            values.append(numbers[formula.name])
        elif (parts := _parts(formula, rates)) and (found := _elements(parts, numbers, rates)):
            values += found
        else:
            return None
    return values


def _parts(formula: Expression, rates: Mapping[str, Expression]) -> tuple[Expression, ...]:
    if isinstance(formula, Name) and rates.get(formula.name, formula) != formula:
        return (rates[formula.name],)
    if isinstance(formula, Call) and (
        formula.function == "c" or (formula.function == "matrix" and ("byrow", Number(1.0)) in formula.keywords)
    ):
        return formula.arguments
    return ()
