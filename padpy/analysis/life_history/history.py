"""``life_history`` and its result, which gathers all measures and defines the main ones, such as R0."""

import html
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from padpy.analysis.life_history.breeders import Breeders
from padpy.analysis.life_history.growth_and_shrinkage import ProcessMeasures
from padpy.analysis.life_history.individuals import IndividualMeasures
from padpy.analysis.life_history.life_cycle import LifeCycle, Newborns, ipm_to_follow, remembered
from padpy.analysis.life_history.life_table import AgeMeasures
from padpy.analysis.life_history.lifetime import Lifetime
from padpy.analysis.life_history.sizes import SizeMeasures
from padpy.analysis.life_history.transients import TransientMeasures
from padpy.engine import eigen
from padpy.engine.ipm import IPM
from padpy.engine.kernels import cap_advice
from padpy.engine.operators import restricted
from padpy.errors import PadpyError, UndefinedError, unknown
from padpy.model.proto import ProtoIPM
from padpy.structure.levels import Level
from padpy.structure.model_structure import years_a_step
from padpy.structure.parts import ROLES
from padpy.terminal import printable_repr

if TYPE_CHECKING:
    import pandas as pd

MAIN_MEASURES = (
    "R0",
    "generation_time",
    "mean_parent_age",
    "life_expectancy",
    "lifespan_variance",
    "longevity",
    "damping_ratio",
)
_TIMES = (
    "generation_time",
    "mean_parent_age",
    "life_expectancy",
    "life_expectancy_by_size",
    "longevity",
    "cohort_generation_time",
    "age_at_first_reproduction",
    "age_at_maturity",
    "mature_life_expectancy",
    "oscillation_period",
    "recovery_time",
    "fundamental_operator",
)
_POWERS_OF_TIME = dict.fromkeys(_TIMES, 1) | {"lifespan_variance": 2, "lifespan_variance_by_size": 2}
_RATES = ("damping_ratio", "mean_survival")


class LifeHistory(AgeMeasures, IndividualMeasures, SizeMeasures, ProcessMeasures, TransientMeasures):
    """The life-history measures of one model. ``padpy.life_history`` returns them.

    Each measure is computed when you first ask for it, and raises ``UndefinedError`` if the model gives it no value.
    Time is in steps, unless ``life_history`` was given ``years=True``.

    In the formulas, the kernel K is the sum of survival U, fecundity F and clonal reproduction C, and N = (I − U)⁻¹.
    The vector w is the stable distribution, v the reproductive value and c the distribution of newborns, and 1ᵀ sums
    each column. l_x is the share of a cohort that is alive at age x, and m_x the recruits of each survivor at that age.

    Parameters
    ----------
    ipm : IPM
        The built model.
    newborns : {"established", "smallest"}, array or mapping, optional
        The individuals whose lives are followed, as in ``life_history``.

    Examples
    --------
    >>> round(padpy.life_history(padpy.examples().proto("carpo1")).generation_time, 2)
    27.79
    """

    _unit = "step"

    def __init__(self, ipm: IPM, newborns: Newborns | None = None) -> None:
        self.ipm = ipm
        self.cycle = LifeCycle(ipm, newborns)

    def __getstate__(self) -> dict[str, object]:
        # What was computed holds functions, which do not pickle, and can be computed again.
        return {"ipm": self.ipm, "cycle": self.cycle, "warns_of_assumptions": self.warns_of_assumptions}

    @property
    def newborns(self) -> np.ndarray:
        """The share of the newborns in each bin, c. It is proportional to (F + C)·w, unless you gave ``newborns``."""
        return self.cycle.newborns.copy()

    @property
    def survival_by_size(self) -> np.ndarray:
        """The chance to survive one step, for each bin: 1ᵀU. Eviction that is not corrected counts as death."""
        return self.cycle.survival_by_size.copy()

    @property
    def life_expectancy_by_size(self) -> np.ndarray:
        """The mean time left to live for an individual in each bin, counting the present step.

        It is 1ᵀN (Ellner, Childs and Rees 2016, table 3.3).
        """
        return self.cycle.lifetime.expectancy.copy()

    @property
    def life_expectancy(self) -> float:
        """The mean lifespan of a newborn: 1ᵀNc (Ellner, Childs and Rees 2016, table 3.3)."""
        return float(self.cycle.cohort_lifetime.expectancy @ self.newborns)

    @staticmethod
    def _squared_lifespan(lifetime: Lifetime) -> np.ndarray:
        return 2 * lifetime.left(lifetime.expectancy) - lifetime.expectancy

    @staticmethod
    def _variance(square: np.ndarray, mean: np.ndarray | float) -> np.ndarray:
        if np.count_nonzero((variance := square - mean**2) < -1e-9 * square):
            raise UndefinedError(
                f"the variance of lifespan comes out negative, since survival exceeds 1; {cap_advice(1)}"
            )
        # If all die at one age, the difference is only rounding.
        return np.where(variance > 1e-14 * square, variance, 0)

    @property
    def lifespan_variance_by_size(self) -> np.ndarray:
        """The variance of the time left to live, for each bin: 1ᵀ(2N² − N) − (1ᵀN)² (Ellner et al. 2016, table 3.3)."""
        return self._variance(self._squared_lifespan(self.cycle.lifetime), self.life_expectancy_by_size)

    @property
    def lifespan_variance(self) -> float:
        """The variance of lifespan among all newborns: 1ᵀ(2N² − N)c − (1ᵀNc)² (Ellner, Childs and Rees 2016, ch. 3)."""
        square = self._squared_lifespan(self.cycle.cohort_lifetime) @ self.newborns
        return float(self._variance(square, self.life_expectancy))

    @property
    def lifetime_recruits_by_size(self) -> np.ndarray:
        """The mean number of recruits still to come, for each bin: 1ᵀ(F + C)N (Ellner et al. 2016, table 3.3)."""
        return np.maximum(self.cycle.lifetime.left(self.cycle.recruits_by_size), 0)

    @property
    def lifetime_recruits(self) -> float:
        """The mean number of recruits in a newborn's life: 1ᵀ(F + C)Nc (Ellner, Childs and Rees 2016, table 3.3)."""
        return float(self._cohort_recruits @ self.newborns)

    @remembered
    def _cohort_recruits(self) -> np.ndarray:
        return np.maximum(self.cycle.cohort_lifetime.left(self.cycle.recruits_by_size), 0)

    @remembered
    def R0(self) -> float:
        """The net reproductive rate: the factor by which the population grows in a generation.

        It is the dominant eigenvalue of (F + C)N (Caswell 2001, ch. 5).
        """
        if not self.cycle.recruits_by_size.any():
            return 0.0
        generation = self.cycle.between_birth_kinds
        return float(generation.dense()[0, 0]) if generation.size == 1 else eigen.dominant(generation)[0]

    @property
    def _breeders(self) -> Breeders:
        self.cycle.require_reproduction()
        if not self.cycle.breeders:
            raise UndefinedError("R0 is 0: the life cycle is never completed, so there are no generations")
        return self.cycle.breeders

    @property
    def generation_time(self) -> float:
        """The time in which the population grows by the factor R0: log R0 / log λ (Caswell 2001, ch. 5).

        R0 and λ are computed for the part of the life cycle that breeds. They differ from the whole model's values only
        if a stage past breeding sets λ, or if separate parts of the life cycle renew themselves.
        """
        breeders, net = self._breeders, self.R0
        if breeders.has_rivals:
            net = eigen.dominant(restricted(self.cycle.next_generation, breeders.nodes))[0]
        if net == 0:
            raise UndefinedError("R0 is too small to compute with")
        if abs(breeders.growth - 1) < 1e-8:
            raise UndefinedError("λ is 1, where log R0 / log λ is 0/0; use mean_parent_age")
        return math.log(net) / math.log(breeders.growth)

    @property
    def mean_parent_age(self) -> float:
        """The mean age of parents in a population at its stable distribution.

        It is λ·vw / v(F + C)w (Bienvenu and Legendre 2015), for the part of the life cycle that breeds.
        """
        breeders = self._breeders
        share = float(breeders.eigenvectors[0] @ self.cycle.births) / breeders.growth
        if share < 1e-10:
            raise UndefinedError("λ depends on survival alone, and offspring add nothing to it")
        return 1 / share

    @property
    def cohort_generation_time(self) -> float:
        """The mean age at which a cohort has its offspring.

        It is Σ (x + 1)·l_x·m_x / Σ l_x·m_x = 1ᵀ(F + C)N²c / 1ᵀ(F + C)Nc (Steiner et al. 2014).
        """
        if not (total := self.lifetime_recruits) > 0:
            raise UndefinedError("the cohort never reproduces")
        return float(self.cycle.cohort_lifetime.left(self._cohort_recruits) @ self.newborns) / total

    @property
    def mean_survival(self) -> float:
        """The mean survival in a population at its stable distribution: 1ᵀUw (Franco and Silvertown 2004)."""
        return float(self.cycle.survival_by_size @ self.ipm.stable_distribution)

    @property
    def mean_fecundity(self) -> float:
        """Recruits per individual and step at the stable distribution: 1ᵀ(F + C)w (Franco and Silvertown 2004)."""
        return float(self.cycle.recruits_by_size @ self.ipm.stable_distribution)

    def role_elasticity(self, role: str) -> float:
        """The elasticity of λ to survival, to fecundity or to clonal reproduction.

        It is vXw / (λ·vw), where X is the sum of the kernels with that role (de Kroon et al. 1986).

        Parameters
        ----------
        role : {"survival", "fecundity", "clonal"}
            The role of the kernels to perturb.

        Returns
        -------
        float
            The elasticities of the three roles sum to 1.

        Examples
        --------
        >>> history = padpy.life_history(padpy.examples().proto("carpo1"))
        >>> history.role_elasticity("clonal")
        0.0
        """
        if role not in ROLES:
            raise unknown("role", role, ROLES)
        ipm = self.ipm
        return float(ipm.reproductive_value @ self.cycle.part(role).apply(ipm.stable_distribution)) / ipm.lambda_

    def to_frame(self) -> "pd.DataFrame":
        """A row for each main measure: ``trait``, ``value``, ``unit``, and a ``note`` that says why a value is missing.

        The values are not checked. ``analyze`` gives them with their verdicts.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> padpy.life_history(padpy.examples().proto("carpo1")).to_frame()["trait"].tolist()[:2]
        ['R0', 'generation_time']
        """
        import pandas as pd

        units = {1: f"{self._unit}s", 2: f"{self._unit}s²"}
        rows = []
        for name in MAIN_MEASURES:
            unit = f"per {self._unit}" if name in _RATES else units.get(_POWERS_OF_TIME.get(name, 0), "")
            try:
                rows.append((name, getattr(self, name), unit, ""))
            except UndefinedError as reason:
                rows.append((name, math.nan, unit, reason.message))
        return pd.DataFrame(rows, columns=["trait", "value", "unit", "note"])

    def _main_values(self) -> dict[str, str]:
        shown = {}
        for name in MAIN_MEASURES:
            try:
                shown[name] = f"{getattr(self, name):.5g}"
            except UndefinedError as reason:
                shown[name] = f"undefined: {reason.message}"
        return shown

    @printable_repr
    def __repr__(self) -> str:
        lines = (f"  {name:<18} {value}" for name, value in self._main_values().items())
        return "\n".join([f"Life history of {self.ipm!r}, in {self._unit}s", *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td>{html.escape(value)}</td></tr>" for name, value in self._main_values().items()
        )
        caption = f"Life history of {html.escape(repr(self.ipm)[1:-1])}, in {self._unit}s"
        return f"<p>{caption}</p><table>{rows}</table>"


class _InYears(LifeHistory):
    """The measures build on each other in steps, so each is asked of a history in steps and then converted."""

    _unit = "year"

    def __init__(self, in_steps: LifeHistory) -> None:
        self._in_steps, self._years = in_steps, years_a_step(in_steps.ipm.proto.metadata)
        if not self._years:
            message = "The length of a step is unknown. Give the model a periodicity, or use years=False."
            raise UndefinedError(message).within(in_steps.ipm.proto.id)

    def __getstate__(self) -> dict[str, object]:
        return vars(self)

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("_") or name == "to_frame":
            return super().__getattribute__(name)
        value = getattr(self._in_steps, name)
        if name == "passage_time":
            return lambda size, state=None: value(size, state).scaled(self._years)
        if name in _RATES:
            try:
                return math.pow(value, 1 / self._years)
            except OverflowError:
                raise UndefinedError("the value for a year is not a finite number") from None
        return value * self._years ** _POWERS_OF_TIME[name] if name in _POWERS_OF_TIME else value


def life_history(
    model: IPM | ProtoIPM,
    *,
    level: Level = None,
    newborns: Newborns | None = None,
    cap_survival: float | None = None,
    years: bool = False,
) -> LifeHistory:
    """Compute one model's life-history measures, such as R0, generation time and life expectancy.

    Some measures are curves over an individual's starting size, and others are means over the newborns. They rest on N
    = (I − U)⁻¹, where U is the sum of the survival kernels (Ellner, Childs and Rees 2016, ch. 3). The values are not
    checked: ``analyze`` gives them with verdicts.

    Parameters
    ----------
    model : IPM or ProtoIPM
        One model.
    level : str, optional
        The site, year or treatment to use, if the model has several.
    newborns : {"established", "smallest"}, array or mapping, optional
        The individuals whose lives are followed. By default they are the offspring of a population at its stable
        distribution, (F + C)·w. "established" follows these offspring from when they first enter a continuous state,
        for example on leaving the seed bank. "smallest" starts everyone in the first bin of the first continuous state.
        You can also name a stage or state, or give counts: an array with a count for each bin, or a mapping or Series
        by state or stage.
    cap_survival : float, optional
        The highest survival to allow, such as 0.99. Survival is scaled down to it wherever it is higher.
    years : bool, default False
        Give times and rates in years, as ``analyze`` does. A measure that describes one step, such as
        ``survival_by_size`` or an elasticity, stays as it is.

    Returns
    -------
    LifeHistory
        The measures, each computed when it is asked for.

    Examples
    --------
    >>> history = padpy.life_history(padpy.examples().proto("draco5"), newborns="smallest")
    >>> round(history.life_expectancy, 2)
    1.07
    """
    if years not in (True, False):
        raise PadpyError(f"years must be True or False, not {years!r}.")
    history = LifeHistory(ipm_to_follow(model, level, cap_survival, newborns), newborns)
    history.warns_of_assumptions = True
    return _InYears(history) if years else history
