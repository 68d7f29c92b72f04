"""Corrections that would undo one of the usual slips in a cell that holds no formula."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from statistics import median
from typing import NamedTuple

from padpy.errors import Place
from padpy.model.proto import ProtoIPM
from padpy.syntax.tree import format_number

SIGN, TEN, HUNDRED = "a wrong sign", "a factor of ten", "a factor of a hundred"
VARIANCE, DEVIATION = "a variance in place of an sd", "an sd in place of a variance"
SWAP, LINK = "two values swapped", "a missing link function"

_MOST_PAIRED = 60  # of more values than this, only those that belong together are swapped
_FARTHEST_OUT = 4


@dataclass(frozen=True, eq=False)
class Correction:
    """New contents for one cell, or for two that are swapped.

    ``rarity`` is minus the logarithm of how usual the slip is, where a wrong sign has 0.
    """

    slip: str
    rarity: float
    cells: Mapping[Place, str | float]
    change: str
    """Such as "s_int = 2 in place of -2"."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """The new values by name, if only parameters change. Nothing then has to be compiled again."""


class Value(NamedTuple):
    """A cell that holds one number. ``template`` is its name with any index: ``s_yr`` for ``s_2007``."""

    name: str
    value: float
    place: Place
    template: str = ""


def other_numbers(value: float, spread: bool = False) -> Iterator[tuple[str, float, float]]:
    """Each slip that would have led to this number, with its rarity and the number that was meant."""
    if not 0 < abs(value) < math.inf:
        return
    yield SIGN, 0, -value
    for slip, rarity, factor in ((TEN, 0.5, 10), (HUNDRED, 3, 100)):
        yield from ((slip, rarity, float(f"{each:.15g}")) for each in (value * factor, value / factor))
    if spread and value > 0:
        yield VARIANCE, 0, _rounded(math.sqrt(value))
        yield DEVIATION, 0.5, _rounded(value * value)


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _through_link(value: float) -> Iterator[tuple[str, float, float]]:
    """A probability on the logit scale, or a count on the log scale, that is used as it stands."""
    if abs(value) < 50:
        rarity = 3 if value > 0 else 0.5
        yield LINK, rarity, _rounded(1 / (1 + math.exp(-value)))
        yield LINK, rarity, _rounded(math.exp(value))


def _retyped(cell: Value, slip: str, rarity: float, new: float) -> Correction:
    change = f"{cell.name} = {format_number(new)} in place of {format_number(cell.value)}"
    return Correction(slip, rarity, {cell.place: new}, change, {cell.name: new} if cell.template else {})


def _swapped(first: Value, second: Value, rarity: float) -> Correction:
    change = f"{first.name} = {format_number(second.value)} and {second.name} = {format_number(first.value)}"
    cells = {first.place: second.value, second.place: first.value}
    parameters = {first.name: second.value, second.name: first.value} if first.template else {}
    return Correction(SWAP, rarity, cells, change, parameters)


def of_parameters(
    values: Sequence[Value],
    needed: Collection[str],
    spreads: Collection[str],
    bare: Collection[str],
    partners: Sequence[Collection[str]],
) -> Iterator[Correction]:
    """Those that change a ``needed`` parameter.

    The others are templates: of the sds and variances, of those that are used without a link function, and of those
    that stand in one formula.
    """
    alike: dict[str, list[Value]] = defaultdict(list)
    for cell in values:
        alike[cell.template].append(cell)

    def out_of_line(cell: Value, new: float) -> float:
        return _out_of_line(cell.value, new, [each.value for each in alike[cell.template] if each is not cell])

    own = {at: cell for at, cell in enumerate(values) if cell.name in needed}
    for cell in own.values():
        linked = _through_link(cell.value) if cell.template in bare else ()
        for slip, rarity, new in (*other_numbers(cell.value, cell.template in spreads), *linked):
            if new != cell.value:
                yield _retyped(cell, slip, rarity + out_of_line(cell, new), new)
    for at, cell in own.items():
        for other_at, other in enumerate(values) if len(own) <= _MOST_PAIRED else _around(values, at):
            if other.value == cell.value or (other_at in own and other_at < at):
                continue
            if abs(at - other_at) == 1 or other.template == cell.template:
                rarity = 1.0
            elif other_at not in own:
                continue
            else:
                together = any(cell.template in each and other.template in each for each in partners)
                rarity = 1.5 if together else 3.5
            rarity += out_of_line(cell, other.value) + out_of_line(other, cell.value)
            yield _swapped(*((cell, other) if at < other_at else (other, cell)), rarity)


def _around(values: Sequence[Value], at: int) -> list[tuple[int, Value]]:
    return [(each, values[each]) for each in (at - 1, at + 1) if 0 <= each < len(values)]


def _out_of_line(old: float, new: float, others: list[float]) -> float:
    """How much farther the new value is than the old one from the same parameter's values at the other levels."""
    if not others:
        return 0
    middle = median(others)
    usual = median(abs(each - middle) for each in others) + 0.2 * abs(middle) + 1e-300
    farther = math.log(abs(new - middle) + usual) - math.log(abs(old - middle) + usual)
    return max(-_FARTHEST_OUT, min(1.5 * farther, _FARTHEST_OUT))


def of_bounds(bounds: Sequence[Value]) -> Iterator[Correction]:
    for cell in bounds:
        yield from (_retyped(cell, slip, rarity + 1, new) for slip, rarity, new in other_numbers(cell.value))


def of_eviction(proto: ProtoIPM, place: Place) -> Iterator[Correction]:
    """A blank evict_kernels corrects the recruits' sizes too, where many authors correct growth alone."""
    if proto.eviction == "none" or proto.eviction_kernels:
        return
    sized = [state for state in proto.states if state.continuous]
    into_sizes = [each for each in proto.kernels if proto.state_of(each.end) in sized]
    roles = proto.roles
    growth = [
        each.name for each in into_sizes if roles[each.name] == "survival" and proto.state_of(each.start) in sized
    ]
    if 0 < len(growth) < len(into_sizes):
        listed = "; ".join(growth)
        slip = "recruits corrected for eviction, where the authors corrected only growth"
        yield Correction(slip, 1, {place: listed}, f"evict_kernels = {listed}")


def of_targets(targets: Sequence[Value]) -> Iterator[Correction]:
    """The published value may itself be mistyped, belong to another level, or be log λ."""
    for cell in targets:
        yield from (_retyped(cell, *each) for each in other_numbers(cell.value))
        if abs(cell.value) < 2:
            yield _retyped(cell, "log λ in place of λ", 2, _rounded(math.exp(cell.value)))
    pairs = combinations(targets, 2) if len(targets) <= _MOST_PAIRED else pairwise(targets)
    yield from (_swapped(first, second, 1) for first, second in pairs if first.value != second.value)
