import numpy as np
import pandas as pd
import pytest
from helpers import WIDTH, Z, plant, plant_kernels, radius, reference_table
from scipy.optimize import brentq
from scipy.stats import norm

import padpy
from padpy import PadpyError


def scalar(formula="k_yr"):
    return padpy.Model().state("n").kernel("P", formula)


def two_years():
    return scalar().index("yr", ["bad", "good"]).parameters(k_bad=0.5, k_good=2).proto()


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("crowded", [False, True])
@pytest.mark.parametrize("resampled", ["not", "kernels", "parameters", "both"])
def test_each_kind_against_numpy(general, crowded, resampled):
    by_year, by_draw = resampled in ("kernels", "both"), resampled in ("parameters", "both")
    seeds = "exp(-1.5 + 0.3 * z_1" + " - 0.01 * sum(n_z_t)" * crowded + " + e_yr" * by_year + " + x" * by_draw + ")"
    model = padpy.Model().state("z", 0, 8, 40).vital_rates(f=seeds, d="Norm(1.5, 0.6)")
    model.kernel("P", "plogis(-0.8 + 0.5 * z_1) * Norm(1 + 0.75 * z_1, 0.7) * d_z", "z", "z").kernel(
        "F", "f * d * d_z", "z", "z"
    )
    if general:
        model.state("bank").kernel("enter", "2 * f", "z", "bank").kernel("leave", "0.3 * d * d_z", "bank", "z").kernel(
            "stay", 0.4, "bank", "bank"
        )
    if by_year:
        model.index("yr", [1, 2]).parameters(e_1=-0.5, e_2=0.4)
    if by_draw:
        model.environment(x="Norm(0, 0.5)")
    run = padpy.simulate(model.proto(), 25, seed=4, initial={"z": 30})
    survival, fecundity = plant_kernels()
    n, bank, sizes = np.full(40, 30 / 40), 0, [30]
    for drawn in run.environment.to_dict("records") or [{}] * 25:
        boost = np.exp(-0.01 * n.sum() * crowded + {"1": -0.5, "2": 0.4}.get(drawn.get("yr"), 0) + drawn.get("x", 0))
        emerging = 0.3 * norm.pdf(Z, 1.5, 0.6) * WIDTH * bank
        n, bank = (
            (survival + boost * fecundity) @ n + emerging,
            general * (0.4 * bank + 2 * boost * np.exp(-1.5 + 0.3 * Z) @ n),
        )
        sizes.append(n.sum() + bank)
    assert run.size == pytest.approx(sizes, rel=1e-11)
    assert run.distribution[-1, :40] == pytest.approx(n / sizes[-1])


def test_reference_steps_are_replayed(release, reference):
    for ipm_id, steps in reference_table(reference, "stochastic_steps.csv").groupby("ipm_id"):
        table = steps.pivot(index="step", columns="variable", values="value")
        growth = table.pop("growth").to_numpy()
        run = padpy.simulate(release.proto(ipm_id), environment=table, level="0_0" if ipm_id == "aaaa21" else None)
        assert run.growth == pytest.approx(growth, rel=1e-9)
    classes = padpy.load(reference / "reference" / "classes")
    for ipm_id, steps in reference_table(reference, "classes_steps.csv").groupby("ipm_id"):
        assert padpy.simulate(classes.proto(ipm_id), len(steps)).growth == pytest.approx(
            steps["growth"].to_numpy(), rel=1e-9
        )


def test_runs_are_seeded_and_replayable(examples):
    proto = examples.proto("rain01")
    run = padpy.simulate(proto, 30)
    assert (padpy.simulate(proto, 30, seed=run.seed).growth == run.growth).all()
    assert (padpy.simulate(proto, environment=run.environment).growth == run.growth).all()
    assert (padpy.simulate(proto, 30, seed=run.seed + 1).growth != run.growth).all()


def test_ways_to_choose_levels():
    proto = two_years()
    assert padpy.simulate(proto, sequence=["good", "bad", "good"]).growth.tolist() == [2, 0.5, 2]
    weighted = padpy.simulate(proto, 4000, seed=1, weights={"good": 3, "bad": 1})
    assert weighted.log_lambda_s == pytest.approx(0.5 * np.log(2), abs=3 * weighted.standard_error)
    assert weighted.standard_error == pytest.approx(np.log(4) * np.sqrt(0.75 * 0.25 / 3600), rel=0.4)
    assert weighted.converged
    chain = pd.DataFrame([[0.9, 0.1], [0.4, 0.6]], ["bad", "good"], ["bad", "good"])
    good = padpy.simulate(proto, 6000, seed=1, transitions=chain).growth > 1
    assert (good[1:][good[:-1]].mean(), good[1:][~good[:-1]].mean()) == pytest.approx((0.6, 0.1), abs=0.04)


def test_an_environment_from_a_function():
    assert padpy.simulate(scalar("1 + x").proto(), 3, environment=lambda t: {"x": t}).growth.tolist() == [1, 2, 3]
    runs = [
        padpy.simulate(scalar("1 + x").proto(), 3, seed=2, environment=lambda t, rng: {"x": rng.random()}) for _ in "ab"
    ]
    assert (runs[0].growth == runs[1].growth).all()


def test_a_draw_may_depend_on_another():
    run = padpy.simulate(scalar("x").environment(y="Unif(1, 2)", x="Norm(2 * y, 0)").proto(), 5)
    assert run.growth == pytest.approx(2 * run.environment["y"].to_numpy())


def test_a_long_run_does_not_overflow():
    run = padpy.simulate(scalar(10).proto(), 2000)
    assert run.log_size[-1] == pytest.approx(2000 * np.log(10))
    assert run.log_lambda_s == pytest.approx(np.log(10))


def test_averages_of_a_constant_environment_are_the_eigenvectors():
    ipm, run = padpy.build(plant().proto()), padpy.simulate(plant().proto(), 300, burn_in=100)
    assert run.stable_distribution == pytest.approx(ipm.stable_distribution, abs=1e-10)
    assert run.reproductive_value == pytest.approx(ipm.reproductive_value, rel=1e-8)
    assert padpy.simulate(two_years(), sequence=["good", "bad"]).mean_kernel == pytest.approx(np.array([[1.25]]))
    assert not padpy.simulate(scalar("1 + x").proto(), 200, environment=lambda t: {"x": t / 100}).converged


def test_quasi_extinction_of_a_random_walk():
    runs = padpy.simulate(two_years(), 3, seed=1, replicates=600, initial=4)
    assert runs.quasi_extinction(3) == pytest.approx([0, 0.5, 0.5, 0.625], abs=0.06)


def test_quasi_extinction_of_some_states():
    model = padpy.Model().state("plants").state("seeds").kernel("P", 0.5, "plants", "plants")
    proto = model.kernel("stay", 1, "seeds", "seeds").proto()
    runs = padpy.simulate(proto, 3, replicates=2, initial={"plants": 40, "seeds": 100})
    assert runs.quasi_extinction(10, states="plants").tolist() == [0, 0, 0, 1]
    assert not runs.quasi_extinction(10).any() and not runs.quasi_extinction(10, ["plants", "seeds"]).any()
    with pytest.raises(PadpyError, match="Did you mean 'plants'"):
        runs.quasi_extinction(10, states="plant")


def test_single_ages_can_be_counted(examples):
    run = padpy.simulate(examples.proto("sheep1").with_domain(bins=10), 3)
    name, shares = next(iter(run.model_at(0).by_state(run.distribution[-1]).items()))
    assert np.exp(run.log_size_of(name)[-1]) == pytest.approx(run.size[-1] * shares.sum())


def test_a_string_is_one_level_of_a_sequence():
    assert padpy.simulate(two_years(), sequence="good").growth.tolist() == [2]
    assert padpy.simulate(two_years(), sequence=iter(["bad", "good"])).growth.tolist() == [0.5, 2]


def test_a_start_from_observed_sizes():
    run = padpy.simulate(plant().proto(), 1, sizes=[0.1, 0.15, 7.9])
    assert (run.size[0], run.distribution[0, 0]) == pytest.approx((3, 2 / 3))


def test_equilibrium():
    survival, fecundity = plant_kernels()
    size = brentq(lambda n: radius(survival + 3 * np.exp(-0.01 * n) * fecundity) - 1, 0, 1000, xtol=1e-12)
    found = padpy.equilibrium(plant(f="3 * exp(c + 0.3 * z_1 - 0.01 * sum(n_z_t))").proto())
    assert (found.size, found.ipm.lambda_, found.stable) == (pytest.approx(size, rel=1e-8), pytest.approx(1), True)
    ricker = padpy.equilibrium(scalar("exp(2.5 - 0.1 * n_n_t)").proto())
    assert (ricker.size, ricker.stable) == (pytest.approx(25), False)
    assert padpy.equilibrium(scalar("0.5 / (1 + n_n_t)").proto()).size == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "at least 1"),
        ({"steps": 5, "sequence": ["good"]}, "too few"),
        ({"weights": {"god": 1}}, "'good'"),
        ({"transitions": [[1, 1], [1, 0]]}, "summing to 1"),
        ({"level": "bad", "weights": [1, 1]}, "only one"),
        ({"weights": "good"}, "2 numbers"),
        ({"transitions": "good"}, "a row for each level"),
        ({"environment": lambda t: 5}, "values by name"),
        ({"initial": -1}, "negative"),
        ({"initial": [1, 2]}, "needs 1 values"),
        ({"environment": {"yr": ["ugly"]}}, "no level"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(PadpyError, match=message):
        padpy.simulate(two_years(), **options)
