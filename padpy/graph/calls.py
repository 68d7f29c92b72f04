"""Turning a tree into graph nodes. What names mean is left to a scope."""

import math
from collections.abc import Mapping

from padpy.errors import ModelError
from padpy.graph import distributions
from padpy.graph.distribution_nodes import Law
from padpy.graph.distributions import Use
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import ARGUMENT_NAMES, DERIVED, FUNCTIONS, Operation, Value
from padpy.graph.nodes import Graph, Node
from padpy.graph.python_functions import Foreign, python_call
from padpy.graph.unknown_functions import function_meant
from padpy.graph.vector_calls import VECTOR_FUNCTIONS
from padpy.syntax.signatures import bind
from padpy.syntax.tree import Call, Expression, Logical, Name, Number, Text

FUNCTION_NAMES = (
    *(name for name in (*FUNCTIONS, *DERIVED, *VECTOR_FUNCTIONS) if name[0].isalpha() and name != "neg"),
    "log",
    *distributions.DISTRIBUTION_FUNCTIONS,
)
NOT_IN_R = (
    "ln", "sig_mat", "logit", "inv.logit", "inv_logit", "invlogit", "dbernoulli", "pbernoulli", "qbernoulli",
    "rbernoulli", "dtruncnorm", "rtruncnorm", "rmvnorm", "mvrnorm", *distributions.NAMED,
)  # fmt: skip
"""The functions that R's base and stats packages lack, or in the case of Gamma give another meaning."""


class Scope:
    """Compiles expressions without names. Subclasses give meaning to names and to densities over a size."""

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
        return Law(self.graph, use.distribution, arguments, [self.compile(bound) for bound in use.bounds or ()])

    def apply(self, operation: str | Operation, *arguments: Node) -> Node:
        for argument in arguments:
            if argument.length:
                return self.graph.apply(operation, *self.fit(list(arguments)))
        return self.graph.apply(operation, *arguments)

    def compile(self, expression: Expression) -> Node:
        if isinstance(expression, Name):
            return self.name(expression.name)
        if isinstance(expression, Number):
            return (self.graph.truth if isinstance(expression, Logical) else self.graph.constant)(expression.value)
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
            given = self._bound(expression, parameters, defaults)
            return self.graph.expand(body, dict(zip(given, self.fit(list(given.values())), strict=True)))
        if function == "plogis" and len(expression.arguments) == 1 and not expression.keywords:
            return self.graph.apply("expit", self.compile(expression.arguments[0]))  # the usual case, in one node
        if distributions.is_distribution(function):
            return self._distribution(expression)
        if function in VECTOR_FUNCTIONS:
            return self.vector_call(expression)
        return self._other(expression)

    def vector_call(self, call: Call) -> Node:
        return VECTOR_FUNCTIONS[call.function](self, call)

    def _bound(
        self, call: Call, parameters: tuple[str, ...], defaults: Mapping[str, float | None] | None = None
    ) -> dict[str, Node]:
        bound = bind(call, parameters, defaults)
        return {name: self.compile(bound[name]) for name in parameters if name in bound}

    def _distribution(self, call: Call) -> Node:
        if call.function in distributions.DRAW_FUNCTIONS:
            raise _misplaced_draw(call)
        use = distributions.match(call)
        if use.point is None:
            return self.density(call, use)
        if call.function in distributions.PROBABILITY_FUNCTIONS:
            return self.law(use, {}).tail(self.compile(use.point), use.lower_tail, use.log)
        if call.function in distributions.QUANTILE_FUNCTIONS:
            return self.law(use, {}).quantile(self.compile(use.point), use.lower_tail, use.log)
        return self.law(use, {}).density(self.compile(use.point), log=True) if use.log else self.density(call, use)

    def _choice(self, call: Call) -> Node:
        test, yes, no = (self.compile(each) for each in call.arguments)
        if test.axes or test.length:
            message = f"'if' takes one TRUE or FALSE, and {call.arguments[0]} has several."
            raise ModelError(f"{message} To choose size by size, write ifelse(test, yes, no).", "arguments")
        if yes.length == no.length:
            return self.apply("ifelse", test, yes, no)
        if test.inputs or math.isnan(passed := Evaluation()[test]):
            raise ModelError(f"The two results of {call} must have the same length.", "vector-length")
        return yes if passed else no

    def _other(self, call: Call) -> Node:
        match call.function:
            case "log":
                given = self._bound(call, ("x", "base"), {"base": None})
                return self.apply("logarithm" if "base" in given else "ln", *given.values())
            case "if":
                return self._choice(call)
            case "sample":
                raise _misplaced_draw(call)
        meant = function_meant(call.function, [*FUNCTION_NAMES, *self.functions])
        offer = f" Did you mean '{meant}'?" if meant else ""
        raise ModelError(f"There is no function '{call.function}'.{offer}", "unknown-function", subject=call.function)

    def foreign(self, call: Call) -> Node:
        """A call to a user's function or fitted model."""
        target, arguments = python_call(call, self.functions)
        return self.apply(target.operation(), *[self.compile(each) for each in arguments])


def _misplaced_draw(call: Call) -> ModelError:
    message = f"{call} is a random draw, so it must be the whole formula of an environmental variable."
    advice = "Give it a name in the environment (.environment(), or EnvironmentalVariables), and use that name here."
    return ModelError(f"{message} {advice}", "arguments")


def constant_value(expression: Expression) -> Value:
    """The number or vector that an expression without names stands for."""
    return Evaluation()[Scope(Graph(), {}).compile(expression)]
