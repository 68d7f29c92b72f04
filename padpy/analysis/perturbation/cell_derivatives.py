"""The derivative of v·Kw by each cell of the kernel, of the sub-kernels or of the vital rates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from padpy.analysis.perturbation.perturbed_rates import (
    Target,
    by_size,
    placement_axes,
    rate_targets,
    require_formulas,
    whole_axis,
)
from padpy.analysis.perturbation.surfaces import Surface
from padpy.compiler.layout import Placement
from padpy.compiler.mesh import mesh_of
from padpy.compiler.program import Program
from padpy.engine.ipm import IPM
from padpy.engine.operators import require_dense
from padpy.graph.functions import Value
from padpy.graph.nodes import NEXT

COMPENSATIONS = ("proportional", "stasis", "none")


@dataclass(frozen=True)
class Cells:
    """Something that can be perturbed by size. Its ``template`` is the name that it has at every level."""

    name: str
    template: str
    value: Value
    slope: Value
    surface: Callable[[str, str, Value], Surface]
    """From a name, a quantity and its values."""


def product_of(value: Value, slope: Value) -> Value:
    """value·slope, which is 0 where either is, even if the other is undefined there."""
    with np.errstate(all="ignore"):
        return np.where((value == 0) | (slope == 0), 0, value * slope)


def kernel_surface(program: Program, name: str, quantity: str, values: Value) -> Surface:
    """Values for each cell of K."""
    axis = whole_axis(program)
    return Surface(name, quantity, values, axis, axis)


def subkernel_surface(placement: Placement, name: str, quantity: str, values: Value) -> Surface:
    """Values for each cell of a sub-kernel. With a time lag, the sizes before are summed over."""
    rows, columns = placement_axes(placement)
    return Surface(name, quantity, values.sum(axis=0) if values.ndim == 3 else values, columns, rows)


def cells_of(ipm: IPM, v: np.ndarray, w: np.ndarray, to: str, compensation: str) -> Iterator[Cells]:
    """All that there is to perturb for any ``to`` but "parameters"."""
    if to == "kernel":
        require_dense(len(w))
        yield Cells("K", "K", ipm.matrix, np.outer(v, w), partial(kernel_surface, ipm.program))
    elif to == "subkernels":
        for block, left, right in ipm.projection.around(v, w):
            placement = block.product.placement
            surface = partial(subkernel_surface, placement)
            yield Cells(placement.name, placement.template, block.values(), block.pairing(left, right), surface)
    else:
        require_formulas(ipm)
        for target, slope in by_size(ipm, v, w, rate_targets(ipm.program, to)):
            yield Cells(target.name, target.template, *_compensated(ipm, target, slope, compensation), target.surface)


def _compensated(ipm: IPM, target: Target, slope: np.ndarray, compensation: str) -> tuple[Value, Value]:
    """A rate's values and slopes. One over the next size is taken as the probabilities of its cells."""
    value = ipm.values[target.node]
    if not target.node.axes & NEXT:
        return value, slope
    widths = mesh_of(target.placement.end_state).weights[:, None]
    value, slope = np.nan_to_num(value * widths) * np.ones(slope.shape), slope / widths
    if compensation == "stasis" and _can_stay(ipm, target):
        slope = slope - np.diagonal(slope, axis1=-2, axis2=-1)[..., None, :]
    elif compensation != "none":
        with np.errstate(all="ignore"):
            slope = slope - _sum_of_others(value * slope) / _sum_of_others(value)
    return value, slope


def _can_stay(ipm: IPM, target: Target) -> bool:
    """Offspring have no earlier size to stay at, so their density is always compensated proportionally."""
    placement, program = target.placement, ipm.program
    role = next(
        role for product, role in zip(program.products, program.roles, strict=True) if product.placement is placement
    )
    return role == "survival" and placement.start_state.mesh_key == placement.end_state.mesh_key


def _sum_of_others(values: np.ndarray) -> np.ndarray:
    """Each column's sum without the cell itself. Subtracting the cell would lose all digits in a narrow density."""
    others = np.zeros_like(values)
    others[..., 1:, :] += np.cumsum(values, axis=-2)[..., :-1, :]
    others[..., :-1, :] += np.cumsum(values[..., ::-1, :], axis=-2)[..., -2::-1, :]
    return others
