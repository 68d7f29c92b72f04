"""Life cycles in which the stable distribution is not reached from every start, or is not that of the breeders."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from padpy.analysis.life_history.breeders import SELDOM
from padpy.analysis.life_history.traits import COHORT_TRAITS
from padpy.checks.checked_model import Case, rough_share
from padpy.checks.finding import Finding, note, warning
from padpy.checks.thresholds import Thresholds
from padpy.engine import eigen
from padpy.engine.ipm import IPM
from padpy.engine.operators import group_of, restricted, transposed
from padpy.errors import UndefinedError, listing
from padpy.model.matrices import has_stages, stage_names

_LIMITS = ("inertia", "inertia_lower")
_OF_A_STABLE_POPULATION = (
    "damping_ratio",
    "max_amplification",
    "max_attenuation",
    "keyfitz_delta",
    "mean_survival",
    "mean_growth",
    "mean_shrinkage",
    "mean_fecundity",
    "demographic_variance",
)
_AMONG_BREEDERS = ("generation_time", "mean_parent_age", "demetrius_entropy")
_FREE_OF_LAMBDA = (COHORT_TRAITS - {"keyfitz_delta"}) | {"R0", *_AMONG_BREEDERS}


def check_convergence(case: Case, thresholds: Thresholds) -> Iterator[Finding]:
    with suppress(UndefinedError):
        yield from _endless_cycle(case)
        yield from _dead_ends(case)
    with suppress(UndefinedError):
        yield from _growth_of_survivors(case, thresholds)
        yield from _separate_breeders(case)


def _shown(case: Case, traits: tuple[str, ...]) -> list[str]:
    return [name for name in case.called(traits) if name in case.measured.values]


def _endless_cycle(case: Case) -> Iterator[Finding]:
    limits, others = _shown(case, _LIMITS), _shown(case, _OF_A_STABLE_POPULATION)
    if not (limits or others) or (period := case.history.cycle.period) == 1:
        return
    cause = f"the population cycles for ever, every {period} steps, and never reaches its stable distribution"
    place = case.proto.kernels[0].place
    if limits:
        message = f"{cause}, so inertia is only a mean over that cycle"
        yield note(message, "imprimitive", place, "inertia").suspect(limits)
    if others:
        yield note(cause, "imprimitive", place).caution(others)


def _dead_ends(case: Case) -> Iterator[Finding]:
    if (touched := _shown(case, ("inertia_lower", "max_attenuation"))) and not case.history.cycle.ancestors.all():
        places = _places(case.history.ipm, case.history.cycle.ancestors == 0)
        message = (
            f"the lower bounds are 0 because of individuals in {places}, who have no descendants in the part of the "
            "life cycle that sets λ"
        )
        yield note(message, "non-ergodic", case.proto.kernels[0].place).caution(touched)


def _growth_of_survivors(case: Case, thresholds: Thresholds) -> Iterator[Finding]:
    """λ that is not the growth of those who breed. That cannot be if it is above everyone's survival."""
    cycle, place = case.history.cycle, case.proto.kernels[0].place
    if cycle.ipm.lambda_ > cycle.highest_survival * (1 + SELDOM) or cycle.most_recruits <= 0:
        return
    distorted = [name for name, trait in case.traits.items() if trait.name not in _FREE_OF_LAMBDA]
    if not (breeders := cycle.breeders):
        message = "the life cycle is never completed (R0 is 0), so λ is only the rate at which survivors dwindle"
        yield warning(message, "no-reproduction", place).suspect(distorted)
    elif not breeders.sets_lambda:
        others = restricted(cycle.ipm.projection, 1 - breeders.nodes)
        # Those who set λ have both descendants and ancestors for ever, unlike those whom they merely feed.
        weights = eigen.dominant(others)[1] * eigen.dominant(transposed(others))[1]
        lasting = group_of(others, int((weights if weights.any() else cycle.ipm.dominant[1]).argmax()))
        where = _places(cycle.ipm, lasting > 0)
        of_all, of_breeders = f"λ = {cycle.ipm.lambda_:.5g} a step", f"λ = {breeders.growth:.5g}"
        if case.drawn:
            lower = rough_share(breeders.growth / cycle.ipm.lambda_ - 1)
            of_all, of_breeders = "λ", case.estimated(f"a λ that is {lower} lower")
        cause = (
            f"{of_all} is only the survival of individuals in {where}, who are past breeding or otherwise outside "
            f"the breeders' life cycle; the breeders by themselves have {of_breeders}"
        )
        advice = "Check that the model has all the reproduction and all the moves of its source."
        yield warning(cause, "post-breeding", place, advice=advice).suspect(distorted)
        if own := _shown(case, _AMONG_BREEDERS):
            message = f"computed among the breeders alone, with their λ = {breeders.growth:.5g} a step"
            yield note(message, "post-breeding", place, "breeders").caution(own)
    elif (touched := _shown(case, _AMONG_BREEDERS)) and thresholds.min_R0_for_times <= case.history.R0:
        # Survivors who breed and are replaced, however seldom, cannot be divided from the other breeders.
        elasticity = cycle.ipm.reproductive_value @ cycle.reproduction.apply(cycle.ipm.stable_distribution)
        if elasticity < SELDOM * cycle.ipm.lambda_:
            message = "λ is set by survivors whom hardly any offspring replace, so it gives no length of a generation"
            yield note(message, "post-breeding", place).suspect(touched)


def _separate_breeders(case: Case) -> Iterator[Finding]:
    history = case.history
    if (touched := _shown(case, ("generation_time",))) and (breeders := history.cycle.breeders) and breeders.has_rivals:
        own = breeders.growth**history.generation_time
        if not math.isclose(own, history.R0, rel_tol=1e-6):
            message = (
                f"separate parts of the life cycle renew themselves; this is the generation time of the fastest, in "
                f"{_places(history.ipm, breeders.nodes > 0)}, whose own R0 is {own:.4g}"
            )
            yield note(message, "separate-breeders", case.proto.kernels[0].place).caution(touched)


def _places(ipm: IPM, marked: np.ndarray) -> str:
    if has_stages(proto := ipm.program.proto):
        return "the stage " + listing((f"'{name}'" for name in np.array(stage_names(proto))[marked]), 3)
    states = ipm.by_state(marked * 1.0).items()
    return listing((f"{'' if part.all() else 'part of '}'{name}'" for name, part in states if part.any()), 3)
