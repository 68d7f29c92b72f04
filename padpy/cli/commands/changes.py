"""``padpy diff``, ``patch``, ``errata`` and ``remove``: comparing two versions of a database, and changing one."""

import re
import shlex
import sys
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Annotated

import typer

import padpy
from padpy.cli.commands.transfer import remark_on_embargo, save_copy
from padpy.cli.entries import EntryOptions
from padpy.cli.options import Ids, Jobs, LeaveOutEmbargoed, Overwrite
from padpy.cli.output import Format, OutputOptions, remark, write_text
from padpy.cli.workers import WorkerOptions
from padpy.credentials import public_name
from padpy.errors import PadpyError
from padpy.terminal import terminal_width, wrapped

_IDS_NAMED = 10
Lambdas = Annotated[bool, typer.Option("--lambda/--no-lambda", help="Show λ before and after for each changed entry.")]


def diff(
    old: Annotated[str, typer.Argument(help="The earlier version: a folder, .zip, workbook, .rda, .sqlite or URL.")],
    new: Annotated[str, typer.Argument(help="The later version, in any of the same formats.")],
    ids: Ids = None,
    lambdas: Lambdas = True,
    leave_out_embargoed: LeaveOutEmbargoed = False,
    jobs: Jobs = None,
    *,
    out: OutputOptions,
) -> None:
    """Show how two databases differ, and what that does to λ.

    As csv, tsv or xlsx, the result is the table of changes that padpy patch applies.

    Example: padpy diff padrino.sqlite my_entries.xlsx carpo1 -o changes.csv
    """
    from padpy.cli.changes_text import changes_text, lambda_lines, summary
    from padpy.database.changes.change import COLUMNS
    from padpy.database.changes.comparing import find_changes
    from padpy.database.diff import open_version
    from padpy.database.tables.embargo import LEAVE_OUT, warn_of_embargo

    before, after = open_version(old), open_version(new)
    if ids:
        after.require(ipm_id for ipm_id in ids if ipm_id not in before)
        before, after = (each.subset([ipm_id for ipm_id in ids if ipm_id in each]) for each in (before, after))
    changes = find_changes(before.content.tables, after.content.tables)
    embargoed = {ipm_id for each in (before, after) for ipm_id in each.subset(embargoed=True)}
    held = list(dict.fromkeys(change.ipm_id for change in changes if change.ipm_id in embargoed))
    if leave_out_embargoed:
        remark_on_embargo(held)
        changes = [change for change in changes if change.ipm_id not in held]
    elif not out.is_terminal_table:
        warn_of_embargo(held, LEAVE_OUT)
    effects = lambda_lines(before, after, changes, WorkerOptions(jobs)) if lambdas else {}
    if out.format == Format.table:
        write_text(changes_text(changes, effects), out.output)
        return
    out.write_rows(COLUMNS, ([_for_spreadsheets(cell, out.format) for cell in change.cells()] for change in changes))
    remark("\n".join([*(f"{ipm_id}: {line}" for ipm_id in effects for line in effects[ipm_id]), summary(changes)]))


def _for_spreadsheets(cell: object, form: Format | None) -> object:
    """A spreadsheet rounds a number to 15 digits, and takes the range 1:5 in a text file for a time of day."""
    if form == Format.xlsx and isinstance(cell, float) and float(f"{cell:.15g}") != cell:
        return repr(cell)
    if form in (Format.csv, Format.tsv) and isinstance(cell, str) and re.fullmatch(r"\d+([:/-]\d+)+", cell):
        return f"'{cell}"
    return cell


def patch(
    changes: Annotated[Path, typer.Argument(help="The table of changes: a .csv, .tsv or workbook.")],
    db: Annotated[
        str,
        typer.Option(
            "--db",
            metavar="SOURCE",
            help="The database to change. Without --output, it must be an SQLite or PostgreSQL store, and is changed "
            "in place.",
        ),
    ],
    target: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="TARGET", help="Save a changed copy, in any form that convert writes."),
    ] = None,
    overwrite: Overwrite = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would change, and write nothing.")] = False,
    skip_conflicts: Annotated[
        bool,
        typer.Option(
            "--skip-conflicts",
            help="Skip each entry in which a cell lacks its old value, and change the other entries.",
        ),
    ] = False,
    lambdas: Lambdas = True,
    leave_out_embargoed: LeaveOutEmbargoed = False,
    jobs: Jobs = None,
) -> None:
    """Apply a table of changes to a database.

    Each change names the old value of its cell. If a cell holds another value, none of the changes is applied.

    Example: padpy patch changes.csv --db padrino.sqlite
    """
    from padpy.cli.changes_text import changes_text, lambda_lines
    from padpy.database.changes.comparing import find_changes
    from padpy.database.changes.reading import read_changes
    from padpy.database.editing import patch_store

    if target is None and leave_out_embargoed:
        raise PadpyError("--leave-out-embargoed concerns a copy, so it needs --output.")
    if target is None and not dry_run:
        before, after = patch_store(db, read_changes(changes), skip_conflicts)
    else:
        after = (before := padpy.load(db)).with_changes(changes, skip_conflicts=skip_conflicts)
    # This comes before the copy is saved, which may replace the store that the earlier version is read from.
    made = find_changes(before.content.tables, after.content.tables)
    text = changes_text(made, lambda_lines(before, after, made, WorkerOptions(jobs)) if lambdas else {})
    if target is not None and not dry_run:
        remark_on_embargo(held := after.subset(embargoed=True).ids if leave_out_embargoed else [])
        save_copy(after, after.subset(embargoed=False) if held else after, db, target, overwrite)
    write_text(text, None)
    if target is None or dry_run:
        remark(f"Changed {public_name(db)}." if made and not dry_run else "Nothing was written.")
    kept = after.subset(embargoed=False) if leave_out_embargoed else after
    if not dry_run and (changed := list(dict.fromkeys(each.ipm_id for each in made if each.ipm_id in kept))):
        command = shlex.join([public_name(target or db), *(changed if len(changed) <= _IDS_NAMED else ())])
        remark(f"A changed entry may miss its published λ. To check, run: padpy validate {command}")


def errata(entries: EntryOptions, out: OutputOptions) -> None:
    """List padpy's corrections to PADRINO, with the evidence.

    The list also has the formulas that padpy doubts but cannot correct. All are model-labelled: a language model
    proposed them, and no author has confirmed them. The commands analyze and species apply the corrections if you give
    --errata.

    Example: padpy errata -o errata.csv
    """
    table = entries.open().errata()
    if out.format != Format.table:
        out.write_frame(table)
    elif table.empty:
        write_text("padpy has no errata for these entries.\n", out.output)
    else:
        parts = [_erratum_text(line) for line in table.fillna("(empty)").to_dict("records")]
        text = "\n\n".join([*parts, f"All of these are {table['status'][0]}.\n"])
        write_text(text if out.output else wrapped(text, terminal_width(sys.stdout)), out.output)


def _erratum_text(line: Mapping[Hashable, object]) -> str:
    """As paragraphs, since a table in a terminal has no room for the reason and the evidence."""
    change = line["old"] if line["state"] == "doubt" else f"{line['old']} → {line['new']}"
    return (
        f"{line['ipm_id']} ({line['state']}): {line['reason']}.\n"
        f"  {line['table']}, {line['row']}, {line['column']}: {change}\n  {line['evidence']}"
    )


def remove(
    ids: Annotated[list[str], typer.Argument(metavar="ID", help="The ids of the entries.")],
    db: Annotated[str, typer.Option("--db", metavar="STORE", help="The SQLite file or URL to remove them from.")],
) -> None:
    """Remove entries from an SQLite or PostgreSQL store.

    Example: padpy remove draco1 draco5 --db padrino.sqlite
    """
    padpy.remove(db, ids)
    remark(f"Removed {', '.join(dict.fromkeys(ids))} from {public_name(db)}.")
