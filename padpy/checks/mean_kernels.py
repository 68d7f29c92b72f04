"""Checks on a mean kernel: which levels may go into it, and whether they make one population."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from padpy.analysis.life_history.traits import TRAITS
from padpy.checks.checked_model import Case, rough_share
from padpy.checks.finding import Finding, note
from padpy.checks.targets import allowed_miss, can_meet_targets, check_targets, targets_of
from padpy.checks.thresholds import Thresholds
from padpy.engine.levels import built_together
from padpy.errors import PadpyError, listing
from padpy.model.proto import ProtoIPM
from padpy.structure.years import counts_years, index_names, populations, varying_indices


def without_missed_levels(
    proto: ProtoIPM, levels: Sequence[str], thresholds: Thresholds
) -> tuple[Sequence[str], list[Finding]]:
    """The levels for the mean, and cautions that replace the findings on their targets. If all miss, all stay.

    A mean without one of a population's years is biased. So a year that misses its published λ stays in, if the miss
    is within the tolerance once it is shared among the years.
    """
    targets = targets_of(proto) if len(levels) > 1 and can_meet_targets(proto) else []
    if not targets:
        return levels, []
    growth = {}
    for level, ipm in zip(levels, built_together(proto, levels), strict=True):
        with suppress(PadpyError):
            growth[level] = ipm.lambda_ if ipm else None

    def misses(among: Sequence[str], shared_by: float = 1) -> dict[str, Finding]:
        return {
            level: finding
            for level in among
            for target in targets
            for finding in check_targets(
                proto, level, [target], growth.get(level), shared_by * allowed_miss(target.precision, thresholds.target)
            )
            if finding.code == "target-missed"
        }

    missed = misses(levels)
    if len(missed) in (0, len(levels)):
        return levels, []
    left_out: list[str] = []
    for years in populations(proto, levels):
        if doubtful := [level for level in years if level in missed]:
            left_out += misses(doubtful, len(years) / len(doubtful))
    findings = []
    for verb, some in (("leaves out", left_out), ("includes", [level for level in missed if level not in left_out])):
        if some:
            summary = f"λ misses its published value at {len(some)} of {len(levels)} levels, which the mean {verb}"
            message = f"{summary} ({listing(some, 6)}): {missed[some[0]].message}"
            findings.append(replace(missed[some[0]], message=message, summary=summary).caution())
    return [level for level in levels if level not in left_out], findings


def check_averaged(case: Case, levels: Sequence[str], thresholds: Thresholds) -> Iterator[Finding]:
    """A population passes through all its years, but lives at one site and under one treatment."""
    if len(groups := populations(case.proto, levels)) < 2:
        return
    growth = []
    for group in groups:
        with suppress(PadpyError):
            growth += [] if (found := case.growth_among(group)) is None else [found]
    if growth and max(growth) > (1 + thresholds.mixed_levels) * min(growth):
        low, high = (case.in_units(TRAITS["lambda"], each) for each in (min(growth), max(growth)))
        names = index_names(index for index in varying_indices(case.proto, levels) if not counts_years(index))
        spread = f"with λ from {low:.3g} to {high:.3g}"
        if case.drawn and low:
            spread = f"and in λ by {rough_share(high / low - 1)} (estimated from a few drawn kernels of each)"
        summary = f"the model averages populations that differ in {names}, {spread}"
        message = (
            f"{summary}. Decide which level suits your question ({listing(levels, 6)}), and give it to "
            f'analyze as LEVEL in levels={{"{case.proto.id}": "LEVEL"}} (--levels {case.proto.id}=LEVEL)'
        )
        yield replace(note(message, "mixed-levels", case.proto.indices[0].place), summary=summary).caution(case.traits)
