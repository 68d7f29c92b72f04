"""The graph and its nodes. Equal expressions are one node, which knows the sizes and inputs that it varies with."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from padpy.errors import ModelError
from padpy.graph.functions import OPERATIONS, Operation, Value
from padpy.syntax.parser import parse
from padpy.syntax.tree import Call, Expression, Name, Number

# Arrays broadcast as (size one step ago, size next step, size now); these bits say which axes a value has.
NOW, NEXT, BEFORE = 1, 2, 4
OPEN = -1
"""The length of a vector whose values are counted only when it is computed, such as ``n_z_t[z_1 > a]``."""


class Node:
    """One value. ``length`` is that of a vector that lies on no axis, and ``inputs`` has a bit for each input.

    A matrix is a vector, column by column as in R, with its rows and columns in ``dims``.
    """

    __slots__ = ("_plan", "arguments", "axes", "dims", "inputs", "length", "logical", "number", "operation", "value")

    def __init__(
        self, number: int, operation: Operation | None, arguments: tuple[Node, ...], axes: int, length: int
    ) -> None:
        self.number = number
        self.operation = operation
        self.arguments = arguments
        self.axes = axes
        self.length = length
        self.inputs = 0
        for argument in arguments:
            self.inputs |= argument.inputs
        deciding = operation.logical if operation else None
        self.logical: bool = deciding is not None and all(arguments[place].logical for place in deciding)
        self.dims: tuple[int, int] | None = None
        self.value: Value = None
        self._plan: list[Node] | None = None

    def is_a(self, *names: str) -> bool:
        return self.operation is not None and self.operation.name in names

    @property
    def plan(self) -> list[Node]:
        """All that this node is computed from, in an order in which it can be."""
        if self._plan is None:
            self._plan = upstream(self.arguments)
        return self._plan


def upstream(nodes: Iterable[Node]) -> list[Node]:
    seen = set(nodes)
    pending = list(seen)
    while pending:
        for argument in pending.pop().arguments:
            if argument not in seen:
                seen.add(argument)
                pending.append(argument)
    return sorted(seen, key=lambda node: node.number)


def _require_one_length(lengths: list[int]) -> None:
    for length in lengths:
        if length != lengths[0]:
            raise ModelError(f"Vectors of {lengths[0]} and {length} values cannot be combined.", "vector-length")


def _checking_lengths(operation: Operation) -> Operation:
    def compute(*values: Value) -> Value:
        _require_one_length([np.size(value) for value in values if np.size(value) != 1])
        return operation.compute(*values)

    return replace(operation, compute=compute)


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[Hashable, Node] = {}
        self._input_count = 0
        self.shaping_inputs = 0
        """The inputs that decide a vector's length, which cannot change without compiling again."""
        self.integrands: dict[Node, Node] = {}
        """For each integral over the next size, the function that it integrates, which is none of its arguments."""
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def leaf(self, key: Hashable, value: Value, axes: int = 0, length: int = 0, is_input: bool = False) -> Node:
        """A fixed value, or an input whose value can be replaced at each evaluation."""
        if (node := self._nodes.get(key)) is None:
            node = self._nodes[key] = Node(len(self._nodes), None, (), axes, length)
            node.value = value
            if is_input:
                node.inputs = 1 << self._input_count
                self._input_count += 1
        return node

    def constant(self, value: float) -> Node:
        return self._nodes.get(value) or self.leaf(value, np.float64(value))

    def truth(self, value: float) -> Node:
        """TRUE or FALSE."""
        node = self.leaf(("logical", value), np.float64(value))
        node.logical = True
        return node

    def node(self, operation: Operation, arguments: tuple[Node, ...], axes: int, length: int, tag: Hashable) -> Node:
        key = (operation.name, tag, arguments)
        if (node := self._nodes.get(key)) is None:
            node = self._nodes[key] = Node(len(self._nodes), operation, arguments, axes, length)
        return node

    def apply(self, operation: str | Operation, *arguments: Node, tag: Hashable = None) -> Node:
        """An operation that works element by element."""
        if isinstance(operation, str):
            # Arithmetic makes a number of TRUE, so that it cannot be skipped there.
            if operation in ("*", "/", "+", "-") and not (arguments[0].logical or arguments[1].logical):
                if arguments[1] is (self.one if operation in "*/" else self.zero):
                    return arguments[0]
                if operation == "*" and arguments[0] is self.one:
                    return arguments[1]
            operation = OPERATIONS[operation]
        axes = length = 0
        for argument in arguments:
            axes |= argument.axes
            length |= argument.length
        if length:
            return self._on_vectors(operation, arguments, tag)
        return self.node(operation, arguments, axes, 0, tag)

    def _on_vectors(self, operation: Operation, arguments: tuple[Node, ...], tag: Hashable) -> Node:
        lengths = [argument.length for argument in arguments if argument.length]
        _require_one_length([length for length in lengths if length != OPEN])
        length = min(lengths)
        if any(argument.axes for argument in arguments):
            what = "A selection of values" if length == OPEN else f"A vector of {length} values"
            raise ModelError(f"{what} cannot be combined with a function of size.", "vector-length")
        if length == OPEN and len(lengths) > 1:
            operation = _checking_lengths(operation)
        shapes = {argument.dims for argument in arguments if argument.dims}
        if len(shapes) > 1:
            raise ModelError("Matrices of different shapes cannot be combined.", "vector-length")
        node = self.node(operation, arguments, 0, length, tag)
        node.dims = shapes.pop() if shapes and length != OPEN else None
        return node

    def expand(self, formula: str | Expression, values: Mapping[str, Node]) -> Node:
        """One of padpy's own formulas, with these nodes for its names."""
        tree = parse(formula) if isinstance(formula, str) else formula
        if isinstance(tree, Name):
            return values[tree.name]
        if isinstance(tree, Number):
            return self.constant(tree.value)
        assert isinstance(tree, Call)
        return self.apply(tree.function, *[self.expand(argument, values) for argument in tree.arguments])
