"""Checks on survival, reproduction, ages and the paths between states."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from padpy.analysis.life_history.individuals import BREEDING_TRAITS
from padpy.analysis.life_history.life_cycle import LifeCycle
from padpy.analysis.life_history.mean_kernel import MeanIPM
from padpy.analysis.life_history.traits import COHORT_TRAITS, LIFESPAN_TRAITS, WHOLE_KERNEL_TRAITS
from padpy.checks.changed_traits import moved
from padpy.checks.checked_model import Case, as_it_stands
from padpy.checks.finding import Finding, note, warning
from padpy.checks.thresholds import Thresholds
from padpy.compiler.layout import Placement, slot_names
from padpy.engine import eigen
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, UndefinedError, listing
from padpy.graph.nodes import NEXT
from padpy.model.matrices import UNSPLIT
from padpy.model.proto import ProtoIPM
from padpy.structure.parts import State
from padpy.structure.roles import assumed_roles

_NO_DECAY = 1 - 1e-9
_NO_PROBABILITY = 1.5  # a straight line through survival data may pass 1, but not by this much


def check_life_cycle(case: Case, thresholds: Thresholds, rebuild: bool) -> Iterator[Finding]:
    proto = case.proto
    roles = proto.roles
    if unclear := [kernel for kernel in proto.kernels if roles[kernel.name] is None and kernel.name != UNSPLIT]:
        message = f"it is unclear whether {listing(each.name for each in unclear)} is survival or reproduction"
        advice = "Check the rates' demographic_parameter, or add a column 'role' (in Python, give the kernel role=)."
        yield warning(message, "kernel-role", unclear[0].place, advice=advice)
    with suppress(UndefinedError):
        yield from check_survival(case.sample, thresholds, rebuild)
        yield from _no_reproduction(case)
        yield from _unreachable_states(case.history.cycle)
        yield from _immortality(case.history.cycle)
        yield from _seed_cohort(case, thresholds)
    with suppress(UndefinedError):
        yield from _assumed_roles(case.sample, thresholds, rebuild)
        yield from _newborn_age(case.history.ipm)
        yield from _last_age(case.sample, thresholds, rebuild)
    yield from _assumed_breeding(case)


def _placements(ipm: IPM, *roles: str) -> list[Placement]:
    program = ipm.program
    return [each.placement for each, role in zip(program.products, program.roles, strict=True) if role in roles]


def check_survival(case: Case, thresholds: Thresholds, rebuild: bool) -> Iterator[Finding]:
    found: dict[object, Finding] = {}
    extremes = replace(case, steps=case.extremes).members() if case.extremes else ()
    for ipm in chain(case.sampled_members(), extremes):
        # A cap mends the kernel, and leaves the rate as it is.
        rates = [] if ipm.survival_cap else list(_survival_rates(ipm, thresholds.max_survival, "survival"))
        sums = [] if rates else list(_column_sums(ipm, case.history.cycle, thresholds.max_survival))
        if sums:
            rates = list(_survival_rates(ipm, thresholds.max_survival, ""))
        for finding in rates or sums:
            found.setdefault(finding.place, finding)
    if not found:
        return
    capped, changed = replace(case, cap_survival=1, built=case.history.ipm if len(case.steps) == 1 else None), []
    if rebuild and case.measured.values:
        with suppress(PadpyError):
            changed = moved(case, capped, thresholds.mesh_lambda_caution, thresholds.mesh_trait_caution)
    for finding in found.values():
        if changed:
            start = f"{finding.message}; if you analyze it with cap_survival=1 (--cap-survival 1), "
            finding = case.with_changes(finding, capped, changed, start)
        yield finding.suspect()


def _column_sums(ipm: IPM, cycle: LifeCycle, limit: float) -> Iterator[Finding]:
    survival = cycle.survival_by_size if ipm is cycle.ipm else ipm.part({"survival"}).apply_left(cycle.ones)
    if survival.max() > limit:
        slot = next(name for name, each in ipm.program.slots.items() if np.argmax(survival) < each.span.stop)
        place = next(each.kernel.place for each in _placements(ipm, "survival") if each.start == slot)
        message = f"survival is above 1 (up to {survival.max():.5g}) in '{slot}'"
        advice = "Check that each probability has its link function, and that growth is a density wider than a bin."
        yield warning(message, "survival-range", place, advice=advice)


def _survival_rates(ipm: IPM, limit: float, process: str) -> Iterator[Finding]:
    """The rates filed under this process that survival kernels use directly, if they are no probabilities."""
    program = ipm.program
    filed = {rate.name for rate in program.proto.vital_rates if (rate.process or "").lower() == process}
    if not filed:
        return
    pending = [each.whole for each, role in zip(program.products, program.roles, strict=True) if role == "survival"]
    seen = set()
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen.add(node)
        named = program.scope.named.get(node)
        if named is None or node.axes & NEXT:
            pending += node.arguments if node.is_a("*", "label") else ()
        elif named.kind == "rate" and named.stem in filed:
            low, high = np.min(values := ipm.values[node]), np.max(values)
            if low < 1 - limit or high > limit:
                what = "the survival" if process else "survival is above 1, since"
                message = f"{what} '{named.name}' runs from {low:.4g} to {high:.4g}, outside 0 to 1"
                if high > _NO_PROBABILITY and any(each.is_a("pmax") for each in node.plan):
                    advice = "Cutting it off does not make it a probability. Is a link function, plogis(), missing?"
                    yield Finding("error", "survival-range", message, named.place, advice=advice)
                else:
                    yield warning(message, "survival-range", named.place, advice="Is a link function missing?")


def _no_reproduction(case: Case) -> Iterator[Finding]:
    ipm = case.history.ipm
    if _reproduces(case.history.cycle):
        return
    breeding = [each.kernel for each in _placements(ipm, "fecundity", "clonal")]
    cause = f"'{breeding[0].name}' is 0 at every size" if breeding else "there is no fecundity or clonal kernel"
    only_here = bool(breeding) and _reproduces_at_some_level(case.proto)
    summary = "nobody reproduces at this level" if only_here else "nobody reproduces"
    message = f"{cause}, so {summary}, and λ is only the rate at which survivors dwindle"
    touched = [name for name in case.traits if name not in case.called(LIFESPAN_TRAITS)]
    finding = warning(message, "no-reproduction", (breeding or ipm.proto.kernels)[0].place)
    finding = replace(finding, extreme=only_here, summary=summary)
    if not only_here:
        yield finding.suspect(touched)
        return
    # The verdicts are then close to those of a level with next to no offspring, whose R0 alone is implausible.
    rates = [name for name in case.called(["R0", "lifetime_recruits"]) if name in case.measured.values]
    yield finding.caution(name for name in touched if name not in rates)
    if rates:
        yield replace(finding, message=f"R0 is 0, since {summary}").suspect(rates)


def _reproduces(cycle: LifeCycle) -> bool:
    """Rounding can leave a rate that should be 0 just below it."""
    return cycle.most_recruits > 0


def _reproduces_at_some_level(proto: ProtoIPM) -> bool:
    """Then a level without offspring is a bad year or site, and no sign that the model lacks its reproduction."""
    with suppress(PadpyError):
        return any(_reproduces(LifeCycle(as_it_stands(proto, level))) for level in proto.levels)
    return False


def _unreachable_states(cycle: LifeCycle) -> Iterator[Finding]:
    states = cycle.ipm.program.proto.states
    if len(states) == 1 or not cycle.recruits_by_size.any():
        return
    entered = {
        placement.end_state.name
        for block in cycle.ipm.blocks
        if (placement := block.product.placement).start_state is not placement.end_state and block.values().any()
    }
    for state in states:
        if state.name in entered or _renews_itself(cycle.ipm, state):
            continue
        # A mean over seasons has them multiplied out.
        if not (state.passing and isinstance(cycle.ipm, MeanIPM)):
            message = f"no kernel brings anyone into '{state.name}' from another state"
            place = state.place and state.place._replace(column="expression")
            yield warning(message, "unreachable-state", place, state.name).caution()


def _renews_itself(ipm: IPM, state: State) -> bool:
    """Whether a state bears its own young, and needs nobody to come back from the others.

    So it is with females: they bear the males too, or their rates depend on how many others there are.
    """
    born = {each.end_state for each in _placements(ipm, "fecundity", "clonal") if each.start_state is state}
    if state not in born:
        return False
    own = set(slot_names(ipm.program.proto, state))
    others = sum(each.node.inputs for each in ipm.program.scope.censuses if not own.issuperset(each.slots))
    counts_others = any(each.whole.inputs & others for each in ipm.program.products if each.placement.end in own)
    return counts_others or any(other.continuous == state.continuous for other in born - {state})


def _with_effect(
    case: Case, finding: Finding, proto: ProtoIPM, condition: str, thresholds: Thresholds
) -> Finding | None:
    """The finding, on those of its traits that differ in a changed model. None if that cannot be built."""
    with suppress(PadpyError):
        variant = case.variant(proto, filter(finding.touches, case.measured.values))
        changed = moved(case, variant, thresholds.mesh_lambda_caution, thresholds.mesh_trait_caution)
        cause, _, advice = finding.message.partition("; ")
        told = case.with_changes(finding, variant, changed, f"{cause}; {condition}, ", advice and f"; {advice}")
        return told.caution(changed)
    return None


def _assumed_roles(case: Case, thresholds: Thresholds, rebuild: bool) -> Iterator[Finding]:
    proto = case.proto
    assumed = assumed_roles(proto.kernels, proto.roles, proto.state_of, proto.vital_rates)
    for kernel in (each for each in proto.kernels if each.name in assumed):
        role, other = proto.roles[kernel.name], assumed[kernel.name]
        message = f"'{kernel.name}' leaves the discrete '{kernel.start}', and is assumed to be {role}"
        touched = [name for name in case.measured.values if name not in case.called(WHOLE_KERNEL_TRAITS)]
        message += "; state its role in the tables, or in Python with role= or with_roles"
        advice = "In the tables, add a column 'role' to IpmKernels."
        finding = warning(message, "role-assumed", kernel.place, kernel.name, advice).caution(touched)
        if touched and rebuild:
            changed = proto.with_roles({kernel.name: other})
            finding = _with_effect(case, finding, changed, f"if it is {other}", thresholds) or finding
        if finding.traits:
            yield finding


def _newborn_age(ipm: IPM) -> Iterator[Finding]:
    proto = ipm.program.proto
    first = [slot_names(proto, state)[0] for state in proto.states if state.aged]
    if not first or not (births := _placements(ipm, "fecundity", "clonal")):
        return
    for each in filter(_ages_by_one, births):
        name, end = each.kernel.name, each.kernel.end
        # A clone may be meant to keep the age of its parent, but then it is not the only recruit.
        if proto.roles[name] == "fecundity" or all(other.end not in first for other in births):
            message = f"'{name}' ends in '{end}', so its recruits are born one step older than their parents"
            advice = f"For newborns, end it in '{slot_names(proto, each.end_state)[0]}'."
            yield warning(message, "newborn-age", each.kernel.place, name, advice).suspect()
            return
    if all(each.placement.end not in first for each in ipm.program.products):
        message = f"no kernel ends in {listing(first)}, so nobody is ever of age {proto.ages[0]}"
        yield warning(message, "newborn-age", births[0].kernel.place).caution()


def _ages_by_one(placement: Placement) -> bool:
    return placement.start_state.aged and placement.kernel.end == f"{placement.end_state.name}_age"


def _last_age(case: Case, thresholds: Thresholds, rebuild: bool) -> Iterator[Finding]:
    """Without max_age nobody survives the last age, whatever the survival kernel says."""
    proto, history = case.proto, case.history
    if not proto.ages or proto.max_age is not None:
        return
    if not (ageing := list(filter(_ages_by_one, _placements(history.ipm, "survival")))):
        return
    last, slots = proto.ages[-1], history.ipm.program.slots
    visits = history.cycle.cohort_lifetime.visits(history.newborns)
    share = sum(visits[slots[f"{state.name}_{last}"].span].sum() for state in proto.states if state.aged)
    message = f"{share:.1%} of newborns reach the last age, {last}, and then vanish, since the model has no max_age"
    advice = "Add max_age or more ages. If nobody lives longer, make survival 0 at the last age."
    finding, kept = warning(message, "last-age", ageing[0].kernel.place, advice=advice), None
    if rebuild:
        changed = replace(proto, ages=proto.ages[:-1], max_age=last)
        kept = _with_effect(case, finding, changed, "if that age kept its survivors", thresholds)
    if (finding := kept or finding.caution(case.traits if share > thresholds.last_age else ())).traits:
        yield finding


def _immortality(cycle: LifeCycle) -> Iterator[Finding]:
    if not cycle.highest_survival > _NO_DECAY:
        return
    with suppress(UndefinedError):
        _ = cycle.lifetime  # the traits have mostly found it already, and it is finite only if survival decays
        return
    start = cycle.reproduction.apply(cycle.ones) if cycle.recruits_by_size.any() else cycle.smallest
    if (radius := eigen.dominant(cycle.survival_while(cycle.reached_from(start)))[0]) > _NO_DECAY:
        message = (
            f"some individuals never die (their long-run survival is {radius:.7g}), so the population cannot decline"
        )
        place = _placements(cycle.ipm, "survival")[0].kernel.place
        yield warning(message, "immortal", place, advice="Did the authors cap survival below 1?").caution()


def _seed_cohort(case: Case, thresholds: Thresholds) -> Iterator[Finding]:
    cycle = case.history.cycle
    touched = [name for name in case.called(COHORT_TRAITS) if name in case.measured.values]
    if case.newborns or not touched or (share := cycle.newborns @ cycle.unestablished) <= thresholds.seeds:
        return
    message = f"{share:.0%} of newborns are seeds or otherwise not yet established"
    with suppress(UndefinedError):
        established = cycle.established(cycle.newborns)
        expectancy = cycle.cohort_lifetime.expectancy
        ratio = expectancy @ established / established.sum() / (expectancy @ cycle.newborns)
        message += (
            '; if you analyze it with newborns="established" (--newborns established), life expectancy is '
            f"{ratio:.3g} times as long"
        )
    yield note(message, "seed-cohort", case.proto.kernels[0].place).caution(touched)


def _assumed_breeding(case: Case) -> Iterator[Finding]:
    touched: dict[str, list[str]] = {}
    for name in case.called(BREEDING_TRAITS):
        if name in case.measured.values and (assumption := case.history.assumption_behind(case.traits[name].name)):
            touched.setdefault(assumption, []).append(name)
    for assumption, names in touched.items():
        yield note(assumption, "breeding-assumed", case.proto.kernels[0].place, assumption).caution(names)
