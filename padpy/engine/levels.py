"""The levels of a parameter set, built together."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from padpy.compiler.other_levels import inputs_by_level, renamed
from padpy.compiler.program import Program
from padpy.engine.batch import batches
from padpy.engine.build import assemble
from padpy.engine.ipm import IPM, model_of
from padpy.engine.kernels import make_kernels
from padpy.errors import PadpyError
from padpy.graph.functions import Value
from padpy.graph.nodes import Node
from padpy.model.proto import ProtoIPM


def built_together(proto: ProtoIPM, levels: Sequence[str], with_lambda: bool = True) -> Iterator[IPM | None]:
    """A model for each level, or None where it must be built alone, which then says what is wrong if anything is."""
    first = None
    if len(levels) > 1 and not (proto.stochastic or proto.density_dependent or proto.fixed):
        with suppress(PadpyError):
            first = assemble(proto, levels[0])
    others = levels[1:]
    inputs = inputs_by_level(first.program, others) if first else None
    yield first
    if first is None or inputs is None:
        yield from [None] * len(others)
        return
    for group, batch in batches(first, inputs, len(others), dense=with_lambda):
        for member, position in enumerate(group):
            if batch and batch.sound[member]:
                yield batch.member(member, {}, renamed(first.program, others[position]))
            else:
                own = {node: values[position] for node, values in inputs.items()}
                yield _alone(renamed(first.program, others[position]), own)


def _alone(program: Program, inputs: dict[Node, Value]) -> IPM | None:
    """A level that is in no batch, as large ones are not, still need not be compiled again."""
    if any(node.inputs & program.scope.graph.shaping_inputs for node in inputs):
        return None
    with suppress(PadpyError):
        return model_of(make_kernels(program, inputs))
    return None
