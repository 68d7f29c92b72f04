"""Following a cohort's survival and fecundity by age, until it has died out or its mortality is constant."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from padpy.analysis.life_history.life_cycle import LifeCycle
from padpy.caching import cached_property
from padpy.engine.operators import SMALL, Operator
from padpy.engine.spectrum import FEW_NODES
from padpy.errors import UndefinedError

_MOST_STEPS = 100_000
_MOST_STEPS_WITH_IMMORTALS = 10_000
_ROUNDING = 1e-6
_LONGEST_TABLE = 10_000_000
_SETTLED = 1e-13
_DOUBLINGS = 6  # with few nodes, a batch is 2⁶ − 1 steps, which U, U², U⁴ and so on give in six products
_SAFE_FROM_UNDERFLOW = 1e-100
_TIE = 1e-12  # a cohort that falls exactly to a share, as 0.1 × 0.1 does to 1%, has reached it
_LOG_NEGLIGIBLE = -45  # a share that is lost in rounding, even if it then lives very long


class Cohort:
    """The newborns of a life cycle, under its own survival unless another is given."""

    def __init__(self, cycle: LifeCycle, survival: Operator | None = None) -> None:
        self._cycle, self._survival = cycle, survival or cycle.survival
        self._share = cycle.newborns
        self._log_alive = [0.0]
        try:
            self._by_size = cycle.recruits_by_size
        except UndefinedError:  # survival can be followed although reproduction is unknown
            self._by_size = np.full(len(self._share), np.nan)
        self._recruits = [float(self._by_size @ self._share)]
        self._log_tail: float | None = None
        self._matrix = self._survival.dense() if self._survival.size <= SMALL else None

    def _follow(self, enough: Callable[[int, float], bool]) -> None:
        while self._log_tail is None and not enough(len(self._log_alive) - 1, self._log_alive[-1]):
            if len(self._log_alive) > _MOST_STEPS:
                raise UndefinedError(
                    f"a cohort has neither died out nor settled after {_MOST_STEPS:,} steps; cap its survival"
                )
            self._advance()

    @cached_property
    def _powers(self) -> list[np.ndarray]:
        powers = [self._matrix.T] if self._matrix is not None and len(self._matrix) <= FEW_NODES else []
        while 0 < len(powers) < _DOUBLINGS:
            powers.append(powers[-1].dot(powers[-1]))
        return powers

    def _next_ages(self) -> np.ndarray:
        """The cohort at its present age and at some of the next, a row for each."""
        if self._powers:
            ages = self._share[None]
            for power in self._powers:
                ages = np.concatenate([ages, ages.dot(power)])
            return ages
        survive, steps = (self._survival.apply, 4) if self._matrix is None else (self._matrix.dot, 16)
        rows = [self._share]
        for _ in range(steps):
            rows.append(survive(rows[-1]))
        return np.array(rows)

    def _advance(self) -> None:
        with np.errstate(all="ignore"):
            ages = self._next_ages()
            alive = ages.sum(axis=1)
        if not alive[1] > 0:
            self._log_tail = -math.inf
            return
        # Ages at which the numbers near the limits of a float are left to the next batch, which starts from 1 again.
        safe = (alive > _SAFE_FROM_UNDERFLOW) & (alive < 1 / _SAFE_FROM_UNDERFLOW)
        count = len(alive) if safe[first := int(safe.argmin())] else max(first, 2)
        shares = ages[:count] / alive[:count, None]
        self._log_alive += (self._log_alive[-1] + np.log(alive[1:count])).tolist()
        self._recruits += shares[1:].dot(self._by_size).tolist()
        self._share = shares[-1]
        if np.abs(shares[-1] - shares[-2]).sum() < _SETTLED:
            self._log_tail = math.log(alive[count - 1] / alive[count - 2])

    def schedule(self, last_age: int) -> tuple[np.ndarray, np.ndarray]:
        """log l_x and m_x from age 0 to this one."""
        if last_age > _LONGEST_TABLE:
            raise UndefinedError(f"a life table of {last_age:,} ages is too long; cap the survival")
        self._follow(lambda age, _: age >= last_age)
        beyond = np.arange(1, last_age - len(self._log_alive) + 2)
        log_alive = np.concatenate([self._log_alive, self._log_alive[-1] + beyond * (self._log_tail or 0)])
        recruits = np.concatenate([self._recruits, np.full(len(beyond), self._recruits[-1])])
        return log_alive[: last_age + 1], recruits[: last_age + 1]

    def age_when(self, share: float) -> int:
        """The first age at which no more than this share is alive."""
        target = math.log(share) + _TIE
        try:
            _ = self._cycle.cohort_lifetime
        except UndefinedError as reason:
            if reason.code != "immortal" or not self._falls_to(target):
                raise
        self._follow(lambda _, log_alive: log_alive <= target)
        if self._log_alive[-1] <= target or self._log_tail is None:
            return next((age for age, log_alive in enumerate(self._log_alive) if log_alive <= target), 0)
        return len(self._log_alive) - 1 + max(1, math.ceil((target - self._log_alive[-1]) / self._log_tail))

    def _falls_to(self, target: float) -> bool:
        """Whether a cohort of which some never die falls to this log share. With survival above 1 it may rise again."""
        cycle = self._cycle
        if (cycle.survival_by_size * cycle.reached_from(cycle.newborns)).max() > 1 + _ROUNDING:
            return False
        self._follow(lambda age, log_alive: log_alive <= target or age >= _MOST_STEPS_WITH_IMMORTALS)
        return self._log_alive[-1] <= target

    def steps_lost(self) -> float:
        """Σ d_x·e_x: the steps that those who die had left to expect, with d_x = l_x − l_(x+1)."""
        self._follow(lambda _, log_alive: log_alive < _LOG_NEGLIGIBLE)
        log_alive = np.array(self._log_alive)
        # From the last age on mortality is constant, and there Σ d_x·e_x = Σ l_x.
        rest = math.exp(log_alive[-1]) / -math.expm1(-math.inf if self._log_tail is None else self._log_tail)
        ahead = np.cumsum(np.exp(log_alive[:-1])[::-1])[::-1] + rest
        return float(-np.expm1(np.diff(log_alive)) @ ahead + rest)

    def log_sums(self, discount: float, with_recruits: bool) -> tuple[float, float]:
        """Σ a_x and Σ a_x·log a_x over all ages, for a_x = l_x·discount^x, times m_x if asked."""
        log_discount = math.log(discount)
        most = self._cycle.recruits_by_size.max() if with_recruits else 1.0
        self._follow(lambda age, log_alive: log_alive + age * log_discount + math.log(max(most, 1)) < _LOG_NEGLIGIBLE)
        logs = np.array(self._log_alive) + log_discount * np.arange(len(self._log_alive))
        with np.errstate(divide="ignore"):
            logs = logs + np.log(np.maximum(self._recruits, 0)) if with_recruits else logs
        finite = logs[np.isfinite(logs)]
        total, weighted = float(np.exp(finite).sum()), float(np.exp(finite) @ finite)
        if (
            self._log_tail is not None
            and math.isfinite(log_ratio := self._log_tail + log_discount)
            and math.isfinite(logs[-1])
        ):
            if log_ratio > -1e-12:
                raise UndefinedError("survivors alone keep up with λ, so the ages of parents have no distribution")
            rest = math.exp(logs[-1] + log_ratio) / -math.expm1(log_ratio)
            total, weighted = total + rest, weighted + rest * (logs[-1] + log_ratio / -math.expm1(log_ratio))
        return total, weighted
