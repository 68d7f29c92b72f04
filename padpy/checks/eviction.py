"""Densities that lose individuals over the edges of the domain, or whose correction puts them at the wrong end."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from padpy.checks.changed_traits import moved
from padpy.checks.checked_model import Case
from padpy.checks.density_use import wider_than_domain
from padpy.checks.finding import Finding, warning
from padpy.checks.mesh.fewer_bins import truncated_on_fewer_bins
from padpy.checks.thresholds import Thresholds
from padpy.engine.ipm import IPM
from padpy.engine.wrong_end import CAUSE, under_extrema, with_nearest_bins
from padpy.errors import PadpyError, Place, UndefinedError

_ADVICE = "Check the range and the size distribution in the paper. If the authors corrected eviction, set evict_type."
_LOST = "individuals are lost over the edge of the model's range of sizes"
_MISPLACED = "individuals who leave the range of sizes are put back at its wrong end"
_CENTRED_OUTSIDE = 0.55  # a density of recruits that is centred on the smallest size loses half
_NOTHING_INSIDE = _NOTHING_LOST = 1e-9
_ROUNDING = 1e-12  # a share of the stable population that may be no more than the error of the eigenvector
# As shares of the threshold: a loss that is worth weighing by reproductive value, and a heavy share of λ.
_FEW, _COSTLY = 0.02, 0.4
_CORRECTIONS = ("truncated_distributions", "rescale_columns")
Name = tuple[str, Place | None]


def check_eviction(
    case: Case, thresholds: Thresholds, traits: Collection[str] | None, coarse: Case | None = None
) -> Iterator[Finding]:
    """Of these ``traits``, the finding names those that a correction moves, and by how much.

    With None, no correction is tried. ``coarse`` is the case on fewer bins, if it is at hand.
    """
    losses, usual, concerned = _heavy_losses(case, thresholds.eviction)
    if not losses:
        return
    (first, place), *_ = losses
    message = f"individuals that leave the range of sizes are lost (eviction): {', and '.join(losses.values())}"
    summary = _LOST
    if wide := _too_wide(case, losses):
        summary = f"the standard deviation of {wide} is wider than the whole range of sizes, and may be a variance"
        message += f"; {summary}"
    finding = replace(warning(message, "eviction-loss", place, first, _ADVICE), summary=summary)
    if usual:
        finding = replace(finding, severity="note")
    judge = Finding.suspect if _loses_most_survivors(case, thresholds.eviction_suspect) else Finding.caution
    names = [name for name in concerned if traits is None or name in traits]
    for method in _CORRECTIONS if traits is not None and names else ():
        with suppress(PadpyError):
            corrected = case.variant(case.proto.with_eviction(method), names)
            if coarse and method == "truncated_distributions":
                corrected = replace(corrected, known=truncated_on_fewer_bins(case, coarse, names))
            end = " (estimated on fewer bins)" if corrected.known and not case.drawn else ""
            start = f'{message}; if you analyze it with eviction="{method}" (--eviction {method}), '
            if changed := moved(case, corrected, thresholds.mesh_lambda_caution, thresholds.mesh_trait_caution):
                yield judge(case.with_changes(finding, corrected, changed, start, end), changed)
            else:
                unmoved = "no trait" if len(names) == len(case.measured.values) else "no usable trait"
                yield judge(replace(finding, severity="note", message=f"{start}{unmoved} moves much"), ())
            return
    yield judge(finding, names)


def _too_wide(case: Case, losses: Collection[Name]) -> str:
    ipm = next(iter(case.sampled_members()))
    losing = (each for each in ipm.program.scope.densities.values() if (each.template, each.place) in losses)
    return " and ".join(dict.fromkeys(f"'{each.template}'" for each in losing if wider_than_domain(ipm, each)))


def under_nearest_bin(case: Case) -> Case | None:
    """The case with nearest_bin in place of discrete_extrema, if it has that correction."""
    if not under_extrema(next(iter(case.sampled_members())).program):
        return None
    return case.variant(with_nearest_bins(case.proto), case.measured.values)


def check_wrong_end(case: Case, nearest: Case, thresholds: Thresholds) -> Iterator[Finding]:
    """The traits that differ once each tail goes to its own end. The limits are those of the mesh."""
    place = under_extrema(next(iter(case.sampled_members())).program)[0].place
    with suppress(PadpyError):
        grave = moved(case, nearest, thresholds.mesh_lambda, thresholds.mesh_trait)
        slight = moved(case, nearest, thresholds.mesh_lambda_caution, thresholds.mesh_trait_caution)
        advice = "Check the correction against the source. If each tail went to its own end, set nearest_bin."
        finding = replace(warning("", "wrong-end", place, "discrete_extrema", advice), summary=_MISPLACED)
        if grave:
            yield case.with_changes(finding, nearest, grave, f"{CAUSE}; with nearest_bin, ").suspect(grave)
        if mild := [name for name in slight if name not in grave]:
            finding = replace(finding, severity="note", advice="")
            yield case.with_changes(finding, nearest, mild, f"{CAUSE}; with nearest_bin, ").caution(mild)


def _loses_most_survivors(case: Case, most: float) -> bool:
    """Then the edges of the domain, and not the survival that was measured, decide who lives."""
    history = case.history
    if len(case.steps) == 1 and _most_that_a_survivor_loses(history.ipm) <= most:
        return False
    with suppress(UndefinedError):
        if history.cycle.recruits_by_size.any():
            flows = _flows(case, history.ipm.dominant[1], survivors_only=True)
            lost = sum(lost for lost, _ in flows.values())
            return bool(lost > most * (lost + history.cycle.survival_by_size @ history.ipm.dominant[1]))
    return False


def _most_that_a_survivor_loses(ipm: IPM) -> float:
    """A bound that needs no population, and so no products with the kernels."""
    return sum(
        np.nan_to_num(density.loss(ipm.values)).max()
        for density in ipm.program.scope.densities.values()
        if density.method == "none" and ipm.roles[density.placement.name] == "survival"
    )


def _heavy_losses(case: Case, most: float) -> tuple[dict[Name, str], bool, list[str]]:
    """For each density that loses much of the stable population, or else of the cohort, the words for it.

    Also whether only the tails of recruits' sizes are lost, which is usual in published models and no sign of a slip,
    and the traits that the losses may concern.
    """
    history, names = case.history, list(case.measured.values)
    if not any(each.method == "none" for each in history.ipm.program.scope.densities.values()):
        return {}, False, []
    stable = _flows(case, history.ipm.dominant[1], survivors_only=False) if history.ipm.lambda_ > 0 else {}
    losses = {
        name: f"'{name[0]}' puts {lost / passing:.0%} outside the range"
        for name, (lost, passing) in stable.items()
        if lost > most * passing and passing > _ROUNDING * history.ipm.lambda_
    }
    if losses:
        return losses, _only_tails_of_recruits(case, {name: stable[name] for name in losses}), names
    # What a cohort loses late in life is no reason to doubt λ, which a few steps decide.
    of_lives = [name for name in names if name not in case.called(["lambda"])]
    of_cohort, costly = _cohort_losses(case, most) if of_lives else {}, _costly_losses(case, stable, most)
    return costly | of_cohort, False, names if costly else of_lives


def _only_tails_of_recruits(case: Case, flows: dict[Name, np.ndarray]) -> bool:
    roles = case.proto.roles
    growth = {
        (each.template, each.place)
        for each in case.history.ipm.program.scope.densities.values()
        if roles.get(each.placement.kernel.name) not in ("fecundity", "clonal")
        and each.placement.start_state.continuous
    }
    return growth.isdisjoint(flows) and all(lost <= _CENTRED_OUTSIDE * passing for lost, passing in flows.values())


def _cohort_losses(case: Case, most: float) -> dict[Name, str]:
    history = case.history
    try:
        visits = history.cycle.cohort_lifetime.visits(history.newborns)
    except UndefinedError:
        return {}
    cohort = {name: lost for name, (lost, _) in _flows(case, visits, survivors_only=True).items()}
    if sum(cohort.values()) <= most:
        return {}
    name = max(cohort, key=cohort.__getitem__)
    return {name: f"{min(sum(cohort.values()), 1):.0%} of the cohort ends outside the range, through '{name[0]}'"}


def _costly_losses(case: Case, stable: dict[Name, np.ndarray], most: float) -> dict[Name, str]:
    """The few who outgrow the domain may be those who would have had most of the offspring."""
    if not any(lost > _FEW * most * passing for lost, passing in stable.values()):
        return {}
    ipm = case.history.ipm
    try:
        worth = _flows(case, ipm.stable_distribution, survivors_only=False, worth=ipm.reproductive_value)
    except UndefinedError:
        return {}
    return {
        name: f"'{name[0]}' puts {stable[name][0] / stable[name][1]:.1%} outside the range, "
        f"which costs about {lost / ipm.lambda_:.0%} of λ"
        for name, (lost, _) in worth.items()
        if lost > _COSTLY * most * ipm.lambda_
    }


def _flows(
    case: Case, population: np.ndarray, survivors_only: bool, worth: np.ndarray | None = None
) -> dict[Name, np.ndarray]:
    """For each uncorrected density, how many of this population it loses in a step, and how many pass through it.

    With ``worth``, each counts for the mean worth of those from its size who stay inside.
    """
    flows: dict[Name, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for ipm in case.sampled_members():
        for density in ipm.program.scope.densities.values():
            kernel = density.placement.name
            if density.method == "none" and (not survivors_only or ipm.roles[kernel] == "survival"):
                loss = np.nan_to_num(density.loss(ipm.values))
                if loss.max() > _NOTHING_LOST:
                    flows[density.template, density.place] += _lost_and_passing(ipm, kernel, loss, population, worth)
    return {name: flow / len(case.steps) for name, flow in flows.items()}


def _lost_and_passing(
    ipm: IPM, kernel: str, loss: np.ndarray, population: np.ndarray, worth: np.ndarray | None
) -> np.ndarray:
    flows = ipm.projection.around(np.ones(len(population)) if worth is None else worth, population)
    block, left, right = next(flow for flow in flows if flow[0].product.placement.name == kernel)
    arriving = (
        (block.apply_left(np.ones_like(left) if worth is None else left) * right).reshape(-1, len(loss)).sum(axis=0)
    )
    passing = arriving / np.maximum(1 - loss, _NOTHING_INSIDE)
    return np.array([loss @ passing, passing.sum()])
