"""Life-history strategies across many models: the elasticity triangle and principal components."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from padpy.analysis.life_history.traits import RUN_TRAITS, TRAITS
from padpy.compare.usable import require_numbers, trait_names, usable_rows
from padpy.errors import PadpyError, UndefinedError, listing, unknown
from padpy.kinship.likelihood import SPARE_SPECIES, Kinship, lambda_to_use
from padpy.kinship.phylogeny import Phylogeny, branching_of
from padpy.kinship.species_rows import no_logarithm, require_species, rows_on, tips_of, without_undefined
from padpy.present.plot.canvas import entitle, label
from padpy.present.plot.point_labels import Labels
from padpy.present.plot.table_points import Compared, Points, Suspect, as_table, for_a_tree, in_words, is_wide
from padpy.terminal import printable_repr

_CORNERS = {
    "Survival": ("elasticity_stasis", "elasticity_shrinkage"),
    "Growth": ("elasticity_growth", "elasticity_transition"),
    "Fecundity": ("elasticity_fecundity", "elasticity_clonal"),
}
TRIANGLE_TRAITS = tuple(name for names in _CORNERS.values() for name in names)
PCA_TRAITS = ("generation_time", "life_expectancy", "age_at_first_reproduction", "mean_fecundity", "R0")
_VERTICES = np.array([[1, 0], [0.5, np.sqrt(3) / 2], [0, 0]])
_FRAME = np.array([[-0.11, -0.16], [1.11, 0.95]])
_FEWEST_ROWS = 3


def triangle(
    table: Compared,
    ax: Axes | None = None,
    *,
    color: str | None = None,
    suspect: Suspect = "omit",
    labels: Labels = False,
    caption: bool = True,
    **options: Any,
) -> Axes:
    """Plot how the elasticity of λ is shared among survival, growth and fecundity, as points in a triangle.

    The nearer a point is to a corner, the larger the share of that corner's process.

    Survival is ``elasticity_stasis`` and ``elasticity_shrinkage``, growth is ``elasticity_growth`` and
    ``elasticity_transition``, and fecundity is ``elasticity_fecundity`` and ``elasticity_clonal``. A species' medians
    need not sum to 1, and are scaled so that they do.

    Parameters
    ----------
    table : DataFrame, Database, ProtoIPM or IPM
        A table from ``padpy.analyze(..., flags=True)``, or models to analyse.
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
    >>> ax = padpy.plot.triangle(padpy.examples().subset(["carpo1", "lupin1"]), color="species", suspect="mark")
    """
    table = as_table(table, TRIANGLE_TRAITS, [color, labels], options)
    points, own_figure = Points.of(table, TRIANGLE_TRAITS, color, suspect), ax is None
    shares = np.column_stack([points.rows[list(names)].sum(axis=1) for names in _CORNERS.values()]).astype(float)
    ax = points.panel(ax, 5.8, 5.1, labels)
    ax.fill(*_VERTICES.T, facecolor="none", edgecolor="0.2", linewidth=1)
    for corner, name in enumerate(_CORNERS):
        _draw_side(ax, name, *np.roll(_VERTICES, -corner, axis=0))
    across, up = (shares / shares.sum(axis=1, keepdims=True) @ _VERTICES).T
    points.scatter(ax, across, up)
    ax.set_axis_off()
    return points.finish(entitle(ax, "Elasticity of λ by process"), own_figure, caption, labels, across, up, _FRAME)


def _draw_side(ax: Axes, process: str, own: np.ndarray, following: np.ndarray, last: np.ndarray) -> None:
    """The scale of one process, which rises towards its own corner. Each tick continues its line of the grid."""
    for share in (0.2, 0.4, 0.6, 0.8):
        start, end = (share * own + (1 - share) * other for other in (last, following))
        ax.plot(*np.transpose([start, end]), color="0.88", linewidth=0.7, zorder=1)
        ax.plot(*np.transpose([start, start + 0.02 * (last - following)]), color="0.2", linewidth=0.8)
        x, y = start + 0.06 * (last - following)
        ax.text(x, y, f"{share:g}", ha="center", va="center", size="small")
    middle, (across, up) = (own + last) / 2, own - last
    x, y = middle + 0.16 * (middle - following)
    text = f"share of {process.lower()} →" if across > 0 else f"← share of {process.lower()}"
    ax.text(x, y, text, rotation=np.degrees(np.arctan(up / across)), ha="center", va="center", size="small")
    ax.text(own[0], own[1] + (0.03 if own[1] else -0.07), process, ha="center")


@dataclass(frozen=True, eq=False)
class Components:
    """Principal components of standardized traits.

    Attributes
    ----------
    scores : DataFrame
        A row for each row used, under the table's own index.
    loadings : DataFrame
        Each trait's correlation with each component. A trait whose logarithm was taken is named "log ...".
    explained : Series
        Each component's share of the variance.
    pagel_lambda : float or None
        With a tree, the Pagel's λ that the traits share.
    note : str
        How many rows or species remain, why the others were left out, and on what tree.
    """

    scores: pd.DataFrame
    loadings: pd.DataFrame
    explained: pd.Series
    pagel_lambda: float | None = None
    note: str = ""

    def _heading(self) -> str:
        signal = "" if self.pagel_lambda is None else f"\nPagel's λ {self.pagel_lambda:.3f}"
        return f"Principal components of {self.note or f'{len(self.scores)} rows'}{signal}"

    def _summary(self) -> pd.DataFrame:
        return pd.concat([self.loadings, self.explained.to_frame("share of variance").T]).round(3)

    @printable_repr
    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._summary()}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self._heading())}</pre>{self._summary().to_html()}"


def _components(
    table: Compared,
    traits: Sequence[str],
    log: Sequence[str] | None,
    tree: Phylogeny | None,
    options: dict[str, Any],
    color: str | None = None,
    suspect: Suspect = "omit",
    labels: Labels = False,
) -> tuple[Components, Points]:
    if len(names := _default_traits(table) if traits is PCA_TRAITS else trait_names(traits)) < 2:
        raise PadpyError("Principal components need at least two traits.")
    logged = None if log is None else trait_names(log)
    if others := [name for name in logged or () if name not in names]:
        raise unknown("chosen trait", others[0], map(str, names))
    table = as_table(table, names, [color, labels], options if tree is None else for_a_tree(table, options))
    if tree is None:
        usable, kinship = usable_rows(table, names), None
        points, note = Points.among(table, usable, names, color, suspect, advise=False), usable.remark("rows")
    else:
        branching = branching_of(tree)
        usable = rows_on(branching, table, names)
        require_numbers(usable.table, names)
        for name in logged or ():
            usable = without_undefined(usable, usable.rows[name].to_numpy(float) > 0, no_logarithm(name))
        require_species(usable, len(names) + SPARE_SPECIES, f"a PCA of {len(names)} traits on a tree")
        points = Points.among(table, usable, names, color, suspect, "species")
        kinship = Kinship(branching, tips_of(branching, usable.rows))
        note = f"{usable.remark('species')}. On {branching.description}."
    return _fit(points, names, logged, kinship, note), points


def _default_traits(table: Compared) -> list[str]:
    """The usual five, or else a table's own traits. Those of a run are left aside, since most models have none."""
    if not isinstance(table, pd.DataFrame):
        return list(PCA_TRAITS)
    held = list(dict.fromkeys(table["trait"] if {"trait", "value"} <= {*table.columns} else table.columns))
    own = [name for name in held if name in TRAITS and name not in RUN_TRAITS]
    return list(PCA_TRAITS) if {*PCA_TRAITS} <= {*own} or len(own) < 2 else own


def _fit(points: Points, traits: list[str], logged: list[str] | None, kinship: Kinship | None, note: str) -> Components:
    """Suspect rows take no part in the fit, and are only placed on its axes."""
    values, sound = points.rows[traits].astype(float), ~points.suspect
    if sound.sum() < _FEWEST_ROWS:
        raise UndefinedError(f"Principal components need {_FEWEST_ROWS} sound rows with all of {listing(traits)}.")
    logged = [name for name in traits if is_wide(values[name][sound])] if logged is None else logged
    for name in logged:
        if not (values[name][sound] > 0).all():
            raise PadpyError(f"{name} is not always positive, so it has no logarithm. Leave it out of log=.")
        values[name] = np.log(values[name].where(values[name] > 0))
    if constant := [name for name in traits if values[name][sound].nunique() == 1]:
        raise UndefinedError(
            f"{listing(constant)} is the same in every row. Name the other traits with traits= (--traits)."
        )
    means, independent, pagel_lambda = _centred(values[sound].to_numpy(), kinship)
    spreads = np.linalg.norm(independent, axis=0) / np.sqrt(sound.sum() - 1)
    _, singular, vectors = np.linalg.svd(independent / spreads, full_matrices=False)
    # A component's sign is arbitrary, so its heaviest trait is made to point forward.
    vectors *= np.sign(vectors[np.arange(len(vectors)), np.abs(vectors).argmax(axis=1)])[:, None]
    deviations = singular / np.sqrt(sound.sum() - 1)
    columns = [f"PC{number + 1}" for number in range(len(singular))]
    return Components(
        pd.DataFrame((values.to_numpy() - means) / spreads @ vectors.T, values.index, columns),
        pd.DataFrame(vectors.T * deviations, [f"log {name}" if name in logged else name for name in traits], columns),
        pd.Series(deviations**2 / len(traits), columns),
        pagel_lambda,
        note,
    )


def _centred(values: np.ndarray, kinship: Kinship | None) -> tuple[np.ndarray, np.ndarray, float | None]:
    """The traits' means, independent rows with the traits' cross products about those means, and Pagel's λ."""
    if kinship is None:
        return values.mean(axis=0), values - values.mean(axis=0), None
    fitted = kinship.fit_lambda(values, np.ones((len(values), 1)), kinship.largest_lambda)
    means = kinship.means(values, used := lambda_to_use(fitted))
    return means, kinship.whitened(values - means, used), fitted.value


def principal_components(
    table: Compared,
    traits: Sequence[str] = PCA_TRAITS,
    *,
    log: Sequence[str] | None = None,
    tree: Phylogeny | None = None,
    **options: Any,
) -> Components:
    """Compute the principal components that ``pca`` draws: the eigenvectors of the traits' correlation matrix.

    Rows that are suspect or lack a trait are left out. Nothing is imputed.

    With a tree, the correlations come from (X − a)'V⁻¹(X − a), where X holds the traits, a holds the traits' estimates
    at the root, and V is the species' covariance under one Pagel's λ for all traits, fitted by maximum likelihood
    (Revell 2009, Evolution 63: 3258). The method is the same as ``phyl.pca(method = "lambda", mode = "corr")`` of the R
    package phytools.

    Parameters
    ----------
    table : DataFrame, Database, ProtoIPM or IPM
        A table from ``padpy.analyze(..., flags=True)``, or models to analyse.
    traits : list of str
        The columns to use. If the table lacks some of the default traits, the traits that it has are used.
    log : list of str, optional
        The traits to log-transform. The default is every trait whose values are positive and span more than a factor of
        50.
    tree : Phylogeny, optional
        A result of ``padpy.phylogeny``, to allow for kinship. The table then needs a row for each species.
    **options
        If you give models in place of a table: any option of ``padpy.analyze``, such as ``years`` or ``level``.

    Returns
    -------
    Components

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"a": [1, 2, 3], "b": [2, 4, 6]})
    >>> padpy.plot.principal_components(table, ["a", "b"]).explained.round(6).tolist()
    [1.0, 0.0]
    """
    return _components(table, traits, log, tree, options)[0]


def pca(
    table: Compared,
    traits: Sequence[str] = PCA_TRAITS,
    ax: Axes | None = None,
    *,
    log: Sequence[str] | None = None,
    tree: Phylogeny | None = None,
    color: str | None = None,
    suspect: Suspect = "omit",
    labels: Labels = False,
    caption: bool = True,
    **options: Any,
) -> Axes:
    """Plot the first two principal components of some traits, with an arrow for each trait's loadings.

    The arrows share one scale, chosen to fit. ``principal_components`` gives the numbers.

    Parameters
    ----------
    table : DataFrame, Database, ProtoIPM or IPM
        A table from ``padpy.analyze(..., flags=True)``, or models to analyse.
    traits : list of str
        The columns to use. If the table lacks some of the default traits, the traits that it has are used.
    ax : Axes, optional
        Where to draw; by default a new figure.
    log : list of str, optional
        The traits to log-transform. The default is every trait whose values are positive and span more than a factor of
        50.
    tree : Phylogeny, optional
        A result of ``padpy.phylogeny``, to allow for kinship. The table then needs a row for each species.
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
    >>> import pandas as pd
    >>> table = pd.DataFrame({"R0": [1, 2, 4, 3], "longevity": [9, 4, 3, 5]})
    >>> ax = padpy.plot.pca(table, ["R0", "longevity"])
    """
    found, points = _components(table, traits, log, tree, options, color, suspect, labels)
    own_figure = ax is None
    scores, loadings = found.scores.to_numpy()[:, :2], found.loadings.to_numpy()[:, :2]
    tips = 0.8 * np.abs(scores[~points.suspect]).max() * loadings
    # Both axes have one scale, so that the angles between arrows are true. The figure takes the shape of its content.
    content = np.vstack([scores[np.isfinite(scores).all(axis=1)], tips, [0, 0]])
    margin = np.ptp(content, axis=0).max() * np.array([0.13, 0.06])  # for the names
    corners = np.array([content.min(axis=0) - margin, content.max(axis=0) + margin])
    width, height = np.ptp(corners, axis=0)
    ax = points.panel(ax, 6.2, 0.9 + 5.4 * float(np.clip(height / width, 0.45, 0.9)), labels)
    ax.axhline(0, color="0.88", linewidth=0.8, zorder=1)
    ax.axvline(0, color="0.88", linewidth=0.8, zorder=1)
    points.scatter(ax, *scores.T)
    for tip in tips:
        ax.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "->", "color": "0.25", "shrinkA": 0, "shrinkB": 0})
    x, y = (f"{name} ({share:.0%} of the variance)" for name, share in found.explained.iloc[:2].items())
    if tree is None:
        label(ax, x, y, "Principal components and loadings")
    else:
        basis = "On the taxonomy, which is no dated tree" if tree.branching.is_taxonomy else ""
        label(ax, x, y, f"Phylogenetic principal components, Pagel's λ = {found.pagel_lambda:.2f}", basis)
    arrows = [in_words(name) for name in found.loadings.index]
    return points.finish(ax, own_figure, caption, labels, scores[:, 0], scores[:, 1], corners, arrows)
