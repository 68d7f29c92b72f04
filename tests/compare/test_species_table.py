"""The species table, in Python and as a command."""

import inspect
import io
import re
from dataclasses import replace

import pandas as pd
import pytest
from helpers import command, plant, stages

import padpy
from padpy.cli.commands.analyze import species
from padpy.compare.request import Request
from padpy.compare.species_table import species_options

LIKE_WITH_LIKE = {"by": "species", "mesh": "converged", "years": True, "newborns": "established", "levels": "mean"}


def test_it_is_analyze_with_the_options_that_compare_like_with_like(examples):
    entries = examples.subset(["lupin1", "bank01", "rain01"])
    table = padpy.species_table(entries, steps=50)
    traits = table.attrs["options"]["traits"]
    assert traits[:5] == ["lambda", "lambda_s", "R0", "generation_time", "life_expectancy"]
    pd.testing.assert_frame_equal(table, padpy.analyze(entries, traits, flags=True, steps=50, **LIKE_WITH_LIKE))
    assert table["lambda_s"].notna().sum() == 1
    assert table.attrs["summary"][1].startswith("Species with a value that is not suspect: λ 3, λ_s 1, R0 3")
    with pytest.raises(padpy.PadpyError, match="Did you mean 'years'"):
        padpy.species_table(entries, year=False)


def test_the_command_has_the_same_defaults():
    defaults = inspect.signature(species).parameters["analysis"].default.keywords()
    assert Request.of(**defaults | {"traits": "R0"}) == Request.of(**species_options({"traits": "R0"}))


def test_notes_are_short_whole_sentences_that_begin_with_what_not_to_use():
    def talkative(ipm):
        raise ValueError("word " * 200)

    models = [
        plant(s="1.2").proto(),
        plant(d="Norm(0, 1)").proto(),
        stages([[0.9995]], [[1e-7]]),
        stages([[0.5]], [[9]]),
    ]
    models = [replace(each, id=f"m{number}") for number, each in enumerate(models)]
    for traits in (None, "all", ["R0", talkative]):
        notes = padpy.species_table(models, traits, mesh="published")["note"]
        assert notes.str.len().max() <= 300
        assert notes.str.fullmatch(r"[A-Z][^|]*[^.]\.").all()
    notes = padpy.species_table(models, ["lambda", "damping_ratio"], mesh="published")["note"]
    assert notes[0] == "No λ or damping ratio: survival lies outside 0 to 1."
    assert notes[1].startswith("Caution for λ")
    assert notes[3].startswith("Do not use λ: λ = 9.5 is above 5, which is implausible. No damping ratio: ")


def test_the_command():
    line = ["species", "lupin1", "carpo1", "--traits", "lambda,R0", "--db", "padpy:examples"]
    result = command(*line, "--levels", "lupin1=central", "--form", "long", "--no-years", "--format", "csv")
    found = pd.read_csv(io.StringIO(result.stdout))
    entries, options = padpy.examples().subset(["lupin1", "carpo1"]), {"levels": {"lupin1": "central"}, "years": False}
    expected = padpy.species_table(entries, "lambda,R0", form="long", **options)
    assert found["value"].tolist() == pytest.approx(expected["value"].tolist())
    assert found["unit"][0] == "per step"
    assert result.stderr.splitlines()[-3:] == expected.attrs["summary"]
    assert re.search(
        r"\n2 species, by their worst verdict: .*\nSpecies with .*\nNone of padpy's errata would change these "
        "values.\n$",
        command(*line).stdout,
    )


def test_a_note_counts_the_traits_that_it_has_no_room_to_name():
    traits = "lambda,generation_time,life_expectancy,longevity,mean_parent_age,lifespan_variance,keyfitz_entropy"
    note = padpy.species_table(stages([[1]], [[0.1]]), traits.replace("mean_parent_age", "R0"))["note"][0]
    assert "No value for 6 traits, including generation time, life expectancy, longevity and R0: " in note
