import pickle

import numpy as np
import pytest
from breeders import banked, monocarp, sheep, unstructured
from helpers import edited, plant

import padpy
from padpy import PadpyError

LINEAR = "(f0 + f1 * z_1)"


@pytest.mark.parametrize(
    "written",
    [
        {},
        {"P": "g * q * s", "q": "1 - p"},
        {"P": "(s - p * s) * g"},
        {"P": "s * g - s * g * p"},
        {"P": f"s * plogis(-{LINEAR}) * g"},
        {"P": f"s * g / (1 + exp{LINEAR})"},
        {"P": "s * q * g", "p": "1 - q", "q": "plogis(18 - 6.9 * z_1)"},
        {"P": "stays * g", "F": "seeds * c", "stays": "s * (1 - p)", "seeds": "exp(log(p) + log(b))"},
        {"F": "ifelse(z_1 > 0, p * b, 0) * c"},
        {"P": lambda s, p, g: s * (1 - p) * g, "p": lambda z_1: 1 / (1 + np.exp(18 - 6.9 * z_1))},
        {"p": "0.3"},
        {"F": "s * p * b * c"},
    ],
)
def test_fatal_breeding_is_found_however_it_is_written(written):
    breeding = monocarp(**written).proto().breeding
    assert (breeding.timing, breeding.probability, breeding.basis) == ("fatal", "p", "inferred")


@pytest.mark.parametrize(
    "written",
    [
        {},
        {"F": "lambs * c", "lambs": "p * s / 2"},
        {"F": "p * c / (1 + exp(-s0 - s1 * z_1))"},
        {"F": "(1 - m) * p * c", "P": "g - m * g", "m": "plogis(-s0 - s1 * z_1)"},
    ],
)
def test_survival_is_found_as_a_factor_of_fecundity(written):
    assert sheep(**written).proto().breeding.timing == "after_survival"


@pytest.mark.parametrize(
    "proto",
    [
        plant().proto(),
        monocarp(P="(1 - p / 2) * s * g").proto(),
        monocarp(F="(p + 0.1) * b * c").proto(),
        sheep(P="s * g * d_z", F="p * c * d_z").proto(),
        sheep(P="0.5 * s * g", F="0.5 * p * c").proto(),
        unstructured("s", "f", s=0.5, f=0.5),
        unstructured("s", "f", s=0.75, f=0.25),
        padpy.from_matrices(U=[[0, 0], [0.5, 0.5]], F=[[0, 0.5], [0, 0]]),
    ],
)
def test_a_resemblance_is_not_enough(proto):
    assert (proto.breeding.timing, proto.breeding.basis) == ("independent", "assumed")


def test_levels_draws_and_density_do_not_hide_it():
    model = monocarp(P="(1 - p_yr) * s * g", F="p_yr * b * c / (1 + sum(n_z_t))", p_yr="plogis(a_yr + rain * z_1)")
    proto = model.index("yr", [1, 2]).parameters(a_1=-3, a_2=-4).environment(rain="Norm(1, 0.1)").proto()
    assert proto.breeding.probability == "p_yr"


def test_names_mean_what_they_mean_in_a_build():
    """pi is 3.14…, which is no chance, although both kernels are proportional to it."""
    assert unstructured("0.1 * pi", "0.4 * pi").breeding.basis == "assumed"
    assert unstructured("0.1 * pi", "0.4 * pi", pi=0.6).breeding.timing == "after_survival"


def test_the_proto_shows_it():
    assert "Breeding\n  reproduction is fatal, with the chance p (inferred from the formulas)" in repr(banked())
    stated = sheep().breeding("after_survival", probability="p", litter="single").proto()
    assert "only survivors reproduce, with the chance p; a parent leaves at most one recruit (both stated)" in repr(
        stated
    )
    assert stated == sheep().proto().with_breeding("after_survival", probability="p", litter="single")
    assert pickle.loads(pickle.dumps(stated)).breeding == stated.breeding


def test_a_chance_may_be_a_number():
    assert plant().proto().with_breeding("independent", 0.3).breeding.probability == "0.3"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fatale"], "fatal"),
        (["independent", None, "twins"], "litter"),
        (["fatal"], "probability="),
        (["fatal", "flowering"], "flowering"),
        (["fatal", "g"], "next size"),
        (["fatal", [0.3]], "text"),
        (["fatal", "s *"], "chance of breeding"),
    ],
)
def test_bad_statements(arguments, message):
    with pytest.raises(PadpyError, match=message):
        plant().proto().with_breeding(*arguments)


def test_a_rate_that_only_the_breeding_needs_is_in_use():
    assert plant(p="0.5").breeding("independent", "p").proto().unused == ()


@pytest.mark.parametrize("name", ["tables", "book.xlsx", "store.sqlite"])
def test_the_tables_keep_it(tmp_path, name):
    proto = sheep().breeding("after_survival", "p", "single").proto()
    padpy.Database.from_protos([proto, monocarp().proto()]).save(tmp_path / name)
    database = padpy.load(tmp_path / name)
    assert database.proto("sheep").breeding == proto.breeding
    assert database.proto("monocarp").breeding.basis == "inferred"
    assert "breeding_timing" not in database.proto("sheep").metadata


@pytest.mark.parametrize("column", ["breeding_timing", "breeding_probability", "breeding_litter"])
def test_a_faulty_cell_is_named(column):
    database = padpy.Database.from_protos([sheep().breeding("after_survival", "p").proto()])
    with pytest.raises(PadpyError, match="nonsense") as caught:
        edited(database, "Metadata", "sheep", **{column: "nonsense"}).proto("sheep")
    assert caught.value.place.column == column


def test_seasons_refuse_it_and_their_advice_works():
    proto = sheep().proto()
    with pytest.raises(PadpyError, match="p_wet"):
        padpy.seasons(wet=proto.with_breeding("after_survival", "p"), dry=proto)
    assert padpy.seasons(wet=proto, dry=proto).with_breeding("after_survival", "p_wet").breeding.probability == "p_wet"


@pytest.mark.parametrize(("factor", "timing"), [("p", "fatal"), ("s", "after_survival"), ("b", "independent")])
def test_a_chance_inside_the_elements_of_a_matrix(factor, timing):
    model = padpy.Model().state("stage", bins=2).parameters(s=0.8, p=0.3, b=0.4).vital_rates(seeds=f"3 * {factor}")
    model.kernel("P", "s * (1 - p) * c(0.1, 0, 0.5, 0.9)").kernel("F", "c(0, seeds, 0, 0)", role="fecundity")
    assert model.proto().breeding.timing == timing
