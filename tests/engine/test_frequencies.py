import pickle
import re

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm

import padpy

GROWTH = 1.1432189


def two_sexes(guard=0, crowding=None, bins=30, noise=False):
    model = padpy.Model("sexes").state("f", 0, 8, bins).state("m", 0, 8, bins)
    births = "b * (1 - share^2)" + " * exp(e)" * noise
    if crowding is not None:
        births += " / (1 + crowding * (sum(n_f_t) + sum(n_m_t)))"
        model.parameters(crowding=crowding)
    if noise:
        model.environment(e="Norm(0, 0.3)")
    for x in "fm":
        model.kernel(f"P_{x}", f"plogis(a_{x} + 0.3 * {x}_1) * Norm(1 + 0.7 * {x}_1, 0.6) * d_{x}", x, x)
        model.kernel(f"F_{x}", f"{births} * Norm(2, 0.5) * d_{x}", "f", x)
    model.vital_rates(share=f"sum(n_f_t) / (sum(n_f_t) + sum(n_m_t) + {guard})")
    return model.parameters(a_f=0, a_m=-1.5, b=0.8).proto()


def iterated(a_f=0, a_m=-1.5, b=0.8, bins=30, cap=1):
    """λ and the stable structure of the two sexes, by projecting them in NumPy."""
    width = 8 / bins
    z = width * (np.arange(bins) + 0.5)
    moves = [expit(a + 0.3 * z) * norm.pdf(z[:, None], 1 + 0.7 * z, 0.6) * width for a in (a_f, a_m)]
    moves = [each * np.minimum(1, cap / each.sum(axis=0)) for each in moves]
    n, newborns = np.full((2, bins), 0.5 / bins), norm.pdf(z, 2, 0.5) * width
    for _ in range(300):
        n = np.array([moves[0] @ n[0], moves[1] @ n[1]]) + b * (1 - n[0].sum() ** 2) * n[0].sum() * newborns
        n /= (growth := n.sum())
    return growth, n.ravel()


@pytest.mark.parametrize("guard", [0, 1e-12, 1e-6])
@pytest.mark.parametrize("population", [None, 0])
def test_two_sexes(guard, population):
    ipm = padpy.build(two_sexes(guard), population=population)
    assert (ipm.frequency_dependent, ipm.lambda_) == (True, pytest.approx(GROWTH, abs=1e-7))
    assert ipm.stable_distribution == pytest.approx(iterated()[1], abs=1e-11)


@pytest.mark.parametrize("bins", [30, 130])
def test_sensitivities_include_the_change_of_frequencies(bins):
    ipm = padpy.build(two_sexes(bins=bins))
    slopes = padpy.sensitivity(ipm, "parameters")
    for name, at in {"a_f": 0, "a_m": -1.5, "b": 0.8}.items():
        above, below = (iterated(bins=bins, **{name: at + move})[0] for move in (1e-5, -1e-5))
        assert slopes[name] == pytest.approx((above - below) / 2e-5, rel=1e-7)
    assert padpy.sensitivity(ipm, "vital_rates")["b"].sum() == pytest.approx(slopes["b"])
    assert padpy.elasticity(ipm, "subkernels").sums().sum() == pytest.approx(1)


def test_variants_settle_again():
    ipm = padpy.build(two_sexes())
    changed, capped = ipm.with_parameters(a_m=1), ipm.with_survival_cap(0.6)
    for variant, expected in ((changed, iterated(a_m=1)[0]), (capped, iterated(cap=0.6)[0])):
        for same in (variant, padpy.build(variant.proto), pickle.loads(pickle.dumps(variant))):
            assert (same.frequency_dependent, same.lambda_) == (True, pytest.approx(expected, rel=1e-10))
    assert padpy.ltre(changed, ipm, method="exact").contributions["a_m"] == pytest.approx(changed.lambda_ - GROWTH)
    above, below = (padpy.life_history(ipm.with_parameters(a_m=-1.5 + move)).R0 for move in (1e-4, -1e-4))
    assert padpy.sensitivity(ipm, "parameters", of="R0")["a_m"] == pytest.approx((above - below) / 2e-4, rel=1e-6)


def test_other_models_are_not_frequency_dependent(examples):
    assert not padpy.build(examples.proto("carpo1")).frequency_dependent
    assert not padpy.build(examples.proto("crowd1"), population=0).frequency_dependent
    given = padpy.build(two_sexes(), population={"f": 3, "m": 1})
    assert (given.frequency_dependent, given.vital_rates["share"]) == (False, pytest.approx(0.75))
    with pytest.raises(padpy.PadpyError, match="depends on density"):
        padpy.build(two_sexes(crowding=1e-12))
    with pytest.raises(padpy.UndefinedError, match="frequencies alone"):
        padpy.equilibrium(two_sexes())


@pytest.mark.parametrize(("guard", "tolerance"), [(0, 1e-7), (1e-12, 1e-4)])
def test_a_crowded_population_keeps_its_sex_ratio_when_rare(guard, tolerance):
    proto = two_sexes(guard, crowding=0.01)
    ipm = padpy.build(proto, population=0)
    assert (ipm.frequency_dependent, ipm.lambda_) == (False, pytest.approx(GROWTH, abs=tolerance))
    assert padpy.equilibrium(proto, initial=0).jacobian_eigenvalue == ipm.lambda_


def test_a_parameter_that_brings_in_density_has_no_derivative():
    ipm = padpy.build(two_sexes(crowding=0))
    with pytest.warns(padpy.PadpyWarning, match="no derivative by crowding:"):
        assert np.isnan(padpy.sensitivity(ipm, "parameters")["crowding"])
    with pytest.raises(padpy.UndefinedError, match="depends on density"):
        ipm.with_parameters(crowding=0.1)


def test_frequencies_that_cycle_have_no_lambda():
    model = padpy.Model().state("a").state("b").vital_rates(share="n_a_t / (n_a_t + n_b_t)")
    model.kernel("P_a", "exp(k * (0.4 - share))", "a", "a").kernel("P_b", 1, "b", "b")
    # The logit of the share moves by k·(0.4 − share), which overshoots if k·0.4·0.6 > 2.
    assert padpy.build(model.parameters(k=8).proto()).stable_distribution == pytest.approx([0.4, 0.6])
    with pytest.raises(padpy.UndefinedError, match="do not settle.*1.4-fold"):
        padpy.build(model.parameters(k=10).proto())


def test_runs_keep_the_shares_at_any_size():
    for births in (0.1, 9):
        run = padpy.simulate(two_sexes(1e-12).with_parameters(b=births), 700)
        assert run.growth[-1] == pytest.approx(iterated(b=births)[0], rel=1e-9)
    proto = two_sexes(1e-12, noise=True)
    run = padpy.simulate(proto, 60, seed=1)
    assert padpy.analyze(proto, "lambda", steps=60, seed=1)["lambda"][0] == pytest.approx(np.exp(run.log_lambda_s))
    above, below = (padpy.simulate(proto.with_parameters(a_m=-1.5 + x), 60, seed=1) for x in (1e-5, -1e-5))
    expected = (above.log_lambda_s - below.log_lambda_s) / 2e-5
    assert padpy.sensitivity(run, "parameters")["a_m"] == pytest.approx(expected, rel=1e-6)


def test_pickles_name_the_modules_that_those_of_releases_do():
    stored = pickle.dumps((padpy.build(two_sexes()), padpy.simulate(two_sexes(), 2)), protocol=0)
    modules = set(re.findall(r"padpy\.((?:engine|dynamics)\.\w+)", stored.decode("latin-1")))
    of_runs = {"dynamics.run", "dynamics.projector", "dynamics.plans", "dynamics.level_choice"}
    assert modules == {"engine.ipm", "engine.frequencies", *of_runs}
