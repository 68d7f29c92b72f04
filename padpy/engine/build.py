"""Building an IPM from a ProtoIPM, at one level, environment and population."""

from __future__ import annotations

from contextlib import suppress
from typing import cast

from padpy.compiler.program import compile_level
from padpy.engine.frequencies import ANY_TOTAL, total_for_shares, when_rare
from padpy.engine.ipm import IPM, model_of
from padpy.engine.kernels import make_kernels
from padpy.engine.user_input import Environment, Population, environment_values, population_vector, supplied_lengths
from padpy.engine.wrong_end import CAUSE, under_extrema, with_nearest_bins
from padpy.errors import PadpyError, UndefinedError, listing, warn
from padpy.model.fixed import fixed_environment
from padpy.model.matrices import SplitMatrices, as_collapsed, from_matrices
from padpy.model.proto import ProtoIPM, require_proto
from padpy.structure.labels import as_mapping
from padpy.structure.levels import Level, level_text

_MOVES_LAMBDA = 0.002  # the share at which analyze gives a caution


def assemble(
    proto: ProtoIPM, level: Level = None, environment: Environment | None = None, population: Population | None = None
) -> IPM:
    """``build``, without issuing the model's warnings."""
    require_proto(proto)
    if hasattr(environment, "keys"):
        environment = as_mapping("the environment", cast("Environment", environment))
    try:
        given = dict(fixed_environment(proto) if environment is None else environment)
    except (TypeError, ValueError):
        raise PadpyError("The environment must map each variable's name to its value.") from None
    if chosen := {each.name: level_text(given.pop(each.name)) for each in proto.indices if each.name in given}:
        if level is not None:
            raise PadpyError("Give the level either as level= or in the environment, not both.")
        level = chosen
    # The proto of a built model remembers its level and population.
    if level is None:
        level = cast("Level", proto.fixed.get("level"))
    if population is None:
        population = cast("Population | None", proto.fixed.get("population"))
    supplied = environment_values(given)
    program = compile_level(proto, level, supplied_lengths(proto, supplied))
    if draws := list(program.scope.draws):
        lengths = {name: program.scope.inputs[name].length or 1 for name in draws}
        flags = " ".join(f"--set {name}={','.join(['VALUE'] * length)}" for name, length in lengths.items())
        named = (name if length == 1 else f"{name} (a vector of {length} values)" for name, length in lengths.items())
        raise PadpyError(
            f"The model draws {listing(named)} anew in each step, so it has no single kernel. Give each "
            f"variable a value with build(proto, environment={{'{draws[0]}': ...}}) ({flags}), or use "
            "padpy.simulate (padpy simulate)."
        ).within(proto.id)
    inputs = {node: supplied[name] for name, node in program.scope.inputs.items() if name in supplied}
    try:
        if not program.scope.censuses:
            return model_of(make_kernels(program, inputs))
        if population is not None and (counts := population_vector(program, population)).any():
            return model_of(make_kernels(program, inputs | program.census(counts)))
        total = total_for_shares(program, inputs)
        if population is None and total != ANY_TOTAL:
            raise PadpyError(
                "The model depends on density, so it has no single kernel. Give the number of individuals with "
                "build(proto, population=N) (--population N), which may be 0, or use padpy.simulate (padpy simulate). "
                "In Python, padpy.equilibrium finds the number at which the population settles."
            )
        return model_of(*when_rare(program, inputs, total))
    except PadpyError as error:
        raise error.within(proto.id) from error.__cause__


def build(
    proto: ProtoIPM | IPM,
    level: Level = None,
    *,
    environment: Environment | None = None,
    population: Population | None = None,
) -> IPM:
    """Compute a model's kernels as matrices, from which λ and the stable distribution follow.

    Parameters
    ----------
    proto : ProtoIPM or IPM
        The model. A model that was already built keeps its level, environment and population unless you give others,
        and so does its ``proto``.
    level : str, number or mapping, optional
        The site, year or treatment to build, if the model has several. ``proto.levels`` lists them.
    environment : mapping, optional
        A value for each random variable.
    population : number, array or mapping, optional
        For a density-dependent model, the population at which to compute the kernels. Give a total, a count for each
        bin, or a mapping with either for each state or stage. 0 means a population too small to be crowded. A model
        that depends only on frequencies, such as a sex ratio, needs no population: it is built at those where the
        population settles.

    Returns
    -------
    IPM

    Examples
    --------
    >>> round(padpy.build(padpy.examples().proto("lupin1"), "central").lambda_, 3)
    0.819
    """
    ipm = assemble(as_proto(proto), level, environment, population)
    name = ipm.program.proto.id
    for message in ipm.warnings:
        warn(f"{name}: {message}")
    if population is not None and not ipm.program.scope.censuses and population_vector(ipm.program, population).any():
        warn(f"{name}: No kernel depends on the population, so population= (--population) has no effect.")
    warn_of_wrong_end(ipm)
    return ipm


def warn_of_wrong_end(ipm: IPM, where: str = "") -> bool:
    """Warn, and return True, if λ differs between discrete_extrema and nearest_bin. ``where`` says which λ that is."""
    if not under_extrema(ipm.program):
        return False
    with suppress(PadpyError):
        growth, nearest = ipm.lambda_, assemble(with_nearest_bins(ipm.proto)).lambda_
        if abs(nearest - growth) > _MOVES_LAMBDA * growth:
            warn(
                f"{ipm.proto.id}: {CAUSE}. That gives λ = {growth:.5g}{where}, as in Rpadrino. The correction "
                f"nearest_bin returns each to the end at which it left, and gives λ = {nearest:.5g}."
            )
            return True
    return False


def as_proto(model: IPM | ProtoIPM | SplitMatrices) -> ProtoIPM:
    """What works from a description also takes a built model, and the result of ``collapse``."""
    if not isinstance(model, IPM | ProtoIPM) and (collapsed := as_collapsed(model)):
        return from_matrices(collapsed, id=str(collapsed.metadata.get("ipm_id") or "matrix"))
    if isinstance(model, IPM) and model.is_mean:
        raise UndefinedError("a mean kernel has no description to build again or to simulate; use each level")
    proto = model.proto if isinstance(model, IPM) else model
    require_proto(proto)
    return cast(ProtoIPM, proto)


def as_ipm(model: IPM | ProtoIPM, level: Level = None) -> IPM:
    """Analyses take a built model, or one that can be built as it is."""
    if not isinstance(model, IPM):
        return build(model, level)
    if level is not None:
        raise PadpyError("The model is already built, so it has its level. Give level= only with a ProtoIPM.")
    return model
