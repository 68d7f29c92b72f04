"""Plots over size: stable distribution, reproductive value, life expectancy, recruits, size at death and eviction."""

import textwrap
from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from padpy.analysis.life_history.history import LifeHistory
from padpy.analysis.life_history.life_cycle import LifeCycle, ipm_to_follow
from padpy.analysis.perturbation.perturbed_rates import whole_axis
from padpy.compiler.mesh import mesh_of
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.model.matrices import has_stages, stage_names
from padpy.model.proto import ProtoIPM
from padpy.present.plot.canvas import (
    COLOURS,
    GUIDE,
    SEQUENTIAL,
    add_caption,
    label,
    one_panel,
    per_step,
    plain,
    short,
    subject,
    time_unit,
    zoom_axis,
)
from padpy.present.plot.doubts import doubts
from padpy.structure.levels import Level
from padpy.structure.model_structure import years_a_step


def draw_ages(ax: Axes, proto: ProtoIPM, sizes: np.ndarray, curves: Mapping[int, np.ndarray]) -> None:
    colours = ScalarMappable(Normalize(min(curves), max(curves)), colormaps[SEQUENTIAL])
    for age, values in curves.items():
        ax.plot(sizes, values, color=colours.to_rgba(np.array(age)), linewidth=1.1)
    ax.figure.colorbar(
        colours, ax=ax, label=f"age ({time_unit(years_a_step(proto.metadata))[0]})", ticks=MaxNLocator(integer=True)
    )


def _by_size(
    ipm: IPM, vector: np.ndarray, ax: Axes | None, title: str, unit: str, doubt: str, shares: bool = False
) -> Axes:
    """A line for each continuous state or age. Discrete states have no size, so their values go in the legend."""
    parts, own_figure = ipm.by_state(vector), ax is None
    if not any(state.continuous for state in ipm.proto.states):
        stages = [textwrap.fill(name, 32) for name in _classes(ipm)]
        lines = len(stages) * (1 + max(name.count("\n") for name in stages))
        ax = one_panel(ax, 4.6 + 0.07 * min(max(map(len, stages)), 32), float(np.clip(1.4 + 0.17 * lines, 4, 30)))
        ax.bar_label(ax.barh(range(len(vector)), vector, color=COLOURS[0]), fmt=short, padding=2)
        ax.set_yticks(range(len(vector)), map(plain, stages), fontsize="small")
        ax.margins(x=0.15)
        ax.invert_yaxis()
        label(ax, "share of the population" if shares else unit, "stage", subject(ipm), title)
        return add_caption(ax, own_figure, doubt)
    ax, states = one_panel(ax), [state for state in ipm.proto.states if not state.passing]
    for state, colour in zip(states, cycle(COLOURS), strict=False):
        names = [name for name in parts if ipm.program.slots[name].state.name == state.name]
        curves = [
            (parts[name].sum(axis=0) if shares else parts[name].diagonal()) if parts[name].ndim == 2 else parts[name]
            for name in names
        ]
        if not state.continuous:
            amounts = np.concatenate(curves)
            text = f"{amounts.sum():.1%} of all" if shares else ", ".join(map(short, amounts[:5]))
            ax.plot([], [], " ", label=plain(f"{state.name}: {text}"))
            continue
        mesh = mesh_of(state)
        curves = [curve / mesh.weights if shares else curve for curve in curves]
        if state.aged:
            draw_ages(
                ax,
                ipm.proto,
                mesh.nodes,
                {int(name.rpartition("_")[2]): curve for name, curve in zip(names, curves, strict=True)},
            )
        else:
            ax.plot(mesh.nodes, curves[0], color=colour, label=plain(state.name))
    if len(states) > 1:
        ax.legend(frameon=False)
    label(ax, " or ".join(state.name for state in states if state.continuous), unit, subject(ipm), title)
    return add_caption(ax, own_figure, doubt)


def _classes(ipm: IPM) -> list[str]:
    if has_stages(ipm.proto):
        return stage_names(ipm.proto)
    return [name if len(nodes) == 1 else f"{name} {node:g}" for name, nodes in ipm.mesh.items() for node in nodes]


def stable_distribution(
    ipm: IPM | ProtoIPM, ax: Axes | None = None, *, level: Level = None, zoom: bool = True, caption: bool = True
) -> Axes:
    """Plot the stable size distribution, as a density. The share of each discrete state is in the legend.

    Parameters
    ----------
    ipm : IPM or ProtoIPM
        The model. If it has random variables or density dependence, build it first with ``padpy.build``.
    ax : Axes, optional
        Where to draw; by default a new figure.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    zoom : bool
        Whether to leave out the sizes at which the values are negligible.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = padpy.plot.stable_distribution(padpy.examples().proto("bank01"))
    """
    ipm = as_ipm(ipm, level)
    ax = _by_size(
        ipm,
        ipm.stable_distribution,
        ax,
        "Stable distribution",
        "share of the population per unit of size",
        doubts(ipm) if caption else "",
        shares=True,
    )
    sized = [state for state in ipm.proto.states if state.continuous and not state.passing]
    if zoom and len(sized) == 1:
        nodes = mesh_of(sized[0]).nodes
        heights = [np.asarray(line.get_ydata()) for line in ax.lines]
        zoom_axis(ax, "x", nodes, np.max([each for each in heights if len(each) == len(nodes)], axis=0))
    return ax


def reproductive_value(
    ipm: IPM | ProtoIPM, ax: Axes | None = None, *, level: Level = None, caption: bool = True
) -> Axes:
    """Plot reproductive value by size, scaled to a mean of 1 in the stable population.

    Parameters
    ----------
    ipm : IPM or ProtoIPM
        The model. If it has random variables or density dependence, build it first with ``padpy.build``.
    ax : Axes, optional
        Where to draw; by default a new figure.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = padpy.plot.reproductive_value(padpy.examples().proto("carpo1"))
    """
    ipm = as_ipm(ipm, level)
    doubt = doubts(ipm) if caption else ""
    return _by_size(ipm, ipm.reproductive_value, ax, "Reproductive value", "reproductive value (mean 1)", doubt)


def life_expectancy(
    ipm: IPM | ProtoIPM,
    ax: Axes | None = None,
    *,
    level: Level = None,
    cap_survival: float | None = None,
    years: bool = False,
    caption: bool = True,
) -> Axes:
    """Plot how long an individual can expect to live, by its present size.

    Parameters
    ----------
    ipm : IPM or ProtoIPM
        The model. If it has random variables or density dependence, build it first with ``padpy.build``.
    ax : Axes, optional
        Where to draw; by default a new figure.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    cap_survival : float, optional
        The highest survival to allow, such as 0.99. Survival is scaled down to it wherever it is higher.
    years : bool
        Whether to give times in years, not steps.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = padpy.plot.life_expectancy(padpy.examples().proto("carpo1"))
    """
    ipm = ipm_to_follow(ipm, level, cap_survival, None)
    unit, length = time_unit(years_a_step(ipm.proto.metadata), years)
    remaining = length * LifeHistory(ipm).life_expectancy_by_size
    doubt = doubts(ipm, "life_expectancy") if caption else ""
    return _by_size(ipm, remaining, ax, "Remaining life expectancy", f"life expectancy ({unit})", doubt)


def lifetime_recruits(
    ipm: IPM | ProtoIPM,
    ax: Axes | None = None,
    *,
    level: Level = None,
    cap_survival: float | None = None,
    caption: bool = True,
) -> Axes:
    """Plot how many recruits an individual can expect in the rest of its life, by its present size.

    Parameters
    ----------
    ipm : IPM or ProtoIPM
        The model. If it has random variables or density dependence, build it first with ``padpy.build``.
    ax : Axes, optional
        Where to draw; by default a new figure.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    cap_survival : float, optional
        The highest survival to allow, such as 0.99. Survival is scaled down to it wherever it is higher.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = padpy.plot.lifetime_recruits(padpy.examples().proto("carpo1"))
    """
    ipm = ipm_to_follow(ipm, level, cap_survival, None)
    recruits = LifeHistory(ipm).lifetime_recruits_by_size
    doubt = doubts(ipm, "lifetime_recruits") if caption else ""
    return _by_size(ipm, recruits, ax, "Recruits over the remaining life", "recruits per individual", doubt)


def size_at_death(
    ipm: IPM | ProtoIPM,
    ax: Axes | None = None,
    *,
    state: str | None = None,
    level: Level = None,
    cap_survival: float | None = None,
    caption: bool = True,
) -> Axes:
    """Plot the mean size at death by present size, with the 1:1 line.

    Parameters
    ----------
    ipm : IPM or ProtoIPM
        The model. If it has random variables or density dependence, build it first with ``padpy.build``.
    ax : Axes, optional
        Where to draw; by default a new figure.
    state : str, optional
        The continuous state, if the model has several.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    cap_survival : float, optional
        The highest survival to allow, such as 0.99. Survival is scaled down to it wherever it is higher.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = padpy.plot.size_at_death(padpy.examples().proto("carpo1"))
    """
    ipm = ipm_to_follow(ipm, level, cap_survival, None)
    trait = LifeCycle(ipm).trait(state)
    # The curve holds for any cohort, so one is named that needs no reproduction.
    sizes = LifeHistory(ipm, "smallest").size_at_death(state).by_size
    doubt = doubts(ipm, "life_expectancy") if caption else ""
    ax = _by_size(ipm, sizes, ax, "Size at death", f"mean {trait.name} at death", doubt)
    ends = mesh_of(trait).edges[[0, -1]]
    ax.plot(ends, ends, **GUIDE)
    return ax


def eviction(
    ipm: IPM | ProtoIPM, ax: Axes | None = None, *, state: str | None = None, level: Level = None, caption: bool = True
) -> Axes:
    """Plot survival by size as the vital rates give it, and as the kernels hold it, to show eviction.

    A gap between the two curves is eviction: individuals that are lost because their next size is outside the domain.

    Parameters
    ----------
    ipm : IPM or ProtoIPM
        The model. If it has random variables or density dependence, build it first with ``padpy.build``.
    ax : Axes, optional
        Where to draw; by default a new figure.
    state : str, optional
        The continuous state, if the model has several.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = padpy.plot.eviction(padpy.examples().proto("draco1"))
    """
    ipm = as_ipm(ipm, level)
    life = LifeCycle(ipm)
    trait = life.trait(state)
    # With every density rescaled to sum to 1, the column sums are the survival that was meant.
    whole = ipm.with_correction("rescale_columns")
    axis = whole_axis(ipm.program)
    slots = list(dict.fromkeys(axis.states[axis.traits == trait.name]))
    meant, kept = (ipm.by_state(each.survival_by_size) for each in (LifeCycle(whole), life))
    own_figure, ax, nodes = ax is None, one_panel(ax), mesh_of(trait).nodes
    for slot, colour in zip(slots[:: max(1, len(slots) // 3)][:3], COLOURS, strict=False):
        suffix = f", age {slot.rpartition('_')[2]}" if trait.aged else ""
        survival, sums = (each[slot].diagonal() if each[slot].ndim == 2 else each[slot] for each in (meant, kept))
        ax.plot(nodes, survival, color=colour, linewidth=3, alpha=0.4, label=f"given by the vital rates{suffix}")
        ax.plot(
            nodes, sums, color=colour if trait.aged else COLOURS[1], linestyle="--", label=f"kept by the kernel{suffix}"
        )
    ax.legend(frameon=False, fontsize="small")
    label(
        ax,
        trait.name,
        f"survival ({per_step(years_a_step(ipm.proto.metadata))})",
        subject(ipm),
        "Survival lost to eviction",
    )
    return add_caption(ax, own_figure, doubts(ipm, None) if caption else "")
