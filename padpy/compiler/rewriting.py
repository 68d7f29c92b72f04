"""Replacing parts of a compiled formula, so that a changed vital rate keeps its name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from padpy.errors import Place
from padpy.graph.nodes import Graph, Node, upstream


class Named(NamedTuple):
    """A node that the user knows by name. ``kind`` is rate, argument, parameter, index or environment."""

    name: str
    template: str
    kind: str
    place: Place | None = None
    kernel: str = ""
    stem: str = ""
    """The name as written, which is the same at every age."""


class Rewriter:
    def __init__(self, graph: Graph, named: dict[Node, Named]) -> None:
        self._graph, self._named = graph, named
        self._first_forms: dict[Node, Node] = {}

    def rebuilt(self, node: Node, arguments: Sequence[Node]) -> Node:
        """The same operation on other arguments."""
        operation, arguments = node.operation, tuple(arguments)
        if operation is None or arguments == node.arguments:
            return node
        if node.is_a("*", "/"):
            return self._graph.apply(operation.name, *arguments)
        axes = reduce(or_, (each.axes for each in arguments)) if operation.elementwise else node.axes
        if (named := self._named.get(node)) is None:
            return self._graph.node(operation, arguments, axes, node.length, node.number)
        label = self._graph.node(operation, arguments, axes, node.length, named.name)
        if label not in self._named:
            self._named[label] = named
            self._first_forms[label] = self.first_form(node)
        return label

    def first_form(self, label: Node) -> Node:
        return self._first_forms.get(label, label)

    def replaced(self, root: Node, replacement: Callable[[Node], Node | None]) -> Node:
        """``root``, with each node that has a replacement exchanged for it. What lies under such a node is left."""
        return self._replaced(root, replacement, {})

    def _replaced(self, node: Node, replacement: Callable[[Node], Node | None], done: dict[Node, Node]) -> Node:
        if node not in done:
            done[node] = replacement(node) or self.rebuilt(
                node, [self._replaced(each, replacement, done) for each in node.arguments]
            )
        return done[node]

    def forget_replaced(self, roots: Iterable[Node]) -> None:
        """Keep a name only for those of its forms that are in use, in the order in which the names were met."""
        if not self._first_forms:
            return
        used = set(upstream(roots))
        forms: dict[Node, list[Node]] = {}
        for node in self._named:
            forms.setdefault(self.first_form(node), []).append(node)
        kept = {
            node: self._named[node]
            for versions in forms.values()
            for node in [each for each in versions if each in used] or versions[-1:]
        }
        self._named.clear()
        self._named.update(kept)
