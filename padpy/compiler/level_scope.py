"""What the names of parameters, indices and environmental variables refer to at one level."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from padpy.compiler.eviction import Density
from padpy.compiler.rewriting import Named, Rewriter
from padpy.compiler.undefined_names import advice_on, advice_on_levels
from padpy.errors import ModelError, PadpyError, Place, counted, listing
from padpy.graph import distributions, vectors
from padpy.graph.calls import Scope
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import Graph, Node
from padpy.structure.levels import spell
from padpy.structure.model_structure import Structure
from padpy.structure.parts import EnvironmentalVariable
from padpy.structure.user_input import vector_of
from padpy.syntax.signatures import bind
from padpy.syntax.tree import Call, Number

_UNSTORABLE = {"gam", "gamm", "spline", "loess", "glm", "glmm"}


@dataclass(frozen=True)
class Draw:
    variable: EnvironmentalVariable
    sample: Callable[..., Value]
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Census:
    """The input behind ``n_<state>_t``: the sum of these slots."""

    slots: tuple[str, ...]
    node: Node
    bins: int


class LevelScope(Scope):
    """Parameters, indices and environmental variables, and the record of all that a level's kernels have named."""

    def __init__(self, proto: Structure, values: dict[str, str], supplied: Mapping[str, int]) -> None:
        super().__init__(Graph(), proto.functions)
        self.proto, self.values, self.supplied = proto, values, supplied
        self.variables = {spell(variable.name, values): variable for variable in proto.environment}
        self.named: dict[Node, Named] = {}
        self.rewriter = Rewriter(self.graph, self.named)
        self.width_marks: set[Node] = set()
        """The nodes that stand for a bin width as the user wrote it."""
        self.has_sums = False
        self.probed = False
        """Whether the parameters' values helped to decide what a formula means."""
        self.inputs: dict[str, Node] = {}
        self.draws: dict[str, Draw] = {}
        self.censuses: list[Census] = []
        self.densities: dict[Node, Density] = {}
        self.problems: list[ModelError] = []
        self.notes: list[ModelError] = []
        self._resolved: dict[str, Node] = {}
        self._open: list[tuple[str, Place | None]] = []

    @property
    def input_nodes(self) -> list[Node]:
        return [*self.inputs.values(), *(census.node for census in self.censuses)]

    def define(self, name: str, place: Place | None, compile: Callable[[], Node]) -> Node:
        """Compile a definition. A fault is recorded and replaced by NaN, so that one pass finds them all."""
        opened = [each for each, _ in self._open]
        if name in opened:
            cycle = [*opened[opened.index(name) :], name]
            message = f"These definitions form a cycle: {' → '.join(cycle)}."
            if len(cycle) == 2 and name in self.proto.parameters:
                message += " A vital rate hides a parameter of the same name; rename one of them."
            return self.fault(ModelError(message, "cycle", place, " ".join(sorted(set(cycle)))))
        self._open.append((name, place))
        try:
            return compile()
        except ModelError as error:
            return self.fault(error)
        finally:
            self._open.pop()

    def is_open(self, name: str) -> bool:
        """Whether this definition is being compiled."""
        return any(name == each for each, _ in self._open)

    def fault(self, error: ModelError) -> Node:
        name, place = self._open[-1]
        if error.place is None:
            error.place = place
        if error.code != "cycle":
            error.message = f"In '{name.removeprefix('kernel ')}': {error.message}"
        self.problems.append(error)
        return self.graph.constant(math.nan)

    def input(self, name: str, template: str, kind: str, value: Value, length: int = 0) -> Node:
        node = self.graph.leaf((kind, name), value, length=length, is_input=True)
        self.named.setdefault(
            node, Named(name, template, kind, self.variables[name].place if name in self.variables else None)
        )
        self.inputs[name] = node
        return node

    def name(self, name: str) -> Node:
        node = self.find(name)
        return node if node is not None else self.undefined(name)

    def find(self, template: str) -> Node | None:
        if template in self.values:
            try:
                value = self.graph.constant(float(self.values[template])).value
            except ValueError:
                message = f"The index '{template}' is used as a number, but has the value '{self.values[template]}'."
                raise ModelError(message, "index-range", subject=template) from None
            return self.input(template, template, "index", value)
        for name in (spell(template, self.values), template):
            if name in self._resolved:
                return self._resolved[name]
            if name in self.supplied:
                node = self.input(name, template, "environment", None, self.supplied[name])
            elif name in self.variables:
                node = self.define(name, self.variables[name].place, lambda: self._variable(name, template))  # noqa: B023
            elif name in self.proto.parameters:
                if math.isnan(value := self.proto.parameters[name]):
                    self.fault(
                        ModelError(f"The parameter '{name}' has no usable value.", "parameter-value", subject=name)
                    )
                node = self.input(name, template, "parameter", np.float64(value))
            elif f"{name}[1]" in self.proto.parameters:
                node = self._vector_parameter(name, template)
            else:
                continue
            self._resolved[name] = node
            return node
        return None

    def _vector_parameter(self, name: str, template: str) -> Node:
        length = sum(vector_of(each) == name for each in self.proto.parameters if each != name)
        elements = []
        for position in range(1, length + 1):
            if (value := self.proto.parameters.get(element := f"{name}[{position}]")) is None:
                raise ModelError(f"The vector '{name}' lacks its element {element}.", "vector-length")
            elements.append(self.input(element, f"{template}[{position}]", "parameter", np.float64(value)))
        return vectors.concatenate(self.graph, elements)

    def _variable(self, name: str, template: str) -> Node:
        variable = self.variables[name]
        formula = variable.formula
        if not isinstance(formula, Call) or not variable.random:
            node = self.compile(formula)
            if node.inputs or node.length:
                return node
            return self.input(name, template, "parameter", Evaluation()[node])
        if formula.function == "sample":
            bound = bind(formula, ("x", "size", "replace", "prob"), {"size": 1, "replace": None, "prob": None})
            arguments = [self.compile(bound[key]) for key in ("x", "prob") if key in bound]
            if bound["size"] != Number(1) or len({argument.length for argument in arguments}) > 1:
                raise ModelError("sample() picks one value, and needs one prob for each if it has any.", "arguments")
            sample: Callable[..., Value] = distributions.pick_one
            length = 0
        else:
            use = distributions.match(formula)
            if use.point is not None:
                raise ModelError("A random draw has no point, so first_arg=TRUE has no meaning here.", "arguments")
            arguments = [self.compile(each) for each in (*use.arguments.values(), *(use.bounds or ()))]
            sample, length = use.sampler(), use.draw_length([argument.length for argument in arguments])
        self.draws[name] = Draw(variable, sample, tuple(arguments))
        return self.input(name, template, "environment", None, length)

    def undefined(self, template: str) -> Node:
        name = spell(template, self.values)
        if name == "pi":
            message = "'pi' is not a parameter here, so it is taken as 3.14159…."
            self.notes.append(ModelError(message, "pi-constant", self._open[-1][1], name))
            return self.graph.constant(math.pi)
        return self.lacking(name, template)

    def lacking(self, name: str, template: str) -> Node:
        """What stands for a name that nothing defines. In a build it is a fault."""
        if name.lower() in _UNSTORABLE:
            message = f"'{name}' stands for a fitted model, which the tables cannot store."
            return self.fault(
                ModelError(f"{message} Write it as a formula with coefficients.", "not-storable", subject=name)
            )
        defined = [*self.proto.parameters, *self.variables]
        levels = self.proto.levels if name != template else []
        spellings = dict.fromkeys(spell(template, self.proto.index_values(level)) for level in levels)
        if len(missing := [each for each in spellings if each not in defined]) < len(spellings):
            message = f"'{template}' has no value at some levels: add {listing(missing)}."
            message += advice_on_levels(missing, self.proto)
            return self.fault(ModelError(message, "missing-level", subject=template))
        message = f"'{template}' is not a parameter, a vital rate, a size or an environmental variable."
        if name != template:
            message += f" At this level it means '{name}'."
        return self.fault(ModelError(message + advice_on(template, self.proto), "undefined-name", subject=template))


def require_length(proto: Structure, values: dict[str, str], name: str, given: int) -> None:
    """Refuse a caller's values for a variable or parameter that has another number of them in the model."""
    scope = LevelScope(proto, values, {})
    own = scope.define(f"the length of {name}", None, lambda: scope.name(name))
    if not scope.problems and (needed := own.length or 1) != given:
        raise PadpyError(f"'{name}' takes {counted(needed, 'value')}, not {given}.").within(proto.id)
