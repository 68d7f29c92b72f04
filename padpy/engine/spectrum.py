"""Eigenvalues and eigenvectors of a matrix, group by group, so that the life cycle's own zeros are exact."""

from functools import lru_cache

import numpy as np

from padpy.caching import cached_property
from padpy.errors import UndefinedError
from padpy.structure.connections import SAME_GROWTH, eigenvalues, leads_to

FEW_NODES = 32
"""Up to this size, all the eigenvalues of a matrix cost less than an iteration for one of them."""


class Spectrum:
    """The paths between the nodes say which group of them sets the radius, and whom it feeds or is fed by.

    An eigenvector is None if it cannot be proved right in every element, and then the radius is in doubt too.
    """

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix, self._reach = matrix, leads_to(matrix)
        self.values = eigenvalues(matrix)
        self.radius: float = max(rates := self.values.real.tolist())
        fastest = [node for node, rate in enumerate(rates) if rate >= self.radius * (1 - SAME_GROWTH)]
        # Of several groups that grow equally fast, only one that feeds none of the others has an eigenvector.
        self._key = fastest[self._reach[:, fastest].sum(axis=0).argmin()] if len(fastest) > 1 else fastest[0]
        self.is_simple = len(fastest) == 1 or bool(self._reach[fastest, self._key].all())

    @cached_property
    def right(self) -> np.ndarray | None:
        return self._eigenvector(self._matrix, self._reach[:, self._key])

    @cached_property
    def left(self) -> np.ndarray | None:
        return self._eigenvector(self._matrix.T, self._reach[self._key])

    def _eigenvector(self, matrix: np.ndarray, reached: np.ndarray) -> np.ndarray | None:
        """By inverse iteration, summing to 1. The radius lies between the least and greatest of Kx/x (Collatz 1942)."""
        if not self.radius:
            return np.full(len(matrix), 1 / len(matrix))
        with np.errstate(all="ignore"):
            shifted = matrix * (reached / -self.radius)
            shifted.flat[:: len(matrix) + 1] += 1 + 1e-13
            try:
                inverse = np.linalg.inv(shifted)
            except np.linalg.LinAlgError:
                return None
            x = matrix.dot(np.abs(inverse.dot(inverse.dot(reached))))
            x /= x.sum()
            pairs = zip(x.tolist(), matrix.dot(x).tolist(), strict=True)
        return x if all(abs(after / self.radius - before) <= 1e-12 * before for before, after in pairs) else None


def non_negative(matrix: np.ndarray) -> np.ndarray:
    """The matrix without what rounding has put below 0, if it can be computed with."""
    with np.errstate(all="ignore"):
        if not np.isfinite(matrix.sum()):
            raise UndefinedError("the kernel's values are too large to compute with")
    return np.maximum(matrix, 0)


def spectrum_of(matrix: np.ndarray) -> Spectrum:
    return _spectrum(matrix.tobytes(), len(matrix))


@lru_cache(maxsize=128)  # λ, the eigenvectors and the damping ratio are asked for in turn, of a group of matrices
def _spectrum(cells: bytes, size: int) -> Spectrum:
    return Spectrum(non_negative(np.frombuffer(cells).reshape(size, size)))
