"""Models written as users write them. rpadrino_results.csv holds what Rpadrino 0.0.5 made of their tables."""

from dataclasses import replace

import padpy
from padpy.model.matrices import from_matrices

RATES = {
    "s": "plogis(-0.5 + 0.4 * z_1)",
    "mu": "1 + 0.8 * z_1",
    "g": "dnorm(z_2, mu, 1)",
    "f": "exp(-2 + 0.2 * z_1)",
    "c": "Norm(1, 1)",
}
TRUNCATE, EXTREMA = "truncated_distributions", "discrete_extrema"


def plant(P="s * g", F="f * c", rule="midpoint", names=("P", "F"), **rates):
    model = padpy.Model().state("z", 0, 10, 30, rule=rule).kernel(names[0], P).kernel(names[1], F)
    return model.vital_rates(RATES | rates)


def banked(P="s * g * d_z", emerge="0.3 * c * d_z", bank="bank", stay="0.5", **rates):
    model = padpy.Model().state("z", 0, 10, 30).state(bank).vital_rates(RATES | rates)
    model.kernel("P", P, "z", "z").kernel("F", "f", "z", bank)
    return model.kernel("stay", stay, bank, bank).kernel("emerge", emerge, bank, "z")


def aged(max_age=False, last=6, P="P_age", F="F_age", **rates):
    model = padpy.Model().state("z", 0, 10, 30).ages(last, max_age=max_age)
    model.kernel(P, "s * g", "z_age", "z_age").kernel(F, "f * c", "z_age", "z_0")
    return model.vital_rates(RATES | {"s": "plogis(1 + 0.2 * z_1 - 0.1 * age)", "f": "exp(-1 + 0.2 * z_1)"} | rates)


def two_sizes(bins=30, tree="dbh"):
    model = padpy.Model().state("z", 0, 10, 30).state(tree, 1, 21, bins).vital_rates(RATES)
    model.kernel("P", "s * g * 0.8 * d_z", "z", "z").kernel("up", f"s * 0.2 * Norm(3, 1) * d_{tree}", "z", tree)
    model.kernel("P2", f"0.9 * dnorm({tree}_2, 1 + 0.9 * {tree}_1, 1) * d_{tree}", tree, tree)
    return model.kernel("F", f"0.1 * {tree}_1 * c * d_z", tree, "z")


def years(index="yr", values=(2001, 2002), **options):
    options.setdefault("s", f"plogis(b_{index} + 0.4 * z_1)")
    model = plant(**options).index(index, values)
    return model.parameters({f"b_{value}": -0.5 + 0.3 * at for at, value in enumerate(values)})


def sites(drop=(), **options):
    model = plant(s="plogis(a_site + 0.4 * z_1)", f="exp(b_yr + 0.2 * z_1)", **options)
    model.index("site", ["north", "south"]).index("yr", [1, 2, 3], drop=drop)
    return model.parameters(a_north=-0.5, a_south=0.1, b_1=-2, b_2=-1.5, b_3=-1)


def rainy(**environment):
    return plant(mu="1 + 0.8 * z_1 + 0.1 * rain").environment(**environment)


FIRST = {
    "plain": plant(),
    "width_written": plant("s * g * d_z", "d_z * f * c"),
    "width_in_rate": plant(g="dnorm(z_2, mu, 1) * d_z"),
    "width_in_terms": plant("0.5 * s * g * d_z + 0.4 * s * c * d_z"),
    "width_in_pnorm": plant(g="pnorm(z_2 + d_z / 2, mu, 1) - pnorm(z_2 - d_z / 2, mu, 1)"),
    "width_like_name": plant("s * d_z_share * g").parameters(d_z_share=0.9),
    "sum_of_terms": plant("0.5 * s * g + 0.4 * s * c"),
    "inline_density": plant("s * Norm(mu, 1)", "f * dnorm(z_2, sd = 1, mean = 1)").eviction(TRUNCATE),
    "truncated": plant().eviction(TRUNCATE),
    "truncated_one_kernel": plant().eviction(TRUNCATE, kernels="F"),
    "extrema": plant().eviction(EXTREMA),
    "extrema_two_densities": plant("s * (0.7 * g + 0.3 * c)").eviction(EXTREMA),
    "rescaled": plant().eviction("rescale_columns"),
    "per_density": plant().eviction(TRUNCATE, densities="g"),
    "per_kernel": plant().eviction(TRUNCATE, kernels="P").eviction(EXTREMA, kernels="F"),
    "gamma_by_scale": plant(c="dgamma(z_2, shape = 2, scale = 0.7)").eviction(TRUNCATE),
    "lognormal": plant(c="dlnorm(z_2, 0.2, 0.5)"),
    "lognormal_truncated": plant(g="Lognorm(log(mu), 0.3)").eviction(TRUNCATE),
    "increment": plant(g="dnorm(z_2 - z_1, 1 - 0.2 * z_1, 1)"),
    "increment_truncated": plant(g="dnorm(z_2 - z_1, 1 - 0.2 * z_1, 1)").eviction(TRUNCATE),
    "mixture": plant(c="0.3 * Norm(1, 1) + 0.7 * Expo(1)"),
    "mixture_truncated": plant(c="0.3 * Norm(1, 1) + 0.7 * Norm(3, 2)").eviction(TRUNCATE),
    "scaled_t": plant(g="dt((z_2 - mu) / 2, 5) / 2"),
    "bounded_density": plant(c="TNorm(1, 1, 0, 5)"),
    "density_of_now": plant(f="2 * dnorm(z_1, 6, 2)").eviction(TRUNCATE),
    "gauss_legendre": plant(rule="gauss_legendre"),
    "cdf": plant(rule="cdf"),
    "vector_parameter": plant(s="plogis(b[1] + b[2] * z_1)").parameters(b=[-0.5, 0.4]),
    "literal_vector": plant(s="plogis(b[1] + b[2] * z_1)", b="c(-0.5, 0.4)"),
    "comparison_in_kernel": plant(F="(z_1 >= 3) * f * c"),
    "named_arguments": plant(s="plogis(q = z_1, location = 1.25, scale = 2.5) * pnorm(z_1, 9, lower.tail = FALSE)"),
    "ln": plant(f="0.2 * ln(1 + z_1)"),
    "ifelse_of_number": plant(f="ifelse(mast > 0, exp(-2 + 0.2 * z_1), 0)").parameters(mast=1),
    "sum_of_size": plant(f="3 * z_1 / sum(z_1)"),
    "sum_of_rate": plant(f="4 * seeds / sum(seeds)", seeds="exp(0.2 * z_1)"),
    "unused_density": plant(other="Gamma(2, 1)").eviction(TRUNCATE),
    "kernel_named_as_rate": plant("growth * s", names=("growth", "K"), growth="Norm(mu, 1)"),
    "bank": banked(),
    "bank_truncated": banked().eviction(TRUNCATE),
    "bank_extrema": banked(P="d_z * s * g").eviction(EXTREMA),
    "bank_named_like_size": banked(bank="frozen"),
    "bank_with_t": banked(bank="tubers"),
    "bank_rate_as_kernel": banked(stay="stay").parameters(stay=0.4),
    "two_sizes": two_sizes(),
    "two_sizes_truncated": two_sizes().eviction(TRUNCATE),
    "two_meshes": two_sizes(bins=20),
    "years": years(),
    "years_named_kernels": years(names=("P_yr", "F")).eviction(TRUNCATE),
    "years_extrema": years().eviction(EXTREMA, kernels="P"),
    "years_as_number": plant(s="plogis(0.1 * yr + 0.4 * z_1)").index("yr", [1, 2]),
    "years_damaged": years(f="exp(dryrun + 0.2 * z_1)").parameters(dryrun=-2),
    "years_rate_damaged": years(F="dryrun * c", dryrun="exp(-2 + 0.2 * z_1)"),
    "index_pop": years("pop", ["a", "b"]),
    "index_in_function": years("x", ["a", "b"]),
    "level_with_t": years("site", ["control", "treated"]),
    "levels_end_alike": years("site", ["dry", "very_dry"]),
    "sites": sites(),
    "sites_one_dropped": sites("south_2"),
    "sites_two_dropped": sites(["south_2", "north_1"]),
    "sites_three_dropped": sites(["south_2", "north_1", "north_3"]),
    "ages": aged(),
    "ages_plain_names": aged(last=12, P="P", F="F", f="ifelse(age == 0, 0, exp(-1 + 0.2 * z_1))"),
    "ages_truncated": aged().eviction(TRUNCATE),
    "ages_extrema": aged().eviction(EXTREMA),
    "ages_damaged": aged(s="plogis(1 + s_ageing * age)").parameters(s_ageing=-0.1),
    "ages_with_oldest": aged(max_age=True),
    "ages_and_years": aged(f="exp(b_yr + 0.2 * z_1)").index("yr", [1, 2]).parameters(b_1=-1, b_2=-0.5),
    "ages_and_rain": aged(mu="1 + 0.8 * z_1 + 0.1 * rain").environment(rain="Norm(0, 1)"),
    "ages_oldest_and_rain": aged(True, mu="1 + 0.8 * z_1 + 0.1 * rain").environment(rain="Norm(0, 1)"),
    "ages_crowded": aged(f="exp(-0.5 * sum(n_z_t))"),
    "rain": rainy(rain="Norm(2, 0.5)"),
    "rain_by_name": rainy(rain="Gamma(scale = 2, shape = k)", k=3),
    "rain_of_parameter": rainy(rain="Norm(0, spread)").parameters(spread=2),
    "rain_derived": rainy(fall="Unif(0, 2 * top)", top=3, rain="ln(fall + 1) - 1"),
    "rain_sampled": rainy(rain="sample(c(1, 4, 6))"),
    "rain_weighted": rainy(rain="sample(c(1, 4), prob = c(0.9, 0.1))"),
    "rain_bernoulli": rainy(rain="Bernoulli(0.3)"),
    "rain_bounded": rainy(rain="TNorm(0, 1, -1, 2)"),
    "rain_correlated": rainy(both="MVN(m, v)", m=[1, 2], v=[[1, 0.5], [0.5, 1]], rain="both[1] + both[2]"),
    "rain_constant": rainy(fall=2, rain="fall - 1"),
    "rain_and_years": years(mu="1 + 0.8 * z_1 + rain").environment(rain="Norm(0, 0.1)"),
    "crowded": plant(f="exp(-1 + 0.2 * z_1 - 0.5 * sum(n_z_t))"),
    "crowded_beside_rate": plant(f="exp(fit - 0.5 * sum(n_z_t))", fit="-1 + 0.2 * z_1"),
    "crowded_by_mass": plant(f="exp(-1 + 0.2 * z_1 - 0.05 * sum(n_z_t * z_1))"),
    "crowded_bank": banked(f="exp(0.2 * z_1) / (1 + sum(n_z_t) + n_bank_t)"),
    "crowded_and_rain": plant(f="exp(rain - 0.5 * sum(n_z_t))").environment(rain="Norm(-1, 0.1)"),
    "crowded_years": years(f="exp(-1 - 0.5 * sum(n_z_t))"),
    "lag": plant(mu="1 + 0.6 * z_1 + 0.2 * z_0"),
    "seasons": padpy.seasons(summer=plant().proto(), winter=plant(f=0).proto()),
    "cap": replace(plant(s="0.6 + 0.06 * z_1").proto(), survival_cap=0.9),
    "matrix": from_matrices(U=[[0, 0], [0.5, 0.5]], F=[[0, 3], [0, 0]]),
    "stages": padpy.Model().state("a").state("b").kernel("P", 0.5, "a", "b").kernel("F", 3, "b", "a"),
}


def protos(models):
    return [replace(each.proto() if isinstance(each, padpy.Model) else each, id=name) for name, each in models.items()]


def fish(**rates):
    model = padpy.Model().state("length", 5, 65, 40).kernel("grow", "surv * growth").kernel("spawn", "eggs * fry")
    own = {
        "surv": "1 / (1 + exp(-(m0 + m1 * length_1)))",
        "growth": "Norm(sd = 3, mean = length_1 + k * (60 - length_1))",
        "eggs": "pmax(0, 0.02 * (length_1 - 20))",
        "fry": "dgamma(length_2, 25, rate = 2.5)",
    }
    return model.vital_rates(own | rates).parameters(m0=-1, m1=0.06, k=0.2)


def orchid(size="ht", dormant="dormant", **rates):
    model = padpy.Model().state(size, 0, 6, 25).state(dormant).state("seed")
    own = {"s": f"plogis(1 + 0.3 * {size}_1)", "hide": f"plogis(-1 - 0.2 * {size}_1)", "pods": f"0.4 * {size}_1"}
    model.vital_rates(own | rates)
    model.kernel("P", f"s * (1 - hide) * Norm(0.5 + 0.85 * {size}_1, 0.6) * d_{size}", size, size)
    model.kernel("sleep", "s * hide", size, dormant).kernel("wake", f"0.6 * Norm(3, 1) * d_{size}", dormant, size)
    model.kernel("F", "pods", size, "seed").kernel("sprout", f"0.2 * dexp(x = {size}_2, 2) * d_{size}", "seed", size)
    return model.kernel("rest", "0.3", dormant, dormant)


LONG = "survival_through_the_winter * survival_through_the_summer * g * d_z"

# Written once the rules were settled on FIRST.
SECOND = {
    "fish": fish(),
    "fish_truncated": fish().eviction(TRUNCATE),
    "fish_extrema": fish().eviction(EXTREMA),
    "fish_weibull": fish(fry="dweibull(length_2, scale = 11, shape = 6)"),
    "fish_weibull_truncated": fish(fry="Weib(6, 11)").eviction(TRUNCATE),
    "fish_uniform": fish(fry="Unif(6, 14)").eviction(TRUNCATE, kernels="spawn"),
    "fish_log_density": fish(growth="exp(dnorm(length_2, 12 + 0.8 * length_1, 3, log = TRUE))"),
    "fish_by_hand": fish(growth="exp(-(length_2 - 12 - 0.8 * length_1)^2 / 18) / sqrt(18 * pi)"),
    "fish_no_shrinking": fish(growth="ifelse(length_2 < length_1, 0, dnorm(length_2, 12 + 0.8 * length_1, 3))"),
    "fish_lakes": fish(eggs="e_lake * length_1").index("lake", ["A", "B"]).parameters(e_A=0.01, e_B=0.02),
    "fish_index_len": fish(surv="s_len").index("len", ["a", "b"]).parameters(s_a=0.5, s_b=0.6),
    "fish_index_first": fish(eggs="lake_e * length_1").index("lake", ["A", "B"]).parameters(A_e=0.01, B_e=0.02),
    "fish_decimal_levels": fish(eggs="0.05 * dose * length_1").index("dose", [0.1, 0.25]),
    "fish_negative_level": fish(eggs="0.01 * exp(warm) * length_1").index("warm", [-1, 1]),
    "fish_idle_index": fish().index("lake", ["A", "B"]),
    "fish_fished": fish(surv="0.8 * (1 - catch * (length_1 >= 40 & length_1 <= 55))").parameters(catch=0.4),
    "fish_biomass": fish(eggs="w / (1 + sum(w * n_length_t))", w="1e-4 * length_1^2.5"),
    "fish_adults": fish(eggs="0.02 * length_1 * exp(-adults)", adults="sum(n_length_t * (length_1 > 30))"),
    "fish_mean_size": fish(eggs="0.01 * sum(n_length_t * length_1) / sum(n_length_t)"),
    "fish_largest": fish(eggs="length_1 / max(length_1)"),
    "fish_currents": fish(eggs="0.01 * length_1 * flow").environment(flow="Lognorm(sdlog = 0.3)"),
    "fish_two_draws": fish(eggs="0.01 * length_1 * a * b").environment(a="Beta(2, 3)", b="Pois(4 * a)"),
    "fish_constants": fish(eggs="e[1] + e[2] * length_1 + cold").environment(e=[0.1, 0.01], cold=-0.05),
    "fish_counts": fish(eggs="0.1 * clutch").environment(clutch="Negbin(size = 3, mu = 4)"),
    "orchid": orchid(),
    "orchid_extrema": orchid().eviction(EXTREMA),
    "orchid_truncated": orchid().eviction(TRUNCATE, kernels=["P", "wake"]),
    "orchid_numbered_state": orchid(dormant="dormant_1"),
    "orchid_numbered_size": orchid(size="x_1"),
    "orchid_size_s": orchid(size="e"),
    "orchid_years": orchid(pods="p_yr * ht_1").index("yr", [1, 10, 11]).parameters(p_1=0.1, p_10=0.4, p_11=0.8),
    "orchid_one_dropped": orchid(pods="0.1 * yr * ht_1").index("yr", [1, 2, 3], drop=2),
    "orchid_drop_alike": orchid(pods="0.1 * yr * ht_1").index("yr", [1, 2, 12], drop=2),
    "orchid_rain": orchid(pods="0.4 * ht_1 * wet").environment(wet="Unif(0.5, 1.5)"),
    "orchid_crowded": orchid(pods="ht_1 / (1 + sum(n_ht_t) * d_ht + n_dormant_t)"),
    "long_extrema": banked(LONG, survival_through_the_winter=0.9, survival_through_the_summer="s").eviction(EXTREMA),
    "bank_width_in_rate": banked(P="s * g", g="Norm(mu, 1) * d_z").eviction(EXTREMA),
    "bank_without_width": banked(P="0.3 * s * g"),
    "bank_flat_emergence": banked(emerge="0.03 * d_z"),
    "three_kernels": plant().kernel("C", "0.1 * Norm(0.5 * z_1, 0.5)").eviction(TRUNCATE),
    "kernel_in_kernel_name": years(names=("PF", "F")),
    "divided_last": plant("s * g * d_z / 1.1", "f * c / 2"),
    "difference": plant("g * d_z - (1 - s) * g * d_z"),
    "only_a_density": plant(F="Norm(1, 1)").eviction(EXTREMA),
    "density_in_ifelse": plant(g="ifelse(z_1 < 3, Norm(mu, 0.5), Norm(mu, 1))"),
    "density_in_ifelse_truncated": plant(g="ifelse(z_1 < 3, Norm(mu, 0.5), Norm(mu, 1))").eviction(TRUNCATE),
    "two_named_densities": plant(c="0.5 * a + 0.5 * b", a="Norm(1, 1)", b="Norm(2, 1)").eviction(TRUNCATE),
    "two_kinds_truncated": plant(c="0.5 * a + 0.5 * b", a="Norm(1, 1)", b="Gamma(2, 1)").eviction(TRUNCATE),
    "rate_hides_parameter": plant().parameters(g=1, s=0.1).eviction(TRUNCATE),
    "r_names": plant(s="plogis(T + beta * z_1)", f="pi * t").parameters(T=-0.5, beta=0.4, pi=0.2, t=2),
    "reserved_name": plant(s="next").parameters(next=0.5),
    "density_rescaled_by_hand": plant(c="shape / (sum(shape) * d_z)", shape="exp(-z_2)"),
    "ages_two_births": aged().kernel("C_age", "0.1 * c", "z_age", "z_0"),
    "ages_two_survivals": aged().kernel("S_age", "0.05 * c", "z_age", "z_age"),
    "ages_parameters": aged(last=2, s="s_age").parameters(s_0=0.4, s_1=0.6, s_2=0.7),
    "ages_last_missing": aged(last=2, s="s_age").parameters(s_0=0.4, s_1=0.6),
    "ages_average": aged(mu="average + 0.8 * z_1", average="1"),
}

# Written after the rules were mended on SECOND.
THIRD = {
    "integral_in_rate": plant(s="0.9 - 0.05 * sum(n_z_t) * d_z"),
    "integral_of_named_sum": plant(s="0.9 - 0.05 * total * d_z", total="sum(n_z_t)"),
    "integral_as_rate": plant(f="exp(0.2 * z_1 - cover)", cover="sum(n_z_t * exp(0.1 * z_1)) * d_z"),
    "integral_in_kernel": plant(F="f * exp(-sum(n_z_t * d_z)) * c * d_z"),
    "width_as_number": plant(s="0.9 - 0.1 * d_z"),
    "crowded_by_large": plant(s="0.9 - 0.2 * sum(n_z_t[16:30])"),
    "inverse_logit": plant(s="boot::inv.logit(logit(0.4) + 0.4 * z_1)"),
    "logistic_density": plant(g="Logis(mu, 0.6)"),
    "logistic_truncated": plant(g="dlogis(z_2, mu, 0.6)").eviction(TRUNCATE),
    "truncnorm": plant(c="dtruncnorm(z_2, 0, 10, 1, 1)"),
    "if_else": plant(f="if (mast > 0) exp(-2 + 0.2 * z_1) else 0").parameters(mast=1),
    "mean_size": plant(s="plogis(1 + 0.4 * (z_1 - mean(z_1)))"),
    "standardized_size": plant(s="plogis(1 + (z_1 - mean(z_1)) / sd(z_1))"),
    "remainder": plant(f="0.2 * (floor(z_1) %% 2)"),
    "cauchy_truncated": plant(g="dcauchy(z_2, scale = 0.5, location = mu)").eviction(TRUNCATE),
    "chi_square": plant(c="dchisq(z_2, 3)").eviction(EXTREMA),
    "rain_in_r": rainy(rain="rnorm(1, 2, 0.5)"),
    "rain_mvrnorm": rainy(both="MASS::mvrnorm(1, c(0, 1), c(1, 0.2, 0.2, 1))", rain="both[2]"),
    "rain_whole_numbers": rainy(rain="sample(1:5, 1)"),
    "rain_in_bank": banked(f="exp(-2 + 0.2 * z_1 + rain)").environment(rain="Norm(0, 0.3)").eviction(TRUNCATE),
    "constants_and_years": years(mu="1 + 0.8 * z_1 + shade").environment(shade=0.2),
    "years_in_bank": banked(stay="keep_yr").index("yr", [1, 2]).parameters(keep_1=0.3, keep_2=0.6).eviction(EXTREMA),
    "density_by_site": plant(c="c_site", c_a="Norm(1, 1)", c_b="Norm(2, 1)").index("site", ["a", "b"]),
    "large_level": years(values=(100000, 200000)),
    "sites_in_other_order": sites(names=("P_yr_site", "F_yr")),
    "two_sizes_extrema": two_sizes().eviction(EXTREMA),
    "two_sizes_tree": two_sizes(tree="trunk"),
}
