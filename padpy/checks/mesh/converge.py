"""``mesh="converged"``: each trait from as fine a mesh as it needs to be near its limit."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

from padpy.checks.changed_traits import allowance, comparable
from padpy.checks.checked_model import Case, Measured
from padpy.checks.finding import Finding, note, warning
from padpy.checks.life_cycle import check_survival
from padpy.checks.mesh.findings import verdict_on, with_sizes
from padpy.checks.mesh.limits import Estimate, Measure, Refinement, measure_of
from padpy.checks.thresholds import Thresholds
from padpy.engine.operators import SMALL
from padpy.errors import PadpyError

LAMBDA_WITHIN, OTHERS_WITHIN = 0.001, 0.01
_MARGIN = 0.7  # of those: the uncertainty is itself an estimate
_IN_A_SAMPLE = 0.5  # of those: what some steps of a run must show, for the whole run to keep the published mesh
_FOR_A_RUN = 0.002  # λ_s is corrected by the error of λ, so that only a small part of this is left
_AS_PUBLISHED = "the published mesh"


@dataclass(frozen=True)
class Converged:
    measured: Measured
    growth: float
    case: Case
    """The model for the other checks: the published one, unless its bins miscount a density or hide a jump."""
    for_runs: Callable[[], Case]
    """Gives the model on a mesh that is cheap to run, and whose λ is nearly the limit."""
    remark: str
    """Which mesh gave which traits."""
    remark_by_trait: dict[str, str]
    findings: list[Finding]
    """On the traits that did not converge."""


class Settled(NamedTuple):
    """A trait's value, or None if it is undefined, and the words for where it comes from."""

    value: float | None
    source: str
    estimate: Estimate | None = None
    """None if no other mesh could be tried, or had to be."""
    failure: str = ""
    """Why the value is not known to be near the limit."""


def settle(whole: Refinement, sample: Refinement, measure: Measure, in_sample: Measure | None = None) -> Settled:
    """A run costs far more than a sample of its kernels, so that is asked first whether the published mesh will do."""
    if (whole is not sample or in_sample) and sample.ladder.counts_rightly:
        screened = _climb(sample, in_sample or measure, _IN_A_SAMPLE)
        if screened.source == _AS_PUBLISHED and not screened.failure:
            return screened._replace(value=measure.value_in(whole.case))
        if not in_sample and (corrected := _corrected_by_sample(whole, sample, measure)):
            return corrected
    return _climb(whole, measure, 1)


def _corrected_by_sample(whole: Refinement, sample: Refinement, measure: Measure) -> Settled | None:
    """A small error of the sample is taken to be the same share of the whole run's value."""
    found, published = _climb(sample, measure, 1), measure.value_in(whole.case)
    if found.source != _AS_PUBLISHED or found.failure or not (found.estimate and found.value and published):
        return None
    value = published * found.estimate.limit / comparable(measure.kind, found.value)
    source = f"{_AS_PUBLISHED}, corrected by its error in {len(sample.case.steps)} drawn kernels"
    return Settled(round(value) if float(published).is_integer() else value, source, found.estimate)


def _climb(refinement: Refinement, measure: Measure, strictness: float) -> Settled:
    kind, published = measure.kind, measure.value_in(refinement.case)
    try:
        for estimate in refinement.estimates(measure):
            allowed = allowance(kind, estimate.limit, strictness * LAMBDA_WITHIN, strictness * OTHERS_WITHIN)
            if converged := estimate.uncertainty <= _MARGIN * allowed:
                break
    except PadpyError as fault:
        return Settled(published, _AS_PUBLISHED, None, f"the mesh cannot be refined: {fault.message}")
    mesh = refinement.ladder.describe(estimate.rung)
    failure = (
        "" if converged else f"the mesh did not converge within {mesh}, the finest that padpy tries for this model"
    )
    if estimate.finest is None:
        return Settled(None, mesh, estimate)
    for value, source in ((published, _AS_PUBLISHED), (estimate.finest, mesh)):
        if value is not None and abs(comparable(kind, value) - estimate.limit) + estimate.uncertainty <= allowed:
            return Settled(value, source, estimate)
    if converged or estimate.uncertainty < abs(estimate.finest - estimate.limit):
        return Settled(estimate.limit, f"{mesh}, with extrapolation", estimate, failure)
    return Settled(estimate.finest, mesh, estimate, failure)


def converge(
    case: Case, sample: Refinement, thresholds: Thresholds, growth_of_run: Callable[[Case], float] | None = None
) -> Converged:
    """With ``growth_of_run``, which gives λ_s on a case's mesh, that is the only trait."""
    whole = sample if sample.case is case else Refinement(case, sample.ladder)
    of_kernel = Measure("lambda", lambda variant: variant.history.ipm.lambda_)
    if growth_of_run:
        growth = settle(whole, sample, Measure("lambda", cache(growth_of_run)), in_sample=of_kernel)
    else:
        growth = settle(whole, sample, of_kernel)
    measured, settled = Measured(faults=dict(case.measured.faults)), {}
    for name, trait in case.traits.items():
        if name not in measured.faults:
            settled[name] = each = growth if trait.name == "lambda" else settle(whole, sample, measure_of(case, name))
            if each.value is not None:
                measured.values[name] = each.value
            elif name in case.measured.gaps or not each.estimate:
                measured.gaps[name] = case.measured.gaps[name]
            else:
                measured.gaps[name] = whole.on(each.estimate.rung).measure([name]).gaps[name]
    settled = {name: settled[name] for name in measured.values}
    checked = case
    if not sample.ladder.counts_rightly or sample.ladder.jumps_inside_a_bin:
        with suppress(PadpyError):
            reached = growth.estimate.rung if growth.estimate else 0
            # A whole run costs much on each rung, and so is checked on the first.
            checked = whole.on(
                rung_for_checks(sample, reached if whole is sample else sample.ladder.rungs[0], thresholds)
            )
    findings = list(_unconverged(replace(case, known=measured), settled, thresholds))
    finest = whole.on(growth.estimate.rung) if growth.estimate and growth.source != _AS_PUBLISHED else case
    for_runs = (lambda: finest) if growth_of_run else partial(_cheapest, whole, finest, growth.value or 0)
    by_trait = {name: _remark({name: each}) for name, each in settled.items() if not each.failure}
    return Converged(measured, growth.value or 0, checked, for_runs, _remark(settled), by_trait, findings)


def rung_for_checks(refinement: Refinement, reached: int, thresholds: Thresholds) -> int:
    """Where a miscounted model is checked: on a rung that was ``reached``, if possible no finer than published."""
    first = refinement.ladder.rungs[0]
    rung = max(first, min(reached, 0))
    # The first rung may still miscount by a little, which is enough to lift a high survival above 1.
    if rung == first and survives_too_well(refinement.on(rung), thresholds):
        return rung if survives_too_well(refinement.on(rung + 1), thresholds) else rung + 1
    return rung


def survives_too_well(case: Case, thresholds: Thresholds) -> bool:
    return any(check_survival(case, thresholds, rebuild=False))


def _cheapest(refinement: Refinement, finest: Case, limit: float) -> Case:
    """The coarsest mesh that has λ nearly right. ``finest`` is the one that λ was taken from."""
    nodes = finest.history.ipm.program.size
    for rung in refinement.ladder.rungs if nodes > SMALL else ():
        with suppress(PadpyError):
            if (ipm := refinement.on(rung).history.ipm).program.size >= nodes:
                break
            if abs(ipm.lambda_ - limit) <= _FOR_A_RUN * limit:
                return refinement.on(rung)
    return finest


def _remark(settled: dict[str, Settled]) -> str:
    by_source: dict[str, list[str]] = {}
    for name, each in settled.items():
        if not each.failure:
            by_source.setdefault(each.source, []).append(name)
    if not by_source:
        return ""
    whose = {source: f" ({', '.join(names)})" for source, names in by_source.items()}
    usual = max(by_source, key=lambda source: len(by_source[source]))
    if not any(each.failure for each in settled.values()):
        if len(by_source) == 1:
            whose[usual] = ""
        elif len(by_source[usual]) > 1:
            del whose[usual]
            whose[usual] = " (the other traits)"
    return "converged " + " and ".join(f"on {source}{names}" for source, names in whose.items())


def _unconverged(case: Case, settled: dict[str, Settled], thresholds: Thresholds) -> Iterator[Finding]:
    """``case`` has the values that are shown."""
    place, kinds = next(each.place for each in case.proto.states if each.continuous), {}
    groups: dict[tuple[str, str], list[str]] = {}
    for name, (value, _, estimate, failure) in settled.items():
        kinds[name], verdict = case.traits[name].name, "caution"
        if failure and estimate and value is not None:
            error = abs(value - estimate.limit) + estimate.uncertainty
            verdict = "suspect" if verdict_on(error, kinds[name], estimate.limit, thresholds) == "suspect" else verdict
        if failure:
            groups.setdefault((failure, verdict), []).append(name)
    for (failure, verdict), names in groups.items():
        found = note(failure, "mesh-dependence", place).caution(names)
        found = warning(failure, "mesh-dependence", place).suspect(names) if verdict == "suspect" else found
        if limits := {name: estimate for name in names if (estimate := settled[name].estimate)}:
            found = with_sizes(found, kinds, case.measured, limits)
            errors = ", ".join(
                f"{name} by {100 * each.error:.2g}%" if each.error < 1 else f"{name} by its whole value or more"
                for name, each in found.inexact.items()
            )
            found = replace(found, message=f"{failure}; still uncertain: {errors}")
        yield replace(found, summary="padpy could not refine the size bins until the result settled")
