"""Numerical routines behind the distributions, where NumPy and SciPy have none or a slow one."""

import math
from typing import Any

import numpy as np

ROOT_TWO_PI = math.sqrt(2 * math.pi)
# A normal density counts as 0 where it is under e^(−_REACH²/2) = 1e-87 of its largest value on the mesh.
_REACH = 20
_LEAST_EXPONENT = -550  # further out, exp() and all later arithmetic on its result underflow, which is slow
_STRIPE, _BAND = 8, 96


def _normal_kernel(x: Any, mean: Any, sd: Any) -> Any:
    """The density for a column of rising points, a cache-sized band of rows at a time and only where it matters."""
    count, columns = len(x), max(mean.size, sd.size)
    first, last = x[0, 0], x[-1, 0]
    mean, scale = mean + np.zeros(columns), math.sqrt(0.5) / sd + np.zeros(columns)
    shift = np.log(scale / math.sqrt(math.pi))
    reach = np.hypot(np.maximum(np.maximum(first - mean, mean - last), 0), _REACH * sd)
    low, high = mean - reach, mean + reach
    everywhere = low.max() <= first and high.min() >= last
    result = (np.empty if everywhere else np.zeros)((count, columns))
    step = (last - first) / max(count - 1, 1)
    even = count > 2 * _STRIPE and np.abs(x[1:] - x[:-1] - step).max() < 1e-12 * step
    height = _BAND if count > 1.5 * _BAND else count
    for top in range(0, count, height):
        rows, near = x[top : top + height], slice(None)
        if not everywhere:
            if not (reached := np.flatnonzero((high >= rows[0, 0]) & (low <= rows[-1, 0]))).size:
                continue
            near = slice(reached[0], reached[-1] + 1)
        band = result[top : top + height, near]
        farthest = np.maximum(mean[near] - rows[0, 0], rows[-1, 0] - mean[near]) * scale[near]
        if even and farthest.max() ** 2 < -_LEAST_EXPONENT:
            _fill_by_ratios(
                band, (rows[:_STRIPE] - mean[near]) * scale[near], _STRIPE * step * scale[near], shift[near]
            )
        else:
            exponent = shift[near] - np.square((rows - mean[near]) * scale[near])
            np.exp(exponent, out=band, where=exponent > -700)
            band[exponent <= -700] = 0
    return result


def _fill_by_ratios(band: Any, distance: Any, stride: Any, shift: Any) -> None:
    """On an even mesh each stripe of exp(−d²) is the last one times a ratio that itself changes by a constant factor.

    Two products a cell replace exp(). Starting afresh in each band keeps the error near 1e-13.
    """
    stripe = np.exp(shift - distance * distance)
    ratio, change = np.exp(-stride * (2 * distance + stride)), np.exp(-2 * stride * stride)
    for top in range(0, len(band), _STRIPE):
        band[top : top + _STRIPE] = stripe[: len(band) - top]
        stripe *= ratio
        ratio *= change


def normal_density(x: Any, mean: Any, sd: Any) -> Any:
    sound = sd.min() > 0
    is_kernel = x.ndim == 2 and x.shape[1] == 1 and max(mean.ndim, sd.ndim) == 1
    if is_kernel and sound and math.isfinite(mean.sum() + sd.sum()) and (x[1:] > x[:-1]).all():
        return _normal_kernel(x, mean, sd)
    density = np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * ROOT_TWO_PI)
    if sound:
        return density
    point_mass = np.where(x == mean, np.inf, np.abs(0 * (x - mean)))
    return np.where(sd > 0, density, np.where(sd == 0, point_mass, np.nan))[()]


def normal_pullback(adjoint: Any, density: Any, x: Any, mean: Any, sd: Any, order: int) -> Any:
    """The adjoint of a normal density's mean (order 1) or sd (order 2)."""
    score = (x - mean) / sd
    if order == 2:
        score *= score
        score -= 1
    score /= sd
    score *= density
    if not sd.min() > 0:
        score = np.where(density == 0, 0.0, score)
    return adjoint * score


def round_as_r(value: float, digits: float) -> float:
    return round(float(value), int(digits)) if math.isfinite(value) and math.isfinite(digits) else value + 0 * digits


def hypergeometric_cdf(x: Any, white: Any, black: Any, drawn: Any) -> Any:
    from scipy.stats import hypergeom

    return hypergeom.cdf(np.floor(x), white + black, white, drawn)


def gammainc_by_point(_: Any, shape: Any, x: Any) -> Any:
    from scipy.special import gammaln, xlogy

    return np.where((x > 0) & (x < np.inf), np.exp(xlogy(shape - 1, x) - x - gammaln(shape)), 0.0)


def betainc_by_point(_: Any, a: Any, b: Any, x: Any) -> Any:
    from scipy.special import betaln, xlogy

    return np.where((x > 0) & (x < 1), np.exp(xlogy(a - 1, x) + xlogy(b - 1, 1 - x) - betaln(a, b)), 0.0)


def gammainc_by_shape(_: Any, shape: Any, x: Any) -> Any:
    """The derivative has no closed form: it is the integral of the density's own, taken over the nearer tail."""
    from scipy.integrate import tanhsinh
    from scipy.special import digamma

    def slope(t: Any, a: Any) -> Any:
        return gammainc_by_point(None, a, t) * (np.log(t) - digamma(a))

    lower_tail = x <= shape
    area = tanhsinh(slope, np.where(lower_tail, 0.0, x), np.where(lower_tail, x, np.inf), args=(shape,)).integral
    return np.where((x > 0) & (x < np.inf), np.where(lower_tail, area, -area), 0.0)


def betainc_by_shape(a: Any, b: Any, x: Any) -> Any:
    """The derivative by the first shape, as the integral of the density's own."""
    from scipy.integrate import tanhsinh
    from scipy.special import digamma

    def slope(t: Any, first: Any, second: Any) -> Any:
        return betainc_by_point(None, first, second, t) * (np.log(t) - digamma(first) + digamma(first + second))

    return np.where((x > 0) & (x < 1), tanhsinh(slope, 0.0, x, args=(a, b)).integral, 0.0)
