"""Finding whether kernels depend on the shares of the population, such as a sex ratio, and where these settle.

That dependence is read from the kernels' values, since a ratio can be written in many ways.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from padpy.compiler.program import Program
from padpy.engine import jacobian
from padpy.engine.kernels import Kernels, make_kernels
from padpy.engine.operators import irregular_vector
from padpy.errors import ModelError, PadpyError, UndefinedError
from padpy.graph.functions import Value
from padpy.graph.nodes import Node

ANY_TOTAL = 1e6
"""The total at which a kernel of shares alone is computed: so large that a guard against 0/0 leaves no trace."""

_TOTALS = (1.0, 30.0, 1e3, 3e4, 1e9, 1e12)
_GUARD = 1e-5  # a number this small, added to a total, is taken for a guard against 0/0
_ROUNDING = 1e-9
# Crowding has no effect at either total. The second is for ratios with a guard, which swamps the first.
_RARE_TOTALS = (1e-30, 1e-7)
_FLAT_WHEN_RARE, _CLEAR_EFFECT = 1e-4, 1e-3
_MILD, _STEEP = 2.0, 20.0
_MOST_STEPS = 20_000
_NEUTRAL = 1e-6  # a disturbance that gains less than this in a step, as in a periodic life, does not count as growing


@dataclass(frozen=True, eq=False)
class Settled:
    """Shares that one step leaves as they are, and the total at which the kernel was computed."""

    shares: np.ndarray
    total: float


def _tilted(size: int, tilt: float) -> np.ndarray:
    shares = np.exp(np.linspace(0, tilt, size))
    return shares / shares.sum()


def _evenly_spread(program: Program, inputs: Mapping[Node, Value], total: float) -> Kernels:
    return make_kernels(program, {**inputs, **program.census(np.full(program.size, total / program.size))})


def _differ(kernels: Kernels, others: Kernels, tolerance: float) -> bool:
    first, second, probe = kernels.projection, others.projection, irregular_vector(kernels.program.size)
    pairs = (first.apply(probe), second.apply(probe)), (first.apply_left(probe), second.apply_left(probe))
    return not all(np.allclose(one, other, tolerance, 1e-6 * tolerance * np.abs(one).max()) for one, other in pairs)


def _follows_shares(kernels: Kernels, total: float, tolerance: float) -> bool:
    size = kernels.program.size
    even = kernels.at_population(total * _tilted(size, 0))
    try:
        tilted = (kernels.at_population(total * _tilted(size, tilt)) for tilt in (_MILD, _STEEP, -_STEEP))
        return any(_differ(even, each, tolerance) for each in tilted)
    except PadpyError:
        return True  # the even shares gave a kernel, and these give none


def _ignores_total(kernels: Kernels, total: float) -> bool:
    """Whether scaling the population leaves the kernel as it is: at any size for ``ANY_TOTAL``, else while rare."""
    if total == ANY_TOTAL:
        others = {other: _ROUNDING + _GUARD / other for other in _TOTALS}
    else:
        others = {10 * total: _FLAT_WHEN_RARE}
    try:
        for shares in (_tilted(kernels.program.size, tilt) for tilt in (0, -_MILD)):
            usual = kernels.at_population(total * shares)
            if any(
                _differ(usual, kernels.at_population(other * shares), tolerance) for other, tolerance in others.items()
            ):
                return False
    except PadpyError:
        return False
    return True


def total_for_shares(program: Program, inputs: Mapping[Node, Value]) -> float | None:
    """The total that stands for a rare population whose shares matter, or None if they do not.

    It is ``ANY_TOTAL`` if the kernel depends on the shares alone, and a tiny total if it depends on density too.
    """
    tolerances = {ANY_TOTAL: _ROUNDING} | dict.fromkeys(_RARE_TOTALS, _CLEAR_EFFECT)
    # Any population that gives a kernel will do to start from.
    for start in (1.0, 1e-7):
        with suppress(ModelError):
            kernels = _evenly_spread(program, inputs, start)
            flat = (total for total in tolerances if _ignores_total(kernels, total))
            return next((total for total in flat if _follows_shares(kernels, total, tolerances[total])), None)
    return None


def when_rare(program: Program, inputs: Mapping[Node, Value], total: float | None) -> tuple[Kernels, Settled | None]:
    """The kernels at a population of 0 or, with the ``total`` from ``total_for_shares``, at their settled shares."""
    kernels = _evenly_spread(program, inputs, total or 0)
    return _settle(kernels, total) if total else (kernels, None)


def settle_again(kernels: Kernels, total: float) -> tuple[Kernels, Settled]:
    """The same for kernels that had settled at this total, and have since been changed."""
    if not _ignores_total(kernels, total):
        raise UndefinedError("with this change the model depends on density, and not on frequencies alone")
    return _settle(kernels, total)


def _settle(kernels: Kernels, total: float) -> tuple[Kernels, Settled]:
    """The kernels at the fixed point of their frequencies, if the population would stay there."""
    shares = _fixed_point(kernels, total)
    kernels, settled = kernels.at_population(total * shares), Settled(shares, total)
    if growth := growth_at(kernels, settled):
        step = kernels.jacobian(total * shares)
        # Taking out λ, which belongs to the total, leaves the eigenvalues that move the shares.
        gain = jacobian.largest_eigenvalue(lambda v: step(v) / growth - v @ shares, len(shares))
        if abs(gain) > 1 + _NEUTRAL:
            raise _unsettled(f"a disturbance of their fixed point grows {abs(gain):.4g}-fold in a step")
    return kernels, settled


def _fixed_point(kernels: Kernels, total: float) -> np.ndarray:
    """Go from even shares to a fixed point, by half steps, which also end the cycles of a periodic life."""
    shares = _tilted(kernels.program.size, 0)
    for _ in range(_MOST_STEPS):
        following = kernels.at_population(total * shares).projection.apply(shares)
        if not following.any():
            return shares
        following /= following.sum()
        if np.abs(following - shares).sum() <= 1e-13:
            return following
        shares = (shares + following) / 2
    raise _unsettled(f"they still move after {_MOST_STEPS:,} steps")


def _unsettled(reason: str) -> UndefinedError:
    return UndefinedError(
        f"the frequencies in the population do not settle ({reason}), so there is no λ; padpy.simulate "
        "(padpy simulate) gives the long-run growth as log_lambda_s"
    )


def growth_at(kernels: Kernels, settled: Settled) -> float:
    """λ of kernels that are those at the settled shares."""
    return float(kernels.projection.apply(settled.shares).sum())


def reproductive_value(kernels: Kernels, settled: Settled) -> np.ndarray:
    """v with vJ = λv and v·w = 1, for the Jacobian J at the settled shares w."""
    growth, step = growth_at(kernels, settled), kernels.jacobian(settled.total * settled.shares)
    reason = "the frequencies can rest at many points, so reproductive values and derivatives are not unique"
    # Jw = λw, as K ignores the total. The added term makes the system regular, and v·w = 1.
    return jacobian.solve(lambda v: v - step(v) / growth + v @ settled.shares, np.ones(kernels.program.size), reason)
