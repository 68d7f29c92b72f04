"""A model split into survival U and reproduction F + C, with the sums over a lifetime that rest on that split."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from padpy.compiler.mesh import mesh_of
from padpy.engine import eigen
from padpy.engine.inputs import Population, population_vector
from padpy.engine.ipm import IPM
from padpy.engine.operators import Composed, Operator, from_matrix
from padpy.errors import PadpyError, UndefinedError, listing, unknown
from padpy.model.parts import ROLES, State

T = TypeVar("T")
_LONGEST_LIFE = 1e9  # beyond it, survival is 1 within rounding


def remembered(method: Callable[[Any], T]) -> "cached_property[T]":
    """A cached property that also remembers being undefined, which can be as costly to find out."""

    @wraps(method)
    def attempt(self: Any) -> T:
        reasons = self.__dict__.setdefault("_undefined", {})
        if method.__name__ not in reasons:
            try:
                return method(self)
            except UndefinedError as error:
                reasons[method.__name__] = (error.message, error.code)
        raise UndefinedError(*reasons[method.__name__])

    return cached_property(attempt)


class Lifetime:
    """Products with N = (I − U)⁻¹ = I + U + U² + …, from one factorization, or iteratively for a large model."""

    def __init__(self, survival: Operator) -> None:
        from scipy.linalg.lapack import dgetrf

        self._survival, self._factors = survival, None
        singular = 0
        if survival.size <= eigen.LARGEST_DENSE:
            matrix = np.negative(dense := survival.dense(), out=dense)
            matrix.flat[:: survival.size + 1] += 1
            *self._factors, singular = dgetrf(matrix.T, overwrite_a=True)
        elif eigen.dominant(survival)[0] >= 1:
            singular = 1
        self.expectancy = np.zeros(1) if singular else self.left(np.ones(survival.size))
        # The solution is positive exactly if the series converges.
        if not (self.expectancy.min() > 0.5 and self.expectancy.max() < _LONGEST_LIFE):
            raise UndefinedError(
                f"survival never decays (its spectral radius is {eigen.dominant(survival)[0]:.7g}), so lifetimes are "
                "infinite; cap it, for instance with cap_survival=0.98 (--cap-survival 0.98)",
                "immortal",
            )

    def left(self, v: np.ndarray) -> np.ndarray:
        """vN."""
        return self._solve(v, self._survival.apply_left, 0)

    def right(self, x: np.ndarray) -> np.ndarray:
        """Nx."""
        return self._solve(x, self._survival.apply, 1)

    def _solve(self, given: np.ndarray, step: Callable[[np.ndarray], np.ndarray], transpose: int) -> np.ndarray:
        if self._factors is not None:
            from scipy.linalg.lapack import dgetrs

            return dgetrs(*self._factors, given, trans=transpose)[0]
        if given.ndim == 2:
            return np.column_stack([self._solve(column, step, transpose) for column in given.T])
        from scipy.sparse.linalg import LinearOperator, gmres

        system = LinearOperator((len(given),) * 2, lambda x: x - step(x), dtype=float)
        solution, failed = gmres(system, given, rtol=1e-12, restart=200, maxiter=20)
        if failed:
            raise UndefinedError("the sum over a lifetime did not converge; survival may be very near 1")
        return solution


class LifeCycle:
    def __init__(self, ipm: IPM, newborns: Population | None = None) -> None:
        self.ipm = ipm
        self.ones = np.ones(ipm.program.size)
        self._newborns = None if newborns is None else population_vector(ipm.program, newborns)
        if self._newborns is not None and not self._newborns.any():
            raise PadpyError("The distribution of newborns is empty.")

    def part(self, *roles: str) -> Operator:
        """The part of K with these consecutive roles. Over several seasons, a path has the last of its roles."""
        ipm = self.ipm
        first, last = ROLES.index(roles[0]), ROLES.index(roles[-1])
        if not ipm.program.periodic or first == 0:
            return ipm.part(roles)
        return from_matrix(np.maximum(ipm.part(ROLES[: last + 1]).dense() - ipm.part(ROLES[:first]).dense(), 0))

    @cached_property
    def survival(self) -> Operator:
        return self.part("survival")

    @cached_property
    def reproduction(self) -> Operator:
        return self.part("fecundity", "clonal")

    @cached_property
    def survival_by_size(self) -> np.ndarray:
        return self.survival.apply_left(self.ones)

    @cached_property
    def recruits_by_size(self) -> np.ndarray:
        return self.reproduction.apply_left(self.ones)

    @remembered
    def lifetime(self) -> Lifetime:
        return Lifetime(self.survival)

    def lifetime_until(self, stay: np.ndarray) -> Lifetime:
        """The lifetime of those who, in each step, are still followed with the chance ``stay``."""
        u = self.survival
        return Lifetime(
            Composed(u.size, lambda x: u.apply(stay * x), lambda v: stay * u.apply_left(v), lambda: u.dense() * stay)
        )

    def require_reproduction(self) -> None:
        if not self.recruits_by_size.max() > 0:
            raise UndefinedError(
                "the model has no reproduction; check its kernel roles, or give a cohort with "
                "padpy.life_history(ipm, newborns=...)",
                "no-reproduction",
            )

    @remembered
    def births(self) -> np.ndarray:
        """(F + C)·w."""
        self.require_reproduction()
        births, most = self.reproduction.apply(self.ipm.stable_distribution), self.recruits_by_size.max()
        if births.sum() < 1e-9 * most:
            # The parents are so rare that only an eigenvector accurate in its smallest elements can tell.
            births = self.reproduction.apply(eigen.dominant(self.ipm.projection, self.recruits_by_size)[1])
        if not births.sum() > 1e-25 * most:
            raise UndefinedError(
                "nobody in the stable population reproduces; give a cohort with padpy.life_history(ipm, newborns=...)"
            )
        return births

    @property
    def newborns(self) -> np.ndarray:
        cohort = self.births if self._newborns is None else self._newborns
        return cohort / cohort.sum()

    @cached_property
    def next_generation(self) -> Operator:
        """(F + C)·N."""
        r, n = self.reproduction, self.lifetime
        return Composed(
            r.size, lambda x: r.apply(n.right(x)), lambda v: n.left(r.apply_left(v)), lambda: n.left(r.dense().T).T
        )

    def trait(self, state: str | None) -> State:
        continuous = {each.name: each for each in self.ipm.proto.states if each.continuous and not each.passing}
        if state is None and len(continuous) != 1:
            raise UndefinedError(
                f"size needs one continuous state; the model has {listing(continuous) or 'none'}, so name "
                "one with state="
            )
        if state is not None and state not in continuous:
            raise unknown("continuous state", state, continuous)
        return continuous[state or next(iter(continuous))]

    def sizes(self, state: str | None) -> tuple[np.ndarray, np.ndarray]:
        """For each node: whether it belongs to a continuous state, and its size there (else 0)."""
        trait = self.trait(state)
        inside, sizes = np.zeros_like(self.ones), np.zeros_like(self.ones)
        for slot in self.ipm.program.slots.values():
            if slot.state.name == trait.name:
                inside[slot.span] = 1
                sizes[slot.span] = np.resize(mesh_of(trait).nodes, slot.span.stop - slot.span.start)
        return inside, sizes
