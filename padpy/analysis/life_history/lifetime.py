"""Sums over a lifetime: products with N = (I − U)⁻¹, which is never formed."""

from collections.abc import Callable

import numpy as np

from padpy.engine import eigen
from padpy.engine.operators import Operator
from padpy.errors import UndefinedError

_LONGEST_LIFE = 1e9  # beyond it, survival is 1 within rounding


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
                "infinite; cap it, as with cap_survival=0.98 (--cap-survival 0.98) or ipm.with_survival_cap(0.98)",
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
