"""The built model: its growth rate, eigenvectors, kernels and vital rates by name, and changed copies of it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from padpy.caching import cached_property
from padpy.compiler.mesh import mesh_of
from padpy.compiler.mesh_nodes import bin_mean
from padpy.compiler.program import Program, compile_level
from padpy.engine import eigen, frequencies
from padpy.engine.blocks import Block, first_values
from padpy.engine.build_defaults import fixed_by
from padpy.engine.kernels import Kernels, capped, check_cap, make_kernels, recomputed
from padpy.engine.user_input import node_values
from padpy.errors import PadpyError, UndefinedError, listing, missing_key, warn
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import NEXT, Node
from padpy.model.matrices import LOST_FREQUENCIES, given_stage_names
from padpy.model.matrix_elements import with_elements
from padpy.model.proto import ProtoIPM
from padpy.structure.user_input import by_name, flat_parameters, updated_parameters, vector_of
from padpy.syntax.tree import names
from padpy.terminal import printable_repr

if TYPE_CHECKING:
    import pandas as pd


Source = TypeVar("Source")
Result = TypeVar("Result")


class OnDemand(Mapping[str, Result], Generic[Source, Result]):
    """A mapping whose values are computed when they are asked for."""

    def __init__(self, kind: str, sources: Mapping[str, Source], compute: Callable[[Source], Result]) -> None:
        self._kind, self._sources, self._compute = kind, sources, compute

    def __getitem__(self, name: str) -> Result:
        if not isinstance(name, str) or name not in self._sources:
            raise missing_key(self._kind, name, self._sources)
        return self._compute(self._sources[name])

    def __contains__(self, name: object) -> bool:
        return name in self._sources

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    @printable_repr
    def __repr__(self) -> str:
        return f"<{self._kind} by name: {listing(self._sources, 40)}>"


class IPM(Kernels):
    """A built model: its kernels as matrices, with λ and the eigenvectors. ``padpy.build`` returns it.

    It describes one level, such as a site or a year, in one environment. A vector has a value for each bin of each
    state, in the order of ``mesh``. A population vector counts the individuals in each bin, and is no density.

    You never need to pass the arguments below, since ``padpy.build`` does.

    Parameters
    ----------
    program : Program
        The formulas of one level, compiled.
    values : Evaluation
        The values of the parameters, the environment and the population.
    blocks : sequence of Block, optional
        The kernels, if they are already computed.
    changes : mapping, optional
        The parameters whose values have changed since the program was compiled.
    survival_cap : float, optional
        The cap on survival that has already been applied to the blocks.
    settled : Settled, optional
        If the kernels depend on frequencies, such as a sex ratio: those at which the population settles.

    Examples
    --------
    >>> ipm = padpy.build(padpy.examples().proto("carpo1"))
    >>> list(ipm.kernels)
    ['P', 'F']
    """

    is_mean = False  # of several levels or steps, so that its program's formulas do not give its kernels

    def __init__(
        self,
        program: Program,
        values: Evaluation,
        blocks: Sequence[Block] | None = None,
        changes: Mapping[str, float] | None = None,
        survival_cap: float | None = None,
        settled: frequencies.Settled | None = None,
    ) -> None:
        super().__init__(program, values, blocks, survival_cap)
        self.level, self.settled = program.level, settled
        self._changes = changes or {}

    @cached_property
    def proto(self) -> ProtoIPM:
        """The model's formulas, with this level, environment and population, so that ``padpy.build`` repeats it."""
        proto = cast("ProtoIPM", self.program.proto)  # the compiler knows it only as a Structure
        proto = proto.with_parameters(self._changes) if self._changes else proto
        fixed = fixed_by(self.program, self.values, rare=self.settled is not None)
        if (fixed, self.survival_cap) == (proto.fixed, proto.survival_cap):
            return proto
        return replace(proto, fixed=fixed, survival_cap=self.survival_cap)

    def sources(self) -> Iterator[IPM]:
        """The models whose formulas give this one's kernels: itself, or those that it is the mean of."""
        yield self

    @property
    def frequency_dependent(self) -> bool:
        """Whether the kernel depends on frequencies, such as a sex ratio, but not on the population's size.

        Such a model is built at the frequencies where the population settles.
        """
        return self.settled is not None and self.settled.total == frequencies.ANY_TOTAL

    @cached_property
    def dominant(self) -> tuple[float, np.ndarray]:
        """λ and a right eigenvector, which exists also where it is not unique."""
        if self.settled:
            return frequencies.growth_at(self, self.settled), read_only(self.settled.shares)
        growth, right = eigen.dominant(self.projection)
        return growth, read_only(right)

    @cached_property
    def _eigenvectors(self) -> tuple[np.ndarray, np.ndarray]:
        growth, right = self.dominant
        if self.settled and growth > 0:
            left = frequencies.reproductive_value(self, self.settled)
        else:
            left, right = eigen.eigenvectors(self.projection, growth, right)
        return read_only(left), read_only(right)

    @property
    def lambda_(self) -> float:
        """λ, the factor by which the population grows in a step in the long run: the dominant eigenvalue of K."""
        return self.dominant[0]

    @property
    def stable_distribution(self) -> np.ndarray:
        """The share of the population in each bin in the long run: the vector w with Kw = λw, summing to 1."""
        return self.dominant[1] if self.settled and self.lambda_ > 0 else self._eigenvectors[1]

    @property
    def reproductive_value(self) -> np.ndarray:
        """How much an individual in each bin contributes to the future population.

        It is the vector v with vK = λv, scaled so that v·w = 1 for the stable distribution w. In a frequency-dependent
        model, the Jacobian takes the place of K.
        """
        self.require_reproductive_values()
        return self._eigenvectors[0]

    def require_reproductive_values(self) -> None:
        """Raise UndefinedError if this is a matrix that cannot show what individuals are worth."""
        if self.program.proto.metadata.get(LOST_FREQUENCIES):
            raise UndefinedError(
                "the matrix was collapsed from a model that depends on frequencies, such as a sex ratio, and cannot "
                "show how they respond to a change; analyse the model itself"
            )

    @property
    def matrix(self) -> np.ndarray:
        """The whole projection matrix K, which combines all kernels and all states, as a NumPy array."""
        return self.projection.dense()

    @property
    def kernels(self) -> Mapping[str, np.ndarray]:
        """Each kernel, such as P or F, as a matrix from the present size (columns) to the next size (rows).

        The values are already multiplied by the bin width.
        """
        return OnDemand(
            "kernel", {each.product.placement.name: each for each in self.blocks}, lambda each: each.values()
        )

    @property
    def roles(self) -> dict[str, str | None]:
        """Each kernel's role: "survival", "fecundity" or "clonal", or None if padpy cannot tell."""
        roles = self.program.proto.roles
        return {each.placement.name: roles[each.placement.kernel.name] for each in self.program.products}

    @property
    def mesh(self) -> dict[str, np.ndarray]:
        """For each state, the sizes that stand for its bins (the nodes). A state with ages has them for each age."""
        slots = self.program.slots.items()
        return {name: mesh_of(slot.state).nodes.copy() for name, slot in slots if not slot.state.passing}

    @property
    def weights(self) -> dict[str, np.ndarray]:
        """The width of each bin."""
        return {name: mesh_of(self.program.slots[name].state).weights.copy() for name in self.mesh}

    @property
    def vital_rates(self) -> Mapping[str, np.ndarray | float]:
        """The values of each vital rate that a kernel uses.

        A rate is a number, a vector over the present or the next size, or a matrix with the next size on the rows.
        """
        program, values = self.program, self.values
        rates = {program.rate_names[node]: node for node, named in program.scope.named.items() if named.kind == "rate"}

        def value(node: Node) -> Value:
            return read_only(values[node][:, 0] if node.axes == NEXT else bin_mean(node, values[node]))

        return OnDemand("vital rate", rates, value)

    @property
    def eviction_loss(self) -> dict[str, np.ndarray]:
        """The share of individuals that each size distribution puts outside the domain, by present size.

        It is measured before any correction for eviction.
        """
        losses: dict[str, np.ndarray] = {}
        for density in self.program.scope.densities.values():
            name = f"{density.owner} in {density.placement.name}" if density.owner in losses else density.owner
            losses[name] = density.loss(self.values)
        return losses

    @property
    def warnings(self) -> list[str]:
        """The problems that did not stop ``build``, but that may change what the results mean."""
        return list(dict.fromkeys(note.message for note in self.program.notes))

    def by_state(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        """Split a vector, such as the stable distribution, into a part for each state.

        The part for a state with a time lag is a matrix, with the previous size on the rows and the present size on the
        columns.

        Parameters
        ----------
        vector : ndarray
            A value for each bin of each state.

        Returns
        -------
        dict of ndarray

        Examples
        --------
        >>> ipm = padpy.build(padpy.examples().proto("carpo1"))
        >>> list(ipm.by_state(ipm.stable_distribution)) == list(ipm.mesh)
        True
        """
        vector = node_values(self.program, vector)
        if np.shape(vector) != (self.program.size,):
            raise PadpyError(f"by_state needs a vector of {self.program.size} values, one for each node.")
        slots = [self.program.slots[name] for name in self.mesh]
        return {
            each.name: np.reshape(vector[each.span], (-1, each.state.bins) if each.lagged else -1) for each in slots
        }

    def node_frame(self, column: str, vector: np.ndarray) -> pd.DataFrame:
        """A row for each node: its ``state`` or named stage, its size ``z``, and the vector's value."""
        import pandas as pd

        stages, frames = given_stage_names(self.program.proto), []
        for name, values in self.by_state(vector).items():
            nodes = self.mesh[name]
            sizes = {"z": np.resize(nodes, values.size)}
            sizes |= {"z_before": np.repeat(nodes, len(nodes))} if values.ndim == 2 else {}
            frames.append(pd.DataFrame({"state": list(stages) or name, **sizes, column: values.ravel()}))
        return pd.concat(frames, ignore_index=True)

    def to_frame(self, kernel: str | None = None) -> pd.DataFrame:
        """The kernels as a long table, with a row for each cell of their matrices.

        Individuals move from the size ``z`` in the state ``start`` to the size ``z_next`` in the state ``end``. For a
        matrix with named stages, ``start`` and ``end`` are the stages. ``value`` is the cell itself, and ``density`` is
        the cell divided by the bin width.

        Parameters
        ----------
        kernel : str, optional
            The kernel's name. By default all are given.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> ipm = padpy.build(padpy.examples().proto("carpo1"))
        >>> list(ipm.to_frame("P"))
        ['kernel', 'start', 'end', 'z', 'z_next', 'value', 'density']
        """
        import pandas as pd

        frames, stages = [], np.array(given_stage_names(self.program.proto))
        placements = {each.placement.name: each.placement for each in self.program.products}
        for name in placements if kernel is None else [kernel]:
            values = self.kernels[name]
            start, end = mesh_of(placements[name].start_state), mesh_of(placements[name].end_state)
            sizes = {"z": start.nodes, "z_next": end.nodes[:, None]}
            sizes |= {"z_before": start.nodes[:, None, None]} if values.ndim == 3 else {}
            columns = {**sizes, "value": values, "density": values / end.weights[:, None]}
            ends = {"start": placements[name].start, "end": placements[name].end}
            cells = ({"start": stages, "end": stages[:, None]} if stages.size else ends) | columns
            flat = {key: np.broadcast_to(column, values.shape).ravel() for key, column in cells.items()}
            frames.append(pd.DataFrame({"kernel": name, **flat}))
        return pd.concat(frames, ignore_index=True)

    def with_parameters(self, values: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> IPM:
        """The same model with other parameter values. Only what depends on them is computed again.

        Parameters
        ----------
        values : mapping, optional
            The new values in a dict, for names that cannot be keyword arguments.
        **named : float
            The new values, as in ``s_int=-5``.

        Returns
        -------
        IPM

        Examples
        --------
        >>> ipm = padpy.build(padpy.examples().proto("carpo1"))
        >>> ipm.with_parameters(s_int=-5).lambda_ < ipm.lambda_
        True
        """
        changes = flat_parameters(given := by_name(values, named))
        if not self.is_mean and with_elements(self.proto, changes) is not self.proto:
            return self._recompiled(self.proto.with_parameters(given), changes)
        self.check_parameters(changes)
        old, new = self.proto.parameters, updated_parameters(self.proto.parameters, changes, given)
        if any(vector_of(name) != name for name in old.keys() ^ new.keys()):
            raise PadpyError("A built model's vectors keep their length. Change the proto, and build that.")
        idle = [name for name in changes if name not in self.program.parameters and not self.is_mean]
        if elsewhere := [name for name in idle if vector_of(name) not in self.proto.unused]:
            warn(f"{self.proto.id}: {listing(elsewhere)} is not used at this level, so the change has no effect.")
        return self.with_known_parameters(changes)

    def check_parameters(self, changes: Mapping[str, float]) -> None:
        """Raise unless each name is a parameter that this built model can change."""
        for name in changes.keys() & self.program.scope.inputs.keys() - self.program.parameters.keys():
            raise PadpyError(f"'{name}' was fixed by environment=. Build the model again to change it.")
        if drawn := [each.name for each in self.proto.environment if each.name in changes and names(each.formula)]:
            raise PadpyError(f"'{drawn[0]}' is a formula or a draw. Change the proto, and build that.")
        if with_elements(self.proto, changes) is not self.proto:
            raise PadpyError("An element that is 0 is no parameter yet. Set it with the proto's with_parameters first.")
        self.proto.with_parameters(changes)

    def with_known_parameters(self, changes: Mapping[str, float]) -> IPM:
        """``with_parameters``, for names that ``check_parameters`` has passed."""
        nodes = self.program.parameters
        inputs = {nodes[name]: np.float64(value) for name, value in changes.items() if name in nodes}
        return self.with_inputs(inputs, changes)

    def with_inputs(self, inputs: Mapping[Node, Value], changes: Mapping[str, float] | None = None) -> IPM:
        """The model with other values at some of its program's inputs. Frequencies settle anew, unless they are given.

        ``changes`` may name further parameters, which this level does not use.
        """
        program, kernels = self.program, recomputed(self, inputs)
        moved = {name: float(inputs[node]) for name, node in program.parameters.items() if node in inputs}
        changes = {**self._changes, **moved, **(changes or {})}
        if any(census.node in inputs for census in program.scope.censuses):
            return model_of(kernels, changes=changes)
        return self._variant(kernels, changes)

    def with_values(
        self, program: Program, values: Evaluation, changes: Mapping[str, float], blocks: Sequence[Block] | None = None
    ) -> IPM:
        """The plain model at values that follow from these changes of its parameters, with its blocks if at hand."""
        return IPM(program, values, blocks, {**self._changes, **changes})

    def take_dominant(self, growth: float, right: np.ndarray) -> None:
        """Spare the search for λ and its eigenvector, which were found along with other models'."""
        self.dominant = growth, read_only(right)

    def at_population(self, population: np.ndarray) -> IPM:
        """The model with the density fixed at this count for each node."""
        return self.with_inputs(self.program.census(population))

    def _variant(self, kernels: Kernels, changes: Mapping[str, float]) -> IPM:
        """The model of these changed kernels, with its frequencies settled if this one's are."""
        if not self.settled:
            return model_of(kernels, changes=changes)
        return model_of(*frequencies.settle_again(kernels, self.settled.total), changes)

    def with_survival_cap(self, cap: float) -> IPM:
        """The same model, with survival scaled down to ``cap`` at every size where it is higher.

        Survival is the column sum of all the survival kernels together.

        Parameters
        ----------
        cap : float
            The highest chance to survive one step, above 0 and at most 1.

        Returns
        -------
        IPM

        Examples
        --------
        >>> ipm = padpy.build(padpy.examples().proto("carpo1"))
        >>> padpy.build(ipm.with_survival_cap(0.5).proto).survival_cap
        0.5
        """
        return self._variant(capped(self, check_cap(cap)), self._changes)

    def with_correction(self, method: str) -> IPM:
        """The same model with another correction for eviction. Its level, environment and population stay.

        Parameters
        ----------
        method : str
            The correction. ``ProtoIPM.with_eviction`` lists the choices.

        Returns
        -------
        IPM

        Examples
        --------
        >>> ipm = padpy.build(padpy.examples().proto("carpo1"))
        >>> ipm.with_correction("rescale_columns").proto.eviction
        'rescale_columns'
        """
        return self._recompiled(self.proto.with_eviction(method))

    def _recompiled(self, proto: ProtoIPM, changed: Collection[str] = ()) -> IPM:
        """Another description at the same level, with this model's value for each input that it has not ``changed``."""
        scope = self.program.scope
        program = compile_level(proto, self.level, scope.supplied)
        inputs = {
            node: self.values[scope.inputs[name]] for name, node in program.scope.inputs.items() if name not in changed
        }
        inputs |= {
            new.node: self.values[old.node] for new, old in zip(program.scope.censuses, scope.censuses, strict=True)
        }
        return self._variant(make_kernels(program, inputs), {})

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
            self.settled,
        )

    @printable_repr
    def __repr__(self) -> str:
        title = " ".join(filter(None, (self.proto.id, self.proto.species, self.level and f"level {self.level}")))
        try:
            growth = f"λ = {self.lambda_:.7g}"
        except UndefinedError:
            growth = "λ undefined"
        if self.frequency_dependent:
            growth += " at the stable frequencies"
        return f"<IPM {title}: {growth}; kernels {listing(self.kernels, 8)}; {self.program.size} nodes>"


def model_of(
    kernels: Kernels, settled: frequencies.Settled | None = None, changes: Mapping[str, float] | None = None
) -> IPM:
    return IPM(kernels.program, kernels.values, kernels.blocks, changes, kernels.survival_cap, settled)


def _restore(
    compiled: ProtoIPM,
    level: str,
    supplied: dict[str, int],
    inputs: list[Value],
    cap: float | None,
    changes: Mapping[str, float],
    settled: frequencies.Settled | None = None,
) -> IPM:
    program = compile_level(compiled, level, supplied)
    kernels = Kernels(program, first_values(program, dict(zip(program.scope.input_nodes, inputs, strict=True))))
    return model_of(capped(kernels, cap) if cap else kernels, settled, changes)


def read_only(value: Value) -> Value:
    """A number, or a view of an array through which nobody can change it."""
    if not getattr(value, "ndim", 0):
        return float(value)
    view = value.view()
    view.setflags(write=False)
    return view
