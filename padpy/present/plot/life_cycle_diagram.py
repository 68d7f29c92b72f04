"""A diagram of the life cycle, with a circle for each state and an arrow for each kernel."""

from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.bezier import BezierSegment
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from padpy.compiler.program import compile_level
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, a_kind
from padpy.model.matrices import is_matrix_model, stage_names
from padpy.model.proto import ProtoIPM
from padpy.present.plot.canvas import (
    COLOURS,
    add_caption,
    entitle,
    fitting_names,
    one_panel,
    plain,
    short,
    show_to_scale,
    stage_key,
    subject,
)
from padpy.structure.levels import Level

_STYLES: dict[str, tuple[str, Literal["-", "--", "-.", ":"]]] = {
    "survival": (COLOURS[0], "-"),
    "fecundity": (COLOURS[1], "--"),
    "clonal": (COLOURS[2], "-."),
    "role unknown": ("0.4", ":"),
}
_RADIUS = 0.36  # of a state's circle, on a ring whose neighbours are _SPACING apart
_SPACING = 1.7
_BEND = 0.22  # how far an arrow bows out, so that its reverse and its fellows pass beside it
_MOST_STATES = 16
_MOST_LABELLED = 40  # arrows; the labels of more cannot be told apart
_INCHES, _LARGEST = 1.5, 8.0  # for a unit of the diagram, and at most for all of it
_LETTER = np.array([0.075, 0.15])  # the width and height of small type, in inches


class _Arrow(NamedTuple):
    start: int
    end: int
    role: str
    text: str


def life_cycle(model: IPM | ProtoIPM, ax: Axes | None = None, *, level: Level = None) -> Axes:
    """Draw the life cycle, with a circle for each state and an arrow for each kernel.

    An arrow's style shows the kernel's role. Its label is the kernel's name or, in a matrix model, the element's value.
    Continuous states are shaded, and a state that is only passed through within a step has a dashed edge.

    Parameters
    ----------
    model : IPM or ProtoIPM
        Any model. You need not build it first, since the life cycle is the same in every environment and at every
        density.
    ax : Axes, optional
        Where to draw; by default a new figure.
    level : str, optional
        The level of a ProtoIPM. Only a series of matrices needs a level, since its arrows carry numbers.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = padpy.plot.life_cycle(padpy.examples().proto("bank01"))
    """
    if not isinstance(model, IPM | ProtoIPM):
        raise PadpyError(f"A ProtoIPM or a built IPM is needed, not {a_kind(model)}.")
    proto = model.proto if isinstance(model, IPM) else model
    if is_matrix_model(proto) or isinstance(model, IPM):
        model = as_ipm(model, level)
    names, arrows = _of_matrix(as_ipm(model)) if is_matrix_model(proto) else _of_states(proto)
    heading = subject(model, "" if level is None else compile_level(proto, level).level)
    if len(names) > _MOST_STATES:
        raise PadpyError(f"{len(names)} stages are too many for a diagram; plot.kernels shows them as a matrix.")
    if crowded := len(arrows) > _MOST_LABELLED:
        arrows = [arrow._replace(text="") for arrow in arrows]
    ring = _SPACING / (2 * np.sin(np.pi / len(names))) if len(names) > 1 else 0
    # Points are complex numbers. The first state is on the left, and the rest follow clockwise.
    outward = -np.exp(-2j * np.pi * np.arange(len(names)) / len(names))
    places = ring * outward
    curves = [_curve(index, arrows, places, outward if ring else np.array([1j])) for index in range(len(arrows))]
    drawn = np.concatenate([places + _RADIUS * (1 + 1j), places - _RADIUS * (1 + 1j), *map(_along, curves)])
    corners = np.array([[drawn.real.min(), drawn.imag.min()], [drawn.real.max(), drawn.imag.max()]])
    corners += np.outer([-1, 1], (0.5, 0.2))  # for the labels of loops
    spans, own_figure = np.ptp(corners, axis=0), ax is None
    inches = min(_INCHES, _LARGEST / spans.max())
    ax = one_panel(ax, max(inches * spans[0] + 0.2, 4.6), inches * spans[1] + 0.9)
    letter = _LETTER / (inches if own_figure else min(ax.bbox.size / (ax.figure.dpi * spans)))
    texts = fitting_names(names, max(int(2 * _RADIUS / letter[0]), 4), 2)
    for index, place in enumerate(places):
        state = proto.states[0 if is_matrix_model(proto) else index]
        shade, edge = "0.88" if state.continuous else "white", "--" if state.passing else "-"
        ax.add_patch(Circle(_xy(place), _RADIUS, facecolor=shade, edgecolor="0.2", linestyle=edge, zorder=3))
        text = texts[index] if texts else str(index + 1)
        ax.text(*_xy(place), text, ha="center", va="center", size="medium" if len(text) < 7 else "small", zorder=4)
    for arrow, curve, place in zip(arrows, curves, _label_places(arrows, curves, letter), strict=True):
        _draw(ax, curve, place, arrow)
    roles = [role for role in _STYLES if any(arrow.role == role for arrow in arrows)]
    handles = [Line2D([], [], color=_STYLES[role][0], linestyle=_STYLES[role][1], label=role) for role in roles]
    ax.legend(handles=handles, frameon=False, ncols=4, loc="upper center", bbox_to_anchor=(0.5, 0), fontsize="small")
    ax.set_axis_off()
    remark = "The arrows are too many to label; plot.kernels shows their values." if crowded else ""
    add_caption(entitle(ax, heading, "Life cycle"), own_figure, "" if texts else stage_key(names), remark)
    return show_to_scale(ax, corners)


def _of_states(proto: ProtoIPM) -> tuple[list[str], list[_Arrow]]:
    """Kernels with the same ends and role share an arrow. One into a state that has no vector is left out."""
    kernels: dict[tuple[int, int, str], list[str]] = {}
    roles = proto.roles
    for kernel in proto.kernels:
        start, end = proto.state_of(kernel.start), proto.state_of(kernel.end)
        if start and end:
            key = (proto.states.index(start), proto.states.index(end), roles[kernel.name] or "role unknown")
            kernels.setdefault(key, []).append(kernel.name)
    names = [f"{state.name} by age" if state.aged else state.name for state in proto.states]
    return names, [_Arrow(*key, "\n".join(texts)) for key, texts in kernels.items()]


def _of_matrix(ipm: IPM) -> tuple[list[str], list[_Arrow]]:
    arrows = [
        _Arrow(column, row, ipm.roles[name] or "role unknown", short(values[row, column]))
        for name, values in ipm.kernels.items()
        for row, column in np.argwhere(values)
    ]
    return stage_names(ipm.proto), arrows


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def _draw(ax: Axes, points: list[complex], labelled_at: complex, arrow: _Arrow) -> None:
    colour, dashes = _STYLES[arrow.role]
    codes = [Path.MOVETO, *[Path.CURVE3 if len(points) == 3 else Path.CURVE4] * (len(points) - 1)]
    path = Path([_xy(point) for point in points], codes)
    ax.add_patch(FancyArrowPatch(path=path, arrowstyle="-", color=colour, linestyle=dashes, linewidth=1.3))
    # The head is drawn apart, or it would be dashed too.
    tail = points[-1] + 0.01 * (points[-2] - points[-1])
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
    ax.annotate("", _xy(points[-1]), _xy(tail), arrowprops=style)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
    ax.text(
        *_xy(labelled_at), plain(arrow.text), color=colour, ha="center", va="center", size="small", bbox=box, zorder=5
    )


def _curve(index: int, arrows: list[_Arrow], places: np.ndarray, outward: np.ndarray) -> list[complex]:
    """The control points of an arrow, which keeps clear of its fellows between the same states."""
    arrow = arrows[index]
    fellows = [at for at, other in enumerate(arrows) if other[:2] == arrow[:2]]
    start, end, rank = places[arrow.start], places[arrow.end], fellows.index(index)
    if arrow.start == arrow.end:
        direction = outward[arrow.start] * np.exp(1.15j * (rank - (len(fellows) - 1) / 2))
        leave, enter = _RADIUS * direction * np.exp(0.4j), _RADIUS * direction * np.exp(-0.4j)
        return [start + point for point in (leave, 2.6 * leave, 2.6 * enter, enter)]
    middle = (start + end) / 2
    top = middle + 1j * _BEND * (1 + 1.3 * rank) * (end - start) / abs(end - start)
    # An arrow past other states is drawn inside the ring, or it would seem to pass through them.
    if abs(end - start) > 1.01 * _SPACING and (excess := abs(middle) + _RADIUS + 3 * _BEND - abs(start)) > 0:
        top -= excess * middle / abs(middle)
    control = 2 * top - middle
    first, last = (point + _RADIUS * (control - point) / abs(control - point) for point in (start, end))
    return [first, control, last]


def _along(curve: list[complex]) -> np.ndarray:
    """Points from the start of a curve to its end."""
    return BezierSegment(np.array([_xy(point) for point in curve]))(np.linspace(0, 1, 41)) @ np.array([1, 1j])


def _label_places(arrows: list[_Arrow], curves: list[list[complex]], letter: np.ndarray) -> list[complex]:
    """A loop's label stands outside it. Any other lies on its arrow, where other arrows and labels are farthest."""
    paths = [_along(curve) for curve in curves]
    lines = [arrow.text.split("\n") for arrow in arrows]
    halves = [letter * (max(map(len, each)) + 0.5, len(each)) / 2 for each in lines]
    places = [path[len(path) // 2] for path in paths]

    def room(spots: np.ndarray, others: np.ndarray, half: np.ndarray) -> np.ndarray:
        gaps = spots[:, None] - others
        return np.maximum(abs(gaps.real) / half[..., 0], abs(gaps.imag) / half[..., 1]).min(axis=1, initial=1.6)

    for index in 3 * list(range(len(arrows))):  # each label moves again once the others have
        path, half = paths[index], halves[index]
        if arrows[index].start == arrows[index].end:
            out = (tip := path[len(path) // 2]) - (path[0] + path[-1]) / 2
            out /= max(abs(out.real), abs(out.imag))
            places[index] = tip + complex(*(half + 0.04) * _xy(out))
            continue
        spots, others = path[7:-8], np.arange(len(arrows)) != index
        from_arrows = room(spots, np.array(paths)[others].ravel(), half)
        from_labels = room(spots, np.array(places)[others], half + np.array(halves)[others])
        off_middle = abs(np.linspace(-0.1, 0.1, len(spots)))
        places[index] = spots[np.argmax(from_arrows + 10 * np.minimum(from_labels, 1.1) - off_middle)]
    return places
