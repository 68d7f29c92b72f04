import math

import numpy as np
import pandas as pd
import pytest

import padpy
from padpy.checks.matrices import matrix_doubts
from padpy.model.matrices import from_matrices, stage_names, survival_only

U = [[0, 0], [0.5, 0.5]]
F = [[0, 3], [0, 0]]
NA = math.nan


def doubts(proto):
    return [(doubt.code, doubt.touches, doubt.verdict) for doubt in matrix_doubts(proto)]


def test_traits_of_a_small_matrix_are_those_found_by_hand():
    # λ² − λ/2 − 3/2 = 0. Half of the young become adults, for two steps on average.
    proto = from_matrices(U=U, F=F)
    history = padpy.life_history(proto)
    assert padpy.build(proto).lambda_ == pytest.approx(1.5)
    assert (history.R0, history.life_expectancy) == pytest.approx((3, 2))
    assert proto.roles == {"U": "survival", "F": "fecundity", "C": "clonal"}
    assert doubts(proto) == []
    assert padpy.build(proto.with_parameters(F_1_2=1)).lambda_ == pytest.approx(1)


def test_one_stage():
    assert padpy.build(from_matrices([[0.5]], [[0.25]], [[0.125]])).lambda_ == pytest.approx(0.875)


def test_a_collapsed_ipm_keeps_its_lambda_and_stage_names(examples):
    ipm = padpy.build(examples.proto("carpo1"))
    matrices = padpy.collapse(ipm, 5)
    proto = from_matrices(matrices)
    assert padpy.build(proto).lambda_ == pytest.approx(ipm.lambda_)
    assert stage_names(proto) == list(matrices.U.index)


@pytest.mark.parametrize("target", ["tables.zip", "tables.xlsx", "tables.sqlite"])
@pytest.mark.parametrize("count", [3, 35])
def test_a_matrix_goes_to_the_tables_and_back(tmp_path, target, count):
    random = np.random.default_rng(1)
    survival = np.tril(random.random((count, count)) / count).round(9)
    fecundity = np.diag(random.random(count).round(9))[::-1]
    names = ['seed; "dormant"', "NA", *(f"≥ {size} cm" for size in range(count - 2))]
    proto = from_matrices(survival, fecundity, id="m1", stages=names, species_accepted="Poa_alpina", periodicity=2.0)
    padpy.Database.from_protos(proto).save(tmp_path / target)
    again = padpy.load(tmp_path / target).proto("m1")
    assert again == proto
    assert stage_names(again) == names
    assert padpy.build(again).lambda_ == pytest.approx(max(abs(np.linalg.eigvals(survival + fecundity))))


def test_an_unsplit_matrix_has_a_lambda_and_no_life_history():
    proto = from_matrices(A=[[0, 0.3], [0.5, 0.5]])
    assert padpy.build(proto).lambda_ == pytest.approx((0.5 + math.sqrt(0.85)) / 2)
    assert doubts(proto) == [("matrix-unsplit", "split", "undefined")]
    with pytest.raises(padpy.UndefinedError):
        _ = padpy.life_history(proto, newborns=[1, 0]).life_expectancy


def test_gaps_are_never_taken_for_zeros():
    proto = from_matrices(U, [[0, NA], [0, 0]])
    assert doubts(proto) == [("matrix-gaps", "reproduction", "undefined")]
    with pytest.raises(padpy.PadpyError):
        _ = padpy.build(proto).lambda_
    assert padpy.life_history(survival_only(proto), newborns=[1, 0]).life_expectancy == pytest.approx(2)
    assert doubts(from_matrices([[0, 0], [NA, 0.5]], F)) == [("matrix-gaps", "all", "undefined")]


def test_the_whole_matrix_fills_only_the_gaps_that_it_determines():
    whole = np.add(U, F)
    assert from_matrices(U, [[0, NA], [NA, 0]], A=whole) == from_matrices(U, F)
    assert from_matrices([[0, NA], [0.5, 0.5]], [[0, NA], [0, 0]], A=whole) == from_matrices(A=whole)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"U": U, "F": F, "A": [[0, 3], [0.4, 0.5]]}, ("matrix-sum", "all", "suspect")),
        ({"U": U}, ("matrix-no-fecundity", "reproduction", "caution")),
        ({"U": U, "MatrixFec": "No"}, ("matrix-no-fecundity", "reproduction", "suspect")),
        ({"U": [[0.2, 0], [0, 0.5]], "F": F}, ("matrix-unreachable", "all", "suspect")),
        ({"U": [[0.2, 0], [0, 0.5]], "F": [[1, 1], [0, 0]]}, ("matrix-unreachable", "all", "caution")),
        ({"U": U, "F": F, "MatrixComposite": "Seasonal"}, ("matrix-seasonal", "all", "suspect")),
    ],
)
def test_doubts(arguments, expected):
    assert doubts(from_matrices(**arguments)) == [expected]


def test_an_ipm_has_no_matrix_doubts(examples):
    assert doubts(examples.proto("carpo1")) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give the survival matrix"),
        ({"F": F}, "Give the survival matrix"),
        ({"U": [[1, 2]]}, "square"),
        ({"U": "carpo1"}, "matrix of numbers"),
        ({"U": U, "F": [[1]]}, "F has 1 stages"),
        ({"U": U, "F": [[0, -1], [0, 0]]}, "row 1, column 2"),
        ({"U": U, "stages": ["one"]}, "1 are named"),
        ({"U": U, "matF": F}, "The matrices are U, F, C or A"),
        ({"U": pd.DataFrame(U, ["a", "b"], ["a", "b"]), "F": pd.DataFrame(F, ["b", "c"], ["b", "a"])}, "stage 'c'"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(padpy.PadpyError, match=message):
        from_matrices(**arguments)


@pytest.mark.parametrize(
    "given",
    [{"U": range(10**12)}, {"U": [[0.5]], "F": [range(10**12)]}, {"A": [[0.5]], "stages": range(10**12)}],
)
def test_a_huge_range_is_refused_before_it_fills_the_memory(given):
    with pytest.raises(padpy.PadpyError, match="max_bins"):
        padpy.from_matrices(**given)


@pytest.mark.parametrize("years", [math.inf, "yearly"])
def test_a_step_must_have_a_length(years):
    for make in (
        lambda: from_matrices(A=[[1.0]], periodicity=years),
        lambda: padpy.series([[[1.0]], [[2.0]]], periodicity=years),
        lambda: padpy.Model(periodicity=years),
    ):
        with pytest.raises(padpy.PadpyError, match="Give a number above 0, or leave it out"):
            make()


@pytest.mark.parametrize("years", [math.nan, 0, -1, "0"])
def test_a_step_without_a_length_is_unknown(years):
    with pytest.warns(padpy.PadpyWarning, match="the length of a step is unknown"):
        proto = from_matrices(A=[[2.0]], periodicity=years)
    assert padpy.analyze(proto, "lambda")["lambda"][0] == pytest.approx(2)
    assert math.isnan(padpy.analyze(proto, "lambda", years=True)["lambda"][0])


def test_repeated_stage_names_are_kept_with_a_warning():
    names = ["young", "adult", "adult"]
    with pytest.warns(padpy.PadpyWarning, match="herb: More than one stage is called 'adult',"):
        assert stage_names(from_matrices(A=np.ones((3, 3)), id="herb", stages=names)) == names
    with pytest.warns(padpy.PadpyWarning, match="More than one stage is called 'adult',"):
        padpy.Model(stages=names)
