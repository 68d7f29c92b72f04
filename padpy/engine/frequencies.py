"""Kernels that depend on the shares of the population, such as a sex ratio, and the shares at which they settle.

Whether a kernel does so is read from its values, since a ratio can be written in many ways.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from padpy.engine.operators import Operator
from padpy.errors import PadpyError, UndefinedError

KernelAt: TypeAlias = Callable[[np.ndarray], Operator]
"""The kernel that a population gives."""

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


@dataclass(frozen=True, eq=False)
class Settled:
    """Shares that one step leaves as they are, and the total at which the kernel was computed."""

    shares: np.ndarray
    total: float


def _tilted(size: int, tilt: float) -> np.ndarray:
    shares = np.exp(np.linspace(0, tilt, size))
    return shares / shares.sum()


def _differ(first: Operator, second: Operator, tolerance: float) -> bool:
    probe = 1.5 + np.sin(np.arange(first.size) ** 2.0)
    pairs = (first.apply(probe), second.apply(probe)), (first.apply_left(probe), second.apply_left(probe))
    return not all(np.allclose(one, other, tolerance, 1e-6 * tolerance * np.abs(one).max()) for one, other in pairs)


def _follows_shares(kernel_at: KernelAt, size: int, total: float, tolerance: float) -> bool:
    even = kernel_at(total * _tilted(size, 0))
    for tilt in (_MILD, _STEEP, -_STEEP):
        try:
            if _differ(even, kernel_at(total * _tilted(size, tilt)), tolerance):
                return True
        except PadpyError:
            return True  # the even shares gave a kernel, and these give none
    return False


def ignores_total(kernel_at: KernelAt, size: int, total: float) -> bool:
    """Whether scaling the population leaves the kernel as it is: at any size for ``ANY_TOTAL``, else while rare."""
    if total == ANY_TOTAL:
        others = {other: _ROUNDING + _GUARD / other for other in _TOTALS}
    else:
        others = {10 * total: _FLAT_WHEN_RARE}
    try:
        for shares in (_tilted(size, 0), _tilted(size, -_MILD)):
            kernel = kernel_at(total * shares)
            if any(_differ(kernel, kernel_at(other * shares), tolerance) for other, tolerance in others.items()):
                return False
    except PadpyError:
        return False
    return True


def total_for_shares(kernel_at: KernelAt, size: int) -> float | None:
    """The total that stands for a rare population whose shares matter, or None if they do not.

    It is ``ANY_TOTAL`` if the kernel depends on the shares alone, and a tiny total if it depends on density too.
    """
    if ignores_total(kernel_at, size, ANY_TOTAL) and _follows_shares(kernel_at, size, ANY_TOTAL, _ROUNDING):
        return ANY_TOTAL
    for total in _RARE_TOTALS:
        if ignores_total(kernel_at, size, total) and _follows_shares(kernel_at, size, total, _CLEAR_EFFECT):
            return total
    return None


def settle(kernel_at: KernelAt, size: int, total: float) -> Settled:
    """Go from even shares to a fixed point, by half steps, which also end the cycles of a periodic life."""
    shares = _tilted(size, 0)
    for _ in range(_MOST_STEPS):
        following = kernel_at(total * shares).apply(shares)
        if not following.any():
            return Settled(shares, total)
        following /= following.sum()
        if np.abs(following - shares).sum() <= 1e-13:
            return Settled(following, total)
        shares = (shares + following) / 2
    raise unsettled(f"they still move after {_MOST_STEPS:,} steps")


def unsettled(reason: str) -> UndefinedError:
    return UndefinedError(
        f"the frequencies in the population do not settle ({reason}), so there is no λ; padpy.simulate gives the "
        "long-run growth as log_lambda_s"
    )
