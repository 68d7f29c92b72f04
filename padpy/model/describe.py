"""A model as plain text."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from padpy.errors import listing
from padpy.model.parts import State
from padpy.syntax.tree import format_number

if TYPE_CHECKING:
    from padpy.model.proto import ProtoIPM


def kind(proto: ProtoIPM) -> str:
    features = {
        "simple" if proto.simple else "general": True,
        "stochastic" if proto.stochastic else "deterministic": True,
        "density dependent": proto.density_dependent,
        "age × size": bool(proto.ages),
        "periodic": proto._periodic,
    }
    return ", ".join(feature for feature, present in features.items() if present)


def describe_state(state: State) -> str:
    text = "discrete" if state.bins == 1 else f"discrete, {state.bins} classes"
    if state.lower is not None and state.upper is not None:
        text = f"{format_number(state.lower)} to {format_number(state.upper)}, {state.bins} bins, {state.rule}"
    return f"{state.name}: {text}" + ", by age" * state.aged + ", passed through within a step" * state.passing


def describe_eviction(proto: ProtoIPM) -> list[str]:
    where = f" in {listing(proto.eviction_kernels)}" if proto.eviction_kernels else ""
    general = [proto.eviction + where] if proto.eviction != "none" else []
    return general + [f"{rate.eviction} for {rate.name}" for rate in proto.vital_rates if rate.eviction]


def describe(proto: ProtoIPM) -> str:
    roles = proto.roles
    parameters = ", ".join(f"{name}={format_number(value)}" for name, value in proto.parameters.items())
    ages = [f"{proto.ages[0]} to {proto.ages[-1]}"] if proto.ages else []
    sections = {
        "Domains": [describe_state(state) for state in proto.states],
        "Ages": ages + [f"{proto.max_age} and older"] * (proto.max_age is not None),
        "Kernels": [
            f"{each.name} = {each.formula}    [{each.start} → {each.end}, {roles[each.name] or 'role unclear'}]"
            for each in proto.kernels
        ],
        "Vital rates": [f"{rate.name} = {rate.formula}" for rate in proto.vital_rates],
        "Parameters": textwrap.wrap(parameters, 110),
        "Indices": [f"{index.name}: {listing(index.values)}" for index in proto.indices],
        "Dropped levels": list(proto.dropped_levels),
        "Environment": [f"{each.name} {'~' if each.random else '='} {each.formula}" for each in proto.environment],
        "Eviction": describe_eviction(proto),
        "Remark": textwrap.wrap(str(proto.metadata.get("remark") or ""), 110),
    }
    lines = [" ".join(filter(None, (proto.id, proto.species, f"({kind(proto)})")))]
    for title, content in sections.items():
        lines += [title, *(f"  {line}" for line in content)] if content else []
    return "\n".join(lines)
