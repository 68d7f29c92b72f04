"""A distribution's density, tails and quantiles as nodes."""

from functools import cache

import numpy as np

from padpy.graph.arithmetic import WHOLE_TOLERANCE
from padpy.graph.distributions import require_density
from padpy.graph.evaluation import Evaluation
from padpy.graph.families import Distribution
from padpy.graph.functions import OPERATIONS, Operation, Value
from padpy.graph.nodes import Graph, Node
from padpy.syntax.parser import parse
from padpy.syntax.tree import Call, Expression

_LEEWAY = 64 * np.finfo(float).eps  # so that the quantile of a count's own probability is that count
_FLOAT_BITS = 64
_RANK_OF_INFINITY = np.float64(np.inf).view(np.int64)


def _log_of(tree: Expression) -> Expression:
    """The logarithm of a formula, taken so far inside it that nothing underflows."""
    match tree:
        case Call("ifelse", (test, yes, no)):
            return Call("ifelse", (test, _log_of(yes), _log_of(no)))
        case Call("exp", (exponent,)):
            return exponent
        case Call("*" | "/" as operator, (left, right)):
            return Call("+" if operator == "*" else "-", (_log_of(left), _log_of(right)))
        case Call(function, arguments) if f"log_{function}" in OPERATIONS:
            return Call(f"log_{function}", arguments)
    return Call("ln", (tree,))


@cache
def _tree(formula: str, log: bool) -> Expression:
    return _log_of(parse(formula)) if log else parse(formula)


class Law:
    """A distribution, perhaps truncated, whose arguments are nodes."""

    def __init__(
        self, graph: Graph, distribution: Distribution, arguments: dict[str, Node], bounds: list[Node]
    ) -> None:
        require_density(distribution)
        self.graph = graph
        self._distribution = distribution
        self.name, self.counts = distribution.name, distribution.counts
        self.arguments = arguments
        self._bounds = bounds
        if bounds and distribution.counts:
            self._bounds = [self.graph.expand("ceiling(a) - 0.5", {"a": bounds[0]}), bounds[1]]

    def _formula(self, formula: str, log: bool = False, **values: Node) -> Node:
        return self.graph.expand(_tree(formula, log), self.arguments | values)

    def _if_valid(self, node: Node, valid: str = "") -> Node:
        return self._formula(f"value * ifelse({valid or self._distribution.valid}, 1, NaN)", value=node)

    def _tail(self, given: Node, lower: bool, log: bool = False) -> Node:
        distribution = self._distribution
        formula = distribution.below if lower else distribution.above
        before, after = ("0", "1") if lower else ("1", "0")
        if distribution.certain:
            when, value = distribution.certain
            formula = f"ifelse({when}, ifelse(x < ({value}), {before}, {after}), {formula})"
        if distribution.support:
            low, high = distribution.support
            under = f"given < 0 | x < {low}" if self.counts else f"x <= {low} & x < {high}"
            formula = f"ifelse({under}, {before}, ifelse(x >= {high}, {after}, {formula}))"
        x = self._formula(f"floor(x + {WHOLE_TOLERANCE})", x=given) if self.counts else given
        return self._formula(formula, log, x=x, given=given)

    def _mass(self, low: Node, high: Node) -> Node:
        if score := self._distribution.normal_score:
            return self.graph.apply("normal_mass", self._formula(score, x=low), self._formula(score, x=high))
        tails = {"low": self._tail(low, True), "high": self._tail(high, True)}
        tails |= {"over_low": self._tail(low, False), "over_high": self._tail(high, False)}
        return self.graph.expand("ifelse(low > 0.5, over_low - over_high, high - low)", tails)

    def _untruncated(self, given: Node, log: bool) -> Node:
        distribution = self._distribution
        formula = distribution.density
        if distribution.certain:
            when, value = distribution.certain
            formula = f"ifelse({when}, ifelse(x == ({value}), {'1' if self.counts else 'Inf'}, 0), {formula})"
        if distribution.support:
            low, high = distribution.support
            outside = f"x < {low} | x == Inf" if high == "Inf" else f"x < {low} | x > {high} | x == Inf"
            if self.counts:
                outside += f" | given < 0 | abs(given - x) > {WHOLE_TOLERANCE} * pmax(1, x)"
            formula = f"ifelse({outside}, 0, {formula})"
        node = self._formula(formula, log, x=self.graph.apply("nearest", given) if self.counts else given, given=given)
        if node.is_a("gaussian"):  # which checks its own sd
            return node
        return self._if_valid(node, distribution.valid_density)

    def density(self, x: Node, log: bool = False) -> Node:
        node = self._untruncated(x, log)
        if not self._bounds:
            return node
        values = {"f": node, "x": x, "a": self._bounds[0], "b": self._bounds[1], "mass": self._mass(*self._bounds)}
        formula = "f + ln(x >= a & x <= b) - ln(mass)" if log else "f * (x >= a & x <= b) / mass"
        return self.graph.expand(formula, values)

    def tail(self, x: Node, lower: bool, log: bool = False) -> Node:
        """P(X ≤ x) or P(X > x), whatever the bounds."""
        node = self._tail(x, lower, log)
        if log:
            tails = {"own": node, "other": self._tail(x, not lower)}
            node = self.graph.expand("ifelse(other < 0.5, log1p(-other), own)", tails)
        return self._if_valid(node)

    def between(self, low: Node, high: Node) -> Node:
        """P(low < X ≤ high)."""
        if not self._bounds:
            return self._mass(low, high)
        a, b = self._bounds
        low, high = (self.graph.expand("pmin(b, pmax(a, x))", {"a": a, "b": b, "x": x}) for x in (low, high))
        return self.graph.apply("/", self._mass(low, high), self._mass(a, b))

    def between_rows(self, points: Node) -> Node | None:
        """``between`` each row of points and the next, if the distribution has a quicker way to that."""
        if self._bounds or not (score := self._distribution.normal_score):
            return None
        return self.graph.apply("bin masses", self._formula(score, x=points))

    def beyond(self, x: Node, lower: bool) -> Node:
        """P(X ≤ x) or P(X > x), within the bounds."""
        if not self._bounds:
            return self._tail(x, lower)
        return self.between(self._bounds[0], x) if lower else self.between(x, self._bounds[1])

    def quantile(self, p: Node, lower: bool, log: bool = False) -> Node:
        """The least x at which ``tail`` reaches p."""
        distribution = self._distribution
        own = self._formula("ifelse(p <= 0, p, NaN)" if log else "ifelse(p <= 1, ln(p), NaN)", p=p)
        complement = (
            "ifelse(own > -1, ln(-expm1(own)), log1p(-exp(own)))" if log else "ifelse(own <= 0, log1p(-p), NaN)"
        )
        other = self._formula(complement, own=own, p=p)
        tails = {"log_below": own if lower else other, "log_above": other if lower else own}
        x = self._formula(distribution.quantile, False, **tails) if distribution.quantile else self._root(own, lower)
        low, high = distribution.support or ("-Inf", "Inf")
        node = self._formula(
            f"ifelse(log_below == -Inf, {low}, ifelse(log_above == -Inf, {high}, x))", False, x=x, **tails
        )
        return self._if_valid(node, " & ".join([distribution.valid, *(f"!is.na({name})" for name in self.arguments)]))

    def _root(self, target: Node, lower: bool) -> Node:
        """Where the log tail meets a target, with the derivatives of an implicit function."""
        search = _searcher(self._distribution, lower)
        x = self.graph.apply(search, target, *self.arguments.values(), tag=(lower, *self.arguments))
        if self.counts:
            return self.graph.apply("nearest", x)
        slope = f"{'' if lower else '-'}exp(density - tail)"
        values = {"x": x, "target": target, "tail": self.tail(x, lower, True), "density": self.density(x, True)}
        return self.graph.expand(f"root(x, tail - target, {slope})", values)


def _searcher(distribution: Distribution, lower: bool) -> Operation:
    """Bisection over the floats in their order, which reaches any tail in as many steps as a float has bits."""
    graph = Graph()
    point, *inputs = (graph.leaf(name, None, is_input=True) for name in ("x", *distribution.parameters))
    law = Law(graph, distribution, dict(zip(distribution.parameters, inputs, strict=True)), [])
    tail = law.tail(point, lower, True)
    side = 1 if lower else -1

    def at(rank: Value) -> Value:
        return np.sign(rank) * np.abs(rank).view(np.float64)

    def search(target: Value, *arguments: Value) -> Value:
        values = Evaluation({point: np.float64(0), **dict(zip(inputs, arguments, strict=True))})
        at_zero = values[tail]
        goal = side * target - (_LEEWAY * np.maximum(-target, target < -_LEEWAY) if distribution.counts else 0)
        high = np.full(np.broadcast(target, at_zero).shape, _RANK_OF_INFINITY)
        low = -high
        for _ in range(_FLOAT_BITS):
            middle = (low >> 1) + (high >> 1) + (low & high & 1)
            reached = side * values.changed({point: at(middle)})[tail] >= goal
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        # A tail is flat to the machine around 0, so that the search would stop short of it.
        at_origin = (at_zero == target) | ((low == 0) & (high == 1))
        lost = np.isnan(target) | np.isnan(values.changed({point: at(low)})[tail])
        return np.select([lost, at_origin, low == -_RANK_OF_INFINITY], [np.nan, 0.0, -np.inf], at(high))[()]

    return Operation(f"quantile {distribution.name}", search, (None,) * (1 + len(inputs)))
