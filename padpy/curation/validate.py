"""Checking entries: every problem in one pass, each reported once."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from padpy.analysis.life_history.traits import choose_traits
from padpy.checks.case import SAMPLED_STEPS, Case, seeded_run
from padpy.checks.codes import CODES
from padpy.checks.finding import SEVERITIES, Finding, error, from_error
from padpy.checks.formulas import check_program
from padpy.checks.matrices import check_matrix
from padpy.checks.review import review
from padpy.checks.targets import target_name
from padpy.checks.thresholds import Thresholds, choose_thresholds
from padpy.compiler.program import Program
from padpy.curation.entry_checks import check_targets, check_unused
from padpy.curation.listed import Listed, listed
from padpy.curation.metadata_checks import check_cells, check_metadata
from padpy.curation.report import Report
from padpy.curation.rpadrino_checks import check_rpadrino
from padpy.curation.source_checks import absent, check_source
from padpy.curation.table_checks import check_tables
from padpy.database.columns import TABLES
from padpy.database.database import Database, open_source
from padpy.database.entry import EntryReader, Rows
from padpy.database.locations import locate
from padpy.dynamics.plans import Step
from padpy.dynamics.simulation import DEFAULT_STEPS
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, listing, require_number, suggest, unknown
from padpy.files import Location
from padpy.model.proto import ProtoIPM
from padpy.model.values import texts
from padpy.parallel import Executor, Workers, run_tasks
from padpy.progress import Progress, progress_bar


class _ByPrecision(float):
    """The default tolerance: 0.03 for a value published with two decimals, and in step with the decimals otherwise."""


TARGET_TOLERANCE = _ByPrecision(0.03)
_TRIAL_STEPS = 30

# A fault in these tables leaves names or states undefined, which is then no fault of the formulas.
_CONSEQUENCES = {
    "StateVectors": ("missing-state", "missing-rows", "vector-length"),
    "IpmKernels": ("missing-rows",),
    "ParSetIndices": ("undefined-name", "rate-not-listed", "missing-state"),
}


@dataclass(frozen=True)
class _Options:
    thresholds: Thresholds
    mesh: bool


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

    An error means that an entry cannot be built as written, or misses a published λ.

    Parameters
    ----------
    source : path, URL, Database, ProtoIPM or IPM
        What holds the entries.
    ids : str or iterable of str, optional
        The entries to check; all by default.
    ignore : str or iterable of str, optional
        Codes to leave out.
    tolerance : float, optional
        How far λ may be from any published value. By default it is 3 in the last decimal published.
    thresholds : mapping, optional
        Other limits for the checks on numbers, as in ``analyze``.
    jobs : int, default 1
        Worker processes; -1 for one on each core.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run instead.
    progress : callable or bool, optional
        A function of (done, total), or False. By default a terminal shows a bar.

    Returns
    -------
    Report
        The findings, and a verdict for each entry.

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
    if isinstance(source, IPM):
        source = source.proto
    database = open_source(Database.from_protos(source) if isinstance(source, ProtoIPM) else source)
    tables, entries = database.content
    chosen = list(entries) if ids is None else list(dict.fromkeys(texts(ids)))
    database.require(ipm_id for ipm_id in chosen if ipm_id not in entries)
    findings = [listed("", each) for each in check_source(tables) if ids is None or each.code != "no-id"]
    blocked = set()
    task = partial(_check_entry, _Options(chosen_thresholds, "mesh-dependence" not in ignored))
    with progress_bar("Checking", progress) as report:
        results = run_tasks(task, [(ipm_id, entries[ipm_id]) for ipm_id in chosen], Workers(jobs, executor), report)
        for ipm_id, found in zip(chosen, results, strict=True):
            for finding in found:
                structural = finding.code in ("missing-cell", "missing-rows", "orphan-id")
                if structural and absent(
                    tables,
                    "Metadata" if finding.code == "orphan-id" else finding.table,
                    None if finding.code == "orphan-id" else finding.column,
                ):
                    blocked |= {ipm_id} if finding.severity == "error" else set()
                elif finding.code == "orphan-id":
                    findings.append(finding._replace(message=finding.message + suggest(ipm_id, database.ids)))
                else:
                    findings.append(finding)
    path = None if isinstance(source, Database | ProtoIPM) else locate(source)
    workbook = path if isinstance(path, Path) and path.suffix.lower() in (".xlsx", ".xlsm") else None
    return Report([each for each in findings if each.code not in ignored], chosen, blocked, tables, workbook)


def _check_entry(options: _Options, entry: tuple[str, Rows]) -> list[Listed]:
    ipm_id, rows = entry
    gravest: dict[Hashable, Finding] = {}
    levels: dict[Hashable, dict[str, None]] = defaultdict(dict)
    for level, found in _observe(ipm_id, rows, options):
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
            or found.code not in ("kernel-list", "state-mismatch")
        ):
            row = listed(ipm_id, found)
            where = f" Seen at level {listing(levels[cause], 6)}." if levels[cause] else ""
            findings.append(row._replace(message=row.message + where))
    order = list(TABLES)
    return sorted(findings, key=lambda each: (SEVERITIES.index(each.severity), order.index(each.table), each.row or 0))


def _observe(ipm_id: str, rows: Rows, options: _Options) -> Iterator[tuple[str | None, Finding]]:
    """Findings, each with its level: None for the tables, and "" for the formulas."""
    filled = [table for table in TABLES if rows[table]]
    if not rows["Metadata"]:
        message = f"'{ipm_id}' has rows in {listing(filled)} but none in Metadata."
        yield None, error(message, "orphan-id", rows[filled[0]][0].place("ipm_id"))
        return
    yield from ((None, each) for each in (*check_cells(rows), *check_metadata(rows["Metadata"][0])))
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
    yield from ((None, each) for each in check_tables(rows, proto))
    if not proto.states or not proto.kernels:
        return
    explained = {
        code
        for each in reader.problems
        if each.place and each.place.column != "n_bins"
        for code in _CONSEQUENCES.get(each.place.table, ())
    }
    programs, idle, sound = [], [], not reader.problems
    for level in proto.levels or [""]:
        try:
            program = Program(proto, level)
        except PadpyError as fault:
            yield "", from_error("error", fault)
            return
        programs.append(program)
        sound = sound and not program.problems
        for cause in program.problems:
            if cause.code != "parameter-value" and cause.code not in explained:
                yield "", from_error("error", cause)
        for finding in check_program(program):
            if finding.code == "unused":
                idle.append(finding)
            elif finding.code not in explained and (sound or finding.code != "no-density"):
                yield "", finding
    if not sound:
        return
    yield from ((None, each) for each in check_unused(rows, proto, programs, idle))
    yield from ((None, each) for each in check_matrix(proto, choose_traits(None)))
    growth: dict[str, float] = {}
    for level in proto.levels or [""]:
        try:
            case, growth[level] = _case(proto, level)
            for finding in review(case, growth[level], options.thresholds, rebuild=True, mesh=options.mesh):
                # A seed bank bears on which cohort to compare, and is no doubt about the entry.
                if finding.code != "seed-cohort":
                    yield level, finding
        except PadpyError as fault:
            fault.place = fault.place or proto.kernels[0].place
            yield level, from_error("error", fault)
    yield from ((None, each) for each in check_targets(rows, proto, growth, options.thresholds.target))
    if len(growth) == len(proto.levels or [""]):
        yield from ((None, each) for each in check_rpadrino(rows, proto))


def _case(proto: ProtoIPM, level: str) -> tuple[Case, float]:
    """A level with the traits that ``analyze`` gives it by default, and its growth rate."""
    if not proto.stochastic:
        case = Case(proto, [Step(level, {})], choose_traits(None))
        return case, case.history.ipm.lambda_
    run = seeded_run(proto, level, DEFAULT_STEPS if target_name(level) in proto.targets else _TRIAL_STEPS, seed=0)
    return Case(proto, run.plan[:SAMPLED_STEPS], choose_traits("lambda"), drawn=True), math.exp(run.log_lambda_s)
