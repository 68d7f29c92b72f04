import numpy as np
import pytest
from helpers import base, lambda_of
from scipy import stats
from scipy.special import expit

import padpy

H = 0.2
Z = H * (np.arange(50) + 0.5)
EDGES = np.linspace(0, 10, 51)[:, None]
MU = 1 + 0.8 * Z
SURVIVAL = expit(-0.5 + 0.4 * Z)
METHODS = ["truncated_distributions", "rescale_columns", "discrete_extrema", "nearest_bin"]
SCALED_T, SKEWED = "dt((z_2 - mu) / 2, 5) / 2", "2 * dnorm(z_2, mu, 1) * pnorm(-3 * (z_2 - mu))"


class Mixture:
    def pdf(self, x):
        return 0.7 * stats.norm.pdf(x, MU) + 0.3 * stats.norm.pdf(x, MU / 2, 2)

    def cdf(self, x):
        return 0.7 * stats.norm.cdf(x, MU) + 0.3 * stats.norm.cdf(x, MU / 2, 2)


class Skewed:
    def pdf(self, x):
        return stats.skewnorm.pdf(x, -3, MU)

    def cdf(self, x):
        from scipy.special import owens_t

        return stats.norm.cdf(x - MU) - 2 * owens_t(x - MU, -3)


DENSITIES = {
    "shifted and scaled": (SCALED_T, stats.t(5, MU, 2)),
    "mirrored": ("dnorm((mu - z_2) / 2) / 2", stats.norm(MU, 2)),
    "on a log scale": ("dnorm(log(z_2), log(mu), 0.4) / z_2", stats.lognorm(0.4, scale=MU)),
    "a product": (SKEWED, Skewed()),
    "a mixture": ("0.7 * dnorm(z_2, mu, 1) + 0.3 * Norm(mu / 2, 2)", Mixture()),
    "written out": ("exp(-(z_2 - mu)^2 / 2) / sqrt(2 * 3.141592653589793)", stats.norm(MU)),
    "heavy tails": ("1 / (3.141592653589793 * (1 + (z_2 - mu)^2))", stats.cauchy(MU)),
    "for positive sizes": ("exp(-z_2 / mu) / mu", stats.expon(scale=MU)),
    "with a kink": ("exp(-abs(z_2 - mu)) / 2", stats.laplace(MU)),
    "through its logarithm": ("exp(dnorm(z_2, mu, 1, log = TRUE))", stats.norm(MU)),
    "in Python": (lambda z_2, mu: stats.norm.pdf(z_2, mu, 1), stats.norm(MU)),
}
each_density = pytest.mark.parametrize(("formula", "law"), DENSITIES.values(), ids=DENSITIES)


def corrected(law, method):
    cells = law.pdf(Z[:, None]) * H
    if method == "truncated_distributions":
        return cells / (law.cdf(10) - law.cdf(0))
    if method == "rescale_columns":
        return cells / cells.sum(axis=0)
    if method == "nearest_bin":
        cells *= (law.cdf(10) - law.cdf(0)) / cells.sum(axis=0)
        cells[0] += law.cdf(0)
        cells[-1] += 1 - law.cdf(10)
        return cells
    missing = 1 - cells.sum(axis=0)
    cells[0, :25] += missing[:25]
    cells[-1, 25:] += missing[25:]
    return cells


@pytest.mark.parametrize(
    ("formula", "method", "expected", "tolerance"),
    [
        (SCALED_T, "rescale_columns", 0.9538099, 1e-7),
        (SCALED_T, "discrete_extrema", 0.9513400, 1e-7),
        (SKEWED, "truncated_distributions", 0.69423, 5e-4),
        (DENSITIES["in Python"][0], "rescale_columns", 0.9140556, 1e-7),
    ],
)
def test_the_reference_cases(formula, method, expected, tolerance):
    assert lambda_of(base(g=formula).eviction(method, densities="g")) == pytest.approx(expected, abs=tolerance)


@each_density
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("where", [{"densities": "g"}, {"kernels": "P"}])
def test_corrections_treat_all_densities_alike(formula, law, method, where):
    expected = SURVIVAL * corrected(law, method)
    proto = base(g=formula).eviction(method, **where).proto()
    if expected.min() < -1e-10:
        with pytest.raises(padpy.PadpyError, match="negative"):
            padpy.build(proto)
        return
    ipm = padpy.build(proto)
    assert ipm.kernels["P"] == pytest.approx(expected, abs=1e-9)
    assert not ipm.warnings


@each_density
def test_loss_and_bin_averages(formula, law):
    assert padpy.build(base(g=formula).proto()).eviction_loss["g"] == pytest.approx(
        1 - law.cdf(10) + law.cdf(0), abs=1e-8
    )
    by_bin = padpy.build(base(rule="cdf", g=formula).proto()).kernels["P"]
    assert by_bin == pytest.approx(SURVIVAL * np.diff(law.cdf(EDGES), axis=0), abs=1e-9)


@pytest.mark.parametrize("method", ["truncated_distributions", "nearest_bin"])
@pytest.mark.parametrize("rule", ["midpoint", "cdf", "bin_to_bin"])
@pytest.mark.parametrize(
    "rates",
    [
        {"g": "exp(-(z_2 - mu)^2 / (2 * sd^2)) / (sd * sqrt(2 * 3.141592653589793))"},
        {"g": lambda z_2, mu, sd: stats.norm.pdf(z_2, mu, sd)},
        {"g": "dnorm((z_2 - mu) / sd) / sd"},
    ],
)
def test_derivatives_are_those_of_the_built_in_density(rates, rule, method):
    def built(**rates):
        model = base(12, rule, mu="1 + slope * z_1", **rates).parameters(slope=0.8, sd=1.3)
        return padpy.build(model.eviction(method).proto())

    written, built_in = built(**rates), built(g="Norm(mu, sd)")
    expected = padpy.sensitivity(built_in, "parameters")
    assert padpy.sensitivity(written, "parameters").to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-6)
    step = 1e-5
    change = built_in.with_parameters(sd=1.3 + step).lambda_ - built_in.with_parameters(sd=1.3 - step).lambda_
    assert expected["sd"] == pytest.approx(change / (2 * step), rel=1e-6)
    for to, name in (("vital_rates", "g"), ("predictions", "mu")):
        expected = padpy.sensitivity(built_in, to)[name].values
        assert padpy.sensitivity(written, to)[name].values == pytest.approx(expected, rel=1e-5, abs=1e-9)


def test_a_product_of_named_factors_is_one_density():
    split = base(g="2 * bell * tilt", bell="dnorm(z_2, mu, 1)", tilt="pnorm(-3 * (z_2 - mu))")
    expected = padpy.sensitivity(base(g=SKEWED).proto(), "vital_rates")["g"].values
    assert padpy.sensitivity(split.proto(), "vital_rates")["g"].values == pytest.approx(expected)
    inlined = base().eviction("rescale_columns").proto().with_kernels(P=f"s * {SKEWED}")
    for proto in (split.eviction("rescale_columns").proto(), inlined):
        assert padpy.build(proto).kernels["P"] == pytest.approx(SURVIVAL * corrected(Skewed(), "rescale_columns"))
        assert "s" in padpy.sensitivity(proto, "vital_rates")


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"g": "bell * plogis(z_2)", "bell": "Norm(mu, 1)"}, "'g' varies with the next size beyond 'bell'"),
        ({"g": "(one + two) / 2", "one": "Norm(mu, 1)", "two": "Norm(mu, 2)"}, "'g' adds several densities"),
        ({"g": "z_2 / 50 + 0 * mu"}, "'g' is not corrected"),
        ({"g": "exp(-(z_2 - mu)^2)"}, "'g' does not integrate to 1"),
    ],
)
def test_a_general_correction_says_where_it_cannot_tell(rates, message):
    with pytest.warns(padpy.PadpyWarning, match=f"{message}.*densities="):
        padpy.build(base(**rates).eviction("rescale_columns").proto())
    named = padpy.build(base(**rates).eviction("rescale_columns", densities="g").proto())
    assert named.kernels["P"].sum(axis=0) == pytest.approx(SURVIVAL)


def test_a_factor_of_a_named_distribution_stays():
    with pytest.warns(padpy.PadpyWarning, match="its factors stay"):
        ipm = padpy.build(base(g="0.5 * Norm(mu, 1)").eviction("rescale_columns", densities="g").proto())
    assert ipm.kernels["P"].sum(axis=0) == pytest.approx(SURVIVAL / 2)


@pytest.mark.parametrize(
    "formula",
    ["0.2 * (z_2 == 0) + 0.8 * dpois(z_2, mu)", lambda z_2, mu: 0.2 * (z_2 == 0) + 0.8 * stats.poisson.pmf(z_2, mu)],
)
def test_counts_are_summed_over_the_nodes(formula):
    proto = (
        base(g=formula)
        .eviction("truncated_distributions", densities="g")
        .proto()
        .with_domain(lower=-0.5, upper=9.5, bins=10)
    )
    counts = np.arange(10)
    chances = 0.2 * (counts[:, None] == 0) + 0.8 * stats.poisson.pmf(counts[:, None], 1 + 0.8 * counts)
    assert padpy.build(proto).vital_rates["g"] == pytest.approx(chances / chances.sum(axis=0))


def test_a_density_that_holds_its_width_among_several_states():
    model = padpy.Model().state("z", 0, 10, 50).state("seed").kernel("P", "0.5 * g", "z", "z")
    model.vital_rates(g=f"{SKEWED} * d_z", mu="1 + 0.8 * z_1").eviction("rescale_columns", densities="g")
    ipm = padpy.build(model.proto())
    assert ipm.kernels["P"] == pytest.approx(0.5 * corrected(Skewed(), "rescale_columns"))
    assert not ipm.warnings


def test_a_distribution_in_a_linear_predictor_is_no_draw():
    with pytest.warns(padpy.PadpyWarning, match="Norm.. in 'year' is a density over the next size, not a random draw"):
        padpy.build(base(s="plogis(year + 0.4 * z_1)", year="Norm(0, 1)").proto())


def slow_growth(rule):
    model = padpy.Model().state("z", 0, 140, 150, rule=rule)
    model.kernel("P", "0.98 * Norm(z_1 + 325 * z_1^1.3 / (144 + z_1^2.3 / 42)^2, 0.1)")
    return model.kernel("F", "0.98 * 0.83 * (z_1 > 10) * plogis(-3 + 0.15 * z_1) * Norm(1.1, 0.35)")


def test_slow_growth_leaves_its_bin_under_bin_to_bin():
    assert lambda_of(slow_growth("cdf")) == pytest.approx(0.98014, abs=1e-5)
    assert lambda_of(slow_growth("bin_to_bin")) == pytest.approx(1.011925, abs=1e-5)


def test_bin_to_bin_is_the_mean_over_both_bins():
    starts = (np.arange(10_000) + 0.5) / 1000
    fine = expit(-0.5 + 0.4 * starts) * np.diff(stats.norm.cdf(np.arange(11.0)[:, None], 1 + 0.8 * starts), axis=0)
    ipm = padpy.build(base(10, "bin_to_bin", f="exp(-2 + 0.2 * z_1) * 100 / sum(n_z_t)").proto(), population=100)
    assert ipm.kernels["P"] == pytest.approx(fine.reshape(10, 10, -1).mean(axis=2), abs=1e-7)
    fecundity = np.exp(-2 + 0.2 * starts).reshape(10, -1).mean(axis=1)
    assert ipm.kernels["F"] == pytest.approx(np.outer(np.diff(stats.norm.cdf(np.arange(11.0), 1)), fecundity), abs=1e-8)
    with pytest.raises(padpy.PadpyError, match="earlier size"):
        padpy.build(base(10, "bin_to_bin", f="z_0").proto())


@pytest.mark.parametrize("where", [{}, {"densities": "g"}])
@pytest.mark.parametrize("method", ["truncated_distributions", "rescale_columns"])
def test_a_density_truncated_by_hand_is_not_corrected_twice(method, where):
    ipm = padpy.build(base(g="Norm(mu, 1) / (pnorm(10, mu) - pnorm(0, mu))").eviction(method, **where).proto())
    assert ipm.kernels["P"] == pytest.approx(SURVIVAL * corrected(stats.norm(MU), method), abs=1e-12)
    assert ipm.eviction_loss["g"] == pytest.approx(0, abs=1e-12)


def test_a_choice_of_distributions_has_one_loss():
    loss = padpy.build(base(g="ifelse(z_1 < 4, Norm(mu, 1), Norm(mu, 3))").proto()).eviction_loss
    law = stats.norm(MU, np.where(Z < 4, 1, 3))
    assert list(loss) == ["g", "c"]
    assert loss["g"] == pytest.approx(law.cdf(0) + law.sf(10))


def test_those_who_keep_their_size_exactly():
    staying = base(g="0.5 * Norm(mu, 1) + 0.5 * (z_2 == z_1) / d_z").proto()
    ipm = padpy.build(staying)
    assert ipm.kernels["P"] == pytest.approx(SURVIVAL * (stats.norm.pdf(Z[:, None], MU) * H + np.eye(50)) / 2)
    assert not ipm.warnings
    with pytest.warns(padpy.PadpyWarning, match="divide it by d_z"):
        padpy.build(staying.with_vital_rates(g="0.5 * Norm(mu, 1) * d_z + 0.5 * (z_2 == z_1)"))
    with pytest.raises(padpy.PadpyError, match="nobody is exactly on a node"):
        padpy.build(staying.with_domain(rule="bin_to_bin"))


def test_a_distribution_of_increments_is_no_single_size():
    for rule in ("midpoint", "bin_to_bin"):
        assert not padpy.build(base(10, rule, g="dlnorm(z_2 - z_1, log(mu), 0.5)").proto()).warnings


@pytest.mark.parametrize("rule", ["midpoint", "trapezoidal", "gauss_legendre", "cdf", "bin_to_bin"])
@pytest.mark.parametrize("recruits", ["Norm(1, 5)", lambda z_2: stats.norm.pdf(z_2, 1, 5), "TNorm(1, 5, -30, 40)"])
def test_nearest_bin_sends_each_tail_to_its_own_end_under_every_rule(rule, recruits):
    ipm = padpy.build(base(rule=rule, f=2, c=recruits).eviction("nearest_bin").proto())
    law, edges = stats.norm(1, 5), np.cumsum(ipm.weights["z"])[:-1]
    expected = np.diff(law.cdf([-np.inf, *edges, np.inf]))
    assert ipm.kernels["F"] == pytest.approx(np.outer(2 * expected, np.ones(50)), abs=3e-4)
    assert ipm.kernels["F"].sum(axis=0) == pytest.approx(2, abs=1e-9)


def test_nearest_bin_for_counts_and_for_a_density_truncated_by_hand():
    def built(formula):
        proto = base(f=1, c=formula).eviction("nearest_bin", densities="c").proto()
        return padpy.build(proto.with_domain(lower=0.5, upper=5.5, bins=5))

    law = stats.poisson(3)
    assert built("Pois(3)").kernels["F"][:, 0] == pytest.approx([law.cdf(1), *law.pmf([2, 3, 4]), law.sf(4)])
    heights = stats.norm.pdf(np.arange(1, 6), 1)
    truncated = built("Norm(1, 1) / (pnorm(5.5, 1) - pnorm(0.5, 1))")
    assert truncated.kernels["F"][:, 0] == pytest.approx(heights / heights.sum())
    with pytest.warns(padpy.PadpyWarning, match="beyond each end of the domain cannot be found"):
        built(lambda z_2: law.pmf(z_2))


def increments(density, method, rule="midpoint", kernel="0.9 * g"):
    model = padpy.Model().state("z", 0, 30, 60, rule=rule).kernel("P", kernel).vital_rates(g=density)
    return padpy.build(model.eviction(method).proto())


@pytest.mark.parametrize("rule", ["midpoint", "cdf"])
@pytest.mark.parametrize("method", ["discrete_extrema", "rescale_columns", "nearest_bin"])
@pytest.mark.parametrize("point", ["ifelse(z_2 > z_1, z_2 - z_1, 1e-6)", "pmax(z_2 - z_1, 1e-6)"])
def test_a_floored_increment_is_corrected(point, method, rule):
    ipm = increments(f"Lognorm({point}, 20, 3, first_arg = TRUE)", method, rule)
    assert ipm.kernels["P"].sum(axis=0) == pytest.approx(0.9)
    assert ipm.lambda_ == pytest.approx(0.9)
    assert not ipm.warnings
    if method == "nearest_bin":
        assert ipm.kernels["P"][-1] == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize(
    "density", ["dlnorm(pmax(z_2 - z_1, 0.01), 2, 2)", "dnorm(abs(z_2 - z_1), 1, 2)", "Norm(0.5 * z_2 + 5, 2)"]
)
def test_any_distribution_is_corrected_to_a_total_of_one(density):
    with pytest.warns(padpy.PadpyWarning, match="does not integrate to 1"):
        assert increments(density, "rescale_columns").kernels["P"].sum(axis=0) == pytest.approx(0.9)


def test_a_floored_increment_beside_another_function_of_the_next_size():
    density = "dlnorm(pmax(z_2 - z_1, 1e-6), 20, 3)"
    ipm = increments(density, "discrete_extrema", kernel="g * ifelse(z_2 > 15, 0.9, 0.5)")
    assert ipm.kernels["P"].sum(axis=0) == pytest.approx(np.repeat([0.5, 0.9], 30))


@pytest.mark.parametrize("rule", ["gauss_legendre", "trapezoidal"])
def test_uneven_bin_widths_are_no_part_of_a_density(rule):
    model = padpy.Model("bank").state("z", 0, 10, 60, rule=rule).state("seeds")
    model.kernel("P", "0.5 * g * d_z", "z", "z").kernel("B", "0.2", "seeds", "seeds", role="survival")
    ipm = padpy.build(model.vital_rates(g="Norm(1 + 0.8 * z_1, 1)").eviction("rescale_columns").proto())
    assert not ipm.warnings
    assert ipm.kernels["P"].sum(axis=0) == pytest.approx(0.5)


def test_a_function_of_the_next_size_that_uses_its_own_maximum():
    moves = stats.norm.pdf(Z[:, None], MU, 1)
    ipm = padpy.build(base(g="pmin(bell, max(bell) / 2)", bell="Norm(mu, 1)").proto())
    expected = expit(-0.5 + 0.4 * Z) * np.minimum(moves, moves.max() / 2) * H
    np.testing.assert_allclose(ipm.kernels["P"], expected, rtol=1e-10)
