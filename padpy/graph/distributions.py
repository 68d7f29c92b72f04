"""PADRINO's distributions with R's parameters.

Densities and distribution functions are written in the formula language, in terms of the point ``x``, so the
chain rule differentiates them like any other formula.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from padpy.errors import ModelError, PadpyError
from padpy.syntax.signatures import bind, flag
from padpy.syntax.tree import Call, Expression, Number


@dataclass(frozen=True)
class Distribution:
    name: str
    r_name: str
    parameters: tuple[str, ...]
    draw: Callable[..., Any]
    density: str = ""
    below: str = ""
    """P(X ≤ x)."""
    above: str = ""
    """P(X > x), where 1 − P(X ≤ x) would lose a far tail to rounding."""
    valid: str = ""
    defaults: Mapping[str, float | None] = field(default_factory=dict)
    counts: bool = False


def _choose(n: str, k: str) -> str:
    return f"(lgamma({n} + 1) - lgamma({k} + 1) - lgamma({n} - ({k}) + 1))"


def _on_counts(log_mass: str, most: str = "Inf") -> str:
    return f"ifelse(x < 0 | x > {most} | abs(x - rounded(x, 0)) > 1e-7 * pmax(1, abs(x)), 0, exp({log_mass}))"


def _gamma(shape: str, rate: str) -> dict[str, Any]:
    return {
        "density": (
            f"ifelse(x < 0, 0, exp(xlogy({shape} - 1, x) - {rate} * x + {shape} * ln({rate}) - lgamma({shape})))"
        ),
        "below": f"gammainc({shape}, {rate} * pmax(x, 0))",
        "above": f"gammaincc({shape}, {rate} * pmax(x, 0))",
        "valid": f"{shape} > 0 & {rate} > 0",
    }


def _binomial(size: str) -> dict[str, Any]:
    return {
        "density": _on_counts(f"{_choose(size, 'x')} + xlogy(x, prob) + xlogy({size} - x, 1 - prob)", size),
        "below": f"ifelse(x < 0, 0, ifelse(x >= {size}, 1, betainc({size} - floor(x), floor(x) + 1, 1 - prob)))",
        "valid": f"prob >= 0 & prob <= 1 & {size} >= 0 & {size} == floor({size})",
        "counts": True,
    }


def _negative_binomial(size: str) -> dict[str, Any]:
    return {
        "density": _on_counts(f"{_choose(f'x + {size} - 1', 'x')} + {size} * ln(prob) + xlogy(x, 1 - prob)"),
        "below": f"ifelse(x < 0, 0, ifelse(x == Inf, 1, betainc({size}, floor(x) + 1, prob)))",
        "valid": f"prob > 0 & prob <= 1 & {size} > 0",
        "counts": True,
    }


def _whole(value: float) -> int:
    if value != int(value):
        raise ValueError(f"{value} is not a whole number")
    return int(value)


def _multivariate_normal(rng: np.random.Generator, mean: Any, sigma: Any) -> Any:
    mean = np.atleast_1d(mean)
    return rng.multivariate_normal(mean, np.reshape(sigma, (mean.size, mean.size)), check_valid="raise", method="eigh")


_T_TAIL = "betainc(df / 2, 0.5, df / (df + x^2)) / 2"

_ALL = [
    Distribution(
        "Norm", "norm", ("mean", "sd"), lambda rng, mean, sd: rng.normal(mean, sd),
        "gaussian(x, mean, sd)", "ndtr((x - mean) / sd)", "ndtr(-((x - mean) / sd))", "sd >= 0", {"mean": 0, "sd": 1},
    ),
    Distribution(
        "Lognorm", "lnorm", ("meanlog", "sdlog"), lambda rng, mean, sd: rng.lognormal(mean, sd),
        "ifelse(x <= 0, 0 * meanlog * sdlog, gaussian(ln(x), meanlog, sdlog) / x)",
        "ifelse(x <= 0, 0, ndtr((ln(x) - meanlog) / sdlog))", "ifelse(x <= 0, 1, ndtr((meanlog - ln(x)) / sdlog))",
        "sdlog >= 0", {"meanlog": 0, "sdlog": 1},
    ),
    Distribution(
        "Expo", "exp", ("rate",), lambda rng, rate: rng.exponential(1 / rate),
        "ifelse(x < 0, 0, rate * exp(-rate * x))", "-expm1(-rate * pmax(x, 0))", "exp(-rate * pmax(x, 0))",
        "rate >= 0", {"rate": 1},
    ),
    Distribution(
        "Gamma", "gamma", ("shape", "rate"), lambda rng, shape, rate: rng.gamma(shape, 1 / rate),
        defaults={"rate": 1}, **_gamma("shape", "rate"),
    ),
    Distribution("Chi", "chisq", ("df",), lambda rng, df: rng.chisquare(df), **_gamma("(df / 2)", "0.5")),
    Distribution(
        "Unif", "unif", ("min", "max"), lambda rng, low, high: rng.uniform(low, high),
        "(x >= min & x <= max) / (max - min)", "pmin(1, pmax(0, (x - min) / (max - min)))",
        valid="max > min", defaults={"min": 0, "max": 1},
    ),
    Distribution(
        "Beta", "beta", ("shape1", "shape2"), lambda rng, a, b: rng.beta(a, b),
        "ifelse(x < 0 | x > 1, 0, exp(xlogy(shape1 - 1, x) + xlogy(shape2 - 1, 1 - x)"
        " + lgamma(shape1 + shape2) - lgamma(shape1) - lgamma(shape2)))",
        "betainc(shape1, shape2, pmin(1, pmax(0, x)))", "betainc(shape2, shape1, pmin(1, pmax(0, 1 - x)))",
        "shape1 > 0 & shape2 > 0",
    ),
    Distribution(
        "Weib", "weibull", ("shape", "scale"), lambda rng, shape, scale: scale * rng.weibull(shape),
        "ifelse(x < 0, 0, shape / scale * (x / scale)^(shape - 1) * exp(-(x / scale)^shape))",
        "ifelse(x <= 0, 0, -expm1(-(x / scale)^shape))", "ifelse(x <= 0, 1, exp(-(x / scale)^shape))",
        "shape > 0 & scale > 0", {"scale": 1},
    ),
    Distribution(
        "Cauchy", "cauchy", ("location", "scale"), lambda rng, centre, scale: centre + scale * rng.standard_cauchy(),
        f"1 / ({np.pi} * scale * (1 + ((x - location) / scale)^2))", f"0.5 + atan((x - location) / scale) / {np.pi}",
        valid="scale > 0", defaults={"location": 0, "scale": 1},
    ),
    Distribution(
        "T_dist", "t", ("df",), lambda rng, df: rng.standard_t(df),
        f"exp(lgamma((df + 1) / 2) - lgamma(df / 2) - (df + 1) / 2 * log1p(x^2 / df)) / sqrt(df * {np.pi})",
        f"ifelse(x < 0, {_T_TAIL}, 1 - {_T_TAIL})", f"ifelse(x > 0, {_T_TAIL}, 1 - {_T_TAIL})", "df > 0",
    ),
    Distribution(
        "F_dist", "f", ("df1", "df2"), lambda rng, df1, df2: rng.f(df1, df2),
        "ifelse(x < 0, 0, exp(df1 / 2 * ln(df1 / df2) + xlogy(df1 / 2 - 1, x) - (df1 + df2) / 2 * log1p(df1 * x / df2)"
        " + lgamma((df1 + df2) / 2) - lgamma(df1 / 2) - lgamma(df2 / 2)))",
        "ifelse(x <= 0, 0, betainc(df1 / 2, df2 / 2, 1 / (1 + df2 / (df1 * x))))",
        "ifelse(x <= 0, 1, betainc(df2 / 2, df1 / 2, df2 / (df2 + df1 * x)))", "df1 > 0 & df2 > 0",
    ),
    Distribution(
        "Pois", "pois", ("lambda",), lambda rng, mean: rng.poisson(mean),
        _on_counts("xlogy(x, lambda) - lambda - lgamma(x + 1)"),
        "ifelse(x < 0, 0, ifelse(x == Inf, 1, gammaincc(floor(x) + 1, lambda)))", valid="lambda >= 0", counts=True,
    ),
    Distribution("Binom", "binom", ("size", "prob"), lambda rng, n, p: rng.binomial(_whole(n), p), **_binomial("size")),
    Distribution("Bernoulli", "bernoulli", ("prob",), lambda rng, p: rng.binomial(1, p), **_binomial("1")),
    Distribution(
        "Negbin", "nbinom", ("size", "prob"), lambda rng, n, p: rng.negative_binomial(n, p),
        **_negative_binomial("size")
    ),
    Distribution("Geom", "geom", ("prob",), lambda rng, p: rng.geometric(p) - 1, **_negative_binomial("1")),
    Distribution(
        "Hgeom", "hyper", ("m", "n", "k"), lambda rng, *counts: rng.hypergeometric(*map(_whole, counts)),
        "ifelse(k - x > n, 0, "
        + _on_counts(f"{_choose('m', 'x')} + {_choose('n', 'k - x')} - {_choose('m + n', 'k')}", "pmin(m, k)") + ")",
        "hypergeometric(x, m, n, k)", valid="m >= 0 & n >= 0 & k >= 0 & k <= m + n", counts=True,
    ),
    Distribution("Multinom", "", ("size", "prob"), lambda rng, n, p: rng.multinomial(_whole(n), p / np.sum(p))),
    Distribution("MVN", "", ("mean", "sigma"), _multivariate_normal),
]  # fmt: skip

DISTRIBUTIONS = {distribution.name: distribution for distribution in _ALL}
DISTRIBUTIONS["T_Dist"] = DISTRIBUTIONS["T_dist"]
TRUNCATED = {f"T{name}": distribution for name, distribution in DISTRIBUTIONS.items() if name != "Multinom"}
NAMED = DISTRIBUTIONS | TRUNCATED
DENSITY_FUNCTIONS = {f"d{each.r_name}": each for each in _ALL if each.r_name}
PROBABILITY_FUNCTIONS = {f"p{each.r_name}": each for each in _ALL if each.r_name}
_ALTERNATIVES = {"Gamma": ("scale", "rate"), "Negbin": ("mu", "prob")}


@dataclass(frozen=True)
class Use:
    """A call to a distribution with its arguments matched: ``Norm(…)``, ``TNorm(…)``, ``dnorm(…)`` or ``pnorm(…)``."""

    distribution: Distribution
    arguments: dict[str, Expression]
    point: Expression | None
    bounds: tuple[Expression, Expression] | None
    log: bool
    lower_tail: bool

    def sampler(self) -> Callable[..., Any]:
        """A function of the generator, the arguments and then any bounds."""
        return partial(_draw_between, self.distribution) if self.bounds else self.distribution.draw

    def draw_length(self, lengths: list[int]) -> int:
        """The length of one draw, from those of its arguments; 0 stands for a single number."""
        name = self.distribution.name
        if name == "MVN" and (lengths[1] or 1) != (lengths[0] or 1) ** 2:
            message = (
                f"MVN with {lengths[0] or 1} means needs a square sigma of that size, not {lengths[1] or 1} values."
            )
            raise ModelError(message, "arguments")
        if self.distribution.density and any(lengths):
            raise ModelError(f"Each argument of {name} must be one number, not a vector.", "arguments")
        return lengths[1] if name == "Multinom" else lengths[0]


def is_distribution(function: str) -> bool:
    return function in NAMED or function in DENSITY_FUNCTIONS or function in PROBABILITY_FUNCTIONS


def is_random(expression: Expression | None) -> bool:
    return isinstance(expression, Call) and (expression.function in NAMED or expression.function == "sample")


def match(call: Call) -> Use:
    function, named = call.function, dict(call.keywords)
    distribution = NAMED.get(function) or DENSITY_FUNCTIONS.get(function) or PROBABILITY_FUNCTIONS[function]
    parameters = list(distribution.parameters)
    alternative, usual = _ALTERNATIVES.get(distribution.name, ("", ""))
    if alternative in named:
        parameters[parameters.index(usual)] = alternative
    point = "q" if function in PROBABILITY_FUNCTIONS else "x"
    if function not in NAMED or flag("first_arg", named.get("first_arg")):
        parameters.insert(0, point)
    if function in TRUNCATED:
        parameters += ["a", "b"]
    flags = ["first_arg"] if function in NAMED else ["log"] if point == "x" else ["lower.tail", "log.p"]
    bound = bind(call, parameters, {**distribution.defaults, "a": -np.inf, "b": np.inf}, flags)
    if alternative == "scale" and alternative in bound:
        bound["rate"] = Call("/", (Number(1), bound["scale"]))
    elif alternative in bound:
        bound["prob"] = Call("/", (bound["size"], Call("+", (bound["size"], bound["mu"]))))
    return Use(
        distribution,
        {name: bound[name] for name in distribution.parameters},
        bound.get(point),
        (bound["a"], bound["b"]) if function in TRUNCATED else None,
        flag("log", bound.get("log") or bound.get("log.p")),
        flag("lower.tail", bound.get("lower.tail"), default=True),
    )


def require_density(distribution: Distribution) -> None:
    if not distribution.density:
        message = f"{distribution.name} gives several numbers at once, so it can be drawn as an environmental variable"
        raise ModelError(f"{message} but is no density over one trait.", "arguments")


def pick_one(rng: np.random.Generator, values: Any, weights: Any = None) -> Any:
    return rng.choice(np.atleast_1d(values), p=None if weights is None else np.atleast_1d(weights) / np.sum(weights))


def _draw_between(distribution: Distribution, rng: np.random.Generator, *values: Any) -> Any:
    """A truncated draw: by inversion for the normal, which reaches any tail, and by rejection for the others."""
    *arguments, low, high = values
    if not np.all(low < high):
        raise ValueError("the lower bound is not below the upper bound")
    if distribution.name == "Norm" and arguments[1] > 0:
        from scipy.stats import truncnorm

        mean, sd = arguments
        return truncnorm.ppf(rng.random(), (low - mean) / sd, (high - mean) / sd, mean, sd)
    for _ in range(100_000):
        value = distribution.draw(rng, *arguments)
        if np.all((value >= low) & (value <= high)):
            return value
    raise PadpyError(f"None of 100,000 draws from {distribution.name} fell between {low} and {high}. Check the bounds.")
