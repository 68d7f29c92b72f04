"""Ordinary slips in a model's roles, sizes and ages, and sound models that look like them."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import plant
from scipy.special import expit
from scipy.stats import norm

import padpy


def judged(model, traits="lambda", **options):
    proto = model.proto() if isinstance(model, padpy.Model) else model
    return padpy.analyze(proto, traits, flags=True, **options).iloc[0]


def maturing(name, **role):
    """All survive at 0.6, so life expectancy is 2.5."""
    model = padpy.Model().state("z", -4, 4, 40).state("adult")
    model.kernel("P", "0.6 * 0.5 * Norm(0, 0.6) * d_z", "z", "z").kernel("P_mature", "0.6 * 0.5", "z", "adult")
    return model.kernel("stay", 0.6, "adult", "adult").kernel(name, "0.3 * Norm(0, 0.6) * d_z", "adult", "z", **role)


@pytest.mark.parametrize("name", ["recruits", "seeds", "R"])
def test_a_role_that_is_only_assumed(name):
    model = maturing(name).kernel("F", "0.2 * Norm(0, 0.6) * d_z", "z", "z")
    # As survival, L = 1 + 0.3 L + 0.3 A and A = 1 + 0.6 A + 0.3 L, so that L = 3.684.
    row = judged(model, ["lambda", "life_expectancy"])
    assert f"caution (life_expectancy): '{name}' leaves the discrete 'adult', and is assumed to be" in row["note"]
    assert "if it is fecundity, life_expectancy goes from 3.684 to 2.5;" in row["note"]
    assert judged(model, "life_expectancy", checks=False)["flags"] == "role-assumed"
    assert judged(model, "lambda")["verdict"] == "ok"


@pytest.mark.parametrize(("name", "role"), [("F", {}), ("C", {}), ("births", {}), ("seeds", {"role": "fecundity"})])
def test_reproduction_out_of_a_discrete_state(name, role):
    row = judged(maturing(name, **role), "life_expectancy")
    assert (row["life_expectancy"], row["verdict"]) == (pytest.approx(2.5), "ok")


def banked(name):
    model = padpy.Model().state("z", -4, 4, 40).state("bank").kernel("P", "0.6 * Norm(0, 0.6) * d_z", "z", "z")
    model.kernel("F", 2, "z", "bank").kernel("stay", 0.3, "bank", "bank")
    return model.kernel(name, "0.2 * Norm(0, 0.6) * d_z", "bank", "z")


def test_leaving_a_seed_bank_is_doubted_only_if_it_is_called_reproduction():
    assert judged(banked("emerge"), "generation_time")["verdict"] == "ok"
    assert judged(banked("F_bank"), "generation_time")["flags"] == "role-assumed"


def test_the_process_of_a_rate_is_evidence_for_a_role():
    proto = maturing("wake").vital_rates(back="0.3 * Norm(0, 0.6)").proto().with_kernels(wake="back * d_z")
    filed = replace(proto, vital_rates=(replace(proto.vital_rates["back"], process="Survival"),))
    flags = [judged(each, "life_expectancy", newborns="smallest")["flags"] for each in (proto, filed)]
    assert ["role-assumed" in each for each in flags] == [True, False]


@pytest.mark.parametrize("rule", ["midpoint", "cdf"])
@pytest.mark.parametrize(
    ("rates", "name"),
    [
        ({"s": "ifelse(z_2 > 3, 0.8, 0.5)"}, "s"),
        ({"s": lambda z_2: np.where(z_2 > 3, 0.8, 0.5)}, "s"),
        ({"s": lambda z_2: expit(z_2 - 2), "g": lambda z_2, mu: norm.pdf(z_2, mu, 0.7)}, "s"),
        ({"s": 0.9, "g": "plogis(z_2 - 2) * Norm(mu, sd)"}, "g"),
        ({"s": 0.9, "g": "bell / (1 + exp(2 - z_2))", "bell": "Norm(mu, sd)"}, "g"),
        ({"d": "Norm(1.2 + 0.1 * z_2, 0.4)"}, "d"),
        ({"d": "Norm(born, 0.4)", "born": lambda z_2: 2 - 0.1 * z_2}, "d"),
        ({"d": "Norm(1.5, 0.3 + 0.02 * abs(z_2))"}, "d"),
        ({"d": lambda z_2: norm.pdf(z_2, 1.2 + 0.1 * z_2, 0.4)}, "d"),
        ({"d": "exp(-(z_2 - born)^2 / 0.5) / sqrt(0.5 * 3.14159)", "born": "1.5 + 0.1 * z_2"}, "d"),
    ],
)
def test_the_next_size_where_the_present_one_was_meant(rates, name, rule):
    row = judged(plant(rule=rule, **rates), checks=False)
    assert "wrong-state" in row["flags"]
    assert f"'{name}' " in row["note"]


@pytest.mark.parametrize(
    "rates",
    [
        {"s": lambda z_1, z_2: expit(z_1 - 2)},
        {"s": lambda z_2: 0.8 * (z_2 > 1)},
        {"g": "2 * dnorm(z_2, mu, sd) * pnorm(3 * (z_2 - mu))"},
        {"s": 1, "g": "plogis(z_1) * 2 * dnorm(z_2, mu, sd) * pnorm(3 * (z_2 - mu))"},
        {"g": "0.9 * Norm(mu, sd) + 0.1 * (z_2 == z_1) / d_z"},
        {"d": lambda z_1, z_2: norm.pdf(z_2, 1.2 + 0.1 * z_1, 0.4)},
        {"d": lambda z_2: 0.3 * norm.pdf(z_2, 1.5, 0.4)},
        {"d": "2 * Norm(1.5, 0.4)"},
    ],
)
def test_sound_uses_of_the_next_size(rates):
    row = judged(plant(**rates), checks=False)
    assert row["verdict"] != "failed"
    assert "wrong-state" not in row["flags"]


def aged(survival=0.9, last=3, newborns="z_0", **options):
    model = padpy.Model().state("z", -4, 4, 20).ages(last, **options)
    model.kernel("P_age", f"{survival} * Norm(0, 0.7)", "z_age", "z_age")
    return model.kernel("F_age", "0.3 * Norm(0, 0.7)", "z_age", newborns)


def test_nobody_is_ever_of_age_zero():
    row = judged(aged(0.6, newborns="z_age", max_age=True))
    assert (row["verdict"], row["flags"]) == ("suspect", "newborn-age")
    assert "nobody is ever of age 0" in judged(aged(newborns="z_1", max_age=True))["note"]
    assert judged(aged(max_age=True))["verdict"] == "ok"


def test_a_cohort_that_vanishes_at_the_last_age():
    row = judged(aged(), "life_expectancy")
    assert (row["verdict"], row["flags"]) == ("caution", "last-age")
    assert "72.9% of newborns reach the last age" in row["note"]
    assert "life_expectancy goes from 3.439 to 10" in row["note"]
    for thresholds, flags in (({}, "last-age"), ({"eviction": 0.8}, "last-age"), ({"last_age": 0.8}, "")):
        assert judged(aged(), "life_expectancy", checks=False, thresholds=thresholds)["flags"] == flags


@pytest.mark.parametrize("model", [aged(0.4, 12), aged("0.9 * (age < 3)")])
def test_a_last_age_that_ends_no_life_early(model):
    assert judged(model, ["lambda", "life_expectancy"])["verdict"] == "ok"


@pytest.mark.parametrize("rule", ["cdf", "bin_to_bin"])
@pytest.mark.parametrize("sizes", ["(z_2 >= 1.05) * (z_2 <= 1.15) / 0.1", lambda z_2: norm.pdf(z_2, 1.5, 0.3)])
def test_a_density_that_is_integrated_over_each_bin_is_a_density(sizes, rule):
    assert judged(plant(rule=rule, d=sizes), checks=False)["verdict"] == "ok"
    assert "no-density" in judged(plant(rule=rule, d=0.1), checks=False)["flags"]


@pytest.mark.parametrize("fecundity", ["0.8 * (1 - (sum(n_f_t) / (sum(n_f_t) + sum(n_m_t)))^2)", "0.5"])
def test_females_need_no_kernel_from_the_males(fecundity):
    sexes = padpy.Model().state("f", 0, 8, 30).state("m", 0, 8, 30)
    for x in "fm":
        sexes.kernel(f"P_{x}", f"0.6 * Norm(1 + 0.7 * {x}_1, 0.6) * d_{x}", x, x)
        sexes.kernel(f"F_{x}", f"{fecundity} * Norm(2, 0.5) * d_{x}", "f", x)
    assert judged(sexes)["verdict"] == "ok"
    if "sum" not in fecundity:
        assert "unreachable-state" in judged(sexes.proto().with_kernels(F_m="0 * Norm(2, 0.5) * d_m"))["flags"]


def test_a_seed_bank_that_nobody_leaves():
    model = banked("emerge").kernel("F_direct", "0.5 * Norm(0, 0.6) * d_z", "z", "z")
    assert "unreachable-state" in judged(model.proto().with_kernels(emerge="0 * Norm(0, 1) * d_z"))["flags"]
