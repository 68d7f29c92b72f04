"""Errors and warnings, and the places in the tables that they point to."""

import inspect
import warnings
from collections.abc import Collection, Iterable, Sequence
from numbers import Number
from typing import NamedTuple

from padpy.credentials import masked
from padpy.terminal import escaped

_MOST_LISTED = 12


class Place(NamedTuple):
    """A cell, row or table, with rows numbered as a spreadsheet does."""

    table: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        parts = [self.table]
        if self.row:
            parts.append(f"row {self.row}")
        if self.column:
            parts.append(f"column {self.column}")
        return ", ".join(parts)


class PadpyError(Exception):
    """The error that padpy raises when it cannot do what you asked. Its message gives the cause.

    Parameters
    ----------
    message : str
        The cause, and what to do. Passwords in it are masked.
    code : str
        The fault's code, as in docs/validator.md, if it has a code.
    place : Place, optional
        The table, row and column at fault.
    subject : str
        What the fault concerns, such as a name.

    Examples
    --------
    >>> try:
    ...     padpy.examples().proto("carpo2")
    ... except padpy.PadpyError as error:
    ...     print(error)
    There is no entry 'carpo2' in padpy's examples. Did you mean 'carpo1'?
    """

    def __init__(self, message: str, code: str = "", place: Place | None = None, subject: str = "") -> None:
        self.message = masked(message)
        super().__init__(self.message)
        self.code = code
        self.place = place
        # Errors with the same code and subject have one cause, and are reported once.
        self.subject = subject
        self.entry = ""

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.entry, self.place) if part)
        return escaped(f"{where}: {self.message}" if where else self.message)

    def within(self, entry: str) -> "PadpyError":
        """Put an entry's id before the message, unless the error already names an entry.

        Parameters
        ----------
        entry : str
            The entry's id.

        Returns
        -------
        PadpyError
            This error.

        Examples
        --------
        >>> print(padpy.PadpyError("It has no kernel.").within("plant1"))
        plant1: It has no kernel.
        """
        self.entry = self.entry or entry
        return self


class ModelError(PadpyError):
    """A model that cannot be built as written."""


class UndefinedError(PadpyError):
    """The error for a quantity that has no value in this model, such as a generation time without offspring.

    Parameters
    ----------
    message, code, place, subject
        As for ``PadpyError``.

    Examples
    --------
    >>> issubclass(padpy.UndefinedError, padpy.PadpyError)
    True
    """


class PadpyWarning(UserWarning):
    """A warning about a problem that did not stop padpy, but that may change what a result means.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always", category=padpy.PadpyWarning) as caught:
    ...     none = padpy.examples().subset(kingdom="Animal")
    >>> print(caught[0].message)
    No entry has kingdom 'Animal'. Similar values: 'Animalia' (animals).
    """


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in padpy the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "padpy":
        frame, level = frame.f_back, level + 1
    warnings.warn(escaped(masked(message)), PadpyWarning, stacklevel=level)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing if none is near."""
    from difflib import get_close_matches

    by_lower_case = {other.lower(): other for other in sorted(known) if other != name}
    text = str(name).lower()[:200]
    nearest = get_close_matches(text, by_lower_case, n=1, cutoff=0.6)
    nearest = nearest or [other for other in by_lower_case if other.startswith(f"{text}_")]
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""


def listing(names: Iterable[object], most: int = _MOST_LISTED) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def joined(words: Sequence[str], joint: str = "and") -> str:
    """As in a sentence: "a, b and c"."""
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if words[:-1] else words[-1]


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count} {one if count == 1 else several or f'{one}s'}"


def capitalized(text: str) -> str:
    """With a capital first letter, unless that is a symbol such as λ."""
    return text[0].upper() + text[1:] if text[:1].isascii() and text else text


def a_kind(value: object) -> str:
    """The name of a value's type with its article, as in "an int" or "a list"."""
    name = "array" if type(value).__name__ == "ndarray" else type(value).__name__
    return "None" if value is None else f"{'an' if name[0] in 'aeioAEIO' or name == 'LTRE' else 'a'} {name}"


def unknown(kind: str, name: object, known: Iterable[str], whole_list: str = "") -> PadpyError:
    """``whole_list`` is a sentence on where to find all the choices, for when they are too many to show."""
    choices = list(known)
    offer = f" Choose from {listing(choices)}." if choices else ""
    if whole_list and len(choices) > _MOST_LISTED:
        offer += f" {whole_list}"
    if not isinstance(name, str | int | float | None):
        return PadpyError(f"The {kind} must be given by its name, not as {a_kind(name)}.{offer}")
    return PadpyError(f"There is no {kind} '{name}'.{suggest(str(name), choices)}{offer}")


def require_choice(kind: str, name: object, known: Collection[str], whole_list: str = "") -> str:
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known, whole_list)
    return name


class _MissingKey(PadpyError, KeyError):
    """A name that is not in a mapping."""


def missing_key(kind: str, name: str, known: Iterable[str]) -> PadpyError:
    return _MissingKey(unknown(kind, name, known).message)


def is_single(value: object) -> bool:
    """Whether a value is no array, table or list."""
    return isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "ndim", None) == 0


def require_count(name: str, value: object, least: int = 1) -> int:
    if not is_single(value) or not hasattr(value, "__index__") or value.__index__() < least:
        raise PadpyError(f"{name} must be a whole number of at least {least}, not {_shown(value)}.")
    return int(value.__index__())


def require_number(name: str, value: object) -> float:
    if isinstance(value, str) or not is_single(value) or not hasattr(value, "__float__"):
        raise PadpyError(f"{name} must be one number, not {_shown(value)}.")
    return float(value)


def _shown(value: object) -> str:
    return repr(value) if isinstance(value, str | Number | None) else a_kind(value)
