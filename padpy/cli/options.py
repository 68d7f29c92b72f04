"""Single options that several commands share, and the reading of their text."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from padpy.errors import PadpyError

T = TypeVar("T")

Id = Annotated[str, typer.Argument(metavar="ID", help="The entry's id, as padpy list shows it.")]
Ids = Annotated[list[str] | None, typer.Argument(metavar="ID", help="The ids of the entries. Default: all.")]
Source = Annotated[str, typer.Argument(help="A folder, .zip, workbook, .rda, .sqlite or database URL.")]
Db = Annotated[
    str | None,
    typer.Option(
        "--db",
        metavar="SOURCE",
        help="The database to read: a folder, .zip, workbook, .rda, .sqlite, URL or padpy:examples. Default: the "
        "environment variable PADPY_DB, else what padpy download saved, else the examples.",
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="FIELD=VALUE",
        help="Keep the entries that match, as in kingdom=Plantae. You can also compare with != < <= > >=, and A|B "
        "matches either value. padpy fields lists the fields. Repeatable.",
    ),
]
Search = Annotated[
    list[str] | None,
    typer.Option(
        "--search", metavar="WORDS", help="Keep entries with all these words in their metadata or names. Repeatable."
    ),
]
OnePerSpecies = Annotated[bool, typer.Option("--one-per-species", help="Keep the first entry of each species.")]
Series = Annotated[
    bool, typer.Option("--series", help="First join each population's yearly matrices into one entry, a series.")
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file, replacing it.")
]
File = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write, replacing it.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the target if it exists.")]
LeaveOutEmbargoed = Annotated[
    bool, typer.Option("--leave-out-embargoed", help="Leave out entries that are under embargo (the column .embargo).")
]
Level = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The site, year or treatment to use, if an entry has several."),
]
Fix = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter, or fix a random variable. Give a vector as NAME=1.5,2. Repeatable.",
    ),
]
Population = Annotated[
    float | None,
    typer.Option(metavar="N", help="For a density-dependent model: the number of individuals at which to compute it."),
]
Jobs = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="The number of worker processes. Default: all cores for a long job."),
]
Cap = Annotated[
    float | None,
    typer.Option(metavar="CHANCE", help="The highest survival to allow, such as 0.99. Higher survival is scaled down."),
]
Errata = Annotated[bool, typer.Option(help="Apply padpy's corrections to PADRINO, which padpy errata lists.")]
Checks = Annotated[
    bool, typer.Option(help="Run the slower checks too, which build each model again, as with finer bins.")
]
Threshold = Annotated[
    list[str] | None,
    typer.Option(
        "--threshold",
        "--thresholds",
        metavar="NAME=VALUE",
        help="Change a check's limit, as in mesh_lambda=0.02. Repeatable.",
    ),
]
Tolerance = Annotated[
    float,
    typer.Option(
        metavar="X",
        min=0,
        show_default="3 in its last decimal",
        help="How far the computed λ may be from its published value.",
    ),
]


def listed(text: str | None) -> list[str] | None:
    return [part.strip() for part in text.split(",")] if text else None


def assignments(texts: Sequence[str] | None) -> dict[str, float]:
    return dict(_assignment(text, float) for text in texts or ())


def vector_assignments(texts: Sequence[str] | None) -> dict[str, list[float]]:
    """From texts such as ``b=1.5,2`` and ``a=3``."""
    return dict(_assignment(text, lambda value: [*map(float, value.split(","))]) for text in texts or ())


def _assignment(text: str, read: Callable[[str], T]) -> tuple[str, T]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), read(value)
    except ValueError:
        raise PadpyError(f"'{text}' is not NAME=NUMBER.") from None
