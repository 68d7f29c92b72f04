"""Faults that a count of heads, a second mesh or a few draws would not show."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import base, plant, radius
from scipy.special import expit
from scipy.stats import norm, truncnorm

import padpy


def row(model, traits="lambda", **options):
    return padpy.analyze(
        model.proto() if isinstance(model, padpy.Model) else model, traits, flags=True, **options
    ).iloc[0]


def test_growth_that_never_leaves_its_bin():
    model = padpy.Model().state("z", 0, 100, 100).kernel("P", "0.95 * Norm(z_1 + 0.2, 0.05)")
    model.kernel("F", "0.002 * z_1^2 * Norm(3, 1)")
    found = row(model, eviction="rescale_columns")
    assert (found.verdict, found["flags"]) == ("suspect", "slow-growth")
    assert "slow-growth" not in row(model.proto().with_domain(rule="bin_to_bin"))["flags"]


def test_survival_above_one_in_rare_years():
    model = padpy.Model().state("z", -4, 4, 20).environment(e="Unif(0, 1)").kernel("F", "0.28 * Norm(0, 0.7)")
    model.kernel("P", "ifelse(e > 0.99, 3, 0.7) * Norm(0, 0.7)")
    for levels in ("each", "mean"):
        assert "survival-range" in row(model, levels=levels)["flags"]


def test_the_eviction_of_a_fecund_few():
    model = (
        padpy.Model().state("z", -4, 3.8, 60).kernel("P", "plogis(-0.65 + 0.75 * z_1) * Norm(0.96 + 0.66 * z_1, 0.67)")
    )
    found = row(model.kernel("F", "exp(-3 + 1.2 * z_1) * Norm(-0.08, 0.76)"))
    assert (found.verdict, found["flags"]) == ("caution", "eviction-loss")


def test_a_small_difference_in_a_matrix_that_changes_its_growth():
    survival, seeds = [[0, 0], [0.0009, 0.9]], [[0, 1000], [0, 0]]
    assert "matrix-sum" in row(padpy.from_matrices(survival, seeds, A=[[0, 1000], [0.0001, 0.9]]))["flags"]


def test_a_missed_target_is_found_without_the_other_checks(examples):
    wrong = replace(examples.proto("carpo1"), targets={"lambda": 1.2})
    assert "target-missed" in row(wrong, checks=False, cap_survival=1)["flags"]


def test_seeds_of_ones_own_matrix():
    parts = [[0.3, 0], [0.1, 0.8]], [[0, 3], [0, 0]]
    proto = padpy.from_matrices(*parts, stage_kinds=["prop", "active"])
    assert row(proto, "life_expectancy", newborns="established").life_expectancy == pytest.approx(1 / 0.2)
    with pytest.raises(padpy.PadpyError, match="a list of 2"):
        padpy.from_matrices(*parts, stage_kinds="prop,active")


def test_publications_and_entries_are_counted_by_what_they_are():
    dois = {"10.1/x": 1, "https://doi.org/10.1/X": 1, "10.1/y": 2}
    models = [
        padpy.from_matrices([[0.5]], [[growth - 0.5]], species_accepted="A b", doi=doi) for doi, growth in dois.items()
    ]
    found = row(models, by="species")
    assert (found["lambda"], found.n_publications, found.n_entries) == (pytest.approx(1.5), 2, 3)


def test_a_correction_that_was_tried_on_fewer_bins_says_so():
    def note_and_corrected(bins):
        proto = plant(bins, d="Norm(0, 0.6)").proto()
        corrected = padpy.build(proto.with_eviction("truncated_distributions")).lambda_
        return padpy.analyze(proto, "lambda")["note"][0], corrected

    note, corrected = note_and_corrected(500)
    quoted = re.search(r"lambda goes from \S+ to (\S+) \(estimated on fewer bins\)", note)
    assert float(quoted[1]) == pytest.approx(corrected, rel=2e-4)
    note, corrected = note_and_corrected(100)
    assert f"to {corrected:.5g}" in note
    assert "estimated" not in note


def test_a_correction_that_makes_growth_steep_is_tried_on_the_published_bins():
    z = (np.arange(500) + 0.5) / 50
    moves = truncnorm.pdf(z[:, None], (-3 - z) / 0.15, (7 - z) / 0.15, 3 + z, 0.15)
    recruits = norm.pdf(z[:, None], 2, 0.5) / norm.sf(0, 2, 0.5)
    corrected = radius((expit(0.2 * z) * moves + np.exp(-2 + 0.2 * z) * recruits) / 50)
    note = row(base(500, s="plogis(0.2 * z_1)", g="Norm(3 + z_1, 0.15)", c="Norm(2, 0.5)"))["note"]
    assert f"to {corrected:.5g}" in note
    assert "estimated" not in note
