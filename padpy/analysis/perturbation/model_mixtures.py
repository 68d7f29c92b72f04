"""For LTREs: the values in which some models differ, and the derivatives of λ by those in a mixture of the models."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from padpy.analysis.perturbation.cell_derivatives import kernel_surface, subkernel_surface
from padpy.analysis.perturbation.common_parameters import with_common_parameters
from padpy.analysis.perturbation.moving_jumps import Caveat, size_jumps_left_out, slopes_across_jumps
from padpy.analysis.perturbation.perturbed_rates import by_size, rate_targets, require_formulas
from padpy.analysis.perturbation.surfaces import Surface
from padpy.engine import eigen
from padpy.engine.blocks import make_block
from padpy.engine.build import assemble
from padpy.engine.ipm import IPM
from padpy.engine.jacobian import by_inputs
from padpy.engine.operators import from_matrix
from padpy.errors import PadpyError, UndefinedError, listing
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import Node
from padpy.model.stage_order import with_same_stage_order

Weights = Sequence[float]
"""The share of each model in a mixture."""


@dataclass(frozen=True)
class Between:
    """What sets some models apart, by name."""

    values: dict[str, list[Value]]
    """In each model."""
    slopes: Callable[[Weights], dict[str, Value]]
    """∂λ by each, in the model whose values are this mixture."""
    surfaces: Mapping[str, Callable[[str, str, Value], Surface]]
    """For those that vary by size: from a name, a quantity and its values."""
    across_jumps: Callable[[Weights], tuple[dict[str, float], list[Caveat]]] = lambda _: ({}, [])
    """Better slopes for those that differ and that move a jump, and what to know about them."""


def between(models: list[IPM], to: str) -> Between:
    """Compare the parts ``to`` of some models, or say why they cannot be compared."""
    models = _in_same_order(models)
    _require_same_layout(models)
    if to == "kernel":
        return _of_kernel(models)
    return _of_subkernels(models) if to == "subkernels" else _of_named(with_common_parameters(models), to)


def _mixed(values: list[Value], weights: Weights) -> Value:
    """The weighted mean, which is exactly a model's value at its own weights, or where all agree."""
    if all(np.array_equal(value, values[0]) for value in values[1:]):
        return values[0]
    return sum(weight * value for weight, value in zip(weights, values, strict=True) if weight)


def _refuse(reason: str) -> UndefinedError:
    return UndefinedError(f"These models cannot be compared: {reason}.")


def _in_same_order(models: list[IPM]) -> list[IPM]:
    """A model that lists the states or stages of the first in another order is built again in that of the first."""
    states = [state.name for state in models[0].proto.states]
    try:
        matched = with_same_stage_order({f"model {number}": each.proto for number, each in enumerate(models, 1)})
    except PadpyError as error:
        raise UndefinedError(error.message) from None
    ordered = []
    for ipm, proto in zip(models, matched.values(), strict=True):
        if (own := [state.name for state in proto.states]) != states and sorted(own) == sorted(states):
            proto = replace(proto, states=tuple(proto.states[own.index(name)] for name in states))
        if proto is not ipm.proto and ipm.is_mean:
            raise _refuse("a mean kernel has its states or stages in another order than the first model")
        ordered.append(ipm if proto is ipm.proto else assemble(proto))
    return ordered


def _require_same_layout(models: list[IPM]) -> None:
    layouts = [
        [(name, slot.state.mesh_key, slot.lagged) for name, slot in each.program.slots.items()] for each in models
    ]
    for layout in layouts[1:]:
        if [part[0] for part in layout] != [part[0] for part in layouts[0]]:
            raise _refuse(
                f"one has the states {listing(part[0] for part in layouts[0])} and another "
                f"{listing(part[0] for part in layout)}"
            )
        if layout != layouts[0]:
            raise _refuse("their meshes differ; in Python, with_domain can give them the same bounds and bins")


def _require_same(kind: str, names: list[set[str]]) -> None:
    if odd := {name for own in names for name in own if not all(name in other for other in names)}:
        raise _refuse(
            f"not all have the {kind} {listing(sorted(odd))}; compare their whole kernels with "
            "to='kernel' (--to kernel)"
        )


def _subkernels(models: list[IPM]) -> dict[str, list[np.ndarray]]:
    blocks = [{block.product.placement.template: block for block in each.blocks} for each in models]
    _require_same(
        "kernel",
        [
            {f"{name} ({each.product.placement.start} → {each.product.placement.end})" for name, each in one.items()}
            for one in blocks
        ],
    )
    return {name: [one[name].values() for one in blocks] for name in blocks[0]}


def _of_kernel(models: list[IPM]) -> Between:
    matrices = [each.matrix for each in models]

    def slopes(weights: Weights) -> dict[str, Value]:
        mixture = from_matrix(_mixed(matrices, weights))
        return {"K": np.outer(*eigen.eigenvectors(mixture, *eigen.dominant(mixture)))}

    return Between({"K": matrices}, slopes, {"K": partial(kernel_surface, models[0].program)})


def _of_subkernels(models: list[IPM]) -> Between:
    first, values = models[0], _subkernels(models)
    if any(len({each.shape for each in kernels}) > 1 for kernels in values.values()):
        raise _refuse("their time lags act in different kernels")

    def slopes(weights: Weights) -> dict[str, Value]:
        blocks = [each.with_kernel(_mixed(values[each.product.placement.template], weights)) for each in first.blocks]
        mixture = IPM(first.program, first.values, blocks)
        around = mixture.projection.around(mixture.reproductive_value, mixture.stable_distribution)
        return {block.product.placement.template: block.pairing(v, w) for block, v, w in around}

    placements = [product.placement for product in first.program.products]
    return Between(values, slopes, {each.template: partial(subkernel_surface, each) for each in placements})


def _named_nodes(ipm: IPM, to: str) -> dict[str, Node]:
    require_formulas(ipm)
    scope = ipm.program.scope
    if to == "parameters":
        return {scope.named[node].template: node for node in scope.inputs.values()}
    groups = rate_targets(ipm.program, to, each_once=True)
    return {target.template: target.node for targets in groups.values() for target in targets}


def _of_named(models: list[IPM], to: str) -> Between:
    first, program = models[0], models[0].program
    nodes = [_named_nodes(each, to) for each in models]
    _require_same(to.replace("_", " "), [set(each) for each in nodes])
    values = {name: [each.values[own[name]] for each, own in zip(models, nodes, strict=True)] for name in nodes[0]}
    groups = {} if to == "parameters" else rate_targets(program, to, each_once=True)

    def mixture(weights: Weights) -> IPM:
        mixed = {node: _mixed(values[name], weights) for name, node in nodes[0].items()}
        if to == "parameters":
            return first.with_inputs({node: value for node, value in mixed.items() if value is not first.values[node]})
        evaluation = Evaluation({node: first.values[node] for node in program.scope.input_nodes} | mixed)
        blocks = [make_block(program, at, evaluation, factored=False) for at in range(len(program.products))]
        return IPM(program, evaluation, blocks)

    def slopes(weights: Weights) -> dict[str, Value]:
        ipm = mixture(weights)
        v, w = ipm.reproductive_value, ipm.stable_distribution
        if to != "parameters":
            return {target.template: slope for target, slope in by_size(ipm, v, w, groups, independent=True)}
        found = by_inputs(ipm.values, [(ipm.projection, v, w)], nodes[0].values())
        return {name: found.get(node, 0) for name, node in nodes[0].items()}

    def across_jumps(weights: Weights) -> tuple[dict[str, float], list[Caveat]]:
        ipm = mixture(weights)
        vectors = ipm.reproductive_value, ipm.stable_distribution
        differing = {
            name: node for name, node in nodes[0].items() if _mixed(values[name], weights) is not values[name][0]
        }
        if to == "parameters":
            return slopes_across_jumps(ipm, differing, [vectors])
        return {}, size_jumps_left_out(ipm, differing, vectors)

    # Contributions mean something only if these values are all that sets the models apart.
    kernels = _subkernels(models)
    for position in range(1, len(models)):
        try:
            same = all(
                np.allclose(each.values(), kernels[each.product.placement.template][position], 1e-9, 1e-14)
                for each in mixture(np.eye(len(models))[position]).blocks
            )
        except (PadpyError, ValueError):
            same = False
        if not same:
            raise _refuse(
                f"they differ in more than their {to.replace('_', ' ')} (in formulas, eviction or density); "
                "compare their whole kernels with to='kernel' (--to kernel)"
            )
    surfaces = {target.template: target.surface for each in groups.values() for target in each}
    return Between(values, slopes, surfaces, across_jumps)
