"""Densities that lose individuals over the edges of the domain, uncorrected."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from padpy.analysis.life_history.traits import COHORT_TRAITS
from padpy.checks.case import Case, Measured
from padpy.checks.changes import moved
from padpy.checks.finding import Finding, warning
from padpy.checks.thresholds import Thresholds
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, Place, UndefinedError

_ADVICE = "Widen the domain, or set evict_type if the authors corrected it."
_NOTHING_INSIDE = 1e-9
_CORRECTIONS = ("truncated_distributions", "rescale_columns")
Name = tuple[str, Place | None]


def check_eviction(case: Case, thresholds: Thresholds, rebuild: bool) -> Iterator[Finding]:
    """With ``rebuild``, the finding names the traits that a correction moves, and by how much."""
    losses = _heavy_losses(case, thresholds.eviction)
    if not losses:
        return
    (first, place), *_ = losses
    finding = warning(
        f"heavy eviction, uncorrected: {', and '.join(losses.values())}", "eviction-loss", place, first, _ADVICE
    )
    for method in _CORRECTIONS if rebuild else ():
        with suppress(PadpyError):
            corrected = _corrected(case, method, thresholds)
            changed = moved(case, corrected, thresholds.mesh_lambda_caution, thresholds.mesh_trait_caution)
            effect = case.describe_changes(corrected, changed) if changed else "no trait moves much"
            yield replace(finding, message=f"{finding.message}; with {method}, {effect}").caution(changed)
            return
    yield finding.caution()


def _corrected(case: Case, method: str, thresholds: Thresholds) -> Case:
    """Where a coarse mesh gives the same traits, what the correction does to them is measured there."""
    values = case.measured.values
    corrected = case.variant(case.proto.with_eviction(method), values)
    with suppress(PadpyError):
        coarse = case.coarse
        if coarse and not moved(case, coarse, thresholds.mesh_lambda_caution, thresholds.mesh_lambda_caution):
            before = coarse.measured.values
            after = coarse.variant(coarse.proto.with_eviction(method), values).measured.values
            if all(before.get(name, 0) > 0 for name in values):
                scaled = {name: value * values[name] / before[name] for name, value in after.items()}
                return replace(corrected, known=Measured(scaled))
    return corrected


def _heavy_losses(case: Case, most: float) -> dict[Name, str]:
    """For each density that loses much, of the stable population or else of the cohort, the words for it."""
    ipm, visits = case.history.ipm, _visits(case)
    stable: dict[Name, np.ndarray] = defaultdict(lambda: np.zeros(2))
    cohort: dict[Name, float] = defaultdict(float)
    for member in case.sampled_members():
        for density in member.program.scope.densities.values():
            if density.method != "none":
                continue
            name, kernel = (density.template, density.place), density.placement.name
            loss = np.nan_to_num(density.loss(member.values))
            if ipm.lambda_ > 0:
                stable[name] += _lost_and_passing(member, kernel, loss, ipm.dominant[1])
            if visits is not None and member.roles[kernel] == "survival":
                cohort[name] += _lost_and_passing(member, kernel, loss, visits)[0] / len(case.steps)
    losses = {
        name: f"'{name[0]}' puts {lost / passing:.0%} outside the domain"
        for name, (lost, passing) in stable.items()
        if lost > most * passing
    }
    for name, share in cohort.items():
        if share > most:
            losses.setdefault(name, f"{min(share, 1):.0%} of the cohort ends by leaving the domain through '{name[0]}'")
    return losses


def _visits(case: Case) -> np.ndarray | None:
    """The steps that a newborn spends at each node, if some trait follows a cohort."""
    if any(name in case.measured.values for name in case.called(COHORT_TRAITS)):
        with suppress(UndefinedError):
            return case.history.cycle.cohort_lifetime.visits(case.history.newborns)
    return None


def _lost_and_passing(ipm: IPM, kernel: str, loss: np.ndarray, population: np.ndarray) -> np.ndarray:
    flows = ipm.projection.around(np.ones(len(population)), population)
    block, left, right = next(flow for flow in flows if flow[0].product.placement.name == kernel)
    arriving = (block.apply_left(np.ones_like(left)) * right).reshape(-1, len(loss)).sum(axis=0)
    passing = arriving / np.maximum(1 - loss, _NOTHING_INSIDE)
    return np.array([loss @ passing, passing.sum()])
