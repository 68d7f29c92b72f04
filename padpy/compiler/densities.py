"""Finding the densities in a kernel: the functions of the next size that integrate to 1.

A rate that the user names as a density is corrected as a whole. If it does not integrate to 1, a plain distribution
keeps its factors, and anything else is scaled to 1. Where no rate is named, these cases get a warning:

- In a sum of different named densities, each is corrected by itself.
- In a density times something else that varies with the next size, the density alone is corrected.
- One distribution that does not integrate to 1, as at the point abs(z_2 - z_1), is made to do so, as in Rpadrino.
  There is no warning if it has no finite integral, as with a floor under an increment: pmax(z_2 - z_1, 1e-6).
- Another function is corrected so as to keep its integral. Without a finite integral it is left as it is.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce

from padpy.compiler.bin_widths import BinWidths, keeps_exact_size
from padpy.compiler.density_masses import Shapes
from padpy.compiler.eviction import Density
from padpy.compiler.layout import Placement
from padpy.compiler.level_scope import LevelScope
from padpy.compiler.mesh_nodes import WITHIN
from padpy.compiler.quadrature import along_next_size
from padpy.errors import ModelError, Place, listing
from padpy.graph.nodes import NEXT, Node

_TAILS = ("ndtr", "gammainc", "gammaincc", "betainc", "atan", "expit", "expm1")  # in distribution functions


@dataclass(frozen=True)
class Owner:
    """The vital rate or kernel in whose formula something stands, and the correction that holds there."""

    name: str
    template: str
    place: Place | None
    method: str
    is_rate: bool = False
    stated: bool = False
    """Whether the user named this very rate as a density."""


class DensityFinder:
    """For one kernel. ``owners`` knows the label of each rate, and each call to a distribution."""

    def __init__(
        self, level: LevelScope, placement: Placement, shapes: Shapes, owners: Mapping[Node, Owner], widths: BinWidths
    ) -> None:
        self._level, self._graph, self._placement = level, level.graph, placement
        self._shapes, self._owners, self._widths = shapes, owners, widths
        self._found: dict[Node, Node] = {}

    def corrected(self, kernel: Node, owner: Owner) -> Node:
        """The kernel with each density put on the mesh and corrected. They are recorded in the level's scope."""
        if kernel.axes & WITHIN and keeps_exact_size(kernel):
            message = "Under bin_to_bin nobody is exactly on a node, so the next size never equals the present one."
            raise ModelError(f"{message} Use cdf, or a narrow density.", "integration-rule")
        if kernel.axes & NEXT:
            self._search(kernel, owner, [])
        return (
            self._level.rewriter.replaced(kernel, self._replacement) if self._shapes.built_in or self._found else kernel
        )

    def _replacement(self, node: Node) -> Node | None:
        if node not in self._found and self._shapes.slope(node):
            self._take(node, self._owners[node])  # one that the search did not reach, as inside a sum
        if node in self._found:
            return self._found[node]
        return node if not node.axes & NEXT and not self._level.has_sums else None

    def _density(self, node: Node, owner: Owner, total: Node | None = None) -> Density:
        return Density(
            self._graph,
            self._shapes,
            node,
            owner.name,
            self._placement,
            owner.method,
            owner.template,
            owner.place,
            total,
        )

    def _take(self, node: Node, owner: Owner, total: Node | None = None, in_kernel: bool = True) -> None:
        if node in self._found:
            return
        if owner.method == "nearest_bin" and total and self._shapes.misses_tails(node, total):
            self._note(
                owner,
                f"What '{owner.template}' puts beyond each end of the domain cannot be found, so nearest_bin scales it "
                "to fit the domain, as rescale_columns does.",
            )
        density = self._density(node, owner, total)
        result = density.corrected()
        if in_kernel or result is not node:
            self._found[node] = result
        else:
            # Its loss is wanted, but the rates inside it stay what a perturbation acts on.
            result = self._graph.apply("label", node, tag="loss")
        self._level.densities.setdefault(result, density)

    def _take_truncated(self, leaf: Node, owner: Owner, divisor: Node) -> None:
        """A distribution that the user has truncated has no tails left to move."""
        self._take(leaf, replace(owner, method="rescale_columns") if owner.method == "nearest_bin" else owner, divisor)

    def _take_by_name(self, call: Node, owner: Owner) -> None:
        """A distribution at a point such as pmax(z_2 - z_1, 1e-6) is corrected to a total of 1, as Rpadrino does."""
        self._take(call, owner, self._graph.one)
        if self._shapes.total(call, trial=True) and not self._shapes.has_mass(call, self._graph.one):
            message = f"The distribution in '{owner.template}' does not integrate to 1 over the next size"
            self._note(owner, f"{message}: the correction makes it do so.")

    def _note(self, owner: Owner, message: str) -> None:
        if not self._level.problems:
            self._level.notes.append(ModelError(message, "eviction-type", owner.place, owner.template))

    def _doubt(self, owner: Owner, message: str) -> None:
        if owner.method != "none":
            advice = (
                "Name the density with densities= in Python"
                if owner.is_rate
                else "Name each density, as a vital rate, with densities= in Python"
            )
            self._note(owner, f"{message} {advice}, or in the column evict_type of VitalRateExpr.")

    def _owner_of(self, node: Node) -> Owner | None:
        return self._owners.get(self._level.rewriter.first_form(node)) if node.is_a("label") else None

    def _rates_in(self, node: Node) -> list[Owner]:
        return [owner for each in along_next_size(node) if (owner := self._owner_of(each))]

    def _search(self, node: Node, owner: Owner, multiples: list[Node]) -> None:
        """``multiples`` are the nodes on the way here that differ from this one only by a factor."""
        shapes = self._shapes
        if rate := self._owner_of(node):
            if rate.stated:
                return self._take_stated(node.arguments[0], rate)
            owner = rate
        branches = shapes.branches(node)
        if shapes.slope(node) and (divisor := self._own_truncation(node, multiples)):
            self._take_truncated(node, owner, divisor)
        elif shapes.slope(node) or (len(branches) == 2 and self._only_chooses(node)):
            self._take(node, owner)
        elif not branches:
            self._search_leaf(node, owner, multiples)
        elif len(branches) == 2 and node.is_a("+", "-"):
            self._search_sum(node, owner, multiples)
        else:
            for branch in branches:
                self._search(branch, owner, [*multiples, node] if len(branches) == 1 else [])

    def _only_chooses(self, node: Node) -> bool:
        """Whether each column has one of several distributions, as in ifelse(z_1 < 4, Norm(5, 1), Norm(5, 3))."""
        branches = self._shapes.branches(node) if node.is_a("ifelse") else []
        return bool(branches) and all(self._shapes.slope(each) or self._only_chooses(each) for each in branches)

    def _own_truncation(self, leaf: Node, multiples: list[Node]) -> Node | None:
        """The divisor with which the user has already kept a distribution inside the domain, if there is one."""
        for divisor in (each.arguments[1] for each in multiples if each.is_a("/")):
            if any(each.is_a(*_TAILS) for each in (*divisor.plan, divisor)) and self._shapes.keeps(leaf, divisor):
                return divisor
        return None

    def _is_density(self, node: Node, multiples: list[Node]) -> bool:
        nearest_first = [node, *reversed(multiples)]
        return any(self._shapes.has_mass(each, self._unit(each)) for each in nearest_first)

    def _unit(self, node: Node) -> Node:
        """The total of a density: 1, or the bin width where a model with several states has it written in."""
        return (
            self._widths.width
            if self._level.proto.several_states and self._widths.count(node).least > 0
            else self._graph.one
        )

    def _take_stated(self, node: Node, owner: Owner) -> None:
        shapes, one = self._shapes, self._graph.one
        if hidden := [rate.template for rate in self._rates_in(node) if rate.stated]:
            self._note(owner, f"'{owner.template}' is corrected as a whole, in place of {listing(hidden)} inside it.")
        leaves = shapes.leaves(node)
        plain = all(shapes.slope(leaf) is one for leaf in leaves)
        is_density = owner.method == "none" or shapes.has_mass(node, self._unit(node))
        if plain and len(leaves) == 1 and (divisor := self._own_truncation(leaves[0], shapes.down_to_leaves(node))):
            return self._take_truncated(leaves[0], owner, divisor)
        if plain and not (is_density and len(leaves) > 1):
            for leaf in leaves:
                self._take(leaf, owner)
            outcome = "only the distributions in it are corrected, and its factors stay"
        else:
            self._take(node, owner, None if owner.method == "none" else self._unit(node))
            outcome = "the correction makes it do so"
        if not is_density and shapes.total(node):
            self._note(owner, f"'{owner.template}' is named as a density but does not integrate to 1: {outcome}.")

    def _search_sum(self, node: Node, owner: Owner, multiples: list[Node]) -> None:
        rates = self._rates_in(node)
        uncorrected = owner.method == "none"
        if not rates and (owner.is_rate if uncorrected else self._is_density(node, multiples)):
            return self._take(node, owner)
        for branch in self._shapes.branches(node):
            self._search(branch, owner, [])
        if uncorrected and owner.is_rate and node not in self._found and not any(rate.stated for rate in rates):
            self._level.densities.setdefault(self._graph.apply("label", node, tag="loss"), self._density(node, owner))
        all_stated = rates and all(rate.stated for rate in rates)
        if len(set(self._shapes.leaves(node))) > 1 and not all_stated:
            self._doubt(owner, f"'{owner.template}' adds several densities, and each is corrected by itself.")

    def _search_leaf(self, node: Node, owner: Owner, multiples: list[Node]) -> None:
        """A function of the next size that is no single distribution: a product, a formula or a Python function."""
        shapes, rates = self._shapes, self._rates_in(node)
        self._note_misplaced_draws(node)
        if not owner.is_rate and (parted := self._parted(node)) is not node:
            self._search(parted, owner, multiples)
            self._found[node] = self._level.rewriter.replaced(parted, self._replacement)
            return
        smooth = shapes.smooth(node) and not any(rate.stated for rate in rates)
        visible = owner.is_rate or any(each in shapes.built_in for each in along_next_size(node))
        by_name = node in shapes.built_in and owner.method != "none" and not any(rate.stated for rate in rates)
        if by_name and shapes.has_mass(node, self._graph.one):
            return self._take_by_name(node, owner)
        if smooth and ((owner.method == "none" and not rates) or self._is_density(node, multiples)):
            return self._take(node, owner, in_kernel=visible)
        self._refuse_moving_arguments(node)
        if by_name and all(part not in shapes.built_in for part in along_next_size(node)[1:]):
            return self._take_by_name(node, owner)
        if parts := list(dict.fromkeys(self._densities_in(node))):
            for part in parts:
                self._search(part, owner, [])
            if not any(rate.stated for rate in rates) and not self._is_times_width(node, parts[0]):
                corrected = listing(f"'{rate.template}'" for each in parts if (rate := self._owner_of(each)))
                message = f"'{owner.template}' varies with the next size beyond {corrected or 'its distribution'}"
                self._doubt(owner, f"{message}, which alone is corrected.")
        elif smooth and (owner.method == "none" or shapes.total(node)):
            self._take(node, owner, in_kernel=visible)
            self._doubt(
                owner, f"'{owner.template}' does not integrate to 1. It is corrected so as to keep its integral."
            )
        elif shapes.following in along_next_size(node):  # values listed for each bin have nothing outside the domain
            self._doubt(owner, f"'{owner.template}' is not corrected, since no density can be found in it.")

    def _is_times_width(self, node: Node, density: Node) -> bool:
        """Whether only a bin width varies with the next size beside the density, as it does on an uneven mesh."""
        if node is density or node in self._level.width_marks:
            return True
        factors = node.arguments if node.is_a("*") else self._shapes.branches(node)
        return bool(factors) and all(self._is_times_width(each, density) for each in factors if each.axes & NEXT)

    def _densities_in(self, node: Node) -> Iterator[Node]:
        for part in (each for each in node.arguments if each.axes & NEXT):
            rate = self._owner_of(part)
            endless = part in self._shapes.built_in and not self._shapes.total(part, trial=True)
            if self._shapes.slope(part) or endless or (rate and (rate.stated or self._is_density(part, []))):
                yield part
            else:
                yield from self._densities_in(part)

    def _parted(self, node: Node) -> Node:
        """A product with the rates that do not vary with the next size taken out in front, as s from s * 2 * a * b."""
        graph, pending = self._graph, [node]
        rates: list[Node] = []
        rest: list[Node] = []
        while pending:
            part = pending.pop()
            if part.is_a("*"):
                pending += reversed(part.arguments)
            elif part.is_a("/") and part.arguments[0] is not graph.one:
                pending += [graph.apply("/", graph.one, part.arguments[1]), part.arguments[0]]
            else:
                (rates if self._owner_of(part) and not part.axes & NEXT else rest).append(part)
        if not rates:
            return node
        front, back = (reduce(lambda left, right: graph.apply("*", left, right), each) for each in (rates, rest))
        return graph.apply("*", front, back)

    def _refuse_moving_arguments(self, node: Node) -> None:
        for part in along_next_size(node):
            call = self._shapes.built_in.get(part)
            moving = self._shapes.moves_with_next_size(part)
            if call and moving and self._owners[part].method == "truncated_distributions":
                message = f"The arguments of the density in '{self._owners[part].name}' depend on the next size"
                hint = " If the gamma function is meant, write gamma()." if call.law.name == "Gamma" else ""
                message = f"{message}, so it has no distribution function over the domain.{hint}"
                raise ModelError(message, "arguments", self._owners[part].place)

    def _note_misplaced_draws(self, node: Node) -> None:
        """Norm(0, 1) in a linear predictor was meant as a draw."""
        built_in = self._shapes.built_in
        for part in along_next_size(node):
            inner = along_next_size(part)[1:] if part.is_a("exp", "expit") or part in built_in else []
            calls = [each for each in inner if each in built_in and built_in[each].implied_point]
            if calls and not any(each.is_a("ln") for each in inner):
                rate, name = self._owners[calls[0]], built_in[calls[0]].law.name
                message = f"{name}() in '{rate.template}' is a density over the next size, not a random draw."
                advice = "For a draw, make it an environmental variable."
                self._level.notes.append(ModelError(f"{message} {advice}", "arguments", rate.place, rate.template))
