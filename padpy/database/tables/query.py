"""Conditions on the fields of entries. They need no SQL, so they are quick to start and take lists of any length."""

import operator
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real

from padpy.database.tables.fields import FIELDS, field_named
from padpy.database.tables.words import Words, word_pattern
from padpy.errors import PadpyError, a_kind, is_single, listing, warn
from padpy.model.study.codes import meaning
from padpy.settings import limits
from padpy.structure.cell_values import as_text, convert
from padpy.structure.parts import Cell

Record = tuple[Cell | None, ...]
Records = Callable[[str | None, tuple[str, ...]], Iterable[tuple[str, Record]]]
"""Gives the id and these columns of each row of a table; for the table None, each entry's derived properties."""


_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_EXAMPLES = {bool: "true or false", int: "a number", float: "a number"}
_MOST_SUGGESTIONS = 3


@dataclass(frozen=True)
class OneOf:
    """The field has one of these values, where None is missing; or with ``negated``, none of them.

    ``unsplit`` is the text that was split into the values, and may instead be one value that holds a comma.
    """

    field: str
    values: tuple[Cell | None, ...]
    negated: bool = False
    unsplit: str | None = None


@dataclass(frozen=True)
class Within:
    """The field is a number that meets each of these bounds, such as ``(">=", 2015)``."""

    field: str
    bounds: tuple[tuple[str, float], ...]


Condition = OneOf | Within


def _typed(name: str, value: object, kind: type | None = None) -> Cell:
    kind = kind or (float if field_named(name).kind is int else field_named(name).kind)
    if not is_single(value):
        raise PadpyError(f"{name} takes a value or a flat list of them, not {a_kind(value)} within a list.")
    typed: Cell = convert(value.item() if hasattr(value, "item") else value, kind)
    if type(typed) is not kind:
        raise PadpyError(f"{name} must be {_EXAMPLES[kind]}, not '{value}'.")
    return typed


def _typed_values(name: str, values: Iterable[object]) -> tuple[Cell | None, ...]:
    return tuple(None if value is None else _typed(name, value) for value in values)


def _within(name: str, bounds: Iterable[tuple[str, object]]) -> Within:
    if name in FIELDS and field_named(name).kind not in (int, float):
        raise _not_a_number(name)
    return Within(name, tuple((symbol, float(_typed(name, end, float))) for symbol, end in bounds if end is not None))


def _not_a_number(name: str) -> PadpyError:
    return PadpyError(f"{name} is not a number, so it cannot be compared with < or >, or lie in a range.")


def _is_range(name: str, value: tuple[object, ...]) -> bool:
    """For a database's own column only a pair of numbers is. Any other tuple lists its values."""
    if name in FIELDS:
        return field_named(name).kind in (int, float)
    return len(value) == 2 and all(isinstance(end, Real | None) and not isinstance(end, bool) for end in value)


def field_condition(name: str, value: object) -> Condition:
    """A value; a list or set of values; or for numbers a ``range``, or a pair ``(low, high)`` that includes both."""
    if isinstance(value, range) and value.step == 1:
        return _within(name, [(">=", value.start), ("<", value.stop)])
    if isinstance(value, slice) or (isinstance(value, tuple) and _is_range(name, value)):
        ends = (value.start, value.stop) if isinstance(value, slice) else value
        within = _within(name, zip((">=", "<="), ends, strict=False))
        numbers = [end for _, end in within.bounds]
        if len(ends) != 2 or numbers != sorted(numbers):
            raise PadpyError(f"A range of {name} is a pair (low, high). To give several values, use a list.")
        return within
    if isinstance(value, range):
        limits.check_file("max_rows", abs(value.stop - value.start) // abs(value.step), f"The values of {name}")
    several = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return OneOf(name, _typed_values(name, several))


def parse_condition(text: str) -> Condition:
    """``FIELD=VALUE``, or with ``!=``, ``<``, ``<=``, ``>`` or ``>=``. ``A|B`` is either; ``NA`` is missing."""
    if not (match := re.fullmatch(r"\s*([\w.]+)\s*(!=|<=|>=|==?|<|>)\s*(.*?)\s*", text, re.DOTALL)):
        raise PadpyError(f"'{text}' is not a condition such as kingdom=Plantae or pub_year>2015.")
    name, symbol, value = match.groups()
    if symbol in _ORDERINGS:
        return _within(name, [(symbol, value)])
    parts = [part.strip() for part in re.split("[|,]", value)]
    values = _typed_values(name, (None if part in ("", "NA") else part for part in parts))
    return OneOf(name, values, symbol == "!=", value if len(parts) > 1 and field_named(name).kind is str else None)


def matching_ids(condition: Condition, records: Records, among: Collection[str]) -> set[str]:
    """Those of the ids that meet the condition, with a warning if it names a value that none of them has."""
    field = field_named(condition.field)
    rows = [(ipm_id, cells) for ipm_id, cells in records(field.table, field.columns) if ipm_id in among]
    if isinstance(condition, Within):
        return {
            ipm_id
            for ipm_id, number in _numbers(condition.field, rows)
            if all(_ORDERINGS[symbol](number, end) for symbol, end in condition.bounds)
        }
    key = comparable_form(condition.field)
    present = {key(cell): cell for _, cells in rows for cell in cells if cell is not None}
    wanted = {key(value): value for value in condition.values if value is not None}
    if condition.field not in FIELDS:
        wanted = _with_equal_numbers(wanted, present)
    if condition.unsplit and key(condition.unsplit) in present:
        wanted[key(condition.unsplit)] = condition.unsplit
    elif among and field.kind is not bool:
        _warn_of_absent(condition.field, {name: wanted[name] for name in wanted if name not in present}, present)
    missing_wanted = None in condition.values
    found = {
        ipm_id
        for ipm_id, cells in rows
        if (missing_wanted and cells[0] is None) or any(cell is not None and key(cell) in wanted for cell in cells)
    }
    return set(among) - found if condition.negated else found


def _numbers(name: str, rows: Iterable[tuple[str, Record]]) -> list[tuple[str, float]]:
    """The filled cells of a column as numbers, which files hold as text unless the column is PADRINO's."""
    cells = [(ipm_id, convert(cell, float)) for ipm_id, (cell,) in rows if cell is not None]
    if texts := [cell for _, cell in cells if isinstance(cell, str)]:
        if len(texts) == len(cells):
            raise _not_a_number(name)
        examples = listing(map(_quoted, dict.fromkeys(texts)), 3)
        warn(f"Entries whose {name} is not a number are left out: {len(texts)}, with {examples}.")
    return [(ipm_id, cell) for ipm_id, cell in cells if not isinstance(cell, str)]


def _with_equal_numbers(wanted: Mapping[Cell, Cell], present: Mapping[Cell, Cell]) -> dict[Cell, Cell]:
    """A value that no cell spells in the same way stands for those with the same number, as 3.0 does for 3."""
    absent = {convert(key, float) for key in wanted if key not in present}
    equal = {key: cell for key, cell in present.items() if convert(key, float) in absent}
    found = {convert(key, float) for key in equal}
    return equal | {key: value for key, value in wanted.items() if key in present or convert(key, float) not in found}


def first_of_each_species(ids: Iterable[str], records: Records) -> list[str]:
    species = {
        ipm_id: _loosely(accepted or authors or ipm_id)
        for ipm_id, (accepted, authors) in records("Metadata", FIELDS["species"].columns)
    }
    first: dict[Cell, str] = {}
    for ipm_id in ids:
        first.setdefault(species[ipm_id], ipm_id)
    return list(first.values())


def comparable_form(name: str) -> Callable[[Cell], Cell]:
    """What turns a field's values into the form in which they are compared."""
    return _loosely if field_named(name).kind is str and name not in ("ipm_id", "kernel") else _as_it_is


def _as_it_is(value: Cell) -> Cell:
    return value


def _loosely(value: Cell) -> Cell:
    return as_text(value).strip().replace("_", " ").lower()


def _warn_of_absent(name: str, absent: Mapping[Cell, Cell], present: Mapping[Cell, Cell]) -> None:
    """Both map the form in which values are compared to the form in which they were written."""
    if not absent:
        return

    def shown(value: Cell) -> str:
        return _quoted(value) + (f" ({words})" if (words := meaning(name, value)) else "")

    nearest = [each for value in list(absent)[:_MOST_SUGGESTIONS] for each in _nearest(name, value, present)]
    message = f"No entry has {name} {listing(map(_quoted, absent.values()), 6)}."
    if nearest:
        message += f" Similar values: {listing(map(shown, dict.fromkeys(nearest)))}."
    elif present:
        message += f" The values that exist: {listing(sorted(map(_quoted, present.values())), 8)}."
    warn(message)


def _nearest(name: str, value: Cell, present: Mapping[Cell, Cell]) -> Sequence[Cell]:
    """Values that hold these words or their start, or are a code for them. Only without any, those spelt alike."""
    if not isinstance(value, str):
        return sorted(present.values(), key=lambda each: abs(float(each) - value))[:_MOST_SUGGESTIONS]
    words = Words.of(value[:200]).plain
    texts = {Words.of(as_text(cell)).plain: cell for cell in present.values()}
    meanings = {Words.of(meaning(name, cell)).plain: cell for cell in present.values()}
    held = re.compile(rf"{word_pattern(words)}|\b{words}")
    holding = [
        known[text]
        for known in (texts, meanings)
        for text in sorted(known, key=lambda text: not re.search(rf"\b{words}\b", text))
        if words and held.search(text)
    ]
    known = meanings | texts
    return [*dict.fromkeys(holding or (known[text] for text in get_close_matches(words, known) if text))][
        :_MOST_SUGGESTIONS
    ]


def _quoted(value: Cell) -> str:
    return f"'{value:.60}'" if isinstance(value, str) else as_text(value)
