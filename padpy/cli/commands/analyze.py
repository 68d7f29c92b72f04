"""``padpy analyze`` and ``padpy species``: one table of traits across many models."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import padpy
from padpy.cli.advice import for_commands
from padpy.cli.analysis_options import AnalysisOptions
from padpy.cli.entries import EntryOptions
from padpy.cli.methods_file import MethodsFile, write_methods
from padpy.cli.options import Level
from padpy.cli.output import Format, OutputOptions, exit_if_failed, remark, write_text
from padpy.cli.workers import WorkerOptions
from padpy.errors import PadpyError

if TYPE_CHECKING:
    from padpy.compare.request import Request
    from padpy.compare.views import Comparison

_FOR_SPECIES = AnalysisOptions(
    by="species", mesh="converged", years=True, newborns="established", levels="mean", flags=True
)


def analyze(
    *,
    entries: EntryOptions,
    list_traits: Annotated[bool, typer.Option("--list-traits", help="Define each trait, and stop.")] = False,
    analysis: AnalysisOptions,
    level: Level = None,
    methods: MethodsFile = None,
    workers: WorkerOptions,
    out: OutputOptions,
) -> None:
    """Compute and check traits such as λ, for each entry and level.

    An entry is one published model, and a level is one of its sites, years or treatments.

    Example: padpy analyze --where kingdom=Plantae --traits lambda,R0 -o plants.csv
    """
    from padpy.analysis.life_history.traits import TRAITS

    if list_traits:
        if methods:
            raise PadpyError("--list-traits computes nothing, so it has no methods. Leave out one of the two options.")
        definitions = [[name, each.unit, each.definition] for name, each in TRAITS.items()]
        out.write_rows(["trait", "unit", "definition"], definitions)
        return
    _compare(entries, analysis.request(), level, workers, out, methods)


def species(
    *,
    entries: EntryOptions,
    analysis: AnalysisOptions = _FOR_SPECIES,
    level: Level = None,
    methods: MethodsFile = None,
    workers: WorkerOptions,
    out: OutputOptions,
) -> None:
    """Give each species' traits, with a verdict on every value.

    This is the command analyze with other defaults. Each entry's kernel is averaged over its sites and years, and its
    size bins are refined until the values stop changing. Times are in years, and lifespans count from establishment.
    Each species gets the median of its entries.

    Example: padpy species --where kingdom=Plantae -o plants.csv
    """
    from padpy.compare.request import Request
    from padpy.compare.species_table import species_options

    request = Request.of(**species_options(analysis.keywords()))
    _compare(entries, request, level, workers, out, methods, closing=request.by == "species")


def _compare(
    entries: EntryOptions,
    request: "Request",
    level: str | None,
    workers: WorkerOptions,
    out: OutputOptions,
    methods: Path | None,
    closing: bool = False,
) -> None:
    from padpy.compare.trait_table import compare
    from padpy.compare.views import columns_of
    from padpy.parallel import Workers

    database = entries.open()
    with workers.pool(len(database)) as pool:
        result = compare(database, request, Workers(executor=pool), progress=True, level=level)
    for message in dict.fromkeys(f"{row.id}: {message}" for row in result.rows for message in row.warnings):
        remark(f"Warning: {message}")
    if out.is_terminal_table and request.form == "wide":
        out.write_rows(*_for_a_terminal(result))
    else:
        out.write_rows(columns_of(request), result.records())
    if closing:
        _write_closing_lines(result, out)
    if methods:
        write_methods(padpy.methods(result.to_frame()), methods)
    exit_if_failed(result.failed, len(database))


def _write_closing_lines(result: "Comparison", out: OutputOptions) -> None:
    """They go to standard error if a program or a file takes the table."""
    lines = result.closing_lines()
    if result.request.form == "wide":
        lines.insert(0, "For each value with all its findings, its count and its range, add --form long.")
    if out.format == Format.table and out.output is None:
        write_text(for_commands("\n".join(["", *lines, ""])), None)
    else:
        remark("\n".join(lines))


def _for_a_terminal(result: "Comparison") -> tuple[list[str], list[list[object]]]:
    """It shows the verdict of each row and cell unasked, but not the long list of flags."""
    from padpy.cli.text_table import Judged
    from padpy.compare.views import columns_of

    only_verdict = not result.request.flags and {"verdict", "flags"}.isdisjoint(result.request.metadata)
    result = replace(result, request=replace(result.request, flags=result.request.flags or only_verdict))
    columns = columns_of(result.request)
    shown = [name for name in columns if not (only_verdict and name == "flags")]
    rows = []
    for line, record in zip(result.lines, result.records(), strict=True):
        cells: dict[str, object] = dict(zip(columns, record, strict=True))
        cells |= {name: Judged(cell.value, cell.verdict) for name, cell in line.cells.items()}
        rows.append([cells[name] for name in shown])
    return shown, rows
