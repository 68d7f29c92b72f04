import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import Z, base, plant, plant_kernels
from scipy.special import expit
from scipy.stats import norm

import padpy


def step(model):
    return padpy.simulate(model.proto(), 1, initial=100).growth[0]


@pytest.mark.parametrize(
    "growth",
    [
        lambda z_2, mu, n_z_t: norm.pdf(z_2, mu - 0.001 * n_z_t.sum(), 1),
        lambda z_2, mu: norm.pdf(z_2, mu) / norm.pdf(z_2, mu).sum(),
        lambda z_2, z_1: norm.pdf(z_2, 1 + 0.01 * np.cumsum(z_1)),
        lambda z_2, mu: norm.pdf(z_2, mu + np.random.default_rng().normal()),
    ],
)
def test_a_function_that_would_see_each_node_many_times_is_refused(growth):
    with pytest.raises(padpy.PadpyError, match="element by element"):
        step(base(g=growth))


def test_a_sum_is_passed_as_a_formula_or_taken_along_one_axis():
    passed = base(g=lambda z_2, mu, total: norm.pdf(z_2, mu - 0.001 * total, 1), total="sum(n_z_t)")
    assert step(passed) == pytest.approx(1.1142206, abs=1e-7)
    assert step(base(mu=lambda z_1, n_z_t: 1 + 0.8 * z_1 - 0.001 * n_z_t.sum())) == pytest.approx(1.1142206, abs=1e-7)


def test_derivatives_through_a_function_of_a_whole_vector():
    written = plant(s="plogis(x - sum(x) / 80)", x="a + b * z_1").proto()
    called = written.with_vital_rates(s=lambda x: expit(x - x.mean() / 2))
    expected = padpy.sensitivity(written, "parameters").to_numpy()
    assert padpy.sensitivity(called, "parameters").to_numpy() == pytest.approx(expected, rel=1e-7)


def test_a_vector_parameter_is_passed_whole():
    proto = plant(s=lambda z_1, beta: expit(beta[0] + beta[1] * z_1)).parameters(beta=[-0.8, 0.5]).proto()
    assert padpy.build(proto).matrix == pytest.approx(sum(plant_kernels(Z)), abs=1e-13)
    expected = padpy.sensitivity(plant().proto(), "parameters")[["a", "b"]].to_numpy()
    assert padpy.sensitivity(proto, "parameters")[["beta[1]", "beta[2]"]].to_numpy() == pytest.approx(
        expected, rel=1e-7
    )


@pytest.mark.parametrize("term", ["size / size.max()", "size - size.min()", "size - size.mean()"])
def test_a_fit_that_would_rescale_by_the_mesh_is_refused(term):
    data = pd.DataFrame({"size": np.linspace(0, 20, 30), "y": np.linspace(0.2, 0.8, 30)})
    model = plant(s="predict(fit, size = z_1)").functions(fit=smf.ols(f"y ~ I({term})", data).fit())
    with pytest.raises(padpy.PadpyError, match="element by element"):
        padpy.build(model.proto())
