"""What all plots share: axes, colours, labels and titles."""

import textwrap
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes

from padpy.engine.ipm import IPM
from padpy.errors import PadpyError
from padpy.model.proto import ProtoIPM
from padpy.terminal import escaped

T = TypeVar("T")
Panels = Axes | Sequence[Axes] | np.ndarray

# Okabe and Ito's palette, which stays distinct under all common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.9, "linestyle": "--"}
_TITLE_WIDTH = 60  # characters that fit above one panel
_EMPTY = 1e-3  # of the largest value; less cannot be told from 0 by its colour or height
_NARROW = 0.5  # of the domain; a view that would keep more is not worth zooming
_MARGIN = 3  # nodes


def plain(text: object) -> str:
    """Matplotlib would typeset what stands between dollar signs, and put in an SVG what XML cannot hold."""
    return escaped(str(text)).replace("$", r"\$")


def short(value: float, digits: int = 3) -> str:
    """A number in few digits, without an exponent up to a million."""
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e6 else f"{value:.{digits}g}"


def one_panel(ax: Axes | None, width: float = 5.4, height: float = 4) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise PadpyError(f"ax must be a Matplotlib Axes, not a {type(ax).__name__}. Give other options by name.")
    return ax


def panels(axes: Panels | None, count: int, width: float = 4.3, height: float = 3.4) -> np.ndarray:
    if axes is not None:
        given = np.array(axes, dtype=object).ravel()
        if not all(isinstance(ax, Axes) for ax in given):
            raise PadpyError("axes must be Matplotlib Axes. Give other options by name.")
        if np.size(given) < count:
            raise PadpyError(f"This plot has {count} panels, but {np.size(given)} axes were given.")
        return given[:count]
    import matplotlib.pyplot as plt

    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = plt.figure(figsize=(width * columns, height * rows + 0.3))
    figure.set_layout_engine("constrained", wspace=0.06, hspace=0.06)
    made = np.ravel(figure.subplots(rows, columns, squeeze=False))
    for ax in made:
        ax.spines[["top", "right"]].set_visible(False)
    for spare in made[count:]:
        spare.remove()
    return made[:count]


def label(ax: Axes, x: str, y: str, *title: str) -> Axes:
    ax.set(xlabel=plain(x), ylabel=plain(y))
    return entitle(ax, *title)


def entitle(ax: Axes, *lines: str, width: int = _TITLE_WIDTH) -> Axes:
    if any(lines):
        ax.set_title(plain("\n".join(textwrap.fill(line, width) for line in lines if line)), fontsize="medium")
    return ax


def head(made: np.ndarray, heading: str, own_figure: bool) -> np.ndarray:
    """Name the subject of several panels: once above them, or in each title if the figure is the caller's."""
    if heading and own_figure:
        made[0].figure.suptitle(plain(textwrap.fill(heading, int(10 * made[0].figure.get_figwidth()))))
    elif heading:
        for ax in made:
            ax.set_title(f"{plain(textwrap.fill(heading, _TITLE_WIDTH))}\n{ax.get_title()}", fontsize="medium")
    return made


def subject(model: IPM | ProtoIPM, level: str = "") -> str:
    """The species, id and level, and whatever else was fixed in building the model."""
    proto = model.proto if isinstance(model, IPM) else model
    parts = [f"{proto.species.replace('_', ' ')} ({proto.id})" if proto.species else proto.id]
    if level := model.level if isinstance(model, IPM) else level:
        parts.append(f"level {level}")
    if isinstance(model, IPM):
        if proto.stochastic:
            parts.append("one environment")
        if proto.density_dependent:
            parts.append("one density")
        if model.survival_cap:
            parts.append(f"survival capped at {model.survival_cap:g}")
    return ", ".join(parts)


def zoom_axis(ax: Axes, side: str, sizes: np.ndarray, heights: np.ndarray) -> slice:
    """Narrow the view on the side "x" or "y" to where ``heights`` are not empty, and say so in its label."""
    heights = np.nan_to_num(np.abs(heights), posinf=0)
    filled = np.flatnonzero(heights > _EMPTY * heights.max())
    if not filled.size:
        return slice(None)
    margin = _MARGIN + (filled[-1] - filled[0]) // 10
    first, last = max(filled[0] - margin, 0), min(filled[-1] + margin, len(sizes) - 1)
    if last - first > _NARROW * len(sizes):
        return slice(None)
    half = (sizes[first + 1] - sizes[first]) / 2
    axis = ax.xaxis if side == "x" else ax.yaxis
    ax.set(**{f"{side}lim": (sizes[first] - half, sizes[last] + half)})
    axis.set_label_text(f"{axis.get_label_text()}\n(zoomed; the mesh is {sizes[0]:.3g} to {sizes[-1]:.3g})")
    return slice(first, last + 1)


def stage_labels(names: Sequence[str]) -> list[str]:
    return [plain(textwrap.fill(name, 18, max_lines=2, placeholder="…")) for name in names]


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most this many, evenly from first to last."""
    return [items[round(at)] for at in np.linspace(0, len(items) - 1, min(most, len(items)))]
