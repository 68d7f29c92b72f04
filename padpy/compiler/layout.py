"""The layout of the population vector, and the place of each kernel between its parts, age by age."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from padpy.errors import ModelError, Place, listing, suggest
from padpy.structure.levels import at_max_age, belongs, has_part, spell
from padpy.structure.model_structure import Structure
from padpy.structure.parts import Kernel, State


@dataclass(frozen=True)
class Slot:
    """A stretch of the population vector. A lagged one holds pairs (size before, size now), the latter fastest."""

    name: str
    state: State
    span: slice
    lagged: bool


@dataclass(frozen=True)
class Placement:
    """One kernel at one age. Its ``template`` name still holds the indices; its ``name`` holds their values."""

    kernel: Kernel
    name: str
    template: str
    age: dict[str, str]
    start: str
    end: str
    start_state: State
    end_state: State


def all_ages(proto: Structure) -> list[int]:
    return [*proto.ages, *([] if proto.max_age is None else [proto.max_age])]


def slot_names(proto: Structure, state: State) -> list[str]:
    return [f"{state.name}_{age}" for age in all_ages(proto)] if state.aged else [state.name]


def _cell(kernel: Kernel, column: str) -> Place | None:
    return kernel.place and kernel.place._replace(column=column)


def place_kernels(
    proto: Structure, values: dict[str, str], problems: list[ModelError], notes: list[ModelError]
) -> list[Placement]:
    slots = {name: state for state in proto.states for name in slot_names(proto, state)}
    placements = []
    for kernel in (each for each in proto.kernels if belongs(each, values)):
        for age, start, end in _moves(proto, kernel):
            if start not in slots:
                message = f"Kernel '{kernel.name}' starts from '{start}', which has no row in StateVectors."
                problems.append(
                    ModelError(
                        message + (suggest(start, slots) or f" The states are {listing(slots)}."),
                        "missing-state",
                        _cell(kernel, "domain_start"),
                        start,
                    )
                )
            elif end not in slots:
                message = (
                    f"Kernel '{kernel.name}' is left out: it leads into '{end}', which has no row in StateVectors."
                )
                notes.append(
                    ModelError(
                        f"{message} The states are {listing(slots)}.", "missing-state", _cell(kernel, "domain_end"), end
                    )
                )
            else:
                written = kernel.template or kernel.name
                template = spell(written, age | {"max_age": str(proto.max_age)}) if age else written
                if age and template == written:
                    template += f"_{age['age']}"
                placements.append(
                    Placement(kernel, spell(template, values), template, age, start, end, slots[start], slots[end])
                )
    return _in_order_of_passage(placements)


def _moves(proto: Structure, kernel: Kernel) -> Iterator[tuple[dict[str, str], str, str]]:
    start, end = proto.state_of(kernel.start), proto.state_of(kernel.end)
    if start is None or not start.aged:
        yield {}, kernel.start, kernel.end
        return
    ages, oldest = all_ages(proto), {"max_age": str(proto.max_age)}
    first, last = spell(kernel.start, oldest), spell(kernel.end, oldest)
    if first not in (start.name, f"{start.name}_age", *slot_names(proto, start)):
        yield {}, first, last  # an age that the model lacks, which the caller reports
        return
    only_oldest = proto.max_age is not None and has_part(kernel.name, "max_age")
    replaced = at_max_age(kernel.name) != kernel.name and at_max_age(kernel.name) in proto.kernels
    for age, older in zip(ages, [*ages[1:], proto.max_age], strict=True):
        if first not in (f"{start.name}_age", f"{start.name}_{age}", start.name):
            continue
        if replaced if age == proto.max_age else only_oldest:
            continue
        if end is None or not end.aged or last != f"{end.name}_age":
            yield {"age": str(age)}, f"{start.name}_{age}", last
        elif older is not None:
            yield {"age": str(age)}, f"{start.name}_{age}", f"{end.name}_{older}"


def _in_order_of_passage(placements: list[Placement]) -> list[Placement]:
    """All that enters a passing state must be applied before anything leaves it."""
    sources: dict[str, set[str]] = {each.start: set() for each in placements if each.start_state.passing}
    if not sources:
        return placements
    for each in placements:
        if each.start in sources and each.end in sources:
            sources[each.end].add(each.start)
    try:
        rank = {name: position for position, name in enumerate(TopologicalSorter(sources).static_order(), 1)}
    except CycleError as error:
        place = next(each.kernel.place for each in placements if each.start in error.args[1])
        message = f"States without a vector lead back to themselves within a step: {' → '.join(error.args[1])}."
        raise ModelError(f"{message} Give one of them a row in StateVectors.", "missing-state", place) from None
    return sorted(placements, key=lambda each: rank.get(each.start, 0))


def make_slots(proto: Structure, lagged: Collection[str]) -> dict[str, Slot]:
    """States with a vector come first, in their given order; passing states follow."""
    slots, offset = {}, 0
    for state in sorted(proto.states, key=lambda state: state.passing):
        size = state.bins ** (2 if state.name in lagged else 1)
        for name in slot_names(proto, state):
            slots[name] = Slot(name, state, slice(offset, offset + size), state.name in lagged)
            offset += size
    return slots
