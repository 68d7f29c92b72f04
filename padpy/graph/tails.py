"""What the distributions need beyond SciPy: logarithms of tails that underflow, and densities at huge parameters."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from padpy.graph.arithmetic import scipy

_LARGE_COUNT = 1e4  # below it the plain formula keeps ten digits; above it one term of Stirling's series does
_FAINT = 1e-250  # a tail below this is about to underflow
_LAGUERRE_NODES = 16
_RELATIVE_STEP = 1e-3  # near the fifth root of the machine's precision, which is best for a five-point difference


def log_poisson(count: Any, mean: Any) -> Any:
    """ln(mean^count · exp(−mean) / count!), for any count above −1.

    The gamma, beta, t, F and binomial densities are ratios of these, and so do not lose digits at large parameters.
    """
    result = scipy("xlogy")(count, mean) - mean - scipy("gammaln")(count + 1)
    if np.any(count > _LARGE_COUNT):
        excess = count - mean
        log_ratio = np.where(np.abs(excess) < mean / 2, np.log1p(excess / mean), np.log(count) - np.log(mean))
        by_stirling = excess - count * log_ratio - np.log(2 * np.pi * count) / 2 - 1 / (12 * count)
        result = np.where(count > _LARGE_COUNT, by_stirling, result)
    if np.any(count == np.inf) or np.any(mean == np.inf):
        result = np.where(count + mean == np.inf, -np.inf, result)
    return result[()]


def log_gamma_density(shape: Any, x: Any) -> Any:
    return log_poisson(shape - 1, x)


def log_beta_density(a: Any, b: Any, x: Any, rest: Any) -> Any:
    total = a + b
    parts = log_poisson(a - 1, total * x) + log_poisson(b - 1, total * rest)
    return parts - log_poisson(total - 1, total) + np.log(total)


def betainc(a: Any, b: Any, x: Any, rest: Any) -> Any:
    """The regularized incomplete beta function. ``rest`` is 1 − x, which near x = 1 holds digits that x does not."""
    a, b, x, rest = np.broadcast_arrays(a, b, x, rest)
    result, low = np.empty(x.shape), x < rest
    result[low] = scipy("betainc")(a[low], b[low], x[low])
    result[~low] = scipy("betaincc")(b[~low], a[~low], rest[~low])
    return result[()]


@cache
def _laguerre() -> tuple[Any, Any]:
    return np.polynomial.laguerre.laggauss(_LAGUERRE_NODES)


def _log_tail(tail: Any, other: Any, log_height: Any, slope: Any, bend: Callable[[Any], Any]) -> Any:
    """The logarithm of a tail, whose complement is ``other``.

    Far out, the log density of ln x (or of its logit) is nearly a straight line, with this height and slope, from which
    it departs by ``bend(distance)``. Gauss–Laguerre quadrature integrates that to the machine's precision.
    """
    result = np.where(other < 0.5, np.log1p(-other), np.log(tail))
    faint = (tail < _FAINT) & np.isfinite(log_height)
    if faint.any():
        area = sum(weight * np.exp(bend(-node / slope)) for node, weight in zip(*_laguerre(), strict=True))
        result = np.where(faint, log_height + np.log(area) - np.log(np.abs(slope)), result)
    return result[()]


def log_gamma_tail(shape: Any, x: Any, lower: bool) -> Any:
    tails = scipy("gammainc")(shape, x), scipy("gammaincc")(shape, x)
    height = log_poisson(shape, x) + np.log(shape)
    return _log_tail(tails[not lower], tails[lower], height, shape - x, lambda step: x * (step - np.expm1(step)))


def log_betainc(a: Any, b: Any, x: Any, rest: Any) -> Any:
    def bend(step: Any) -> Any:
        by_x, by_rest = x * step - np.log1p(x * np.expm1(step)), -rest * step - np.log1p(rest * np.expm1(-step))
        return (a + b) * np.where(x < rest, by_x, by_rest)

    height = log_beta_density(a, b, x, rest) + np.log(x) + np.log(rest)
    return _log_tail(betainc(a, b, x, rest), betainc(b, a, rest, x), height, a * rest - b * x, bend)


def by_shape(log_tail: Callable[..., Any], place: int, *arguments: Any) -> Any:
    """The derivative of a log tail by a shape. It has no closed form; a five-point difference gives ten digits."""
    shape = arguments[place]
    step = _RELATIVE_STEP * np.minimum(shape, np.sqrt(shape))

    def across(width: Any) -> Any:
        above, below = (log_tail(*arguments[:place], shape + move, *arguments[place + 1 :]) for move in (width, -width))
        return np.where(above == below, 0.0, above - below)

    return (8 * across(step) - across(2 * step)) / (12 * step)


def hypergeometric(x: Any, white: Any, black: Any, drawn: Any, log: bool = False) -> Any:
    from scipy.stats import hypergeom

    return (hypergeom.logcdf if log else hypergeom.cdf)(x, white + black, white, drawn)
