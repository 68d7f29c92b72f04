"""What Rpadrino cannot build from an entry's rows, or builds otherwise than padpy."""

from collections.abc import Iterator

from padpy.database.entries.faults import Rows
from padpy.database.entries.rpadrino.check_bin_width import check_width
from padpy.database.entries.rpadrino.check_environment import check_environment
from padpy.database.entries.rpadrino.check_eviction import check_eviction
from padpy.database.entries.rpadrino.check_formulas import check_formulas
from padpy.database.entries.rpadrino.check_names import check_names
from padpy.database.entries.rpadrino.check_structure import check_ages, check_indices, check_states
from padpy.database.entries.rpadrino.kernel_reading import Reading
from padpy.database.entries.rpadrino.kernel_usage import Usage
from padpy.database.entries.rpadrino.obstacle import Obstacle, differs, stops
from padpy.database.entries.to_proto import EntryReader
from padpy.database.entries.to_tables import WrittenRow
from padpy.database.tables.columns import NEEDED_BY_RPADRINO
from padpy.database.tables.table import Tables, keep_entries, split_entries
from padpy.errors import listing
from padpy.model.proto import ProtoIPM


def obstacles(rows: Rows, proto: ProtoIPM) -> list[Obstacle]:
    """``proto`` is what an ``EntryReader`` made of these rows, without problems."""
    found: dict[str, Obstacle] = {}
    for obstacle in list(_unknown_kinds(rows, proto)) or _all(rows, proto):
        found.setdefault(obstacle.kind, obstacle)
    return list(found.values())


def blank_flags(rows: Rows, proto: ProtoIPM) -> Iterator[Obstacle]:
    """These can be found even while the entry has errors."""
    row = rows["Metadata"][0]
    blank = [column for column in NEEDED_BY_RPADRINO if row[column] is None]
    if blank and not any(_unknown_kinds(rows, proto)):
        yield stops("blank flag", f"it needs TRUE or FALSE in {' and '.join(blank)}.", row.place(blank[0]))


def obstacle_warnings(tables: Tables) -> list[str]:
    """One warning for each cause in the entries that padpy wrote. Those that were loaded are passed over."""
    metadata = tables["Metadata"].rows if "Metadata" in tables else []
    written = [row["ipm_id"] for row in metadata if isinstance(row, WrittenRow)]
    affected: dict[str, list[str]] = {}
    for ipm_id, rows in split_entries(keep_entries(tables, written)).items() if written else ():
        reader = EntryReader(ipm_id, rows)
        for obstacle in () if reader.problems else obstacles(rows, reader.proto):
            affected.setdefault(obstacle.message, []).append(ipm_id)
    return [f"{listing(ids)}: {message}" for message, ids in affected.items()]


def _unknown_kinds(rows: Rows, proto: ProtoIPM) -> Iterator[Obstacle]:
    """Kinds of model that are out of Rpadrino's reach, so that nothing else about them matters."""
    metadata = rows["Metadata"][0]
    if proto.lagged or metadata["has_time_lag"]:
        yield stops("lag", "it has no models with a time lag.", metadata.place("has_time_lag"))
    if metadata["is_periodic"]:
        yield stops("seasons", "it has no periodic models, such as those of seasons.", metadata.place("is_periodic"))
    if not any(state.continuous for state in proto.states):
        cause = "it has no matrix models, and needs a continuous state."
        yield stops("matrix", cause, proto.states[0].place, "note")


def _all(rows: Rows, proto: ProtoIPM) -> Iterator[Obstacle]:
    yield from _metadata(rows, proto)
    yield from check_states(rows, proto)
    yield from check_indices(rows, proto)
    yield from check_ages(rows, proto)
    yield from check_environment(rows, proto)
    for kernel in proto.kernels:
        reading = Reading(rows, Usage(proto, kernel))
        yield from check_names(rows, reading.usage)
        for check in (check_formulas, check_eviction, check_width):
            yield from check(reading)


def _metadata(rows: Rows, proto: ProtoIPM) -> Iterator[Obstacle]:
    """A flag or model_family that contradicts the formulas has a finding of its own."""
    row = rows["Metadata"][0]
    yield from blank_flags(rows, proto)
    for column, cell in row.cells.items():
        # R's read.table leaves the quoted cell at each inner quotation mark, and takes a # outside for a comment.
        pieces = str(cell).split('"')
        if len(pieces) % 2 == 0 or any("#" in piece for piece in pieces[1::2]):
            cause = f"it cannot read text tables with the quotation mark in {column}. Use ' in its place."
            yield stops("quotes", cause, row.place(column))
    if proto.survival_cap:
        yield differs("cap", "it has no cap on survival, and passes over this one.", row.place("survival_cap"))
