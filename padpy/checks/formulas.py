"""Checks on formulas that compile, but may not say what was meant."""

from collections.abc import Iterator

from padpy.checks.bin_widths import lacks_width
from padpy.checks.density_use import check_density_use
from padpy.checks.finding import Finding, from_error, warning
from padpy.checks.next_size import check_next_size
from padpy.compiler.mesh_nodes import widths
from padpy.compiler.program import Product, Program
from padpy.graph.nodes import NEXT, upstream


def check_program(program: Program) -> Iterator[Finding]:
    """What the compiler warned of, and then what it cannot know to be wrong."""
    for cause in program.notes:
        if cause.code == "missing-state":
            yield from_error("error", cause).suspect()
        elif cause.code in ("unused", "pi-constant"):
            yield from_error("warning", cause)
        else:
            yield from_error("warning", cause).caution()
    if len(program.arrays) == len(program.proto.kernels):  # it has no formulas
        return
    told = {(cause.code, cause.place) for cause in program.notes}
    for finding in _check_formulas(program):
        if (finding.code, finding.place) not in told:
            yield finding.suspect() if finding.code == "no-density" else finding.caution()
    yield from check_density_use(program)
    yield from check_next_size(program)


def _check_formulas(program: Program) -> Iterator[Finding]:
    proto, named = program.proto, program.scope.named
    nodes = upstream(product.whole for product in program.products)
    for node in nodes:
        reduced = [each for each in node.arguments if each.is_a("max", "min")] if node.is_a("pmax", "pmin") else []
        if len(reduced) == 2 and any(each.arguments[0].axes for each in reduced):
            owner = next((named[each] for each in nodes if each in named and node in each.plan), None)
            name = "max" if node.is_a("pmax") else "min"
            message = f"{name}() gives one number for all sizes. To compare size by size, write p{name}()."
            yield warning(
                message, "max-pmax", owner.place if owner else proto.kernels[0].place, str(owner and owner.template)
            )
        divisor = node.arguments[1] if node.is_a("/") else None
        if (
            divisor in named
            and divisor is not None
            and any(each in program.scope.densities for each in divisor.arguments)
        ):
            message = f"Something is divided by '{named[divisor].template}', which is a probability density."
            yield warning(f"{message} For the gamma function, write gamma().", "arguments", named[divisor].place)
    for product in program.products:
        kernel, end = product.placement.kernel, product.placement.end_state
        if end.continuous and not _uses_next_size(program, product):
            message = (
                f"'{kernel.name}' does not depend on the next size, {end.name}_2, so all next sizes are equally likely."
            )
            advice = "Is a density, such as Norm(mean, sd), missing?"
            summary = "recruits or survivors have no distribution of sizes"
            yield Finding("warning", "no-density", message, kernel.place, kernel.name, advice, summary=summary)
        has_density = any(each in program.scope.densities for each in (*product.whole.plan, product.whole))
        if product.whole.axes & NEXT and has_density and lacks_width(program, product):
            message = (
                f"'{kernel.name}' is a density without a bin width. In a model with several states padpy does not add "
                f"the width, so multiply by d_{end.name}."
            )
            yield warning(message, "bin-width", kernel.place, kernel.name)


def _uses_next_size(program: Program, product: Product) -> bool:
    """Bins of unequal width vary with the next size too, but say nothing of where individuals go."""
    all_widths = {widths(program.scope.graph, product.placement.end_state, NEXT), *program.scope.width_marks}
    return any(
        node.axes & NEXT and node not in all_widths and not any(each.axes & NEXT for each in node.arguments)
        for node in upstream([product.whole])
    )
