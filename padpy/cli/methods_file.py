"""The option ``--methods`` of the commands that compute results."""

from pathlib import Path
from typing import Annotated

import typer

from padpy.cli.output import remark, write_text

MethodsFile = Annotated[
    Path | None,
    typer.Option("--methods", metavar="FILE", help="Also write a paragraph for a paper's methods, with references."),
]


def write_methods(text: str, file: Path) -> None:
    write_text(text, file)
    remark(f"Wrote the methods to {file}.")
