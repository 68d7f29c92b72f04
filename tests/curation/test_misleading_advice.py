"""Advice that would lead a curator to a wrong model, or away from the cause."""

from copy import deepcopy
from dataclasses import replace

import openpyxl
import pytest
from helpers import edited, plant

import padpy
from padpy.database.tables.columns import TABLES

IGNORED = ["mesh-dependence", "suspect-cell"]


def found(source, *codes):
    return [each for each in padpy.validate(source, ignore=IGNORED).rows if not codes or each.code in codes]


def without(database, table, where):
    tables = deepcopy(database._tables)
    tables[table].rows = [row for row in tables[table].rows if where not in str(row.cells)]
    return padpy.Database._of(tables, "a test")


def published(proto, value):
    return replace(proto, targets={"lambda": value})


def flagged(examples, flag, term):
    database = edited(examples.subset("carpo1"), "Metadata", "carpo1", **{flag: True})
    return edited(database, "VitalRateExpr", "s = ", formula=f"s = plogis(s_int + s_slope * size_1 - 0.01 * {term})")


def test_an_age_is_not_told_to_become_a_parameter(examples):
    name, flag = found(flagged(examples, "has_age", "age"))
    assert (name.code, flag.column) == ("undefined-name", "has_age")
    assert "ParameterValues" not in name.message
    assert "n_size_age" in name.message
    assert "n_size_age" in flag.message
    assert "FALSE" not in flag.message


def test_a_parameter_called_age_does_not_satisfy_the_flag(examples):
    database = flagged(examples, "has_age", "age")
    database._tables["ParameterValues"].add(ipm_id="carpo1", parameter_name="age", parameter_value=1.0)
    (flag,) = found(padpy.Database._of(database._tables, "a test"), "flag")
    assert "Its formulas do use the age" in flag.message


@pytest.mark.parametrize(
    ("flag", "term", "says"), [("has_dd", "N", "sum(n_size_t)"), ("has_time_lag", "lag", "size_0")]
)
def test_an_undefined_name_may_be_what_a_flag_promises(examples, flag, term, says):
    findings = found(flagged(examples, flag, term))
    assert [says in each.message for each in findings] == [True, True]


def test_a_target_under_density_dependence_says_at_which_population(examples):
    crowded = examples.proto("crowd1")
    rare = padpy.build(crowded, population=0).lambda_
    assert rare > 1.2
    assert not found(published(crowded, round(rare, 2)))
    (settled,) = found(published(crowded, 1.0))
    assert (settled.severity, settled.code) == ("note", "target-unchecked")
    assert "only at its equilibrium" in settled.message
    (missed,) = found(published(crowded, 1.1))
    assert f"{rare:.5g} when rare (at a population of 0)" in missed.message
    (extinct,) = found(published(crowded.with_parameters(establish_max=0.02), 1.0), "target-missed")
    assert "none was found" in extinct.message


def test_a_crowded_population_in_a_random_environment_meets_a_target_of_one(examples):
    proto = examples.proto("crowd1").with_domain(bins=20).with_environment(seed_int="Norm(0.4, 0.2)")
    assert [each.severity for each in found(published(proto, 1.0), "target-missed", "target-unchecked")] == ["note"]


@pytest.mark.parametrize("eviction", [None, "truncated_distributions", "discrete_extrema"])
@pytest.mark.parametrize(
    ("formula", "says"),
    [("log(Norm(mu, sd))", "logarithm of a density"), ("Norm(mu, sd) * (z_2 - 3)", "negative")],
)
def test_discrete_extrema_is_not_blamed_for_a_formula(eviction, formula, says):
    with pytest.raises(padpy.PadpyError, match=says) as raised:
        padpy.build(plant(g=formula).proto().with_eviction(eviction))
    assert "discrete_extrema" not in raised.value.message


def test_discrete_extrema_is_blamed_where_it_subtracts():
    with pytest.raises(padpy.PadpyError, match="discrete_extrema subtracts"):
        padpy.build(plant().proto().with_parameters(sd=0.05).with_eviction("discrete_extrema"))


@pytest.mark.parametrize(
    ("formula", "parameters"),
    [("g_b + g_m * size_1", {"g_int": "g_b", "g_slope": "g_m"}), ("g_m * size_1", {"g_slope": "g_m"})],
)
def test_a_coefficient_is_not_offered_for_its_lost_formula(examples, formula, parameters):
    database = examples.subset("carpo1")
    for old, new in parameters.items():
        database = edited(database, "ParameterValues", old, parameter_name=new)
    (finding,) = found(without(without(database, "ParameterValues", "g_int"), "VitalRateExpr", "g_mean = "))
    assert "Did you mean" not in finding.message
    assert f"No formula uses {', '.join(parameters.values())}, so the row" in finding.message


def test_two_mistyped_names_are_both_offered(examples):
    formula = "s = plogis(s_in + s_slop * size_1)"
    findings = found(edited(examples.subset("carpo1"), "VitalRateExpr", "s = ", formula=formula))
    assert ["Did you mean" in each.message for each in findings] == [True, True]


def test_a_missed_target_follows_its_cause_and_precedes_the_rest(examples):
    database = edited(examples.subset("carpo1"), "VitalRateExpr", "s = ", formula="s = plogis(s_slope * size_1)")
    codes = [each.code for each in found(edited(database, "Metadata", "carpo1", country="Israel"))]
    assert codes == ["unused", "target-missed", "country"]


def test_survival_that_never_decays_is_a_warning_although_the_target_is_met():
    proto = plant(s="1.05").eviction("truncated_distributions").proto()
    findings = found(published(proto, padpy.build(proto).lambda_), "immortal", "target-missed")
    assert [(each.severity, each.code) for each in findings] == [("warning", "immortal")]


@pytest.mark.parametrize(
    ("sheet", "cell", "text", "says"),
    [
        ("VitalRateExpr", "C2", "s = plogis(s_int \u2013 -s_slope * size_1)", "en dash U+2013 at position 18"),
        ("IpmKernels", "C2", "P = s *\u00a0g * d_size", "no-break space"),
        ("IpmKernels", "C2", "P = s * g * d_size\u00a0", "no-break space"),
        ("IpmKernels", "C2", "P = s *\u200b g * d_size", "position 8, which is invisible"),
        ("ContinuousDomains", "D2", "\u22127.2561845096", "minus sign"),
    ],
)
def test_pasted_characters_stop_rpadrino(examples, tmp_path, sheet, cell, text, says):
    examples.subset("carpo1").save(path := tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(path)
    book[sheet][cell] = text
    book["Metadata"]["B2"] = "Carpobrotus \u2013 as in the paper"
    book.save(path)
    (finding,) = found(path)
    assert (finding.severity, finding.code, finding.table, finding.row) == ("warning", "rpadrino", sheet, 2)
    assert says in finding.message


def test_a_lost_index_of_ages_is_the_only_error(examples):
    name, flag = found(without(examples.subset("sheep1"), "ParSetIndices", "age"))
    assert (name.code, flag.column) == ("index-range", "has_age")
    assert "_age_age" not in flag.message


def test_a_mistyped_index_is_offered(examples):
    database = examples.subset("sheep1")
    (row,) = [row for row in database._tables["VitalRateExpr"].rows if row["formula"].startswith("recruitment_age")]
    formula = row["formula"].replace("* age", "* Age")
    (finding,) = found(edited(database, "VitalRateExpr", "recruitment_age =", formula=formula), "undefined-name")
    assert "Did you mean 'age'" in finding.message


def test_a_lost_rate_is_suspected_from_its_coefficients_alone(examples):
    (finding,) = found(without(examples.subset("carpo1"), "VitalRateExpr", "'s = "))
    assert "No formula uses s_int, s_slope, so the row" in finding.message


def test_a_value_under_a_mistyped_level_is_named(examples):
    database = edited(examples.subset("lupin1"), "ParameterValues", "g_int_central", parameter_name="g_int_centarl")
    (finding,) = found(database, "missing-level")
    assert "add g_int_central. Or is g_int_centarl mistyped?" in finding.message


@pytest.mark.parametrize(("text", "says"), [("0.23 ± 0.02", "one plain number"), ("1,234.5", "thousands separators")])
def test_advice_on_a_number_fits_what_was_typed(examples, text, says):
    (finding,) = found(edited(examples.subset("carpo1"), "ParameterValues", "s_int", parameter_value=text))
    assert says in finding.message


@pytest.mark.parametrize(("used", "defined"), [("\ufb02_int", "fl_int"), ("fl_int", "\ufb02_int")])
def test_a_ligature_in_one_of_two_names_is_pointed_out(used, defined):
    model = padpy.Model().state("z", 0, 8, 40).parameters(**{defined: 0.5})
    assert padpy.build(model.kernel("P", f"{defined} * Norm(4, 0.5)").proto()).lambda_ == pytest.approx(0.5)
    with pytest.raises(padpy.PadpyError, match="'\ufb02_int' has the single character U.FB02 for 'fl'"):
        padpy.build(model.kernel("F", f"{used} * Norm(4, 0.5)").proto())


def test_a_function_with_a_ligature_is_offered_in_plain_letters():
    with pytest.raises(padpy.PadpyError, match="Did you mean 'floor'"):
        padpy.build(padpy.Model().state("z", 0, 8, 40).kernel("P", "\ufb02oor(z_1) * Norm(4, 0.5)").proto())


def test_a_rate_may_have_the_only_correction_for_eviction():
    used = edited(padpy.Database.from_protos(plant().proto()), "Metadata", "plant", eviction_used=True)
    (fault,) = (each for each in found(used) if each.severity == "error")
    assert "It should hold the authors' correction for eviction" in fault.message and "nearest_bin" in fault.message
    own = edited(used, "VitalRateExpr", "g = ", evict_type="truncated_distributions")
    expected = plant().eviction("truncated_distributions", kernels="P").proto()
    assert padpy.build(own.proto("plant")).matrix == pytest.approx(padpy.build(expected).matrix)


def test_each_header_comment_can_follow_it_should_hold():
    for columns in TABLES.values():
        for column in columns.values():
            starts = "TRUE " if column.type is bool else ("The ", "A ", "One ", "Notes ", "Anything ")
            assert column.help.startswith(starts) and column.help.endswith("."), column.help


def test_a_blank_flag_is_reported_beside_errors(examples):
    blank = edited(examples.subset("carpo1"), "Metadata", "carpo1", has_age=None)
    for database in (blank, edited(blank, "VitalRateExpr", "s = ", formula="s = (")):
        assert [each.column for each in found(database, "rpadrino")] == ["has_age"]


def test_causes_come_first_and_many_missed_targets_are_printed_once(reference):
    report = padpy.validate(reference / "padrino" / "drafts.xlsx", "aaaa33")
    codes = [each.code for each in report.rows]
    assert codes == ["no-density", "eviction-loss", "mesh-dependence", *["target-missed"] * 13]
    text = repr(report)
    assert text.count("[target-missed]") == 1
    for part in ("12 more", "13 errors", "No single usual slip", "padpy analyze --eviction", "padpy analyze --mesh"):
        assert part in text
