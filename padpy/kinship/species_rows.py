"""The species in what a user gives, and the rows of a table that belong to a tree's tips."""

from collections import Counter
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from padpy.compare.given_models import Source
from padpy.compare.species.grouping import species_key
from padpy.compare.usable import Usable, require_columns, usable_rows
from padpy.database.database import Database
from padpy.engine.build import as_proto
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, UndefinedError, a_kind, listing, warn
from padpy.kinship.tree import Tree
from padpy.model.proto import ProtoIPM
from padpy.structure.model_structure import species_of

Species: TypeAlias = pd.DataFrame | Source | Iterable[str | Source]

# COMPADRE's own column "Species" holds the epithet alone, so it comes last.
_COLUMNS = ("species", "species_accepted", "SpeciesAccepted", "Species")


def species_frame(given: Species) -> pd.DataFrame:
    """A table as it is; else a row for each name, or for each model with its Metadata."""
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, str | PathLike):
        raise PadpyError(
            "The species come first, as a table, a Database or a list of names. The tree's file comes second."
        )
    records: list[dict[str, object]] = []
    for each in given if isinstance(given, Iterable) and not isinstance(given, Database) else [given]:
        if isinstance(each, Database):
            rows = each.table("Metadata").to_dict("records")
            records += [_named({key: cell for key, cell in row.items() if pd.notna(cell)}) for row in rows]
        elif isinstance(each, ProtoIPM | IPM):
            records.append(_named({"ipm_id": as_proto(each).id, **as_proto(each).metadata}))
        elif isinstance(each, str):
            records.append({"species": each})
        else:
            raise PadpyError(f"The species must be a table, a Database, models or names, not {a_kind(each)}.")
    return pd.DataFrame(records or {"species": []})


def _named(metadata: dict) -> dict[str, object]:
    return metadata | {"species": species_of(metadata) or metadata["ipm_id"]}


def species_names(table: pd.DataFrame) -> list[str]:
    """The species of each row, or "" if it has none."""
    title = next((name for name in _COLUMNS if name in table or name in table.index.names), None)
    if title is None and table.index.dropna().inferred_type not in ("string", "categorical"):
        raise PadpyError(
            "The table names no species, and its rows are never matched to a tree by position. Give it a column "
            "'species', or the names as its index."
        )
    if title is not None and title in table:
        require_columns(table, [title])
        cells = table[title]
    else:
        cells = table.index.get_level_values(title or 0)
    return [str(cell).strip() if known else "" for cell, known in zip(cells, cells.notna(), strict=True)]


def tips_of(tree: Tree, table: pd.DataFrame) -> np.ndarray:
    """The tip of each row, or -1."""
    tips = {species_key(name): tip for tip, name in enumerate(tree.names)}
    return np.array([tips.get(species_key(name), -1) for name in species_names(table)], int)


def rows_on(tree: Tree, table: pd.DataFrame, columns: Sequence[str]) -> Usable:
    """The usable rows whose species are on the tree."""
    if not isinstance(table, pd.DataFrame):
        raise PadpyError(
            'A table with a row for each species is needed, such as that of padpy.analyze(db, by="species"), not a '
            f"{type(table).__name__}."
        )
    usable = usable_rows(table.infer_objects(), columns)
    tips = tips_of(tree, usable.table)
    if repeated := [tree.names[tip] for tip, count in Counter(tips[tips >= 0]).items() if count > 1]:
        raise PadpyError(
            f"The table has several rows for {listing(repeated, 5)}, but a species is one tip of the tree. Make a "
            'row for each species with padpy.analyze(..., by="species") (--by species), or in Python with '
            'table.groupby("species").'
        )
    return usable.without(tips < 0, "not on the tree")


def no_logarithm(name: str) -> str:
    return f"where {name} is not positive and has no logarithm"


def without_undefined(usable: Usable, defined: np.ndarray, reason: str) -> Usable:
    """Leave out, with a warning, the rows whose value has no logarithm or the like. ``defined`` is by usable row."""
    if defined.all():
        return usable
    warn(f"Left out {(~defined).sum()} species {reason}: {listing(species_names(usable.rows[~defined]), 5)}.")
    undefined = usable.kept
    undefined[usable.kept] = ~defined
    return usable.without(undefined, reason)


def require_species(usable: Usable, least: int, purpose: str) -> None:
    if usable.kept.sum() < least:
        raise UndefinedError(
            f"There are too few species for {purpose}, which needs at least {least}: {usable.remark('species')}."
        )


def reasons_by_species(usable: Usable) -> dict[str, str]:
    names = species_names(usable.table)
    return {name: str(reason) for name, reason in zip(names, usable.reasons, strict=True) if reason}
