"""R's arithmetic, where it differs from that of NumPy and SciPy."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

_DIGITS = 15  # that a float is sure to hold
_LARGEST_POWER = 308  # of ten
_LARGEST_INTEGER = 2**31 - 1
WHOLE_TOLERANCE = 1e-7
"""How near to a whole number R wants a count to be."""


@cache
def scipy(name: str) -> Callable[..., Any]:
    """A function of ``scipy.special``, imported at its first call: most models need none, and the import is slow."""
    function = cache(lambda: getattr(import_module("scipy.special"), name))
    return lambda *values: function()(*values)


def power(base: Any, exponent: Any) -> Any:
    result = base**exponent
    if np.ndim(exponent) == 0 and exponent % 1 == 0:
        return result
    undefined = (base < 0) & (exponent % 1 != 0)
    return np.where(undefined, np.nan, result)[()] if undefined.any() else result


def quotient(x: Any, y: Any) -> Any:
    return np.where(np.isfinite(x / y), np.floor_divide(x, y), x / y)[()]


def logarithm(x: Any, base: Any) -> Any:
    """Exact at the powers of 10 and of 2."""
    return np.select([base == 10, base == 2], [np.log10(x), np.log2(x)], np.log(x) / np.log(base))[()]


def rounded(x: Any, digits: Any) -> Any:
    """The nearer of the two neighbours with so many decimals, as floats; the even one if neither is nearer."""
    digits = np.floor(digits + 0.5)
    scale = 10.0 ** np.clip(digits, -_LARGEST_POWER, _LARGEST_POWER)
    steps = np.floor(x * scale)
    down, up = steps / scale, np.ceil(x * scale) / scale
    nearer = np.where((x - down < up - x) | ((x - down == up - x) & (steps % 2 == 0)), down, up)
    too_fine = digits + (np.floor(np.log2(np.abs(x))) + 0.5) * np.log10(2) > _DIGITS
    return np.select([digits == 0, too_fine], [np.rint(x), x], nearer)[()]


def significant(x: Any, digits: Any) -> Any:
    decimals = np.maximum(np.floor(digits + 0.5), 1) - 1 - np.floor(np.log10(np.abs(x)))
    scale = 10.0 ** np.minimum(np.abs(decimals), _LARGEST_POWER)
    result = np.where(decimals > 0, np.rint(x * scale) / scale, np.rint(x / scale) * scale)
    return np.where((decimals > _LARGEST_POWER) | np.isinf(x), x + 0 * np.sign(digits), result)[()]


def integer(x: Any) -> Any:
    return np.where(np.abs(np.trunc(x)) <= _LARGEST_INTEGER, np.trunc(x), np.nan)[()]


def off_poles(name: str, at_pole: float = np.nan) -> Callable[[Any], Any]:
    """A relative of the gamma function, which has no value at 0, −1, −2 and so on."""
    return lambda x: np.where((x <= 0) & (x == np.floor(x)), at_pole, scipy(name)(x))[()]


def trigamma(x: Any) -> Any:
    return np.where((x <= 0) & (x == np.floor(x)), np.inf, scipy("polygamma")(1, x))[()]


def log_beta(a: Any, b: Any) -> Any:
    least, most = np.minimum(a, b), np.maximum(a, b)
    return np.select([~(least >= 0), least == 0, most == np.inf], [np.nan, np.inf, -np.inf], scipy("betaln")(a, b))[()]


def _is_whole(x: Any) -> Any:
    return np.abs(x - np.rint(x)) <= WHOLE_TOLERANCE * np.maximum(1, np.abs(x))


def choose(n: Any, k: Any) -> Any:
    k = np.rint(k)
    ways = np.where(n < 0, (-1) ** k * scipy("binom")(k - n - 1, k), scipy("binom")(n, k))
    ways = np.where(_is_whole(n), np.rint(ways), ways)
    return np.select([np.isnan(n) | np.isnan(k), k < 0, k == 0, np.isinf(n)], [np.nan, 0, 1, n**k], ways)[()]


def log_choose(n: Any, k: Any) -> Any:
    k, ways = np.rint(k), np.abs(choose(n, k))
    n = np.where(n < 0, k - n - 1, n)
    return np.where(ways == np.inf, -np.log1p(n) - scipy("betaln")(n - k + 1, k + 1), np.log(ways))[()]


def log_choose_slope(n: Any, k: Any) -> Any:
    """The derivative by n: Σ 1 / (n − j) over j below k."""
    k, digamma = np.maximum(np.rint(k), 0), scipy("digamma")
    return np.where(n < 0, digamma(-n) - digamma(k - n), digamma(n + 1) - digamma(n - k + 1))


def choose_slope(ways: Any, n: Any, k: Any) -> Any:
    k = np.rint(k)
    at_root = (-1) ** (k - n - 1) * scipy("beta")(n + 1, k - n)
    return np.select([k <= 0, ways == 0], [0, at_root], ways * log_choose_slope(n, k))
