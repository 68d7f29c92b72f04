"""Collapsing an IPM, or a matrix with many stages, into a matrix model with a few."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from padpy.analysis.life_history.life_cycle import LifeCycle
from padpy.analysis.life_history.mean_kernel import fates_of
from padpy.analysis.life_history.stage_groups import HOW_TO_GROUP, Groups, stage_groups
from padpy.compiler.mesh import mesh_of
from padpy.engine.build import as_ipm
from padpy.engine.individual_fates import BREEDS
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, UndefinedError, is_single, listing, require_count, require_number, unknown, warn
from padpy.model.matrices import LOST_FREQUENCIES, PLACES, given_stage_names, stage_kinds, stage_places
from padpy.model.proto import ProtoIPM, warn_of_assumed_roles
from padpy.model.series_metadata import metadata_of_year
from padpy.settings import limits
from padpy.structure.breeding import Breeding
from padpy.structure.labels import as_mapping, is_series, numbered
from padpy.structure.levels import Level
from padpy.structure.parts import ROLES, Cell, FrozenMap, State
from padpy.syntax.tree import format_number
from padpy.terminal import printable_repr

Cuts = int | Sequence[float] | np.ndarray
"""A number of equally wide stages, or the sizes between them."""


@dataclass(frozen=True, eq=False)
class MatrixModel:
    """A matrix model in COMPADRE's form. ``padpy.collapse`` returns it.

    Attributes
    ----------
    U, F, C : DataFrame
        Survival, fecundity and clonal reproduction. Individuals move from a column's stage to a row's stage.
    stable_distribution : Series
        The share of the population in each stage in the long run.
    metadata : mapping
        The original model's metadata, such as its species and the length of its step, and the kind of each stage.
    breeding : Breeding or None
        How its individuals breed, if that is stated or inferred. ``from_matrices`` keeps this and the metadata.
    unsplit : DataFrame or None
        The whole matrix A, if the original matrix was not split into U, F and C. U, F and C are then NaN.

    Examples
    --------
    >>> padpy.collapse(padpy.examples().proto("carpo1"), stages=2).U.shape
    (2, 2)
    """

    U: pd.DataFrame
    F: pd.DataFrame
    C: pd.DataFrame
    stable_distribution: pd.Series
    metadata: Mapping[str, Cell] = FrozenMap()
    breeding: Breeding | None = None
    unsplit: pd.DataFrame | None = None

    @property
    def A(self) -> pd.DataFrame:
        """The projection matrix, U + F + C."""
        return self.U + self.F + self.C if self.unsplit is None else self.unsplit

    def to_frame(self) -> pd.DataFrame:
        """A row for each element, with the stage that it leaves (``start``) and enters (``end``), and U, F, C and A.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> list(padpy.collapse(padpy.examples().proto("carpo1"), stages=2).to_frame())
        ['start', 'end', 'U', 'F', 'C', 'A']
        """
        stages = pd.MultiIndex.from_product([self.A.columns, self.A.index], names=["start", "end"])
        return pd.DataFrame({name: getattr(self, name).to_numpy().T.ravel() for name in "UFCA"}, stages).reset_index()

    @printable_repr
    def __repr__(self) -> str:
        growth = np.abs(np.linalg.eigvals(self.A)).max()
        return f"Matrix model with λ = {growth:.7g}, A{' = U + F + C' if self.unsplit is None else ''}:\n{self.A}"


def collapse(
    model: IPM | ProtoIPM, stages: Cuts | Mapping[str, Cuts] | Groups = 4, *, level: Level = None
) -> MatrixModel:
    """Turn an IPM or a matrix into a matrix model with fewer stages, keeping λ and the stable distribution.

    Each matrix X becomes S·X·diag(w)·Sᵀ·diag(Sw)⁻¹ (Salguero-Gómez and Plotkin 2010), where w is the stable
    distribution and the matrix S sums the bins into stages. Discrete states, such as a seed bank, come before the size
    classes. A group of a matrix's stages takes the place of its earliest stage. The group is active if any of its
    stages is, and otherwise dormant if any is.

    Parameters
    ----------
    model : IPM or ProtoIPM
        One model.
    stages : int, sequence or mapping, default 4
        For an IPM: a number of equally wide stages for each continuous state, the sizes at which to cut, or a mapping
        from states to either. For a matrix: a list of groups of stages, or a mapping from new names to groups. Stages
        are given by name, or by number from 1, and a stage that is in no group stays as it is.
    level : str, optional
        The site, year or treatment to use, if the model has several.

    Returns
    -------
    MatrixModel
        The matrices ``U``, ``F``, ``C`` and ``A``, and the stable distribution.

    Examples
    --------
    >>> padpy.collapse(padpy.examples().proto("carpo1"), stages=3).A.shape
    (3, 3)
    >>> herb = padpy.from_matrices(A=[[0, 0, 3], [0.5, 0.2, 0], [0, 0.4, 0.8]], stages=["seedling", "small", "large"])
    >>> list(padpy.collapse(herb, {"adult": ["small", "large"]}).A)
    ['seedling', 'adult']
    """
    ipm = as_ipm(model, level)
    proto, cycle, w = ipm.proto, LifeCycle(ipm), ipm.stable_distribution
    is_matrix = proto.simple and not proto.states[0].continuous
    try:
        every, stage_of = _merged_stages(proto, stages) if is_matrix else _cut_stages(cycle, stages)
    except PadpyError as error:
        raise error.within(proto.id) from None
    warn_of_assumed_roles(proto)
    shares = np.bincount(stage_of, w, len(every))
    kept = np.flatnonzero(shares > 0)
    if len(kept) < len(every):
        empty = [stage.name for stage, share in zip(every, shares, strict=True) if not share > 0]
        warn(f"{len(empty)} stage(s) hold nobody at the stable distribution, and are left out: {listing(empty, 4)}.")
    held = [every[stage] for stage in kept]
    index = [stage.name for stage in held]

    def by_stage(by_node: np.ndarray) -> np.ndarray:
        return np.bincount(stage_of, by_node, len(every))[kept]

    def matrix(step: Callable[[np.ndarray], np.ndarray]) -> pd.DataFrame:
        columns = [by_stage(step(w * (stage_of == stage))) / shares[stage] for stage in kept]
        return pd.DataFrame(np.column_stack(columns), index, index)

    stable = pd.Series(shares[kept], index)
    if is_matrix and None in proto.roles.values():
        whole = matrix(ipm.projection.apply)
        survival, fecundity, clonal = (whole * np.nan for _ in ROLES)
        described = _metadata(ipm, held, survival.to_numpy())
        return MatrixModel(survival, fecundity, clonal, stable, FrozenMap(described), unsplit=whole)
    survival, fecundity, clonal = (matrix(cycle.part(role).apply) for role in ROLES)
    described = _metadata(ipm, held, survival.to_numpy())
    breeding = _breeding(ipm, lambda by_node: by_stage(w * by_node) / shares[kept])
    return MatrixModel(survival, fecundity, clonal, stable, FrozenMap(described), breeding)


class _Stage(NamedTuple):
    name: str
    kind: str
    place: tuple[str, int]
    """Its state, and its rank there."""


def _merged_stages(proto: ProtoIPM, given: object) -> tuple[list[_Stage], np.ndarray]:
    """A matrix's stages after merging, and the one that each of its own stages goes into."""
    state, kinds, places = proto.states[0], stage_kinds(proto), stage_places(proto)
    names = given_stage_names(proto)
    if (groups := stage_groups(given, names or numbered(state.bins))) is None:
        if state.bins > 1:
            warn(f"{proto.id}: A matrix has no sizes to cut, so it keeps its stages. To merge some, {HOW_TO_GROUP}.")
        groups = [(name, [position]) for position, name in enumerate(names or _stages(state.name, state, 1)[0])]
    stages, stage_of = [], np.zeros(state.bins, dtype=int)
    for number, (name, members) in enumerate(groups):
        among = {kinds[member] for member in members}
        kind = next((each for each in ("active", "dorm") if each in among), kinds[members[0]])
        if "prop" in among and kind != "prop":
            warn(f"{proto.id}: '{name}' merges propagules with other stages, so its propagules count as established.")
        stages.append(_Stage(name, kind, places[members[0]]))
        stage_of[members] = number
    return stages, stage_of


def _cut_stages(cycle: LifeCycle, cuts: Any) -> tuple[list[_Stage], np.ndarray]:
    """An IPM's stages, with seeds and the like first as in COMPADRE, and the stage of each node."""
    ipm, proto = cycle.ipm, cycle.ipm.proto
    continuous = [state.name for state in proto.states if state.continuous]
    if is_series(cuts) and all(isinstance(label, str) for label in cuts.index) and cuts.index.isin(continuous).any():
        cuts = as_mapping("stages", cuts)
    for name in cuts if isinstance(cuts, Mapping) else ():
        if name not in continuous:
            raise unknown("continuous state", name, continuous)
    if not continuous and any(state.bins > 1 for state in proto.states):
        warn(f"{proto.id}: This model has several states and no continuous one, so it keeps its stages.")
    stages: list[_Stage] = []
    stage_of = np.zeros(ipm.program.size, dtype=int)
    slots = [ipm.program.slots[name] for name in ipm.mesh]
    for slot in sorted(slots, key=lambda slot: not cycle.unestablished[slot.span.start]):
        state, kind = slot.state, "prop" if cycle.unestablished[slot.span.start] else "active"
        labels, members = _stages(slot.name, state, cuts.get(state.name, 4) if isinstance(cuts, Mapping) else cuts)
        stage_of[slot.span] = len(stages) + np.resize(members, slot.span.stop - slot.span.start)
        stages += [_Stage(label, kind, (state.name, rank)) for rank, label in enumerate(labels)]
    return stages, stage_of


def _metadata(ipm: IPM, stages: Sequence[_Stage], survival: np.ndarray) -> dict[str, Cell]:
    """The model's own, with what a matrix needs in order to mean the same."""
    proto, places = ipm.proto, [stage.place for stage in stages]
    described = metadata_of_year(proto.metadata, ipm.level)
    for column in ("stages", "stage_kinds", PLACES):
        described.pop(column, None)
    # COMPADRE's figures on the matrix, which users subset on
    if "MatrixDimension" in described:
        described["MatrixDimension"] = len(stages)
    if "SurvivalIssue" in described and not np.isnan(survival).any():
        described["SurvivalIssue"] = float(survival.sum(axis=0).max())
    if any(stage.kind != "active" for stage in stages):
        described["stage_kinds"] = "; ".join(stage.kind for stage in stages)
    # A matrix takes a move to a later stage for growth. That fits seeds followed by sizes, but not two sexes or ages.
    states = np.array([state for state, _ in places])
    established = {stage.place[0] for stage in stages if stage.kind != "prop"}
    moves_back = np.triu((survival > 0) & (states[:, None] != states)).any()
    if len(established) > 1 or len(set(places)) < len(places) or moves_back:
        described[PLACES] = json.dumps(places, ensure_ascii=False)
    if ipm.settled:
        described[LOST_FREQUENCIES] = "yes"
        warn(
            f"{proto.id}: The model depends on frequencies, which a matrix cannot. The matrix has its λ and stable "
            "distribution, but not its reproductive values or elasticities."
        )
    return described


def _breeding(ipm: IPM, mean_by_stage: Callable[[np.ndarray], np.ndarray]) -> Breeding | None:
    """How the model's individuals breed, with the mean chance in each stage. None if no one way holds for a step."""
    try:
        fates = fates_of(ipm)
    except UndefinedError:
        return None
    ways = {replace(each, probability=None) for each in fates.breedings}
    if ipm.program.periodic or len(ways) != 1 or (breeding := ways.pop()).basis == "assumed":
        return None
    if not fates.has_chance.any():
        return breeding
    chances = mean_by_stage(fates.shares[BREEDS])
    if breeding.timing == "after_survival":  # the chance is then one among the survivors
        chances = chances / np.maximum(mean_by_stage(fates.survival.totals), 1e-300)
    return replace(breeding, probability=f"c({', '.join(map(format_number, np.clip(chances, 0, 1)))})")


def _stages(name: str, state: State, cuts: Cuts) -> tuple[list[str], np.ndarray]:
    mesh = mesh_of(state)
    if not state.continuous:
        return [name] if state.bins == 1 else [f"{name} {node:g}" for node in mesh.nodes], np.arange(state.bins)
    lower, upper = mesh.edges[[0, -1]]
    if isinstance(cuts, Collection) and not is_single(cuts):
        limits.check("max_bins", len(cuts), "The stages")
        edges = np.array([lower, *(require_number("Each cut", cut) for cut in cuts), upper])
    else:
        limits.check("max_bins", count := require_count("stages", cuts), "The stages")
        edges = np.linspace(lower, upper, count + 1)
    if not (np.diff(edges) > 0).all():
        raise PadpyError(f"The cuts of '{name}' must rise, and lie inside {lower:g} to {upper:g}.")
    labels = [f"{name} {low:.4g} to {high:.4g}" for low, high in zip(edges, edges[1:], strict=False)]
    return labels, np.searchsorted(edges[1:-1], mesh.nodes, side="right")
