"""Calls to distributions: their names, their arguments, and draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from padpy.errors import ModelError, PadpyError
from padpy.graph.families import ALL, NEGBIN_BY_MEAN, Distribution
from padpy.syntax.signatures import bind, flag
from padpy.syntax.tree import Call, Expression, Number

DISTRIBUTIONS = {distribution.name: distribution for distribution in ALL}
DISTRIBUTIONS["T_Dist"] = DISTRIBUTIONS["T_dist"]
TRUNCATED = {f"T{name}": distribution for name, distribution in DISTRIBUTIONS.items() if name != "Multinom"}
NAMED = DISTRIBUTIONS | TRUNCATED


def _prefixed(letter: str, **others: str) -> dict[str, Distribution]:
    own = {letter + each.r_name: each for each in ALL if each.r_name}
    return own | {function: DISTRIBUTIONS[name] for function, name in others.items()}


DENSITY_FUNCTIONS = _prefixed("d", dtruncnorm="Norm")
PROBABILITY_FUNCTIONS = _prefixed("p")
QUANTILE_FUNCTIONS = _prefixed("q")
DRAW_FUNCTIONS = _prefixed("r", rtruncnorm="Norm", rmultinom="Multinom", rmvnorm="MVN", mvrnorm="MVN")
DISTRIBUTION_FUNCTIONS = NAMED | DENSITY_FUNCTIONS | PROBABILITY_FUNCTIONS | QUANTILE_FUNCTIONS | DRAW_FUNCTIONS
RANDOM_FUNCTIONS = frozenset((*NAMED, *DRAW_FUNCTIONS, "sample"))
"""The functions that are a draw when they are the formula of an environmental variable."""

# The argument that R has after the usual ones, and the one that it stands in for.
_FURTHER = {"Gamma": "scale", "Negbin": "mu", "Beta": "ncp", "Chi": "ncp", "T_dist": "ncp", "F_dist": "ncp"}
_REPLACED = {"scale": "rate", "mu": "prob"}
_OWN_PARAMETERS = {
    "dtruncnorm": ["x", "a", "b", "mean", "sd"],
    "rtruncnorm": ["n", "a", "b", "mean", "sd"],
    "mvrnorm": ["n", "mu", "Sigma"],
}
_FLAGS = ("log", "lower.tail", "log.p", "first_arg")


@dataclass(frozen=True)
class Use:
    """A call to a distribution with its arguments matched: ``Norm(…)``, ``TNorm(…)``, ``dnorm(…)`` and so on."""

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
        if min(lengths) < 0:
            raise ModelError(f"The arguments of {name} must have a fixed number of values.", "arguments")
        if name == "MVN" and (lengths[1] or 1) != (lengths[0] or 1) ** 2:
            message = (
                f"MVN with {lengths[0] or 1} means needs a square sigma of that size, not {lengths[1] or 1} values."
            )
            raise ModelError(message, "arguments")
        if self.distribution.density and any(lengths):
            raise ModelError(f"Each argument of {name} must be one number, not a vector.", "arguments")
        return lengths[1] if name == "Multinom" else lengths[0]


def is_distribution(function: str) -> bool:
    return function in DISTRIBUTION_FUNCTIONS


def is_random(expression: Expression | None) -> bool:
    return isinstance(expression, Call) and expression.function in RANDOM_FUNCTIONS


def _parameters(call: Call) -> list[str]:
    """Those that can be given in order."""
    function = call.function
    distribution = DISTRIBUTION_FUNCTIONS[function]
    own, further = list(distribution.parameters), _FURTHER.get(distribution.name)
    if function in NAMED:
        if further in _REPLACED and any(key not in own and further.startswith(key) for key, _ in call.keywords):
            own[own.index(_REPLACED[further])] = further
        point = ["x"] if flag("first_arg", dict(call.keywords).get("first_arg")) else []
        return point + own + (["a", "b"] if function in TRUNCATED else [])
    if function in _OWN_PARAMETERS:
        return _OWN_PARAMETERS[function]
    own += [further] if further else []
    if function in DRAW_FUNCTIONS:
        return ["nn" if "n" in own else "n", *own]
    if function in DENSITY_FUNCTIONS:
        return ["x", *own, "log"]
    return ["q" if function in PROBABILITY_FUNCTIONS else "p", *own, "lower.tail", "log.p"]


def match(call: Call) -> Use:
    function, parameters = call.function, _parameters(call)
    distribution = DISTRIBUTION_FUNCTIONS[function]
    further = _FURTHER.get(distribution.name, "")
    defaults = {**distribution.defaults, "a": -np.inf, "b": np.inf, **dict.fromkeys(_FLAGS)}
    if further:
        defaults |= {further: None, _REPLACED.get(further, further): None}
    if function == "mvrnorm":
        defaults["n"] = 1
    bound = bind(call, parameters, defaults, ["first_arg"] if function in NAMED else [])
    if function in DRAW_FUNCTIONS and bound[parameters[0]] != Number(1):
        message = f"A variable is drawn once a step, so the first argument of {function}() must be 1: {call}."
        raise ModelError(f"{message} For several draws, define a variable for each.", "arguments")
    if function == "mvrnorm":
        bound |= {"mean": bound["mu"], "sigma": bound["Sigma"]}
    if further:
        distribution = _settle_further(call, distribution, bound)
    return Use(
        distribution,
        {name: bound[name] for name in distribution.parameters},
        bound[parameters[0]] if parameters[0] in ("x", "q", "p") else None,
        (bound["a"], bound["b"]) if "a" in parameters else None,
        flag("log", bound.get("log") or bound.get("log.p")),
        flag("lower.tail", bound.get("lower.tail"), default=True),
    )


def _settle_further(call: Call, distribution: Distribution, bound: dict[str, Expression]) -> Distribution:
    """Complete ``bound`` from R's ncp, scale or mu, and give the distribution that takes the result."""
    further = _FURTHER[distribution.name]
    if further == "ncp":
        if bound.get("ncp", Number(0)) != Number(0):
            raise ModelError(f"Non-central distributions are not available, and {call} gives an ncp.", "arguments")
        return distribution
    usual = _REPLACED[further]
    if further in bound and usual in bound:
        raise ModelError(f"Give {usual} or {further}, not both: {call}.", "arguments")
    if further == "scale":
        bound.setdefault("rate", Call("/", (Number(1), bound["scale"])) if "scale" in bound else Number(1))
    elif "mu" in bound:
        return NEGBIN_BY_MEAN
    elif "prob" not in bound:
        raise ModelError(f"{call} lacks 'prob' or 'mu'.", "arguments")
    return distribution


def require_density(distribution: Distribution) -> None:
    if not distribution.density:
        message = f"{distribution.name} gives several numbers at once, so it can be drawn as an environmental variable"
        raise ModelError(f"{message} but is no density over the sizes of one state.", "arguments")


def pick_one(rng: np.random.Generator, values: Any, weights: Any = None) -> Any:
    if np.ndim(values) == 0 and values >= 1:  # as in R, one number n stands for 1:n
        return rng.choice(int(values), p=None if weights is None else np.ones(1)) + 1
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
