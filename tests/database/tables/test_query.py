import subprocess
import sys

import pytest
from helpers import edited

import padpy
from padpy import PadpyError, tables
from padpy.database.tables.query import parse_condition


def check_subsets(database):
    kernels, values = tables.IpmKernels.c, tables.ParameterValues.c
    for conditions, fields, expected in [
        ([["carpo1", "draco1"]], {}, "draco1 carpo1"),
        (["carpo1", "draco1"], {}, "draco1 carpo1"),
        ([["carpo1", "draco1"], ["carpo1", "sheep1"]], {}, "carpo1"),
        ([database["Metadata"].country == "ISR"], {}, "carpo1"),
        ([database["Metadata"].sort_values("ipm_id").query("pub_year >= 2018")], {}, "carpo1"),
        ([database["IpmKernels"].model_family == "DD"], {}, "bank01"),
        ([database.summary().set_index("ipm_id").density_dependent], {}, "crowd1"),
        ([database.summary().has_par_sets.to_numpy()], {}, "lupin1"),
        ([database.summary().query("kingdom == 'Animalia'")], {}, "sheep1"),
        ([], {"species": [*(f"Genus s{n}" for n in range(150_000)), "Ovis aries"]}, "sheep1"),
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
        (lambda db: db.subset([True, False]), "mask's 2 rows are not the 10 entries"),
        (lambda db: db.subset(db["Metadata"].head(3).pub_year > 0), "not from one of this database's whole tables"),
        (lambda db: db.subset(one_per_species="False"), "must be True or False"),
        (lambda db: db.save("a.sqlite", overwrite="False"), "must be True or False"),
        (lambda db: db.subset(3), "subset takes ids"),
        (lambda db: db.subset([db.proto("carpo1")]), "not ProtoIPM"),
        (lambda db: db.subset(tables.Metadata), "no condition"),
        (lambda db: db.proto(["carpo1"]), "one entry's id"),
        (lambda db: db["carpo1"], "use proto"),
        (lambda db: db[db["Metadata"].pub_year > 0], "use subset"),
        (lambda db: db.combine("a.xlsx"), "takes Databases"),
        (lambda db: db.save(3), "path or a database URL"),
        (lambda db: padpy.Database.from_protos("carpo1"), "A model is needed"),
        (lambda db: padpy.template("a.xlsx", "carpo1"), "A model is needed"),
        (lambda db: padpy.template(db), "name of a file"),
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
    assert len(release.cite()) == 40 + 2


def test_citations(examples):
    merow, _, padrino = examples.subset(["draco1", "draco5"]).cite()
    assert merow.startswith("Merow, C.")
    assert examples.provenance.content_hash[:16] in padrino
    record = edited(examples, "Metadata", "draco1", journal="R&D {100%}").subset("draco1").cite("bibtex")[0]
    assert r"journal = {R\&D \{100\%\}}" in record
    assert "title = {{Advancing population ecology with integral projection models: a practical guide}}" in record


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"species": ["Ovis aries", "Lupinus polyphylus"]}, "species 'Lupinus polyphylus'.*: 'Lupinus_polyphyllus'"),
        ({"species": "Ovis"}, "Similar values: 'Ovis_aries'"),
        ({"organism_type": "herb"}, r"Similar values: 'herbaceous perennial'\."),
        ({"country": "Finland"}, r"Similar values: 'FIN' \(Finland\)\."),
        ({"pub_year": 2030}, "Similar values: 2021"),
        ({"kingdom": "xyz"}, "The values that exist: 'Animalia', 'Plantae'"),
    ],
)
def test_a_value_that_no_entry_has(examples, fields, message):
    with pytest.warns(padpy.PadpyWarning, match=message):
        examples.subset(**fields)


@pytest.mark.filterwarnings("error")
def test_values_that_exist_do_not_warn(examples):
    database = edited(examples, "Metadata", "carpo1", journal="Birds, Bees")
    assert database.subset(parse_condition("journal=birds, bees")).ids == ["carpo1"]
    assert database.subset(parse_condition("country=ISR|FIN"), kingdom="Animalia").ids == []


def test_a_mask_follows_its_own_table(examples):
    pair = edited(examples.subset("carpo1", "lupin1"), "StateVectors", "carpo1", n_bins=7)
    pair._tables["StateVectors"].rows.reverse()
    assert pair.subset(pair["StateVectors"].n_bins == 7).ids == ["carpo1"]


def test_fields_need_no_sql():
    script = "import sys, padpy; padpy.examples().subset(stochastic=False); print('sqlalchemy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_a_column_of_ones_own_is_a_field(tmp_path):
    matrices = [
        padpy.from_matrices([[0.5]], id=name, Composite=kind) for name, kind in (("a", "Mean"), ("b", "Pooled"))
    ]
    padpy.Database.from_protos(matrices).save(tmp_path / "own.sqlite")
    for database in (padpy.Database.from_protos(matrices), padpy.load(tmp_path / "own.sqlite")):
        assert database.subset(Composite="mean").ids == ["a"]
        with pytest.raises(padpy.PadpyError, match="Did you mean 'Composite'"):
            database.subset(Composit="Mean")


def test_joined_subsets_of_one_source_keep_its_provenance(examples):
    joined = examples.subset("carpo1") + examples.subset("bank01")
    assert joined.provenance == examples.provenance
    first, second = (padpy.Database.from_protos(examples.proto(each)) for each in ("carpo1", "bank01"))
    assert (first + second).provenance.content_hash not in {each.provenance.content_hash for each in (first, second)}
