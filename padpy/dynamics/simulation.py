"""Projecting a population step by step."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from padpy.dynamics.environments import (
    Environments,
    Projector,
    Regime,
    Step,
    Transitions,
    Weights,
    persistence_time,
    plan_steps,
    redrawn,
)
from padpy.dynamics.run import Course, Replicates, Run
from padpy.engine.build import as_proto
from padpy.engine.inputs import Population, binned_sizes, population_vector
from padpy.engine.ipm import IPM
from padpy.engine.surroundings import fixed_environment
from padpy.errors import PadpyError, require_count, warn
from padpy.model.levels import Level
from padpy.model.proto import ProtoIPM
from padpy.parallel import Executor, Workers, run_tasks
from padpy.progress import Progress
from padpy.settings import limits
from padpy.syntax.tree import names

DEFAULT_STEPS = 1000
_MOST_KEPT_CELLS = 25_000_000


class _Options(TypedDict, total=False):
    seed: int | None
    level: Level
    weights: Weights | None
    transitions: Transitions | None
    sequence: Iterable[Level] | Level
    environment: Environments | None
    initial: Population | None
    sizes: Population | None
    burn_in: int | None
    keep_distribution: bool | None
    jobs: int
    executor: Executor | None
    progress: Progress | None


@overload
def simulate(
    proto: ProtoIPM | IPM, steps: int | None = None, *, replicates: None = None, **options: Unpack[_Options]
) -> Run: ...
@overload
def simulate(
    proto: ProtoIPM | IPM, steps: int | None = None, *, replicates: int, **options: Unpack[_Options]
) -> Replicates: ...
@overload
def simulate(
    proto: ProtoIPM | IPM, steps: int | None = None, *, replicates: int | None, **options: Unpack[_Options]
) -> Run | Replicates: ...
def simulate(
    proto: ProtoIPM | IPM,
    steps: int | None = None,
    *,
    seed: int | None = None,
    level: Level = None,
    weights: Weights | None = None,
    transitions: Transitions | None = None,
    sequence: Iterable[Level] | Level = None,
    environment: Environments | None = None,
    initial: Population | None = None,
    sizes: Population | None = None,
    burn_in: int | None = None,
    replicates: int | None = None,
    keep_distribution: bool | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Run | Replicates:
    """Iterate n(t+1) = K(t)·n(t), where K may depend on a level, on random variables and on n(t).

    Levels are drawn with equal chances, unless ``level``, ``weights``, ``transitions`` or ``sequence`` is given.

    Parameters
    ----------
    proto : ProtoIPM or IPM
        The model. A built one runs at its own level and in its own environment, unless others are given.
    steps : int, optional
        By default the length of the sequence or of the environment's table, and else 1,000.
    seed : int, optional
        Without one, a seed is drawn and kept in the result.
    level : str, number or mapping, optional
        The level of every step.
    weights : mapping or array, optional
        How often each level is drawn.
    transitions : mapping, DataFrame or array, optional
        A Markov chain: for each current level, a row of chances of the next.
    sequence : iterable, optional
        The level of each step.
    environment : DataFrame, mapping or callable, optional
        Fixes variables or indices: a table with a row a step, or a function of ``t`` (from 0; and of ``rng``, if it
        has that parameter).
    initial : number, array or mapping, optional
        The start: a total, counts by bin, or either by state. By default one individual, spread over all bins.
    sizes : array or mapping, optional
        The start, as the observed size of each individual.
    burn_in : int, optional
        The steps that long-run averages leave out; by default a tenth.
    replicates : int, optional
        The number of independent runs.
    keep_distribution : bool, optional
        Whether to keep each step's shares, which sensitivities need. By default one run keeps up to 25 million.
    jobs : int
        The processes among which replicates are shared; -1 means one for each core.
    executor : Executor or Dask client, optional
        Where to run them instead.
    progress : callable, optional
        Called with the replicates done and their total.

    Returns
    -------
    Run or Replicates
        The latter with ``replicates``; it also gives the chance of quasi-extinction.

    Examples
    --------
    >>> run = padpy.simulate(padpy.examples().proto("rain01"), 50, seed=1, initial=100)
    >>> run.size.shape, list(run.environment)
    ((51,), ['rain'])
    """
    if isinstance(proto, IPM):
        if environment is None and (fixed := fixed_environment(proto.proto)):
            environment = partial(_constant, fixed)
        indexed = any(each.name in getattr(environment, "keys", tuple)() for each in proto.proto.indices)
        if not indexed and all(each is None for each in (level, weights, transitions, sequence)):
            level = proto.level or None
    proto = as_proto(proto)
    if isinstance(sequence, Iterable) and not isinstance(sequence, str | Mapping):
        in_order: list[Level] | None = list(sequence)
    else:
        in_order = None if sequence is None else [sequence]
    if steps is None:
        steps = _steps_given(in_order, environment)
    require_count("steps", steps)
    require_count("burn_in", burn_in := steps // 10 if burn_in is None else burn_in, 0)
    require_count("seed", seed := fresh_seed() if seed is None else seed, 0)
    require_count("replicates", 1 if replicates is None else replicates)
    limits.check("max_steps", steps, "The steps")
    limits.check("max_replicates", replicates or 1, "The replicates")
    limits.check("max_cells", steps * (replicates or 1), "The steps of all replicates")
    if burn_in >= steps:
        raise PadpyError(f"A burn-in of {burn_in} leaves none of the {steps} steps.")
    if initial is not None and sizes is not None:
        raise PadpyError("Give either initial or sizes, not both.")
    if keep_distribution is None and replicates:
        keep_distribution = False
    regime = Regime(level, weights, transitions, in_order, environment)
    task = partial(one_run, proto, regime, steps, burn_in, seed, initial=initial, sizes=sizes, keep=keep_distribution)
    runs = list(run_tasks(partial(_replicate, task), range(replicates or 1), Workers(jobs, executor), progress))
    for message in runs[0][1]:
        warn(f"{proto.id}: {message}")
    return runs[0][0] if replicates is None else Replicates(tuple(run for run, _ in runs))


def _constant(values: Mapping[str, Any], t: int) -> Mapping[str, Any]:
    return values


def _steps_given(sequence: Any, environment: Any) -> int:
    columns = [column for _, column in environment.items()] if hasattr(environment, "items") else []
    return min((len(each) for each in (sequence, *columns) if np.ndim(each)), default=DEFAULT_STEPS)


def fresh_seed() -> int:
    """A seed for a caller who gave none."""
    return int(np.random.default_rng().integers(2**32))


def _replicate(task: Callable[[int], Run], replicate: int) -> tuple[Run, list[str]]:
    run = task(replicate)
    warnings = run.projector.warnings
    run.projector.forget()
    return run, warnings


def one_run(
    proto: ProtoIPM,
    regime: Regime,
    steps: int,
    burn_in: int,
    seed: int,
    replicate: int = 0,
    *,
    initial: Population | None = None,
    sizes: Population | None = None,
    keep: bool | None = False,
) -> Run:
    """One replicate, for arguments that have been checked."""
    if regime.cap_survival:
        proto = replace(proto, survival_cap=min(regime.cap_survival, proto.survival_cap or 1))
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replicate,)))
    projector, planned = plan_steps(proto, regime, steps, rng)
    program = projector.program(planned[0].level)
    start = (
        binned_sizes(program, sizes)
        if sizes is not None
        else population_vector(program, 1 if initial is None else initial)
    )
    if not start.sum() > 0:
        raise PadpyError("The initial population is empty.")
    if keep is None:
        keep = (steps + 1) * program.size <= _MOST_KEPT_CELLS
    course = Course(start, regime.rare, persistence_time(proto, regime.transitions), keep)
    return _project(projector, planned, course, seed, burn_in)


def check_rerun(run: Run, changes: Mapping[str, float]) -> None:
    """Raise unless each name is a parameter that ``rerun`` can change."""
    proto = run.projector.proto
    for name in changes:
        if name.partition("[")[0] in run.projector.supplied:
            raise PadpyError(f"'{name}' was fixed by environment=. Simulate again to change it.")
        if any(each.name == name and (each.random or names(each.formula)) for each in proto.environment):
            raise PadpyError(f"'{name}' is a formula or a draw. Name its parameters instead.")
    proto.with_parameters(changes)


def rerun(run: Run, changes: Mapping[str, float]) -> Run:
    """The run with other parameter values, from the same start, through the same levels and random numbers."""
    projector = Projector(run.projector.proto.with_parameters(changes), run.projector.supplied)
    return _project(projector, redrawn(projector, run.plan), run.course, run.seed, run.burn_in)


def _project(projector: Projector, planned: list[Step], course: Course, seed: int, burn_in: int) -> Run:
    steps, program = len(planned), projector.program(planned[0].level)
    # The size is carried as a logarithm beside a distribution that sums to 1, so neither can overflow.
    share, mean = course.start / course.start.sum(), np.zeros(program.size)
    growth, log_size = np.full(steps, np.nan), np.full(steps + 1, -np.inf)
    log_size[0] = np.log(course.start.sum())
    kept = np.zeros((steps + 1, program.size)) if course.keep_distribution else None
    slots = {name: slot.span.start for name, slot in program.slots.items() if not slot.state.passing}
    firsts = np.array(list(slots.values()))
    by_slot = np.zeros((steps + 1, len(slots))) if len(slots) > 1 else None

    def record(t: int) -> None:
        if kept is not None:
            kept[t] = share
        if by_slot is not None:
            by_slot[t] = np.add.reduceat(share, firsts)

    record(0)
    for t, step in enumerate(planned):
        try:
            ipm = projector.at(step, projector.population_seen(step, share, log_size[t], course.rare))
            share = ipm.projection.apply(share)
            growth[t] = share.sum()
            if not growth[t] < np.inf:
                raise PadpyError("The kernel's values are too large to compute with.")
        except PadpyError as error:
            error.message = f"In step {t + 1}: {error.message}"
            raise error.within(projector.proto.id) from error.__cause__
        if growth[t] <= 0:
            break
        share /= growth[t]
        log_size[t + 1] = log_size[t] + np.log(growth[t])
        if t >= burn_in:
            mean += share
        record(t + 1)
    return Run(growth, log_size, seed, burn_in, projector, planned, kept, mean / (steps - burn_in), course, by_slot)
