"""Plots over age and over time."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from padpy.analysis.life_history.life_table import life_table as make_life_table
from padpy.dynamics.run import Replicates, Run
from padpy.engine.ipm import IPM
from padpy.present.plot.canvas import COLOURS, GUIDE, Panels, label, one_panel, panels


def life_table(model: IPM | pd.DataFrame, axes: Panels | None = None) -> np.ndarray:
    """Survivorship, fecundity and hazard by age, from a model or from its life table."""
    table = model if isinstance(model, pd.DataFrame) else make_life_table(model)
    made = panels(axes, 3, width=3.5, height=3.1)
    for ax, (column, name), colour in zip(
        made,
        {"lx": "survivorship l(x)", "mx": "recruits m(x)", "hazard": "hazard"}.items(),
        cycle(COLOURS),
        strict=False,
    ):
        ax.plot(table["age"], table[column], color=colour, marker="o" if len(table) < 25 else "", markersize=3)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        label(ax, "age (steps)", name)
        if column == "lx":
            ax.set_yscale("log")
        else:
            ax.set_ylim(bottom=0)
    return made


def _runs(result: Run | Replicates) -> tuple[list[Run], dict[str, Any]]:
    runs = [result] if isinstance(result, Run) else list(result)
    return runs, {"color": COLOURS[0], "linewidth": 1.2, "alpha": max(0.1, len(runs) ** -0.5)}


def trajectory(result: Run | Replicates, ax: Axes | None = None) -> Axes:
    """Population size through time, on a logarithmic scale if it varies widely."""
    ax, (runs, style) = one_panel(ax), _runs(result)
    logs = np.concatenate([run.log_size[np.isfinite(run.log_size)] for run in runs])
    if np.abs(logs).max() < 300:
        for run in runs:
            ax.plot(run.size, **style)
        ax.set_yscale("log" if np.ptp(logs) > np.log(30) else "linear")
    else:
        for run in runs:
            ax.plot(run.log_size / np.log(10), **style)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:g}}}$"))
    return label(ax, "step", "population size")


def convergence(result: Run | Replicates, ax: Axes | None = None) -> Axes:
    """Growth in each step, and its geometric mean since the burn-in."""
    ax, (runs, style) = one_panel(ax), _runs(result)
    steps = np.arange(1, len(runs[0].growth) + 1)
    ax.plot(steps, runs[0].growth, color=COLOURS[4], linewidth=0.8, label="growth in the step")
    for run in runs:
        kept = run.growth[run.burn_in :]
        with np.errstate(divide="ignore"):
            mean = np.exp(np.cumsum(np.log(kept)) / np.arange(1, len(kept) + 1))
        ax.plot(
            steps[run.burn_in :], mean, **style | {"linewidth": 1.8}, label="geometric mean" if run is runs[0] else None
        )
    ax.axvline(runs[0].burn_in, **GUIDE, label="end of burn-in")
    # The first steps of an arbitrary start can dwarf all the rest.
    settled = runs[0].growth[max(runs[0].burn_in // 2, 1) :]
    if len(settled) > 1 and np.isfinite(settled).all():
        margin = 0.35 * np.ptp(settled) + 0.01 * settled.mean()
        ax.set_ylim(max(0, settled.min() - margin / 2), settled.max() + margin)
    ax.legend(frameon=False, fontsize="small", loc="upper right")
    return label(ax, "step", "N(t + 1) / N(t)")
