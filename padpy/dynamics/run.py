"""The results of ``simulate``: one run, or several replicates."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from padpy.caching import cached_property
from padpy.compiler.layout import slot_names
from padpy.dynamics.level_choice import Drawing
from padpy.dynamics.plans import Plan
from padpy.dynamics.projector import Projector
from padpy.dynamics.standard_error import standard_error
from padpy.dynamics.whole_individuals import whole_sizes
from padpy.engine.frequencies import ANY_TOTAL
from padpy.engine.ipm import IPM, read_only
from padpy.engine.operators import require_dense
from padpy.errors import PadpyError, UndefinedError, unknown
from padpy.model.matrices import has_stages, stage_names
from padpy.model.proto import ProtoIPM
from padpy.structure.levels import level_text
from padpy.terminal import printable_repr

if TYPE_CHECKING:
    import pandas as pd

_LEAST_STEPS_TO_CONVERGE = 60


def _counted_groups(proto: ProtoIPM) -> list[tuple[str, str]]:
    """The parts of a population whose shares a run always records, each after its state: stages, ages or states."""
    if has_stages(proto):
        return [(proto.states[0].name, stage) for stage in stage_names(proto)]
    return [(each.name, slot) for each in proto.states if not each.passing for slot in slot_names(proto, each)]


@dataclass(frozen=True, eq=False)
class Course:
    """What decides a run besides its steps."""

    start: np.ndarray
    rare: bool
    """Whether density dependence sees a population of 0."""
    persistence: float
    """The correlation time of the levels and variables, in steps."""
    keep_distribution: bool
    demographic: bool = False
    """Whether whole individuals are drawn."""
    drawing: Drawing | None = None
    """None in a run that an earlier release stored."""


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """One simulation of a population through time. ``padpy.simulate`` returns it.

    Attributes
    ----------
    growth : ndarray
        The population's growth in each step, N(t+1)/N(t), where N is the number of individuals.
    log_size : ndarray
        log N(t), with one more value than ``growth``, starting at t = 0.
    seed : int
        The random seed. Pass it to ``simulate`` to repeat the run.
    burn_in : int
        The number of first steps that long-run averages leave out.

    Examples
    --------
    >>> len(padpy.simulate(padpy.examples().proto("rain01"), 5, seed=1).growth)
    5
    """

    growth: np.ndarray
    log_size: np.ndarray
    seed: int
    burn_in: int
    projector: Projector
    plan: Plan
    _distributions: np.ndarray | None
    _mean_distribution: np.ndarray
    course: Course
    _shares_by_slot: np.ndarray | None

    def __post_init__(self) -> None:
        # Later results are computed from these.
        for array in (self.growth, self.log_size, self._distributions, self._mean_distribution):
            if array is not None:
                array.setflags(write=False)

    def __reduce__(self) -> tuple[type[Run], tuple[object, ...]]:
        return Run, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def size(self) -> np.ndarray:
        """The number of individuals at each time, N(t). Beyond 1e308 it is infinite, so use ``log_size`` there."""
        if self.course.demographic:
            return whole_sizes(self.log_size)
        with np.errstate(over="ignore"):
            return np.exp(self.log_size)

    def log_size_of(self, states: str | Iterable[str] | None = None) -> np.ndarray:
        """The logarithm of the number of individuals in some states, from t = 0.

        Parameters
        ----------
        states : str or iterable of str, optional
            The states or stages to count. ``"size_0"`` counts one age of a state. By default all individuals count.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> run = padpy.simulate(padpy.examples().proto("rain01"), 5, seed=1)
        >>> run.log_size_of("size").shape
        (6,)
        """
        if states is None:
            return self.log_size
        proto = self.projector.proto
        wanted = list(states) if isinstance(states, Iterable) and not isinstance(states, str) else [states]
        if not wanted:
            raise PadpyError("Name at least one state to count.")
        groups = _counted_groups(proto)
        known = list(dict.fromkeys(name for names in zip(*groups, strict=True) for name in names))
        wanted = [level_text(name) if isinstance(name, Real) else name for name in wanted]
        for name in wanted:
            if not isinstance(name, str) or name not in known:
                raise unknown("state or stage" if has_stages(proto) else "state", name, known).within(proto.id)
        counted = [any(name in wanted for name in names) for names in groups]
        if all(counted):
            return self.log_size
        # A run that an earlier release stored has no shares by stage, but may have its distribution.
        shares = self.distribution if self._shares_by_slot is None else self._shares_by_slot
        with np.errstate(divide="ignore"):
            return self.log_size + np.log(shares[:, counted].sum(axis=1))

    @property
    def distribution(self) -> np.ndarray:
        """The share of the population in each bin, with a row for each time t."""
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

    def require_survivors(self) -> None:
        """Raise if the population fell to zero, which leaves it no long-run averages."""
        if not self.growth[-1] > 0:
            raise UndefinedError(f"the population fell to exactly zero in step {np.argmin(self.growth > 0) + 1}")

    def require_means(self) -> None:
        """Raise if whole individuals were drawn, which leaves the run no smooth response to a change."""
        if self.course.demographic:
            raise PadpyError(
                "A run of whole individuals has no derivatives or intervals. Simulate with the same seed and without "
                "demographic=True, which gives the same environments."
            )

    @property
    def _logs(self) -> np.ndarray:
        self.require_survivors()
        return np.log(self.growth[self.burn_in :])

    @property
    def log_lambda_s(self) -> float:
        """The stochastic growth rate, log λ_s: the mean of log N(t+1)/N(t) after the burn-in (Tuljapurkar 1990)."""
        return float(self._logs.mean())

    @property
    def standard_error(self) -> float:
        """The standard error of log λ_s, allowing for autocorrelation. It is undefined if the run is too short."""
        return standard_error(self._logs, self.course.persistence)

    @property
    def converged(self) -> bool:
        """Whether growth has settled: the first and last third after the burn-in agree within 3 standard errors."""
        if len(logs := self._logs) < _LEAST_STEPS_TO_CONVERGE:
            return False
        first, _, last = (
            np.array([batch.mean() for batch in np.array_split(third, 10)]) for third in np.array_split(logs, 3)
        )
        # The noise is judged from the last third, since a trend inflates that of the first.
        return bool(abs(first.mean() - last.mean()) <= max(3 * np.sqrt(2 * last.var(ddof=1) / 10), 1e-6))

    @property
    def stable_distribution(self) -> np.ndarray:
        """The share of the population in each bin, averaged over the steps after the burn-in."""
        self.require_survivors()
        return self._mean_distribution

    def _population_at(self, t: int) -> np.ndarray | None:
        step = self.plan[t]
        if not self.projector.program(step.level).scope.censuses:
            return None
        return self.projector.population_seen(step, self.distribution[t], self.log_size[t], self.course.rare)

    def model_at(self, t: int) -> IPM:
        """The model that took the population from t to t + 1.

        Parameters
        ----------
        t : int
            The step, from 0.

        Returns
        -------
        IPM

        Examples
        --------
        >>> run = padpy.simulate(padpy.examples().proto("rain01"), 5, seed=1)
        >>> bool(abs((run.model_at(2).matrix @ run.distribution[2]).sum() - run.growth[2]) < 1e-12)
        True
        """
        if not hasattr(t, "__index__") or not -len(self.plan) <= t < len(self.plan):
            raise PadpyError(f"The steps of this run are 0 to {len(self.plan) - 1}, so there is none at {t!r}.")
        t %= len(self.plan)
        return self.projector.at(self.plan[t], self._population_at(t))

    @cached_property
    def _follows_frequencies(self) -> bool:
        """Whether the kernels depend on the shares of the population, and in this run on nothing else of it."""
        projector = self.projector
        steps = {step.level: step for step in self.plan if projector.program(step.level).scope.censuses}
        totals = [projector.total_for_shares(step) for step in steps.values()]
        return any(totals) and (self.course.rare or all(total == ANY_TOTAL for total in totals))

    @property
    def limited_by_density(self) -> bool:
        """Whether growth depends on the population's size. If it does, log λ_s is not a long-run growth rate."""
        return self.projector.proto.density_dependent and not self.course.rare and not self._follows_frequencies

    def value_before(self, t: int, ipm: IPM, value: np.ndarray) -> np.ndarray:
        """What an individual is worth at t, from its ``value`` at t + 1 and that step's model: vK, or vJ for shares."""
        self.require_means()
        ipm.require_reproductive_values()
        if self._follows_frequencies and (population := self._population_at(t)) is not None:
            return ipm.jacobian(population)(value)
        return ipm.projection.apply_left(value)

    def backwards(self, steps: int) -> Iterator[tuple[int, IPM, np.ndarray]]:
        """Back through the first ``steps`` steps: each one's model, and the reproductive value at its end."""
        self.require_survivors()
        value = np.ones(len(self._mean_distribution))
        for t in reversed(range(steps)):
            yield t, (ipm := self.model_at(t)), value
            value = self.value_before(t, ipm, value)
            value /= np.abs(value).sum()

    @cached_property
    def reproductive_value(self) -> np.ndarray:
        """How much an individual in each bin contributes to the future population, averaged over the steps.

        Each v(t) ∝ v(t+1)K(t) sums to 1, and their mean is scaled so that v·w = 1. Since v is computed backwards in
        time, the burn-in leaves out the last steps.
        """
        last = len(self.plan) - self.burn_in
        mean = sum(value for t, _, value in self.backwards(len(self.plan)) if t < last)
        return read_only(mean / (mean @ self.stable_distribution))

    @cached_property
    def mean_kernel(self) -> np.ndarray:
        """The whole kernel K, averaged over the steps after the burn-in."""
        require_dense(len(self._mean_distribution))
        steps = np.arange(self.burn_in, len(self.plan))
        alike: np.ndarray = steps
        if not self.plan.columns and not self.projector.proto.density_dependent:
            alike = self.plan.positions[steps]  # all steps at one level have the same kernel
        _, firsts, counts = np.unique(alike, return_index=True, return_counts=True)
        total = sum(count * self.model_at(t).matrix for t, count in zip(steps[firsts], counts, strict=True))
        return read_only(np.asarray(total) / len(steps))

    def to_frame(self) -> pd.DataFrame:
        """A row for each step: its environment, its growth, and the size after it.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> run = padpy.simulate(padpy.examples().proto("rain01"), 5, seed=1)
        >>> list(run.to_frame())
        ['step', 'rain', 'growth', 'size', 'log_size']
        """
        import pandas as pd

        columns = {"growth": self.growth, "size": self.size[1:], "log_size": self.log_size[1:]}
        steps = pd.DataFrame({"step": np.arange(1, len(self.growth) + 1)})
        return pd.concat([steps, self.environment.drop(columns="step", errors="ignore"), pd.DataFrame(columns)], axis=1)

    @printable_repr
    def __repr__(self) -> str:
        return f"<Run of {self.projector.proto.id}: {len(self.growth)} steps, seed {self.seed}, {_summary(self)}>"


@dataclass(frozen=True, repr=False, eq=False)
class Replicates(Sequence[Run]):
    """A sequence of independent runs of one model. ``padpy.simulate`` returns it if you give ``replicates``.

    Attributes
    ----------
    runs : tuple of Run

    Examples
    --------
    >>> padpy.simulate(padpy.examples().proto("rain01"), 5, seed=1, replicates=3).size.shape
    (3, 6)
    """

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
        """The population's growth in each step, N(t+1)/N(t), with a row for each run."""
        return np.array([run.growth for run in self.runs])

    @property
    def size(self) -> np.ndarray:
        """The number of individuals at each time from t = 0, with a row for each run."""
        return np.array([run.size for run in self.runs])

    @property
    def log_lambda_s(self) -> float:
        """The mean of the runs' log λ_s."""
        if gone := sum(not run.growth[-1] > 0 for run in self.runs):
            raise UndefinedError(f"the population fell to exactly zero in {gone} of the {len(self)} runs")
        return float(np.mean([run.log_lambda_s for run in self.runs]))

    @property
    def standard_error(self) -> float:
        """The standard error of log λ_s, from the spread between the runs."""
        if len(self) == 1:
            return self.runs[0].standard_error
        return float(np.std([run.log_lambda_s for run in self.runs], ddof=1) / np.sqrt(len(self)))

    def quasi_extinction(self, threshold: float, states: str | Iterable[str] | None = None) -> np.ndarray:
        """For each time t, the share of runs that have fallen below a threshold by then (Morris and Doak 2002).

        Parameters
        ----------
        threshold : float
            A number of individuals.
        states : str or iterable of str, optional
            The states or stages that are counted, for instance all but a seed bank. By default all are.

        Returns
        -------
        ndarray
            A share for each time, starting at t = 0.

        Examples
        --------
        >>> runs = padpy.simulate(padpy.examples().proto("bank01"), 2, replicates=2, initial={"bank": 100})
        >>> runs.quasi_extinction(1).tolist(), runs.quasi_extinction(1, states="size").tolist()
        ([0.0, 0.0, 0.0], [1.0, 1.0, 1.0])
        """
        if not isinstance(threshold, Real) or not float(threshold) > 0:
            raise PadpyError(f"The threshold must be a positive number of individuals, not {threshold!r}.")
        # A population that starts at the threshold is not below it, however its counts were rounded.
        bound = np.log(threshold) - 1e-12
        return np.mean([np.minimum.accumulate(run.log_size_of(states)) < bound for run in self.runs], axis=0)

    def to_frame(self) -> pd.DataFrame:
        """A row for each step of each run.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> len(padpy.simulate(padpy.examples().proto("rain01"), 5, seed=1, replicates=3).to_frame())
        15
        """
        import pandas as pd

        frames = {number: run.to_frame() for number, run in enumerate(self.runs, 1)}
        return pd.concat(frames, names=["replicate"]).reset_index(level=0).reset_index(drop=True)

    @printable_repr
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
