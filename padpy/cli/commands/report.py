"""``padpy report``: a document on a model or a database."""

from typing import Annotated

import typer

import padpy
from padpy.cli.analysis_options import AnalysisOptions
from padpy.cli.entries import EntryOptions
from padpy.cli.methods_file import MethodsFile, write_methods
from padpy.cli.options import File, Level
from padpy.cli.output import remark
from padpy.cli.workers import WorkerOptions


def report(
    *,
    context: typer.Context,
    output: File,
    entries: EntryOptions,
    analysis: AnalysisOptions,
    level: Level = None,
    most_models: Annotated[
        int, typer.Option(metavar="N", min=0, help="With no more entries than this, each gets a section of its own.")
    ] = 5,
    methods: MethodsFile = None,
    workers: WorkerOptions,
) -> None:
    """Write a report on one entry or many, as .html or .md.

    This command takes the options of analyze. Where you leave an option out, the report's table of species uses the
    default of padpy species. --methods describes that table or, for one entry, its table of traits.

    Example: padpy report carpo1 -o carpobrotus.html
    """
    from padpy.parallel import Workers
    from padpy.present.report import write_report

    sources = {name: context.get_parameter_source(name) for name in vars(analysis)}
    given = {
        name: value for name, value in analysis.keywords().items() if getattr(sources[name], "name", "") != "DEFAULT"
    }
    database = entries.open()
    with workers.pool(len(database)) as pool:
        table = write_report(
            database,
            output,
            level,
            most_models,
            overwrite=True,
            workers=Workers(executor=pool),
            progress=True,
            options=given,
        )
    remark(f"Wrote {output}.")
    if methods:
        write_methods(padpy.methods(table.to_frame()), methods)
