"""The life table of a cohort, and the measures that are read from it, such as longevity and entropy."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from padpy.analysis.life_history.cohort import Cohort
from padpy.analysis.life_history.life_cycle import LifeCycle, Newborns, ipm_to_follow, remembered
from padpy.engine.ipm import IPM
from padpy.engine.operators import restricted
from padpy.errors import UndefinedError, require_count
from padpy.model.proto import ProtoIPM
from padpy.structure.levels import Level
from padpy.structure.model_structure import years_a_step

if TYPE_CHECKING:
    import pandas as pd


class AgeMeasures:
    """Measures of the schedules l_x = 1ᵀUˣc and m_x = 1ᵀ(F + C)Uˣc / l_x, for newborns c."""

    cycle: LifeCycle

    @remembered
    def _cohort(self) -> Cohort:
        return Cohort(self.cycle)

    @remembered
    def longevity(self) -> float:
        """The age at which 1% of a cohort is left: the first x with l_x ≤ 0.01 (Jones et al. 2022)."""
        return float(self._cohort.age_when(0.01))

    @remembered
    def keyfitz_entropy(self) -> float:
        """How unequal the ages at death are: −Σ l_x·log l_x / Σ l_x (Keyfitz 1977)."""
        _ = self.cycle.cohort_lifetime
        total, weighted = self._cohort.log_sums(1, with_recruits=False)
        return -weighted / total

    @remembered
    def keyfitz_entropy_discrete(self) -> float:
        """Keyfitz's entropy for discrete time, which is 1 under constant mortality and below 1 if mortality rises.

        It is Σ (l_x − l_(x+1))·e_x / e_0, where e_x is the life expectancy at age x (Giaimo 2024, as in Rage).
        """
        expectancy = float(self.cycle.cohort_lifetime.expectancy @ self.cycle.newborns)
        return self._cohort.steps_lost() / expectancy

    @remembered
    def demetrius_entropy(self) -> float:
        """How widely reproduction is spread over ages. It is 0 if all offspring are born at one age.

        It is −Σ p_x·log p_x, where p_x ∝ λ⁻ˣ·l_x·m_x sums to 1 (Demetrius 1974). λ is computed for the part of the life
        cycle that breeds.
        """
        _ = self.cycle.cohort_lifetime, self.cycle.births
        cohort, growth = self._cohort, self.cycle.ipm.lambda_
        if (breeders := self.cycle.breeders) and not breeders.sets_lambda:
            cohort, growth = Cohort(self.cycle, restricted(self.cycle.survival, breeders.nodes)), breeders.growth
        total, weighted = cohort.log_sums(1 / growth, with_recruits=True)
        if not total > 0:
            raise UndefinedError("the cohort never reproduces")
        # If all parents have one age, the difference is only rounding.
        return entropy if (entropy := math.log(total) - weighted / total) > 1e-14 else 0.0

    def _until_longevity(self) -> tuple[np.ndarray, np.ndarray]:
        log_alive, recruits = self._cohort.schedule(int(self.longevity))
        alive = np.isfinite(log_alive)
        if alive.sum() < 3:
            raise UndefinedError("a cohort is gone within two steps, which is too short to measure a trend with age")
        return log_alive[alive], recruits[alive]

    @remembered
    def shape_survival(self) -> float:
        """Whether mortality rises with age (up to 0.5) or falls with age (down to −0.5).

        It is the area under log l_x up to the longevity, with both axes scaled to 0–1, minus ½ (Jones et al. 2022).
        """
        log_alive, _ = self._until_longevity()
        if not log_alive[-1] < 0:
            raise UndefinedError("the whole cohort dies at one age, so survival has no shape")
        return float(np.trapezoid(1 - log_alive / log_alive[-1]) / (len(log_alive) - 1) - 0.5)

    @remembered
    def shape_reproduction(self) -> float:
        """Whether reproduction falls with age (up to 0.5) or rises with age (down to −0.5).

        It is the area under cumulative m_x up to the longevity, scaled to 0–1, minus ½ (Baudisch and Stott 2019).
        """
        _ = self.cycle.recruits_by_size  # raises if they are unknown
        cumulative = np.cumsum([0, *self._until_longevity()[1]])
        if not cumulative[-1] > 0:
            raise UndefinedError("the cohort does not reproduce before 99% of it has died")
        return float(np.trapezoid(cumulative / cumulative[-1]) / (len(cumulative) - 1) - 0.5)


def life_table(
    model: IPM | ProtoIPM,
    *,
    level: Level = None,
    newborns: Newborns | None = None,
    last_age: int | None = None,
    cap_survival: float | None = None,
) -> pd.DataFrame:
    """A life table: survivorship and reproduction by age, from age 0 until 1% of a cohort is left.

    For newborns c, survival U and reproduction F + C, the share that is alive at age x is l_x = 1ᵀUˣc. Each survivor
    has m_x = 1ᵀ(F + C)Uˣc / l_x recruits. The chance to survive the next step is p_x = l_(x+1)/l_x, and the hazard is
    −log p_x (Caswell 2001, ch. 5).

    Parameters
    ----------
    model : IPM or ProtoIPM
        One model.
    level : str, optional
        The site, year or treatment to use, if the model has several.
    newborns : {"established", "smallest"}, array or mapping, optional
        The individuals whose lives are followed, as in ``life_history``.
    last_age : int, optional
        Stop at this age, however much of the cohort is left.
    cap_survival : float, optional
        The highest survival to allow, such as 0.99. Survival is scaled down to it wherever it is higher.

    Returns
    -------
    pandas.DataFrame
        A row for each ``age``, with ``lx``, ``mx``, ``px`` and ``hazard``.

    Examples
    --------
    >>> table = padpy.life_table(padpy.examples().proto("carpo1"), last_age=2)
    >>> table["age"].tolist(), float(table["lx"][0])
    ([0, 1, 2], 1.0)
    """
    import pandas as pd

    ipm = ipm_to_follow(model, level, cap_survival, newborns)
    cohort = Cohort(LifeCycle(ipm, newborns))
    require_count("last_age", last_age := cohort.age_when(0.01) if last_age is None else last_age, 0)
    log_alive, recruits = cohort.schedule(last_age + 1)
    ages = np.flatnonzero(np.isfinite(log_alive[:-1]))
    hazard = log_alive[ages] - log_alive[ages + 1]
    table = pd.DataFrame(
        {"age": ages, "lx": np.exp(log_alive[ages]), "mx": recruits[ages], "px": np.exp(-hazard), "hazard": hazard}
    )
    table.attrs["years_a_step"] = years_a_step(ipm.proto.metadata)  # for the axes of its plot
    return table
