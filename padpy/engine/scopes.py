"""What names mean: in a level's environment, and inside one of its kernels."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from padpy.engine.eviction import Density, sizes, widths
from padpy.engine.layout import Placement, slot_names
from padpy.errors import ModelError, Place, listing, suggest
from padpy.model.levels import spell
from padpy.model.parts import EnvironmentalVariable, State, VitalRate
from padpy.model.proto import ProtoIPM
from padpy.syntax import distributions, vectors
from padpy.syntax.calls import Scope
from padpy.syntax.distributions import Use
from padpy.syntax.evaluation import Evaluation
from padpy.syntax.functions import Value
from padpy.syntax.graph import BEFORE, NEXT, NOW, Graph, Node
from padpy.syntax.signatures import bind
from padpy.syntax.tree import Call, Expression, Name, Number, factors

_UNSTORABLE = {"gam", "gamm", "spline", "loess", "glm", "glmm"}


@dataclass(frozen=True)
class Named:
    """A node that the user knows by name. ``kind`` is rate, argument, parameter, index or environment."""

    name: str
    template: str
    kind: str
    place: Place | None = None
    kernel: str = ""
    stem: str = ""
    """The name as written, which is the same at every age."""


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


class LevelScope(Scope):
    """Parameters, indices and environmental variables, and the record of all that a level's kernels have named."""

    def __init__(self, proto: ProtoIPM, values: dict[str, str], supplied: Mapping[str, int]) -> None:
        super().__init__(Graph(), proto.functions)
        self.proto, self.values, self.supplied = proto, values, supplied
        self.variables = {spell(variable.name, values): variable for variable in proto.environment}
        self.named: dict[Node, Named] = {}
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

    def fault(self, error: ModelError) -> Node:
        name, place = self._open[-1]
        if error.place is None:
            error.place = place
        if error.code != "cycle":
            error.message = f"In '{name.removeprefix('kernel ')}': {error.message}"
        self.problems.append(error)
        return self.graph.constant(math.nan)

    def _input(self, name: str, template: str, kind: str, value: Value, length: int = 0) -> Node:
        node = self.graph.leaf((kind, name), value, length=length, is_input=True)
        self.named.setdefault(
            node, Named(name, template, kind, self.variables[name].place if name in self.variables else None)
        )
        self.inputs[name] = node
        return node

    def name(self, name: str) -> Node:
        node = self.find(name)
        return node if node is not None else self.undefined(name, ())

    def find(self, template: str) -> Node | None:
        if template in self.values:
            try:
                value = self.graph.constant(float(self.values[template])).value
            except ValueError:
                message = f"The index '{template}' is used as a number, but has the value '{self.values[template]}'."
                raise ModelError(message, "index-range", subject=template) from None
            return self._input(template, template, "index", value)
        for name in (spell(template, self.values), template):
            if name in self._resolved:
                return self._resolved[name]
            if name in self.supplied:
                node = self._input(name, template, "environment", None, self.supplied[name])
            elif name in self.variables:
                node = self.define(name, self.variables[name].place, lambda: self._variable(name, template))  # noqa: B023
            elif name in self.proto.parameters:
                if math.isnan(value := self.proto.parameters[name]):
                    self.fault(
                        ModelError(f"The parameter '{name}' has no usable value.", "parameter-value", subject=name)
                    )
                node = self._input(name, template, "parameter", self.graph.constant(value).value)
            else:
                continue
            self._resolved[name] = node
            return node
        return None

    def _variable(self, name: str, template: str) -> Node:
        variable = self.variables[name]
        formula = variable.formula
        if not isinstance(formula, Call) or not variable.random:
            node = self.compile(formula)
            if node.inputs or node.length:
                return node
            return self._input(name, template, "parameter", Evaluation()[node])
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
        return self._input(name, template, "environment", None, length)

    def undefined(self, template: str, nearby: Sequence[str]) -> Node:
        name = spell(template, self.values)
        if name == "pi":
            message = "'pi' is not a parameter here, so it is taken as 3.14159…."
            self.notes.append(ModelError(message, "pi-constant", self._open[-1][1], name))
            return self.graph.constant(math.pi)
        if name.lower() in _UNSTORABLE:
            message = f"'{name}' stands for a fitted model, which the tables cannot store."
            return self.fault(
                ModelError(f"{message} Write it as a formula with coefficients.", "not-storable", subject=name)
            )
        defined = [*self.proto.parameters, *self.variables]
        indexed = [each for each in nearby if any(each == f"{template}_{index}" for index in self.values)]
        if name != template and any(
            spell(template, self.proto.index_values(level)) in defined for level in self.proto.levels
        ):
            lacking = [spell(template, self.proto.index_values(level)) for level in self.proto.levels]
            message = (
                f"'{template}' has no value at some levels: add "
                f"{listing(dict.fromkeys(each for each in lacking if each not in defined))}."
            )
            return self.fault(ModelError(message, "missing-level", subject=template))
        message = f"'{template}' is not a parameter, a vital rate, a size or an environmental variable."
        if name != template:
            message += f" At this level it means '{name}'."
        return self.fault(
            ModelError(message + suggest(name, indexed or [*defined, *nearby]), "undefined-name", subject=template)
        )


class KernelScope(Scope):
    """The vital rates, sizes, bin widths and population vectors that one kernel sees."""

    def __init__(self, level: LevelScope, placement: Placement) -> None:
        super().__init__(level.graph, level.functions)
        self.level, self.placement = level, placement
        self._proto = level.proto
        self._rates: dict[str, VitalRate] = {}
        own = {self._spelled(placement.kernel.name), placement.name}
        for rate in self._proto.vital_rates:
            if placement.kernel.name in rate.kernels or not own.isdisjoint(map(self._spelled, rate.kernels)):
                name = self._spelled(rate.name)
                if (first := self._rates.setdefault(name, rate)).formula != rate.formula:
                    where = f", here and in row {first.place.row}" if first.place else ""
                    message = f"'{rate.name}' is defined twice for kernel '{placement.kernel.name}'{where}."
                    level.problems.append(ModelError(message, "repeated-rate", rate.place, rate.name))
        self._compiled: dict[tuple[Any, ...], Node] = {}
        self._owner: VitalRate | None = None
        self._width_axis = NEXT
        self._off_mesh: dict[Node, str] = {}

    def _spelled(self, name: str) -> str:
        return spell(spell(name, self.placement.age), self.level.values)

    def kernel(self) -> Node:
        kernel = self.placement.kernel
        return self.level.define(f"kernel {kernel.name}", kernel.place, self._kernel)

    def _kernel(self) -> Node:
        formula, end = self.placement.kernel.formula, self.placement.end_state
        if self._proto._several_states or not end.continuous:
            return self._on_mesh(self.compile(formula))
        return self.graph.apply("*", self._on_mesh(self._without_width(formula)), widths(self.graph, end, NEXT))

    def _without_width(self, expression: Expression) -> Node:
        """With one state the bin width is applied once whatever is written, so take it out wherever it is a factor."""
        if isinstance(expression, Name):
            if (rate := self._rates.get(self._spelled(expression.name))) is not None:
                # In sum(x) * d_z the width belongs to that integral.
                integral = any(isinstance(each, Call) and each.function == "sum" for each in factors(rate.formula))
                return self._rate(rate, without_width=not integral)
            if expression.name.startswith("d_") and self._continuous(expression.name[2:]):
                return self.graph.one
        elif isinstance(expression, Call) and not expression.keywords:
            carriers = {"*": (1, 1), "+": (1, 1), "-": (1, 1), "/": (1, 0), "ifelse": (0, 1, 1)}.get(
                expression.function, ()
            )
            if carriers and len(carriers) == len(expression.arguments):
                pairs = zip(carriers, expression.arguments, strict=True)
                return self.apply(
                    expression.function,
                    *[self._without_width(x) if carries else self.compile(x) for carries, x in pairs],
                )
        return self.compile(expression)

    def _rate(self, rate: VitalRate, without_width: bool = False) -> Node:
        name = self._spelled(rate.name)
        if (key := (name, without_width, self._width_axis)) in self._compiled:
            return self._compiled[key]
        outer, self._owner = self._owner, rate
        compile = self._without_width if without_width else self.compile
        node = self.level.define(rate.name, rate.place, lambda: compile(rate.formula))
        self._owner = outer
        self._compiled[key] = self._label(node, rate.name, "rate", rate.place)
        return self._compiled[key]

    def _label(self, node: Node, written: str, kind: str, place: Place | None) -> Node:
        template = spell(written, self.placement.age)
        name = spell(template, self.level.values)
        node = self.graph.apply("label", node, tag=name)
        self.level.named.setdefault(node, Named(name, template, kind, place, self.placement.template, written))
        return node

    def name(self, name: str) -> Node:
        if (rate := self._rates.get(self._spelled(name))) is not None:
            return self._rate(rate)
        age = self.placement.age
        if name == "age" and age:
            return self.graph.constant(float(age["age"]))
        if name == "max_age" and self._proto.max_age is not None:
            return self.graph.constant(float(self._proto.max_age))
        node = self._of_state(name) or self.level.find(spell(name, age)) or (self.level.find(name) if age else None)
        return node or self._undefined(name)

    def _undefined(self, name: str) -> Node:
        for rate in self._proto.vital_rates:
            if self._spelled(rate.name) == self._spelled(name):
                kernel, own = self.placement.kernel.name, self.placement.kernel.place
                if not self._rates:
                    listed = {each for other in self._proto.vital_rates for each in other.kernels}
                    message = (
                        f"No vital rate lists '{kernel}' in its kernel_id, not even '{name}'.{suggest(kernel, listed)}"
                    )
                    return self.level.fault(
                        ModelError(message, "rate-not-listed", own and own._replace(column="kernel_id"), kernel)
                    )
                message = f"'{name}' exists, but is listed for {listing(rate.kernels) or 'no kernel'} only."
                place = rate.place and rate.place._replace(column="kernel_id")
                return self.level.fault(
                    ModelError(f"{message} Add '{kernel}' to its kernel_id.", "rate-not-listed", place, name)
                )
        sized = [f"{state.name}_{step}" for state in self._proto.states if state.continuous for step in (1, 2)]
        nearby = [*(rate.name for rate in self._proto.vital_rates), *sized, *(f"d_{each[:-2]}" for each in sized)]
        return self.level.undefined(spell(name, self.placement.age), nearby)

    def _continuous(self, name: str) -> State | None:
        return next((state for state in self._proto.states if state.name == name and state.continuous), None)

    def _is(self, state: State, side: State) -> bool:
        """A passing state answers to the name of a state with the same mesh."""
        return state is side or (side.passing and side.mesh_key == state.mesh_key)

    def _of_state(self, name: str) -> Node | None:
        start, end = self.placement.start_state, self.placement.end_state
        if name.startswith("n_") and name.endswith("_t") and name not in self._proto.parameters:
            return self._census(name)
        if name.startswith("d_") and (state := self._continuous(name[2:])):
            sides = [(NEXT, end), (NOW, start)][:: 1 if self._width_axis == NEXT else -1]
            axis = next((axis for axis, side in sides if self._is(state, side)), 0)
            return self._noting(widths(self.graph, state, axis), name)
        if name[-2:] in ("_0", "_1", "_2") and (state := self._continuous(name[:-2])):
            axis, side = {"0": (BEFORE, start), "1": (NOW, start), "2": (NEXT, end)}[name[-1]]
            return self._noting(sizes(self.graph, state, axis if self._is(state, side) else 0), name)
        return None

    def _noting(self, node: Node, name: str) -> Node:
        if node.length:
            self._off_mesh[node] = name
        return node

    def _census(self, name: str) -> Node | None:
        label = spell(name[2:-2], self.placement.age)
        state = self._proto.state_of(label)
        if state is None or state.passing:
            return None
        slots = slot_names(self._proto, state)
        if label != state.name and label not in slots:
            return None
        slots = [label] if label in slots else slots
        axis = NOW if state is self.placement.start_state and state.bins > 1 else 0
        length = state.bins if state.bins > 1 and not axis else 0
        node = self.graph.leaf(("census", label, axis), None, axis, length, is_input=True)
        if (census := Census(tuple(slots), node)) not in self.level.censuses:
            self.level.censuses.append(census)
        return self._noting(node, name)

    def summand(self, expression: Expression) -> Node:
        """Inside a sum, a bin width is that of the size summed over."""
        outer, self._width_axis = self._width_axis, NOW
        try:
            node = self.compile(expression)
            self._width_axis = NEXT
            return self.compile(expression) if node.axes & NEXT else node
        finally:
            self._width_axis = outer

    def fit(self, nodes: list[Node]) -> list[Node]:
        if any(node.length for node in nodes) and any(node.axes for node in nodes):
            return [self._on_mesh(node) for node in nodes]
        return nodes

    def _on_mesh(self, node: Node) -> Node:
        if not node.length:
            return node
        placement, pending = self.placement, [node]
        while pending:
            if (name := self._off_mesh.get(current := pending.pop())) is not None:
                message = f"'{name}' belongs to another state than this kernel's ({placement.start} → {placement.end})"
                raise ModelError(f"{message}, so it can only be used inside sum().", "wrong-state", subject=name)
            pending += [argument for argument in current.arguments if argument.length]
        return vectors.lay_out(self.graph, node, placement.end_state.bins, placement.start_state.bins)

    def density(self, call: Call, use: Use) -> Node:
        end, kernel, rate = self.placement.end_state, self.placement.kernel, self._owner
        following = sizes(self.graph, end, NEXT)
        if use.point is None and not end.continuous and end.bins == 1:
            message = (
                f"{call} is a density over the next size, but kernel '{kernel.name}' ends in the discrete '{end.name}'."
            )
            raise ModelError(message, "wrong-state")
        point = following if use.point is None else self.compile(use.point)
        if not point.axes & NEXT or use.log:
            return self.law(use, {}).density(point)
        owner = spell(rate.name, self.placement.age) if rate else self.placement.template
        arguments = {}
        for key, expression in use.arguments.items():
            node = self._on_mesh(self.compile(expression))
            arguments[key] = (
                node
                if node in self.level.named
                else self._label(node, f"{owner}.{key}", "argument", (rate or kernel).place)
            )
        listed = self._proto.eviction_kernels
        corrected = not listed or self._spelled(kernel.name) in map(self._spelled, listed)
        method = (rate and rate.eviction) or (self._proto.eviction if corrected else "none")
        density = Density(
            self.graph,
            spell(owner, self.level.values),
            self.placement,
            self.law(use, arguments),
            point,
            method,
            (rate or kernel).name,
            (rate or kernel).place,
        )
        node = density.corrected()
        self.level.densities.setdefault(node, density)
        return node
