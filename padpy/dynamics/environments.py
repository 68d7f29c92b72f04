"""Drawing the environments of a run in advance: the level and the variables of each step."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import repeat
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from padpy.compiler.program import Program
from padpy.dynamics.autocorrelation import Autocorrelation, nothing_random, read_autocorrelation, solve_for_variables
from padpy.dynamics.correlated_draws import CorrelatedDraws
from padpy.dynamics.latent_correlation import latent_correlations
from padpy.dynamics.level_choice import Drawing, LevelChooser, Transitions, Weights
from padpy.dynamics.plans import Correlation, Plan
from padpy.dynamics.projector import Projector
from padpy.dynamics.quantile_draws import sampled
from padpy.dynamics.standard_error import correlation_time
from padpy.engine.user_input import Environment, environment_values, supplied_lengths
from padpy.errors import PadpyError
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.model.proto import ProtoIPM
from padpy.settings import bounded
from padpy.structure.labels import aligned, as_mapping
from padpy.structure.levels import Level, level_text

if TYPE_CHECKING:
    import pandas as pd

Environments: TypeAlias = "pd.DataFrame | Environment | Callable[..., Environment]"
"""A table with a row a step, or a function of the step."""


@dataclass(frozen=True)
class Regime:
    """The user's choice of how environments follow one another."""

    level: Level = None
    weights: Weights | None = None
    transitions: Transitions | None = None
    sequence: Sequence[Level] | None = None
    environment: Environments | None = None
    rare: bool = False
    """Whether density dependence is to see a population of 0. Its shares still count."""
    cap_survival: float | None = None
    autocorrelation: Autocorrelation | None = None


class _Drawer:
    """The draws of one level."""

    def __init__(self, program: Program) -> None:
        scope = program.scope
        self.program, self._constants = program, Evaluation()
        self._by_step = sum(
            node.inputs for name, node in scope.inputs.items() if name in scope.draws or name in scope.supplied
        )
        self.movable = any(argument.inputs for draw in scope.draws.values() for argument in draw.arguments)
        """Whether other parameters would give other draws."""
        self._fixed_arguments = {
            name: [self._constants[argument] for argument in draw.arguments]
            for name, draw in scope.draws.items()
            if not any(argument.inputs & self._by_step for argument in draw.arguments)
        }

    def draw(self, values: dict[str, Value], rng: np.random.Generator) -> dict[str, Value]:
        """The given values, and the draws after them."""
        scope = self.program.scope
        # Draws are listed after all that their arguments depend on.
        for name, draw in scope.draws.items():
            if (arguments := self._fixed_arguments.get(name)) is None:
                known = self._constants.changed({scope.inputs[each]: value for each, value in values.items()})
                arguments = [known[argument] for argument in draw.arguments]
            values[name] = sampled(self.program, name, rng, arguments)
        return values


class Planner:
    """Chooses each step's level and draws its variables, for any number of runs."""

    def __init__(self, proto: ProtoIPM, regime: Regime, steps: int) -> None:
        self._proto, self._environment, self._steps = proto, regime.environment, steps
        self.chooser = LevelChooser(proto, steps, regime.level, regime.weights, regime.transitions, regime.sequence)
        self._projector = Projector(proto, {}) if regime.environment is None else None
        self._drawers: dict[int, _Drawer] = {}
        deciding = [name for name in ("sequence", "transitions", "environment") if getattr(regime, name) is not None]
        self._asked = asked = read_autocorrelation(proto, regime.autocorrelation, deciding)
        self._indices_given = False
        self._correlated: tuple[CorrelatedDraws, Correlation] | None = None
        if asked.levels and (given := {"sequence", "transitions"}.intersection(deciding)):
            raise PadpyError(f"Give only one of {given.pop()} and an autocorrelation of the levels.")
        if asked.levels and len(self.chooser.possible) > 1:
            self.chooser.correlate(asked.levels)
        elif asked.levels and asked.by_name:
            raise PadpyError("This run stays at one level, so its levels have no autocorrelation.")
        elif asked.levels and not asked.variables:
            raise nothing_random()

    @property
    def persistence(self) -> float:
        """The longest correlation time of the levels and variables that have been planned, in steps."""
        latent = self._correlated[1].latent.values() if self._correlated else ()
        # The squares of alternating scores persist, and growth may respond to them.
        return max([self.chooser.persistence, *(correlation_time(max(each, each**2)) for each in latent)])

    @property
    def drawing(self) -> Drawing:
        return self.chooser.drawing(self._steps, self._asked.levels, self._indices_given)

    @property
    def projector(self) -> Projector:
        """The first row of the environment says which names are supplied, so this exists once a run is planned."""
        assert self._projector is not None
        return self._projector

    def _drawer(self, position: int) -> _Drawer:
        if position not in self._drawers:
            self._drawers[position] = _Drawer(self.projector.program(self.chooser.levels[position]))
        return self._drawers[position]

    def _take_indices(self, t: int, row: dict[str, Any]) -> dict[str, str]:
        """Leaves the variables in the row."""
        proto = self._proto
        indices = {each.name: level_text(row.pop(each.name)) for each in proto.indices if each.name in row}
        if indices and self._asked.levels:
            raise PadpyError(
                f"The environment gives '{next(iter(indices))}', so the levels' autocorrelation cannot be set."
            )
        self._indices_given |= bool(indices)
        # These are what Run.to_frame adds to the environment.
        for name in {"t", "step", "growth", "size", "log_size"}.intersection(row):
            if not proto.uses(name):
                del row[name]
        if self._projector is None:
            supplied = supplied_lengths(proto, environment_values(dict.fromkeys(row, 0.0) | _present(row)))
            self._projector = Projector(proto, supplied)
        if self._projector.supplied.keys() != {str(name).partition("[")[0] for name in row}:
            raise PadpyError(f"The environment must give the same variables in every step, but step {t + 1} differs.")
        return indices

    def _given_values(self, t: int, row: dict[str, Any], program: Program) -> dict[str, Value]:
        try:
            used = {key: value for key, value in row.items() if key.partition("[")[0] in program.scope.inputs}
            values = environment_values(used)
            for name, value in values.items():
                if np.size(value) != (expected := self.projector.supplied[name] or 1):
                    raise PadpyError(
                        f"The environment's '{name}' has {np.size(value)} values, and at first {expected}."
                    )
        except PadpyError as error:
            raise PadpyError(f"Step {t + 1}: {error.message}") from None
        return values

    def plan(self, rng: np.random.Generator) -> Plan:
        plan, position = Plan(self.chooser.levels, self._steps), None
        with np.errstate(all="ignore"):
            for t, row in enumerate(_rows(self._environment, self._steps, rng)):
                indices = {} if row is None else self._take_indices(t, row)
                plan.positions[t] = position = self.chooser.choose(t, position, indices, rng)
                drawer = self._drawer(position)
                values = self._given_values(t, row, drawer.program) if row else {}
                if not self._asked.variables:
                    if drawer.movable:
                        plan.keep_generator(t, rng)
                    values = drawer.draw(values, rng)
                plan.set_values(t, values)
        if self._asked.variables:
            self._draw_correlated(plan, cast("np.random.SeedSequence", rng.bit_generator.seed_seq))
        return plan

    def _draw_correlated(self, plan: Plan, stream: np.random.SeedSequence) -> None:
        if self._correlated is None:
            draws = CorrelatedDraws(self.projector, self.chooser)
            self._correlated = draws, solve_for_variables(draws, self._asked, self._indices_given)
        draws, plan.correlation = self._correlated
        plan.stream, plan.columns = stream, draws.columns(plan, stream, plan.correlation.latent)


def redrawn(projector: Projector, plan: Plan) -> Plan:
    """The same steps for a model with other parameters: each draw is made from the same random numbers."""
    rng, drawers, again = np.random.default_rng(0), {}, copy(plan)
    if (record := plan.correlation) and plan.stream:
        correlated = CorrelatedDraws(projector, record.chooser)
        if correlated.parameters != record.parameters:
            latent = latent_correlations(correlated, record.asked, {})
            again.correlation = replace(record, latent=latent, parameters=correlated.parameters)
            again.columns = correlated.columns(plan, plan.stream, latent)
        return again
    again.columns = {name: column.copy() for name, column in plan.columns.items()}
    with np.errstate(all="ignore"):
        for t in (t for t in range(len(plan)) if plan.restore_generator(t, rng)):
            step = plan[t]
            if step.level not in drawers:
                drawers[step.level] = _Drawer(projector.program(step.level))
            draws = drawers[step.level].program.scope.draws
            given = {name: value for name, value in step.values.items() if name not in draws}
            again.set_values(t, drawers[step.level].draw(given, rng))
    return again


def _present(row: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if np.ndim(value)}


def _rows(environment: Environments | None, steps: int, rng: np.random.Generator) -> Iterator[dict[str, Any] | None]:
    if environment is None:
        return repeat(None, steps)
    if callable(environment):
        extra = {"rng": rng} if "rng" in inspect.signature(environment).parameters else {}
        return (_returned_row(environment(t, **extra)) for t in range(steps))
    if not hasattr(environment, "keys"):
        raise PadpyError("The environment must be a DataFrame, a mapping of columns, or a function of the step.")
    given: dict[str, Any] = aligned("the environment", as_mapping("the environment", environment))
    given = {name: bounded(f"The environment's '{name}'", column, "max_steps") for name, column in given.items()}
    columns = {name: list(column) if np.ndim(column) else [column] * steps for name, column in given.items()}
    for name, column in columns.items():
        if len(column) < steps:
            raise PadpyError(f"The environment has {len(column)} values of '{name}', too few for {steps} steps.")
    return ({name: column[t] for name, column in columns.items()} for t in range(steps))


def _returned_row(row: Any) -> dict[str, Any]:
    try:
        return as_mapping("the environment", row if hasattr(row, "keys") else dict(row))
    except (TypeError, ValueError):
        raise PadpyError(f"The environment's function must return values by name, not {row!r}.") from None
