"""From uncertain parameters to intervals on anything that is computed from them."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from padpy.analysis.life_history.history import LifeHistory
from padpy.analysis.life_history.traits import Trait, Traits, choose_traits
from padpy.dynamics.simulation import fresh_seed
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, PadpyWarning, UndefinedError, require_count, warn
from padpy.model.levels import Level
from padpy.model.proto import ProtoIPM
from padpy.parallel import Executor, Workers, run_tasks
from padpy.progress import Progress, progress_bar
from padpy.settings import limits

Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike | Mapping[str, float]]
Errors: TypeAlias = pd.Series | Mapping[str, float]

_DRAWS_A_TASK = 250


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """``values`` has a row for each draw, empty where it failed; ``failures`` has the reason for each that did."""

    estimate: pd.Series
    values: pd.DataFrame
    failures: pd.Series
    confidence: float
    seed: int | None

    @property
    def summary(self) -> pd.DataFrame:
        """The value at the model's own parameters; the draws' mean, sd and percentile interval; and how many failed."""
        lower, upper = (self.values.quantile(0.5 + side * self.confidence / 2) for side in (-1, 1))
        columns = {
            "estimate": self.estimate,
            "mean": self.values.mean(),
            "sd": self.values.std(),
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns | {"failed": self.values.isna().sum()})

    def __repr__(self) -> str:
        reasons = "".join(f"\n  {count} × {reason}" for reason, count in Counter(self.failures).most_common(3))
        return (
            f"{self.summary}\n{self.confidence:.0%} intervals from {len(self.values)} draws, of which "
            f"{len(self.failures)} failed{reasons}"
        )


def uncertainty(
    model: IPM | ProtoIPM | Sequence[IPM | ProtoIPM],
    of: Traits | Callable[..., object] = "lambda",
    *,
    draws: Table | tuple[Table, ...] | None = None,
    se: Errors | tuple[Errors, ...] | None = None,
    covariance: Table | tuple[Table, ...] | None = None,
    n: int = 1000,
    seed: int | None = None,
    level: Level | Sequence[Level] = None,
    confidence: float = 0.95,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
) -> Uncertainty:
    """Percentile intervals from rebuilding a model for each draw of its parameters (Elderd and Miller 2016).

    Give one of: ``draws``, a table with a column for each parameter; ``se``, standard errors by name; or a labelled
    ``covariance`` matrix. The last two draw ``n`` times from a normal distribution around the model's values.

    ``of`` is one or more traits, or a function of the IPM that gives a number, a Series, an array, or a result of
    ``sensitivity``, ``elasticity`` or ``ltre``. For a function of two models, make ``model`` or ``level`` a pair.
    Two levels share their draws; two models may each have their own, as a pair.
    """
    sources = {
        name: given for name, given in (("draws", draws), ("se", se), ("covariance", covariance)) if given is not None
    }
    if len(sources) != 1:
        raise PadpyError("Give exactly one of draws, se and covariance.")
    if not 0 < confidence < 1:
        raise PadpyError(f"confidence must lie between 0 and 1, not {confidence}.")
    limits.check("max_draws", require_count("n", n), "The draws")
    models = _models(model, level)
    if len(models) > 1 and not callable(of):
        raise PadpyError("With two models, of= must be a function of both, such as padpy.ltre.")
    ((kind, given),) = sources.items()
    if kind != "draws":
        require_count("seed", seed := fresh_seed() if seed is None else seed, 0)
    tables = _tables(models, kind, given, n, np.random.default_rng(seed))
    measure = partial(_of_function, of) if callable(of) else partial(_of_traits, choose_traits(of))
    labels, estimate, _ = measure(*models)
    count = len(tables[0])
    chunks = [
        [table.iloc[start : start + _DRAWS_A_TASK] for table in tables] for start in range(0, count, _DRAWS_A_TASK)
    ]
    with progress_bar("Drawing", progress) as report:
        outcomes = [
            each
            for chunk in run_tasks(
                partial(_evaluate, models, measure, len(labels)), chunks, Workers(jobs, executor), report
            )
            for each in chunk
        ]
    failures = pd.Series({number: reason for number, (_, reason) in enumerate(outcomes) if reason}, dtype=object)
    if len(failures):
        warn(
            f"{len(failures)} of {count} draws failed and are left out of the intervals, which may bias them. "
            f"The first: {failures.iloc[0]}"
        )
    values = pd.DataFrame(np.array([row for row, _ in outcomes]), columns=labels)
    return Uncertainty(pd.Series(estimate, labels, dtype=float), values, failures, confidence, seed)


def _models(model: IPM | ProtoIPM | Sequence[IPM | ProtoIPM], level: Level | Sequence[Level]) -> list[IPM]:
    given = list(level) if isinstance(level, Sequence) and not isinstance(level, str) else [level]
    if isinstance(model, IPM | ProtoIPM):
        return [as_ipm(model, each) for each in given]
    if not isinstance(model, tuple | list) or not model:
        raise PadpyError("uncertainty takes a ProtoIPM, an IPM, or a pair of them.")
    levels = given * len(model) if len(given) == 1 else given
    return [as_ipm(each, own) for each, own in zip(model, levels, strict=True)]


def _tables(models: list[IPM], kind: str, given: Any, count: int, rng: np.random.Generator) -> list[pd.DataFrame]:
    if isinstance(given, tuple):
        if len(given) != len(models):
            raise PadpyError(f"Give {kind} once, or once for each model.")
        tables = [_table(each, kind, own, count, rng) for each, own in zip(models, given, strict=True)]
        if len({len(table) for table in tables}) > 1:
            raise PadpyError("The tables of draws must be equally long.")
        return tables
    if any(each.proto != models[0].proto for each in models):
        raise PadpyError(f"Two different models each need their own {kind}: give a pair.")
    return [_table(models[0], kind, given, count, rng)] * len(models)


def _table(ipm: IPM, kind: str, given: Any, count: int, rng: np.random.Generator) -> pd.DataFrame:
    if not hasattr(given, "keys"):
        raise PadpyError(f"{kind} must be labelled with parameter names: give a DataFrame or a mapping.")
    try:
        table = pd.DataFrame([dict(given)] if kind == "se" else given).astype(float)
    except (TypeError, ValueError) as error:
        raise PadpyError(f"{kind} must hold only numbers ({error}).") from None
    names = list(table.columns)
    if table.empty or len(set(names)) < len(names):
        raise PadpyError(f"{kind} is empty, or names a parameter twice.")
    ipm.check_parameters(dict.fromkeys(names, 0.0))
    if kind == "draws":
        return table
    centre = [ipm.proto.value_of(name) for name in names]
    if kind == "se":
        if not (table >= 0).all(axis=None):
            raise PadpyError("Standard errors must not be negative or missing.")
        return pd.DataFrame(rng.normal(centre, table.iloc[0], (count, len(names))), columns=names)
    if set(table.index) != set(names):
        raise PadpyError("The covariance matrix needs the same parameter names on its rows and its columns.")
    matrix = table.loc[names].to_numpy()
    scale = np.sqrt(np.abs(np.diag(matrix))) + (np.diag(matrix) == 0)
    correlation = matrix / np.outer(scale, scale)
    if not np.allclose(correlation, correlation.T, atol=1e-8) or np.linalg.eigvalsh(correlation).min() < -1e-8:
        raise PadpyError("The covariance matrix must be symmetric and positive semi-definite.")
    return pd.DataFrame(
        centre + scale * rng.multivariate_normal(np.zeros(len(names)), correlation, count, method="eigh"), columns=names
    )


def _of_traits(traits: Mapping[str, Trait], ipm: IPM) -> tuple[Any, Any, str]:
    history, values, reason = LifeHistory(ipm), [], ""
    for name, trait in traits.items():
        try:
            values.append(trait.compute(history))
        except UndefinedError as error:
            values.append(np.nan)
            reason = reason or f"no {name}: {error.message}"
    return list(traits), values, reason


def _of_function(function: Callable[..., Any], *models: IPM) -> tuple[Any, Any, str]:
    result = function(*models)
    result = getattr(result, "contributions", result)
    result = result.sums() if hasattr(result, "sums") else result
    if hasattr(result, "keys"):
        return list(result.keys()), [float(result[key]) for key in result.keys()], ""  # noqa: SIM118
    values = np.asarray(result, dtype=float)
    return ["value"] if not values.ndim else range(values.size), values.ravel(), ""


def _evaluate(
    models: list[IPM], measure: Callable[..., Any], width: int, tables: list[pd.DataFrame]
) -> list[tuple[Any, str]]:
    outcomes = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PadpyWarning)  # they were given once, for the estimate
        for rows in zip(*(table.to_dict("records") for table in tables), strict=True):
            try:
                if any(math.isnan(value) for row in rows for value in row.values()):
                    raise PadpyError("the draw lacks a value")
                _, values, reason = measure(
                    *(each.with_known_parameters(row) for each, row in zip(models, rows, strict=True))
                )
                if not np.isfinite(values).all():
                    values, reason = (
                        np.where(np.isfinite(values), values, np.nan),
                        reason or "a value is not a finite number",
                    )
            except PadpyError as error:
                values, reason = np.full(width, np.nan), error.message
            outcomes.append((values, reason))
    return outcomes
