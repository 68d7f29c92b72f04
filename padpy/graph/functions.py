"""The operations that formulas are made of: R's results, and exact derivatives."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from padpy.graph import arithmetic, normal_density, tails
from padpy.graph.arithmetic import scipy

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
    logical: tuple[int, ...] | None = None
    """The result is TRUE or FALSE if the arguments at these places are: always for (), and never for None."""
    foreign: bool = False
    """Whether it calls a user's function, which may need its numbers to be single ones."""


def _by_element(name: str, compute: Callable[..., Value], *slopes: Callable[..., Value] | None) -> Operation:
    def pullback(slope: Callable[..., Value]) -> Pullback:
        return lambda adjoint, *values: adjoint * slope(*values)

    return Operation(name, compute, tuple(slope and pullback(slope) for slope in slopes))


def _test(name: str, compute: Callable[..., Value], arguments: int) -> Operation:
    return Operation(name, compute, (None,) * arguments, logical=())


def _has_nan(value: Value) -> bool:
    least = value.min(initial=0) if value.ndim else value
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


def _tail_and_its_log(
    name: str, tail: Callable[..., Value], log_tail: Callable[..., Value], log_density: Callable[..., Value], sign: int
) -> list[Operation]:
    """An incomplete gamma function of (shape, x), or beta function of (a, b, x, 1 − x)."""

    def slopes(weight: Callable[[Value], Value], log_weight: Callable[[Value], Value]) -> list[Any]:
        def by_shape(place: int) -> Callable[..., Value]:
            return lambda y, *values: np.where(
                weight(y) == 0, 0.0, weight(y) * tails.by_shape(log_tail, place, *values)
            )

        def by_point(y: Value, *values: Value) -> Value:
            return sign * np.exp(log_density(*values) + log_weight(y))

        return [by_shape(0), by_shape(1), by_point, None] if name == "betainc" else [by_shape(0), by_point]

    return [
        _by_element(name, tail, *slopes(np.positive, np.zeros_like)),
        _by_element(f"log_{name}", log_tail, *slopes(np.ones_like, np.negative)),
    ]


def _normal_hazard(x: Value) -> Value:
    """The density at x over the probability below it."""
    return 2 / normal_density.ROOT_TWO_PI / scipy("erfcx")(-x / np.sqrt(2))


_digamma = scipy("digamma")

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
        arithmetic.power,
        lambda y, a, b: np.where(b == 0, 0.0, b * a ** (b - 1)),
        lambda y, a, b: np.where(y == 0, 0.0, y * np.log(a)),
    ),
    _by_element("%%", np.mod, lambda y, a, b: 1, lambda y, a, b: -arithmetic.quotient(a, b)),
    _by_element("%/%", arithmetic.quotient, None, None),
    *(_test(symbol, _comparison(compare), 2) for symbol, compare in _COMPARISONS.items()),
    _test("&", _and, 2),
    _test("|", lambda a, b: _not(_and(_not(a), _not(b))), 2),
    _test("!", _not, 1),
    _by_element("exp", np.exp, lambda y, x: y),
    _by_element("expm1", np.expm1, lambda y, x: np.exp(x)),
    _by_element("ln", np.log, lambda y, x: 1 / x),
    _by_element("log10", np.log10, lambda y, x: 1 / (x * np.log(10))),
    _by_element("log2", np.log2, lambda y, x: 1 / (x * np.log(2))),
    _by_element("log1p", np.log1p, lambda y, x: 1 / (1 + x)),
    _by_element("sqrt", np.sqrt, lambda y, x: 0.5 / y),
    _by_element("abs", np.abs, lambda y, x: np.sign(x)),
    _by_element("sin", np.sin, lambda y, x: np.cos(x)),
    _by_element("cos", np.cos, lambda y, x: -np.sin(x)),
    _by_element("atan", np.arctan, lambda y, x: 1 / (1 + x * x)),
    _by_element("tan", np.tan, lambda y, x: 1 + y * y),
    _by_element("asin", np.arcsin, lambda y, x: 1 / np.sqrt(1 - x * x)),
    _by_element("acos", np.arccos, lambda y, x: -1 / np.sqrt(1 - x * x)),
    _by_element("atan2", np.arctan2, lambda _, y, x: x / (x * x + y * y), lambda _, y, x: -y / (x * x + y * y)),
    _by_element("sinh", np.sinh, lambda y, x: np.cosh(x)),
    _by_element("cosh", np.cosh, lambda y, x: np.sinh(x)),
    _by_element("tanh", np.tanh, lambda y, x: np.cosh(x) ** -2),
    _by_element("asinh", np.arcsinh, lambda y, x: 1 / np.hypot(1, x)),
    _by_element("acosh", np.arccosh, lambda y, x: 1 / np.sinh(y)),
    _by_element("atanh", np.arctanh, lambda y, x: 1 / (1 - x * x)),
    _by_element("gamma", arithmetic.off_poles("gamma"), lambda y, x: y * _digamma(x)),
    _by_element("lgamma", arithmetic.off_poles("gammaln", np.inf), lambda y, x: _digamma(x)),
    _by_element("digamma", arithmetic.off_poles("digamma"), lambda y, x: arithmetic.trigamma(x)),
    _by_element("trigamma", arithmetic.trigamma, lambda y, x: scipy("polygamma")(2, x)),
    _by_element(
        "lbeta",
        arithmetic.log_beta,
        lambda y, a, b: _digamma(a) - _digamma(a + b),
        lambda y, a, b: _digamma(b) - _digamma(a + b),
    ),
    _by_element("choose", arithmetic.choose, arithmetic.choose_slope, None),
    _by_element("lchoose", arithmetic.log_choose, lambda y, n, k: arithmetic.log_choose_slope(n, k), None),
    _by_element("sign", np.sign, None),
    _by_element("floor", np.floor, None),
    _by_element("ceiling", np.ceil, None),
    _by_element("trunc", np.trunc, None),
    _by_element("as.integer", arithmetic.integer, None),
    _test("is.na", lambda x: np.isnan(x).astype(float), 1),
    _test("is.finite", lambda x: np.isfinite(x).astype(float), 1),
    _test("is.infinite", lambda x: np.isinf(x).astype(float), 1),
    Operation(
        "ifelse",
        _ifelse,
        (None, lambda g, y, test, *_: np.where(test, g, 0.0), lambda g, y, test, *_: np.where(test, 0.0, g)),
        logical=(1, 2),
    ),
]

_INTERNAL = [
    Operation("label", lambda x: x, (_same,), logical=(0,)),
    Operation("numeric", lambda x: x, (_same,)),
    _by_element("pmax", np.maximum, lambda y, a, b: a >= b, lambda y, a, b: a < b),
    _by_element("pmin", np.minimum, lambda y, a, b: a <= b, lambda y, a, b: a > b),
    _by_element("rounded", arithmetic.rounded, None, None),
    _by_element("significant", arithmetic.significant, None, None),
    _by_element("nearest", np.rint, None),
    _by_element(
        "logarithm", arithmetic.logarithm, lambda y, x, b: 1 / (x * np.log(b)), lambda y, x, b: -y / (b * np.log(b))
    ),
    # Nearly every model has this one, and it spares them the import of SciPy.
    _by_element("expit", lambda x: 1 / (1 + np.exp(-x)), lambda y, x: y / (1 + np.exp(x))),
    _by_element("log_expit", scipy("log_expit"), lambda y, x: scipy("expit")(-x)),
    _by_element("xlogy", scipy("xlogy"), lambda y, a, b: np.log(b), lambda y, a, b: np.where(a == 0, 0.0, a / b)),
    _by_element(
        "score",
        normal_density.standard_score,
        lambda y, x, mean, sd: 1 / sd,
        lambda y, x, mean, sd: -1 / sd,
        lambda y, x, mean, sd: -y / sd,
    ),
    _by_element("ndtr", scipy("ndtr"), lambda y, x: normal_density.standard_normal(x)),
    _by_element(
        "normal_mass",
        normal_density.normal_mass,
        lambda y, low, high: -normal_density.standard_normal(low),
        lambda y, low, high: normal_density.standard_normal(high),
    ),
    Operation("bin masses", normal_density.bin_masses, (normal_density.bin_masses_pullback,), elementwise=False),
    _by_element("log_ndtr", scipy("log_ndtr"), lambda y, x: _normal_hazard(x)),
    _by_element("ndtri_exp", scipy("ndtri_exp"), lambda y, x: 1 / _normal_hazard(y)),
    _by_element(
        "log_poisson",
        tails.log_poisson,
        lambda y, count, mean: np.log(mean) - _digamma(count + 1),
        lambda y, count, mean: np.where(count == 0, 0.0, count / mean) - 1,
    ),
    *_tail_and_its_log(
        "gammainc", scipy("gammainc"), partial(tails.log_gamma_tail, lower=True), tails.log_gamma_density, 1
    ),
    *_tail_and_its_log(
        "gammaincc", scipy("gammaincc"), partial(tails.log_gamma_tail, lower=False), tails.log_gamma_density, -1
    ),
    *_tail_and_its_log("betainc", tails.betainc, tails.log_betainc, tails.log_beta_density, 1),
    _by_element("hypergeometric", tails.hypergeometric, None, None, None, None),
    _by_element("log_hypergeometric", partial(tails.hypergeometric, log=True), None, None, None, None),
    _by_element(
        "log_gaussian",
        normal_density.log_normal_density,
        lambda y, x, mean, sd: (mean - x) / sd**2,
        lambda y, x, mean, sd: (x - mean) / sd**2,
        lambda y, x, mean, sd: (((x - mean) / sd) ** 2 - 1) / sd,
    ),
    # A root x of some gap(x), whose slope by x is known: it moves as the gap does.
    _by_element("root", lambda x, gap, slope: x, None, lambda y, x, gap, slope: -1 / slope, None),
    Operation(
        "gaussian",
        normal_density.normal_density,
        (
            lambda g, y, x, mean, sd: -normal_density.normal_pullback(g, y, x, mean, sd, 1),
            partial(normal_density.normal_pullback, order=1),
            partial(normal_density.normal_pullback, order=2),
        ),
    ),
]

FUNCTIONS = {operation.name: operation for operation in _PUBLIC}
OPERATIONS = FUNCTIONS | {operation.name: operation for operation in _INTERNAL}

ARGUMENT_NAMES = {
    "ifelse": ("test", "yes", "no"),
    "atan2": ("y", "x"),
    "lbeta": ("a", "b"),
    "choose": ("n", "k"),
    "lchoose": ("n", "k"),
}

# Functions that are formulas themselves: parameters, defaults and body.
DERIVED: dict[str, tuple[tuple[str, ...], dict[str, float | None], str]] = {
    "round": (("x", "digits"), {"digits": 0}, "rounded(x, digits)"),
    "signif": (("x", "digits"), {"digits": 6}, "significant(x, digits)"),
    "beta": (("a", "b"), {}, "exp(lbeta(a, b))"),
    "factorial": (("x",), {}, "gamma(x + 1)"),
    "lfactorial": (("x",), {}, "lgamma(x + 1)"),
    "xor": (("x", "y"), {}, "(x | y) & !(x & y)"),
    "as.logical": (("x",), {}, "x != 0"),
    "logit": (("p",), {}, "ln(p / (1 - p))"),
    **{name: (("x",), {}, "expit(x)") for name in ("inv.logit", "inv_logit", "invlogit")},
    **{name: (("x",), {}, "x") for name in ("I", "identity")},
}
