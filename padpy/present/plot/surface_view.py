"""What the panels of one figure share: the range of sizes in view, and the kind of colour scale."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm

from padpy.analysis.perturbation.surfaces import Axis, Surface
from padpy.present.plot.canvas import filled, zoom_axis

NOW, NEXT_STEP = "t", "t + 1"
_WIDE_RANGE = 100  # from a typical row's or column's peak to the highest, beyond which only a log scale shows both
_DEEPEST = 1e-6  # of the highest value; a log scale ends here, well above the far tails of densities
_NOTHING = 1e-12  # less is the far tail of a density, and deserves no colour scale
_SLIVER = 0.05  # of the shared range; next sizes that fill less, as those of recruits may, could not be seen in it


def is_scale(axis: Axis) -> bool:
    return bool(axis.traits[0]) and len(set(axis.states)) == 1 and bool((np.diff(axis.sizes) > 0).all())


def is_negligible(rows: Axis, columns: Axis, values: np.ndarray) -> bool:
    """Whether a density would come to nothing, in any unit of size, even if it had its greatest value everywhere."""
    return bool(np.abs(values).max() * max(rows.widths.sum(), 1) * max(columns.widths.sum(), 1) < _NOTHING)


def is_whole_kernel(shown: Surface) -> bool:
    return (shown.name, shown.quantity) == ("K", "kernel")


@dataclass(frozen=True)
class View:
    """``filled`` says, by step and mesh, at which sizes any panel has values. What it lacks is never zoomed."""

    filled: dict[tuple[str, bytes], np.ndarray]
    scale: Literal["signed", "log", "root"]

    @classmethod
    def of(cls, surfaces: Sequence[Surface], zoom: bool, steps: Sequence[str] = (NOW, NEXT_STEP)) -> View:
        shown = [each.as_density() for each in surfaces]
        shown = [each for each in shown if each.rows is None or not is_negligible(each.rows, each.columns, each.values)]
        sizes: dict[tuple[str, bytes], np.ndarray] = {}
        for each in shown:
            for step, axis, heights in _profiles(each):
                if zoom and step in steps and is_scale(axis) and not is_whole_kernel(each):
                    key = step, axis.sizes.tobytes()
                    sizes[key] = sizes.get(key, False) | filled(heights)
        images = [each for each in shown if each.values.ndim == 2 and min(each.values.shape) > 1]
        if any(np.nanmin(each.values) < -1e-9 * abs(np.nanmax(each.values)) for each in images):
            return cls(sizes, "signed")
        return cls(sizes, "log" if any(map(_needs_log, images)) else "root")

    def zoom(self, ax: Axes, side: str, step: str, axis: Axis, heights: np.ndarray) -> slice:
        """Narrow one axis of a panel, whose own greatest values at each size are ``heights``."""
        if (shared := self.filled.get((step, axis.sizes.tobytes()))) is None:
            return slice(None)
        own = np.flatnonzero(filled(heights))
        sliver = step == NEXT_STEP and own.size and np.ptp(own) < _SLIVER * np.ptp(np.flatnonzero(shared))
        return zoom_axis(ax, side, axis.sizes, heights if sliver else shared.astype(float))

    def norm(self, values: np.ndarray) -> Normalize:
        high = np.nanmax(np.abs(values)) or 1
        if self.scale == "signed":
            return Normalize(-high, high)
        if self.scale == "log":
            return LogNorm(np.fmax(_typical(values) / _WIDE_RANGE, high * _DEEPEST), high, clip=True)
        # Sensitivities and recruitment span orders of magnitude, which a square-root scale keeps visible.
        return PowerNorm(0.5, 0, high)


def _profiles(shown: Surface) -> Iterator[tuple[str, Axis, np.ndarray]]:
    heights = np.atleast_2d(np.nan_to_num(np.abs(shown.values), posinf=0))
    yield NOW, shown.columns, heights.max(axis=0) if shown.rows is not None else heights.ravel()
    if shown.rows is not None:
        yield NEXT_STEP, shown.rows, heights.max(axis=1)


def _typical(values: np.ndarray) -> float:
    return float(min(np.median(values.max(axis=0)), np.median(values.max(axis=1))))


def _needs_log(shown: Surface) -> bool:
    if not any(shown.columns.traits) or not (is_whole_kernel(shown) or shown.quantity == "sensitivity"):
        return False
    values = shown.values
    if not is_whole_kernel(shown):
        values = values[np.ix_(filled(values.max(axis=1)), filled(values.max(axis=0)))]
    return values.size > 0 and 0 < _typical(values) < np.nanmax(values) / _WIDE_RANGE
