"""What a figure for a paper needs: units, labels, captions, shared scales, and options that match the table's."""

import inspect
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import command, plant
from matplotlib.colors import LogNorm
from matplotlib.patches import Circle, FancyArrowPatch

import padpy
from padpy import plot
from padpy.present.plot.categories import styles_of
from padpy.present.plot.strategies import TRIANGLE_TRAITS


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def matrix(survival=0.5, recruits=1.0, name="Poa annua", **metadata):
    return padpy.from_matrices([[survival]], [[recruits]], id=name[-3:], species_accepted=name, **metadata)


def caption(drawn):
    return " ".join(np.ravel(drawn)[0].figure.get_supxlabel().split())


@pytest.mark.parametrize("form", ["wide", "long"])
def test_axes_have_the_units_of_the_table(form):
    table = padpy.analyze(matrix(periodicity=2), years=True, form=form)
    ax = plot.traits(table, "lambda", "lifespan_variance")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("λ (per year)", "lifespan variance (years²)")


def test_times_of_one_model_in_steps_and_in_years():
    for years, unit, expected in [(False, "steps of 3 years", 2), (True, "years", 6)]:
        ax = plot.life_expectancy(matrix(periodicity=3), years=years)
        assert (ax.get_xlabel(), ax.patches[0].get_width()) == (f"life expectancy ({unit})", pytest.approx(expected))


def test_plots_of_models_take_the_options_of_analyze(examples):
    ax = plot.traits(matrix(periodicity=2), "life_expectancy", years=True, cap_survival=0.2)
    assert ax.collections[0].get_offsets()[0, 0] == pytest.approx(2 / 0.8)
    lupin = examples.proto("lupin1")
    ((growth, _),) = plot.traits(lupin, level="central", checks=False).collections[0].get_offsets()
    assert growth == pytest.approx(padpy.build(lupin, "central").lambda_)
    with pytest.raises(padpy.PadpyError, match="already computed"):
        plot.traits(padpy.analyze(matrix()), years=True)
    with pytest.raises(padpy.PadpyError, match="Did you mean 'years'"):
        plot.traits(matrix(), year=True)


def test_the_pca_takes_the_default_table():
    models = [
        padpy.from_matrices([[0, 0], [0.5, adult]], [[0, recruits], [0, 0]])
        for adult, recruits in [(0.2, 3), (0.5, 1.5), (0.7, 2), (0.9, 0.5)]
    ]
    table = padpy.analyze(models)
    assert len(plot.pca(table).collections[0].get_offsets()) == 4
    assert len(plot.principal_components(table).loadings) == 8


def written(ax):
    return [each for each in ax.texts if each.get_text()]


def boxes(texts):
    texts[0].figure.draw_without_rendering()
    return [each.get_window_extent() for each in texts]


def overlapping(texts):
    return [
        (a, b) for (a, one), (b, other) in combinations(zip(texts, boxes(texts), strict=True), 2) if one.overlaps(other)
    ]


def inside(box, frame):
    return frame.padded(0.5).contains(*box.p0) and frame.padded(0.5).contains(*box.p1)


def crowd(count):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(count, 3)), columns=["a", "b", "c"])
    return table.assign(species=[f"Poa_number{number}" for number in range(count)], lat=50 + table.a, lon=table.b)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "arguments"), [("traits", ["a", "b"]), ("pca", [["a", "b", "c"]]), ("locations", [])])
def test_every_point_is_labelled_and_no_label_covers_anything(name, arguments):
    table = crowd(12 if name == "locations" else 35)
    ax = getattr(plot, name)(table, *arguments, labels=True)
    ax.figure.set_dpi(170)  # as savefig may
    assert {each.get_text() for each in ax.texts} >= {name.replace("_", " ") for name in table["species"]}
    assert overlapping(written(ax)) == []
    points = ax.transData.transform(ax.collections[0].get_offsets())
    assert all(inside(box, ax.bbox) and not box.count_contains(points) for box in boxes(written(ax)))


def test_labels_are_the_same_each_time_and_can_be_chosen():
    first, second = (plot.traits(crowd(15), "a", "b", labels=True) for _ in range(2))
    assert [each.get_position() for each in first.texts] == [each.get_position() for each in second.texts]
    chosen = plot.traits(crowd(15), "a", "b", labels=["poa number3"])
    assert [each.get_text() for each in written(chosen)] == ["Poa number3"]


def test_labels_without_room_are_counted_and_neighbours_of_one_name_share_one():
    with pytest.warns(padpy.PadpyWarning, match="of 40 labels have no room") as caught:
        ax = plot.traits(crowd(40), "a", "b", plt.subplots(figsize=(2.5, 2))[1], labels=True)
    assert (len(written(ax)), overlapping(written(ax))) == (40 - int(str(caught[0].message).split()[0]), [])
    table = pd.DataFrame({"a": [0, 0.01, 5], "b": [0, 0, 5], "species": "Poa annua"})
    texts = [each.get_text() for each in written(plot.traits(table, "a", "b", labels=True))]
    assert texts == ["Poa annua (2 points)", "Poa annua"]
    assert len(written(plot.traits(table.assign(a=[0, 0.3, 5]), "a", "b", labels=True))) == 3


def test_no_two_categories_of_a_figure_are_both_green():
    greens = {"#009E73", "#44AA99", "#117733", "#004D4D"}
    for names in combinations(["GBR", "FRA", "CHE", "USA", "ESP", "NOR", "DEU", "MEX", "AUS", "CAN", "ZAF"], 3):
        assert sum(colour in greens for colour, _ in styles_of(names).values()) <= 1


def test_a_category_keeps_its_colour():
    def colours(groups):
        ax = plot.traits(pd.DataFrame({"a": range(len(groups)), "group": groups}), "a", color="group")
        return {each.get_label(): tuple(each.get_facecolor()[0]) for each in ax.collections}

    every = colours(["tree", "tree", "shrub", "wet", "dry"])
    assert colours(["dry", "dry", "shrub"]).items() <= every.items()
    assert every["tree"] != every["shrub"]
    kinds = ["annual", "bryophyte", "succulent", "liana"]
    for groups in (["COMPADRE", "PADRINO", "own"], ["Tree", "tree"], [*kinds, *(f"site {n}" for n in range(24))]):
        assert len(set(colours(groups).values())) == len(groups)
    assert colours(kinds).items() <= colours([*kinds, *"abcdefghijkl"]).items()


@pytest.mark.parametrize("form", ["wide", "long"])
def test_a_species_whose_values_were_withheld_counts_as_suspect(form):
    models = [matrix(), matrix(1.2, name="Poa trivialis")]
    table = padpy.analyze(models, "lambda", by="species", form=form)
    for suspect in ("omit", "mark"):
        assert caption(plot.traits(table, suspect=suspect)) == "1 of 2 species; left out: 1 suspect"
    assert caption(plot.traits(table, caption=False)) == ""


@pytest.mark.parametrize("name", ["kernel", "kernels", "elasticity", "reproductive_value", "bars", "trajectory"])
def test_a_plot_of_a_suspect_model_says_so(name):
    assert "[survival-range]" in caption(getattr(plot, name)(matrix(1.2)))
    assert "Suspect" not in caption(getattr(plot, name)(matrix()))
    assert "Suspect" not in caption(getattr(plot, name)(matrix(1.2), caption=False))


def test_every_plot_that_can_have_such_a_caption_can_switch_it_off():
    without = [name for name in plot.__all__ if "caption" not in inspect.signature(getattr(plot, name)).parameters]
    assert without == ["life_cycle", "principal_components"]


@pytest.mark.parametrize(
    ("periodicity", "time", "rate"), [(1, "years", "year"), (2, "steps of 2 years", "step of 2 years")]
)
def test_a_step_of_a_year_is_called_a_year(periodicity, time, rate):
    model = matrix(periodicity=periodicity)
    for given in (model, padpy.life_table(model)):
        recruits = plot.life_table(given)[1]
        assert (recruits.get_xlabel(), recruits.get_ylabel()) == (
            f"age ({time})",
            f"recruits per individual\n(per {rate})",
        )
    growth = plot.convergence(model)
    assert (growth.get_xlabel(), growth.get_ylabel().endswith(f"(per {rate})")) == (f"time ({time})", True)
    for form in ("wide", "long"):
        table = padpy.analyze([model, matrix(name="Poa alpina", periodicity=1)], "longevity", form=form)
        assert plot.traits(table, "longevity").get_xlabel() == f"longevity ({time.split()[0]})"


def test_replicates_have_their_median(examples):
    runs = padpy.simulate(examples.proto("rain01").with_domain(bins=20), 6, seed=1, replicates=3)
    (median,) = [line for line in plot.trajectory(runs).lines if line.get_label() == "median"]
    assert list(median.get_ydata()) == [sorted(sizes)[1] for sizes in zip(*(run.size for run in runs), strict=True)]


def test_bars_name_their_quantity():
    def bars(of):
        return plot.bars(padpy.uncertainty(plant(8).proto(), of, se={"a": 0.1}, n=3, seed=1))

    assert bars(lambda ipm: padpy.elasticity(ipm, "parameters")).get_xlabel() == "elasticity, with 95% interval"
    assert bars(lambda ipm: padpy.sensitivity(ipm, "subkernels")).get_xlabel() == "sensitivity, with 95% interval"
    assert {each.get_text() for each in bars(["R0", "longevity"]).get_yticklabels()} == {"R0", "longevity (steps)"}
    pair = matrix(), matrix(0.4)
    assert plot.bars(padpy.ltre(*pair)).get_xlabel() == "contribution to the difference in λ"


@pytest.mark.parametrize(("factor", "tick"), [(1e-3, "0.0010"), (1e-7, "10^{-7}"), (1e7, "10^{7}")])
def test_ticks_show_their_whole_number(factor, tick):
    proto = padpy.Model().state("z", 0, 1, 10).kernel("P", f"{factor:.7f} * (z_1 + z_2)").proto()
    figure = plot.kernel(proto, "P", caption=False).figure
    figure.draw_without_rendering()
    bar = figure.axes[1].yaxis
    assert bar.get_offset_text().get_text() == ""
    assert tick in [each.get_text().removeprefix(r"$\mathdefault{").removesuffix("}$") for each in bar.get_ticklabels()]


LONG = [
    f"Stage {number}: seeds of chasmogamous flowers, from the dehiscent locule of the capsule" for number in range(6)
]


def staged():
    survival = np.diag([0.2] * 6) + np.diag([0.000512] * 5, -1) + np.diag([0.125] * 5, 1) + np.diag([0.25] * 4, -2)
    return padpy.from_matrices(survival, np.outer([1, 0.5, 0, 0, 0, 0], [0, 0, 0, 1.5, 20, 300]), stages=LONG)


def shares():
    values = np.random.default_rng(0).random((6, 6))
    return pd.DataFrame(values, columns=TRIANGLE_TRAITS).assign(species=crowd(6)["species"])


FIGURES = {
    "life cycle of a matrix": lambda db: plot.life_cycle(staged()),
    "life cycle": lambda db: plot.life_cycle(db.proto("bank01")),
    "matrix": lambda db: plot.elasticity(staged()),
    "elements": lambda db: plot.bars(staged(), most=5),
    "vital rates": lambda db: plot.vital_rates(db.proto("carpo1").with_domain(bins=20), caption=False),
    "life table": lambda db: plot.life_table(staged()),
    "triangle": lambda db: plot.triangle(shares(), color="species", labels=True),
    "pca": lambda db: plot.pca(crowd(8), ["a", "b", "c"], color="species"),
    "map": lambda db: plot.locations(crowd(8), color="species"),
}


@pytest.mark.parametrize("name", FIGURES)
def test_no_text_is_clipped_or_covered_and_the_figure_fits_a_page(examples, name):
    figure = np.ravel(FIGURES[name](examples))[0].figure
    texts = [*figure.texts]
    for ax in figure.axes:
        names = [ax.xaxis.label, ax.yaxis.label] if ax.axison else []
        texts += [ax.title, *names, *ax.texts, *(ax.get_legend().texts if ax.get_legend() else ())]
    texts = [each for each in texts if each.get_text()]
    assert [text for text, box in zip(texts, boxes(texts), strict=True) if not inside(box, figure.bbox)] == []
    assert overlapping([each for each in texts if each.get_rotation() % 90 == 0]) == []  # a slanted box is mostly empty
    assert min(each.get_fontsize() for each in texts) * 7 / figure.get_figwidth() > 5.5  # points, on a page of 7 inches


def test_a_triangle_and_a_biplot_fill_their_panels_on_one_scale():
    for ax in (plot.triangle(shares()), plot.pca(crowd(20), ["a", "b", "c"])):
        ax.figure.draw_without_rendering()
        assert ax.bbox.width / np.ptp(ax.get_xlim()) == pytest.approx(ax.bbox.height / np.ptp(ax.get_ylim()))
        assert (ax.dataLim.size / ax.viewLim.size > 0.65).all()


def test_the_label_of_a_loop_stands_clear_of_every_arrow(examples):
    ax = plot.life_cycle(examples.proto("bank01"))
    loops = [each for each in ax.texts if each.get_text() in ("P", "F", "stay")]
    paths = [each.get_path().transformed(ax.transData) for each in ax.patches if isinstance(each, FancyArrowPatch)]
    points = np.vstack([curve(np.linspace(0, 1, 200)) for path in paths for curve, _ in path.iter_bezier()])
    assert [box.count_contains(points) for box in boxes(loops)] == [0, 0, 0]


def test_an_arrow_never_passes_through_another_stage():
    survival = np.diag([0.3] * 11, -1) + np.diag([0.3] * 10, -2) + np.diag([0.3] * 10, 2)
    ax = plot.life_cycle(padpy.from_matrices(survival, np.diag([2], 11)))
    circles = [each for each in ax.patches if isinstance(each, Circle)]
    paths = [each.get_path() for each in ax.patches if isinstance(each, FancyArrowPatch)]
    points = np.vstack(
        [curve(np.linspace(0.1, 0.9)) for path in paths for curve, _ in path.iter_bezier() if curve.degree]
    )
    assert all(np.hypot(*(points - circle.center).T).min() > circle.radius for circle in circles)


def test_panels_share_their_sizes_and_kind_of_scale(examples):
    axes = plot.sensitivity(examples.proto("sheep1").with_domain(bins=30))
    assert len({(ax.get_xlim(), ax.get_ylim(), type(ax.collections[0].norm)) for ax in axes}) == 1


def test_a_logarithmic_scale_leaves_out_the_far_tails():
    proto = padpy.Model().state("z", 0, 20, 40).kernel("P", "exp(-3 * z_1) * dnorm(z_2, z_1, 1)").proto()
    norm = plot.kernel(proto).collections[0].norm
    assert isinstance(norm, LogNorm) and norm.vmin == pytest.approx(norm.vmax / 1e6)


def test_a_kernel_of_far_tails_alone_gets_words_and_no_colour_scale():
    model = (
        padpy.Model().state("z", 0, 20, 20).kernel("P", "0.5 * dnorm(z_2, z_1, 2)").kernel("F", "dnorm(z_2, -11, 1)")
    )
    survival, fecundity = plot.kernels(model.proto(), caption=False)
    assert (survival.collections[0].colorbar is None, fecundity.collections[0].colorbar) == (False, None)
    assert fecundity.texts[0].get_text() == "practically 0\n(at most 8e-30)"  # the normal density at 11.5


def test_titles_name_the_environment_and_stay_inside_the_figure(examples):
    ax = plot.kernel(padpy.build(examples.proto("rain01").with_domain(bins=20), environment={"rain": 0.25}))
    assert "rain = 0.25" in " ".join(ax.get_title().split())
    ax = plot.surface(plant(8).proto(), title="WIDE WORDS " * 12)
    ax.figure.canvas.draw()
    assert 0 <= ax.title.get_window_extent().x0 < ax.title.get_window_extent().x1 <= ax.figure.bbox.width


def test_titles_tell_the_rates_of_fecundity_apart(release):
    assert [ax.get_title() for ax in plot.vital_rates(release.proto("aaa341").with_domain(bins=200))[2:]] == [
        "Fecundity: probability (Fp)",
        "Fecundity: number (Fs)",
        "Fecundity: size of recruits (Fd)",
    ]


@pytest.mark.parametrize("name", ["life_cycle", "kernels", "stable_distribution"])
def test_stage_names_are_whole(name):
    stages = ["seedlings that germinated in the year before the census was taken", "adults"]
    drawn = getattr(plot, name)(padpy.from_matrices([[0, 0], [0.5, 0.5]], [[0, 3], [0, 0]], stages=stages))
    shown = [" ".join(each.get_text().split()) for each in np.ravel(drawn)[0].figure.findobj(plt.Text)]
    assert any(stages[0] in text for text in shown)


@pytest.mark.parametrize("name", ["bars", "surface", "surfaces", "life_cycle", "trajectory", "convergence"])
def test_the_level_of_a_proto(examples, name):
    drawn = getattr(plot, name)(examples.proto("lupin1").with_domain(bins=20), level="central")
    assert any("level central" in each.get_text() for each in np.ravel(drawn)[0].figure.findobj(plt.Text))


@pytest.mark.parametrize("name", ["life_expectancy", "lifetime_recruits", "size_at_death", "life_table"])
def test_the_advice_to_cap_survival_works(name):
    model = padpy.Model().state("z", 0, 10, 20).kernel("P", "1.1 * dnorm(z_2, 5, 1)").kernel("F", "dnorm(z_2, 3, 1)")
    with pytest.raises(padpy.PadpyError, match="cap_survival="):
        getattr(plot, name)(model.proto())
    assert np.ravel(getattr(plot, name)(model.proto(), cap_survival=0.98))[0].has_data()


def test_the_command_takes_the_options_of_analyze(tmp_path):
    options = ["--traits", "R0,longevity", "--levels", "mean", "--years", "--no-checks", "--labels", "ipm_id"]
    result = command("plot", "carpo1", "lupin1:central", "--kind", "traits", *options, "-o", tmp_path / "a.svg")
    assert (result.returncode, "no use" in result.stderr) == (0, False), result.stderr
    drawn = (tmp_path / "a.svg").read_text("utf-8")
    assert ("longevity (years)" in drawn, drawn.count("<!-- lupin1 -->")) == (True, 1)
