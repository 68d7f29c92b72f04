"""Terms that change with the number of bins and have no limit: a sum over the nodes, or a misplaced bin width.

More bins would make another model of such a kernel, so on other meshes it is tied to the published one.
"""

from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import replace

import numpy as np

from padpy.checks.bin_widths import lacks_width, scaled_by_width
from padpy.checks.changed_traits import moved
from padpy.checks.checked_model import Case
from padpy.checks.finding import Finding, note, warning
from padpy.checks.mesh.between_nodes import PRESENT, BetweenNodes
from padpy.checks.thresholds import Thresholds
from padpy.compiler.bin_widths import picks_one_node
from padpy.compiler.mesh import mesh_of
from padpy.compiler.program import Product, Program
from padpy.compiler.rewriting import Rewriter
from padpy.errors import PadpyError
from padpy.graph.evaluation import Evaluation
from padpy.graph.nodes import BEFORE, NEXT, NOW, Node
from padpy.model.proto import ProtoIPM
from padpy.structure.parts import State

_ROUNDING = 1e-6
_NO_POWER = 0.1  # a width that only places the edges of a bin, as in a difference of pnorm(), changes a kernel less
_ADVICE = "Check against the source that the authors' model has this term, and this number of bins."


def sums_over_nodes(program: Program, product: Product) -> dict[Node, int]:
    """Each sum or count in a kernel that has a term for each node, with the number of meshes that it runs over."""
    if not program.scope.has_sums:
        return {}
    start, end = product.placement.start_state, product.placement.end_state
    continuous = (NOW | BEFORE) * start.continuous | NEXT * end.continuous
    bins = {state.bins for state in program.proto.states if state.continuous}
    found = {}
    for node in (each for each in product.whole.plan if each.is_a("sum", "length")):
        (terms,) = node.arguments
        meshes = (terms.axes & continuous).bit_count()
        if terms.length:  # a selection of the nodes, or those of another state
            meshes = any(each.axes & continuous or each.length in bins for each in node.plan)
        if meshes:
            found[node] = int(meshes)
    return found


def tied_term(program: Program, product: Product, values: Evaluation) -> Finding | None:
    """The finding on a kernel that would carry more or fewer individuals with twice the bins, still without verdict."""
    scope, graph = program.scope, program.scope.graph
    kernel, end = product.placement.kernel, product.placement.end_state
    population = sum(each.node.inputs for each in scope.censuses)
    sums = {
        node: meshes
        for node, meshes in sums_over_nodes(program, product).items()
        if node.is_a("length") or not node.inputs & population
    }
    has_width = any(product.whole.inputs & mark.inputs for mark in scope.width_marks)
    per_bin = end.continuous and program.proto.several_states
    if not (sums or has_width or per_bin) or (not sums and picks_one_node(product.whole)):
        return None
    rewriter = Rewriter(graph, {})

    def doubled_in(node: Node) -> Node | None:
        if node in scope.width_marks:
            return graph.apply("/", node, graph.constant(2.0))
        if node in sums:
            inner = rewriter.rebuilt(node, [rewriter.replaced(node.arguments[0], doubled_in)])
            return graph.apply("*", inner, graph.constant(2.0 ** sums[node]))
        return None

    change = 2.0 if per_bin else 1.0
    for factor in filter(None, (product.rows, product.core, product.columns)):
        if (doubled := rewriter.replaced(factor, doubled_in)) is not factor:
            with np.errstate(all="ignore"):
                change *= np.sum(values[doubled]) / np.sum(values[factor])
    if not (change > 0 and abs(change - 1) > (_ROUNDING if sums else _NO_POWER)):
        return None
    if width := scaled_by_width(program).get(kernel):
        code, cause = "discrete-bin-width", f"ends in the discrete '{end.name}' but is multiplied by {width}"
    elif lacks_width(program, product):
        code, cause = "bin-width", f"ends in the continuous '{end.name}' but lacks d_{end.name}"
    elif sums:
        return _sum_finding(program, product, sums.keys())
    else:
        code, cause = "bin-width", "is scaled by a bin width beside its own"
    return warning(f"'{kernel.name}' {cause}", code, kernel.place, kernel.name, _ADVICE)


def summing_function(program: Program, product: Product, values: Evaluation) -> Finding | None:
    """The finding on a Python function whose value at a size changes with the number of sizes that it is passed."""
    scope, placement = program.scope, product.placement
    population = sum(each.node.inputs for each in scope.censuses)
    for node in product.whole.plan if program.proto.functions else ():
        axis, state = (NEXT, placement.end_state) if node.axes == NEXT else (PRESENT, placement.start_state)
        one_size = node.axes in (NOW, NEXT) and state.continuous and not node.inputs & population
        if not (one_size and node.operation and node.operation.foreign):
            continue
        formulas = BetweenNodes(scope.graph, placement, values.__getitem__)
        with suppress(PadpyError), np.errstate(all="ignore"):
            if node in formulas.formulas([*node.plan, node], axis):
                # Three times the bins have the published nodes among theirs.
                tripled = mesh_of(replace(state, bins=3 * state.bins)).nodes
                among_more = np.interp(mesh_of(state).nodes, tripled, np.ravel(formulas.at([node], {axis: tripled})[0]))
                changes = np.abs(among_more / np.ravel(values[node]) - 1)[np.ravel(values[node]) != 0]
                if changes.size and np.median(changes) > _NO_POWER:
                    return _sum_finding(program, product, {node})
    return None


def _sum_finding(program: Program, product: Product, sums: Set[Node]) -> Finding:
    named, kernel = program.scope.named, product.placement.kernel
    owner = next((named[each] for each in product.whole.plan if each in named and not sums.isdisjoint(each.plan)), None)
    name, place = (owner.stem, owner.place) if owner else (kernel.name, kernel.place)
    return warning(f"'{name}' has a sum() over the size bins", "sum-over-nodes", place, name, _ADVICE)


def with_twice_the_bins(states: Sequence[State]) -> tuple[State, ...]:
    return tuple(replace(each, bins=2 * each.bins) if each.continuous else each for each in states)


def tied(proto: ProtoIPM, meshes: Mapping[str, Sequence[State]]) -> ProtoIPM:
    """The model with these kernels, by name, tied to these meshes."""
    kernels = (replace(each, tied_to=(*meshes[each.name],)) if each.name in meshes else each for each in proto.kernels)
    return replace(proto, kernels=tuple(kernels))


def check_tied_terms(
    case: Case, terms: Mapping[str, Finding], doubled: ProtoIPM, meets_target: bool, thresholds: Thresholds
) -> Iterator[Finding]:
    """The traits that move in ``doubled``, the model in which these terms are those of twice the published bins.

    An entry that gives its published λ has its authors' terms and bins, so it gets no more than a caution.
    """
    variant = case.variant(doubled, case.measured.values)
    first_by_code = {each.code: each for each in reversed(list(terms.values()))}
    grave, mild = list(case.measured.values), list(case.measured.values)
    try:
        grave = moved(case, variant, thresholds.mesh_lambda, thresholds.mesh_trait)
        mild = moved(case, variant, thresholds.mesh_lambda_caution, thresholds.mesh_trait_caution)
    except PadpyError:
        variant = case
    mild = [name for name in case.measured.values if name in (*grave, *mild) and (meets_target or name not in grave)]

    def told(term: Finding, names: list[str], ending: str = "") -> Finding:
        start = f"{term.message}, so the model holds only for its own number of bins"
        term = replace(
            term, message=start + ending, summary="a formula holds only for the published number of size bins"
        )
        return (
            term
            if variant is case
            else case.with_changes(term, variant, names, f"{start}: with twice as many, ", ending)
        )

    for term in first_by_code.values():
        if grave and not meets_target:
            yield told(term, grave).suspect(grave)
        if mild:
            ending = "; the entry gives its published λ all the same" if meets_target else ""
            yield told(note(term.message, term.code, term.place, term.subject), mild, ending).caution(mild)
