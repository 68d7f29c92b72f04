"""Projecting a population step by step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from padpy.dynamics.environments import Environments, Regime, Transitions, Weights, plan_steps
from padpy.dynamics.run import Replicates, Run
from padpy.engine.inputs import Population, binned_sizes, population_vector
from padpy.errors import PadpyError, require_count, warn
from padpy.model.levels import Level
from padpy.model.proto import ProtoIPM, require_proto
from padpy.parallel import Executor, Workers, run_tasks
from padpy.progress import Progress
from padpy.settings import limits

DEFAULT_STEPS = 1000
_MOST_KEPT_CELLS = 25_000_000


class _Options(TypedDict, total=False):
    seed: int | None
    level: Level
    weights: Weights | None
    transitions: Transitions | None
    sequence: Sequence[Level] | None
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
    proto: ProtoIPM, steps: int | None = None, *, replicates: None = None, **options: Unpack[_Options]
) -> Run: ...
@overload
def simulate(
    proto: ProtoIPM, steps: int | None = None, *, replicates: int, **options: Unpack[_Options]
) -> Replicates: ...
@overload
def simulate(
    proto: ProtoIPM, steps: int | None = None, *, replicates: int | None, **options: Unpack[_Options]
) -> Run | Replicates: ...
def simulate(
    proto: ProtoIPM,
    steps: int | None = None,
    *,
    seed: int | None = None,
    level: Level = None,
    weights: Weights | None = None,
    transitions: Transitions | None = None,
    sequence: Sequence[Level] | None = None,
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

    Levels are drawn with equal chances, unless one of these is given: one ``level``; ``weights`` by level; a
    ``sequence``; or Markov ``transitions``, with a row for each current level. ``environment`` fixes variables or
    indices: a table with a row a step, or a function of ``t`` (from 0; and of ``rng``, if it has that parameter).

    The start is one individual spread over all bins, or ``initial`` (a total, counts by bin, or either by state), or
    the observed ``sizes``. ``steps`` defaults to the length of the table or sequence, else 1,000, and ``burn_in`` to
    a tenth of it. Without a ``seed``, one is drawn and kept in the result.

    The result is a Run or, with ``replicates``, a sequence of them that also gives the chance of quasi-extinction.
    """
    require_proto(proto)
    if steps is None:
        steps = _steps_given(sequence, environment)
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
    regime = Regime(level, weights, transitions, sequence, environment)
    task = partial(one_run, proto, regime, steps, burn_in, seed, initial=initial, sizes=sizes, keep=keep_distribution)
    runs = list(run_tasks(partial(_replicate, task), range(replicates or 1), Workers(jobs, executor), progress))
    for message in runs[0][1]:
        warn(f"{proto.id}: {message}")
    return runs[0][0] if replicates is None else Replicates(tuple(run for run, _ in runs))


def _steps_given(sequence: Any, environment: Any) -> int:
    columns = [column for _, column in environment.items()] if hasattr(environment, "items") else []
    return min((len(each) for each in (sequence, *columns) if np.ndim(each)), default=DEFAULT_STEPS)


def fresh_seed() -> int:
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
    # The size is carried as a logarithm beside a distribution that sums to 1, so neither can overflow.
    share, mean = start / start.sum(), np.zeros(program.size)
    growth, log_size = np.full(steps, np.nan), np.full(steps + 1, -np.inf)
    log_size[0] = np.log(start.sum())
    kept = np.zeros((steps + 1, program.size)) if keep else None
    if kept is not None:
        kept[0] = share
    for t, step in enumerate(planned):
        try:
            population = 0 * share
            if projector.program(step.level).scope.censuses and not regime.rare:
                if log_size[t] > 700:
                    raise PadpyError("The population has passed 1e304: density dependence does not hold it back.")
                population = share * np.exp(log_size[t])
            ipm = projector.at(step, population)
            if regime.cap_survival:
                ipm = ipm.with_survival_cap(regime.cap_survival)
            share = ipm.projection.apply(share)
            growth[t] = share.sum()
            if not growth[t] < np.inf:
                raise PadpyError("The kernel's values are too large to compute with.")
        except PadpyError as error:
            error.message = f"In step {t + 1}: {error.message}"
            raise error.within(proto.id) from error.__cause__
        if growth[t] <= 0:
            break
        share /= growth[t]
        log_size[t + 1] = log_size[t] + np.log(growth[t])
        if t >= burn_in:
            mean += share
        if kept is not None:
            kept[t + 1] = share
    return Run(growth, log_size, seed, burn_in, projector, planned, kept, mean / (steps - burn_in))
