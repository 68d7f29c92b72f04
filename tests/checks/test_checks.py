import gc
import weakref

import numpy as np
import pytest
from helpers import edited, plant, plant_kernels, stages
from scipy.stats import norm

import padpy
from padpy.checks.targets import allowed_miss


def judged(model, traits=None, **options):
    return padpy.analyze(model, traits, flags=True, **options).iloc[0]


def summed(bins=40):
    """Recruitment is divided by a sum over the mesh, so it halves when the bins double."""
    return plant(bins, f=f"{bins} * exp(c + 0.3 * z_1) / sum(1 + 0 * z_1)").proto()


def test_a_sound_model_is_ok():
    assert judged(plant().proto())[["verdict", "flags", "note"]].tolist() == ["ok", "", ""]


@pytest.mark.parametrize(
    ("proto", "verdict", "code"),
    [
        (plant(f="2 * (z_1 > 2.46)").proto(), "suspect", "mesh-dependence"),
        (summed(), "suspect", "sum-over-nodes"),
        (summed(600), "suspect", "sum-over-nodes"),
        (plant(s="1.2").proto(), "suspect", "survival-range"),
        (plant(d="0.125").proto(), "suspect", "no-density"),
        (plant(d="Norm(0, 1)").proto(), "caution", "eviction-loss"),
        (plant(g="Norm(mu, 15)").proto(), "suspect", "eviction-loss"),
        (stages([[0.5]], [[9]]), "suspect", "implausible-lambda"),
        (stages([[0.02]], [[0.02]]), "suspect", "implausible-lambda"),
        (stages([[0.9995]], [[0.001]]), "suspect", "implausible-time"),
        (stages([[0.5]], [[1e-6]]), "suspect", "implausible-R0"),
        (stages([[0.5]], [[0]]), "suspect", "no-reproduction"),
        (stages([[1]], [[0.5]]), "caution", "immortal"),
    ],
)
def test_analyze_and_validate_agree(proto, verdict, code):
    row = judged(proto)
    assert row["verdict"] == verdict
    assert code in row["flags"].split(";")
    only_for_comparing = {"adult-survival", "old-parents"}
    assert set(row["flags"].split(";")) - only_for_comparing <= set(padpy.validate(proto).findings["code"])
    assert padpy.analyze(proto)["note"][0] == row["note"]


def test_a_jump_that_a_coarser_mesh_cuts_alike_is_found():
    # With 100 and with 200 bins the cut falls at 1.6, and with 400 at 1.62.
    proto = plant(200, f="ifelse(z_1 < 1.615, 0.8, 0)", d="Norm(1.9, 0.2)").proto()
    assert "mesh-dependence" in judged(proto, "R0")["flags"]


@pytest.mark.parametrize("bins", [40, 800])
def test_eviction_gives_the_corrected_value(bins):
    proto = plant(bins, d="Norm(0, 1)").proto()
    corrected = judged(proto, "R0", eviction="truncated_distributions")
    assert corrected["verdict"] == "ok"
    z = (np.arange(bins) + 0.5) * 8 / bins
    survival = plant_kernels(z, 8 / bins)[0] / (norm.cdf(8, 1 + 0.75 * z, 0.7) - norm.cdf(0, 1 + 0.75 * z, 0.7))
    visits = np.linalg.solve(np.eye(bins) - survival, 2 * norm.pdf(z) * 8 / bins)
    assert corrected["R0"] == pytest.approx(np.exp(-1.5 + 0.3 * z) @ visits)
    assert f"to {corrected['R0']:.4g}" in judged(proto, "R0")["note"]


def test_eviction_of_a_cohort_that_the_stable_population_hides():
    proto = plant(s="0.95", mu="z_1 + 1", sd="0.5", f="4", d="Norm(3, 0.6)").proto()
    assert judged(proto, "lambda")["verdict"] == "ok"
    row = judged(proto, "life_expectancy")
    assert "caution (life_expectancy)" in row["note"]
    assert "of the cohort" in row["note"]


def test_seeds_matter_only_to_a_cohort_of_all_recruits(examples):
    bank = examples.proto("bank01")
    assert judged(bank)["flags"] == "seed-cohort"
    assert judged(bank, "lambda")["verdict"] == judged(bank, newborns="established")["verdict"] == "ok"


def test_remarks_and_gaps_do_not_lower_the_verdict():
    row = judged(padpy.from_matrices([[0.5]], [[0.5]], periodicity=2))
    assert "a step is 2 years" in row["note"]
    assert "λ is 1" in row["note"]
    assert (row["verdict"], row["flags"]) == ("ok", "")


def test_growth_is_judged_in_the_unit_shown():
    daily = padpy.from_matrices([[0.6]], [[0.5]], periodicity=1 / 365)
    assert judged(daily, "lambda")["verdict"] == "ok"
    assert judged(daily, "lambda", years=True)["flags"] == "implausible-lambda"
    assert judged(padpy.from_matrices([[0.6]], [[7]], periodicity=5), "lambda")["verdict"] == "ok"


def test_targets_are_those_of_the_entry_as_published(examples):
    iceplant = examples.subset("carpo1")
    assert "target-missed" not in judged(iceplant, cap_survival=0.5)["flags"]
    missed = edited(iceplant, "TestTargets", "lambda", target_value=1.2)
    assert judged(missed)["flags"] == judged(missed, eviction="rescale_columns")["flags"] == "target-missed"
    assert judged(missed, thresholds={"target": 0.3})["verdict"] == "ok"


def test_the_tolerance_follows_the_precision(examples):
    assert [allowed_miss(precision, None) for precision in (1, 2, 3, None)] == [0.3, 0.03, 0.003, 0.03]
    close = edited(examples.subset("carpo1"), "TestTargets", "lambda", target_value=0.985, precision=3)
    assert padpy.validate(close, ignore="suspect-cell").findings["code"].tolist() == ["target-missed"]
    assert padpy.validate(close, tolerance=0.03).ok
    assert judged(close)["flags"] == judged(close.proto("carpo1"))["flags"] == "target-missed"
    rough = edited(close, "TestTargets", "lambda", target_value=1.1, precision=1).proto("carpo1")
    assert judged(rough)["verdict"] == "ok"
    assert padpy.validate(rough).ok


def test_an_unused_name_is_reported_once():
    proto = plant().parameters(spare=1).proto()
    assert padpy.validate(proto).findings["code"].tolist().count("unused") == 1
    assert judged(proto)["verdict"] == "ok"


def test_matrices_give_what_can_be_had():
    survival = [[0, 0], [0.5, 0.5]]
    unsplit = judged(padpy.from_matrices(A=[[0, 3], [0.5, 0.5]]))
    assert (unsplit["lambda"], unsplit["verdict"]) == (pytest.approx(1.5), "ok")
    assert "no R0" in unsplit["note"]
    assert "not split" in unsplit["note"]
    gap = judged(padpy.from_matrices(survival, [[0, np.nan], [0, 0]]), newborns="smallest")
    assert (gap["life_expectancy"], gap["verdict"]) == (pytest.approx(2), "ok")
    assert np.isnan(gap["lambda"])
    assert "missing value" in gap["note"]
    vague = padpy.from_matrices(survival, [[0, 3], [0, 0]], periodicity=1, step_doubt="It may be 2 years.")
    assert [judged(vague, years=years)["flags"] for years in (False, True)] == ["", "step-length"]


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"thresholds": {"mesh_lamda": 1}}, "Did you mean 'mesh_lambda'"),
        ({"thresholds": {"seeds": -1}}, "negative"),
        ({"thresholds": 0.1}, "mapping"),
        ({"levels": "median"}, "each and mean"),
        ({"newborns": "small"}, "smallest"),
        ({"eviction": "truncate"}, "truncated_distributions"),
        ({"by": "genus"}, "species"),
    ],
)
def test_bad_options_are_refused(options, says):
    with pytest.raises(padpy.PadpyError, match=says):
        padpy.analyze(plant().proto(), **options)


def test_a_row_frees_its_kernels_without_the_garbage_collector():
    built = []

    def remember(ipm):
        built.append(weakref.ref(ipm))
        return 0

    gc.disable()
    try:
        padpy.analyze(plant().proto(), ["lambda", remember], checks=False)
        assert [each() for each in built] == [None]
    finally:
        gc.enable()


def test_an_implausible_lambda_still_gets_its_value_without_eviction():
    proto = plant(mu="30 * c", f="0.02", d="Norm(0, 0.6)").proto().with_parameters(c=-0.05)
    corrected = padpy.build(proto.with_eviction("truncated_distributions")).lambda_
    (row,) = padpy.analyze(proto, flags=True).itertuples()
    assert "implausible-lambda" in row.flags
    assert f"to {corrected:.5g}" in row.note


@pytest.mark.parametrize("bins", [150, 299, 350])
def test_no_eviction_is_blamed_on_sizes_that_the_stable_population_has_left(bins):
    model = padpy.Model("trees").state("z", 0, 8, bins).state("canopy")
    model.kernel("P", "0.5 * Norm(1 + z_1, 2) * d_z", "z", "z", role="survival")
    model.kernel("up", "0.01 * z_1", "z", "canopy", role="survival")
    model.kernel("stay", "0.99", "canopy", "canopy", role="survival")
    assert "eviction" not in padpy.analyze(model.proto(), "lambda")["note"][0]
