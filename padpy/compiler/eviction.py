"""Densities over the next size, put on the mesh and corrected for what falls outside the domain."""

from dataclasses import dataclass

import numpy as np

from padpy.compiler.layout import Placement
from padpy.compiler.mesh import mesh_of
from padpy.errors import ModelError, Place
from padpy.graph.calls import Law
from padpy.graph.evaluation import Evaluation
from padpy.graph.nodes import NEXT, NOW, Graph, Node
from padpy.graph.vectors import column_sums
from padpy.model.parts import State


def sizes(graph: Graph, state: State, axis: int) -> Node:
    return on_axis(graph, "sizes", state, mesh_of(state).nodes, axis)


def widths(graph: Graph, state: State, axis: int) -> Node:
    mesh = mesh_of(state)
    return graph.constant(mesh.weights[0]) if mesh.uniform else on_axis(graph, "widths", state, mesh.weights, axis)


def on_axis(graph: Graph, kind: str, state: State, values: np.ndarray, axis: int) -> Node:
    """Values over a state's mesh, along an axis or, for axis 0, as a plain vector."""
    shape = (-1,) + (1,) * max(0, axis.bit_length() - 1)
    return graph.leaf((kind, state.mesh_key, axis), values.reshape(shape), axis, 0 if axis else len(values))


@dataclass(frozen=True)
class Density:
    """A density whose point varies with the next size. ``owner`` is the vital rate or kernel that holds it."""

    graph: Graph
    owner: str
    placement: Placement
    law: Law
    point: Node
    method: str
    template: str
    place: Place | None

    def _between(self, low: Node, high: Node) -> tuple[Node, Node]:
        """The probability that the next size is between two values, and how far the point moves between them."""
        graph = self.graph
        if any(argument.axes & NEXT for argument in self.law.arguments.values()):
            message = f"The arguments of the density in '{self.owner}' depend on the next size"
            hint = " If the gamma function is meant, write gamma()." if self.law.name == "Gamma" else ""
            raise ModelError(f"{message}, so it has no distribution function over the domain.{hint}", "arguments")
        following = sizes(graph, self.placement.end_state, NEXT)
        if self.point is following:
            return self.law.between(low, high), graph.apply("-", high, low)
        ends = {"a": graph.substitute(self.point, following, low), "b": graph.substitute(self.point, following, high)}
        mass = self.law.between(graph.expand("pmin(a, b)", ends), graph.expand("pmax(a, b)", ends))
        return mass, graph.expand("abs(b - a)", ends)

    def inside(self) -> Node:
        """The probability that the next size lies inside the domain, before any correction."""
        edges = mesh_of(self.placement.end_state).edges
        lower = np.ceil(edges[0]) - 0.5 if self.law.counts else edges[0]
        return self._between(self.graph.constant(lower), self.graph.constant(edges[-1]))[0]

    def loss(self, values: Evaluation) -> np.ndarray:
        """The probability outside the domain by current size; the worst over earlier sizes, if they matter."""
        if any(argument.axes & NEXT for argument in self.law.arguments.values()):
            width = widths(self.graph, self.placement.end_state, NEXT)
            inside = column_sums(self.graph, self.graph.apply("*", self.law.density(self.point), width))
        else:
            inside = self.inside()
        bins = self.placement.start_state.bins
        return np.maximum(0, 1 - values[inside] * np.ones(bins)).reshape(-1, bins).max(axis=0)

    def corrected(self) -> Node:
        graph, state = self.graph, self.placement.end_state
        if state.rule == "cdf":
            edges = mesh_of(state).edges
            bounds = (
                on_axis(graph, "floors", state, edges[:-1], NEXT),
                on_axis(graph, "ceilings", state, edges[1:], NEXT),
            )
            density = graph.apply("/", *self._between(*bounds))
        else:
            density = self.law.density(self.point)
        if self.method == "none":
            return density
        if self.method == "truncated_distributions":
            return graph.apply("/", density, self.inside())
        width = widths(graph, state, NEXT)
        values = {"g": density, "h": width, "total": column_sums(graph, graph.apply("*", density, width))}
        if self.method == "rescale_columns":
            return graph.expand("g / (total + (total == 0))", values)
        columns = self.placement.start_state.bins
        extremes = np.zeros((state.bins, columns))
        half = max(1, columns // 2)  # the one column of a discrete start goes to the first row, as in ipmr
        extremes[0, :half] = extremes[-1, half:] = 1
        values["extremes"] = graph.leaf(("extremes", extremes.shape), extremes, NOW | NEXT)
        return graph.expand("g + extremes / h * (1 - total)", values)
