"""Life cycles that are broken, or in which some stages lead nowhere."""

import math

import numpy as np
import pytest
from helpers import plant, plant_kernels
from scipy.sparse.csgraph import connected_components

import padpy
from padpy import UndefinedError

# The first two stages have λ² = 0.5 λ + 0.4 × 0.6, so λ = 0.8, and R0 = 0.4 × 0.6 / 0.5.
BREEDERS_TIME = math.log(0.48) / math.log(0.8)


def with_old_stage(survival=0.95):
    U = [[0, 0, 0], [0.4, 0.5, 0], [0, 0.1, survival]]
    return padpy.from_matrices(U, [[0, 0.6, 0], [0, 0, 0], [0, 0, 0]], stages=["young", "adult", "old"])


def row_of(proto, traits=None, **options):
    return padpy.analyze(proto, traits, flags=True, **options).iloc[0]


def moduli_by_component(matrix):
    labels = connected_components(matrix > 0, connection="strong")[1]
    blocks = (matrix[np.ix_(labels == each, labels == each)] for each in set(labels))
    return np.sort(np.abs(np.concatenate([np.linalg.eigvals(block) for block in blocks])))[::-1]


@pytest.mark.parametrize("size", [3, 6, 12, 40, 140])
def test_random_sparse_life_cycles(size):
    """Survival only leads on, and may sum to over 1. The stages are shuffled, and many have the same stasis."""
    rng, zeros = np.random.default_rng(size), 0
    for _ in range(40 if size < 40 else 8):
        U = np.diag(rng.choice([0, 0.3, 0.7, 1.2], size - 1), -1) + np.diag(rng.choice([0, 0, 0.4], size))
        F = np.zeros((size, size))
        F[rng.integers(size, size=2), rng.integers(size, size=2)] = rng.lognormal(1, 2, 2)
        order = np.ix_(*[rng.permutation(size)] * 2)
        history = padpy.life_history(padpy.from_matrices(U[order], F[order]))
        first, second = moduli_by_component(U + F)[:2]
        net = moduli_by_component(F @ sum(np.linalg.matrix_power(U, t) for t in range(200)))[0]
        assert [history.ipm.lambda_, history.R0] == pytest.approx([first, net], rel=1e-8, abs=0)
        assert (history.cycle.breeders is None) == (net == 0)
        zeros += net == 0
        if second == 0 or np.sum(np.isclose(np.diag(U + F), first)) > 1:
            with pytest.raises(UndefinedError):
                _ = history.damping_ratio
        elif second < 0.999 * first:
            assert history.damping_ratio == pytest.approx(first / second, rel=1e-7)
    assert zeros


@pytest.mark.parametrize("bins", [20, 100, 400])
def test_an_ipm_in_which_nobody_grows_up(bins):
    stunted = plant(bins, g="Unif(0, 3)", d="Unif(0, 2)", f="ifelse(z_1 > 5, 2, 0) + 0 * c").proto()
    row = row_of(stunted, checks=False)
    assert row["R0"] == 0 and math.isnan(row["generation_time"])
    assert "suspect (lambda" in row["note"] and "the life cycle is never completed" in row["note"]


@pytest.mark.parametrize("bins", [20, 100, 400])
def test_an_ipm_in_which_all_grow_out_of_the_domain(bins):
    model = padpy.Model().state("z", 0, 8, bins).kernel("P", "0.9 * Unif(z_1 + 0.5, z_1 + 2)")
    assert padpy.build(model.proto()).lambda_ == 0


def test_a_stage_past_breeding_that_sets_lambda():
    row = row_of(with_old_stage())
    expected = {"lambda": 0.95, "R0": 0.48, "generation_time": BREEDERS_TIME, "mean_parent_age": 1 + 0.8 / 0.3}
    expected["life_expectancy"] = 1 + 0.8 + 0.08 / 0.05
    assert dict(row[list(expected)]) == pytest.approx(expected, rel=1e-12)
    assert (row["verdict"], row["flags"]) == ("suspect", "post-breeding")
    assert "'old', who are past breeding" in row["note"] and "by themselves have λ = 0.8 " in row["note"]


@pytest.mark.parametrize(
    ("traits", "verdict"),
    [
        ("lambda damping_ratio elasticity_stasis inertia mean_fecundity keyfitz_delta", "suspect"),
        ("generation_time mean_parent_age demetrius_entropy", "caution"),
        ("R0 life_expectancy cohort_generation_time", "ok"),
    ],
)
def test_the_traits_that_it_distorts(traits, verdict):
    assert {row_of(with_old_stage(), name)["verdict"] for name in traits.split()} == {verdict}


@pytest.mark.parametrize("survival", [0.5, 0.8, 0.95, 1])
def test_the_breeders_do_not_depend_on_how_long_the_old_live(survival):
    row = row_of(with_old_stage(survival), ["lambda", "R0", "generation_time"])
    assert [row["R0"], row["generation_time"]] == pytest.approx([0.48, BREEDERS_TIME], rel=1e-12)
    assert ("post-breeding" in row["flags"]) == (survival > 0.8)


def test_the_derivatives_are_the_breeders_too():
    proto = with_old_stage()
    found = padpy.sensitivity(proto, to="parameters", of="generation_time")
    for name, value in proto.parameters.items():
        up, down = (padpy.life_history(proto.with_parameters({name: value + step})) for step in (1e-6, -1e-6))
        assert found[name] == pytest.approx((up.generation_time - down.generation_time) / 2e-6, abs=1e-6)


def test_a_seed_bank_that_nothing_refills_can_set_lambda():
    U = [[0.95, 0, 0], [0.01, 0, 0], [0, 0.4, 0.5]]
    row = row_of(padpy.from_matrices(U, [[0, 0, 0], [0, 0, 0.6], [0, 0, 0]], stages=["bank", "young", "adult"]))
    assert row["generation_time"] == pytest.approx(BREEDERS_TIME)
    assert "individuals in the stage 'bank', who" in row["note"]


def test_separate_breeders_are_not_mixed():
    """The first stage has λ = 1.1 and R0 = 2, the second λ = 1.5 and R0 = 1.5."""
    row = row_of(padpy.from_matrices(np.diag([0.9, 0]), np.diag([0.2, 1.5])), ["R0", "generation_time"])
    assert [row["R0"], row["generation_time"], row["flags"]] == [
        pytest.approx(2),
        pytest.approx(1),
        "separate-breeders",
    ]


@pytest.mark.parametrize("bins", [20, 40, 200])
def test_an_ipm_with_a_state_past_breeding(bins):
    model = padpy.Model().state("z", 0, 8, bins).state("old")
    model.kernel("P", "0.8 * plogis(-0.8 + 0.5 * z_1) * Norm(1 + 0.75 * z_1, 0.7) * d_z", "z", "z")
    model.kernel("F", "exp(-1.5 + 0.3 * z_1) * Norm(1.5, 0.6) * d_z", "z", "z")
    model.kernel("P_in", "0.05", "z", "old").kernel("P_old", "0.98", "old", "old")
    survival, fecundity = plant_kernels((np.arange(bins) + 0.5) * 8 / bins, 8 / bins)
    growth = moduli_by_component(0.8 * survival + fecundity)[0]
    net = moduli_by_component(fecundity @ np.linalg.inv(np.eye(bins) - 0.8 * survival))[0]
    row = row_of(model.proto())
    assert [row["lambda"], row["generation_time"]] == pytest.approx([0.98, math.log(net) / math.log(growth)], rel=1e-9)
    assert "post-breeding" in row["flags"] and "'old', who are past breeding" in row["note"]


def test_an_ipm_whose_large_individuals_stop_breeding():
    rates = {"s": "ifelse(z_1 < 5, 0.6, 0.97)", "mu": "pmin(z_1 + 1, 7)", "f": "ifelse(z_1 < 3, 0.2, 0)"}
    model = plant(100, g="Norm(mu, 0.3)", **rates)
    row = row_of(model.proto(), ["lambda", "generation_time"], checks=False)
    # From a size of 5 on, the chance to shrink back to 3 is under 1e-20.
    kernels = {name: kernel[:62, :62] for name, kernel in padpy.build(model.proto()).kernels.items()}
    growth = moduli_by_component(kernels["P"] + kernels["F"])[0]
    net = moduli_by_component(kernels["F"] @ np.linalg.inv(np.eye(62) - kernels["P"]))[0]
    assert row["generation_time"] == pytest.approx(math.log(net) / math.log(growth), rel=1e-5)
    assert row["lambda"] > 0.96 and "suspect (lambda): λ = 0.9" in row["note"]


def test_survivors_who_set_lambda_and_are_hardly_ever_replaced():
    row = row_of(padpy.from_matrices([[0, 0], [1e-12, 0.9]], [[0.2, 1], [0, 0]]), "generation_time")
    assert (row["verdict"], row["flags"]) == ("suspect", "post-breeding")


def test_a_cohort_that_falls_exactly_to_one_percent():
    assert padpy.life_history(padpy.from_matrices([[0.1]], [[1]])).longevity == 2


def test_one_age_at_breeding_and_at_death_leaves_no_spread():
    for fecundity in np.linspace(0.3, 9, 12):
        history = padpy.life_history(padpy.from_matrices(np.eye(3, k=-1), fecundity * np.eye(3, k=2)))
        assert (history.demetrius_entropy, history.lifespan_variance) == (0, 0)


def test_workers_give_the_same_table():
    protos = [with_old_stage(survival) for survival in (0.5, 0.95, 1)]
    assert padpy.analyze(protos, flags=True, jobs=2).equals(padpy.analyze(protos, flags=True, jobs=1))
