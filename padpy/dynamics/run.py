"""The results of simulation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from padpy.dynamics.environments import Projector, Step
from padpy.engine.ipm import IPM
from padpy.engine.operators import require_dense
from padpy.errors import PadpyError, UndefinedError

if TYPE_CHECKING:
    import pandas as pd

_BATCHES = 20


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """One trajectory. ``growth[t]`` is N(t+1)/N(t), and ``log_size`` has one more value, starting at t = 0."""

    growth: np.ndarray
    log_size: np.ndarray
    seed: int
    burn_in: int
    projector: Projector
    plan: list[Step]
    _distributions: np.ndarray | None
    _mean_distribution: np.ndarray

    @property
    def size(self) -> np.ndarray:
        """N(t). It is infinite beyond 1e308, where ``log_size`` still holds it."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_size)

    @property
    def distribution(self) -> np.ndarray:
        """The share of the population at each node, a row for each t."""
        if self._distributions is None:
            raise PadpyError("The distribution in each step was not kept. Simulate with keep_distribution=True.")
        return self._distributions

    @property
    def environment(self) -> pd.DataFrame:
        """The indices and variables of each step. Passing it as ``environment=`` replays the run."""
        import pandas as pd

        rows = []
        for step in self.plan:
            row: dict[str, Any] = self.projector.proto.index_values(step.level)
            for name, value in step.values.items():
                row |= {f"{name}[{at}]": each for at, each in enumerate(value, 1)} if np.ndim(value) else {name: value}
            rows.append(row)
        return pd.DataFrame(rows, index=pd.RangeIndex(len(rows)))

    def _require_survivors(self) -> None:
        if not self.growth[-1] > 0:
            raise UndefinedError(f"the population fell to exactly zero in step {np.argmin(self.growth > 0) + 1}")

    @property
    def _logs(self) -> np.ndarray:
        self._require_survivors()
        return np.log(self.growth[self.burn_in :])

    @property
    def log_lambda_s(self) -> float:
        """The mean of log N(t+1)/N(t) after the burn-in (Tuljapurkar 1990)."""
        return float(self._logs.mean())

    @property
    def standard_error(self) -> float:
        """Of log λ_s, from the means of 20 batches of steps, which allows for autocorrelation."""
        if len(logs := self._logs) < 2 * _BATCHES:
            raise UndefinedError(f"a standard error needs at least {2 * _BATCHES} steps after the burn-in")
        means = [batch.mean() for batch in np.array_split(logs, _BATCHES)]
        return float(np.std(means, ddof=1) / np.sqrt(_BATCHES))

    @property
    def converged(self) -> bool:
        """Whether the first and last third of the steps after the burn-in agree within 3 standard errors."""
        if len(logs := self._logs) < 3 * _BATCHES:
            return False
        first, _, last = (
            np.array([batch.mean() for batch in np.array_split(third, 10)]) for third in np.array_split(logs, 3)
        )
        # The noise is judged from the last third, since a trend inflates that of the first.
        return bool(abs(first.mean() - last.mean()) <= max(3 * np.sqrt(2 * last.var(ddof=1) / 10), 1e-6))

    @property
    def stable_distribution(self) -> np.ndarray:
        """The distribution averaged over the steps after the burn-in."""
        self._require_survivors()
        return self._mean_distribution

    def model_at(self, t: int) -> IPM:
        """The model that took the population from t to t + 1."""
        step = self.plan[t]
        dense = self.projector.program(step.level).scope.censuses
        return self.projector.at(step, self.distribution[t] * np.exp(self.log_size[t]) if dense else None)

    def backwards(self, steps: int) -> Iterator[tuple[int, IPM, np.ndarray]]:
        """Back through the first ``steps`` steps: each one's model, and the reproductive value at its end."""
        self._require_survivors()
        value = np.ones(len(self._mean_distribution))
        for t in reversed(range(steps)):
            yield t, (ipm := self.model_at(t)), value
            value = ipm.projection.apply_left(value)
            value /= value.sum()

    @cached_property
    def reproductive_value(self) -> np.ndarray:
        """The mean of v(t) ∝ v(t+1)K(t), each summing to 1, scaled so that v·w = 1. Its burn-in is at the end."""
        last = len(self.plan) - self.burn_in
        mean = sum(value for t, _, value in self.backwards(len(self.plan)) if t < last)
        return mean / (mean @ self.stable_distribution)

    @cached_property
    def mean_kernel(self) -> np.ndarray:
        """K averaged over the steps after the burn-in."""
        require_dense(len(self._mean_distribution))
        steps = range(self.burn_in, len(self.plan))
        return np.asarray(sum(self.model_at(t).matrix for t in steps)) / len(steps)

    def to_frame(self) -> pd.DataFrame:
        """A row for each step: its environment, its growth, and the size after it."""
        import pandas as pd

        columns = {"growth": self.growth, "size": self.size[1:], "log_size": self.log_size[1:]}
        steps = pd.DataFrame({"step": np.arange(1, len(self.growth) + 1)})
        return pd.concat([steps, self.environment.drop(columns="step", errors="ignore"), pd.DataFrame(columns)], axis=1)

    def __repr__(self) -> str:
        return f"<Run of {self.projector.proto.id}: {len(self.growth)} steps, seed {self.seed}, {_summary(self)}>"


@dataclass(frozen=True, repr=False, eq=False)
class Replicates(Sequence[Run]):
    """Independent runs of one model."""

    runs: tuple[Run, ...]

    @overload
    def __getitem__(self, index: int) -> Run: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Run, ...]: ...
    def __getitem__(self, index: int | slice) -> Run | tuple[Run, ...]:
        return self.runs[index]

    def __len__(self) -> int:
        return len(self.runs)

    @property
    def growth(self) -> np.ndarray:
        return np.array([run.growth for run in self.runs])

    @property
    def size(self) -> np.ndarray:
        return np.array([run.size for run in self.runs])

    @property
    def log_lambda_s(self) -> float:
        return float(np.mean([run.log_lambda_s for run in self.runs]))

    @property
    def standard_error(self) -> float:
        """Of log λ_s, from the spread between the runs."""
        if len(self) == 1:
            return self.runs[0].standard_error
        return float(np.std([run.log_lambda_s for run in self.runs], ddof=1) / np.sqrt(len(self)))

    def quasi_extinction(self, threshold: float) -> np.ndarray:
        """For each t, the share of runs that have been below ``threshold`` individuals (Morris and Doak 2002)."""
        if not threshold > 0:
            raise PadpyError(f"The threshold must be a positive number of individuals, not {threshold}.")
        return np.mean([np.minimum.accumulate(run.log_size) < np.log(threshold) for run in self.runs], axis=0)

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        frames = {number: run.to_frame() for number, run in enumerate(self.runs, 1)}
        return pd.concat(frames, names=["replicate"]).reset_index(level=0).reset_index(drop=True)

    def __repr__(self) -> str:
        first = self.runs[0]
        return (
            f"<{len(self)} runs of {first.projector.proto.id}: {len(first.growth)} steps, seed {first.seed}, "
            f"{_summary(self)}>"
        )


def _summary(result: Run | Replicates) -> str:
    text = "log λ_s undefined"
    try:
        text = f"log λ_s = {result.log_lambda_s:.5g}"
        return f"{text} ± {result.standard_error:.2g} (SE)"
    except UndefinedError as reason:
        return f"{text} ({reason})"
