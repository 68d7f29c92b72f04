"""Reports as one HTML file, or as Markdown with LaTeX."""

import base64
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from latex2mathml.converter import convert
from markupsafe import Markup

from padpy import __version__
from padpy.database.database import Database
from padpy.errors import PadpyError
from padpy.files import Location, check_target, new_file
from padpy.model.proto import ProtoIPM
from padpy.present.sections import Block, report_blocks


def report(
    source: Database | ProtoIPM, target: Location, *, most_models: int = 5, overwrite: bool = False, **options: object
) -> None:
    """Write a report on a model or a database to an .html or .md file.

    A database gets a summary, and a section on each model if it has no more than ``most_models``. Other keywords,
    such as ``cap_survival`` and ``jobs``, go to ``analyze``. Markdown's pictures go in a folder beside it.
    """
    path = Path(target)
    if (suffix := path.suffix.lower()) not in (".html", ".htm", ".md"):
        raise PadpyError(f"{path} must end in .html or .md.")
    if not isinstance(source, Database | ProtoIPM) or (isinstance(source, Database) and not source.ids):
        raise PadpyError("A report needs a ProtoIPM, or a Database with at least one entry.")
    check_target(path, overwrite)
    blocks = list(report_blocks(source, most_models, options))
    ids = [source.id] if isinstance(source, ProtoIPM) else source.ids
    title = f"Integral projection model {ids[0]}" if len(ids) == 1 else f"{len(ids)} integral projection models"
    version = f"Made with padpy {__version__}" + (
        f" from {source.provenance}." if isinstance(source, Database) else "."
    )
    text = _markdown(title, version, blocks, path, overwrite) if suffix == ".md" else _html(title, version, blocks)
    with new_file(path, overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _shown(value: Any) -> str:
    return "" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)


def _html(title: str, version: str, blocks: list[Block]) -> str:
    environment = Environment(
        loader=PackageLoader("padpy.present"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    # The LaTeX is made from trees, whose names hold only letters, digits and dots.
    environment.filters["mathml"] = lambda latex: Markup(convert(latex, display="block"))
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["shown"] = _shown
    return environment.get_template("report.html").render(title=title, version=version, blocks=blocks)


def _escaped(value: Any) -> str:
    text = re.sub(r"([\\`*_{}\[\]#|$~^@])", r"\\\1", " ".join(_shown(value).split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown(title: str, version: str, blocks: list[Block], path: Path, overwrite: bool) -> str:
    parts = [f"# {_escaped(title)}", _escaped(version)]
    pictures = 0
    for block in blocks:
        if block.kind == "figure":
            name = f"{path.stem}_files/figure{(pictures := pictures + 1)}.png"
            with new_file(path.parent / name, overwrite) as scratch:
                scratch.write_bytes(block.content)
            parts.append(f"![{_escaped(block.caption)}]({quote(name)})")
            continue
        if block.caption:
            parts.append(f"{_escaped(block.caption)}:")
        if block.kind == "equations":
            parts += [f"$$\n{latex}\n$$" for latex in block.content]
        elif block.kind == "list":
            parts.append("\n".join(f"- {_escaped(item)}" for item in block.content))
        elif block.kind == "table":
            columns, rows = block.content
            lines = [map(_escaped, columns), ["---"] * len(columns), *(map(_escaped, row) for row in rows)]
            parts.append("\n".join(f"| {' | '.join(cells)} |" for cells in lines))
        else:
            parts.append({"heading": "## ", "subheading": "### "}.get(block.kind, "") + _escaped(block.content))
    return "\n\n".join(parts) + "\n"
