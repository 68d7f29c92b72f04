"""ProtoIPM: all that defines one model, and the ways to derive another from it."""

from __future__ import annotations

import html
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from padpy.errors import PadpyError, listing, unknown
from padpy.model.describe import describe
from padpy.model.parts import (
    FrozenMap,
    VitalRate,
    checked_number,
    eviction_method,
    formula_of,
)
from padpy.model.roles import infer_role
from padpy.model.structure import Structure, holds_density
from padpy.syntax.tree import Call, Expression, Name, number

Formula = str | float | Callable[..., ArrayLike]


@dataclass(frozen=True, repr=False)
class ProtoIPM(Structure):
    """An immutable description of one model. Get one from ``Database.proto`` or ``padpy.Model``."""

    @property
    def roles(self) -> dict[str, str | None]:
        """Survival, fecundity or clonal for each kernel, as stated or inferred; None where it is unclear."""
        return {kernel.name: infer_role(self, kernel) for kernel in self.kernels}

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
        return _with_kernel_fields(proto, "formula", changes)

    def with_roles(self, roles: Mapping[str, str] | None = None, /, **named: str) -> ProtoIPM:
        """State that kernels are "survival", "fecundity" or "clonal"."""
        return _with_kernel_fields(self, "role", {**(roles or {}), **named})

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
        self.require("continuous state", [state], [each.name for each in self.states if each.continuous])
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
        self.require("kernel", kernels, [kernel.name for kernel in self.kernels])
        self.require("density", densities, [rate.name for rate in self.vital_rates if holds_density(rate.formula)])
        if densities:
            rates = (replace(rate, eviction=method) if rate.name in densities else rate for rate in self.vital_rates)
            return replace(self, vital_rates=tuple(rates))
        rates = (replace(rate, eviction=None) for rate in self.vital_rates)
        return replace(
            self, eviction=method, eviction_kernels=kernels if method != "none" else (), vital_rates=tuple(rates)
        )

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(describe(self))}</pre>"


def require_proto(proto: object) -> None:
    if not isinstance(proto, ProtoIPM):
        raise PadpyError(f"A ProtoIPM is needed, not a {type(proto).__name__}. Use db.proto(id) or Model(...).proto().")


def _with_kernel_fields(proto: ProtoIPM, name: str, changes: Mapping[str, Any]) -> ProtoIPM:
    proto.require("kernel", changes, [kernel.name for kernel in proto.kernels])
    kernels = (replace(each, **{name: changes[each.name]}) if each.name in changes else each for each in proto.kernels)
    return replace(proto, kernels=tuple(kernels))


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
