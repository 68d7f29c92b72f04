"""Findings on the traits whose published values are too far from their limits."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from padpy.checks.changed_traits import allowance, comparable, moved
from padpy.checks.checked_model import Case, Measured
from padpy.checks.finding import Finding, Inexact, note, warning
from padpy.checks.mesh.limits import Estimate, Measure, Refinement, measure_of
from padpy.checks.thresholds import Thresholds
from padpy.engine.ipm import IPM
from padpy.engine.normals.large import LargeNormal
from padpy.errors import PadpyError
from padpy.structure.parts import FrozenMap, Kernel

_CLOSE_ENOUGH = 0.1  # an error that is known within this share of itself is judged by its upper end
_STAYING = 0.9  # of those who leave a bin alive, at some size that is looked at
_SIZES_LOOKED_AT = 16
_ADVICE = (
    "Keep the authors' bins in the entry. For exact values, analyze it with "
    'mesh="converged" (padpy analyze --mesh converged).'
)


def verdict_on(error: float, kind: str, limit: float, thresholds: Thresholds) -> str:
    if error > allowance(kind, limit, thresholds.mesh_lambda, thresholds.mesh_trait):
        return "suspect"
    slight = allowance(kind, limit, thresholds.mesh_lambda_caution, thresholds.mesh_trait_caution)
    return "caution" if error > slight else "ok"


def with_sizes(finding: Finding, kinds: Mapping[str, str], shown: Measured, limits: Mapping[str, Estimate]) -> Finding:
    """The finding, with the limit and the largest likely error of each trait that it touches."""
    sizes = {}
    for name in finding.traits or ():
        estimate = limits[name]
        if estimate.finest is None:
            sizes[name] = Inexact(None, math.inf)
        else:
            error = abs(comparable(kinds[name], shown.values[name]) - estimate.limit) + estimate.uncertainty
            sizes[name] = Inexact(estimate.limit, error / abs(estimate.limit) if estimate.limit else math.inf)
    return replace(finding, inexact=FrozenMap(sizes), summary="narrower size bins would change the result")


def check_mesh(refinement: Refinement, thresholds: Thresholds, traits: Iterable[str]) -> Iterator[Finding]:
    """Each trait climbs the ladder until it is clear on which side of the thresholds its published value lies."""
    case, ladder = refinement.case, refinement.ladder
    place = ladder.states[0].place
    verdicts, limits, untested = {}, {}, {}
    for name in traits:
        try:
            verdicts[name], limits[name] = _judged(refinement, measure_of(case, name), thresholds)
        except PadpyError as fault:
            # A user's function that fails on other meshes may be written for one, which says nothing of the model.
            if case.traits[name].name or not _builds(refinement):
                untested[name] = fault.message
    for reason in dict.fromkeys(untested.values()):
        doubt = f"{ladder.cause}, and " if ladder.cause else ""
        found = note(
            f"{doubt}the mesh cannot be tested with other bins: {reason}", "mesh-dependence", place, "untested"
        )
        yield found.caution(name for name in untested if untested[name] == reason) if doubt else found
    if all(verdict == "ok" for verdict in verdicts.values()):
        return
    refined = replace(
        case, known=Measured({name: each.limit for name, each in limits.items() if each.finest is not None})
    )
    doubtful, kernel = [name for name in verdicts if verdicts[name] != "ok"], _stuck_kernel(case.history.ipm)
    mild = [name for name in doubtful if verdicts[name] == "caution" and ladder.jumps_inside_a_bin]
    far, doubled = _moved_by_doubling(refinement, doubtful if kernel else mild, thresholds)
    causes = {"mesh-dependence": ladder.cause}
    # Beside a jump the error swings to either side as the bins change, so that it may be small only by chance.
    if swinging := [name for name in mild if name in far]:
        verdicts |= dict.fromkeys(swinging, "suspect")
        causes["mesh-dependence"] += f", so that with just twice the bins {case.describe_changes(doubled, swinging)}"
    if kernel:
        causes["slow-growth"] = f"growth in '{kernel.name}' is so slow that hardly anyone leaves their size bin"
    groups: dict[tuple[str, str], list[str]] = {}
    for name in sorted(doubtful, key=lambda name: verdicts[name] != "suspect"):
        code = "slow-growth" if kernel and name not in far else "mesh-dependence"
        groups.setdefault((verdicts[name], code), []).append(name)
    kinds = {name: trait.name for name, trait in case.traits.items()}
    for (verdict, code), names in groups.items():
        cause, where = causes.pop(code, ""), kernel.place if kernel and code == "slow-growth" else place
        message = f"{case.describe_changes(refined, names)} as the size bins get narrower" + (
            f"; {cause}" if cause else ""
        )
        found = warning(message, code, where, advice=_ADVICE).suspect(names)
        found = found if verdict == "suspect" else note(message, code, where).caution(names)
        yield with_sizes(found, kinds, case.measured, limits)


def _judged(refinement: Refinement, measure: Measure, thresholds: Thresholds) -> tuple[str, Estimate]:
    kind, published = measure.kind, measure.value_in(refinement.case) or 0
    for estimate in refinement.estimates(measure):
        if estimate.finest is None:
            verdict = "suspect"
            if not estimate.uncertainty:
                break
            continue
        error, doubt = abs(comparable(kind, published) - estimate.limit), estimate.uncertainty
        verdict = verdict_on(error + doubt, kind, estimate.limit, thresholds)
        if verdict == verdict_on(error - doubt, kind, estimate.limit, thresholds) or doubt <= _CLOSE_ENOUGH * error:
            break
    return verdict, estimate


def _moved_by_doubling(refinement: Refinement, names: list[str], thresholds: Thresholds) -> tuple[list[str], Case]:
    """Those that twice the published bins move by the limits for a suspect value, and the case with those bins."""
    case = refinement.case
    with suppress(PadpyError):
        if names and (proto := refinement.ladder.doubled()):
            doubled = case.variant(proto, names)
            return moved(case, doubled, thresholds.mesh_lambda, thresholds.mesh_trait), doubled
    return [], case


def _builds(refinement: Refinement) -> bool:
    try:
        return all(refinement.on(rung) for rung in refinement.ladder.rungs[:2])
    except PadpyError:
        return False


def _stuck_kernel(ipm: IPM) -> Kernel | None:
    """One whose growth is so narrow that nobody leaves the middle of a bin."""
    for block in ipm.blocks:
        placement = block.product.placement
        core = block.middle.for_products if isinstance(block.middle, LargeNormal) else block.middle
        state = placement.start_state
        if not isinstance(core, np.ndarray) or core.ndim != 2:
            continue
        if state is placement.end_state and state.continuous and state.rule != "bin_to_bin":
            # The outer bins keep whoever would leave the domain.
            sizes = np.unique(np.linspace(0, state.bins - 1, _SIZES_LOOKED_AT).astype(int))[1:-1]
            arrivals = block.rows[:, None] * core[:, sizes]
            if (arrivals[sizes, np.arange(len(sizes))] > _STAYING * arrivals.sum(axis=0)).any():
                return placement.kernel
    return None
