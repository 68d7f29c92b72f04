import pickle

import pandas as pd
import pytest
from helpers import edited

import padpy
from padpy import PadpyError, PadpyWarning
from padpy.database.tables.related_words import RELATED


def found(database, words):
    table = database.search(words)
    return dict(zip(table["ipm_id"], table["matched"], strict=True))


@pytest.mark.parametrize(
    ("table", "cells", "words", "where"),
    [
        ("Metadata", {"remark": "A hurricane struck"}, "HURRICANES", "remark: A hurricane struck"),
        ("Metadata", {"authors": "Vøllestad; Ehrlén"}, "ehrlen vollestad", "authors: Vøllestad; Ehrlén"),
        ("Metadata", {"country": "NOR; SWE"}, "Sweden", "country: NOR; SWE (Norway; Sweden)"),
        ("Metadata", {"ecoregion": "TUN"}, "in the tundra", "ecoregion: TUN (Tundra)"),
        ("Metadata", {"tax_family": "Orchidaceae"}, "orchid", "tax_family: Orchidaceae"),
        ("Metadata", {"habitat": "salt marshes"}, "marsh", "habitat: salt marshes"),
        ("Metadata", {"treatment": "Unburned"}, "fire", "treatment: Unburned"),
        ("Metadata", {"remark": f"{'word ' * 9}a big flood in May 1990"}, "flood", "remark: …a big flood in May…"),
        ("ParameterValues", {"parameter_name": "cumfrost_2"}, "frost", "parameter: cumfrost_2"),
        ("ParameterValues", {"parameter_name": "s_meanPpt"}, "precipitation", "parameter: s_meanPpt"),
        ("VitalRateExpr", {"formula": "p_bolting = 1"}, "bolting", "rate: p_bolting"),
        ("StateVectors", {"expression": "n_dbh"}, "dbh", "state: dbh"),
    ],
)  # fmt: skip
def test_a_word_is_found_with_its_place(examples, table, cells, words, where):
    assert found(edited(examples.subset("carpo1", "sheep1"), table, "carpo1", **cells), words) == {"carpo1": where}


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"remark": "Constraints on grain"}, "rain"),
        ({"remark": "Temperate"}, "temperature"),
        ({"tax_family": "Poaceae"}, "Poa"),
        ({"ecoregion": "TGS"}, "shrub"),
        ({"ecoregion": "TDB"}, "drought"),
        ({"remark": "A fir forest"}, "fires"),
        ({"remark": "Rainfall"}, '"rain"'),
        ({"remark": "A bank, and one seed"}, '"seed bank"'),
    ],
)
def test_what_only_looks_alike_is_not_found(examples, cells, words):
    assert found(edited(examples.subset("sheep1"), "Metadata", "sheep1", **cells), words) == {}


def test_a_genus_is_not_the_start_of_its_family(examples):
    database = edited(examples, "Metadata", "carpo1", tax_genus="Primula")
    assert list(found(edited(database, "Metadata", "draco1", tax_family="Primulaceae"), "Primula")) == ["carpo1"]


def test_related_words_come_last_and_the_result_is_a_subset(examples):
    database = edited(examples.subset("draco1", "carpo1", "sheep1"), "Metadata", "draco1", remark="A dry year")
    table = (database := edited(database, "Metadata", "sheep1", remark="Drought")).search("drought")
    assert table["ipm_id"].tolist() == ["sheep1", "draco1"]
    assert database.subset(table).ids == ["draco1", "sheep1"]


def test_stages_are_searched():
    matrix = padpy.from_matrices([[0, 0], [0.5, 0.2]], [[0, 3], [0, 0]], stages=["Seed bank", "Rosette"])
    assert list(found(padpy.Database.from_protos(matrix), "seedbank rosettes").values()) == [
        "stage: Seed bank; stage: Rosette"
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("Lupinis", "nearest words: 'lupinus'"),
        ("Ovis Finland", "one word fewer, 'finland' finds 1 entry and 'ovis' finds 1 entry"),
        ("Ovis drought", r"also tried words that are related to drought \(dry, rain, precip\)"),
        ("temperature", "No entry has 'temperature'.*With a broader word, 'climate' finds"),
    ],
)
def test_an_empty_result_says_why(examples, words, message):
    with pytest.warns(PadpyWarning, match=message):
        table = examples.search(words)
    assert examples.subset(table).ids == []


@pytest.mark.parametrize("words", ["", ' "" *', None, ["rain"]])
def test_words_are_needed(examples, words):
    with pytest.raises(PadpyError, match="search"):
        examples.search(words)


def test_the_release(release):
    parameters, metadata = release["ParameterValues"], release["Metadata"]
    driven = parameters[parameters.parameter_name.str.contains("rain|precip", case=False, na=False)]
    assert set(driven.ipm_id) | {"aaaa21", "aaaa59", "aaa344", "aaa345"} == set(found(release, "rain"))
    herbs = metadata.organism_type.isin(["herbaceous perennial", "biennial"]) & (metadata.continent == "europe")
    assert set(found(release, "European herbs")) == set(metadata.ipm_id[herbs])
    states = release["StateVariables"]
    assert set(found(release, "seed bank")) >= set(states.ipm_id[states.state_variable == "seedbank"])
    assert "aaaa24" not in found(release, "seed bank")


def test_the_related_words_that_a_message_names_are_found(examples):
    for word, related in RELATED.items():
        for example in filter(None, related.such_as.split(", ")):
            assert "carpo1" in found(edited(examples.subset("carpo1"), "Metadata", "carpo1", remark=example), word)


def test_where_the_words_matched_is_shown_whole(examples):
    table = examples.search("Finland herb")
    whole = "country: FIN (Finland); organism_type: herbaceous perennial"
    assert whole in repr(table) and whole in table.head()._repr_html_()
    assert type(kept := pickle.loads(pickle.dumps(table))) is pd.DataFrame and kept["matched"].tolist() == [whole]


@pytest.mark.parametrize("name", ["Lupinus polyphyllus", "lupinus_polyphylus", "Lupinus"])
def test_a_species_in_place_of_an_id_is_offered_its_entries(examples, name):
    with pytest.raises(PadpyError, match=r"Did you mean lupin1 \(Lupinus polyphyllus\)"):
        examples.proto(name)
