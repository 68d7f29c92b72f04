"""Opening the database, the entries and the model that a command's options name."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import padpy
from padpy.cli.options import Db, Ids, OnePerSpecies, Search, Series, Where, vector_assignments
from padpy.cli.output import remark
from padpy.credentials import public_name
from padpy.errors import PadpyError, suggest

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


def source_and_ids(words: Sequence[str], db: str | None) -> tuple[str, list[str]]:
    """For arguments that are either a source and ids, or only ids in the usual database."""
    from padpy.database.formats.locations import EXAMPLES, default_source

    if db is not None:
        return db, list(words)
    if words and (re.search(r"[/\\:=]|\.[A-Za-z]\w*$", words[0]) or os.path.exists(words[0])):
        return words[0], list(words[1:])
    database = open_database(None)
    try:
        database.require(words[:1])
    except PadpyError as error:
        similar = suggest(words[0], os.listdir())
        raise PadpyError(f"The file or folder {words[0]} does not exist.{similar} {error.message}") from None
    return str(default_source() or EXAMPLES), list(words)


def open_entries(source: str | None, series: bool, ids: Sequence[str], errata: bool) -> padpy.Database:
    """For a command on single models. Only these entries are corrected, so that no other one is warned of."""
    database = open_database(source, series)
    return database.subset(list(dict.fromkeys(ids))).with_errata() if errata else database


def changed_proto(database: padpy.Database, ipm_id: str, fix: Sequence[str] | None) -> padpy.ProtoIPM:
    """An entry with the parameters that ``--set`` gives."""
    return _with_values(database.proto(ipm_id), vector_assignments(fix))


def _with_values(proto: padpy.ProtoIPM, values: Mapping[str, list[float]]) -> padpy.ProtoIPM:
    from padpy.compiler.level_scope import require_length

    for name, numbers in values.items():
        require_length(proto, {}, name, len(numbers))
        if len(numbers) > 1 and name in proto.environment:
            proto = proto.with_environment({name: numbers})
        else:
            proto = proto.with_parameters({name: numbers if len(numbers) > 1 else numbers[0]})
    return proto


def built(
    database: padpy.Database, ipm_id: str, level: str | None, fix: Sequence[str] | None, population: float | None
) -> padpy.IPM:
    """A model as ``--level``, ``--set`` and ``--population`` describe it."""
    from padpy.structure.levels import spell

    proto, values = database.proto(ipm_id), vector_assignments(fix)
    random = [spell(each.name, proto.index_values(level)) for each in proto.environment if each.random]
    fixed = {name: values.pop(name) for name in list(values) if name.partition("[")[0] in random}
    return padpy.build(_with_values(proto, values), level, environment=fixed, population=population)
