"""Output files are what their names say, the tutorials work after a download, and text fits a terminal."""

import csv
import re
import shlex
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import command, edited
from typer.main import get_command

import padpy
from padpy import PadpyError, PadpyWarning
from padpy.cli import app
from padpy.terminal import wrapped


@pytest.mark.filterwarnings("error")
def test_tsv_and_endings_that_promise_nothing(run, examples):
    for line in ("list -o a.tsv", "list -o a.txt", "list -o a.out --format csv", "list -o a", "cite carpo1 -o a.bib"):
        assert run(line).exit_code == 0
    rows = list(csv.DictReader(Path("a.tsv").read_text("utf-8").splitlines(), delimiter="\t"))
    assert [row["ipm_id"] for row in rows] == examples.ids


@pytest.mark.parametrize(
    "line",
    [
        *(f"list -o a.{ending}" for ending in ("sqlite", "xls", "HTML")),
        "list --format csv -o a.xlsx",
        "list --format table -o a.csv",
        "list --format xlsx -o a.txt",
        "cite -o a.xlsx",
        "cite --style apa -o a.bib",
    ],
)
def test_a_misleading_ending_warns(run, line):
    with pytest.warns(PadpyWarning, match="will hold"):
        assert run(line).exit_code == 0


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("convert a.sqlite b.xlsx", "Save as .sqlite"),
        ("list --db a.sqlite -o b.xlsx", "as .csv"),
        ("template b.xlsx --from carpo1 --db a.sqlite", "in the source"),
        ("validate a.sqlite --annotate b.xlsx", "in the source"),
    ],
)
def test_advice_on_what_a_workbook_cannot_hold(run, examples, line, advice):
    edited(examples.subset("carpo1"), "Metadata", "carpo1", authors="a\ufffe").save("a.sqlite")
    with pytest.raises(PadpyError, match=advice):
        run(line)


def test_both_marked_copies_are_written(run):
    assert run("validate padpy:examples carpo1 -o a.xlsx --annotate b.xlsx").exit_code == 0
    assert all("carpo1" in padpy.load(name) for name in ("a.xlsx", "b.xlsx"))


def test_an_svg_is_well_formed(run, examples):
    edited(examples.subset("carpo1"), "Metadata", "carpo1", species_accepted="Poa\ufffe\x01").save("a.sqlite")
    run("plot carpo1 --db a.sqlite --kind stable_distribution -o a.svg")
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")


def test_the_examples_after_a_download(run, examples, tmp_path, monkeypatch):
    monkeypatch.setenv("PADPY_HOME", str(tmp_path))
    examples.subset("sheep1").save("padrino.sqlite")
    with pytest.raises(PadpyError, match=r"built-in examples.*--db padpy:examples"):
        run("show carpo1")
    assert run("show carpo1 --db padpy:examples").stdout.startswith("carpo1")
    for line in ("convert padrino.sqlite padpy:examples --overwrite", "add padrino.sqlite --db padpy:examples"):
        with pytest.raises(PadpyError, match="cannot be changed"):
            run(line)
    assert run("convert padpy:examples mine.sqlite carpo1").exit_code == 0


@pytest.mark.parametrize("reader", ["ecologist", "demographer"])
def test_a_tutorial_does_not_depend_on_a_download(reader):
    text = (Path(__file__).parents[2] / "docs" / f"tutorial-{reader}.md").read_text("utf-8")
    code = "".join(re.findall(r"^```(?:bash|sh)\n(.*?)^```", text, re.M | re.S))
    lines = [shlex.split(line) for line in re.findall(r"^padpy (?!download|convert|.*--list-traits).*", code, re.M)]
    assert lines
    assert all("--db" in line for line in lines)


@pytest.mark.parametrize("line", ["simulate rain01 --steps", "analyze --steps", "simulate rain01 --replicates"])
def test_a_count_over_its_limit_is_bad_usage(line):
    result = command(*line.split(), 10**20)
    assert (result.returncode, "over the limit" in result.stderr) == (2, True)


def test_a_model_fits_a_terminal(examples, monkeypatch):
    whole = {ipm_id: str(examples.proto(ipm_id)) for ipm_id in examples}
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    for ipm_id in examples:
        fitted = str(padpy.examples().proto(ipm_id))
        assert max(map(len, fitted.splitlines())) <= 60
        # A table of levels repeats their names wherever its columns continue below.
        words = set if examples.proto(ipm_id).levels else list
        assert words(fitted.split()) == words(whole[ipm_id].split())


def test_a_formula_without_spaces_breaks_between_numbers():
    lines = wrapped("  s = " + "+".join(["1.25e-05*size_1"] * 9), 31, "    ", formulas=True).split("\n")
    assert max(map(len, lines)) <= 31
    assert re.findall(r"[\d.]+e-\d+|size_1", "\n".join(lines)) == ["1.25e-05", "size_1"] * 9


COMMANDS = get_command(app).commands


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_the_help_fits_a_terminal(run, name):
    text = run(f"{name} --help").stdout
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"\[\[|\.\.\..?\.\.\.|[a-z,]\.\.\.$", text, re.M)


@pytest.mark.parametrize("name", ["species", "plot", "report"])
def test_the_options_of_analyze_are_taken_by(name):
    own, wanted = ({flag for each in COMMANDS[one].params for flag in each.opts} for one in (name, "analyze"))
    assert wanted - own <= {"--list-traits", "--format", "--methods"}


def test_a_plot_draws_what_a_search_finds(run):
    assert run("plot --search carpobrotus --kind stable_distribution -o a.svg").exit_code == 0
    assert "carpo1" in Path("a.svg").read_text("utf-8")
    with pytest.raises(PadpyError, match="draws one model, not 2"):
        run("plot --search dracocephalum -o a.svg")
