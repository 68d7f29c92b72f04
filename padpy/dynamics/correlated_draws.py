"""Drawing all steps of a run's random variables at once, from normal scores that are correlated from step to step."""

from collections.abc import Callable, Mapping
from graphlib import TopologicalSorter

import numpy as np

from padpy.caching import cached_property
from padpy.compiler.rewriting import Named
from padpy.dynamics.level_choice import LevelChooser
from padpy.dynamics.plans import Plan
from padpy.dynamics.projector import Projector
from padpy.dynamics.quantile_draws import ScoredDraw
from padpy.graph.batches import BatchEvaluation
from padpy.graph.evaluation import Evaluation
from padpy.graph.nodes import upstream

Columns = dict[str, np.ndarray]
"""Values by the name that a level gives their variable, with a row a step. A row is NaN if its level lacks it."""

_OF_KINDS = ("sample", "Bernoulli", "Multinom")
_STREAM = 2  # replicate r has the stream (r,), its individuals (r, 1), and the scores of its variable i (r, 2, i)


class Variable:
    """One random variable, with its draw at each level that uses it. Levels are given by their positions."""

    def __init__(self, name: str, draws: Mapping[int, ScoredDraw]) -> None:
        self.name, self.draws = name, draws
        self.example = next(iter(draws.values()))
        self.width = max(each.width for each in draws.values())
        self.repeats = self.example.family in _OF_KINDS or not self.example.has_quantiles
        """Whether it persists as a level does, by keeping its value."""
        self.sources = {
            each.program.scope.named[node]: node
            for each in draws.values()
            for node in upstream(each.draw.arguments)
            if node.operation is None and node.inputs
        }
        """The parameters, indices and variables in its arguments."""

    def following(self, last: np.ndarray, fresh: np.ndarray, chance: np.ndarray, latent: float) -> np.ndarray:
        """The next scores, correlated by ``latent`` with the last, from fresh ones and a uniform number."""
        if self.repeats and latent > 0:
            return np.where(chance < latent, last, fresh)
        return latent * last + (1 - latent**2) ** 0.5 * fresh


class Steps:
    """Some steps, whose variables are drawn one after another. ``changes`` are other values of parameters."""

    def __init__(self, positions: np.ndarray, given: Columns, changes: Mapping[str, float]) -> None:
        self._positions, self.columns, self._changes = positions, dict(given), changes

    def arguments(self, variable: Variable) -> list[tuple[ScoredDraw, np.ndarray, list[np.ndarray]]]:
        """For each level: the draw, the steps at that level, and their arguments."""
        found = []
        for position, draw in variable.draws.items():
            if (rows := np.flatnonzero(self._positions == position)).size:
                inputs = draw.program.scope.inputs
                shared = Evaluation({inputs[x]: np.float64(value) for x, value in self._changes.items() if x in inputs})
                known = {inputs[name]: column[rows] for name, column in self.columns.items() if name in inputs}
                batch = BatchEvaluation(shared, known, len(rows))
                shaped = [np.reshape(batch[x], (len(rows) if batch.varies(x) else 1, -1)) for x in draw.draw.arguments]
                found.append((draw, rows, shaped))
        return found

    def sampler(self, variable: Variable, strict: bool = True) -> Callable[[np.ndarray], np.ndarray]:
        """From scores to the variable's values, which are also kept for the variables that depend on it."""
        by_level = self.arguments(variable)

        def sample(scores: np.ndarray) -> np.ndarray:
            values = np.full(scores.shape, np.nan)
            for draw, rows, arguments in by_level:
                values[rows, : draw.width] = draw.values(arguments, scores[rows, : draw.width], strict)
                empty = np.full((len(scores), draw.width) if draw.node.length else len(scores), np.nan)
                column = self.columns.setdefault(draw.name, empty)
                column.reshape(len(scores), -1)[rows] = values[rows, : draw.width]
            return values

        return sample


class CorrelatedDraws:
    """The random variables at all levels that a chooser may take, each listed after those that it depends on."""

    def __init__(self, projector: Projector, chooser: LevelChooser) -> None:
        self.projector, self.chooser = projector, chooser
        draws: dict[str, dict[int, ScoredDraw]] = {}
        for position in chooser.possible:
            program = projector.program(chooser.levels[position])
            for name, draw in program.scope.draws.items():
                draws.setdefault(draw.variable.name, {})[position] = ScoredDraw(program, name)
        variables = {name: Variable(name, by_level) for name, by_level in draws.items()}
        written = {each.name: name for name, by_level in draws.items() for each in by_level.values()}
        self._parents = {
            name: sorted({written[each.name] for each in variable.sources if each.name in written})
            for name, variable in variables.items()
        }
        self.variables = {name: variables[name] for name in TopologicalSorter(self._parents).static_order()}

    @cached_property
    def parameters(self) -> dict[Named, float]:
        """Those that the draws depend on, with their values."""
        sources = (each for variable in self.variables.values() for each in variable.sources.items())
        return {named: float(node.value) for named, node in sources if named.kind == "parameter"}

    def lineage(self, name: str) -> set[str]:
        """The variable, and all draws on which its distribution depends."""
        return {name}.union(*map(self.lineage, self._parents[name]))

    def given_sources(self, name: str) -> list[str]:
        """The names that ``environment=`` supplies, and on which this variable's distribution depends."""
        sources = {source.name for each in self.lineage(name) for source in self.variables[each].sources}
        return sorted(sources & self.projector.supplied.keys())

    def fixed_arguments(self, name: str, changes: Mapping[str, float]) -> list[np.ndarray] | None:
        """The variable's arguments, if they are the same in every step."""
        if self._parents[name] or self.given_sources(name):
            return None
        variable = self.variables[name]
        first, *others = (each for *_, each in Steps(np.array([*variable.draws]), {}, changes).arguments(variable))
        return first if all(all(map(np.array_equal, first, other)) for other in others) else None

    def columns(self, plan: Plan, stream: np.random.SeedSequence, latent: Mapping[str, float]) -> Columns:
        """The plan's given values, and its draws. The random numbers depend on neither ``latent`` nor parameters."""
        given = {name: column for name, column in plan.columns.items() if name in self.projector.supplied}
        steps, order = Steps(plan.positions, given, {}), [each.name for each in self.projector.proto.environment]
        for name, variable in self.variables.items():
            seed = np.random.SeedSequence(stream.entropy, spawn_key=(*stream.spawn_key, _STREAM, order.index(name)))
            normal, uniform = map(np.random.default_rng, seed.spawn(2))
            scores, chances = normal.standard_normal((len(plan), variable.width)), uniform.random(len(plan))
            for t in range(1, len(plan)) if latent.get(name) else ():
                scores[t] = variable.following(scores[t - 1], scores[t], chances[t], latent[name])
            steps.sampler(variable)(scores)
        return steps.columns
