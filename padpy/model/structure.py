"""The parts of one model, and what can be read from them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from padpy.errors import PadpyError, listing, unknown
from padpy.graph.calls import constant_value
from padpy.graph.distributions import DENSITY_FUNCTIONS, NAMED
from padpy.graph.foreign import Foreign
from padpy.model.levels import Level, all_levels, level_text, spell
from padpy.model.parts import Cell, EnvironmentalVariable, FrozenMap, Index, Kernel, State, VitalRate
from padpy.syntax.tree import Call, Expression, names, walk


@dataclass(frozen=True, repr=False)
class Structure:
    """What ``ProtoIPM`` holds. Its roles and its text are worked out from this alone."""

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
    functions: FrozenMap[Foreign] = field(default_factory=FrozenMap)
    metadata: FrozenMap[Cell] = field(default_factory=FrozenMap)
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

    def index_values(self, level: Level) -> dict[str, str]:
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

    @cached_property
    def used_names(self) -> frozenset[str]:
        """All the names that the formulas refer to."""
        parts: list[Kernel | VitalRate | EnvironmentalVariable] = [*self.kernels, *self.vital_rates, *self.environment]
        return frozenset(name for part in parts for name in names(part.formula))

    def value_of(self, name: str) -> float:
        """The value of a parameter or of an environmental constant."""
        constants = {
            each.name: each.formula for each in self.environment if not each.random and not names(each.formula)
        }
        if name in constants and not (value := constant_value(constants[name])).ndim:
            return float(value)
        self.require("parameter", [name], list(self.parameters))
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
    def periodic(self) -> bool:
        return any(state.passing for state in self.states)

    @property
    def several_states(self) -> bool:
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

    @cached_property
    def _open_names(self) -> set[str]:
        """The names, spelled for every level and age, that formulas use and that could be parameters."""
        taken = {rate.name for rate in self.vital_rates} | {index.name for index in self.indices}
        taken |= {name for state in self.states for name in state.variables}
        free = self.used_names - taken
        spelled = {spell(name, values) for values in self._levels.values() for name in free} | free
        return spelled | {spell(name, {"age": str(age)}) for age in (*self.ages, self.max_age) for name in spelled}

    def require(self, kind: str, given: Iterable[str], known: list[str]) -> None:
        for name in given:
            if name not in known:
                raise unknown(kind, name, known).within(self.id)


def species_of(metadata: Mapping[str, Cell]) -> str:
    return str(metadata.get("species_accepted") or metadata.get("species_author") or "")


def holds_density(formula: Expression) -> bool:
    return any(
        isinstance(part, Call) and (part.function in NAMED or part.function in DENSITY_FUNCTIONS)
        for part in walk(formula)
    )
