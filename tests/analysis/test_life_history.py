import numpy as np
import pytest
from helpers import Z, plant, plant_kernels, radius, stages

import padpy
from padpy import UndefinedError


def test_published_values(examples):
    dragonhead = padpy.life_history(examples.proto("draco5"))
    expected = [1.067947, 7.401147, 19.648272, 20.581016, 17.014202]
    assert dragonhead.life_expectancy_by_size[[0, 24, 49, 62, 99]] == pytest.approx(expected, rel=3e-4)
    assert dragonhead.damping_ratio == pytest.approx(3.1712, abs=5e-5)
    iceplant = padpy.life_history(examples.proto("carpo1"))
    assert (iceplant.R0, iceplant.generation_time) == pytest.approx((0.5079748, 27.79469), rel=2e-7)


@pytest.mark.parametrize("s", [0.6, 0.99999])
def test_closed_forms_for_constant_rates(s):
    f = 0.7
    growth, breeding = s + f, 1 - np.exp(-f)
    waiting, q = s * (1 - breeding), s / growth
    expected = {
        "lambda": growth, "R0": f / (1 - s), "generation_time": np.log(f / (1 - s)) / np.log(growth),
        "mean_parent_age": growth / f, "life_expectancy": 1 / (1 - s), "lifespan_variance": s / (1 - s) ** 2,
        "longevity": np.ceil(np.log(0.01) / np.log(s)), "cohort_generation_time": 1 / (1 - s),
        "lifetime_recruits": f / (1 - s), "reproduction_probability": breeding / (1 - waiting),
        "age_at_first_reproduction": 1 / (1 - waiting), "keyfitz_entropy": -s * np.log(s) / (1 - s),
        "demetrius_entropy": -np.log(1 - q) - q * np.log(q) / (1 - q), "shape_survival": 0, "shape_reproduction": 0,
        "mean_survival": s, "mean_fecundity": f, "elasticity_survival": q, "elasticity_fecundity": 1 - q,
        "elasticity_clonal": 0, "reactivity": 1, "inertia": 1, "keyfitz_delta": 0,
        "keyfitz_entropy_discrete": 1, "elasticity_stasis": q, "elasticity_growth": 0, "elasticity_transition": 0,
    }  # fmt: skip
    row = padpy.analyze(stages([[s]], [[f]]), list(expected)).iloc[0]
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-8, abs=1e-9)


def test_a_leslie_matrix():
    survival, fecundity = np.diag([0.8, 0.4], -1), np.outer([1, 0, 0], [0, 1, 5])
    values, vectors = np.linalg.eig(survival + fecundity)
    first, second = np.argsort(-np.abs(values))[:2]
    w = (vectors[:, first] / vectors[:, first].sum()).real
    history = padpy.life_history(stages(survival, fecundity))
    assert history.oscillation_period == pytest.approx(2 * np.pi / abs(np.angle(values[second])))
    assert history.reactivity == pytest.approx(5 / values[first].real)
    assert history.inertia == pytest.approx(
        np.linalg.matrix_power((survival + fecundity) / values[first].real, 500).sum(axis=0).max()
    )
    assert history.keyfitz_delta == pytest.approx(1 - w[0])
    assert history.shape_survival == pytest.approx((1 - np.log(0.8) / np.log(0.32)) / 2 - 0.25)
    assert history.shape_reproduction == pytest.approx((1 / 6 + 1 / 2) / 3 - 0.5)
    table = padpy.life_table(history.ipm)
    assert table[["lx", "mx", "px"]].to_numpy() == pytest.approx(np.array([[1, 0, 0.8], [0.8, 1, 0.4], [0.32, 5, 0]]))


def test_against_a_simulation_of_individuals():
    rng, (survival, fecundity), count = np.random.default_rng(7), plant_kernels(), 60_000
    history = padpy.life_history(plant().proto())
    fates = np.cumsum(survival, axis=0)
    node, alive = rng.choice(40, count, p=history.newborns), np.ones(count, bool)
    span, recruits, first, reached = np.zeros(count), np.zeros(count), np.zeros(count), np.full(count, np.nan)
    while alive.any():
        who = np.flatnonzero(alive)
        reached[who] = np.where(np.isnan(reached[who]) & (Z[node[who]] >= 4), span[who], reached[who])
        span[who] += 1
        born = rng.poisson(fecundity.sum(axis=0)[node[who]])
        first[who] = np.where((first[who] == 0) & (born > 0), span[who], first[who])
        recruits[who] += born
        following = (rng.random(len(who)) > fates[:, node[who]]).sum(axis=0)
        alive[who] = following < 40
        node[who] = np.where(following < 40, following, node[who])
    for computed, sample in [
        (history.life_expectancy, span), (history.lifespan_variance, (span - span.mean()) ** 2),
        (history.lifetime_recruits, recruits), (history.size_at_death().mean, Z[node]),
        (history.reproduction_probability, first > 0), (history.age_at_first_reproduction, first[first > 0]),
        (history.passage_time(4).mean, reached[~np.isnan(reached)]),
    ]:  # fmt: skip
        assert computed == pytest.approx(sample.mean(), abs=4 * sample.std() / np.sqrt(len(sample)))
    assert history.size_at_death_kernel.sum(axis=0) == pytest.approx(1)
    assert history.fundamental_operator == pytest.approx(np.linalg.inv(np.eye(40) - survival), abs=1e-12)


def test_growth_and_asymptotic_size():
    history = padpy.life_history(plant().proto())
    flows = plant_kernels()[0] * history.ipm.stable_distribution
    assert history.mean_growth - history.mean_shrinkage == pytest.approx(np.tril(flows).sum() - np.triu(flows).sum())
    assert history.mean_growth + history.mean_shrinkage == pytest.approx(flows.sum())
    assert history.asymptotic_size() == pytest.approx(1 / (1 - 0.75), abs=1e-5)
    with pytest.raises(UndefinedError, match="nowhere"):
        padpy.life_history(plant(mu="z_1 + 0.5").proto()).asymptotic_size()


def test_given_newborns_and_an_aged_life_table(examples):
    start = np.eye(40)[30]
    history = padpy.life_history(plant().proto(), newborns=start)
    assert history.life_expectancy == pytest.approx(np.linalg.solve(np.eye(40) - plant_kernels()[0], start).sum())
    sheep = padpy.build(examples.proto("sheep1"))
    table = padpy.life_table(sheep, last_age=60)
    assert (table["lx"] * table["mx"] * sheep.lambda_ ** -(table["age"] + 1.0)).sum() == pytest.approx(1)


@pytest.mark.parametrize("ipm_id", ["carpo1", "bank01", "sheep1"])
def test_collapsing_keeps_lambda_and_the_stable_distribution(examples, ipm_id):
    ipm = padpy.build(examples.proto(ipm_id))
    small = padpy.collapse(ipm, 3)
    assert radius(small.A) == pytest.approx(ipm.lambda_, rel=1e-9)
    assert (small.A @ small.stable_distribution).to_numpy() == pytest.approx(
        ipm.lambda_ * small.stable_distribution.to_numpy()
    )
    assert small.U.sum().max() <= 1.001


def test_a_matrix_by_process_and_by_cohort():
    survival = np.array([[0.2, 0, 0], [0.3, 0.4, 0.1], [0.1, 0.3, 0.7]])
    whole = survival + np.outer([1, 0, 0], [0, 0, 2])
    proto = padpy.from_matrices(survival, whole - survival, stage_kinds="prop;active;active")
    values, vectors = np.linalg.eig(whole)
    first = np.argmax(values.real)
    shares = (np.outer(np.linalg.inv(vectors)[first], vectors[:, first]) * survival / values[first]).real
    history = padpy.life_history(proto)
    assert [history.elasticity_growth, history.elasticity_shrinkage, history.elasticity_stasis] == pytest.approx(
        [np.tril(shares, -1).sum(), np.triu(shares, 1).sum(), np.trace(shares)]
    )
    assert padpy.life_history(proto, newborns="established").newborns == pytest.approx([0, 0.75, 0.25])
    assert padpy.life_history(proto, newborns="smallest").newborns == pytest.approx([0, 1, 0])
    assert padpy.life_table(proto, newborns="smallest")["lx"][1] == pytest.approx(0.7)
    alive = np.array([np.linalg.matrix_power(survival, age)[:, 0].sum() for age in range(400)])
    ahead = np.cumsum(alive[::-1])[::-1] / alive
    assert history.keyfitz_entropy_discrete == pytest.approx(-np.diff(alive) @ ahead[:-1] / ahead[0])


def test_an_immortal_state_that_nobody_reaches():
    history = padpy.life_history(stages([[0.5, 0], [0, 1]], [[0.7, 0], [0, 0]]))
    assert (history.life_expectancy, history.R0, history.longevity) == pytest.approx((2, 1.4, 7))
    with pytest.raises(UndefinedError, match="never die"):
        _ = history.life_expectancy_by_size


@pytest.mark.parametrize("sd", [0.7, 0.02])
def test_large_kernels_match_a_dense_solve(sd):
    ipm = padpy.build(plant(500).proto().with_parameters(sd=sd))
    history, fundamental = padpy.life_history(ipm), np.linalg.inv(np.eye(500) - ipm.kernels["P"])
    assert history.life_expectancy_by_size == pytest.approx(fundamental.sum(axis=0), rel=1e-10)
    assert pytest.approx(np.trace(ipm.kernels["F"] @ fundamental), rel=1e-10) == history.R0


def test_the_advice_works_and_the_values_show():
    immortal = stages([[1]], [[1]])
    assert "cap_survival=0.98" in repr(padpy.life_history(immortal))
    history = padpy.life_history(immortal, cap_survival=0.98)
    assert "life_expectancy    50" in repr(history)
    assert "<th>life_expectancy</th><td>50</td>" in history._repr_html_()
    assert padpy.life_table(immortal, cap_survival=0.98)["px"][0] == pytest.approx(0.98)
    barren = stages([[0.5]], [[0]])
    with pytest.raises(UndefinedError, match='newborns="smallest"'):
        padpy.life_table(barren)
    assert padpy.life_history(barren, newborns="smallest").life_expectancy == pytest.approx(2)


def test_writing_into_a_result_changes_no_later_one():
    history = padpy.life_history(plant().proto())
    curve = history.size_at_death()
    arrays = [name for name in dir(history) if name.endswith(("_by_size", "_operator", "_kernel", "newborns"))]
    for owner, name in [*((history, name) for name in arrays), (curve, "by_size")]:
        before = getattr(owner, name).copy()
        getattr(owner, name)[...] = -1
        assert np.array_equal(getattr(owner, name), before), name


@pytest.mark.parametrize("bins", [200, 400])
def test_a_long_chain_of_ages_has_a_lifetime_on_fine_meshes(examples, bins):
    sheep = examples.proto("sheep1")
    published, fine = (padpy.life_history(each) for each in (sheep, sheep.with_domain(bins=bins)))
    assert fine.life_expectancy == pytest.approx(published.life_expectancy, rel=1e-4)
