import datetime
from copy import deepcopy

import openpyxl
import pandas as pd
import pytest
from helpers import edited, plant

import padpy
from padpy.curation.report_text import fitted_report

IGNORED = ["mesh-dependence", "rpadrino", "suspect-cell"]


def found(source, *ids):
    return padpy.validate(source, ids or None, ignore=IGNORED).rows


def retyped(database, path, sheet, column, row, value):
    database.save(path)
    book = openpyxl.load_workbook(path)
    position = [cell.value for cell in book[sheet][1]].index(column) + 1
    if value == "merge":
        book[sheet].merge_cells(start_row=row - 1, end_row=row, start_column=position, end_column=position)
    else:
        book[sheet].cell(row, position).value = value
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("name", "code", "table", "says", "never"),
    [
        ("absent_parameter", "undefined-name", "VitalRateExpr", "add it to ParameterValues", "s_slope"),
        ("missing_link", "kernel-negative", "VitalRateExpr", "s = plogis(s_int - 4 + s_slope * size_1)", "pmax"),
        ("time_range", "wrong-type", "ParSetIndices", "into a time, 01:05:00", "end of a range"),
        ("merged_id", "no-id", "IpmKernels", "merged with row 2", "delete"),
        ("cd_bin_width", "discrete-bin-width", "IpmKernels", "as written and", "bins double"),
    ],
)
def test_the_reference_workbooks(reference, name, code, table, says, never):
    path = reference / "cases" / "workbooks" / f"{name}.xlsx"
    (ipm_id,) = padpy.validate(path).verdicts
    (finding,) = [
        each for each in padpy.validate(path, ipm_id).rows if each.severity != "note" and each.code != "rpadrino"
    ]
    assert (finding.code, finding.table) == (code, table)
    assert says in finding.message
    assert never not in finding.message


@pytest.mark.parametrize(
    ("ipm_id", "where", "formula", "says"),
    [
        ("lupin1", "s_pop = ", "s_pop = plogis(s_int_pop + s_slop_pop * size_1)", "mean 's_slope_pop'"),
        ("lupin1", "s_pop = ", "s_pop = plogis(s_int_pop + s_slope * size_1)", "mean 's_slope_pop'"),
        ("carpo1", "s = ", "s = plogis(s_int + s_slope * sise_1)", "mean 'size_1'"),
        ("carpo1", "s = ", "s = plogis(s_int + s_slope * size)", "The size now is size_1"),
        ("carpo1", "s = ", "s = plogis(s_intercept + s_slope * size_1)", "mean 's_int'"),
        ("carpo1", "s = ", "s = plogis(s_int + t_slope * size_1)", "If it is spelled right, add it"),
    ],
)
def test_what_an_undefined_name_is_offered(examples, ipm_id, where, formula, says):
    (finding,) = found(edited(examples.subset(ipm_id), "VitalRateExpr", where, formula=formula))
    assert says in finding.message


def test_survival_far_above_one_fails_however_it_is_cut_off(examples):
    for process in ("Survival", None):
        cells = {"formula": "s = pmax(0, 9 + s_int + s_slope * size_1)", "demographic_parameter": process}
        database = edited(examples.subset("griffA"), "VitalRateExpr", "s = ", **cells)
        (finding,) = [each for each in found(database) if each.code == "survival-range"]
        assert finding.severity == "error"
        assert "link function" in finding.message


def test_the_drafts_without_a_link_are_told_so(drafts):
    says = {"aaa386": "plogis(si + ss * height_1)", "aaa381": "exp() for a count", "aaa384": "Norm(mean, sd)"}
    for ipm_id, advice in says.items():
        message = next(each.message for each in found(drafts, ipm_id) if each.code == "kernel-negative")
        assert advice in message
        assert "pmax" not in message


@pytest.mark.parametrize(
    ("sheet", "column", "row", "value", "says"),
    [
        ("ParameterValues", "parameter_value", 3, "=1/3", "no saved value"),
        ("ParameterValues", "parameter_value", 3, datetime.date(2020, 1, 5), "into a date"),
        ("ParameterValues", "ipm_id", 3, "=A2", "no saved value"),
        ("ParameterValues", "ipm_id", 3, None, "belong to carpo1"),
        ("VitalRateExpr", "formula", 2, "=s_int", "no saved value"),
        ("VitalRateExpr", "kernel_id", 2, None, "is empty"),
        ("VitalRateExpr", "kernel_id", 3, "merge", "merged with row 2"),
        ("IpmKernels", "kernel_id", 3, None, "kernel_id is empty"),
        ("IpmKernels", "ipm_id", 3, None, "belong to carpo1"),
        ("IpmKernels", "ipm_id", 3, "merge", "type carpo1"),
        ("Metadata", "ipm_id", 2, None, "belong to carpo1"),
    ],
)
def test_the_cause_is_named_and_not_what_follows(examples, tmp_path, sheet, column, row, value, says):
    path = retyped(examples.subset(["carpo1", "griffA"]), tmp_path / "book.xlsx", sheet, column, row, value)
    for ids in ((), ("carpo1",)):
        (finding,) = found(path, *ids)
        assert finding[:2] + finding[3:6] == ("carpo1", "error", sheet, row, column)
        assert says in finding.message
    assert not found(path, "griffA")


@pytest.mark.parametrize("text", ["01:05:00", "2020-01-05", "1/5/2020"])
def test_a_range_that_became_a_time_or_date_is_known_in_text_too(examples, text):
    (finding,) = found(edited(examples.subset("lupin1"), "ParSetIndices", "pop", range=text))
    assert "The spreadsheet turned" in finding.message


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"ecoregion": "Temperate Grasslands, Savannas & Shrublands; MED"}, []),
        ({"ecoregion": "Central European mixed forests"}, [("note", "vocabulary")]),
        ({"ecoregion": "Temperate conifrous forests"}, [("warning", "vocabulary")]),
        ({"ecoregion": "TF"}, [("warning", "vocabulary")]),
        ({"doi": "https://hdl.handle.net/10182/7664"}, []),
        ({"doi": "https://www.jstor.org/stable/25592812"}, []),
        ({"doi": "see the paper"}, [("warning", "doi")]),
        ({"start_year": 2011, "end_year": 2013, "duration": 3.0}, []),
        ({"start_year": 2011, "end_year": 2013, "duration": 2.0}, [("warning", "date")]),
    ],
)
def test_metadata_follows_the_guide(examples, cells, expected):
    database = edited(examples.subset("carpo1"), "Metadata", "carpo1", **cells)
    assert [(each.severity, each.code) for each in found(database)] == expected


def test_an_id_in_a_file_has_six_characters(tmp_path):
    proto = plant().proto()
    padpy.Database.from_protos(proto).save(tmp_path / "plant.zip")
    assert "id-format" in [each.code for each in found(tmp_path / "plant.zip")]
    assert "id-format" not in [each.code for each in found(proto)]


def test_the_residual_sd_of_a_fit_need_not_be_used():
    import statsmodels.formula.api as smf

    fit = smf.ols("y ~ x", pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [1.8, 2.4, 3.3, 4.1, 4.7]})).fit()
    proto = plant(mu="line + 0 * slope").fitted("line", fit, x="z_1").parameters(spare=1).proto()
    assert "line_sigma" in proto.parameters
    (message,) = [each.message for each in found(proto) if each.code == "unused"]
    assert "parameter(s) spare." in message


def test_what_the_published_growth_rate_bears_out_is_a_note(examples):
    narrow = edited(examples.subset("carpo1"), "Metadata", "carpo1", eviction_used=False, evict_type=None)
    narrow = edited(narrow, "ContinuousDomains", "size", upper=0.0)
    published = edited(narrow, "TestTargets", "lambda", target_value=padpy.build(narrow.proto("carpo1")).lambda_)
    for database, severity in ((narrow, "warning"), (published, "note")):
        assert [each.severity for each in found(database) if each.code == "eviction-loss"] == [severity]


def test_a_renamed_kernel_gets_advice_in_one_direction(examples):
    findings = found(edited(examples.subset("lupin1"), "IpmKernels", "P_pop", kernel_id="PP_pop"))
    assert [each.table for each in findings if "Did you mean" in each.message] == ["IpmKernels"]


def test_a_finding_that_a_publication_shares_is_shown_once(examples):
    tables = deepcopy(examples.subset(["griffA", "griffB", "carpo1"])._tables)
    for row in tables["Metadata"].rows:
        row.cells["country"] = "Israel"
    report = padpy.validate(padpy.Database._of(tables, "a test"), ignore=IGNORED)
    assert (len(report.rows), repr(report).count("[country]")) == (3, 2)
    assert "griffB: passes with warnings (see griffA)" in repr(report)
    assert max(map(len, fitted_report(repr(report), 60).splitlines())) <= 60


def test_a_narrow_terminal_keeps_the_mark_under_the_fault(examples):
    database = edited(examples.subset("carpo1"), "VitalRateExpr", "s = ", formula=f"s = {'s_int + ' * 20}1 ) + 2")
    lines = fitted_report(repr(padpy.validate(database)), 50).splitlines()
    at = [line.strip() for line in lines].index("^")
    assert lines[at - 1][lines[at].index("^")] == ")"
    assert max(map(len, lines)) <= 50


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("d_z", "Did you mean 'd_size'? Sizes"),
        ("z_1", "Did you mean 'size_1'? Sizes"),
        ("dsize", "The bin width is d_size"),
        ("Size", "The size now is size_1"),
        ("n_size", "The population now is n_size_t"),
    ],
)
def test_what_belongs_to_a_state_is_never_told_to_become_a_parameter(examples, name, says):
    formula = f"s = plogis(s_int + s_slope * size_1) * {name}"
    (finding,) = found(edited(examples.subset("carpo1"), "VitalRateExpr", "s = ", formula=formula))
    assert says in finding.message
    assert "add it" not in finding.message


def test_a_spare_parameter_of_another_process_is_not_offered():
    model = plant(s="plogis(s_int + s_slope * z_1 + a + b)").parameters(s_slope=0.1, f_int=2)
    (finding,) = [each for each in found(model.proto()) if each.severity == "error"]
    assert "Did you mean" not in finding.message


@pytest.mark.parametrize(
    ("function", "meant"),
    [
        ("expit", "plogis"),
        ("logistic", "plogis"),
        ("logis", "plogis"),
        ("inv_probit", "pnorm"),
        ("Gaussian", "Norm"),
        ("plgois", "plogis"),
        ("explode", None),
    ],
)
def test_an_unknown_function_is_offered_what_it_means(function, meant):
    (finding,) = [each for each in found(plant(s=f"{function}(a + b * z_1)").proto()) if each.severity == "error"]
    assert finding.message.partition("Did you mean ")[2] == (f"'{meant}'?" if meant else "")


@pytest.mark.parametrize(("table", "typed"), [("IpmKernels", "bank1"), ("ParameterValues", "bank02")])
def test_a_mistyped_id_fails_the_entry_that_is_named(examples, tmp_path, table, typed):
    both = examples.subset("bank01") + examples.subset("carpo1")
    path = retyped(both, tmp_path / "book.xlsx", table, "ipm_id", 3, typed)
    (finding,) = [each for each in found(path, "bank01") if each.severity == "error"]
    assert (finding.code, finding.table, finding.row) == ("orphan-id", table, 3)
    assert finding.message.endswith("Did you mean 'bank01'?")
    assert padpy.validate(path, "carpo1").ok
    with pytest.raises(padpy.PadpyError, match="Nothing was added"):
        padpy.add(path, tmp_path / "lab.sqlite", "bank01")


@pytest.mark.parametrize(
    ("typed", "says"), [("2004-2006", "mean '2004:2006'"), ("01/03/26", "into a date"), ("0.04375", "into a time")]
)
def test_a_range_that_would_be_computed_is_blamed_itself(examples, typed, says):
    (finding,) = found(edited(examples.subset("lupin1"), "ParSetIndices", "lupin1", range=typed))
    assert (finding.table, finding.column) == ("ParSetIndices", "range")
    assert says in finding.message


def test_a_draw_in_a_parameter_row_is_not_passed_over(examples):
    database = edited(examples.subset("rain01"), "EnvironmentalVariables", "(", model_type="Parameter", env_range="1")
    assert any("env_function is ignored" in each.message for each in found(database))


def test_survival_by_the_next_size_is_questioned(examples):
    formula = "s = plogis(s_int + s_slope * size_2)"
    findings = found(edited(examples.subset("carpo1"), "VitalRateExpr", "s = ", formula=formula))
    assert [each.table for each in findings if each.code == "wrong-state"] == ["VitalRateExpr"]


def test_a_precision_below_the_decimals_given_is_questioned(examples):
    for value, columns in ((1.137, ["precision"]), (1.1, [])):
        database = edited(examples.subset("carpo1"), "TestTargets", "lambda", target_value=value, precision=1)
        assert [each.column for each in found(database) if each.severity != "note"] == columns


def test_a_density_that_rpadrino_lacks_is_not_told_to_be_substituted():
    proto = plant(g="Logis(mu, sd)").eviction("truncated_distributions").proto()
    assert {each.code for each in padpy.validate(proto).rows} & {"rpadrino", "flag"} == {"rpadrino"}
