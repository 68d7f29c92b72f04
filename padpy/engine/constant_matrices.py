"""Building a matrix model straight from its numbers, for work that never asks about one of its parameters."""

from contextlib import suppress

import numpy as np

from padpy.compiler.program import compile_level
from padpy.engine.blocks import Block
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError
from padpy.graph.evaluation import Evaluation
from padpy.model.proto import ProtoIPM
from padpy.model.written_matrices import constant_matrices


class _ArrayBlock(Block):
    """Its rows and columns are all 1, so that it needs no multiplying to be joined with other blocks."""

    def dense(self) -> np.ndarray:
        return np.asarray(self.middle)

    def scaled(self, factor: np.ndarray) -> Block:
        return Block(self.product, self.rows, self.middle, factor, self.factored)


def built_from_arrays(proto: ProtoIPM) -> IPM | None:
    """The model with each kernel as one array, and so without parameters.

    None unless it is a constant matrix. Also None if it has a fault, which the ordinary build then explains.
    """
    if proto.fixed or proto.survival_cap or not (matrices := constant_matrices(proto)):
        return None
    with suppress(PadpyError):
        program, ones = compile_level(proto, arrays=matrices), np.ones(proto.states[0].bins)
        return IPM(
            program, Evaluation(), [_ArrayBlock(each, ones, each.whole.value, ones, True) for each in program.products]
        )
    return None
