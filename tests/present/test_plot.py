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
    table = padpy.analyze(examples.subset(simple=True, stochastic=False), flags=True, checks=False)
    assert len(plot.traits(table.assign(verdict="ok")).collections[0].get_offsets()) == len(table)
    assert plot.traits(table, "R0", "longevity").get_ylabel() == "longevity (years)"
    spread = padpy.uncertainty(
        plant().proto(), lambda ipm: padpy.elasticity(ipm, "parameters"), se={"a": 0.1}, n=5, seed=1
    )
    ax = plot.bars(spread)
    assert len(ax.patches) == len(ax.collections[0].get_segments()) == 5


def texts(drawn):
    return " ".join(text.get_text() for text in np.ravel(drawn)[0].figure.findobj(plt.Text))


@pytest.mark.parametrize(
    "name", sorted(set(plot.__all__) - {"locations", "pca", "phylogeny", "principal_components", "traits", "triangle"})
)
def test_a_proto_is_drawn_under_its_name(examples, name):
    assert "Carpobrotus spp (carpo1)" in texts(getattr(plot, name)(examples.proto("carpo1").with_domain(bins=30)))


@pytest.mark.parametrize("name", sorted(set(plot.__all__) - {"phylogeny"}))
@pytest.mark.parametrize("wrong", ["carpo1", None, [1, 2]])
def test_the_wrong_kind_of_object_is_refused(name, wrong):
    with pytest.raises(padpy.PadpyError, match="need"):
        getattr(plot, name)(wrong)


def test_titles_name_the_level_and_the_quantity(examples):
    proto = examples.proto("lupin1")
    level = proto.levels[0]
    assert (
        plot.kernel(proto, level=level).get_title() == f"Lupinus polyphyllus (lupin1), level {level}\nThe whole kernel"
    )


def test_a_narrow_kernel_is_zoomed_and_not_covered():
    proto = (
        padpy.Model().state("z", 0, 500, 250).kernel("P", "0.5 * dnorm(z_2, z_1, 40)")
        .kernel("F", "z_1 * dnorm(z_2, 10, 1.5)").proto()
    )  # fmt: skip
    wide, narrow = plot.kernels(proto)
    assert wide.get_ylim() == (0, 500)
    low, high = narrow.get_ylim()
    assert low < 10 - 3 * 1.5 and 10 + 3 * 1.5 < high < 30
    assert (len(narrow.collections), "zoomed" in narrow.get_ylabel()) == (1, True)
    assert plot.kernel(proto, "F", zoom=False).get_ylim() == (0, 500)


def test_a_kernel_between_discrete_states_is_a_number(examples):
    ipm = padpy.build(examples.proto("bank01"))
    ((name, value),) = [(name, values.item()) for name, values in ipm.kernels.items() if values.size == 1]
    drawn = plot.kernels(ipm)
    assert len(drawn) == len(ipm.kernels) - 1
    assert f"({name})" in texts(drawn) and f"= {value:.3g}" in texts(drawn)
    alone = plot.kernel(ipm, name)
    assert (alone.texts[0].get_text(), len(alone.patches)) == (f"{value:.3g}", 0)


def test_the_life_cycle_has_every_state_and_arrow(examples):
    proto = examples.proto("bank01")
    shown = {text.get_text() for text in plot.life_cycle(proto).texts}
    assert {part.name for part in (*proto.states, *proto.kernels)} <= shown
    matrix = padpy.from_matrices([[0, 0], [0.5, 0.25]], [[0, 3], [0, 0]], stages=["young", "adult"])
    assert {text.get_text() for text in plot.life_cycle(matrix).texts} - {""} == {"young", "adult", "0.5", "0.25", "3"}
    assert [bar.get_width() for bar in plot.life_expectancy(matrix).patches] == pytest.approx([5 / 3, 4 / 3])
