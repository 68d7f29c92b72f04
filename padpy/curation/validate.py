"""The public function ``validate``: it finds all problems of entries in one pass, and reports each cause once."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from padpy.analysis.life_history.traits import choose_traits
from padpy.checks.checked_model import Case
from padpy.checks.codes import CODES
from padpy.checks.finding import SEVERITIES, Finding, error, from_error
from padpy.checks.review import Options, review
from padpy.checks.targets import target_name
from padpy.checks.thresholds import choose_thresholds
from padpy.compiler.program import Program
from padpy.curation.computed_values import targets_in
from padpy.curation.located_findings import Listed, listed
from padpy.curation.report import Report
from padpy.curation.severity import for_curators, reading_order
from padpy.curation.suspect_cells.estimates import Level
from padpy.curation.suspect_cells.search import Search, Suspect
from padpy.curation.table_checks.consistency import check_tables
from padpy.curation.table_checks.flags import with_advice_from_flags
from padpy.curation.table_checks.lost_rows import LostRow, lost_rows, mistyped_rows, with_rows
from padpy.curation.table_checks.metadata import check_cells, check_metadata
from padpy.curation.table_checks.pasted_characters import check_pasted
from padpy.curation.table_checks.sheets_and_columns import check_source, follows_from_missing_column
from padpy.curation.table_checks.spreadsheet_damage import check_spreadsheet, marks_by_row
from padpy.curation.table_checks.unused_rows import check_unused
from padpy.database.database import Database
from padpy.database.entries.faults import Rows
from padpy.database.entries.rpadrino.obstacle import Obstacle
from padpy.database.entries.rpadrino_obstacles import blank_flags, obstacles
from padpy.database.entries.to_proto import EntryReader
from padpy.database.formats.locations import locate
from padpy.database.opening import open_source
from padpy.database.tables.columns import TABLES
from padpy.dynamics.plans import Step
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, Place, listing, require_number, suggest, unknown
from padpy.files import Location
from padpy.model.proto import ProtoIPM
from padpy.parallel import Executor, Workers, run_tasks
from padpy.progress import Progress, progress_bar
from padpy.structure.user_input import texts


class _ByPrecision(float):
    """The default tolerance: 0.03 for a value published with two decimals, and in step with the decimals otherwise."""


TARGET_TOLERANCE = _ByPrecision(0.03)
_TRIAL_STEPS = 30
_OF_IDS = ("no-id", "orphan-id")

# A fault in these tables leaves names or states undefined, which is then no fault of the formulas.
_CONSEQUENCES = {
    "StateVectors": ("missing-state", "missing-rows", "vector-length"),
    "IpmKernels": ("missing-rows",),
    "ParSetIndices": ("undefined-name", "rate-not-listed", "missing-state"),
}
_SPOILED = {
    "formula": "undefined-name",
    "parameter_name": "undefined-name",
    "vr_expr_name": "undefined-name",
    "kernel_id": "rate-not-listed",
    "range": "missing-level",
}


class _Entry(NamedTuple):
    """``causes`` and ``pasted`` are what only the source as a whole shows about the entry's cells."""

    id: str
    rows: Rows
    causes: list[Finding]
    pasted: list[Finding]
    search: bool
    """Whether to search for the mistyped cell if a target is missed."""


def validate(
    source: Location | Database | ProtoIPM | IPM,
    ids: str | Iterable[str] | None = None,
    *,
    ignore: str | Iterable[str] = (),
    tolerance: float = TARGET_TOLERANCE,
    thresholds: Mapping[str, float] | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
) -> Report:
    """Check entries, and say which cell is wrong and how to mend it.

    An error means that an entry cannot be built as written, or does not give its published λ. docs/validator.md says
    what to do about each finding.

    Parameters
    ----------
    source : path, URL, Database, ProtoIPM or IPM
        The workbook, folder, database or model to check.
    ids : str or iterable of str, optional
        The entries to check; all by default.
    ignore : str or iterable of str, optional
        Codes of findings to leave out. Ignoring "suspect-cell" also skips the search for mistyped cells.
    tolerance : float, optional
        How far the computed λ may be from its published value. By default this follows each target's ``precision``:
        0.03 for two decimals, 0.003 for three. A number that you give holds for all targets.
    thresholds : mapping, optional
        Other limits for the checks on numbers, as in ``analyze``.
    jobs : int, default 1
        The number of worker processes, or -1 for one on each core.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Your own pool or cluster, to use in place of ``jobs``.
    progress : callable or bool, optional
        By default a terminal shows a progress bar. False hides it, and a function is called with (done, total).

    Returns
    -------
    Report
        The findings and a verdict for each entry. It also has tables of λ and of the vital rates.

    Examples
    --------
    >>> padpy.validate(padpy.examples(), "carpo1").verdicts
    {'carpo1': 'passes'}
    """
    ignored = set(texts(ignore))
    for code in ignored - CODES.keys():
        raise unknown("check", code, CODES)
    if not require_number("The tolerance", tolerance) >= 0:
        raise PadpyError(f"The tolerance must not be negative, not {tolerance}.")
    chosen_thresholds = choose_thresholds(thresholds)
    if not isinstance(tolerance, _ByPrecision):
        if chosen_thresholds.target is not None:
            raise PadpyError("Give either a tolerance or the threshold 'target', not both.")
        chosen_thresholds = replace(chosen_thresholds, target=tolerance)
    database = open_source(source)
    tables, entries = database.content
    chosen = list(entries) if ids is None else list(dict.fromkeys(texts(ids)))
    database.require(ipm_id for ipm_id in chosen if ipm_id not in entries)
    findings = [listed("", each) for each in check_source(tables)]
    lost: dict[str, list[LostRow]] = defaultdict(list)
    for each in lost_rows(tables, entries):
        lost[each.owner if "no-id" not in ignored else ""].append(each)
    # A row that nobody owns fails the source, but not the entries that are named.
    findings += [
        listed("", each.finding if ids is None else replace(each.finding, severity="note")) for each in lost[""]
    ]
    if ids is not None and "orphan-id" not in ignored:
        for each in mistyped_rows(tables, entries):
            if each.row["ipm_id"] not in chosen:
                lost[each.owner].append(each)
    marks, work, blocked, swapped = marks_by_row(tables), [], set(), []
    search = ignored.isdisjoint({"suspect-cell", "target-missed"})
    for ipm_id in chosen:
        rows = with_rows(entries[ipm_id], lost[ipm_id]) if lost[ipm_id] else entries[ipm_id]
        causes = [*(each.finding for each in lost[ipm_id]), *check_spreadsheet(rows, marks)]
        causes = [each for each in causes if each.code not in ignored]
        work.append(_Entry(ipm_id, rows, causes, list(check_pasted(rows, marks)), search))
    options = Options(chosen_thresholds, mesh="mesh-dependence" not in ignored)
    with progress_bar("Checking", progress) as report:
        results = run_tasks(partial(_check_entry, options), work, Workers(jobs, executor), report)
        for ipm_id, (found, partners) in zip(chosen, results, strict=True):
            swapped += partners
            for finding in found:
                if follows_from_missing_column(finding, tables):
                    blocked |= {ipm_id} if finding.severity == "error" else set()
                elif finding.code == "orphan-id" and not entries[ipm_id]["Metadata"]:
                    findings.append(finding._replace(message=finding.message + suggest(ipm_id, database.ids)))
                else:
                    findings.append(finding)
    path = None if isinstance(source, Database | ProtoIPM | IPM) else locate(source)
    workbook = path if isinstance(path, Path) and path.suffix.lower() in (".xlsx", ".xlsm") else None
    shown = [each for each in findings if each.code not in ignored]
    return Report(shown, chosen, blocked, tables, workbook, tuple(swapped), chosen_thresholds.target)


def _check_entry(options: Options, entry: _Entry) -> tuple[list[Listed], list[Listed]]:
    """The findings, and for each suspected swap the other cell, which only the marked workbook shows."""
    gravest: dict[Hashable, Finding] = {}
    levels: dict[Hashable, dict[str, None]] = defaultdict(dict)
    for level, found in _causes_first(entry, _observe(entry, options)):
        cause: Hashable = (
            found.code,
            found.subject or found.place,
            None if found.subject or level is not None else found.message,
        )
        if SEVERITIES.index(found.severity) < SEVERITIES.index(gravest.setdefault(cause, found).severity):
            gravest[cause], levels[cause] = found, {}
        if level and found.severity == gravest[cause].severity:
            levels[cause][level] = None
    errors = {found.place for found in gravest.values() if found.severity == "error"}
    findings = []
    for cause, found in gravest.items():
        if (
            found.severity == "error"
            or found.place not in errors
            or found.code not in ("kernel-list", "state-mismatch", "rpadrino")
        ):
            row = listed(entry.id, found)
            where = f" Seen at level {listing(levels[cause], 6)}." if levels[cause] else ""
            findings.append(row._replace(message=row.message + where))
    swaps = [each for each in gravest.values() if isinstance(each, Suspect) and each.partner]
    partners = [listed(entry.id, each.at_partner()) for each in swaps]
    return sorted(findings, key=reading_order), partners


def _causes_first(
    entry: _Entry, observed: Iterable[tuple[str | None, Finding]]
) -> Iterator[tuple[str | None, Finding]]:
    """What a spreadsheet did to a cell stands in for all else that is said of that cell."""
    causes = {cause.place: cause for cause in entry.causes}
    for level, found in observed:
        if found.place not in causes:
            yield level, found
        elif found.severity == "error":
            causes[found.place] = replace(causes[found.place], severity="error")
    yield from ((None, cause) for cause in causes.values())


def _observe(entry: _Entry, options: Options) -> Iterator[tuple[str | None, Finding]]:
    """Findings, each with its level: None for the tables, and "" for the formulas."""
    ipm_id, rows, causes, pasted, _ = entry
    filled = [table for table in TABLES if rows[table]]
    if not rows["Metadata"]:
        message = f"'{ipm_id}' has rows in {listing(filled)} but none in Metadata."
        yield None, error(message, "orphan-id", rows[filled[0]][0].place("ipm_id"))
        return
    yield from ((None, each) for each in (*check_cells(rows), *check_metadata(rows["Metadata"][0]), *pasted))
    if filled == ["Metadata"]:
        yield (
            None,
            error("No other table has a row with this id.", "missing-rows", rows["Metadata"][0].place("ipm_id")),
        )
        return
    reader = EntryReader(ipm_id, rows)
    proto = reader.proto
    yield from ((None, from_error("error", each)) for each in reader.problems)
    yield from ((None, from_error("warning", each)) for each in reader.parameter_faults.values())
    yield from ((None, each) for each in check_tables(rows, proto, options.thresholds.target))
    if not proto.states or not proto.kernels:
        return
    yield from ((None, _for_rpadrino(each)) for each in blank_flags(rows, proto))
    spoiled = [each.place for each in causes if each.place and each.severity == "error" and each.code not in _OF_IDS]
    explained = _explained([each.place for each in reader.problems if each.place], spoiled)
    yield from _observe_model(entry, proto, options, explained, readable=not reader.problems and not spoiled)


def _observe_model(
    entry: _Entry, proto: ProtoIPM, options: Options, explained: set[str], readable: bool
) -> Iterator[tuple[str | None, Finding]]:
    """Numbers are checked only if all cells are ``readable`` and all levels compile."""
    rows = entry.rows
    try:
        programs = {level: Program(proto, level) for level in proto.levels or [""]}
    except PadpyError as fault:
        yield "", from_error("error", fault)
        return
    sound = readable and not any(program.problems for program in programs.values())
    if sound:
        yield from ((None, each) for each in check_unused(rows, proto, list(programs.values())))
    traits = choose_traits("lambda" if proto.stochastic else None) if sound else {}
    targets, all_built = targets_in(rows), True
    with_target: dict[str, Level] = {}
    missed: list[Finding] = []
    for level, program in programs.items():
        has_target = target_name(level) in proto.targets
        steps = options.steps if has_target else _TRIAL_STEPS
        found = review(proto, Case(proto, [Step(level, {})], traits), replace(options, steps=steps), [program], targets)
        hidden = {"parameter-value", *explained}
        if program.problems or not readable:
            # What stands in for a faulty cell would pass for a missing density, or for a gap in a matrix.
            hidden |= {"no-density", "matrix-gaps"}
        problems = (with_advice_from_flags(from_error("error", cause), rows, proto) for cause in program.problems)
        described = [*problems, *found.of_description]
        missed += (misses := [each for each in found.of_targets if each.code == "target-missed"])
        yield from (
            ("", each) for each in (*described, *found.of_targets) if each.code not in {*hidden, "target-missed"}
        )
        as_published = has_target and not misses
        if has_target and sound:
            fails = bool(misses) or found.growth is None
            with_target[level] = Level(proto, program, fails, found.growth, found.run.growth if found.run else None)
        yield from ((level, each) for each in for_curators(found.of_numbers, as_published))
        if found.fault:
            found.fault.place = found.fault.place or proto.kernels[0].place
            yield level, from_error("error", found.fault)
        all_built = all_built and found.growth is not None
    if entry.search and any(each.fails for each in with_target.values()):
        search = Search(rows, proto, with_target, targets, options.thresholds.target)
        yield from (("", each) for each in search.suspects)
        missed.sort(key=lambda each: each.place or Place("TestTargets"))
        missed[:1] = [replace(each, advice=search.outcome) for each in missed[:1]]
    yield from (("", each) for each in missed)
    for each in obstacles(rows, proto) if all_built else ():
        yield None, _for_rpadrino(each)


def _for_rpadrino(obstacle: Obstacle) -> Finding:
    return Finding(obstacle.severity, "rpadrino", obstacle.message, obstacle.place, obstacle.kind)


def _explained(unread: list[Place], spoiled: list[Place]) -> set[str]:
    """The codes of what follows from cells that cannot be read, or that a spreadsheet has spoiled."""
    tables = {place.table for place in (*unread, *spoiled) if place.column != "n_bins"}
    codes = {code for table in tables for code in _CONSEQUENCES.get(table, ())}
    return codes | {_SPOILED[place.column] for place in spoiled if place.column in _SPOILED}
