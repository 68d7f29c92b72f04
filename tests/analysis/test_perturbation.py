import numpy as np
import pytest
from helpers import WIDTH, Z, plant, plant_kernels, radius
from scipy.special import expit
from scipy.stats import norm

import padpy
from padpy.analysis.perturbation.sensitivity import perturb_with_caveats


def differences(ipm, name, measure=lambda ipm: ipm.lambda_, step=1e-5):
    at = ipm.proto.value_of(name)
    move = step * (abs(at) or 1e-3)
    above, below = (measure(ipm.with_parameters({name: at + sign * move})) for sign in (1, -1))
    return (above - below) / (2 * move), 1e-11 * measure(ipm) / move


def assert_matches_differences(ipm):
    slopes, caveats = perturb_with_caveats("sensitivity", ipm, "parameters", "lambda", None, None, None)
    # Small differences take no node across a jump.
    estimated = [name for each in caveats if each.estimated for name in each.names]
    for name, exact in slopes.drop(estimated).items():
        try:
            (expected, noise), (closer, _) = differences(ipm, name), differences(ipm, name, step=2e-6)
        except padpy.PadpyError:
            continue  # the parameter is at the edge of its range
        if abs(expected - closer) <= 1e-5 * abs(expected) + 5 * noise:  # or else there is a jump or kink
            extrapolated = (25 * closer - expected) / 24
            assert exact == pytest.approx(extrapolated, rel=1e-5, abs=noise), (ipm.proto.id, name)


def test_one_entry_of_each_publication(release):
    chosen = release["Metadata"].drop_duplicates("apa_citation")["ipm_id"]
    assert len(chosen) >= 40
    for proto in map(release.proto, chosen):
        level = next(iter(proto.levels), None)
        environment = padpy.simulate(proto, 1, seed=1, level=level).environment.iloc[0] if proto.stochastic else None
        assert_matches_differences(padpy.build(proto, None if proto.stochastic else level, environment=environment))


@pytest.mark.parametrize("eviction", [None, "truncated_distributions", "discrete_extrema", "rescale_columns"])
@pytest.mark.parametrize("rule", ["midpoint", "gauss_legendre", "cdf"])
def test_through_eviction_sums_and_branches(eviction, rule):
    rates = {"f": "9 * s * ifelse(z_1 > 2, sqrt(z_1 - 2), 0) / sum(exp(c * z_1))", "d": "Gamma(6 * sd, slope)"}
    assert_matches_differences(padpy.build(plant(rule=rule, **rates).eviction(eviction).proto()))


def test_through_states_ages_and_lags(examples):
    for proto in (
        examples.proto("bank01"),
        examples.proto("sheep1").with_domain(bins=30),
        plant(10, mu="1 + slope * z_0", f="exp(c + b * z_0)").proto(),
    ):
        assert_matches_differences(ipm := padpy.build(proto))
        assert padpy.elasticity(ipm, "subkernels").sums().sum() == pytest.approx(1)
        assert padpy.elasticity(ipm).sum() == pytest.approx(1)
        rates = padpy.elasticity(ipm, "vital_rates", compensation=None).sums()
        assert rates.filter(regex=r"^g(_\d+)?$").sum() == pytest.approx(
            padpy.elasticity(ipm, "subkernels").sums().filter(regex="^P").sum()
        )


@pytest.mark.parametrize(("ipm_id", "published"), [("griffA", 0.823), ("griffB", 0.876)])
def test_griffiths_populations(examples, ipm_id, published):
    ipm = padpy.build(examples.proto(ipm_id))
    rates = padpy.elasticity(ipm, "vital_rates")
    assert padpy.elasticity(ipm, "subkernels")["P"].sum() == pytest.approx(published, abs=5e-4)
    assert [rates[name].sum() for name in ("s", "seeds", "establishment")] == pytest.approx(
        [published, 1 - published, 1 - published], abs=5e-4
    )
    assert rates["g"].growth > 0 > rates["g"].shrinkage
    assert rates["g"].sum() == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("compensation", ["proportional", "stasis", "none"])
def test_compensation_against_griffiths_numerical_method(compensation):
    survival, growth = expit(-0.8 + 0.5 * Z), norm.pdf(Z[:, None], 1 + 0.75 * Z, 0.7) * WIDTH
    found = padpy.sensitivity(plant().proto(), "vital_rates", compensation=compensation)["g"].values

    def perturbed(i, j, x):
        changed = growth.copy()
        if compensation == "proportional":
            changed[:, j] *= (growth[:, j].sum() - growth[i, j] - x) / (growth[:, j].sum() - growth[i, j])
        changed[j, j] -= x * (compensation == "stasis")
        changed[i, j] = growth[i, j] + x
        return radius(survival * changed + plant_kernels()[1])

    for i, j in [(12, 8), (9, 14), (25, 20)]:
        assert found[i, j] == pytest.approx((perturbed(i, j, 1e-5) - perturbed(i, j, -1e-5)) / 2e-5, rel=1e-6)


def test_rates_and_predictions_by_size():
    ipm = padpy.build(plant().proto())
    v, w, growth = ipm.reproductive_value, ipm.stable_distribution, norm.pdf(Z[:, None], 1 + 0.75 * Z, 0.7) * WIDTH
    by_survival = padpy.sensitivity(ipm, "vital_rates")["s"]
    assert by_survival.values == pytest.approx(v @ growth * w / (v @ w))
    assert (by_survival.unit, by_survival.as_density().values) == ("per cell", pytest.approx(v @ growth * w / WIDTH))
    predictions = padpy.sensitivity(ipm, "predictions")
    assert set(predictions) == {"s", "mu", "sd", "f", "d.mean", "d.sd"}
    for name, formula in {
        "mu": {"mu": "1 + slope * z_1 + x"},
        "sd": {"g": "Norm(mu, sd + x)"},
        "d.mean": {"d": "Norm(1.5 + x, 0.6)"},
    }.items():
        bumped = padpy.build(plant(**formula, x="bump * (abs(z_1 - 2.1) < 0.01)").parameters(bump=0).proto())
        assert predictions[name].values[10] == pytest.approx(differences(bumped, "bump", step=1e-2)[0], rel=1e-5)


@pytest.mark.parametrize("trait", ["R0", "generation_time", "life_expectancy", "damping_ratio"])
def test_other_traits(examples, trait):
    ipm = padpy.build(examples.proto("bank01"))
    for name, slope in padpy.sensitivity(ipm, "parameters", of=trait).items():
        expected, noise = differences(ipm, name, lambda each: getattr(padpy.life_history(each), trait))
        assert slope == pytest.approx(expected, rel=1e-5, abs=noise)


def test_the_stochastic_growth_rate(examples):
    proto = examples.proto("rain01")
    slopes = padpy.sensitivity(padpy.simulate(proto, 60, seed=2), "parameters")
    for name in ("s_int", "seed_rain", "g_sd", "rain_sd"):
        above, below = (
            padpy.simulate(proto.with_parameters({name: proto.value_of(name) + x}), 60, seed=2).log_lambda_s
            for x in (1e-5, -1e-5)
        )
        assert slopes[name] == pytest.approx((above - below) / 2e-5, rel=1e-6)


def test_a_threshold_is_pointed_out():
    with pytest.warns(padpy.PadpyWarning, match="mature moves a size"):
        padpy.sensitivity(plant(f="ifelse(z_1 > mature, 1, 0)").parameters(mature=3).proto(), "parameters")


def with_survival_inside(growth, **rates):
    rates = {"s": "plogis(-0.8 + 0.5 * z_1)", "mu": "1 + 0.75 * z_1", "f": "exp(-1.5 + 0.3 * z_1)", **rates}
    model = padpy.Model("plant").state("z", 0, 8, 40).kernel("P", "g").kernel("F", "f * d")
    return model.vital_rates(rates, g=growth, d="Norm(1.5, 0.6)")


@pytest.mark.parametrize("eviction", ["none", "truncated_distributions", "nearest_bin"])
@pytest.mark.parametrize(
    "growth",
    [
        "s * Norm(mu, 0.7)",
        "s * exp(-(z_2 - mu)^2 / 0.98) / sqrt(0.98 * 3.14159)",
        "s * 0.3 * Norm(mu, 0.7) + s * 0.7 * Norm(mu, 1)",
        "ifelse(z_1 < 3, s * Norm(mu, 0.7), s * Norm(mu, 1))",
    ],
)
def test_survival_inside_a_growth_rate_has_its_own_elasticity(growth, eviction):
    model = with_survival_inside(growth)
    ipm = padpy.build((model if eviction == "none" else model.eviction(eviction)).proto())
    sums = padpy.elasticity(ipm, to="vital_rates").sums()
    survival, fecundity = ipm.kernels["P"], ipm.kernels["F"]
    above, below = (np.log(radius(np.exp(step) * survival + fecundity)) for step in (1e-5, -1e-5))
    assert list(sums.index) == ["g", "f", "d", "s"]
    assert sums["s"] == pytest.approx((above - below) / 2e-5, rel=1e-6)


def test_a_rate_that_holds_survival_keeps_its_own_row():
    inside, apart = with_survival_inside("s * Norm(mu, 0.7)").proto(), plant().proto()
    for compensation in ("proportional", "stasis", "none"):
        one, other = (padpy.elasticity(each, to="vital_rates", compensation=compensation) for each in (inside, apart))
        assert one.sums().to_dict() == pytest.approx(other.sums().to_dict())
    # An LTRE counts each difference once.
    result = padpy.ltre(inside, inside.with_vital_rates(s="0.5"), to="vital_rates", method="exact")
    assert result.contributions.to_dict() == pytest.approx({"g": result.difference, "f": 0, "d": 0}, abs=1e-6)


@pytest.mark.parametrize(
    ("growth", "scale"),
    [
        ("exp(-(z_2 - mu)^2 / 0.98) / k", "sqrt(0.98 * 3.14159)"),
        ("Norm(mu, 0.7) / k", "pnorm(8, mu, 0.7) - pnorm(0, mu, 0.7)"),
        ("k * Norm(mu, 0.7) + (1 - k) * Norm(mu, 1)", "0.3"),
    ],
)
def test_what_only_makes_a_density_integrate_to_one_is_no_vital_rate(growth, scale):
    proto = plant(g=growth, k=scale).proto()
    assert list(padpy.elasticity(proto, to="vital_rates")) == ["s", "g", "f", "d"]


def test_messages_use_level_and_trait_as_the_glossary_does():
    with pytest.raises(padpy.PadpyError, match="part to perturb"):
        padpy.elasticity(plant().proto(), to="rates")
    with pytest.raises(padpy.UndefinedError, match="between the sizes of one state"):
        _ = padpy.elasticity(plant().proto(), to="vital_rates")["s"].growth
    with pytest.raises(padpy.PadpyError, match="compare their whole kernels"):
        padpy.ltre(plant().proto(), plant().kernel("C", "0.1 * d").proto(), to="subkernels")
