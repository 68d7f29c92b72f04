"""Where a database's tables came from, when, and what was changed in them since."""

from __future__ import annotations

import datetime
import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

from padpy.errors import listing
from padpy.model.collection import DataVersion
from padpy.structure.errata import UNCONFIRMED

Record = dict[str, str]
"""A line of a table of changes, as text by column, with its empty cells left out."""

WITH_ADDITIONS = ", with additions"
"""What ``add`` puts after the name of a store's source."""

PYTHON_SOURCE = "models written in Python"

SUBSET = "subset"
"""The fact that some of the source's entries were left out."""

_RECORDS = "applied_changes"
_WITHOUT_VALUES = ("ipm_id", "change", "applied_on", "applied_to")


@dataclass(frozen=True)
class Provenance:
    """Where a database's tables came from. A subset keeps the provenance of its source.

    Parameters
    ----------
    source : str
        The file or address, without passwords or tokens.
    date : str
        When the source was read.
    content_hash : str
        A fingerprint (SHA-256) of the source's eleven tables, after any changes. It is the same in every file format.
    changes : tuple of dict
        What ``with_changes``, ``patch``, ``add`` and ``remove`` did, oldest first. Each item is one line of a table of
        changes, as text, with the date ``applied_on`` and the version ``applied_to``. An added or removed entry has one
        line.

    Examples
    --------
    >>> padpy.examples().provenance.source
    "padpy's examples"
    """

    source: str
    date: str
    content_hash: str
    changes: tuple[Record, ...] = field(default=(), hash=False, repr=False)

    def __str__(self) -> str:
        parts, entries = [f"{self.source}, retrieved {self.date}, {_hash_text(self)}"], changed_entries(self.changes)
        for verb in ("changed", "added", "removed"):
            if ids := [ipm_id for ipm_id in entries if entries[ipm_id] == verb]:
                parts.append(f"entries {verb}: {listing(ids, 6)}")
        if corrected := corrected_by_errata(self.changes):
            parts.append(f"padpy's errata ({UNCONFIRMED}) applied to {len(corrected)} of them")
        if entries and (original := self.changes[0].get("applied_to")):
            parts.append(f"before these changes: {original.removeprefix(f'{original_source(self.source)}, ')}")
        return "; ".join(parts)


def version_of(provenance: Provenance, ids: list[str]) -> DataVersion:
    source, first, now = original_source(provenance.source), provenance.changes[:1], provenance.content_hash[:16]
    earlier_source, _, earlier = first[0].get("applied_to", "").rpartition(", content hash ") if first else ("", "", "")
    own = changed_entries(record for record in provenance.changes if record.get("status") != UNCONFIRMED)
    hashes = (earlier, now) if earlier_source == source else (now, "")
    return DataVersion(source, provenance.date, *hashes, own, ids, str(provenance))


def _hash_text(provenance: Provenance) -> str:
    return f"content hash {provenance.content_hash[:16]}"


def original_source(source: str) -> str:
    return source.removesuffix(WITH_ADDITIONS)


def records_in(facts: Mapping[str, str]) -> tuple[Record, ...]:
    return tuple(json.loads(facts.get(_RECORDS, "[]")))


def provenance_in(facts: Mapping[str, str]) -> Provenance:
    return Provenance(facts["source"], facts["date"], facts.get("content_hash", ""), records_in(facts))


def record_facts(records: Collection[Record]) -> dict[str, str]:
    return {_RECORDS: json.dumps(list(records))} if records else {}


def as_facts(provenance: Provenance) -> dict[str, str]:
    """As a store keeps it, in names and texts."""
    facts = {"source": provenance.source, "date": provenance.date, "content_hash": provenance.content_hash}
    return facts | record_facts(provenance.changes)


def subset_fact(*earlier: Mapping[str, str]) -> dict[str, str]:
    """What is made from a subset is a subset too."""
    return {SUBSET: "yes"} if any(SUBSET in facts for facts in earlier) else {}


def after_changes(earlier: Provenance, records: Iterable[Record], content_hash: str) -> Provenance:
    applied = {"applied_on": today()}
    if earlier.content_hash:  # a new store has no earlier version
        applied["applied_to"] = f"{original_source(earlier.source)}, {_hash_text(earlier)}"
    changes = (*earlier.changes, *(record | applied for record in records))
    return replace(earlier, content_hash=content_hash, changes=changes)


def changed_entries(records: Iterable[Record]) -> dict[str, str]:
    """Whether each entry is "changed", "added" or "removed" in the end. One that came and went is left out."""
    entries: dict[str, str] = {}
    for record in records:
        ipm_id, change = record["ipm_id"], record.get("change")
        if change == "entry removed":
            if entries.pop(ipm_id, None) != "added":
                entries[ipm_id] = "removed"
        elif entries.get(ipm_id) != "added":
            entries[ipm_id] = "added" if change == "entry added" and ipm_id not in entries else "changed"
    return entries


def corrected_by_errata(records: Iterable[Record]) -> set[str]:
    return {record["ipm_id"] for record in records if record.get("status") == UNCONFIRMED}


def without_values_of(left_out: Collection[str], records: Iterable[Record]) -> list[Record]:
    """A copy without some entries must not hold their cells in its record of changes."""
    return [
        {column: record[column] for column in _WITHOUT_VALUES if column in record}
        if record["ipm_id"] in left_out and "table" in record
        else record
        for record in records
    ]


def today() -> str:
    return datetime.datetime.now(datetime.UTC).date().isoformat()
