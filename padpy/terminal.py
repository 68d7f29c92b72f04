"""Text that any terminal or log can show, and that none will take for a command."""

import codecs
import html
import io
import os
import re
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import TextIO, TypeVar

T = TypeVar("T")

# Control characters but tab and newline, those that reverse the direction of writing, and what is no character.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
# Where a formula without spaces may break: after a comma, bracket or operator, but not within 1e-5 or %*%.
_JOINTS = re.compile(r"(?<=[,(])|(?<=[\w)\]][*/+-])(?<![\d.][eE][+-])")
_SPELLINGS = {
    "λ": "lambda", "μ": "mu", "σ": "sigma", "ρ": "rho", "Σ": "sum", "Δ": "delta", "∂": "d", "∞": "Inf", "√": "sqrt",
    "→": "->", "←": "<-", "≥": ">=", "≤": "<=", "≈": "~", "≠": "!=", "±": "+/-", "×": "x", "·": "*", "−": "-",
    "–": "-", "─": "-", "…": "...", "₀": "0", "₁": "1", "₂": "2", "ₛ": "_s", "²": "^2",
}  # fmt: skip


def escaped(text: str) -> str:
    """The text with each character that a terminal would obey written out, as in ``\\x1b``."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text.replace("\r\n", "\n"))


def printable(text: str) -> str:
    """``escaped``, and spelt so that the encoding of standard output can hold it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelt = escaped(text).encode(encoding, "padpy-spell-all")
    return spelt.decode(encoding)


def printable_repr(method: Callable[[T], str]) -> Callable[[T], str]:
    """For every ``__repr__``, since ids, species and levels come from files that others wrote."""

    @wraps(method)
    def shown(self: T) -> str:
        return printable(method(self))

    return shown


def preformatted(text: str) -> str:
    """HTML that keeps the text's alignment. Notebooks give a bare ``pre`` a proportional font, and wrap its lines."""
    return f'<pre style="font-family: monospace; white-space: pre; overflow-x: auto">{html.escape(text)}</pre>'


def terminal_width(stream: TextIO | None) -> int | None:
    """None unless the stream is a terminal."""
    if stream is None or not getattr(stream, "isatty", bool)():
        return None
    # shutil asks only standard output, which may be a pipe while standard error is the terminal.
    with suppress(OSError, ValueError):
        return shutil.get_terminal_size(os.get_terminal_size(stream.fileno())).columns or None
    return shutil.get_terminal_size().columns


def wrapped(text: str, width: int | None, hanging: str = "", *, formulas: bool = False) -> str:
    """Long lines broken between words, and indented as they began and by ``hanging``. No width leaves them whole."""
    if width is None:
        return text
    return "\n".join(part for line in text.split("\n") for part in _broken(line, width, hanging, formulas))


def _broken(line: str, width: int, hanging: str, formulas: bool) -> list[str]:
    if len(line) <= width:
        return [line]
    lines = [start := line.removesuffix(line.lstrip())]
    indent = start + hanging
    for gap, word in re.findall(r"( *)([^ ]+)", line.lstrip()):
        pieces = _JOINTS.split(word) if formulas and len(indent + word) > width else [word]
        for piece in (gap + pieces[0], *pieces[1:]):
            if len(lines[-1] + piece) > width and lines[-1].strip():
                lines.append(indent + piece.lstrip())
            else:
                lines[-1] += piece
    return lines


class Filtered:
    """A stream whose text passes through a function, whoever writes it."""

    def __init__(self, stream: TextIO, clean: Callable[[str], str]) -> None:
        self.stream, self._clean = stream, clean

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError("A text stream takes text.")  # by which typer tells it from a binary one
        self.stream.write(self._clean(text))
        return len(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self.stream, name)


def unfiltered(stream: TextIO) -> TextIO:
    return stream.stream if isinstance(stream, Filtered) else stream


def _spell_all(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _SPELLINGS.get(character) or ascii(character)[1:-1], error.start + 1


def spell_symbols_on(stream: object) -> None:
    """Where printing one of padpy's symbols would fail, have it spelt out. Any other character fails as before."""
    if not isinstance(stream, io.TextIOWrapper) or stream.errors not in ("strict", "surrogateescape"):
        return
    if codecs.lookup(stream.encoding).name.startswith("utf"):
        return
    as_before = codecs.lookup_error(stream.errors)

    def spell(error: UnicodeError) -> tuple[str | bytes, int]:
        assert isinstance(error, UnicodeEncodeError | UnicodeDecodeError)
        return _spell_all(error) if error.object[error.start] in _SPELLINGS else as_before(error)

    codecs.register_error(name := f"padpy-spell-or-{stream.errors}", spell)
    stream.reconfigure(errors=name)


codecs.register_error("padpy-spell-all", _spell_all)
# Windows gives a redirected program cp1252, which lacks the λ of most results, notes and messages.
spell_symbols_on(sys.stdout)


class PlainText(str):
    """Shown without quotes, and with its line breaks, at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return printable(str(self))
