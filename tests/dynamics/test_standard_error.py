import numpy as np
import pytest
from scipy.signal import lfilter

import padpy
from padpy.dynamics.standard_error import standard_error


def two_years():
    model = padpy.Model().state("n").kernel("P", "k_yr").index("yr", ["bad", "good"])
    return model.parameters(k_bad=0.5, k_good=2).proto()


def autoregression(rng, correlation, steps):
    return lfilter([1], [1, -correlation], rng.normal(size=steps + 300))[300:]


def chain(rng, correlation, steps):
    return rng.choice([-1, 1]) * np.cumprod(np.where(rng.random(steps) < (1 - correlation) / 2, -1.0, 1))


@pytest.mark.parametrize("series", [autoregression, chain])
@pytest.mark.parametrize("correlation", [-0.5, 0, 0.9, 0.95])
def test_intervals_cover_the_true_mean(series, correlation):
    rng, covered = np.random.default_rng(1), []
    for _ in range(2000):
        values = series(rng, correlation, 900)
        try:
            covered.append(abs(values.mean()) < 1.96 * standard_error(values))
        except padpy.UndefinedError:
            continue
    assert len(covered) > 1900
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


def test_a_run_in_a_persistent_environment():
    run = padpy.simulate(two_years(), 20_000, seed=1, transitions=[[0.95, 0.05], [0.05, 0.95]])
    assert run.standard_error == pytest.approx(np.log(2) * np.sqrt(19 / 18_000), rel=0.2)


def test_a_run_that_never_saw_the_environment_change_is_too_short():
    run = padpy.simulate(two_years(), 100, seed=1, transitions=[[0.9999, 0.0001], [0.0001, 0.9999]])
    assert np.ptp(run.growth) == 0
    with pytest.raises(padpy.UndefinedError, match="too short"):
        _ = run.standard_error
    assert "too short" in repr(run)


def test_a_slow_sequence_is_too_short():
    with pytest.raises(padpy.UndefinedError, match="too short"):
        _ = padpy.simulate(two_years(), sequence=["good"] * 100 + ["bad"] * 100).standard_error
