"""Rows as aligned text: whole for a file or a pipe, and fitted to the width of a terminal."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from padpy.checks.finding import MARKS, legend
from padpy.cli.advice import for_commands
from padpy.terminal import escaped

Rows = Sequence[Sequence[object]]

_ALL_DIGITS, _FEW_DIGITS = 7, 4
_GAP = 2
_RESULTS_KEPT = 2
_KEPT_LONGEST = ("level", "name", "parameter", "lambda", "trait", "min", "max")
_NEVER_LEFT_OUT = ("verdict", "note")
_NAMES_THE_ROW = ("ipm_id", "species", "level")
_WORTH_LESS_THAN_A_NAME = ("flags", "n_left_out", "n_rows", "n_entries", "n_publications")
_NARROWEST_TEXT, _NARROWEST_NAME, _NARROWEST_NOTE = 18, 10, 5
_SHARE_FOR_LEVELS = 0.4  # of the terminal's width, beyond which even a level is cut
_PROSE = 40  # a last column that is wider than this is wrapped, not cut
_SHORT_WORDS = {
    "generation": "gen.", "expectancy": "exp.", "elasticity": "elast.", "sensitivity": "sens.", "damping": "damp.",
    "reproduction": "repr.", "reproductive": "repr.", "probability": "prob.", "survival": "surv.", "density": "dens.",
    "fecundity": "fec.", "stochastic": "stoch.", "dependent": "dep.", "maturity": "matur.", "longevity": "longev.",
    "publications": "publ.",
}  # fmt: skip


class Judged(NamedTuple):
    """A number, or None, with the verdict on it. ``fitted_table`` marks it if that is not ok."""

    value: float | None
    verdict: str


@dataclass(eq=False)
class _Column:
    name: str
    header: list[str]
    cells: list[str]
    numeric: bool
    width: int = 0
    least_width: int = _NARROWEST_TEXT
    wrapped: bool = False
    verdicts: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        self.whole_width = self.width = max(map(cell_len, [*self.header, *self.cells]))

    def narrowest(self) -> int:
        """Numbers and ids are never cut."""
        if self.numeric or self.name in ("ipm_id", "verdict"):
            return self.whole_width
        least = max(_NARROWEST_NOTE if self.name == "note" else self.least_width, *map(cell_len, self.header))
        return min(self.whole_width, least)

    def lines(self, text: str) -> list[str]:
        """A note's numbers are wrapped too, since each may be the one that matters."""
        if cell_len(text) <= self.width:
            return [text]
        if self.wrapped:
            return textwrap.wrap(text, self.width)
        if self.name == "note":
            return [line.replace(" ", "") for line in textwrap.wrap(text.replace(",", ", "), self.width)]
        # Levels and parameters often differ only at their end.
        end = "" if self.name in ("species", "authors") else text[-(self.width // 2) :]
        end = end if cell_len(end) == len(end) else ""
        return [f"{set_cell_size(text, self.width - 1 - len(end))}…{end}"]

    def aligned(self, text: str) -> str:
        padding = " " * (self.width - cell_len(text))
        return padding + text if self.numeric else text + padding


def whole_table(names: Sequence[str], rows: Rows) -> str:
    """Nothing is cut. Notes are long, so they become numbered footnotes."""
    columns, footnotes = _columns(names, rows, brief=False)
    return _join(_grid(columns), footnotes)


def fitted_table(names: Sequence[str], rows: Rows, width: int) -> str:
    """No line is wider than ``width``. What had to be cut or left out is named below."""
    columns, notes = _columns(names, rows, brief=True)
    _tell_headers_apart(columns)
    _keep_levels_whole(columns, width)
    shown = _choose(_verdict_first(columns), width)
    _share(shown, width)
    footnotes = [
        line
        for note in notes
        for line in textwrap.wrap(for_commands(note), width, subsequent_indent="    ", break_on_hyphens=False)
    ]
    key = textwrap.wrap(legend(verdict for column in shown for verdict in column.verdicts), width)
    omissions = textwrap.wrap(_omissions(columns, shown), width, break_on_hyphens=False)
    return _join(_grid(shown), key, footnotes, omissions)


def _columns(names: Sequence[str], rows: Rows, brief: bool) -> tuple[list[_Column], list[str]]:
    """The columns, and the footnotes to which the column of notes refers."""
    notes: dict[str, int] = {}
    columns = [_column(name, [row[at] for row in rows], notes, brief) for at, name in enumerate(map(str, names))]
    return columns, [f"[{number}] {note}" for note, number in notes.items()]


def _column(name: str, values: list[object], notes: dict[str, int], brief: bool) -> _Column:
    verdicts = [value.verdict if isinstance(value, Judged) else "ok" for value in values]
    values = [value.value if isinstance(value, Judged) else value for value in values]
    if name == "note":
        numbers = [
            [notes.setdefault(_one_line(part), len(notes) + 1) for part in str(value).split(" | ")] if value else []
            for value in values
        ]
        cells = [",".join(str(number) if brief else f"[{number}]" for number in each) for each in numbers]
    else:
        fractions = any(isinstance(value, float) and not value.is_integer() for value in values)
        cells = [
            _short_number(value, fractions) if brief and isinstance(value, float) else _text(value, brief)
            for value in values
        ]
    numeric = any(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    header = _short_header(_one_line(name), cells) if brief else [_one_line(name)]
    if marked := not MARKS.keys().isdisjoint(verdicts):
        cells = [cell + MARKS.get(verdict, " ") for cell, verdict in zip(cells, verdicts, strict=True)]
    return _Column(name, header, cells, numeric or marked, verdicts=frozenset(verdicts))


def _short_number(value: float, keep_zeros: bool) -> str:
    if 10 ** (_FEW_DIGITS - 1) <= abs(value) < 10**_ALL_DIGITS or not value:
        return f"{value:.0f}"
    text = f"{value:{'#' if keep_zeros else ''}.{_FEW_DIGITS}g}".removesuffix(".")
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text)


def _text(value: object, brief: bool) -> str:
    if isinstance(value, float):
        return f"{value:.{_ALL_DIGITS}g}"
    if brief and isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else _one_line(str(value))


def _one_line(text: str) -> str:
    return escaped(re.sub(r"[\t\r\n]", " ", text))


def _short_header(name: str, cells: list[str]) -> list[str]:
    """The name if its cells are as wide; else shorter words, on two lines."""
    if len(name) <= max(map(len, cells), default=0) or name in (*_NAMES_THE_ROW, "lambda_s"):
        return [name]
    words = [_SHORT_WORDS.get(word, word) for word in name.split("_")]
    splits = [[" ".join(words[:at]), " ".join(words[at:])] for at in range(1, len(words))]
    return min(splits, key=lambda lines: max(map(len, lines)), default=words)


def _tell_headers_apart(columns: list[_Column]) -> None:
    headers = [column.header for column in columns]
    for column in columns:
        if headers.count(column.header) > 1:
            column.header = [_one_line(column.name)]
            column.__post_init__()


def _keep_levels_whole(columns: list[_Column], width: int) -> None:
    """A level, like an id, is typed into the next command. The room for a long one comes first from the species."""
    named = {column.name: column for column in columns}
    if level := named.get("level"):
        level.least_width = max(_NARROWEST_NAME, int(_SHARE_FOR_LEVELS * width))
        if species := named.get("species"):
            extra = max(0, level.narrowest() - _NARROWEST_NAME)
            species.least_width = max(_NARROWEST_NAME, species.narrowest() - extra)


def _verdict_first(columns: list[_Column]) -> list[_Column]:
    """The verdict follows the columns that name the row. The long list of its flags is the first to go."""
    naming = next((at for at, column in enumerate(columns) if column.name not in _NAMES_THE_ROW), len(columns)) or 1
    order = {"verdict": -1, "flags": 1, "note": 2}
    return columns[:naming] + sorted(columns[naming:], key=lambda column: order.get(column.name, 0))


def _needed(columns: list[_Column]) -> int:
    return sum(column.narrowest() + _GAP for column in columns) - _GAP


def _choose(columns: list[_Column], width: int) -> list[_Column]:
    """Empty columns go first, then others from the right, and last the first results and what tells rows apart.

    Counts and flags also go if that spares the species' names from being cut.
    """
    results = [column for column in columns if column.numeric and "." in "".join(column.cells)][:_RESULTS_KEPT]

    def worth(column: _Column) -> int:
        if not any(column.cells):
            return 0
        return 3 if column in results or column.name in _KEPT_LONGEST else 2 if column.name == "species" else 1

    shown = list(columns)
    spare = [column for column in reversed(columns[1:]) if column.name not in _NEVER_LEFT_OUT or not any(column.cells)]
    rest_of_names = sum(column.whole_width - column.narrowest() for column in columns if column.name == "species")
    for column in sorted(spare, key=worth):
        if _needed(shown) + (rest_of_names if column.name in _WORTH_LESS_THAN_A_NAME else 0) > width:
            shown.remove(column)
    return shown


def _share(columns: list[_Column], width: int) -> None:
    """Give each column its least width, and what is left to those that are cut, a character at a time."""
    for column in columns:
        column.width = column.narrowest()
    for _ in range(width - _needed(columns)):
        if cut := [column for column in columns if column.width < column.whole_width]:
            min(cut, key=lambda each: each.width).width += 1
    if columns and columns[-1].name not in ("note", *_NAMES_THE_ROW):
        columns[-1].wrapped = columns[-1].whole_width > _PROSE


def _omissions(columns: list[_Column], shown: list[_Column]) -> str:
    left_out = [column.name for column in columns if column not in shown]
    cut = [each.name for each in shown if each.width < each.whole_width and not each.wrapped and each.name != "note"]
    parts = [f"{what}: {', '.join(names)}." for what, names in (("Left out", left_out), ("Cut short", cut)) if names]
    if not parts:
        return ""
    return " ".join([*parts, "For everything, with all digits, add --format=csv or --output=FILE.csv."])


def _grid(columns: list[_Column]) -> list[str]:
    def line(texts: Sequence[str]) -> str:
        return (" " * _GAP).join(column.aligned(text) for column, text in zip(columns, texts, strict=True)).rstrip()

    header = reversed(list(zip_longest(*(reversed(column.header) for column in columns), fillvalue="")))
    lines = [*map(line, header), line(["─" * column.width for column in columns])]
    for cells in zip(*(column.cells for column in columns), strict=True):
        lines += map(line, zip_longest(*map(_Column.lines, columns, cells), fillvalue=""))
    return lines


def _join(*paragraphs: list[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"
