"""Rows of a table as points: which are drawn, in what colour and in which units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from numpy.typing import ArrayLike

from padpy.analysis.life_history.traits import TRAITS
from padpy.compare.recorded_verdicts import cell_verdicts
from padpy.compare.species.grouping import COUNTS
from padpy.compare.species.note import trait_in_words
from padpy.compare.trait_table import analyze, require_options
from padpy.compare.usable import Usable, require_columns, require_numbers, usable_rows
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, UndefinedError, a_kind, listing, require_choice
from padpy.model.collection import ModelCollection
from padpy.model.proto import ProtoIPM
from padpy.present.plot.canvas import COLOURS, SEQUENTIAL, add_caption, key_beside, one_panel, plain, show_to_scale
from padpy.present.plot.categories import styles_of
from padpy.present.plot.point_labels import Labels, label_points, label_texts, room_for
from padpy.present.plot.ticks import readable_ticks
from padpy.structure.user_input import texts

Compared: TypeAlias = pd.DataFrame | ModelCollection | ProtoIPM | IPM
Suspect = Literal["omit", "mark"]

_MOST_GROUPS = 28  # in a key
_OWN_COLUMNS = ("ipm_id", "species", "level", "verdict", "flags", "note", *COUNTS)
_WIDE_RANGE = 50  # from the least value to the greatest, beyond which a scale is logarithmic


def is_wide(values: pd.Series) -> bool:
    return bool(values.min() > 0 and values.max() > _WIDE_RANGE * values.min())


def in_words(column: str) -> str:
    return trait_in_words(str(column))


def with_unit(table: pd.DataFrame, column: str) -> str:
    """A column's name for an axis, with its unit if the table says what that is."""
    options, unit = table.attrs.get("options", {}), ""
    if {"trait", "unit"} <= {*table.columns}:
        unit = " or ".join(table["unit"][table["trait"] == column].dropna().unique())
    elif column in options.get("traits", ()) and column in TRAITS:
        unit = TRAITS[column].unit
    if options.get("years") or table.attrs.get("annual"):
        unit = unit.replace("step", "year")
    return f"{in_words(column)} ({unit})" if unit else in_words(column)


def as_table(
    source: Compared, traits: Sequence[str], columns: Sequence[object], options: Mapping[str, Any]
) -> pd.DataFrame:
    """A table as it is, or that of ``analyze`` for models. ``columns`` may name others, for colours or labels."""
    require_options(options, without=["traits"])
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(source, pd.DataFrame):
        if options:
            raise PadpyError(
                f"The table is already computed, so {listing(options)} cannot change it. Give the plot the models "
                "themselves, or give the option to padpy.analyze."
            )
        return source
    if not isinstance(source, ModelCollection | ProtoIPM | IPM):
        raise PadpyError(f"A table from padpy.analyze, a Database or a model is needed, not {a_kind(source)}.")
    named = [name for name in dict.fromkeys(filter(_is_name, [*traits, *columns])) if name not in _OWN_COLUMNS]
    metadata = [name for name in named if name not in TRAITS and (name not in traits or name in ("lat", "lon"))]
    computed = [name for name in named if name not in metadata] or ["lambda"]
    metadata = list(dict.fromkeys([*texts(options.get("metadata", ())), *metadata]))
    return analyze(source, computed, **{"flags": True, **options, "metadata": metadata})


def for_a_tree(source: Compared, options: Mapping[str, Any]) -> Mapping[str, Any]:
    """A tree needs a row for each species."""
    return options if isinstance(source, pd.DataFrame) else {"by": "species", **options}


def _is_name(column: object) -> TypeGuard[str]:
    return isinstance(column, str)


def drawn(usable: Usable, columns: Sequence[str], color: str | None, suspect: Suspect) -> Usable:
    """The usable rows, and the suspect ones too if they are to be marked."""
    require_choice("treatment of suspect rows", suspect, ["omit", "mark"])
    require_columns(usable.table, [] if color is None else [color])
    require_numbers(usable.table, columns)
    return usable.with_suspect() if suspect == "mark" else usable


@dataclass(frozen=True)
class Points:
    """The rows to draw, which of them are suspect, and a sentence on those that are left out."""

    rows: pd.DataFrame
    suspect: np.ndarray
    color: str | None
    remark: str
    color_title: str

    @classmethod
    def of(cls, table: pd.DataFrame, columns: Sequence[str], color: str | None, suspect: Suspect) -> Points:
        return cls.among(table, usable_rows(table, columns), columns, color, suspect)

    @classmethod
    def among(
        cls,
        table: pd.DataFrame,
        usable: Usable,
        columns: Sequence[str],
        color: str | None,
        suspect: Suspect,
        noun: str = "",
        advise: bool = True,
    ) -> Points:
        """``table`` is as the user gave it, with its units. ``advise`` is whether marking suspect rows would help."""
        shown = drawn(usable, columns, color, suspect)
        if not shown.kept.any():
            helps = advise and shown.with_suspect().kept.any()
            advice = ' Draw suspect rows with suspect="mark" (--mark-suspect).' if helps else ""
            reasons = shown.left_out() or "no rows"
            raise UndefinedError(f"No row has a usable value for {listing(columns)} ({reasons}).{advice}")
        noun = noun or ("species" if table.attrs.get("options", {}).get("by") else "rows")
        remark = shown.remark(noun) if shown.left_out() else ""
        return cls(shown.rows, usable.suspect[shown.kept], color, remark, with_unit(table, color or ""))

    def panel(self, ax: Axes | None, width: float, height: float, labels: Labels) -> Axes:
        """The caller's axes, or a figure of this size that is enlarged for the labels and the key."""
        factor, key = room_for(label_texts(self.rows, labels)), 0.0
        if self.color is not None or self.suspect.any():
            names = [] if self.color is None or self._graded else self.rows[self.color].dropna().map(str).unique()
            longest = max(map(len, [*names, self.color or "", "suspect"]))
            key = (0.45 + 0.065 * min(longest, 40)) * (1 + (len(names) > 20))
        return one_panel(ax, factor * width + key, factor * height)

    @property
    def _graded(self) -> bool:
        """Whether the colours stand for numbers."""
        kind = self.rows[self.color].dtype
        return pd.api.types.is_numeric_dtype(kind) and not pd.api.types.is_bool_dtype(kind)

    def finish(
        self,
        ax: Axes,
        own_figure: bool,
        caption: bool,
        labels: Labels,
        x: ArrayLike,
        y: ArrayLike,
        corners: np.ndarray | None = None,
        arrows: Sequence[str] = (),
    ) -> Axes:
        """Add the caption, and then the labels of the points, which have to know the final layout.

        ``corners`` are those of a view that is shown to scale, and ``arrows`` are the names of the plot's arrows.
        """
        add_caption(ax, own_figure, self.remark if caption else "")
        if corners is not None:
            show_to_scale(ax, corners)
        places = np.column_stack([np.asarray(x, float), np.asarray(y, float)])
        italic = not isinstance(labels, str) or labels == "species"
        label_points(ax, places, label_texts(self.rows, labels), italic, arrows)
        return ax

    def scatter(self, ax: Axes, x: ArrayLike, y: ArrayLike, key: bool = True) -> None:
        """Sound rows in their colours, suspect ones as grey crosses, and a key beside the axes."""
        places, sound = np.column_stack([np.asarray(x, float), np.asarray(y, float)]), ~self.suspect

        def draw(chosen: np.ndarray, **style: object) -> None:
            options = {
                "s": 38 if style.get("marker") in tuple("^<>P") else 27,
                "alpha": 0.85 if len(places) < 200 else 0.55,
                "linewidths": 0,
                "zorder": 3,
            } | style
            if chosen.any():
                ax.scatter(*places[chosen].T, **options)  # type: ignore[arg-type]

        values = None if self.color is None else self.rows[self.color]
        if values is None:
            draw(sound, color=COLOURS[0])
        elif self._graded:
            numbers = values.to_numpy(float, na_value=np.nan)
            doubtful = self._suspect_colours() & ~np.isnan(numbers)
            if (known := sound & ~doubtful & ~np.isnan(numbers)).any():
                draw(known, c=numbers[known], cmap=SEQUENTIAL, norm=LogNorm() if is_wide(values[known]) else None)
                if key:
                    bar = ax.figure.colorbar(ax.collections[-1], ax=ax, label=plain(self.color_title), shrink=0.8)
                    readable_ticks(bar.ax.yaxis)
            draw(sound & doubtful, color="0.45", marker="v", label=plain(f"suspect {in_words(str(self.color))}"))
            draw(sound & np.isnan(numbers), color="0.7", label="not recorded")
        else:
            names = values.astype(object).where(values.notna(), "").map(str).to_numpy()
            groups = [name for name in pd.Series(names[sound]).value_counts().index if name]
            styles = styles_of(groups[:_MOST_GROUPS])
            for name in groups[:_MOST_GROUPS]:
                colour, marker = styles[name]
                draw(sound & (names == name), color=colour, marker=marker, label=plain(in_words(name).strip()))
            draw(sound & np.isin(names, groups[_MOST_GROUPS:]), color="0.4", marker="v", label="others")
            draw(sound & (names == ""), color="0.7", label="not recorded")
        draw(self.suspect, color="0.45", marker="x", linewidths=1, label="suspect")
        if key:
            key_beside(ax, in_words(self.color or ""), handletextpad=0.1)
        if self.color == "species" and (legend := ax.get_legend()):
            for text in legend.get_texts():
                text.set_fontstyle(
                    "italic" if text.get_text() in map(in_words, self.rows["species"].map(str)) else "normal"
                )

    def _suspect_colours(self) -> np.ndarray:
        if self.color not in TRAITS:
            return np.zeros(len(self.rows), bool)
        return np.array([verdict == "suspect" for verdict in cell_verdicts(self.rows, self.color)], bool)
