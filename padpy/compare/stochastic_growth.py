"""``lambda_s`` and ``elasticity_variation``, from one seeded run over a model's random variables or its years."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import median

from padpy.analysis.life_history.traits import TRAITS
from padpy.analysis.perturbation.run_derivatives import elasticity_to_variation
from padpy.checks.checked_model import Case, is_random, seeded_run
from padpy.checks.finding import Finding, Inexact
from padpy.checks.implausible_values import beyond_limits
from padpy.checks.review import Review
from padpy.compare.request import Request
from padpy.compare.row import Row
from padpy.dynamics.run import Run
from padpy.errors import UndefinedError, listing
from padpy.model.proto import ProtoIPM
from padpy.structure.parts import FrozenMap
from padpy.structure.years import counts_years, index_names, is_named_for_years, populations, varying_indices


def why_no_run(proto: ProtoIPM, levels: Sequence[str]) -> str:
    """The reason that nothing varies from step to step among these levels; empty if something does."""
    if is_random(proto) or any(len(years) > 1 for years in populations(proto, levels)):
        return ""
    if "level" in proto.fixed or "environment" in proto.fixed:
        return "the model was built for one environment; give its proto as it was before building"
    if kinds := [index for index in proto.indices if is_named_for_years(index) and not counts_years(index)]:
        return (
            f"the model has kinds of year ({listing(kinds[0].values, 3)}), but does not say how common each is; "
            "give their weights to padpy.simulate (padpy simulate ID --weight LEVEL=WEIGHT)"
        )
    if others := [index for index in proto.indices if not counts_years(index) and len(index.values) > 1]:
        return f"the model varies by {index_names(others)}, but not from year to year"
    return "the model does not vary from year to year"


def add_run_traits(
    row: Row, request: Request, found: Review, levels: Sequence[str], growth: str, names: Sequence[str]
) -> None:
    """Fill the columns ``names``. ``found`` is the review of these levels, in which ``growth`` is the column of λ.

    Sites and treatments do not follow one another, so each gets its own run, and the value is their median.
    """
    case = found.converged.for_runs() if found.converged else found.case
    runs = [_run(found, case, years, request) for years in populations(case.proto, levels)]
    for name in names:
        try:
            values = [_value(request.traits[name].name, run, found, case) for run in runs]
        except UndefinedError as reason:
            row.gap(name, reason.message)
            continue
        row.values[name] = median(values)
        if len(values) > 1:
            low, high = (case.in_units(request.traits[name], each) for each in (min(values), max(values)))
            row.remark(f"{name} runs from {low:.4g} to {high:.4g} among them", [name], detail=True)
    row.remark(_method(case.proto, levels, len(runs)), names)
    row.remark(f"simulated for {request.steps} steps with seed {request.seed}{_mesh(found, case)}", names, detail=True)
    rates = [name for name in names if request.traits[name].name == "lambda_s" and name in row.values]
    if rates:
        row.remark(precision(runs, case), rates, detail=True)
        with suppress(UndefinedError):
            row.errors |= dict.fromkeys(rates, _standard_error(runs, case))
    row.findings = [_also_for(each, row, growth, names) for each in row.findings]
    if all(each.code != "implausible-lambda" for each in row.findings):
        for name in rates:
            doubts = beyond_limits(TRAITS["lambda_s"], row.values[name], case.years_a_step, request.thresholds)
            row.findings += [each.suspect([name]) for each in doubts]


def _run(found: Review, case: Case, levels: Sequence[str], request: Request) -> Run:
    if found.run and case is found.case and {step.level for step in found.run.plan} == set(levels):
        return found.run
    return seeded_run(case.proto, levels, request.steps, request.seed, case.cap_survival)


def _value(trait: str, run: Run, found: Review, case: Case) -> float:
    if trait == "elasticity_variation":
        return elasticity_to_variation(run)
    if found.growth and found.run:
        return found.growth
    # The mesh's error in the mean kernel's λ is taken to be the same share of λ_s.
    refined = (found.growth or 0) / case.history.ipm.lambda_ if found.converged else 1
    return math.exp(run.log_lambda_s) * refined


def _mesh(found: Review, case: Case) -> str:
    if case is found.case:
        return ""
    bins = " and ".join(f"{each.bins - len(each.cuts):,}" for each in case.proto.states if each.continuous)
    return f" on {bins} bins, and corrected by the error of λ there"


def _method(proto: ProtoIPM, levels: Sequence[str], runs: int) -> str:
    varying = varying_indices(proto, levels)
    years = [index for index in varying if counts_years(index)]
    sources = ["its random variables"] if is_random(proto) else []
    if years:
        count = max(map(len, populations(proto, levels)))
        sources.append(f"its {count} years ({listing(index.name for index in years)}), drawn with equal chances")
    text = f"λ_s is simulated over {' and '.join(sources)}"
    if runs > 1:
        text += f", and is the median of {runs} levels of {index_names(each for each in varying if each not in years)}"
    return text


def _standard_error(runs: Sequence[Run], case: Case) -> float:
    per_unit = case.years_a_step if case.years and case.years_a_step else 1
    errors = [case.in_units(TRAITS["lambda"], math.exp(run.log_lambda_s)) * run.standard_error for run in runs]
    return median(errors) / per_unit


def precision(runs: Sequence[Run], case: Case) -> str:
    """The standard error of λ_s in the table's unit, and whether the runs were long enough."""
    try:
        text = f"standard error {_standard_error(runs, case):.3g}"
    except UndefinedError as reason:
        return f"{reason.message}; raise steps"
    return text if all(run.converged for run in runs) else f"{text}; the simulation has not converged, so raise steps"


def _also_for(finding: Finding, row: Row, growth: str, names: Sequence[str]) -> Finding:
    """The checks cannot repeat a run for each changed model, so what they find for λ holds for the run's traits."""
    if finding.traits is None or growth not in finding.traits:
        return finding
    inexact, names = dict(finding.inexact), [name for name in names if name in row.values]
    if of_growth := inexact.get(growth):
        ratio = of_growth.limit and of_growth.limit / row.values[growth]
        inexact |= {name: Inexact(ratio and ratio * row.values[name], of_growth.error) for name in names}
    messages = {**finding.by_trait, **dict.fromkeys(names, finding.about(growth).message)}
    return replace(finding, traits=(*finding.traits, *names), inexact=FrozenMap(inexact), by_trait=FrozenMap(messages))
