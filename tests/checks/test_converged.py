"""``mesh="converged"`` on each kind of model, against limits that are known or computed in plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import command, plant, radius, reference_table, stages
from scipy.special import expit
from scipy.stats import norm
from stepped_models import SPELLINGS, TRAITS, Stepped

import padpy

# 400 bins have an edge at the step, and their own error is under 1e-4.
Z, H = 0.02 * (np.arange(400) + 0.5), 0.02
MATURE = "(z_1 > 2.46)"
GROWTH, RECRUITS = norm.pdf(Z[:, None], 1 + 0.75 * Z, 0.7) * H, norm.pdf(Z, 1.5, 0.6) * H
SEEDS = (Z > 2.46) * np.exp(0.3 * Z)


def converged(model, traits="lambda", **options):
    model = model.proto() if isinstance(model, padpy.Model) else model
    return padpy.analyze(model, traits, flags=True, mesh="converged", **options).iloc[0]


def assert_converges(model, limit, **options):
    assert padpy.analyze(model.proto(), "lambda", checks=False, **options)["lambda"][0] != pytest.approx(
        limit, rel=2e-3
    )
    row = converged(model, **options)
    assert row["lambda"] == pytest.approx(limit, rel=1e-3)
    assert "mesh-dependence" not in row["flags"]
    return row


def dominant(matrix):
    vector = np.ones(len(matrix))
    for _ in range(200):
        vector = matrix @ vector / vector.sum()
    return vector.sum(), vector / vector.sum()


def kernel(intercept=-0.8, seeds=-1.0):
    return expit(intercept + 0.5 * Z) * GROWTH + np.outer(RECRUITS, np.exp(seeds) * SEEDS)


def stepped(**rates):
    return plant(**{"f": f"{MATURE} * exp(0.3 * z_1 + c + 0.5)"} | rates)


@pytest.mark.parametrize("seed", range(200, 210))
def test_random_models_reach_their_exact_values(seed):
    model = Stepped.random(seed)
    row = converged(model.proto(SPELLINGS[seed % 3]), TRAITS, checks=False)
    for name, exact in model.exact().items():
        assert row[name] == pytest.approx(exact, rel=0.001 if name == "lambda" else 0.01)


def test_the_note_says_what_was_used():
    assert (
        "converged on 80 bins, split where a rate jumps" in assert_converges(stepped(), dominant(kernel())[0])["note"]
    )
    sound = plant().proto()
    assert converged(sound)[["lambda", "note"]].tolist() == [
        padpy.build(sound).lambda_,
        "converged on the published mesh",
    ]


def test_the_mean_kernel():
    model = stepped(s="plogis(a + b * z_1 + e_yr)").index("yr", [1, 2]).parameters(e_1=-1, e_2=1)
    assert_converges(model, dominant((kernel(-1.8) + kernel(0.2)) / 2)[0], levels="mean")


def test_random_variables():
    model = stepped(f=f"{MATURE} * exp(0.3 * z_1 + c + e)").environment(e="Norm(0.5, 0.5)")
    draws = padpy.simulate(model.proto(), 100, seed=0).environment["e"].to_numpy()
    survival, vector, growth = kernel(seeds=-np.inf), np.full(400, 1 / 400), []
    for draw in draws:
        vector = survival @ vector + RECRUITS * np.exp(draw - 1.5) * (SEEDS @ vector)
        growth.append(vector.sum())
        vector /= vector.sum()
    assert_converges(model, np.exp(np.log(growth[10:]).mean()), steps=100)
    mean = kernel(seeds=np.log(np.exp(draws[10:] - 1.5).mean()))
    assert_converges(model, dominant(mean)[0], steps=100, levels="mean")


def test_a_bin_width_into_a_discrete_state_keeps_its_published_value():
    model = padpy.Model().state("z", 0, 8, 40).state("seeds").kernel("P", "s * g * d_z", "z", "z")
    model.kernel("F", f"8 * {MATURE} * exp(0.3 * z_1) * d_z", "z", "seeds")
    model.kernel("emerge", "0.4 * Norm(1.5, 0.6) * d_z", "seeds", "z")
    model.vital_rates(s="plogis(-0.8 + 0.5 * z_1)", g="Norm(1 + 0.75 * z_1, 0.7)")
    matrix = np.block([[kernel(seeds=-np.inf), 0.4 * RECRUITS[:, None]], [8 * 0.2 * SEEDS, 0]])
    row = assert_converges(model, dominant(matrix)[0])
    assert (row["verdict"], row["flags"]) == ("suspect", "discrete-bin-width")


def test_ages():
    model = padpy.Model().state("z", 0, 8, 40).ages(2, max_age=True)
    model.kernel("P_age", "s * g", "z_age", "z_age").kernel("F_age", "f * Norm(1.5, 0.6)", "z_age", "z_0")
    model.vital_rates(s="plogis(-0.8 + 0.5 * z_1)", g="Norm(1 + 0.75 * z_1, 0.7)", f=f"{MATURE} * exp(0.3 * z_1 - 1)")
    assert_converges(model, dominant(kernel())[0])


def test_a_time_lag():
    # Seeds depend on the size one step ago, which for a newborn is its present size.
    survival, seeds = kernel(seeds=-np.inf), np.exp(-1) * SEEDS
    ahead = np.zeros((401, 401))
    ahead[:400, :400], ahead[400, :400] = survival, seeds * survival.sum(axis=0)
    births = np.append(RECRUITS, RECRUITS @ seeds)
    ahead[:, 400] += births
    assert_converges(plant(20, f="(z_0 > 2.46) * exp(0.3 * z_0 + c + 0.5)"), dominant(ahead)[0])


def test_users_own_traits():
    def mean_size(ipm):
        return ipm.mesh["z"] @ ipm.stable_distribution

    def first_forty(ipm):
        return np.ones(40) @ ipm.stable_distribution

    def nodes(ipm):
        return len(ipm.stable_distribution)

    row = converged(stepped(), [mean_size, first_forty, nodes])
    assert row["mean_size"] == pytest.approx(Z @ dominant(kernel())[1], rel=0.01)
    assert row["first_forty"] == pytest.approx(1)
    assert "caution (first_forty): the mesh cannot be refined: your function raised ValueError" in row["note"]
    assert "suspect (nodes): the mesh did not converge within 1,280 bins" in row["note"]


def test_a_trait_that_the_published_mesh_leaves_undefined():
    # On the nodes the narrow density sums to more than 1, so that nobody would die.
    model = padpy.Model().state("z", 0, 8, 40).kernel("P", "0.8 * Norm(4.1, 0.04)").kernel("F", "0.3 * Norm(2, 0.4)")
    assert np.isnan(padpy.analyze(model.proto(), "life_expectancy")["life_expectancy"][0])
    row = converged(model, ["lambda", "life_expectancy"])
    assert row[["lambda", "life_expectancy", "verdict"]].tolist() == [
        pytest.approx(1.1, 1e-3),
        pytest.approx(5, 0.01),
        "ok",
    ]


def test_the_target_is_compared_on_the_published_mesh():
    proto = stepped().proto()
    exact = {"thresholds": {"target": 1e-4}}
    assert converged(replace(proto, targets={"lambda": padpy.build(proto).lambda_}), **exact)["verdict"] == "ok"
    assert converged(replace(proto, targets={"lambda": dominant(kernel())[0]}), **exact)["flags"] == "target-missed"


def test_matrices_have_no_mesh():
    proto = stages([[0.2, 0], [0.3, 0.7]], [[0, 2], [0, 0]])
    assert converged(proto, None).equals(padpy.analyze(proto, flags=True).iloc[0])
    assert converged(proto)["lambda"] == pytest.approx(radius(np.array([[0.2, 2], [0.3, 0.7]])))


def test_the_flag():
    done = command("analyze", "carpo1", "--db", "padpy:examples", "--mesh", "converged", "--format", "csv")
    assert "converged on the published mesh" in done.stdout
    with pytest.raises(padpy.PadpyError, match="Did you mean 'converged'"):
        padpy.analyze(plant().proto(), mesh="converge")


def test_the_reference(release, reference):
    for ipm_id, level, *limits, published in reference_table(reference, "converged.csv").itertuples(index=False):
        ipm = padpy.build(release.proto(ipm_id), level or None)
        assert ipm.lambda_ == pytest.approx(published, rel=1e-5)
        row = converged(ipm, ["lambda", "R0", "life_expectancy"])
        assert "mesh-dependence" not in row["flags"]
        for name, limit, within in zip(["lambda", "R0", "life_expectancy"], limits, [1e-3, 1e-2, 1e-2], strict=True):
            assert np.isnan(limit) or row[name] == pytest.approx(limit, rel=within), (ipm_id, level, name)


def test_growth_too_narrow_for_the_midpoint_rule(release):
    pike = converged(release.subset("ddddd4"))
    assert (pike["lambda"], pike["verdict"] != "suspect") == (pytest.approx(1.022, abs=1e-3), True)


@pytest.mark.parametrize("sd", [0.003, 0.01, 0.02])
def test_recruits_of_nearly_one_size(sd):
    # Beside such a spread, all recruits are as good as born at 1.6, which is an edge of both meshes.
    born = np.isin(np.arange(400), [79, 80]) / 2
    limit, _ = dominant(kernel(seeds=-np.inf) + np.outer(born, np.exp(-1.5 + 0.3 * Z)))
    row = converged(plant(40, d=f"Norm(1.6, {sd})"), ["lambda", "R0"])
    assert (row["lambda"], row["verdict"]) == (pytest.approx(limit, rel=1e-3), "ok")


def test_findings_are_on_a_mesh_that_sees_a_window_between_the_published_nodes():
    window = (Z > 2.52) & (Z < 2.6)
    limit, _ = dominant(kernel(seeds=-np.inf) + np.outer(RECRUITS, 20 * window))
    row = converged(plant(40, f="20 * (z_1 > 2.52 & z_1 < 2.6)"), ["lambda", "R0"])
    assert (row["lambda"], row["verdict"]) == (pytest.approx(limit, rel=1e-3), "ok")


@pytest.mark.parametrize("first_bin", ["(z_2 < d_z) / d_z", "ifelse(z_2 == min(z_2), 1 / d_z, 0)"])
def test_recruits_in_the_first_bin_have_a_limit(first_bin):
    # Those born at 0 are half a bin below the first node.
    born = np.append([1.5, -0.5], np.zeros(398))
    limit, _ = dominant(kernel(seeds=-np.inf) + np.outer(born, np.exp(-1.5 + 0.3 * Z)))
    assert assert_converges(plant(40, d=first_bin), limit)["verdict"] == "ok"


def test_the_note_names_each_traits_mesh():
    note = converged(stepped(), ["lambda", "life_expectancy"])["note"]
    assert note == "converged on 80 bins, split where a rate jumps (lambda) and on the published mesh (life_expectancy)"


def test_narrow_growth_in_python_is_refined_only_where_it_is_narrow():
    points = []

    def growth(z_1, z_2):
        points.append(np.broadcast(z_1, z_2).size)
        return np.exp(-(((z_2 - z_1 - 0.01) / 0.002) ** 2) / 2) / (0.002 * np.sqrt(2 * np.pi))

    in_python, written = (plant(80, "bin_to_bin", g=g).proto() for g in (growth, "Norm(z_1 + 0.01, 0.002)"))
    assert padpy.build(in_python).lambda_ == pytest.approx(padpy.build(written).lambda_, rel=1e-8)
    # A cell has 20 starting points, each with 24 next sizes before any halving.
    assert sum(points) < 10 * 80**2 * 20 * 24


def test_a_cells_note_names_only_its_own_mesh():
    cells = padpy.analyze(stepped().proto(), ["lambda", "life_expectancy"], mesh="converged", form="long")
    assert cells["note"].tolist() == [
        "converged on 80 bins, split where a rate jumps",
        "converged on the published mesh",
    ]


def test_survival_above_1_that_only_the_published_bins_cause():
    narrow = plant(10, g="Norm(1 + 0.75 * z_1, 0.2)")
    published = padpy.analyze(narrow.proto(), "lambda", by="species", form="long").iloc[0]
    assert published[["verdict", "n_rows", "n_left_out"]].tolist() == ["suspect", 1, 0]
    assert "survival-range" in published["flags"] and "published bins miscount growth" in published["note"]
    row = converged(narrow)
    assert "survival-range" not in row["flags"] and "on the published mesh survival is above 1" in row["note"]


def test_survival_above_1_in_the_formula_is_faulty_on_any_mesh():
    faulty = plant(10, g="Norm(1 + 0.75 * z_1, 0.2)", s="1.2").proto()
    for mesh in ("published", "converged"):
        cell = padpy.analyze(faulty, "lambda", by="species", form="long", mesh=mesh).iloc[0]
        assert cell["n_left_out"] == 1 and "miscount growth" not in cell["note"]


@pytest.mark.parametrize("spread", [0.0068, 0.0075])
def test_a_slight_miscount_on_the_first_finer_mesh_does_not_make_a_model_faulty(spread):
    model = plant(300, s="s_yr", g=f"Norm(1 + 0.7137 * z_1, {spread})", f="0.2").index("yr", [2001, 2002])
    row = converged(model.parameters(s_2001=0.9995, s_2002=0.8005), levels="mean")
    assert row["lambda"] == pytest.approx(0.9 + 0.2 * norm.cdf(2.5), rel=1e-3)
    assert "survival-range" not in row["flags"]
    assert "only because the published bins" in padpy.analyze(model.proto(), "lambda")["note"][0]


def test_a_small_error_in_some_drawn_kernels_corrects_the_mean_of_the_whole_run():
    model = plant(100, f=f"{MATURE} * exp(0.3 * z_1 + c + 0.5 + w)").environment(w="Norm(0, 0.5)").proto()
    seeds = -1 + np.log(np.exp(padpy.simulate(model, 100, seed=0).environment["w"][10:]).mean())
    survival = expit(-0.8 + 0.5 * Z) * GROWTH
    limit = np.exp(seeds) * SEEDS @ np.linalg.solve(np.eye(400) - survival, RECRUITS)
    row = converged(model, "R0", levels="mean", steps=100)
    assert "corrected by its error in 20 drawn kernels" in row["note"]
    assert row["R0"] == pytest.approx(limit, rel=1e-3)
