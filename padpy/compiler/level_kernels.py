"""Warn of a kernel that is named for one level, as F_2004 is, but also counts at the others."""

from collections.abc import Iterator

import numpy as np

from padpy.compiler.kernel_scope import KernelScope
from padpy.compiler.layout import place_kernels
from padpy.compiler.level_scope import LevelScope
from padpy.compiler.trial_values import probe
from padpy.errors import ModelError, listing
from padpy.structure.levels import has_part, looks_spelled_out
from padpy.structure.parts import Index, Kernel


def unconfined_kernels(scope: LevelScope) -> Iterator[ModelError]:
    """The name says what the user may have meant. The kernel's values say whether the formula does that."""
    for index in scope.proto.indices:
        named = [each for each in scope.proto.kernels if looks_spelled_out(each, index)]
        if kernels := [each for each in named if _counts_elsewhere(scope, each, index)]:
            first = kernels[0]
            value = next(each for each in index.values if _is_named_for(first, each))
            factor = f"({index.name} == {value})"
            if not all(each.replace(".", "", 1).removeprefix("-").isdecimal() for each in index.values):
                factor = f"a parameter such as only_{index.name} that is 1 for {value} and 0 for the other values"
            message = (
                f"Kernels {listing(each.name for each in kernels)} look as if each were meant for one value of "
                f"'{index.name}', but count at other levels too. To confine {first.name}, multiply its formula by "
                f"{factor}, or list its indexed name in ParSetIndices."
            )
            place = first.place and first.place._replace(column="kernel_id")
            yield ModelError(message, "level-kernel", place, index.name)


def _is_named_for(kernel: Kernel, value: str) -> bool:
    return has_part(kernel.name.partition("_")[2], value)


def _counts_elsewhere(scope: LevelScope, kernel: Kernel, index: Index) -> bool:
    """Whether the kernel is other than 0 at the first level that it is not named for."""
    proto = scope.proto
    levels = map(proto.index_values, proto.levels)
    if (values := next((each for each in levels if not _is_named_for(kernel, each[index.name])), None)) is None:
        return False
    other = LevelScope(proto, values, scope.supplied)
    placements = [each for each in place_kernels(proto, values, [], []) if each.kernel is kernel]
    return any(map(np.any, probe(other, *(KernelScope(other, each).kernel() for each in placements))))
