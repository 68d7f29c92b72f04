"""The mean of large normal densities is the mean of their cells, whether or not those are computed."""

import numpy as np
import pytest
from helpers import plant
from scipy.special import expit
from scipy.stats import norm

import padpy
from padpy.analysis.life_history.mean_kernel import mean_ipm

BINS = 413
Z = (np.arange(BINS) + 0.5) * 8 / BINS


def mean_survival_kernel(model, changes):
    ipm = padpy.build(model.parameters(shift=0, tilt=0).proto())
    return mean_ipm(ipm.with_known_parameters(each) for each in changes).kernels["P"]


def by_hand(changes, spread=0):
    def cells(shift=0, a=-0.8, sd=0.7, tilt=0):
        growth = norm.pdf(Z[:, None], 1 + 0.75 * Z + shift, sd + spread * Z) * np.exp(tilt * Z[:, None])
        return expit(a + 0.5 * Z) * growth * 8 / BINS

    return sum(cells(**each) for each in changes) / len(changes)


def years(count, shifts, **same):
    rng = np.random.default_rng(count)
    return [{"shift": rng.uniform(*shifts), "a": rng.normal()} | same for _ in range(count)]


@pytest.mark.parametrize(
    ("changes", "spread"),
    [
        (years(9, (-0.5, 0.5)), 0),
        (years(9, (-3, 3)), 0.2),
        (years(12, (-1, 1), sd=0.05), 0.01),
        (years(5, (-0.5, 0.5), sd=0.005), 0),
        (years(6, (10, 12)), 0),
        (years(2, (-0.5, 0.5)), 0),
        (years(5, (-0.5, 0.5)) + years(4, (-0.5, 0.5), sd=0.9), 0),
    ],
    ids=["alike", "far apart", "narrow", "narrower than a bin", "far outside", "two", "other sd"],
)
def test_each_cell_keeps_its_digits(changes, spread):
    found = mean_survival_kernel(plant(BINS, g=f"Norm(mu + shift + tilt, sd + {spread} * z_1)"), changes)
    np.testing.assert_allclose(found, by_hand(changes, spread), rtol=1e-10, atol=1e-80)


def test_members_with_other_factors_by_next_size():
    changes = years(5, (-0.5, 0.5), tilt=-0.1) + years(4, (-0.5, 0.5), tilt=-0.2)
    model = plant(BINS, g="Norm(mu + shift, sd)", s="plogis(a + b * z_1) * exp(tilt * z_2)")
    np.testing.assert_allclose(mean_survival_kernel(model, changes), by_hand(changes), rtol=1e-10)


def test_a_long_run_is_summed_in_parts():
    few = years(7, (-0.5, 0.5))
    found = mean_survival_kernel(plant(BINS, g="Norm(mu + shift + tilt, sd)"), few * 43)
    np.testing.assert_allclose(found, by_hand(few), rtol=1e-10)
