"""One sub-kernel as numbers, held as three factors: its products with vectors, and their derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from padpy.compiler.program import Product, Program
from padpy.engine.impossible_values import check_kernel
from padpy.engine.normals.large import LargeNormal
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import BEFORE, Node

_LEAST_SD = 1e-300  # below it, the peak of a normal density overflows
_HUGE_KERNEL, _CELLS_A_STRIP = 300_000, 50_000
_NARROWEST_STRIP = 32  # columns; with fewer, NumPy's loops are too short to be quick


@dataclass(frozen=True)
class Block:
    """rows[i] · core[i, j] · columns[j]; no core means one of ones. ``factored`` is false if the core is the kernel."""

    product: Product
    rows: np.ndarray
    middle: np.ndarray | LargeNormal | None
    columns: np.ndarray
    factored: bool

    @property
    def core(self) -> np.ndarray | None:
        """The middle factor as cells, which a product with a vector can do without."""
        return self.middle.cells() if isinstance(self.middle, LargeNormal) else self.middle

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.rows * (self.columns @ x if self.middle is None else self.middle @ (self.columns * x))

    def apply_left(self, v: np.ndarray) -> np.ndarray:
        return self.columns * (self.rows @ v if self.middle is None else (self.rows * v) @ self.middle)

    def values(self) -> np.ndarray:
        """The kernel, with rows z' and columns z."""
        rows, columns = self.rows[..., :, None], self.columns[..., None, :]
        if self.core is None:
            return rows * columns
        cells = self.core * columns
        return cells if rows.ndim <= cells.ndim and (rows == 1).all() else cells * rows

    def dense(self) -> np.ndarray:
        """The matrix between the two slots."""
        return self.values()

    def scaled(self, factor: np.ndarray) -> Block:
        return replace(self, columns=self.columns * factor.reshape(self.columns.shape))

    def with_kernel(self, values: np.ndarray) -> Block:
        """A block in the same place with other values, such as a mean of kernels."""
        rows, columns = np.ones(self.rows.shape), np.ones(self.columns.shape)
        return replace(self, rows=rows, middle=values, columns=columns, factored=False)

    def pairing(self, v: np.ndarray, w: np.ndarray) -> np.ndarray:
        """The derivative of v·(block w) by each value of the kernel."""
        return np.outer(v, w)

    def seeds(self, v: np.ndarray, w: np.ndarray) -> list[tuple[Node, Value]]:
        """The derivative of v·(block w) by the nodes that the block was made from."""
        product = self.product
        if not self.factored:
            return [(product.whole, self.pairing(v, w))]
        left, right = self.rows * v, self.columns * w
        if self.middle is None or product.core is None:
            return [(product.rows, v[:, None] * right.sum()), (product.columns, w * left.sum())]
        by_rows, by_columns = v * (self.middle @ right), w * (left @ self.middle)
        outer: list[tuple[Node, Value]] = [(product.rows, by_rows[:, None]), (product.columns, by_columns)]
        if isinstance(self.middle, LargeNormal):
            return [*outer, *self.middle.seeds(left, right)]
        return [*outer, (product.core, np.outer(left, right))]


@dataclass(frozen=True)
class LaggedBlock(Block):
    """A block from or into pairs (size before, size now). ``columns`` has the shape (before, 1, now).

    Survivors arrive as (size now, next size); newborns and arrivals from another state as (next size, next size).
    """

    arrival: str = "plain"

    def _weighted(self, x: np.ndarray) -> np.ndarray:
        return self.columns[:, 0] * x.reshape(-1, self.columns.shape[-1])

    def apply(self, x: np.ndarray) -> np.ndarray:
        weighted = self._weighted(x)
        if self.core is not None and self.core.ndim == 3:
            moved = np.einsum("bij,bj->ij", self.core, weighted) * self.rows[:, None]
        else:
            moved = self.rows[:, None] * weighted.sum(axis=0) * (1 if self.core is None else self.core)
        if self.arrival == "shifted":
            return moved.T.ravel()
        return np.diag(moved.sum(axis=1)).ravel() if self.arrival == "diagonal" else moved.sum(axis=1)

    def _worth(self, v: np.ndarray) -> np.ndarray:
        """The value of arriving at each (next size, size now)."""
        bins = len(self.rows)
        if self.arrival == "shifted":
            return v.reshape(bins, bins).T
        return (v[:: bins + 1] if self.arrival == "diagonal" else v)[:, None]

    def apply_left(self, v: np.ndarray) -> np.ndarray:
        worth = self._worth(v) * self.rows[:, None]
        return (self.columns[:, 0] * (worth if self.core is None else worth * self.core).sum(axis=-2)).ravel()

    def values(self) -> np.ndarray:
        """The kernel, with the size before as a first axis if it depends on that."""
        columns = self.columns[0] if (self.columns == self.columns[0]).all() else self.columns
        return self.rows[:, None] * columns * (1 if self.core is None else self.core)

    def dense(self) -> np.ndarray:
        size = self.columns.size
        return np.column_stack([self.apply(np.eye(1, size, column)[0]) for column in range(size)])

    def pairing(self, v: np.ndarray, w: np.ndarray) -> np.ndarray:
        pairs = w.reshape(self.columns.shape)
        return self._worth(v) * (pairs if self.product.whole.axes & BEFORE else pairs.sum(axis=0))

    def seeds(self, v: np.ndarray, w: np.ndarray) -> list[tuple[Node, Value]]:
        return [(self.product.whole, self.pairing(v, w))]


def _harmless(value: Value) -> bool:
    return bool(value.min() >= 0 and value.max() < np.inf) if value.ndim else bool(0 <= value < np.inf)


def _harmless_core(core: Node, values: Evaluation) -> bool:
    """A normal density is sound if its few arguments are, which spares looking at all its cells."""
    if core.is_a("gaussian"):
        point, mean, sd = (values[argument] for argument in core.arguments)
        if np.isfinite(point.sum() + mean.sum() + sd.sum()) and sd.min() > _LEAST_SD:
            return True
    return _harmless(values[core])


def first_values(program: Program, inputs: Mapping[Node, Value]) -> Evaluation:
    """The values to make blocks from. On a very fine mesh, the terms of a kernel take too much memory to keep."""
    values = Evaluation(dict(inputs))
    for product in program.products:
        # A bare normal density has no terms, and may never need its cells.
        if product.core and not product.core.is_a("gaussian") and (cells := program.cells([product])) > _HUGE_KERNEL:
            columns = product.placement.start_state.bins
            width = max(_NARROWEST_STRIP, columns * _CELLS_A_STRIP // cells)
            values.compute_in_strips(product.core, [slice(first, first + width) for first in range(0, columns, width)])
    return values


def make_block(program: Program, index: int, values: Evaluation, factored: bool = True) -> Block:
    product = program.products[index]
    start, end = program.slots[product.placement.start], program.slots[product.placement.end]
    shape = (end.state.bins, start.state.bins)
    if factored:
        rows, columns = values[product.rows], values[product.columns]
        factored = _harmless(rows) and _harmless(columns) and (not product.core or _harmless_core(product.core, values))
    core: np.ndarray | LargeNormal | None = None
    if not factored:
        # Odd factors can still give a sound kernel, as two negative ones do.
        check_kernel(program, product, values)
        rows = columns = np.float64(1)
        core = values[product.whole] * np.ones(shape)
    elif product.core:
        large = None if start.lagged or end.lagged else LargeNormal.of(product.core, values)
        core = large or values[product.core]
    rows = rows[:, 0] if rows.ndim else np.full(shape[0], rows)
    if not start.lagged and not end.lagged:
        return Block(
            product, rows, core, columns if columns.shape == shape[1:] else np.full(shape[1], columns), factored
        )
    survivors = start.state is end.state and program.roles[index] == "survival"
    arrival = "plain" if not end.lagged else "shifted" if survivors else "diagonal"
    columns = np.broadcast_to(columns, (shape[1] if start.lagged else 1, 1, shape[1]))
    return LaggedBlock(product, rows, core, columns, factored, arrival)
