"""Blocks joined into operators on the whole population vector, which become a matrix only on request."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from padpy.caching import cached_property
from padpy.compiler.program import Program
from padpy.engine.blocks import Block
from padpy.engine.spectrum import FEW_NODES
from padpy.errors import UndefinedError
from padpy.settings import limits
from padpy.structure.connections import leads_to

SMALL = 256
"""Up to this many nodes, calling NumPy for each block costs more than a product with one matrix does."""


class Composed(NamedTuple):
    """An operator K given by its products Kx and vK, and by the way to its matrix."""

    size: int
    apply: Callable[[np.ndarray], np.ndarray]
    apply_left: Callable[[np.ndarray], np.ndarray]
    dense: Callable[[], np.ndarray]


Operator: TypeAlias = "Projection | Composed"


def from_matrix(matrix: np.ndarray) -> Operator:
    return Composed(len(matrix), matrix.dot, matrix.T.dot, matrix.copy)


def transposed(operator: Operator) -> Operator:
    return Composed(operator.size, operator.apply_left, operator.apply, lambda: operator.dense().T)


def restricted(operator: Operator, nodes: np.ndarray) -> Operator:
    """Only the moves among the nodes that are marked with 1."""
    return Composed(
        operator.size,
        lambda x: nodes * operator.apply(nodes * x),
        lambda v: nodes * operator.apply_left(nodes * v),
        lambda: nodes[:, None] * operator.dense() * nodes,
    )


def for_many_products(operator: Operator) -> Operator:
    """The same operator. With few nodes, one matrix is quicker to apply than its blocks are."""
    return operator.as_matrix if isinstance(operator, Projection) and operator.size <= SMALL else operator


def irregular_vector(size: int) -> np.ndarray:
    """A positive vector without a pattern, to start from or probe with. It is the same in every call."""
    return 1.5 + np.sin(np.arange(size) ** 2.0)


def reachable(step: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    """1 for each node to which any number of steps can lead from this start, else 0."""
    reached, count = 1.0 * (start > 0), 0
    while count < (count := int(np.count_nonzero(reached))) < len(reached):
        reached = np.maximum(reached, step(reached) > 0)
    return reached


def group_of(operator: Operator, node: int) -> np.ndarray:
    """1 for each node that this one leads to and that leads back to it, else 0."""
    if operator.size <= FEW_NODES:
        reach = leads_to(operator.dense())
        return 1.0 * (reach[node] & reach[:, node])
    start = np.eye(1, operator.size, node)[0]
    return reachable(operator.apply, start) * reachable(operator.apply_left, start)


def require_dense(size: int) -> None:
    if size**2 > limits.max_cells:
        raise UndefinedError(
            f"this needs one dense matrix of {size:,} × {size:,} cells, which is over padpy.limits.max_cells; "
            "use fewer bins, or work with the kernels one by one"
        )


class Projection:
    """Blocks between slots. What enters a passing slot leaves it again within the same product."""

    def __init__(self, program: Program, blocks: Sequence[Block]) -> None:
        self.size = program.size
        self.blocks = blocks
        slots = program.slots
        self._passing = max(slot.span.stop for slot in slots.values()) - self.size
        self._links = [
            (each, slots[each.product.placement.start].span, slots[each.product.placement.end].span) for each in blocks
        ]

    def _extended(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([x, np.zeros((self._passing, *x.shape[1:]))]) if self._passing else x

    def _forward(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        source, result = self._extended(x), np.zeros(x.shape)
        for block, start, end in self._links:
            (source if end.start >= self.size else result)[end] += block.apply(source[start])
        return result, source

    def _backward(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        source, result = self._extended(v), np.zeros(self.size)
        for block, start, end in reversed(self._links):
            (source if start.start >= self.size else result)[start] += block.apply_left(source[end])
        return result, source

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._forward(x)[0]

    def apply_left(self, v: np.ndarray) -> np.ndarray:
        return self._backward(v)[0]

    def around(self, v: np.ndarray, w: np.ndarray) -> Iterator[tuple[Block, np.ndarray, np.ndarray]]:
        """Each block with the vectors on its left and right in v·Kw."""
        if self._passing:
            v, w = self._backward(v)[1], self._forward(w)[1]
        return ((block, v[end], w[start]) for block, start, end in self._links)

    def dense(self, *members: int) -> np.ndarray:
        """With blocks of a batch, give the number of its members, and get a matrix for each."""
        require_dense(self.size)
        return self.as_matrix.dense() if self.size <= SMALL and not members else self._joined(*members)

    @cached_property
    def as_matrix(self) -> Operator:
        return from_matrix(self._joined())

    def _joined(self, *members: int) -> np.ndarray:
        rows = np.zeros((*members, self.size + self._passing, self.size))
        for block, start, end in self._links:
            if start.start >= self.size:
                rows[..., end, :] += block.dense() @ rows[..., start, :]
            else:
                rows[..., end, start] += block.dense()
        return rows[..., : self.size, :]
