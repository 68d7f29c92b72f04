"""Tracing an impossible kernel value back to the vital rate where it starts."""

import numpy as np

from padpy.compiler.mesh import mesh_of
from padpy.compiler.program import Product, Program
from padpy.errors import ModelError
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import NEXT, NOW, Node

NEGATIVE_TOLERANCE = 1e-10


def check_kernel(program: Program, product: Product, values: Evaluation) -> None:
    """Raise if the kernel holds NaN, infinity or a negative value."""
    placement = product.placement
    whole = values[product.whole]
    shape = np.broadcast_shapes(np.shape(whole), (placement.end_state.bins, placement.start_state.bins))
    for word, code, is_bad in (
        ("NaN", "kernel-nan", np.isnan),
        ("infinite", "kernel-nan", np.isinf),
        ("negative", "kernel-negative", lambda x: x < 0),
    ):
        bad = whole < -NEGATIVE_TOLERANCE if word == "negative" else is_bad(whole)
        if not bad.any():
            continue
        cell = np.unravel_index(np.argmax(np.broadcast_to(bad, shape)), shape)
        origin, node = product.whole, product.whole
        while True:
            suspects = [
                each
                for each in _sources(node, word, values, shape, cell)
                if np.any(is_bad(_at(each, values, shape, cell)))
            ]
            if not suspects:
                break
            node = suspects[0]
            origin = node if node in program.scope.named else origin
        named = program.scope.named.get(origin)
        cause = f"'{named.name}' is {word}" if named else f"its formula is {word}"
        if origin.axes:  # under bin_to_bin it may have an axis more than the kernel
            bad = is_bad(values[origin]) & np.ones(shape, bool)
        where = _sizes(product, origin, bad)
        hint = _density_hint(program, node, word, values) or _hint(node, word, values, shape, cell)
        message = f"Kernel '{placement.name}' holds {word} values, because {cause}{where}.{hint}"
        place = (named and named.place) or placement.kernel.place
        raise ModelError(message, code, place, named.template if named else placement.template).within(program.proto.id)


def _at(node: Node, values: Evaluation, shape: tuple[int, ...], cell: tuple[Value, ...]) -> Value:
    value = values[node]
    fits = node.axes and np.ndim(value) <= len(shape)
    if fits and node.axes & NEXT:
        value = value[..., : shape[-2], :]  # the edges of the bins have one more row
    return np.broadcast_to(value, shape)[cell] if fits else value


def _sources(node: Node, word: str, values: Evaluation, shape: tuple[int, ...], cell: tuple[Value, ...]) -> list[Node]:
    if node.is_a("ifelse"):
        test = _at(node.arguments[0], values, shape, cell)
        return [node.arguments[0] if np.isnan(test).any() else node.arguments[1 if np.any(test) else 2]]
    # A negative term of a sum, such as a regression's intercept, is no fault.
    return list(node.arguments) if word != "negative" or node.is_a("*", "/", "label", "bin mean") else []


def _sizes(product: Product, origin: Node, bad: np.ndarray) -> str:
    placement = product.placement
    for axis, state, step in ((NOW, placement.start_state, 1), (NEXT, placement.end_state, 2)):
        if origin.axes & axis and state.continuous:
            along = np.moveaxis(bad, -step, 0).reshape(state.bins, -1).any(axis=1)
            nodes = mesh_of(state).nodes[along]
            return f" for {state.name}_{step} from {nodes[0]:.4g} to {nodes[-1]:.4g}"
    return ""


def _density_hint(program: Program, node: Node, word: str, values: Evaluation) -> str:
    """Why a function of the next size is impossible, if the cause lies in what is done to a density."""
    density = program.scope.densities.get(node)
    if word == "negative" and density and density.method == "discrete_extrema" and np.min(values[density.shape]) >= 0:
        return " On this mesh it sums to more than 1, and discrete_extrema subtracts the excess. Use more bins."
    for logarithm in (each for each in (node, *node.plan) if each.is_a("ln") and each.axes & NEXT):
        if any(each.is_a("distribution", "gaussian") for each in logarithm.plan):
            return (
                " It takes the logarithm of a density. If the logarithm of size is normal, the density is "
                "Lognorm(meanlog, sdlog); if the state is already a logarithm, leave log() out."
            )
    return " A density over the next size cannot be negative." if word == "negative" and density else ""


def _hint(node: Node, word: str, values: Evaluation, shape: tuple[int, ...], cell: tuple[Value, ...]) -> str:
    arguments = [_at(each, values, shape, cell) for each in node.arguments]
    if word == "negative":
        return " Is its link function missing: plogis() for a probability, exp() for a count?"
    if node.is_a("gaussian"):
        return f" Its standard deviation there is {np.min(arguments[2]):.4g}."
    if node.is_a("sqrt", "ln", "^"):
        return f" It takes a root, power or logarithm of {np.min(arguments[0]):.4g}."
    if node.is_a("/") and np.isinf(arguments[1]).any():
        return " exp() overflows; plogis(x) is exp(x) / (1 + exp(x)) without overflow."
    if node.is_a("/"):
        return " It divides by zero; a truncated density does so when none of it lies inside the domain."
    return ""
