"""ProtoIPM: all that defines one model, and the ways to derive another from it."""

from __future__ import annotations

import html
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from padpy.errors import PadpyError, listing, unknown
from padpy.model.describe import describe
from padpy.model.levels import all_levels, level_text, spell
from padpy.model.parts import (
    EnvironmentalVariable,
    FrozenMap,
    Index,
    Kernel,
    State,
    VitalRate,
    checked_number,
    eviction_method,
    formula_of,
)
from padpy.model.roles import infer_role
from padpy.syntax.calls import constant_value
from padpy.syntax.distributions import DENSITY_FUNCTIONS, NAMED
from padpy.syntax.tree import Call, Expression, Name, names, number, walk

Formula = str | float | Callable[..., Any]


@dataclass(frozen=True, repr=False)
class ProtoIPM:
    """An immutable description of one model. Get one from ``Database.proto`` or ``padpy.Model``."""

    id: str
    states: tuple[State, ...] = ()
    kernels: tuple[Kernel, ...] = ()
    vital_rates: tuple[VitalRate, ...] = ()
    parameters: FrozenMap[float] = field(default_factory=FrozenMap)
    indices: tuple[Index, ...] = ()
    dropped_levels: tuple[str, ...] = ()
    ages: tuple[int, ...] = ()
    max_age: int | None = None
    environment: tuple[EnvironmentalVariable, ...] = ()
    eviction: str = "none"
    eviction_kernels: tuple[str, ...] = ()
    functions: FrozenMap[Any] = field(default_factory=FrozenMap)
    metadata: FrozenMap[Any] = field(default_factory=FrozenMap)
    targets: FrozenMap[float] = field(default_factory=FrozenMap)

    @property
    def species(self) -> str:
        return species_of(self.metadata)

    @cached_property
    def _levels(self) -> dict[str, dict[str, str]]:
        return all_levels(self.indices, self.dropped_levels)

    @property
    def levels(self) -> list[str]:
        """The names of the parameter set's levels; empty if the model has none."""
        return list(self._levels)

    def index_values(self, level: object) -> dict[str, str]:
        """The value of each index at a level, given by its name or as a mapping."""
        if level is None or level == "":
            if len(self._levels) > 1:
                message = f"Choose one of its {len(self._levels)} levels with level=: {listing(self._levels)}."
                raise PadpyError(message).within(self.id)
            return dict(next(iter(self._levels.values()), {}))
        if isinstance(level, Mapping):
            level = "_".join(level_text(level.get(index.name, "?")) for index in self.indices)
        if (name := level_text(level)) not in self._levels:
            raise unknown("level", name, self._levels).within(self.id)
        return dict(self._levels[name])

    @property
    def roles(self) -> dict[str, str | None]:
        """Survival, fecundity or clonal for each kernel, as stated or inferred; None where it is unclear."""
        return {kernel.name: infer_role(self, kernel) for kernel in self.kernels}

    @cached_property
    def used_names(self) -> frozenset[str]:
        """All the names that the formulas refer to."""
        parts: list[Any] = [*self.kernels, *self.vital_rates, *self.environment]
        return frozenset(name for part in parts for name in names(part.formula))

    def value_of(self, name: str) -> float:
        """The value of a parameter or of an environmental constant."""
        constants = {
            each.name: each.formula for each in self.environment if not each.random and not names(each.formula)
        }
        if name in constants and not (value := constant_value(constants[name])).ndim:
            return float(value)
        self._require("parameter", [name], list(self.parameters))
        return self.parameters[name]

    def uses(self, name: str) -> bool:
        """Whether a formula needs a parameter or variable of this name, at some level or age."""
        return name in self._open_names

    @property
    def stochastic(self) -> bool:
        """Whether the model has random variables."""
        return any(variable.random for variable in self.environment)

    @property
    def density_dependent(self) -> bool:
        return any(
            name.startswith("n_") and name.endswith("_t") and self.state_of(name[2:-2]) and name not in self.parameters
            for name in self.used_names
        )

    @property
    def lagged(self) -> bool:
        """Whether a formula uses the size one step ago."""
        return any(f"{state.name}_0" in self.used_names for state in self.states if state.continuous)

    @property
    def _periodic(self) -> bool:
        return any(state.passing for state in self.states)

    @property
    def _several_states(self) -> bool:
        """Whether more than one state has a vector, in which case bin widths are taken as written."""
        return sum(not state.passing for state in self.states) > 1

    @property
    def simple(self) -> bool:
        """Whether the model has one state, and no ages."""
        return sum(not state.passing for state in self.states) == 1 and not self.ages

    def state_of(self, label: str) -> State | None:
        """The state that a kernel's start or end names: ``z``, or for an aged one ``z_age`` or ``z_0``."""
        stem, _, age = label.rpartition("_")
        for state in self.states:
            if state.name == label:
                return state
        aged = age == "age" or age.isdecimal()
        return next((state for state in self.states if aged and state.aged and state.name == stem), None)

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **named: float) -> ProtoIPM:
        """Change parameters or environmental constants, or supply one that a formula lacks."""
        changes = {
            name: checked_number(name, value)
            for name, value in {**dict(values if values is not None else {}), **named}.items()
        }
        environmental = {variable.name for variable in self.environment}
        hidden = {rate.name for rate in self.vital_rates}
        for name in changes:
            if name in hidden and not self._escapes_its_rate(name):
                raise PadpyError(f"'{name}' is a vital rate. Change it with with_vital_rates.").within(self.id)
            if name not in self.parameters and name not in environmental and not self.uses(name):
                raise unknown("parameter", name, [*self.parameters, *environmental]).within(self.id)
        environment = tuple(
            replace(variable, formula=number(changes[variable.name])) if variable.name in changes else variable
            for variable in self.environment
        )
        kept = {name: value for name, value in changes.items() if name not in environmental}
        return replace(
            self,
            parameters=FrozenMap({**self.parameters, **kept}),
            environment=environment if len(kept) < len(changes) else self.environment,
        )

    def _escapes_its_rate(self, name: str) -> bool:
        """Whether a parameter that shares a rate's name is still seen by some kernel."""
        hiding = {kernel for rate in self.vital_rates if rate.name == name for kernel in rate.kernels}
        return name in self.parameters and any(kernel.name not in hiding for kernel in self.kernels)

    @cached_property
    def _open_names(self) -> set[str]:
        """The names, spelled for every level and age, that formulas use and that could be parameters."""
        taken = {rate.name for rate in self.vital_rates} | {index.name for index in self.indices}
        taken |= {name for state in self.states for name in state.variables}
        free = self.used_names - taken
        spelled = {spell(name, values) for values in self._levels.values() for name in free} | free
        return spelled | {spell(name, {"age": str(age)}) for age in (*self.ages, self.max_age) for name in spelled}

    def with_vital_rates(self, formulas: Mapping[str, Formula] | None = None, /, **named: Formula) -> ProtoIPM:
        """Replace vital rates. A new name is accepted only if a formula uses it."""
        proto, changes = compile_formulas(self, {**(formulas or {}), **named})
        existing = {rate.name for rate in self.vital_rates}
        rates = [
            replace(rate, formula=changes[rate.name], place=None) if rate.name in changes else rate
            for rate in self.vital_rates
        ]
        everywhere = tuple(kernel.name for kernel in self.kernels)
        rates += [VitalRate(name, formula, everywhere) for name, formula in changes.items() if name not in existing]
        proto = replace(proto, vital_rates=tuple(rates))
        for name in changes.keys() - existing - proto.used_names:
            raise unknown("vital rate", name, existing).within(self.id)
        return proto

    def with_kernels(self, formulas: Mapping[str, Formula] | None = None, /, **named: Formula) -> ProtoIPM:
        """Replace kernels' formulas."""
        proto, changes = compile_formulas(self, {**(formulas or {}), **named})
        return proto._with_kernel_fields("formula", changes)

    def with_roles(self, roles: Mapping[str, str] | None = None, /, **named: str) -> ProtoIPM:
        """State that kernels are "survival", "fecundity" or "clonal"."""
        return self._with_kernel_fields("role", {**(roles or {}), **named})

    def _with_kernel_fields(self, name: str, changes: Mapping[str, Any]) -> ProtoIPM:
        self._require("kernel", changes, [kernel.name for kernel in self.kernels])
        kernels = (
            replace(each, **{name: changes[each.name]}) if each.name in changes else each for each in self.kernels
        )
        return replace(self, kernels=tuple(kernels))

    def with_domain(
        self,
        state: str | None = None,
        lower: float | None = None,
        upper: float | None = None,
        bins: int | None = None,
        rule: str | None = None,
    ) -> ProtoIPM:
        """Change the bounds, bins or integration rule of a continuous state, which need not be named if it is alone."""
        continuous = {each.name: each for each in self.states if each.continuous and not each.passing}
        if state is None and len(continuous) != 1:
            raise PadpyError(f"Name the state whose domain is to change: {listing(continuous)}.").within(self.id)
        state = state or next(iter(continuous))
        self._require("continuous state", [state], [each.name for each in self.states if each.continuous])
        old = next(each for each in self.states if each.name == state)
        changes: dict[str, Any] = {"bins": bins, "rule": rule}
        for name, value in (("lower", lower), ("upper", upper)):
            changes[name] = None if value is None else checked_number(name, value)
        changes = {name: value for name, value in changes.items() if value is not None}
        # A state that is only passed through follows the one whose mesh it shares.
        states = (
            replace(each, **changes) if each is old or (each.passing and each.mesh_key == old.mesh_key) else each
            for each in self.states
        )
        return replace(self, states=tuple(states))

    def with_eviction(
        self, method: str | None, *, kernels: str | Iterable[str] = (), densities: str | Iterable[str] = ()
    ) -> ProtoIPM:
        """Set the eviction correction: for the whole model, for some ``kernels`` only, or for some ``densities``.

        Naming densities changes those alone. Otherwise the setting replaces all earlier ones.
        """
        method = eviction_method(method)
        kernels, densities = ((given,) if isinstance(given, str) else tuple(given) for given in (kernels, densities))
        if kernels and densities:
            raise PadpyError("Name either kernels or densities, not both.")
        self._require("kernel", kernels, [kernel.name for kernel in self.kernels])
        self._require("density", densities, [rate.name for rate in self.vital_rates if holds_density(rate.formula)])
        if densities:
            rates = (replace(rate, eviction=method) if rate.name in densities else rate for rate in self.vital_rates)
            return replace(self, vital_rates=tuple(rates))
        rates = (replace(rate, eviction=None) for rate in self.vital_rates)
        return replace(
            self, eviction=method, eviction_kernels=kernels if method != "none" else (), vital_rates=tuple(rates)
        )

    def _require(self, kind: str, given: Iterable[str], known: list[str]) -> None:
        for name in given:
            if name not in known:
                raise unknown(kind, name, known).within(self.id)

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(describe(self))}</pre>"


def species_of(metadata: Mapping[str, Any]) -> str:
    return metadata.get("species_accepted") or metadata.get("species_author") or ""


def holds_density(formula: Expression) -> bool:
    return any(
        isinstance(part, Call) and (part.function in NAMED or part.function in DENSITY_FUNCTIONS)
        for part in walk(formula)
    )


def compile_formulas(proto: ProtoIPM, given: Mapping[str, Formula]) -> tuple[ProtoIPM, dict[str, Expression]]:
    """Parse formulas. A Python function becomes a call that passes it the values that its parameters name."""
    functions = dict(proto.functions)
    formulas: dict[str, Expression] = {}
    for name, formula in given.items():
        functions.pop(f"{name}.function", None)
        if callable(formula):
            functions[f"{name}.function"] = formula
            needed = [key for key, each in inspect.signature(formula).parameters.items() if each.default is each.empty]
            formulas[name] = Call(f"{name}.function", (), tuple((key, Name(key)) for key in needed))
        else:
            formulas[name] = formula_of(name, formula)
    return replace(proto, functions=FrozenMap(functions)), formulas
