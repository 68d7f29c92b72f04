"""Levels that differ only in their parameters' values share one compiled graph."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from padpy.compiler.program import Program
from padpy.graph.nodes import Node
from padpy.structure.levels import has_part, spell
from padpy.structure.model_structure import Structure


def _spells_out_a_level(proto: Structure) -> bool:
    """Whether a name such as s_2007 stands beside s_yr, so that one level may read otherwise than the rest."""
    written = {*proto.used_names, *(kernel.name for kernel in proto.kernels)}
    written |= {name for rate in proto.vital_rates for name in (rate.name, *rate.kernels)}
    indexed = [name for name in written if any(has_part(name, index.name) for index in proto.indices)]
    levels = [proto.index_values(level) for level in proto.levels]
    spellings = [{spell(name, values) for name in indexed} for values in levels]
    return any(len(spelled) < len(indexed) or not written.isdisjoint(spelled) for spelled in spellings)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def inputs_by_level(program: Program, levels: Sequence[str]) -> dict[Node, np.ndarray] | None:
    """The inputs that turn this program into each of these levels, or None if each must be compiled by itself."""
    proto, scope = program.proto, program.scope
    if program.notes or scope.probed or scope.censuses or scope.supplied or proto.environment:
        return None
    if any(kernel.template for kernel in proto.kernels) or _spells_out_a_level(proto):
        return None
    by_level, inputs = [proto.index_values(level) for level in levels], {}
    for node in scope.inputs.values():
        named = scope.named[node]
        if named.kind == "index":
            inputs[node] = np.array([_number(values[named.name]) for values in by_level])
        elif named.name != spell(named.template, scope.values) or "[" in named.name:
            return None
        elif named.name != named.template:
            inputs[node] = np.array([proto.parameters.get(spell(named.template, each), math.nan) for each in by_level])
    return None if any(np.isnan(values).any() for values in inputs.values()) else inputs


def renamed(program: Program, level: str) -> Program:
    """The program under another level's names. Its graph holds the first level's values, so give it the inputs."""
    other, scope, values = copy(program), copy(program.scope), program.proto.index_values(level)
    for worked_out in ("parameters", "rate_names"):
        vars(other).pop(worked_out, None)
    other.scope, other.level, scope.values = scope, level, values
    placements = {
        each.placement.name: replace(each.placement, name=spell(each.placement.template, values))
        for each in program.products
    }
    other.products = [replace(each, placement=placements[each.placement.name]) for each in program.products]
    scope.named = {
        node: named
        if named.kind == "index" or named.name == named.template
        else named._replace(name=spell(named.template, values))
        for node, named in program.scope.named.items()
    }
    scope.inputs = {scope.named[node].name: node for node in program.scope.inputs.values()}
    scope.densities = {}
    for node, density in program.scope.densities.items():
        placement = placements[density.placement.name]
        in_kernel = density.owner == density.placement.name
        owner = placement.name if in_kernel else spell(spell(density.template, placement.age), values)
        scope.densities[node] = replace(density, owner=owner, placement=placement)
    return other
