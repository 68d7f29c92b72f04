import json

import pytest

import padpy


def test_json_gains_the_tables_only_on_request(run):
    line = "validate padpy:examples lupin1 --ignore mesh-dependence --format json"
    plain, whole = (json.loads(run(line + flags).stdout) for flags in ("", " --lambdas --rates"))
    assert list(whole) == ["findings", "lambdas", "rates"]
    assert whole["findings"] == plain != []
    assert [(each["level"], each["published"], each["met"]) for each in whole["lambdas"]] == [
        ("southern", 1.569, True),
        ("central", 0.812, True),
    ]
    assert list(whole["rates"][0]) == ["ipm_id", "level", "rate", "row", "min", "max"]


def test_the_tables_follow_the_printed_report(run):
    text = run("validate padpy:examples carpo1 --lambdas --rates").stdout
    assert text.index("carpo1: passes") < text.index("0.975925") < text.index("recruit_size")


def test_csv_holds_one_table(run):
    assert run("validate padpy:examples carpo1 --rates --format csv").stdout.startswith("ipm_id,level,rate,row,min,max")
    with pytest.raises(padpy.PadpyError, match="holds one table"):
        run("validate padpy:examples carpo1 --rates --lambdas --format csv")


def test_an_id_is_enough(run, examples, monkeypatch):
    assert "carpo1: passes" in run("validate carpo1").stdout
    examples.subset("carpo1").save("mine.xlsx")
    assert "carpo1: passes" in run("validate carpo1 --db mine.xlsx").stdout
    with pytest.raises(padpy.PadpyError, match="is a database or part of one"):
        run("validate carpo1 --db mine.xlsx --annotate mine.xlsx --overwrite")
    monkeypatch.setenv("PADPY_DB", "mine.xlsx")
    with pytest.raises(padpy.PadpyError, match="carpo2 does not exist.*no entry 'carpo2' in mine.xlsx.*'carpo1'"):
        run("validate carpo2")
