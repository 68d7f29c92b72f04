"""Derivatives of a run's own log λ_s = (log N(T) − log N(B))/(T − B), where B is its burn-in.

Whatever is perturbed moves in every step, so its effect is a sum over steps of slope × move. The move is 1 for a
sensitivity and the value for an elasticity; for the part due to the mean it is the mean value, and for that due to
the standard deviation it is the deviation from the mean.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from padpy.analysis.perturbation.cell_derivatives import Cells, cells_of, product_of
from padpy.analysis.perturbation.draw_derivatives import Draws
from padpy.analysis.perturbation.moving_jumps import Caveat, Switches, any_result, left_out, rate_nodes
from padpy.analysis.perturbation.perturbed_rates import require_formulas
from padpy.analysis.perturbation.surfaces import Surface
from padpy.compiler.program import Program
from padpy.dynamics.latent_correlation import moves_through_latent
from padpy.dynamics.run import Run
from padpy.engine.ipm import IPM
from padpy.engine.jacobian import by_inputs
from padpy.errors import UndefinedError, listing
from padpy.graph.functions import Value
from padpy.graph.nodes import Node

MOMENTS = ("mean", "sd")


class _Effects:
    """Sums over the steps for one thing. Deviations are from its first value, so a constant has exactly none."""

    def __init__(self, first: Value) -> None:
        self._first = first
        self._slope: Value = 0.0
        self._by_deviation: Value = 0.0
        self._deviation: Value = 0.0
        self._squared: Value = 0.0
        self._counted = 0

    def add(self, value: Value, slope: Value, after_burn_in: bool) -> None:
        deviation = value - self._first
        self._slope = self._slope + slope
        self._by_deviation = self._by_deviation + product_of(deviation, slope)
        if after_burn_in:
            self._deviation, self._squared = self._deviation + deviation, self._squared + deviation**2
            self._counted += 1

    def result(self, quantity: str, moment: str | None) -> Value:
        counted = max(self._counted, 1)
        shift = self._deviation / counted
        to_mean = product_of(self._first + shift, self._slope)
        to_sd = self._by_deviation - product_of(shift, self._slope)
        if quantity == "elasticity":
            return {None: to_mean + to_sd, "mean": to_mean, "sd": to_sd}[moment]
        if moment != "sd":
            return self._slope
        sd = np.sqrt(np.maximum(self._squared / counted - shift**2, 0))
        with np.errstate(all="ignore"):
            return np.where(sd == 0, 0, to_sd / sd)


class _JumpsOfLevel:
    """Watches the steps at one level, and then finds which of the ``named`` values move a jump."""

    def __init__(self, program: Program, named: dict[str, Node]) -> None:
        self._program, self._named, scope = program, named, program.scope
        self._drivers = [node for node in scope.inputs.values() if scope.named[node].kind == "environment"]
        self._switches = Switches(program, [*named.values(), *self._drivers])
        bits = sum(node.inputs for node in self._drivers)
        driven = [node for node in self._switches.movers if node.inputs & bits]
        self._watched = [*driven, *(node for node in self._drivers if any(node.inputs & x.inputs for x in driven))]
        self._steps: list[int] = []
        self._totals: list[list[float]] = []

    def watch(self, t: int, ipm: IPM) -> None:
        self._steps.append(t)
        self._totals.append([np.nansum(ipm.values[node]) for node in self._watched])

    def _names(self, movers: set[Node]) -> list[str]:
        bits = Draws(self._program).with_their_parameters(movers.intersection(self._drivers))
        return [name for name, x in self._named.items() if x in movers or (x.inputs & bits and not x.operation)]

    def movers(self, run: Run) -> tuple[list[str], list[str]]:
        """Those of a jump over size, and those of one between the steps in which a driver or a switch is extreme."""
        if not self._switches.movers:
            return [], []
        pairs = {(self._steps[each.argmin()], self._steps[each.argmax()]) for each in np.array(self._totals).T}
        models = {t: run.model_at(t) for t in sorted({self._steps[0]}.union(*pairs))}
        weights = [any_result(models[self._steps[0]], run.stable_distribution)]
        over_size = {node for ipm in models.values() for node in self._switches.over_size(ipm, weights)}
        in_time = [self._switches.between(models[a], models[b], self._drivers) for a, b in pairs if a != b]
        return self._names(over_size), self._names(set().union(*in_time))


class _Jumps:
    """The same for a whole run. ``named`` gives the values that are perturbed at a level, by name."""

    def __init__(self, run: Run, named: Callable[[Program], dict[str, Node]]) -> None:
        self._run, self._named = run, named
        self._levels: dict[str, _JumpsOfLevel] = {}

    def watch(self, t: int, ipm: IPM) -> None:
        if ipm.level not in self._levels:
            self._levels[ipm.level] = _JumpsOfLevel(ipm.program, self._named(ipm.program))
        self._levels[ipm.level].watch(t, ipm)

    def caveats(self) -> list[Caveat]:
        found = [level.movers(self._run) for level in self._levels.values()]
        over_size, in_time = (list(dict.fromkeys(name for each in found for name in each[kind])) for kind in (0, 1))
        message = (
            f"Changing {listing(in_time)} alters how often the environment crosses a threshold at which a rate jumps. "
            "A small change takes no step of this run across it, so the derivative leaves that effect out. Compare "
            "runs with other values."
        )
        return left_out(over_size) + ([Caveat(message, in_time)] if in_time else [])


def _steps(run: Run) -> Iterator[tuple[int, IPM, np.ndarray, np.ndarray]]:
    """From the last step to the first: its model, and v and w such that log λ_s changes by v·dK·w."""
    if run.limited_by_density:
        raise UndefinedError(
            "a density-dependent population does not grow in the long run, so log λ_s has no sensitivity; perturb "
            "its equilibrium instead, with padpy.equilibrium (padpy perturb ID --of equilibrium)"
        )
    run.require_survivors()
    shares, steps = run.distribution, len(run.growth)
    each_step = 1 / (steps - run.burn_in)
    worth = np.full(shares.shape[1], each_step)
    for t in reversed(range(steps)):
        ipm, worth = run.model_at(t), worth / run.growth[t]
        yield t, ipm, worth, shares[t]
        worth = run.value_before(t, ipm, worth)
        if t == run.burn_in:
            worth -= each_step


def elasticity_to_variation(run: Run) -> float:
    """Σ v·(K(t) − mean K)·w: the sum of the elasticities to the standard deviation of each cell of the kernel."""
    values = np.array([v for _, _, v, _ in _steps(run)][::-1])
    moved = run.distribution[1:] * run.growth[:, None]
    return float(np.sum(values * (moved - run.distribution[:-1] @ run.mean_kernel.T)))


def surfaces_of_run(
    run: Run, to: str, compensation: str, quantity: str, moment: str | None
) -> tuple[list[Surface], list[Caveat]]:
    """A surface for each kernel or rate, under the name that it has at every level."""
    found: dict[str, tuple[Cells, _Effects]] = {}
    jumps = _Jumps(run, lambda program: rate_nodes(program, to, by_template=True))
    for t, ipm, v, w in _steps(run):
        jumps.watch(t, ipm)
        for cells in cells_of(ipm, v, w, to, compensation):
            first, effects = found.setdefault(cells.template, (cells, _Effects(cells.value)))
            if np.shape(cells.slope) != np.shape(first.slope):
                raise UndefinedError(f"'{cells.template}' varies with other sizes at some levels than at others")
            effects.add(cells.value, cells.slope, t >= run.burn_in)
    surfaces = [cells.surface(name, quantity, each.result(quantity, moment)) for name, (cells, each) in found.items()]
    return surfaces, jumps.caveats()


def parameters_of_run(run: Run, quantity: str, moment: str | None) -> tuple[dict[str, float], list[Caveat]]:
    """By parameter. With a ``moment``, one that varies by level counts as one, and so does each variable."""
    found: dict[str, _Effects] = {}
    draws: dict[str, Draws] = {}
    kinds = ("parameter", "environment") if moment else ("parameter",)

    @cache
    def perturbed(program: Program) -> dict[str, Node]:
        named = {node: program.scope.named[node] for node in program.scope.inputs.values()}
        return {each.template if moment else each.name: node for node, each in named.items() if each.kind in kinds}

    jumps = _Jumps(run, perturbed)
    by_draw = {name: np.zeros(column.shape) for name, column in run.plan.columns.items()}
    for t, ipm, v, w in _steps(run):
        require_formulas(ipm)
        slopes = by_inputs(ipm.values, [(ipm.projection, v, w)], ipm.program.scope.inputs.values())
        for name in ipm.program.scope.draws:
            by_draw[name][t] = slopes.get(ipm.program.scope.inputs[name], 0)
        if ipm.level not in draws:
            draws[ipm.level] = Draws(ipm.program)
        draws[ipm.level].pull_back(ipm.values, slopes)
        jumps.watch(t, ipm)
        for name, node in perturbed(ipm.program).items():
            effects = found.setdefault(name, _Effects(value := ipm.values[node]))
            effects.add(value, slopes.get(node, np.zeros(np.shape(value))), t >= run.burn_in)
    for named, value, moves in moves_through_latent(run.projector, run.plan):
        if (name := named.template if moment else named.name) in found:
            found[name].add(value, sum(np.sum(by_draw[each] * move) for each, move in moves.items()), False)
    results: dict[str, float] = {}
    for name, effects in found.items():
        if np.ndim(result := effects.result(quantity, moment)):
            results |= {f"{name}[{at}]": float(each) for at, each in enumerate(result, 1)}
        else:
            results[name] = float(result)
    return results, jumps.caveats()
