"""The classes for a model's parts (states, kernels, vital rates, indices and fits), and checks on their values."""

import math
from collections.abc import ItemsView, Iterator, KeysView, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, SupportsIndex, TypeVar, overload

from padpy.errors import ModelError, PadpyError, Place, is_single, listing, missing_key, require_number, unknown
from padpy.graph.distributions import is_random
from padpy.syntax.parser import is_name, parse_definition
from padpy.syntax.tree import Expression, number
from padpy.terminal import printable_repr

RULES = ("midpoint", "trapezoidal", "gauss_legendre", "cdf", "bin_to_bin")
EVICTIONS = ("truncated_distributions", "discrete_extrema", "nearest_bin", "rescale_columns", "none")
EVICTION_ALIASES = {"rescale_kernel": "truncated_distributions", "stretched_domain": "none"}
ROLES = ("survival", "fecundity", "clonal")

Cell = str | int | float | bool
"""A value in one of the tables."""

V = TypeVar("V")


class FrozenMap(Mapping[str, V], Generic[V]):
    """A mapping that cannot be changed, and that pickles."""

    def __init__(self, items: Mapping[str, V] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __contains__(self, key: object) -> bool:
        return key in self._items

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def get(self, key: str, default: Any = None) -> Any:
        return self._items.get(key, default)

    def keys(self) -> KeysView[str]:
        return self._items.keys()

    def items(self) -> ItemsView[str, V]:
        return self._items.items()

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items))

    @printable_repr
    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class State:
    """A continuous state if it has bounds, else a discrete stage.

    An ``aged`` state has one vector for each age. A ``passing`` one has none: it is entered and left within a step.
    ``cuts`` are sizes at which an even bin is split in two, and ``bins`` counts both parts. Only the meshes on which
    padpy looks for a trait's limit have them.
    """

    name: str
    bins: int = 1
    lower: float | None = None
    upper: float | None = None
    rule: str = "midpoint"
    aged: bool = False
    passing: bool = False
    place: Place | None = field(default=None, compare=False, repr=False)
    cuts: tuple[float, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if str(self.rule) not in RULES:
            raise ModelError(unknown("integration rule", self.rule, RULES).message, "integration-rule")
        least = 2 if self.rule == "trapezoidal" else 1
        if not is_single(self.bins) or not hasattr(self.bins, "__index__") or self.bins < least:
            message = f"The bins of '{self.name}' must be a whole number of at least {least}, not {self.bins!r}."
            raise ModelError(message, "bins")
        if self.lower is None and self.upper is None:
            return
        if self.lower is None or self.upper is None or not -math.inf < self.lower < self.upper < math.inf:
            message = f"The domain of '{self.name}' must run from a lower to a higher number"
            raise ModelError(f"{message}, not from {self.lower} to {self.upper}.", "domain")

    @property
    def continuous(self) -> bool:
        return self.lower is not None

    @property
    def variables(self) -> set[str]:
        """The names that this state brings into formulas."""
        sized = [f"{self.name}_0", f"{self.name}_1", f"{self.name}_2", f"d_{self.name}"]
        return {f"n_{self.name}_t", *(sized if self.continuous else ())}

    @property
    def mesh_key(self) -> tuple[object, ...]:
        return self.bins, self.lower, self.upper, self.rule, self.cuts


@dataclass(frozen=True, repr=False)
class Kernel:
    """One block of the projection, from state ``start`` to state ``end``. ``role`` is None unless it was stated.

    ``eviction`` overrides the model's correction. A kernel that is spelled out for some levels, as ``F_1`` is, has
    the indexed name, ``F_sp``, as its ``template``, and counts at those levels alone.

    ``tied_to`` holds the model's states on other meshes. The kernel's sums over the nodes and its bin widths then have
    the values that they have there, so that it stays the same kernel when the model's own mesh is refined.
    """

    name: str
    formula: Expression
    start: str
    end: str
    role: str | None = None
    place: Place | None = field(default=None, compare=False, repr=False)
    eviction: str | None = None
    template: str | None = None
    tied_to: tuple[State, ...] = ()

    @printable_repr
    def __repr__(self) -> str:
        return f"{self.name} = {self.formula}"

    def __post_init__(self) -> None:
        if self.role is not None and str(self.role) not in ROLES:
            raise ModelError(unknown("role", self.role, ROLES).message, "kernel-role")


@dataclass(frozen=True, repr=False)
class VitalRate:
    """A named formula that the listed kernels may use. ``eviction`` overrides the model's own correction."""

    name: str
    formula: Expression
    kernels: tuple[str, ...]
    process: str | None = None
    eviction: str | None = None
    place: Place | None = field(default=None, compare=False, repr=False)

    @printable_repr
    def __repr__(self) -> str:
        return f"{self.name} = {self.formula}"


@dataclass(frozen=True)
class Index:
    """A part of names, such as ``yr``, that stands for each of its values in turn."""

    name: str
    values: tuple[str, ...]
    place: Place | None = field(default=None, compare=False, repr=False)
    meaning: str = field(default="", compare=False, repr=False)
    """What the tables say that it describes, such as "plot", if that is more than its name."""


@dataclass(frozen=True)
class EnvironmentalVariable:
    """A constant, a draw made once a step, or a formula of those."""

    name: str
    formula: Expression
    place: Place | None = field(default=None, compare=False, repr=False)

    @property
    def random(self) -> bool:
        return is_random(self.formula)


@dataclass(frozen=True)
class Estimate:
    """A parameter that is the coefficient at ``position`` in a fit, with its row of the covariance matrix, if any."""

    parameter: str
    position: int
    covariances: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True)
class Knots:
    """A spline's argument, and the range that its data covered."""

    argument: Expression
    lower: float
    upper: float


@dataclass(frozen=True)
class Fit:
    """The regression that a vital rate came from. Rates from the same one have the same ``source``.

    ``coefficients`` has the regression's own names for all that it estimated, whether or not the rate depends on it.
    """

    rate: str
    source: str
    coefficients: tuple[str, ...]
    estimates: tuple[Estimate, ...]
    knots: tuple[Knots, ...] = ()
    sigma: str | None = None
    """The parameter that is the residual sd."""


Part = TypeVar("Part", bound=State | Kernel | VitalRate | Index | EnvironmentalVariable)


class Parts(tuple[Part, ...]):
    """A tuple whose members can also be had by name."""

    __slots__ = ()

    @overload
    def __getitem__(self, key: SupportsIndex | str) -> Part: ...
    @overload
    def __getitem__(self, key: slice) -> tuple[Part, ...]: ...
    def __getitem__(self, key: SupportsIndex | str | slice) -> Part | tuple[Part, ...]:
        if not isinstance(key, str):
            return tuple.__getitem__(self, key)
        found = [part for part in self if part.name == key]
        if not found:
            raise missing_key("part called", key, [part.name for part in self])
        if len({repr(part) for part in found}) > 1:
            positions = listing(position for position, part in enumerate(self) if part.name == key)
            raise PadpyError(f"'{key}' differs between kernels. Take one by its position: {positions}.")
        return found[0]

    def __contains__(self, key: object) -> bool:
        return any(part.name == key for part in self) if isinstance(key, str) else super().__contains__(key)

    @printable_repr
    def __repr__(self) -> str:
        return "\n".join(map(repr, self)) or "()"


def eviction_method(name: str | None) -> str:
    method = "none" if name is None else EVICTION_ALIASES.get(str(name), str(name))
    if method not in EVICTIONS:
        raise ModelError(unknown("eviction correction", method, EVICTIONS).message, "eviction-type")
    return method


def checked_name(name: str) -> str:
    if not isinstance(name, str) or not is_name(name):
        raise PadpyError(f"{name!r} cannot be a name: use letters, digits, '_' and '.', and start with a letter.")
    return name


def checked_number(name: str, value: object) -> float:
    if math.isnan(result := require_number(f"'{name}'", value)):
        raise PadpyError(f"'{name}' must be a number, not NaN.")
    return result


def formula_of(name: str, given: object) -> Expression:
    if not isinstance(given, str):
        return number(checked_number(name, given))
    try:
        return parse_definition(given)[1]
    except PadpyError as error:
        raise error.within(f"The formula of '{name}'") from None
