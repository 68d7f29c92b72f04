"""Quick estimates of one level's λ under a correction, and a count of the work that they take.

Work is counted in the cells of kernels that are computed, so that a search ends at the same point on any machine.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from padpy.analysis.perturbation.gradients import of_lambda
from padpy.caching import cached_property
from padpy.checks.checked_model import as_it_stands, seeded_run
from padpy.compiler.program import Program
from padpy.dynamics.simulation import DEFAULT_STEPS
from padpy.engine import eigen
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError
from padpy.graph.nodes import NEXT, NOW, upstream
from padpy.model.proto import ProtoIPM

_A_CALL = 1000  # the cells that could be computed in the time of a small step in Python
_CELLS_A_PRODUCT = 0.05  # multiplying by a cell, as a share of computing one
_PRODUCTS_FOR_LAMBDA = 40
_BUILDS_WHEN_RARE, _BUILDS_TO_SETTLE = 15, 300
_SHORT_RUN, _SETTLING_STEPS = 30, 8
_LEAST_DOUBT_OF_A_RUN = 0.01
_DOUBT_IF_UNSETTLED = 0.03


class Estimate(NamedTuple):
    """λ, how far off that may be, and the model that it came from: with random variables, that of one step."""

    growth: float
    doubt: float
    ipm: IPM | None = None
    population: str = ""
    """Under density dependence, the words for the population at which an exact λ holds."""


@dataclass
class Level:
    """One level of the entry as it is typed. ``growth`` is None if it cannot be built."""

    proto: ProtoIPM
    program: Program
    fails: bool
    """Whether it misses its target, or cannot be built."""
    growth: float | None
    growth_by_step: np.ndarray | None
    """That of its seeded run, if it has random variables."""
    work: float = 0
    """What the estimates have cost so far."""

    @cached_property
    def ipm(self) -> IPM | None:
        with suppress(PadpyError):
            if self.proto.stochastic:
                return seeded_run(self.proto, self.program.level, 1, seed=0).model_at(0)
            return as_it_stands(self.proto, self.program.level)
        return None

    @cached_property
    def slopes(self) -> Mapping[str, float]:
        """The exact derivative of λ by each parameter; none where λ has no derivatives."""
        with suppress(PadpyError), np.errstate(all="ignore"):
            return of_lambda(self.ipm) if self.ipm else {}
        return {}

    def estimate(self, parameters: Mapping[str, float], corrected: Callable[[], ProtoIPM]) -> Estimate:
        """With other ``parameters`` or, if there are none, for the ``corrected`` model. It raises if that is absurd."""
        if self.proto.stochastic:
            self.work += self._work_of_run(_SHORT_RUN)
            return self._from_short_run(corrected())
        if parameters and self.ipm:
            changed = sum(node.inputs for name, node in self.program.parameters.items() if name in parameters)
            self.work += self._work_of_building(changed) * self._builds(compiled=False) + self._work_of_lambda
            ipm = self.ipm.with_known_parameters(parameters)
        else:
            self.work += self.work_of_rebuilding
            ipm = as_it_stands(corrected(), self.program.level)
        if ipm.settled:
            return Estimate(ipm.lambda_, 0, ipm)
        growth, is_settled = eigen.rough_radius(ipm.projection)
        return Estimate(growth, 0 if is_settled else _DOUBT_IF_UNSETTLED * growth, ipm)

    def _from_short_run(self, proto: ProtoIPM) -> Estimate:
        """The entry's own run has the same first draws, and shows how much better or worse than usual those were."""
        run = seeded_run(proto, self.program.level, _SHORT_RUN, seed=0)
        run.require_survivors()
        logs = np.log(run.growth[_SETTLING_STEPS:])
        mean, rest = logs.mean(), logs - logs.mean()
        if self.growth and self.growth_by_step is not None:
            typed = np.log(self.growth_by_step[_SETTLING_STEPS:_SHORT_RUN])
            deviations = typed - typed.mean()
            slope = rest @ deviations / (deviations @ deviations or 1)
            mean, rest = mean - slope * (typed.mean() - math.log(self.growth)), rest - slope * deviations
        growth = float(np.exp(mean))
        doubt = growth * (2 * rest.std() / math.sqrt(len(rest)) + _LEAST_DOUBT_OF_A_RUN)
        return Estimate(growth, min(doubt, growth / 4), run.model_at(0))

    @cached_property
    def work_of_rebuilding(self) -> float:
        """For the exact λ of a corrected entry."""
        if self.proto.stochastic:
            return self._work_of_run(DEFAULT_STEPS)
        return self._work_of_compiling + self._work_of_building() * self._builds(compiled=True) + self._work_of_lambda

    def _builds(self, compiled: bool) -> int:
        """A model that depends on the population is built many times, to see whether and where its shares settle."""
        if self.ipm and self.ipm.settled:
            return _BUILDS_TO_SETTLE
        return _BUILDS_WHEN_RARE if compiled and self.program.scope.censuses else 1

    def _work_of_run(self, steps: int) -> float:
        drawn = sum(self.program.scope.inputs[name].inputs for name in self.program.scope.draws)
        each_step = 15 * _A_CALL + self._work_of_building(drawn) + self._work_of_lambda / _PRODUCTS_FOR_LAMBDA
        return self._work_of_compiling + self._work_of_building() + steps * each_step

    @cached_property
    def _work_of_compiling(self) -> float:
        nodes = upstream(product.whole for product in self.program.products)
        return _A_CALL * (3 * len(nodes) + len(self.proto.parameters))

    @cached_property
    def _work_of_lambda(self) -> float:
        program = self.program
        cells = sum(program.cells([each]) for each in program.products) + 50 * program.size
        return _PRODUCTS_FOR_LAMBDA * (_A_CALL * (1 + len(program.products)) + _CELLS_A_PRODUCT * cells)

    def _work_of_building(self, changed: int = 0) -> float:
        """Of computing what depends on these inputs, or everything."""
        return 8 * _A_CALL * len(self.program.products) + sum(
            cells for inputs, cells in self._matrices if not changed or inputs & changed
        )

    @cached_property
    def _matrices(self) -> list[tuple[int, int]]:
        """The inputs and the number of cells of each term that varies with both sizes."""
        terms = {
            node: self.program.cells([product])
            for product in self.program.products
            if product.core
            for node in (*product.core.plan, product.core)
            if node.axes & NOW and node.axes & NEXT and not node.is_a("label", "distribution")
        }
        return [(node.inputs, cells) for node, cells in terms.items()]
