"""Sensitivity and elasticity of one model, run or equilibrium, to the five kinds of part of Griffith (2017)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from padpy.analysis.life_history.traits import Traits, choose_traits
from padpy.analysis.perturbation import gradients
from padpy.analysis.perturbation.cell_derivatives import COMPENSATIONS, Cells, cells_of, product_of
from padpy.analysis.perturbation.moving_jumps import (
    Caveat,
    any_result,
    jumps_moved_by_population,
    rate_nodes,
    size_jumps_left_out,
    slopes_across_jumps,
)
from padpy.analysis.perturbation.perturbed_rates import check_parts
from padpy.analysis.perturbation.run_derivatives import MOMENTS, parameters_of_run, surfaces_of_run
from padpy.analysis.perturbation.surfaces import Surface, Surfaces, with_stage_names
from padpy.analysis.result_record import record_of_result
from padpy.dynamics.equilibrium import Equilibrium, is_one_of_many, linearized
from padpy.dynamics.run import Replicates, Run
from padpy.engine import jacobian
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.engine.operators import irregular_vector
from padpy.errors import PadpyError, UndefinedError, a_kind, listing, require_choice, unknown, warn
from padpy.model.proto import ProtoIPM
from padpy.structure.levels import Level

Perturbed: TypeAlias = IPM | ProtoIPM | Run | Equilibrium
Result: TypeAlias = Surface | Surfaces | pd.Series


def perturb(
    quantity: str,
    model: Perturbed,
    to: str,
    of: Traits = "lambda",
    compensation: str | None = "proportional",
    moment: str | None = None,
    level: Level = None,
) -> Result:
    """The "sensitivity" or "elasticity" of one model. The public functions of those names explain the options."""
    if isinstance(model, ProtoIPM) and moment is None:
        model, level = as_ipm(model, level), None
    result, caveats = perturb_with_caveats(quantity, model, to, of, compensation, moment, level)
    proto = proto_of(model)
    for caveat in caveats:
        warn(f"{proto.id}: {caveat.message}")
    record = record_of_perturbation([quantity], model, to, of, compensation, moment)
    if isinstance(result, Surface):
        return replace(with_stage_names(result, proto), record=record)
    if isinstance(result, Surfaces):
        return Surfaces(replace(with_stage_names(each, proto), record=record) for each in result.values())
    result.attrs["record"] = record
    return result


def record_of_perturbation(
    quantities: Sequence[str],
    model: Perturbed,
    to: str,
    of: Traits,
    compensation: str | None,
    moment: str | None,
) -> str:
    """For arguments that have given a result."""
    if isinstance(model, IPM | ProtoIPM):
        of = next(iter(choose_traits({"result": of} if callable(of) else of).values())).name
    else:
        of = "log_lambda_s" if isinstance(model, Run) else "equilibrium"
    options = {"quantities": quantities, "to": check_parts(to), "of": of, "compensation": compensation}
    subject = model.ipm if isinstance(model, Equilibrium) else model if isinstance(model, Run) else as_ipm(model)
    size = model.size if isinstance(model, Equilibrium) else None
    return record_of_result("perturbation", [subject], **options, moment=moment, size=size)


def proto_of(model: Perturbed) -> ProtoIPM:
    """The description behind any result that can be perturbed."""
    if isinstance(model, Run):
        return model.projector.proto
    model = model.ipm if isinstance(model, Equilibrium) else model
    return model.proto if isinstance(model, IPM) else model


def perturb_with_caveats(
    quantity: str, model: Perturbed, to: str, of: Traits, compensation: str | None, moment: str | None, level: Level
) -> tuple[Result, list[Caveat]]:
    """The same, with what there is to know about jumps given back instead of warned of."""
    to = check_parts(to)
    if not isinstance(model, IPM | ProtoIPM | Run | Equilibrium):
        advice = " Take one of the runs, as in runs[0]." if isinstance(model, Replicates) else ""
        raise PadpyError(f"{quantity} needs a ProtoIPM, an IPM, a Run or an Equilibrium, not {a_kind(model)}.{advice}")
    compensation = require_choice("compensation", "none" if compensation is None else compensation, COMPENSATIONS)
    if moment is not None and not isinstance(model, Run):
        raise PadpyError("moment= needs something that varies in time: give a run from padpy.simulate.")
    if level is not None and isinstance(model, Run | Equilibrium):
        raise PadpyError("A run or an equilibrium already has its levels. Give level= to the function that makes it.")
    if isinstance(model, Run):
        response = "λ_s" if quantity == "elasticity" else "log λ_s"
        result, caveats = _of_run(model, to, of, compensation, moment, quantity)
        return _labelled(result, response, moment), caveats
    if isinstance(model, Equilibrium):
        result, caveats = _of_equilibrium(model, to, of, compensation, quantity)
        return _labelled(result, "equilibrium size", None), caveats
    ipm = as_ipm(model, level)
    if to == "parameters":
        value, gradient, method, caveats = gradients.of_trait(ipm, of)
        result = _by_parameter(ipm, value, gradient, method, quantity)
    elif _is_one_of(of, "lambda"):
        v, w = ipm.reproductive_value, ipm.stable_distribution
        result = _by_size(cells_of(ipm, v, w, to, compensation), ipm.lambda_, to, quantity)
        caveats = size_jumps_left_out(ipm, rate_nodes(ipm.program, to), (v, w))
    else:
        raise PadpyError(
            'For a trait other than λ, only parameters can be perturbed. Add to="parameters" (--to parameters).'
        )
    if ipm.settled:
        caveats += jumps_moved_by_population(ipm, any_result(ipm, ipm.settled.total * ipm.settled.shares))
    return result, caveats


def _labelled(result: Result, of: str, moment: str | None) -> Result:
    """The result, saying what responds if that is not λ."""
    if isinstance(result, Surface):
        return replace(result, of=of, moment=moment)
    if isinstance(result, Surfaces):
        return Surfaces(replace(each, of=of, moment=moment) for each in result.values())
    result.attrs |= {"of": of, "moment": moment}
    return result


def _is_one_of(of: Traits, *names: str) -> bool:
    given = list(of) if isinstance(of, list | tuple) else [of]
    return len(given) == 1 and isinstance(given[0], str) and given[0] in names


def _of_run(
    run: Run, to: str, of: Traits, compensation: str, moment: str | None, quantity: str
) -> tuple[Result, list[Caveat]]:
    if not _is_one_of(of, "lambda", "log_lambda_s"):
        raise PadpyError("A simulation has the sensitivity of log λ_s only.")
    if moment is not None and moment not in MOMENTS:
        raise unknown("moment", moment, MOMENTS)
    if to != "parameters":
        surfaces, caveats = surfaces_of_run(run, to, compensation, quantity, moment)
        return _gathered(surfaces, to), caveats
    values, caveats = parameters_of_run(run, quantity, moment)
    why = "a draw of counts or choices can only jump, or the model has a kink or edge there"
    return _series(values, quantity, "exact", why), caveats


def _of_equilibrium(
    found: Equilibrium, to: str, of: Traits, compensation: str, quantity: str
) -> tuple[Result, list[Caveat]]:
    ipm, population = found.ipm, found.population
    if not _is_one_of(of, "lambda", "size"):
        raise PadpyError("An equilibrium has the sensitivity of its size only. For other traits, perturb its ipm.")
    if not found.size:
        raise UndefinedError(
            "the equilibrium is empty, so its size has no sensitivity; for that of λ when rare, build the model with "
            "population=0 (padpy perturb ID --population 0)"
        )
    reason = "the Jacobian has an eigenvalue of 1, so the equilibrium has no derivative"
    if is_one_of_many(found):
        raise UndefinedError(reason)
    if not found.stable and not found.neutral:
        warn(f"{ipm.proto.id}: The equilibrium is unstable, so the population does not stay at this size.")
    step, steep = linearized(ipm, population)
    worth = jacobian.solve(lambda v: v - step(v), np.ones(len(population)), reason)
    # Whatever would put individuals into a steep node has no finite effect.
    entering = steep * irregular_vector(len(population))
    weights = worth, population
    feedback = jumps_moved_by_population(ipm, weights)
    if to != "parameters":
        cells = cells_of(ipm, worth, population, to, compensation)
        if steep.any():
            pairs = zip(cells, cells_of(ipm, entering, population, to, compensation), strict=True)
            cells = (replace(each, slope=np.where(other.slope != 0, np.nan, each.slope)) for each, other in pairs)
        caveats = size_jumps_left_out(ipm, rate_nodes(ipm.program, to), weights)
        return _by_size(cells, found.size, to, quantity), caveats + feedback
    estimates, caveats = slopes_across_jumps(ipm, ipm.program.parameters, [weights])
    gradient = gradients.of_terms(ipm, [(ipm.projection, *weights)]) | estimates
    if steep.any():
        inflows = gradients.of_terms(ipm, [(ipm.projection, entering, population)])
        gradient |= {name: np.nan for name, inflow in inflows.items() if inflow}
    return _by_parameter(ipm, found.size, gradient, "exact", quantity), caveats + feedback


def _by_size(all_cells: Iterable[Cells], value: float, to: str, quantity: str) -> Surface | Surfaces:
    """The surfaces of a ``value`` that has the slopes of these cells."""
    surfaces = []
    for cells in all_cells:
        result = product_of(cells.value, cells.slope) / value if quantity == "elasticity" else cells.slope
        surfaces.append(cells.surface(cells.name, quantity, result))
    return _gathered(surfaces, to)


def _gathered(surfaces: list[Surface], to: str) -> Surface | Surfaces:
    return surfaces[0] if to == "kernel" else Surfaces(surfaces)


def _by_parameter(ipm: IPM, value: float, gradient: gradients.Gradient, method: str, quantity: str) -> pd.Series:
    proto, nodes = ipm.proto, ipm.program.parameters
    if quantity == "elasticity":
        if value == 0:
            raise UndefinedError("the trait is 0, so it has no elasticity")
        gradient = {
            name: slope * (ipm.values[nodes[name]] if name in nodes else proto.value_of(name)) / value
            for name, slope in gradient.items()
        }
    # Parameters that nothing uses have no effect; those of other levels are left out.
    listed = [name for name in proto.parameters if name in gradient or not proto.indices or not proto.uses(name)]
    return _series(dict.fromkeys(listed, 0.0) | gradient, quantity, method, "the model has a kink, jump or edge there")


def _series(values: dict[str, float], quantity: str, method: str, why_none: str) -> pd.Series:
    series = pd.Series(values, name=quantity, dtype=float).rename_axis("parameter") + 0.0
    if not np.isfinite(series).all():
        warn(f"There is no derivative by {listing(series.index[~np.isfinite(series)])}: {why_none}.")
        series[~np.isfinite(series)] = np.nan
    series.attrs["method"] = method
    return series
