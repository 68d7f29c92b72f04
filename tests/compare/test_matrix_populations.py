"""A species' value counts each population once. A matrix with one stage has its element as λ."""

import numpy as np
import pytest

import padpy


def matrix(growth, site, kind, start=2001, end=None, **more):
    described = {"species_accepted": "Poa_alsodes", "authors": "Shaw", "periodicity": 1, "population_name": site}
    return padpy.from_matrices(
        [[0.2]], [[growth - 0.2]], id=f"{site} {kind} {growth}", MatrixComposite=kind, MatrixStartYear=start,
        MatrixEndYear=end or start + 1, **described | more,
    )  # fmt: skip


NORTH = [matrix(growth, "North", "Individual", 2001 + at) for at, growth in enumerate([0.5, 0.6, 0.7, 2.2])]
MEAN = matrix(1.0, "North", "Mean", end=2005)
SOUTH = matrix(1.4, "South", "Individual")


def species(*protos, **options):
    return padpy.analyze(protos, "lambda", by="species", flags=True, **options).iloc[0]


def test_a_mean_stands_for_its_years_and_a_mean_over_populations_is_set_aside():
    others = [
        matrix(0.9, "North", "Pooled", end=2005),
        matrix(0.55, "North", "Mean", end=2003),
        matrix(1.08, "North; south", "Mean", end=2005),
        matrix(1.09, "All sites", "Pooled", end=2005),
    ]
    row = species(*NORTH, MEAN, SOUTH, *others)
    assert (row["lambda"], row["n_entries"], row["n_left_out"], row["verdict"]) == (pytest.approx(1.2), 2, 0, "ok")
    assert "2 populations are represented by 1 mean and 1 individual matrices; padpy left out 8 more" in row["note"]
    assert "8 more" in species(*NORTH, MEAN, SOUTH, *others, form="long")["note"]


def test_years_without_a_mean_count_as_one_population():
    row = species(*NORTH, SOUTH)
    assert (row["lambda"], row["n_entries"]) == (pytest.approx((0.65 + 1.4) / 2), 5)


def test_the_years_stand_in_for_a_faulty_mean():
    row = species(*NORTH, matrix(1.0, "North", "Mean", end=2005, A=[[3]]))
    assert (row["lambda"], row["n_left_out"]) == (pytest.approx(0.65), 1)


def test_a_mean_over_populations_counts_if_they_have_no_matrices():
    assert species(matrix(1.0, "East; West", "Mean"), SOUTH)["lambda"] == pytest.approx(1.2)


def test_a_mean_over_treatments_is_set_aside():
    treated = [matrix(growth, "North", "Mean", treatment=name) for growth, name in ((0.5, "Mown"), (1.1, "Grazed"))]
    assert species(*treated, matrix(3, "North", "Mean", treatment="Mown; Grazed"))["lambda"] == pytest.approx(0.8)


def test_a_series_stands_for_its_matrices_and_gives_lambda_s():
    db = padpy.Database.from_protos([*NORTH, MEAN])
    row = padpy.species_table(db + db.series(), ["lambda", "lambda_s"], steps=4000).iloc[0]
    assert (row["lambda"], row["n_entries"]) == (pytest.approx(1), 1)
    assert row["lambda_s"] == pytest.approx(np.prod([0.5, 0.6, 0.7, 2.2]) ** 0.25, rel=0.03)
