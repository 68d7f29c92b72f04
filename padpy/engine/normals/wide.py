"""A large normal density with one sd, which is applied to vectors without its cells being computed."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from padpy.graph.normal_density import ROOT_TWO_PI

_FARTHEST = 32  # in sd between any point and any mean; further out the factors would underflow
_LARGEST_EXPONENT, _TERMS = 2, 18  # up to this size, so many Chebyshev polynomials give exp() to 14 digits
_CHEBYSHEV_POINTS = chebpts1(_TERMS)
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_CHEBYSHEV_POINTS, _TERMS - 1))
_STRIPES_AT_ONCE = 4  # BLAS is quickest with a multiple of so many rows


def rises_evenly(point: np.ndarray, sd: np.ndarray) -> bool:
    even = np.linspace(point[0], point[-1], len(point))
    return bool(point[0] < point[-1] and np.abs(point - even).max() < 1e-14 * sd.min())


def stripes(point: np.ndarray, height: int) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each stripe of so many even points, and the offset of each point from its stripe's middle."""
    step, half = (point[-1] - point[0]) / (len(point) - 1), (height - 1) / 2
    return point[0] + step * (np.arange(0, len(point), height) + half), step * (np.arange(height) - half)


class WideNormal:
    """An even mesh is cut into stripes, so that each point is the middle a of a stripe plus an offset b.

    In units of the sd, exp(−(a + b − m)²/2) = exp(−(a − m)²/2) · exp(bm) · exp(−ab − b²/2) for each mean m. These are
    three small tables. If the means lie close together, a few tall stripes keep bm small, and the second table is
    itself the product of two thin ones, from its Chebyshev series in m. Each cell keeps its digits, even in the far
    tails.
    """

    __array_ufunc__ = None  # NumPy then leaves ``vector @ self`` to this class

    def __init__(self, point: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> None:
        self._points, first, last = len(point), point[0], point[-1]
        step, centre = (last - first) / (self._points - 1) / sd, (mean.min() + mean.max()) / 2
        means = (mean - centre) / sd
        spread = max(means.max(), _LARGEST_EXPONENT)
        fewest = self._points * step * spread / (2 * _LARGEST_EXPONENT)
        tallest = math.ceil(self._points / (_STRIPES_AT_ONCE * math.ceil(fewest / _STRIPES_AT_ONCE)))
        height = max(tallest, math.isqrt(self._points))
        middles, offsets = stripes((point - centre) / sd, height)
        self._by_stripe = np.exp(-0.5 * np.square(middles[:, None] - means))
        self._by_point = np.exp(-offsets * (middles[:, None] + offsets / 2)) / (sd * ROOT_TWO_PI)
        if height == tallest:
            self._of_offsets = _TO_COEFFICIENTS @ np.exp(np.outer(spread * _CHEBYSHEV_POINTS, offsets))
            self._of_means = chebvander(means / spread, _TERMS - 1).T
        else:
            self._of_offsets, self._of_means = np.eye(height), np.exp(np.outer(offsets, means))

    @staticmethod
    def suits(point: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> bool:
        if sd.ndim or mean.ndim != 1:
            return False
        near = np.maximum(point[-1] - mean, mean - point[0]).max() < _FARTHEST * sd < np.inf
        return bool(near) and rises_evenly(point, sd)

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        by_offset = (self._by_stripe * x).dot(self._of_means.T).dot(self._of_offsets)
        return (self._by_point * by_offset).ravel()[: self._points]

    def __rmatmul__(self, v: np.ndarray) -> np.ndarray:
        padded = np.zeros(self._by_point.shape)
        padded.ravel()[: self._points] = v
        by_stripe = (padded * self._by_point).dot(self._of_offsets.T).dot(self._of_means)
        return np.einsum("sj,sj->j", by_stripe, self._by_stripe)
