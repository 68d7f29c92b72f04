"""discrete_extrema chooses an end of the domain by the parent's size, so it can send individuals to the wrong one."""

from dataclasses import replace

from padpy.compiler.eviction import Density
from padpy.compiler.program import Program
from padpy.model.proto import ProtoIPM

CAUSE = "the correction discrete_extrema puts some individuals that leave the range of sizes back at its wrong end"


def under_extrema(program: Program) -> list[Density]:
    return [each for each in program.scope.densities.values() if each.method == "discrete_extrema"]


def names_extrema(proto: ProtoIPM) -> bool:
    """Whether the model asks for discrete_extrema anywhere, which needs no level to be compiled."""
    methods = [each.eviction for each in proto.kernels] + [each.eviction for each in proto.vital_rates]
    return "discrete_extrema" in (proto.eviction, *methods)


def with_nearest_bins(proto: ProtoIPM) -> ProtoIPM:
    """The model with nearest_bin wherever it has discrete_extrema. Its other corrections stay."""
    old, new = "discrete_extrema", "nearest_bin"
    return replace(
        proto,
        eviction=new if proto.eviction == old else proto.eviction,
        kernels=tuple(replace(each, eviction=new) if each.eviction == old else each for each in proto.kernels),
        vital_rates=tuple(replace(each, eviction=new) if each.eviction == old else each for each in proto.vital_rates),
    )
