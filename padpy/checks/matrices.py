"""Findings on a matrix model that need no computing: gaps, unreachable stages and doubtful records."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from padpy.analysis.life_history.traits import LIFESPAN_TRAITS
from padpy.checks.checked_model import Case
from padpy.checks.finding import Finding, warning
from padpy.errors import counted, listing
from padpy.model.matrices import UNSPLIT, has_stages, kernels_with_gaps, stage_names
from padpy.model.matrix_records import is_seasonal
from padpy.model.proto import ProtoIPM
from padpy.model.series_metadata import BY_YEAR, N_YEARS, metadata_by_year
from padpy.model.step_length import inverted_step
from padpy.model.written_matrices import written_matrices
from padpy.structure.connections import leads_to
from padpy.structure.parts import Cell


def check_matrix(proto: ProtoIPM, case: Case) -> Iterator[Finding]:
    """What leaves the case's traits undefined lowers no verdict, but names them."""
    arrays = case.built.program.arrays if case.built else None
    if not (doubts := matrix_doubts(proto, [step.level for step in case.steps], arrays)):
        return
    given_cohort = LIFESPAN_TRAITS if case.newborns not in (None, "established") else frozenset()
    touched = {
        "all": None,
        "split": None,
        "reproduction": tuple(name for name, trait in case.traits.items() if trait.name not in given_cohort),
        "years": tuple(name for name, trait in case.traits.items() if case.years and trait.unit),
    }
    for doubt in doubts:
        # The check on every model's life cycle says that there is no reproduction; this one adds only why.
        if (doubt.code, doubt.verdict) != ("matrix-no-fecundity", "caution"):
            found = warning(doubt.message, doubt.code, proto.kernels[0].place, doubt.message)
            verdict = "ok" if doubt.verdict == "undefined" else doubt.verdict
            yield replace(found, verdict=verdict, traits=touched[doubt.touches], summary=doubt.summary)


def lost_to_gaps(case: Case) -> dict[str, str]:
    """The traits that a matrix's missing values leave undefined, each with the reason."""
    if not kernels_with_gaps(case.proto):
        return {}
    gaps = [each for each in check_matrix(case.proto, case) if each.code == "matrix-gaps"]
    reason = " ".join(each.message for each in gaps)
    return {name: reason for name in case.traits if any(each.touches(name) for each in gaps)}


class Doubt(NamedTuple):
    """Something to know about a matrix model before using its numbers.

    ``verdict`` is "suspect" or "caution", or "undefined" where the traits touched have no value at all. ``touches``:

    - "all": every trait;
    - "split": those that need U, F and C apart, which is all but the eigenvalues and eigenvectors of A;
    - "reproduction": those that depend on F or C, which is all but the survival of a cohort that is given;
    - "years": those with a unit of time, once they are converted to years.
    """

    code: str
    message: str
    touches: Literal["all", "split", "reproduction", "years"]
    verdict: Literal["undefined", "suspect", "caution"]
    summary: str = ""


def matrix_doubts(
    proto: ProtoIPM, levels: Sequence[str] = (), arrays: Mapping[str, np.ndarray] | None = None
) -> list[Doubt]:
    """What is doubtful about a matrix model, from its description alone. Any other model has no such doubts.

    The codes are matrix-gaps, matrix-unsplit, matrix-sum, matrix-seasonal, matrix-no-fecundity, matrix-unreachable
    and step-length. ``levels`` are those whose mean is meant, by default all. The mean has the doubts of each year.
    ``arrays`` are the kernels' values, if they are at hand for a model without levels or gaps.
    """
    if not has_stages(proto):
        return []
    each_level = {
        level: arrays or written_matrices(proto, level) for level in dict.fromkeys(levels or proto.levels or [""])
    }
    matrices, *others = each_level.values()
    for other in others:  # only zeros and gaps matter, and those of the sum are those of the mean
        matrices = {name: matrix + other[name] for name, matrix in matrices.items() if name in other}
    doubts = [
        *(list(_gaps(proto, {} if arrays else matrices)) or _life_cycle(proto, matrices)),
        *_recorded(proto.metadata),
    ]
    if N_YEARS in proto.metadata or BY_YEAR in proto.metadata:
        doubts += _of_single_years(proto, each_level, doubts)
    return doubts


def _of_single_years(
    proto: ProtoIPM, each_level: Mapping[str, Mapping[str, np.ndarray]], known: Sequence[Doubt]
) -> list[Doubt]:
    """What the records of a series say of some years alone, with the first year's figures."""
    found: dict[tuple[str, str], tuple[Doubt, list[str]]] = {}
    for year, matrices in each_level.items():
        metadata = {**proto.metadata, **metadata_by_year(proto.metadata).get(year, {})}
        for doubt in (*_recorded(metadata), *_unmeasured(proto, matrices, metadata)):
            if doubt not in known:
                found.setdefault((doubt.code, doubt.verdict), (doubt, []))[1].append(year)
    return [
        doubt._replace(
            message=f"In {years[0]}{f' (also {listing(years[1:], 4)})' if years[1:] else ''}: {doubt.message}"
        )
        for doubt, years in found.values()
    ]


def _unmeasured(proto: ProtoIPM, matrices: Mapping[str, np.ndarray], metadata: Mapping[str, Cell]) -> list[Doubt]:
    roles = proto.roles
    if str(metadata.get("MatrixFec")).lower() != "no" or matrices.keys() != roles.keys() or None in roles.values():
        return []
    if any(matrix.any() for name, matrix in matrices.items() if roles[name] == "fecundity"):
        return []
    return [Doubt("matrix-no-fecundity", "Fecundity was not measured, and counts as 0.", "reproduction", "suspect")]


def _gaps(proto: ProtoIPM, matrices: Mapping[str, np.ndarray]) -> Iterable[Doubt]:
    if any(kernel.name.startswith(UNSPLIT) and not kernel.role for kernel in proto.kernels):
        yield Doubt("matrix-unsplit", "The matrix is not split into survival and reproduction.", "split", "undefined")
    for name, matrix in matrices.items():
        if np.count_nonzero(gaps := np.isnan(matrix)):
            columns = np.flatnonzero(gaps.any(axis=0)) + 1
            message = (
                f"The matrix {'A' if name == UNSPLIT else name} has {counted(gaps.sum(), 'missing value')}, "
                f"in column {listing(columns)}."
            )
            breeds = proto.roles[name] in ("fecundity", "clonal")
            yield Doubt("matrix-gaps", message, "reproduction" if breeds else "all", "undefined")


def _possible_moves(proto: ProtoIPM, matrices: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Which stage leads to which in a whole step, through any seasons: by survival alone, and by way of a birth."""
    seasons, roles = [], proto.roles
    for season in proto.states:
        stays = breeds = np.zeros((season.bins, season.bins), bool)
        for kernel in (each for each in proto.kernels if each.start == season.name):
            moves = matrices[kernel.name] > 0
            stays, breeds = (stays | moves, breeds) if roles[kernel.name] == "survival" else (stays, breeds | moves)
        seasons.append((stays, breeds))
    survival, births = seasons[0]
    for stays, breeds in seasons[1:]:
        survival, births = stays @ survival, (stays | breeds) @ births | breeds @ survival
    return survival, births


def _life_cycle(proto: ProtoIPM, matrices: Mapping[str, np.ndarray]) -> Iterable[Doubt]:
    roles = proto.roles
    if matrices.keys() != roles.keys() or None in roles.values():
        return
    survival, births = _possible_moves(proto, matrices)
    breeds = np.count_nonzero(births)
    if unmeasured := _unmeasured(proto, matrices, proto.metadata):
        yield from unmeasured
    elif not breeds:
        message = "The matrix has no reproduction, so λ shows survival alone."
        yield Doubt("matrix-no-fecundity", message, "reproduction", "caution")
    if not breeds:
        return
    reached = leads_to(survival) @ births.any(axis=1)
    if not reached.all():
        lost = listing(f"'{name}'" for name, found in zip(stage_names(proto), reached, strict=True) if not found)
        if births[:, reached].any():
            yield Doubt("matrix-unreachable", f"No newborn ever reaches the stage {lost}.", "all", "caution")
        else:
            message = f"The life cycle is broken: no newborn reaches a stage that reproduces ({lost})."
            yield Doubt("matrix-unreachable", message, "all", "suspect")


def _recorded(metadata: Mapping[str, Cell]) -> Iterable[Doubt]:
    if mismatch := metadata.get("matrix_mismatch"):
        yield Doubt("matrix-sum", f"U, F and C do not add up to the published A: {mismatch}.", "all", "suspect")
    if is_seasonal(metadata):
        message = "The matrix describes one season, which is repeated here as if it were the whole year."
        yield Doubt("matrix-seasonal", message, "all", "suspect")
    ambiguous = "the length of a matrix's step is ambiguous"
    if doubt := inverted_step(metadata) or metadata.get("step_doubt"):
        yield Doubt("step-length", str(doubt), "years", "suspect", ambiguous)
    elif remark := metadata.get("step_remark"):
        yield Doubt("step-length", str(remark), "years", "caution", ambiguous)
