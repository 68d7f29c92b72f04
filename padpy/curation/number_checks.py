"""Checks on the numbers that an entry gives."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from padpy.analysis.cautions import SURVIVAL_TOLERANCE, excess_survival, heavy_eviction, implausible_growth
from padpy.analysis.life_cycle import LifeCycle
from padpy.analysis.targets import rate_targets
from padpy.curation.findings import Observation, warning
from padpy.database.entry import Rows
from padpy.engine import eigen
from padpy.engine.environments import Projector, Regime, Step
from padpy.engine.ipm import IPM
from padpy.engine.simulation import DEFAULT_STEPS, one_run
from padpy.errors import PadpyError, UndefinedError, listing
from padpy.model.proto import ProtoIPM
from padpy.syntax.graph import NEXT

LOWEST_LAMBDA = 0.1
MESH_TOLERANCE = 0.01
_TRIAL_STEPS = 30


def check_level(proto: ProtoIPM, level: str, growth: dict[str, float], doubling: bool) -> Iterator[Observation]:
    """Records the level's λ in ``growth``. A model with random variables is judged in its first drawn environment."""
    step, projector = Step(level, {}), Projector(proto, {})
    if proto.stochastic:
        wanted = any(name in proto.targets for name in ("lambda", f"lambda_{level}"))
        steps = DEFAULT_STEPS if wanted else _TRIAL_STEPS
        run = one_run(proto, Regime(level, rare=True), steps, steps // 10, seed=0)
        step = run._steps[0]
    ipm = _rare(projector, step)
    growth[level] = math.exp(run.log_lambda_s) if proto.stochastic else ipm.lambda_
    place = proto.kernels[0].place
    for cause in implausible_growth(growth[level]):
        yield warning(
            f"{cause.message}. Check the scale of the parameters, and that each kernel has its density.",
            cause.code,
            place,
        )
    if growth[level] < LOWEST_LAMBDA:
        yield warning(
            f"λ = {growth[level]:.4g} is below {LOWEST_LAMBDA}, which is implausible.", "implausible-lambda", place
        )
    for cause in heavy_eviction(ipm):
        yield warning(
            f"There is {cause.message}. Widen the domain, or set evict_type if the authors corrected it.",
            cause.code,
            cause.place,
            cause.subject,
        )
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


def _life_cycle(cycle: LifeCycle) -> Iterator[Observation]:
    ipm, program = cycle.ipm, cycle.ipm._program
    surviving = [
        each.placement for each, role in zip(program.products, program.roles, strict=True) if role == "survival"
    ]
    rates = list(_survival_rates(ipm, {each.name for each in surviving}))
    yield from rates or [
        warning(
            f"Summed over next sizes, {each.message}. Growth may be too narrow for the bins.", each.code, each.place
        )
        for each in excess_survival(cycle)
    ]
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
            for each in ipm._blocks
            if each.product.placement.start_state is not each.product.placement.end_state and each.values().any()
        }
        for state in (state for state in ipm.proto.states if state.name not in entered):
            message = f"No kernel brings anyone into '{state.name}' from another state."
            yield warning(
                message, "unreachable-state", state.place and state.place._replace(column="expression"), state.name
            )


def _survival_rates(ipm: IPM, kernels: set[str]) -> Iterator[Observation]:
    survival = {rate.place for rate in ipm.proto.vital_rates if (rate.process or "").lower() == "survival"}
    for target in (each for targets in rate_targets(ipm._program, "vital_rates").values() for each in targets):
        named = ipm._program.scope.named.get(target.node)
        if named and named.place in survival and target.placement.name in kernels and not target.node.axes & NEXT:
            low, high = np.min(values := ipm._values[target.node]), np.max(values)
            if low < -SURVIVAL_TOLERANCE or high > 1 + SURVIVAL_TOLERANCE:
                message = (
                    f"The survival '{named.name}' runs from {low:.4g} to {high:.4g}, outside 0 to 1. Is a link "
                    "function missing?"
                )
                yield warning(message, "survival-range", named.place)


def _mesh(ipm: IPM, step: Step) -> Iterator[Observation]:
    proto = ipm.proto
    continuous = [state for state in proto.states if state.continuous]
    finer = replace(
        proto, states=tuple(replace(each, bins=2 * each.bins) if each.continuous else each for each in proto.states)
    )
    try:
        growth = _rare(Projector(finer, {}), step).lambda_ if continuous else ipm.lambda_
    except PadpyError as error:
        yield (
            "note",
            PadpyError(
                f"The bins cannot be doubled to test the mesh. {error.message}",
                "mesh-dependence",
                continuous[0].place,
                "untested",
            ),
        )
        return
    if abs(growth - ipm.lambda_) > MESH_TOLERANCE * ipm.lambda_:
        message = (
            f"λ goes from {ipm.lambda_:.5g} to {growth:.5g} when the bins double. Look for a density narrower "
            "than a bin, a sum() over the mesh, or a bin width in a kernel that ends in a discrete state."
        )
        yield warning(message, "mesh-dependence", continuous[0].place)


def check_targets(rows: Rows, proto: ProtoIPM, growth: dict[str, float], tolerance: float) -> Iterator[Observation]:
    for row in rows["TestTargets"]:
        name, published = row["target_name"], row["target_value"]
        if name is None or published is None:
            continue
        levels = {f"lambda_{level}".rstrip("_"): level for level in proto.levels or [""]}
        if name not in levels:
            yield warning(
                f"'{name}' cannot be compared: the targets here are {listing(levels)}.",
                "target-unchecked",
                row.place("target_name"),
            )
            continue
        rebuilt = growth.get(levels[name])  # a level that failed to build has its own finding
        if rebuilt is not None and abs(rebuilt - published) > tolerance:
            message = (
                f"The published {name} is {published:g}, but the entry gives {rebuilt:.5g}: more than "
                f"{tolerance:g} apart."
            )
            yield "error", PadpyError(message, "target-missed", row.place("target_value"))
