"""On a very fine mesh the terms of a kernel are not kept, which changes no result."""

import tracemalloc

import numpy as np
import pytest
from helpers import plant, plant_kernels
from scipy.special import expit
from scipy.stats import norm

import padpy

BINS = 1500
MIXTURE = plant(BINS, g="0.7 * Norm(mu, sd) + 0.3 * Norm(mu, 2 * sd)").proto()


def growth(sd):
    z = (np.arange(BINS) + 0.5) * 8 / BINS
    moves = 0.7 * norm.pdf(z[:, None], 1 + 0.75 * z, sd) + 0.3 * norm.pdf(z[:, None], 1 + 0.75 * z, 2 * sd)
    kernel = expit(-0.8 + 0.5 * z) * moves * 8 / BINS + plant_kernels(z, 8 / BINS)[1]
    population = np.ones(BINS)
    for _ in range(100):
        population = kernel @ population / population.sum()
    return population.sum()


def test_a_mixture_holds_one_matrix():
    tracemalloc.start()
    try:
        ipm = padpy.build(MIXTURE)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 2 * 8 * BINS**2
    assert ipm.lambda_ == pytest.approx(growth(0.7), rel=1e-10)


def test_derivatives_and_changes_compute_the_terms_again():
    assert padpy.build(MIXTURE).with_parameters(sd=0.8).lambda_ == pytest.approx(growth(0.8), rel=1e-10)
    slope = padpy.sensitivity(padpy.build(MIXTURE), to="parameters")["sd"]
    assert slope == pytest.approx((growth(0.7001) - growth(0.6999)) / 0.0002, rel=1e-6)


def test_a_term_that_needs_all_columns_and_one_that_needs_its_own():
    z = (np.arange(601) + 0.5) * 8 / 601
    moves = norm.pdf(z[:, None], 1 + 0.75 * z, 0.7) + norm.pdf(z[:, None], z, 2)
    survival = expit(-0.8 + 0.5 * z)
    rescaled = plant(601, g="0.5 * Norm(mu, sd) + 0.5 * Norm(z_1, 2)").proto().with_eviction("rescale_columns")
    np.testing.assert_allclose(padpy.build(rescaled).kernels["P"], survival * moves / moves.sum(axis=0), rtol=1e-10)
    shared = plant(601, g="pmin(both, max(both) / 2)", both="Norm(mu, sd) + Norm(z_1, 2)").proto()
    expected = survival * np.minimum(moves, moves.max() / 2) * 8 / 601
    np.testing.assert_allclose(padpy.build(shared).kernels["P"], expected, rtol=1e-10)
