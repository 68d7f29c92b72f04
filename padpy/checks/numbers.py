"""Checks on the numbers that a model gives."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from padpy.analysis.life_history.life_cycle import LifeCycle
from padpy.analysis.perturbation.targets import rate_targets
from padpy.checks.finding import Finding, note, warning
from padpy.dynamics.environments import Projector, Regime, Step
from padpy.dynamics.simulation import DEFAULT_STEPS, one_run
from padpy.engine import eigen
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, UndefinedError, listing
from padpy.graph.nodes import NEXT
from padpy.model.proto import ProtoIPM

LOWEST_LAMBDA, HIGHEST_LAMBDA = 0.1, 5
HEAVY_EVICTION = 0.05
SURVIVAL_TOLERANCE = 1e-4
MESH_TOLERANCE = 0.01
_TRIAL_STEPS = 30


def implausible_growth(proto: ProtoIPM, growth: float) -> Iterator[Finding]:
    if growth > HIGHEST_LAMBDA:
        message = f"λ = {growth:.4g} is above {HIGHEST_LAMBDA}, which is implausible"
        advice = "Check the scale of the parameters, and that each kernel has its density."
        yield warning(message, "implausible-lambda", proto.kernels[0].place, advice=advice)


def excess_survival(cycle: LifeCycle) -> Iterator[Finding]:
    with suppress(UndefinedError):
        if (most := cycle.survival_by_size.max()) > 1 + SURVIVAL_TOLERANCE:
            program, node = cycle.ipm.program, np.argmax(cycle.survival_by_size)
            slot = next(name for name, each in program.slots.items() if node < each.span.stop)
            kernels = (
                each.placement for each, role in zip(program.products, program.roles, strict=True) if role == "survival"
            )
            place = next(each.kernel.place for each in kernels if each.start == slot)
            message = f"survival is above 1 (up to {most:.5g}) in '{slot}'"
            yield warning(message, "survival-range", place, advice="Growth may be too narrow for the bins.")


def heavy_eviction(ipm: IPM) -> Iterator[Finding]:
    """Uncorrected densities that lose many of those who pass through them at the stable distribution."""
    program = ipm.program
    uncorrected = [each for each in program.scope.densities.values() if each.method == "none"]
    if not uncorrected or ipm.lambda_ == 0:
        return
    flows = {
        block.product.placement.name: (block, left, right)
        for block, left, right in ipm.projection.around(np.ones(program.size), ipm.dominant[1])
    }
    for density in uncorrected:
        loss = np.nan_to_num(density.loss(ipm.values))
        if loss.max() <= HEAVY_EVICTION:
            continue
        block, left, right = flows[density.placement.name]
        arriving = (block.apply_left(np.ones_like(left)) * right).reshape(-1, len(loss)).sum(axis=0)
        leaving = arriving / np.maximum(1 - loss, 1e-9)
        if leaving.sum() > 0 and (share := loss @ leaving / leaving.sum()) > HEAVY_EVICTION:
            message = f"heavy eviction: '{density.owner}' puts {share:.0%} outside the domain, uncorrected"
            advice = "Widen the domain, or set evict_type if the authors corrected it."
            yield warning(message, "eviction-loss", density.place, density.template, advice)


def check_level(proto: ProtoIPM, level: str, growth: dict[str, float], doubling: bool) -> Iterator[Finding]:
    """Records the level's λ in ``growth``. A model with random variables is judged in its first drawn environment."""
    step, projector = Step(level, {}), Projector(proto, {})
    if proto.stochastic:
        wanted = any(name in proto.targets for name in ("lambda", f"lambda_{level}"))
        steps = DEFAULT_STEPS if wanted else _TRIAL_STEPS
        run = one_run(proto, Regime(level, rare=True), steps, steps // 10, seed=0)
        step = run.plan[0]
    ipm = _rare(projector, step)
    growth[level] = math.exp(run.log_lambda_s) if proto.stochastic else ipm.lambda_
    place = proto.kernels[0].place
    yield from implausible_growth(proto, growth[level])
    if growth[level] < LOWEST_LAMBDA:
        yield warning(
            f"λ = {growth[level]:.4g} is below {LOWEST_LAMBDA}, which is implausible.", "implausible-lambda", place
        )
    yield from heavy_eviction(ipm)
    try:
        yield from _life_cycle(LifeCycle(ipm))
    except UndefinedError as reason:
        unclear = [kernel for kernel in proto.kernels if proto.roles[kernel.name] is None]
        if unclear:
            message = (
                f"It is unclear whether {listing(each.name for each in unclear)} is survival or reproduction. "
                "Check the rates' demographic_parameter, or add a column 'role'."
            )
            yield warning(message, reason.code, unclear[0].place)
    if doubling:
        yield from _mesh(ipm, step)


def _rare(projector: Projector, step: Step) -> IPM:
    return projector.at(step, np.zeros(projector.program(step.level).size))


def _life_cycle(cycle: LifeCycle) -> Iterator[Finding]:
    ipm, program = cycle.ipm, cycle.ipm.program
    surviving = [
        each.placement for each, role in zip(program.products, program.roles, strict=True) if role == "survival"
    ]
    rates = list(_survival_rates(ipm, {each.name for each in surviving}))
    yield from rates or excess_survival(cycle)
    if cycle.survival_by_size.max() > 1 - 1e-9 and (radius := eigen.dominant(cycle.survival)[0]) > 1 - 1e-9:
        message = (
            f"Survival never decays (spectral radius {radius:.7g}), so lifespans are infinite. Did the authors cap it?"
        )
        yield warning(message, "immortal", surviving[0].kernel.place)
    if not cycle.recruits_by_size.any():
        breeding = [each.placement.kernel for each in program.products if each.placement not in surviving]
        message = f"'{breeding[0].name}' is 0 at every size" if breeding else "There is no fecundity or clonal kernel"
        yield warning(f"{message}, so nobody reproduces.", "no-reproduction", (breeding or ipm.proto.kernels)[0].place)
    elif len(ipm.proto.states) > 1:
        entered = {
            each.product.placement.end_state.name
            for each in ipm.blocks
            if each.product.placement.start_state is not each.product.placement.end_state and each.values().any()
        }
        for state in (state for state in ipm.proto.states if state.name not in entered):
            message = f"No kernel brings anyone into '{state.name}' from another state."
            yield warning(
                message, "unreachable-state", state.place and state.place._replace(column="expression"), state.name
            )


def _survival_rates(ipm: IPM, kernels: set[str]) -> Iterator[Finding]:
    survival = {rate.place for rate in ipm.proto.vital_rates if (rate.process or "").lower() == "survival"}
    for target in (each for targets in rate_targets(ipm.program, "vital_rates").values() for each in targets):
        named = ipm.program.scope.named.get(target.node)
        if named and named.place in survival and target.placement.name in kernels and not target.node.axes & NEXT:
            low, high = np.min(values := ipm.values[target.node]), np.max(values)
            if low < -SURVIVAL_TOLERANCE or high > 1 + SURVIVAL_TOLERANCE:
                message = (
                    f"The survival '{named.name}' runs from {low:.4g} to {high:.4g}, outside 0 to 1. Is a link "
                    "function missing?"
                )
                yield warning(message, "survival-range", named.place)


def _mesh(ipm: IPM, step: Step) -> Iterator[Finding]:
    proto = ipm.proto
    continuous = [state for state in proto.states if state.continuous]
    finer = replace(
        proto, states=tuple(replace(each, bins=2 * each.bins) if each.continuous else each for each in proto.states)
    )
    try:
        growth = _rare(Projector(finer, {}), step).lambda_ if continuous else ipm.lambda_
    except PadpyError as fault:
        yield note(
            f"The bins cannot be doubled to test the mesh. {fault.message}",
            "mesh-dependence",
            continuous[0].place,
            "untested",
        )
        return
    if abs(growth - ipm.lambda_) > MESH_TOLERANCE * ipm.lambda_:
        message = (
            f"λ goes from {ipm.lambda_:.5g} to {growth:.5g} when the bins double. Look for a density narrower "
            "than a bin, a sum() over the mesh, or a bin width in a kernel that ends in a discrete state."
        )
        yield warning(message, "mesh-dependence", continuous[0].place)
