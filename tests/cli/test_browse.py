import json
import re

import pytest
from helpers import edited

from padpy import PadpyError


def rows(run, line):
    return json.loads(run(f"{line} --format json").stdout)


def test_list_searches_and_adds_columns(run):
    (row,) = rows(run, "list --search finland --search herb --metadata lat,has_reproduction --where kingdom=Plantae")
    assert (row["ipm_id"], row["has_reproduction"]) == ("lupin1", True)
    assert row["matched"].startswith("country: FIN (Finland); ")
    assert rows(run, "list --search nothingness") == []
    with pytest.raises(PadpyError, match="Did you mean 'country'"):
        run("list --metadata contry")


def test_other_commands_take_the_search(run):
    assert run("cite --search Finland").stdout.startswith("Griffith")
    run("convert padpy:examples mine.zip --search Finland")
    assert [row["ipm_id"] for row in rows(run, "list --db mine.zip")] == ["lupin1"]


def test_fields(run):
    assert "has_reproduction" in [row["field"] for row in rows(run, "fields")]
    assert rows(run, "fields country --where species=ovis_aries") == [
        {"value": "GBR", "entries": 1, "meaning": "United Kingdom"}
    ]


def test_show_begins_with_the_study(run, examples):
    cells = {"population_name": "Dune", "lat": -32.5, "lon": 34.25, "altitude": 8.0, "periodicity": 0.25}
    edited(examples, "Metadata", "carpo1", treatment="Mown", **cells).save("a.zip")
    text = run("show carpo1 --db a.zip").stdout
    expected = [
        r"Paper +Bogdan, A\., .*\(2021\)",
        r"Site +Dune, Israel.*32\.50° S, 34\.25° E, altitude 8 m",
        "Treatment +Mown",
        r"Step +0\.25 years \(3 months\)",
        "Units +PADRINO records none",
        "Vital rates\n  Survival\n    s = ",
        "  Fecundity\n",
    ]
    assert re.search(".*".join(expected), text, re.DOTALL)
    assert re.search("Paper +not recorded", run("show bank01").stdout)


def test_show_has_a_row_for_each_level_and_the_published_lambda(run, examples):
    result, values = run("show lupin1"), examples.proto("lupin1").parameters
    rows = [line.split() for line in result.stdout.splitlines()]
    cells = {
        f"{name}_{row[0]}": float(cell)
        for at, header in enumerate(rows)
        if header[:1] == ["pop"]
        for row in rows[at + 1 : at + 3]
        for name, cell in zip(header[1:], row[1:], strict=True)
    }
    assert cells == {name: value for name, value in values.items() if name.endswith(("_southern", "_central"))}
    assert "Published λ\n  southern=1.569, central=0.812" in result.stdout
    assert "padpy analyze lupin1" in result.output


def test_show_one_level(run):
    text = run("show lupin1 --level central").stdout.partition("Domains")[2]
    assert ("s_int_central=" in text, "southern" in text, "Published λ\n  0.812" in text) == (True, False, True)
    with pytest.raises(PadpyError, match="Did you mean 'central'"):
        run("show lupin1 --level centrl")


def test_a_notebook_keeps_the_alignment_of_a_model(examples):
    assert examples.proto("lupin1")._repr_html_().startswith('<pre style="font-family: monospace; white-space: pre;')
