"""A tree of species, with their traits beside its tips."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from padpy.compare.usable import trait_names
from padpy.errors import PadpyError, UndefinedError, listing
from padpy.kinship.phylogeny import Phylogeny, branching_of
from padpy.kinship.species_rows import rows_on, tips_of
from padpy.kinship.taxonomy import RANKS
from padpy.kinship.tree import Tree
from padpy.present.plot.canvas import GUIDE, Panels, add_caption, entitle, head, panels, plain
from padpy.present.plot.table_points import (
    Compared,
    Points,
    Suspect,
    as_table,
    drawn,
    for_a_tree,
    in_words,
    is_wide,
    with_unit,
)
from padpy.present.plot.ticks import readable_ticks

_ROW_HEIGHT, _TALLEST = 0.16, 13.0  # inches
_SMALLEST_TYPE, _USUAL_TYPE = 4.5, 8.5  # points


def phylogeny(
    tree: Phylogeny,
    table: Compared,
    traits: Sequence[str],
    axes: Panels | None = None,
    *,
    color: str | None = None,
    suspect: Suspect = "omit",
    caption: bool = True,
    **options: Any,
) -> np.ndarray:
    """Draw a phylogenetic tree, and beside it a panel for each trait with a point for each species.

    A species with no usable value of any of the traits is not drawn. The axis of a positive trait that spans more than
    a factor of 50 is logarithmic. Where the names would be too small to read, only some tips are named.

    Parameters
    ----------
    tree : Phylogeny
        A result of ``padpy.phylogeny``.
    table : DataFrame or Database
        A table with a row for each species, or models to analyse.
    traits : list of str
        The columns to draw.
    axes : sequence of Axes, optional
        Where to draw: one for the tree and one for each trait, side by side. By default a new figure.
    color : str, optional
        Any column to colour the points by.
    suspect : {"omit", "mark"}
        Whether suspect values are left out or drawn as crosses.
    caption : bool
        Whether a caption says how many rows were left out because they are suspect or have no value.
    **options
        If you give models in place of a table: any option of ``padpy.analyze``, such as ``years`` or ``level``.

    Returns
    -------
    array of Axes

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"height": [1, 2, 6, 5]}, list("abcd"))
    >>> tree = padpy.phylogeny(table, "((a:1,b:1):1,(c:1,d:1):1);")
    >>> axes = padpy.plot.phylogeny(tree, table, ["height"])
    """
    whole = branching_of(tree)
    if not (names := trait_names(traits)):
        raise PadpyError("Name at least one trait to draw beside the tree.")
    table = as_table(table, names, [color], for_a_tree(table, options))
    usable = {name: rows_on(whole, table, [name]) for name in names}
    shown = {name: drawn(usable[name], [name], color, suspect) for name in names}
    chosen = np.any([each.kept for each in shown.values()], axis=0)
    if chosen.sum() < 2:
        remark = shown[names[0]].remark("species")
        raise UndefinedError(f"There are too few species with a value of {listing(names)} to draw a tree: {remark}.")
    tips = tips_of(whole, shown[names[0]].table[chosen])
    heights = np.argsort(np.argsort(tips))
    made = _new_panels(len(tips), len(names), color) if axes is None else panels(axes, len(names) + 1)
    for ax, name in zip(made[1:], names, strict=True):
        rows = shown[name].table[chosen]
        values = rows[name].astype(float).where(shown[name].kept[chosen])
        marked = (usable[name].suspect & shown[name].kept)[chosen]
        # Every panel is given all the rows, so that a colour means the same in each.
        Points(rows, marked, color, "", with_unit(table, color or "")).scatter(
            ax, values, heights, key=name == names[-1]
        )
        _finish_panel(ax, name, len(tips), is_wide(values))
        ax.set_xlabel(plain(textwrap.fill(with_unit(table, name), 22)))
    _draw_tree(made[0], whole.pruned(tips))
    remarks = {name: each.remark("species") if each.left_out() else "" for name, each in shown.items()}
    counts = [f"{in_words(name)}: {remark}" for name, remark in remarks.items() if remark]
    if counts[1:] and len({*remarks.values()}) == 1:
        counts = [f"Each trait: {remarks[names[0]]}"]
    add_caption(made[0], axes is None, *(counts if caption else ()))
    return head(made, f"Traits on {whole.description}", axes is None)


def _new_panels(species: int, traits: int, color: str | None) -> np.ndarray:
    import matplotlib.pyplot as plt

    size = 4.6 + 2.1 * traits + (0 if color is None else 1.5), min(1.9 + _ROW_HEIGHT * max(species, 8), _TALLEST)
    figure = plt.figure(figsize=size)
    figure.set_layout_engine("constrained", w_pad=0.1)
    return np.ravel(figure.subplots(1, traits + 1, width_ratios=[1.4, *[1] * traits], squeeze=False))


def _finish_panel(ax: Axes, trait: str, species: int, logarithmic: bool) -> None:
    ax.set(xscale="log" if logarithmic else "linear", yticks=[])
    readable_ticks(ax.xaxis, sparse=True)
    ax.set_ylim(species - 0.3, -0.7)
    ax.spines[["top", "right", "left"]].set_visible(False)
    spacing = _points_a_row(ax, species)
    for points in ax.collections:
        points.set_sizes([np.clip(spacing, 2.5, 5) ** 2])  # type: ignore[attr-defined]
    if spacing >= _SMALLEST_TYPE:
        ax.hlines(range(species), 0, 1, transform=ax.get_yaxis_transform(), color="0.92", linewidth=0.7, zorder=1)
    if trait in ("lambda", "R0"):
        ax.axvline(1, **GUIDE)


def _points_a_row(ax: Axes, species: int) -> float:
    return ax.get_window_extent().height * 72 / ax.figure.dpi / species


def _branches(tree: Tree) -> list[list[tuple[float, float]]]:
    """Lines of (depth, height), with tip i at the height i. A node stands midway between its outer children."""
    lines = []
    unfinished: list[tuple[float, list[tuple[float, float]]]] = []  # the depth and the children of each open node
    for tip, fork in enumerate([*tree.forks, -np.inf]):
        node = float(tree.depths[tip]), float(tip)
        while unfinished and unfinished[-1][0] > fork:
            depth, children = unfinished.pop()
            children.append(node)
            lines += [[(depth, child[1]), child] for child in children]
            lines.append([(depth, children[0][1]), (depth, node[1])])
            node = depth, (children[0][1] + node[1]) / 2
        if unfinished and unfinished[-1][0] == fork:
            unfinished[-1][1].append(node)
        else:
            unfinished.append((fork, [node]))
    return lines


def _draw_tree(ax: Axes, tree: Tree) -> None:
    count, end = len(tree.names), tree.depths.max() - tree.root
    spacing = _points_a_row(ax, count)
    lines = [[(depth - tree.root, height) for depth, height in line] for line in _branches(tree)]
    ax.add_collection(LineCollection(lines, colors="0.2", linewidths=np.clip(spacing / 8, 0.4, 1), capstyle="round"))
    ax.hlines(range(count), tree.depths - tree.root, end, color="0.85", linewidth=0.5, linestyle=":", zorder=1)
    ax.set(xlim=(-0.02 * (end or 1), 1.005 * (end or 1)), ylim=(count - 0.3, -0.7))
    ax.spines[["top", "right", "left"]].set_visible(False)
    every = int(np.ceil(_SMALLEST_TYPE / spacing))
    labels = [plain(in_words(name)) for name in tree.names[::every]]
    ax.yaxis.tick_right()
    ax.set_yticks(range(0, count, every), labels, style="italic", fontsize=min(every * spacing, _USUAL_TYPE))
    ax.tick_params(axis="y", length=0 if every == 1 else 2)
    entitle(ax, "" if every == 1 else f"One tip in {every} is named").title.set_fontsize("small")
    if tree.is_taxonomy:
        steps = ["", *RANKS, "species"][int(tree.root) :]
        ax.set_xticks(range(len(steps)), steps, rotation=45, ha="right", rotation_mode="anchor", fontsize="small")
    else:
        ax.set_xlabel("distance from the root\n(in the units of the branch lengths)")
