"""Estimating on a coarse mesh what a correction for eviction would do to the traits of a fine one."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from padpy.checks.checked_model import Case, Measured
from padpy.errors import PadpyError

_SAME_LAMBDA, _SAME_TRAIT = 0.002, 0.005
_MOST_MISCOUNTED = 0.005


def truncated_on_fewer_bins(case: Case, coarse: Case, names: Sequence[str]) -> Measured | None:
    """These traits under truncated_distributions, which is taken to change them by the same share on both meshes.

    None unless the coarse mesh suits the model both without and with the correction.
    """
    if case.proto.periodic:
        return None
    fine, before = case.measured.values, coarse.measure(names).values
    within = dict.fromkeys(names, _SAME_TRAIT) | dict.fromkeys(case.called(["lambda"]), _SAME_LAMBDA)
    if any(abs(before.get(name, np.inf) - fine[name]) >= within[name] * fine[name] for name in names):
        return None
    corrected = coarse.variant(coarse.proto.with_eviction("truncated_distributions"), names)
    with suppress(PadpyError):
        after = corrected.measured.values if _miscounted_in_a_life(corrected) < _MOST_MISCOUNTED else {}
        if len(after) == len(names):
            return Measured({name: after[name] * fine[name] / before[name] for name in names})
    return None


def _miscounted_in_a_life(case: Case) -> float:
    """The shares by which the densities' sums miss their masses, added up over the worst of all lives.

    Truncation enlarges the tail of a density whose mean lies outside the domain, and that tail may be very steep.
    """
    cycle = case.history.cycle
    errors = np.zeros(len(cycle.ones))
    for ipm in case.sampled_members():
        for node, density in ipm.program.scope.densities.items():
            if density.total:
                error = np.abs(ipm.values[density.masses.column_mass(node)] / ipm.values[density.total] - 1)
                own = errors[ipm.program.slots[density.placement.start].span]
                np.maximum(own, np.resize(error, len(own)), out=own)
    return float(cycle.lifetime.left(errors).max())
