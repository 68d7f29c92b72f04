"""The steady state of a density-dependent model."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from padpy.engine import eigen, jacobian
from padpy.engine.build import as_proto, assemble, warn_of_wrong_end
from padpy.engine.frequencies import ANY_TOTAL, total_for_shares
from padpy.engine.ipm import IPM, read_only
from padpy.engine.operators import Composed, irregular_vector, reachable
from padpy.engine.user_input import Environment, Population, population_vector
from padpy.errors import PadpyError, UndefinedError, warn
from padpy.model.proto import ProtoIPM
from padpy.structure.levels import Level
from padpy.terminal import printable_repr

if TYPE_CHECKING:
    import pandas as pd

_DAMPINGS = (0.5, 0.1, 0.02)
_MOST_STEPS = 20_000
_STEPS_TO_COMPARE = 1_000  # a population that takes longer moves so slowly that damped steps follow it
_TOLERANCE = 1e-12
_UNBOUNDED = 1e100
_NEUTRAL = 1e-6  # an eigenvalue this near 1 cannot be told from it
_SAME_POPULATION = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class Equilibrium:
    """A population that stays the same from step to step. ``padpy.equilibrium`` returns it.

    Attributes
    ----------
    population : ndarray
        The number of individuals in each bin.
    ipm : IPM
        The model at this population.
    jacobian_eigenvalue : float or complex
        The factor by which a small disturbance changes in a step. It is the eigenvalue of largest modulus of the
        Jacobian, the derivative of K(n)·n with respect to n. It is negative or complex if the population oscillates.
        For an empty population it is λ without crowding.

    Examples
    --------
    >>> padpy.equilibrium(padpy.examples().proto("crowd1"), initial=0).stable
    False
    """

    population: np.ndarray
    ipm: IPM
    jacobian_eigenvalue: float | complex

    @property
    def size(self) -> float:
        """The number of individuals."""
        return float(self.population.sum())

    @property
    def stable(self) -> bool:
        """Whether small disturbances die away: the modulus of ``jacobian_eigenvalue`` is below 1."""
        return bool(abs(self.jacobian_eigenvalue) < 1 - _NEUTRAL)

    @property
    def neutral(self) -> bool:
        """Whether some disturbance neither grows nor fades: ``jacobian_eigenvalue`` has a modulus within 1e-6 of 1."""
        return bool(abs(abs(self.jacobian_eigenvalue) - 1) <= _NEUTRAL)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each bin, with its ``state``, its size ``z`` and the number of ``individuals``.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> list(padpy.equilibrium(padpy.examples().proto("crowd1")).to_frame())
        ['state', 'z', 'individuals']
        """
        return self.ipm.node_frame("individuals", self.population)

    @printable_repr
    def __repr__(self) -> str:
        verdict = "stable" if self.stable else "neutral" if self.neutral else "unstable"
        return (
            f"<Equilibrium of {self.ipm.proto.id}: {self.size:.7g} individuals, {verdict} "
            f"(Jacobian eigenvalue {self.jacobian_eigenvalue:.4g})>"
        )


def equilibrium(
    proto: ProtoIPM | IPM, level: Level = None, *, environment: Environment | None = None, initial: Population = 1
) -> Equilibrium:
    """Find the population at which a density-dependent model neither grows nor declines.

    The equilibrium is the population vector n with n = K(n)·n (Ellner, Childs and Rees 2016, ch. 5). The search takes
    shortened steps, so it finds an equilibrium even if the real population would cycle around it. Unless that
    equilibrium is unstable, padpy then projects the population in ordinary steps. If the population settles at another
    equilibrium, the other one is the result. A population that dies out gives zeros.

    Parameters
    ----------
    proto : ProtoIPM or IPM
        A model that depends on density.
    level : str, number or mapping, optional
        The site, year or treatment to use, if the model has several.
    environment : mapping, optional
        A value for each random variable.
    initial : number, array or mapping
        The population from which the search starts: a total, a count for each bin, or a mapping with either for each
        state. If there are several equilibria, the start decides which is found. 0 gives the empty population, which is
        stable only if it cannot grow when rare.

    Returns
    -------
    Equilibrium
        Pass it to ``sensitivity`` or ``elasticity`` to see what its population size depends on.

    Examples
    --------
    >>> found = padpy.equilibrium(padpy.examples().proto("crowd1"))
    >>> found.stable, round(found.ipm.lambda_, 9)
    (True, 1.0)
    """
    proto = as_proto(proto)
    ipm = assemble(proto, level, environment, initial)
    for message in ipm.warnings:
        warn(f"{proto.id}: {message}")
    try:
        _require_density(ipm)
        start = population_vector(ipm.program, initial)

        def described(population: np.ndarray) -> Equilibrium:
            if not population.any():
                rare = assemble(proto, level, environment, 0)
                return Equilibrium(read_only(population), rare, rare.lambda_)
            model = ipm.at_population(population)
            gain = jacobian.largest_eigenvalue(linearized(model, population)[0], len(population))
            return Equilibrium(read_only(population), model, gain)

        found = described(_search(ipm, start) if start.any() else start)
        if start.any() and (found.stable or is_one_of_many(found)):
            # Damped steps take another path than the population, which matters if there are several equilibria.
            with suppress(PadpyError):
                reached = _settle(ipm, start, 1, _STEPS_TO_COMPARE if found.stable else _MOST_STEPS)
                if reached is not None and np.abs(reached - found.population).sum() > _SAME_POPULATION * found.size:
                    other = described(reached)
                    found = other if other.stable or other.neutral else found
    except PadpyError as error:
        raise error.within(proto.id) from error.__cause__
    warn_of_wrong_end(found.ipm, " at the equilibrium")
    if is_one_of_many(found) and found.size:
        warn(
            f"{proto.id}: The equilibrium is neutral: some disturbance neither grows nor dies away. There may be "
            "others right beside it, so the result can change with any change in initial."
        )
    return found


def is_one_of_many(found: Equilibrium) -> bool:
    """Whether the Jacobian's eigenvalue is 1, as it is anywhere on a line of equilibria."""
    return abs(found.jacobian_eigenvalue - 1) <= _NEUTRAL


def linearized(ipm: IPM, population: np.ndarray) -> tuple[jacobian.LinearMap, np.ndarray]:
    """The Jacobian at an equilibrium, and the empty nodes whose effect on the others it leaves out.

    That effect is infinite for an absent species that competes through the root of its number. The eigenvalues do not
    depend on it, since nobody enters an empty node from the others.
    """
    feedback, empty = ipm.feedback(population), population == 0
    steep = empty & ~np.isfinite(feedback(irregular_vector(len(population)))) if empty.any() else empty
    if not steep.any():
        return ipm.jacobian(population), steep

    def step(v: np.ndarray) -> np.ndarray:
        through_kernels = feedback(v * empty) + np.where(steep, 0, feedback(v * ~empty))
        return ipm.projection.apply_left(v) + jacobian.require_finite(through_kernels)

    return step, empty & (reachable(ipm.projection.apply_left, 1.0 * steep) > 0)


def _require_density(ipm: IPM) -> None:
    scope = ipm.program.scope
    if not scope.censuses:
        raise UndefinedError("The model does not depend on density, so it has no equilibrium.")
    if total_for_shares(ipm.program, {node: ipm.values[node] for node in scope.inputs.values()}) == ANY_TOTAL:
        raise UndefinedError(
            "The model depends on frequencies alone, so it grows or declines at any size and has no equilibrium. "
            "padpy.analyze (padpy analyze) gives its λ."
        )


def _search(ipm: IPM, start: np.ndarray) -> np.ndarray:
    for damping in _DAMPINGS:
        if (population := _settle(ipm, start, damping, _MOST_STEPS)) is not None:
            return population
    raise UndefinedError(
        "No equilibrium was found. See what the population does with padpy.simulate (padpy simulate). In Python, "
        "padpy.equilibrium can also start from another population, with initial=."
    )


def _settle(ipm: IPM, start: np.ndarray, damping: float, steps: int) -> np.ndarray | None:
    """Where the population comes to rest if it makes this share of each step's change; None if it does not."""
    population = start
    for _ in range(steps):
        model, size = ipm.at_population(population), population.sum()
        following = model.projection.apply(population)
        if size <= _TOLERANCE * min(start.sum(), 1) and _declines(model, population):
            return np.zeros_like(start)
        if not following.sum() < _UNBOUNDED:
            raise UndefinedError("The population grows without bound, so it has no equilibrium.")
        if np.abs(following - population).sum() <= _TOLERANCE * size:
            return population
        population = population + damping * (following - population)
    return None


def _declines(model: IPM, population: np.ndarray) -> bool:
    """Whether λ is below 1 on the nodes that this population can reach. An absent species may have another."""
    whole = model.projection
    if (kept := reachable(whole.apply, population)).all():
        return model.lambda_ < 1
    part = Composed(
        whole.size, lambda x: whole.apply(kept * x), lambda v: kept * whole.apply_left(v), lambda: whole.dense() * kept
    )
    return eigen.dominant(part)[0] < 1
