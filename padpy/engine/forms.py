"""Entries that differ only in their parameters' values, as a study's sites often do, share one compiled graph."""

import threading
from collections import deque
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from padpy.compiler.program import Program
from padpy.engine.ipm import IPM, model_of
from padpy.engine.kernels import make_kernels
from padpy.errors import PadpyError
from padpy.settings import limits
from padpy.structure.model_structure import Structure
from padpy.structure.parts import Kernel, VitalRate

_MOST_KEPT = 8  # an entry is checked on a few meshes and with a few corrections


class _Recent(threading.local):
    """Each thread has its own, since the checks add nodes to a graph."""

    def __init__(self) -> None:
        self.programs = deque[tuple[object, Program]](maxlen=_MOST_KEPT)


_recent = _Recent()


def _parts(proto: Structure) -> list[Kernel | VitalRate]:
    return [*proto.kernels, *proto.vital_rates]


def _form(proto: Structure) -> object:
    """All that decides the graph of a plain entry from the tables. It is None for any other model."""
    parts = _parts(proto)
    if proto.indices or proto.environment or proto.functions or proto.fixed or proto.ages:
        return None
    if len({each.place for each in parts} - {None}) < len(parts):
        return None
    # The parser gives one tree for one text. Trees that are merely equal may still differ, as x[TRUE] and x[1] do.
    trees, corrections = [id(each.formula) for each in parts], (proto.eviction, proto.eviction_kernels)
    return trees, proto.states, corrections, parts, list(proto.parameters), limits.max_bins, limits.max_cells


def remember_form(program: Program) -> None:
    """Keep a program for later entries, unless its own values decide what it means or what the checks make of it."""
    scope, proto = program.scope, program.proto
    if program.notes or scope.probed or scope.censuses or scope.graph.shaping_inputs or not (form := _form(proto)):
        return
    # These are the functions of the next size that are later probed, at the values that the graph holds.
    next_size_is_named = any(f"{state.name}_2" in proto.used_names for state in proto.states)
    if not next_size_is_named and all(each.masses.slope(each.shape) for each in scope.densities.values()):
        _recent.programs.appendleft((form, program))


def built_from_known_form(proto: Structure) -> IPM | None:
    """None if the entry must be compiled by itself, which then says what is wrong if anything is."""
    form = _form(proto)
    if (known := next((program for other, program in _recent.programs if other == form), None)) is None:
        return None
    inputs = {node: np.float64(proto.parameters[name]) for name, node in known.scope.inputs.items()}
    with suppress(PadpyError):
        if not np.isnan(list(inputs.values())).any():
            return model_of(make_kernels(_moved_to(known, proto), inputs))
    return None


def _moved_to(program: Program, proto: Structure) -> Program:
    """The program with another entry's parts, so that findings name that entry's cells. Give it the entry's inputs."""
    places = {old.place: new.place for old, new in zip(_parts(program.proto), _parts(proto), strict=True)}
    kernels, states = {each.place: each for each in proto.kernels}, {each.name: each for each in proto.states}
    other, scope, placements = copy(program), copy(program.scope), {}
    other.proto, other.scope, scope.proto = proto, scope, proto
    for old in (product.placement for product in program.products):
        start, end = states[old.start_state.name], states[old.end_state.name]
        placements[id(old)] = replace(old, kernel=kernels[places[old.kernel.place]], start_state=start, end_state=end)
    other.products = [replace(each, placement=placements[id(each.placement)]) for each in program.products]
    other.slots = {name: replace(slot, state=states[slot.state.name]) for name, slot in program.slots.items()}
    scope.named = {
        node: each._replace(place=places[each.place]) if each.place else each for node, each in scope.named.items()
    }
    scope.densities = {
        node: replace(each, place=places[each.place], placement=placements[id(each.placement)])
        for node, each in scope.densities.items()
    }
    return other
