"""The verdict on the mesh: from values, so that no spelling of a step and no chance agreement escapes it."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import Z, plant, plant_kernels, radius
from scipy.special import expit
from scipy.stats import norm
from stepped_models import SPELLINGS, TRAITS, Stepped

import padpy
from padpy.analysis.life_history.traits import choose_traits
from padpy.checks.checked_model import Case
from padpy.checks.mesh.limits import extrapolated
from padpy.checks.review import Options, review
from padpy.checks.thresholds import Thresholds
from padpy.dynamics.plans import Step


def judged(model, traits="lambda", **options):
    return padpy.analyze(model, traits, flags=True, **options).iloc[0]


def reviewed(proto, traits=TRAITS):
    return review(proto, Case(proto, [Step("", {})], choose_traits(traits)), Options(Thresholds()))


def doubts(found):
    """Every code and verdict of each trait."""
    findings = [each for each in (*found.of_description, *found.of_numbers) if each.verdict != "ok"]
    return {name: {(each.code, each.verdict) for each in findings if each.touches(name)} for name in found.case.traits}


def shrub(upper, bins, **rates):
    rates = {"s": "plogis(-1 + 0.35 * z_1)", "g": "Norm(1.2 + 0.75 * z_1, 0.6)"} | rates
    return padpy.Model().state("z", 0, upper, bins).kernel("P", "s * g").kernel("F", "b * c").vital_rates(rates)


def test_an_edge_that_two_meshes_cut_alike():
    proto = shrub(10, 50, b="exp(-1 + 0.25 * z_1)", c="Unif(0.4, 2.245)").eviction("truncated_distributions").proto()
    row = judged(proto)
    assert (row["lambda"], row["verdict"]) == (pytest.approx(1.0258, abs=1e-4), "suspect")
    assert "lambda goes from 1.0258 to 1.041" in row["note"]
    assert "a rate jumps at z = 0.4, 2.245" in row["note"]
    assert judged(proto, mesh="converged")["lambda"] == pytest.approx(1.04145, rel=1e-3)


@pytest.mark.parametrize(
    "seeds",
    [
        lambda z_1: 2.5 * (z_1 > 2.63),
        lambda z_1, z_2: 2.5 * (z_1 > 2.63) + 0 * z_2,
        lambda z_1, n_z_t: 2.5 * (z_1 > 2.63) / (1 + n_z_t),
        "ifelse(z_1 > 2.63, 2.5, 0)",
        "1.25 * (1 + sign(z_1 - 2.63))",
        "2.5 * pmin(1, pmax(0, 1e9 * (z_1 - 2.63)))",
        "2.5 * plogis(500 * (z_1 - 2.63))",
    ],
)
def test_a_step_is_found_however_it_is_written(seeds):
    row = judged(shrub(13, 130, b=seeds, c="Norm(1.5, 0.45)").proto(), None)
    assert (row["verdict"], row["flags"]) == ("suspect", "mesh-dependence")
    assert " at z = 2.63" in row["note"]


def test_a_step_on_the_edge_of_a_bin_is_no_fault():
    assert judged(shrub(13, 130, b="2.5 * (z_1 > 2.6)", c="Norm(1.5, 0.45)").proto(), None)["verdict"] == "ok"


@pytest.mark.parametrize("seed", range(16))
def test_no_value_that_is_ok_is_further_from_the_exact_one_than_a_caution(seed):
    model = Stepped.random(seed)
    exact, found = model.exact(), reviewed(model.proto(SPELLINGS[seed % 3]))
    sizes = {name: size for each in found.of_numbers for name, size in each.inexact.items()}
    for name, value in found.case.measured.values.items():
        error, limit = abs(value / exact[name] - 1), 0.002 if name == "lambda" else 0.01
        if name in sizes:
            assert limit / 2 < error < 1.1 * sizes[name].error
            assert sizes[name].limit == pytest.approx(exact[name], rel=max(error / 4, limit / 2))
        else:
            assert error <= limit


@pytest.mark.parametrize("seed", range(100, 110))
def test_formulas_and_python_functions_get_the_same_verdict(seed):
    first, *others = (doubts(reviewed(Stepped.random(seed).proto(spelling))) for spelling in SPELLINGS)
    assert others == [first, first]


@pytest.mark.parametrize("mesh", ["published", "converged"])
def test_a_trait_does_not_depend_on_which_others_are_asked_for(mesh):
    proto = shrub(13, 25, b="0.9 * (z_1 > 3.1)", c="Expo(1.5)").proto()
    case = Case(proto, [Step("", {})], choose_traits(None))
    options = Options(Thresholds(), converge=mesh == "converged")
    together, values = doubts(review(proto, case, options)), judged(proto, None, mesh=mesh)
    for name in case.traits:
        assert doubts(review(proto, case.variant(proto, [name]), options)) == {name: together[name]}
        assert judged(proto, name, mesh=mesh)[name] == values[name]


def test_recruits_that_every_mesh_misses():
    proto = plant(d="Norm(1.4, 0.002)").proto()
    row = judged(proto)
    assert (row["verdict"], "the bins are too wide" in row["note"]) == ("suspect", True)
    # All are born at 1.4, and are somewhere on the mesh a step later.
    survival, born = plant_kernels()[0], expit(-0.8 + 0.7) * norm.pdf(Z, 1 + 0.75 * 1.4, 0.7) * 0.2
    net = np.exp(-1.5 + 0.3 * 1.4) + np.exp(-1.5 + 0.3 * Z) @ np.linalg.solve(np.eye(40) - survival, born)
    assert judged(proto, "R0", mesh="converged")["R0"] == pytest.approx(net, rel=0.01)


def test_sizes_that_are_counts_have_no_finer_mesh():
    model = padpy.Model().state("z", 0.5, 50.5, 50).kernel("P", "0.6 * Pois(5 + 0.7 * z_1)")
    proto = model.kernel("F", "0.1 * z_1 * Pois(8)").proto()
    published, converged = judged(proto), judged(proto, mesh="converged")
    assert (published["verdict"], converged["verdict"]) == ("ok", "caution")
    assert converged["lambda"] == published["lambda"]
    assert "at the published nodes alone" in converged["note"]


@pytest.mark.parametrize("order", [1, 2])
def test_extrapolation_finds_the_order(order):
    limit, uncertainty = extrapolated([3.5 + 0.4 / 2 ** (order * halvings) for halvings in range(3)])
    assert (limit, uncertainty <= 0.0101) == (pytest.approx(3.5), True)
    limit, uncertainty = extrapolated([3.5 + 0.4 / 2 ** (order * halvings) for halvings in range(2)])
    assert abs(limit - 3.5) <= uncertainty + 1e-12


def summed():
    return plant(f="40 * exp(c + 0.3 * z_1) / sum(1 + 0 * z_1)").proto()


def test_a_sum_over_the_nodes_has_a_finding_of_its_own():
    survival, fecundity = plant_kernels()
    net = radius(fecundity @ np.linalg.inv(np.eye(40) - survival))
    for mesh in ("published", "converged"):
        row = judged(summed(), ["R0", "life_expectancy"], mesh=mesh)
        assert (row["R0"], row["flags"]) == (pytest.approx(net), "sum-over-nodes")
        assert row["note"].startswith("suspect (R0): 'f' has a sum() over the size bins")
        assert f"R0 goes from {net:.4g} to {net / 2:.4g}" in row["note"]
    assert judged(summed(), "life_expectancy")["verdict"] == judged(summed(), checks=False)["verdict"] == "ok"
    assert judged(summed(), "R0", thresholds={"mesh_trait": 0.6})["verdict"] == "caution"


def test_such_a_sum_is_the_authors_own_if_the_entry_meets_its_target():
    growth = radius(sum(plant_kernels()))
    met, missed = (judged(replace(summed(), targets={"lambda": each}), None) for each in (growth, growth + 0.1))
    assert (met["verdict"], met["flags"]) == ("caution", "sum-over-nodes")
    assert "suspect (lambda, R0" in missed["note"]


@pytest.mark.parametrize(
    "recruits",
    ["c / sum(c * d_z)", "c / (sum(c) * d_z)", "c / mean(c) / 13", "c * sum(b) / sum(b + 0 * z_1) / 1.845"],
)
def test_a_sum_that_stands_for_an_integral_is_refined(recruits):
    model = Stepped(13, 50, {"uniform recruits": (0.4, 2.245)}, -1, 0.6)
    proto = shrub(13, 50, b="exp(-1 + 0.25 * z_1)", c="(z_2 > 0.4) * (z_2 < 2.245)").proto()
    row = judged(proto.with_kernels(F=f"b * {recruits}"), "R0", mesh="converged")
    assert (row["R0"], "sum-over-nodes" in row["flags"]) == (pytest.approx(model.exact()["R0"], rel=0.01), False)


def test_a_fault_between_the_nodes_is_named_under_bin_to_bin():
    with pytest.raises(padpy.PadpyError, match="'s' is NaN for z_1 from 0.1 to 0.1"):
        padpy.build(plant(rule="bin_to_bin", s="sqrt(z_1 - 0.05) / 3").proto())


@pytest.mark.parametrize("mesh", ["published", "converged"])
def test_a_sum_inside_a_python_function(mesh):
    formula = judged(plant(f="20 * z_1 / sum(z_1)").proto(), mesh=mesh)
    function = judged(plant(f=lambda z_1: 20 * z_1 / z_1.sum()).proto(), mesh=mesh)
    assert function["lambda"] == pytest.approx(formula["lambda"], rel=1e-3)
    assert function["note"].startswith("suspect (lambda): 'f' has a sum() over the size bins")
    assert formula["note"].startswith("suspect (lambda): 'f' has a sum() over the size bins")
    assert judged(plant(f=lambda z_1: 0.5 * z_1 / z_1.mean()).proto(), mesh=mesh)["verdict"] == "ok"
