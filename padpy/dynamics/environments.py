"""Sequences of environments: which level, which draws, and the kernel that they give in each step."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from padpy.compiler.program import Program, compile_level
from padpy.engine.frequencies import ANY_TOTAL
from padpy.engine.inputs import Environment, environment_values, supplied_lengths
from padpy.engine.ipm import IPM, make_ipm, total_for_shares, when_rare
from padpy.errors import ModelError, PadpyError, unknown
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import Node
from padpy.model.levels import Level, level_text
from padpy.model.proto import ProtoIPM

if TYPE_CHECKING:
    import pandas as pd

Weights: TypeAlias = Mapping[str, float] | Mapping[int, float] | ArrayLike
"""A number for each level, by name or in order."""
Transitions: TypeAlias = "Mapping[str, Weights] | Mapping[int, Weights] | pd.DataFrame | ArrayLike"
"""For each level, the chances of the next."""
Environments: TypeAlias = "pd.DataFrame | Environment | Callable[..., Environment]"
"""A table with a row a step, or a function of the step."""


_LARGEST_LOG_SIZE = 700  # e to this power is 1e304, near the largest float
_LARGEST_LOG_TOTAL_OF_SHARES = 100
_ENVIRONMENTS_PROBED = 8  # one environment may hide an effect of the shares that another shows


@dataclass(frozen=True)
class Step:
    """One step's level, and the values of its variables."""

    level: str
    values: dict[str, Value]
    generator: Mapping[str, Any] | None = None
    """The state of the generator before the draws, if parameters could change them."""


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


class Projector:
    """Gives the model in any step, computing again only what differs from that level's last step."""

    def __init__(self, proto: ProtoIPM, supplied: Mapping[str, int]) -> None:
        self.proto, self.supplied = proto, dict(supplied)
        self._programs: dict[str, Program] = {}
        self._latest: dict[str, IPM] = {}
        self._totals: dict[str, list[float | None]] = {}

    def __reduce__(self) -> tuple[type[Projector], tuple[ProtoIPM, dict[str, int]]]:
        return Projector, (self.proto, self.supplied)

    def forget(self) -> None:
        """Free the kernels; they are built again if they are needed."""
        self._programs.clear()
        self._latest.clear()

    def program(self, level: str) -> Program:
        if level not in self._programs:
            program = compile_level(self.proto, level, self.supplied)
            if any(other.slots != program.slots for other in self._programs.values()):
                raise ModelError("Only some levels have a time lag, so they cannot follow one another.")
            self._programs[level] = program
        return self._programs[level]

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(note.message for program in self._programs.values() for note in program.notes))

    def _inputs(self, step: Step) -> dict[Node, Value]:
        inputs = self.program(step.level).scope.inputs
        return {node: step.values[name] for name, node in inputs.items() if name in step.values}

    def total_for_shares(self, step: Step) -> float | None:
        """The total that stands for a rare population whose shares matter at this level, or None if they do not."""
        found = self._totals.setdefault(step.level, [])
        if not any(found) and len(found) < (_ENVIRONMENTS_PROBED if step.values else 1):
            found.append(total_for_shares(self.program(step.level), self._inputs(step)))
        return found[-1]

    def population_seen(self, step: Step, shares: np.ndarray, log_size: float, rare: bool) -> np.ndarray | None:
        """The population that the formulas see, if they look at it."""
        if not self.program(step.level).scope.censuses:
            return None
        if rare:
            return shares * (self.total_for_shares(step) or 0)
        # Shares alone must neither overflow nor sink to the size of a guard against 0/0.
        if not 0 <= log_size <= _LARGEST_LOG_TOTAL_OF_SHARES and self.total_for_shares(step) == ANY_TOTAL:
            return shares * ANY_TOTAL
        if log_size > _LARGEST_LOG_SIZE:
            raise PadpyError("The population has passed 1e304: density dependence does not hold it back.")
        return shares * np.exp(log_size)

    def at(self, step: Step, population: np.ndarray | None) -> IPM:
        """The model in this step. With an empty population it is that of ``build(population=0)``."""
        program, inputs = self.program(step.level), self._inputs(step)
        if program.scope.censuses and population is not None:
            if not population.any() and (total := self.total_for_shares(step)):
                return when_rare(program, inputs, total)
            inputs |= program.census(population)
        if (latest := self._latest.get(step.level)) is None:
            self._latest[step.level] = make_ipm(program, inputs)
        elif inputs:
            self._latest[step.level] = latest.with_inputs(inputs)
        return self._latest[step.level]


def plan_steps(proto: ProtoIPM, regime: Regime, steps: int, rng: np.random.Generator) -> tuple[Projector, list[Step]]:
    """Choose each step's level and draw its variables."""
    chooser = _LevelChooser(proto, regime, steps)
    projector: Projector | None = None
    planned = []
    for t, row in enumerate(_rows(regime.environment, steps, rng)):
        level = chooser.choose(
            t, {each.name: level_text(row.pop(each.name)) for each in proto.indices if each.name in row}, rng
        )
        # These are what Run.to_frame adds to the environment.
        for name in {"t", "step", "growth", "size", "log_size"}.intersection(row):
            if not proto.uses(name):
                del row[name]
        if projector is None or projector.supplied.keys() != {str(name).partition("[")[0] for name in row}:
            if projector is not None:
                raise PadpyError(
                    f"The environment must give the same variables in every step, but step {t + 1} differs."
                )
            projector = Projector(
                proto, supplied_lengths(proto, environment_values(dict.fromkeys(row, 0.0) | _present(row)))
            )
        program = projector.program(level)
        try:
            values = environment_values(
                {key: value for key, value in row.items() if key.partition("[")[0] in program.scope.inputs}
            )
        except PadpyError as error:
            raise PadpyError(f"Step {t + 1}: {error.message}") from None
        movable = any(argument.inputs for draw in program.scope.draws.values() for argument in draw.arguments)
        generator = rng.bit_generator.state if movable else None
        planned.append(Step(level, _draw(program, values, rng), generator))
    assert projector is not None
    return projector, planned


def redrawn(projector: Projector, planned: Iterable[Step]) -> list[Step]:
    """The same steps for a model with other parameters: each draw is made from the same random numbers."""
    rng, steps = np.random.default_rng(0), []
    for step in planned:
        if step.generator is not None:
            program = projector.program(step.level)
            rng.bit_generator.state = step.generator
            given = {name: value for name, value in step.values.items() if name not in program.scope.draws}
            step = Step(step.level, _draw(program, given, rng), step.generator)
        steps.append(step)
    return steps


def persistence_time(proto: ProtoIPM, transitions: Transitions | None) -> float:
    """(1 + ρ)/(1 − ρ), where ρ is the slowest rate at which a Markov chain of levels forgets where it was."""
    if transitions is None:
        return 1
    rates = np.sort(np.linalg.eigvals(_transition_matrix(proto, transitions)).real)[:-1]
    slowest = rates.max(initial=0)
    return (1 + slowest) / (1 - slowest) if slowest < 1 else math.inf


def _present(row: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if np.ndim(value)}


def _rows(environment: Environments | None, steps: int, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    if environment is None:
        return ({} for _ in range(steps))
    if callable(environment):
        extra = {"rng": rng} if "rng" in inspect.signature(environment).parameters else {}
        return (_returned_row(environment(t, **extra)) for t in range(steps))
    if not hasattr(environment, "items"):
        raise PadpyError("The environment must be a DataFrame, a mapping of columns, or a function of the step.")
    given: dict[str, Any] = dict(environment.items())
    columns = {name: list(column) if np.ndim(column) else [column] * steps for name, column in given.items()}
    for name, column in columns.items():
        if len(column) < steps:
            raise PadpyError(f"The environment has {len(column)} values of '{name}', too few for {steps} steps.")
    return ({name: column[t] for name, column in columns.items()} for t in range(steps))


def _returned_row(row: Any) -> dict[str, Any]:
    try:
        return dict(row)
    except (TypeError, ValueError):
        raise PadpyError(f"The environment's function must return values by name, not {row!r}.") from None


def _draw(program: Program, values: dict[str, Value], rng: np.random.Generator) -> dict[str, Value]:
    inputs = program.scope.inputs
    evaluation = Evaluation({inputs[name]: value for name, value in values.items()})
    # Draws are listed after all that their arguments depend on.
    for name, draw in program.scope.draws.items():
        arguments = [evaluation[argument] for argument in draw.arguments]
        try:
            with np.errstate(all="ignore"):
                value = np.asarray(draw.sample(rng, *arguments), dtype=float)
            if not np.isfinite(value).all():
                raise ValueError("the draw is not a finite number")
        except (ValueError, OverflowError, np.linalg.LinAlgError) as error:
            message = (
                f"'{name}' cannot be drawn from {draw.variable.formula} with {', '.join(map(str, arguments))}: {error}."
            )
            raise ModelError(message, "arguments", draw.variable.place).within(program.proto.id) from None
        values[name] = value if inputs[name].length else value.ravel()[0]
        evaluation = evaluation.changed({inputs[name]: values[name]})
    return values


def _level_name(proto: ProtoIPM, level: Level) -> str:
    return "_".join(proto.index_values(level).values())


def _by_level(proto: ProtoIPM, what: str, given: Weights) -> np.ndarray:
    levels = proto.levels or [""]
    if hasattr(given, "items"):
        named = {level_text(level): value for level, value in given.items()}
        for level in named.keys() - set(levels):
            raise unknown("level", level, proto.levels).within(proto.id)
        given = [named.get(level, 0) for level in levels]
    refusal = PadpyError(f"The {what} must be {len(levels)} numbers, one for each level, not negative and not all 0.")
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise refusal from None
    if values.shape != (len(levels),) or not (values >= 0).all() or not 0 < values.sum() < np.inf:
        raise refusal
    return values


def _transition_matrix(proto: ProtoIPM, transitions: Any) -> np.ndarray:
    levels = proto.levels or [""]
    refusal = PadpyError("The transitions need a row for each level, with the chances of the next level summing to 1.")
    if hasattr(transitions, "items"):
        by_row = transitions.T if hasattr(transitions, "T") else transitions
        rows = {_level_name(proto, level): row for level, row in by_row.items()}
        transitions = [rows.get(level, {}) for level in levels]
    if isinstance(transitions, str) or not isinstance(transitions, Iterable):
        raise refusal
    matrix = np.array([_by_level(proto, "transitions from each level", row) for row in transitions])
    if len(matrix) != len(levels) or not np.allclose(matrix.sum(axis=1), 1, atol=1e-6):
        raise refusal
    return matrix


class _LevelChooser:
    def __init__(self, proto: ProtoIPM, regime: Regime, steps: int) -> None:
        self._proto = proto
        self._levels = proto.levels or [""]
        given = [name for name in ("level", "weights", "transitions", "sequence") if getattr(regime, name) is not None]
        if len(given) > 1:
            raise PadpyError(f"Give only one of {' and '.join(given)}.")
        self._chances = np.full(len(self._levels), 1 / len(self._levels))
        self._transitions: np.ndarray | None = None
        self._sequence: list[str] | None = None
        if regime.level is not None:
            self._sequence = [_level_name(proto, regime.level)] * steps
        elif regime.sequence is not None:
            self._sequence = [_level_name(proto, level) for level in regime.sequence]
            if len(self._sequence) < steps:
                raise PadpyError(f"The sequence has {len(self._sequence)} levels, too few for {steps} steps.")
        elif regime.weights is not None:
            weights = _by_level(proto, "weights", regime.weights)
            self._chances = weights / weights.sum()
        elif regime.transitions is not None:
            self._transitions = matrix = _transition_matrix(proto, regime.transitions)
            balance = np.vstack([matrix.T - np.eye(len(matrix)), np.ones(len(matrix))])
            self._chances = np.maximum(np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0], 0)

    def choose(self, t: int, fixed: dict[str, str], rng: np.random.Generator) -> str:
        if len(self._levels) == 1 and not fixed:
            return self._levels[0]
        chances = self._chances
        if self._sequence is not None:
            chances = np.eye(1, len(self._levels), self._levels.index(self._sequence[t]))[0]
        if fixed:
            chances = chances * [fixed.items() <= self._proto.index_values(level).items() for level in self._levels]
        if not chances.any():
            raise PadpyError(f"Step {t + 1}: no level that may be drawn has {fixed}.").within(self._proto.id)
        cumulative = np.cumsum(chances)
        chosen = int(np.searchsorted(cumulative, rng.random() * cumulative[-1], side="right"))
        if self._transitions is not None:
            self._chances = self._transitions[chosen]
        return self._levels[chosen]
