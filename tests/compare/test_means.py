"""Mean kernels, chosen levels, and the stochastic growth rate over years or random variables."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import plant, plant_kernels

import padpy
from padpy import PadpyError

YEARS = {2001: 0.6, 2002: 1.0, 2003: 2.0}


def unstructured(index, growth, name="a", **targets):
    """With one stage, λ of the mean kernel is the mean of the levels' λ, and λ_s is their geometric mean."""
    model = padpy.Model(name, periodicity=1).state("n").index(index, list(growth))
    model.kernel("P", "0.5").kernel("F", f"f_{index}")
    proto = model.parameters({f"f_{level}": each - 0.5 for level, each in growth.items()}).proto()
    return replace(proto, targets=targets)


def cell(models, trait="lambda", levels="mean", **options):
    return padpy.analyze(models, trait, form="long", levels=levels, **options).iloc[0]


def test_a_mean_over_unlike_sites_says_so():
    found = cell(unstructured("site", {"dry": 0.7, "wet": 1.5}))
    assert (found["value"], found["verdict"], found["flags"]) == (pytest.approx(1.1), "caution", "mixed-levels")
    assert "populations that differ in site" in found["note"]
    assert "from 0.7 to 1.5" in found["note"]
    for proto, index in ((unstructured("site", {"a": 1.1, "b": 1.15}), "site"), (unstructured("yr", YEARS), "yr")):
        found = cell(proto)
        assert (found["verdict"], f"levels of {index}" in found["note"]) == ("ok", True)


def test_a_level_that_misses_its_target_leaves_the_others():
    proto = unstructured("yr", YEARS, lambda_2001=0.6, lambda_2003=1.5)
    for options in ({}, {"levels": "each", "by": "species"}):
        found = cell(proto, **options)
        assert (found["value"], found["verdict"], found["flags"]) == (pytest.approx(0.8), "caution", "target-missed")
        assert "2003" in found["note"]
    assert cell(unstructured("yr", YEARS, **{f"lambda_{year}": 3 for year in YEARS}))["verdict"] == "suspect"


def test_a_year_that_misses_by_little_stays_in_the_mean_and_a_site_does_not():
    growth, targets = {1: 0.6, 2: 1.0, 3: 1.4}, {"lambda_1": 0.6, "lambda_3": 1.35}
    for index, mean, verb in (("yr", 1.0, "includes"), ("site", 0.8, "leaves out")):
        found = cell(unstructured(index, growth, **targets))
        assert (found["value"], found["verdict"]) == (pytest.approx(mean), "caution")
        assert f"1 of 3 levels, which the mean {verb}" in found["note"]


def test_levels_by_entry():
    models = [unstructured("yr", YEARS), unstructured("site", {"dry": 0.7, "wet": 1.5}, "b")]

    def rows(levels, function=padpy.analyze, **options):
        table = function(models, "lambda", levels=levels, **options)
        return dict(zip(table["level"], table["lambda"], strict=True))

    assert rows({"a": 2003}) == pytest.approx({"2003": 2, "dry": 0.7, "wet": 1.5})
    assert rows({"a": "mean", "b": "wet"}) == pytest.approx({"mean": 1.2, "wet": 1.5})
    assert rows({"b": "dry", "*": "mean"}) == pytest.approx({"mean": 1.2, "dry": 0.7})
    assert rows({"b": "dry"}, padpy.species_table, by="entry") == rows({"b": "dry", "*": "mean"})


@pytest.mark.parametrize(
    ("levels", "says"),
    [
        ({"lupin2": "central"}, "no entry 'lupin2'. Did you mean 'lupin1'"),
        ({"lupin1": "centre"}, "lupin1: There is no level 'centre'. Did you mean 'central'"),
        ({"carpo1": "central"}, "carpo1: It has no levels"),
        ({"lupin1": ["central"]}, "one level"),
        ({"*": "central"}, "each, mean"),
    ],
)
def test_unknown_ids_and_levels_are_errors(examples, levels, says):
    with pytest.raises(PadpyError, match=says):
        padpy.analyze(examples, levels=levels)


def test_a_chosen_level_of_a_random_model_is_averaged_over_its_own_run():
    model = plant(20, f="exp(c_site + e + 0.3 * z_1)").index("site", ["a", "b"]).environment(e="Norm(0, 0.3)")
    proto = model.parameters(c_a=-3, c_b=-1).proto()
    found = cell(proto, levels={"plant": "b", "*": "mean"}, steps=60, checks=False)
    kernel = padpy.simulate(proto, 60, seed=0, level="b").mean_kernel
    assert (found["level"], found["value"]) == ("b", pytest.approx(max(abs(np.linalg.eigvals(kernel)))))


def test_lambda_s_over_years_is_the_geometric_mean_without_structure():
    proto = unstructured("yr", YEARS)
    drawn = np.log(padpy.simulate(proto, seed=3).environment["yr"][100:].astype(int).map(YEARS))
    table = padpy.analyze(proto, ["lambda", "lambda_s", "elasticity_variation"], seed=3)
    assert table["lambda"].tolist() == pytest.approx(list(YEARS.values()))
    assert table["lambda_s"].tolist() == pytest.approx([math.exp(drawn.mean())] * 3)
    # With one stage, the elasticity to the standard deviation is the mean of (K − mean K) / K.
    assert table["elasticity_variation"][0] == pytest.approx(1 - np.exp(drawn).mean() * np.exp(-drawn).mean())
    found = cell(proto, "lambda_s", seed=3)
    assert (found["value"], found["unit"]) == (table["lambda_s"][0], "per step")
    assert "3 years (yr), drawn with equal chances" in found["note"]
    assert "standard error" in found["note"]


@pytest.mark.parametrize("levels", ["each", "mean"])
def test_both_traits_come_from_the_run_that_the_seed_gives(examples, levels):
    rainy, options = examples.proto("rain01"), {"steps": 80, "seed": 5, "levels": levels, "checks": False}
    run = padpy.simulate(rainy, 80, seed=5)
    row = padpy.analyze(rainy, ["lambda_s", "elasticity_variation"], **options).iloc[0]
    assert row["lambda_s"] == pytest.approx(math.exp(run.log_lambda_s))
    assert row["elasticity_variation"] == pytest.approx(padpy.elasticity(run, moment="sd").sum())


def test_sites_do_not_follow_one_another():
    model = padpy.Model(periodicity=2).state("n").index("site", list("abc")).index("year", [2001, 2002])
    model.kernel("P", "0.1").kernel("F", "k_site - 0.1 + 0 * f_year").parameters(
        k_a=1, k_b=1.21, k_c=4, f_2001=0, f_2002=0
    )
    found = cell(model.proto(), "lambda_s", years=True)
    assert (found["value"], found["verdict"]) == (pytest.approx(1.1), "ok")
    assert "median of 3 levels of site" in found["note"]
    assert "from 1 to 2" in found["note"]


@pytest.mark.parametrize(
    ("index", "values", "says"),
    [
        ("yr", ["dry", "wet"], "kinds of year (dry, wet)"),
        ("altitude", [1800, 2000], "varies by altitude, but not from year to year"),
        ("yr", [2001], "does not vary from year to year"),
        ("t", [2001, 2002], "drawn with equal chances"),
        ("year", [1, 2], "drawn with equal chances"),
    ],
)
def test_what_counts_as_years(index, values, says):
    found = cell(unstructured(index, dict.fromkeys(values, 1.2)), "lambda_s", steps=50)
    assert says in found["note"]
    assert np.isnan(found["value"]) == ("drawn" not in says)


def test_lambda_s_shares_the_doubts_and_the_mesh_of_lambda():
    def yearly(bins):
        model = plant(bins, f="exp(c_yr + 0.3 * z_1)", d="Norm(1.5, 0.25)").index("yr", [2001, 2002])
        return model.parameters(c_2001=-2.5, c_2002=-1).proto()

    assert cell(yearly(10), "lambda_s", steps=200)["verdict"] == "suspect"
    found = cell(yearly(10), "lambda_s", steps=200, mesh="converged")
    limit = math.exp(padpy.simulate(yearly(300), 200, seed=0).log_lambda_s)
    assert (found["value"], found["verdict"]) == (pytest.approx(limit, rel=1e-3), "ok")


def test_lambda_s_of_a_fine_mesh_is_run_on_a_coarser_one_and_still_within_its_limit():
    model = plant(600, f="exp(c_yr + 0.3 * z_1)").index("yr", [2001, 2002]).parameters(c_2001=-2.5, c_2002=-1)
    z, width = (np.arange(600) + 0.5) / 75, 1 / 75
    survival, births = plant_kernels(z, width)
    kernels = {"2001": survival + births * math.exp(-1), "2002": survival + births * math.exp(0.5)}
    shares, growth = np.ones(600) / 600, []
    for year in padpy.simulate(model.proto(), 200, seed=0).environment["yr"]:
        growth.append((shares := kernels[str(year)] @ shares).sum())
        shares /= growth[-1]
    found = cell(model.proto(), "lambda_s", steps=200, mesh="converged")
    assert found["value"] == pytest.approx(math.exp(np.log(growth[20:]).mean()), rel=2e-4)
    assert "on 75 bins" in found["note"]


def test_means_of_the_release(release):
    ids = ["aaaa54", "aaaa59", "aaaa23", "aaa321", "aaa344", "ccccc3", "ccccc4"]
    long = padpy.analyze(release.subset(ids), ["lambda", "lambda_s"], levels="mean", form="long")
    growth, stochastic = (long[long["trait"] == name].set_index("ipm_id") for name in ("lambda", "lambda_s"))
    assert stochastic["value"].dropna().index.tolist() == ["aaaa23", "aaaa54", "aaaa59"]
    assert stochastic["value"][["aaaa54", "aaaa59"]].tolist() == pytest.approx([1.15, 1.39], abs=0.01)
    assert stochastic["note"][["aaa321", "aaa344"]].str.contains("kinds of year").all()
    assert growth["verdict"][["ccccc3", "ccccc4"]].tolist() == ["caution"] * 2
    assert "populations that differ in altitude and community" in growth["note"]["ccccc4"]
    home = cell(release.subset("ccccc4"), levels={"ccccc4": "2200_current"})
    assert home["value"] == pytest.approx(1.05, abs=0.005)


@pytest.mark.parametrize("levels", ["each", "mean"])
def test_notes_on_drawn_kernels_give_shares_and_not_values(levels):
    leaky = plant(d="Norm(0, 1)", f="exp(c + 0.3 * z_1 + rain)").environment(rain="Norm(0, 0.5)").proto()
    found, cured = (cell(leaky, levels=levels, steps=200, eviction=each) for each in (None, "truncated_distributions"))
    share = re.search(r"lambda rises by about (\d+)% \(estimated from 20 drawn kernels\)", found["note"])[1]
    assert int(share) / 100 == pytest.approx(cured["value"] / found["value"] - 1, rel=0.25)
    assert "goes from" not in found["note"]


@pytest.mark.parametrize("levels", ["each", "mean"])
def test_the_limit_of_a_median_is_not_that_of_a_few_drawn_kernels(levels):
    model = plant(10, d="Norm(1.5, 0.25)", f="exp(c + 0.3 * z_1 + rain)").environment(rain="Norm(0, 0.5)").proto()
    twins = [replace(model, id=name, metadata={"species_accepted": "Poa_annua"}) for name in "ab"]
    note = cell(twins, levels=levels, steps=200, by="species")["note"]
    exact = cell(model.with_domain(bins=60), levels=levels, steps=200, checks=False)["value"]
    assert float(re.search(r"the median goes from \S+ to (\S+)", note)[1]) == pytest.approx(exact, rel=0.01)
