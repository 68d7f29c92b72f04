"""The commands diff, patch and remove, and the ways out for an entry under embargo."""

import warnings
from pathlib import Path

import openpyxl
import pytest
from helpers import edited, plant, plant_kernels, radius

import padpy
from padpy import PadpyError, PadpyWarning


def test_diff_shows_the_cell_and_lambda(run):
    padpy.Database.from_protos(plant().proto()).save("old.zip")
    padpy.Database.from_protos(plant(f="2 * exp(c + 0.3 * z_1)").proto()).save("new.zip")
    survival, fecundity = plant_kernels()
    effect = f"λ: {radius(survival + fecundity):.7g} → {radius(survival + 2 * fecundity):.7g}"
    shown = run("diff old.zip new.zip").stdout
    assert all(part in shown for part in ("VitalRateExpr, f, formula:", "f = 2 * exp(c + 0.3 * z_1)", effect))
    assert effect in run("diff old.zip new.zip -o changes.csv").output
    assert run("diff old.zip old.zip").stdout == "No cell differs.\n"


@pytest.mark.parametrize("name", ["changes.csv", "changes.tsv", "changes.xlsx"])
def test_diff_then_patch(run, examples, name):
    cells = {"lat": 0.1 + 0.2, "remark": "= x", "treatment": "NA", "journal": "-x", "doi": "1:5", "lon": "-east"}
    (new := edited(examples.subset(examples.ids[1:]), "Metadata", "carpo1", **cells)).save("new.sqlite")
    examples.save("old.sqlite")
    run(f"diff old.sqlite new.sqlite -o {name} --no-lambda")
    if name.endswith("xlsx"):
        openpyxl.load_workbook(name).save(name)  # which keeps only 16 digits of a number
    before = Path("old.sqlite").read_bytes()
    assert "1 entry removed: draco1" in run(f"patch {name} --db old.sqlite --dry-run --no-lambda").stdout
    run(f"patch {name} --db old.sqlite -o copy.sqlite --no-lambda")
    assert Path("old.sqlite").read_bytes() == before
    run(f"patch {name} --db old.sqlite --no-lambda")
    assert {padpy.load(each).provenance.content_hash for each in ("old.sqlite", "copy.sqlite")} == {
        padpy.Database._of(new.content.tables, "").provenance.content_hash
    }
    with pytest.raises(PadpyError, match="Nothing was changed"):
        run(f"patch {name} --db old.sqlite")


def test_nothing_that_is_read_is_written_over(run, examples):
    examples.save("old.xlsx")
    examples.subset("carpo1").save("lab")
    run("diff old.xlsx lab draco1 -o changes.xlsx")
    for line, message in [
        ("diff old.xlsx lab -o old.xlsx", "is a database"),
        ("diff lab old.xlsx -o old.xlsx", "is a database"),
        ("patch changes.xlsx --db old.xlsx", "--output"),
        ("patch changes.xlsx --db old.xlsx -o changes.xlsx --overwrite", "this command reads"),
        ("patch changes.json --db old.xlsx --dry-run", "not read from json"),
        ("diff old.xlsx lab draco2", "no entry 'draco2'"),
    ]:
        with pytest.raises(PadpyError, match=message):
            run(line)
    run("diff old.xlsx lab -o lab/changes.csv")
    assert padpy.load("lab").table_names == examples.table_names


def test_a_copy_may_replace_the_store_that_it_was_made_from(run, examples):
    examples.subset("draco1").save("lab.sqlite")
    Path("changes.csv").write_text("ipm_id,row,old,new\ndraco1,g_sd,0.884998,0.9\n")
    shown = run("patch changes.csv --db lab.sqlite -o lab.sqlite --overwrite").output
    assert all(part in shown for part in ("Wrote 1 entry to", "0.884998 → 0.9", "λ: "))
    assert padpy.load("lab.sqlite").proto("draco1").parameters["g_sd"] == 0.9


def test_add_and_remove(run, examples):
    edited(examples.subset("carpo1"), "Metadata", "carpo1", country="Oz").save("a.zip")
    with pytest.raises(PadpyError, match="warnings"):
        run("add a.zip --db lab.sqlite --strict")
    assert run("add a.zip --db lab.sqlite --strict --ignore country,doi").output == "Added carpo1.\n"
    assert "Replaced carpo1.\nThere are warnings about carpo1" in run("add a.zip --db lab.sqlite --replace").output
    assert padpy.load("lab.sqlite").provenance.changes[-1]["warnings"] == "country"
    run("remove carpo1 --db lab.sqlite")
    assert padpy.load("lab.sqlite").ids == []


@pytest.fixture
def embargoed(run, examples):
    database = edited(examples.subset("carpo1", "bank01"), "Metadata", "bank01", **{".embargo": "yes"})
    with pytest.warns(PadpyWarning, match="bank01 is under embargo.*leave_out_embargoed"):
        database.save("lab.sqlite")
    Path("changes.csv").write_text("ipm_id,column,old,new\ncarpo1,country,ISR,ESP\n")
    return database


@pytest.mark.parametrize(
    ("line", "option"),
    [
        ("convert lab.sqlite a.zip --overwrite", "--leave-out-embargoed"),
        ("patch changes.csv --db lab.sqlite -o a.zip --overwrite --no-lambda", "--leave-out-embargoed"),
        ("diff padpy:examples lab.sqlite carpo1 bank01 -o a.csv --no-lambda", "--leave-out-embargoed"),
        ("template a.xlsx --from bank01 --db lab.sqlite", None),
    ],
)
def test_each_way_out_warns_of_an_embargo(run, embargoed, line, option):
    with pytest.warns(PadpyWarning, match="bank01 is under embargo"):
        run(line)
    if option:
        with warnings.catch_warnings(action="error", category=PadpyWarning):
            assert "Left out because of an embargo: bank01." in run(f"{line} {option}").output
        assert "bank01" not in (padpy.load("a.zip") if "a.zip" in line else Path("a.csv").read_text())


def test_embargo_in_python(run, embargoed):
    assert embargoed.subset(embargoed=True).ids == padpy.load("lab.sqlite").subset(embargoed=True).ids == ["bank01"]
    embargoed.save("open.zip", leave_out_embargoed=True)
    assert padpy.load("open.zip").ids == ["carpo1"]
    with pytest.raises(PadpyWarning, match="bank01 is under embargo"), warnings.catch_warnings(action="error"):
        padpy.report(embargoed, "a.html")
    with pytest.raises(PadpyError, match="would lose 1 of its 2"):
        run("convert lab.sqlite lab.sqlite --overwrite --leave-out-embargoed")


def test_patch_says_how_to_validate_what_it_changed(run, examples):
    examples.save("lab.sqlite")
    Path("c.csv").write_text("ipm_id,row,old,new,change\ndraco1,g_sd,0.884998,5,\ndraco5,,,,entry removed\n")
    assert "validate" not in run("patch c.csv --db lab.sqlite --no-lambda --dry-run").output
    advised = run("patch c.csv --db lab.sqlite --no-lambda").output.partition("run: padpy ")[2].strip()
    assert advised == "validate lab.sqlite draco1"
    assert "target-missed" in run(f"{advised} --ignore suspect-cell").output
