from dataclasses import replace

import numpy as np
import pytest
from helpers import edited, plant, reference_table, stages

import padpy
from padpy.analysis.life_history.traits import TRAITS
from padpy.structure.parts import FrozenMap


@pytest.fixture(scope="module")
def everything(release):
    return padpy.analyze(release, "all", checks=False, jobs=2)


def test_life_history_of_the_release(everything, reference):
    expected = (
        reference_table(reference, "life_history.csv")
        .query("ipm_id != 'aaa311'")
        .set_index(["ipm_id", "level"])
        .drop(columns=["survival_radius", "max_survival"])
    )
    found = everything.set_index(["ipm_id", "level"]).loc[expected.index]
    for trait, values in expected.items():
        assert found[trait][values.notna()].to_numpy() == pytest.approx(
            values.dropna().to_numpy(), rel=1e-6, abs=1e-9
        ), trait


def test_the_release_has_no_unexplained_gap(everything):
    assert everything.attrs["failed"] == []
    assert everything["ipm_id"].nunique() == 280
    assert everything["lambda"].notna().all()
    for trait in TRAITS:
        assert not np.isinf(everything[trait]).any()
        assert everything.loc[everything[trait].isna(), "note"].str.contains(trait).all()
    assert everything["life_expectancy"].min() >= 1 - 1e-9
    assert everything["lifespan_variance"].min() >= 0


def test_capping_survival(release):
    free, capped = (padpy.analyze(release.subset("aaa341"), cap_survival=cap).iloc[0] for cap in (None, 0.98))
    assert np.isnan(free["life_expectancy"])
    assert "cap_survival" in free["note"]
    assert 1 < capped["life_expectancy"] <= 50


@pytest.mark.parametrize(
    ("s", "f", "empty", "given", "reason"),
    [
        (1.01, 1, "life_expectancy", "lambda", "never die"),
        (0.5, 0, "generation_time", "R0", "no reproduction"),
        (0.5, 0.5, "generation_time", "R0", "λ is 1"),
    ],
)
def test_gaps_have_reasons(s, f, empty, given, reason):
    table = padpy.analyze(stages([[s]], [[f]]))
    assert table[empty].isna().all()
    assert table[given].notna().all()
    assert reason in table["note"][0]
    assert table.attrs["failed"] == []


def test_suspect_rows_say_so():
    protos = [stages([[0.5]], [[9]]), plant(s="1.2").proto(), plant(d="Norm(0, 1)").proto(), plant().proto()]
    notes = padpy.analyze(protos, "lambda")["note"]
    assert ["above 5" in notes[0], "survival is above 1" in notes[1], "'d' puts 50%" in notes[2], notes[3]] == [
        True,
        True,
        True,
        "",
    ]


def test_one_failure_does_not_stop_the_rest(examples):
    table = padpy.analyze(
        edited(examples, "IpmKernels", "draco1", formula="P = s *").subset(stochastic=False), "lambda"
    )
    assert table.attrs["failed"] == ["draco1"]
    assert "IpmKernels, row 2" in table["note"][0]
    assert table["lambda"][1:].notna().all()


def test_mixed_sources_own_traits_and_metadata(examples):
    table = padpy.analyze(
        [examples.subset("lupin1"), plant().proto()],
        ["lambda", {"nodes": lambda ipm: len(ipm.matrix)}],
        metadata="country",
    )
    assert list(table.columns) == ["ipm_id", "species", "level", "country", "lambda", "nodes", "note"]
    assert table[["level", "nodes"]].to_numpy().tolist() == [["southern", 200], ["central", 200], ["", 40]]
    with pytest.raises(padpy.PadpyError, match="Did you mean 'longevity'"):
        padpy.analyze(examples, ["longevitty"])


def test_years():
    proto = replace(stages([[0.5]], [[1.5]]), metadata=FrozenMap({"periodicity": 2.0}))
    row = padpy.analyze(proto, years=True).iloc[0]
    assert row[["lambda", "R0", "life_expectancy", "lifespan_variance"]].tolist() == pytest.approx([2**0.5, 3, 4, 8])
    assert "a step is 2 years" in padpy.analyze(proto)["note"][0]
    assert "step is unknown" in padpy.analyze(replace(proto, metadata=FrozenMap()), years=True)["note"][0]


def test_stochastic_and_crowded_entries(examples):
    rainy, crowded = padpy.analyze(examples.subset(["rain01", "crowd1"]), "lambda", steps=200, seed=5).to_dict(
        "records"
    )
    assert rainy["lambda"] == pytest.approx(np.exp(padpy.simulate(examples.proto("rain01"), 200, seed=5).log_lambda_s))
    assert "standard error" in rainy["note"]
    assert crowded["lambda"] == pytest.approx(
        padpy.build(examples.proto("crowd1").with_parameters(crowding=0), population=9).lambda_
    )
    assert "when rare" in crowded["note"]
