"""Checking the populations and environments that users pass in."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from padpy.compiler.layout import Slot
from padpy.compiler.mesh import mesh_of
from padpy.compiler.program import Program
from padpy.errors import PadpyError, is_single, listing, unknown
from padpy.graph.functions import Value
from padpy.model.matrices import has_stages, stage_names
from padpy.model.proto import ProtoIPM
from padpy.settings import bounded
from padpy.structure.labels import (
    as_mapping,
    by_stage,
    is_series,
    is_table,
    labels_of,
    numbered,
    only_give_order,
    require_distinct,
)
from padpy.structure.parts import State
from padpy.structure.user_input import in_element_order

if TYPE_CHECKING:
    import pandas as pd

Population = ArrayLike | Mapping[str, ArrayLike]
"""A total, a count for each bin, either by state, or a count by the name of a stage."""
Environment = Mapping[str, ArrayLike]
"""A value for each of some variables and indices."""


def _numbers(what: str, given: object) -> np.ndarray:
    try:
        values = np.array(bounded(what, given), dtype=float)
    except (TypeError, ValueError):
        raise PadpyError(f"{what} must be numbers.") from None
    if not np.isfinite(values).all():
        raise PadpyError(f"{what} holds a missing or infinite value.")
    return values


def _counts(what: str, given: ArrayLike, size: int) -> np.ndarray:
    values = _numbers(what, given)
    if (values < 0).any():
        raise PadpyError(f"{what} holds a negative count.")
    if values.ndim and values.shape != (size,):
        raise PadpyError(f"{what} needs {size} values, one for each bin, or one total; it has {values.size}.")
    return values if values.ndim else np.full(size, values / size)


def _by_size(given: pd.Series, state: State) -> ArrayLike:
    """Counts in the order of the bins, from a Series whose labels may be the nodes, or intervals as from ``pd.cut``."""
    if (labels := labels_of(given.index)) is None:
        return given
    mesh, sizes = mesh_of(state), [getattr(label, "mid", label) for label in given.index]
    if all(isinstance(size, Real) for size in sizes):
        bins = np.searchsorted(mesh.edges[1:-1], sizes)
        # Labels are often rounded, and an interval must be one bin.
        widths = [getattr(label, "length", mesh.weights[at]) for label, at in zip(given.index, bins, strict=True)]
        if (np.abs([sizes - mesh.nodes[bins], widths - mesh.weights[bins]]) < 0.1 * mesh.weights[bins]).all():
            require_distinct("the population", mesh.nodes[bins].tolist())
            return np.bincount(bins, _numbers("The population", given), state.bins)
    if only_give_order("the population", labels, [f"bin {number}" for number in numbered(state.bins)]):
        return given
    raise PadpyError(
        f"The population's labels ({listing(labels, 4)}) are neither states nor the sizes of '{state.name}' that "
        "ipm.mesh lists."
    )


def _counts_of_state(program: Program, name: str, given: ArrayLike, state: State) -> np.ndarray:
    if state.continuous and is_series(given):
        given = _by_size(given, state)
    elif not state.continuous and (isinstance(given, Mapping) or is_series(given)):
        names = stage_names(program.proto) if has_stages(program.proto) else numbered(state.bins)
        given = by_stage("the population", given, names, 0)
    return _counts(f"The population of '{name}'", given, state.bins)


def _counted_slots(program: Program) -> dict[str, Slot]:
    return {name: slot for name, slot in program.slots.items() if not slot.state.passing}


def _by_slot(
    program: Program, given: Mapping[str, ArrayLike], convert: Callable[[str, ArrayLike, State], np.ndarray]
) -> np.ndarray:
    population, slots = np.zeros(program.size), _counted_slots(program)
    if has_stages(program.proto) and _names_stages(program, given):
        given = dict.fromkeys(slots, given)  # type: ignore[arg-type]
    for name, value in given.items():
        if name not in slots:
            raise unknown("state", name, slots)
        counts = convert(name, value, slots[name].state)
        # Nobody's earlier size is known, so it is taken to be the present one.
        population[slots[name].span] = np.diag(counts).ravel() if slots[name].lagged else counts
    return population


def _names_stages(program: Program, given: Mapping[str, ArrayLike]) -> bool:
    """Whether the keys are a matrix model's stages, and not its one state, whose name a stage may share."""
    state = program.proto.states[0].name
    return list(given) != [state] or (state in stage_names(program.proto) and is_single(given[state]))


def _without_table(program: Program, given: Population) -> Population:
    """A table's columns are states or stages, unless it has only one column, which is then a Series."""
    if not is_table(given):
        return given
    names = [*program.slots, *(stage_names(program.proto) if has_stages(program.proto) else ())]
    if given.shape[1] == 1 and given.columns[0] not in names:
        return given.iloc[:, 0]
    return as_mapping("the population", given.iloc[0] if len(given) == 1 else given)


def population_vector(program: Program, given: Population) -> np.ndarray:
    """From a total to spread evenly, a count for each bin, or either by state or stage, in a mapping or a Series."""
    given, slots = _without_table(program, given), _counted_slots(program)
    if is_series(given) and (labels := labels_of(given.index)):
        names_states = not slots.keys().isdisjoint(labels)
        nodes = [f"node {number}" for number in numbered(program.size)]
        if len(slots) == 1 and not names_states:
            given = dict.fromkeys(slots, given)
        elif names_states or not only_give_order("the population", labels, nodes):
            given = as_mapping("the population", given)
    if isinstance(given, Mapping):
        return _by_slot(program, given, partial(_counts_of_state, program))
    if len(program.slots) == 1 and np.ndim(bounded("The population", given)) and np.size(given) != program.size:
        return population_vector(program, dict.fromkeys(program.slots, given))
    return _counts("The population", given, program.size)


def node_values(program: Program, given: np.ndarray) -> np.ndarray:
    """A value for each node, from an array or from a Series that is labelled with all the stages."""
    if is_series(given) and has_stages(program.proto) and len(given) == program.size:
        return np.array(by_stage("the vector", given, stage_names(program.proto), np.nan))
    return given


def binned_sizes(program: Program, sizes: Population) -> np.ndarray:
    """A population from individuals' sizes, or from a mapping of states to sizes (to a count, for a discrete one)."""
    if is_table(sizes) and not set(sizes.columns).isdisjoint(program.slots):
        sizes = {name: column.dropna().squeeze() for name, column in as_mapping("the sizes", sizes).items()}
    # Any other labels are those of the individuals.
    if is_series(sizes) and (has_stages(program.proto) or not set(sizes.index).isdisjoint(program.slots)):
        sizes = {name: sizes.loc[name] for name in sizes.index.unique()}
    if not isinstance(sizes, Mapping):
        continuous = [name for name, slot in _counted_slots(program).items() if slot.state.continuous]
        if len(continuous) != 1:
            raise PadpyError(
                f"Say whose sizes these are. In Python, write sizes={{'{next(iter(program.slots))}': [...]}}. Or start "
                "from counts by state, with initial= (--initial STATE=N)."
            )
        sizes = {continuous[0]: sizes}

    def histogram(name: str, value: ArrayLike, state: State) -> np.ndarray:
        if not state.continuous:
            return _counts_of_state(program, name, value, state)
        observed = _numbers(f"The sizes of '{name}'", value)
        edges = mesh_of(state).edges
        if outside := np.count_nonzero((observed < edges[0]) | (observed > edges[-1])):
            raise PadpyError(
                f"{outside} of the sizes lie outside the domain of '{name}', {state.lower:g} to {state.upper:g}. "
                "Check their scale, or widen the domain with with_domain in Python."
            )
        return np.histogram(observed, edges)[0].astype(float)

    return _by_slot(program, sizes, histogram)


def environment_values(given: Environment) -> dict[str, Value]:
    """Numbers by name, with ``x[1]`` and ``x[2]`` joined into the vector ``x``."""
    values: dict[str, Value] = {}
    elements: dict[str, dict[int, Value]] = {}
    for name, value in given.items():
        number = _numbers(f"The environment's '{name}'", in_element_order(name, value))
        if element := re.fullmatch(r"(.+)\[(\d+)\]", str(name)):
            elements.setdefault(element[1], {})[int(element[2])] = number
        else:
            values[name] = number.ravel() if number.size > 1 else number.ravel()[0]
    for name, parts in elements.items():
        if sorted(parts) != list(range(1, len(parts) + 1)):
            raise PadpyError(f"The environment must fix all the elements of '{name}', from {name}[1] on, or none.")
        values[name] = np.array([parts[position] for position in sorted(parts)])
    return values


def supplied_lengths(proto: ProtoIPM, values: Mapping[str, Value]) -> dict[str, int]:
    """The length of each supplied value, after checking that the model has a use for its name."""
    for name in values:
        if not proto.uses(name) and all(name != each.name for each in proto.environment):
            choices = [each.name for each in proto.environment if each.random] + [each.name for each in proto.indices]
            raise unknown(
                "environmental variable", name, choices or filter(proto.uses, sorted(proto.used_names))
            ).within(proto.id)
    return {name: np.size(value) if np.ndim(value) else 0 for name, value in values.items()}
