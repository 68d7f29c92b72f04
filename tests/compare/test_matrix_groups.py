import math

import numpy as np
import pandas as pd
import pytest

import padpy

U, F = [[0.1, 0], [0.5, 0.5]], [[0, 3.0], [0, 0]]


def matrices(count):
    """Sparse ones, so that some are reducible, some barren and some immortal."""
    random = np.random.default_rng(1)
    cells = random.uniform(0, 0.6, (count, 3, 4, 4)) * (random.random((count, 3, 4, 4)) < [[[0.5]], [[0.2]], [[0.05]]])
    return [padpy.from_matrices(*parts, id=f"m{at}", periodicity=2) for at, parts in enumerate(cells)]


@pytest.mark.parametrize(
    "options", [{}, {"cap_survival": 0.9, "newborns": "smallest", "years": True, "levels": "mean"}]
)
def test_the_table_is_that_of_the_compiled_models(options):
    protos = matrices(20)
    pd.testing.assert_frame_equal(
        padpy.analyze(protos, "all", flags=True, **options),
        padpy.analyze(map(padpy.build, protos), "all", flags=True, **options),
        rtol=1e-10,
    )


def test_rows_and_progress_follow_the_models_whatever_the_groups():
    protos, told = matrices(40), []
    protos[3] = padpy.from_matrices(U, [[0, math.nan], [0, 0]], id="gap")
    protos[5] = padpy.examples().proto("carpo1")
    table = padpy.analyze(protos, "lambda", progress=lambda *counts: told.append(counts))
    assert table["ipm_id"].tolist() == [each.id for each in protos]
    assert told == [(5, 40), (6, 40), (38, 40), (40, 40)]
    pd.testing.assert_frame_equal(padpy.analyze(protos, "lambda", jobs=2), table, check_exact=True)


def test_one_matrix_that_fails_leaves_the_others_of_its_group():
    named = padpy.from_matrices(U, F, id="named", stages=["young", "old"])
    table = padpy.analyze([*matrices(1), named], "life_expectancy", newborns="old")
    assert table.attrs["failed"] == ["m0"]
    assert table["life_expectancy"][1] == pytest.approx(1 / (1 - 0.5))


def test_a_users_own_trait_can_change_a_parameter():
    table = padpy.analyze(padpy.from_matrices(U, F), {"barren": lambda ipm: ipm.with_parameters(F_1_2=0).lambda_})
    assert table["barren"][0] == pytest.approx(0.5)
