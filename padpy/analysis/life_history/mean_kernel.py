"""The mean kernel of a model over its levels, or over the steps of a run."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import product
from typing import Any, NoReturn

import numpy as np

from padpy.analysis.life_history.life_cycle import LifeCycle
from padpy.compiler.program import Program
from padpy.engine.blocks import Block
from padpy.engine.breeding_chances import Inputs, inputs_of
from padpy.engine.frequencies import Settled, settle_again
from padpy.engine.individual_fates import Fates
from padpy.engine.ipm import IPM, model_of
from padpy.engine.jacobian import LinearMap
from padpy.engine.kernels import capped, make_kernels
from padpy.engine.normals.large import LargeNormal
from padpy.engine.normals.sums import NormalSum
from padpy.errors import UndefinedError, listing
from padpy.graph.evaluation import Evaluation
from padpy.graph.nodes import upstream

_MOST_KINDS_OF_ROWS = 16


class MeanIPM(IPM):
    """Each kernel is a mean of kernels. A change is made in each of those, and their mean is taken again.

    ``members`` has what gave each of them. They are built anew when they are needed, since a run has hundreds.
    """

    is_mean = True

    def __init__(
        self,
        program: Program,
        values: Evaluation,
        blocks: Sequence[Block],
        members: list[Inputs],
        changes: Mapping[str, float],
        survival_cap: float | None,
    ) -> None:
        super().__init__(program, values, blocks, changes, survival_cap)
        self.members = members

    def sources(self) -> Iterator[IPM]:
        for member in self.members:
            kernels = make_kernels(member.program, member.values)
            yield model_of(capped(kernels, self.survival_cap) if self.survival_cap else kernels, None, self._changes)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise UndefinedError("a mean kernel has no vital rates of its own; analyse each level")

    vital_rates = eviction_loss = property(_refuse)
    with_inputs = _refuse

    def _changed(self, change: Callable[[IPM], IPM], changes: Mapping[str, float] | None = None) -> IPM:
        mean = _mean_of(map(change, self.sources()), {**self._changes, **(changes or {})})
        return _with_settled_frequencies(mean, self.settled.total) if self.settled else mean

    def drawing_parameters(self) -> set[str]:
        """The parameters of the draws. The members' draws are made, so a change in these would not reach them."""
        moving = set()
        for program in {member.program for member in self.members}:
            used = set(upstream(argument for draw in program.scope.draws.values() for argument in draw.arguments))
            moving |= {name for name, node in program.parameters.items() if node in used}
        return moving

    def with_known_parameters(self, changes: Mapping[str, float]) -> IPM:
        if drawing := self.drawing_parameters() & changes.keys():
            raise UndefinedError(f"the mean kernel of a run holds draws that were made with {listing(sorted(drawing))}")
        return self._changed(lambda ipm: ipm.with_known_parameters(changes), changes)

    def with_survival_cap(self, cap: float) -> IPM:
        return self._changed(lambda ipm: ipm.with_survival_cap(cap))

    def with_correction(self, method: str) -> IPM:
        return self._changed(lambda ipm: ipm.with_correction(method))

    def at_population(self, population: np.ndarray) -> IPM:
        return _mean_of((ipm.at_population(population) for ipm in self.sources()), self._changes)

    def jacobian(self, population: np.ndarray) -> LinearMap:
        steps = [ipm.jacobian(population) for ipm in self.sources()]
        return lambda v: np.mean([step(v) for step in steps], axis=0)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (list(self.sources()), self._changes, self.settled)


def _restore(sources: list[IPM], changes: Mapping[str, float], settled: Settled | None) -> IPM:
    mean = _mean_of(sources, changes)
    mean.settled = settled
    return mean


def fates_of(ipm: IPM) -> Fates:
    """What can become of one individual in a step. A mean kernel has the mean chances of its members."""
    return Fates(ipm, ipm.members if isinstance(ipm, MeanIPM) else ())


def mean_ipm(members: Iterable[IPM]) -> IPM:
    """If the members depend on frequencies, so does their mean, which is taken where its own frequencies settle."""
    totals = set()

    def noted(ipm: IPM) -> IPM:
        if ipm.settled:
            totals.add(ipm.settled.total)
        return ipm

    mean = _mean_of(map(noted, members), {})
    return _with_settled_frequencies(mean, min(totals)) if totals else mean


def _with_settled_frequencies(mean: MeanIPM, total: float) -> IPM:
    kernels, settled = settle_again(mean, total)
    assert isinstance(kernels, MeanIPM)
    kernels.settled = settled
    return kernels


class _Total:
    """A sum of blocks in one place. Those that share their rows are summed without the cells of each, if possible.

    Blocks without a core, as births are, add their columns. Large normal densities go into a ``NormalSum``.
    """

    def __init__(self, example: Block) -> None:
        self._example = example
        self._cells: np.ndarray | None = None
        self._by_rows: dict[bytes, Block] = {}
        self._normals = NormalSum(example.middle) if isinstance(example.middle, LargeNormal) else None

    def add(self, block: Block) -> None:
        if block.middle is None and (alike := self._by_rows.get(rows := block.rows.tobytes())):
            np.add(alike.columns, block.columns, out=alike.columns)
        elif block.middle is None and len(self._by_rows) < _MOST_KINDS_OF_ROWS:
            self._by_rows[rows] = replace(block, columns=block.columns.copy())
        elif not self._added_as_normal(block):
            self._add_cells(block.values())

    def _added_as_normal(self, block: Block) -> bool:
        if self._normals is None or not isinstance(block.middle, LargeNormal):
            return False
        return np.array_equal(block.rows, self._example.rows) and self._normals.add(block.middle, block.columns)

    def _add_cells(self, cells: np.ndarray) -> None:
        self._cells = cells if self._cells is None else np.add(self._cells, cells, out=self._cells)

    def divided_by(self, count: int) -> Block:
        if self._normals:
            self._add_cells(self._normals.cells() * self._example.rows[:, None])
        if self._cells is None and len(self._by_rows) == 1:
            (only,) = self._by_rows.values()
            return replace(only, columns=only.columns / count, factored=False)
        cells = sum((each.values() for each in self._by_rows.values()), 0 if self._cells is None else self._cells)
        return self._example.with_kernel(np.divide(cells, count))


def _mean_of(members: Iterable[IPM], changes: Mapping[str, float]) -> MeanIPM:
    """The members are read one by one, so that only their sum is held."""
    totals: dict[Hashable, _Total] = {}
    inputs = []
    for ipm in members:
        inputs.append(inputs_of(ipm))
        for block in _whole_steps(ipm) if ipm.program.periodic else ipm.blocks:
            placement = block.product.placement
            if (key := (placement.kernel.name, placement.start, placement.end)) not in totals:
                totals[key] = _Total(block)
            totals[key].add(block)
    blocks = [total.divided_by(len(inputs)) for total in totals.values()]
    # Levels may differ in which kernels they have, and the mean has them all.
    program = copy(ipm.program)
    program.products, program.level = [block.product for block in blocks], ""
    vars(program).pop("roles", None)
    return MeanIPM(program, ipm.values, blocks, inputs, changes, ipm.survival_cap)


def _whole_steps(ipm: IPM) -> Iterator[Block]:
    """A block for each role and pair of states, with the seasons multiplied out: their means would not do."""
    program, cycle = ipm.program, LifeCycle(ipm)
    slots = [slot for slot in program.slots.values() if not slot.state.passing]
    examples = {ipm.roles[each.placement.name]: each for each in program.products}
    # While a role is unclear, the whole goes under that kernel's name, and stays unclear.
    for role, like in ({None: examples[None]} if None in examples else examples).items():
        matrix = cycle.part(role).dense() if role else ipm.matrix
        for start, end in product(slots, slots):
            placement = replace(
                like.placement,
                name=f"{role or 'all'} from {start.name} to {end.name}",
                start=start.name,
                end=end.name,
                start_state=start.state,
                end_state=end.state,
            )
            core = matrix[end.span, start.span]
            yield Block(replace(like, placement=placement), np.ones(len(core)), core, np.ones(core.shape[1]), False)
