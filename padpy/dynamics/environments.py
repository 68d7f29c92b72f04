"""Sequences of environments: which level, which draws, and the kernel that they give in each step."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from padpy.compiler.program import Program, compile_level
from padpy.engine.inputs import Environment, environment_values, supplied_lengths
from padpy.engine.ipm import IPM
from padpy.errors import ModelError, PadpyError, unknown
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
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


@dataclass(frozen=True)
class Step:
    level: str
    values: dict[str, Value]


@dataclass(frozen=True)
class Regime:
    """The user's choice of how environments follow one another."""

    level: Level = None
    weights: Weights | None = None
    transitions: Transitions | None = None
    sequence: Sequence[Level] | None = None
    environment: Environments | None = None
    rare: bool = False
    """Whether density dependence is to see a population of 0."""
    cap_survival: float | None = None


class Projector:
    """Gives the model in any step, computing again only what differs from that level's last step."""

    def __init__(self, proto: ProtoIPM, supplied: Mapping[str, int]) -> None:
        self.proto, self.supplied = proto, dict(supplied)
        self._programs: dict[str, Program] = {}
        self._latest: dict[str, IPM] = {}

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

    def at(self, step: Step, population: np.ndarray | None) -> IPM:
        program = self.program(step.level)
        inputs = {node: step.values[name] for name, node in program.scope.inputs.items() if name in step.values}
        if program.scope.censuses and population is not None:
            inputs |= program.census(population)
        if (latest := self._latest.get(step.level)) is None:
            self._latest[step.level] = IPM(program, Evaluation(inputs))
        elif inputs:
            self._latest[step.level] = latest.with_inputs(inputs)
        return self._latest[step.level]


def plan_steps(proto: ProtoIPM, regime: Regime, steps: int, rng: np.random.Generator) -> tuple[Projector, list[Step]]:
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
        planned.append(Step(level, _draw(program, values, rng)))
    assert projector is not None
    return projector, planned


def _present(row: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if np.ndim(value)}


def _rows(environment: Environments | None, steps: int, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    if environment is None:
        return ({} for _ in range(steps))
    if callable(environment):
        extra = {"rng": rng} if "rng" in inspect.signature(environment).parameters else {}
        return (dict(environment(t, **extra)) for t in range(steps))
    if not hasattr(environment, "items"):
        raise PadpyError("The environment must be a DataFrame, a mapping of columns, or a function of the step.")
    given: dict[str, Any] = dict(environment.items())
    columns = {name: list(column) if np.ndim(column) else [column] * steps for name, column in given.items()}
    for name, column in columns.items():
        if len(column) < steps:
            raise PadpyError(f"The environment has {len(column)} values of '{name}', too few for {steps} steps.")
    return ({name: column[t] for name, column in columns.items()} for t in range(steps))


def _draw(program: Program, values: dict[str, Value], rng: np.random.Generator) -> dict[str, Value]:
    inputs = program.scope.inputs
    known = {inputs[name]: value for name, value in values.items()}
    evaluation = Evaluation(known)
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
        values[name] = known[inputs[name]] = value if inputs[name].length else value.ravel()[0]
    return values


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
            self._sequence = [self._name(regime.level)] * steps
        elif regime.sequence is not None:
            self._sequence = [self._name(level) for level in regime.sequence]
            if len(self._sequence) < steps:
                raise PadpyError(f"The sequence has {len(self._sequence)} levels, too few for {steps} steps.")
        elif regime.weights is not None:
            weights = self._by_level("weights", regime.weights)
            self._chances = weights / weights.sum()
        elif regime.transitions is not None:
            self._start_chain(regime.transitions)

    def _name(self, level: Level) -> str:
        return "_".join(self._proto.index_values(level).values())

    def _by_level(self, what: str, given: Weights) -> np.ndarray:
        if hasattr(given, "items"):
            named = {level_text(level): value for level, value in given.items()}
            for level in named.keys() - set(self._levels):
                raise unknown("level", level, self._proto.levels).within(self._proto.id)
            given = [named.get(level, 0) for level in self._levels]
        values = np.asarray(given, dtype=float)
        if values.shape != (len(self._levels),) or not (values >= 0).all() or not 0 < values.sum() < np.inf:
            raise PadpyError(
                f"The {what} must be {len(self._levels)} numbers, one for each level, not negative and not all 0."
            )
        return values

    def _start_chain(self, transitions: Any) -> None:
        if hasattr(transitions, "items"):
            rows = {
                self._name(level): row
                for level, row in (transitions.T if hasattr(transitions, "T") else transitions).items()
            }
            transitions = [rows.get(level, {}) for level in self._levels]
        matrix = np.array([self._by_level("transitions from each level", row) for row in transitions])
        count = len(self._levels)
        if len(matrix) != count or not np.allclose(matrix.sum(axis=1), 1, atol=1e-6):
            raise PadpyError(
                "The transitions need a row for each level, with the chances of the next level summing to 1."
            )
        self._transitions = matrix
        balance = np.vstack([matrix.T - np.eye(count), np.ones(count)])
        self._chances = np.maximum(np.linalg.lstsq(balance, np.eye(count + 1)[-1])[0], 0)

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
