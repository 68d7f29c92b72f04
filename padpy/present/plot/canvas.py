"""What all plots share: axes, colours and labels."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes

from padpy.errors import PadpyError

T = TypeVar("T")
Panels = Axes | Sequence[Axes] | np.ndarray

# Okabe and Ito's palette, which stays distinct under all common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.9, "linestyle": "--"}


def plain(text: object) -> str:
    """Matplotlib would typeset what stands between dollar signs."""
    return str(text).replace("$", r"\$")


def one_panel(ax: Axes | None, width: float = 5.4, height: float = 4) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def panels(axes: Panels | None, count: int, width: float = 4.3, height: float = 3.4) -> np.ndarray:
    if axes is not None:
        given = np.array(axes, dtype=object).ravel()
        if np.size(given) < count:
            raise PadpyError(f"This plot has {count} panels, but {np.size(given)} axes were given.")
        return given[:count]
    import matplotlib.pyplot as plt

    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    made = plt.subplots(rows, columns, figsize=(width * columns, height * rows), layout="constrained", squeeze=False)[
        1
    ].ravel()
    made[0].figure.get_layout_engine().set(wspace=0.06, hspace=0.06)
    for ax in made:
        ax.spines[["top", "right"]].set_visible(False)
    for spare in made[count:]:
        spare.remove()
    return made[:count]


def label(ax: Axes, x: str, y: str, title: str = "") -> Axes:
    ax.set(xlabel=plain(x), ylabel=plain(y))
    if title:
        ax.set_title(plain(title), fontsize="medium")
    return ax


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most this many, evenly from first to last."""
    return [items[round(at)] for at in np.linspace(0, len(items) - 1, min(most, len(items)))]
