import inspect
import pickle
from dataclasses import replace

import pandas as pd
import pytest
from helpers import plant
from typer.testing import CliRunner

import padpy
from padpy.cli import app

# For each option: a value that is not the default, and the words that must then appear.
SHAPING = {
    "traits": ({"size": lambda ipm: 1.0, "T": "generation_time"}, "size (by a function of our own) and generation"),
    "cap_survival": (0.95, "capped at 0.95"),
    "years": (True, "are in years"),
    "steps": (77, "77 steps"),
    "seed": (5, "seed 5"),
    "checks": (True, "with its default thresholds.\n"),
    "thresholds": ({"max_years": 30}, "max_years = 30"),
    "levels": ("mean", "the mean kernel"),
    "level": ("wet", "the level wet for plant"),
    "newborns": ("smallest", "the smallest size"),
    "eviction": ("truncated_distributions", "'truncated_distributions'"),
    "by": ("species", "the median over"),
    "mesh": ("converged", "Meshes were refined"),
    "errata": (True, "needed a correction"),
}
WITHOUT_EFFECT_ON_NUMBERS = {"models", "metadata", "flags", "form", "jobs", "executor", "progress"}
OF_PERTURBATION = {
    "to": ("vital_rates", "each vital rate"),
    "of": ("R0", "elasticity of the net reproductive rate"),
    "compensation": ("stasis", "keep their size"),
    "moment": ("sd", "Only the standard deviation"),
    **{name: SHAPING[name] for name in ("level", "steps", "seed", "checks", "errata")},
}
SITES = plant(10).index("site", ["dry", "wet"]).proto()


def test_no_option_is_ignored():
    assert set(inspect.signature(padpy.analyze).parameters) == SHAPING.keys() | WITHOUT_EFFECT_ON_NUMBERS
    assert set(inspect.signature(padpy.elasticity).parameters) - {"model", "options"} <= OF_PERTURBATION.keys()


@pytest.mark.parametrize(
    ("function", "usual", "options"),
    [(padpy.analyze, {"traits": "lambda"}, SHAPING), (padpy.elasticity, {"to": "parameters"}, OF_PERTURBATION)],
)
def test_each_option_changes_the_paragraph(function, usual, options):
    usual = usual | {"checks": False, "steps": 20}
    before = padpy.methods(function([SITES], **usual))
    for name, (value, words) in options.items():
        assert words not in before
        assert words in padpy.methods(function([SITES], **usual | {name: value}))


@pytest.fixture(scope="module")
def two(examples):
    return examples.subset("carpo1", "draco1")


@pytest.mark.parametrize("options", [{}, {"form": "long"}, {"by": "species"}, {"by": "species", "form": "long"}, None])
def test_only_what_the_table_still_holds_is_cited(two, options):
    table = padpy.elasticity(two, checks=False) if options is None else padpy.analyze(two, checks=False, **options)
    whole = padpy.methods(table)
    assert "2 population models of 2 species, from 2 publications" in whole
    assert f"padpy's examples (content hash {two.provenance.content_hash[:16]})" in whole
    assert f"padpy {padpy.__version__}" in whole
    assert whole.split("\n\n")[2:-1] == two.cite()[:-1]
    kept = pickle.loads(pickle.dumps(table[table["species"].str.startswith("Carpo")].set_index("species")))
    assert [name in padpy.methods(kept) for name in ("Bogdan", "Merow", "Levin, S. C., Evers")] == [True, False, True]


def test_only_the_traits_that_are_left_are_named(two):
    long = padpy.analyze(two, ["lambda", "R0"], checks=False, form="long")
    assert "computed the net reproductive rate (R0)." in padpy.methods(long[long["trait"] == "R0"])


def test_changes_are_named_with_both_hashes(two):
    changed = two.with_changes(pd.DataFrame([{"ipm_id": "draco1", "row": "g_sd", "old": 0.884998, "new": 0.9}]))
    table = padpy.analyze(changed, "lambda", checks=False)
    for words in (
        "we changed the entry draco1 (Dracocephalum austriacum)",
        *(each.provenance.content_hash[:16] for each in (two, changed)),
    ):
        assert words in padpy.methods(table)
    assert "we changed" not in padpy.methods(table[table["ipm_id"] == "carpo1"])


@pytest.mark.parametrize("function", [padpy.analyze, padpy.elasticity])
def test_errata(release, function):
    entry = release.subset("aaa340")
    corrected = padpy.methods(function(entry, errata=True, checks=False))
    assert (
        "corrected the entry aaa340 (Ligustrum obtusifolium) with padpy's errata, which are model-labelled" in corrected
    )
    assert "we changed" not in corrected
    assert f"(content hash {release.provenance.content_hash[:16]})" in corrected
    assert "did not apply padpy's errata to the entry aaa340" in padpy.methods(function(entry, checks=False))


def test_a_model_from_python_claims_no_database():
    text = padpy.methods(padpy.analyze(SITES, "lambda", checks=False))
    assert "No version of the data is recorded for plant" in text
    assert "PADRINO" not in text


def test_a_lost_record_is_refused(two, tmp_path):
    table = padpy.analyze(two, "lambda", checks=False)
    table.to_csv(tmp_path / "table.csv")
    for cause, lost in [
        ("no record", pd.read_csv(tmp_path / "table.csv")),
        ("no record", pd.concat([table, padpy.analyze(two, "lambda", checks=False, cap_survival=0.5)])),
        ("lost its column", table[["lambda"]]),
        ("does not know 'mine'", table.assign(ipm_id="mine")),
        ("no rows", table[:0]),
    ]:
        with pytest.raises(padpy.PadpyError, match=cause):
            padpy.methods(lost)


@pytest.mark.parametrize("command", ["analyze", "species --mesh published", "perturb"])
def test_the_commands(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = f"{command} carpo1 draco1 --no-checks --seed 3 --db padpy:examples -o table.csv --methods".split()
    assert CliRunner().invoke(app, [*line, "methods.txt"], catch_exceptions=False).exit_code == 0
    assert all(words in (tmp_path / "methods.txt").read_text("utf-8") for words in ("seed 3", "Bogdan"))
    with pytest.raises(padpy.PadpyError, match="Choose another name"):
        CliRunner().invoke(app, [*line, "table.csv"], catch_exceptions=False)


RAINY = plant(10, f="exp(c + rain)").index("site", ["dry", "wet"]).environment(rain="Norm(0, 0.1)").proto()
OF_SIMULATION = {
    "steps": (33, "33 time steps"),
    "seed": (5, "seed 5"),
    "burn_in": (7, "burn-in of 7 steps"),
    "level": ("wet", "Every step was at the level wet"),
    "weights": ({"dry": 3, "wet": 1}, "0.75 for dry and 0.25 for wet"),
    "transitions": ([[0.9, 0.1], [0.4, 0.6]], "after wet, 0.4 for dry and 0.6 for wet"),
    "sequence": (["dry", "wet"] * 10, "the sequence dry, wet, dry"),
    "environment": (lambda t: {"rain": t / 100}, "the values of rain for each step"),
    "autocorrelation": (0.3, "autocorrelation of 0.3. We drew rain anew in each step, with an autocorrelation of 0.3"),
    "initial": (40, "40 individuals, spread evenly"),
    "sizes": ([1, 2, 2], "3 individuals (3 in z). [Say which sizes"),
    "replicates": (3, "3 runs"),
    "demographic": (True, "whole individuals"),
}


def test_each_option_of_a_simulation_changes_the_paragraph():
    idle = {"proto", "keep_distribution", "jobs", "executor", "progress"}
    assert set(inspect.signature(padpy.simulate).parameters) == OF_SIMULATION.keys() | idle
    usual = {"steps": 20, "seed": 1}
    before = padpy.methods(padpy.simulate(RAINY, **usual))
    for name, (value, words) in OF_SIMULATION.items():
        assert words not in before
        assert words in padpy.methods(pickle.loads(pickle.dumps(padpy.simulate(RAINY, **usual | {name: value}))))


def test_the_perturbation_of_one_model(examples):
    run, crowded = padpy.simulate(RAINY, 30, seed=4), examples.proto("crowd1").with_domain(bins=10)
    fixed = padpy.build(RAINY, "wet", environment={"rain": 0.25})
    for result, *phrases in [
        (
            padpy.elasticity(SITES, level="wet"),
            "plant at the level wet",
            "elasticity of the asymptotic",
            "whole kernel",
        ),
        (padpy.sensitivity(fixed, "vital_rates", compensation="stasis"), "rain = 0.25", "keep their size"),
        (padpy.elasticity(fixed, "parameters", of="R0").nlargest(2), "(R0)", "each parameter"),
        (padpy.elasticity(fixed.with_survival_cap(0.9)), "capped at 0.9"),
        (padpy.elasticity(run, "subkernels", moment="sd")["P"], "30 time steps with seed 4", "standard deviation"),
        (padpy.elasticity(padpy.build(crowded, population=25)), "a density of 25 individuals"),
        (padpy.elasticity(found := padpy.equilibrium(crowded)), f"equilibrium ({found.size:.6g} individuals)"),
    ]:
        text = padpy.methods(pickle.loads(pickle.dumps(result)))
        assert [words for words in phrases if words not in text] == []


def test_an_ltre_names_what_was_changed(examples):
    entry = examples.proto("draco1")
    text = padpy.methods(padpy.ltre(entry, entry.with_parameters(g_sd=0.9), "kernel", method="exact"), examples)
    assert "In draco1 we set the parameter g_sd to 0.9 (in model 2 only)." in text
    assert all(words in text for words in ("straight line", "Merow", examples.provenance.content_hash[:16]))
    coarse = examples.proto("lupin1").with_domain(bins=20)
    text = padpy.methods(padpy.random_ltre(coarse), examples)
    assert "among the levels southern and central of lupin1 (Lupinus polyphyllus)" in text
    assert "20 bins, midpoint." in text
    assert "No version of the data is recorded for lupin1" in padpy.methods(padpy.random_ltre(coarse))


def test_a_part_of_a_result_or_a_foreign_database_is_refused(examples):
    result = padpy.ltre(SITES, levels=("dry", "wet"))
    with pytest.raises(padpy.PadpyError, match="no record"):
        padpy.methods(result.contributions)
    with pytest.raises(padpy.PadpyError, match="no entry 'plant'"):
        padpy.methods(result, examples)


@pytest.mark.parametrize(
    ("line", "phrases"),
    [
        (
            "simulate bank01 --steps 9 --seed 3 --replicates 2 --initial bank=50 --threshold 5 --states size",
            ["2 runs of 9 time steps with seed 3", "(50 in bank)", "fewer than 5 individuals in size"],
        ),
        ("ltre draco1 draco5 --to subkernels", ["each subkernel", "halfway", "Merow"]),
        ("perturb draco1 --set g_sd=0.9", ["sensitivity and elasticity", "the parameter g_sd to 0.9."]),
        ("perturb rain01 --of log_lambda_s --steps 20 --seed 3", ["20 time steps with seed 3", "burn-in of 2 steps"]),
    ],
)
def test_the_commands_on_single_models(line, phrases, tmp_path, examples):
    arguments = [*line.split(), "--db", "padpy:examples", "--methods", str(tmp_path / "methods.txt")]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    text = (tmp_path / "methods.txt").read_text("utf-8")
    assert [words for words in (*phrases, examples.provenance.content_hash[:16]) if words not in text] == []


def test_the_errata_of_a_simulated_entry(release):
    for database, words in [(release, "did not apply"), (release.subset("aaa340").with_errata(), "We corrected")]:
        text = padpy.methods(padpy.simulate(database.proto("aaa340"), 2), database)
        assert words in text
        assert "we set" not in text


def test_a_subset_is_said_to_be_one_whatever_was_made_of_it(examples, tmp_path):
    def says_so(database, rows=slice(None)):
        return "Give the filters" in padpy.methods(padpy.analyze(database, "lambda", checks=False)[rows])

    whole = padpy.Database.from_protos([examples.proto("carpo1"), examples.proto("draco1")])
    part = whole.subset("draco1")
    part.save(tmp_path / "part.sqlite")
    changes = pd.DataFrame([{"ipm_id": "draco1", "row": "g_sd", "old": 0.884998, "new": 0.9}])
    made = [
        part,
        (part + padpy.Database.from_protos(SITES)).with_changes(changes),
        padpy.load(tmp_path / "part.sqlite"),
    ]
    assert all(map(says_so, made)) and says_so(whole, slice(1))
    assert not says_so(whole) and not says_so(whole.subset(whole.ids))


def test_the_databases_are_named_and_local_folders_are_not(release):
    cells = {"database": "COMPADRE 6", "authors": "Ash", "periodicity": 2}
    matrices = padpy.Database.from_protos(padpy.from_matrices([[0.5]], [[0.6]], **cells))
    options = {"traits": "elasticity_survival", "mesh": "published", "checks": False}
    text = padpy.methods(padpy.species_table(release.subset("aaa340") + matrices, **options))
    phrases = ["came from PADRINO [", "and COMPADRE 6.", "the local copy release", "each population counted once"]
    assert [each for each in [*phrases, "elasticity of λ to survival refer to"] if each not in text] == []
    assert release.provenance.source not in text
    assert "came from COMPADRE 6." in padpy.methods(padpy.species_table(matrices, **options))


def test_analyses_on_a_tree():
    table = pd.DataFrame({"x": [0, 1, 0, 2, None], "y": [1, 2, 4, 7, 3]}, list("abcde"))
    tree = padpy.phylogeny(table, "((a:1,b:1):1,(c:1,d:1):1,e:2);")
    text = padpy.methods(tree.regress(table, "y ~ x"))
    assert all(words in text for words in ("fitted y ~ x", "estimated Pagel's λ", "4 of 5 species", "the given tree."))
    assert "Brownian motion" in padpy.methods(tree.regress(table, "y ~ x", model="brownian"))
    assert "signal in x (4 species) and y (5 species)" in padpy.methods(tree.signal(table, ["x", "y"]))


@pytest.mark.parametrize("options", [{"levels": "mean", "traits": "lambda"}, {"traits": "lambda_s"}])
def test_levels_that_were_left_out_are_named(options):
    model = padpy.Model("a", species_accepted="Poa_annua").state("n").index("yr", [1, 2, 3]).kernel("P", "0.5")
    proto = model.kernel("F", "f_yr").parameters(f_1=0.2, f_2=0.4, f_3=0.9).proto()
    for published, left_out in [(0.7, False), (2, True)]:
        table = padpy.analyze(replace(proto, targets={"lambda_1": published}), steps=20, **options)
        text = padpy.methods(table)
        assert ("missed their published λ" in text, "This left out 1 of a (Poa annua)." in text) == (left_out,) * 2


def test_sentences_appear_only_where_they_hold(examples):
    def text(ipm_id, traits="lambda", **options):
        return padpy.methods(padpy.species_table(examples.subset(ipm_id), traits, mesh="published", **options))

    assert "the level central for lupin1 (Lupinus polyphyllus)." in text("lupin1", levels={"lupin1": "central"})
    for words, with_them in {
        "seed bank": text("lupin1", "life_expectancy"),
        "median over a model's levels": text("lupin1", levels="each"),
        "at a population of 0": text("crowd1"),
    }.items():
        assert words in with_them and words not in text("lupin1")
    along_a_run = padpy.methods(padpy.elasticity([SITES], of="log_lambda_s", steps=20, checks=False))
    assert "drawn anew" in along_a_run and "separately" not in along_a_run


def test_a_notebook_shows_the_paragraph_as_text():
    text = padpy.methods(padpy.analyze(SITES, "lambda", checks=False))
    assert isinstance(text, str) and repr(text).startswith("We analysed") and "\n\nReferences\n\n" in repr(text)


@pytest.mark.parametrize(
    ("remark", "simulated"),
    [("Simulated data; Dry site", True), ("Mean values; simulation", True), ("Seeds simulated with beads", False)],
)
def test_simulated_data_are_mentioned_and_lower_no_verdict(remark, simulated):
    field = replace(SITES, id="field", metadata={"species_accepted": "Poa_annua"})
    model = replace(field, id="model", metadata={**field.metadata, "remark": remark})
    for models, by in [([model], None), ([model], "species"), ([model, field], "species")]:
        table = padpy.analyze(models, "lambda", by=by, flags=True, checks=False)
        assert (table["verdict"][0], "may be simulated" in table["note"][0]) == ("ok", simulated)
        assert ("model (Poa annua) are simulated" in padpy.methods(table)) == simulated
    assert ("are simulated" in padpy.methods(padpy.elasticity(model, level="wet"))) == simulated


@pytest.mark.parametrize(
    ("flag", "words"), [("", "left out of the figure"), ("--mark-suspect", "marked in the figure")]
)
def test_a_figure_says_what_became_of_suspect_values(flag, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = f"plot carpo1 draco1 --kind traits --traits lambda {flag} --db padpy:examples -o a.svg --methods m.txt"
    assert CliRunner().invoke(app, line.split(), catch_exceptions=False).exit_code == 0
    assert words in (tmp_path / "m.txt").read_text("utf-8")
