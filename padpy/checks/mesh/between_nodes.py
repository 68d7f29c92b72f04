"""A kernel's formulas at sizes that are no nodes of its mesh, and the sizes at which they jump.

Only values are looked at, so a test, a Python function and a very steep curve are all found alike.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from padpy.compiler.layout import Placement
from padpy.compiler.mesh import mesh_of
from padpy.compiler.mesh_nodes import WITHIN, sizes, sizes_within
from padpy.errors import PadpyError
from padpy.graph.functions import Value
from padpy.graph.nodes import BEFORE, NEXT, NOW, Graph, Node, upstream
from padpy.structure.parts import State

PRESENT = NOW | BEFORE | WITHIN
"""The axes that run over the state which a kernel leaves. Between the nodes they are taken as one size."""

_POINTS = 2048  # along the size that is searched; a feature that fits between two of them is not seen
_LINES = np.sort((np.arange(12) * 0.618 + 0.04) % 1)  # the other size, at shares of its domain that follow no pattern
_ZOOMS, _PARTS = 3, 16  # these place a jump within 1e-7 of the domain
_SHARP = 1e-5  # of the domain: a rise within less than this is a jump
_MOST_JUMPS = 200
# A rise counts if it stands out from its neighbours by a share of itself. Under the last two shares, of the value
# there and of the largest value, it may be rounding.
_OVER_NEXT, _OVER_FARTHER, _OF_VALUE, _OF_LARGEST = 0.25, 0.75, 1e-4, 1e-12
_FARTHER = 0.4  # of a bin: the nodes follow a curve that is still rising as steeply at this distance


class Jump(NamedTuple):
    size: float
    width: float
    """The stretch of sizes that the rise takes: 0 for a true jump, and a part of a bin for a steep curve."""
    moves: bool
    """Whether it lies elsewhere for each value of the other size, as the edges of Unif(z_1 - 1, z_1 + 1) do."""


class BetweenNodes:
    """For the kernels between two states. ``value_of`` gives any node's value on the model's own mesh."""

    def __init__(self, graph: Graph, placement: Placement, value_of: Callable[[Node], Value]) -> None:
        self._value_of = value_of
        self._states = {PRESENT: placement.start_state, NEXT: placement.end_state}
        start = placement.start_state
        self._sizes = {sizes(graph, start, NOW), sizes(graph, start, BEFORE), sizes(graph, placement.end_state, NEXT)}
        if start.rule == "bin_to_bin":
            self._sizes.add(sizes_within(graph, start))

    def formulas(self, nodes: Iterable[Node], axes: int) -> dict[Node, None]:
        """Those of these nodes, which are in the order of computing, that have values anywhere along these axes."""
        found: dict[Node, None] = {}
        for node in (each for each in nodes if each.axes & axes):
            if node.operation is None:
                known = node in self._sizes or bool(node.inputs)
            else:
                known = node.operation.elementwise and all(each in found for each in node.arguments if each.axes & axes)
            if known:
                found[node] = None
        return found

    def at(self, nodes: Sequence[Node], points: dict[int, np.ndarray]) -> list[Value]:
        """Such formulas at the ``points`` given for ``PRESENT`` or ``NEXT``. An axis without any keeps its nodes."""
        values: dict[Node, Value] = {}
        with np.errstate(all="ignore"):
            return [self._value(node, points, values) for node in nodes]

    def _value(self, node: Node, points: dict[int, np.ndarray], values: dict[Node, Value]) -> Value:
        if not node.axes & sum(points):
            return self._value_of(node)
        if node not in values:
            arguments = [self._value(each, points, values) for each in node.arguments]
            values[node] = node.operation.compute(*arguments) if node.operation else self._leaf(node, points)
        return values[node]

    def _leaf(self, node: Node, points: dict[int, np.ndarray]) -> np.ndarray:
        axis = NEXT if node.axes & NEXT else PRESENT
        found = points[axis]
        if node not in self._sizes:  # the population, or bin widths that differ
            found = np.interp(found, mesh_of(self._states[axis]).nodes, np.ravel(self._value_of(node)))
        return found[:, None] if axis == NEXT else found

    def jumps(self, searched: Sequence[Node], axis: int, bins: int) -> list[Jump]:
        """Where these nodes, which ``largest_formulas`` gives, rise too steeply along an axis for so many bins."""
        state, other = self._states[axis], self._states[PRESENT + NEXT - axis]
        lines = {PRESENT + NEXT - axis: _across(other, _LINES)} if other.continuous else {}

        def curves(shares: np.ndarray) -> list[np.ndarray]:
            """For each node, a row for each line."""
            found = self.at(searched, lines | {axis: _across(state, shares)})
            along = [each.swapaxes(-2, -1) if axis == NEXT else each for each in found]
            return [np.where(np.isfinite(each), each, 0.0).reshape(-1, len(shares)) for each in along]

        # A Python function may be written for the nodes alone.
        with suppress(PadpyError):
            places, widths, on_line = _steep_places(curves, bins)
            on_another_line = (np.abs(places - places[:, None]) <= _SHARP + widths / 4) & (on_line != on_line[:, None])
            moves = (on_line >= 0) & ~on_another_line.any(axis=0)
            widths = np.where(widths < _SHARP, 0, widths * np.ptp(mesh_of(state).edges))
            return list(map(Jump, _across(state, places).tolist(), widths.tolist(), moves.tolist()))
        return []

    def largest_formulas(self, roots: Sequence[Node]) -> list[Node]:
        """The largest parts of these nodes that are formulas of one size, and those of both sizes, if they may jump."""
        nodes = upstream(roots)
        formulas = self.formulas(nodes, sum(axis for axis, state in self._states.items() if state.continuous))
        largest = dict.fromkeys(roots)
        for node in nodes:
            if node not in formulas:
                largest |= dict.fromkeys(node.arguments)
            elif _of_both(node):
                largest |= dict.fromkeys(each for each in node.arguments if not _of_both(each))
        return [each for each in largest if each in formulas and not _is_smooth(each)]


def _of_both(node: Node) -> bool:
    return bool(node.axes & NEXT and node.axes & PRESENT)


def bare(node: Node) -> Node:
    """What a named rate or a distribution computes."""
    return bare(node.arguments[0]) if node.is_a("label", "distribution") else node


def _is_smooth(node: Node) -> bool:
    """A size is, and so is a normal density of both sizes wherever its arguments are, which spares many cells."""
    node = bare(node)
    plain_normal = node.is_a("gaussian") and _of_both(node) and not any(map(_of_both, node.arguments))
    return node.operation is None or plain_normal


def _across(state: State, shares: np.ndarray) -> np.ndarray:
    edges = mesh_of(state).edges
    return edges[0] + shares * (edges[-1] - edges[0])


def _steep_places(
    curves: Callable[[np.ndarray], list[np.ndarray]], bins: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their places and widths as shares of the domain, and the line of each, which is −1 for a formula of one size."""
    grid, reach = (np.arange(_POINTS) + 0.5) / _POINTS, max(1, round(_FARTHER * _POINTS / bins))
    by_node = curves(grid)
    values = np.concatenate(by_node)
    lines = np.concatenate([np.arange(len(each)) if len(each) > 1 else [-1] for each in by_node])
    rows, cells, signs = _outstanding_rises(values, reach)
    if not rows.size:
        return np.empty(0), np.empty(0), np.empty(0)
    around = values[rows[:, None], np.clip(cells[:, None] + np.arange(-reach, reach + 2), 0, _POINTS - 1)]
    low, step, each = grid[cells], 1 / _POINTS, np.arange(len(rows))
    for _ in range(_ZOOMS):
        step /= _PARTS
        points = low[:, None] + step * np.arange(_PARTS + 1)
        closer = np.concatenate(curves(points.ravel())).reshape(len(values), *points.shape)[rows, each]
        rises = signs[:, None] * np.diff(closer)
        low = points[each, rises.argmax(axis=1)]
    # A flat stretch between two rises also stands out from its neighbours, and has no slope of its own.
    steepest = rises.max(axis=1)
    kept = steepest > 0
    widths = np.ptp(around, axis=1)[kept] / steepest[kept] * step
    narrow = widths < 1 / bins
    return low[kept][narrow] + step / 2, widths[narrow], lines[rows][kept][narrow]


def _outstanding_rises(values: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, cell and sign of each difference that is a sharp peak among the differences around it."""
    rises = np.diff(values)
    bends = np.diff(rises)
    largest = np.abs(values).max(axis=1)
    # The bends of a straight line are all rounding, and would each have to be looked at.
    turns = np.sign(bends) * (reach * np.abs(bends).max(axis=1) > _OF_LARGEST * largest)[:, None]
    turning = (turns[:, :-1] != 0) & (turns[:, :-1] != turns[:, 1:])
    rows, cells = np.divmod(np.flatnonzero(turning), turning.shape[1])
    signs, cells = turns[rows, cells], cells + 1
    peaks = rises[rows, cells]
    sides = np.minimum(np.maximum(cells + np.array([[[-1], [1]], [[-reach], [reach]]]), 0), rises.shape[1] - 1)
    near, far = (signs * (peaks - rises[rows, sides])).min(axis=1)
    height = np.maximum(near * (near > _OVER_NEXT * np.abs(peaks)), far * (far > _OVER_FARTHER * np.abs(peaks)))
    there = np.maximum(np.abs(values[rows, cells]), np.abs(values[rows, cells + 1]))
    rounding = _OF_VALUE * there + _OF_LARGEST * largest[rows]
    found = np.flatnonzero(height > rounding)
    found = found[np.argsort(-height[found] / rounding[found], kind="stable")[:_MOST_JUMPS]]
    return rows[found], cells[found], signs[found]
