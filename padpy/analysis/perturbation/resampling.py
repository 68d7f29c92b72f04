"""Computing a model's results again for each draw of its parameters."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from padpy.analysis.life_history.history import LifeHistory
from padpy.analysis.life_history.traits import Trait
from padpy.dynamics.run import Run
from padpy.dynamics.simulation import rerun
from padpy.engine.batch import batches
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, PadpyWarning, UndefinedError

Measured: TypeAlias = tuple[Sequence[object], Sequence[float] | np.ndarray | pd.Series, str]
"""Labels, values, and the reason why any is missing. Values in a Series bring the name of their quantity."""


@dataclass(frozen=True)
class Measure:
    """What is computed for each draw. If it is λ alone, a batch has it without any model being built."""

    of_models: Callable[..., Measured]
    only_lambda: bool = False


def of_traits(traits: Mapping[str, Trait], ipm: IPM) -> Measured:
    history, values, reason = LifeHistory(ipm), [], ""
    for name, trait in traits.items():
        try:
            values.append(trait.compute(history))
        except UndefinedError as error:
            values.append(np.nan)
            reason = reason or f"no {name}: {error.message}"
    return list(traits), values, reason


def of_run(names: list[object], run: Run) -> Measured:
    return names, [run.log_lambda_s if name == "log_lambda_s" else math.exp(run.log_lambda_s) for name in names], ""


def of_function(function: Callable[..., Any], *models: IPM | Run) -> Measured:
    result = function(*models)
    result = getattr(result, "contributions", result)
    result = result.sums() if hasattr(result, "sums") else result
    if isinstance(result, pd.Series):
        return list(result.index), result.astype(float), ""
    if hasattr(result, "keys"):
        return list(result.keys()), [float(result[key]) for key in result.keys()], ""  # noqa: SIM118
    values = np.asarray(result, dtype=float)
    return ["value"] if not values.ndim else range(values.size), values.ravel(), ""


class _Variant(NamedTuple):
    """One draw of one model, which is built only if more is wanted than the λ that its batch may have found."""

    build: Callable[[], IPM | Run]
    known_lambda: float = math.nan


def _variants(model: IPM | Run, table: pd.DataFrame) -> Iterator[_Variant]:
    changes = [dict(zip(table.columns.tolist(), row, strict=True)) for row in table.to_numpy().tolist()]
    if isinstance(model, Run):
        yield from (_Variant(partial(rerun, model, each)) for each in changes)
        return
    nodes = model.program.parameters
    inputs = {nodes[name]: column for name, column in zip(table, table.to_numpy().T, strict=True) if name in nodes}
    for group, batch in batches(model, inputs, len(changes), dense=True):
        for member, draw in enumerate(group):
            if batch and batch.sound[member]:
                yield _Variant(partial(batch.member, member, changes[draw]), batch.dominant[0][member])
            else:
                yield _Variant(partial(model.with_known_parameters, changes[draw]))


def repeat(
    models: list[IPM | Run], measure: Measure, width: int, tables: list[pd.DataFrame]
) -> tuple[np.ndarray, dict[int, str]]:
    """A row of values for each row of the tables, and by row the reason why any is missing."""
    values, reasons = np.full((len(tables[0]), width), np.nan), {}
    complete = np.all([table.notna().all(axis=1) for table in tables], axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PadpyWarning)  # they were given once, for the estimate
        for draw, variants in enumerate(zip(*map(_variants, models, tables), strict=True)):
            if not complete[draw]:
                reasons[draw] = "the draw lacks a value"
            elif measure.only_lambda and not math.isnan(growth := variants[0].known_lambda):
                values[draw] = growth
            else:
                try:
                    _, found, reason = measure.of_models(*(variant.build() for variant in variants))
                except PadpyError as error:
                    reasons[draw] = error.message
                    continue
                found = np.asarray(found)
                values[draw] = np.where(np.isfinite(found), found, np.nan)
                if reason or not np.isfinite(found).all():
                    reasons[draw] = reason or "a value is not a finite number"
    return values, reasons
