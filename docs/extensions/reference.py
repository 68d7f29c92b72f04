"""Writes docs/reference: a page for each public function, class and command, and an index of them."""

import inspect
import pkgutil
import re
from pathlib import Path
from textwrap import indent
from typing import NamedTuple

import commands
from sphinx.application import Sphinx

import padpy
from padpy.curation.validate import TARGET_TOLERANCE

# What the functions return, beyond the classes that padpy names itself.
RESULTS = """
    analysis.life_history.history.LifeHistory analysis.life_history.sizes.SizeCurve
    analysis.life_history.collapse.MatrixModel dynamics.run.Run dynamics.run.Replicates dynamics.equilibrium.Equilibrium
    analysis.perturbation.surfaces.Surface analysis.perturbation.surfaces.Surfaces analysis.perturbation.ltre.LTRE
    analysis.perturbation.ltre.RandomLTRE analysis.perturbation.uncertainty.Uncertainty curation.report.Report
    database.tables.provenance.Provenance kinship.phylogeny.Phylogeny kinship.regression.Regression
"""
# Attributes through which padpy's folders work together. They are no part of the interface that releases keep.
BETWEEN_FOLDERS = {
    "branching", "content", "course", "cycle", "dominant", "fixed", "idle", "in_store", "plan", "projector",
    "several_states", "stated_breeding", "unused",
}  # fmt: skip


class Page(NamedTuple):
    name: str
    title: str
    summary: str
    body: str


def _python_page(name: str, title: str | None = None) -> Page:
    member = pkgutil.resolve_name(name)
    summary = " ".join((inspect.getdoc(member) or "").split("\n\n")[0].split())
    return Page(name, title or name, summary, f".. auto{'class' if inspect.isclass(member) else 'function'}:: {name}\n")


_PUBLIC = {f"padpy.{name}": getattr(padpy, name) for name in padpy.__all__}
PYTHON = {
    "Functions": [_python_page(name) for name, member in _PUBLIC.items() if inspect.isfunction(member)],
    "Classes": [_python_page(name) for name, member in _PUBLIC.items() if inspect.isclass(member)],
    "Results": [_python_page(f"padpy.{path}", path.rpartition(".")[2]) for path in RESULTS.split()],
    "Plots": [_python_page(f"padpy.plot.{name}") for name in padpy.plot.__all__],
}
COMMANDS = [
    Page(f"padpy-{name}", f"padpy {name}", commands.summary(name), commands.description(name))
    for name in commands.COMMANDS
]


def _titled(title: str, body: str, line: str = "=") -> str:
    return f"{title}\n{line * len(title)}\n\n{body}\n"


def _listing(pages: list[Page]) -> str:
    rows = "".join(f"* - :doc:`{page.name}`\n  - {page.summary}\n" for page in pages)
    names = "".join(f"{page.name}\n" for page in pages)
    table = f".. list-table::\n   :class: listing\n\n{indent(rows, '   ')}"
    return f"{table}\n.. toctree::\n   :hidden:\n\n{indent(names, '   ')}"


def write_reference(app: Sphinx) -> None:
    texts = {page.name: _titled(page.title, page.body) for pages in (*PYTHON.values(), COMMANDS) for page in pages}
    sections = "".join(_titled(title, _listing(pages), "-") for title, pages in PYTHON.items())
    texts["index"] = _titled(
        "Functions and classes",
        "Every example assumes ``import padpy``. The classes under Results are what the functions return. "
        f"The :ref:`alphabetical index <genindex>` also lists each method and attribute.\n\n{sections}",
    )
    texts["commands"] = _titled(
        "Commands",
        f"docs/files.md has the conventions that all commands share.\n\n{_listing(COMMANDS)}\n"
        f".. rubric:: Options of padpy itself\n\n{commands.options(commands.PROGRAM)}",
    )
    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    for path in folder.glob("*.rst"):
        if path.stem not in texts:
            path.unlink()
    for name, text in texts.items():
        path = folder / f"{name}.rst"
        if not path.exists() or path.read_text("utf-8") != text:  # Sphinx reads again what is written again
            path.write_text(text, "utf-8")


def is_hidden(app: Sphinx, what: str, name: str, member: object, skipped: bool, options: object) -> bool:
    """A method is part of the interface once it has an example."""
    without_example = inspect.isfunction(member) and "Examples" not in (inspect.getdoc(member) or "")
    return skipped or without_example or name in BETWEEN_FOLDERS


def keep_first_line(app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]) -> None:
    """Napoleon takes what stands before a colon in an attribute's first line for its type, so it gets an empty one."""
    if what in ("attribute", "property") and lines and ": " in lines[0]:
        lines[0] = f": {lines[0]}"


def join_names(app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]) -> None:
    """Napoleon repeats a shared description for each of "U, F, C", or takes the first names for a type."""
    for at, line in enumerate(lines):
        if names := re.fullmatch(r"(\w+(?:, \**\w+)+)( : .*)?", line):
            lines[at] = names[1].replace(", ", "/").replace("*", r"\*") + (names[2] or "")


def hide_varying_default(
    app: Sphinx, what: str, name: str, member: object, options: object, signature: str | None, returns: str | None
) -> tuple[str, str | None] | None:
    """The default tolerance prints as a number, but follows each target's precision, as its description says."""
    if signature and (getattr(member, "__kwdefaults__", None) or {}).get("tolerance") is TARGET_TOLERANCE:
        return signature.replace(f"tolerance={TARGET_TOLERANCE}", "tolerance=..."), returns
    return None


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_reference)
    app.connect("autodoc-skip-member", is_hidden)
    app.connect("autodoc-process-signature", hide_varying_default)
    app.connect("autodoc-process-docstring", keep_first_line, priority=400)  # before Napoleon's own
    app.connect("autodoc-process-docstring", join_names, priority=400)
    return {"parallel_read_safe": True}
