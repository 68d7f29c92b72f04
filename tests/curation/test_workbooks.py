from pathlib import Path

import openpyxl
import pytest
from helpers import edited

import padpy
from padpy import PadpyError


def test_a_marked_copy(examples, tmp_path):
    source = tmp_path / "mine.xlsx"
    edited(examples.subset("carpo1"), "IpmKernels", "F = ", formula="=oops(").save(source)
    before = source.read_bytes()
    report = padpy.validate(source)
    report.annotate(tmp_path / "marked.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "marked.xlsx")["IpmKernels"]["C3"]
    assert (cell.value, cell.data_type, cell.fill.fill_type) == ("=oops(", "s", "solid")
    assert "Syntax error" in cell.comment.text
    with pytest.raises(PadpyError, match="never changed"):
        report.annotate(source, overwrite=True)
    assert source.read_bytes() == before


def test_templates(examples, tmp_path):
    padpy.template(tmp_path / "blank.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "blank.xlsx")["IpmKernels"]
    assert all(cell.comment for cell in sheet[1])
    assert [each.formula1 for each in sheet.data_validations.dataValidation] == ['"CC,CD,DC,DD"']
    assert padpy.load(tmp_path / "blank.xlsx").ids == []
    padpy.template(tmp_path / "filled.xlsx", examples.subset("lupin1"))
    assert padpy.load(tmp_path / "filled.xlsx").proto("lupin1") == examples.proto("lupin1")


def test_adding_is_all_or_nothing(examples, store):
    padpy.add(examples, store, "carpo1")
    pair = examples.subset(["griffA", "griffB"])
    for source, message in [
        (edited(pair, "IpmKernels", "griffB", formula="P = ("), "errors"),
        (edited(pair, "Metadata", "griffB", **{".embargo": "yes"}), "embargo"),
        (examples.subset(["griffA", "carpo1"]), "has carpo1"),
    ]:
        with pytest.raises(PadpyError, match=message):
            padpy.add(source, store)
        assert padpy.load(store).ids == ["carpo1"]
    changed = examples.proto("carpo1").with_parameters(g_sd=0.68)
    padpy.add(changed, store, replace=True)
    padpy.add(pair, store)
    assert padpy.load(store).ids == ["carpo1", "griffA", "griffB"]
    assert padpy.load(store).proto("carpo1") == changed


def test_the_marked_copy_keeps_formulas_with_their_values(examples, tmp_path):
    source = Path(__file__).parent.parent / "database" / "formats" / "book.xlsx"
    padpy.validate(source).annotate(copy := tmp_path / "marked.xlsx")
    assert padpy.load(copy).provenance.content_hash == padpy.load(source).provenance.content_hash
    assert openpyxl.load_workbook(copy)["ParameterValues"]["E2"].value.startswith("=")


def test_the_marked_copy_of_a_passing_workbook_passes_and_keeps_every_bit(examples, tmp_path):
    database = edited(examples.subset("carpo1"), "Metadata", "carpo1", lat=0.1 + 0.2)
    database.save(source := tmp_path / "mine.xlsx")
    padpy.validate(source).annotate(copy := tmp_path / "marked.xlsx")
    assert padpy.validate(copy).ok
    assert padpy.load(copy).provenance.content_hash == database.provenance.content_hash


def test_the_template_marks_what_rpadrino_requires(tmp_path):
    padpy.template(tmp_path / "blank.xlsx")
    headers = {cell.value: cell for cell in openpyxl.load_workbook(tmp_path / "blank.xlsx")["Metadata"][1]}
    for name in ("has_age", "has_time_lag"):
        assert headers[name].comment.text.endswith("Required by Rpadrino.")
        assert headers[name].fill.fgColor == headers["ipm_id"].fill.fgColor != headers["has_dd"].fill.fgColor
