"""Many variants of one built model computed at once, such as parameter draws, replicates or levels."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from padpy.caching import cached_property
from padpy.compiler.program import Product, Program
from padpy.engine import eigen
from padpy.engine.blocks import Block
from padpy.engine.ipm import IPM
from padpy.engine.operators import Projection
from padpy.errors import PadpyError
from padpy.graph.batches import BatchEvaluation
from padpy.graph.nodes import Node

_CELLS_A_BATCH = 120_000  # 1 MB of kernels stay in a core's cache, and are enough to hide the cost of calling NumPy
_MOST_CELLS_KEPT = 4_000_000  # 32 MB; glibc ignores larger arrays


@dataclass(frozen=True)
class BatchBlock(Block):
    """Any factor may have a first axis of members. It is applied to a column for each member."""

    def apply(self, x: np.ndarray) -> np.ndarray:
        leaving = self.columns * x.T
        if self.core is None:
            moved = leaving.sum(axis=1, keepdims=True)
        elif self.core.ndim == 2:
            moved = leaving @ self.core.T
        else:
            moved = (self.core @ leaving[:, :, None])[:, :, 0]
        return (self.rows * moved).T

    def of(self, member: int, product: Product) -> Block:
        rows, columns = (each[member] if each.ndim == 2 else each for each in (self.rows, self.columns))
        core = self.middle[member] if isinstance(self.middle, np.ndarray) and self.middle.ndim == 3 else self.middle
        return Block(product, rows, core, columns, self.factored)


class Batch:
    """``inputs`` have a first axis of members.

    A member that is not ``sound`` has NaN, infinity or a negative factor. Its results mean nothing: build it alone,
    which either succeeds or says what is wrong. It does not touch the others.
    """

    def __init__(self, ipm: IPM, inputs: Mapping[Node, np.ndarray], members: int, dense: bool) -> None:
        self._ipm, self._members, self._dense = ipm, members, dense
        self._values = BatchEvaluation(ipm.values, inputs, members)
        self.sound = np.ones(members, bool)
        self._blocks = [self._block(block) for block in ipm.blocks]
        self.projection = Projection(ipm.program, self._blocks)

    def _factor(self, node: Node, *shape: int) -> np.ndarray:
        value = self._values[node]
        if not self._values.varies(node):
            if not (np.min(value) >= 0 and np.max(value) < np.inf):
                self.sound[:] = False
            return np.broadcast_to(value if len(shape) == 2 else np.ravel(value), shape)
        if not (value.min() >= 0 and value.max() < np.inf):
            self.sound &= ((value >= 0) & (value < np.inf)).all(axis=(1, 2, 3))
        own = value[:, 0] if len(shape) == 2 else value.reshape(self._members, -1)
        return np.broadcast_to(own, (self._members, *shape))

    def _block(self, block: Block) -> BatchBlock:
        product = block.product
        if not self._values.varies(product.whole):
            return BatchBlock(product, block.rows, block.middle, block.columns, block.factored)
        rows, columns, core = len(block.rows), len(block.columns), block.middle if product.core else None
        if product.core and (self._values.varies(product.core) or not block.factored):
            core = self._factor(product.core, rows, columns)
        return BatchBlock(product, self._factor(product.rows, rows), core, self._factor(product.columns, columns), True)

    @cached_property
    def dominant(self) -> tuple[np.ndarray, np.ndarray]:
        """λ and the right eigenvector of each member. λ is NaN for those that need a method of their own."""
        size = self.projection.size
        if size > eigen.LARGEST_SQUARED:
            return np.full(self._members, np.nan), np.empty((self._members, size))
        with np.errstate(all="ignore"):
            matrices = self.projection.dense(self._members)
            matrices[~self.sound] = 1
            radii, vectors = eigen.by_squaring(matrices)
        return np.where(self.sound, radii, np.nan), vectors

    def member(self, member: int, changes: Mapping[str, float], program: Program | None = None) -> IPM:
        """One sound member as a model of its own, with its changed parameters or its own level's program."""
        program = program or self._ipm.program
        blocks = [block.of(member, product) for block, product in zip(self._blocks, program.products, strict=True)]
        ipm = self._ipm.with_values(program, self._values.member(member), changes, blocks)
        if self._dense and not np.isnan(growth := self.dominant[0][member]):
            ipm.take_dominant(float(growth), self.dominant[1][member])
        return ipm


def _members_a_batch(ipm: IPM, changed: int, dense: bool) -> int:
    program = ipm.program
    cells = program.size**2 if dense and program.size <= eigen.LARGEST_SQUARED else program.size
    varying = [product for product in program.products if product.core and product.core.inputs & changed]
    return _CELLS_A_BATCH // max(cells, program.cells(varying))


def _keep_freed_memory() -> None:
    """glibc returns the memory of kernels to the system, and fetching it for the next costs a quarter of the time.

    It stops once a larger array has been freed. This one is never touched, so it takes no memory.
    """
    np.empty(_MOST_CELLS_KEPT)


def batches(
    ipm: IPM, inputs: Mapping[Node, np.ndarray], members: int, dense: bool = False
) -> Iterator[tuple[range, Batch | None]]:
    """The members in groups that fit the cache, with a ``dense`` matrix each if their λ is wanted.

    A group comes without a batch where its members must be built one by one: a kernel is too large to gain, the model
    has a time lag, a cap or frequencies to settle, or something failed, and it is not known for which member.
    """
    _keep_freed_memory()
    program, changed = ipm.program, sum(node.inputs for node in inputs)
    special = ipm.is_mean or ipm.survival_cap or ipm.settled or any(slot.lagged for slot in program.slots.values())
    count = 0 if special or changed & program.scope.graph.shaping_inputs else _members_a_batch(ipm, changed, dense)
    if min(count, members) < 2:
        yield range(members), None
        return
    for first in range(0, members, count):
        group = range(first, min(first + count, members))
        try:
            batch = Batch(ipm, {node: value[first : group.stop] for node, value in inputs.items()}, len(group), dense)
        except PadpyError:
            batch = None
        yield group, batch
