"""Kernels and other surfaces, on the trait's own scale."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm

from padpy.analysis.perturbation.surfaces import Axis, Surface
from padpy.analysis.perturbation.targets import Target, placement_axes, rate_targets, whole_axis
from padpy.compiler.layout import Placement
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError
from padpy.graph.nodes import NEXT
from padpy.present.plot.canvas import (
    COLOURS,
    DIVERGING,
    GUIDE,
    SEQUENTIAL,
    Panels,
    label,
    one_panel,
    panels,
    plain,
    spread,
)
from padpy.present.plot.curves import draw_ages

_AGES_SHOWN = 3


def _is_scale(axis: Axis) -> bool:
    return bool(axis.traits[0]) and len(set(axis.states)) == 1 and bool((np.diff(axis.sizes) > 0).all())


def _name(axis: Axis, step: str) -> str:
    return f"{axis.traits[0] or axis.states[0]} at {step}"


def surface(result: Surface, ax: Axes | None = None) -> Axes:
    """A result of ``sensitivity``, ``elasticity`` or ``ltre``, as a density. Signed values get a diverging scale."""
    ax, shown = one_panel(ax), result.as_density()
    rows, columns, values = shown.rows, shown.columns, shown.values
    continuous = any(columns.traits) or (rows is not None and any(rows.traits))
    quantity = (
        shown.quantity if shown.quantity in ("sensitivity", "value") or not continuous else f"{shown.quantity} density"
    )
    if shown.quantity == "kernel" and rows is not None and not any(rows.traits):
        quantity = "kernel"
    title = shown.name
    if (
        rows is not None
        and (columns.states[0], len(set(rows.states))) != (rows.states[0], 1)
        and len(set(columns.states)) == 1
    ):
        title += f": {columns.states[0]} → {rows.states[0]}"
    if values.size == 1:
        ax.bar_label(ax.bar([plain(columns.states[0])], values.ravel(), width=0.5, color=COLOURS[0]), fmt="%.3g")
        ax.set_xlim(-1, 1)
        ax.margins(y=0.12)
        return label(ax, "state at t", quantity, title)
    if rows is None or 1 in values.shape:
        along, step = (columns, "t") if len(columns.sizes) > 1 or rows is None else (rows, "t + 1")
        ax.plot(along.sizes, values.ravel(), color=COLOURS[0])
        ax.axhline(0, **GUIDE)
        return label(ax, _name(along, step), quantity, title)
    _image(ax, rows, columns, values, quantity)
    ax.set_title(plain(title), fontsize="medium")
    return ax


def _edges(axis: Axis) -> np.ndarray:
    """Nodes side by side, with a discrete state wide enough to see."""
    return np.cumsum([0, *np.where(axis.traits == "", len(axis.sizes) / 10, 1)])


def _image(ax: Axes, rows: Axis, columns: Axis, values: np.ndarray, quantity: str) -> None:
    low, high = np.nanmin(values), np.nanmax(values)
    signed = low < -1e-9 * abs(high)
    # Sensitivities and recruitment span orders of magnitude, which a square-root scale keeps visible.
    norm = Normalize(-max(-low, high), max(-low, high)) if signed else PowerNorm(0.5, 0, high or 1)
    x, y = (axis.sizes if _is_scale(rows) and _is_scale(columns) else _edges(axis) for axis in (columns, rows))
    cells = ax.pcolormesh(
        x, y, values, cmap=DIVERGING if signed else SEQUENTIAL, norm=norm, shading="auto", rasterized=True
    )
    bar = ax.figure.colorbar(cells, ax=ax, label=quantity)
    bar.formatter.set_powerlimits((-3, 4))  # type: ignore[attr-defined]
    ink = "0.25" if signed else "white"
    if _is_scale(rows) and _is_scale(columns):
        levels = [
            level
            for level in norm.inverse(np.array([0.1, 0.3, 0.7, 0.9] if signed else [0.2, 0.4, 0.6, 0.8]))
            if low < level < high
        ]
        if levels:
            ax.contour(x, y, values, levels, colors=ink, linewidths=0.5)
        if rows.traits[0] == columns.traits[0]:
            ax.plot(x[[0, -1]], x[[0, -1]], **GUIDE | {"color": ink}, scalex=False, scaley=False)
        label(ax, _name(columns, "t"), _name(rows, "t + 1"))
        return
    for axis, edges, ticks, line in ((columns, x, ax.set_xticks, ax.axvline), (rows, y, ax.set_yticks, ax.axhline)):
        spans = {state: np.flatnonzero(axis.states == state)[[0, -1]] + [0, 1] for state in dict.fromkeys(axis.states)}
        states = spread(list(spans), 4)
        ticks([edges[spans[state]].mean() for state in states], map(plain, states))
        for first, _ in list(spans.values())[1:] if len(spans) <= 6 else ():
            line(edges[first], color=ink, linewidth=1)
    label(ax, "state at t, small to large", "state at t + 1, small to large")


def _few_ages(results: Iterable[Surface]) -> list[Surface]:
    """Of the panels that differ only in age, keep a few from the young and middle ages."""
    groups: dict[str, list[Surface]] = {}
    for each in results:
        stem, _, age = str(each.columns.states[0]).rpartition("_")
        aged = age.isdecimal() and stem == each.columns.traits[0]
        groups.setdefault(
            "_".join(part for part in each.name.split("_") if part != age) if aged else each.name, []
        ).append(each)
    return [
        each
        for group in groups.values()
        for each in (group if len(group) <= _AGES_SHOWN else spread(group[1 : len(group) // 2 + 2], _AGES_SHOWN))
    ]


def surfaces(results: Mapping[str, Surface], axes: Panels | None = None) -> np.ndarray:
    """A panel for each result. Of many ages three are shown; ``surface`` draws any other."""
    if not (shown := _few_ages(results.values())):
        raise PadpyError("There are no surfaces to draw; contributions of parameters are drawn with plot.bars.")
    return np.array([surface(each, ax) for each, ax in zip(shown, panels(axes, len(shown)), strict=True)])


def _kernel_surface(ipm: IPM, placement: Placement) -> Surface:
    rows, columns = placement_axes(placement)
    values = ipm.kernels[placement.name]
    # With a time lag, show those whose size has not changed.
    values = np.einsum("jij->ij", values) if values.ndim == 3 else values
    return Surface(placement.name, "kernel", values / rows.widths[:, None], columns, rows, "density")


def kernel(ipm: IPM, name: str | None = None, ax: Axes | None = None) -> Axes:
    """One sub-kernel, or by default their sum K, per unit of the next size, with contours and the 1:1 line."""
    if name is None:
        axis = whole_axis(ipm.program)
        return surface(Surface("K", "kernel", ipm.matrix / axis.widths[:, None], axis, axis, "density"), ax)
    _ = ipm.kernels[name]
    return surface(
        _kernel_surface(ipm, next(each.placement for each in ipm.program.products if each.placement.name == name)), ax
    )


def kernels(ipm: IPM, axes: Panels | None = None) -> np.ndarray:
    """A panel for each sub-kernel. Of many ages three are shown; ``kernel`` draws any other."""
    return surfaces({each.placement.name: _kernel_surface(ipm, each.placement) for each in ipm.program.products}, axes)


def vital_rates(ipm: IPM, axes: Panels | None = None) -> np.ndarray:
    """A panel for each rate that a kernel uses directly and that varies with size. Ages share a panel."""
    named = ipm.program.scope.named
    groups: dict[object, list[Target]] = {}
    for target in (each for targets in rate_targets(ipm.program, "vital_rates").values() for each in targets):
        if target.node.axes:
            rate = named[target.node].stem if target.node in named else target.name
            groups.setdefault(
                (rate, target.placement.start_state.name if not target.node.axes & NEXT else ""), []
            ).append(target)
    if not groups:
        raise PadpyError("No vital rate of this model varies with size.")
    made = panels(axes, len(groups))
    for ax, targets in zip(made, groups.values(), strict=True):
        first = targets[0]
        rows, columns = placement_axes(first.placement)
        values = {each: np.asarray(ipm.values[each.node]) for each in targets}
        values = {
            each: np.einsum("jij->ij", np.broadcast_to(value, (len(value), value.shape[1], len(value))))
            if value.ndim == 3
            else value
            for each, value in values.items()
        }
        if not first.node.axes & NEXT and len(targets) > 1 and first.placement.age:
            draw_ages(
                ax, columns.sizes, {int(each.placement.age["age"]): value.ravel() for each, value in values.items()}
            )
            label(ax, _name(columns, "t"), "value", named[first.node].stem)
        elif first.node.axes == NEXT:
            ax.plot(rows.sizes, values[first].ravel(), color=COLOURS[0])
            label(ax, _name(rows, "t + 1"), "density", first.name)
        elif first.node.axes & NEXT:
            _image(ax, rows, columns, values[first], "density")
            ax.set_title(plain(first.name), fontsize="medium")
        else:
            ax.plot(columns.sizes, values[first].ravel(), color=COLOURS[0])
            label(ax, _name(columns, "t"), "value", first.name)
    return made
