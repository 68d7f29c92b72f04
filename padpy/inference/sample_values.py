"""Sample values for a kernel's names, with which its formula can be tried without building the model."""

from collections.abc import Hashable
from zlib import crc32

import numpy as np

from padpy.caching import cached_property
from padpy.compiler.kernel_names import KernelNames
from padpy.compiler.level_scope import LevelScope
from padpy.errors import ModelError, PadpyError
from padpy.graph.calls import Scope
from padpy.graph.distributions import Use
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import NEXT, NOW, Node
from padpy.structure.parts import Kernel, State, VitalRate
from padpy.syntax.tree import Call, Expression, Name

POINTS = 16
_SAMPLE = (np.arange(POINTS) + 0.5) / POINTS
_JITTER = 1e-3  # enough to tell apart two parameters that happen to be equal
_FEW = 1e-3  # individuals per node, too few to crowd each other


def _noise(key: Hashable) -> float:
    """A number from 0.5 to 1 that depends on the key alone."""
    return 0.5 + crc32(str(key).encode()) / 2**33


class _Sampling(Scope):
    """What has no bearing on proportions, such as a density, is an arbitrary number."""

    @cached_property
    def written(self) -> dict[Node, Expression]:
        """How the user wrote each node: by its name, if it has one."""
        return {}

    @cached_property
    def _samples(self) -> Evaluation:
        return Evaluation()

    def _leaf(self, key: Hashable, value: Value, axes: int = 0) -> Node:
        length = np.size(value) if np.ndim(value) and not axes else 0
        return self.graph.leaf(("trial", key), np.asarray(value, float)[()], axes, length, is_input=True)

    def _arbitrary(self, key: Hashable) -> Node:
        """Marked as a function of the next size, so that it is never taken for a chance."""
        return self._leaf(("arbitrary", key), np.full((POINTS, 1), _noise(key)), NEXT)

    def _jittered(self, name: str, value: float) -> Node:
        if value > 1 and float(value).is_integer():  # it may be a count or a position
            return self._leaf(name, value)
        shift = _JITTER * _noise(name)
        return self._leaf(name, value * (1 - shift) if value else shift)

    def compile(self, expression: Expression) -> Node:
        try:
            node = super().compile(expression)
            value = self._samples[node]
        except (PadpyError, ValueError):  # building the model reports what is wrong with it
            return self._arbitrary(expression)
        if isinstance(expression, Call) and expression.function == "sum":
            node = self._leaf(node.number, value, node.axes)
        if not isinstance(self.written.get(node), Name):
            self.written[node] = expression
        return node

    def fit(self, nodes: list[Node]) -> list[Node]:
        if not any(node.axes for node in nodes):
            return nodes
        return [self._arbitrary(node.number) if node.length else node for node in nodes]

    def density(self, call: Call, use: Use) -> Node:
        if use.point is None or self.compile(use.point).axes & NEXT:
            return self._arbitrary(call)
        return super().density(call, use)


class SampledLevel(_Sampling, LevelScope):
    """Each parameter is moved a little, and each random variable is drawn once."""

    def input(self, name: str, template: str, kind: str, value: Value, length: int = 0) -> Node:
        if kind == "index":
            return self.graph.constant(value)
        if draw := self.draws.get(name):
            rng = np.random.default_rng(crc32(name.encode()))
            value = draw.sample(rng, *(self._samples[each] for each in draw.arguments))
        # A draw of 0, as of recruitment in a bad year, would hide the rest of the kernel.
        return self._leaf(name, value) if np.ndim(value) else self._jittered(name, float(value))

    def lacking(self, name: str, template: str) -> Node:
        return self._leaf(name, _noise(name))  # the caller of build may supply it

    def fault(self, error: ModelError) -> Node:
        return self._arbitrary(error.message)


class SampledKernel(_Sampling, KernelNames):
    """It also sees the rates of other kernels, since a stated chance of breeding may name one."""

    def __init__(self, level: SampledLevel, kernel: Kernel, age: dict[str, str]) -> None:
        super().__init__(level, age)
        taken = {*self.proto.parameters, *(variable.name for variable in self.proto.environment)}
        others = [rate for rate in self.proto.vital_rates if rate.name not in taken]
        self.rates = {self.spelled(rate.name): rate for rate in (*others, *self.listed_for(kernel))}

    def node_of(self, formula: Expression) -> Node:
        return self.level.define("a trial", None, lambda: self.compile(formula))

    def rate(self, rate: VitalRate) -> Node:
        node = super().rate(rate)
        if node.axes or node.inputs or node.length:
            return node
        return self._jittered(self.spelled(rate.name), self._samples[node])

    def size(self, name: str, state: State) -> Node:
        assert state.lower is not None and state.upper is not None
        sizes = state.lower + (state.upper - state.lower) * _SAMPLE
        if name.endswith("_2"):
            return self._leaf(name, sizes[:, None], NEXT)
        return self._leaf(name, np.roll(sizes, 1) if name.endswith("_0") else sizes, NOW)

    def width(self, name: str, state: State) -> Node:
        return self.graph.one

    def census(self, name: str, state: State, label: str) -> Node:
        few = _FEW * _noise(name)
        return self._leaf(name, few + _FEW * _SAMPLE, NOW) if state.bins > 1 else self._leaf(name, few)
