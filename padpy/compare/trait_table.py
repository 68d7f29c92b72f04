"""``analyze``: one table of traits across many models."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from padpy.analysis.life_history.life_cycle import NEWBORNS, cohort_names
from padpy.analysis.life_history.traits import Traits
from padpy.compare.chosen_levels import Levels, at_level, require_levels
from padpy.compare.given_models import GivenModels, Models
from padpy.compare.matrix_groups import Groups, measure_group
from padpy.compare.request import Request
from padpy.compare.views import Comparison, columns_of
from padpy.dynamics.simulation import DEFAULT_STEPS
from padpy.engine.build import as_proto
from padpy.errors import PadpyError, require_choice, unknown
from padpy.parallel import Executor, Workers, run_tasks
from padpy.progress import Progress, progress_bar
from padpy.structure.levels import Level

if TYPE_CHECKING:
    import pandas as pd


def analyze(
    models: Models,
    traits: Traits | None = None,
    *,
    metadata: str | Iterable[str] = (),
    cap_survival: float | None = None,
    years: bool = False,
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
    flags: bool = False,
    checks: bool = True,
    thresholds: Mapping[str, float] | None = None,
    levels: Levels = "each",
    level: Level = None,
    newborns: str | Mapping[str, float] | None = None,
    eviction: str | None = None,
    by: str | None = None,
    mesh: str = "published",
    form: str = "wide",
    errata: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
) -> pd.DataFrame:
    """Compute and check traits, such as λ and generation time, for many models: a row for each entry and level.

    A level is one site, year or treatment of an entry. docs/traits.md gives each trait's formula and source, and
    docs/comparing.md explains the checks.

    Parameters
    ----------
    models : Database, ProtoIPM, IPM, the result of ``collapse``, or an iterable of them
        The models to analyse.
    traits : str, callable, mapping, or a list of them, optional
        The names of traits, or "all". For a trait of your own, give a function that takes an IPM and returns a number.
        A mapping gives the columns other names. The default is λ, R0, generation time, mean parent age, life
        expectancy, lifespan variance, longevity and the damping ratio.
    metadata : str or iterable of str, optional
        Metadata columns to include. "model_kind" adds a column that says "IPM" or "matrix".
    cap_survival : float, optional
        The highest survival to allow, such as 0.99. Survival is scaled down to it wherever it is higher.
    years : bool, default False
        Give times and rates in years, not steps.
    steps : int, default 1000
        The number of steps to simulate for a model with random variables, and for the trait ``lambda_s``.
    seed : int, default 0
        The random seed of those simulations.
    flags : bool, default False
        Add two columns. ``verdict`` is the worst verdict on the row's values: "failed", "suspect", "caution" or "ok".
        ``flags`` has the codes of the findings, joined by ";".
    checks : bool, default True
        False saves time by skipping the checks that build each model again, such as the check with finer bins.
    thresholds : mapping, optional
        Other limits for the checks, such as ``{"mesh_lambda": 0.02, "max_years": 3000}``.
    levels : {"each", "mean"} or mapping, default "each"
        "each" gives a row for each level. "mean" gives one row for each entry, from its kernel averaged over its levels
        or over the simulated steps. A mapping chooses for each id: a level's name, "each" or "mean". The key "*" covers
        all other entries, which otherwise get "each".
    level : str, number or mapping, optional
        Analyse only this level, which every model must have.
    newborns : {"established", "smallest"}, str or mapping, optional
        The individuals whose lives are followed, for traits such as life expectancy. Give "established", "smallest",
        the name of a stage or state, or a count for each stage. ``life_history`` explains the choices.
    eviction : str, optional
        One correction for eviction to use in all models in place of their own, such as "truncated_distributions".
    by : {"entry", "species"}, optional
        "species" gives a row for each species. Its values are medians over levels, then over entries, then over
        publications. A value is left out only if its model is faulty for that trait. Among COMPADRE's matrices, each
        population counts once.
    mesh : {"published", "converged"}, default "published"
        "published" uses the authors' size bins. "converged" uses finer bins, and if needed another integration rule,
        until λ is within 0.1% of its value on infinitely fine bins, and each other trait within 1%. The domain and the
        correction for eviction stay, and the note says which bins were used.
    form : {"wide", "long"}, default "wide"
        "wide" gives a column for each trait. "long" gives a row for each value: ``trait``, ``value``, ``unit``,
        ``verdict``, ``flags`` and ``note``. With ``by="species"`` it also has the number, ``min`` and ``max`` of the
        values behind each median.
    errata : bool, default False
        Apply padpy's corrections to PADRINO's entries, which ``db.errata()`` lists. If this is False, any value that a
        correction would change is marked suspect, and the note gives the corrected value.
    jobs : int, default 1
        The number of worker processes, or -1 for one on each core.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Your own pool or cluster, to use in place of ``jobs``.
    progress : callable or bool, optional
        By default a terminal shows a progress bar. False hides it, and a function is called with (done, total).

    Returns
    -------
    pandas.DataFrame
        ``ipm_id``, ``species``, ``level``, any ``metadata``, the traits, and ``note``, which has a sentence for each
        finding and the reason for each empty cell. With ``by="species"``, counts of publications, entries and rows take
        the place of ``ipm_id`` and ``level``. ``attrs["failed"]`` lists the entries that failed, and
        ``attrs["options"]`` and ``attrs["database"]`` say how the table was made. ``attrs["errata"]`` lists the entries
        whose errata were applied or skipped, or are pending.

    Examples
    --------
    >>> table = padpy.analyze(padpy.examples().subset("carpo1"), ["lambda", "R0"], flags=True)
    >>> table[["ipm_id", "lambda", "R0", "verdict"]].round(3)
       ipm_id  lambda     R0 verdict
    0  carpo1   0.976  0.508      ok
    """
    request = Request.of(
        traits,
        metadata,
        cap_survival=cap_survival,
        years=years,
        steps=steps,
        seed=seed,
        flags=flags,
        checks=checks,
        thresholds=thresholds,
        levels=levels,
        newborns=newborns,
        eviction=eviction,
        by=by,
        mesh=mesh,
        form=form,
        errata=errata,
    )
    return compare(models, request, Workers(jobs, executor), progress, level).to_frame()


def require_options(names: Iterable[str], kind: str = "option", without: Collection[str] = ()) -> None:
    """For a function that passes its options on: raise unless each is one of ``analyze``'s."""
    known = [name for name in inspect.signature(analyze).parameters if name not in ("models", *without)]
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)


def compare(
    models: Models, request: Request, workers: Workers, progress: Progress | bool | None, level: Level = None
) -> Comparison:
    given, columns = GivenModels(models, request.errata), columns_of(request)
    known = sorted(given.metadata_columns()) if request.metadata else []
    for column in request.metadata:
        require_choice("Metadata column", column, known, "In Python, db.metadata_columns() lists them.")
    for column in columns:
        if columns.count(column) > 1:
            raise PadpyError(f"The table would have two columns called '{column}'.")
    _require_newborns(given, request.newborns)
    if level is not None:
        request = replace(request, levels=at_level(given, request.levels, level))
    require_levels(given, request.levels)
    with progress_bar("Analysing", progress) as report:
        groups = Groups(given, request)
        by_model = (lambda done, total: report(groups.models_in_first[done], total)) if report else None
        parts = run_tasks(partial(measure_group, request), groups, workers, by_model)
        return Comparison(request, [row for part in parts for row in part], given.versions())


def _require_newborns(given: GivenModels, newborns: str | Mapping[str, float] | None) -> None:
    """A name that no model has is the caller's slip, and not a failure of each."""
    wanted, known = [newborns] if isinstance(newborns, str) else list(newborns or ()), dict.fromkeys(NEWBORNS)
    protos = (as_proto(item.model) for item in given if not isinstance(item.model, PadpyError))
    while lacking := [name for name in wanted if name not in known]:
        if (proto := next(protos, None)) is None:
            raise unknown("kind of newborns", lacking[0][:40], known)
        known |= dict.fromkeys(cohort_names(proto))
