"""The sum of many normal densities that differ only in their means, as those of a model's years often do."""

import math

import numpy as np

from padpy.engine.normals.large import LargeNormal
from padpy.engine.normals.wide import rises_evenly, stripes
from padpy.graph.normal_density import ROOT_TWO_PI, normal_density

_FEWEST = 4  # densities, and points in a stripe; with fewer it is quicker to compute every cell
_MOST_OUTSIDE = 5  # in sd; a density whose mean lies further outside the mesh has only a far tail on it
_HALF_STRIPE, _REACH = 3, 30  # in sd; a density counts as 0 in a stripe whose middle is beyond its reach
_LARGEST_EXPONENT = 200
_CELLS_AT_ONCE = 40_000
_MOST_HELD = 300  # densities; a long run has too many to keep them all


class NormalSum:
    """The mesh is cut into stripes as for a ``WideNormal``, but the means are measured from their average in a column.

    In each column the sum is then a product of two small tables: exp(−(a − m)²/2) by stripe and density, and exp(bm) by
    density and offset.
    """

    def __init__(self, like: LargeNormal) -> None:
        self._point, self._sd = like.point, like.sd
        self._terms: list[tuple[np.ndarray, np.ndarray]] = []
        self._earlier: np.ndarray | float = 0.0

    def add(self, density: LargeNormal, weights: np.ndarray) -> bool:
        """Add a density with a weight for each column. False if it differs from the others in more than its means."""
        if belongs := np.array_equal(density.sd, self._sd) and np.array_equal(density.point, self._point):
            if len(self._terms) == _MOST_HELD:
                self._earlier, self._terms = self.cells(), []
            self._terms.append((density.mean, weights))
        return belongs

    def cells(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._sum_of_terms() + self._earlier

    def _sum_of_terms(self) -> np.ndarray:
        means, weights = np.transpose(self._terms, (1, 2, 0))
        sd = np.broadcast_to(self._sd, len(means))[:, None]
        if (height := self._height(means, sd)) < _FEWEST:
            return np.asarray(sum(normal_density(self._point[:, None], m, self._sd) * w for m, w in self._terms))
        middles, offsets = stripes(self._point, height)
        by_column = np.empty((len(means), len(middles), height))
        count = max(1, _CELLS_AT_ONCE // (len(middles) * max(len(self._terms), height)))
        for some in (slice(first, first + count) for first in range(0, len(means), count)):
            centres = means[some].mean(axis=1, keepdims=True)
            a, b, m = (middles - centres) / sd[some], offsets / sd[some], (means[some] - centres) / sd[some]
            squares = np.square(a[:, :, None] - m[:, None])
            by_stripe = np.exp(-0.5 * squares, out=np.zeros(squares.shape), where=squares < _REACH**2)
            by_offset = np.exp(m[:, :, None] * b[:, None]) * (weights[some] / (sd[some] * ROOT_TWO_PI))[:, :, None]
            by_column[some] = (by_stripe @ by_offset) * np.exp(-b[:, None] * (a[:, :, None] + b[:, None] / 2))
        return by_column.reshape(len(means), -1)[:, : len(self._point)].T

    def _height(self, means: np.ndarray, sd: np.ndarray) -> int:
        """The most points in a stripe with which no table overflows. 0 if stripes do not suit these densities."""
        first, last = self._point[[0, -1]]
        outside = (np.maximum(first - means, means - last) / sd).max()
        if len(self._terms) < _FEWEST or not outside <= _MOST_OUTSIDE or not rises_evenly(self._point, sd):
            return 0
        span = (last - first) / sd.min()
        half = min(_HALF_STRIPE, _LARGEST_EXPONENT / (span + 2 * _MOST_OUTSIDE))
        return int(min(math.sqrt(len(self._point)), 2 * half / span * (len(self._point) - 1)))
