"""All checks on a model's numbers, as ``analyze`` and ``validate`` both run them."""

from collections.abc import Iterator

from padpy.checks.bin_widths import check_discrete_widths
from padpy.checks.case import Case
from padpy.checks.eviction import check_eviction
from padpy.checks.finding import Finding
from padpy.checks.life_cycle import check_life_cycle
from padpy.checks.mesh import check_mesh
from padpy.checks.numbers import check_growth, check_net_rate, check_times
from padpy.checks.slow_growth import check_slow_growth
from padpy.checks.thresholds import Thresholds


def review(case: Case, growth: float, thresholds: Thresholds, rebuild: bool, mesh: bool) -> Iterator[Finding]:
    """``growth`` is λ, or λ_s of a run. Without ``rebuild``, no finding says what its cure would change."""
    yield from check_growth(case, growth, thresholds)
    yield from check_times(case, thresholds)
    yield from check_net_rate(case, thresholds)
    yield from check_life_cycle(case, thresholds, rebuild)
    yield from check_eviction(case.sample, thresholds, rebuild)
    yield from check_discrete_widths(case.sample, rebuild)
    if mesh:
        yield from (found := list(check_mesh(case.sample, thresholds)))
        if not any(each.verdict == "suspect" for each in found):
            yield from check_slow_growth(case.sample, thresholds)
