"""Names beside the points of a plot, placed so that they cover neither each other nor a point."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.text import Annotation, Text
from numpy.typing import ArrayLike

from padpy.compare.species.grouping import species_key
from padpy.compare.usable import require_columns
from padpy.errors import PadpyError, listing, warn
from padpy.present.plot.canvas import lay_out, plain
from padpy.present.plot.label_places import Obstacles, place_labels

Labels: TypeAlias = bool | str | Iterable[str] | None

_MOST_LABELS = 200  # no page has room for more, and each is tried against all the others
FEW_POINTS = 30  # so many have room for a label each
_SAME_SPOT, _NEARBY = 3, 30  # typographic points, within which few or many points of one name share a label
_PADDING = np.array([3, 1])  # around a label, likewise


def row_names(rows: pd.DataFrame) -> np.ndarray:
    """The species, or else the id, or else the row's label."""
    names = rows.index.to_numpy().astype(str)
    for column in ("ipm_id", "species"):
        if column in rows or column in rows.index.names:
            cells = rows[column] if column in rows else rows.index.get_level_values(column)
            given = _texts(cells)
            names = np.where(given != "", given, names)
    return names


def _texts(cells: Iterable[object]) -> np.ndarray:
    return np.array(["" if pd.isna(cell) else str(cell) for cell in cells], str)


def label_texts(rows: pd.DataFrame, labels: Labels) -> np.ndarray:
    """The label of each row, or "" if it gets none."""
    if isinstance(labels, str) and labels != "species":
        require_columns(rows, [labels])
        return _texts(rows[labels])
    names = np.array([name.replace("_", " ") for name in row_names(rows)], str)
    if labels is None or isinstance(labels, bool | np.bool_ | str):
        return names if labels else np.full(len(rows), "")
    if not isinstance(labels, Iterable):
        raise PadpyError("labels must be True, the name of a column, or a list of species.")
    wanted, keys = {species_key(str(name)): str(name) for name in labels}, list(map(species_key, names))
    if absent := [name for key, name in wanted.items() if key not in keys]:
        warn(f"The plot has no point to label for {listing(absent, 5)}.")
    return np.where([key in wanted for key in keys], names, "")


def room_for(texts: np.ndarray) -> float:
    """The factor by which the sides of a figure grow to hold these labels."""
    named = texts[texts != ""]
    return float(np.clip((len(named if len(named) <= FEW_POINTS else {*named}) / 12) ** 0.33, 1, 1.7))


def label_points(ax: Axes, places: np.ndarray, texts: np.ndarray, italic: bool, arrows: Sequence[str] = ()) -> None:
    """Call this last, since the labels are fitted to the finished layout. Those without room are left out.

    ``arrows`` names the arrows of the plot, in the order in which they were drawn. Their names are never left out.
    """
    known = np.isfinite(places).all(axis=1)
    if not arrows and not (texts[known] != "").any():
        return
    lay_out(ax)
    places, texts = places[known], texts[known]
    spots = _in_points(ax, places)
    if arrows:
        tips = np.array([arrow.xy for arrow in _arrows(ax)[-len(arrows) :]])
        _write(
            ax,
            [
                ax.annotate(plain(name), tip, size="small", weight="bold", color="0.25")
                for name, tip in zip(arrows, tips, strict=True)
            ],
            spots,
            keep_all=True,
        )
    wanted = _shared_labels(spots, texts)
    slant = "italic" if italic else "normal"
    labels = [
        ax.annotate(plain(texts[row]) + (f" ({count} points)" if count > 1 else ""), places[row], size=8, style=slant)
        for row, count in list(wanted.items())[:_MOST_LABELS]
    ]
    if labels and (left_out := len(wanted) - _write(ax, labels, spots)):
        warn(
            f"{left_out} of {len(wanted)} labels have no room, and are left out. Give the plot a larger ax, or list "
            "the species to label."
        )


def _shared_labels(spots: np.ndarray, texts: np.ndarray) -> dict[int, int]:
    """The rows that get a label, each with the number of points that its label stands for."""
    rows, counts = np.flatnonzero(texts != ""), dict[int, int]()
    reach = _SAME_SPOT if len(rows) <= FEW_POINTS else _NEARBY
    for row in rows:
        labelled = np.array([*counts], int)
        near = labelled[(texts[labelled] == texts[row]) & (np.hypot(*(spots[labelled] - spots[row]).T) < reach)]
        first = int(near[0] if near.size else row)
        counts[first] = counts.get(first, 0) + 1
    return counts


def _in_points(ax: Axes, places: ArrayLike) -> np.ndarray:
    return ax.transData.transform(np.reshape(places, (-1, 2))) * 72 / ax.figure.dpi


def _box(drawn: Text | Axes) -> np.ndarray:
    return np.array(drawn.get_window_extent().extents) * 72 / drawn.figure.dpi


def _arrows(ax: Axes) -> list[Annotation]:
    return [each for each in ax.texts if isinstance(each, Annotation) and each.arrow_patch and each.anncoords == "data"]


def _write(ax: Axes, labels: list[Annotation], spots: np.ndarray, keep_all: bool = False) -> int:
    """Move each label from its point to a free place, or remove it. The number that remain is returned."""
    written = [_box(text) for text in ax.texts if text.get_text() and text not in labels]
    lines = [(arrow.xyann, arrow.xy) for arrow in _arrows(ax)]
    lines += [side for shape in ax.patches if isinstance(shape, Polygon) for side in pairwise(shape.get_xy())]
    obstacles = Obstacles(_box(ax), spots, np.reshape(written, (-1, 4)), _in_points(ax, lines).reshape(-1, 4))
    sizes = np.array([box[2:] - box[:2] + _PADDING for box in map(_box, labels)])
    found = place_labels(_in_points(ax, [label.xy for label in labels]), sizes, obstacles)
    for label, place in zip(labels, found, strict=True):
        if not (place.clear or keep_all):
            label.remove()
            continue
        # Offsets in points keep a label beside its point at any resolution.
        start, end = place.line[:2], place.line[2:]
        label.set(anncoords="offset points", ha="center", va="center", in_layout=False, zorder=5)
        label.xyann = tuple((place.box[:2] + place.box[2:]) / 2 - start)
        if place.needs_line:
            style = {"arrowstyle": "-", "color": "0.45", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 2}
            ax.annotate(
                "", label.xy, end - start, textcoords="offset points", arrowprops=style, zorder=2, in_layout=False
            )
    return sum(place.clear for place in found)
