"""Curves over size."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from padpy.analysis.life_history.history import LifeHistory
from padpy.analysis.life_history.life_cycle import LifeCycle
from padpy.analysis.perturbation.targets import whole_axis
from padpy.compiler.mesh import mesh_of
from padpy.engine.ipm import IPM
from padpy.present.plot.canvas import COLOURS, GUIDE, SEQUENTIAL, label, one_panel, plain


def draw_ages(ax: Axes, sizes: np.ndarray, curves: Mapping[int, np.ndarray]) -> None:
    colours = ScalarMappable(Normalize(min(curves), max(curves)), colormaps[SEQUENTIAL])
    for age, values in curves.items():
        ax.plot(sizes, values, color=colours.to_rgba(np.array(age)), linewidth=1.1)
    ax.figure.colorbar(colours, ax=ax, label="age", ticks=MaxNLocator(integer=True))


def _by_size(ipm: IPM, vector: np.ndarray, ax: Axes | None, what: str, shares: bool = False) -> Axes:
    """A line for each continuous state or age. Discrete states have no size, so their values go in the legend."""
    ax, parts = one_panel(ax), ipm.by_state(vector)
    states = [state for state in ipm.proto.states if not state.passing]
    for state, colour in zip(states, cycle(COLOURS), strict=False):
        names = [name for name in parts if ipm.program.slots[name].state.name == state.name]
        curves = [
            (parts[name].sum(axis=0) if shares else parts[name].diagonal()) if parts[name].ndim == 2 else parts[name]
            for name in names
        ]
        if not state.continuous:
            amounts = np.concatenate(curves)
            text = f"{amounts.sum():.1%} of all" if shares else ", ".join(f"{value:.3g}" for value in amounts[:5])
            ax.plot([], [], " ", label=plain(f"{state.name}: {text}"))
            continue
        mesh = mesh_of(state)
        curves = [curve / mesh.weights if shares else curve for curve in curves]
        if state.aged:
            draw_ages(
                ax, mesh.nodes, {int(name.rpartition("_")[2]): curve for name, curve in zip(names, curves, strict=True)}
            )
        else:
            ax.plot(mesh.nodes, curves[0], color=colour, label=plain(state.name))
    if len(states) > 1:
        ax.legend(frameon=False)
    return label(ax, " or ".join(state.name for state in states if state.continuous), what)


def stable_distribution(ipm: IPM, ax: Axes | None = None) -> Axes:
    return _by_size(ipm, ipm.stable_distribution, ax, "stable distribution (density)", shares=True)


def reproductive_value(ipm: IPM, ax: Axes | None = None) -> Axes:
    return _by_size(ipm, ipm.reproductive_value, ax, "reproductive value (mean 1)")


def life_expectancy(ipm: IPM, ax: Axes | None = None) -> Axes:
    return _by_size(ipm, LifeHistory(ipm).life_expectancy_by_size, ax, "remaining life expectancy (steps)")


def lifetime_recruits(ipm: IPM, ax: Axes | None = None) -> Axes:
    return _by_size(ipm, LifeHistory(ipm).lifetime_recruits_by_size, ax, "recruits over the remaining life")


def size_at_death(ipm: IPM, ax: Axes | None = None, *, state: str | None = None) -> Axes:
    ax = _by_size(ipm, LifeHistory(ipm).size_at_death(state).by_size, ax, "mean size at death")
    ends = mesh_of(LifeCycle(ipm).trait(state)).edges[[0, -1]]
    ax.plot(ends, ends, **GUIDE)
    return ax


def eviction(ipm: IPM, ax: Axes | None = None, *, state: str | None = None) -> Axes:
    """Survival as the vital rates give it, against the survival kernels' column sums. A gap is eviction."""
    ax, life = one_panel(ax), LifeCycle(ipm)
    trait = life.trait(state)
    # With every density rescaled to sum to 1, the column sums are the survival that was meant.
    whole = ipm.with_correction("rescale_columns")
    axis = whole_axis(ipm.program)
    slots = list(dict.fromkeys(axis.states[axis.traits == trait.name]))
    meant, kept = (ipm.by_state(each.survival_by_size) for each in (LifeCycle(whole), life))
    nodes = mesh_of(trait).nodes
    for slot, colour in zip(slots[:: max(1, len(slots) // 3)][:3], COLOURS, strict=False):
        suffix = f", age {slot.rpartition('_')[2]}" if trait.aged else ""
        survival, sums = (each[slot].diagonal() if each[slot].ndim == 2 else each[slot] for each in (meant, kept))
        ax.plot(nodes, survival, color=colour, linewidth=3, alpha=0.4, label=f"survival{suffix}")
        ax.plot(nodes, sums, color=colour if trait.aged else COLOURS[1], linestyle="--", label=f"column sums{suffix}")
    ax.legend(frameon=False, fontsize="small")
    return label(ax, trait.name, "probability")
