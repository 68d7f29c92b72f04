"""The operations that formulas are made of: R's results, and exact derivatives."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np

from padpy.graph import special

Value = Any
"""A float64 or an array of them. Logical values are 1, 0, and NaN for R's NA."""

Pullback = Callable[..., Value]
"""``(adjoint, result, *arguments)`` to the adjoint of one argument, before it is summed to that argument's shape."""


@dataclass(frozen=True, eq=False)
class Operation:
    name: str
    compute: Callable[..., Value]
    pullbacks: tuple[Pullback | None, ...]
    elementwise: bool = True
    """Whether each value of the result comes from the arguments' values at the same place alone."""


def _by_element(name: str, compute: Callable[..., Value], *slopes: Callable[..., Value] | None) -> Operation:
    def pullback(slope: Callable[..., Value]) -> Pullback:
        return lambda adjoint, *values: adjoint * slope(*values)

    return Operation(name, compute, tuple(slope and pullback(slope) for slope in slopes))


@cache
def _scipy(name: str) -> Callable[..., Value]:
    # Most models need none of these, and SciPy is slow to import.
    function = cache(lambda: getattr(import_module("scipy.special"), name))
    return lambda *values: function()(*values)


def _has_nan(value: Value) -> bool:
    least = value.min() if value.ndim else value
    return bool(least != least)


def _comparison(compare: Callable[..., Value]) -> Callable[..., Value]:
    def compute(left: Value, right: Value) -> Value:
        result = compare(left, right).astype(float)
        if _has_nan(left) or _has_nan(right):
            return np.where(np.isnan(left) | np.isnan(right), np.nan, result)[()]
        return result

    return compute


def _and(left: Value, right: Value) -> Value:
    return np.where((left == 0) | (right == 0), 0.0, np.abs(np.sign(left) * np.sign(right)))[()]


def _not(value: Value) -> Value:
    return 1 - np.abs(np.sign(value))


def _ifelse(test: Value, yes: Value, no: Value) -> Value:
    result: Value = np.where(test, yes, no)
    return (np.where(np.isnan(test), np.nan, result) if _has_nan(test) else result)[()]


def _same(adjoint: Value, *_: Value) -> Value:
    return adjoint


def _opposite(adjoint: Value, *_: Value) -> Value:
    return -adjoint


_COMPARISONS: dict[str, Any] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}

_PUBLIC = [
    Operation("+", operator.add, (_same, _same)),
    Operation("-", operator.sub, (_same, _opposite)),
    Operation("neg", operator.neg, (_opposite,)),
    _by_element("*", operator.mul, lambda y, a, b: b, lambda y, a, b: a),
    _by_element("/", operator.truediv, lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    _by_element(
        "^",
        operator.pow,
        lambda y, a, b: np.where(b == 0, 0.0, b * a ** (b - 1)),
        lambda y, a, b: np.where(y == 0, 0.0, y * np.log(a)),
    ),
    *(_by_element(symbol, _comparison(compare), None, None) for symbol, compare in _COMPARISONS.items()),
    _by_element("&", _and, None, None),
    _by_element("|", lambda a, b: _not(_and(_not(a), _not(b))), None, None),
    _by_element("!", _not, None),
    _by_element("exp", np.exp, lambda y, x: y),
    _by_element("expm1", np.expm1, lambda y, x: y + 1),
    _by_element("ln", np.log, lambda y, x: 1 / x),
    _by_element("log10", np.log10, lambda y, x: 1 / (x * np.log(10))),
    _by_element("log2", np.log2, lambda y, x: 1 / (x * np.log(2))),
    _by_element("log1p", np.log1p, lambda y, x: 1 / (1 + x)),
    _by_element("sqrt", np.sqrt, lambda y, x: 0.5 / y),
    _by_element("abs", np.abs, lambda y, x: np.sign(x)),
    _by_element("sin", np.sin, lambda y, x: np.cos(x)),
    _by_element("cos", np.cos, lambda y, x: -np.sin(x)),
    _by_element("atan", np.arctan, lambda y, x: 1 / (1 + x * x)),
    _by_element("gamma", _scipy("gamma"), lambda y, x: y * _scipy("digamma")(x)),
    _by_element("lgamma", _scipy("gammaln"), lambda y, x: _scipy("digamma")(x)),
    _by_element("sign", np.sign, None),
    _by_element("floor", np.floor, None),
    _by_element("ceiling", np.ceil, None),
    _by_element("is.na", lambda x: np.isnan(x).astype(float), None),
    Operation(
        "ifelse",
        _ifelse,
        (None, lambda g, y, test, *_: np.where(test, g, 0.0), lambda g, y, test, *_: np.where(test, 0.0, g)),
    ),
]

_INTERNAL = [
    Operation("label", lambda x: x, (_same,)),
    _by_element("pmax", np.maximum, lambda y, a, b: a >= b, lambda y, a, b: a < b),
    _by_element("pmin", np.minimum, lambda y, a, b: a <= b, lambda y, a, b: a > b),
    _by_element("rounded", lambda x, digits: np.vectorize(special.round_as_r)(x, digits)[()], None, None),
    _by_element("expit", lambda x: 1 / (1 + np.exp(-x)), lambda y, x: y / (1 + np.exp(x))),
    _by_element("xlogy", _scipy("xlogy"), lambda y, a, b: np.log(b), lambda y, a, b: np.where(a == 0, 0.0, a / b)),
    _by_element("ndtr", _scipy("ndtr"), lambda y, x: np.exp(-0.5 * x * x) / special.ROOT_TWO_PI),
    _by_element("gammainc", _scipy("gammainc"), special.gammainc_by_shape, special.gammainc_by_point),
    _by_element(
        "gammaincc",
        _scipy("gammaincc"),
        lambda *values: -special.gammainc_by_shape(*values),
        lambda *values: -special.gammainc_by_point(*values),
    ),
    _by_element(
        "betainc",
        _scipy("betainc"),
        lambda y, a, b, x: special.betainc_by_shape(a, b, x),
        lambda y, a, b, x: -special.betainc_by_shape(b, a, 1 - x),
        special.betainc_by_point,
    ),
    _by_element("hypergeometric", special.hypergeometric_cdf, None, None, None, None),
    Operation(
        "gaussian",
        special.normal_density,
        (
            lambda g, y, x, mean, sd: -special.normal_pullback(g, y, x, mean, sd, 1),
            partial(special.normal_pullback, order=1),
            partial(special.normal_pullback, order=2),
        ),
    ),
]

FUNCTIONS = {operation.name: operation for operation in _PUBLIC}
OPERATIONS = FUNCTIONS | {operation.name: operation for operation in _INTERNAL}

ARGUMENT_NAMES = {"ifelse": ("test", "yes", "no")}

# Functions that are formulas themselves: parameters, defaults and body.
DERIVED: dict[str, tuple[tuple[str, ...], dict[str, float | None], str]] = {
    "plogis": (("q", "location", "scale"), {"location": 0, "scale": 1}, "expit((q - location) / scale)"),
    "qlogis": (("p", "location", "scale"), {"location": 0, "scale": 1}, "location + scale * ln(p / (1 - p))"),
    "round": (("x", "digits"), {"digits": 0}, "rounded(x, digits)"),
}
