import pickle

import numpy as np
import pytest
from helpers import WIDTH, Z, edited, plant, plant_kernels, radius, reference_table, stages
from scipy.special import expit
from scipy.stats import lognorm, norm

import padpy
from padpy import PadpyError, UndefinedError
from padpy.engine.eigen import dominant
from padpy.engine.operators import from_matrix


@pytest.mark.parametrize(
    ("ipm_id", "level", "published", "tolerance"),
    [
        ("draco1", None, 1.013391, 2e-5), ("draco5", None, 0.9765733, 2e-5), ("carpo1", None, 0.9759257, 1e-7),
        ("lupin1", "southern", 1.5715, 5e-5), ("lupin1", "central", 0.8192, 5e-5), ("griffA", None, 1.0599, 5e-5),
        ("griffB", None, 0.8883, 5e-5), ("sheep1", None, 1.014833, 5e-7),
    ],
)  # fmt: skip
def test_examples_give_the_published_lambda(examples, ipm_id, level, published, tolerance):
    assert padpy.build(examples.proto(ipm_id), level).lambda_ == pytest.approx(published, abs=tolerance)


def test_published_variants(examples):
    varying = examples.proto("draco1").with_parameters(g_int=2.3280286, g_slope=0.6585909)
    varying = varying.with_vital_rates(g_sd="0.1664024 * exp(0.2935594 * size_1)")
    assert padpy.build(varying).lambda_ == pytest.approx(0.980247, abs=2e-5)
    assert padpy.build(varying.with_eviction("discrete_extrema", densities="g")).lambda_ == pytest.approx(
        1.013069, abs=2e-5
    )
    assert padpy.build(examples.proto("carpo1").with_parameters(flower_int=-0.3)).lambda_ == pytest.approx(
        0.9720439, abs=1e-7
    )
    sheep = examples.proto("sheep1").with_vital_rates(
        recruitment_age="plogis(recruit_int + recruit_ageing * age + 0.05 * mass_1)"
    )
    assert padpy.build(sheep).lambda_ == pytest.approx(1.017868, abs=5e-7)


def test_every_kernel_of_the_release(release, reference):
    expected = {(row.ipm_id, row.kernel): row for row in reference_table(reference, "kernels.csv").itertuples()}
    seen = set()
    expected = {key: row for key, row in expected.items() if key[0] != "aaa311"}  # where Rpadrino is wrong
    for ipm_id in dict.fromkeys(key[0] for key in expected):
        proto = release.proto(ipm_id)
        for level in proto.levels or [None]:
            for name, kernel in padpy.build(proto, level).kernels.items():
                row = expected[ipm_id, name]
                assert kernel.shape == (row.rows, row.cols)
                moment = np.arange(1, row.rows + 1) / row.rows @ kernel @ (np.arange(1, row.cols + 1) / row.cols) ** 2
                assert [kernel.sum(), kernel.max(), moment] == pytest.approx(
                    [row.sum, row.max, row.moment], rel=1e-9, abs=1e-12
                )
                seen.add((ipm_id, name))
    assert seen == set(expected)


def test_kinds_that_the_release_lacks(reference):
    classes = padpy.load(reference / "reference" / "classes")
    assert padpy.build(classes.proto("soay01")).lambda_ == pytest.approx(1.0148327, rel=1e-7)
    assert padpy.build(classes.proto("twoc01")).lambda_ == pytest.approx(1.0251188846, rel=1e-9)


def test_a_kernel_into_a_missing_state_warns(release):
    with pytest.warns(padpy.PadpyWarning, match="Fsdl.*left out"):
        assert "Fsdl" not in padpy.build(release.proto("aaa348")).kernels


def test_eigenvectors_and_inspection():
    matrix = sum(plant_kernels())
    ipm = pickle.loads(pickle.dumps(padpy.build(plant().proto().with_parameters(a=0)).with_parameters(a=-0.8)))
    v, w = ipm.reproductive_value, ipm.stable_distribution
    assert ipm.matrix == pytest.approx(matrix, abs=1e-13)
    assert (matrix @ w, v @ matrix) == (pytest.approx(ipm.lambda_ * w), pytest.approx(ipm.lambda_ * v))
    assert (w.sum(), v @ w) == pytest.approx((1, 1))
    assert ipm.vital_rates["s"] == pytest.approx(expit(-0.8 + 0.5 * Z))
    assert ipm.eviction_loss["g"] == pytest.approx(
        norm.cdf(0, 1 + 0.75 * Z, 0.7) + norm.sf(8, 1 + 0.75 * Z, 0.7), abs=1e-14
    )
    assert ipm.to_frame("P")["value"].sum() == pytest.approx(plant_kernels()[0].sum())


@pytest.mark.parametrize("size", [4, 150])
def test_hard_spectra(size):
    shift = np.eye(size, k=-1)
    cycle = padpy.build(stages(0.9 * shift, 2 * np.eye(size, k=size - 1)))
    assert cycle.lambda_ == pytest.approx((2 * 0.9 ** (size - 1)) ** (1 / size), rel=1e-11)
    rates = np.linspace(0.5, 0.9, size)
    rates[1] = 0.9 + 1e-7
    chain = padpy.build(stages(np.diag(rates) + 0.3 * shift, 0 * shift))
    assert chain.lambda_ == pytest.approx(0.9 + 1e-7, rel=1e-11)
    assert chain.matrix @ chain.stable_distribution == pytest.approx(
        chain.lambda_ * chain.stable_distribution, abs=1e-11
    )
    assert chain.reproductive_value @ chain.matrix == pytest.approx(
        chain.lambda_ * chain.reproductive_value, rel=1e-8, abs=1e-6
    )
    assert padpy.build(stages(shift, 0 * shift)).lambda_ == 0


@pytest.mark.parametrize("link", [0, 0.1])
def test_a_repeated_eigenvalue_has_no_eigenvectors(link):
    ipm = padpy.build(stages(np.array([[0.8, 0], [link, 0.8]]), np.zeros((2, 2))))
    assert ipm.lambda_ == pytest.approx(0.8, rel=1e-11)
    with pytest.raises(UndefinedError, match="not a simple eigenvalue"):
        padpy.sensitivity(ipm)


def test_eviction_corrections():
    mean = 1 + 0.75 * Z
    raw, survival = norm.pdf(Z[:, None], mean, 0.7) * WIDTH, expit(-0.8 + 0.5 * Z)
    extrema = raw.copy()
    extrema[0, :20] += 1 - raw.sum(axis=0)[:20]
    extrema[-1, 20:] += 1 - raw.sum(axis=0)[20:]
    truncated = raw / (norm.cdf(8, mean, 0.7) - norm.cdf(0, mean, 0.7))
    for method, growth in {
        "truncated_distributions": truncated,
        "discrete_extrema": extrema,
        "rescale_columns": raw / raw.sum(axis=0),
    }.items():
        kernels = padpy.build(plant().eviction(method, kernels="P").proto()).kernels
        assert kernels["P"] == pytest.approx(survival * growth, abs=1e-13)
        assert kernels["F"] == pytest.approx(plant_kernels()[1], abs=1e-13)


def test_an_increment_is_truncated_to_the_domain():
    proto = plant(g="Lognorm(z_2 - z_1, 0, 0.5, first_arg=TRUE)").eviction("truncated_distributions").proto()
    expected = lognorm.pdf(Z[:, None] - Z, 0.5) / lognorm.cdf(8 - Z, 0.5)
    assert padpy.build(proto).vital_rates["g"] == pytest.approx(expected)


def test_integration_rules():
    roots, weights = np.polynomial.legendre.leggauss(40)
    ends = np.r_[0.5, np.ones(38), 0.5] * 8 / 39
    for rule, mesh in {
        "trapezoidal": (np.linspace(0, 8, 40), ends),
        "gauss_legendre": (4 + 4 * roots, 4 * weights),
    }.items():
        assert padpy.build(plant(rule=rule).proto()).matrix == pytest.approx(sum(plant_kernels(*mesh)), abs=1e-12)
    narrow = padpy.build(plant(rule="cdf").proto().with_parameters(sd=0.01))
    chances = np.diff(norm.cdf(np.linspace(0, 8, 41)[:, None], 1 + 0.75 * Z, 0.01), axis=0)
    assert narrow.kernels["P"] == pytest.approx(expit(-0.8 + 0.5 * Z) * chances, abs=1e-12)


@pytest.mark.parametrize(
    ("kernel", "density"),
    [
        ("s * g", ""),
        ("s * g *d_z", ""),
        ("d_z * s * g * d_z", ""),
        ("s * g", " * d_z"),
        ("s * g * d_z / 2 + s * g / 2", ""),
    ],
)
def test_one_state_gets_the_bin_width_once(kernel, density):
    proto = plant(g="Norm(mu, sd)" + density).proto().with_kernels(P=kernel)
    assert padpy.build(proto).kernels["P"] == pytest.approx(plant_kernels()[0], abs=1e-13)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"s": "sqrt(4 - z_1)"}, "'s' is NaN for z_1 from 4.1 to 7.9"),
        ({"f": "z_1 - 1"}, "'f' is negative for z_1 from 0.1 to 0.9"),
    ],
)
def test_impossible_kernels_are_traced(rates, message):
    with pytest.raises(PadpyError, match=message):
        padpy.build(plant(**rates).proto())


def aged(last, bins, max_age):
    model = padpy.Model().state("z", 0, 8, bins).ages(last, max_age=max_age)
    model.kernel(
        "P_age", "plogis(a + 0.5 * z_1 - 0.05 * age) * Norm(1 + 0.75 * z_1, 0.7)", "z_age", "z_age"
    ).parameters(a=-0.8)
    return model.kernel("F_age", "exp(-1.5 + 0.3 * z_1) * Norm(1.5, 0.6)", "z_age", "z_0").proto()


@pytest.mark.parametrize("max_age", [False, True])
def test_age_and_size(max_age):
    count = 3 + max_age
    matrix = np.zeros((count, 40, count, 40))
    for age in range(count):
        matrix[0, :, age] = plant_kernels()[1]
        if max_age or age < 2:
            matrix[min(age + 1, count - 1), :, age] = (
                expit(-0.8 + 0.5 * Z - 0.05 * age) * norm.pdf(Z[:, None], 1 + 0.75 * Z, 0.7) * WIDTH
            )
    assert padpy.build(aged(2, 40, max_age)).matrix == pytest.approx(matrix.reshape(count * 40, -1), abs=1e-13)


def test_many_ages_never_become_one_matrix():
    ipm = padpy.build(aged(99, 500, False))
    z = ipm.mesh["z_0"]
    growth, cohort = norm.pdf(z[:, None], 1 + 0.75 * z, 0.7) * 0.016, norm.pdf(z, 1.5, 0.6) * 0.016
    births = []
    for age in range(100):
        births.append(np.exp(-1.5 + 0.3 * z) @ cohort)
        cohort = growth @ (expit(-0.8 + 0.5 * z - 0.05 * age) * cohort)
    assert np.array(births) @ ipm.lambda_ ** -np.arange(1.0, 101) == pytest.approx(1, rel=1e-9)  # Euler and Lotka
    assert pytest.approx(sum(births), rel=1e-8) == padpy.life_history(ipm).R0
    with pytest.raises(UndefinedError, match="dense matrix"):
        _ = ipm.matrix


def test_a_time_lag_runs_on_pairs_of_sizes():
    z = np.arange(8) + 0.5
    matrix = np.zeros((8, 8, 8, 8))
    for before, now, following in np.ndindex(8, 8, 8):
        matrix[now, following, before, now] += expit(-0.8 + 0.5 * z[now]) * norm.pdf(
            z[following], 1 + 0.5 * z[now] + 0.2 * z[before], 0.7
        )
        matrix[following, following, before, now] += np.exp(-1.5 + 0.3 * z[before]) * norm.pdf(z[following], 1.5, 0.6)
    ipm = padpy.build(plant(8, mu="1 + 0.5 * z_1 + 0.2 * z_0", f="exp(c + 0.3 * z_0)").proto())
    matrix = matrix.reshape(64, 64)
    assert ipm.matrix == pytest.approx(matrix, abs=1e-13)
    assert ipm.reproductive_value @ matrix == pytest.approx(radius(matrix) * ipm.reproductive_value)


def test_the_lagged_draft(drafts):
    proto = drafts.proto("aaa330")
    ipm = padpy.build(proto)
    assert ipm.lambda_ == pytest.approx(1.07399, abs=5e-6)
    rates, z, p = ipm.vital_rates, ipm.mesh["size"], proto.parameters
    survival, seeds = rates["s"] * (1 - rates["Pf"]) * rates["g"] * 0.044, np.exp(p["fni"] + p["fns"] * z)
    pairs = np.ones((250, 250))
    for _ in range(3000):
        recruits = p["Pe"] * seeds @ pairs @ (rates["s"] * rates["Pf"]) * rates["Fd"] * 0.044
        pairs = (survival * pairs.sum(axis=0)).T + np.diag(recruits)
        pairs /= (growth := pairs.sum())
    assert ipm.lambda_ == pytest.approx(growth, rel=1e-8)


def test_build_needs_the_environment_and_the_population(examples):
    with pytest.raises(PadpyError, match="environment="):
        padpy.build(examples.proto("rain01"))
    with pytest.raises(PadpyError, match="population="):
        padpy.build(examples.proto("crowd1"))
    with pytest.raises(PadpyError, match="Did you mean 'rain'"):
        padpy.build(examples.proto("rain01"), environment={"rian": 0})
    assert padpy.build(examples.proto("crowd1"), population=500).vital_rates["establishment"] == pytest.approx(0.125)


@pytest.mark.parametrize("seed", range(12))
def test_a_chain_of_classes_has_the_radius_of_its_best(seed):
    rng = np.random.default_rng(seed)
    matrix = np.tril(rng.random((140, 140)) * (rng.random((140, 140)) < 0.03), -1) * 10.0 ** rng.integers(-2, 4)
    for start in range(0, 140, 10):
        matrix[start : start + 10, start : start + 10] = rng.random((10, 10)) * rng.uniform(0.05, 0.2)
    best = max(radius(matrix[start : start + 10, start : start + 10]) for start in range(0, 140, 10))
    assert dominant(from_matrix(matrix))[0] == pytest.approx(best, rel=1e-9)


def test_a_periodic_entry_composes_through_a_state_without_a_vector(examples):
    database = edited(examples.subset("draco1"), "IpmKernels", "P = ", domain_end="size_star")
    database = edited(database, "IpmKernels", "F = ", domain_start="size_star")
    parts = padpy.build(examples.proto("draco1")).kernels
    periodic = edited(database, "Metadata", "draco1", is_periodic=True).proto("draco1")
    assert padpy.build(periodic).matrix == pytest.approx(parts["F"] @ parts["P"], abs=1e-13)
    with pytest.raises(PadpyError, match="no row in StateVectors"):
        padpy.build(database.proto("draco1"))
