"""How a table remembers its entries: their publications, their errata and the version of the data that they came from.

The record is one text in ``attrs``, like that of the verdicts. ``padpy.methods`` reads it.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from padpy import __version__
from padpy.compare.errata import entries_by_state
from padpy.compare.request import Request
from padpy.compare.row import Row
from padpy.compare.species.grouping import species_key
from padpy.errors import PadpyError, listing
from padpy.model.collection import DataVersion
from padpy.model.study.reference import citation_cells
from padpy.model.study.simulated import remark_on_simulation
from padpy.structure.model_structure import species_of, years_a_step
from padpy.structure.parts import Cell

if TYPE_CHECKING:
    import pandas as pd

_RECORD = "entries"
_CALL_EARLIER = "Call padpy.methods on the table as padpy returned it, or after only filtering or sorting it."


class RecordedEntry(NamedTuple):
    id: str
    species: str
    publication: dict[str, Cell]
    """The Metadata cells from which its reference is made."""
    simulated: bool = False
    """Whether its curator remarks that the data are simulated."""
    when_rare: bool = False
    left_out: Sequence[str] = ()
    """The levels that a mean kernel or a run left out."""


def record_of(request: Request, rows: Sequence[Row], versions: Sequence[DataVersion]) -> dict[str, object]:
    """The ``attrs`` that every table of many models has. Each publication is written once."""
    publications: dict[tuple[tuple[str, Cell], ...], int] = {}
    entries: dict[tuple[str, str, int], None] = {}
    facts: dict[str, dict[str, object]] = {}
    left_out: dict[str, dict[str, None]] = {}
    for row in rows:
        cited = tuple(citation_cells(row.metadata).items())
        number = publications.setdefault(cited, len(publications))
        entries[row.id, species_key(species_of(row.metadata) or row.id), number] = None
        if remark_on_simulation(row.metadata):
            facts.setdefault(row.id, {})["simulated"] = True
        if row.when_rare:
            facts.setdefault(row.id, {})["when_rare"] = True
        if row.left_out:
            left_out.setdefault(row.id, {}).update(dict.fromkeys(row.left_out))
            facts.setdefault(row.id, {})["left_out"] = list(left_out[row.id])
    record = {
        "entries": list(entries),
        "publications": list(map(dict, publications)),
        "versions": versions,
        "facts": facts,
    }
    attrs: dict[str, object] = {
        "options": request.options(),
        "trait_names": {column: trait.name for column, trait in request.traits.items()},
        "annual": all(years_a_step(row.metadata) == 1 for row in rows),  # then a plot can call a step a year
        "padpy": __version__,
        "errata": entries_by_state(rows),
        _RECORD: json.dumps(record, default=str),
    }
    if versions:
        attrs["database"] = " | ".join(dict.fromkeys(each.in_a_line for each in versions))
    return attrs


def held_entries(table: pd.DataFrame) -> tuple[list[RecordedEntry], list[DataVersion]]:
    """The entries that the table's rows still rest on, and the versions of the data that hold any of them."""
    if _RECORD not in table.attrs:
        raise PadpyError(
            "This table has no record of how it was made. A table from analyze or species_table, or from sensitivity "
            "or elasticity of a Database or a list, keeps that record in its attrs. It is lost when the table is "
            f"saved as csv or joined with another, and an earlier padpy kept none. {_CALL_EARLIER}"
        )
    if not len(table):
        raise PadpyError("The table has no rows, so there is nothing to describe.")
    record = json.loads(table.attrs[_RECORD])
    entries = [
        RecordedEntry(ipm_id, name, record["publications"][at], **record.get("facts", {}).get(ipm_id, {}))
        for ipm_id, name, at in record["entries"]
    ]
    if (ids := values_in(table, "ipm_id")) is not None and not table.attrs["options"]["by"]:
        held = [each for each in entries if each.id in ids]
        _require_known(ids, (each.id for each in held))
    elif (names := values_in(table, "species")) is not None:
        keys = set(map(species_key, names))
        held = [each for each in entries if each.species in keys]
        _require_known(keys, (each.species for each in held))
    else:
        raise PadpyError(f"The table has lost its column ipm_id or species, which names its models. {_CALL_EARLIER}")
    versions = [DataVersion(*each) for each in record["versions"]]
    return held, [each for each in versions if not set(each.ids).isdisjoint(entry.id for entry in held)]


def values_in(table: pd.DataFrame, name: str) -> set[str] | None:
    """Those of a column or of a level of the index; None if the table has neither."""
    if name in table:
        return set(map(str, table[name].to_numpy().ravel()))
    return set(map(str, table.index.get_level_values(name))) if name in table.index.names else None


def _require_known(names: set[str], known: Iterable[str]) -> None:
    if strangers := sorted(names.difference(known)):
        raise PadpyError(
            f"The table's record does not know {listing(map(repr, strangers), 4)}. Rows were renamed or added since "
            f"it was made. {_CALL_EARLIER}"
        )
