"""The levels of perturbation (Griffith 2017), and finding the vital rates and predictions to perturb."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from padpy.analysis.perturbation.surfaces import Axis, Surface, axis_of
from padpy.compiler.layout import Placement
from padpy.compiler.program import Program
from padpy.engine.ipm import IPM
from padpy.errors import UndefinedError, unknown
from padpy.graph.functions import Value
from padpy.graph.nodes import NEXT, Node

LEVELS = ("kernel", "subkernels", "vital_rates", "predictions", "parameters")


def check_level(to: str) -> str:
    """The level of perturbation that a user means."""
    if (name := str(to).replace("-", "_")) not in LEVELS:
        raise unknown("target of perturbation", to, LEVELS)
    return name


def require_formulas(ipm: IPM) -> None:
    """Raise if the kernels hold more than their formulas say."""
    if ipm.is_mean:
        raise UndefinedError("a mean kernel has no vital rates or parameters of its own; analyse each level")
    if ipm.survival_cap:
        raise UndefinedError("a cap on survival is no part of the formulas; write it into the rate with pmin() instead")


@dataclass(frozen=True, eq=False)
class Target:
    """A vital rate or prediction, with the first kernel that uses it from its start state."""

    name: str
    template: str
    node: Node
    placement: Placement

    def surface(self, name: str, quantity: str, values: Value) -> Surface:
        placement = self.placement
        rows, columns = placement_axes(placement)
        if self.node.length:
            values = np.full(len(columns.sizes), np.sum(values) / len(columns.sizes))
        # With a time lag, the sizes before are summed over.
        values = values.sum(axis=0) if np.ndim(values) == 3 else values
        has_rows = bool(self.node.axes & NEXT)
        return Surface(name, quantity, values if has_rows else np.ravel(values), columns, rows if has_rows else None)


def placement_axes(placement: Placement) -> tuple[Axis, Axis]:
    """The rows and the columns of a sub-kernel."""
    start, end = placement.start_state, placement.end_state
    return axis_of([(placement.end, end, end.bins)]), axis_of([(placement.start, start, start.bins)])


def whole_axis(program: Program) -> Axis:
    """The nodes of all states, as the rows or columns of K."""
    return axis_of(
        (name, slot.state, slot.span.stop - slot.span.start)
        for name, slot in program.slots.items()
        if not slot.state.passing
    )


def _wraps_a_density(program: Program, node: Node) -> bool:
    """Whether a rate only multiplies other named things, one of them over the next size, as ``f = n * size`` does."""
    scope, pending, factors = program.scope, list(node.arguments), []
    while pending:
        if (part := pending.pop()).is_a("*", "/") and part not in scope.densities:
            pending += part.arguments
        elif part.axes & NEXT:
            factors.append(part)
    return all(part in scope.named for part in factors)


def rate_targets(program: Program, to: str) -> dict[str, list[Target]]:
    """By start state, the first named values below each kernel: together they decide it, each once.

    For "predictions" the search goes on through everything that varies with the next size.
    """
    scope = program.scope
    found: dict[tuple[str, Node], Placement] = {}
    for product in program.products:
        pending, seen = [product.whole], set()
        while pending:
            if (node := pending.pop()) in seen:
                continue
            seen.add(node)
            named = node in scope.named
            opened = node.axes & NEXT and (to == "predictions" or (named and _wraps_a_density(program, node)))
            if (named or node in scope.densities) and not opened:
                found.setdefault((product.placement.start_state.name, node), product.placement)
            else:
                pending += reversed(node.arguments)
    labels = {}
    for key in found:
        if named_as := scope.named.get(key[1]):
            labels[key] = (named_as.name, named_as.template)
        else:
            labels[key] = (f"{scope.densities[key[1]].owner}.density", f"{scope.densities[key[1]].template}.density")
    all_names = [name for name, _ in labels.values()]
    groups: dict[str, list[Target]] = {}
    taken: dict[str, int] = {}
    for key, placement in found.items():
        name, template = labels[key]
        if all_names.count(name) > 1:
            name, template = f"{name} in {placement.name}", f"{template} in {placement.template}"
        taken[name] = taken.get(name, 0) + 1
        suffix = f" ({taken[name]})" if taken[name] > 1 else ""
        groups.setdefault(key[0], []).append(Target(name + suffix, template + suffix, key[1], placement))
    return groups


def by_size(
    ipm: IPM, left: np.ndarray, right: np.ndarray, groups: dict[str, list[Target]], independent: bool = False
) -> Iterator[tuple[Target, Value]]:
    """The derivative of left·K·right by each target at each current size."""
    around = list(ipm.projection.around(left, right))
    for state, targets in groups.items():
        seeds = (
            (block.product.whole, block.pairing(v, w))
            for block, v, w in around
            if block.product.placement.start_state.name == state
        )
        columns = targets[0].placement.start_state.bins
        found = ipm.values.adjoints(seeds, [each.node for each in targets], independent=independent, columns=columns)
        for target in targets:
            shape = np.shape(ipm.values[target.node])
            if not target.node.length:
                shape = np.broadcast_shapes(shape, (columns,))
            yield target, found.get(target.node, np.zeros(shape))
