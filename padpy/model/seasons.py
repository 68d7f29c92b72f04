"""Composing the models of several seasons into one periodic model."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from padpy.errors import PadpyError
from padpy.model.fixed import as_built
from padpy.model.matrices import LOST_FREQUENCIES, PLACES, given_stage_names
from padpy.model.proto import ProtoIPM, require_proto, warn_of_assumed_roles
from padpy.model.series_metadata import BY_YEAR, metadata_by_year
from padpy.model.stage_order import with_same_stage_order
from padpy.structure.breeding import Breeding
from padpy.structure.model_structure import years_a_step
from padpy.structure.parts import Cell, FrozenMap, checked_name
from padpy.structure.user_input import vector_of
from padpy.syntax.tree import Expression, Number, rename


def seasons(id: str = "seasons", /, **models: ProtoIPM) -> ProtoIPM:
    """Join the models of several seasons into one model, whose step passes through the seasons in order.

    Its kernel is the product K = K_last ⋯ K_first. Kernels, vital rates and parameters get their season's name as a
    suffix. Seasons share an index or an environmental variable that has the same name. The population is counted at the
    start of the first season, and the step lasts as long as all seasons together.

    Parameters
    ----------
    id : str
        The new model's name.
    **models : ProtoIPM
        The seasons, in order. They must have the same states, and the stages of matrices are matched by name. The proto
        of a built model stays at its level and in its environment.

    Returns
    -------
    ProtoIPM

    Examples
    --------
    >>> proto = padpy.examples().proto("draco1")
    >>> [kernel.name for kernel in padpy.seasons(wet=proto, dry=proto).kernels]
    ['P_wet', 'F_wet', 'P_dry', 'F_dry']
    """
    order = [checked_name(season) for season in models]
    if len(order) < 2:
        raise PadpyError("Give at least two seasons, in order: padpy.seasons(summer=..., winter=...).")
    for model in models.values():
        require_proto(model)
        warn_of_assumed_roles(model)
    matched = with_same_stage_order({f"the season '{season}'": as_built(model) for season, model in models.items()})
    models = dict(zip(order, matched.values(), strict=True))
    first = models[order[0]]
    for season, model in models.items():
        if {state.name for state in model.states} != {state.name for state in first.states}:
            raise PadpyError(f"Season '{season}' must have the same states as '{order[0]}'.")
        if model.ages or model.periodic:
            raise PadpyError(f"Season '{season}' has ages or seasons of its own, which cannot be composed.")
        if model.survival_cap:
            raise PadpyError(f"Season '{season}' has a cap on survival, which cannot be composed. Use pmin().")
        if model.density_dependent and season != order[0]:
            raise PadpyError(f"Season '{season}' depends on density. Only the first can, as the census is taken there.")
    suffixes = ["", *(f"_{season}" for season in order[1:]), ""]
    parts = [_suffixed(models[season], season, *suffixes[at : at + 2]) for at, season in enumerate(order)]
    merged: dict[str, Any] = {
        field: tuple(item for part in parts for item in getattr(part, field))
        for field in ("states", "kernels", "vital_rates", "fits")
    }
    for field in ("parameters", "functions"):
        merged[field] = FrozenMap({name: value for part in parts for name, value in getattr(part, field).items()})
    for field in ("indices", "environment"):
        shared: dict[str, Any] = {}
        for item in (item for part in parts for item in getattr(part, field)):
            if shared.setdefault(item.name, item) != item:
                raise PadpyError(f"The seasons define '{item.name}' differently. Rename one, or make them agree.")
        merged[field] = tuple(shared.values())
    if any(part.dropped_levels and part.indices != merged["indices"] for part in parts):
        raise PadpyError("A season that drops levels must have all the indices of the others.")
    dropped = tuple(dict.fromkeys(level for part in parts for level in part.dropped_levels))
    return ProtoIPM(
        id,
        dropped_levels=dropped,
        metadata=FrozenMap(_metadata(models)),
        stated_breeding=_breeding(dict(zip(order, parts, strict=True))),
        fixed=parts[0].fixed,
        **merged,
    )


def _metadata(models: Mapping[str, ProtoIPM]) -> dict[str, Cell]:
    """The first season's, with the length of the whole step, and with what any season says of stages or doubts."""
    metadata = dict(next(iter(models.values())).metadata)
    by_year: dict[str, dict[str, Cell]] = {}
    for season, model in models.items():
        for column in ("stages", "stage_kinds", PLACES, LOST_FREQUENCIES, "step_doubt", "step_remark"):
            if column in model.metadata:
                metadata.setdefault(column, model.metadata[column])
        if mismatch := model.metadata.get("matrix_mismatch"):
            metadata["matrix_mismatch"] = f"in the season '{season}', {mismatch}"
        for year, cells in metadata_by_year(model.metadata).items():
            by_year.setdefault(year, {}).update(cells)
    if by_year:
        metadata[BY_YEAR] = json.dumps(by_year, ensure_ascii=False)
    if named := next(filter(given_stage_names, models.values()), None):
        metadata["stages"] = named.metadata["stages"]
    # COMPADRE marks the matrix of one season, which the result is not.
    for column, marks in (("MatrixComposite", ("Seasonal",)), ("MatrixSeasonal", ("Yes", "TRUE"))):
        if metadata.get(column) in marks:
            del metadata[column]
    metadata.pop("periodicity", None)
    if all(lengths := [years_a_step(model.metadata) for model in models.values()]):
        metadata["periodicity"] = math.fsum(lengths)
    return metadata


def _breeds(season: ProtoIPM) -> bool:
    """A matrix has the kernels F and C even if they are 0."""
    kernels = [each for each in season.kernels if each.role != "survival"]
    is_matrix = not season.states[0].continuous and season.states[0].bins > 1
    return any(each.formula != Number(0.0) or not is_matrix for each in kernels)


def _breeding(parts: Mapping[str, ProtoIPM]) -> Breeding | None:
    """A model has one breeding, so the seasons in which individuals breed must agree on it."""
    breedings = {season: part.stated_breeding for season, part in parts.items() if _breeds(part)}
    if len(set(breedings.values())) <= 1:
        return next(iter(breedings.values()), None)
    for season, breeding in breedings.items():
        if breeding and breeding.basis == "stated":
            raise PadpyError(
                f"Season '{season}' has a stated breeding, and individuals also breed in another season, where it "
                "differs. State one breeding on the result instead, with with_breeding; its rates have their season "
                f"as a suffix, as in p_{season}."
            )
    return None


def _suffixed(model: ProtoIPM, season: str, start: str, end: str) -> ProtoIPM:
    renamed = {index.name: index.name for index in model.indices}
    for state in model.states:
        name = state.name
        renamed |= {f"{name}_1": f"{name}{start}_1", f"{name}_2": f"{name}{end}_2", f"d_{name}": f"d_{name}{end}"}
    own = {rate.name for rate in model.vital_rates} | set(map(vector_of, model.parameters)) | set(model.functions)
    indexed = {index.name for index in model.indices}
    shared = {variable.name for variable in model.environment}

    def value(name: str) -> str:
        if name in renamed:
            return renamed[name]
        is_own = name in own or (not indexed.isdisjoint(name.split("_")) and name not in shared)
        return f"{name}_{season}" if is_own else name

    def parameter(name: str) -> str:
        return name.replace(vector_of(name), f"{vector_of(name)}_{season}", 1)

    def formula(expression: Expression) -> Expression:
        return rename(expression, value, lambda name: f"{name}_{season}" if name in model.functions else name)

    rates = []
    for rate in model.vital_rates:
        kernels = tuple(f"{kernel}_{season}" for kernel in rate.kernels)
        rates.append(replace(rate, name=value(rate.name), formula=formula(rate.formula), kernels=kernels))
    fits = tuple(
        replace(
            fit,
            rate=value(fit.rate),
            estimates=tuple(replace(each, parameter=parameter(each.parameter)) for each in fit.estimates),
            knots=tuple(replace(each, argument=formula(each.argument)) for each in fit.knots),
            sigma=fit.sigma and parameter(fit.sigma),
        )
        for fit in model.fits
    )
    roles, breeding = model.roles, model.stated_breeding
    if breeding and breeding.formula:
        breeding = replace(breeding, probability=str(formula(breeding.formula)))
    return replace(
        model,
        stated_breeding=breeding,
        states=tuple(replace(state, name=state.name + start, passing=bool(start)) for state in model.states),
        kernels=tuple(
            replace(
                each,
                name=f"{each.name}_{season}",
                formula=formula(each.formula),
                start=each.start + start,
                end=each.end + end,
                role=roles[each.name],
                eviction=None if model.correction_of(each) == "none" else model.correction_of(each),
                template=each.template and f"{each.template}_{season}",
            )
            for each in model.kernels
        ),
        vital_rates=tuple(rates),
        fits=fits,
        parameters=FrozenMap({parameter(name): number for name, number in model.parameters.items()}),
        functions=FrozenMap({f"{name}_{season}": function for name, function in model.functions.items()}),
        environment=tuple(replace(variable, formula=formula(variable.formula)) for variable in model.environment),
    )
