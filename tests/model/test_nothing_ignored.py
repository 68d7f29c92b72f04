"""What a user gives takes effect, or is reported."""

import pickle

import numpy as np
import pytest
from helpers import base, lambda_of, plant, plant_kernels, radius

import padpy
from padpy import PadpyError, PadpyWarning

TRUNCATED = "truncated_distributions"


def through_the_tables(proto):
    return padpy.Database.from_protos(proto).proto(proto.id)


def test_corrections_add_up():
    both = base().eviction(TRUNCATED, kernels="P").eviction(TRUNCATED, kernels="F")
    assert lambda_of(both) == pytest.approx(0.9324552, abs=1e-7)
    by_density = base().eviction(TRUNCATED, densities="g").eviction("rescale_columns", densities="c")
    for model in (
        base().eviction(TRUNCATED, kernels="P").eviction("rescale_columns", kernels="F"),
        base().eviction("rescale_columns", kernels="F").eviction(TRUNCATED),
    ):
        assert through_the_tables(model.proto()) == model.proto()
        assert lambda_of(model) == lambda_of(by_density)
    assert lambda_of(base().eviction(TRUNCATED).eviction(None, kernels="P")) == pytest.approx(0.927777, abs=1e-6)


def test_a_correction_that_is_replaced_is_reported():
    with pytest.warns(PadpyWarning, match="rescale_columns replaces truncated"):
        base().eviction(TRUNCATED).eviction("rescale_columns")
    with pytest.warns(PadpyWarning, match="P is no longer corrected"):
        base().eviction(TRUNCATED, kernels="P").proto().with_eviction(TRUNCATED, kernels="F")


def test_one_value_is_a_list_of_one():
    assert base().index("month", range(1, 13), drop="12").proto().levels == [str(month) for month in range(1, 12)]
    assert base().index("month", range(1, 4), drop=2).proto().levels == ["1", "3"]
    assert base().index("site", "north").proto().levels == ["north"]
    with pytest.raises(PadpyError, match="as a list or a range"):
        base().index("yr", "2001:2005")


def aged():
    model = padpy.Model().state("z", 0, 10, 20).ages(3, max_age=True)
    model.kernel("P_age", "s_age * g * d_z", "z_age", "z_age").kernel("F_age", "f * c * d_z", "z_age", "z_0")
    return model.vital_rates(
        s_age="plogis(0.4 * z_1 - 0.1 * age)", g="dnorm(z_2, 1 + 0.8 * z_1, 1)", f="exp(-2 + 0.2 * z_1)", c="Norm(1, 1)"
    )


@pytest.mark.parametrize(
    "model",
    [
        aged().vital_rates(s_max_age=0.2),
        aged().parameters(s_max_age=0.2),
        aged().environment(s_max_age=0.2),
        aged().vital_rates(s_max_age="0.2 + 0 * s_age"),
        aged().kernel("P_max_age", "0.2 * g * d_z", "z_max_age", "z_max_age"),
        aged().kernel("P_max_age", "s_max_age * g * d_z", "z_age", "z_age").vital_rates(s_max_age=0.2),
    ],
)
def test_the_oldest_age_has_its_own_rates(model):
    for proto in (model.proto(), through_the_tables(model.proto())):
        ipm = padpy.build(proto)
        assert ipm.lambda_ == pytest.approx(0.7790333, abs=1e-7)
        assert not ipm.warnings
        assert [name for name in ipm.kernels if name.startswith("P")] == [f"P_{age}" for age in range(5)]


def test_a_maximum_by_age_is_not_the_oldest_age():
    proto = aged().proto().with_vital_rates(s_age="s_max_age * plogis(0.4 * z_1 - 0.1 * age)", s_max_age=1)
    assert padpy.build(proto).lambda_ == pytest.approx(0.955095, abs=1e-6)


def test_a_kernel_from_an_age_that_is_not_there_is_refused():
    with pytest.raises(PadpyError, match="starts from 'z_9'"):
        padpy.build(aged().kernel("F_old", "c * d_z", "z_9", "z_0").proto())


def test_what_nothing_uses_is_named():
    model = base().vital_rates(spare="2 * k").parameters(k=1, typo=2, s=0.5).environment(rain="Norm(0, 1)")
    with pytest.warns(PadpyWarning, match="No kernel uses spare, rain, k, typo, s"):
        padpy.build(model.proto())
    with pytest.warns(PadpyWarning, match="typo, so the change has no effect"):
        model.proto().with_parameters(typo=3)
    with pytest.warns(PadpyWarning, match="spare, so the change has no effect"):
        model.proto().with_vital_rates(spare="3")
    assert not base(s="s_yr").index("yr", [1, 2], drop=2).parameters(s_1=0.5, s_2=0.6).proto().unused


def test_a_draw_is_changed_with_with_environment():
    proto = plant(f="exp(c + rain + 0.3 * z_1)").environment(rain="Norm(0, 1)").proto()
    with pytest.raises(PadpyError, match="with_environment"):
        proto.with_vital_rates(rain="Gamma(14, rate = 3.5)")
    with pytest.warns(PadpyWarning, match="hides the environmental variable"):
        padpy.build(proto.with_vital_rates(rain=0))
    drawn = padpy.simulate(proto.with_environment(rain="Unif(low, 3)", low=2), 20, seed=1).environment["rain"]
    assert drawn.between(2, 3).all()
    assert padpy.simulate(proto.with_environment(c="Unif(-2, -1)"), 20, seed=1).environment["c"].between(-2, -1).all()
    assert padpy.build(proto.with_environment(rain=0)).matrix == pytest.approx(sum(plant_kernels()), abs=1e-13)
    with pytest.raises(PadpyError, match="Did you mean 'rain'"):
        proto.with_environment(rian=0)
    with pytest.raises(PadpyError, match="with_vital_rates"):
        proto.with_environment(s=0.5)


def test_vector_parameters():
    proto = plant(s="plogis(beta[1] + beta[2] * z_1)").parameters(beta=np.array([0, 0, 1])).proto()
    proto = proto.with_parameters(beta=[-0.8, 0]).with_parameters({"beta[2]": 0.5})
    assert [name for name in proto.parameters if "[" in name] == ["beta[1]", "beta[2]"]
    assert lambda_of(through_the_tables(proto)) == pytest.approx(radius(sum(plant_kernels())), rel=1e-11)
    by_element = padpy.sensitivity(proto, "parameters")[["beta[1]", "beta[2]"]]
    assert by_element.to_numpy() == pytest.approx(
        padpy.sensitivity(plant().proto(), "parameters")[["a", "b"]].to_numpy()
    )
    twice = padpy.seasons(wet=proto, dry=proto)
    assert lambda_of(twice) == pytest.approx(lambda_of(proto) ** 2)


def test_parts_are_had_by_name():
    proto = pickle.loads(pickle.dumps(base().proto()))
    assert str(proto.kernels["P"]) == "P = s * g"
    assert proto.vital_rates["s"] is proto.vital_rates[0]
    with pytest.raises(KeyError, match="Did you mean 'mu'"):
        proto.vital_rates["muu"]


def test_kernels_spelled_out_for_a_level_count_there_alone(release):
    for proto in (release.proto("aaa311"), through_the_tables(release.proto("aaa311"))):
        built = [padpy.build(proto, level) for level in proto.levels]
        assert [ipm.lambda_ for ipm in built] == pytest.approx([1.7986602, 0.9856489], abs=1e-7)
        assert [list(ipm.kernels) for ipm in built] == [["P_1", "F_1"], ["P_2", "F_2"]]
        assert not built[0].warnings


def with_a_mast_year(formula, years=(2003, 2004), **parameters):
    return plant().index("yr", years).kernel(f"F_{years[1]}", formula).parameters(parameters).proto()


@pytest.mark.parametrize(
    ("formula", "years", "parameters"),
    [
        ("f * d * (yr == 2004)", (2003, 2004), {}),
        ("ifelse(yr > 2003, f, 0) * d", (2003, 2004), {}),
        ("only_yr * f * d", ("dry", "wet"), {"only_dry": 0, "only_wet": 1}),
    ],
)
def test_a_kernel_that_is_confined_to_its_level_gets_no_warning(formula, years, parameters):
    proto = with_a_mast_year(formula, years, **parameters)
    built = [padpy.build(proto, level) for level in proto.levels]
    survival, fecundity = plant_kernels()
    assert [ipm.lambda_ for ipm in built] == pytest.approx([radius(survival + n * fecundity) for n in (1, 2)])
    assert not any(ipm.warnings for ipm in built)
    assert "level-kernel" not in set(padpy.validate(proto).findings.code)


@pytest.mark.parametrize(
    ("formula", "years", "advice"),
    [
        ("f * d", (2003, 2004), r"by \(yr == 2004\)"),
        ("f * d * (yr > 2000)", (2003, 2004), r"by \(yr == 2004\)"),
        ("f * d", ("dry", "wet"), "only_yr that is 1 for wet"),
    ],
)
def test_a_kernel_that_is_only_named_for_a_level_gets_advice_that_fits(formula, years, advice):
    for level in years:
        with pytest.warns(PadpyWarning, match=f"count at other levels too.*{advice}"):
            padpy.build(with_a_mast_year(formula, years), level)
