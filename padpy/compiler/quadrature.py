"""Integrals over the next size of formulas that have no distribution function."""

from collections.abc import Iterator
from functools import partial
from itertools import compress

import numpy as np

from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Operation, Value
from padpy.graph.nodes import NEXT, NOW, Graph, Node

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_TOLERANCE = 1e-10  # for each panel, as a share of its column's whole integral
_HALVINGS = 16  # a jump is never smooth; this places it to about 1e-6 of a bin
_CELLS_AT_ONCE = 500_000
_POINTS_TOGETHER = 100_000  # in a group of columns, before any halving
_TRIAL_COLUMNS = 12


class _Integral:
    """Gauss panels between ``edges``, each halved until that changes it in no column."""

    def __init__(self, integrand: Node, point: Node, edges: np.ndarray, beyond_domain: bool) -> None:
        self._integrand, self._point, self._edges, self._beyond_domain = integrand, point, edges, beyond_domain
        varying = sorted(along_next_size(integrand), key=lambda node: node.number)
        self.arguments = tuple(
            dict.fromkeys(each for node in varying for each in node.arguments if not each.axes & NEXT)
        )
        self._by_column = [bool(node.axes & NOW) for node in self.arguments]
        # An argument such as max(g) is computed from g on the mesh, and g is still needed between the nodes.
        self._unneeded = dict.fromkeys({each for argument in self.arguments for each in argument.plan} - set(varying))

    def _chunks(
        self, values: tuple[Value, ...], low: np.ndarray, high: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray, Evaluation]]:
        """Some panels at a time, with the weight of each of their points and the values there."""
        columns = max((np.size(value) for value in values), default=1)
        count = max(1, _CELLS_AT_ONCE // (columns * len(_ROOTS)))
        for first in range(0, len(low), count):
            panels = slice(first, first + count)
            half = (high[panels] - low[panels])[:, None] / 2
            known = dict(zip(self.arguments, values, strict=True))
            known[self._point] = (low[panels, None] + half * (1 + _ROOTS)).reshape(-1, 1)
            # What the arguments are computed from is not needed, and may not be at hand.
            yield panels, half * _WEIGHTS, Evaluation(self._unneeded | known)

    def _masses(self, values: tuple[Value, ...], low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """With the panels as the first axis."""
        masses = []
        for _, weights, known in self._chunks(values, low, high):
            heights = np.moveaxis(known[self._integrand], -2, 0)
            if self._beyond_domain:
                heights = np.where(np.isnan(heights), 0, heights)  # such as the logarithm of a negative size
            masses.append(np.einsum("pk,pk...->p...", weights, heights.reshape(*weights.shape, *heights.shape[1:])))
        return np.concatenate(masses)

    def _panels(self, values: tuple[Value, ...]) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """The panels that need no more halving: their bounds, the row that each adds to, and their masses."""
        low, high, rows = self._edges[:-1], self._edges[1:], np.arange(len(self._edges) - 1)
        masses = self._masses(values, low, high)
        settled = np.zeros(masses.shape[1:])
        for remaining in reversed(range(_HALVINGS)):
            middle = (low + high) / 2
            low, high = np.column_stack([low, middle]).ravel(), np.column_stack([middle, high]).ravel()
            rows, halves = np.repeat(rows, 2), self._masses(values, low, high)
            change = np.abs(halves[::2] + halves[1::2] - masses)
            rough = change > _TOLERANCE * (settled + np.abs(halves).sum(axis=0)) + 1e-300
            again = np.repeat(rough.reshape(len(rough), -1).any(axis=1), 2) & (remaining > 0)
            if again.sum() > 4 * (len(self._edges) + masses[0].size) + 1000:  # noise, which no halving smooths
                again[:] = False
            yield low[~again], high[~again], rows[~again], halves[~again]
            if not again.any():
                return
            settled = settled + np.abs(halves[~again]).sum(axis=0)
            low, high, rows, masses = low[again], high[again], rows[again], halves[again]

    def _columns(self, values: tuple[Value, ...]) -> int:
        return max((np.shape(each)[-1] for each in compress(values, self._by_column)), default=1)

    def _in_columns(self, values: tuple[Value, ...], chosen: slice | np.ndarray) -> np.ndarray:
        some = tuple(
            each[..., chosen] if varies else each for each, varies in zip(values, self._by_column, strict=True)
        )
        result = None
        for _, _, rows, masses in self._panels(some):
            if result is None:
                result = np.zeros((len(self._edges) - 1, *masses.shape[1:]))
            np.add.at(result, rows, masses)
        return np.moveaxis(np.asarray(result), 0, -2)

    def compute(self, *values: Value) -> Value:
        """Neighbouring columns are taken together, since narrow growth needs other panels halved for each size."""
        columns = self._columns(values)
        points = len(self._edges) * len(_ROOTS) * max(map(np.size, values), default=1)
        count = max(1, _POINTS_TOGETHER * columns // points)
        groups = [self._in_columns(values, slice(first, first + count)) for first in range(0, columns, count)]
        return np.concatenate(groups, axis=-1)

    def trial(self, *values: Value) -> Value:
        columns = self._columns(values)
        chosen = np.unique(np.linspace(0, columns - 1, _TRIAL_COLUMNS).astype(int))
        some = self._in_columns(values, chosen)
        result = np.full((*some.shape[:-1], columns), np.nan)
        result[..., chosen] = some
        return result

    def pullback(self, index: int, adjoint: Value, result: Value, *values: Value) -> Value:
        wanted = self.arguments[index]
        total: Value = np.zeros(np.shape(values[index]))
        for low, high, rows, _ in self._panels(values):
            for panels, weights, known in self._chunks(values, low, high):
                spread = np.broadcast_to(adjoint, np.broadcast_shapes(np.shape(adjoint), result.shape))
                seed = np.repeat(spread[..., rows[panels], :], len(_ROOTS), axis=-2) * weights.reshape(-1, 1)
                if self._beyond_domain:
                    seed = np.where(np.isnan(known[self._integrand]), 0, seed)
                seeds = [(self._integrand, seed)]
                found = known.adjoints(seeds, self.arguments, independent=True, columns=seed.shape[-1])
                total = total + found.get(wanted, 0.0)
        return total


def is_function_of(node: Node, point: Node) -> bool:
    """Whether a node varies along the next size only as a formula of ``point``, which has a value between the nodes."""
    return all(
        each is point or (each.operation is not None and each.operation.elementwise) for each in along_next_size(node)
    )


def along_next_size(node: Node) -> list[Node]:
    """A node that varies with the next size, and all through which it does."""
    found, pending = {node: None}, [node]
    while pending:
        for each in pending.pop().arguments:
            if each.axes & NEXT and each not in found:
                found[each] = None
                pending.append(each)
    return list(found)


def integrals(
    graph: Graph, integrand: Node, point: Node, edges: np.ndarray, *, beyond_domain: bool, trial: bool
) -> Node:
    """A row for each stretch between two edges. A ``trial`` computes only a few columns, and leaves the rest NaN."""
    integral = _Integral(integrand, point, edges, beyond_domain)
    pullbacks = tuple(partial(integral.pullback, index) for index in range(len(integral.arguments)))
    operation = Operation("integrals", integral.trial if trial else integral.compute, pullbacks, elementwise=False)
    node = graph.node(operation, integral.arguments, integrand.axes, 0, (integrand.number, edges.tobytes(), trial))
    graph.integrands[node] = integrand
    return node
