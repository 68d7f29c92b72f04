"""The matrices that ``padpy kernels`` writes, read back without padpy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import padpy
from padpy import PadpyError


def read(place, name, **options):
    if place.endswith(".xlsx"):
        return pd.read_excel(place, name, **options)
    return pd.read_csv(Path(place, f"{name}.csv"), **options)


def growth(matrix):
    return np.abs(np.linalg.eigvals(matrix.to_numpy(float))).max()


def coarse(proto):
    return proto.with_domain(bins=8)


def lagged():
    model = padpy.Model("lagged").state("z", 0, 1, bins=4)
    model.kernel("P", "plogis(z_1 - z_0) * Norm(z_1, 0.3) * d_z", role="survival")
    return model.kernel("F", "z_1 * Norm(0.2, 0.3) * d_z", role="fecundity").proto()


@pytest.mark.parametrize(
    ("ipm_id", "place"),
    [("lupin1", "out"), ("bank01", "out"), ("sheep1", "out"), ("lupin1", "out.xlsx"), ("lagged", "out")],
)
def test_the_files_give_lambda_and_the_kernels_add_up(run, examples, ipm_id, place):
    proto = lagged() if ipm_id == "lagged" else coarse(examples.proto(ipm_id))
    padpy.Database.from_protos(proto).save("a.zip")
    run(f"kernels {ipm_id} --db a.zip -o {place}")
    contents, mesh = read(place, "kernels", keep_default_na=False), read(place, "mesh")
    assert list(contents["level"].unique()) == (proto.levels or [""])
    for level, tables in contents.groupby("level"):
        whole, *parts = (read(place, name, index_col=0) for name in tables["table"])
        assert list(whole.index) == list(whole.columns) == list(mesh["node"])
        assert growth(whole) == pytest.approx(padpy.build(proto, level or None).lambda_, rel=1e-9)
        summed = sum(part.reindex_like(whole).fillna(0) for part in parts)
        np.testing.assert_allclose(summed, whole, rtol=1e-12)


def test_the_mesh(run):
    padpy.Database.from_protos(lagged()).save("a.zip")
    run("kernels lagged --db a.zip -o out")
    assert read("out", "mesh").iloc[6].tolist() == ["z 7", "z", 0.375, 0.625, 0.25]


def test_a_matrix_keeps_its_stages(run):
    proto = padpy.from_matrices([[0, 0], [0.5, 0]], [[0, 8], [0, 0]], stages=["=1+1", "adult, large"])
    padpy.Database.from_protos(proto).save("a.zip")
    run(f"kernels {proto.id} --db a.zip -o out")
    matrix = read("out", "K", index_col=0)
    assert (list(matrix), matrix.to_numpy().tolist()) == (["1: =1+1", "2: adult, large"], [[0, 8], [0.5, 0]])
    assert read("out", "mesh")["stage"].tolist() == ["'=1+1", "adult, large"]


def test_kernels_whose_names_clash_keep_their_own_files(run):
    model = padpy.Model("clash").state("z", 0, 1, bins=2).kernel("k", "0.5 * d_z", role="survival")
    padpy.Database.from_protos(model.kernel("mesh", "d_z", role="fecundity").proto()).save("a.zip")
    run("kernels clash --db a.zip -o out")
    assert [read("out", name).iloc[0, 1] for name in read("out", "kernels")["table"]] == [0.75, 0.25, 0.5]


def test_the_environment_and_density_must_be_fixed(run, examples):
    for ipm_id, advice in (("rain01", "--set"), ("crowd1", "--population")):
        with pytest.raises(PadpyError, match=advice):
            run(f"kernels {ipm_id} -o out")
    run("kernels crowd1 -o out --population 50")
    expected = padpy.build(examples.proto("crowd1"), population=50).lambda_
    assert growth(read("out", "K", index_col=0)) == pytest.approx(expected)


def test_only_an_earlier_result_is_replaced(run):
    run("kernels lupin1 -o out")
    Path("out/notes.csv").write_text("mine")
    run("kernels carpo1 -o out")
    assert {path.stem for path in Path("out").iterdir()} == {"kernels", "mesh", "K", "P", "F", "notes"}
    Path("out/kernels.csv").write_text("mine")
    with pytest.raises(PadpyError, match="did not write"):
        run("kernels carpo1 -o out")
    assert Path("out/kernels.csv").read_text() == "mine"


@pytest.mark.parametrize("source", ["tables", "book.xlsx", "a.sqlite", "a.zip"])
def test_the_source_is_never_written_to(run, examples, source):
    examples.subset("carpo1").save(source)
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    with pytest.raises(PadpyError, match="database"):
        run(f"kernels carpo1 --db {source} -o {source}")
    assert before == {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_one_csv_file_is_refused(run):
    with pytest.raises(PadpyError, match=r"folder or an \.xlsx"):
        run("kernels carpo1 -o k.csv")


@pytest.fixture
def with_vectors(run):
    """λ is survival plus fecundity: x[1] + x[2] * b[2]."""
    model = padpy.Model("v").state("n").parameters(b=[1, 2])
    model.kernel("P", "x[1] * b[1]", role="survival").kernel("F", "x[2] * b[2]", role="fecundity")
    proto = model.environment(x="MVN(mu, sigma)", mu=[0.5, 1], sigma=[[1e-4, 0], [0, 1e-4]]).proto()
    padpy.Database.from_protos(proto).save("a.zip")
    return proto


def test_set_takes_vectors(run, with_vectors):
    with pytest.raises(PadpyError, match=r"x \(a vector of 2 values\).*--set x=VALUE,VALUE"):
        run("kernels v --db a.zip -o out")
    run("kernels v --db a.zip -o out --set x=0.25,3 --set b=1,4")
    assert read("out", "kernels")["lambda"][0] == 12.25
    assert "12.25" in run("simulate v --db a.zip --steps 1 --set x=0.25,3 --set b=1,4").stdout


@pytest.mark.parametrize("line", ["kernels v -o out --set x=1,1", "simulate v"])
@pytest.mark.parametrize("setting", ["x=1", "x=1,2,3", "b=1", "mu=1,2,3"])
def test_a_vector_of_the_wrong_length_is_the_callers_slip(run, with_vectors, line, setting):
    with pytest.raises(PadpyError, match="takes 2 values, not [13]") as caught:
        run(f"{line} --db a.zip --set {setting}")
    assert type(caught.value) is PadpyError


def test_a_wrong_length_in_python(with_vectors):
    for slip in (
        lambda: padpy.build(with_vectors, environment={"x": 1}),
        lambda: padpy.build(with_vectors, environment={"x": [1, 2, 3]}),
        lambda: padpy.simulate(with_vectors, 1, environment={"x": [1]}),
        lambda: with_vectors.with_parameters(x=1),
    ):
        with pytest.raises(PadpyError, match="'x' takes 2 values") as caught:
            slip()
        assert type(caught.value) is PadpyError
