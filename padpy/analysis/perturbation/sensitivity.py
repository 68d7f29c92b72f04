"""Sensitivity and elasticity at the five levels of Griffith (2017)."""

from typing import Literal, TypedDict, Unpack, overload

import numpy as np
import pandas as pd

from padpy.analysis.life_history.traits import Traits
from padpy.analysis.perturbation import gradients
from padpy.analysis.perturbation.surfaces import Surface, Surfaces
from padpy.analysis.perturbation.targets import (
    Target,
    by_size,
    check_level,
    placement_axes,
    rate_targets,
    require_formulas,
    whole_axis,
)
from padpy.compiler.mesh import mesh_of
from padpy.dynamics.run import Run
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.engine.operators import require_dense
from padpy.errors import PadpyError, UndefinedError, listing, unknown, warn
from padpy.graph.nodes import NEXT
from padpy.model.levels import Level
from padpy.model.proto import ProtoIPM

COMPENSATIONS = ("proportional", "stasis", "none")
ByName = Literal["subkernels", "vital_rates", "predictions"]


class _Options(TypedDict, total=False):
    of: Traits
    compensation: str | None
    level: Level


@overload
def sensitivity(
    model: IPM | ProtoIPM | Run, to: Literal["kernel"] = "kernel", **options: Unpack[_Options]
) -> Surface: ...
@overload
def sensitivity(model: IPM | ProtoIPM | Run, to: ByName, **options: Unpack[_Options]) -> Surfaces: ...
@overload
def sensitivity(model: IPM | ProtoIPM | Run, to: Literal["parameters"], **options: Unpack[_Options]) -> pd.Series: ...
@overload
def sensitivity(
    model: IPM | ProtoIPM | Run, to: str, **options: Unpack[_Options]
) -> Surface | Surfaces | pd.Series: ...
def sensitivity(
    model: IPM | ProtoIPM | Run,
    to: str = "kernel",
    *,
    of: Traits = "lambda",
    compensation: str | None = "proportional",
    level: Level = None,
) -> Surface | Surfaces | pd.Series:
    """∂λ/∂x = v·(∂K/∂x)·w / v·w, by the chain rule (Caswell 2001, ch. 9; Griffith 2017).

    ``to`` chooses x: "kernel" gives a Surface; "subkernels", "vital_rates" and "predictions" give Surfaces by name;
    "parameters" gives a Series. Raising one cell of a density is paid for by the rest of its column
    (``compensation="proportional"``, Griffith's A5 and A9), by staying the same size ("stasis", A6), or not ("none").

    For parameters, ``of`` may be any trait or function of an IPM, and ``model`` may be a Run, for its log λ_s.
    """
    return _perturb(model, check_level(to), of, compensation or "none", level, "sensitivity")


@overload
def elasticity(
    model: IPM | ProtoIPM | Run, to: Literal["kernel"] = "kernel", **options: Unpack[_Options]
) -> Surface: ...
@overload
def elasticity(model: IPM | ProtoIPM | Run, to: ByName, **options: Unpack[_Options]) -> Surfaces: ...
@overload
def elasticity(model: IPM | ProtoIPM | Run, to: Literal["parameters"], **options: Unpack[_Options]) -> pd.Series: ...
@overload
def elasticity(model: IPM | ProtoIPM | Run, to: str, **options: Unpack[_Options]) -> Surface | Surfaces | pd.Series: ...
def elasticity(
    model: IPM | ProtoIPM | Run,
    to: str = "kernel",
    *,
    of: Traits = "lambda",
    compensation: str | None = "proportional",
    level: Level = None,
) -> Surface | Surfaces | pd.Series:
    """(x/λ)·∂λ/∂x (de Kroon et al. 1986; Griffith 2017), with the arguments of ``sensitivity``.

    For a Run it is x·∂log λ_s/∂x, the elasticity of λ_s.
    """
    return _perturb(model, check_level(to), of, compensation or "none", level, "elasticity")


def _perturb(
    model: IPM | ProtoIPM | Run, to: str, of: Traits, compensation: str, level: Level, quantity: str
) -> Surface | Surfaces | pd.Series:
    if compensation not in COMPENSATIONS:
        raise unknown("compensation", compensation, COMPENSATIONS)
    if to != "parameters" and (isinstance(model, Run) or of != "lambda"):
        raise PadpyError('Other traits than λ, and simulations, are perturbed with to="parameters".')
    relative = quantity == "elasticity"
    if isinstance(model, Run):
        if of not in ("lambda", "log_lambda_s"):
            raise PadpyError("A simulation has the sensitivity of log λ_s only.")
        gradient, values = gradients.of_run(model)
        return _series(
            {name: slope * values[name] if relative else slope for name, slope in gradient.items()}, quantity, "exact"
        )
    ipm = as_ipm(model, level)
    if to == "parameters":
        return _to_parameters(ipm, of, quantity)
    v, w = ipm.reproductive_value, ipm.stable_distribution
    if to == "kernel":
        require_dense(len(w))
        axis, slopes = whole_axis(ipm.program), np.outer(v, w)
        return Surface("K", quantity, slopes * ipm.matrix / ipm.lambda_ if relative else slopes, axis, axis)
    if to == "subkernels":
        surfaces = []
        for block, left, right in ipm.projection.around(v, w):
            cells = block.pairing(left, right) * (block.values() / ipm.lambda_ if relative else 1)
            rows, columns = placement_axes(block.product.placement)
            surfaces.append(
                Surface(
                    block.product.placement.name,
                    quantity,
                    cells.sum(axis=0) if cells.ndim == 3 else cells,
                    columns,
                    rows,
                )
            )
        return Surfaces(surfaces)
    require_formulas(ipm)
    return Surfaces(
        _to_rate(ipm, target, slope, compensation, quantity)
        for target, slope in by_size(ipm, rate_targets(ipm.program, to))
    )


def _series(values: dict[str, float], quantity: str, method: str) -> pd.Series:
    series = pd.Series(values, name=quantity, dtype=float).rename_axis("parameter") + 0.0
    if not np.isfinite(series).all():
        warn(
            f"There is no derivative by {listing(series.index[~np.isfinite(series)])}: the model has a kink, "
            "jump or edge there."
        )
        series[~np.isfinite(series)] = np.nan
    series.attrs["method"] = method
    return series


def _to_parameters(ipm: IPM, trait: Traits, quantity: str) -> pd.Series:
    value, gradient, method = gradients.of_trait(ipm, trait)
    if quantity == "elasticity":
        if value == 0:
            raise UndefinedError("the trait is 0, so it has no elasticity")
        gradient = {name: slope * ipm.values[ipm.program.parameters[name]] / value for name, slope in gradient.items()}
    if cuts := gradients.thresholds(ipm.program):
        warn(
            f"{ipm.proto.id}: {listing(cuts)} set a size at which a rate jumps. A small change moves no node "
            "across it, so the derivative leaves that effect out."
        )
    proto = ipm.proto
    # Parameters that nothing uses have no effect; those of other levels are left out.
    listed = [name for name in proto.parameters if name in gradient or not proto.indices or not proto.uses(name)]
    return _series(dict.fromkeys(listed, 0.0) | gradient, quantity, method)


def _to_rate(ipm: IPM, target: Target, slope: np.ndarray, compensation: str, quantity: str) -> Surface:
    value, placement = ipm.values[target.node], target.placement
    if target.node.axes & NEXT:
        widths = mesh_of(placement.end_state).weights[:, None]
        value, slope = np.nan_to_num(value * widths) * np.ones(slope.shape), slope / widths
        if compensation == "stasis" and _can_stay(ipm, target):
            slope = slope - np.diagonal(slope, axis1=-2, axis2=-1)[..., None, :]
        elif compensation != "none":
            with np.errstate(all="ignore"):
                slope = slope - _sum_of_others(value * slope) / _sum_of_others(value)
    if quantity == "elasticity":
        with np.errstate(all="ignore"):
            slope = np.where((value == 0) | (slope == 0), 0, value * slope / ipm.lambda_)
    return target.surface(target.name, quantity, slope)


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
