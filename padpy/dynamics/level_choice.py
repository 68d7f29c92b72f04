"""Choosing the level of a parameter set for each step: by weights, by a Markov chain or from a given sequence."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from padpy.dynamics.standard_error import correlation_time
from padpy.errors import PadpyError
from padpy.model.proto import ProtoIPM
from padpy.settings import bounded
from padpy.structure.labels import by_label, is_series, is_table, labels_of, require_distinct
from padpy.structure.levels import Level

if TYPE_CHECKING:
    import pandas as pd

Weights: TypeAlias = Mapping[str, float] | Mapping[int, float] | ArrayLike
"""A number for each level, by name or in order."""
Transitions: TypeAlias = "Mapping[str, Weights] | Mapping[int, Weights] | pd.DataFrame | ArrayLike"
"""For each level, the chances of the next."""


def _persistence_time(transitions: np.ndarray) -> float:
    """From the slowest rate at which a Markov chain of levels forgets where it was."""
    return correlation_time(np.sort(np.linalg.eigvals(transitions).real)[:-1].max(initial=0))


def _level_name(proto: ProtoIPM, level: Level) -> str:
    return "_".join(proto.index_values(level).values())


def _by_level(proto: ProtoIPM, what: str, given: Weights) -> np.ndarray:
    levels = proto.levels or [""]
    if isinstance(given, Mapping) or is_series(given):
        try:
            given = by_label(f"the {what}", "level", given, levels, 0)
        except PadpyError as error:
            raise error.within(proto.id) from None
    refusal = PadpyError(f"The {what} must be {len(levels)} numbers, one for each level, not negative and not all 0.")
    try:
        values = np.asarray(bounded(f"The list of {what}", given, "max_levels"), dtype=float)
    except (TypeError, ValueError):
        raise refusal from None
    if values.shape != (len(levels),) or not (values >= 0).all() or not 0 < values.sum() < np.inf:
        raise refusal
    return values


def _transition_matrix(proto: ProtoIPM, transitions: Any) -> np.ndarray:
    levels = proto.levels or [""]
    refusal = PadpyError("The transitions need a row for each level, with the chances of the next level summing to 1.")
    if is_table(transitions):
        rows, columns = (labels_of(axis, levels) for axis in transitions.axes)
        # A side without labels is in the order of the other.
        rows, columns = (rows or columns or levels), (columns or rows or levels)
        if transitions.shape != (len(rows), len(columns)):
            raise refusal
        require_distinct("the rows of the transitions", rows)
        transitions = dict(transitions.set_axis(rows).set_axis(columns, axis=1).iterrows())
    if isinstance(transitions, Mapping) or is_series(transitions):
        transitions = by_label("the rows of the transitions", "level", transitions, levels, {})
    if isinstance(transitions, str) or not isinstance(transitions, Iterable):
        raise refusal
    matrix = np.array([_by_level(proto, "transitions from each level", row) for row in transitions])
    if len(matrix) != len(levels) or not np.allclose(matrix.sum(axis=1), 1, atol=1e-6):
        raise refusal
    return matrix


def _persisting(shares: np.ndarray, correlation: float) -> np.ndarray:
    """The chain ρI + (1 − ρ)·shares. Whatever number goes with each level, its series has the autocorrelation ρ."""
    rarest = shares[shares > 0].min()
    if correlation < (least := -rarest / (1 - rarest) - 1e-12):
        raise PadpyError(
            f"These levels cannot have an autocorrelation of {correlation:g}. The least is "
            f"{math.ceil(least * 1000) / 1000:g}, at which the rarest level, with {rarest:.1%} of the steps, never "
            "follows itself. To make groups of levels alternate, such as good and bad years, give "
            "transitions= (--transitions FILE) in place of the autocorrelation."
        )
    return np.maximum(correlation * np.eye(len(shares)) + (1 - correlation) * shares, 0)


class Drawing(NamedTuple):
    """How a run's levels were chosen, as plain data for a paper's methods."""

    levels: list[str]
    sequence: list[str]
    """Empty if the levels were drawn."""
    chances: list[list[float]]
    """Of each level in the first step and, for a chain, after each level."""
    autocorrelation: float
    indices_given: bool


class LevelChooser:
    """Levels are given by their position in ``levels``. ``persistence`` is their correlation time, in steps."""

    def __init__(
        self,
        proto: ProtoIPM,
        steps: int,
        level: Level,
        weights: Weights | None,
        transitions: Transitions | None,
        sequence: Iterable[Level] | None,
    ) -> None:
        self._proto = proto
        self.levels = proto.levels or [""]
        self.persistence = 1.0
        options = {"level": level, "weights": weights, "transitions": transitions, "sequence": sequence}
        if len(given := [name for name, option in options.items() if option is not None]) > 1:
            raise PadpyError(f"Give only one of {' and '.join(given)}.")
        positions = {name: position for position, name in enumerate(self.levels)}
        # A row of chances to start with and, for a chain, one to follow each level.
        self._chances = np.full((1, len(self.levels)), 1 / len(self.levels))
        self._sequence: list[int] | None = None
        if level is not None:
            self._sequence = [positions[_level_name(proto, level)]] * steps
        elif sequence is not None:
            self._sequence = [positions[_level_name(proto, each)] for each in sequence]
            if len(self._sequence) < steps:
                raise PadpyError(f"The sequence has {len(self._sequence)} levels, too few for {steps} steps.")
        elif weights is not None:
            shares = _by_level(proto, "weights", weights)
            self._chances[0] = shares / shares.sum()
        elif transitions is not None:
            matrix = _transition_matrix(proto, transitions)
            balance = np.vstack([matrix.T - np.eye(len(matrix)), np.ones(len(matrix))])
            stationary = np.maximum(np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0], 0)
            self._chances = np.vstack([stationary, matrix])
            self.persistence = _persistence_time(matrix)
        self._cumulative = np.cumsum(self._chances, axis=1).tolist()

    @property
    def possible(self) -> list[int]:
        """The levels that a step may have."""
        return (
            np.flatnonzero(self._chances.any(axis=0)).tolist() if self._sequence is None else sorted({*self._sequence})
        )

    def drawing(self, steps: int, autocorrelation: float, indices_given: bool) -> Drawing:
        sequence = [self.levels[position] for position in (self._sequence or [])[:steps]]
        return Drawing(self.levels, sequence, self._chances.tolist(), autocorrelation, indices_given)

    def correlate(self, correlation: float) -> None:
        """Give this autocorrelation to levels that are drawn independently, and keep their shares."""
        self._chances = np.vstack([self._chances[0], _persisting(self._chances[0], correlation)])
        self._cumulative = np.cumsum(self._chances, axis=1).tolist()
        self.persistence = correlation_time(correlation)

    def pairs(self, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The levels of two successive steps, for each row of two uniform numbers."""
        if self._sequence is not None:
            steps = (uniform[:, 0] * (len(self._sequence) - 1)).astype(int)
            return np.take(self._sequence, steps), np.take(self._sequence, steps + 1, mode="clip")
        cumulative = np.array(self._cumulative)
        cumulative /= cumulative[:, -1:]
        first = np.searchsorted(cumulative[0], uniform[:, 0], side="right")
        rows = first + 1 if len(cumulative) > 1 else np.zeros_like(first)
        return first, (cumulative[rows] <= uniform[:, 1:]).sum(axis=1)

    def choose(self, t: int, last: int | None, fixed: Mapping[str, str], rng: np.random.Generator) -> int:
        """``fixed`` are the indices that the environment gives. Among several levels, a step takes a random number."""
        if len(self.levels) == 1 and not fixed:
            return 0
        row = 0 if last is None or len(self._cumulative) == 1 else last + 1
        if fixed:
            chances = (
                self._chances[row] if self._sequence is None else np.eye(1, len(self.levels), self._sequence[t])[0]
            )
            chances = chances * [fixed.items() <= self._proto.index_values(level).items() for level in self.levels]
            if not chances.any():
                raise PadpyError(f"Step {t + 1}: no level that may be drawn has {fixed}.").within(self._proto.id)
            cumulative = np.cumsum(chances).tolist()
        else:
            cumulative = self._cumulative[row]
        chosen = bisect_right(cumulative, rng.random() * cumulative[-1])
        return chosen if self._sequence is None else self._sequence[t]
