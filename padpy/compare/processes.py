"""The demographic process that each kernel, vital rate and parameter serves."""

from padpy.compiler.program import Program
from padpy.graph.nodes import NEXT, Node

_ORDER = ("survival", "growth", "fecundity", "clonal")


def processes(program: Program) -> dict[str, str]:
    """By name: the process of the nearest rate that states one, else its kernel's role; ";" joins several."""
    proto, scope = program.proto, program.scope
    stated = {rate.name: rate.process.strip().lower() for rate in proto.vital_rates if rate.process}
    roles = proto.roles
    found: dict[str, set[str]] = {}
    pending: list[tuple[Node, str]] = []
    for product in program.products:
        role = roles[product.placement.kernel.name] or ""
        found.setdefault(product.placement.name, set()).add(role)
        pending.append((product.whole, role))
    seen = set()
    while pending:
        if (step := pending.pop()) in seen:
            continue
        seen.add(step)
        node, process = step
        named = scope.named.get(node)
        labelled = node.arguments if named else ()
        if named and named.kind == "rate" and named.stem in stated:
            process = stated[named.stem]
        elif process == "survival" and any(each in scope.densities for each in (node, *labelled)):
            process = "growth"
        if named:
            # In g = p * Norm(mu, sd), the rate g gives the next size, although its factor p serves survival.
            grows = node.axes & NEXT and named.stem not in stated and not scope.densities.keys().isdisjoint(node.plan)
            found.setdefault(named.name, set()).add("growth" if grows and process == "survival" else process)
        pending += [(argument, process) for argument in node.arguments]
    return {name: ";".join(sorted(filter(None, kinds), key=_rank)) for name, kinds in found.items()}


def _rank(process: str) -> tuple[int, str]:
    return (_ORDER.index(process) if process in _ORDER else len(_ORDER)), process


def process_of(name: str, known: dict[str, str]) -> str:
    """Results call a rate "g", "g in P" or "g.density"."""
    stem = name.partition(" ")[0]
    if process := known.get(name) or known.get(stem):
        return process
    of_owner = known.get(stem.rpartition(".")[0], "")
    return "growth" if of_owner == "survival" else of_owner
