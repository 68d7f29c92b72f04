"""Numerical routines behind the distributions, where NumPy and SciPy have none or a slow one."""

import math
from typing import Any

import numpy as np

ROOT_TWO_PI = math.sqrt(2 * math.pi)


def normal_density(x: Any, mean: Any, sd: Any) -> Any:
    density = np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * ROOT_TWO_PI)
    if sd.min() > 0:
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

    return hypergeom.cdf(x, white + black, white, drawn)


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
