"""Matplotlib plots. Each takes ``ax`` (or ``axes``, if it has several panels) or makes its own, and returns it."""

from padpy.present.plot.comparisons import bars, traits
from padpy.present.plot.curves import (
    eviction,
    life_expectancy,
    lifetime_recruits,
    reproductive_value,
    size_at_death,
    stable_distribution,
)
from padpy.present.plot.in_time import convergence, life_table, trajectory
from padpy.present.plot.surfaces import kernel, kernels, surface, surfaces, vital_rates

__all__ = [
    "bars", "convergence", "eviction", "kernel", "kernels", "life_expectancy", "life_table", "lifetime_recruits",
    "reproductive_value", "size_at_death", "stable_distribution", "surface", "surfaces", "traits", "trajectory",
    "vital_rates",
]  # fmt: skip
