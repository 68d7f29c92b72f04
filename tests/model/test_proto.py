import dataclasses
import pickle

import numpy as np
import pytest
from helpers import plant, plant_kernels, radius, reference_table

import padpy
from padpy import PadpyError


def test_a_proto_is_immutable_and_pickles(examples):
    proto = examples.proto("lupin1")
    assert pickle.loads(pickle.dumps(proto)) == proto
    with pytest.raises(dataclasses.FrozenInstanceError):
        proto.id = "other"
    with pytest.raises(TypeError):
        proto.parameters["g_sd_central"] = 1
    assert proto.with_parameters(g_sd_central=2).parameters["g_sd_central"] == 2
    assert proto.parameters["g_sd_central"] == 0.922


def test_it_prints_all_its_parts(examples):
    text = str(examples.proto("bank01"))
    for part in (
        "to_bank = seeds * dormancy",
        "g = Norm(g_mean, g_sd)",
        "dormancy=0.6",
        "0 to 9, 100 bins",
        "Invented to show",
    ):
        assert part in text


def test_changes_reach_the_kernels():
    survival, fecundity = plant_kernels()
    proto = plant().proto()
    for changed, factor in [
        (proto, 1),
        (proto.with_parameters(c=-1.5 + np.log(2)), 2),
        (proto.with_vital_rates(f="k * exp(c + 0.3 * z_1)").with_parameters(k=3), 3),
        (proto.with_kernels(F="4 * f * d"), 4),
        (proto, 1),
    ]:
        assert padpy.build(changed).lambda_ == pytest.approx(radius(survival + factor * fecundity), rel=1e-11)
    assert padpy.build(proto.with_domain(upper=10, bins=5)).mesh["z"] == pytest.approx([1, 3, 5, 7, 9])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda proto: proto.with_parameters(slpoe=1), "Did you mean 'slope'"),
        (lambda proto: proto.with_parameters(s=1), "is a vital rate"),
        (lambda proto: proto.with_parameters(a="1"), "one number"),
        (lambda proto: proto.with_vital_rates(muu="1"), "Did you mean 'mu'"),
        (lambda proto: proto.with_kernels(PP="s"), "Did you mean 'P'"),
        (lambda proto: proto.with_domain("zz", bins=3), "Did you mean 'z'"),
        (lambda proto: proto.with_domain(lower=9), "lower to a higher"),
        (lambda proto: proto.with_eviction("truncated"), "truncated_distributions"),
        (lambda proto: proto.with_eviction("discrete_extrema", kernels="Q"), "no kernel 'Q'"),
        (lambda proto: proto.with_eviction("discrete_extrema", densities="s"), "no density 's'"),
        (lambda proto: proto.with_roles(P="death"), "no role"),
        (lambda proto: padpy.build(proto.with_vital_rates(mu="slop * z_1")), "Did you mean 'slope'"),
        (lambda proto: padpy.build(proto.with_vital_rates(mu="g + 1")), "g → mu → g"),
        (lambda proto: padpy.build(proto.with_domain(bins=10_000_000)), "max_bins"),
        (lambda proto: padpy.build(proto, level=3), "no level"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(PadpyError, match=message):
        change(plant().proto())


def test_limits_can_be_raised(monkeypatch):
    with pytest.raises(PadpyError, match="1,000,000 is over"):
        plant().index("i", range(1000)).index("j", range(1000)).proto()
    monkeypatch.setattr(padpy.limits, "max_levels", 20_000)
    assert len(plant().index("i", range(200)).index("j", range(100)).proto().levels) == 20_000


def test_levels_are_all_combinations_less_the_dropped():
    model = (
        plant(f="k_site_x * yr")
        .index("site", ["a", "b"])
        .index("yr", [1, 2], drop=["b_2"])
        .parameters(k_a_x=3, k_b_x=5)
    )
    proto = model.proto()
    assert proto.levels == ["a_1", "a_2", "b_1"]
    assert [padpy.build(proto, level).vital_rates["f"] for level in proto.levels] == [3, 6, 5]
    with pytest.raises(PadpyError, match="a_1, a_2, b_1"):
        padpy.build(proto)


def test_an_unclear_role_is_asked_for():
    proto = plant().kernel("X", "0.1 * d").proto()
    row = padpy.analyze(proto).iloc[0]
    assert row["lambda"] > 0
    assert np.isnan(row["R0"])
    assert "with_roles" in row["note"]
    assert padpy.analyze(proto.with_roles(X="clonal")).iloc[0]["R0"] > 0


def test_roles_of_the_release(release, reference):
    for row in reference_table(reference, "kernel_roles.csv").itertuples():
        assert release.proto(row.ipm_id).roles[row.kernel_id] == row.role, row


def test_what_only_a_built_model_has_says_how_to_build(examples):
    proto = examples.proto("carpo1")
    for name in ("lambda_", "stable_distribution", "reproductive_value", "matrix", "mesh", "to_frame"):
        with pytest.raises(AttributeError, match=rf"padpy.build\(proto\).{name}"):
            getattr(proto, name)
    with pytest.raises(AttributeError, match="has no attribute 'lamda'"):
        _ = proto.lamda
