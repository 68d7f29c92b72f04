import numpy as np
import pytest
from breeders import banked, monocarp, seasonal, sheep, unstructured
from helpers import plant
from scipy.optimize import brentq

import padpy
from padpy import UndefinedError

FIRST = ["reproduction_probability", "age_at_first_reproduction"]
MATURITY = ["maturity_probability", "age_at_maturity", "size_at_maturity"]
SPREAD = ["lifetime_recruits_variance", "demographic_variance", "extinction_probability"]


def traits(model, names, **options):
    history = padpy.life_history(model, **options)
    return [getattr(history, name) for name in names]


@pytest.mark.parametrize(
    "model",
    [monocarp(), monocarp().breeding("fatal", "p"), monocarp(P="s * g / (1 + exp(f0 + f1 * z_1))").breeding("fatal")],
)
def test_the_monocarp(model):
    expected = [0.07279768554, 3.991669197, 0.0735659183, 3.985773352, 2.886733645]
    expected += [102.7801889, 7.531666112, 0.9877822953]
    assert traits(model.proto(), FIRST + MATURITY + SPREAD) == pytest.approx(expected, rel=1e-7)


def test_the_monocarp_from_other_starts():
    ipm = padpy.build(monocarp().proto())
    names = ["lifetime_recruits_variance", "maturity_probability", "extinction_probability"]
    assert traits(ipm, names, newborns=np.eye(250)[125]) == pytest.approx([220.3942795, 0.1638667409, 0.972911456])
    assert traits(ipm, names[2:], newborns=ipm.stable_distribution) == pytest.approx([0.9720848135], rel=1e-7)


@pytest.mark.parametrize("probability", [None, "p", "s * p"])
def test_the_sheep(probability):
    proto = sheep().breeding("after_survival", probability, "single").proto()
    expected = [0.3210196079, 3.038098599, 7.440803738, 0.2135730214, 0.928866892]
    assert traits(proto, FIRST + SPREAD) == pytest.approx(expected, rel=1e-7)


def test_a_thistle_of_the_release(release):
    assert traits(release.proto("aaa326"), FIRST) == pytest.approx([0.4708, 1.763], rel=3e-4)


@pytest.mark.parametrize("stated", [None, "p", "s * p"])
def test_one_that_must_survive_to_flower(stated):
    s, p, m = 0.8, 0.3, 2.5
    proto = unstructured("s * (1 - p)", "s * p * m", s=s, p=p, m=m)
    proto = proto.with_breeding("fatal", stated) if stated else proto
    flowers = s * p / (1 - s * (1 - p))
    gone = brentq(lambda q: 1 - flowers + flowers * np.exp(m * (q - 1)) - q, 0, 0.999)
    expected = [flowers, 1 / (1 - s * (1 - p)), flowers * (m + m**2) - (flowers * m) ** 2, gone]
    assert traits(proto, [*MATURITY[:2], *SPREAD[::2]]) == pytest.approx(expected)


def test_a_matrix():
    s, f = 0.6, 0.7
    proto = padpy.from_matrices(U=[[s]], F=[[f / 2]], C=[[f / 2]])
    gone = brentq(lambda q: (1 - s + s * q) * np.exp(f * (q - 1)) - q, 0, 0.999)
    assert traits(proto, SPREAD) == pytest.approx([f / (1 - s) + f**2 * s / (1 - s) ** 2, s * (1 - s) + f, gone])
    assert traits(proto, MATURITY[:2]) == traits(proto, FIRST)
    with pytest.raises(UndefinedError, match="no size"):
        traits(proto, MATURITY)


def test_a_chance_for_each_stage():
    proto = padpy.from_matrices(U=[[0, 0], [0.5, 0.6]], F=[[0, 3], [0, 0]])
    for chance in ("c(0, 0.25)", "0.25"):
        assert traits(proto.with_breeding("fatal", chance), MATURITY[:2]) == pytest.approx([0.5 * 0.25 / 0.4, 3.5])
    biennial = padpy.from_matrices(U=[[0, 0], [0.5, 0]], F=[[0, 3], [0, 0]]).with_breeding("fatal")
    assert traits(biennial, MATURITY[:2]) == pytest.approx([0.5, 2])


@pytest.mark.parametrize(("f", "gone"), [(0.4, 1), (0.5, 1), (0.5001, 0.25 * 0.4999 / 0.25 / 0.5001)])
def test_extinction_near_a_growth_of_one(f, gone):
    proto = unstructured("0.5", f"{f}").with_breeding("independent", litter="single")
    assert traits(proto, SPREAD[2:]) == pytest.approx([gone], abs=2e-8)


def test_seasons_are_lived_through_in_turn():
    whole_year = unstructured("s * 0.9 * (1 - p)", "s * p * 6", s=0.5, p=0.4)
    names = FIRST + MATURITY[:2] + SPREAD
    assert traits(seasonal(), names) == pytest.approx(traits(whole_year, names))
    # A Poisson litter of which each survives the winter with one chance is a Poisson litter.
    later = padpy.seasons(summer=unstructured("0.9 * (1 - p)", "p * 6", p=0.4), winter=unstructured("0.5", "0"))
    assert traits(later, names) == pytest.approx(traits(unstructured("0.45 * (1 - p)", "p * 3", p=0.4), names))


def test_each_state_breeds_in_its_own_way():
    model = padpy.Model().state("a").state("b").parameters(p=0.2, q=0.5)
    model.kernel("P1", "0.5 * (1 - p)", "a", "b").kernel("F1", "p * 3", "a", "a", role="fecundity")
    model.kernel("P2", "0.8 * (1 - q)", "b", "b").kernel("F2", "q * 4", "b", "a", role="fecundity")
    for proto in (model.proto(), model.proto().with_breeding("fatal", "q")):
        assert "b: reproduction is fatal, with the chance q" in repr(proto)
        assert traits(proto, MATURITY[:1]) == pytest.approx([0.2 + 0.4 * 0.5 / 0.6])


def test_a_parameter_that_only_the_breeding_uses():
    ipm = padpy.build(unstructured("0.5", "1", p=0.2).with_breeding("independent", "p"))
    assert traits(ipm.with_parameters(p=0.5), MATURITY[:1]) == pytest.approx([0.5 / 0.75])


def test_a_changed_parameter_and_a_mean_kernel():
    model = padpy.Model().state("n").index("yr", [1, 2]).parameters(p_1=0.2, p_2=0.6)
    proto = model.kernel("P", "0.5 * (1 - p_yr)").kernel("F", "3 * p_yr", role="fecundity").proto()
    assert traits(padpy.build(proto, 1).with_parameters(p_1=0.4), MATURITY[:1]) == pytest.approx([0.4 / 0.7])
    assert padpy.analyze(proto, MATURITY[:1], levels="mean").maturity_probability[0] == pytest.approx(0.4 / 0.7)


@pytest.mark.parametrize(
    ("proto", "reason"),
    [
        (monocarp().breeding("fatal", litter="single").proto(), "a litter has a mean of up to"),
        (monocarp().breeding("fatal", "s").proto(), "more survive than do not breed"),
        (monocarp().breeding("fatal", "b").proto(), "outside 0 to 1"),
        (plant().breeding("independent", "z_1 > 4").proto(), "no chance to breed"),
        (padpy.from_matrices(U=[[0, 0], [1.2, 0.5]], F=[[0, 3], [0, 0]]), "survival reaches 1.2"),
    ],
)
def test_what_no_individual_can_do_has_no_value(proto, reason):
    for name in SPREAD:
        with pytest.raises(UndefinedError, match=reason):
            traits(proto, [name])


def test_a_caution_names_the_traits_that_rest_on_an_assumption():
    def cautions(proto):
        row = padpy.analyze(proto, ["lambda", FIRST[0], MATURITY[0]], flags=True, checks=False).iloc[0]
        found = [each.partition(":")[0] for each in row.note.split(" | ") if "with_breeding" in each]
        assert bool(found) == ("breeding-assumed" in row["flags"])
        return found

    assert cautions(plant().proto()) == ["caution (reproduction_probability)", "caution (maturity_probability)"]
    with pytest.warns(padpy.PadpyWarning, match="In extinction_probability, litter size is assumed to be Poisson"):
        traits(banked(), SPREAD[2:])
    assert cautions(banked()) == ["caution (reproduction_probability)"]
    assert cautions(plant().breeding("independent").proto()) == ["caution (maturity_probability)"]
    assert cautions(banked().with_breeding("fatal", "p")) == []
    table = padpy.analyze(plant().proto(), flags=True)
    assert "breeding" not in table["flags"][0] and not set(MATURITY + SPREAD) & set(table)


def test_mature_life_expectancy_follows_the_breeding():
    def mature(proto):
        return traits(proto, ["mature_life_expectancy"])[0]

    assert mature(monocarp().proto()) == mature(seasonal()) == 1
    assert mature(unstructured("0.6", "0.3")) == pytest.approx(1 / 0.4)
    # One that breeds has survived that step.
    assert mature(unstructured("s", "s * 0.5", s=0.6)) == pytest.approx(1 + 1 / 0.4)
    year = padpy.seasons(summer=unstructured("0.9", "2"), winter=unstructured("0.5", "0"))
    assert mature(year) == pytest.approx(1 / (1 - 0.45))


def test_mature_life_expectancy_of_a_matrix_as_in_rage():
    """Rage starts a cohort where newborns first enter a stage that reproduces."""
    survival = np.array([[0.1, 0, 0, 0], [0.4, 0.3, 0.1, 0], [0.1, 0.3, 0.4, 0.1], [0, 0.1, 0.3, 0.8]])
    proto = padpy.from_matrices(survival, np.outer([1, 0, 0, 0], [0, 0, 0.5, 2]))
    entered = np.linalg.inv(np.eye(4) - survival * [1, 1, 0, 0])[2:, 0]
    expected = np.linalg.inv(np.eye(4) - survival).sum(axis=0)[2:] @ entered / entered.sum()
    assert traits(proto.with_breeding("independent", 1), ["mature_life_expectancy"]) == pytest.approx([expected])
    row = padpy.analyze(proto, "mature_life_expectancy", flags=True).iloc[0]
    assert row["flags"] == "breeding-assumed"


def test_mature_life_expectancy_of_the_sheep():
    ipm = padpy.build(sheep().breeding("after_survival", "p").proto())
    survival, rates = ipm.kernels["P"], ipm.vital_rates
    first = rates["p"] * np.linalg.solve(np.eye(100) - survival * (1 - rates["p"]), padpy.life_history(ipm).newborns)
    later = np.linalg.inv(np.eye(100) - survival).sum(axis=0) @ survival @ first / (rates["s"] @ first)
    assert traits(ipm, ["mature_life_expectancy"]) == pytest.approx([1 + later], rel=1e-6)


def test_first_reproduction_in_a_dense_matrix_of_many_stages():
    survival, fecundity = np.random.default_rng(0).random((2, 50, 50)) / 40
    history = padpy.life_history(padpy.from_matrices(survival, fecundity))
    none = np.exp(-fecundity.sum(axis=0))
    waiting = np.linalg.inv(np.eye(50) - survival * none)
    ever = (1 - none) @ waiting
    assert history.age_at_first_reproduction == pytest.approx(
        ever @ waiting @ history.newborns / (ever @ history.newborns)
    )
