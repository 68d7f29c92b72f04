"""The one way into the checks on a model: ``analyze`` and ``validate`` both get their findings from ``review``."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from padpy.analysis.life_history.mean_kernel import MeanIPM
from padpy.checks.bin_widths import check_discrete_widths
from padpy.checks.checked_model import SAMPLED_STEPS, Case, Measured, extreme_steps, is_random, seeded_plan, seeded_run
from padpy.checks.convergence import check_convergence
from padpy.checks.eviction import check_eviction, check_wrong_end, under_nearest_bin
from padpy.checks.finding import Finding
from padpy.checks.formulas import check_program
from padpy.checks.implausible_values import (
    check_adult_survival,
    check_growth,
    check_matrix_values,
    check_net_rate,
    check_times,
)
from padpy.checks.life_cycle import check_life_cycle
from padpy.checks.matrices import check_matrix
from padpy.checks.mesh.converge import Converged, converge
from padpy.checks.mesh.findings import check_mesh
from padpy.checks.mesh.ladder import Ladder
from padpy.checks.mesh.limits import Refinement
from padpy.checks.mesh.other_findings import (
    cured_survival,
    for_whole_run,
    with_mesh_of_figures,
    with_miscounted_survival,
)
from padpy.checks.mesh.tied_terms import check_tied_terms
from padpy.checks.negative_rates import with_likely_cause
from padpy.checks.targets import Target, can_meet_targets, check_target_names, check_targets, target_name, targets_of
from padpy.checks.thresholds import Thresholds
from padpy.compiler.program import Program
from padpy.dynamics.run import Run
from padpy.dynamics.simulation import DEFAULT_STEPS, usual_burn_in
from padpy.errors import PadpyError
from padpy.graph.nodes import Graph
from padpy.model.proto import ProtoIPM


@dataclass(frozen=True)
class Options:
    """``steps`` and ``seed`` are those of the run of a model with random variables."""

    thresholds: Thresholds
    rebuild: bool = True
    """Whether to build the model again, so that a finding can say what its cure would change."""
    mesh: bool = True
    mean: bool = False
    """Whether the model is the mean kernel over the case's levels, or over its run."""
    steps: int = DEFAULT_STEPS
    seed: int = 0
    converge: bool = False
    """Whether the values are to be the limits that ever finer meshes tend to."""


@dataclass
class Review:
    """The findings, by what they concern, and what was computed on the way to them."""

    case: Case
    """As it was checked: with random variables, it holds the steps of a run."""
    programs: Sequence[Program]
    of_description: list[Finding] = field(default_factory=list)
    of_numbers: list[Finding] = field(default_factory=list)
    of_targets: list[Finding] = field(default_factory=list)
    run: Run | None = None
    """That of a model with random variables, unless its mean kernel was asked for."""
    growth: float | None = None
    """λ, or λ_s of the run; None if the model was not built."""
    fault: PadpyError | None = None
    """What kept the model from being built, or its numbers from being checked."""
    converged: Converged | None = None
    """The values that take the place of the case's, if they were asked for and the model has a mesh."""

    @property
    def checked(self) -> Case:
        """The case on a mesh that counts its densities rightly, if the values were converged."""
        return self.converged.case if self.converged else self.case


def review(
    published: ProtoIPM,
    case: Case,
    options: Options,
    programs: Sequence[Program] = (),
    targets: Sequence[Target] | None = None,
) -> Review:
    """Check a model as far as it can be built. ``case`` is what is asked of it, perhaps with another correction.

    A case without traits is not built. A caller that read the model from tables gives the ``programs`` of the case's
    levels, whose formulas are then checked even if they have faults, and the ``targets`` with their cells.
    """
    found, levels = Review(case, programs), [step.level for step in case.steps]
    targets = targets_of(published) if targets is None else targets
    if case.traits:
        found.of_targets += check_target_names(published, targets)
        try:
            found.growth = _build(found, options)
            meets_target = _compare_with_targets(found, published, case, options, targets)
            found.programs = programs or _programs(found.case, levels)
            found.of_numbers = _check_numbers(found, options, meets_target)
        except PadpyError as fault:
            found.fault = with_likely_cause(fault, case.proto)
    if len(case.proto.kernels) < len(published.kernels):
        # What is left of a matrix with gaps in its reproduction has no λ to judge.
        spurious = ("no-reproduction", "implausible-lambda")
        found.of_numbers = [each for each in found.of_numbers if each.code not in spurious]
    if not any(program.problems for program in programs):
        found.of_description += check_matrix(published, case)
    found.of_description += dict.fromkeys(each for program in found.programs for each in check_program(program))
    return found


def _programs(case: Case, levels: Sequence[str]) -> list[Program]:
    """Of the levels that were compiled as one, the first stands for all."""
    if case.drawn and len(levels) > 1:
        return [Program(case.proto, level) for level in levels]  # a run need not reach each level
    ipm, by_graph = case.history.ipm, dict[Graph, Program]()
    for program in (each.program for each in ipm.members) if isinstance(ipm, MeanIPM) else [ipm.program]:
        by_graph.setdefault(program.scope.graph, program)
    return list(by_graph.values())


def _compare_with_targets(
    found: Review, published: ProtoIPM, case: Case, options: Options, targets: Sequence[Target]
) -> bool:
    """Add the findings on the case's published growth rates. True if it has some, and all are met."""
    if not can_meet_targets(published):
        return False
    names = {each.name for each in targets}
    levels = [step.level for step in case.steps if target_name(step.level) in names]
    doubts = [
        each
        for level in levels
        for each in check_targets(
            published, level, targets, _published_growth(found, published, level, options), options.thresholds.target
        )
    ]
    found.of_targets += doubts
    return bool(levels) and not doubts


def _build(found: Review, options: Options) -> float:
    """The growth rate. A model with random variables is checked in the kernels that it draws."""
    case = found.case
    if is_random(case.proto):
        levels = [step.level for step in case.steps]
        if not options.mean:
            found.run = seeded_run(case.proto, levels, options.steps, options.seed, case.cap_survival)
        plan = found.run.plan if found.run else seeded_plan(case.proto, levels, options.steps, options.seed)
        steps = plan[usual_burn_in(options.steps) :] if options.mean else plan[:SAMPLED_STEPS]
        found.case = replace(case, steps=steps, drawn=True, extremes=extreme_steps(plan, found.run))
        if found.run:
            return math.exp(found.run.log_lambda_s)
    return found.case.history.ipm.lambda_


def _published_growth(found: Review, published: ProtoIPM, level: str, options: Options) -> float | None:
    """The level's growth rate to compare with a published value, if the review has built the model for that."""
    if found.case.proto is not published or found.case.cap_survival:
        return None
    if published.stochastic:
        return found.growth if not options.mean and (options.steps, options.seed) == (DEFAULT_STEPS, 0) else None
    with suppress(PadpyError):
        return found.case.growth_among([level])
    return None


def _check_numbers(found: Review, options: Options, meets_target: bool) -> list[Finding]:
    """With ``options.converge`` this also replaces the review's growth rate and values."""
    case, thresholds, rebuild = found.case, options.thresholds, options.rebuild
    continuous = any(state.continuous for state in case.proto.states)
    refinement = Refinement(case.sample, Ladder(case.sample)) if continuous else None
    checked, by_mesh = case, []
    if refinement and options.converge:
        found.converged = converge(case, refinement, thresholds, _growth_of_run(found, options))
        found.growth, checked, by_mesh = found.converged.growth, found.converged.case, found.converged.findings
    shown = replace(checked, known=found.converged.measured) if found.converged else checked
    of_shown = [*check_growth(shown, found.growth or 0, thresholds), *check_times(checked, shown, thresholds)]
    findings = [
        *of_shown,
        *check_net_rate(checked, thresholds),
        *check_matrix_values(checked, thresholds),
        *check_life_cycle(checked, thresholds, rebuild),
        *check_convergence(checked, thresholds),
    ]
    sample = checked.sample
    findings += check_adult_survival(checked, thresholds, rebuild, _not_spoilt(checked, findings, any_kind=True))
    nearest = under_nearest_bin(sample) if rebuild else None
    by_wrong_end = list(check_wrong_end(sample, nearest, thresholds)) if nearest else []
    if refinement and options.mesh and not options.converge:
        if nearest:
            by_mesh = _check_mesh_under_nearest_bin(nearest, thresholds, by_wrong_end)
        else:
            by_mesh = list(check_mesh(refinement, thresholds, sample.measured.values))
        if found.run:
            shown = replace(checked, known=Measured(dict.fromkeys(case.traits, found.growth or 0)))
        if case.drawn:
            by_mesh = [for_whole_run(each, sample, shown.measured.values) for each in by_mesh]
        findings = with_miscounted_survival(findings, by_mesh, shown, refinement, thresholds)
    if refinement and rebuild and (terms := refinement.ladder.tied_terms):
        doubled = refinement.ladder.with_terms_doubled(sample.proto)
        by_mesh += check_tied_terms(sample, terms, doubled, meets_target, thresholds)
    # A spoilt trait is not worth computing again, except λ, whose correction may show why it is suspect.
    usable = _not_spoilt(checked, [*findings, *by_wrong_end, *by_mesh])
    wanted = [name for name in checked.measured.values if name in usable or name in case.called(["lambda"])]
    coarse = refinement.coarse if refinement and rebuild and checked is case else None
    by_eviction = check_eviction(sample, thresholds, wanted if rebuild else None, coarse)
    findings += [*by_wrong_end, *by_eviction, *check_discrete_widths(case.sample, rebuild), *by_mesh]
    if converged := found.converged:
        findings = [each if each in of_shown else with_mesh_of_figures(each, case, converged) for each in findings]
        findings += list(cured_survival(findings, case, converged, thresholds))
    return findings


def _check_mesh_under_nearest_bin(nearest: Case, thresholds: Thresholds, found: Sequence[Finding]) -> list[Finding]:
    """Those who are put into the wrong end bin move with it as the bins narrow, which is no fault of the mesh."""
    by_mesh = check_mesh(Refinement(nearest, Ladder(nearest)), thresholds, _not_spoilt(nearest, found))
    return [each.introduced("with nearest_bin, ") for each in by_mesh]


def _not_spoilt(case: Case, findings: Sequence[Finding], any_kind: bool = False) -> list[str]:
    """The traits for which the model is not faulty, and which a median would use. With ``any_kind``, not suspect."""
    suspect = [each for each in findings if each.verdict == "suspect" and (any_kind or each.kind == "faulty")]
    return [name for name in case.measured.values if not any(each.touches(name) for each in suspect)]


def _growth_of_run(found: Review, options: Options) -> Callable[[Case], float] | None:
    """λ_s on another mesh, through the same draws, if λ_s is what is asked for."""
    case, run = found.case, found.run
    if run is None:
        return None

    def growth(variant: Case) -> float:
        if variant is case:
            return math.exp(run.log_lambda_s)
        level = case.steps[0].level
        return math.exp(seeded_run(variant.proto, level, options.steps, options.seed, case.cap_survival).log_lambda_s)

    return growth
