"""``padpy validate``, ``template`` and ``add``: checking, typing and storing new entries."""

import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

import padpy
from padpy.cli.advice import for_commands
from padpy.cli.entries import EntryOptions, source_and_ids
from padpy.cli.options import Db, Ids, Jobs, Overwrite, Source, Threshold, Tolerance, assignments
from padpy.cli.output import Format, OutputOptions, remark, write_text
from padpy.cli.overwrite_guard import refuse_overwriting
from padpy.cli.workers import WorkerOptions
from padpy.errors import PadpyError, listing

_TITLES = {"lambdas": "Computed and published λ:", "rates": "The range of each vital rate over the domain:"}
Ignore = Annotated[
    list[str] | None, typer.Option(metavar="CODE,CODE", help="Leave out the findings with these codes. Repeatable.")
]


def _codes(ignore: list[str] | None) -> list[str]:
    return [code.strip() for text in ignore or () for code in text.split(",")]


def _tolerance(context: typer.Context, tolerance: float) -> float:
    """Only a tolerance that was typed replaces the rule of 3 in the last decimal published."""
    from padpy.curation.validate import TARGET_TOLERANCE

    source = context.get_parameter_source("tolerance")
    return TARGET_TOLERANCE if source is None or source.name == "DEFAULT" else tolerance


def validate(
    context: typer.Context,
    source: Annotated[
        str | None,
        typer.Argument(
            help="A folder, .zip, workbook, .rda, .sqlite or database URL. Leave it out to check entries of the "
            "database that other commands use."
        ),
    ] = None,
    ids: Ids = None,
    db: Db = None,
    ignore: Ignore = None,
    tolerance: Tolerance = 0.03,
    threshold: Threshold = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="End with exit code 1 for warnings too, not only for errors.")
    ] = False,
    annotate: Annotated[
        Path | None, typer.Option(metavar="FILE.xlsx", help="Also save a copy with the faulty cells marked.")
    ] = None,
    overwrite: Overwrite = False,
    jobs: Jobs = None,
    lambdas: Annotated[
        bool, typer.Option("--lambdas", help="Also show each computed λ beside the published λ.")
    ] = False,
    rates: Annotated[
        bool, typer.Option("--rates", help="Also show each vital rate's lowest and highest value.")
    ] = False,
    *,
    out: OutputOptions,
) -> None:
    """Check entries, and say which cell is wrong and how to mend it.

    An output file that ends in .xlsx gets a copy of the workbook with the faulty cells marked, as with --annotate. With
    --lambdas or --rates, a json file holds both the findings and the tables that you asked for. A csv file holds one
    such table, and no findings.

    Example: padpy validate my_entries.xlsx --annotate checked.xlsx
    """
    from padpy.curation.located_findings import Listed
    from padpy.curation.report_text import fitted_report

    if lambdas and rates and out.format in (Format.csv, Format.tsv):
        raise PadpyError(f"A {out.format} file holds one table. Choose --lambdas or --rates, or use --format json.")
    source, ids = source_and_ids([] if source is None else [source, *(ids or ())], db)
    refuse_overwriting({"source": source, "output": out.output, "annotate": annotate})
    copies = [annotate] if annotate else []
    if out.format == Format.xlsx and out.output:
        copies, out = [out.output, *copies], OutputOptions()
    with WorkerOptions(jobs).pool(len(ids) if ids else sys.maxsize) as pool:
        report = padpy.validate(
            source,
            ids or None,
            ignore=_codes(ignore),
            tolerance=_tolerance(context, tolerance),
            thresholds=assignments(threshold),
            progress=True,
            executor=pool,
        )
    tables = ({"lambdas": report.lambdas} if lambdas else {}) | ({"rates": report.rates} if rates else {})
    if out.format == Format.table:
        text = f"{report}\n"
        text = fitted_report(for_commands(text), shutil.get_terminal_size().columns) if out.is_terminal_table else text
        shown = (f"\n{_TITLES[name]}\n{out.frame_as_text(frame)}" for name, frame in tables.items())
        write_text("".join([text, *shown]), out.output)
    else:
        if not tables:
            out.write_rows(Listed._fields, report.rows)
        elif out.format == Format.json:
            out.write_json({"findings": report.findings, **tables})
        else:
            out.write_frame(*tables.values())
        remark(repr(report).splitlines()[-1])
    for copy in copies:
        report.annotate(copy, overwrite=overwrite)
        remark(f"Wrote the marked copy {copy}.")
    if not report.ok or (strict and any(each.severity == "warning" for each in report.rows)):
        raise typer.Exit(1)


def template(
    file: Annotated[Path, typer.Argument(help="The workbook to write.")],
    entries: Annotated[
        list[str] | None, typer.Option("--from", metavar="ID", help="Fill it with this entry. Repeatable.")
    ] = None,
    db: Db = None,
    overwrite: Overwrite = False,
) -> None:
    """Write an Excel workbook in which to type new entries.

    It has help on each column, and drop-down lists.

    Example: padpy template new_entry.xlsx --from carpo1
    """
    padpy.template(file, EntryOptions(entries, db).open() if entries else None, overwrite=overwrite)
    remark(f"Wrote {file}.")


def add(
    context: typer.Context,
    source: Source,
    db: Annotated[str, typer.Option("--db", metavar="STORE", help="The SQLite file or URL to add to.")],
    ids: Ids = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace entries whose ids are already in the store.")
    ] = False,
    tolerance: Tolerance = 0.03,
    ignore: Ignore = None,
    strict: Annotated[bool, typer.Option("--strict", help="Refuse entries with warnings too.")] = False,
) -> None:
    """Validate entries and add them to a store. If any has an error, none is added.

    Example: padpy add my_entries.xlsx --db lab.sqlite
    """
    tolerance = _tolerance(context, tolerance)
    added = padpy.add(
        source, db, ids or None, replace=replace, tolerance=tolerance, ignore=_codes(ignore), strict=strict
    )
    records = {record["ipm_id"]: record for record in added.provenance.changes if "table" not in record}
    for verb in ("added", "replaced"):
        if done := [ipm_id for ipm_id in added.ids if records[ipm_id]["change"] == f"entry {verb}"]:
            remark(f"{verb.capitalize()} {', '.join(done)}.")
    if warned := [ipm_id for ipm_id in added.ids if "warnings" in records[ipm_id]]:
        remark(f"There are warnings about {listing(warned)}, which padpy validate shows.")
