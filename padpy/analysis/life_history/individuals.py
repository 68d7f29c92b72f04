"""Measures that depend on how individuals breed, and not on the mean kernels alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps

import numpy as np

from padpy.analysis.life_history.life_cycle import LifeCycle, remembered
from padpy.analysis.life_history.lifetime import Lifetime
from padpy.analysis.life_history.mean_kernel import fates_of
from padpy.compiler.mesh import mesh_of
from padpy.engine.individual_fates import BREEDS, Fates, either
from padpy.engine.kernels import cap_advice
from padpy.errors import UndefinedError, listing, warn

_OF_MATURITY = ("maturity_probability", "age_at_maturity", "size_at_maturity", "mature_life_expectancy")
BREEDING_TRAITS = (
    "reproduction_probability",
    "age_at_first_reproduction",
    *_OF_MATURITY,
    "lifetime_recruits_variance",
    "demographic_variance",
    "extinction_probability",
)
_CRITICAL = 1e-9  # a λ this near 1 cannot be told from it
_PLAIN_STEPS = 20  # they need no solve, and spare Newton's method its first ones
_NEWTON_STEPS = 100  # at λ = 1 each step only halves the error
_CONVERGED = 1e-12


@dataclass(frozen=True)
class _FirstTime:
    """An event that ends the wait for it: its chance in a step by branch and node, and the ``stay`` of others."""

    fates: Fates
    by_branch: np.ndarray
    stay: np.ndarray
    waiting: Lifetime

    def ever(self, worth: np.ndarray | float = 1.0) -> np.ndarray:
        """By starting node: the chance that it ever happens, times what it is worth where it does.

        ``worth`` is by node, or by branch and node.
        """
        fates, gain = self.fates, self.fates.mean(self.by_branch * worth)
        in_a_step = fates.step_back(
            np.zeros(fates.program.size), lambda later: gain + self.stay * fates.survival.pull(later)
        )
        return self.waiting.left(in_a_step)


def _noting_assumptions(measure: Callable[["IndividualMeasures"], float]) -> Callable[["IndividualMeasures"], float]:
    @wraps(measure)
    def noted(self: "IndividualMeasures") -> float:
        value = measure(self)
        if self.warns_of_assumptions and (assumption := self.assumption_behind(measure.__name__)):
            warn(f"{self.cycle.ipm.program.proto.id}: In {measure.__name__}, {assumption}.")
        return value

    return noted


class IndividualMeasures:
    cycle: LifeCycle
    warns_of_assumptions = False  # a table has its notes for that

    def assumption_behind(self, trait: str) -> str:
        """What padpy had to assume about how individuals breed in order to compute a trait.

        Parameters
        ----------
        trait : str
            The trait's name.

        Returns
        -------
        str
            The assumption in words, or an empty string if there is none.

        Examples
        --------
        >>> padpy.life_history(padpy.examples().proto("sheep1")).assumption_behind("extinction_probability")
        'litter size is assumed to be Poisson; to say how individuals breed, use with_breeding in Python'
        """
        breedings = self._fates.breedings if trait in BREEDING_TRAITS else []
        return max((each.assumption(trait in _OF_MATURITY) for each in breedings), key=len, default="")

    @remembered
    def _fates(self) -> Fates:
        return fates_of(self.cycle.ipm)

    def _first_time(self, by_branch: np.ndarray) -> _FirstTime:
        cycle, fates = self.cycle, self._fates
        stay = fates.mean(fates.survival.weights * (1 - by_branch))
        stay[: len(cycle.ones)] *= cycle.reached_from(cycle.newborns)
        return _FirstTime(fates, by_branch, stay, Lifetime(fates.scaled((fates.survival, stay))))

    @remembered
    def _recruit_chances(self) -> np.ndarray:
        """By branch, the chance of a recruit that is there to be counted at the next census."""
        self.cycle.require_reproduction()
        return either(*self._fates.any_recruit(self._fates.extended(self.cycle.ones, self._fates.lasting)))

    @remembered
    def _first_recruit(self) -> _FirstTime:
        return self._first_time(self._recruit_chances)

    @remembered
    def _first_breeding(self) -> _FirstTime:
        recruit, has_chance = self._recruit_chances, self._fates.has_chance
        if not has_chance.any():
            return self._first_recruit
        return self._first_time(np.where(has_chance, np.arange(3)[:, None] == BREEDS, recruit))

    def _probability(self, event: _FirstTime) -> float:
        if (chance := float(event.ever() @ self.cycle.newborns)) > 1 + 1e-6:
            raise UndefinedError(
                f"the chance of reproducing comes out above 1, since survival exceeds 1; {cap_advice(1)}"
            )
        return min(chance, 1.0)

    def _mean_among_those(self, event: _FirstTime, total: np.ndarray) -> float:
        if not (chance := self._probability(event)) > 0:
            raise UndefinedError("the cohort never reproduces")
        return float(total @ self.cycle.newborns) / chance

    def _mean_age(self, event: _FirstTime) -> float:
        return self._mean_among_those(event, event.waiting.left(event.ever()))

    @property
    @_noting_assumptions
    def reproduction_probability(self) -> float:
        """The chance that a newborn ever leaves a recruit: eMc (Ellner, Childs and Rees 2016, ch. 3).

        e is the chance of leaving a recruit in one step, and M is like N, but counts only the steps up to the first
        recruit. Both depend on how individuals breed, which ``ProtoIPM.with_breeding`` sets.
        """
        return self._probability(self._first_recruit)

    @property
    @_noting_assumptions
    def age_at_first_reproduction(self) -> float:
        """The mean age at which an individual leaves its first recruit, among individuals that ever leave one.

        It is eM²c / eMc, with e and M as in ``reproduction_probability``. The first step of life counts as age 1.
        """
        return self._mean_age(self._first_recruit)

    @property
    @_noting_assumptions
    def maturity_probability(self) -> float:
        """The chance that a newborn ever breeds, whether or not it leaves a recruit.

        It is bMc (Ellner, Childs and Rees 2016, ch. 3). b is the chance of breeding in one step, and M is like N, but
        counts only the steps up to the first breeding. If the model has no chance of breeding, to breed means to leave
        a recruit.
        """
        return self._probability(self._first_breeding)

    @property
    @_noting_assumptions
    def age_at_maturity(self) -> float:
        """The mean age at first breeding, among individuals that ever breed.

        It is bM²c / bMc, with b and M as in ``maturity_probability``. The first step of life counts as age 1.
        """
        return self._mean_age(self._first_breeding)

    @property
    @_noting_assumptions
    def size_at_maturity(self) -> float:
        """The mean size at first breeding, among individuals that first breed in a continuous state.

        It is (z∘b)Mc / bMc, for the sizes z, with b and M as in ``maturity_probability``.
        """
        event, slots = self._first_breeding, self._fates.program.slots.values()
        chance = self._fates.mean(event.by_branch)
        sized = [slot for slot in slots if slot.state.continuous and chance[slot.span].any()]
        if not sized:
            raise UndefinedError("the individuals that breed are in stages or discrete states, which have no size")
        traits = {slot.state.name for slot in sized if not slot.state.passing}
        if len(traits) > 1 or len({slot.state.mesh_key for slot in sized}) > 1:
            states = listing(dict.fromkeys(slot.state.name for slot in sized))
            raise UndefinedError(f"individuals breed in {states}, whose sizes have no common mean")
        inside, sizes = np.zeros((2, self._fates.size))
        for slot in sized:
            inside[slot.span] = 1
            sizes[slot.span] = np.resize(mesh_of(slot.state).nodes, slot.span.stop - slot.span.start)
        total = self._mean_among_those(event, event.ever(sizes))
        if not (share := self._mean_among_those(event, event.ever(inside))) > 0:
            raise UndefinedError("the cohort first breeds in a discrete state, which has no size")
        return total / share

    @property
    @_noting_assumptions
    def mature_life_expectancy(self) -> float:
        """The mean time that an individual lives from its first breeding on, counting the step in which it breeds.

        It is 1 + (b∘1ᵀNS)Mc / bMc, with b and M as in ``maturity_probability``. S is the survival of individuals that
        breed in a step, so the value is 1 if breeding is fatal. If everyone in a reproductive stage breeds, it equals
        Rage's ``life_expect_mean`` started from Rage's ``mature_distrib`` (Jones et al. 2022).
        """
        event, fates = self._first_breeding, self._fates
        ahead = fates.extended(self.cycle.cohort_lifetime.expectancy, fates.survival.pull)
        return 1 + self._mean_among_those(event, event.ever(fates.survival.means(ahead)))

    def _require_chances(self, start: np.ndarray) -> None:
        """Raise if survival is no chance somewhere on the way from this start."""
        fates, reached = self._fates, self.cycle.reached_from(start) > 0
        if most := fates.excess_survival(np.concatenate([reached, np.ones(fates.size - len(reached), bool)])):
            raise UndefinedError(f"survival reaches {most:.4g}, but a chance cannot be above 1; {cap_advice(1)}")

    def _summed_over_descendants(self, worth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of the summed worth at the next census, from each node within the step."""
        fates = self._fates
        mean = fates.extended(worth, fates.everyone)
        added = fates.variance(mean, mean)
        return mean, fates.extended(np.zeros(len(worth)), lambda later: added + fates.everyone(later))

    @property
    @_noting_assumptions
    def lifetime_recruits_variance(self) -> float:
        """The variance among newborns in the number of recruits that they leave in their lives.

        It is sNc + r²c − (rc)² (Ellner, Childs and Rees 2016, ch. 3). For each bin, r = 1ᵀ(F + C)N is the mean number
        of recruits still to come, and s is the variance, over one step, of the new recruits plus the parent's r.
        """
        cycle, fates = self.cycle, self._fates
        lifetime, newborns = cycle.cohort_lifetime, cycle.newborns
        self._require_chances(newborns)
        counted, spread = self._summed_over_descendants(cycle.ones)
        mean = lifetime.left(cycle.recruits_by_size)
        own = fates.extended(mean, lambda later: fates.recruits(counted) + fates.survival.pull(later))
        added = fates.variance(own, counted) + fates.recruits(spread)
        in_a_step = fates.step_back(np.zeros(len(mean)), lambda later: added + fates.survival.pull(later))
        return max(0.0, float((lifetime.left(in_a_step) + (mean - mean @ newborns) ** 2) @ newborns))

    @property
    @_noting_assumptions
    def demographic_variance(self) -> float:
        """How much individuals differ, by chance, in what they contribute to the next step's population.

        It is Σ w(z)·Var(V | z), where V is the summed reproductive value of an individual of size z and its recruits,
        one step later (Ellner et al. 2016).
        """
        ipm, fates = self.cycle.ipm, self._fates
        self._require_chances(ipm.stable_distribution)
        mean, spread = self._summed_over_descendants(ipm.reproductive_value)
        variance = fates.variance(mean, mean) + fates.everyone(spread)
        return max(0.0, float(variance[: ipm.program.size] @ ipm.stable_distribution))

    @remembered
    def _line_lasts(self) -> np.ndarray:
        """1 − q. Newton's method falls to it from 1 without overshooting, since the map is concave."""
        cycle, fates = self.cycle, self._fates
        _ = cycle.offspring_lifetime, cycle.cohort_lifetime  # raise if somebody lives for ever
        start = cycle.newborns + cycle.reproduction.apply(cycle.ones)
        self._require_chances(start)
        if cycle.ipm.lambda_ < 1 - _CRITICAL:
            return np.zeros_like(cycle.ones)
        reached = cycle.reached_from(start)
        lasts = np.array(reached)
        for _step in range(_PLAIN_STEPS):
            lasts = reached * np.minimum(fates.step_back(lasts, fates.lasting), 1)
        for _step in range(_NEWTON_STEPS):
            excess = reached * np.maximum(lasts - fates.step_back(lasts, fates.lasting), 0)
            if not excess.any():
                return lasts
            try:
                change = Lifetime(fates.lasting_slopes(fates.extended(lasts, fates.lasting), reached)).left(excess)
            except UndefinedError:
                # The slope is 1 within rounding only next to the root, where λ is 1.
                if excess.max() < _CONVERGED:
                    return lasts
                break
            lasts, before = np.clip(lasts - change, 0, 1), lasts
            if np.abs(lasts - before).max() < _CONVERGED:
                return lasts
        raise UndefinedError("the chance of extinction did not converge; survival may be very near 1")

    @property
    @_noting_assumptions
    def extinction_probability(self) -> float:
        """The chance that one newborn and all its descendants die out: qc (Ellner, Childs and Rees 2016).

        q is that chance for each bin. It is the least root of q = G(q), where G is the probability generating function
        of the survivor and recruits that one individual leaves in a step.
        """
        return 1 - float(self._line_lasts @ self.cycle.newborns)
