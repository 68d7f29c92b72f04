"""Bars that compare parameters or contributions, and points that compare species by one or two traits."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from padpy.analysis.life_history.traits import TRAITS
from padpy.analysis.perturbation.ltre import LTRE, RandomLTRE
from padpy.analysis.perturbation.sensitivity import perturb
from padpy.analysis.perturbation.surfaces import Surfaces
from padpy.analysis.perturbation.uncertainty import Uncertainty
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, a_kind, capitalized, require_count
from padpy.model.matrices import is_matrix_model, stage_names
from padpy.model.proto import ProtoIPM
from padpy.present.plot.canvas import (
    COLOURS,
    GUIDE,
    add_caption,
    label,
    one_panel,
    plain,
    require_model_for,
    stage_key,
    subject,
)
from padpy.present.plot.doubts import doubts
from padpy.present.plot.point_labels import Labels, row_names
from padpy.present.plot.table_points import Compared, Points, Suspect, as_table, in_words, is_wide, with_unit
from padpy.structure.levels import Level


def bars(
    result: pd.Series | Surfaces | LTRE | RandomLTRE | Uncertainty | IPM | ProtoIPM,
    ax: Axes | None = None,
    *,
    most: int = 25,
    quantity: str | None = None,
    title: str = "",
    level: Level = None,
    caption: bool = True,
) -> Axes:
    """Draw the largest elasticities, sensitivities or LTRE contributions as bars.

    Parameters
    ----------
    result : Series, Surfaces, LTRE, RandomLTRE, Uncertainty, IPM or ProtoIPM
        The values to draw, by name. A result of ``uncertainty`` is drawn with its intervals. For a model, the
        elasticities of λ to its parameters are drawn.
    ax : Axes, optional
        Where to draw; by default a new figure.
    most : int
        How many bars to draw.
    quantity : str, optional
        The label of the axis.
    title : str, optional
        A line above the quantity, such as the species. For a model, the default is its species and id.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = padpy.plot.bars(padpy.examples().proto("carpo1"), most=5)
    """
    require_count("most", most)
    require_model_for(level, result)
    remarks, own_figure = [], ax is None
    if isinstance(result, IPM | ProtoIPM):
        ipm = as_ipm(result, level)
        title = title or subject(ipm)
        if is_matrix_model(ipm.proto):
            remarks += [
                "U_2_1 is the element of U that leads from stage 1 to stage 2.",
                stage_key(stage_names(ipm.proto)),
            ]
        remarks.append(doubts(ipm) if caption else "")
        values, quantity = pd.Series(perturb("elasticity", ipm, "parameters")), quantity or "elasticity of λ"
    elif isinstance(result, Uncertainty):
        values = result.estimate
    elif isinstance(result, Surfaces):
        values = result.sums()
    elif isinstance(result, LTRE | RandomLTRE):
        values = result.contributions
        quantity = quantity or (
            "contribution to the difference in λ" if isinstance(result, LTRE) else "contribution to the variance of λ"
        )
    elif isinstance(result, pd.Series) and pd.api.types.is_numeric_dtype(result):
        values = result
    else:
        raise PadpyError(
            "plot.bars needs a model, numbers by name in a Series, or a result of elasticity, sensitivity, ltre or "
            f"uncertainty, not {a_kind(result)}."
        )
    shown = values[values.abs().nlargest(most).index[::-1]]
    ax = one_panel(ax, height=1.4 + 0.25 * len(shown))
    positions = np.arange(len(shown))
    ax.barh(positions, shown, color=[COLOURS[1] if value >= 0 else COLOURS[0] for value in shown])
    ax.set_yticks(positions, [plain(_bar_name(name, result)) for name in shown.index])
    ax.axvline(0, color="0.2", linewidth=0.8)
    ax.margins(y=0.02)
    quantity = quantity or str(values.name or "value")
    heading = capitalized(quantity)
    if isinstance(result, Uncertainty):
        table = result.summary
        ax.hlines(
            positions, table.loc[shown.index, "lower"], table.loc[shown.index, "upper"], color="black", linewidth=1.2
        )
        quantity += f", with {result.confidence:.0%} interval"
    if isinstance(result, LTRE):
        heading = f"Contributions: sum {result.total:.3g}, difference in λ {result.difference:.3g}"
    if len(values) > most:
        heading += f", the {most} largest of {len(values)}"
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return add_caption(label(ax, quantity, "", title, heading), own_figure, *remarks)


def _bar_name(name: object, result: object) -> str:
    """Traits differ in their units, so each bar of one gives its own."""
    if not (isinstance(result, Uncertainty) and result.estimate.name is None and name in TRAITS):
        return str(name)
    unit = TRAITS[str(name)].unit
    return f"{in_words(str(name))} ({unit})" if unit else in_words(str(name))


def traits(
    table: Compared,
    trait: str = "lambda",
    against: str | None = None,
    ax: Axes | None = None,
    *,
    color: str | None = None,
    suspect: Suspect = "omit",
    labels: Labels = False,
    caption: bool = True,
    **options: Any,
) -> Axes:
    """Plot one trait for each species, or two traits against each other.

    Parameters
    ----------
    table : DataFrame, Database, ProtoIPM or IPM
        A table from ``padpy.analyze(..., flags=True)``, or models to analyse.
    trait : str
        The column on the x axis.
    against : str, optional
        The column on the y axis; by default the species.
    ax : Axes, optional
        Where to draw; by default a new figure.
    color : str, optional
        Any column to colour the points by.
    suspect : {"omit", "mark"}
        Whether rows with the verdict suspect are left out or drawn as crosses.
    labels : bool, str or list of str
        True names each point by its species, a list names only those species, and a column's name labels each point
        with its value in that column.
    caption : bool
        Whether a caption says how many rows were left out because they are suspect or have no value.
    **options
        If you give models in place of a table: any option of ``padpy.analyze``, such as ``years`` or ``level``.

    Returns
    -------
    Axes

    Examples
    --------
    >>> table = padpy.analyze(padpy.examples().subset(["carpo1", "lupin1"]), flags=True)
    >>> ax = padpy.plot.traits(table, "R0", "life_expectancy", color="species", suspect="mark")
    """
    names = [trait] if against is None else [trait, against]
    table = as_table(table, names, [color, labels], options)
    points, own_figure = Points.of(table, names, color, suspect), ax is None
    rows = points.rows
    if against is None:
        species = row_names(rows)
        order = rows[trait].groupby(species).median().sort_values().index
        heights, labels = order.get_indexer(species), labels is not True and labels  # the axis names the species
        ax = points.panel(ax, 6.4, max(2.4, 1.4 + 0.17 * len(order)), labels)
        ax.set_yticks(range(len(order)), [plain(in_words(name)) for name in order], style="italic", fontsize="small")
        ax.set_ylim(-0.7, len(order) - 0.3)
        ax.grid(axis="y", color="0.92")
    else:
        ax = points.panel(ax, 5.4, 4.3, labels)
        ax.margins(0.12 if labels is not False else 0.05)
        heights = rows[against].to_numpy(float)
        ax.set_yscale("log" if is_wide(rows[against]) else "linear")
    points.scatter(ax, rows[trait], heights)
    ax.set_xscale("log" if is_wide(rows[trait]) else "linear")
    if trait in ("lambda", "R0"):
        ax.axvline(1, **GUIDE)
    x, y = in_words(trait), in_words(against or "")
    title = f"{y} against {x}" if against else f"{x} across species"
    label(ax, with_unit(table, trait), with_unit(table, against or ""), capitalized(title))
    return points.finish(ax, own_figure, caption, labels, rows[trait], heights)
