"""Transient measures, such as the damping ratio: how a population behaves before its structure is stable."""

import cmath
import math

import numpy as np

from padpy.analysis.life_history.bounds import highest_total, lowest_total
from padpy.analysis.life_history.life_cycle import LifeCycle, remembered
from padpy.engine import eigen
from padpy.errors import UndefinedError

_UNDAMPED = 1e-9  # a damping ratio this near 1 cannot be told from it
_SMALL_VALUE = 1e-4  # of the largest: below it, an element of an eigenvector may lack digits
_MOST_REFINING_STEPS = 1000


class TransientMeasures:
    cycle: LifeCycle

    @remembered
    def _second_eigenvalue(self) -> complex:
        ipm = self.cycle.ipm
        second = eigen.subdominant(ipm.projection, ipm.lambda_, ipm.reproductive_value, ipm.stable_distribution)
        if abs(second) < 1e-11 * ipm.lambda_:
            raise UndefinedError("the second eigenvalue is 0 within rounding: the population settles at once")
        if abs(second) > 0.99 * ipm.lambda_ and (period := self.cycle.period) > 1:
            # Every root of unity of this order gives an eigenvalue as large as λ, and the first gives the whole cycle.
            return cmath.rect(ipm.lambda_, 2 * math.pi / period)
        return second

    @property
    def damping_ratio(self) -> float:
        """How fast a population returns to its stable distribution: λ₁ / abs(λ₂) (Caswell 2001, ch. 4).

        λ₁ and λ₂ are the two eigenvalues of K with the largest modulus.
        """
        return max(1.0, self.cycle.ipm.lambda_ / abs(self._second_eigenvalue))

    @property
    def recovery_time(self) -> float:
        """The time in which a disturbance fades tenfold: log 10 / log(damping ratio) (Caswell 2001, ch. 4)."""
        if (period := self.cycle.period) > 1:
            raise UndefinedError(f"the population cycles for ever, every {period} steps, so it never recovers")
        if self.damping_ratio < 1 + _UNDAMPED:
            raise UndefinedError("the damping ratio is 1 within rounding, so a disturbance never fades")
        return math.log(10) / math.log(self.damping_ratio)

    @property
    def oscillation_period(self) -> float:
        """The period of the swings after a disturbance: 2π/arg λ₂, for the second eigenvalue (Caswell 2001, ch. 4)."""
        if (angle := abs(cmath.phase(self._second_eigenvalue))) < 1e-6:
            raise UndefinedError(
                "the second eigenvalue is real and positive, so the population settles without oscillating"
            )
        return 2 * math.pi / angle

    @remembered
    def _first_totals(self) -> np.ndarray:
        ipm = self.cycle.ipm
        if ipm.lambda_ == 0:
            raise UndefinedError("λ is 0")
        return ipm.projection.apply_left(self.cycle.ones) / ipm.lambda_

    @property
    def reactivity(self) -> float:
        """The largest size that a population can have after one step, relative to a stable population.

        It is the largest column sum of K/λ (Stott et al. 2011). In this and the other transient bounds, the population
        may start with any mix of sizes, and the stable population starts with as many individuals.
        """
        return float(self._first_totals.max())

    @property
    def first_step_attenuation(self) -> float:
        """The smallest size that a population can have after one step, relative to a stable population.

        It is the smallest column sum of K/λ (Stott et al. 2011).
        """
        return float(self._first_totals.min())

    @property
    def inertia(self) -> float:
        """The largest size that a population can have in the long run, relative to a stable population.

        It is max(v)·Σw / v·w (Stott et al. 2011).
        """
        return float(self.cycle.ipm.reproductive_value.max())

    @remembered
    def _last_totals(self) -> np.ndarray:
        """v, with its zeros exact and its smallest elements right to their own last digits."""
        ipm = self.cycle.ipm
        if ipm.settled:
            raise UndefinedError(
                "the kernel depends on frequencies, such as a sex ratio, and holds only near the stable ones, whereas "
                "this bound is over all starts; in Python, fix the frequencies with build(population=)"
            )
        values = ipm.reproductive_value * self.cycle.ancestors
        for _ in range(_MOST_REFINING_STEPS if self.cycle.ancestors.all() else 0):
            values, before = ipm.projection.apply_left(values) / ipm.lambda_, values
            if values.min() > _SMALL_VALUE * values.max() or np.allclose(values, before, rtol=1e-11, atol=0):
                break
        return values

    @property
    def inertia_lower(self) -> float:
        """The smallest size that a population can have in the long run, relative to a stable population.

        It is min(v)·Σw / v·w (Stott et al. 2011).
        """
        return float(self._last_totals.min())

    @remembered
    def max_amplification(self) -> float:
        """The largest size that a population can have at any time, relative to a stable population.

        It is the largest column sum of (K/λ)ᵗ over all t ≥ 0 (Stott et al. 2011). It is 1 if no population ever gets
        ahead of the stable population, and equals ``inertia`` if the lead is greatest in the long run.
        """
        return highest_total(self.cycle.ipm, self._last_totals)

    @remembered
    def max_attenuation(self) -> float:
        """The smallest size that a population can have at any time, relative to a stable population.

        It is the smallest column sum of (K/λ)ᵗ over all t ≥ 0 (Stott et al. 2011). It is 1 if no population ever falls
        behind the stable population, and equals ``inertia_lower`` if the lag is greatest in the long run.
        """
        return lowest_total(self.cycle.ipm, self._last_totals)

    @property
    def keyfitz_delta(self) -> float:
        """How far the newborns' sizes are from the stable distribution, from 0 to 1: ½·Σ|c − w| (Keyfitz 1968)."""
        return float(np.abs(self.cycle.newborns - self.cycle.ipm.stable_distribution).sum() / 2)
