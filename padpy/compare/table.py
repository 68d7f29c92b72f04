"""One table of traits across many models."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from padpy.analysis.life_history.traits import Traits, choose_traits
from padpy.compare.request import Request
from padpy.compare.row import Row
from padpy.dynamics.simulation import DEFAULT_STEPS
from padpy.errors import PadpyError, unknown
from padpy.model.collection import Entry, ModelCollection
from padpy.model.parts import Cell
from padpy.model.proto import ProtoIPM, require_proto
from padpy.model.structure import species_of
from padpy.parallel import Executor, Workers, run_tasks
from padpy.progress import Progress, progress_bar

if TYPE_CHECKING:
    import pandas as pd

Source = ModelCollection | ProtoIPM


@dataclass
class Comparison:
    """The table as plain values, with the ids of the entries that failed."""

    columns: list[str]
    traits: list[str]
    rows: list[list[Cell | None]] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What building the models warned of, which their notes also hold."""


def analyze(
    models: Source | Iterable[Source],
    traits: Traits | None = None,
    *,
    metadata: str | Iterable[str] = (),
    cap_survival: float | None = None,
    years: bool = False,
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
) -> pd.DataFrame:
    """A row for each entry and level: ``ipm_id``, ``species``, ``level``, any ``metadata``, the traits, and ``note``.

    ``models`` is a Database, a ProtoIPM, or any mix of them. ``traits`` holds names (docs/traits.md gives each one's
    formula and source), functions of an IPM, or mappings from names to those; or it is "all".

    An undefined trait is empty, with the reason in ``note``. So are all traits of an entry that fails, which is also
    listed in ``attrs["failed"]``. A model with random variables is simulated for ``steps`` steps with ``seed``.
    ``progress`` is a function of (done, total), or False; by default a terminal shows a bar.
    """
    import pandas as pd

    columns = [metadata] if isinstance(metadata, str) else list(metadata)
    request = Request(choose_traits(traits), columns, cap_survival, years, steps, seed)
    with progress_bar("Analysing", progress) as report:
        result = compare(models, request, Workers(jobs, executor), report)
    table = pd.DataFrame(result.rows, columns=result.columns).astype(dict.fromkeys(result.traits, float))
    table.attrs["failed"] = result.failed
    if isinstance(models, ModelCollection):
        table.attrs["database"] = models.origin()
    return table


def compare(
    models: Source | Iterable[Source], request: Request, workers: Workers, progress: Progress | None
) -> Comparison:
    if isinstance(models, str):
        raise PadpyError("analyze takes a Database or protos. To analyse a file, use padpy.analyze(padpy.load(path)).")
    sources = [models] if isinstance(models, ModelCollection) or not isinstance(models, Iterable) else list(models)
    result = Comparison(
        ["ipm_id", "species", "level", *request.metadata, *request.traits, "note"], list(request.traits)
    )
    _check_columns(sources, request.metadata, result.columns)
    total = sum(len(source) if isinstance(source, ModelCollection) else 1 for source in sources)
    for part in run_tasks(partial(_compare_levels, request), _entries(sources), workers, progress, total):
        result.rows += part.rows
        result.failed += part.failed
        result.warnings += part.warnings
    return result


def _check_columns(sources: list[Source], wanted: list[str], all_columns: list[str]) -> None:
    known: set[str] = set()
    for source in sources:
        if not isinstance(source, ModelCollection):
            require_proto(source)
            known.update(source.metadata)
        elif wanted:
            known.update(source.metadata_columns())
    for column in wanted:
        if column not in known:
            raise unknown("Metadata column", column, sorted(known))
    for column in all_columns:
        if all_columns.count(column) > 1:
            raise PadpyError(f"The table would have two columns called '{column}'.")


def _entries(sources: list[Source]) -> Iterator[Entry]:
    for source in sources:
        if isinstance(source, ModelCollection):
            yield from source.entries()
        else:
            yield Entry(source.id, source.metadata, source)


def _compare_levels(request: Request, entry: Entry) -> Comparison:
    ipm_id, metadata, proto = entry
    described = [metadata.get(column) for column in request.metadata]
    result = Comparison([], [])
    try:
        levels = [""] if isinstance(proto, PadpyError) else proto.levels or [""]
    except PadpyError as error:
        levels, proto = [""], error
    for level in levels:
        row = Row(request)
        try:
            if isinstance(proto, PadpyError):
                raise proto
            row.fill(proto, level)
        except Exception as error:  # whatever goes wrong with one entry, the others go on
            row.fail(error)
        values = [row.values.get(name, math.nan) for name in request.traits]
        result.rows.append([ipm_id, species_of(metadata), level, *described, *values, row.note])
        if row.failed:
            result.failed = [ipm_id]
        result.warnings += [f"{ipm_id}: {message}" for message in row.warnings]
    result.warnings = list(dict.fromkeys(result.warnings))
    return result
