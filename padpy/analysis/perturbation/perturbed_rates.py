"""The parts of a model that can be perturbed (Griffith 2017), and finding its vital rates and predictions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from padpy.analysis.perturbation.surfaces import Axis, Surface, axis_of
from padpy.compiler.layout import Placement
from padpy.compiler.level_scope import LevelScope
from padpy.compiler.program import Program
from padpy.engine.ipm import IPM
from padpy.errors import UndefinedError, unknown
from padpy.graph.functions import Value
from padpy.graph.nodes import NEXT, Node

PARTS = ("kernel", "subkernels", "vital_rates", "predictions", "parameters")


def check_parts(to: str) -> str:
    """The parts that a user means by ``to=``."""
    if (name := str(to).replace("-", "_")) not in PARTS:
        raise unknown("part to perturb", to, PARTS)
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


def _multipliers(scope: LevelScope, node: Node, skipped: set[Node | None]) -> Iterator[Node]:
    """The first named values in the factors that scale a function of the next size, as p does in p * Norm(mu, sd)."""
    pending, seen = [(node, False)], set()
    while pending:
        if (step := pending.pop()) in seen or step[0] in skipped:
            continue
        seen.add(step)
        part, is_factor = step
        if part.axes & NEXT:
            part = scope.densities[part].shape if part in scope.densities else part
            if part.is_a("*", "/", "+", "-", "ifelse", "label"):
                terms = part.arguments[1:] if part.is_a("ifelse") else part.arguments
                pending += [(each, part.is_a("*", "/")) for each in reversed(terms)]
        elif is_factor and part in scope.named:
            yield part
        elif is_factor:
            pending += [(each, True) for each in reversed(part.arguments)]


def _factors_beside_density(scope: LevelScope, rate: Node) -> list[Node]:
    """Compensation keeps the total of a rate over the next size, so that rate alone would hide their effect.

    Factors that only make the rate integrate to 1, such as the constant of a normal density written out, are left out.
    """
    if not rate.axes & NEXT:
        return []
    densities, one = [scope.densities[each] for each in (rate, *rate.plan) if each in scope.densities], scope.graph.one
    truncations = {each.stated_total for each in densities}
    if not (factors := list(_multipliers(scope, rate, truncations))):
        return []
    unscaled = next((each for each in densities if each.total is not one), None)
    return [] if unscaled and unscaled.masses.has_mass(scope.rewriter.first_form(rate), one) else factors


def rate_targets(program: Program, to: str, *, each_once: bool = False) -> dict[str, list[Target]]:
    """By start state, the first named values below each kernel, and then the factors beside a density inside those.

    With ``each_once`` those factors are left out, so that no target is part of another and their effects add up.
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
    outer = list(found)
    for state, node in () if each_once else outer:
        for factor in _factors_beside_density(scope, node):
            found.setdefault((state, factor), found[state, node])
    labels = {}
    for key in found:
        if named_as := scope.named.get(key[1]):
            labels[key] = (named_as.name, named_as.template)
        else:
            labels[key] = (f"{scope.densities[key[1]].owner}.density", f"{scope.densities[key[1]].template}.density")
    # A factor gives way, so that the other targets have the same names with and without ``each_once``.
    all_names = [name for name, _ in labels.values()]
    outer_names = all_names[: len(outer)]
    groups: dict[str, list[Target]] = {}
    taken: dict[str, int] = {}
    for position, (key, placement) in enumerate(found.items()):
        name, template = labels[key]
        if (outer_names if position < len(outer) else all_names).count(name) > 1:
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
