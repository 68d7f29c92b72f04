"""``simulate``, which checks its arguments and shares out the replicates, and repeating a run with other parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from padpy.dynamics.autocorrelation import Autocorrelation
from padpy.dynamics.environments import Environments, Planner, Regime, redrawn
from padpy.dynamics.level_choice import Transitions, Weights
from padpy.dynamics.plans import Step
from padpy.dynamics.projector import Projector
from padpy.dynamics.run import Course, Replicates, Run
from padpy.dynamics.stepping import project
from padpy.engine.build import as_proto, assemble, warn_of_wrong_end
from padpy.engine.ipm import IPM
from padpy.engine.user_input import Population, binned_sizes, population_vector
from padpy.engine.wrong_end import names_extrema
from padpy.errors import PadpyError, is_single, listing, require_count, warn
from padpy.model.fixed import fixed_environment
from padpy.model.matrix_elements import with_elements
from padpy.model.proto import ProtoIPM
from padpy.parallel import Executor, Workers, run_tasks
from padpy.progress import Progress, progress_bar
from padpy.settings import bounded, limits
from padpy.structure.levels import Level
from padpy.syntax.tree import names

DEFAULT_STEPS = 1000
_MOST_KEPT_CELLS = 25_000_000
_MOST_RUNS_A_TASK = 128
_FEW_NODES = 256  # with more, the arithmetic outweighs calling NumPy, and many tasks serve many cores better


class _Options(TypedDict, total=False):
    seed: int | None
    level: Level
    weights: Weights | None
    transitions: Transitions | None
    sequence: Iterable[Level] | Level
    environment: Environments | None
    autocorrelation: Autocorrelation | None
    initial: Population | None
    sizes: Population | None
    burn_in: int | None
    demographic: bool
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
    autocorrelation: Autocorrelation | None = None,
    initial: Population | None = None,
    sizes: Population | None = None,
    burn_in: int | None = None,
    replicates: int | None = None,
    demographic: bool = False,
    keep_distribution: bool | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Run | Replicates:
    """Project a population through time, in a constant or a varying environment.

    Each step computes n(t+1) = K(t)·n(t), where the kernel K may depend on a level, on random variables and on the
    population n(t). If the model has levels, such as years, each step draws a level with equal chances, unless
    ``level``, ``weights``, ``transitions`` or ``sequence`` is given.

    Parameters
    ----------
    proto : ProtoIPM or IPM
        The model. A built model runs at its own level and in its own environment, unless you give others.
    steps : int, optional
        The number of steps. The default is the length of ``sequence`` or of the ``environment`` table, or else 1,000.
    seed : int, optional
        The random seed. If you give none, padpy draws a seed and keeps it in the result.
    level : str, number or mapping, optional
        One level to use in every step.
    weights : mapping or array, optional
        The relative chance of drawing each level.
    transitions : mapping, DataFrame or array, optional
        A Markov chain: for each current level, a row with the chance of each next level.
    sequence : iterable, optional
        The levels in the order in which they occur, one for each step.
    environment : DataFrame, mapping or callable, optional
        Your own values of environmental variables or indices, in place of random draws. Give a table with a row for
        each step, or a function of the step ``t``, which counts from 0. If the function has an argument ``rng``, it is
        passed the random generator.
    autocorrelation : float or mapping, optional
        The correlation of each random variable with its value one step later, above −1 and below 1. A single number
        applies to all variables and to the draw of levels. A mapping gives a number for each variable, or for
        ``"level"``. Each variable keeps its own distribution.
    initial : number, array or mapping, optional
        The starting population: a total, a count for each bin, a mapping with either for each state, or counts by the
        names of stages. A Series is matched by its labels. The default is one individual, spread over all bins.
    sizes : array or mapping, optional
        The starting population, as the observed size of each individual.
    burn_in : int, optional
        The number of first steps that long-run averages leave out. The default is a tenth of the steps.
    replicates : int, optional
        The number of independent runs.
    demographic : bool
        Add demographic stochasticity: follow whole individuals, which survive, grow and breed by chance as
        ``proto.breeding`` says. A seed gives the same environments with and without this option. Fractions of
        individuals in the starting population are turned into whole individuals at random.
    keep_distribution : bool, optional
        Whether to keep the size distribution of each step, which sensitivities need. By default a single run keeps it
        if it has at most 25 million numbers.
    jobs : int
        The processes among which replicates are shared; -1 means one for each core.
    executor : Executor or Dask client, optional
        Your own pool or cluster, to use in place of ``jobs``.
    progress : callable, optional
        A function that is called with the number of replicates done and their total.

    Returns
    -------
    Run or Replicates
        A Run or, if you give ``replicates``, a Replicates, which also gives the chance of quasi-extinction.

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
        in_order: list[Level] | None = list(bounded("The sequence", sequence, "max_steps"))
    else:
        in_order = None if sequence is None else [sequence]
    if steps is None:
        steps = _steps_given(in_order, environment)
    require_count("steps", steps)
    require_count("burn_in", burn_in := usual_burn_in(steps) if burn_in is None else burn_in, 0)
    require_count("seed", seed := fresh_seed() if seed is None else seed, 0)
    require_count("replicates", 1 if replicates is None else replicates)
    limits.check("max_steps", steps, "The steps")
    limits.check("max_replicates", replicates or 1, "The replicates")
    limits.check("max_cells", steps * (replicates or 1), "The steps of all replicates")
    if burn_in >= steps:
        raise PadpyError(f"A burn-in of {burn_in} leaves none of the {steps} steps.")
    if initial is not None and sizes is not None:
        raise PadpyError("Give either initial or sizes, not both.")
    if not isinstance(demographic, bool | np.bool_):
        raise PadpyError(f"demographic must be True or False, not {demographic!r}.")
    if not is_single(keep_distribution):
        raise PadpyError("keep_distribution must be True, False or None.")
    if keep_distribution is None and replicates:
        keep_distribution = False
    regime = Regime(level, weights, transitions, in_order, environment, autocorrelation=autocorrelation)
    workers = Workers(jobs, executor)
    runner = partial(_Runner, proto, regime, steps, burn_in, seed, initial, sizes, keep_distribution, demographic)
    # Tasks that follow one another share their compiled levels. Those that may run at once cannot.
    task = partial(_replicates, cache(runner) if jobs == 1 and executor is None else runner)
    count = replicates or 1
    each_task = _runs_a_task(proto, count)
    tasks = [range(first, min(first + each_task, count)) for first in range(0, count, each_task)]
    runs: list[Run] = []
    messages: dict[str, None] = {}
    with progress_bar("Simulating", False if progress is None else progress) as report:
        for done, warnings in run_tasks(task, tasks, workers):
            runs += done
            messages |= dict.fromkeys(warnings)
            if report:
                report(len(runs), count)
    for run in runs:
        run.projector.forget()
    if demographic and (assumption := proto.breeding.assumption()):
        messages[f"Individuals were drawn on an assumption: {assumption}."] = None
    for message in messages:
        warn(f"{proto.id}: {message}")
    if names_extrema(proto):
        _warn_of_wrong_end(proto, runs)
    return runs[0] if replicates is None else Replicates(tuple(runs))


def _warn_of_wrong_end(proto: ProtoIPM, runs: list[Run]) -> None:
    """The warning of ``build``, once. Each level is tried in the first environment that it met, without crowding."""
    firsts: dict[str, Step] = {}
    for run in runs:
        for t in np.sort(np.unique(run.plan.positions, return_index=True)[1]).tolist():
            firsts.setdefault(run.plan[t].level, run.plan[t])
    for level, step in firsts.items():
        where = f" at the level {level}" if level else ""
        where += " in one step's environment" if step.values else ""
        where += " without crowding" if proto.density_dependent else ""
        with suppress(PadpyError):
            if warn_of_wrong_end(assemble(proto, level or None, step.values, 0), where):
                return


def _runs_a_task(proto: ProtoIPM, replicates: int) -> int:
    """This does not depend on the workers, so that the same runs move together, and round alike, for any number."""
    small = sum(state.bins for state in proto.states) <= _FEW_NODES and not proto.ages and not proto.lagged
    return max(1, min(replicates // (4 if small else 32), _MOST_RUNS_A_TASK))


def _constant(values: Mapping[str, Any], t: int) -> Mapping[str, Any]:
    return values


def _steps_given(sequence: Any, environment: Any) -> int:
    columns = [column for _, column in environment.items()] if hasattr(environment, "items") else []
    lists = [each for each in (sequence, *columns) if isinstance(each, range) or np.ndim(each)]
    return min((len(bounded("The environment", each, "max_steps")) for each in lists), default=DEFAULT_STEPS)


def usual_burn_in(steps: int) -> int:
    return steps // 10


def generator(seed: int, replicate: int) -> np.random.Generator:
    """The random numbers of one replicate's environments."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replicate,)))


def fresh_seed() -> int:
    """A seed for a caller who gave none."""
    return int(np.random.default_rng().integers(2**32))


class _Runner:
    """Makes the replicates of one simulation, from arguments that have been checked."""

    def __init__(
        self,
        proto: ProtoIPM,
        regime: Regime,
        steps: int,
        burn_in: int,
        seed: int,
        initial: Population | None = None,
        sizes: Population | None = None,
        keep: bool | None = False,
        demographic: bool = False,
    ) -> None:
        if regime.cap_survival:
            proto = replace(proto, survival_cap=min(regime.cap_survival, proto.survival_cap or 1))
        self._planner, self._rare = Planner(proto, regime, steps), regime.rare
        self._demographic = demographic
        self._burn_in, self._seed, self._initial, self._sizes, self._keep = burn_in, seed, initial, sizes, keep

    def runs(self, replicates: range) -> list[Run]:
        plans = [self._planner.plan(generator(self._seed, replicate)) for replicate in replicates]
        projector = self._planner.projector
        program = projector.program(plans[0][0].level)
        if self._sizes is not None:
            start = binned_sizes(program, self._sizes)
        else:
            start = population_vector(program, 1 if self._initial is None else self._initial)
        if not start.sum() > 0:
            raise PadpyError("The initial population is empty.")
        keep = (len(plans[0]) + 1) * program.size <= _MOST_KEPT_CELLS if self._keep is None else self._keep
        course = Course(start, self._rare, self._planner.persistence, keep, self._demographic, self._planner.drawing)
        return project(projector, plans, course, self._seed, self._burn_in, replicates)


def _replicates(runner: Callable[[], _Runner], replicates: range) -> tuple[list[Run], list[str]]:
    runs = runner().runs(replicates)
    return runs, runs[0].projector.warnings


def one_run(proto: ProtoIPM, regime: Regime, steps: int, burn_in: int, seed: int, keep: bool | None = False) -> Run:
    """The first replicate, from one individual, for arguments that have been checked.

    ``keep`` is the ``keep_distribution`` of ``simulate``.
    """
    return _Runner(proto, regime, steps, burn_in, seed, keep=keep).runs(range(1))[0]


def check_rerun(run: Run, changes: Mapping[str, float]) -> None:
    """Raise unless each name is a parameter that ``rerun`` can change."""
    run.require_means()
    proto = run.projector.proto
    for name in changes:
        if name.partition("[")[0] in run.projector.supplied:
            raise PadpyError(f"'{name}' was fixed by environment=. Simulate again to change it.")
        if any(each.name == name and (each.random or names(each.formula)) for each in proto.environment):
            raise PadpyError(f"'{name}' is a formula or a draw. Name its parameters instead.")
    proto.with_parameters(changes)
    used = {name for level in {step.level for step in run.plan} for name in run.projector.program(level).parameters}
    if idle := [
        name
        for name in changes
        if name not in used and name not in proto.unused and with_elements(proto, [name]) is proto
    ]:
        warn(f"{proto.id}: At this run's levels and in its given environment nothing uses {listing(idle)}.")


def rerun(run: Run, changes: Mapping[str, float]) -> Run:
    """The run with other parameter values, from the same start, through the same levels and random numbers."""
    run.require_means()
    projector = Projector(run.projector.proto.with_parameters(changes), run.projector.supplied)
    return project(projector, [redrawn(projector, run.plan)], run.course, run.seed, run.burn_in)[0]
