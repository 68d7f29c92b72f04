"""A report on a model or a database, as one HTML file or as Markdown."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from padpy import __version__
from padpy.compare.errata import corrected
from padpy.compare.request import Request
from padpy.compare.trait_table import compare, require_options
from padpy.compare.views import Comparison
from padpy.database.database import Database
from padpy.database.tables.embargo import is_embargoed, warn_of_embargo
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, require_choice, require_count
from padpy.files import Location, check_target, new_file
from padpy.model.matrices import is_matrix_model
from padpy.model.proto import ProtoIPM
from padpy.parallel import Executor, Workers
from padpy.present import report_formats
from padpy.present.database_section import database_blocks
from padpy.present.database_traits import for_figures, species_tables
from padpy.present.model_section import model_blocks
from padpy.present.report_blocks import Block, Heading, Items
from padpy.progress import Progress
from padpy.structure.levels import Level


def report(
    source: Database | ProtoIPM | IPM,
    target: Location,
    *,
    level: Level = None,
    most_models: int = 5,
    overwrite: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    **options: Any,
) -> None:
    """Write a report on a model or a database, as a web page or as Markdown.

    A model's report opens with its study and findings, then gives its traits, figures and equations. A database's
    report opens with the table of ``species_table``, a map and the comparative figures, and each species links to its
    entries.

    Parameters
    ----------
    source : Database, ProtoIPM or IPM
        What to report on. For a built model, the report covers its ``proto``.
    target : str or Path
        An .html file, which holds everything, or an .md file, whose pictures go in a folder beside it.
    most_models : int
        A database with no more entries than this also gets a section on each entry.
    overwrite : bool
        Whether to replace the file if it exists.
    level, jobs, executor, progress, **options
        Options of ``analyze``, such as ``traits`` and ``cap_survival``. For an option that you leave out, the table of
        species uses the default of ``species_table``, and the table of entries uses the default of ``analyze``. The
        entries are given in years if their steps differ in length. The comparative figures show the species, or with
        ``by="entry"`` the entries.

    Returns
    -------
    None

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     padpy.report(padpy.examples().proto("carpo1"), path := pathlib.Path(folder, "carpo1.html"))
    ...     "Findings" in path.read_text("utf-8")
    True
    """
    write_report(source, target, level, most_models, overwrite, Workers(jobs, executor), progress, options)


def write_report(
    source: Database | ProtoIPM | IPM,
    target: Location,
    level: Level,
    most_models: int,
    overwrite: bool,
    workers: Workers,
    progress: Progress | bool | None,
    options: dict[str, Any],
) -> Comparison:
    """``report``, which also returns its first table: that of the species, or that of its one entry."""
    if isinstance(source, IPM):
        source, options = source.proto, {"cap_survival": source.survival_cap, **options}
    if not isinstance(source, Database | ProtoIPM) or (isinstance(source, Database) and not source.ids):
        raise PadpyError("A report needs a ProtoIPM, a built IPM, or a Database with at least one entry.")
    if not isinstance(target, str | PathLike) or (path := Path(target)).suffix.lower() not in (".html", ".htm", ".md"):
        raise PadpyError(f"The target must be a file that ends in .html or .md, not {target}.")
    require_options(options, "option of a report")
    by = require_choice("grouping", options.pop("by", "species") or "entry", ["species", "entry"])
    if require_choice("form", options.pop("form", "wide"), ["wide", "long"]) == "long" or not options.pop(
        "flags", True
    ):
        raise PadpyError("A report's tables are wide and show their verdicts, so leave out the options form and flags.")
    require_count("most_models", most_models, 0)
    check_target(path, overwrite)
    warn_of_embargo(
        _embargoed(source), "To leave such entries out, use subset(embargoed=False) (--where embargoed=no)."
    )
    request = Request.of(flags=True, **{"years": _steps_differ(source), **options})
    if request.errata:
        source = corrected(source) if isinstance(source, ProtoIPM) else source.with_errata()
    measured, species = compare(source, request, workers, progress, level), None
    if isinstance(source, ProtoIPM):
        blocks = list(model_blocks(source.id, source, source, measured, ""))
    else:
        species = species_tables(source, options, workers, progress, level) if len(source) > 1 else None
        if species and by == "entry":
            species = species[0], compare(source, for_figures(request), workers, progress, level).to_frame()
        blocks = [*_of_database(source, measured, species, most_models), Heading("References"), Items(source.cite())]
    version = f"Made with padpy {__version__}" + (
        f" from {source.provenance}." if isinstance(source, Database) else "."
    )
    if path.suffix.lower() == ".md":
        text = report_formats.markdown(_title(source), version, blocks, path, overwrite)
    else:
        metadata = {row.id: row.metadata for row in measured.rows if isinstance(source, Database) and len(source) > 1}
        text = report_formats.html(_title(source), version, blocks, metadata)
    with new_file(path, overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return species[0] if species else measured


def _embargoed(source: Database | ProtoIPM) -> list[str]:
    if isinstance(source, Database):
        return source.subset(embargoed=True).ids
    return [source.id] if is_embargoed(source.metadata) else []


def _title(source: Database | ProtoIPM) -> str:
    if isinstance(source, ProtoIPM):
        ids, matrices = [source.id], is_matrix_model(source)
    else:
        ids, matrices = source.ids, any(row["stages"] for row in source.content.tables["Metadata"].rows)
    noun = "population model" if matrices else "integral projection model"
    return f"{noun.capitalize()} {ids[0]}" if len(ids) == 1 else f"{len(ids)} {noun}s"


def _steps_differ(source: Database | ProtoIPM) -> bool:
    rows = source.content.tables["Metadata"].rows if isinstance(source, Database) else []
    return len({row["periodicity"] for row in rows} - {None}) > 1


def _of_database(
    database: Database,
    measured: Comparison,
    species: tuple[Comparison, pd.DataFrame] | None,
    most_models: int,
) -> Iterator[Block]:
    """``species`` is None for a single entry, which gets only its own section."""
    sections = {}
    if len(database) <= max(most_models, 1):
        sections = {ipm_id: f"entry-{number}" for number, ipm_id in enumerate(database.ids, 1)}
    if species is not None:
        yield from database_blocks(database, measured, *species, sections)
    for ipm_id, _, model in database.entries() if sections else ():
        proto = model if isinstance(model, ProtoIPM) else None
        own = replace(measured, rows=[row for row in measured.rows if row.id == ipm_id])
        yield from model_blocks(ipm_id, proto, database, own, sections[ipm_id])
