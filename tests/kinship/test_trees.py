"""Reading trees, and finding species on them."""

import pickle
import sys

import dendropy
import numpy as np
import pandas as pd
import pytest
from trees import random_tree

import padpy

GRASSES = "(((Poa_annua:1,Poa_alpina:1):2,Zea_mays:3):1,(Aster_amellus_var._major:2,'Bellis perennis':2):2);"
NEXUS = """#NEXUS
BEGIN TAXA; DIMENSIONS NTAX = 3; TAXLABELS a b c; END;
BEGIN TREES; TRANSLATE 1 a, 2 b, 3 c; TREE one = [&R] ((1:1,2:1)95:2,3:3):7; END;
"""


@pytest.mark.parametrize("uneven", [False, True])
def test_the_covariance_is_the_shared_length_from_the_last_common_ancestor(uneven):
    text, covariance = random_tree(40, uneven=uneven)
    for size in (40, 12, 3, 2):
        names = list(np.random.default_rng(size).permutation(covariance.index)[:size])
        expected = covariance.loc[names, names]
        pd.testing.assert_frame_equal(padpy.phylogeny(names, text).covariance, expected - expected.min().min())
    assert ("not ultrametric" in repr(padpy.phylogeny(covariance, text))) == uneven


def test_every_source_gives_the_same_tree(tmp_path):
    newick = "[a comment] ((a:1,b:1)95:2,c:3):7;"
    (tmp_path / "tree.txt").write_text(NEXUS, "utf-8-sig")
    (tmp_path / "tree.nex").write_text(newick, "utf-16")
    objects = dendropy.Tree.get(data=newick, schema="newick"), dendropy.TreeList.get(data=NEXUS, schema="nexus")
    for source in (tmp_path / "tree.txt", str(tmp_path / "tree.nex"), NEXUS, *objects):
        tree = pickle.loads(pickle.dumps(padpy.phylogeny(["A", "b", "c"], source)))
        assert tree.covariance.to_numpy().tolist() == [[3, 2, 0], [2, 3, 0], [0, 0, 3]]
    assert objects[0].as_string("newick").strip().endswith("((a:1.0,b:1.0)95:2.0,c:3.0):7.0;")


def test_polytomies_branches_of_no_length_and_unnamed_tips():
    tree = padpy.phylogeny(list("abcd"), "(((a:1,b:1):0,c:1,:1):1,((d:1):1):0);")
    assert tree.covariance.to_numpy().tolist() == [[2, 1, 1, 0], [1, 2, 1, 0], [1, 1, 2, 0], [0, 0, 0, 2]]


def test_a_tree_deeper_than_pythons_recursion():
    count, limit = 1200, sys.getrecursionlimit()
    text = "(" * count + "t0:1" + "".join(f",t{at}:{at}):1" for at in range(1, count + 1)) + ";"
    covariance = padpy.phylogeny(["t0", "t1", f"t{count}"], text).covariance
    assert (covariance.loc["t0", "t1"], sys.getrecursionlimit()) == (count - 1, limit)


def test_species_left_out_are_listed_with_near_misses():
    names = ["poa ANNUA", "Poa_annua", "Bellis_perennis ", "Poa alpna", "Sea mays", "Aster amellus", "Ovis aries"]
    with pytest.warns(padpy.PadpyWarning, match="Left out: Poa alpna, Sea mays, Aster amellus, Ovis aries"):
        tree = padpy.phylogeny(names, GRASSES)
    assert (tree.species, tree.moved) == (["poa ANNUA", "Bellis_perennis"], {})
    assert "Near misses: Poa_alpina." in tree.unmatched["Poa alpna"]
    assert "Near misses: Zea_mays." in tree.unmatched["Sea mays"]
    assert (
        'match="species" (--match species) would join it to Aster_amellus_var._major' in tree.unmatched["Aster amellus"]
    )
    assert tree.unmatched["Ovis aries"] == "No tip has this name."


def test_subspecies_go_to_their_species_and_species_to_their_genus():
    names = ["Zea mays ssp. a", "Zea mays", "Aster amellus", "Poa annua", "Poa trivialis", "Poa sp.", "Bellis minor"]
    tree = padpy.phylogeny(names, GRASSES, match="species")
    assert (list(tree.moved), list(tree.unmatched)) == (["Zea mays ssp. a", "Aster amellus"], names[4:])
    with pytest.warns(padpy.PadpyWarning, match="Moved: Zea mays ssp. a, Aster amellus, Poa trivialis"):
        tree = padpy.phylogeny(names, GRASSES, match="genus")
    assert tree.covariance.to_numpy().tolist() == [
        [4, 2.5, 0, 1, 1, 1, 0],
        [2.5, 4, 0, 1, 1, 1, 0],
        [0, 0, 4, 0, 0, 0, 2],
        [1, 1, 0, 4, 3, 3, 0],
        [1, 1, 0, 3, 4, 3, 0],
        [1, 1, 0, 3, 3, 4, 0],
        [0, 0, 2, 0, 0, 0, 4],
    ]
    assert tree.moved["Poa trivialis"] == "Joined to its genus, at the last ancestor of Poa_annua, Poa_alpina."


def test_a_slip_is_named_even_if_its_genus_takes_it():
    with pytest.warns(padpy.PadpyWarning):
        tree = padpy.phylogeny(["Poa anua", "Zea mais", "Bellis annua"], GRASSES, match="genus")
    assert tree.moved["Poa anua"].endswith("Near misses: Poa_annua.")
    assert tree.moved["Zea mais"].endswith("Near misses: Zea_mays.")


def test_a_shared_epithet_is_no_near_miss():
    with pytest.warns(padpy.PadpyWarning):
        tree = padpy.phylogeny(["a", "b", "Poa sylvestris", "Pinus silvestris"], "((a:1,b:1):1,Pinus_sylvestris:2);")
    assert ["Near misses" in reason for reason in tree.unmatched.values()] == [False, True]


def test_a_genus_that_is_no_clade():
    text = "(((A_a:1,B_a:1):1,(A_b:1,B_b:1):1):1,C_a:3);"
    tree = padpy.phylogeny(["A new", "A b", "B b", "C a"], text, match="genus")
    assert tree.covariance.to_numpy().tolist() == [[3, 1, 1, 0], [1, 3, 2, 0], [1, 2, 3, 0], [0, 0, 0, 3]]
    assert "also leads to 2 other tips" in tree.moved["A new"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no Newick or NEXUS tree in bad.tre"),
        (b"species,height (m)\na,1\n", "no Newick or NEXUS tree in bad.tre"),
        (b"\x89PNG\r\n\x1a\n(\x81", "no Newick or NEXUS tree in bad.tre"),
        (b"((a:1,b:1):1,c:", "no Newick or NEXUS tree in bad.tre"),
        (b"((a:1,b:1):1,c:2)", "ends with ';'"),
        (b"((a x:1,b:1):1,c:2);", "must be in 'quotes'"),
        (NEXUS[:40].encode(), "cut short"),
        (b"#NEXUS\nBEGIN TAXA END;", "cut short"),
        (NEXUS.replace("DIMENSIONS", "[").replace("[&R]", "").encode(), "a comment has no end"),
        (NEXUS.partition("BEGIN TREES")[0].encode(), "no TREES block"),
        (b"((a,b),c);", "no branch lengths"),
        (b"((a:0,b:0):0,c:0);", "no branch lengths"),
        (b"((a:1,b:1),c:2);", "leads to a, b has no length"),
        (b"((a:1,b:-1):1,c:2);", "leads to b has the length -1"),
        (b"((a:1,b:nan):1,c:2);", "leads to b has the length nan"),
        (b"((a:1,A:1):1,c:2);", "repeated in the tree bad.tre: a, A"),
        (NEXUS.replace("2:1", "1:1").encode(), "Tips are repeated in bad.tre: a"),
        (b"(a:1,b:1);(a:1,c:1);", "2 trees"),
        (b"((a:1,x:1):1,y:2);", "too few species on the tree bad.tre: 1 of 3"),
    ],
)
def test_a_bad_tree_is_refused_with_the_cause(content, cause, tmp_path):
    (tmp_path / "bad.tre").write_bytes(content)
    with pytest.raises(padpy.PadpyError, match=cause):
        padpy.phylogeny(list("abc"), tmp_path / "bad.tre")


def test_other_bad_input(tmp_path):
    for arguments, cause in [
        ((list("ab"), tmp_path / "absent.nex"), "absent.nex cannot be read"),
        (("plants.nex",), "The species come first"),
        ((pd.DataFrame({"x": [1, 2]}), GRASSES), "never matched to a tree by position"),
        (([], GRASSES), "too few species"),
    ]:
        with pytest.raises(padpy.PadpyError, match=cause):
            padpy.phylogeny(*arguments)
    with pytest.warns(padpy.PadpyWarning, match="marked as unrooted"):
        padpy.phylogeny(list("abc"), "[&U] (a:1,b:1,c:1);")


def test_the_extra_is_named_if_it_is_missing(monkeypatch):
    table = pd.DataFrame({"y": [1, 2, 4], "family": ["A", "A", "B"]}, list("abc"))
    for module in ("dendropy", "statsmodels.regression.linear_model"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(padpy.PadpyError, match=r"DendroPy.*\[kinship\]"):
        padpy.phylogeny(table, NEXUS)
    with pytest.raises(padpy.PadpyError, match=r"statsmodels.*\[kinship\]"):
        padpy.phylogeny(table).regress(table, "y ~ 1")


def test_the_real_trees(reference, release):
    for path in (reference / "trees").iterdir():
        tree = padpy.phylogeny(release, path)
        assert len(tree.species) + len(tree.unmatched) == 56
        assert "Dracocephalum_austriacum" in tree.species
        wider = padpy.phylogeny(release, path, match="genus")
        assert set(wider.species) == {*tree.species, *wider.moved} > set(tree.species)
        assert np.linalg.eigvalsh(wider.covariance)[0] > 0
