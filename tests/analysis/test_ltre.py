import numpy as np
import pytest
import statsmodels.formula.api as smf
from fits import around, individuals
from helpers import plant, stages

import padpy
from padpy.analysis.perturbation.perturbed_rates import PARTS


@pytest.mark.parametrize("to", PARTS)
def test_lupinus(examples, to):
    result = padpy.ltre(examples.proto("lupin1"), levels=("southern", "central"), to=to)
    assert result.difference == pytest.approx(1.5715 - 0.8192, abs=1e-4)
    assert result.total == pytest.approx(result.difference, rel=0.25)


@pytest.mark.parametrize("to", PARTS)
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


@pytest.mark.parametrize("to", PARTS)
def test_exact_contributions_sum_to_a_large_difference(examples, to):
    lupin = examples.proto("lupin1").with_domain(bins=40)
    result = padpy.ltre(lupin, levels=("southern", "central"), to=to, method="exact")
    assert result.total == pytest.approx(result.difference, rel=1e-7)
    assert all(surface.sum() == pytest.approx(result.contributions[name]) for name, surface in result.surfaces.items())


def test_exact_contributions_are_integrals():
    proto = padpy.Model().state("n").kernel("P", "a * b^2").parameters(a=2, b=3).proto()
    result = padpy.ltre(proto, proto.with_parameters(a=0, b=0.0), method="exact")
    # Along a = 2t and b = 3t: ∫ 2·b² dt = 6, and ∫ 3·2ab dt = 12.
    assert result.contributions.to_dict() == pytest.approx({"a": 6, "b": 12})


def test_a_jump_on_the_way_is_pointed_out():
    proto = plant(f="ifelse(z_1 > mature, 1, 0)").parameters(mature=3).proto()
    with pytest.warns(padpy.PadpyWarning, match="unexplained"):
        padpy.ltre(proto, proto.with_parameters(mature=5), method="exact")


def test_arguments_of_the_wrong_kind():
    proto = plant(f="k_site").index("site", ["a", "b"]).parameters(k_a=1, k_b=2).proto()
    for options, message in (({"levels": "ab"}, "levels="), ({"levels": ["a", "b"], "method": "exakt"}, "'exact'")):
        with pytest.raises(padpy.PadpyError, match=message):
            padpy.ltre(proto, **options)
    with pytest.raises(padpy.PadpyError, match="not one IPM"):
        padpy.random_ltre(padpy.build(proto, "a"))


def test_a_threshold_contributes_midway():
    proto = plant(f="ifelse(z_1 > mature, 1, 0)").parameters(mature=3).proto()
    with pytest.warns(padpy.PadpyWarning, match="mature moves a size"):
        result = padpy.ltre(proto, proto.with_parameters(mature=3.6))
    assert result.total == pytest.approx(result.difference, rel=0.05)


@pytest.mark.parametrize("contrasts", ["Sum", "Helmert", "Poly"])
@pytest.mark.parametrize("to", ["parameters", "predictions"])
def test_contrasts_do_not_change_an_ltre(contrasts, to):
    def results(coding):
        fit = smf.ols(f"I(after / 9) ~ size + C(year, {coding})", individuals()).fit()
        proto = around(fit, size="z_1", year="yr").proto()
        pair = padpy.ltre(proto, levels=(2005, 2002), to=to)
        return pair.contributions[pair.contributions != 0].to_dict(), padpy.random_ltre(proto, to).total

    (found, variance), (expected, expected_variance) = results(contrasts), results("Treatment")
    assert (found, variance) == (pytest.approx(expected), pytest.approx(expected_variance))


@pytest.mark.parametrize("count", [3, 31])
@pytest.mark.parametrize("to", ["parameters", "vital_rates"])
def test_matrices_whose_zeros_differ(count, to):
    rng = np.random.default_rng(count)
    cycle = np.eye(count, k=-1) / 2 + np.eye(count) / 4
    parts = np.array([[cycle, np.eye(count, k=count - 1), 0 * cycle]] * 3)
    parts[0, 0, 0, 1], parts[1, 1, 0, 1], parts[2, 2, 1, 2] = rng.uniform(0.05, 0.2, 3)
    models = [padpy.from_matrices(*each) for each in parts]

    def effects(chosen):
        values, right = np.linalg.eig(chosen.mean(axis=0).sum(axis=0))
        at = values.real.argmax()
        return chosen * np.outer(np.linalg.inv(right)[at], right[:, at]).real

    pair, expected = padpy.ltre(*models[:2], to), -np.diff(effects(parts[:2]), axis=0)[0]
    assert pair.total == pytest.approx(expected.sum())
    assert padpy.random_ltre(models, to).total == pytest.approx(effects(parts).sum(axis=(1, 2, 3)).var(ddof=1))
    if to == "parameters":
        assert pair.contributions[["U_1_2", "F_1_2"]].tolist() == pytest.approx(expected[:2, 0, 1])


def test_an_absent_element_can_be_set():
    herb = padpy.from_matrices(U=[[0, 0], [0.5, 0.5]], F=[[0, 3], [0, 0]])
    changes, expected = {"U_1_1": 0.2, "C_2_2": 0.1, "F_1_2": 2}, np.array([[0.2, 2], [0.5, 0.6]])
    assert padpy.build(herb.with_parameters(changes)).matrix == pytest.approx(expected)
    assert padpy.build(herb).with_parameters(changes).matrix == pytest.approx(expected)
    assert padpy.build(
        padpy.from_matrices(A=[[np.nan, 2], [0.5, 0.6]]).with_parameters(A_1_1=0.2)
    ).matrix == pytest.approx(expected)
    with pytest.raises(padpy.PadpyError, match="no parameter 'U_3_1'"):
        herb.with_parameters(U_3_1=0.1)
    with pytest.raises(padpy.PadpyError, match="no parameter yet"):
        padpy.uncertainty(herb, draws={"U_1_1": [0.1, 0.2]})
