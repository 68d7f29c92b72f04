"""From a ProtoIPM, a level and its surroundings to an IPM."""

from __future__ import annotations

from padpy.compiler.program import compile_level
from padpy.engine.inputs import Environment, Population, environment_values, population_vector, supplied_lengths
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, listing, warn
from padpy.graph.evaluation import Evaluation
from padpy.model.levels import Level, level_text
from padpy.model.proto import ProtoIPM, require_proto


def assemble(
    proto: ProtoIPM, level: Level = None, environment: Environment | None = None, population: Population | None = None
) -> IPM:
    """``build``, without issuing the model's warnings."""
    require_proto(proto)
    given = dict(environment) if environment is not None else {}
    if chosen := {each.name: level_text(given.pop(each.name)) for each in proto.indices if each.name in given}:
        if level is not None:
            raise PadpyError("Give the level either as level= or in the environment, not both.")
        level = chosen
    supplied = environment_values(given)
    program = compile_level(proto, level, supplied_lengths(proto, supplied))
    if draws := list(program.scope.draws):
        raise PadpyError(
            f"The model draws {listing(draws)} anew in each step, so it has no single kernel. Fix each with "
            f"build(proto, environment={{'{draws[0]}': ...}}), or use padpy.simulate."
        ).within(proto.id)
    inputs = {node: supplied[name] for name, node in program.scope.inputs.items() if name in supplied}
    if program.scope.censuses:
        if population is None:
            raise PadpyError(
                "The model depends on density, so it has no single kernel. Fix the population with "
                "build(proto, population=...), which may be 0, or use padpy.simulate or padpy.equilibrium."
            ).within(proto.id)
        inputs |= program.census(population_vector(program, population))
    try:
        return IPM(program, Evaluation(inputs))
    except PadpyError as error:
        raise error.within(proto.id) from error.__cause__


def build(
    proto: ProtoIPM,
    level: Level = None,
    *,
    environment: Environment | None = None,
    population: Population | None = None,
) -> IPM:
    """Turn a model into kernels.

    ``level`` picks one level of a parameter set. ``environment`` maps each random variable to a value.
    ``population`` fixes the density: a total, a count for each bin, or a mapping from states to either.
    """
    ipm = assemble(proto, level, environment, population)
    for message in ipm.warnings:
        warn(f"{proto.id}: {message}")
    return ipm


def as_ipm(model: IPM | ProtoIPM, level: Level = None) -> IPM:
    """Analyses take a built model, or one that can be built as it is."""
    if not isinstance(model, IPM):
        return build(model, level)
    if level is not None:
        raise PadpyError("The model is already built, so it has its level. Give level= only with a ProtoIPM.")
    return model
