import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import plant

import padpy
from padpy import plot


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("ipm_id", ["carpo1", "bank01", "lupin1", "sheep1", "lagged"])
def test_every_plot_has_labelled_axes(examples, ipm_id):
    proto = (
        plant(12, f="exp(c + 0.3 * z_0)").proto() if ipm_id == "lagged" else examples.proto(ipm_id).with_domain(bins=40)
    )
    ipm, run = padpy.build(proto, next(iter(proto.levels), None)), padpy.simulate(proto, 20, seed=1, replicates=2)
    of_models = (
        "kernel kernels vital_rates stable_distribution reproductive_value eviction life_expectancy "
        "lifetime_recruits size_at_death life_table"
    )
    drawn = [getattr(plot, name)(ipm) for name in of_models.split()]
    drawn += [
        plot.trajectory(run),
        plot.convergence(run),
        plot.surface(padpy.sensitivity(ipm)),
        plot.surfaces(padpy.elasticity(ipm, "vital_rates")),
    ]
    for ax in np.concatenate([np.ravel(each) for each in drawn]):
        assert ax.has_data()
        assert ax.get_xlabel()
        assert ax.get_ylabel()


def test_plots_show_the_right_numbers(examples):
    ipm, (_, given) = padpy.build(examples.proto("carpo1")), plt.subplots()
    assert plot.stable_distribution(ipm, given) is given
    assert given.lines[0].get_ydata() @ ipm.weights["size"] == pytest.approx(1)
    assert np.asarray(plot.kernel(ipm, "P").collections[0].get_array()) == pytest.approx(
        ipm.kernels["P"] / ipm.weights["size"][0]
    )
    signed = plot.surface(padpy.elasticity(ipm, "vital_rates")["g"]).collections[0]
    assert (signed.cmap.name, signed.norm.vmin) == ("RdBu_r", -signed.norm.vmax)
    evicting = padpy.build(examples.proto("draco1"))
    survival, sums = (line.get_ydata() for line in plot.eviction(evicting).lines)
    assert (survival, sums) == (
        pytest.approx(evicting.vital_rates["s"]),
        pytest.approx(evicting.kernels["P"].sum(axis=0)),
    )


def test_comparisons(examples):
    table = padpy.analyze(examples.subset(simple=True, stochastic=False))
    assert len(plot.traits(table).collections[0].get_offsets()) == len(table)
    assert plot.traits(table, "R0", "longevity").get_ylabel() == "longevity"
    spread = padpy.uncertainty(
        plant().proto(), lambda ipm: padpy.elasticity(ipm, "parameters"), se={"a": 0.1}, n=5, seed=1
    )
    ax = plot.bars(spread)
    assert len(ax.patches) == len(ax.collections[0].get_segments()) == 5
