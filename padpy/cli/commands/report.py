"""``padpy report``: a document on a model or a database."""

import typer

import padpy
from padpy.cli.analysis_options import AnalysisOptions
from padpy.cli.entries import EntryOptions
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
    workers: WorkerOptions,
) -> None:
    """Write a report on one entry or many, as .html or .md.

    This command takes the options of analyze. Where you leave an option out, the report's table of species uses the
    default of padpy species.

    Example: padpy report carpo1 -o carpobrotus.html
    """
    sources = {name: context.get_parameter_source(name) for name in vars(analysis)}
    given = {
        name: value for name, value in analysis.keywords().items() if getattr(sources[name], "name", "") != "DEFAULT"
    }
    database = entries.open()
    with workers.pool(len(database)) as pool:
        padpy.report(database, output, overwrite=True, progress=True, executor=pool, level=level, **given)
    remark(f"Wrote {output}.")
