"""What all plots share: axes, colours, labels, titles and captions."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, a_kind, listing
from padpy.model.fixed import fixed_environment
from padpy.model.proto import ProtoIPM
from padpy.present.plot.ticks import readable_ticks
from padpy.terminal import escaped

T = TypeVar("T")
Panels = Axes | Sequence[Axes] | np.ndarray

# Okabe and Ito's palette, which stays distinct under all common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.9, "linestyle": "--"}
_LETTERS_AN_INCH = 10.5  # of a title, over a panel with its labels and colour bar
_CAPTION_LINE = 0.15  # inches
_PAGE = 11  # inches; the type of a wider figure is too small once that is reduced to a page
_MOST_LISTED_STAGES = 12  # with a line each
_EMPTY = 1e-3  # of the largest value; less cannot be told from 0 by its colour or height
_NARROW = 0.5  # of the domain; a view that would keep more is not worth zooming
_MARGIN = 3  # nodes


def plain(text: object) -> str:
    """Matplotlib would typeset what stands between dollar signs, and put in an SVG what XML cannot hold."""
    return escaped(str(text)).replace("$", r"\$")


def short(value: float, digits: int = 3) -> str:
    """A number in few digits, without an exponent up to a million."""
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e6 else f"{value:.{digits}g}"


def require_model_for(level: object, given: object) -> None:
    if level is not None and not isinstance(given, IPM | ProtoIPM):
        raise PadpyError(
            "A result already has its level. Give level= to the function that makes it, or with a ProtoIPM."
        )


def one_panel(ax: Axes | None, width: float = 5.4, height: float = 4) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise PadpyError(f"ax must be a Matplotlib Axes, not {a_kind(ax)}. Give other options by name.")
    return ax


def panels(axes: Panels | None, count: int, width: float = 4.2, height: float = 3.3) -> np.ndarray:
    """Two panels a row; or three, made narrower, if they fill their rows or are many, and need not be wide."""
    if axes is not None:
        given = np.array(axes, dtype=object).ravel()
        if not all(isinstance(ax, Axes) for ax in given):
            raise PadpyError("axes must be Matplotlib Axes. Give other options by name.")
        if np.size(given) < count:
            raise PadpyError(f"This plot has {count} panels, but {np.size(given)} axes were given.")
        return given[:count]
    import matplotlib.pyplot as plt

    columns = 3 if (count % 3 == 0 or count > 8) and width <= 4.2 else min(count, 2)
    if columns == 3:
        width, height = min(width, _PAGE / 3), min(height, 3.1)
    elif count == 1:
        width, height = max(width, 5.4), max(height, 3.7)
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
    readable_ticks(ax.xaxis)
    readable_ticks(ax.yaxis)
    return entitle(ax, *title)


def key_beside(ax: Axes, title: str = "", **style: Any) -> None:
    """A legend to the right of the panel, where it covers nothing."""
    if labels := ax.get_legend_handles_labels()[1]:
        ax.legend(
            title=plain(title), frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1),
            ncols=1 + len(labels) // 21, alignment="left", **style,
        )  # fmt: skip


def _fitted(ax: Axes, lines: Sequence[str]) -> str:
    """The lines, broken to the width of this panel."""
    share = ax.get_position().width
    if place := ax.get_subplotspec():
        place = place.get_topmost_subplotspec()
        share = len(place.colspan) / place.get_gridspec().ncols
    width = max(int(_LETTERS_AN_INCH * share * ax.figure.bbox.width / ax.figure.dpi), 16)
    return plain("\n".join(textwrap.fill(line, width) for line in lines if line))


def entitle(ax: Axes, *lines: str) -> Axes:
    if any(lines):
        ax.set_title(_fitted(ax, lines), fontsize="medium", wrap=True)
    return ax


def add_caption(ax: Axes, own_figure: bool, *lines: str) -> Axes:
    """Small print below a figure of padpy's own, which grows to hold it, or else below this panel."""
    if not (lines := tuple(line for text in lines for line in text.splitlines())):
        return ax
    if own_figure:
        figure = cast("Figure", ax.figure)
        text = "\n".join(textwrap.fill(line, int(13 * figure.get_figwidth())) for line in lines)
        figure.supxlabel(plain(text), fontsize="small", multialignment="left", wrap=True)
        figure.set_figheight(figure.get_figheight() + _CAPTION_LINE * (1 + text.count("\n")))
    else:
        above, gap = (ax.xaxis.label, 6) if ax.axison else (ax, 22)  # the gap leaves room for a legend
        ax.annotate(
            _fitted(ax, lines), (0.5, 0), (0, -gap), xycoords=(ax, above), textcoords="offset points", ha="center",
            va="top", fontsize="small", annotation_clip=False,
        )  # fmt: skip
    return ax


def lay_out(ax: Axes) -> None:
    """Give the panel its final size, so that what depends on that can be measured."""
    ax.figure.get_figure().draw_without_rendering()  # type: ignore[union-attr]


def show_to_scale(ax: Axes, corners: np.ndarray) -> Axes:
    """Fill the finished panel with the view between two corners, on one scale for both axes.

    Matplotlib's own equal aspect widens the view at each pass of the layout, or pushes the title off the figure.
    """
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])
    lay_out(ax)
    half = ax.bbox.size * np.max(np.ptp(corners, axis=0) / ax.bbox.size) / 2
    x, y = (corners.mean(axis=0) + np.array([-half, half])).T
    ax.set(xlim=x, ylim=y, aspect="equal")
    return ax


def head(made: np.ndarray, heading: str, own_figure: bool) -> np.ndarray:
    """Name the subject of several panels: once above them, or in each title if the figure is the caller's."""
    if heading and own_figure:
        made[0].figure.suptitle(plain(textwrap.fill(heading, int(10 * made[0].figure.get_figwidth()))), wrap=True)
    elif heading:
        for ax in made:
            ax.set_title(f"{_fitted(ax, [heading])}\n{ax.get_title()}", fontsize="medium", wrap=True)
    return made


def subject(model: IPM | ProtoIPM, level: str = "") -> str:
    """The species, id and level, and whatever else was fixed in building the model."""
    proto = model.proto if isinstance(model, IPM) else model
    parts = [f"{proto.species.replace('_', ' ')} ({proto.id})" if proto.species else proto.id]
    if level := model.level if isinstance(model, IPM) else level:
        parts.append(f"level {level}")
    if isinstance(model, IPM):
        if environment := fixed_environment(proto):
            parts.append(listing([f"{name} = {_numbers(value)}" for name, value in environment.items()], 8))
        if proto.density_dependent:
            parts.append(_density(model))
        if model.survival_cap:
            parts.append(f"survival capped at {model.survival_cap:g}")
    return ", ".join(parts)


def _numbers(value: ArrayLike) -> str:
    return f"({listing(list(map(short, np.ravel(value))), 4)})" if np.ndim(value) else short(float(np.asarray(value)))


def _density(ipm: IPM) -> str:
    if ipm.frequency_dependent:
        return "at the settled frequencies"
    population = ipm.proto.fixed.get("population", 0)
    total = sum(map(np.sum, population.values())) if isinstance(population, Mapping) else 0
    return f"at a density of {short(total)}" if total else "when rare"


def time_unit(length: float, years: bool = False) -> tuple[str, float]:
    """The unit of a time axis for a step of this many years, or 0 if that is unknown, and a step in that unit."""
    if years and not length:
        raise PadpyError("The length of a step is unknown. Give the model a periodicity, or draw it in steps.")
    if years or length == 1:
        return "years", length
    return f"steps of {length:.3g} years" if length else "steps", 1


def per_step(length: float) -> str:
    """The unit of a rate over a step of this many years."""
    return "per year" if length == 1 else f"per step of {length:.3g} years" if length else "per step"


def filled(heights: np.ndarray) -> np.ndarray:
    """Where the values can be told from 0."""
    heights = np.nan_to_num(np.abs(heights), posinf=0)
    return heights > _EMPTY * heights.max()


def zoom_axis(ax: Axes, side: str, sizes: np.ndarray, heights: np.ndarray) -> slice:
    """Narrow the view on the side "x" or "y" to where ``heights`` are not empty, and say so in its label."""
    if not (used := np.flatnonzero(filled(heights))).size:
        return slice(None)
    margin = _MARGIN + (used[-1] - used[0]) // 10
    first, last = max(used[0] - margin, 0), min(used[-1] + margin, len(sizes) - 1)
    if last - first > _NARROW * len(sizes):
        return slice(None)
    half = (sizes[first + 1] - sizes[first]) / 2
    axis = ax.xaxis if side == "x" else ax.yaxis
    ax.set(**{f"{side}lim": (sizes[first] - half, sizes[last] + half)})
    axis.set_label_text(f"{axis.get_label_text()}\n(zoomed; mesh {sizes[0]:.3g} to {sizes[-1]:.3g})")
    return slice(first, last + 1)


def fitting_names(names: Sequence[str], width: int, lines: int) -> list[str] | None:
    """The names, broken into lines, or None if one would not fit whole. They are then given by ``stage_key``."""
    broken = [textwrap.wrap(name, width, break_long_words=False) for name in names]
    fit = all(len(each) <= lines and all(len(line) <= width for line in each) for each in broken)
    return [plain("\n".join(each)) for each in broken] if fit else None


def stage_key(names: Sequence[str]) -> str:
    between = "\n" if len(names) <= _MOST_LISTED_STAGES else ";  "
    return between.join(f"({number})\N{NO-BREAK SPACE}{' '.join(name.split())}" for number, name in enumerate(names, 1))


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most this many, evenly from first to last."""
    return [items[round(at)] for at in np.linspace(0, len(items) - 1, min(most, len(items)))]
