"""What ``autocorrelation=`` asks of a run's levels and variables, and the refusal of all that would ignore it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from padpy.dynamics.correlated_draws import CorrelatedDraws
from padpy.dynamics.latent_correlation import latent_correlations
from padpy.dynamics.plans import Correlation
from padpy.errors import PadpyError, listing, require_number, unknown
from padpy.model.proto import ProtoIPM
from padpy.structure.labels import as_mapping, is_series

Autocorrelation: TypeAlias = float | Mapping[str, float]
"""One number for all that is drawn, or numbers by the names of variables and under "level"."""


@dataclass(frozen=True)
class Asked:
    levels: float = 0.0
    variables: Mapping[str, float] = field(default_factory=dict)
    by_name: bool = True
    """Whether the user named each. One number is for those alone that turn out to be drawn."""


def _checked(what: str, value: object) -> float:
    if isinstance(value, bool | np.bool_) or not -1 < (number := require_number(what, value)) < 1:
        raise PadpyError(f"{what} must be a number above −1 and below 1, not {value}.")
    return number


def read_autocorrelation(proto: ProtoIPM, given: Autocorrelation | None, deciding: Collection[str]) -> Asked:
    """``deciding`` are the other arguments that were given, among those that decide the order of environments."""
    random = [each.name for each in proto.environment if each.random]
    if given is None:
        return Asked()
    if not (isinstance(given, Mapping) or is_series(given)):
        if not (number := _checked("The autocorrelation", given)):
            return Asked()
        if deciding:
            advice = "".join(
                f" Name the variables that are still drawn, as in autocorrelation={{'{name}': {number:g}}} "
                f"(--autocorrelation {name}={number:g})."
                for name in random[:1]
            )
            raise PadpyError(
                f"The {next(iter(deciding))} of this run must be followed, so one autocorrelation for all that "
                f"varies cannot hold.{advice}"
            )
        return Asked(number, dict.fromkeys(random, number), by_name=False)
    # An index stands for the levels only if it is the only one, since a level is a value of each.
    of_levels = ["level", *(each.name for each in proto.indices if len(proto.indices) == 1)] if proto.indices else []
    levels, variables = [], {}
    for name, value in as_mapping("the autocorrelation", given).items():
        if name not in random + of_levels:
            raise _not_drawn(proto, name, random + of_levels).within(proto.id)
        number = _checked(f"The autocorrelation of '{name}'", value)
        if name in random:
            variables[name] = number
        else:
            levels.append(number)
    if len(levels) > 1:
        raise PadpyError(f"'{of_levels[0]}' and '{of_levels[1]}' both stand for the levels. Give only one.")
    if not any([*levels, *variables.values()]):
        return Asked()
    return Asked(sum(levels), variables)


def _not_drawn(proto: ProtoIPM, name: str, known: list[str]) -> PadpyError:
    if name in [each.name for each in proto.indices]:
        return PadpyError(f"All indices are drawn together, so give their autocorrelation as 'level', not as '{name}'.")
    if name in [each.name for each in proto.environment]:
        return PadpyError(f"'{name}' is not drawn at random itself. The draws are: {listing(known) or 'none'}.")
    return unknown("random variable", name, known) if known else nothing_random()


def nothing_random() -> PadpyError:
    return PadpyError(
        "Nothing in this run is drawn at random, neither a variable nor a level, so it has no autocorrelation."
    )


def solve_for_variables(draws: CorrelatedDraws, asked: Asked, indices_given: bool) -> Correlation:
    """``indices_given`` says that ``environment=`` has a say in the levels."""
    wanted = {name: value for name, value in asked.variables.items() if name in draws.variables}
    for name in wanted:
        given = draws.given_sources(name)
        if given or (indices_given and draws.fixed_arguments(name, {}) is None and len(draws.chooser.possible) > 1):
            raise PadpyError(
                f"The distribution of '{name}' changes with {listing(given) or 'the level'}, which the run's "
                "environment gives, so its autocorrelation cannot be set. Draw its random part as a variable of its "
                "own, and name that."
            )
    latent = latent_correlations(draws, wanted, {})
    for name in (name for name, value in asked.variables.items() if asked.by_name and value and name not in latent):
        if name in draws.projector.supplied:
            raise PadpyError(
                f"The environment of this run gives '{name}', so it is not drawn and has no autocorrelation."
            )
        cause = "never varies" if name in wanted else "is not used at this run's levels"
        raise PadpyError(f"'{name}' {cause}, so it has no autocorrelation.")
    if not latent and not asked.by_name and len(draws.chooser.possible) < 2:
        raise nothing_random()
    return Correlation(wanted, latent, draws.chooser, draws.parameters)
