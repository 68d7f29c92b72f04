import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import command
from trees import evolved, random_tree

import padpy
from padpy import plot


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def places(ax):
    return {
        each.get_label(): np.ma.compress_rows(np.ma.asarray(each.get_offsets())).tolist() for each in ax.collections
    }


def test_each_value_stands_level_with_its_tip():
    table = pd.DataFrame(
        {
            "x": [4, 1, np.nan, 2, 9],
            "y": [1, 10, 100, np.nan, 5],
            "form": ["tree", "herb", "herb", "tree", "herb"],
            "verdict": [*["ok"] * 4, "suspect"],
        },
        list("dacbe"),
    )
    tree = padpy.phylogeny(table, "((a:1,b:1,c:1):1,(d:1.5,e:1.5):0.5);")
    branches, x, y = plot.phylogeny(tree, table, ["x", "y"], color="form")
    assert [label.get_text() for label in branches.get_yticklabels()] == list("abcd")
    assert {tuple(line.ravel()) for line in branches.collections[0].get_segments()} == {
        *((1, height, 2, height) for height in range(3)), (1, 0, 1, 2), (0, 1, 1, 1), (0, 3, 2, 3), (0, 1, 0, 3),
    }  # fmt: skip
    assert (places(x)["tree"], places(x)["herb"], places(y)["herb"]) == (
        [[4, 3], [2, 1]],
        [[1, 0]],
        [[10, 0], [100, 2]],
    )
    assert x.get_ylim() == branches.get_ylim()
    assert (x.get_xscale(), y.get_xscale()) == ("linear", "log")
    assert "Each trait: 3 of 5 species; left out: 1 without a value, 1 suspect" in x.figure.get_supxlabel()
    assert places(plot.phylogeny(tree, table, "x", suspect="mark")[1])["suspect"] == [[9, 3]]


def test_the_pca_draws_the_phylogenetic_scores():
    text, covariance = random_tree(20)
    table = evolved(covariance, ["a", "b", "c"]).assign(verdict=["suspect", *["ok"] * 19])
    tree = padpy.phylogeny(table.index[:-1], text)
    found = plot.principal_components(table, ["a", "b", "c"], tree=tree)
    ax = plot.pca(table, ["a", "b", "c"], tree=tree, suspect="mark")
    assert np.asarray(ax.collections[0].get_offsets()) == pytest.approx(found.scores.to_numpy()[:, :2])
    assert list(found.scores.index) == list(table.index[1:-1])
    assert "19 of 20 species; left out: 1 not on the tree" in ax.figure.get_supxlabel()
    with pytest.raises(padpy.PadpyError, match="result of padpy.phylogeny"):
        plot.pca(table, ["a", "b"], tree=text)


def test_the_command_draws_traits_beside_a_tree(tmp_path):
    (tmp_path / "tree.tre").write_text("(Carpobrotus_edulis:1,Lupinus_polyphyllus:1);")
    options = ["--kind", "phylogeny", "--tree", tmp_path / "tree.tre", "--match", "genus", "-o", tmp_path / "tree.svg"]
    result = command("plot", "carpo1", "lupin1", *options)
    assert result.returncode == 0, result.stderr
    assert "Moved: Carpobrotus_spp" in result.stderr
    assert "Carpobrotus spp" in (tmp_path / "tree.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"traits": [["a", "b"]]}, "a list of the names of columns"),
        ({"color": ["a"]}, "given by its name"),
        ({"color": pd.DataFrame({"a": [1, 2]})}, "given by its name"),
        ({"log": ["c"]}, "no chosen trait 'c'"),
    ],
)
def test_columns_that_are_not_named_rightly(options, cause):
    text, covariance = random_tree(6)
    table = evolved(covariance, ["a", "b"])
    with pytest.raises(padpy.PadpyError, match=cause):
        plot.pca(table, **{"traits": ["a", "b"], "tree": padpy.phylogeny(table, text)} | options)


def test_a_table_as_the_colour_of_models(examples):
    with pytest.raises(padpy.PadpyError, match="given by its name"):
        plot.triangle(examples.subset("carpo1"), color=pd.DataFrame({"a": [1, 2]}))
