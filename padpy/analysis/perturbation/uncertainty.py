"""From uncertain parameters to intervals on anything that is computed from them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from padpy.analysis.life_history.traits import Traits, choose_traits
from padpy.analysis.perturbation.coefficient_draws import by_parameter, draw_coefficients
from padpy.analysis.perturbation.resampling import Measure, of_function, of_run, of_traits, repeat
from padpy.analysis.perturbation.sensitivity import proto_of
from padpy.dynamics.run import Run
from padpy.dynamics.simulation import check_rerun, fresh_seed, simulate
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, UndefinedError, listing, require_count, require_number, warn
from padpy.model.fixed import fixed_environment
from padpy.model.proto import ProtoIPM
from padpy.parallel import Executor, Workers, run_tasks
from padpy.progress import Progress, progress_bar
from padpy.settings import limits
from padpy.structure.labels import is_table, labels_of, require_distinct
from padpy.structure.levels import Level
from padpy.terminal import printable_repr

Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike | Mapping[str, float]]
Errors: TypeAlias = pd.Series | Mapping[str, float]

Uncertain: TypeAlias = IPM | ProtoIPM | Run

_DRAWS_A_TASK = 250
_RUNS_A_TASK = 10
_OF_RUNS = ("lambda", "lambda_s", "log_lambda_s")


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """The spread of some results over draws of the parameters. ``padpy.uncertainty`` returns it.

    Attributes
    ----------
    estimate : Series
        The results at the model's own parameters.
    values : DataFrame
        The results, with a row for each draw. The row of a draw that failed is empty.
    failures : Series
        For each draw that failed, the reason.
    confidence : float
        The share of draws that the intervals of ``summary`` hold.
    seed : int or None
        The random seed. Pass it to ``uncertainty`` to repeat the draws.

    Examples
    --------
    >>> list(padpy.uncertainty(padpy.examples().proto("carpo1"), se={"s_int": 0.1}, n=5).summary)
    ['estimate', 'mean', 'sd', 'lower', 'upper', 'failed']
    """

    estimate: pd.Series
    values: pd.DataFrame
    failures: pd.Series
    confidence: float
    seed: int | None

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each result: its ``estimate``, the draws' mean, sd and interval, and how many draws failed."""
        lower, upper = (self.values.quantile(0.5 + side * self.confidence / 2) for side in (-1, 1))
        columns = {
            "estimate": self.estimate,
            "mean": self.values.mean(),
            "sd": self.values.std(),
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns | {"failed": self.values.isna().sum()})

    def to_frame(self) -> pd.DataFrame:
        """The ``summary``, with the name of each result as a column.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> len(padpy.uncertainty(padpy.examples().proto("carpo1"), se={"s_int": 0.1}, n=2).to_frame())
        1
        """
        return self.summary.reset_index().rename(columns={"index": "name"})

    @property
    def _footer(self) -> str:
        reasons = "".join(f"\n  {count} × {reason}" for reason, count in Counter(self.failures).most_common(3))
        return (
            f"{self.confidence:.0%} intervals from {len(self.values)} draws, of which {len(self.failures)} "
            f"failed{reasons}"
        )

    @printable_repr
    def __repr__(self) -> str:
        return f"{self.summary}\n{self._footer}"

    def _repr_html_(self) -> str:
        return f"{self.summary.to_html()}<pre>{escape(self._footer)}</pre>"


def uncertainty(
    model: Uncertain | Sequence[Uncertain],
    of: Traits | Callable[..., object] = "lambda",
    *,
    draws: Table | tuple[Table, ...] | None = None,
    se: Errors | tuple[Errors, ...] | None = None,
    covariance: Table | tuple[Table, ...] | None = None,
    n: int = 1000,
    seed: int | None = None,
    level: Level | Sequence[Level] = None,
    steps: int | None = None,
    confidence: float = 0.95,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
) -> Uncertainty:
    """Find how uncertain a result, such as λ, is because the model's parameters are uncertain.

    padpy rebuilds the model for each draw of its parameters, and gives percentile intervals (Elderd and Miller 2016).
    Give one of ``draws``, ``se`` and ``covariance``. If you give none, the covariances of the regressions from
    ``Model.fitted`` are used. A simulation is repeated for each draw through the same environments, so the interval on
    λ_s shows the parameters' uncertainty and not the noise of simulation.

    Parameters
    ----------
    model : ProtoIPM, IPM or Run, or a pair of them
        The model. A ProtoIPM is simulated if it has random variables, or if ``of`` names "lambda_s" or "log_lambda_s".
    of : str, list or callable
        The results to compute: names of traits, or a function of the IPM or Run. The function may return a number, a
        Series, an array, or a result of ``sensitivity``, ``elasticity`` or ``ltre``. For a run, "lambda" means λ_s. For
        a pair of models, give a function that takes both.
    draws : DataFrame or mapping, optional
        Your own draws, as from a bootstrap, with a column for each parameter. Two levels of one model share one table.
        For two different models, give a pair of tables. If the columns have a regression's own names for its
        coefficients, give a table for each vital rate, as in ``{"s": table, "g": table}``.
    se : Series or mapping, optional
        Standard errors by parameter. The draws are then normal, around the model's own values.
    covariance : DataFrame or mapping, optional
        A covariance matrix labelled with the parameters' names, for correlated normal draws.
    n : int
        The number of normal draws.
    seed : int, optional
        The random seed for the normal draws, and for the environments of a ProtoIPM that is simulated. If you give
        none, padpy draws a seed and keeps it in the result.
    level : str, number or mapping, or a pair of them, optional
        The site, year or treatment to use, if the model has several.
    steps : int, optional
        The steps for a ProtoIPM that is simulated; 1,000 by default.
    confidence : float
        The share of draws that the intervals hold.
    jobs : int
        The processes among which draws are shared; -1 means one for each core.
    executor : Executor or Dask client, optional
        Your own pool or cluster, to use in place of ``jobs``.
    progress : callable or bool, optional
        True shows a progress bar, and a function is called with (done, total).

    Returns
    -------
    Uncertainty

    Examples
    --------
    >>> run = padpy.simulate(padpy.examples().proto("rain01"), 20, seed=1)
    >>> result = padpy.uncertainty(run, "log_lambda_s", se={"s_int": 0.1}, n=5, seed=1)
    >>> bool(result.estimate["log_lambda_s"] == run.log_lambda_s)
    True
    """
    sources = {
        name: given for name, given in (("draws", draws), ("se", se), ("covariance", covariance)) if given is not None
    }
    if len(sources) > 1:
        raise PadpyError("Give exactly one of draws, se and covariance.")
    if not 0 < require_number("confidence", confidence) < 1:
        raise PadpyError(f"confidence must lie between 0 and 1, not {confidence}.")
    limits.check("max_draws", require_count("n", n), "The draws")
    kind, given = next(iter(sources.items()), ("fits", None))
    chosen = _models_and_levels(model, level)
    if len(chosen) > 1 and not callable(of):
        raise PadpyError("With two models, of= must be a function of both, such as padpy.ltre.")
    simulated = any(_needs_a_run(each, of) for each, _ in chosen)
    if steps is not None and not simulated:
        raise PadpyError('steps= is for a ProtoIPM that is simulated: one with random variables, or of="log_lambda_s".')
    if kind != "draws" or simulated:
        require_count("seed", seed := fresh_seed() if seed is None else seed, 0)
    models = [_prepared(each, own, simulated, steps, seed) for each, own in chosen]
    tables = _tables(models, kind, given, n, np.random.default_rng(seed))
    measure = _measure(models[0], of)
    labels, estimate, _ = measure.of_models(*models)
    count = len(tables[0])
    each_task = _RUNS_A_TASK if isinstance(models[0], Run) else _DRAWS_A_TASK
    chunks = [[table.iloc[start : start + each_task] for table in tables] for start in range(0, count, each_task)]
    with progress_bar("Drawing", progress) as report:
        task = partial(repeat, models, measure, len(labels))
        outcomes = list(run_tasks(task, chunks, Workers(jobs, executor), report))
    reasons = {at * each_task + draw: why for at, (_, failed) in enumerate(outcomes) for draw, why in failed.items()}
    failures = pd.Series(reasons, dtype=object)
    if len(failures):
        warn(
            f"{len(failures)} of {count} draws failed and are left out of the intervals, which may bias them. "
            f"The first: {failures.iloc[0]}"
        )
    values = pd.DataFrame(np.concatenate([rows for rows, _ in outcomes]), columns=labels)
    named = pd.Series(np.asarray(estimate, float), labels, name=getattr(estimate, "name", None))
    return Uncertainty(named, values, failures, confidence, seed)


def _models_and_levels(
    model: Uncertain | Sequence[Uncertain], level: Level | Sequence[Level]
) -> list[tuple[Uncertain, Level]]:
    models = list(model) if isinstance(model, Sequence) else [model]
    levels = list(level) if isinstance(level, Sequence) and not isinstance(level, str) else [level]
    if not models or not all(isinstance(each, IPM | ProtoIPM | Run) for each in models):
        raise PadpyError("uncertainty takes a ProtoIPM, an IPM or a Run, or a pair of them.")
    count = max(len(models), len(levels))
    if {len(models), len(levels)} - {1, count}:
        raise PadpyError("Give one level, or one for each model.")
    return list(zip(models * (count // len(models)), levels * (count // len(levels)), strict=True))


def _names(of: object) -> list[object]:
    if isinstance(of, str):
        return [name.strip() for name in of.split(",")]
    return [each if isinstance(each, str) else None for each in (of if isinstance(of, list | tuple) else [of])]


def _needs_a_run(model: Uncertain, of: object) -> bool:
    if isinstance(model, Run):
        return False
    if any(name in ("lambda_s", "log_lambda_s") for name in _names(of)):
        return True
    return isinstance(model, ProtoIPM) and model.stochastic and not fixed_environment(model)


def _prepared(model: Uncertain, level: Level, simulated: bool, steps: int | None, seed: int | None) -> IPM | Run:
    if not isinstance(model, Run):
        return simulate(model, steps, seed=seed, level=level) if simulated else as_ipm(model, level)
    if level is not None:
        raise PadpyError("A run already has its levels. Give level= to padpy.simulate.")
    return model


def _measure(model: IPM | Run, of: Traits | Callable[..., object]) -> Measure:
    if callable(of):
        return Measure(partial(of_function, of))
    if isinstance(model, IPM):
        traits = choose_traits(of)
        return Measure(partial(of_traits, traits), [each.name for each in traits.values()] == ["lambda"])
    if not all(name in _OF_RUNS for name in _names(of)):
        raise PadpyError(
            f"A simulated model has only {listing(_OF_RUNS)}, and functions of the run. For other traits, fix its "
            "environment with padpy.build."
        )
    if model.limited_by_density:
        raise UndefinedError(
            "a density-dependent population does not grow in the long run, so it has no λ_s; give a run and a "
            "function of it, such as lambda run: run.size[-1]"
        )
    return Measure(partial(of_run, _names(of)))


def _tables(models: list[IPM | Run], kind: str, given: Any, count: int, rng: np.random.Generator) -> list[pd.DataFrame]:
    if kind == "fits":
        return draw_coefficients([proto_of(each) for each in models], count, rng)
    if isinstance(given, tuple):
        if len(given) != len(models):
            raise PadpyError(f"Give {kind} once, or once for each model.")
        tables = [_table(each, kind, own, count, rng) for each, own in zip(models, given, strict=True)]
        if len({len(table) for table in tables}) > 1:
            raise PadpyError("The tables of draws must be equally long.")
        return tables
    if any(proto_of(each) != proto_of(models[0]) for each in models):
        raise PadpyError(f"Two different models each need their own {kind}: give a pair.")
    return [_table(models[0], kind, given, count, rng)] * len(models)


def _table(model: IPM | Run, kind: str, given: Any, count: int, rng: np.random.Generator) -> pd.DataFrame:
    if not hasattr(given, "keys"):
        raise PadpyError(f"{kind} must be labelled with parameter names: give a DataFrame or a mapping.")
    if kind == "covariance" and is_table(given):
        require_distinct("the rows of covariance", given.index)
        if labels_of(given.index) is None and given.shape[0] == given.shape[1]:
            given = given.set_axis(given.columns)
    given = by_parameter(proto_of(model), kind, given)
    require_distinct(kind, given.keys())
    try:
        table = pd.DataFrame([dict(given)] if kind == "se" else given).astype(float)
    except (TypeError, ValueError) as error:
        raise PadpyError(f"{kind} must hold only numbers ({error}).") from None
    names = list(table.columns)
    if table.empty or len(set(names)) < len(names):
        raise PadpyError(f"{kind} is empty, or names a parameter twice.")
    if isinstance(model, Run):
        check_rerun(model, dict.fromkeys(names, 0.0))
    else:
        model.check_parameters(dict.fromkeys(names, 0.0))
    if kind == "draws":
        return table
    centre = [proto_of(model).value_of(name) for name in names]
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
