"""Functions of the next size, and their masses: in each bin, inside the domain, beyond each end, and in all.

The masses come from the distribution function if there is one, and otherwise from adaptive Gauss quadrature, to about
1e-9. A density may be built in, shifted and scaled, on a log scale, a product or mixture, written out, or in Python.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from padpy.compiler.level_scope import LevelScope
from padpy.compiler.mesh import mesh_of
from padpy.compiler.mesh_nodes import on_axis, sizes, widths
from padpy.compiler.quadrature import along_next_size, integrals, is_function_of
from padpy.compiler.rewriting import Rewriter
from padpy.compiler.trial_values import probe
from padpy.graph.distribution_nodes import Law
from padpy.graph.nodes import NEXT, Node
from padpy.graph.vectors import column_sums
from padpy.structure.parts import State

_TAIL_EDGES = 2.0 ** np.arange(48) - 1  # in bin widths: far enough to leave about 1e-12 of a Cauchy density
_CONVERGED = 1e-7  # the most of its mass that an integrable function has in the farthest panels
_UNIT = 1e-3  # loose enough for a constant typed as 0.399 or 3.14


@dataclass(frozen=True)
class BuiltIn:
    """A call to a distribution's density at a point that varies with the next size."""

    law: Law
    point: Node
    implied_point: bool


class Shapes:
    """For one kernel. A shape is split into leaves at sums, and at factors and choices that are free of that size."""

    def __init__(self, level: LevelScope, state: State) -> None:
        self._level, self._graph, self._state = level, level.graph, state
        self.following = sizes(level.graph, state, NEXT)
        self.built_in: dict[Node, BuiltIn] = {}
        self._tails: dict[Node, list[np.ndarray] | None] = {}

    def branches(self, node: Node) -> list[Node]:
        """The arguments in which a node is linear along the next size; none for a leaf."""
        varying = [each for each in node.arguments if each.axes & NEXT]
        if node.is_a("label", "neg") or (node.is_a("*") and len(varying) == 1):
            return varying
        if node.is_a("/") and not node.arguments[1].axes & NEXT:
            return varying
        if self._replaces_nan(node):
            return [node.arguments[2]]
        chosen = node.is_a("ifelse") and not node.arguments[0].axes & NEXT
        terms = node.arguments[1:] if chosen else node.arguments if node.is_a("+", "-") else ()
        return varying if all(each in varying or each is self._graph.zero for each in terms) and terms else []

    def _replaces_nan(self, node: Node) -> bool:
        """As in ifelse(is.na(g), 0, g), for the sizes at which a density has no valid arguments."""
        if not node.is_a("ifelse") or not node.arguments[0].is_a("is.na"):
            return False
        return node.arguments[1:] == (self._graph.zero, node.arguments[0].arguments[0])

    def down_to_leaves(self, node: Node) -> list[Node]:
        return [node, *(each for branch in self.branches(node) for each in self.down_to_leaves(branch))]

    def leaves(self, node: Node) -> list[Node]:
        return [each for each in self.down_to_leaves(node) if not self.branches(each)]

    def _by_leaf(self, node: Node, of_leaf: Callable[[Node], Node], named: bool = False) -> Node:
        if not (branches := self.branches(node)):
            return of_leaf(node)
        parts = [self._by_leaf(each, of_leaf, named) if each in branches else each for each in node.arguments]
        if self._replaces_nan(node):
            parts[0] = self._graph.apply("is.na", parts[2])
        return parts[0] if node.is_a("label") and not named else self._level.rewriter.rebuilt(node, parts)

    def moves_with_next_size(self, leaf: Node) -> bool:
        """Whether a leaf is a distribution whose arguments, such as its mean, vary with the next size."""
        call = self.built_in.get(leaf)
        return call is not None and any(each.axes & NEXT for each in call.law.arguments.values())

    def _slope(self, point: Node) -> Node | None:
        """The slope of a point that is a straight line in the next size."""
        graph = self._graph
        if point is self.following or not point.axes & NEXT:
            return graph.one if point.axes & NEXT else graph.zero
        if point.is_a("+", "-"):
            left, right = map(self._slope, point.arguments)
            return left and right and graph.apply("+" if point.is_a("+") else "-", left, right)
        branches = [] if point.is_a("ifelse") else self.branches(point)
        if not branches or (slope := self._slope(branches[0])) is None:
            return None
        parts = [slope if each is branches[0] else each for each in point.arguments]
        return slope if point.is_a("label") else self._level.rewriter.rebuilt(point, parts)

    def slope(self, leaf: Node) -> Node | None:
        """For a leaf whose masses follow from a distribution function, how fast its point moves with the next size."""
        if (call := self.built_in.get(leaf)) is None or self.moves_with_next_size(leaf):
            return None
        slope = self._slope(call.point)
        if slope is None or slope is self._graph.one:
            return slope
        return self._graph.apply("abs", slope)

    def smooth(self, node: Node) -> bool:
        """Whether a shape has a meaning between the nodes."""
        counts = any(self.built_in[each].law.counts for each in along_next_size(node) if each in self.built_in)
        return self._state.continuous and not counts and is_function_of(node, self.following)

    def _at(self, point: Node, size: Node) -> Node:
        """A function of the next size, at another size. The result is nothing that the user named."""
        return Rewriter(self._graph, {}).replaced(
            point, lambda each: size if each is self.following else None if each.axes & NEXT else each
        )

    def _between(self, leaf: Node, slope: Node, low: Node, high: Node) -> Node:
        graph, call = self._graph, self.built_in[leaf]
        if call.point is self.following:
            return call.law.between(low, high)
        ends = {"a": self._at(call.point, low), "b": self._at(call.point, high)}
        return graph.apply(
            "/", call.law.between(graph.expand("pmin(a, b)", ends), graph.expand("pmax(a, b)", ends)), slope
        )

    def _in_each_bin(self, leaf: Node, slope: Node) -> Node:
        graph, state, edges, call = self._graph, self._state, mesh_of(self._state).edges, self.built_in[leaf]
        masses = call.law.between_rows(self._at(call.point, on_axis(graph, "edges", state, edges, NEXT)))
        if masses and (signed_slope := self._slope(call.point)):
            return graph.apply("/", masses, signed_slope)
        floors = on_axis(graph, "floors", state, edges[:-1], NEXT)
        return self._between(leaf, slope, floors, on_axis(graph, "ceilings", state, edges[1:], NEXT))

    def _averaged_leaf(self, leaf: Node) -> Node:
        graph, state, edges = self._graph, self._state, mesh_of(self._state).edges
        if slope := self.slope(leaf):
            masses = self._in_each_bin(leaf, slope)
        elif self.smooth(leaf) and not self._on_nodes_only(leaf):
            masses = integrals(graph, leaf, self.following, edges, beyond_domain=False, trial=False)
        else:
            return leaf
        return graph.apply("/", masses, widths(graph, state, NEXT))

    def on_mesh(self, node: Node) -> Node:
        """The shape at the nodes or, under the rules that ask for it, averaged over each bin."""
        if self._state.rule in ("cdf", "bin_to_bin"):
            return self._by_leaf(node, self._averaged_leaf, named=True)
        return node

    def column_mass(self, node: Node) -> Node:
        return column_sums(self._graph, self._graph.apply("*", node, widths(self._graph, self._state, NEXT)))

    def _integrated(self, leaf: Node, tail: np.ndarray | None = None, trial: bool = False) -> Node:
        """Over the domain, or over a stretch beyond it."""
        edges = mesh_of(self._state).edges if tail is None else tail
        rows = integrals(self._graph, leaf, self.following, edges, beyond_domain=tail is not None, trial=trial)
        return column_sums(self._graph, rows)

    def _on_nodes_only(self, leaf: Node) -> bool:
        """Whether a leaf is nothing between the nodes, as a Python function for counts is, or cannot be had there."""
        if not any(each.is_a("==") or (each.operation and each.operation.foreign) for each in along_next_size(leaf)):
            return False
        return not np.nansum(np.abs(probe(self._level, self._integrated(leaf, trial=True))[0])) > 0

    def _ends(self, call: BuiltIn) -> tuple[Node, Node]:
        """The ends of the domain. A count that lies on the lower one is inside."""
        edges = mesh_of(self._state).edges
        lower = np.ceil(edges[0]) - 0.5 if call.law.counts else edges[0]
        return self._graph.constant(lower), self._graph.constant(edges[-1])

    def _inside_leaf(self, leaf: Node) -> Node:
        if slope := self.slope(leaf):
            return self._between(leaf, slope, *self._ends(self.built_in[leaf]))
        return self._integrated(leaf) if self.smooth(leaf) and not self._on_nodes_only(leaf) else self.column_mass(leaf)

    def inside(self, node: Node) -> Node:
        """The mass inside the domain."""
        return self._by_leaf(node, self._inside_leaf)

    def _outside_leaf(self, leaf: Node, below: bool) -> Node:
        graph, slope = self._graph, self.slope(leaf)
        if not slope and (tails := self._tails_of(leaf)):
            lower = mesh_of(self._state).edges[0]
            tail = next((each for each in tails if (each[-1] <= lower) == below), None)
            return graph.zero if tail is None else self._integrated(leaf, tail)
        if (call := self.built_in.get(leaf)) is None or self.moves_with_next_size(leaf):
            return graph.zero
        near, far = (self._at(call.point, end) for end in self._ends(call)[:: 1 if below else -1])
        if call.point is self.following:
            return call.law.beyond(near, lower=below)
        sides = {"under": call.law.beyond(near, lower=True), "over": call.law.beyond(near, lower=False)}
        # A point may fall as the size rises, as in dnorm(mean - z_2), which turns its tails round.
        formula = "ifelse(near <= far, under, over)" if below else "ifelse(near >= far, over, under)"
        return graph.apply("/", graph.expand(formula, sides | {"near": near, "far": far}), slope or graph.one)

    def outside(self, node: Node, below: bool) -> Node:
        """The mass below the domain, or above it. A leaf whose tails cannot be found counts as having none."""
        return self._by_leaf(node, lambda leaf: self._outside_leaf(leaf, below))

    def misses_tails(self, node: Node, expected: Node) -> bool:
        """Whether the tails of some leaf cannot be found, so that the masses do not add up to this total."""
        if all(leaf in self.built_in and not self.moves_with_next_size(leaf) for leaf in self.leaves(node)):
            return False
        if self.total(node, trial=True):
            return False
        masses = {"inside": self.inside(node), "below": self.outside(node, True), "above": self.outside(node, False)}
        return not self._agree(self._graph.expand("below + inside + above", masses), expected, _UNIT)

    def _with_tails(self, leaf: Node, tails: list[np.ndarray], trial: bool) -> Node:
        total = self._integrated(leaf, None, trial)
        for tail in tails:
            total = self._graph.apply("+", total, self._integrated(leaf, tail, trial))
        return total

    def _find_tails(self, leaf: Node) -> list[np.ndarray] | None:
        """The panels beyond the domain over which a leaf has a finite integral, if there are any."""
        edges = mesh_of(self._state).edges
        steps = _TAIL_EDGES * (edges[-1] - edges[0]) / self._state.bins
        below, above = edges[0] - steps[::-1], edges[-1] + steps
        attempts = [([below, above], [below[:2], above[-2:]])]
        if edges[0] >= 0:
            # A formula for positive sizes, such as an exponential density written out, may grow without end below 0.
            positive = np.unique(np.maximum(below, 0))
            attempts.append(([positive, above] if edges[0] > 0 else [above], [above[-2:]]))
        for tails, farthest in attempts:
            ends = [self._integrated(leaf, each, trial=True) for each in farthest]
            total, *rests = probe(self._level, self._with_tails(leaf, tails, trial=True), *ends)
            known = np.abs(total[~np.isnan(total)])
            if known.any() and np.isfinite(known).all() and np.nanmax(np.abs(rests)) <= _CONVERGED * known.max():
                return tails
        return None

    def _tails_of(self, leaf: Node) -> list[np.ndarray] | None:
        if leaf not in self._tails:
            self._tails[leaf] = self._find_tails(leaf) if self.smooth(leaf) else None
        return self._tails[leaf]

    def total(self, node: Node, trial: bool = False) -> Node | None:
        """The mass over all sizes, if it is finite and can be found."""
        totals = {}
        for leaf in self.leaves(node):
            if slope := self.slope(leaf):
                totals[leaf] = self._graph.apply("/", self._graph.one, slope)
                continue
            if (tails := self._tails_of(leaf)) is None:
                return None
            totals[leaf] = self._with_tails(leaf, tails, trial)
        return self._by_leaf(node, totals.__getitem__)

    def has_mass(self, node: Node, expected: Node) -> bool:
        """Whether the total is as expected in each column in which there is anything."""
        if (total := self.total(node, trial=True)) is None or total is expected:
            return total is expected
        return self._agree(total, expected, _UNIT)

    def keeps(self, leaf: Node, expected: Node) -> bool:
        """Whether this is the leaf's mass inside the domain."""
        return self._agree(self.inside(leaf), expected, _CONVERGED)

    def _agree(self, found: Node, expected: Node, tolerance: float) -> bool:
        ratio = np.ravel(probe(self._level, self._graph.apply("/", found, expected))[0])
        filled = ratio[np.abs(ratio) > 0]
        return filled.size > 0 and bool(np.abs(filled - 1).max() < tolerance)
