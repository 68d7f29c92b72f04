"""One level of a model, compiled: a graph of values, and the blocks that they form."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import reduce

import numpy as np

from padpy.caching import cached_property
from padpy.compiler.kernel_scope import KernelScope
from padpy.compiler.layout import Placement, make_slots, place_kernels
from padpy.compiler.level_kernels import unconfined_kernels
from padpy.compiler.level_scope import LevelScope, require_length
from padpy.compiler.mesh import mesh_of
from padpy.compiler.mesh_nodes import WITHIN, WITHIN_POINTS, averaged_within
from padpy.errors import ModelError, PadpyError, Place, UndefinedError, listing
from padpy.graph.functions import Value
from padpy.graph.nodes import BEFORE, NEXT, NOW, Graph, Node
from padpy.settings import limits
from padpy.structure.levels import Level
from padpy.structure.model_structure import Structure


@dataclass(frozen=True)
class Product:
    """A kernel as rows(z') · core(z', z) · columns(z), so that only the core, if there is one, needs n² numbers."""

    placement: Placement
    whole: Node
    rows: Node
    core: Node | None
    columns: Node


class Program:
    """``supplied`` gives the names that the caller will provide, each with its length (0 for one number).

    ``arrays`` gives the values of some kernels by name. Their formulas are not compiled, so they have no parameters.
    Faults are listed in ``problems``; use ``compile_level`` to have the first raised.
    """

    def __init__(
        self,
        proto: Structure,
        level: Level = None,
        supplied: Mapping[str, int] | None = None,
        arrays: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.proto, self.arrays = proto, arrays or {}
        values = proto.index_values(level)
        self.level = "_".join(values.values())
        self.scope = scope = LevelScope(proto, values, supplied or {})
        self.problems, self.notes = scope.problems, scope.notes
        for state in proto.states:
            mesh_of(state)
        placements = place_kernels(proto, values, self.problems, self.notes)
        self.notes += _ignored(proto)
        if not placements and not self.problems:
            self.problems.append(
                ModelError("The model has no kernel between its states.", "missing-rows", Place("IpmKernels"))
            )
        try:
            self.products = [_product(scope, each, self.arrays) for each in placements]
        except RecursionError:
            raise ModelError("The definitions are nested too deeply inside one another.", "too-large") from None
        scope.rewriter.forget_replaced(product.whole for product in self.products)
        lagged = {each.placement.start_state.name for each in self.products if each.whole.axes & BEFORE}
        self.slots = make_slots(proto, lagged)
        self.size = max((slot.span.stop for slot in self.slots.values() if not slot.state.passing), default=0)
        self.periodic = proto.periodic
        if lagged and self.periodic:
            self.problems.append(
                ModelError("A time lag cannot be combined with states that are passed through.", "wrong-state")
            )
        limits.check("max_cells", max(self.cells(self.products), self.size), "The cells of all kernels")
        self.notes += unconfined_kernels(scope)
        # The densities refer to the scope. If it referred to them too, only the garbage collector could free the graph.
        self.scope, scope.densities = copy(scope), {}

    @staticmethod
    def cells(products: Iterable[Product]) -> int:
        """How many numbers it takes to compute these products' cores. One that several share counts once."""
        by_core = {}
        for product in products:
            start, end = product.placement.start_state, product.placement.end_state
            if product.core:
                layers = start.bins if product.core.axes & BEFORE else 1
                within = WITHIN_POINTS if start.rule == "bin_to_bin" else 1
                by_core[product.core] = within * layers * end.bins * start.bins
        return sum(by_core.values())

    @cached_property
    def roles(self) -> list[str]:
        """The role of each product."""
        roles, kernels = self.proto.roles, [each.placement.kernel.name for each in self.products]
        if unclear := [name for name, role in roles.items() if role is None and name in kernels]:
            raise UndefinedError(
                f"the role of kernel {listing(unclear)} is unclear from its name and vital rates; state it in "
                f"Python with proto.with_roles({unclear[0]}='survival'), or 'fecundity' or 'clonal'",
                "kernel-role",
            )
        return [str(roles[name]) for name in kernels]

    @cached_property
    def parameters(self) -> dict[str, Node]:
        return {named.name: node for node, named in self.scope.named.items() if named.kind == "parameter"}

    @cached_property
    def rate_names(self) -> dict[Node, str]:
        """A unique name for each named node: one that differs between kernels is followed by the kernel's."""
        meanings = Counter(named.name for named in self.scope.named.values())
        return {
            node: f"{named.name} in {named.kernel}" if meanings[named.name] > 1 and named.kernel else named.name
            for node, named in self.scope.named.items()
        }

    def by_size(self, population: np.ndarray, slot_name: str) -> np.ndarray:
        """One slot of a population vector, or of a row for each member of a batch, by current size."""
        slot = self.slots[slot_name]
        return population[..., slot.span].reshape(*population.shape[:-1], -1, slot.state.bins).sum(axis=-2)

    def census(self, population: np.ndarray) -> dict[Node, Value]:
        inputs = {}
        for census in self.scope.censuses:
            counts = np.sum([self.by_size(population, slot) for slot in census.slots], axis=0)
            inputs[census.node] = counts if census.bins > 1 else counts[..., 0][()]
        return inputs


def compile_level(
    proto: Structure,
    level: Level = None,
    supplied: Mapping[str, int] | None = None,
    arrays: Mapping[str, np.ndarray] | None = None,
) -> Program:
    try:
        program = Program(proto, level, supplied, arrays)
    except PadpyError as error:
        raise error.within(proto.id) from None
    scope = program.scope
    for name, length in scope.supplied.items():
        # A constant may change its length, as long as the formulas can use it.
        if program.problems or (name in scope.variables and scope.variables[name].random):
            require_length(proto, scope.values, name, length or 1)
    if program.problems:
        raise program.problems[0].within(proto.id)
    return program


def _ignored(proto: Structure) -> Iterator[ModelError]:
    """What was given and has no effect. Many published entries have spare rows, which the validator alone reports."""
    if all(kernel.place is None for kernel in proto.kernels) and proto.unused:
        yield ModelError(f"No kernel uses {listing(proto.unused)}.", "unused", subject=proto.unused[0])
    for variable in proto.environment:
        if variable.name in proto.vital_rates and (variable.random or variable.place is None):
            message = f"The vital rate '{variable.name}' hides the environmental variable of that name."
            yield ModelError(
                f"{message} Rename one of them, or in Python use with_environment.",
                "repeated-rate",
                variable.place,
                variable.name,
            )


def _product(scope: LevelScope, placement: Placement, arrays: Mapping[str, np.ndarray]) -> Product:
    graph, name = scope.graph, placement.kernel.name
    if name not in arrays:
        return _factorize(graph, placement, KernelScope(scope, placement).kernel())
    cells = graph.leaf(("kernel", name), arrays[name], NOW | NEXT)
    return Product(placement, cells, graph.one, cells, graph.one)


def _factorize(graph: Graph, placement: Placement, whole: Node) -> Product:
    rows: list[Node] = []
    cores: list[Node] = []
    columns: list[Node] = []
    pending = [whole]
    while pending:
        node = pending.pop()
        if not node.axes & NEXT:
            columns.append(node)
        elif node.axes == NEXT:
            rows.append(node)
        elif node.is_a("*", "label", "distribution"):
            pending += reversed(node.arguments)
        elif node.is_a("/") and (node.arguments[1].axes == NEXT or not node.arguments[1].axes & NEXT):
            pending += [graph.apply("/", graph.one, node.arguments[1]), node.arguments[0]]
        else:
            cores.append(node)

    def product(nodes: list[Node]) -> Node:
        # Numbers first, and what changes least before what changes most, so that partial products can be kept.
        ordered = sorted(nodes, key=lambda node: (node.axes, node.inputs.bit_length()))
        return reduce(lambda left, right: graph.apply("*", left, right), ordered, graph.one)

    if whole.axes & WITHIN:
        # The mean of a product is not the product of its factors' means.
        varying = cores + [node for node in columns if node.axes & WITHIN]
        columns = [node for node in columns if not node.axes & WITHIN]
        mean = averaged_within(graph, product(varying))
        cores, columns = ([mean], columns) if cores else ([], [*columns, mean])
        whole = averaged_within(graph, whole)
    return Product(placement, whole, product(rows), product(cores) if cores else None, product(columns))
