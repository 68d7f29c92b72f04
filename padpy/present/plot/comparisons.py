"""Plots that compare parameters, contributions or species."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from padpy.analysis.perturbation.ltre import LTRE, RandomLTRE
from padpy.analysis.perturbation.surfaces import Surfaces
from padpy.analysis.perturbation.uncertainty import Uncertainty
from padpy.errors import UndefinedError, unknown
from padpy.present.plot.canvas import COLOURS, GUIDE, label, one_panel, plain


def bars(
    result: pd.Series | Surfaces | LTRE | RandomLTRE | Uncertainty,
    ax: Axes | None = None,
    *,
    most: int = 25,
    quantity: str | None = None,
) -> Axes:
    """The largest elasticities, sensitivities or LTRE contributions. A result of ``uncertainty`` adds its intervals."""
    if isinstance(result, Uncertainty):
        values = result.summary["estimate"]
    elif isinstance(result, Surfaces):
        values = result.sums()
    elif isinstance(result, LTRE | RandomLTRE):
        values = result.contributions
    else:
        values = result
    shown = values[values.abs().nlargest(most).index[::-1]]
    ax = one_panel(ax, height=1.1 + 0.25 * len(shown))
    positions = np.arange(len(shown))
    ax.barh(positions, shown, color=[COLOURS[1] if value >= 0 else COLOURS[0] for value in shown])
    ax.set_yticks(positions, map(plain, shown.index))
    ax.axvline(0, color="0.2", linewidth=0.8)
    ax.margins(y=0.02)
    quantity = quantity or str(values.name or "sum")
    if isinstance(result, Uncertainty):
        table = result.summary
        ax.hlines(
            positions, table.loc[shown.index, "lower"], table.loc[shown.index, "upper"], color="black", linewidth=1.2
        )
        quantity += f", with {result.confidence:.0%} interval"
    title = f"the {most} largest of {len(values)}" if len(values) > most else ""
    if isinstance(result, LTRE):
        title = f"sum {result.total:.3g}, difference in λ {result.difference:.3g}"
    return label(ax, quantity, "", title)


def _scale(values: pd.Series) -> Literal["log", "linear"]:
    return "log" if values.min() > 0 and values.max() > 50 * values.min() else "linear"


def traits(table: pd.DataFrame, trait: str = "lambda", against: str | None = None, ax: Axes | None = None) -> Axes:
    """From a table of ``analyze``: one trait across species, or two against each other, the first on x."""
    names = [trait] if against is None else [trait, against]
    for name in names:
        if name not in table:
            raise unknown("column", name, map(str, table.columns))
    known = table.dropna(subset=names)
    if known.empty:
        raise UndefinedError(f"No row has a value for {' and '.join(names)}.")
    title = f"undefined in {len(table) - len(known)} of {len(table)} rows" if len(known) < len(table) else ""
    style: dict[str, Any] = {"color": COLOURS[0], "s": 18, "alpha": 0.8 if len(known) < 60 else 0.5, "linewidths": 0}
    if against is None:
        species = known["species"].where(known["species"] != "", known["ipm_id"])
        order = known.groupby(species)[trait].median().sort_values().index
        ax = one_panel(ax, 6.4, 1.2 + 0.2 * len(order))
        ax.scatter(known[trait], order.get_indexer(species), **style)
        ax.set_yticks(
            range(len(order)), [plain(name.replace("_", " ")) for name in order], style="italic", fontsize="small"
        )
        ax.set_ylim(-0.7, len(order) - 0.3)
        ax.grid(axis="y", color="0.92")
        ax.set_axisbelow(True)
    else:
        ax = one_panel(ax)
        ax.scatter(known[trait], known[against], **style)
        ax.set_yscale(_scale(known[against]))
    ax.set_xscale(_scale(known[trait]))
    if trait in ("lambda", "R0"):
        ax.axvline(1, **GUIDE)
    x, *y = ("λ" if name == "lambda" else name.replace("_", " ") for name in names)
    return label(ax, x, "".join(y), title)


def locations(metadata: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = one_panel(ax, 7.5, 4)
    ax.scatter(metadata["lon"], metadata["lat"], color=COLOURS[0], s=24, alpha=0.6, linewidths=0)
    ax.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), aspect="equal")
    ax.grid(color="0.9")
    return label(ax, "longitude (° east)", "latitude (° north)")
