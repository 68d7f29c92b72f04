"""Tables in a terminal."""

import os
import re
import subprocess
import sys

import pytest
from helpers import command
from rich.cells import cell_len

from padpy.cli.text_table import fitted_table, whole_table

TRAITS = ["lambda", "R0", "generation_time", "mean_parent_age", "life_expectancy", "lifespan_variance", "damping_ratio"]
NAMES = ["ipm_id", "species", "level", *TRAITS, "verdict", "flags", "note"]
NOTES = " | ".join(f"Note {n} " + "is long " * 20 for n in range(12))
ROWS = [
    ["a1", "Dracocephalum_austriacum_var_longum", "a_very_long_site_2004", *[1.23456789] * 7, "suspect", "x;y", NOTES],
    ["a2", "羊" * 20, "a_very_long_site_2005", 1234567.8, None, *[-1.2345e-120] * 5, "ok", "", ""],
]


@pytest.mark.parametrize("width", [40, 60, 80, 120, 200])
def test_every_line_fits_and_what_is_left_out_is_named(width):
    lines = fitted_table(NAMES, ROWS, width).splitlines()
    assert max(map(cell_len, lines)) <= width
    assert "suspect" in next(line for line in lines if line.startswith("a1"))
    shown = len(next(line for line in lines if line.startswith("─")).split())
    left_out = " ".join(lines).partition("Left out: ")[2].partition(".")[0].split(", ")
    assert shown + len(set(left_out) & set(NAMES)) == len(NAMES)


def test_few_digits_and_levels_that_stay_apart():
    text = fitted_table(NAMES, ROWS, 80)
    assert all(part in text for part in (" 1.235 ", " 1234568", "2004", "2005", "--format=csv"))


def test_a_file_gets_everything():
    assert all(part in whole_table(NAMES, ROWS) for part in (*NAMES, "1.234568", ROWS[0][1], "[12] Note 11"))


def test_a_last_column_of_prose_is_wrapped():
    text = fitted_table(["trait", "definition"], [["R0", "word " * 40]], 60)
    assert (text.count("word"), "…" in text) == (40, False)


@pytest.mark.parametrize("perturbed", ["name", "parameter"])
def test_results_outlast_the_words_beside_them(perturbed):
    names = ["ipm_id", "species", "level", perturbed, "process", "sensitivity", "elasticity", "verdict", "note"]
    row = ["a1", "Dracocephalum_austriacum", "northern", "establishment in emerge", "fecundity", 1.5, 0.25, "ok", "Why"]
    assert all(part in fitted_table(names, [row], 80) for part in ("northern", "establish", "1.500", "0.2500"))


def in_a_terminal(*arguments):
    termios = pytest.importorskip("termios", reason="needs a pseudo-terminal")
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 70))
    environment = {name: value for name, value in os.environ.items() if name != "COLUMNS"}
    subprocess.run([sys.executable, "-m", "padpy", *arguments], stdout=terminal, env=environment, check=True)
    lines = os.read(screen, 10_000).decode().splitlines()
    os.close(screen)
    os.close(terminal)
    return lines


def test_a_command_fits_its_terminal():
    assert 60 < max(map(len, in_a_terminal("list", "draco1"))) <= 70


def test_a_terminal_shows_the_verdict_unasked_and_a_pipe_does_not():
    assert "caution" in next(line for line in in_a_terminal("analyze", "bank01") if line.startswith("bank01"))
    assert "verdict" not in command("analyze", "bank01").stdout


def test_a_terminal_marks_each_doubtful_cell():
    lines = in_a_terminal("species", "lupin1", "--traits", "lambda,R0", "--threshold", "max_R0=2")
    assert re.search(r" 1\.\d+\? +[\d.]+! ", next(line for line in lines if line.startswith("Lupinus")))
    assert "Marks: ! suspect (do not use); ? caution (may matter, see the note)." in lines
    assert max(map(len, lines)) <= 70


def test_counts_make_room_for_the_names_of_species():
    names = ["species", "lambda", "R0", "n_publications", "n_entries", "n_rows", "n_left_out", "verdict", "flags"]
    row = ["Ivesia_lycopodioides_var_scandularis", 1.11, 2.5, 1, 2, 3, 0, "caution", "eviction-loss;seed-cohort"]
    text = fitted_table(names, [row], 80)
    assert all(part in text for part in (row[0], "1.110", "2.500", "publ.", "n_left_out, flags."))


def test_a_level_is_cut_after_the_species_and_costs_no_result():
    names = ["ipm_id", "species", "level", "lambda", "R0", "life_expectancy", "verdict", "note"]
    row = ["plant1", "Trifolium_badium_var_longum", "1400_current_dry", 0.84, 1.5e-11, 13.25, "caution", "a | b | c"]
    text = fitted_table(names, [row], 80)
    assert all(part in text for part in ("1400_current_dry", "13.25", "Cut short: species."))
