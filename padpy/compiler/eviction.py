"""A density, corrected for what falls outside the domain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from padpy.caching import cached_property
from padpy.compiler.layout import Placement
from padpy.compiler.mesh import lower_half
from padpy.compiler.mesh_nodes import bin_mean, on_axis, widths
from padpy.errors import Place
from padpy.graph.evaluation import Evaluation
from padpy.graph.nodes import NEXT, NOW, Graph, Node


class Masses(Protocol):
    def slope(self, leaf: Node) -> Node | None: ...
    def on_mesh(self, node: Node) -> Node: ...
    def column_mass(self, node: Node) -> Node: ...
    def inside(self, node: Node) -> Node: ...
    def outside(self, node: Node, below: bool) -> Node: ...
    def total(self, node: Node) -> Node | None: ...
    def has_mass(self, node: Node, expected: Node) -> bool: ...


@dataclass(frozen=True)
class Density:
    """A function of the next size. ``owner`` is the vital rate or kernel that holds it.

    A correction moves into the domain what lies outside, and so keeps the total. That is ``stated_total`` where the
    user has called the function a density, and otherwise its integral over all sizes.
    """

    graph: Graph
    masses: Masses
    shape: Node
    owner: str
    placement: Placement
    method: str
    template: str
    place: Place | None
    stated_total: Node | None = None

    @cached_property
    def total(self) -> Node | None:
        """The integral over all sizes, if it is finite."""
        return self.stated_total or self.masses.total(self.shape)

    @cached_property
    def _share_inside(self) -> Node:
        inside = self.masses.inside(self.shape)
        if self.total is None or self.total is self.graph.one:
            return inside if self.total else self.graph.constant(np.nan)
        return self.graph.expand("ifelse(total == 0, 1, inside / total)", {"inside": inside, "total": self.total})

    def loss(self, values: Evaluation) -> np.ndarray:
        """The share outside the domain by current size; the worst over earlier sizes, if they matter.

        It is NaN for a function that has no finite integral.
        """
        bins = self.placement.start_state.bins
        inside = bin_mean(self._share_inside, values[self._share_inside])
        return np.maximum(0, 1 - inside * np.ones(bins)).reshape(-1, bins).max(axis=0)

    def corrected(self) -> Node:
        graph, state = self.graph, self.placement.end_state
        density = self.masses.on_mesh(self.shape)
        if self.method == "none" or self.total is None:
            return density
        if self.method == "truncated_distributions":
            return graph.apply("/", density, self._share_inside)
        values = {"g": density, "kept": self.masses.column_mass(density), "total": self.total}
        if self.method == "rescale_columns":
            return graph.expand("g / ((kept + (kept == 0)) / total)", values)
        if self.method == "nearest_bin":
            return self._tails_in_end_bins(values)
        start = self.placement.start_state
        extremes = np.zeros((state.bins, start.bins))
        half = max(1, lower_half(start))  # the one column of a discrete start goes to the first row, as in ipmr
        extremes[0, :half] = extremes[-1, half:] = 1
        values["extremes"] = graph.leaf(("extremes", extremes.shape, half), extremes, NOW | NEXT)
        return graph.expand("g + extremes / h * (total - kept)", values | {"h": widths(graph, state, NEXT)})

    def _tails_in_end_bins(self, values: dict[str, Node]) -> Node:
        """The rest is scaled to the mass inside the domain, so that the error of the mesh goes to neither end."""
        graph, state, masses = self.graph, self.placement.end_state, self.masses
        first_bin, width = np.eye(1, state.bins)[0], widths(graph, state, NEXT)
        values = values | {
            "first": graph.apply("/", on_axis(graph, "first bin", state, first_bin, NEXT), width),
            "last": graph.apply("/", on_axis(graph, "last bin", state, first_bin[::-1], NEXT), width),
            "below": masses.outside(self.shape, below=True),
            "inside": masses.inside(self.shape),
            "above": masses.outside(self.shape, below=False),
        }
        values["moved"] = graph.expand("g / (kept + (kept == 0)) * inside + first * below + last * above", values)
        values["whole"] = graph.expand("below + inside + above", values)
        return graph.expand("moved * (total / (whole + (whole == 0)))", values)
