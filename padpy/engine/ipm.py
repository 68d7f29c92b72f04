"""A built model: its kernels, its growth rate and its eigenvectors."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from padpy.compiler.mesh import mesh_of
from padpy.compiler.program import Program, compile_level
from padpy.engine import eigen
from padpy.engine.blocks import Block, make_block
from padpy.engine.operators import Projection
from padpy.errors import PadpyError, UndefinedError, listing, missing_key
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import NEXT, Node
from padpy.model.proto import ProtoIPM
from padpy.syntax.tree import names

if TYPE_CHECKING:
    import pandas as pd


Source = TypeVar("Source")
Result = TypeVar("Result")


class OnDemand(Mapping[str, Result], Generic[Source, Result]):
    """A mapping whose values are computed when they are asked for."""

    def __init__(self, kind: str, sources: Mapping[str, Source], compute: Callable[[Source], Result]) -> None:
        self._kind, self._sources, self._compute = kind, sources, compute

    def __getitem__(self, name: str) -> Result:
        if name not in self._sources:
            raise missing_key(self._kind, name, self._sources)
        return self._compute(self._sources[name])

    def __contains__(self, name: object) -> bool:
        return name in self._sources

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __repr__(self) -> str:
        return f"<{self._kind} by name: {listing(self._sources, 40)}>"


class IPM:
    """One level of a model in one environment, as numbers. Get one from ``padpy.build``.

    Vectors run over all states in the order of ``mesh``, and hold individuals per node.
    """

    def __init__(
        self,
        program: Program,
        values: Evaluation,
        blocks: Sequence[Block] | None = None,
        changes: Mapping[str, float] | None = None,
        survival_cap: float | None = None,
    ) -> None:
        """``changes`` are the parameters whose values differ from those that the program was compiled with."""
        self.program, self.values, self.survival_cap = program, values, survival_cap
        self.blocks = blocks or [make_block(program, index, values) for index in range(len(program.products))]
        self.projection = Projection(program, self.blocks)
        self.level = program.level
        self._changes = changes or {}

    @cached_property
    def proto(self) -> ProtoIPM:
        return self.program.proto.with_parameters(self._changes) if self._changes else self.program.proto

    @cached_property
    def dominant(self) -> tuple[float, np.ndarray]:
        """λ and a right eigenvector, which exists also where it is not unique."""
        return eigen.dominant(self.projection)

    @cached_property
    def _eigenvectors(self) -> tuple[np.ndarray, np.ndarray]:
        left, right = eigen.eigenvectors(self.projection, *self.dominant)
        return _read_only(left), _read_only(right)

    @property
    def lambda_(self) -> float:
        """The dominant eigenvalue λ of K: the asymptotic growth in one step."""
        return self.dominant[0]

    @property
    def stable_distribution(self) -> np.ndarray:
        """w with Kw = λw, summing to 1."""
        return self._eigenvectors[1]

    @property
    def reproductive_value(self) -> np.ndarray:
        """v with vK = λv, scaled so that v·w = 1."""
        return self._eigenvectors[0]

    @property
    def matrix(self) -> np.ndarray:
        """K over all states, as one dense matrix."""
        return self.projection.dense()

    @property
    def kernels(self) -> Mapping[str, np.ndarray]:
        """Each sub-kernel, with rows z' and columns z, bin width included."""
        return OnDemand(
            "kernel", {each.product.placement.name: each for each in self.blocks}, lambda each: each.values()
        )

    @property
    def roles(self) -> dict[str, str | None]:
        roles = self.proto.roles
        return {each.placement.name: roles[each.placement.kernel.name] for each in self.program.products}

    @property
    def mesh(self) -> dict[str, np.ndarray]:
        """The nodes of each state, and of each age of an aged one."""
        return {name: mesh_of(slot.state).nodes for name, slot in self.program.slots.items() if not slot.state.passing}

    @property
    def weights(self) -> dict[str, np.ndarray]:
        """The bin width at each node."""
        return {name: mesh_of(self.program.slots[name].state).weights for name in self.mesh}

    @property
    def vital_rates(self) -> Mapping[str, np.ndarray | float]:
        """Each rate that a kernel uses: a number, a vector over z or over z', or a matrix with rows z'."""
        program, values = self.program, self.values
        rates = {program.rate_names[node]: node for node, named in program.scope.named.items() if named.kind == "rate"}
        return OnDemand(
            "vital rate", rates, lambda node: _read_only(values[node][:, 0] if node.axes == NEXT else values[node])
        )

    @property
    def eviction_loss(self) -> dict[str, np.ndarray]:
        """For each density, the probability outside the domain by current size, before any correction."""
        losses: dict[str, np.ndarray] = {}
        for density in self.program.scope.densities.values():
            name = f"{density.owner} in {density.placement.name}" if density.owner in losses else density.owner
            losses[name] = density.loss(self.values)
        return losses

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(note.message for note in self.program.notes))

    def by_state(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        """Split a vector by state. A state with a time lag gives a matrix of (size before, size now)."""
        slots = [self.program.slots[name] for name in self.mesh]
        return {
            each.name: np.reshape(vector[each.span], (-1, each.state.bins) if each.lagged else -1) for each in slots
        }

    def to_frame(self, kernel: str | None = None) -> pd.DataFrame:
        """One kernel or all, with a row for each cell: kernel, start, end, z, z_next, value and density."""
        import pandas as pd

        frames = []
        placements = {each.placement.name: each.placement for each in self.program.products}
        for name in [kernel] if kernel else placements:
            values = self.kernels[name]
            start, end = mesh_of(placements[name].start_state), mesh_of(placements[name].end_state)
            sizes = {"z": start.nodes, "z_next": end.nodes[:, None]}
            sizes |= {"z_before": start.nodes[:, None, None]} if values.ndim == 3 else {}
            columns = {**sizes, "value": values, "density": values / end.weights[:, None]}
            flat = {key: np.broadcast_to(column, values.shape).ravel() for key, column in columns.items()}
            frames.append(
                pd.DataFrame({"kernel": name, "start": placements[name].start, "end": placements[name].end, **flat})
            )
        return pd.concat(frames, ignore_index=True)

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **named: float) -> IPM:
        """The same model with other parameter values. Only what depends on them is computed again."""
        changes = {**dict(values if values is not None else {}), **named}
        self.check_parameters(changes)
        return self.with_known_parameters(changes)

    def check_parameters(self, changes: Mapping[str, float]) -> None:
        for name in changes.keys() & self.program.scope.inputs.keys() - self.program.parameters.keys():
            raise PadpyError(f"'{name}' was fixed by environment=. Build the model again to change it.")
        if drawn := [each.name for each in self.proto.environment if each.name in changes and names(each.formula)]:
            raise PadpyError(f"'{drawn[0]}' is a formula or a draw. Change the proto, and build that.")
        self.proto.with_parameters(changes)

    def with_known_parameters(self, changes: Mapping[str, float]) -> IPM:
        """``with_parameters``, for names that ``check_parameters`` has passed."""
        nodes = self.program.parameters
        inputs = {nodes[name]: np.float64(value) for name, value in changes.items() if name in nodes}
        return self.with_inputs(inputs, changes)

    def with_inputs(self, inputs: Mapping[Node, Value], changes: Mapping[str, float] | None = None) -> IPM:
        """The model with other values at some of its program's inputs."""
        values, changed = self.values.changed(inputs), sum(node.inputs for node in inputs)
        if changed & self.program.scope.graph.shaping_inputs:
            raise PadpyError("That parameter decides the length of a vector. Change the proto, and build that.")
        cap = self.survival_cap
        blocks = [
            make_block(self.program, index, values) if cap or block.product.whole.inputs & changed else block
            for index, block in enumerate(self.blocks)
        ]
        ipm = IPM(self.program, values, blocks, {**self._changes, **(changes or {})})
        return ipm.with_survival_cap(cap) if cap else ipm

    def with_survival_cap(self, cap: float) -> IPM:
        """The model with the survival kernels' columns scaled down wherever together they sum to more than ``cap``."""
        check_cap(cap)
        program = self.program
        if program.periodic:
            raise UndefinedError("survival cannot be capped across seasons; cap each season's rate with pmin()")
        with np.errstate(divide="ignore", over="ignore"):
            factor = np.minimum(1, cap / np.maximum(self.part({"survival"}).apply_left(np.ones(program.size)), 0))
        blocks = [
            block.scaled(factor[program.slots[block.product.placement.start].span]) if role == "survival" else block
            for block, role in zip(self.blocks, program.roles, strict=True)
        ]
        return IPM(program, self.values, blocks, self._changes, min(cap, self.survival_cap or 1))

    def with_correction(self, method: str) -> IPM:
        """The same level, environment and population under another correction."""
        scope = self.program.scope
        program = compile_level(self.proto.with_eviction(method), self.level, scope.supplied)
        inputs = {node: self.values[scope.inputs[name]] for name, node in program.scope.inputs.items()}
        inputs |= {
            new.node: self.values[old.node] for new, old in zip(program.scope.censuses, scope.censuses, strict=True)
        }
        return IPM(program, Evaluation(inputs))

    def part(self, roles: Collection[str]) -> Projection:
        """The kernels that have these roles."""
        pairs = zip(self.blocks, self.program.roles, strict=True)
        return Projection(self.program, [block for block, role in pairs if role in roles])

    def __reduce__(self) -> tuple[Any, ...]:
        scope = self.program.scope
        inputs = [self.values[node] for node in scope.input_nodes]
        return _restore, (
            self.program.proto,
            self.level,
            dict(scope.supplied),
            inputs,
            self.survival_cap,
            self._changes,
        )

    def __repr__(self) -> str:
        title = " ".join(filter(None, (self.proto.id, self.proto.species, self.level and f"level {self.level}")))
        try:
            growth = f"λ = {self.lambda_:.7g}"
        except UndefinedError:
            growth = "λ undefined"
        return f"<IPM {title}: {growth}; kernels {listing(self.kernels, 8)}; {self.program.size} nodes>"


def _restore(
    compiled: ProtoIPM,
    level: str,
    supplied: dict[str, int],
    inputs: list[Value],
    cap: float | None,
    changes: Mapping[str, float],
) -> IPM:
    program = compile_level(compiled, level, supplied)
    ipm = IPM(program, Evaluation(dict(zip(program.scope.input_nodes, inputs, strict=True))), changes=changes)
    return ipm.with_survival_cap(cap) if cap else ipm


def _read_only(value: Value) -> Value:
    if not np.ndim(value):
        return float(value)
    view = value.view()
    view.setflags(write=False)
    return view


def check_cap(cap: float) -> None:
    if not 0 < cap <= 1:
        raise PadpyError(f"A cap on survival must be above 0 and at most 1, not {cap}.")
