"""Kernels that lack a bin width such as d_size, or have one that does not belong there."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

from padpy.checks.checked_model import Case, change
from padpy.checks.finding import Finding
from padpy.compiler.program import Product, Program
from padpy.errors import PadpyError, listing
from padpy.graph.nodes import Node
from padpy.structure.parts import Kernel
from padpy.syntax.tree import Call, Name, names

_SAME_GROWTH = 1e-9


def lacks_width(program: Program, product: Product) -> bool:
    """Whether a kernel into a continuous state is taken as written, and has no bin width outside its sums."""
    if not program.proto.several_states or not product.placement.end_state.continuous:
        return False
    seen, pending = set(), [product.whole]
    while pending:
        if (node := pending.pop()) not in seen and not node.is_a("sum"):
            seen.add(node)
            pending += node.arguments
    return seen.isdisjoint(program.scope.width_marks)


def scaled_by_width(program: Program) -> dict[Kernel, str]:
    """The kernels into a discrete state that a bin width multiplies, each with that width's name."""
    marks = program.scope.width_marks

    @cache
    def power(node: Node) -> int:
        if node in marks:
            return 1
        if node.is_a("sum"):
            # A sum over the mesh takes one width to become an integral.
            return -1 if marks.isdisjoint(node.plan) and any(each.axes for each in node.plan) else 0
        if node.is_a("*", "label", "neg"):
            return sum(map(power, node.arguments))
        if node.is_a("/"):
            return power(node.arguments[0]) - max(power(node.arguments[1]), 0)
        if node.is_a("+", "-", "ifelse"):
            terms = node.arguments[1:] if node.is_a("ifelse") else node.arguments
            return min((power(each) for each in terms if each is not program.scope.graph.zero), default=0)
        return 0

    return {
        product.placement.kernel: _width_in(program, product)
        for product in program.products
        if not product.placement.end_state.continuous and power(product.whole) > 0
    }


def _width_in(program: Program, product: Product) -> str:
    """That of the state which the kernel leaves, or between discrete states, the one that is written."""
    proto, placement = program.proto, product.placement
    widths = [f"d_{state.name}" for state in (placement.start_state, *proto.states) if state.continuous]
    written = names(placement.kernel.formula), proto.used_names
    return next((width for used in written for width in widths if width in used), widths[0])


def check_discrete_widths(case: Case, rebuild: bool) -> Iterator[Finding]:
    """With ``rebuild``, the finding gives λ with and without those widths."""
    if not case.proto.several_states:
        return
    program = next(iter(case.sampled_members())).program
    if not (scaled := scaled_by_width(program)):
        return
    first, widths = next(iter(scaled)), listing(dict.fromkeys(scaled.values()))
    kernels = listing(f"'{kernel.name}'" for kernel in scaled)
    message = (
        f"the flow into a discrete state, such as seeds, is multiplied by the bin width {widths} in {kernels}, so "
        "narrower bins would reduce it"
    )
    advice = "PADRINO's guide writes such kernels this way, but the population is already counted in individuals. "
    advice += f"Keep {widths} only if the authors' own model has it there."
    ends = {kernel.end for kernel in scaled}
    for product in program.products:
        if product.placement.kernel.start in ends and lacks_width(program, product):
            advice += f" '{product.placement.kernel.name}' lacks its own bin width: change both or neither."
            break
    severity = "warning"
    with suppress(PadpyError):
        if rebuild:
            written, without = case.history.ipm.lambda_, _without_widths(case, scaled).history.ipm.lambda_
            if case.drawn:
                message += case.estimated(f"; without {widths}, λ {change(written, without)}")
            else:
                message += f"; λ is {written:.5g} as written and {without:.5g} without {widths}"
            if abs(written - without) <= _SAME_GROWTH * written:
                severity, advice = "note", ""
    summary = "a flow into seeds or another discrete stage is scaled by the width of the size bins"
    yield Finding(severity, "discrete-bin-width", message, first.place, first.name, advice, summary=summary).caution()


def _without_widths(case: Case, scaled: dict[Kernel, str]) -> Case:
    kernels = (
        replace(kernel, formula=Call("/", (kernel.formula, Name(scaled[kernel]))), role=case.proto.roles[kernel.name])
        if kernel in scaled
        else kernel
        for kernel in case.proto.kernels
    )
    return case.variant(replace(case.proto, kernels=tuple(kernels)), ())
