"""Sums over a lifetime: products with N = (I − U)⁻¹, which is never formed."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from padpy.caching import cached_property
from padpy.engine import eigen
from padpy.engine.kernels import cap_advice
from padpy.engine.operators import Operator
from padpy.errors import UndefinedError

_LONGEST_LIFE = 1e9  # beyond it, survival is 1 within rounding
_CHEAP_TO_FACTOR = 400  # up to this size, an LU factorization costs less than three iterative solves
_KRYLOV_STEPS = 40  # a smooth kernel needs about half as many
_PLAIN_STEPS = 12
_STEPS_TO_DECAY = 50
_RESIDUAL = 1e-12
_LONGEST_ITERATED_LIFE = 1e4  # the error is about this times the residual
Step = Callable[[np.ndarray], np.ndarray]


class Lifetime:
    """Products with N = I + U + U² + …: by a short iteration where that proves exact, else from one factorization."""

    def __init__(self, survival: Operator) -> None:
        self._survival = survival
        ones, size = np.ones(survival.size), survival.size
        self._weights = ones
        found = _iterated(survival.apply_left, ones) if _CHEAP_TO_FACTOR < size <= eigen.LARGEST_DENSE else None
        self._smooth = False
        if found is not None and found.min() > 0.5 and found.max() < _LONGEST_ITERATED_LIFE:
            self._smooth, self.expectancy = True, found
        else:
            singular = _never_decays(survival) if size > eigen.LARGEST_DENSE else self._factors[2]
            self.expectancy = np.zeros(1) if singular else self.left(ones)
        self.expectancy.setflags(write=False)
        # The solution is positive exactly if the series converges.
        if not (self.expectancy.min() > 0.5 and self.expectancy.max() < _LONGEST_LIFE):
            raise UndefinedError(
                f"some individuals never die (their long-run survival is {eigen.dominant(survival)[0]:.7g}), so "
                f"lifetimes are infinite; {cap_advice(0.98)}",
                "immortal",
            )
        if not self._smooth and size <= eigen.LARGEST_DENSE and self._factors[1].tolist() != [*range(size)]:
            # Swapping rows leaves rounding errors at nodes that nobody can reach, where there must be zeros. With each
            # row weighted by its life expectancy, the diagonal outweighs the rest of its column, so none is swapped.
            self._weights = self.expectancy
            del self._factors

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray, int]:
        """LU of I − U with its rows weighted, the pivots, and whether it is singular."""
        matrix = np.multiply(self._survival.dense(), -self._weights[:, None], order="F")
        matrix.flat[:: len(matrix) + 1] += self._weights
        return _lapack().dgetrf(matrix, overwrite_a=True)

    def left(self, v: np.ndarray) -> np.ndarray:
        """vN."""
        return self._solve(v, self._survival.apply_left, transpose=True)

    def right(self, x: np.ndarray) -> np.ndarray:
        """Nx."""
        return self._solve(x, self._survival.apply, transpose=False)

    def visits(self, cohort: np.ndarray) -> np.ndarray:
        """Nc for sums over many nodes, in which its tiniest elements need not be right."""
        found = _iterated(self._survival.apply, cohort, by_element=False) if self._smooth else None
        return self.right(cohort) if found is None else found

    def _solve(self, given: np.ndarray, step: Step, transpose: bool) -> np.ndarray:
        if self._smooth and given.ndim == 1 and given.min() >= 0 and (found := _iterated(step, given)) is not None:
            return found
        if self._survival.size <= eigen.LARGEST_DENSE:
            lu, pivots, _ = self._factors
            weights, dgetrs = self._weights if given.ndim == 1 else self._weights[:, None], _lapack().dgetrs
            return (
                weights * dgetrs(lu, pivots, given, trans=1)[0] if transpose else dgetrs(lu, pivots, weights * given)[0]
            )
        if given.ndim == 2:
            return np.column_stack([self._solve(column, step, transpose) for column in given.T])
        from scipy.sparse.linalg import LinearOperator, gmres

        system = LinearOperator((len(given),) * 2, lambda x: x - step(x), dtype=float)
        solution, failed = gmres(system, given, rtol=_RESIDUAL, restart=200, maxiter=20)
        if failed:
            raise UndefinedError("the sum over a lifetime did not converge; survival may be very near 1")
        return solution


@cache
def _lapack() -> ModuleType:
    """SciPy is slow to load, and an import statement in each solve would cost as much as a small solve does."""
    return import_module("scipy.linalg.lapack")


def _never_decays(survival: Operator) -> bool:
    """Survival decays if, after some steps, every node has lost a part of its individuals.

    That is tried first, because along a chain of ages the eigenvalue of survival is lost in rounding.
    """
    alive = np.ones(survival.size)
    for _ in range(_STEPS_TO_DECAY):
        if (alive := survival.apply_left(alive)).max() < 0.999:
            return False
    return eigen.dominant(survival)[0] >= 1


def _iterated(step: Step, given: np.ndarray, by_element: bool = True) -> np.ndarray | None:
    """x = given + step(x) by Arnoldi's method, or None unless every element satisfies that to its own last digits.

    SciPy's solvers test only the norm of the residual, and take longer to import than these solves take.
    """
    if not 0 < (length := np.sqrt(given @ given)) < np.inf:
        return None
    likely_residual = 1.0
    for known, hessenberg, norm in eigen.arnoldi_steps(step, given, _KRYLOV_STEPS):
        if (likely_residual := likely_residual * norm) > _RESIDUAL:  # too early to solve for the true one
            continue
        identity = np.eye(len(known))
        try:
            weights = np.linalg.solve(identity - hessenberg, identity[0])
        except np.linalg.LinAlgError:
            return None
        if not norm * abs(weights[-1]) > _RESIDUAL / 100 * np.abs(weights).max():
            return _verified(step, given, length * weights @ known, by_element)
    return None


def _verified(step: Step, given: np.ndarray, solution: np.ndarray, by_element: bool) -> np.ndarray | None:
    """Arnoldi's method leaves tiny elements few digits. A plain step makes each a sum of positive terms again."""
    for _ in range(_PLAIN_STEPS):
        following = given + step(solution)
        scale = np.abs(solution) if by_element else np.abs(solution).max()
        if (np.abs(following - solution) <= _RESIDUAL * scale).all():
            return solution
        solution = following
    return None
