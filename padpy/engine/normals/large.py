"""A normal density on a large mesh, whose cells are computed only if something needs them."""

from __future__ import annotations

import numpy as np

from padpy.caching import cached_property
from padpy.engine.normals.wide import WideNormal
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import Node

_LEAST_BINS = 400  # with fewer, the cells are cheap, and most analyses need them anyway


class LargeNormal:
    """``point`` has a value for each next size. ``mean`` and ``sd`` have one for each present size, or one for all."""

    __array_ufunc__ = None  # NumPy then leaves ``vector @ self`` to this class

    def __init__(self, node: Node, values: Evaluation) -> None:
        self._node, self._values = node, values
        point, self.mean, self.sd = (values[argument] for argument in node.arguments)
        self.point = point[:, 0]

    @staticmethod
    def of(node: Node, values: Evaluation) -> LargeNormal | None:
        if not node.is_a("gaussian"):
            return None
        point, mean, sd = (values[argument] for argument in node.arguments)
        plain = point.shape[1:] == (1,) and mean.ndim == 1 and sd.ndim <= 1
        return LargeNormal(node, values) if plain and min(len(point), len(mean)) >= _LEAST_BINS else None

    def cells(self) -> np.ndarray:
        return np.asarray(self._values[self._node])

    @cached_property
    def for_products(self) -> WideNormal | np.ndarray:
        arguments = self.point, self.mean, self.sd
        return WideNormal(*arguments) if WideNormal.suits(*arguments) else self.cells()

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        return self.for_products @ x

    def __rmatmul__(self, v: np.ndarray) -> np.ndarray:
        return v @ self.for_products

    def seeds(self, left: np.ndarray, right: np.ndarray) -> list[tuple[Node, Value]]:
        """The derivative of left·(self right) by the cells, or else by the points, the means and the sd."""
        if not isinstance(self.for_products, WideNormal):
            return [(self._node, np.outer(left, right))]
        centre, sd = (self.point[0] + self.point[-1]) / 2, self.sd
        x, m = (self.point - centre) / sd, (self.mean - centre) / sd
        total, first, second = left @ self, (left * x) @ self, (left * x * x) @ self
        by_point = left * (self @ (right * m) - x * (self @ right))
        by_mean = right * (first - m * total)
        by_sd = right @ (second - 2 * m * first + (m * m - 1) * total)
        return list(zip(self._node.arguments, (by_point[:, None] / sd, by_mean / sd, by_sd / sd), strict=True))
