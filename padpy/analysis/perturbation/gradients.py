"""Derivatives by all parameters at once: of λ, of other traits, and of the stochastic growth rate."""

import math
from collections.abc import Callable

import numpy as np

from padpy.analysis.life_history.history import LifeHistory
from padpy.analysis.life_history.traits import Traits, choose_traits
from padpy.analysis.perturbation.targets import by_inputs, require_formulas
from padpy.compiler.program import Program
from padpy.dynamics.run import Run
from padpy.engine import eigen
from padpy.engine.ipm import IPM
from padpy.engine.operators import Projection
from padpy.errors import PadpyError, UndefinedError
from padpy.graph.nodes import upstream

Gradient = dict[str, float]


def _named(ipm: IPM, terms: list[tuple[Projection, np.ndarray, np.ndarray]]) -> Gradient:
    require_formulas(ipm)
    parameters = ipm.program.parameters
    found = by_inputs(ipm.values, terms, parameters.values())
    return {name: float(np.sum(found.get(node, 0))) for name, node in parameters.items()}


def of_lambda(ipm: IPM) -> Gradient:
    return _named(ipm, [(ipm.projection, ipm.reproductive_value, ipm.stable_distribution)])


def _of_net_rate(history: LifeHistory) -> Gradient:
    """With G = RN and its eigenvectors a and b: dR0 = a·dR·Nb + R0·a·dU·Nb, and R = K − U."""
    ipm, cycle = history.ipm, history.cycle
    cycle.require_reproduction()
    left, right = eigen.eigenvectors(cycle.next_generation, *eigen.dominant(cycle.next_generation))
    visits = cycle.lifetime.right(right)
    return _named(ipm, [(ipm.projection, left, visits), (ipm.part({"survival"}), (history.R0 - 1) * left, visits)])


def _of_generation_time(history: LifeHistory) -> Gradient:
    growth, net, time = history.ipm.lambda_, history.R0, history.generation_time
    by_growth, by_net = of_lambda(history.ipm), _of_net_rate(history)
    return {name: (by_net[name] / net - time * by_growth[name] / growth) / math.log(growth) for name in by_growth}


_EXACT: dict[str, Callable[[LifeHistory], Gradient]] = {
    "lambda": lambda history: of_lambda(history.ipm),
    "R0": _of_net_rate,
    "generation_time": _of_generation_time,
}


def of_trait(ipm: IPM, trait: Traits) -> tuple[float, Gradient, str]:
    """The trait's value, its gradient, and how that was found."""
    chosen, *others = choose_traits(trait).values()
    name = chosen.name
    if others:
        raise PadpyError("Give one trait at a time.")
    if name in ("longevity", "shape_survival", "shape_reproduction"):
        raise UndefinedError(f"{name} rests on a whole number of steps, so it has no derivative")
    value = chosen.compute(history := LifeHistory(ipm))
    if name in _EXACT:
        return value, _EXACT[name](history), "exact"
    gradient = {}
    for parameter, node in ipm.program.parameters.items():
        at = float(ipm.values[node])
        step = 1e-4 * (abs(at) or 1e-2)
        try:
            far_up, up, down, far_down = (
                chosen.compute(LifeHistory(ipm.with_inputs({node: np.float64(at + move * step)})))
                for move in (1, 0.5, -0.5, -1)
            )
        except PadpyError:
            gradient[parameter] = math.nan
            continue
        coarse, fine = (far_up - far_down) / (2 * step), (up - down) / step
        smooth = abs(fine - coarse) <= 1e-2 * abs(fine) + 1e-9 * abs(value) / step
        gradient[parameter] = (4 * fine - coarse) / 3 if smooth else math.nan
    return value, gradient, "central differences"


def of_run(run: Run) -> tuple[Gradient, dict[str, float]]:
    """The gradient of the run's own log λ_s = (log N(T) − log N(burn-in))/(T − burn-in), and the parameters' values."""
    if run.projector.proto.density_dependent:
        raise UndefinedError(
            "a density-dependent population does not grow in the long run, so log λ_s has no sensitivity"
        )
    steps, distribution = len(run.growth), run.distribution
    gradient: Gradient = {}
    values = {}
    for horizon, sign in ((steps, 1), (run.burn_in, -1)):
        for t, ipm, worth in run.backwards(horizon):
            weight = sign / ((steps - run.burn_in) * run.growth[t] * (worth @ distribution[t + 1]))
            for name, slope in _named(ipm, [(ipm.projection, weight * worth, distribution[t])]).items():
                gradient[name] = gradient.get(name, 0) + slope
                values[name] = float(ipm.values[ipm.program.parameters[name]])
    # The draws are held fixed, so the parameters of their distributions have no effect to report.
    for program in map(run.projector.program, {step.level for step in run.plan}):
        drawing = set(upstream(node for draw in program.scope.draws.values() for node in draw.arguments))
        for name in [name for name, node in program.parameters.items() if node in drawing]:
            gradient.pop(name, None)
    return gradient, values


def thresholds(program: Program) -> list[str]:
    """The parameters that say at which size a rate jumps."""
    everything = upstream(product.whole for product in program.products)
    jumps = [node for node in everything if node.axes and node.is_a("<", "<=", ">", ">=")]
    cuts = [
        side
        for jump in jumps
        if any(side.operation is None and side.axes for side in jump.arguments)
        for side in jump.arguments
    ]
    moving = set(upstream(cuts))
    return [name for name, node in program.parameters.items() if node in moving]
