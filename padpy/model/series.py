"""Joining the matrices of several years into one model, with a level for each year."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from padpy.errors import PadpyError, is_single, listing, warn
from padpy.graph.calls import constant_value
from padpy.model.collection import ModelCollection
from padpy.model.fixed import as_built
from padpy.model.matrices import (
    SplitMatrices,
    as_collapsed,
    checked_metadata,
    from_matrices,
    given_stage_names,
    stage_names,
)
from padpy.model.proto import ProtoIPM, warn_of_assumed_roles
from padpy.model.series_metadata import SOURCES, series_metadata
from padpy.model.stage_order import with_same_stage_order
from padpy.model.written_matrices import written_matrices
from padpy.settings import bounded
from padpy.structure.breeding import Breeding
from padpy.structure.labels import counts_off, is_series, is_table, numbered, require_distinct
from padpy.structure.levels import level_text, spell
from padpy.structure.parts import Cell, FrozenMap, Index
from padpy.structure.user_input import flat_parameters, vector_of
from padpy.structure.years import OBSERVED_YEAR
from padpy.syntax.tree import Expression, Name, names, substitute

Matrix: TypeAlias = "ProtoIPM | SplitMatrices | ArrayLike"
Years: TypeAlias = Mapping[str, ProtoIPM]
Values: TypeAlias = dict[str, dict[str, float]]
"""For each year, the value of each parameter."""

YEAR = "yr"
_LETTERS = {"survival": "U", "fecundity": "F", "clonal": "C"}
_ELEMENT = re.compile(r"[UFCA]_\d+_\d+(_.+)?")
_YEAR_ID = "the year {}"
_CHANCE = "breeding_chance"


def series(
    matrices: Mapping[Any, Matrix] | Iterable[Matrix],
    *,
    id: str = "series",
    stages: Iterable[str] | None = None,
    **metadata: Cell | None,
) -> ProtoIPM:
    """Join the yearly matrices of a population into one model, which has a level for each year.

    Its index is ``yr``, and each parameter gets the year as a suffix: ``U_2_1_2001``. An element that only some years
    have is 0 in the others. The series keeps the Metadata that all years share, and the findings on each year's matrix.

    Parameters
    ----------
    matrices : mapping or list
        The matrices by year, such as 2001 or "2001-2002". The years of a list are 1, 2, 3 and so on. Each is a matrix
        model, the result of ``collapse``, or an array or DataFrame, which is taken as the whole matrix A. All must have
        the same stages, which are matched by name, and steps of the same length. The series is split into U, F and C
        only if every matrix is. Models with the same formulas keep their vital rates.
    id : str
        The model's id in a database.
    stages : list of str, optional
        The names of the stages, if the matrices are arrays, as in ``from_matrices``.
    **metadata
        Further Metadata columns, such as ``species_accepted`` or ``periodicity``.

    Returns
    -------
    ProtoIPM

    Examples
    --------
    >>> years = padpy.series({2001: [[0, 3], [0.5, 0.5]], 2002: [[0, 1], [0.5, 0.5]]}, stages=["young", "adult"])
    >>> years.levels, round(padpy.build(years, 2002).lambda_, 6)
    (['2001', '2002'], 1.0)
    """
    if not isinstance(id, str) or not id.strip():
        raise PadpyError(f"The id must be text, not {id!r}.")
    try:
        if "stage_kinds" in metadata:
            raise PadpyError("Give stage_kinds to from_matrices, for at least one of the years.")
        named = bounded("The list of stages", stages, "max_bins")  # which turns an iterator into a list
        years = {year: _as_model(year, each, named) for year, each in _by_year(matrices).items()}
        proto, losses = joined(id, years)
        described = {**proto.metadata, **checked_metadata(metadata)}
    except PadpyError as error:
        raise error.within(id) from None
    if len(species := {model.species for model in years.values()} - {""}) > 1:
        losses.append(f"The matrices are of different species ({listing(sorted(species), 3)}).")
    for loss in losses:
        warn(f"{id}: {loss}")
    return replace(proto, metadata=FrozenMap(described))


def joined(id: str, years: Years) -> tuple[ProtoIPM, list[str]]:
    """The series of matrix models without levels, and a sentence for each thing that it could not keep."""
    _require_same_names(years)
    matched = with_same_stage_order({_YEAR_ID.format(year): model for year, model in years.items()})
    years = dict(zip(years, matched.values(), strict=True))
    described = _described(years)
    losses: list[str] = []
    form, values = _by_formulas(years) or _by_elements(years, losses)
    return replace(_indexed(form, values), id=id, metadata=FrozenMap(described)), losses


def _by_year(given: Mapping[Any, Matrix] | Iterable[Matrix]) -> dict[str, Matrix]:
    if isinstance(given, ModelCollection):
        raise PadpyError("To gather the matrices of a database into series, use db.series().")
    if is_single(given) or is_table(given):
        raise PadpyError(f"Give the matrices by year, as in {{2001: a, 2002: b}}, not one {type(given).__name__}.")
    keyed: Iterable[tuple[Hashable, Any]] = (
        given.items() if isinstance(given, Mapping) or is_series(given) else enumerate(given, 1)
    )
    pairs = list(bounded("The list of years", keyed, "max_levels"))
    if len(pairs) < 2:
        raise PadpyError("A series needs the matrices of at least two years.")
    years = [level_text(key).strip() for key, _ in pairs]
    for (key, _), year in zip(pairs, years, strict=True):
        # The year is part of each parameter's name, in which brackets mark the element of a vector.
        if key is None or not is_single(key) or not year or not year.isprintable() or "[" in year:
            raise PadpyError(f"{key!r} cannot name a year. Use a number, or text such as '2001-2002'.")
    require_distinct("the years", years)
    return {year: matrix for year, (_, matrix) in zip(years, pairs, strict=True)}


def _as_model(year: str, given: Any, stages: Iterable[str] | None) -> ProtoIPM:
    if not isinstance(proto := given if is_table(given) else getattr(given, "proto", given), ProtoIPM):
        name = _YEAR_ID.format(year)
        if as_collapsed(given):
            return from_matrices(given, id=name, stages=stages)
        return from_matrices(A=given, id=name, stages=stages)
    if stages is not None:
        raise PadpyError(f"The year {year} is a model, which has its own stages. stages= names those of arrays.")
    if getattr(given, "is_mean", False):
        raise PadpyError(f"The year {year} is a mean kernel. Make a matrix of it first, with padpy.collapse.")
    if not proto.simple or proto.states[0].continuous:
        raise PadpyError(
            f"The year {year} ({proto.id}) is no matrix model, which has one discrete state. Make a matrix of it with "
            "padpy.collapse, or give an IPM its years with Model.index."
        )
    if (proto := as_built(proto)).indices:
        raise PadpyError(f"The year {year} ({proto.id}) has levels of its own. Choose one: padpy.build(model, level).")
    warn_of_assumed_roles(proto)
    if "stages" in proto.metadata:
        return proto
    return replace(proto, metadata=FrozenMap({**proto.metadata, "stages": json.dumps(numbered(proto.states[0].bins))}))


def _require_same_names(years: Years) -> None:
    """A study that changes its stages' names has often changed their limits. Numbered stages are taken in order."""
    named = [(year, own) for year, model in years.items() if not counts_off(own := stage_names(model))]
    for year, own in named[1:]:
        if sorted(own) != sorted(named[0][1]):
            raise PadpyError(
                f"The stages of the year {year} ({listing(own)}) are not those of {named[0][0]} "
                f"({listing(named[0][1])}). If they are the same, name them alike with from_matrices(stages=...)."
            )


def _described(years: Years) -> dict[str, Cell]:
    models = list(years.values())
    described = series_metadata({year: model.metadata for year, model in years.items()})
    described["stages"] = next(filter(given_stage_names, models), models[0]).metadata["stages"]
    if len({model.id for model in models} - set(map(_YEAR_ID.format, years))) == len(models):
        described[SOURCES] = "; ".join(model.id for model in models)
    return described


def _has_vital_rates(proto: ProtoIPM) -> bool:
    """Whether it is written with anything but its elements."""
    return proto.periodic or not all(map(_ELEMENT.fullmatch, proto.parameters))


def _by_formulas(years: Years) -> tuple[ProtoIPM, Values] | None:
    """The model and its parameters in each year, if it has vital rates and only their values differ."""
    if not any(map(_has_vital_rates, years.values())):
        return None
    forms = [
        replace(
            each, id="", parameters=FrozenMap(dict.fromkeys(each.parameters, 0.0)), metadata=FrozenMap(),
            targets=FrozenMap(), target_precisions=FrozenMap(),
        )
        for each in years.values()
    ]  # fmt: skip
    form = forms[0]
    hidden = any(name in form.vital_rates or name in form.environment for name in form.parameters)
    if form.fits or hidden or any(each != form for each in forms):
        return None
    return form, {year: dict(model.parameters) for year, model in years.items()}


def _by_elements(years: Years, losses: list[str]) -> tuple[ProtoIPM, Values]:
    """A matrix that has every element that some year has, and the values of those in each year."""
    parts = {year: _parts(year, model) for year, model in years.items()}
    if formulas := [year for year, model in years.items() if _has_vital_rates(model)]:
        losses.append(
            f"The years differ in their formulas, so the series holds the elements of {listing(formulas, 4)}, "
            "and not the vital rates behind them."
        )
    if 0 < len(unsplit := [year for year in parts if "A" in parts[year]]) < len(parts):
        losses.append(
            f"The matrix of {listing(unsplit, 4)} is not split into survival and reproduction, so the series is "
            "not. It has λ, but no life history."
        )
        parts = {year: {"A": np.sum([*each.values()], axis=0)} for year, each in parts.items()}
    stacks = {letter: np.array([each[letter] for each in parts.values()]) for letter in next(iter(parts.values()))}
    values: Values = {year: {} for year in years}
    for letter, stack in stacks.items():
        _require_same_gaps(letter, list(years), np.isnan(stack))
        rows, columns = np.nonzero(stack.max(axis=0) > 0)
        elements = [f"{letter}_{row + 1}_{column + 1}" for row, column in zip(rows, columns, strict=True)]
        for own, numbers in zip(values.values(), stack[:, rows, columns].tolist(), strict=True):
            own.update(zip(elements, numbers, strict=True))
    if len(caps := {model.survival_cap for model in years.values()}) > 1:
        raise PadpyError("The years differ in their cap on survival, and a model has only one.")
    most = {letter: stack.max(axis=0) for letter, stack in stacks.items()}
    form = from_matrices(most.get("U"), most.get("F"), most.get("C"), A=most.get("A"))
    breeding, chances = _breeding(years, form)
    form = replace(form, stated_breeding=breeding, survival_cap=caps.pop())
    return form, {year: own | chances.get(year, {}) for year, own in values.items()}


def _parts(year: str, proto: ProtoIPM) -> dict[str, np.ndarray]:
    """U, F and C, or A if a kernel has no role."""
    if proto.periodic:
        raise PadpyError(f"The year {year} has seasons. Multiply them out first, with padpy.collapse(model).")
    if proto.stochastic or proto.density_dependent:
        raise PadpyError(
            f"The matrix of {year} changes with a random variable or with the population. Such years make a series "
            "only if they have the same formulas."
        )
    if len(kernels := written_matrices(proto)) < len(proto.kernels):
        from padpy.model.projection_matrices import kernel_values  # gathering plain matrices needs no compiler

        kernels = kernel_values(proto)
    roles, count = proto.roles, proto.states[0].bins
    parts = {letter: np.zeros((count, count)) for letter in ("A" if None in roles.values() else "UFC")}
    for name, matrix in kernels.items():
        if (matrix < 0).any() or np.isinf(matrix).any():
            raise PadpyError(f"In the year {year}, {name} holds an element that is negative or infinite.")
        parts["A" if "A" in parts else _LETTERS[str(roles[name])]] += matrix
    return parts


def _require_same_gaps(letter: str, years: list[str], gaps: np.ndarray) -> None:
    if (odd := gaps & ~gaps.all(axis=0)).any():
        at, row, column = np.argwhere(odd)[0]
        raise PadpyError(
            f"{letter}_{row + 1}_{column + 1} is missing in {years[at]}, but not in every year, so the years have no "
            "mean. Give it a value with with_parameters in Python, or leave that year out."
        )


def _breeding(years: Years, form: ProtoIPM) -> tuple[Breeding | None, Values]:
    """The years' way of breeding. Chances that differ, as those of collapsed years do, become parameters."""
    breedings = {year: model.stated_breeding for year, model in years.items()}
    chances = {year: each.formula for year, each in breedings.items() if each and each.formula}
    first = next(iter(breedings.values()))
    if len(set(breedings.values())) == 1 and all(set(names(each)) <= {*form.parameters} for each in chances.values()):
        return first, {}
    ways = {each and replace(each, probability=None) for each in breedings.values()}
    if first and len(ways) == 1 and len(chances) == len(years) and not any(map(names, chances.values())):
        by_stage = {year: np.resize(constant_value(each), form.states[0].bins) for year, each in chances.items()}
        return replace(first, probability=_CHANCE), {
            year: dict(flat_parameters({_CHANCE: each})) for year, each in by_stage.items()
        }
    if stated := [year for year, each in breedings.items() if each and each.basis == "stated"]:
        raise PadpyError(
            f"The year {stated[0]} has a stated breeding that does not fit every year. State one breeding on the "
            "series instead, with with_breeding in Python."
        )
    return None, {}


def _indexed(form: ProtoIPM, values: Values) -> ProtoIPM:
    """The model in whose formulas each parameter stands for its value in the year."""
    yearly = {vector_of(name): Name(f"{vector_of(name)}_{YEAR}") for name in next(iter(values.values()))}

    def formula(old: Expression) -> Expression:
        return substitute(old, yearly)

    def parameter(name: str, year: str) -> str:
        stem, bracket, position = name.partition("[")
        return f"{spell(stem, {YEAR: year}) if YEAR in stem else stem}_{year}{bracket}{position}"

    breeding = form.stated_breeding
    if breeding and breeding.formula:
        breeding = replace(breeding, probability=str(formula(breeding.formula)))
    return replace(
        form,
        indices=(Index(YEAR, tuple(values), meaning=OBSERVED_YEAR),),
        kernels=tuple(replace(each, formula=formula(each.formula), place=None) for each in form.kernels),
        vital_rates=tuple(replace(each, formula=formula(each.formula), place=None) for each in form.vital_rates),
        environment=tuple(replace(each, formula=formula(each.formula), place=None) for each in form.environment),
        parameters=FrozenMap(
            {parameter(name, year): value for year, own in values.items() for name, value in own.items()}
        ),
        stated_breeding=breeding,
    )
