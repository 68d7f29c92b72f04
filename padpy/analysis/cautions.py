"""Signs that a model's numbers, though computable, should not be trusted."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from padpy.analysis.life_cycle import LifeCycle
from padpy.engine.ipm import IPM
from padpy.errors import ModelError, UndefinedError

HIGHEST_LAMBDA = 5
HEAVY_EVICTION = 0.05
SURVIVAL_TOLERANCE = 1e-4


def implausible_growth(growth: float) -> Iterator[ModelError]:
    if growth > HIGHEST_LAMBDA:
        yield ModelError(f"λ = {growth:.4g} is above {HIGHEST_LAMBDA}, which is implausible", "implausible-lambda")


def excess_survival(cycle: LifeCycle) -> Iterator[ModelError]:
    with suppress(UndefinedError):
        if (most := cycle.survival_by_size.max()) > 1 + SURVIVAL_TOLERANCE:
            program, node = cycle.ipm._program, np.argmax(cycle.survival_by_size)
            slot = next(name for name, each in program.slots.items() if node < each.span.stop)
            kernels = (
                each.placement for each, role in zip(program.products, program.roles, strict=True) if role == "survival"
            )
            place = next(each.kernel.place for each in kernels if each.start == slot)
            yield ModelError(f"survival is above 1 (up to {most:.5g}) in '{slot}'", "survival-range", place)


def heavy_eviction(ipm: IPM) -> Iterator[ModelError]:
    """Uncorrected densities that lose many of those who pass through them at the stable distribution."""
    program = ipm._program
    uncorrected = [each for each in program.scope.densities.values() if each.method == "none"]
    if not uncorrected or ipm.lambda_ == 0:
        return
    flows = {
        block.product.placement.name: (block, left, right)
        for block, left, right in ipm._projection.around(np.ones(program.size), ipm._dominant[1])
    }
    for density in uncorrected:
        loss = np.nan_to_num(density.loss(ipm._values))
        if loss.max() <= HEAVY_EVICTION:
            continue
        block, left, right = flows[density.placement.name]
        arriving = (block.apply_left(np.ones_like(left)) * right).reshape(-1, len(loss)).sum(axis=0)
        leaving = arriving / np.maximum(1 - loss, 1e-9)
        if leaving.sum() > 0 and (share := loss @ leaving / leaving.sum()) > HEAVY_EVICTION:
            message = f"heavy eviction: '{density.owner}' puts {share:.0%} outside the domain, uncorrected"
            yield ModelError(message, "eviction-loss", density.place, density.template)
