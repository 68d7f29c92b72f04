"""Growth rates, lifespans and values of R0 that no living population has.

All these findings are of the kind "extreme": the model may be right in direction, so a median keeps its value.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

from padpy.analysis.life_history.traits import LIFESPAN_TRAITS, TRAITS, Trait
from padpy.checks.changed_traits import moved
from padpy.checks.checked_model import Case
from padpy.checks.finding import Finding, note
from padpy.checks.thresholds import Thresholds
from padpy.errors import PadpyError, Place, UndefinedError
from padpy.model.matrices import has_stages
from padpy.structure.parts import FrozenMap

_GENERATION_TRAITS = frozenset({"generation_time", "mean_parent_age", "cohort_generation_time", "demetrius_entropy"})
_OF_WHOLE_LIVES = ("R0", "life_expectancy", "lifespan_variance", "longevity")
_OF_LIFESPAN = LIFESPAN_TRAITS | {"mature_life_expectancy"}
# The members of a family rest on the same long tail, so these spoil the others, whether or not they were asked for.
_SPOILS = {
    **dict.fromkeys(("generation_time", "mean_parent_age"), _GENERATION_TRAITS),
    **dict.fromkeys(("life_expectancy", "lifespan_variance", "longevity"), _OF_LIFESPAN),
}
# A few very old individuals come of any survival curve that nears 1, and are no sign of a slip in an entry.
_TAIL_TRAITS = ("longevity", "lifespan_variance")
_SLOW_PERENNIALS = ("tree", "palm", "shrub", "liana", "succulent")
_PERENNIALS = (*_SLOW_PERENNIALS, "herbaceous perennial", "epiphyte", "fern")
_SEASON = 0.25  # years


def beyond_limits(trait: Trait, value: float, years_a_step: float, thresholds: Thresholds) -> Iterator[Finding]:
    """The finding on a value that is implausible in itself, such as a species' median. It is given in steps."""
    if trait.name in ("lambda", "lambda_s") and (fault := _growth_fault(value, years_a_step, thresholds)):
        symbol = "λ" if trait.name == "lambda" else "λ_s"
        yield _extreme(f"{symbol} = {fault}, which is implausible", "implausible-lambda")
    elif trait.name == "R0" and (fault := _outside(value, thresholds.min_R0, thresholds.max_R0)):
        yield _extreme(f"R0 = {fault}, which is implausible", "implausible-R0")
    elif fault := _too_long(trait.name, trait, value, years_a_step, thresholds):
        yield _extreme(_over_limit([fault], thresholds), "implausible-time")


def _extreme(message: str, code: str, place: Place | None = None, advice: str = "") -> Finding:
    return Finding("warning", code, message, place, advice=advice, verdict="suspect", extreme=True, summary=message)


def _outside(value: float, least: float, most: float) -> str:
    if value > most:
        return f"{value:.4g} is above {most:g}"
    return f"{value:.4g} is below {least:g}" if value < least else ""


def _growth_fault(growth: float, years_a_step: float, thresholds: Thresholds) -> str:
    fault = _outside(growth ** (1 / max(years_a_step, 1)), thresholds.min_lambda, thresholds.max_lambda)
    return f"{fault} in a year" if fault and years_a_step > 1 else fault


def check_growth(case: Case, growth: float, thresholds: Thresholds) -> Iterator[Finding]:
    """λ is judged per step, or per year if a step is longer. Compounded over short steps, it is judged again."""
    years, place = case.years_a_step, case.proto.kernels[0].place
    advice = "Check the scale of the parameters, and that each kernel has its density."
    if found := next(beyond_limits(TRAITS["lambda"], growth, years, thresholds), None):
        yield replace(found, place=place, advice=advice)
    elif 0 < years < 1 and (fault := _growth_fault(case.in_units(TRAITS["lambda"], growth), 1, thresholds)):
        message = f"compounded over {1 / years:.3g} steps to a year, λ = {fault}, which is implausible"
        rates = [name for name, trait in case.traits.items() if trait.unit == "per step"]
        yield _extreme(message, "implausible-lambda", place).suspect(rates)


def _too_long(name: str, trait: Trait, value: float, years_a_step: float, thresholds: Thresholds) -> str:
    """A step of unknown length is taken for a year."""
    if trait.unit not in ("steps", "steps²"):
        return ""
    spread = trait.unit == "steps²"
    years = (math.sqrt(value) if spread else value) * (years_a_step or 1)
    return (
        f"{f'the square root of {name}' if spread else name} is {years:,.0f} years"
        if years > thresholds.max_years
        else ""
    )


def _over_limit(faults: list[str], thresholds: Thresholds) -> str:
    return f"{', '.join(faults)}, but over {thresholds.max_years:,g} years is implausible"


def check_times(case: Case, shown: Case, thresholds: Thresholds) -> Iterator[Finding]:
    """Each time is judged as it is ``shown``, and by those that spoil its family, as they are in ``case``."""
    years, causes = case.years_a_step, dict[str, dict[str, str]]()
    kinds = {name: kind for name in shown.measured.values if (kind := case.traits[name].name)}
    spoilers = {
        other: fault
        for other, family in _SPOILS.items()
        if not (family - {other}).isdisjoint(kinds.values())
        and (fault := _too_long(other, TRAITS[other], case.value_of(other) or 0, years, thresholds))
    }
    for name, kind in kinds.items():
        faults = {other: fault for other, fault in spoilers.items() if other != kind and kind in _SPOILS[other]}
        own = _too_long(kind, TRAITS[kind], shown.measured.values[name], years, thresholds)
        if own or faults:
            causes[name] = ({kind: own} if own else {}) | faults
    if causes:
        faults = {kind: fault for each in causes.values() for kind, fault in each.items()}
        advice = "Check survival at the largest sizes, and that reproduction is not nearly 0."
        place, message = case.proto.kernels[0].place, _over_limit(list(faults.values()), thresholds)
        finding = _extreme(message, "implausible-time", place, advice)
        if faults.keys() <= {*_TAIL_TRAITS}:
            finding = replace(finding, severity="note", advice="")
        by_trait = {name: _over_limit(list(each.values())[:1], thresholds) for name, each in causes.items()}
        yield replace(finding, by_trait=FrozenMap(by_trait)).suspect(causes)


def check_net_rate(case: Case, thresholds: Thresholds) -> Iterator[Finding]:
    """A small R0 is often right, so its own limit is far lower than that for the generation times.

    Where nobody reproduces, the finding on that stands for this one.
    """
    times, rates = case.called(_GENERATION_TRAITS), case.called(["R0", "lifetime_recruits"])
    if not any(name in case.measured.values for name in times + rates):
        return
    place, advice = case.proto.kernels[0].place, "Check the scale of reproduction, and that recruits survive and grow."
    with suppress(UndefinedError):
        case.history.cycle.require_reproduction()
        if found := next(beyond_limits(TRAITS["R0"], net := case.history.R0, 1, thresholds), None):
            yield replace(found, place=place, advice=advice).suspect(times + rates)
        elif net < thresholds.min_R0_for_times:
            message = f"R0 = {net:.4g} leaves too few offspring for the age of parents to mean much"
            yield replace(_extreme(message, "implausible-R0", place), severity="note").suspect(times)


def check_adult_survival(
    case: Case, thresholds: Thresholds, rebuild: bool, traits: Collection[str]
) -> Iterator[Finding]:
    """No study of a few years can tell a yearly mortality of 1% from one of 0.2%, but generation times rest on it."""
    times = [name for name in case.called(_GENERATION_TRAITS) if name in traits]
    # Whether the other traits rest on those adults shows only when the model is built again.
    others = [name for name in case.called(_OF_WHOLE_LIVES) if name in traits and rebuild]
    step = case.years_a_step or 1
    if not (times or others) or (years := _adult_life_expectancy(case) * step) <= max(thresholds.adult_years, step):
        return
    summary = f"adults expect to live {years:,.0f} more years, which is extrapolated from a far shorter study"
    finding = replace(note(summary, "adult-survival", case.proto.kernels[0].place), extreme=True, summary=summary)
    of_times, of_others = finding, None
    if rebuild and (cap := 1 - step / max(thresholds.adult_years, step)):
        with suppress(PadpyError):
            built = case.history.ipm if len(case.steps) == 1 else None
            capped = replace(case.variant(case.proto, times + others), cap_survival=cap, built=built)
            touched = moved(case, capped, thresholds.mesh_lambda, thresholds.mesh_trait)
            times, others = ([name for name in names if name in touched] for names in (times, others))
            start = f"{summary}; with survival capped at {cap:.4g}, "
            of_times, of_others = (case.with_changes(finding, capped, names, start) for names in (times, others))
    if times:
        yield of_times.suspect(times) if years > thresholds.adult_years_suspect else of_times.caution(times)
    if others and of_others:
        yield of_others.caution(others)


def _adult_life_expectancy(case: Case) -> float:
    """The steps left to the parents of the stable population, each counted by its recruits. 0 if it is undefined."""
    cycle = case.history.cycle
    with suppress(UndefinedError):
        parents = cycle.recruits_by_size * cycle.ipm.stable_distribution
        if (total := parents.sum()) > 0:
            return float(cycle.offspring_lifetime.expectancy @ parents / total)
    return 0


def check_matrix_values(case: Case, thresholds: Thresholds) -> Iterator[Finding]:
    """What follows from a matrix's recorded step, its rounded elements, and stages in which one can stay for ever."""
    if has_stages(case.proto):
        yield from _step_too_short(case, thresholds)
        yield from _old_parents(case, thresholds)
        yield from _damping_within_rounding(case, thresholds)


def _step_too_short(case: Case, thresholds: Thresholds) -> Iterator[Finding]:
    """For many yearly matrices, COMPADRE seems to record the time between the visits from which they were made."""
    step, form = case.years_a_step, str(case.proto.metadata.get("organism_type")).casefold()
    touched = [name for name, trait in case.traits.items() if trait.unit]
    if not (case.years and touched and 0 < step < 1 and form in _PERENNIALS):
        return
    years, slow = (case.value_of("mean_parent_age") or math.inf) * step, form in _SLOW_PERENNIALS
    if years < thresholds.perennial_years:
        doubt = f"with a step of {step:g} years, the parents of this {form} are only {years:.2g} years old on average"
    elif slow and step < _SEASON:
        doubt = f"a step of {step:g} years is very short for a {form}"
    else:
        return
    message = f"{doubt}. Check in the paper whether the matrix covers a whole year"
    finding = _extreme(message, "implausible-time", case.proto.kernels[0].place)
    impossible = years < (thresholds.perennial_years if slow else 1)
    yield finding.suspect(touched) if impossible else finding.caution(touched)


def _old_parents(case: Case, thresholds: Thresholds) -> Iterator[Finding]:
    """The stable population weighs age x by λ⁻ˣ, so the mean age has no bound as λ falls to the survival of adults."""
    touched = [name for name in case.called(["mean_parent_age"]) if name in case.measured.values]
    if not touched or case.history.ipm.lambda_ >= 1:
        return
    in_cohort = case.value_of("cohort_generation_time")
    if in_cohort and (ratio := case.measured.values[touched[0]] / in_cohort) > thresholds.old_parents:
        message = (
            f"the population declines almost as fast as its adults die, so mean_parent_age is {ratio:.3g} times the "
            "age at which a cohort has its offspring. For that age, ask for cohort_generation_time"
        )
        yield replace(_extreme(message, "old-parents", case.proto.kernels[0].place), severity="note").caution(touched)


def _damping_within_rounding(case: Case, thresholds: Thresholds) -> Iterator[Finding]:
    touched = [name for name in case.called(["damping_ratio", "recovery_time"]) if name in case.measured.values]
    if touched and (ratio := case.value_of("damping_ratio") or 0) > thresholds.max_damping:
        message = (
            f"the second eigenvalue is only 1/{ratio:,.0f} of λ. A disturbance fades at once, but the exact figure "
            "may rest on how the elements were rounded"
        )
        finding = _extreme(message, "implausible-damping", case.proto.kernels[0].place)
        yield replace(finding, severity="note").caution(touched)
