"""Under the rule cdf, a normal or lognormal density gives each bin the probability between its edges."""

import numpy as np
import pytest
from helpers import BINS, Z, plant, radius
from scipy.special import expit
from scipy.stats import lognorm, norm

import padpy
from padpy.errors import ModelError

EDGES = np.linspace(0, 8, BINS + 1)[:, None]
GROWTH = {
    "Norm(mu, sd)": lambda sd: norm(1 + 0.75 * Z, sd),
    "dnorm(mu - z_2, 0, sd)": lambda sd: norm(1 + 0.75 * Z, sd),
    "2 * dnorm(-2 * z_2, -2 * mu, 2 * sd)": lambda sd: norm(1 + 0.75 * Z, sd),
    "dlnorm(z_2 - z_1, -1, sd)": lambda sd: lognorm(sd, loc=Z, scale=np.exp(-1)),
}


def masses(law):
    return np.where(law.cdf(EDGES[:-1]) > 0.5, -np.diff(law.sf(EDGES), axis=0), np.diff(law.cdf(EDGES), axis=0))


def kernels(law):
    return expit(-0.8 + 0.5 * Z) * masses(law), np.exp(-1.5 + 0.3 * Z) * masses(norm(1.5, 0.6))


@pytest.mark.parametrize("growth", GROWTH)
def test_both_tails_keep_their_digits(growth):
    ipm = padpy.build(plant(rule="cdf", g=growth).proto().with_parameters(sd=0.25))
    np.testing.assert_allclose(ipm.kernels["P"], kernels(GROWTH[growth](0.25))[0], rtol=1e-10)


@pytest.mark.parametrize("growth", GROWTH)
def test_the_derivative(growth):
    above, below = (radius(sum(kernels(GROWTH[growth](sd)))) for sd in (0.70001, 0.69999))
    found = padpy.sensitivity(plant(rule="cdf", g=growth).proto(), to="parameters")["sd"]
    assert found == pytest.approx((above - below) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("rule", ["cdf", "bin_to_bin"])
@pytest.mark.parametrize(
    ("rates", "cause"), [({"mu": "sqrt(z_1 - 4)"}, "'mu' is NaN"), ({"g": "Norm(mu, -sd)"}, "'g' is negative")]
)
def test_an_impossible_argument_is_traced(rule, rates, cause):
    with pytest.raises(ModelError, match=cause):
        padpy.build(plant(rule=rule, **rates).proto())
