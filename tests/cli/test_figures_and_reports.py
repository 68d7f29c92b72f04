"""The options of plots, reports and the species table are also flags of their commands."""

import inspect
import io
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from helpers import edited, plant
from typer.main import get_command

import padpy
from padpy.cli import app
from padpy.cli.commands.plot import Kind

EXAMPLES = "--db padpy:examples"


def test_each_option_of_a_plot_or_report_is_a_flag():
    commands = get_command(app).commands
    plots = [getattr(padpy.plot, name) for name in ("bars", *Kind) if hasattr(padpy.plot, name)]
    for command, functions in (("plot", plots), ("report", [padpy.report])):
        parameters = [each for function in functions for each in inspect.signature(function).parameters.values()]
        options = {each.name for each in parameters if each.kind == each.KEYWORD_ONLY}
        # --mark-suspect and --scheduler stand for the first two. A command always overwrites and shows progress.
        options -= {"suspect", "executor", "overwrite", "progress"}
        assert options <= {each.name for each in commands[command].params}


def drawn(run, line):
    plt.close("all")
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(f"plot {line} -o a.svg")
    assert not [each for each in caught if "makes no use" in str(each.message)]
    return Path("a.svg").read_text("utf-8")


@pytest.mark.parametrize("kind", ["elasticity", "parameters", "trajectory --steps 5", "ltre plant plant"])
def test_no_caption_reaches_plots_of_one_model(run, kind):
    padpy.Database.from_protos(plant(20, s="1.2 + 0 * (a + b)").proto()).save("db")
    assert "uspect" in drawn(run, f"--db db --kind {kind}")
    assert "uspect" not in drawn(run, f"--db db --kind {kind} --no-caption")


def test_options_reach_the_plot_that_takes_them(run, examples):
    sites = examples.subset("carpo1")
    edited(sites, "Metadata", "carpo1", lat=32.0, lon=35.0).save("db")
    spans = []
    for flag in ("", "--no-zoom"):
        drawn(run, f"--db db --kind locations {flag}")
        spans.append(plt.gca().get_xlim()[1] - plt.gca().get_xlim()[0])
    assert spans[0] < 150 < spans[1]
    assert "Mine" in drawn(run, "--db db --kind parameters --most 2 --title Mine")
    assert len(plt.gca().patches) == 2
    with pytest.warns(padpy.PadpyWarning, match="makes no use of --no-zoom"):
        run("plot --db db --kind life_table --no-zoom -o a.svg")


def test_species_can_count_lives_from_birth(run, examples):
    line = f"species bank01 {EXAMPLES} --traits life_expectancy --mesh published --no-checks --format csv"
    found = [
        pd.read_csv(io.StringIO(run(line + flag).stdout))["life_expectancy"][0] for flag in ("", " --newborns all")
    ]
    assert found[0] != pytest.approx(found[1])
    assert found[1] == pytest.approx(padpy.life_history(examples.proto("bank01")).life_expectancy)


@pytest.mark.parametrize(("ids", "command"), [("draco1", "analyze"), ("draco1 draco5", "species")])
def test_the_methods_of_a_report_are_those_of_its_first_table(run, ids, command):
    options = f"{ids} {EXAMPLES} --traits lambda,R0 --mesh published --no-checks"
    run(f"report {options} --most-models 0 -o report.md --methods report.txt")
    run(f"{command} {options} --methods table.txt")
    assert Path("report.txt").read_text("utf-8") == Path("table.txt").read_text("utf-8")


@pytest.mark.parametrize(("name", "levels"), [("lupin1", "mean"), ("lupin1:central", {"lupin1": "central"})])
def test_a_plot_of_the_species_table(run, examples, name, levels):
    traits = ["generation_time", "life_expectancy"]
    run(f"plot {name} --kind traits --traits {','.join(traits)} --species-table --no-checks -o a.svg {EXAMPLES}")
    table = padpy.species_table(examples.subset("lupin1"), traits, levels=levels, checks=False)
    assert plt.gcf().axes[0].collections[0].get_offsets().tolist() == table[traits].to_numpy().tolist()
    plt.close("all")
