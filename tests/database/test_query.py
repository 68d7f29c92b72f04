import pytest
from helpers import edited

import padpy
from padpy import PadpyError, tables
from padpy.database.query import parse_condition


def check_subsets(database):
    kernels, values = tables.IpmKernels.c, tables.ParameterValues.c
    for conditions, fields, expected in [
        ([["carpo1", "draco1"]], {}, "draco1 carpo1"),
        ([], {"species": "ovis ARIES"}, "sheep1"),
        ([], {"country": ["ISR", "FIN"]}, "carpo1 lupin1"),
        ([], {"pub_year": (2015, 2016)}, "sheep1"),
        ([], {"pub_year": range(2016, 2017)}, "sheep1"),
        ([], {"pub_year": (2018, None)}, "carpo1"),
        ([], {"pub_year": None, "stochastic": False}, "bank01 crowd1"),
        ([], {"simple": False}, "sheep1 bank01"),
        ([], {"has_par_sets": True}, "lupin1"),
        ([], {"density_dependent": True}, "crowd1"),
        ([], {"n_states": 2, "kernel": "stay"}, "bank01"),
        ([], {"pub_year": 2014, "one_per_species": True}, "draco1"),
        ([], {"remark": "x' OR '1'='1"}, ""),
        ([kernels.model_family == "DD"], {}, "bank01"),
        ([(values.parameter_name == "g_sd") & (values.parameter_value > 3)], {}, "griffB"),
        ([(tables.StateVectors.c.n_bins == 200) & (tables.Metadata.c.country == "FIN")], {}, "lupin1"),
        ([parse_condition("kingdom!=plantae")], {}, "griffA griffB sheep1 bank01 rain01 crowd1"),
        ([parse_condition("pub_year>2016"), parse_condition("country=ISR|FIN")], {}, "carpo1 lupin1"),
    ]:
        subset = database.subset(*conditions, **fields)
        assert subset.ids == expected.split()
        assert set(subset["VitalRateExpr"]["ipm_id"]) == set(subset.ids)


def test_subsets_of_files(examples):
    check_subsets(examples)


def test_subsets_of_stores(examples, store):
    examples.save(store)
    check_subsets(padpy.load(store))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda db: db.subset(kingdon="x"), "Did you mean 'kingdom'"),
        (lambda db: db.subset(["carpo2"]), "Did you mean 'carpo1'"),
        (lambda db: db.subset("draco1").proto("carpo1"), "no entry"),
        (lambda db: db.subset(pub_year="late"), "must be a number"),
        (lambda db: db["Metdata"], "Did you mean 'Metadata'"),
        (lambda db: db + db.subset("carpo1"), "more than once: carpo1"),
    ],
)
def test_mistakes(examples, action, message):
    with pytest.raises(PadpyError, match=message):
        action(examples)


def test_combining(examples):
    both = examples.subset("sheep1") + examples.subset("carpo1")
    assert [both.proto(each) for each in both.ids] == [examples.proto("sheep1"), examples.proto("carpo1")]


def test_derived_properties_agree_with_the_models(release):
    for row in release.summary().itertuples():
        proto = release.proto(row.ipm_id)
        assert (row.stochastic, row.density_dependent, row.has_par_sets) == (
            proto.stochastic,
            proto.density_dependent,
            bool(proto.levels),
        )
    assert len(release.subset(stochastic=False)) == 275
    assert len(release.cite()) == 40 + 1


def test_citations(examples):
    merow, padrino = examples.subset(["draco1", "draco5"]).cite()
    assert merow.startswith("Merow, C.")
    assert examples.provenance.content_hash[:16] in padrino
    record = edited(examples, "Metadata", "draco1", journal="R&D {100%}").subset("draco1").cite("bibtex")[0]
    assert r"journal = {R\&D \{100\%\}}" in record
    assert "title = {{Advancing population ecology with integral projection models: a practical guide}}" in record
