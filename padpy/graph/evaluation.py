"""Values of a graph's nodes, and their derivatives by the chain rule run backwards."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from padpy.graph.differences import wide_step
from padpy.graph.functions import Pullback, Value
from padpy.graph.nodes import NOW, Node, upstream


class Evaluation:
    """Computes each node once, when it is first asked for."""

    def __init__(self, values: dict[Node, Value] | None = None) -> None:
        self._values = values or {}

    def __getitem__(self, node: Node) -> Value:
        values = self._values
        if node not in values:
            with np.errstate(all="ignore"):
                for step in (*node.plan, node):
                    if step not in values:
                        self._compute(step)
        return values[node]

    def _compute(self, node: Node) -> None:
        values, operation = self._values, node.operation
        values[node] = operation.compute(*[values[each] for each in node.arguments]) if operation else node.value

    def compute_in_strips(self, matrix: Node, strips: Iterable[slice]) -> None:
        """Compute a matrix some columns at a time, without keeping its terms. They are computed if they are asked for.

        That takes little memory, and reusing it is quicker than fetching more from the system.
        """
        needed, steps = {matrix}, list[Node]()
        for node in reversed([*matrix.plan, matrix]):
            if node in needed and node not in self._values and _is_by_column(node):
                needed.update(node.arguments)
                steps.insert(0, node)
        if not steps:
            return
        last_use = {argument: step for step in steps for argument in step.arguments}
        given, parts = {node: self[node] for node in needed.difference(steps)}, []
        with np.errstate(all="ignore"):
            for strip in strips:
                part = Evaluation({node: each[..., strip] if node.axes & NOW else each for node, each in given.items()})
                for step in steps:
                    part._compute(step)
                    for spent in {each for each in step.arguments if last_use[each] is step}:
                        del part._values[spent]
                parts.append(part[matrix])
        self._values[matrix] = np.concatenate(parts, axis=-1)

    def changed(self, inputs: Mapping[Node, Value], known: Mapping[Node, Value] | None = None) -> Evaluation:
        """A new evaluation with other inputs. It keeps what does not depend on them, and takes what is ``known``."""
        stale = 0
        for node in inputs:
            stale |= node.inputs
        values = {node: value for node, value in self._values.items() if not node.inputs & stale or not node.operation}
        values.update(inputs)
        values.update(known or ())
        return Evaluation(values)

    def value_with(self, node: Node, given: Mapping[Node, Value]) -> Value:
        """A node's value if these nodes, which need not be inputs, had other values."""
        moved = dict(given)
        with np.errstate(all="ignore"):
            for step in (*node.plan, node):
                if step.operation and step not in given and not moved.keys().isdisjoint(step.arguments):
                    moved[step] = step.operation.compute(*[moved[x] if x in moved else self[x] for x in step.arguments])
        return moved[node] if node in moved else self[node]

    def adjoints(
        self,
        seeds: Iterable[tuple[Node, Value]],
        wanted: Collection[Node],
        *,
        independent: bool = False,
        columns: int = 0,
        strict: bool = False,
    ) -> dict[Node, Value]:
        """The derivative of Σ seed·node by each wanted node that it depends on.

        With ``independent``, wanted nodes count as free variables even where one is computed from another. With
        a number of ``columns``, a value that is the same for all sizes keeps apart what it does through each.
        If ``strict``, 0 times the infinite slope of a root or a logarithm at 0 is NaN, since it may be anything.
        """
        pending: dict[Node, Value] = {}
        found: dict[Node, Value] = {}
        wanted, by_size = set(wanted), columns > 0

        def receive(node: Node, adjoint: Value) -> None:
            pending[node] = pending[node] + adjoint if node in pending else adjoint

        for node, seed in seeds:
            receive(node, _sum_to(seed, np.shape(self[node]), by_size))
        order = upstream(pending)
        relevant = set(wanted)
        for node in order:
            if not relevant.isdisjoint(node.arguments):
                relevant.add(node)
        with np.errstate(all="ignore"):
            for node in reversed(order):
                if node not in pending:
                    continue
                adjoint = pending.pop(node)
                if node in wanted:
                    found[node] = adjoint
                if node.operation is None or (independent and node in wanted):
                    continue
                values = [self[node], *(self[argument] for argument in node.arguments)]
                for argument, value, pullback in zip(node.arguments, values[1:], node.operation.pullbacks, strict=True):
                    if pullback is None or argument not in relevant:
                        continue
                    keep = by_size and not (argument.length or node.length)
                    if by_size and (argument.length or (argument.axes & NOW and not node.axes & NOW)):
                        given = _sum_to(adjoint, np.shape(values[0]), False)
                    else:
                        given = adjoint
                    full = pullback(given, *values)
                    share = _sum_to(full, np.shape(value), keep)
                    if not np.isfinite(share).all():
                        idle = _has_no_effect(node, argument, pullback, given, values, strict)
                        share = _sum_to(np.where(idle, 0.0, full), np.shape(value), keep)
                    if by_size and node.length and not (argument.length or argument.axes & NOW):
                        share = share * np.full(columns, 1 / columns)
                    receive(argument, share)
        return found


def _is_by_column(node: Node) -> bool:
    """Whether its values at one present size come from those of its arguments at that size alone."""
    if not node.axes & NOW or node.operation is None or node.operation.foreign:
        return False
    return node.operation.elementwise or node.is_a("column sums", "bin mean", "bin masses")


def _has_no_effect(
    node: Node, argument: Node, pullback: Pullback, adjoint: Value, values: Sequence[Value], strict: bool
) -> Value:
    """Where an argument passes nothing on, although its slope or the node's adjoint is NaN or infinite.

    That is so in a branch that nothing uses, and where the node does not move with it, as k * 0 under a root.
    """
    unused, operation, (result, *arguments) = adjoint == 0, node.operation, values
    if operation is None or operation.foreign or not operation.elementwise:
        return unused
    value = arguments[node.arguments.index(argument)]
    if strict and np.any(at_zero := unused & (value == 0)):
        unused = unused & ~(at_zero & np.isinf(pullback(np.float64(1), *values)))
    elif np.isfinite(adjoint).all():
        return unused
    still = True
    for nearby in (value + wide_step(value), value - wide_step(value)):
        moved = [nearby if each is argument else own for each, own in zip(node.arguments, arguments, strict=True)]
        still = still & (operation.compute(*moved) == result)
    return unused | still


def _sum_to(array: Value, shape: tuple[int, ...], keep_columns: bool) -> Value:
    array = np.asarray(array)
    if keep_columns and array.ndim:
        shape = (*shape[:-1], array.shape[-1])
    if array.shape == shape:
        return array
    padded = (1,) * (array.ndim - len(shape)) + shape
    axes = tuple(axis for axis in range(array.ndim) if padded[axis] == 1)
    return array.sum(axis=axes).reshape(shape)
