"""Structure: all the parts of one model, and what their names show, such as its levels and unused parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from padpy.caching import cached_property
from padpy.errors import PadpyError, listing, unknown
from padpy.graph.calls import constant_value
from padpy.graph.distributions import DENSITY_FUNCTIONS, NAMED
from padpy.graph.python_functions import Foreign
from padpy.structure.breeding import Breeding
from padpy.structure.errata import Erratum
from padpy.structure.labels import as_mapping, is_series
from padpy.structure.levels import Level, all_levels, at_max_age, has_part, level_text, spell
from padpy.structure.parts import Cell, EnvironmentalVariable, Fit, FrozenMap, Index, Kernel, Parts, State, VitalRate
from padpy.structure.pickled_fits import packed, unpacked
from padpy.structure.roles import infer_role
from padpy.structure.user_input import vector_of
from padpy.syntax.tree import Call, Expression, names, walk


@dataclass(frozen=True, repr=False)
class Structure:
    """What ``ProtoIPM`` holds. It is all that the compiler, inference and regressions need of a model."""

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
    survival_cap: float | None = None
    """The most that the survival kernels' columns may sum to."""
    fixed: FrozenMap[object] = field(default=FrozenMap(), compare=False)
    """The level, environment and population of the built model that this came from, which ``build`` falls back on."""
    fits: tuple[Fit, ...] = ()
    stated_breeding: Breeding | None = None
    target_precisions: FrozenMap[int] = field(default=FrozenMap(), compare=False)
    """How many decimals each target was published with, where that is known."""
    errata: tuple[Erratum, ...] = field(default=(), compare=False)
    """What padpy's errata say about the entry that this was read from."""

    def __post_init__(self) -> None:
        for name in ("states", "kernels", "vital_rates", "indices", "environment"):
            if not isinstance(parts := getattr(self, name), Parts):
                object.__setattr__(self, name, Parts(parts))

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"functions": FrozenMap({name: packed(each) for name, each in self.functions.items()})}

    def __setstate__(self, state: dict[str, object]) -> None:
        # What was worked out under another release may no longer hold.
        self.__dict__.update({name: value for name, value in state.items() if name in self.__dataclass_fields__})
        self.__dict__["functions"] = FrozenMap({name: unpacked(each) for name, each in self.functions.items()})
        self.__post_init__()

    @property
    def species(self) -> str:
        return species_of(self.metadata)

    @property
    def roles(self) -> dict[str, str | None]:
        """Each kernel's role, stated or inferred: "survival", "fecundity" or "clonal", or None if it is unclear."""
        return dict(self._roles)

    @cached_property
    def _roles(self) -> dict[str, str | None]:
        return {each.name: infer_role(each, self.state_of(each.start), self.vital_rates) for each in self.kernels}

    @cached_property
    def _levels(self) -> dict[str, dict[str, str]]:
        return all_levels(self.indices, self.dropped_levels)

    @property
    def levels(self) -> list[str]:
        """The names of the levels: the sites, years or treatments that have their own parameters. It may be empty."""
        return list(self._levels)

    def index_values(self, level: Level) -> dict[str, str]:
        """The value of each index, such as the site and the year, at one level.

        Parameters
        ----------
        level : str, number or mapping
            The level's name, or a mapping from indices to values. It may be None if the model has only one level.

        Examples
        --------
        >>> padpy.examples().proto("lupin1").index_values("central")
        {'pop': 'central'}
        """
        if level is None or (isinstance(level, str) and not level):
            if len(self._levels) > 1:
                message = (
                    f"The model has {len(self._levels)} levels (sites, years or treatments): {listing(self._levels)}. "
                    f"Choose one, as in level='{self.levels[0]}' (--level {self.levels[0]})."
                )
                raise PadpyError(message).within(self.id)
            return dict(next(iter(self._levels.values()), {}))
        if is_series(level):
            level = as_mapping("the level", level)
        if isinstance(level, Mapping):
            level = "_".join(level_text(level.get(index.name, "?")) for index in self.indices)
        if not self._levels:
            raise PadpyError(f"There is no level '{level_text(level)}': the model has no levels.").within(self.id)
        if (name := level_text(level)) not in self._levels:
            raise unknown("level", name, self._levels).within(self.id)
        return dict(self._levels[name])

    @cached_property
    def used_names(self) -> frozenset[str]:
        """All the names that the formulas refer to."""
        parts: list[Kernel | VitalRate | EnvironmentalVariable] = [*self.kernels, *self.vital_rates, *self.environment]
        formulas = [*(part.formula for part in parts), *self._breeding_formulas]
        return frozenset(name for formula in formulas for name in names(formula))

    @property
    def defined_names(self) -> set[str]:
        """The names that formulas may use: parameters, vital rates, environmental variables, sizes and the age.

        A state's other variables, such as ``d_z``, are included. The names of indices are not.
        """
        named = {*self.parameters, *(part.name for parts in (self.vital_rates, self.environment) for part in parts)}
        return named | {name for state in self.states for name in state.variables} | ({"age"} if self.ages else set())

    @property
    def _breeding_formulas(self) -> list[Expression]:
        formula = self.stated_breeding.formula if self.stated_breeding else None
        return [] if formula is None else [formula]

    def value_of(self, name: str) -> float:
        """The value of a parameter or of an environmental constant.

        Parameters
        ----------
        name : str
            The name, with any index replaced by its value: ``s_2007``, not ``s_yr``.

        Examples
        --------
        >>> padpy.examples().proto("rain01").value_of("rain_sd")
        1.0
        """
        constants = {
            each.name: each.formula for each in self.environment if not each.random and not names(each.formula)
        }
        if name in constants and not (value := constant_value(constants[name])).ndim:
            return float(value)
        self.require("parameter", [name], list(self.parameters))
        return self.parameters[name]

    def uses(self, name: str) -> bool:
        """Whether a formula needs a parameter or variable of this name, at some level or age.

        Parameters
        ----------
        name : str
            The name, with any index replaced by its value: ``s_2007``, not ``s_yr``.

        Examples
        --------
        >>> padpy.examples().proto("rain01").uses("g_sd")
        True
        """
        return vector_of(name) in self._open_names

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
        """The state that a kernel's ``start`` or ``end`` refers to.

        Parameters
        ----------
        label : str
            The name of a state, such as ``z``. For a state with ages it may be ``z_age``, ``z_0`` and so on.

        Examples
        --------
        >>> padpy.examples().proto("sheep1").state_of("mass_0").name
        'mass'
        """
        stem, _, age = label.rpartition("_")
        if self.max_age is not None and label.endswith("_max_age"):
            stem = stem.removesuffix("_max")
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
        return self._spellings(self.used_names - taken)

    def _spellings(self, written: Iterable[str]) -> set[str]:
        """These names as they stand, and as each level and age spells them."""
        spelled = set(written)
        for index in self.indices:
            indexed = [name for name in spelled if has_part(name, index.name)]
            spelled |= {spell(name, {index.name: value}) for name in indexed for value in index.values}
        aged = [name for name in spelled if has_part(name, "age")] if self.ages else []
        if self.max_age is not None:
            spelled |= set(map(at_max_age, aged))
        return spelled | {spell(name, {"age": str(age)}) for name in aged for age in (*self.ages, self.max_age)}

    @cached_property
    def unused(self) -> tuple[str, ...]:
        """What is idle, but for the residual sd that comes with a fit whether or not it is wanted."""
        return tuple(name for name in self.idle if all(name != fit.sigma for fit in self.fits))

    def names_behind(self, formulas: Sequence[Expression]) -> set[str]:
        """The names that formulas use, themselves or through rates and variables, spelled for every level and age."""
        needed: set[str] = set()
        waiting: list[VitalRate | EnvironmentalVariable] = [*self.vital_rates, *self.environment]
        while formulas:
            needed |= self._spellings(name for formula in formulas for name in names(formula))
            reached = {part.name for part in waiting if not needed.isdisjoint(self._spellings([part.name]))}
            formulas = [part.formula for part in waiting if part.name in reached]
            waiting = [part for part in waiting if part.name not in reached]
        return needed

    @cached_property
    def idle(self) -> tuple[str, ...]:
        """The vital rates, parameters and environmental variables that no kernel needs at any level or age."""
        needed = self.names_behind([*(kernel.formula for kernel in self.kernels), *self._breeding_formulas])
        defined = [part.name for parts in (self.vital_rates, self.environment) for part in parts]
        unreached = [name for name in defined if needed.isdisjoint(self._spellings([name]))]
        hiding = {variable.name for variable in self.environment}
        hiding |= {rate.name for rate in self.vital_rates if all(each.name in rate.kernels for each in self.kernels)}
        seen = (needed - hiding) | {name for variable in self.environment for name in names(variable.formula)} & needed
        idle = [vector_of(name) for name in self.parameters if vector_of(name) not in seen]
        return tuple(dict.fromkeys([*unreached, *idle]))

    def over_next_size(self, name: str) -> bool:
        """Whether a vital rate holds a density or varies with the next size, itself or through other rates."""
        next_sizes = {f"{state.name}_2" for state in self.states if state.continuous}
        reached = {name}
        while True:
            spelled = self._spellings(reached)
            rates = [rate for rate in self.vital_rates if not spelled.isdisjoint(self._spellings([rate.name]))]
            used = {each for rate in rates for each in names(rate.formula)}
            if used & next_sizes or any(holds_density(rate.formula) for rate in rates):
                return True
            if used <= reached:
                return False
            reached |= used

    def correction_of(self, kernel: Kernel) -> str:
        """The eviction correction for those densities of a kernel that have none of their own."""
        if kernel.eviction:
            return kernel.eviction
        listed = self.eviction_kernels
        return self.eviction if not listed or kernel.name in listed or kernel.template in listed else "none"

    def require(self, kind: str, given: Iterable[str], known: list[str]) -> None:
        for name in given:
            if not isinstance(name, str) or name not in known:
                raise unknown(kind, name, known).within(self.id)


def species_of(metadata: Mapping[str, Cell]) -> str:
    return str(metadata.get("species_accepted") or metadata.get("species_author") or "")


def years_a_step(metadata: Mapping[str, Cell]) -> float:
    """The length of a step; 0 if it is unknown."""
    return max(0.0, float(metadata.get("periodicity") or 0))


def holds_density(formula: Expression) -> bool:
    return any(
        isinstance(part, Call) and (part.function in NAMED or part.function in DENSITY_FUNCTIONS)
        for part in walk(formula)
    )
