"""Trying kernels at sample sizes, to learn which chances they are proportional to, however they are written."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from padpy.caching import cached_property
from padpy.errors import PadpyError
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import NEXT, Node, upstream
from padpy.inference.sample_values import POINTS, SampledKernel, SampledLevel
from padpy.structure.model_structure import Structure
from padpy.structure.parts import Kernel
from padpy.syntax.tree import Call, Expression, Name, Number

WITH, AGAINST, UNRELATED = 1, -1, 0
"""A kernel is proportional to a chance p, to 1 − p, or to neither."""

_SAME = 1e-12
_NEGLIGIBLE = 1e-5  # a chance that stays this near 0 or 1 would match any other that does
_LOW, _HIGH = 0.23, 0.61  # the two values at which a chance is tried


def _forms(p: Value) -> list[Value]:
    """What a formula may hold in place of p: itself, its complement, their reciprocals, and the odds either way."""
    return [p, 1 - p, 1 / p, 1 / (1 - p), p / (1 - p), (1 - p) / p]


def _implied(x: np.ndarray) -> list[np.ndarray]:
    """p, if x is each of the forms in turn."""
    return [x, 1 - x, 1 / x, 1 - 1 / x, 1 / (1 + 1 / x), 1 / (1 + x)]


@dataclass(frozen=True)
class Chance:
    """A probability, with every node that stands for it and the number of that node's form."""

    formula: Expression
    nodes: Mapping[Node, int]

    def at(self, value: float) -> dict[Node, Value]:
        forms = _forms(np.float64(value))
        return {node: np.full(POINTS, forms[form]) if node.axes else forms[form] for node, form in self.nodes.items()}


class Trial:
    """The kernels out of one state. ``spelling`` gives each index, and the age, its value."""

    def __init__(self, proto: Structure, kernels: Sequence[Kernel], spelling: Mapping[str, str]) -> None:
        values = {index.name: spelling[index.name] for index in proto.indices}
        age = {"age": spelling["age"]} if proto.ages and "age" in spelling else {}
        self._level = SampledLevel(proto, values, {})
        self._scopes = {each.name: SampledKernel(self._level, each, age) for each in kernels}
        self._kernels, self._values = kernels, Evaluation()

    @cached_property
    def _roots(self) -> dict[str, Node]:
        return {each.name: self._scopes[each.name].node_of(each.formula) for each in self._kernels}

    @cached_property
    def _held_by(self) -> dict[str, set[Node]]:
        return {name: set(upstream([root])) for name, root in self._roots.items()}

    def _sample(self, node: Node) -> np.ndarray | None:
        """A node's value at each sample size, unless it is a bare number or no function of the present alone."""
        if node.length or node.axes & NEXT or not (node.axes or node.inputs):
            return None
        return np.broadcast_to(self._values[node], POINTS)

    @cached_property
    def _candidates(self) -> tuple[list[Node], np.ndarray]:
        """The nodes that could stand for a chance, and that chance by form, node and size."""
        samples = {node: self._sample(node) for node in upstream(self._roots.values())}
        nodes = [node for node, sample in samples.items() if sample is not None]
        with np.errstate(all="ignore"):
            return nodes, np.array(_implied(np.array([samples[node] for node in nodes]).reshape(-1, POINTS)))

    @cached_property
    def _in_order(self) -> tuple[np.ndarray, np.ndarray]:
        """The candidates' chances at the first size, sorted so that they can be searched, and the node of each."""
        nodes, implied = self._candidates
        order = np.argsort(firsts := implied[:, :, 0].ravel())
        return firsts[order], order % max(len(nodes), 1)

    def _standing_for(self, p: np.ndarray | None) -> dict[Node, int]:
        if p is None or not (p.min() >= 0 and _NEGLIGIBLE < p.max() <= 1 and p.min() < 1 - _NEGLIGIBLE):
            return {}
        (nodes, implied), (firsts, owners) = self._candidates, self._in_order
        near = np.unique(owners[slice(*np.searchsorted(firsts, [p[0] - _SAME, p[0] + _SAME]))])
        matches = (np.abs(implied[:, near] - p) < _SAME).all(axis=2)
        return {nodes[near[at]]: int(matches[:, at].argmax()) for at in np.flatnonzero(matches.any(axis=0))}

    def chance(self, formula: Expression, kernel: Kernel) -> Chance:
        """A formula as a chance. It has no nodes if the kernels do not hold it."""
        return Chance(formula, self._standing_for(self._sample(self._scopes[kernel.name].node_of(formula))))

    def chances(self, kernel: Kernel) -> Iterator[Chance]:
        """The chances that a kernel holds and their complements, each before those that it is computed from."""
        held = upstream([self._roots[kernel.name]])
        written, seen = self._level.written | self._scopes[kernel.name].written, set[Node]()
        for node in reversed(held):
            if node in seen or node not in written or (sample := self._sample(node)) is None:
                continue
            formula = written[node]
            if sample.min() >= 1:
                sample, formula = 1 / sample, Call("/", (Number(1.0), formula))
            for p, fallback in ((sample, formula), (1 - sample, Call("-", (Number(1.0), formula)))):
                if nodes := self._standing_for(p):
                    seen.update(nodes)
                    same = [written[each] for each, form in nodes.items() if form == 0 and each in written]
                    yield Chance(min([*same, fallback], key=lambda each: not isinstance(each, Name)), nodes)

    def response(self, kernels: Sequence[Kernel], chance: Chance, held: Iterable[Chance] = ()) -> int:
        """How all these kernels follow a chance while the ``held`` ones stay put. Those that are 0 have no say."""
        if not any(node in self._held_by[each.name] for node in chance.nodes for each in kernels):
            return UNRELATED
        return _response([self._roots[each.name] for each in kernels], chance, held)

    def is_factor(self, chance: Chance, formula: Expression, kernel: Kernel) -> bool:
        root = self._scopes[kernel.name].node_of(formula)
        return not chance.nodes.keys().isdisjoint(upstream([root])) and _response([root], chance, ()) == WITH


def _response(roots: list[Node], chance: Chance, held: Iterable[Chance]) -> int:
    fixed = {node: value for each in held for node, value in each.at(_HIGH).items()}
    try:
        trials = [Evaluation(chance.at(value) | fixed) for value in (_LOW, _HIGH)]
        low, high = (np.nan_to_num(np.concatenate([np.ravel(each[root]) for root in roots])) for each in trials)
    except PadpyError:  # a user's function need not take these values
        return UNRELATED
    for direction, ratio in ((WITH, _LOW / _HIGH), (AGAINST, (1 - _LOW) / (1 - _HIGH))):
        if high.any() and np.allclose(low / ratio, high, rtol=1e-9, atol=1e-250):
            return direction
    return UNRELATED
