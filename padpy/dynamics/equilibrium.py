"""The steady state of a density-dependent model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from padpy.engine.build import build
from padpy.engine.inputs import Environment, Population, population_vector
from padpy.engine.ipm import IPM
from padpy.errors import UndefinedError
from padpy.model.levels import Level
from padpy.model.proto import ProtoIPM


@dataclass(frozen=True, repr=False, eq=False)
class Equilibrium:
    """``ipm`` is the model at this population. It is ``stable`` if small disturbances die away."""

    population: np.ndarray
    ipm: IPM
    stable: bool

    @property
    def size(self) -> float:
        return float(self.population.sum())

    def __repr__(self) -> str:
        return f"<Equilibrium of {self.ipm.proto.id}: {self.size:.7g} individuals, {'' if self.stable else 'un'}stable>"


def equilibrium(
    proto: ProtoIPM, level: Level = None, *, environment: Environment | None = None, initial: Population = 1
) -> Equilibrium:
    """Solve n = K(n)·n (Ellner, Childs and Rees 2016, ch. 5), starting from ``initial``.

    Damped steps find the equilibrium also when the population itself would cycle around it. A population that dies
    out gives zeros. If there are several equilibria, ``initial`` decides which is found.
    """
    ipm = build(proto, level, environment=environment, population=initial)
    program = ipm.program
    if not program.scope.censuses:
        raise UndefinedError("The model does not depend on density, so it has no equilibrium.").within(proto.id)

    def model(population: np.ndarray) -> IPM:
        return ipm.with_inputs(program.census(population))

    def step(population: np.ndarray) -> np.ndarray:
        return model(population).projection.apply(population)

    start = population_vector(program, initial)
    for damping in (0.5, 0.1, 0.02):
        population = start
        for _ in range(20_000):
            following, size = step(population), population.sum()
            if size <= 1e-12 * start.sum() and (rare := model(0 * start)).lambda_ < 1:
                return Equilibrium(0 * start, rare, True)
            if not following.sum() < 1e100:
                raise UndefinedError("The population grows without bound, so it has no equilibrium.").within(proto.id)
            if np.abs(following - population).sum() <= 1e-12 * size:
                return Equilibrium(population, model(population), _is_stable(step, population))
            population = population + damping * (following - population)
    raise UndefinedError("No equilibrium was found. Try another initial population, or padpy.simulate.").within(
        proto.id
    )


def _is_stable(step: Callable[[np.ndarray], np.ndarray], population: np.ndarray) -> bool:
    """Follow a small disturbance, rescaling it, and see whether it shrinks in the long run."""
    scale, base = 1e-7 * population.sum(), step(population)
    disturbance, logs = np.full(len(population), scale / len(population)), []
    for _ in range(600):
        disturbance = step(population + disturbance) - base
        if not (gain := np.abs(disturbance).sum() / scale) > 0:
            return True
        disturbance /= gain
        logs.append(np.log(gain))
    return bool(np.mean(logs[200:]) < 0)
