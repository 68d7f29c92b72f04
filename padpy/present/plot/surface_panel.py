"""One surface in one panel: an image, a curve, bars by stage or a single number."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from padpy.analysis.perturbation.surfaces import Axis, Surface
from padpy.present.plot.canvas import (
    COLOURS,
    DIVERGING,
    GUIDE,
    SEQUENTIAL,
    fitting_names,
    label,
    plain,
    short,
    spread,
    stage_key,
)
from padpy.present.plot.surface_view import NEXT_STEP, NOW, View, is_negligible, is_scale
from padpy.present.plot.ticks import readable_ticks

_THINNEST_RIDGE = 0.08  # of the view's height; contours would cover a thinner one
_FEWEST_ROWS = 30  # in view; contours of fewer trace the bins and not the kernel
MOST_NUMBERED_STAGES = 8


def axis_name(axis: Axis, step: str) -> str:
    return f"{axis.traits[0] or axis.states[0]} at {step}"


def _unit(shown: Surface) -> str:
    rows, columns = shown.rows, shown.columns
    if shown.quantity == "kernel":
        return "per individual and unit of size" if rows is not None and any(rows.traits) else "per individual"
    continuous = any(columns.traits) or (rows is not None and any(rows.traits))
    if continuous and shown.quantity not in ("sensitivity", "value"):
        both = rows is not None and any(rows.traits) and any(columns.traits)
        return f"{shown.quantity} per unit of size{'²' if both else ''}"
    return shown.quantity


def draw(ax: Axes, result: Surface, view: View, stages: Sequence[str] = ()) -> str:
    """``stages`` names the classes of a matrix model. If their names have no room, a key to them is returned."""
    shown = result.as_density()
    rows, columns, values, unit = shown.rows, shown.columns, shown.values, _unit(shown)
    if values.size == 1:
        ax.text(0.5, 0.55, short(values.item()), ha="center", size="xx-large", transform=ax.transAxes)
        ax.text(0.5, 0.45, unit, ha="center", va="top", transform=ax.transAxes)
        ax.set_axis_off()
    elif rows is None or 1 in values.shape:
        along, step = (columns, NOW) if len(columns.sizes) > 1 or rows is None else (rows, NEXT_STEP)
        curve(ax, along, step, values.ravel(), unit, view)
        ax.axhline(0, **GUIDE)
    elif not any(rows.traits) and not any(columns.traits) and len(set(columns.states)) == len(set(rows.states)) == 1:
        return _matrix(ax, rows, columns, values, unit, view, stages or shown.stages)
    else:
        image(ax, rows, columns, values, unit, view)
    return ""


def curve(ax: Axes, along: Axis, step: str, values: np.ndarray, unit: str, view: View) -> None:
    ax.plot(along.sizes, values, color=COLOURS[0], marker="" if along.traits[0] else "o")
    label(ax, axis_name(along, step), unit)
    view.zoom(ax, "x", step, along, values)


def _edges(axis: Axis) -> np.ndarray:
    """Nodes side by side, with a discrete state wide enough to see."""
    return np.cumsum([0, *np.where(axis.traits == "", len(axis.sizes) / 10, 1)])


def _cells(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, norm: Normalize, unit: str) -> None:
    colours = DIVERGING if (norm.vmin or 0) < 0 else SEQUENTIAL
    if isinstance(norm, LogNorm):
        values = np.maximum(values, norm.vmin or 0)
    cells = ax.pcolormesh(x, y, values, cmap=colours, norm=norm, shading="auto", rasterized=True)
    bar = ax.figure.colorbar(cells, ax=ax, label=unit, extend="min" if isinstance(norm, LogNorm) else "neither")
    if not isinstance(norm, LogNorm):
        bar.locator = MaxNLocator(6, steps=[1, 2, 5, 10])
    readable_ticks(bar.ax.yaxis)


def _matrix(
    ax: Axes, rows: Axis, columns: Axis, values: np.ndarray, unit: str, view: View, stages: Sequence[str]
) -> str:
    """As matrices are printed: the first stage at the top left."""
    norm, signed = view.norm(values), view.scale == "signed"
    _cells(ax, columns.sizes, rows.sizes, values, norm, unit)
    ax.invert_yaxis()
    label(ax, axis_name(columns, "t"), axis_name(rows, "t + 1"))
    if max(values.shape) > MOST_NUMBERED_STAGES:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True))
        return stage_key(stages)
    ax.set(xticks=columns.sizes, yticks=rows.sizes)
    if names := fitting_names([f"({number}) {name}" for number, name in enumerate(stages, 1)], 18, 2):
        ax.set_yticks(rows.sizes, names, fontsize="x-small")
    for row, column in np.argwhere(values):
        shade = norm(value := values[row, column])
        dark = abs(shade - 0.5) > 0.3 if signed else shade < 0.6
        ax.text(
            columns.sizes[column], rows.sizes[row], short(value, 2),
            color="white" if dark else "black", ha="center", va="center", size="x-small",
        )  # fmt: skip
    return "" if names else stage_key(stages)


def image(ax: Axes, rows: Axis, columns: Axis, values: np.ndarray, unit: str, view: View) -> None:
    signed = view.scale == "signed"
    ink = "0.25" if signed else "white"
    if is_negligible(rows, columns, values):
        text = f"practically 0\n(at most {np.abs(values).max():.0e})" if values.any() else "0 at all sizes"
        ax.pcolormesh(columns.sizes[[0, -1]], rows.sizes[[0, -1]], [[0]], cmap="Greys", vmin=0, vmax=1)
        ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
        label(ax, axis_name(columns, NOW), axis_name(rows, NEXT_STEP))
        return
    if not (is_scale(rows) and is_scale(columns)):
        _cells(ax, _edges(columns), _edges(rows), values, view.norm(values), unit)
        _mark_states(ax, rows, columns, ink)
        return
    x, y = columns.sizes, rows.sizes
    label(ax, axis_name(columns, "t"), axis_name(rows, "t + 1"))
    heights = np.nan_to_num(np.abs(values))
    seen = (
        view.zoom(ax, "y", NEXT_STEP, rows, heights.max(axis=1)),
        view.zoom(ax, "x", NOW, columns, heights.max(axis=0)),
    )
    norm = view.norm(values[seen])
    _cells(ax, x, y, values, norm, unit)
    if _is_wide(heights[seen]) and not isinstance(norm, LogNorm):
        shades = [0.1, 0.3, 0.7, 0.9] if signed else [0.2, 0.4, 0.6, 0.8]
        if levels := [each for each in norm.inverse(np.array(shades)) if np.nanmin(values) < each < np.nanmax(values)]:
            ax.contour(x, y, values, levels, colors=ink, linewidths=0.5)
    if rows.traits[0] == columns.traits[0]:
        (diagonal,) = ax.plot(x[[0, -1]], x[[0, -1]], **GUIDE, scalex=False, scaley=False)
        diagonal.set(color=ink, linewidth=0.6)


def _is_wide(heights: np.ndarray) -> bool:
    """Whether the ridge, where it is highest, leaves room for contours."""
    column = heights[:, heights.max(axis=0).argmax()]
    return len(column) >= _FEWEST_ROWS and bool(np.mean(column > 0.1 * column.max()) > _THINNEST_RIDGE)


def _mark_states(ax: Axes, rows: Axis, columns: Axis, ink: str) -> None:
    for axis, ticks, line in ((columns, ax.set_xticks, ax.axvline), (rows, ax.set_yticks, ax.axhline)):
        edges = _edges(axis)
        nodes = {state: np.flatnonzero(axis.states == state) for state in dict.fromkeys(axis.states)}
        spans = {state: [own[0], own[-1] + 1] for state, own in nodes.items()}
        states = spread(list(spans), 4)
        ticks([edges[spans[state]].mean() for state in states], map(plain, states))
        for first, _ in list(spans.values())[1:] if len(spans) <= 6 else ():
            line(edges[first], color=ink, linewidth=1)
    ax.tick_params("x", labelrotation=90 if np.count_nonzero(columns.traits == "") > 1 else 0)
    label(ax, "state at t, small to large", "state at t + 1, small to large")
