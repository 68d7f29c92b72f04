"""Life table response experiments: which differences between models account for the difference in λ."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from padpy.analysis.perturbation.surfaces import Surface, Surfaces
from padpy.analysis.perturbation.targets import (
    by_inputs,
    by_size,
    check_level,
    placement_axes,
    rate_targets,
    require_formulas,
    whole_axis,
)
from padpy.engine import eigen
from padpy.engine.blocks import make_block
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.engine.operators import mean_of
from padpy.errors import PadpyError, UndefinedError, listing
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import Node
from padpy.model.levels import Level
from padpy.model.proto import ProtoIPM


@dataclass(frozen=True, eq=False, repr=False)
class _Decomposition:
    contributions: pd.Series

    @property
    def total(self) -> float:
        return float(self.contributions.sum(skipna=False))

    def _beside(self, truth: str) -> str:
        return f"{self.contributions.to_string()}\nSum of contributions {self.total:.6g}; {truth}"


@dataclass(frozen=True, eq=False, repr=False)
class LTRE(_Decomposition):
    """``contributions`` by name sum to about the ``difference`` in λ. ``surfaces`` has them by size."""

    difference: float
    surfaces: Surfaces

    def __repr__(self) -> str:
        return self._beside(f"difference in λ {self.difference:.6g}")


@dataclass(frozen=True, eq=False, repr=False)
class RandomLTRE(_Decomposition):
    """``covariances`` has the contribution of each pair to the ``variance`` of λ; ``contributions`` its row sums."""

    covariances: pd.DataFrame
    variance: float

    def __repr__(self) -> str:
        return self._beside(f"variance of λ {self.variance:.6g}")


@dataclass(frozen=True)
class _Component:
    name: str
    values: list[Value]
    """In each model."""
    slope: Value
    """∂λ by it, in the midway model."""
    surface: Callable[[Value], Surface] | None = None

    def effect(self, change: Value) -> Value:
        with np.errstate(all="ignore"):
            return np.where((change == 0) | (self.slope == 0), 0, change * self.slope)


def ltre(
    first: IPM | ProtoIPM,
    second: IPM | ProtoIPM | None = None,
    to: str = "parameters",
    *,
    levels: Sequence[Level] = (None, None),
) -> LTRE:
    """λ_first − λ_second ≈ Σ (x_first − x_second)·∂λ/∂x (Caswell 1989; Griffith 2017, A1).

    Give two models, or one with two ``levels``. The derivatives are those of the midway model, which averages the
    two at the level ``to`` (Griffith's Table A4).
    """
    if len(levels) != 2 or (second is None and None in levels):
        raise PadpyError("Give two models, or one model and levels=(first, second).")
    models = [as_ipm(first, levels[0]), as_ipm(first if second is None else second, levels[1])]
    effects = [(each, each.effect(each.values[0] - each.values[1])) for each in _components(models, check_level(to))]
    contributions = pd.Series(
        {each.name: float(np.sum(effect)) for each, effect in effects}, name="contribution", dtype=float
    )
    surfaces = Surfaces(each.surface(effect) for each, effect in effects if each.surface)
    return LTRE(contributions.rename_axis("name"), models[0].lambda_ - models[1].lambda_, surfaces)


def random_ltre(models: ProtoIPM | Iterable[IPM | ProtoIPM], to: str = "parameters") -> RandomLTRE:
    """Var(λ) ≈ Σ cov(x, y)·∂λ/∂x·∂λ/∂y at the mean model (Brault and Caswell 1993).

    ``models`` is a model with a parameter set, or several models. Variances are sample variances.
    """
    built = (
        [as_ipm(models, level) for level in models.levels]
        if isinstance(models, ProtoIPM)
        else [as_ipm(each) for each in models]
    )
    if len(built) < 2:
        raise PadpyError("A random design needs at least two levels or models.")
    effects = {
        each.name: [float(np.sum(each.effect(value - each.values[0]))) for value in each.values]
        for each in _components(built, check_level(to))
    }
    pairs = pd.DataFrame(effects).cov().rename_axis("name")
    variance = float(np.var([each.lambda_ for each in built], ddof=1))
    return RandomLTRE(pairs.sum(axis=1, skipna=False).rename("contribution"), pairs, variance)


def _refuse(reason: str) -> UndefinedError:
    return UndefinedError(f"These models cannot be compared: {reason}.")


def _components(models: list[IPM], to: str) -> list[_Component]:
    layouts = [
        [(name, slot.state.mesh_key, slot.lagged) for name, slot in each.program.slots.items()] for each in models
    ]
    for layout in layouts[1:]:
        if [part[0] for part in layout] != [part[0] for part in layouts[0]]:
            raise _refuse(
                f"one has the states {listing(part[0] for part in layouts[0])} and another "
                f"{listing(part[0] for part in layout)}"
            )
        if layout != layouts[0]:
            raise _refuse("their meshes differ; give them the same bounds and bins with with_domain")
    if to == "kernel":
        midway = mean_of([each.projection for each in models])
        matrices, axis = [each.matrix for each in models], whole_axis(models[0].program)
        slope = np.outer(*eigen.eigenvectors(midway, *eigen.dominant(midway)))
        return [_Component("K", matrices, slope, lambda cells: Surface("K", "contribution", cells, axis, axis))]
    return _of_subkernels(models) if to == "subkernels" else _of_named(models, to)


def _require_same(kind: str, names: list[set[str]]) -> None:
    if odd := {name for own in names for name in own if not all(name in other for other in names)}:
        raise _refuse(
            f"not all have the {kind} {listing(sorted(odd))}; compare them at a coarser level, such as to='kernel'"
        )


def _subkernels(models: list[IPM]) -> dict[str, list[np.ndarray]]:
    blocks = [{block.product.placement.template: block for block in each.blocks} for each in models]
    _require_same(
        "kernel",
        [
            {f"{name} ({each.product.placement.start} → {each.product.placement.end})" for name, each in one.items()}
            for one in blocks
        ],
    )
    return {name: [one[name].values() for one in blocks] for name in blocks[0]}


def _of_subkernels(models: list[IPM]) -> list[_Component]:
    first, values = models[0], _subkernels(models)
    blocks = []
    for block in first.blocks:
        if len({each.shape for each in values[block.product.placement.template]}) > 1:
            raise _refuse("their time lags act in different kernels")
        mean = np.mean(values[block.product.placement.template], axis=0)
        blocks.append(replace(block, rows=np.ones_like(block.rows), core=mean, columns=np.ones(block.columns.shape)))
    midway = IPM(first.program, first.values, blocks)
    components = []
    for block, v, w in midway.projection.around(midway.reproductive_value, midway.stable_distribution):
        name, (rows, columns) = block.product.placement.template, placement_axes(block.product.placement)

        def surface(cells: Value, name: str = name, axes: tuple = (columns, rows)) -> Surface:
            return Surface(name, "contribution", cells.sum(axis=0) if cells.ndim == 3 else cells, *axes)

        components.append(_Component(name, values[name], block.pairing(v, w), surface))
    return components


def _named_nodes(ipm: IPM, to: str) -> dict[str, Node]:
    require_formulas(ipm)
    scope = ipm.program.scope
    if to == "parameters":
        return {scope.named[node].template: node for node in scope.inputs.values()}
    return {target.template: target.node for targets in rate_targets(ipm.program, to).values() for target in targets}


def _of_named(models: list[IPM], to: str) -> list[_Component]:
    first, program = models[0], models[0].program
    nodes = [_named_nodes(each, to) for each in models]
    _require_same(to.replace("_", " "), [set(each) for each in nodes])
    values = {name: [each.values[own[name]] for each, own in zip(models, nodes, strict=True)] for name in nodes[0]}

    def with_values(choose: Callable[[list[Value]], Value]) -> IPM:
        fixed = {node: first.values[node] for node in program.scope.input_nodes}
        evaluation = Evaluation(fixed | {node: choose(values[name]) for name, node in nodes[0].items()})
        return IPM(
            program,
            evaluation,
            [make_block(program, at, evaluation, factored=False) for at in range(len(program.products))],
        )

    # Contributions mean something only if these values are all that sets the models apart.
    kernels = _subkernels(models)
    for position in range(1, len(models)):
        try:
            rebuilt = with_values(lambda each: each[position]).blocks  # noqa: B023
            same = all(
                np.allclose(each.values(), kernels[each.product.placement.template][position], 1e-9, 1e-14)
                for each in rebuilt
            )
        except (PadpyError, ValueError):
            same = False
        if not same:
            raise _refuse(
                f"they differ in more than their {to.replace('_', ' ')} (in formulas, eviction or density); "
                "compare them at a coarser level"
            )
    midway = with_values(lambda each: sum(each) / len(each))
    if to == "parameters":
        slopes = by_inputs(
            midway.values,
            [(midway.projection, midway.reproductive_value, midway.stable_distribution)],
            nodes[0].values(),
        )
        return [_Component(name, values[name], slopes.get(node, 0)) for name, node in nodes[0].items()]
    return [
        _Component(
            target.template, values[target.template], slope, partial(target.surface, target.template, "contribution")
        )
        for target, slope in by_size(midway, rate_targets(program, to), independent=True)
    ]
