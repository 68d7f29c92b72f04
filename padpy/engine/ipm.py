"""A built model: its kernels, its growth rate and its eigenvectors."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from padpy.engine import eigen
from padpy.engine.blocks import Block, make_block
from padpy.engine.inputs import environment_values, population_vector, supplied_lengths
from padpy.engine.mesh import mesh_of
from padpy.engine.operators import Projection
from padpy.engine.program import Program, compile_level, require_proto, reuse_or_compile
from padpy.errors import PadpyError, UndefinedError, listing, missing_key, warn
from padpy.model.proto import ProtoIPM
from padpy.syntax.evaluation import Evaluation
from padpy.syntax.functions import Value
from padpy.syntax.graph import NEXT, Node
from padpy.syntax.tree import names

if TYPE_CHECKING:
    import pandas as pd


class OnDemand(Mapping[str, Any]):
    """A mapping whose values are computed when they are asked for."""

    def __init__(self, kind: str, sources: Mapping[str, Any], compute: Callable[[Any], Any]) -> None:
        self._kind, self._sources, self._compute = kind, sources, compute

    def __getitem__(self, name: str) -> Any:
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

    def __init__(self, program: Program, values: Evaluation, blocks: Sequence[Block] | None = None) -> None:
        self._program, self._values = program, values
        self._blocks = blocks or [make_block(program, index, values) for index in range(len(program.products))]
        self._projection = Projection(program, self._blocks)
        self._cap: float | None = None
        self._changes: Mapping[str, float] = {}
        self.level = program.level

    @cached_property
    def proto(self) -> ProtoIPM:
        return self._program.proto.with_parameters(self._changes) if self._changes else self._program.proto

    @cached_property
    def _dominant(self) -> tuple[float, np.ndarray]:
        return eigen.dominant(self._projection)

    @cached_property
    def _eigenvectors(self) -> tuple[np.ndarray, np.ndarray]:
        left, right = eigen.eigenvectors(self._projection, *self._dominant)
        return _read_only(left), _read_only(right)

    @property
    def lambda_(self) -> float:
        """The dominant eigenvalue λ of K: the asymptotic growth in one step."""
        return self._dominant[0]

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
        return self._projection.dense()

    @property
    def kernels(self) -> Mapping[str, np.ndarray]:
        """Each sub-kernel, with rows z' and columns z, bin width included."""
        return OnDemand(
            "kernel", {each.product.placement.name: each for each in self._blocks}, lambda each: each.values()
        )

    @property
    def roles(self) -> dict[str, str | None]:
        roles = self.proto.roles
        return {each.placement.name: roles[each.placement.kernel.name] for each in self._program.products}

    @property
    def mesh(self) -> dict[str, np.ndarray]:
        """The nodes of each state, and of each age of an aged one."""
        return {name: mesh_of(slot.state).nodes for name, slot in self._program.slots.items() if not slot.state.passing}

    @property
    def weights(self) -> dict[str, np.ndarray]:
        """The bin width at each node."""
        return {name: mesh_of(self._program.slots[name].state).weights for name in self.mesh}

    @property
    def vital_rates(self) -> Mapping[str, Value]:
        """Each rate that a kernel uses: a number, a vector over z or over z', or a matrix with rows z'."""
        program, values = self._program, self._values
        rates = {program.rate_names[node]: node for node, named in program.scope.named.items() if named.kind == "rate"}
        return OnDemand(
            "vital rate", rates, lambda node: _read_only(values[node][:, 0] if node.axes == NEXT else values[node])
        )

    @property
    def eviction_loss(self) -> dict[str, np.ndarray]:
        """For each density, the probability outside the domain by current size, before any correction."""
        losses: dict[str, np.ndarray] = {}
        for density in self._program.scope.densities.values():
            name = density.owner + f" in {density.placement.name}" * (density.owner in losses)
            losses[name] = density.loss(self._values)
        return losses

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(note.message for note in self._program.notes))

    def by_state(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        """Split a vector by state. A state with a time lag gives a matrix of (size before, size now)."""
        slots = [self._program.slots[name] for name in self.mesh]
        return {
            each.name: np.reshape(vector[each.span], (-1, each.state.bins) if each.lagged else -1) for each in slots
        }

    def to_frame(self, kernel: str | None = None) -> pd.DataFrame:
        """One kernel or all, with a row for each cell: kernel, start, end, z, z_next, value and density."""
        import pandas as pd

        frames = []
        placements = {each.placement.name: each.placement for each in self._program.products}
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
        self._check_parameters(changes)
        return self._with_known_parameters(changes)

    def _check_parameters(self, changes: Mapping[str, float]) -> None:
        for name in changes.keys() & self._program.scope.inputs.keys() - self._program.parameters.keys():
            raise PadpyError(f"'{name}' was fixed by environment=. Build the model again to change it.")
        if drawn := [each.name for each in self.proto.environment if each.name in changes and names(each.formula)]:
            raise PadpyError(f"'{drawn[0]}' is a formula or a draw. Change the proto, and build that.")
        self.proto.with_parameters(changes)

    def _with_known_parameters(self, changes: Mapping[str, float]) -> IPM:
        nodes = self._program.parameters
        ipm = self._with_inputs({nodes[name]: np.float64(value) for name, value in changes.items() if name in nodes})
        ipm._changes = {**self._changes, **changes}
        return ipm

    def _with_inputs(self, inputs: Mapping[Node, Value]) -> IPM:
        values, changed = self._values.changed(inputs), sum(node.inputs for node in inputs)
        if changed & self._program.scope.graph.shaping_inputs:
            raise PadpyError("That parameter decides the length of a vector. Change the proto, and build that.")
        blocks = [
            make_block(self._program, index, values) if block.product.whole.inputs & changed or self._cap else block
            for index, block in enumerate(self._blocks)
        ]
        ipm = IPM(self._program, values, blocks)
        ipm._changes = self._changes
        return ipm.with_survival_cap(self._cap) if self._cap else ipm

    def with_survival_cap(self, cap: float) -> IPM:
        """The model with the survival kernels' columns scaled down wherever together they sum to more than ``cap``."""
        check_cap(cap)
        program = self._program
        if program.periodic:
            raise UndefinedError("survival cannot be capped across seasons; cap each season's rate with pmin()")
        with np.errstate(divide="ignore", over="ignore"):
            factor = np.minimum(1, cap / np.maximum(self._part({"survival"}).apply_left(np.ones(program.size)), 0))
        blocks = [
            block.scaled(factor[program.slots[block.product.placement.start].span]) if role == "survival" else block
            for block, role in zip(self._blocks, program.roles, strict=True)
        ]
        capped = IPM(program, self._values, blocks)
        capped._cap, capped._changes = min(cap, self._cap or 1), self._changes
        return capped

    def _with_eviction(self, method: str) -> IPM:
        """The same level, environment and population under another correction."""
        scope = self._program.scope
        program = compile_level(self.proto.with_eviction(method), self.level, scope.supplied)
        inputs = {node: self._values[scope.inputs[name]] for name, node in program.scope.inputs.items()}
        inputs |= {
            new.node: self._values[old.node] for new, old in zip(program.scope.censuses, scope.censuses, strict=True)
        }
        return IPM(program, Evaluation(inputs))

    def _part(self, roles: Collection[str]) -> Projection:
        pairs = zip(self._blocks, self._program.roles, strict=True)
        return Projection(self._program, [block for block, role in pairs if role in roles])

    def __reduce__(self) -> tuple[Any, ...]:
        scope = self._program.scope
        inputs = [self._values[node] for node in scope.input_nodes]
        return _restore, (self._program.proto, self.level, dict(scope.supplied), inputs, self._cap, self._changes)

    def __repr__(self) -> str:
        title = " ".join(filter(None, (self.proto.id, self.proto.species, self.level and f"level {self.level}")))
        try:
            growth = f"λ = {self.lambda_:.7g}"
        except UndefinedError:
            growth = "λ undefined"
        return f"<IPM {title}: {growth}; kernels {listing(self.kernels, 8)}; {self._program.size} nodes>"


def _restore(
    compiled: ProtoIPM,
    level: str,
    supplied: dict[str, int],
    inputs: list[Value],
    cap: float | None,
    changes: Mapping[str, float],
) -> IPM:
    program = compile_level(compiled, level, supplied)
    ipm = IPM(program, Evaluation(dict(zip(program.scope.input_nodes, inputs, strict=True))))
    ipm._changes = changes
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


def assemble(proto: ProtoIPM, level: object = None, environment: Any = None, population: Any = None) -> IPM:
    """``build``, without issuing the model's warnings."""
    require_proto(proto)
    given = dict(environment) if environment is not None else {}
    if chosen := {each.name: given.pop(each.name) for each in proto.indices if each.name in given}:
        if level is not None:
            raise PadpyError("Give the level either as level= or in the environment, not both.")
        level = chosen
    supplied = environment_values(given)
    lengths = supplied_lengths(proto, supplied)
    program, changed = reuse_or_compile(proto, level, lengths)
    if draws := list(program.scope.draws):
        raise PadpyError(
            f"The model draws {listing(draws)} anew in each step, so it has no single kernel. Fix each with "
            f"build(proto, environment={{'{draws[0]}': ...}}), or use padpy.simulate."
        ).within(proto.id)
    inputs = {
        program.parameters[name]: np.float64(value) for name, value in changed.items() if name in program.parameters
    }
    inputs |= {node: supplied[name] for name, node in program.scope.inputs.items() if name in supplied}
    if program.scope.censuses:
        if population is None:
            raise PadpyError(
                "The model depends on density, so it has no single kernel. Fix the population with "
                "build(proto, population=...), which may be 0, or use padpy.simulate or padpy.equilibrium."
            ).within(proto.id)
        inputs |= program.census(population_vector(program, population))
    try:
        ipm = IPM(program, Evaluation(inputs))
    except PadpyError as error:
        raise error.within(proto.id) from error.__cause__
    ipm.proto, ipm._changes = proto, changed
    return ipm


def build(proto: ProtoIPM, level: object = None, *, environment: Any = None, population: Any = None) -> IPM:
    """Turn a model into kernels.

    ``level`` picks one level of a parameter set. ``environment`` maps each random variable to a value.
    ``population`` fixes the density: a total, a count for each bin, or a mapping from states to either.
    """
    ipm = assemble(proto, level, environment, population)
    for message in ipm.warnings:
        warn(f"{proto.id}: {message}")
    return ipm


def as_ipm(model: IPM | ProtoIPM, level: object = None) -> IPM:
    """Analyses take a built model, or one that can be built as it is."""
    if not isinstance(model, IPM):
        return build(model, level)
    if level is not None:
        raise PadpyError("The model is already built, so it has its level. Give level= only with a ProtoIPM.")
    return model
