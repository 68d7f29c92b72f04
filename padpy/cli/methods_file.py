"""The option ``--methods`` of the commands that compute results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import padpy
from padpy.cli.output import remark, write_text

if TYPE_CHECKING:
    import pandas as pd

MethodsFile = Annotated[
    Path | None,
    typer.Option("--methods", metavar="FILE", help="Also write a paragraph for a paper's methods, with references."),
]


def write_methods(table_or_text: "pd.DataFrame | str", file: Path) -> None:
    write_text(table_or_text if isinstance(table_or_text, str) else padpy.methods(table_or_text), file)
    remark(f"Wrote the methods to {file}.")
