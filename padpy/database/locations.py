"""Telling the kinds of place apart, and naming them without their passwords."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from padpy.errors import PadpyError

SQLITE_SUFFIXES = (".sqlite", ".sqlite3", ".db")


def locate(given: object) -> Path | str:
    """A path, or the URL of a server."""
    if hasattr(given, "render_as_string"):
        given = given.render_as_string(hide_password=False)
    if not isinstance(given, str | os.PathLike) or given == "":
        raise PadpyError(f"A path or a database URL is needed, not {given!r}.")
    text = os.fspath(given)
    if sqlite := re.fullmatch(r"sqlite(?:\+\w+)?:///([^?]+)(\?.*)?", text):
        return Path(unquote(sqlite[1]).removeprefix("file:"))
    return text if "://" in text else Path(text).expanduser()


def public_name(location: object) -> str:
    text = re.sub(r"(:/+[^:/@]*):.*@", r"\1:***@", str(location), flags=re.DOTALL)
    return re.sub(r"(?i)(password=)[^&]*", r"\1***", text)


def is_sqlite(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def downloaded_store() -> Path:
    """Where ``padpy download`` keeps PADRINO: in PADPY_HOME, else in the user's data folder."""
    from platformdirs import user_data_path

    return Path(os.environ.get("PADPY_HOME") or user_data_path("padpy", appauthor=False)) / "padrino.sqlite"
