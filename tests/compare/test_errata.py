"""The errata for PADRINO's release. Corrected values of λ are from dense matrices, written out apart from padpy."""

import io
import pickle

import pandas as pd
import pytest
from helpers import command

import padpy

CLAM = "dddd24"
CORRECTED = {
    ("aaa313", "2014"): 1.9325,
    ("aaa316", "2015"): 0.9104,
    ("aaa339", ""): 1.2292,
    ("aaa340", ""): 1.2592,
    ("aaa348", ""): 1.0242,
    ("aaa351", ""): 0.2998,
    ("aaa358", ""): 0.7838,
    ("aaa376", ""): 0.1256,
    (CLAM, ""): 1.0844,
}


def cells(models, traits="lambda", **options):
    return padpy.analyze(models, traits, form="long", **options).set_index("trait")


def edited(db, row, column, new):
    table = "Metadata" if row in db else "VitalRateExpr"
    rows = db[table] if row in db else db[table][db[table]["formula"].str.startswith(f"{row} =")]
    change = {"ipm_id": db.ids[0], "table": table, "row": row, "column": column, "old": rows[column].iloc[0]}
    return db.with_changes(pd.DataFrame([change | {"new": new}]))


@pytest.fixture
def clam(release):
    return release.subset(CLAM)


def test_corrected_growth_rates(release):
    corrected = release.with_errata()
    for (ipm_id, level), expected in CORRECTED.items():
        assert padpy.build(corrected.proto(ipm_id), level=level or None).lambda_ == pytest.approx(expected, abs=6e-5)


def test_the_clam_sustains_itself_at_the_published_recruitment(clam):
    proto = clam.with_errata().proto(CLAM).with_vital_rates(r="a_f * sl_1^b_f * 0.775")
    assert padpy.build(proto).lambda_ == pytest.approx(1, abs=0.005)


def test_the_list_is_what_is_applied_and_recorded(release):
    listed, corrected = release.errata(), release.with_errata()
    assert listed["state"].value_counts().to_dict() == {"pending": 22, "doubt": 19}
    assert (listed[["reason", "evidence"]] != "").all(axis=None)
    assert set(listed["status"]) == {"model-labelled, not confirmed by the authors"}
    assert len(padpy.diff(release, corrected)) == len(corrected.provenance.changes) == 22
    assert padpy.diff(release.with_changes(listed), corrected).empty
    assert "errata (model-labelled, not confirmed by the authors) applied to 21" in str(corrected.provenance)
    assert set(corrected.errata()["state"]) == {"applied", "doubt"}
    assert corrected.with_errata() is corrected and not release.provenance.changes


@pytest.mark.parametrize("given", ["subset", "store", "proto", "built", "pickled"])
def test_values_that_would_change_are_suspect_until_asked(clam, given, tmp_path):
    clam.save(tmp_path / "lab.sqlite")
    proto = clam.proto(CLAM)
    models = {
        "subset": clam,
        "store": padpy.load(tmp_path / "lab.sqlite"),
        "proto": proto,
        "built": padpy.build(proto),
        "pickled": pickle.loads(pickle.dumps(proto)),
    }[given]
    before, after = cells(models), cells(models, errata=True)
    assert before.loc["lambda", "value"] == pytest.approx(1.0669, abs=1e-4)
    assert before.loc["lambda", "verdict"] == "suspect" and "1.0669 to 1.0844" in before.loc["lambda", "note"]
    assert after.loc["lambda", "value"] == pytest.approx(1.0844, abs=1e-4)
    assert after.loc["lambda", "verdict"] == "ok" and "not confirmed by the authors" in after.loc["lambda", "note"]
    assert before.attrs["errata"]["pending"] == after.attrs["errata"]["applied"] == [CLAM]


def test_only_cells_beyond_the_limits_are_marked(release, clam):
    found = cells(release.subset("aaa313"), ["lambda", "life_expectancy"]).reset_index()
    marked = found[found["flags"].str.contains("erratum")]
    assert set(marked["trait"]) == {"lambda"} and list(marked["level"]) == ["2013", "2014", "2015"]
    assert "erratum" not in cells(release.subset("aaa375")).loc["lambda", "flags"]
    assert "erratum" not in cells(clam, thresholds={"mesh_lambda": 0.02}).loc["lambda", "flags"]
    assert set(padpy.elasticity(clam, to="subkernels")["verdict"]) == {"suspect"}


def test_an_erratum_whose_old_value_is_gone_is_skipped_whole(clam):
    other = edited(clam, "r", "formula", "r = a_f * sl_1^b_f")
    assert "erratum" not in cells(other).loc["lambda", "flags"]
    with pytest.warns(padpy.PadpyWarning, match=f"erratum for {CLAM} is skipped"):
        assert padpy.diff(other, other.with_errata()).empty
        table = cells(other, errata=True)
    assert "skipped" in table.loc["lambda", "note"] and table.attrs["errata"]["skipped"] == [CLAM]
    derived = clam.proto(CLAM).with_vital_rates(r="a_f * sl_1^b_f")
    assert cells(derived, errata=True).attrs["errata"]["skipped"] == [CLAM]


def test_another_correction_for_eviction_is_left_alone(release):
    other = edited(release.subset("aaa351"), "aaa351", "evict_type", "nearest_bin")
    assert list(other.errata()["state"]) == ["skipped"]


@pytest.mark.filterwarnings("error")
def test_what_is_already_mended_gives_no_alarm(clam):
    half = edited(clam, "g", "formula", "g=Norm(muG,sqrt(sigmaG2))")
    assert list(half.errata()["state"]) == ["applied", "pending"]
    assert padpy.build(half.with_errata().proto(CLAM)).lambda_ == pytest.approx(1.0844, abs=1e-4)
    whole = edited(half, "r", "formula", "r = a_f * sl_1^b_f * 1.467")
    assert "errat" not in cells(whole, errata=True).loc["lambda", "note"]


@pytest.mark.filterwarnings("error")
def test_an_own_entry_with_the_same_id_is_neither_changed_nor_accused(clam):
    own = edited(clam, CLAM, "doi", "10.1234/mine")
    assert own.with_errata() is own and own.errata().empty
    assert "errat" not in cells(own).loc["lambda", "note"]


def test_the_closing_lines_count_the_species(clam):
    before, after = (padpy.species_table(clam, "lambda", errata=asked) for asked in (False, True))
    assert before["lambda"].isna().all() and "errata=True" in before["note"][0]
    assert before.attrs["summary"][-1].startswith("Errata would change 1 species (Tridacna_maxima).")
    assert after.attrs["summary"][-1].startswith("Errata were applied to 1 species")
    assert "errata" in after.attrs["database"] and "errata" not in before.attrs["database"]


@pytest.mark.parametrize(
    ("ipm_id", "words"),
    [
        ("aaa346", "multiplied by d_lnsize"),
        ("aaaa55", "multiplied by the bin width d_lnsize"),
        ("aaa388", "outside 0 to 1"),
        ("aaa343", "as if it were a random draw"),
        ("aaa343", "'temp_c0_en' is a density over the next size"),
        ("aaa321", "may be a variance"),
        ("bbbb21", "does not depend on the next size, size_2"),
        ("aaaa29", "variance of growth explodes"),
        ("dddd40", "length at maturity"),
        ("dddd41", "never true"),
    ],
)
def test_a_doubtful_entry_has_a_finding_that_names_the_doubt(release, ipm_id, words):
    assert words in padpy.analyze(release.subset(ipm_id), "lambda", levels="mean")["note"][0]


def test_what_rests_on_ageless_adults_has_a_caution(release):
    # The crocodile's adults survive a year with a chance above 0.999.
    found = cells(release.subset("ddddd3"), ["lambda", "R0", "life_expectancy"])
    assert ["adult-survival" in flags for flags in found["flags"]] == [False, True, True]


def test_the_commands(clam, tmp_path):
    clam.save(path := tmp_path / "clam.zip")
    listed = pd.read_csv(io.StringIO(command("errata", "--db", str(path), "--format", "csv").stdout))
    assert list(listed["row"]) == ["g", "r"]
    assert "0.775 recruits per gram" in command("errata", "--db", str(path)).stdout
    shown = command("species", "--errata", "--traits", "lambda", "--db", str(path)).stdout
    assert "1.084" in shown and "Errata were applied to 1 species" in shown


def test_a_report_is_of_the_corrected_entry(clam, tmp_path):
    padpy.report(clam, path := tmp_path / "clam.md", errata=True, traits="lambda")
    assert "1.084" in (text := path.read_text("utf-8")) and "applied to 1 of them" in text


@pytest.mark.slow
def test_the_species_table_of_the_release(release):
    def usable(table):
        return table[table["value"].notna() & (table["verdict"] != "suspect")].set_index(["trait", "species"])["value"]

    def counts(values):
        return values.groupby("trait").size()[["lambda", "R0", "generation_time", "life_expectancy"]].tolist()

    corrected = usable(padpy.species_table(release, errata=True, form="long"))
    assert counts(corrected) == [40, 34, 32, 39]  # as the README says
    expected = {"Esox_lucius": 1.023, "Ivesia_lycopodioides_var_scandularis": 1.11, "Carpobrotus_spp": 0.98}
    assert corrected["lambda"][list(expected)].tolist() == pytest.approx(list(expected.values()), abs=0.003)
    assert corrected["lambda_s"][["Carlina_vulgaris", "Berberis_thunbergii"]].tolist() == pytest.approx(
        [1.15, 1.39], abs=0.01
    )
    listed = release.errata()
    published = padpy.species_table(release.subset(listed[listed["state"] == "pending"]), form="long")
    others = corrected.drop(published["species"].unique(), level="species", errors="ignore")
    assert counts(pd.concat([others, usable(published)])) == [38, 33, 31, 38]
    assert published.attrs["summary"][-1].startswith("Errata would change 5 species")
