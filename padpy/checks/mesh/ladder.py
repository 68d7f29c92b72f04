"""The ladder of a model: ever finer meshes, on which its traits approach their limits in a regular way.

Each rung has twice the bins of the one before. A bin is split wherever a rate jumps, so that no two rungs can cut a
step alike and agree on a wrong value, and the rule is the cheapest that counts the model's densities rightly.
"""

import math
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from padpy.analysis.life_history.mean_kernel import MeanIPM
from padpy.caching import cached_property
from padpy.checks.checked_model import Case
from padpy.checks.finding import Finding
from padpy.checks.mesh.between_nodes import PRESENT, BetweenNodes, Jump, bare
from padpy.checks.mesh.tied_terms import summing_function, sums_over_nodes, tied, tied_term, with_twice_the_bins
from padpy.checks.next_size import shapes_of
from padpy.compiler.bin_widths import keeps_exact_size
from padpy.compiler.eviction import Density
from padpy.compiler.mesh import mesh_of
from padpy.compiler.mesh_nodes import WITHIN_POINTS
from padpy.compiler.program import Product, Program
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, UndefinedError, listing
from padpy.graph.evaluation import Evaluation
from padpy.graph.nodes import NEXT, Node, upstream
from padpy.model.proto import ProtoIPM
from padpy.settings import limits
from padpy.structure.parts import State

MOST_BINS, MOST_CELLS = 1600, 8_500_000
_CELLS_A_NODE = 300  # a long vector, as with a time lag, costs about this many cells for each of its nodes
_POINTS_A_BIN = 24  # at which a density without a distribution function is computed, to get its mass in the bin
_FIRST_BINS = 40, 128  # fewer than the first say little of the limit, and up to the second a model costs the same
_MISCOUNT = 0.02  # of a density's mass: with more, two meshes may agree by chance
_GENTLE = 0.4  # the miscount is then about this squared over 24, at most
_NARROW, _NARROW_AT = 0.3, 0.05  # a density that is miscounted by so much, at this share of sizes, is narrow
_MOST_SURVIVAL = 1 + 1e-4
_AROUND_A_RISE, _PARTS_A_RISE = 2, 2  # bins are split within so many widths of a steep curve, and so often a width
_SAME_EDGE = 1e-4  # of a bin
_TERMS_OF_A_SUM = 10_000_000


class Ladder:
    """Rung 0 has the published number of bins. All that is chosen here is the same whichever traits are asked for."""

    def __init__(self, case: Case) -> None:
        self._case, ipm = case, case.history.ipm
        self.states = [state for state in case.proto.states if state.continuous]
        self._members = [(ipm.program, ipm.values)]
        if isinstance(ipm, MeanIPM):
            self._members = [(each.program, Evaluation(dict(each.values))) for each in ipm.members]
        bins = max(state.bins for state in self.states)
        self._coarsest = -max(0, math.ceil(math.log2(bins / _FIRST_BINS[1])))
        if bins < _FIRST_BINS[0] and not case.proto.lagged:
            self._coarsest = math.ceil(math.log2(_FIRST_BINS[0] / bins))
        self._miscounts: dict[int, list[tuple[Density, np.ndarray]]] = {}
        self._meshes: dict[int, tuple[State, ...]] = {}

    def _products(self) -> Iterator[tuple[Program, Product, Evaluation]]:
        return ((program, product, values) for program, values in self._members for product in program.products)

    @cached_property
    def tied_terms(self) -> dict[str, Finding]:
        """By the name of their kernel. They keep their published values on every rung."""
        found = ((each[1].placement.kernel.name, tied_term(*each)) for each in self._products())
        return {name: term for name, term in found if term} | self._summing_functions

    @cached_property
    def _summing_functions(self) -> dict[str, Finding]:
        found = ((each[1].placement.kernel.name, summing_function(*each)) for each in self._products())
        return {name: term for name, term in found if term}

    def with_terms_doubled(self, proto: ProtoIPM) -> ProtoIPM:
        """The published model or a rung, with only its tied terms changed as twice the bins would change them."""
        doubled = with_twice_the_bins(self._case.proto.states)
        if self._summing_functions:
            return replace(proto, states=doubled)
        return tied(proto, dict.fromkeys(self.tied_terms, doubled))

    @cached_property
    def _jumps(self) -> dict[tuple[object, ...], list[Jump]]:
        """By mesh, since states that share one must go on sharing it."""
        found: dict[tuple[object, ...], list[Jump]] = {state.mesh_key: [] for state in self.states}
        formulas: dict[Hashable, list[Node]] = {}
        seen = {PRESENT: set[Hashable](), NEXT: set[Hashable]()}
        for program, values in self._members:
            between: dict[tuple[State, State], list[Product]] = {}
            for product in program.products:
                between.setdefault((product.placement.start_state, product.placement.end_state), []).append(product)
            for (start, end), products in between.items():
                placements = [each.placement for each in products]
                roots = [node for each in products for node in (each.rows, each.core, each.columns) if node]
                roots += [each.shape for each in program.scope.densities.values() if each.placement in placements]
                search = BetweenNodes(program.scope.graph, placements[0], values.__getitem__)
                if (key := (start, end, *roots)) not in formulas:
                    formulas[key] = search.largest_formulas(roots)
                for axis, state in ((PRESENT, start), (NEXT, end)):
                    searched = [each for each in formulas[key] if each.axes & axis]
                    if state.continuous and searched and _is_new(searched, values, seen[axis]):
                        found[state.mesh_key] += search.jumps(searched, axis, _bins(state, self._coarsest))
        return found

    @cached_property
    def has_moving_edges(self) -> bool:
        """No cut can follow a jump that lies elsewhere for each size, so its error shrinks less regularly."""
        return any(jump.moves and not jump.width for jumps in self._jumps.values() for jump in jumps)

    def _state(self, state: State, rung: int, rule: str) -> State:
        if not state.continuous:
            return state
        bins, (lower, upper) = _bins(state, rung), mesh_of(state).edges[[0, -1]]
        jumps = [each.size for each in self._jumps[state.mesh_key] if not (each.moves or each.width)]
        wanted = np.sort([*jumps, *self._across_rises(state, rung)])
        in_bins = (wanted - lower) / (upper - lower) * bins
        needed = (np.abs(in_bins - in_bins.round()) > _SAME_EDGE) & (np.diff(in_bins, prepend=-1) > _SAME_EDGE)
        cuts = tuple(wanted[needed & (wanted > lower) & (wanted < upper)].tolist())
        return replace(state, bins=bins + len(cuts), rule=rule, cuts=cuts)

    def _across_rises(self, state: State, rung: int) -> set[float]:
        """The sizes that split the bins around steep curves evenly. Each rung halves these parts too."""
        lower, upper = mesh_of(state).edges[[0, -1]]
        widest, found = (upper - lower) / _bins(state, self._coarsest), set[float]()
        for rise in (each for each in self._jumps[state.mesh_key] if each.width and not each.moves):
            parts = _bins(state, rung) * 2 ** math.ceil(math.log2(_PARTS_A_RISE * widest / rise.width))
            ends = (rise.size + rise.width * _AROUND_A_RISE * np.array([-1, 1]) - lower) / (upper - lower) * parts
            found.update(lower + (upper - lower) * np.arange(math.floor(ends[0]), math.ceil(ends[1]) + 1) / parts)
        return found

    def _miscounted(self, rung: int) -> list[tuple[Density, np.ndarray]]:
        """The densities whose mass the midpoint rule gets wrong on a rung, each with its error by present size."""
        if rung not in self._miscounts:
            ends = {state.name: self._state(state, rung, "midpoint") for state in self.states}
            seen = set[Hashable]()
            errors = (
                (density, _miscount(program, values, density, end))
                for program, values in self._members
                for node, density in program.scope.densities.items()
                if (end := ends.get(density.placement.end_state.name))
                and _is_new([node], values, seen)
                and not _is_wide_normal(values, density, end)
            )
            self._miscounts[rung] = [(density, error) for density, error in errors if error.max() > _MISCOUNT]
        return self._miscounts[rung]

    @cached_property
    def _choice(self) -> tuple[str, int]:
        """The rule, and the first rung."""
        coarsest, published = self._coarsest, max(self._coarsest, 0)
        densities = [each for program, _ in self._members for each in program.scope.densities.values()]
        # Beside a cut the midpoint rule overcounts a little, which discrete_extrema turns into negative values.
        overcounts = any(self._jumps.values()) and any(each.method == "discrete_extrema" for each in densities)
        smooth, multiply = not self.has_moving_edges and not overcounts, _survivors_multiply(self._case)
        for rung in range(coarsest, published + 1) if smooth and not multiply else ():
            if not self._miscounted(rung):
                return "midpoint", rung
        # Under cdf a narrow density would let nobody leave the middle of a bin.
        wide = next((rung for rung in range(coarsest, published + 1) if not self._is_narrow(rung)), None)
        # A cell costs about 15 times as much under cdf, and 300 times under bin_to_bin, so more bins often cost less.
        # They do not help a density that is narrow at a few sizes only, since it may be narrower still between them.
        if smooth and (wide is None or not (multiply or self._errors_by_size(published))):
            for rung in range(published + 1, self._last("midpoint") - (wide is not None)):
                if not self._miscounted(rung):
                    return "midpoint", rung
        if wide is not None:
            return "cdf", wide
        on_nodes = self._case.proto.lagged or any(keeps_exact_size(each.whole) for _, each, _ in self._products())
        return "cdf" if on_nodes else "bin_to_bin", coarsest

    def _errors_by_size(self, rung: int) -> list[np.ndarray]:
        """Those of the miscounted densities that vary with the present size, as growth does."""
        return [error for density, error in self._miscounted(rung) if density.shape.axes & PRESENT]

    def _is_narrow(self, rung: int) -> bool:
        return any(np.mean(error > _NARROW) > _NARROW_AT for error in self._errors_by_size(rung))

    @property
    def rule(self) -> str:
        return self._choice[0]

    def _last(self, rule: str) -> int:
        """The finest rung that costs no more than ``MOST_BINS`` and ``MOST_CELLS``."""
        program, published = self._members[0][0], max(state.bins for state in self.states)
        cells = program.cells(program.products) / (WITHIN_POINTS if self.states[0].rule == "bin_to_bin" else 1)
        cells *= WITHIN_POINTS if rule == "bin_to_bin" else 1
        if rule != "midpoint" and any(map(_needs_quadrature, program.scope.densities.values())):
            cells *= _POINTS_A_BIN
        power = 2 if program.proto.lagged else 1
        factors = [MOST_BINS / published, (MOST_CELLS / _CELLS_A_NODE / program.size) ** (1 / power)]
        factors += [(MOST_CELLS / cells) ** (1 / (power + 1))] if cells else []
        added = max(len(self._across_rises(each, self._coarsest)) / _bins(each, self._coarsest) for each in self.states)
        return math.floor(math.log2(min(factors) / (1 + added)))

    @cached_property
    def rungs(self) -> range:
        """There are at least two, and they reach the published mesh if that is one of them."""
        first = self._choice[1]
        reach = 0 if first <= 0 and self.is_published(0) else first
        return range(first, max(self._last(self.rule), first + 1, reach) + 1)

    @property
    def counts_rightly(self) -> bool:
        """Whether the published bins are fine enough for the midpoint rule."""
        return self.rule == "midpoint" and self._choice[1] <= max(self._coarsest, 0)

    def _mesh(self, rung: int) -> tuple[State, ...]:
        if rung not in self._meshes:
            self._meshes[rung] = tuple(self._state(state, rung, self.rule) for state in self._case.proto.states)
        return self._meshes[rung]

    def is_published(self, rung: int) -> bool:
        return rung == 0 and self._mesh(0) == self._case.proto.states

    def proto(self, rung: int) -> ProtoIPM:
        for term in self._summing_functions.values():
            raise PadpyError(f"the sum in the Python function '{term.subject}' cannot be held at its published value")
        published, states = self._case.proto, self._mesh(rung)
        meshes = dict.fromkeys(self.tied_terms, published.states)
        if any(state.cuts for state in states):
            # A sum that stands for an integral needs even bins, and very many of them to cross a jump.
            for program, product, _ in self._products():
                if runs_over := max(sums_over_nodes(program, product).values(), default=0):
                    bins = min(round(_TERMS_OF_A_SUM ** (1 / runs_over)), limits.max_bins)
                    even = (
                        replace(each, bins=bins, rule="midpoint") if each.continuous else each
                        for each in published.states
                    )
                    meshes.setdefault(product.placement.kernel.name, tuple(even))
        return tied(replace(published, states=states), meshes)

    def describe(self, rung: int) -> str:
        """Such as "400 bins with the rule cdf"."""
        states = [each for each in self._mesh(rung) if each.continuous and not each.passing]
        bins = " and ".join(f"{each.bins - len(each.cuts):,}" for each in states)
        rule = f" with the rule {self.rule}" if any(each.rule != self.rule for each in self.states) else ""
        return f"{bins} bins{rule}" + (", split where a rate jumps" if any(each.cuts for each in states) else "")

    @property
    def cause(self) -> str:
        """Why the published mesh may be too coarse, or nothing."""
        if jumping := self._describe_jumps(sharp=True):
            return f"a rate jumps at {jumping}"
        if any(each.rule == "midpoint" for each in self.states) and (miscounted := self._miscounted(0)):
            return f"the bins are too wide for the shape of '{miscounted[0][0].template}'"
        if steep := self._describe_jumps(sharp=False):
            return f"the bins are too wide for the steep change at {steep}"
        return ""

    def _describe_jumps(self, sharp: bool) -> str:
        """Where they lie, if the published bins have no edges there."""
        for state in (each for each in self.states if self._state(each, 0, self.rule).cuts):
            jumps = (each for each in self._jumps[state.mesh_key] if not each.moves and sharp != bool(each.width))
            if sizes := sorted({float(f"{each.size:.4g}") for each in jumps}):
                return f"{state.name} = {listing((f'{each:g}' for each in sizes), 4)}"
        return ""

    @property
    def jumps_inside_a_bin(self) -> bool:
        return any(each.cuts for each in self._mesh(0))

    def doubled(self) -> ProtoIPM | None:
        """The model with twice the published bins and nothing else changed, unless that costs too much."""
        published = self._case.proto
        if self._last("midpoint") < 1:
            return None
        states = with_twice_the_bins(published.states)
        return tied(replace(published, states=states), dict.fromkeys(self.tied_terms, published.states))


def _bins(state: State, rung: int) -> int:
    return math.ceil(state.bins * 2.0**rung)


def _is_new(nodes: list[Node], values: Evaluation, seen: set[Hashable]) -> bool:
    """False if an earlier member had these nodes at the same inputs. The sizes of recruits seldom differ by year."""
    inputs = (each for node in nodes for each in (*node.plan, node) if each.inputs and not each.operation)
    known = (key := (*nodes, *(values[each].tobytes() for each in inputs))) in seen
    seen.add(key)
    return not known


def _is_wide_normal(values: Evaluation, density: Density, end: State) -> bool:
    """Whether its logarithm changes so little across a bin that the midpoint rule is sure to count it rightly."""
    normal, following = bare(density.shape), shapes_of(density).following
    if not normal.is_a("gaussian") or normal.arguments[0] is not following:
        return False
    if any(each.axes & NEXT for each in normal.arguments[1:]):
        return False
    (_, mean, sd), mesh = (values[each] for each in normal.arguments), mesh_of(end)
    outside = np.maximum(np.maximum(mesh.edges[0] - mean, mean - mesh.edges[-1]), 0)
    return bool(np.all(mesh.weights.max() * (sd + outside) < _GENTLE * sd * np.abs(sd)))


def _miscount(program: Program, values: Evaluation, density: Density, end: State) -> np.ndarray:
    """How far a density's sum over these nodes is from its mass inside the domain, as a share, by present size."""
    formulas = BetweenNodes(program.scope.graph, density.placement, values.__getitem__)
    with suppress(PadpyError), np.errstate(all="ignore"):
        if density.shape in formulas.formulas(upstream([density.shape]), NEXT):
            mesh, inside = mesh_of(end), np.nan_to_num(np.ravel(values[density.masses.inside(density.shape)]))
            (heights,) = formulas.at([density.shape], {NEXT: mesh.nodes})
            whole = np.abs(inside) if density.method == "truncated_distributions" else np.abs(inside).max()
            return np.nan_to_num(np.abs(np.ravel(mesh.weights @ heights) - inside) / whole)
    return np.zeros(1)


def _needs_quadrature(density: Density) -> bool:
    inside = density.masses.inside(density.shape)
    return any(node.is_a("integrals") and node.axes & PRESENT for node in upstream([inside]))


def _survivors_multiply(case: Case) -> bool:
    """Then even a slight miscount matters, since it makes lives endless."""
    with suppress(UndefinedError):
        return bool(case.history.cycle.survival_by_size.max() > _MOST_SURVIVAL)
    return False


def filled_kernels(ipm: IPM) -> set[str]:
    """Those that carry anyone. A density of counts, which has values at whole numbers alone, is empty between them."""
    return {
        block.product.placement.kernel.name for block in ipm.blocks if block.apply(np.ones(block.columns.size)).any()
    }
