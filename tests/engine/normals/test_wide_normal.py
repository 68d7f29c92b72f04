"""A large normal density gives the same products with or without its cells."""

import numpy as np
import pytest
from helpers import plant, radius
from scipy.special import expit
from scipy.stats import norm

import padpy
from padpy.engine.normals.wide import WideNormal


def kernels(bins, sd=0.7, slope=0.75):
    z = (np.arange(bins) + 0.5) * 8 / bins
    survival = expit(-0.8 + 0.5 * z) * norm.pdf(z[:, None], 1 + slope * z, sd)
    return survival * 8 / bins, np.exp(-1.5 + 0.3 * z) * norm.pdf(z[:, None], 1.5, 0.6) * 8 / bins


@pytest.mark.parametrize(
    ("bins", "sd", "slope"),
    [(400, 0.7, 0.75), (437, 0.25, 0.75), (601, 90, -3), (500, 0.5, 1.5), (450, 0.23, 0.01), (1000, 0.25, 0.3)],
)
def test_products_keep_their_digits_in_the_far_tails(bins, sd, slope):
    block = padpy.build(plant(bins).proto().with_parameters(sd=sd, slope=slope)).blocks[0]
    assert isinstance(block.middle.for_products, WideNormal)
    survival = kernels(bins, sd, slope)[0]
    for vector in (*np.eye(bins)[[0, 17, bins // 2, -1]], np.random.default_rng(1).random(bins)):
        np.testing.assert_allclose(block.apply(vector), survival @ vector, rtol=1e-11)
        np.testing.assert_allclose(block.apply_left(vector), vector @ survival, rtol=1e-11)


@pytest.mark.parametrize(
    "model",
    [
        plant(400, g="Norm(mu, sd / 10)"),
        plant(400, g="Norm(mu + 30, sd)"),
        plant(400, g="Norm(mu, sd + z_1 / 10)"),
        plant(400, g="dnorm(log(z_2), log(mu), sd) / z_2"),
    ],
    ids=["narrow", "far outside", "sd by size", "uneven points"],
)
def test_other_normal_densities_keep_their_cells(model):
    assert isinstance(padpy.build(model.proto()).blocks[0].middle.for_products, np.ndarray)


def test_growth_and_its_derivatives():
    def growth(sd=0.7, slope=0.75, stretch=1.1):
        z = (np.arange(400) + 0.5) / 50
        survival = expit(-0.8 + 0.5 * z) * stretch * norm.pdf(stretch * z[:, None], 1 + slope * z, sd) / 50
        return radius(survival + kernels(400)[1])

    ipm = padpy.build(plant(400, g="stretch * dnorm(stretch * z_2, mu, sd)").parameters(stretch=1.1).proto())
    assert isinstance(ipm.blocks[0].middle.for_products, WideNormal)
    assert ipm.lambda_ == pytest.approx(growth(), rel=1e-12)
    found = padpy.sensitivity(ipm, to="parameters")
    for name in ("sd", "slope", "stretch"):
        value = ipm.proto.parameters[name]
        slope = (growth(**{name: value + 1e-5}) - growth(**{name: value - 1e-5})) / 2e-5
        assert found[name] == pytest.approx(slope, rel=1e-6)


def test_derivatives_of_a_large_density_that_needs_its_cells():
    slope = (radius(sum(kernels(400, sd=0.10001))) - radius(sum(kernels(400, sd=0.09999)))) / 2e-5
    found = padpy.sensitivity(plant(400).proto().with_parameters(sd=0.1), to="parameters")
    assert found["sd"] == pytest.approx(slope, rel=1e-6)
