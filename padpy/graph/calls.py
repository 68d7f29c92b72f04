"""Turning a tree into graph nodes. What names mean is left to a scope."""

from collections.abc import Mapping
from functools import reduce

from padpy.errors import ModelError, suggest
from padpy.graph import distributions, vectors
from padpy.graph.distributions import Distribution, Use
from padpy.graph.evaluation import Evaluation
from padpy.graph.foreign import Foreign, foreign_call
from padpy.graph.functions import ARGUMENT_NAMES, DERIVED, FUNCTIONS, Operation, Value
from padpy.graph.nodes import Graph, Node
from padpy.syntax.signatures import bind, flag
from padpy.syntax.tree import Call, Expression, Name, Number, Text

_VARIADIC = ("c", "sig_mat", "sum", "max", "min", "pmax", "pmin")
FUNCTION_NAMES = (
    *(name for name in FUNCTIONS if name[0].isalpha() and name != "neg"),
    *DERIVED, *_VARIADIC, "log", "rep", "matrix", "kronecker",
    *distributions.NAMED, *distributions.DENSITY_FUNCTIONS, *distributions.PROBABILITY_FUNCTIONS,
)  # fmt: skip


class Law:
    """A distribution, perhaps truncated, whose arguments are nodes."""

    def __init__(
        self, scope: "Scope", distribution: Distribution, arguments: dict[str, Node], bounds: list[Node]
    ) -> None:
        distributions.require_density(distribution)
        self._graph = scope.graph
        self._distribution = distribution
        self.name, self.counts = distribution.name, distribution.counts
        self.arguments = arguments
        self._bounds = bounds
        if bounds and distribution.counts:
            self._bounds = [self._graph.expand("ceiling(a) - 0.5", {"a": bounds[0]}), bounds[1]]

    def _formula(self, formula: str, x: Node) -> Node:
        return self._graph.expand(formula, {**self.arguments, "x": x})

    def _if_valid(self, node: Node) -> Node:
        valid = self._graph.expand(self._distribution.valid, self.arguments)
        return self._graph.expand("value * ifelse(valid, 1, NaN)", {"value": node, "valid": valid})

    def _tail(self, x: Node, lower: bool) -> Node:
        below, above = self._distribution.below, self._distribution.above
        return self._formula(below if lower else above or f"1 - ({below})", x)

    def _mass(self, low: Node, high: Node) -> Node:
        tails = {"low": self._tail(low, True), "high": self._tail(high, True)}
        tails |= {"over_low": self._tail(low, False), "over_high": self._tail(high, False)}
        return self._graph.expand("ifelse(low > 0.5, over_low - over_high, high - low)", tails)

    def density(self, x: Node) -> Node:
        node = self._formula(self._distribution.density, x)
        if not node.is_a("gaussian"):  # which checks its own sd
            node = self._if_valid(node)
        if not self._bounds:
            return node
        values = {"f": node, "x": x, "a": self._bounds[0], "b": self._bounds[1], "mass": self._mass(*self._bounds)}
        return self._graph.expand("f * (x >= a & x <= b) / mass", values)

    def tail(self, x: Node, lower: bool) -> Node:
        return self._if_valid(self._tail(x, lower))

    def between(self, low: Node, high: Node) -> Node:
        """P(low < X ≤ high)."""
        if not self._bounds:
            return self._mass(low, high)
        a, b = self._bounds
        low, high = (self._graph.expand("pmin(b, pmax(a, x))", {"a": a, "b": b, "x": x}) for x in (low, high))
        return self._graph.apply("/", self._mass(low, high), self._mass(a, b))


class Scope:
    """Compiles expressions without names. Subclasses give meaning to names and to densities over a trait."""

    def __init__(self, graph: Graph, functions: Mapping[str, Foreign]) -> None:
        self.graph = graph
        self.functions = functions

    def name(self, name: str) -> Node:
        raise ModelError(f"Only numbers can stand here, not the name '{name}'.", "undefined-name")

    def fit(self, nodes: list[Node]) -> list[Node]:
        """Make vectors and functions of size fit each other."""
        return nodes

    def summand(self, expression: Expression) -> Node:
        return self.compile(expression)

    def density(self, call: Call, use: Use) -> Node:
        if use.point is None:
            raise ModelError(f"{call} must be the whole formula of a random variable.", "arguments")
        return self.law(use, {}).density(self.compile(use.point))

    def law(self, use: Use, compiled: dict[str, Node]) -> Law:
        arguments = compiled or {name: self.compile(value) for name, value in use.arguments.items()}
        return Law(self, use.distribution, arguments, [self.compile(bound) for bound in use.bounds or ()])

    def apply(self, operation: str | Operation, *arguments: Node) -> Node:
        return self.graph.apply(operation, *self.fit(list(arguments)))

    def compile(self, expression: Expression) -> Node:
        if isinstance(expression, Name):
            return self.name(expression.name)
        if isinstance(expression, Number):
            return self.graph.constant(expression.value)
        if isinstance(expression, Text):
            raise ModelError(f"The text {expression} stands where a number is needed.", "arguments")
        function = expression.function
        if function in FUNCTIONS and expression.is_operator:
            return self.apply(function, *[self.compile(operand) for operand in expression.arguments])
        if function in self.functions or function == "predict":
            return self.foreign(expression)
        if function in FUNCTIONS:
            return self.apply(function, *self._bound(expression, ARGUMENT_NAMES.get(function, ("x",))).values())
        if function in DERIVED:
            parameters, defaults, body = DERIVED[function]
            return self.graph.expand(body, self._bound(expression, parameters, defaults))
        if distributions.is_distribution(function):
            return self._distribution(expression)
        if function in _VARIADIC:
            return self._variadic(expression)
        return self._other(expression)

    def _bound(
        self, call: Call, parameters: tuple[str, ...], defaults: Mapping[str, float | None] | None = None
    ) -> dict[str, Node]:
        bound = bind(call, parameters, defaults)
        return {name: self.compile(bound[name]) for name in parameters if name in bound}

    def _distribution(self, call: Call) -> Node:
        use = distributions.match(call)
        if call.function in distributions.PROBABILITY_FUNCTIONS and use.point is not None:
            node = self.law(use, {}).tail(self.compile(use.point), use.lower_tail)
        else:
            node = self.density(call, use)
        return self.graph.apply("ln", node) if use.log else node

    def _variadic(self, call: Call) -> Node:
        function = call.function
        if not call.arguments or call.keywords:
            raise ModelError(f"{function}() takes one or more values, without names: {call}.", "arguments")
        if function in vectors.REDUCTIONS:
            return vectors.reduce_all(self.graph, function, [self.summand(each) for each in call.arguments])
        parts = [self.compile(each) for each in call.arguments]
        if function in ("pmax", "pmin"):
            return reduce(lambda left, right: self.apply(function, left, right), parts)
        joined = vectors.concatenate(self.graph, parts)
        if function == "sig_mat" and not (joined.length**0.5).is_integer():
            raise ModelError(f"sig_mat() needs the values of a square matrix, not {joined.length}.", "arguments")
        return joined

    def _other(self, call: Call) -> Node:
        graph = self.graph
        match call.function:
            case "log":
                given = self._bound(call, ("x", "base"), {"base": None})
                return graph.expand("ln(x) / ln(base)" if "base" in given else "ln(x)", given)
            case "[":
                return vectors.index(graph, *[self.compile(each) for each in call.arguments])
            case ":":
                ends = [
                    vectors.known_number(graph, self.compile(each), "The end of a range") for each in call.arguments
                ]
                return vectors.sequence(graph, *ends)
            case "rep":
                given = self._bound(call, ("x", "times", "each"), {"times": 1, "each": 1})
                return vectors.repeat(
                    graph, given["x"], given["times"], vectors.known_number(graph, given["each"], "each")
                )
            case "matrix":
                bound = bind(call, ("data", "nrow", "ncol", "byrow"), {"nrow": None, "ncol": None, "byrow": None})
                rows, columns = (
                    vectors.known_number(graph, self.compile(bound[key]), key) if key in bound else None
                    for key in ("nrow", "ncol")
                )
                return vectors.matrix(
                    graph, self.compile(bound["data"]), rows, columns, flag("byrow", bound.get("byrow"))
                )
            case "kronecker":
                factors = self._bound(call, ("X", "Y")).values()
                if all(factor.axes or factor.length for factor in factors):
                    raise ModelError("One argument of kronecker() must be a single number.", "arguments")
                return graph.apply("*", *factors)
            case "sample":
                raise ModelError("sample() must be the whole formula of an environmental variable.", "arguments")
        offer = suggest(call.function, [*FUNCTION_NAMES, *self.functions])
        raise ModelError(f"There is no function '{call.function}'.{offer}", "unknown-function", subject=call.function)

    def foreign(self, call: Call) -> Node:
        """A call to a user's function or fitted model."""
        operation, arguments = foreign_call(call, self.functions)
        return self.apply(operation, *[self.compile(each) for each in arguments])


def constant_value(expression: Expression) -> Value:
    """The number or vector that an expression without names stands for."""
    return Evaluation()[Scope(Graph(), {}).compile(expression)]
