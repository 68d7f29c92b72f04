"""A large normal density with one sd, which is applied to vectors without its cells being computed."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import Node
from padpy.graph.normal_density import ROOT_TWO_PI

_LEAST_BINS = 400  # with fewer, the cells are cheap, and most analyses need them anyway
_FARTHEST = 32  # in sd between any point and any mean; further out the factors would underflow
_LARGEST_EXPONENT, _TERMS = 2, 24  # up to this size, so many terms of its series give exp() to 15 digits
_FACTORIALS = np.cumprod([1.0, *range(1, _TERMS)])[:, None]


def _powers(values: np.ndarray) -> np.ndarray:
    """A row for each power from 0. This is several times faster than NumPy's vander."""
    powers = np.ones((_TERMS, len(values)))
    for lower, higher in pairwise(powers):
        np.multiply(lower, values, out=higher)
    return powers


class WideNormal:
    """An even mesh is cut into stripes, so that each point is the middle a of a stripe plus an offset b.

    In units of the sd, exp(−(a + b − m)²/2) = exp(−(a − m)²/2) · exp(bm) · exp(−ab − b²/2) for each mean m. These are
    three small tables. If the means lie close together, a few tall stripes keep bm small, and the second table is
    itself the product of two thin ones, the powers of b and of m. Each cell keeps its digits, even in the far tails.
    """

    __array_ufunc__ = None  # NumPy then leaves ``vector @ self`` to this class

    def __init__(self, node: Node, values: Evaluation) -> None:
        self._node, self._values = node, values
        point, mean, sd = (values[argument] for argument in node.arguments)
        self._points, first, last = len(point), point[0, 0], point[-1, 0]
        step, centre = (last - first) / (self._points - 1) / sd, (mean.min() + mean.max()) / 2
        means = (mean - centre) / sd
        tallest = int(min(2 * _LARGEST_EXPONENT / max(means.max(), _LARGEST_EXPONENT) / step, self._points))
        height = max(tallest, math.isqrt(self._points))
        offsets = step * (np.arange(height) - (height - 1) / 2)
        middles = (step * (np.arange(0, self._points, height) + (height - 1) / 2) + (first - centre) / sd)[:, None]
        self._by_stripe = np.exp(-0.5 * np.square(middles - means))
        self._by_point = np.exp(-offsets * (middles + offsets / 2)) / (sd * ROOT_TWO_PI)
        if height == tallest:
            self._of_offsets, self._of_means = _powers(offsets) / _FACTORIALS, _powers(means)
        else:
            self._of_offsets, self._of_means = np.eye(height), np.exp(offsets[:, None] * means)

    @staticmethod
    def suits(node: Node, values: Evaluation) -> bool:
        if not node.is_a("gaussian"):
            return False
        point, mean, sd = (values[argument] for argument in node.arguments)
        if sd.ndim or mean.ndim != 1 or point.shape[1:] != (1,) or min(len(point), len(mean)) < _LEAST_BINS:
            return False
        first, last = point[0, 0], point[-1, 0]
        near = first < last and np.maximum(last - mean, mean - first).max() < _FARTHEST * sd < np.inf
        return bool(near and np.abs(point[:, 0] - np.linspace(first, last, len(point))).max() < 1e-14 * sd)

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        by_offset = (self._by_stripe * x).dot(self._of_means.T).dot(self._of_offsets)
        return (self._by_point * by_offset).ravel()[: self._points]

    def __rmatmul__(self, v: np.ndarray) -> np.ndarray:
        padded = np.zeros(self._by_point.shape)
        padded.ravel()[: self._points] = v
        by_stripe = (padded * self._by_point).dot(self._of_offsets.T).dot(self._of_means)
        return np.einsum("sj,sj->j", by_stripe, self._by_stripe)

    def seeds(self, left: np.ndarray, right: np.ndarray) -> list[tuple[Node, Value]]:
        """The derivative of left·(self right) by the points, the means and the sd, from the density's moments."""
        point, mean, sd = (self._values[argument] for argument in self._node.arguments)
        centre = (point[0, 0] + point[-1, 0]) / 2
        x, m = (point[:, 0] - centre) / sd, (mean - centre) / sd
        total, first, second = left @ self, (left * x) @ self, (left * x * x) @ self
        by_point = left * (self @ (right * m) - x * (self @ right))
        by_mean = right * (first - m * total)
        by_sd = right @ (second - 2 * m * first + (m * m - 1) * total)
        return list(zip(self._node.arguments, (by_point[:, None] / sd, by_mean / sd, by_sd / sd), strict=True))

    def cells(self) -> np.ndarray:
        return np.asarray(self._values[self._node])
