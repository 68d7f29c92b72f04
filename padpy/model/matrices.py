"""Matrix population models as ProtoIPMs with one discrete state, and what their Metadata says of the stages."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from padpy.errors import PadpyError, listing, warn
from padpy.model.matrix_elements import UNSPLIT, written
from padpy.model.proto import ProtoIPM
from padpy.settings import bounded, limits
from padpy.structure.breeding import Breeding
from padpy.structure.labels import (
    by_stage,
    counts_off,
    in_square_order,
    is_series,
    is_table,
    labels_of,
    leading_labels,
    numbered,
)
from padpy.structure.model_structure import Structure
from padpy.structure.parts import Cell, FrozenMap, Kernel, State, VitalRate
from padpy.structure.user_input import check_periodicity, texts, warn_of_repeated_stages
from padpy.syntax.tree import Call, Expression, Name, Number, children

STATE = "stage"
PARTS = {"U": "survival", "F": "fecundity", "C": "clonal"}

STAGE_KINDS = ("prop", "active", "dorm")
PLACES = "stage_places"
"""The Metadata column of a collapsed model whose stages are in no single order. ``stage_places`` reads it."""
LOST_FREQUENCIES = "collapsed_frequencies"
"""The Metadata column that marks a matrix collapsed from a model that depends on frequencies."""

_ROUNDING = 1e-3  # published matrices have about three decimals
_SAME_GROWTH = 0.01
_GAP = Number(float("nan"))


@runtime_checkable
class SplitMatrices(Protocol):
    """What ``collapse`` returns."""

    @property
    def U(self) -> ArrayLike: ...
    @property
    def F(self) -> ArrayLike: ...
    @property
    def C(self) -> ArrayLike: ...
    @property
    def metadata(self) -> Mapping[str, Cell]: ...
    @property
    def breeding(self) -> Breeding | None: ...


def from_matrices(
    U: ArrayLike | SplitMatrices | None = None,
    F: ArrayLike | None = None,
    C: ArrayLike | None = None,
    *,
    A: ArrayLike | None = None,
    id: str = "matrix",
    stages: Iterable[str] | None = None,
    stage_kinds: str | Iterable[str] | Mapping[str, str] | None = None,
    **metadata: Cell | None,
) -> ProtoIPM:
    """Turn a matrix population model into a model that every function of padpy takes.

    The result has one discrete state, ``stage``, and the kernels U, F and C. Each element that is not 0 is a parameter:
    ``U_2_1`` is the survival from stage 1 into stage 2.

    Parameters
    ----------
    U : square array, DataFrame, or the result of ``collapse``
        Survival and growth. Individuals move from a column's stage to a row's stage. NaN marks a missing value. The
        rows and columns of DataFrames are matched by their labels.
    F, C : square array or DataFrame, optional
        Sexual and clonal reproduction; none by default.
    A : square array or DataFrame, optional
        The whole matrix. Alone, it gives a model with λ and its other eigenvalues, but no life history. Given together
        with U, F or C, it is checked against their sum, and fills any missing value that follows from the sum. If F is
        not given, it is A − U − C.
    id : str
        The model's id in a database.
    stages : list of str, optional
        The stages' names, from youngest or smallest. By default a DataFrame's labels, or else their numbers. To reorder
        a DataFrame's stages, list its labels in the order that you want.
    stage_kinds : list, mapping or Series of {"prop", "active", "dorm"}, optional
        For each stage: a propagule such as a seed, active, or dormant. ``newborns="established"`` skips the propagule
        stages. By default all stages are active.
    **metadata
        Metadata columns, such as ``species_accepted``, or ``periodicity`` for the years in one step.

    Returns
    -------
    ProtoIPM

    Examples
    --------
    >>> proto = padpy.from_matrices(U=[[0, 0], [0.5, 0.5]], F=[[0, 3], [0, 0]], stages=["young", "adult"])
    >>> round(padpy.build(proto).lambda_, 6)
    1.5
    >>> matrices = padpy.collapse(padpy.examples().proto("carpo1"), 3)
    >>> padpy.from_matrices(matrices).roles
    {'U': 'survival', 'F': 'fecundity', 'C': 'clonal'}
    """
    if not isinstance(id, str) or not id.strip():
        raise PadpyError(f"The id must be text, not {id!r}.")
    try:
        given, collapsed = _gather(U, F, C, A), as_collapsed(U)
        own = _own_labels(given)
        labelled = any(labels_of(axis) for each in given.values() if is_table(each) for axis in each.axes)
        labels, names = _stage_names(own, stages, labelled)
        if collapsed and labels != own:
            raise PadpyError("The result of collapse has its stages in order, so stages= can only rename them.")
        parts, of_the_parts = kernel_matrices(given, labels, names)
        inherited = collapsed.metadata if collapsed else {}
        described = {name: cell for name, cell in inherited.items() if name not in metadata} | checked_metadata(
            metadata
        )
        if stage_kinds is not None:
            described["stage_kinds"] = _checked_kinds(stage_kinds, labels, names)
    except PadpyError as error:
        raise error.within(id) from None
    described |= of_the_parts
    if stages is not None or not collapsed:
        warn_of_repeated_stages(id, names)
    if mismatch := of_the_parts.get("matrix_mismatch"):
        warn(f"{id}: U, F and C do not add up to A: {mismatch}. The model is their sum.")
    parameters: dict[str, float] = {}
    rates: list[VitalRate] = []
    kernels = [
        Kernel(name, _formula(name, matrix, parameters, rates), STATE, STATE, PARTS.get(name))
        for name, matrix in parts.items()
    ]
    return ProtoIPM(
        id,
        states=(State(STATE, len(names)),),
        kernels=tuple(kernels),
        vital_rates=tuple(rates),
        parameters=FrozenMap(parameters),
        metadata=FrozenMap(described),
        stated_breeding=collapsed.breeding if collapsed else None,
    )


def kernel_matrices(
    given: Mapping[str, ArrayLike], labels: list[str], names: list[str]
) -> tuple[dict[str, np.ndarray], dict[str, Cell]]:
    """From some of U, F, C and A, the matrix of each kernel, and the Metadata that goes with them.

    ``labels`` are what DataFrames call the stages, and ``names`` what the model does.
    """
    parts, mismatch = _reconcile({name: _square(name, matrix, labels) for name, matrix in given.items()})
    described: dict[str, Cell] = {"stages": json.dumps(names, ensure_ascii=False)}
    return parts, described | ({"matrix_mismatch": mismatch} if mismatch else {})


def as_collapsed(given: object) -> SplitMatrices | None:
    # A DataFrame answers to the names of its columns, which may be U, F and C.
    return given if isinstance(given, SplitMatrices) and not hasattr(given, "shape") else None


def _gather(
    U: ArrayLike | SplitMatrices | None, F: ArrayLike | None, C: ArrayLike | None, A: ArrayLike | None
) -> dict[str, ArrayLike]:
    if collapsed := as_collapsed(U):
        if F is not None or C is not None or A is not None:
            raise PadpyError("The result of collapse holds U, F and C already, so give no other matrix.")
        if (whole := getattr(collapsed, "unsplit", None)) is not None:
            return {"A": whole}
        return {"U": collapsed.U, "F": collapsed.F, "C": collapsed.C}
    if U is None and (A is None or F is not None or C is not None):
        raise PadpyError("Give the survival matrix U with F and C, or an unsplit matrix alone as A=.")
    matrices = {"U": U, "F": F, "C": C, "A": A}
    return {name: matrix for name, matrix in matrices.items() if matrix is not None}  # type: ignore[misc]


def _as_array(name: str, matrix: ArrayLike) -> np.ndarray:
    if isinstance(matrix, Sequence):  # a range takes no memory until it becomes an array
        for row in bounded(f"The list of rows of {name}", matrix, "max_bins"):
            if isinstance(row, range):
                bounded(f"A row of {name}", row, "max_bins")
    try:
        values = np.array(matrix, dtype=float)
    except (TypeError, ValueError):
        raise PadpyError(
            f"{name} must be a square matrix of numbers, which this {type(matrix).__name__} is not."
        ) from None
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise PadpyError(f"{name} must be a square matrix, but its shape is {values.shape}.")
    values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN, which makes arithmetic warn
    return values


def _own_labels(given: Mapping[str, ArrayLike]) -> list[str]:
    """What the matrices call their stages. Without labels, that is pandas' default: 0, 1, 2 and so on."""
    first, matrix = next(iter(given.items()))
    count = len(_as_array(first, matrix))
    limits.check("max_bins", count, "The stages")
    default = numbered(count, 0)
    tables = [each for each in given.values() if is_table(each) and each.shape == (count, count)]
    axes = [labels_of(axis) or default for table in tables for axis in table.axes]
    if not (labelled := [labels for labels in axes if labels != default]):
        return default
    leading = leading_labels(labelled)
    return default if sorted(leading) == sorted(default) and axes[0] == default else leading


def _stage_names(own: list[str], stages: Iterable[str] | None, labelled: bool) -> tuple[list[str], list[str]]:
    """In the model's order of stages: their labels in the matrices, and their names in the model."""
    if stages is None:
        return own, own if labelled else numbered(len(own))
    if isinstance(stages, str) or not isinstance(stages, Iterable):
        raise PadpyError(f"stages must be a list of {len(own)} names, not {stages!r}.")
    if labelled and is_series(stages) and sorted(labels_of(stages.index) or ()) == sorted(own):
        stages = by_stage("stages", stages, own, None)
    if len(names := [str(name) for name in bounded("The list of stages", stages, "max_bins")]) != len(own):
        raise PadpyError(f"The matrices have {len(own)} stages, but {len(names)} are named.")
    if not labelled:
        return own, names
    if sorted(names) == sorted(own):
        return names, names
    if not counts_off(own) and any(name in own and name != label for name, label in zip(names, own, strict=True)):
        raise PadpyError(
            f"stages ({listing(names)}) both renames and moves the matrices' labels ({listing(own)}). Give the same "
            "labels in another order, or new names in the same order."
        )
    return own, names


def _square(name: str, matrix: ArrayLike, stages: list[str]) -> np.ndarray:
    values = _as_array(name, matrix)
    if len(values) != len(stages):
        raise PadpyError(f"{name} has {len(values)} stages, but the first matrix has {len(stages)}.")
    if is_table(matrix):
        values = _as_array(name, in_square_order(name, "stage", matrix, stages))
    if (impossible := (values < 0) | np.isinf(values)).any():
        row, column = np.argwhere(impossible)[0]
        raise PadpyError(
            f"{name} holds {values[row, column]:g} in row {row + 1}, column {column + 1}. "
            "Its elements must be finite and not negative."
        )
    return values


def checked_metadata(metadata: Mapping[str, Cell | None]) -> dict[str, Cell]:
    described = {}
    for name, given in metadata.items():
        value = given.item() if isinstance(given, np.generic) else given
        if value is not None and not isinstance(value, Cell):
            raise PadpyError(
                f"'{name}' is taken as Metadata, so it must be text or a number. The matrices are U, F, C or A."
            )
        if value is not None:
            described[name] = value
    check_periodicity(described)
    return described


def _checked_kinds(given: str | Iterable[str] | Mapping[str, str], labels: list[str], names: list[str]) -> str:
    if isinstance(given, Mapping) or is_series(given):
        as_in_matrices = set(texts(given.keys())) <= set(labels) and not counts_off(labels)
        given = by_stage("stage_kinds", given, labels if as_in_matrices else names, "active")
    count = len(names)
    kinds = [kind.strip() for kind in (given.split(";") if isinstance(given, str) else texts(given))]
    if len(kinds) != count or not set(kinds) <= set(STAGE_KINDS):
        raise PadpyError(f"stage_kinds must be a list of {count}, each one of {listing(STAGE_KINDS)}.")
    return "; ".join(kinds)


def _reconcile(matrices: Mapping[str, np.ndarray]) -> tuple[dict[str, np.ndarray], str]:
    """The kernels' matrices, and where A differs from their sum, if it does."""
    whole = matrices.get("A")
    if "U" not in matrices:
        return {UNSPLIT: matrices["A"]}, ""
    none = np.zeros(matrices["U"].shape)
    parts = np.array([matrices.get(name, none) for name in PARTS])
    if whole is None or (abs(whole - parts.sum(axis=0)) <= 1e-13 * whole).all():
        return dict(zip(PARTS, parts, strict=True)), ""
    if "F" not in matrices:
        births = whole - parts.sum(axis=0)
        parts[1] = np.where(births < 1e-12, 0, births)
    gaps = np.isnan(parts)
    rest = whole - np.nansum(parts, axis=0)
    rest[np.abs(rest) < 1e-12] = 0
    determined = gaps & ((rest == 0) | ((gaps.sum(axis=0) == 1) & (rest > 0)))
    parts = np.where(determined, rest, parts)
    if np.isnan(parts).any() and (not np.isnan(whole).any() or gaps.all()):
        return {UNSPLIT: whole}, ""
    total = parts.sum(axis=0)
    excess = np.nan_to_num(np.abs(whole - total) / np.maximum(whole, 1))
    row, column = np.unravel_index(excess.argmax(), excess.shape)
    mismatch = ""
    if excess[row, column] > _ROUNDING or (excess[row, column] > 0 and _grow_differently(whole, total)):
        place = f"in row {row + 1}, column {column + 1}"
        mismatch = f"{place}, A has {whole[row, column]:g} and they add to {total[row, column]:g}"
    return dict(zip(PARTS, parts, strict=True)), mismatch


def _grow_differently(first: np.ndarray, second: np.ndarray) -> bool:
    """A difference that looks like rounding can matter, in the chance that one of very many seeds establishes."""
    if not np.isfinite(first + second).all():
        return False
    one, other = (np.abs(np.linalg.eigvals(matrix)).max() for matrix in (first, second))
    return bool(abs(one - other) > _SAME_GROWTH * one)


def _formula(kernel: str, matrix: np.ndarray, parameters: dict[str, float], rates: list[VitalRate]) -> Expression:
    """The kernel's formula. The parameters and rates that it uses are added to those given."""
    stem = "A" if kernel == UNSPLIT else kernel
    if not matrix.any():
        return Number(0.0)
    rows = []
    for row, values in enumerate(matrix.tolist(), 1):
        cells: list[Expression] = []
        for column, value in enumerate(values, 1):
            if value > 0:
                parameters[f"{stem}_{row}_{column}"] = value
                cells.append(Name(f"{stem}_{row}_{column}"))
            else:
                cells.append(Number(0.0) if value == 0 else _GAP)
        rows.append(cells)
    formula, own_rates = written(kernel, rows)
    rates += own_rates
    return formula


def has_stages(proto: Structure) -> bool:
    """Whether the population is counted in one discrete state with named stages: a matrix model, or seasons of them."""
    return "stages" in proto.metadata and proto.simple and not proto.states[0].continuous


def is_matrix_model(proto: Structure) -> bool:
    """Whether a model is one discrete state with named stages, as ``from_matrices`` makes it."""
    return len(proto.states) == 1 and has_stages(proto)


def _list_by_stage(proto: Structure, column: str) -> list[Any]:
    """A Metadata cell that is a JSON list with an item for each stage; empty if it is anything else."""
    try:
        items = json.loads(str(proto.metadata.get(column)))
    except ValueError:
        return []
    return items if isinstance(items, list) and len(items) == proto.states[0].bins else []


def stage_names(proto: Structure) -> list[str]:
    """The names of a matrix model's stages, or their numbers where the names do not fit."""
    return list(map(str, _list_by_stage(proto, "stages"))) or numbered(proto.states[0].bins)


def given_stage_names(proto: Structure) -> list[str]:
    """The same, but empty if the model has no stages, or only numbers them."""
    names = stage_names(proto) if has_stages(proto) else []
    return [] if names == numbered(len(names)) else names


def stage_places(proto: Structure) -> list[tuple[str, int]]:
    """For each stage, the state that it belongs to and its rank there. Growth is a move up within one state."""
    try:
        places = [(str(state), int(rank)) for state, rank in _list_by_stage(proto, PLACES)]
    except (TypeError, ValueError):
        raise PadpyError(f"Metadata's {PLACES} must list a state and a rank for each stage.").within(proto.id) from None
    return places or [(STATE, rank) for rank in range(proto.states[0].bins)]


def stage_kinds(proto: Structure) -> list[str]:
    """COMPADRE's class of each stage: "prop" (seeds and the like), "active" or "dorm". Without them, all are active."""
    kinds = [kind.strip() for kind in str(proto.metadata.get("stage_kinds", "")).split(";")]
    count = proto.states[0].bins
    return kinds if len(kinds) == count and all(kinds) else ["active"] * count


def kernels_with_gaps(proto: Structure) -> list[Kernel]:
    """The kernels of a matrix model in which an element is missing."""

    def formulas(kernel: Kernel) -> list[Expression]:
        return [kernel.formula, *(rate.formula for rate in proto.vital_rates if rate.kernels == (kernel.name,))]

    return [kernel for kernel in proto.kernels if _hold_a_gap(formulas(kernel))] if has_stages(proto) else []


def _hold_a_gap(formulas: Iterable[Expression]) -> bool:
    for each in formulas:
        if (
            math.isnan(each.value)
            if isinstance(each, Number)
            else isinstance(each, Call) and _hold_a_gap(children(each))
        ):
            return True
    return False


def survival_only(proto: ProtoIPM) -> ProtoIPM:
    """The model without F and C. Where only they have gaps, it still gives the survival of a cohort that is given."""
    return replace(proto, kernels=tuple(kernel for kernel in proto.kernels if kernel.role == "survival"))
