"""Writing a model in Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from padpy.errors import PadpyError, listing, require_count, unknown
from padpy.graph.foreign import Foreign
from padpy.model.levels import level_text
from padpy.model.parts import (
    Cell,
    EnvironmentalVariable,
    FrozenMap,
    Index,
    Kernel,
    State,
    VitalRate,
    checked_name,
    checked_number,
    formula_of,
)
from padpy.model.proto import Formula, ProtoIPM, compile_formulas
from padpy.settings import limits
from padpy.syntax.tree import Call, number


class Model:
    """Collects the parts of a model in any order. Each method returns the builder; ``proto()`` gives the result.

    Keyword arguments are Metadata columns, such as ``species_accepted``.
    """

    def __init__(self, id: str = "model", **metadata: Cell | None) -> None:
        known = {name: value for name, value in metadata.items() if value is not None}
        self._proto = ProtoIPM(id, metadata=FrozenMap(known))
        self._evictions: list[tuple[str | None, str | Iterable[str], str | Iterable[str]]] = []

    def _add(self, field: str, part: State | Kernel | VitalRate | Index | EnvironmentalVariable) -> Model:
        parts = getattr(self._proto, field)
        if any(other.name == part.name for other in parts):
            raise PadpyError(f"'{part.name}' is defined twice.").within(self._proto.id)
        checked_name(part.name)
        return self._set(**{field: (*parts, part)})

    def _set(self, **changes: Any) -> Model:
        self._proto = replace(self._proto, **changes)
        return self

    def state(
        self,
        name: str,
        lower: float | None = None,
        upper: float | None = None,
        bins: int | None = None,
        *,
        rule: str = "midpoint",
    ) -> Model:
        """A continuous trait from ``lower`` to ``upper`` (100 bins by default) or, without bounds, a discrete stage."""
        lower, upper = (None if value is None else checked_number("A bound", value) for value in (lower, upper))
        return self._add(
            "states", State(name, (1 if lower is None else 100) if bins is None else bins, lower, upper, rule)
        )

    def ages(self, last: int, *, max_age: bool = False, state: str | None = None) -> Model:
        """Split a state (the first by default) into ages 0 to ``last``, and with ``max_age`` a class for all older."""
        limits.check("max_ages", require_count("The last age", last, 0), "The ages")
        names = [each.name for each in self._proto.states]
        if (state := state or next(iter(names), "")) not in names:
            raise unknown("state", state, names)
        states = tuple(replace(each, aged=True) if each.name == state else each for each in self._proto.states)
        return self._set(states=states, ages=tuple(range(last + 1)), max_age=last + 1 if max_age else None)

    def kernel(
        self, name: str, formula: Formula, start: str | None = None, end: str | None = None, *, role: str | None = None
    ) -> Model:
        """A block of the projection. A model with one state and no ages needs no ``start`` and ``end``."""
        self._proto, formulas = compile_formulas(self._proto, {name: formula})
        return self._add("kernels", Kernel(name, formulas[name], start or "", end or "", role))

    def vital_rates(self, formulas: Mapping[str, Formula] | None = None, /, **named: Formula) -> Model:
        """Formulas, or Python functions whose parameters are named after the values that they need."""
        self._proto, parsed = compile_formulas(self._proto, {**(formulas or {}), **named})
        for name, formula in parsed.items():
            self._add("vital_rates", VitalRate(name, formula, ()))
        return self

    def parameters(self, values: Mapping[str, float] | None = None, /, **named: float) -> Model:
        given = {**dict(values if values is not None else {}), **named}
        checked = {checked_name(name): checked_number(name, value) for name, value in given.items()}
        return self._set(parameters=FrozenMap({**self._proto.parameters, **checked}))

    def index(self, name: str, values: Iterable[str | float], *, drop: Iterable[str | float] = ()) -> Model:
        """A parameter set: with ``index("yr", [1, 2])``, ``s_yr`` means ``s_1`` or ``s_2``, by level."""
        self._set(dropped_levels=(*self._proto.dropped_levels, *map(level_text, drop)))
        return self._add("indices", Index(name, tuple(map(level_text, values))))

    def environment(self, variables: Mapping[str, str | ArrayLike] | None = None, /, **named: str | ArrayLike) -> Model:
        """Draws such as ``"Norm(8.9, 1.2)"``, formulas of them, and constant numbers or lists."""
        for name, given in {**(variables or {}), **named}.items():
            if isinstance(given, Iterable) and not isinstance(given, str):
                flat = [each for row in given for each in (row if isinstance(row, Iterable) else [row])]
                variable = EnvironmentalVariable(name, Call("c", tuple(number(checked_number(name, x)) for x in flat)))
            else:
                variable = EnvironmentalVariable(name, formula_of(name, given))
            self._add("environment", variable)
        return self

    def functions(self, **functions: Foreign) -> Model:
        """Python functions to call in formulas, and fitted models to use as ``predict(name, column = size_1)``."""
        for name, function in functions.items():
            if not callable(function) and not hasattr(function, "predict"):
                raise PadpyError(f"'{name}' is neither a function nor a model with predict().")
        return self._set(functions=FrozenMap({**self._proto.functions, **functions}))

    def eviction(
        self, method: str | None, *, kernels: str | Iterable[str] = (), densities: str | Iterable[str] = ()
    ) -> Model:
        """As ``ProtoIPM.with_eviction``."""
        self._evictions.append((method, kernels, densities))
        return self

    def proto(self) -> ProtoIPM:
        proto = self._proto
        if not proto.states or not proto.kernels:
            raise PadpyError("A model needs at least one state and one kernel.").within(proto.id)
        everywhere = tuple(kernel.name for kernel in proto.kernels)
        proto = replace(
            proto,
            kernels=tuple(
                replace(each, start=self._end(each, each.start), end=self._end(each, each.end))
                for each in proto.kernels
            ),
            vital_rates=tuple(replace(rate, kernels=everywhere) for rate in proto.vital_rates),
        )
        for method, kernels, densities in sorted(self._evictions, key=lambda setting: bool(setting[2])):
            proto = proto.with_eviction(method, kernels=kernels, densities=densities)
        for name in set(proto.dropped_levels) - set(replace(proto, dropped_levels=()).levels):
            raise unknown("level to drop", name, proto.levels).within(proto.id)
        return proto

    def _end(self, kernel: Kernel, label: str) -> str:
        proto = self._proto
        labels = [
            text
            for each in proto.states
            for text in ([f"{each.name}_age", f"{each.name}_0"] if each.aged else [each.name])
        ]
        if not label and len(labels) > 1:
            raise PadpyError(f"Kernel '{kernel.name}' needs a start and an end, from {listing(labels)}.").within(
                proto.id
            )
        if label and proto.state_of(label) is None:
            raise unknown("state", label, labels).within(proto.id)
        return label or labels[0]
