"""Which values a species' median is taken from, and how the median is judged."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import plant

import padpy
from padpy.checks.finding import Finding
from padpy.compare.cell import TraitCell
from padpy.compare.species.note import species_note
from padpy.structure.parts import FrozenMap

POA = {"species_accepted": "Poa annua", "periodicity": 1, "doi": "10.1/a"}


def matrix(growth, name="a", survival=0.5, **metadata):
    return padpy.from_matrices([[survival]], [[growth - survival]], id=name, **POA | metadata)


def of_poa(proto, name):
    return replace(proto, id=name, metadata=FrozenMap(POA))


def median(models, trait="lambda", **options):
    return padpy.analyze(models, trait, by="species", form="long", **options).iloc[0]


def test_extreme_values_stay_in_and_the_limits_judge_the_median():
    found = median([matrix(growth) for growth in (1.1, 1.2, 1.3, 8, 9)])
    assert found[["value", "min", "max"]].tolist() == pytest.approx([1.3, 1.1, 9])
    assert found[["verdict", "n_rows", "n_left_out"]].tolist() == ["ok", 5, 0]
    assert "2 of the 5 values are extreme" in found["note"]
    found = median([matrix(growth) for growth in (1.1, 8, 9)])
    assert (found["value"], found["verdict"], found["flags"]) == (pytest.approx(8), "suspect", "implausible-lambda")


def test_a_median_takes_the_verdict_of_the_values_that_make_it():
    for others in ([], [matrix(1.2, doi="10.1/b")]):
        assert median([matrix(1.1), matrix(6), *others])["verdict"] == "suspect"
    assert median([matrix(1.1), matrix(1.2), matrix(1.3), matrix(6)])["verdict"] == "ok"
    note = median([matrix(0.5 + 4e-7), matrix(0.5 + 5e-7, "b")], "generation_time")["note"]
    assert "in both matrices, for example in " in note and "both values are extreme" in note


@pytest.mark.parametrize("step", [0.08, 10, None])
def test_what_cannot_be_converted_to_years_gets_a_caution(step):
    cells = padpy.species_table(matrix(1.01, periodicity=step), ["R0", "elasticity_survival"], form="long")
    assert cells[["verdict", "flags"]].to_numpy().tolist() == [["ok", ""], ["caution", "step-length"]]
    assert "cannot be converted" in cells["note"][1] and "are in years" not in cells["note"][1]
    assert median(matrix(1.01, periodicity=step), "elasticity_survival")["verdict"] == "ok"
    assert median(matrix(1.01), "elasticity_survival", years=True)["verdict"] == "ok"


def test_the_short_note_gives_a_standard_error_that_matters():
    def note(low, high, copies=1):
        years = padpy.series({2001: matrix(low), 2002: matrix(high)})
        return padpy.species_table([of_poa(years, name) for name in "ab"[:copies]], "lambda_s")["note"][0]

    # Log growth is ±a with equal chances, so 900 steps give an error of about λ_s · a / 30.
    for copies in (1, 2):
        start, _, rest = note(0.8, 1.25, copies).partition(", too large to tell growth from decline.")
        assert float(start.removeprefix("λ_s has a standard error of ")) == pytest.approx(np.log(1.25) / 30, rel=0.4)
    assert "standard error" in note(1, 2) and "decline" not in note(1, 2)
    assert "standard error" not in note(1.2, 1.21)


def test_a_column_tells_ipms_from_matrices():
    models = [matrix(1.1), of_poa(plant(10).proto(), "ipm")]
    options = {"metadata": "model_kind", "checks": False}
    assert padpy.analyze(models, "lambda", **options)["model_kind"].tolist() == ["matrix", "IPM"]
    assert median(models, **options)["model_kind"] == "matrix; IPM"


def test_a_matrix_without_reproduction_is_not_asked_for_its_roles():
    note = padpy.analyze(matrix(0.5), "life_expectancy", form="long")["note"][0]
    assert note.startswith("no value: the model has no reproduction; to follow survival alone, give a cohort")


def test_a_value_within_its_own_limits_can_be_extreme():
    # R0 is about 1e-6, which says nothing good of a generation time of 19.
    barren = [matrix(0.5 + f) for f in (4e-7, 5e-7)]
    assert median([*barren, matrix(1.2)], "generation_time")["verdict"] == "suspect"
    assert median([*barren, *(matrix(1.2) for _ in range(3))], "generation_time")["verdict"] == "ok"


def test_a_faulty_model_is_left_out_for_the_traits_that_it_spoils():
    models = [matrix(1.1), matrix(1.3), matrix(0.9, "b", survival=0.9)]
    growth, life = (median(models, trait, newborns="smallest") for trait in ("lambda", "life_expectancy"))
    assert (growth["value"], growth["verdict"], growth["n_left_out"]) == (pytest.approx(1.2), "caution", 1)
    assert "leaves out faulty values, in b: " in growth["note"]
    assert (life["max"], life["verdict"], life["n_left_out"]) == (pytest.approx(10), "ok", 0)


def test_a_year_without_offspring_counts_like_one_with_next_to_none():
    def years(least):
        model = padpy.Model("a", **POA).state("n").index("yr", [1, 2, 3]).kernel("P", "0.5").kernel("F", "f_yr")
        return median(model.parameters(f_1=least, f_2=0.4, f_3=0.9).proto(), "R0")

    for found in (years(0), years(1e-27)):
        assert (found["value"], found["verdict"], found["n_rows"]) == (pytest.approx(0.8), "ok", 3)


def test_inexact_values_stay_in_and_matter_only_if_they_move_the_median():
    coarse = of_poa(plant(10, d="Norm(1.5, 0.25)").proto(), "coarse")
    alone = padpy.analyze(coarse, "lambda", flags=True).iloc[0]
    assert alone["verdict"] == "suspect"
    found = median([coarse, matrix(2), matrix(3)])
    assert (found["value"], found["min"], found["verdict"]) == (pytest.approx(2), alone["lambda"], "ok")
    found = median([coarse, matrix(0.6), matrix(3)])
    assert (found["value"], found["verdict"], found["flags"]) == (alone["lambda"], "suspect", alone["flags"])
    limit = float(found["note"].partition(" to ")[2].split()[0])
    assert limit == pytest.approx(padpy.build(plant(400, d="Norm(1.5, 0.25)").proto()).lambda_, rel=2e-3)


def test_an_incidental_cell_does_not_raise_a_species():
    barren = matrix(0.9, survival=0.9)
    for traits in (["lambda"], ["lambda", "elasticity_clonal", "life_expectancy"]):
        row = padpy.analyze(barren, traits, by="species", newborns="smallest", flags=True).iloc[0]
        assert (np.isnan(row["lambda"]), row["verdict"]) == (True, "suspect")


def test_a_species_fails_only_if_nothing_is_left():
    broken = of_poa(plant(s="sqrt(-1)").proto(), "broken")
    assert [median(models)["verdict"] for models in ([broken], [broken, matrix(1.1)])] == ["failed", "caution"]


def test_the_medians_of_the_release(release):
    entries = release.subset(species_accepted="Aeonium_haworthii")
    found = median(entries, "R0")
    assert (found["value"], found["n_rows"]) == (pytest.approx(1.5, abs=0.05), 83)
    assert found["verdict"] != "suspect"
    entries = release.subset(species_accepted="Ivesia_lycopodioides_var_scandularis")
    assert median(entries, levels="mean", mesh="converged")["value"] == pytest.approx(1.11, abs=0.01)


def test_a_caution_without_room_for_its_cause_is_still_named():
    def cell(verdict, code, cause):
        return TraitCell(1.0, "", (Finding("warning", code, cause, verdict=verdict, summary=cause),))

    cells = {"R0": cell("suspect", "implausible-R0", "a" * 160), "lambda": cell("caution", "eviction-loss", "b" * 160)}
    assert species_note(cells, "") == f'Do not use R0: {"a" * 160}. Caution for λ: form="long" (--form long) says why.'


def test_a_run_too_short_for_a_standard_error_keeps_its_value():
    rain = padpy.examples().proto("rain01")
    found = median(rain, steps=30)
    assert found["value"] > 0 and "raise steps" in found["note"]


def test_survival_above_1_from_wide_bins_stays_in_the_median():
    models = [of_poa(plant(bins, g="Norm(1 + 0.75 * z_1, 0.2)").proto(), f"p{bins}") for bins in (10, 200)]
    found = median(models)
    assert (found["n_rows"], found["n_left_out"], found["flags"].split(";")[0]) == (2, 0, "mesh-dependence")
    assert "(survival-range;mesh-dependence), but kept in the median" in found["note"]


def test_the_metadata_of_some_entries_does_not_pass_for_that_of_all():
    cells = {"country": "FIN", "duration": 4, "kingdom": "Plantae"}
    for form in ("wide", "long"):
        models = [matrix(1.1, **cells), matrix(1.2, "b")]
        found = padpy.analyze(models, "lambda", by="species", metadata=list(cells), form=form).iloc[0]
        assert found[list(cells)].tolist() == ["FIN; not recorded", 4, "Plantae"]
        assert "column duration is recorded for only 1 of its 2 entries" in found["note"]


@pytest.mark.parametrize("none", [0, -1e-27])  # rounding can leave a rate just below 0
@pytest.mark.parametrize(("other_year", "verdict"), [(0.9, "caution"), (0, "suspect")])
def test_a_year_without_offspring_has_a_real_lambda_if_other_years_have_some(none, other_year, verdict):
    model = padpy.Model("a").state("n").index("yr", [1, 2]).kernel("P", "0.5").kernel("F", "f_yr")
    cells = padpy.analyze(model.parameters(f_1=none, f_2=other_year).proto(), "lambda,R0", form="long")
    assert (cells["value"][:2].tolist(), cells["verdict"][:2].tolist()) == ([0.5, 2 * none], [verdict, "suspect"])
    assert "λ is only the rate at which survivors dwindle" in cells["note"][0]
