"""What the mesh means for the findings of other checks: which of them it causes, and whose figures it changes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from padpy.checks.checked_model import Case
from padpy.checks.finding import Finding, Inexact
from padpy.checks.life_cycle import check_survival
from padpy.checks.mesh.converge import LAMBDA_WITHIN, Converged, rung_for_checks, survives_too_well
from padpy.checks.mesh.limits import Refinement
from padpy.checks.thresholds import Thresholds
from padpy.errors import PadpyError
from padpy.structure.parts import FrozenMap

_MISCOUNT = "only because the published bins miscount growth"


def for_whole_run(finding: Finding, sample: Case, values: Mapping[str, float]) -> Finding:
    """The limits that were found for a few drawn kernels, as the same shares of the ``values`` that the table shows."""
    sampled = sample.measured.values
    limits = {
        name: each._replace(limit=each.limit * values[name] / sampled[name])
        for name, each in finding.inexact.items()
        if each.limit and sampled.get(name) and name in values
    }
    return replace(finding, inexact=FrozenMap({**finding.inexact, **limits}))


def with_miscounted_survival(
    findings: Sequence[Finding], by_mesh: Sequence[Finding], case: Case, refinement: Refinement, thresholds: Thresholds
) -> list[Finding]:
    """If better bins bring survival below 1, the values are only inexact, so a median keeps them."""
    if all(each.code != "survival-range" for each in findings) or not _is_cured_by_bins(refinement, thresholds):
        return list(findings)
    sizes = {name: Inexact(value, 0) for name, value in case.measured.values.items()}
    sizes |= {name: size for each in by_mesh for name, size in each.inexact.items()}
    summary = f"survival is above 1, {_MISCOUNT}"

    def inexact(finding: Finding) -> Finding:
        remedy = 'to mend that, analyze it with mesh="converged" (--mesh converged)'
        finding = finding.continued(f"; this is so {_MISCOUNT}; {remedy}")
        return replace(finding, inexact=FrozenMap(sizes), summary=summary).suspect(sizes)

    return [inexact(each) if each.code == "survival-range" else each for each in findings]


def _is_cured_by_bins(refinement: Refinement, thresholds: Thresholds) -> bool:
    with suppress(PadpyError):
        if not refinement.ladder.counts_rightly:
            rung = rung_for_checks(refinement, refinement.ladder.rungs[1], thresholds)
            return not survives_too_well(refinement.on(rung), thresholds)
    return False


def cured_survival(
    findings: Sequence[Finding], published: Case, converged: Converged, thresholds: Thresholds
) -> Iterator[Finding]:
    """A remark on why the published mesh's finding on survival does not hold for the converged values."""
    if converged.case is published or any(each.code == "survival-range" for each in findings):
        return
    with suppress(PadpyError):
        for each in check_survival(published.sample, thresholds, False):
            message = (
                f"on the published mesh {each.message}, but {_MISCOUNT}. "
                "The values shown were checked against finer meshes, on which it is not"
            )
            yield replace(each, severity="note", verdict="ok", message=message, advice="")


def with_mesh_of_figures(finding: Finding, published: Case, converged: Converged) -> Finding:
    """A check compares two models on one mesh, so the figure that it starts from may not be the converged one."""
    checked, shown = converged.case, converged.measured.values
    if checked.drawn:  # its message gives only shares
        return finding
    differing = [
        name
        for name in finding.by_trait
        if name in shown and not math.isclose(checked.measured.values.get(name, 0), shown[name], rel_tol=LAMBDA_WITHIN)
    ]
    mesh = "the published mesh" if checked is published else "another mesh than the value shown"
    return finding.continued(f"; these figures are from {mesh}", differing) if differing else finding
