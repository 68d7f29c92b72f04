import numpy as np
import pandas as pd
import pytest
from helpers import plant

import padpy

LINEAR = padpy.Model().state("n").kernel("P", "s").kernel("F", "f", role="fecundity").parameters(s=0.5, f=0.7).proto()


def test_intervals_of_a_linear_model():
    covariance = pd.DataFrame([[0.0025, -0.001], [-0.001, 0.0016]], ["s", "f"], ["s", "f"])
    for given, sd in (({"se": {"s": 0.03, "f": 0.04}}, 0.05), ({"covariance": covariance}, np.sqrt(0.0021))):
        row = padpy.uncertainty(LINEAR, n=3000, seed=1, **given).summary.loc["lambda"]
        assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx(
            [1.2, 1.2 - 1.96 * sd, 1.2 + 1.96 * sd], abs=0.2 * sd
        )


def test_failed_draws_are_counted_and_shown():
    with pytest.warns(padpy.PadpyWarning, match="3 of 4 draws failed"):
        result = padpy.uncertainty(LINEAR, ["lambda", "R0"], draws=pd.DataFrame({"s": [0.3, 1.5, -1, np.nan]}))
    assert result.summary["failed"].to_dict() == {"lambda": 2, "R0": 3}
    assert result.values.iloc[0].tolist() == pytest.approx([1, 1])
    assert "never die" in repr(result)


def test_sensitivities_and_contributions():
    draws = pd.DataFrame({"s": [0.1, 0.3]})
    elasticities = padpy.uncertainty(LINEAR, lambda ipm: padpy.elasticity(ipm, "parameters"), draws=draws)
    assert elasticities.values["s"].tolist() == pytest.approx([1 / 8, 0.3])
    pair = padpy.uncertainty((LINEAR, LINEAR.with_parameters(f=0.2)), padpy.ltre, draws=(draws, draws * 2))
    assert pair.values.to_numpy() == pytest.approx(np.array([[-0.1, 0.5], [-0.3, 0.5]]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "exactly one"),
        ({"se": {"slop": 1}}, "'slope'"),
        ({"se": {"a": -1}}, "negative"),
        ({"covariance": pd.DataFrame([[1, 2], [2, 1]], ["a", "b"], ["a", "b"])}, "semi-definite"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(padpy.PadpyError, match=message):
        padpy.uncertainty(plant().proto(), **given)


NOISY = padpy.Model().state("n").kernel("P", "k * exp(x)").environment(x="Norm(0, sd)").parameters(k=2, sd=1).proto()


def test_every_draw_meets_the_same_environments():
    result = padpy.uncertainty(NOISY, ["lambda", "log_lambda_s"], draws={"k": [1, 2, 6]}, steps=50, seed=1)
    run = padpy.simulate(NOISY, 50, seed=1)
    assert result.estimate.tolist() == pytest.approx([np.exp(run.log_lambda_s), run.log_lambda_s])
    assert (result.values["lambda"] / result.estimate["lambda"]).tolist() == pytest.approx([0.5, 1, 3])


def test_the_parameters_of_a_draw_move_the_same_random_numbers():
    run = padpy.simulate(NOISY, 30, seed=4, replicates=2)[1]
    result = padpy.uncertainty(run, "log_lambda_s", draws={"sd": [0, 1, 3]}, jobs=2)
    assert (result.values["log_lambda_s"] - np.log(2)).tolist() == pytest.approx(
        np.array([0, 1, 3]) * (run.log_lambda_s - np.log(2))
    )


def test_a_run_keeps_its_levels_and_its_start():
    proto = padpy.Model().state("n").kernel("P", "k_yr").index("yr", [1, 2]).parameters(k_1=1, k_2=2).proto()
    run = padpy.simulate(proto, sequence=[1, 2, 2], initial=10)
    assert padpy.uncertainty(run, lambda run: run.size[-1], draws={"k_2": [3]}).values["value"][0] == pytest.approx(90)
    assert padpy.uncertainty(proto, "lambda_s", draws={"k_2": [1]}, steps=9).values["lambda_s"][0] == 1


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (NOISY, {"of": "R0", "steps": 5}, "fix its environment"),
        (NOISY, {"se": {"x": 1}, "steps": 5}, "formula or a draw"),
        (padpy.simulate(NOISY, environment={"x": [1]}), {"se": {"x": 1}}, "fixed by environment="),
        (LINEAR, {"steps": 5}, "steps= is for"),
        ("carpo1", {}, "takes a ProtoIPM"),
    ],
)
def test_refusals_for_runs(model, options, message):
    with pytest.raises(padpy.PadpyError, match=message):
        padpy.uncertainty(model, **{"se": {"k": 1}} | options)
