"""From one level of a model, or the mean of its levels, to a row."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from padpy.analysis.life_history.matrix_gaps import lacks_only_reproduction
from padpy.analysis.life_history.traits import RUN_TRAITS, STEP_BOUND_TRAITS, TRAITS, Trait
from padpy.checks.checked_model import Case, is_crowded, is_random
from padpy.checks.finding import Finding
from padpy.checks.matrices import lost_to_gaps
from padpy.checks.mean_kernels import check_averaged, without_missed_levels
from padpy.checks.mesh.converge import Converged
from padpy.checks.review import Options, Review, review
from padpy.compare.cell import Remark
from padpy.compare.chosen_levels import MEAN, levels_for
from padpy.compare.errata import measured_with_errata
from padpy.compare.given_models import MODEL_KIND, Item
from padpy.compare.request import Request
from padpy.compare.row import Row
from padpy.compare.stochastic_growth import add_run_traits, precision, why_no_run
from padpy.dynamics.plans import Step
from padpy.dynamics.run import Run
from padpy.engine.build import as_proto
from padpy.engine.ipm import IPM
from padpy.engine.levels import built_together
from padpy.errors import PadpyError, UndefinedError
from padpy.model.matrices import survival_only
from padpy.model.proto import ProtoIPM
from padpy.model.study.simulated import remark_on_simulation
from padpy.structure.parts import FrozenMap
from padpy.structure.years import index_names, populations, varying_indices

_RANDOM = 'the model has random variables; to average over them, use analyze with levels="mean" (--levels mean)'
_NO_PERIODICITY = "the length of a step is unknown; use years=False (--no-years), or give the model a periodicity"
_UNASKED_GROWTH = "λ"


def measure_item(request: Request, item: Item) -> list[Row]:
    """The rows of one entry. They depend on nothing but these two arguments."""
    return measured_with_errata(request, item, _rows)


def _rows(request: Request, item: Item) -> list[Row]:
    levels, mean = levels_for(item, request.levels)
    if mean and len(levels) > 1:
        return [_mean_row(request, item, levels)]
    of_runs = {name: trait for name, trait in request.traits.items() if trait.name in RUN_TRAITS}
    if not of_runs or len(item.levels) == 1:
        return _level_rows(request, item, levels, mean)
    assert isinstance(item.model, ProtoIPM)
    years = {level: tuple(group) for group in populations(item.model, item.levels) for level in group}
    if all(len(group) == 1 for group in years.values()):
        return _level_rows(request, item, levels, mean)
    # One year has no λ_s of its own, so its row gets that of the population that it is a year of.
    over_years = cache(lambda group: _mean_row(replace(request, traits=of_runs), item, group))
    others = replace(request, traits={name: trait for name, trait in request.traits.items() if name not in of_runs})
    return [row.joined(over_years(years[row.level])) for row in _level_rows(others, item, levels, mean)]


def _level_rows(request: Request, item: Item, levels: Sequence[str], mean: bool) -> list[Row]:
    model = item.model
    if mean and isinstance(model, ProtoIPM) and is_random(model):
        return [_mean_row(request, item, levels)]
    if isinstance(model, ProtoIPM) and len(levels) > 1 and request.eviction is None:
        together = zip(levels, built_together(model, levels), strict=True)
        return [measure_row(request, item, level, built) for level, built in together]
    return [measure_row(request, item, level) for level in levels]


def measure_row(request: Request, item: Item, level: str | None, built: IPM | Case | None = None) -> Row:
    """A ``level`` of None is the mean kernel over all, with no question whether they make one population.

    ``built`` is that level, or its case, if it is at hand.
    """
    levels, built = item.levels if level is None else [level], item.model if isinstance(item.model, IPM) else built

    def fill(row: Row, proto: ProtoIPM) -> None:
        _fill(row, request, proto, built, levels, mean=level is None)

    return _row(request, item, MEAN if level is None else level, fill)


def _mean_row(request: Request, item: Item, levels: Sequence[str]) -> Row:
    def fill(row: Row, proto: ProtoIPM) -> None:
        kept, findings = without_missed_levels(proto, levels, request.thresholds)
        row.left_out = tuple(level for level in levels if level not in kept)
        found = _fill(row, request, proto, None, kept, mean=True)
        if findings:
            row.findings = [each for each in row.findings if each.code != "target-missed"] + findings
        if request.checks and found.growth is not None:
            row.findings += check_averaged(found.checked, kept, request.thresholds)

    return _row(request, item, levels[0] if len(levels) == 1 < len(item.levels) else MEAN, fill)


def _row(request: Request, item: Item, level: str, fill: Callable[[Row, ProtoIPM], None]) -> Row:
    row = Row(item.id, {MODEL_KIND: item.kind, **item.metadata}, level, request.units)
    if quote := remark_on_simulation(item.metadata):
        row.remark(f'the data may be simulated, since the curator remarks "{quote}"')
    try:
        if isinstance(item.model, PadpyError):
            raise item.model
        fill(row, as_proto(item.model))
    except Exception as error:  # whatever goes wrong with one entry, the others go on
        row.values.clear()
        row.findings.clear()
        row.fail(error)
    row.values = {name: row.values[name] for name in request.traits if name in row.values}
    row.gaps = {name: reason for name, reason in row.gaps.items() if name in request.traits}
    return row


def _fill(
    row: Row, request: Request, proto: ProtoIPM, built: IPM | Case | None, levels: Sequence[str], mean: bool
) -> Review:
    traits = {name: trait for name, trait in request.traits.items() if trait.name not in RUN_TRAITS}
    of_runs = [name for name in request.traits if name not in traits]
    if of_runs and (reason := why_no_run(proto, levels)):
        row.gaps, of_runs = dict.fromkeys(of_runs, reason), []
    growth = next((name for name, trait in traits.items() if trait.name == "lambda"), _UNASKED_GROWTH)
    if of_runs:
        traits = {growth: TRAITS["lambda"]} | traits
    case = built if isinstance(built, Case) else _case(row, request, proto, built, levels, traits, mean)
    converge = request.mesh == "converged"
    options = Options(request.thresholds, request.checks, request.checks, mean, request.steps, request.seed, converge)
    found = review(proto, case, options)
    if mean and (remark := _what_was_averaged(request, proto, levels)):
        row.remark(remark, case.traits)
    findings = (*found.of_description, *found.of_numbers, *found.of_targets)
    row.findings += [each for each in findings if each.code != "matrix-gaps"]
    if isinstance(found.fault, UndefinedError) and found.growth is None:
        row.gaps = dict.fromkeys(case.traits, found.fault.message) | row.gaps
    elif found.fault:
        raise found.fault
    if found.growth is not None:
        row.warnings += [cause.message for program in found.programs for cause in program.notes]
        _add_traits(row, request, found)
    if growth in row.gaps:
        row.gaps |= dict.fromkeys(of_runs, row.gaps[growth])
    elif of_runs:
        add_run_traits(row, request, found, levels, growth, of_runs)
    if found.growth is not None:
        _to_years(row, request, case.years_a_step)
    return found


def case_of(
    request: Request, proto: ProtoIPM, levels: Sequence[str], traits: dict[str, Trait], built: IPM | None
) -> Case:
    return Case(
        proto if request.eviction is None else proto.with_eviction(request.eviction),
        [Step(level, {}) for level in levels],
        traits,
        cap_survival=request.cap_survival,
        newborns=request.newborns,
        years=request.years,
        built=built if request.eviction is None else None,
    )


def _case(
    row: Row,
    request: Request,
    proto: ProtoIPM,
    built: IPM | None,
    levels: Sequence[str],
    traits: dict[str, Trait],
    mean: bool,
) -> Case:
    """With those of the traits that this model can have. The others become gaps in the row."""
    case = case_of(request, proto, levels, traits, built)
    row.gaps |= (lost := lost_to_gaps(case))
    if lost or lacks_only_reproduction(case.proto):
        # A matrix whose gaps are all in reproduction still gives the survival of a cohort that is named.
        case = replace(case, proto=survival_only(case.proto))
    if is_random(proto) and not mean:
        row.gaps |= {name: _RANDOM for name in traits if name not in case.called(["lambda"])}
    return replace(case, traits={name: trait for name, trait in traits.items() if name not in row.gaps})


def _what_was_averaged(request: Request, proto: ProtoIPM, levels: Sequence[str]) -> str:
    parts = [f"{request.steps} simulated steps with seed {request.seed}"] if is_random(proto) else []
    if len(levels) > 1:
        parts.append(f"{len(levels)} levels of {index_names(varying_indices(proto, levels))}")
    return f"the model is averaged over {', through '.join(parts)}" if parts else ""


def _add_traits(row: Row, request: Request, found: Review) -> None:
    case = found.case
    if any(program.scope.censuses for program in found.programs) and not is_crowded(case.proto):
        row.when_rare = not next(iter(case.sampled_members())).frequency_dependent
    if found.run:
        row.values = dict.fromkeys(case.traits, found.growth or 0)
        row.remark(_what_lambda_is(request, case, found.run, row.when_rare), case.traits)
    else:
        measured = found.converged.measured if found.converged else case.measured
        row.values, row.gaps = dict(measured.values), row.gaps | measured.gaps
        for name, error in measured.faults.items():
            row.fail(error, name)
        if remark := _at_which_population(case):
            row.remark(remark)
    for unsplit in (each for each in found.of_description if each.code == "matrix-unsplit"):
        row.gaps |= {name: unsplit.message for name, reason in row.gaps.items() if "role of kernel" in reason}
    if found.converged and found.converged.remark:
        row.remarks.append(_which_meshes(request, case, found.converged))
    if caps := [cap for cap in (case.cap_survival, case.proto.survival_cap) if cap]:
        row.remark(f"survival capped at {min(caps):g}")


def _which_meshes(request: Request, case: Case, converged: Converged) -> Remark:
    by_trait = dict(converged.remark_by_trait)
    for growth in set(case.called(["lambda"])) & by_trait.keys():  # a run is on the mesh of λ
        by_trait |= {name: by_trait[growth] for name, trait in request.traits.items() if trait.name in RUN_TRAITS}
    return Remark(converged.remark, tuple(by_trait), detail=True, by_trait=FrozenMap(by_trait))


def _at_which_population(case: Case) -> str:
    if is_crowded(case.proto):
        return "density dependent: these are the values at the population that it was built with"
    if not case.history.ipm.program.scope.censuses:
        return ""
    if next(iter(case.sampled_members())).frequency_dependent:
        return "frequency dependent: these are the values where the frequencies settle"
    return "density dependent: these are the values when rare (population 0)"


def _what_lambda_is(request: Request, case: Case, run: Run, when_rare: bool) -> str:
    rate = "λ_s when rare" if when_rare else "λ_s"
    how = f"simulated for {request.steps} steps with seed {request.seed}"
    return f"stochastic: lambda is {rate}, {how}, {precision([run], case)}"


def _to_years(row: Row, request: Request, years_a_step: float) -> None:
    step = f"a step is {years_a_step:g} years" if years_a_step else "the length of a step is unknown"
    bound = [name for name, trait in request.traits.items() if request.years and trait.name in STEP_BOUND_TRAITS]
    if bound and years_a_step != 1:
        message = f"{step}, and such a value depends on the step but cannot be converted to years"
        row.findings.append(Finding("note", "step-length", message, summary=message).caution(bound))
    if years_a_step not in (0, 1) and (others := [name for name in request.traits if name not in bound]):
        row.remark(step + ("; times and rates are in years" if request.years else ""), others)
    timed = {name: trait for name, trait in request.traits.items() if request.years and trait.unit}
    for name in [name for name in timed if name in row.values]:
        if not years_a_step:
            row.gap(name, _NO_PERIODICITY)
        elif math.isfinite(value := timed[name].in_years(row.values[name], years_a_step)):
            row.values[name] = value
        else:
            row.gap(name, "the value is not a finite number")

    def in_years(finding: Finding) -> Finding:
        limits = {
            name: each._replace(limit=each.limit and timed[name].in_years(each.limit, years_a_step))
            for name, each in finding.inexact.items()
            if name in timed
        }
        return replace(finding, inexact=FrozenMap({**finding.inexact, **limits}))

    if years_a_step:
        row.findings = [in_years(each) if each.inexact else each for each in row.findings]
