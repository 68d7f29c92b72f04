"""discrete_extrema keeps Rpadrino's values, and says where they rest on the wrong end of the domain."""

import warnings

import numpy as np
import pytest
from helpers import radius
from scipy.special import expit
from scipy.stats import norm

import padpy


def model(recruits=0.8, bins=400, **changed):
    rates = {"s": "plogis(-1.5 + 0.5 * z_1)", "g": "Norm(1 + 0.85 * z_1, 0.7)", "b": "exp(-3 + 0.5 * z_1)"}
    builder = padpy.Model("plant1").state("z", 0, 10, bins).kernel("P", "s * g").kernel("F", "b * c")
    return builder.vital_rates(rates | {"c": "Norm(born, 0.6)"} | changed).parameters(born=recruits)


def nearest_bin_by_numpy(recruits=0.8):
    z, edges = (np.arange(400) + 0.5) / 40, np.array([-np.inf, *np.arange(1, 400) / 40, np.inf])[:, None]
    growth, sizes = (np.diff(norm.cdf(edges, *law), axis=0) for law in ((1 + 0.85 * z, 0.7), (recruits, 0.6)))
    return radius(expit(-1.5 + 0.5 * z) * growth + np.exp(-3 + 0.5 * z) * sizes)


def judged(builder, **options):
    return padpy.analyze(builder.proto(), "lambda", flags=True, **options).iloc[0]


@pytest.mark.parametrize("where", [{}, {"kernels": ["P", "F"]}, {"densities": ["g", "c"]}])
def test_recruits_that_are_born_at_the_largest_size(where):
    builder = model().eviction("discrete_extrema", **where)
    row = judged(builder)
    assert (row["lambda"], row["verdict"], row["flags"]) == (pytest.approx(1.455, abs=5e-4), "suspect", "wrong-end")
    assert "with nearest_bin, lambda goes from 1.4554 to 0.8995" in row["note"]
    with pytest.warns(padpy.PadpyWarning, match="nearest_bin .* gives λ = 0.8995"):
        padpy.build(builder.proto())
    findings = padpy.validate(builder.proto()).findings
    assert findings[findings.code == "wrong-end"].severity.tolist() == ["warning"]


def test_nearest_bin_in_place_of_the_models_own_correction():
    row = judged(model().eviction("discrete_extrema"), eviction="nearest_bin")
    assert (row["lambda"], row["verdict"]) == (pytest.approx(nearest_bin_by_numpy(), rel=1e-4), "ok")


def test_the_verdict_follows_the_limits_for_the_mesh():
    row = judged(model(1.9).eviction("discrete_extrema"))
    assert 0.002 < 1 - nearest_bin_by_numpy(1.9) / row["lambda"] < 0.01
    assert (row["verdict"], row["flags"]) == ("caution", "wrong-end")
    assert judged(model(1.9).eviction("discrete_extrema"), thresholds={"mesh_lambda": 0.002})["verdict"] == "suspect"


def test_nothing_is_said_where_the_end_is_right():
    builder = model(4).eviction("discrete_extrema")
    with warnings.catch_warnings(action="error", category=padpy.PadpyWarning):
        padpy.build(builder.proto())
    assert judged(builder)["verdict"] == "ok"


@pytest.mark.parametrize("where", [{}, {"kernels": "F"}, {"densities": "c"}])
def test_nearest_bin_is_stored_and_is_beyond_rpadrino(where, tmp_path):
    proto = model(bins=50).eviction("nearest_bin", **where).proto()
    padpy.Database.from_protos(proto).save(tmp_path / "tables")
    assert padpy.load(tmp_path / "tables").proto("plant1") == proto
    findings = padpy.validate(tmp_path / "tables").findings
    assert "nearest_bin" in findings[findings.code == "rpadrino"].message.item()
    assert not {"vocabulary", "eviction-type"} & set(findings.code)


def test_the_mesh_is_not_blamed_in_the_release(release):
    row = padpy.analyze(release.subset("aaa351"), "lambda", flags=True).iloc[0]
    assert (row["lambda"], row["verdict"]) == (pytest.approx(1.43, abs=0.005), "suspect")
    assert row["flags"] == "erratum;wrong-end"
    flags = padpy.analyze(release.subset(["aaaa34", "aaa353", "aaa378"]), flags=True)["flags"]
    assert set(flags.str.removeprefix("erratum;")) == {"wrong-end"}
    assert padpy.build(release.proto("aaa351").with_eviction("nearest_bin")).lambda_ == pytest.approx(0.30, abs=0.005)


def test_figures_beside_a_converged_value_name_their_mesh():
    builder = model(bins=100).eviction("discrete_extrema")
    published, converged = judged(builder), judged(builder, mesh="converged")
    assert converged["lambda"] != pytest.approx(published["lambda"], rel=0.002)
    assert f"lambda goes from {published['lambda']:.5g} to " in converged["note"]
    assert "; these figures are from the published mesh" in converged["note"]
    assert "these figures" not in published["note"]


def warnings_of(function, builder, **options):
    with warnings.catch_warnings(record=True, action="always", category=padpy.PadpyWarning) as caught:
        function(builder.eviction("discrete_extrema").proto(), **options)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("options", [{}, {"replicates": 3}, {"demographic": True, "initial": 20}])
def test_a_simulation_warns_once_as_a_build_does(options):
    assert warnings_of(padpy.simulate, model(bins=50), steps=3, **options)[-1:] == warnings_of(
        padpy.build, model(bins=50)
    )
    assert not [each for each in warnings_of(padpy.simulate, model(4, 50), steps=3, **options) if "wrong end" in each]


def test_a_simulation_names_the_level_or_environment_with_the_wrong_end():
    sites = model(bins=50, c="Norm(born + up_site, 0.6)").index("site", ["a", "b", "c"])
    [said] = warnings_of(padpy.simulate, sites.parameters(up_a=3, up_b=0, up_c=0), sequence=["a", "b", "c"])
    assert "at the level b" in said
    random = model(bins=50, c="Norm(born + up, 0.6)").environment(up="Norm(0, 0.1)")
    [said] = warnings_of(padpy.simulate, random, steps=3, seed=1)
    assert "in one step's environment" in said


def test_an_equilibrium_warns_of_the_wrong_end():
    def crowded(recruits):
        return model(recruits, 50, b="exp(-2 + 0.5 * z_1) / (1 + 0.01 * sum(n_z_t))")

    [said] = warnings_of(padpy.equilibrium, crowded(0.8))
    assert "That gives λ = 1 at the equilibrium" in said
    assert "without crowding" in warnings_of(padpy.simulate, crowded(0.8), steps=3)[0]
    assert not warnings_of(padpy.equilibrium, crowded(4))
