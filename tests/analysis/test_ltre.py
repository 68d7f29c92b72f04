import numpy as np
import pytest
from helpers import plant, stages

import padpy
from padpy.analysis.perturbation.targets import LEVELS


@pytest.mark.parametrize("to", LEVELS)
def test_lupinus(examples, to):
    result = padpy.ltre(examples.proto("lupin1"), levels=("southern", "central"), to=to)
    assert result.difference == pytest.approx(1.5715 - 0.8192, abs=1e-4)
    assert result.total == pytest.approx(result.difference, rel=0.25)


@pytest.mark.parametrize("to", LEVELS)
@pytest.mark.parametrize("ipm_id", ["carpo1", "bank01", "sheep1"])
def test_nearby_models_add_up(examples, ipm_id, to):
    proto = examples.proto(ipm_id).with_domain(bins=30)
    other = proto.with_parameters({name: 1.01 * value for name, value in proto.parameters.items()})
    result = padpy.ltre(proto, other, to)
    assert result.total == pytest.approx(result.difference, rel=0.01)
    assert all(surface.sum() == pytest.approx(result.contributions[name]) for name, surface in result.surfaces.items())


def test_contributions_of_a_linear_model_are_the_differences():
    result = padpy.ltre(stages([[0.5]], [[0.7]]), stages([[0.3]], [[0.8]]), "subkernels")
    assert result.contributions.to_dict() == pytest.approx({"P": 0.2, "F": -0.1})


def test_the_random_design_of_a_linear_model():
    s, f = [0.2, 0.5, 0.6], [1.0, 0.9, 0.4]
    model = padpy.Model().state("n").kernel("P", "s_yr").kernel("F", "f_yr").index("yr", range(3))
    result = padpy.random_ltre(
        model.parameters({f"{name}_{at}": x for name, xs in (("s", s), ("f", f)) for at, x in enumerate(xs)}).proto()
    )
    assert result.covariances.to_numpy() == pytest.approx(np.cov(s, f))
    assert result.total == pytest.approx(result.variance)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (plant(50), "meshes differ"),
        (plant(f="exp(c + 0.4 * z_1)"), "more than their parameters"),
        (plant(f="exp(c + k)").parameters(k=1), "parameters k"),
    ],
)
def test_refusals(other, reason):
    with pytest.raises(padpy.UndefinedError, match=reason):
        padpy.ltre(plant().proto(), other.proto())
