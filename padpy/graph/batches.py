"""One graph, evaluated for many values of some inputs at once.

A value that differs between the members of a batch has four axes: member, size before, next size and size now. A plain
vector lies along the last. Any other value keeps its own shape, and is computed once.
"""

from collections.abc import Callable, Mapping

import numpy as np

from padpy.errors import ModelError
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import BEFORE, NEXT, OPEN, Node
from padpy.graph.normal_density import bin_masses

_ACROSS_MEMBERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sum": lambda x: x.sum(axis=(1, 2, 3), keepdims=True),
    "column sums": lambda x: x.sum(axis=2, keepdims=True),
    "bin masses": bin_masses,
}


def _own_axes(node: Node) -> int:
    if node.axes >= BEFORE:
        return 3
    if node.axes & NEXT:
        return 2
    return 1 if node.axes or node.length else 0


class BatchEvaluation:
    """``inputs`` have a first axis of members. ``shared`` gives all that does not depend on them."""

    def __init__(self, shared: Evaluation, inputs: Mapping[Node, np.ndarray], members: int) -> None:
        self._shared, self._inputs, self.members = shared, list(inputs), members
        self._changed = sum(node.inputs for node in inputs)
        self._values = {node: np.reshape(value, (members, 1, 1, -1)) for node, value in inputs.items()}

    def varies(self, node: Node) -> bool:
        return bool(node.inputs & self._changed)

    def __getitem__(self, node: Node) -> Value:
        if not self.varies(node):
            return self._shared[node]
        if node not in self._values:
            with np.errstate(all="ignore"):
                for step in (*node.plan, node):
                    if step.inputs & self._changed and step not in self._values:
                        self._values[step] = self._compute(step)
        return self._values[node]

    def _compute(self, node: Node) -> np.ndarray:
        operation = node.operation
        assert operation is not None
        if node.length == OPEN:
            raise ModelError("A vector whose length differs between members has no place in a batch.")
        arguments = [self[argument] for argument in node.arguments]
        if operation.name in _ACROSS_MEMBERS:
            return _ACROSS_MEMBERS[operation.name](*arguments)
        if operation.elementwise and not operation.foreign:
            return np.asarray(operation.compute(*arguments))
        results = np.array(
            [operation.compute(*[self._of(each, member) for each in node.arguments]) for member in range(self.members)]
        )
        return results.reshape(self.members, *(1,) * (4 - results.ndim), *results.shape[1:])

    def _of(self, node: Node, member: int) -> Value:
        if not self.varies(node):
            return self._shared[node]
        return self._values[node][(member, *(0,) * (3 - _own_axes(node)))]

    def member(self, member: int) -> Evaluation:
        """One member's values. Those that depend on its inputs are computed again if they are asked for."""
        return self._shared.changed({node: self._of(node, member) for node in self._inputs})
