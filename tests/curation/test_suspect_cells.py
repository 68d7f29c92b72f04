import random
import re
from dataclasses import replace
from itertools import zip_longest

import openpyxl
import pytest
from helpers import Z, base, edited, plant, plant_kernels, radius
from scipy.stats import norm
from seeded_slips import SLIPS, only_a_target_reveals, possible_slips, rank_of, with_slip

import padpy
from padpy.curation.suspect_cells import search

IGNORED = ["mesh-dependence", "rpadrino"]


def as_published(proto):
    """An entry whose targets are its own λ, to the two decimals that papers give."""
    blank = padpy.Database.from_protos(replace(proto, id="entry1", targets={}))
    growth = padpy.validate(blank, ignore=IGNORED).lambdas
    targets = {f"lambda_{row.level}".rstrip("_"): round(row.computed, 2) for row in growth.itertuples()}
    tables = padpy.Database.from_protos(replace(proto, id="entry1", targets=targets))._tables
    # For Rpadrino's sake the constants were written as parameters. A curator may as well type them in their own table.
    for row in [row for row in tables["ParameterValues"].rows if row["parameter_name"] in proto.environment]:
        tables["ParameterValues"].rows.remove(row)
        cells = {"vr_expr_name": row["parameter_name"], "env_range": str(row["parameter_value"])}
        tables["EnvironmentalVariables"].add(ipm_id="entry1", model_type="Parameter", **cells)
    return padpy.Database._of(tables, "a test")


def kinds_of_entry(examples):
    sheep = replace(examples.proto("sheep1"), ages=tuple(range(5)), max_age=5)
    two_sizes = (
        padpy.Model()
        .state("leaf", 0, 6, 25)
        .state("stem", 0, 9, 25)
        .kernel("P_leaf", "s_leaf * (1 - bolting) * g_leaf * d_leaf", "leaf", "leaf", role="survival")
        .kernel("P_bolt", "s_leaf * bolting * first_stem * d_stem", "leaf", "stem", role="survival")
        .kernel("P_stem", "s_stem * g_stem * d_stem", "stem", "stem", role="survival")
        .kernel("F", "seeds * seedling * d_leaf", "stem", "leaf", role="fecundity")
        .vital_rates(
            s_leaf="plogis(leaf_int + leaf_slope * leaf_1)",
            bolting="plogis(bolt_int + bolt_slope * leaf_1)",
            g_leaf="Norm(1.1 + 0.7 * leaf_1, leaf_sd)",
            first_stem="Norm(2.8, 0.8)",
            s_stem="plogis(0.3 + 0.2 * stem_1)",
            g_stem="Norm(stem_int + stem_slope * stem_1, sqrt(stem_var))",
            seeds="exp(-1.2 + 0.45 * stem_1)",
            seedling="Norm(1.4, 0.5)",
        )
        .parameters(leaf_int=-0.9, leaf_slope=0.6, bolt_int=-3.5, bolt_slope=1.1, leaf_sd=0.55)
        .parameters(stem_int=1.5, stem_slope=0.68, stem_var=0.49)
    )
    climate = plant(s="plogis(a + b * z_1 + s_warmth * warmth)", f="exp(c + 0.3 * z_1 + f_rain * rain)")
    return {
        "one state": examples.proto("draco1").with_domain(bins=50),
        "truncated": examples.proto("carpo1").with_domain(bins=50),
        "quadratic growth": examples.proto("griffA").with_domain(bins=60),
        "levels": examples.proto("lupin1").with_domain(bins=50),
        "seed bank": examples.proto("bank01").with_domain(bins=40),
        "two continuous states": two_sizes.proto().with_eviction("truncated_distributions"),
        "ages": sheep.with_domain(bins=30),
        "density dependence": examples.proto("crowd1").with_domain(bins=40),
        "random variables": examples.proto("rain01").with_domain(bins=25),
        "numbers in formulas": base(c="dnorm(z_2, 1.8, 0.7)", g="dnorm(z_2, mu, 0.8)", mu="1.2 + 0.7 * z_1").proto(),
        "environmental constants": climate.parameters(s_warmth=0.04, f_rain=0.6)
        .environment(warmth=12.5, rain=0.85)
        .proto(),
        "time lag": plant(bins=16, f="exp(c + 0.3 * z_0)").proto(),
    }


def failing_slips(database, rng):
    """Slips of each kind in turn that fail the entry, each with whether only a target reveals it."""
    ignored = [*IGNORED, "suspect-cell"]
    before = padpy.validate(database, ignore=ignored).rows
    by_kind = [rng.sample(slips, len(slips)) for kind in SLIPS if (slips := list(possible_slips(database, kind)))]
    rng.shuffle(by_kind)
    for slip in (slip for each in zip_longest(*by_kind) for slip in each if slip):
        if not (report := padpy.validate(with_slip(database, slip), ignore=ignored)).ok:
            yield slip, only_a_target_reveals(report.rows, before)


@pytest.mark.slow
def test_seeded_slips_are_traced_to_their_cell(examples):
    rng, seeded, ranks = random.Random(25), 0, {}
    for name, proto in kinds_of_entry(examples).items():
        database = as_published(proto)
        wanted = len(ranks) + {"random variables": 1, "ages": 2, "density dependence": 2}.get(name, 3)
        for slip, only_by_target in failing_slips(database, rng):
            seeded += 1
            if only_by_target:
                ranks[name, str(slip)] = rank_of(slip, suspects(with_slip(database, slip)))
            if len(ranks) == wanted:
                break
    print(f"Of {seeded} slips, those that only a target reveals have the ranks {sorted(ranks.values())}")
    assert seeded >= 60
    assert len(ranks) >= 30
    assert sum(rank <= 3 for rank in ranks.values()) >= 0.85 * len(ranks), ranks


def suspects(database, **options):
    return [each for each in padpy.validate(database, ignore=IGNORED, **options).rows if each.code == "suspect-cell"]


def missed(database, ignore=()):
    *_, last = (
        each for each in padpy.validate(database, ignore=[*IGNORED, *ignore]).rows if each.code == "target-missed"
    )
    return last.message


@pytest.mark.parametrize(
    ("kind", "table", "where", "cells", "says"),
    [
        ("one state", "ParameterValues", "s_slope", {"parameter_value": -1.2897}, "sign. With s_slope = 1.2897 in"),
        ("one state", "ParameterValues", "establishment", {"parameter_value": 0.1977457}, "= 0.01977457 in place"),
        ("one state", "ParameterValues", "g_sd", {"parameter_value": -0.884998}, "g_sd = 0.884998"),
        ("one state", "ContinuousDomains", "size", {"upper": 0.9735}, "upper bound of size = 9.735"),
        ("one state", "TestTargets", "lambda", {"target_value": 10.1}, "lambda = 1.01 in place of 10.1"),
        ("one state", "VitalRateExpr", "seeds = ", {"formula": "seeds = seed_int + seed_slope * size_1"}, "With exp("),
        ("quadratic growth", "ParameterValues", "g_sd", {"parameter_value": 5.9536}, "an sd. With g_sd = 2.44 in"),
        ("seed bank", "IpmKernels", "to_bank", {"formula": "to_bank = seeds * dormancy * d_size"}, "width too many"),
        ("numbers in formulas", "VitalRateExpr", "f = ", {"formula": "f = exp(-2 + 2 * z_1)"}, "exp(-2 + 0.2 * z_1)"),
        ("levels", "ParameterValues", "g_int_central", {"parameter_value": 7.63}, "lambda_central is"),
    ],
)
def test_each_kind_of_slip_is_found_at_its_cell(examples, kind, table, where, cells, says):
    right = as_published(kinds_of_entry(examples)[kind])
    wrong = edited(right, table, where, **cells)
    (row,) = [row.number for row in wrong._tables[table].rows if row not in right._tables[table].rows]
    best, *others = suspects(wrong)
    assert (best.table, best.row, best.column) == (table, row, *cells)
    assert says in best.message
    assert "check it in the paper" in best.message
    assert len({each.place for each in (best, *others)}) == 1 + len(others) <= 5


def test_an_environmental_constant_is_suspected_along_with_its_coefficient(examples):
    right = as_published(kinds_of_entry(examples)["environmental constants"])
    # λ depends on their product alone, so it cannot tell the two apart.
    coefficient, constant, *_ = suspects(edited(right, "EnvironmentalVariables", "rain", env_range="8.5"))
    assert "f_rain = 0.06 in" in coefficient.message
    assert (constant.table, constant.column) == ("EnvironmentalVariables", "env_range")
    assert "rain = 0.85 in" in constant.message


def test_a_suggestion_meets_every_target_with_the_growth_that_it_states(examples):
    right = as_published(examples.proto("lupin1").with_domain(bins=40))
    wrong = edited(right, "ParameterValues", "s_slope_central", parameter_value=0.0958)
    found = [each for each in suspects(wrong, tolerance=0.1) if each.table == "ParameterValues"]
    assert len(found) > 1
    for finding in found:
        tried = re.findall(r"(\w+) = (-?[0-9.]+)", finding.message)
        proto = wrong.proto("entry1").with_parameters({name: float(value) for name, value in tried})
        growth = {level: radius(padpy.build(proto, level).matrix) for level in proto.levels}
        assert all(abs(growth[level] - proto.targets[f"lambda_{level}"]) <= 0.1 for level in growth)
        assert f"lambda_central is {growth['central']:.5g}" in finding.message


def test_both_cells_of_a_swap_are_marked_in_the_workbook(examples, tmp_path):
    wrong = edited(examples.subset("draco1"), "ParameterValues", "g_int", parameter_value=0.57922)
    edited(wrong, "ParameterValues", "g_slope", parameter_value=2.68135).save(path := tmp_path / "mine.xlsx")
    padpy.validate(path).annotate(tmp_path / "marked.xlsx")
    rows = {row[3].value: row for row in openpyxl.load_workbook(tmp_path / "marked.xlsx")["ParameterValues"]}
    for name, other in (("g_int", "g_slope"), ("g_slope", "g_int")):
        assert "Candidate 1" in rows[name][4].comment.text
        assert f"swapped, here and in row {rows[other][4].row} " in rows[name][4].comment.text


def test_the_search_says_when_it_finds_nothing_and_can_be_skipped(examples):
    wrong = edited(examples.subset("draco1"), "TestTargets", "lambda", target_value=4.444, precision=3)
    assert not suspects(wrong)
    assert re.search(r"No single usual slip explains this \(\d+ tried\).*padpy validate --rates", missed(wrong))
    assert missed(wrong, ["suspect-cell"]).endswith("apart.")


def test_a_correction_for_eviction_that_was_meant_for_growth_alone(tmp_path):
    survival, fecundity = plant_kernels()
    inside = norm.cdf(8, 1 + 0.75 * Z, 0.7) - norm.cdf(0, 1 + 0.75 * Z, 0.7)
    published = {"lambda": round(float(radius(survival / inside + fecundity)), 5)}
    proto = replace(plant().eviction("truncated_distributions").proto(), targets=published)
    database = edited(padpy.Database.from_protos(proto), "TestTargets", "lambda", precision=5)
    (only,) = suspects(database)
    assert (only.table, only.column) == ("Metadata", "evict_kernels")
    assert "With evict_kernels = P," in only.message
    assert only.message.startswith("A possible slip") and "may fit by chance" in only.message
    padpy.validate(database).annotate(tmp_path / "marked.xlsx")
    assert padpy.validate(edited(database, "Metadata", "plant", evict_kernels="P")).ok


def test_a_search_that_is_cut_short_says_so_and_tries_the_likeliest_first(examples, monkeypatch):
    monkeypatch.setattr(search, "MOST_WORK", 5_000_000)
    wrong = edited(examples.subset("draco1"), "ParameterValues", "seed_slope", parameter_value=-0.30647)
    assert "seed_slope = 0.30647" in suspects(wrong)[0].message
    assert int(re.search(r"cut short to bound its time, with (\d+)", missed(wrong))[1]) > 100
    assert missed(wrong) == missed(wrong)


def test_a_population_that_should_settle_is_searched_too(examples):
    proto = replace(examples.proto("crowd1").with_domain(bins=20), targets={"lambda": 1.0})
    found = suspects(proto.with_parameters(s_slope=-0.55, establish_max=0.1))
    says = ("s_slope = 0.55", "λ is 1 (published 1) at its equilibrium")
    assert any(all(part in each.message for part in says) for each in found[:3])


def test_the_bin_width_that_the_errata_remove_comes_first(release):
    for ipm_id, growth in (("aaa313", "1.9325"), ("aaa316", "0.9104")):
        best, *_ = suspects(release.subset(ipm_id))
        assert "a bin width too many" in best.message
        assert f"in 'goSdl_yr', lambda_201{4 + (ipm_id == 'aaa316')} is {growth}" in best.message
