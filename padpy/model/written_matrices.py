"""The numbers of a matrix model that is written element by element, read from its formulas without compiling them."""

from collections.abc import Iterable, Mapping

import numpy as np

from padpy.structure.levels import spell
from padpy.structure.model_structure import Structure
from padpy.syntax.tree import Call, Expression, Name, Number

_ZERO = Number(0.0)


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
    (state,) = proto.states
    if state.continuous or not all(_is_written(kernel.formula, state.bins) for kernel in proto.kernels):
        return {}
    if len(matrices := written_matrices(proto)) != len(proto.kernels) or not matrices:
        return {}
    cells = np.array([*matrices.values()])
    return matrices if 0 <= cells.min() <= cells.max() < np.inf else {}


def _is_written(formula: Expression, stages: int) -> bool:
    """Whether it is 0, or a list of elements in the very call that ``from_matrices`` writes."""
    match formula:
        case Call("matrix", (Call("c", elements, ()),), (("nrow", Number(rows)), ("byrow", Number(1)))):
            return rows == stages and len(elements) == stages**2
    return formula == _ZERO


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
