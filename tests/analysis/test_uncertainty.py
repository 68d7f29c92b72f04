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
    assert "never decays" in repr(result)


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
