"""Plots over age or time: the life table, and a simulated population's size and growth."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from padpy.analysis.life_history.life_cycle import Newborns, ipm_to_follow
from padpy.analysis.life_history.life_table import life_table as make_life_table
from padpy.dynamics.run import Replicates, Run
from padpy.dynamics.simulation import simulate
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, a_kind
from padpy.model.proto import ProtoIPM
from padpy.present.plot.canvas import (
    COLOURS,
    GUIDE,
    Panels,
    add_caption,
    head,
    key_beside,
    label,
    one_panel,
    panels,
    per_step,
    require_model_for,
    subject,
    time_unit,
)
from padpy.present.plot.doubts import doubts, doubts_of_levels
from padpy.structure.levels import Level
from padpy.structure.model_structure import years_a_step

Simulated = Run | Replicates | IPM | ProtoIPM
_STEPS, _SEED = 100, 0
_SCHEDULES = {
    "lx": ("Survivorship", "share still alive"),
    "mx": ("Reproduction", "recruits per individual\n({per_step})"),
    "hazard": ("Hazard of death", "−log of survival\n({per_step})"),
}


def life_table(
    model: IPM | ProtoIPM | pd.DataFrame,
    axes: Panels | None = None,
    *,
    level: Level = None,
    newborns: Newborns | None = None,
    cap_survival: float | None = None,
    years: bool = False,
    caption: bool = True,
) -> np.ndarray:
    """Plot survivorship, fecundity and the hazard of death by age, in three panels.

    Parameters
    ----------
    model : IPM, ProtoIPM or DataFrame
        A model, or the result of ``padpy.life_table``.
    axes : sequence of Axes, optional
        Where to draw; by default a new figure.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    newborns : str, array or mapping, optional
        The individuals whose lives are followed, as in ``padpy.life_table``.
    cap_survival : float, optional
        The highest survival to allow, such as 0.99. Survival is scaled down to it wherever it is higher.
    years : bool
        Whether to give ages in years, not steps.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    array of Axes

    Examples
    --------
    >>> axes = padpy.plot.life_table(padpy.examples().proto("carpo1"))
    """
    if not isinstance(model, pd.DataFrame):
        ipm = ipm_to_follow(model, level, cap_survival, newborns)
        table, heading = make_life_table(ipm, newborns=newborns), subject(ipm)
        doubt = doubts(ipm, "life_expectancy", newborns) if caption else ""
    elif not {"age", *_SCHEDULES} <= set(model.columns):
        raise PadpyError("plot.life_table needs a model, or the result of padpy.life_table.")
    elif any(each is not None for each in (level, newborns, cap_survival)):
        raise PadpyError("The life table is already computed. To change it by an option, give the plot the model.")
    else:
        table, heading, doubt = model, "", ""
    step = table.attrs.get("years_a_step", 0)
    (unit, length), made = time_unit(step, years), panels(axes, 3, width=2.9, height=2.7)
    for ax, (column, (title, quantity)), colour in zip(made, _SCHEDULES.items(), COLOURS, strict=False):
        ax.plot(length * table["age"], table[column], color=colour, marker="o" if len(table) < 25 else "", markersize=3)
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        if column == "lx":
            ax.set_yscale("log")
        else:
            ax.update_datalim([(0, 0)])
            ax.autoscale_view()
            ax.set_ylim(bottom=0)
        label(ax, f"age ({unit})", quantity.format(per_step=per_step(step)), title)
    add_caption(made[1], axes is None, doubt)
    return head(made, heading, axes is None)


def _runs(result: Simulated, level: Level) -> list[Run]:
    require_model_for(level, result)
    if isinstance(result, ProtoIPM):
        return [simulate(result, _STEPS, seed=_SEED, level=level)]
    if isinstance(result, IPM):
        as_ipm(result, level)  # which refuses another level
        if result.proto.stochastic or result.proto.density_dependent or result.survival_cap:
            raise PadpyError(
                "This model was built with a fixed environment or density, or with a cap, which a simulation would "
                "not keep. Draw the result of padpy.simulate(ipm.proto) instead."
            )
        return [simulate(result.proto, _STEPS, seed=_SEED, level=result.level or None)]
    if not isinstance(result, Run | Replicates):
        raise PadpyError(f"A model or the result of padpy.simulate is needed, not {a_kind(result)}.")
    return [result] if isinstance(result, Run) else list(result)


def _style(runs: list[Run]) -> dict[str, Any]:
    return {"color": COLOURS[0], "linewidth": 1.2, "alpha": max(0.1, len(runs) ** -0.5)}


def _described(ax: Axes, own_figure: bool, runs: list[Run], quantity: str, title: str, caption: bool) -> Axes:
    levels = list(dict.fromkeys(step.level for run in runs for step in run.plan))
    proto = runs[0].projector.proto
    heading = f"{subject(proto)}, over {len(levels)} levels" if levels[1:] else subject(proto, levels[0])
    step = years_a_step(proto.metadata)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    label(ax, f"time ({time_unit(step)[0]})", quantity.format(per_step=per_step(step)), heading, title)
    return add_caption(ax, own_figure, doubts_of_levels(proto, levels) if caption else "")


def trajectory(result: Simulated, ax: Axes | None = None, *, level: Level = None, caption: bool = True) -> Axes:
    """Plot the population's size through time, on a logarithmic scale if it varies widely. Replicates get their median.

    Parameters
    ----------
    result : Run, Replicates, ProtoIPM or IPM
        The result of ``padpy.simulate``, or a model to simulate for 100 steps with seed 0.
    ax : Axes, optional
        Where to draw; by default a new figure.
    level : str, optional
        The site, year or treatment to use in every step, if padpy has to simulate a ProtoIPM.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> runs = padpy.simulate(padpy.examples().proto("rain01"), 20, seed=1, replicates=3)
    >>> ax = padpy.plot.trajectory(runs)
    """
    runs, own_figure = _runs(result, level), ax is None
    ax, sizes = one_panel(ax), np.array([run.log_size for run in runs])
    logs = sizes[np.isfinite(sizes)]
    in_range = np.abs(logs).max() < 300  # beyond which the sizes themselves overflow
    heights = np.array([run.size for run in runs]) if in_range else sizes / np.log(10)
    lines = ax.plot(heights.T, **_style(runs))
    if runs[1:]:
        lines[0].set_label(f"{len(runs)} replicates")
        ax.plot(np.median(heights, axis=0), color=COLOURS[1], linewidth=2, label="median")
        ax.legend(
            frameon=False, fontsize="small", loc="upper left" if sizes[:, -1].max() > sizes[0, 0] else "lower left"
        )
    if in_range:
        ax.set_yscale("log" if np.ptp(logs) > np.log(30) else "linear")
    else:
        ax.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:g}}}$"))
    return _described(ax, own_figure, runs, "population size (individuals)", "Population size", caption)


def convergence(result: Simulated, ax: Axes | None = None, *, level: Level = None, caption: bool = True) -> Axes:
    """Plot a simulation's growth in each step, with the running geometric mean, to see whether λ_s has settled.

    The mean starts after the burn-in.

    Parameters
    ----------
    result : Run, Replicates, ProtoIPM or IPM
        The result of ``padpy.simulate``, or a model to simulate for 100 steps with seed 0.
    ax : Axes, optional
        Where to draw; by default a new figure.
    level : str, optional
        The site, year or treatment to use in every step, if padpy has to simulate a ProtoIPM.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = padpy.plot.convergence(padpy.examples().proto("rain01"))
    """
    runs, own_figure = _runs(result, level), ax is None
    ax, style = one_panel(ax, 6.8), _style(runs)
    style["linewidth"] = 1.8
    steps = np.arange(1, len(runs[0].growth) + 1)
    ax.plot(steps, runs[0].growth, color=COLOURS[4], linewidth=0.8, label="growth in the step")
    for run in runs:
        kept = run.growth[run.burn_in :]
        with np.errstate(divide="ignore"):
            mean = np.exp(np.cumsum(np.log(kept)) / np.arange(1, len(kept) + 1))
        ax.plot(steps[run.burn_in :], mean, **style, label="geometric mean" if run is runs[0] else None)
    ax.axvline(runs[0].burn_in, **GUIDE, label="end of burn-in")
    # The first steps of an arbitrary start can dwarf all the rest.
    settled = runs[0].growth[max(runs[0].burn_in // 2, 1) :]
    if len(settled) > 1 and np.isfinite(settled).all():
        margin = 0.1 * np.ptp(settled) + 0.01 * settled.mean()
        ax.set_ylim(max(0, settled.min() - margin), settled.max() + margin)
    key_beside(ax)
    return _described(
        ax, own_figure, runs, "growth, N(t + 1) / N(t) ({per_step})", "Convergence of population growth", caption
    )
