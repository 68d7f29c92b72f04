"""Opening the database, the entries and the model that a command's options name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import padpy
from padpy.cli.options import Db, Ids, OnePerSpecies, Search, Series, Where, assignments
from padpy.cli.output import remark
from padpy.credentials import public_name

if TYPE_CHECKING:
    from padpy.database.tables.query import Condition


@dataclass(frozen=True)
class EntryOptions:
    ids: Ids = None
    db: Db = None
    where: Where = None
    one_per_species: OnePerSpecies = False
    series: Series = False
    search: Search = None

    def open(self) -> padpy.Database:
        return self.chosen_from(open_database(self.db, self.series))

    @property
    def words(self) -> str:
        return " ".join(self.search or ())

    def chosen_from(self, database: padpy.Database) -> padpy.Database:
        from padpy.database.tables.query import parse_condition

        conditions: list[Sequence[str] | Condition] = [self.ids] if self.ids else []
        conditions += map(parse_condition, self.where or ())
        if self.search:
            conditions.append(database.search(self.words)["ipm_id"].tolist())
        if conditions or self.one_per_species:
            database = database.subset(*conditions, one_per_species=self.one_per_species)
            if not database.ids:
                remark("No entry matches.")
        return database


def open_database(source: str | None, series: bool = False) -> padpy.Database:
    return _opened(source).series() if series else _opened(source)


def _opened(source: str | None) -> padpy.Database:
    """Without a source, the default one is opened and named."""
    from padpy.database.formats.locations import default_source

    if source is not None:
        return padpy.load(source, progress=True)
    if (default := default_source()) is None:
        remark("Using padpy's built-in examples. For PADRINO itself, run: padpy download")
        return padpy.examples()
    if not isinstance(default, Path):
        remark(f"Using {public_name(default)}, from PADPY_DB.")
        return padpy.load(default, progress=True)
    database = padpy.load(default, progress=True)
    remark(f"Using the downloaded store: {database.provenance}.")
    return database


def open_entries(source: str | None, series: bool, ids: Sequence[str], errata: bool) -> padpy.Database:
    """For a command on single models. Only these entries are corrected, so that no other one is warned of."""
    database = open_database(source, series)
    return database.subset(list(dict.fromkeys(ids))).with_errata() if errata else database


def changed_proto(database: padpy.Database, ipm_id: str, fix: Sequence[str] | None) -> padpy.ProtoIPM:
    """An entry with the parameters that ``--set`` gives."""
    return database.proto(ipm_id).with_parameters(assignments(fix))


def built(
    database: padpy.Database, ipm_id: str, level: str | None, fix: Sequence[str] | None, population: float | None
) -> padpy.IPM:
    """A model as ``--level``, ``--set`` and ``--population`` describe it."""
    from padpy.structure.levels import spell

    proto, values = database.proto(ipm_id), assignments(fix)
    random = [spell(each.name, proto.index_values(level)) for each in proto.environment if each.random]
    fixed = {name: values.pop(name) for name in list(values) if name.partition("[")[0] in random}
    return padpy.build(proto.with_parameters(values), level, environment=fixed, population=population)
