"""A finding: what a check says about a model or a cell, and how serious that is."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from padpy.checks.codes import CODES
from padpy.errors import PadpyError, Place
from padpy.structure.parts import FrozenMap

SEVERITIES = ("error", "warning", "note")
VERDICTS = ("failed", "suspect", "caution", "ok")
MARKS = {"failed": "x", "suspect": "!", "caution": "?"}
"""What stands after a doubtful number in a table for people to read."""
_MEANINGS = {"failed": "could not be computed", "suspect": "do not use", "caution": "may matter, see the note"}


class Inexact(NamedTuple):
    """How far a trait's value is from that of the same model without the error of a mesh."""

    limit: float | None
    """The estimate of that exact value, in steps. None if the trait has no value on finer meshes."""
    error: float
    """The largest likely distance between the two, as a share of the limit."""


@dataclass(frozen=True)
class Finding:
    """``message`` says what is so, and ``advice`` what to do. Findings with one code and ``subject`` have one cause.

    ``severity`` is what it means for the entry's curator, and ``verdict`` for those who use the ``traits`` that it
    touches, where None stands for all.
    """

    severity: str
    code: str
    message: str
    place: Place | None = None
    subject: str = ""
    advice: str = ""
    verdict: str = "ok"
    traits: tuple[str, ...] | None = None
    inexact: FrozenMap[Inexact] = FrozenMap()
    """By trait, if the finding says only that the model's values were not computed exactly."""
    extreme: bool = False
    """Whether it says only that the values lie far out, which is no proof of a fault in the model."""
    by_trait: FrozenMap[str] = FrozenMap()
    """The message for one trait alone, where the whole message speaks of several."""
    summary: str = ""
    """A plain clause for a short note. Without one, the meaning of the code serves."""

    @property
    def kind(self) -> str:
        """A median leaves out a suspect value if the model is "faulty", but not if it is "extreme" or "inexact"."""
        return "inexact" if self.inexact else "extreme" if self.extreme else "faulty"

    @property
    def gist(self) -> str:
        meaning = CODES.get(self.code, self.message)
        return self.summary or re.sub(r"^[A-Z](?=[a-z ])", lambda capital: capital[0].lower(), meaning)

    def about(self, trait: str) -> "Finding":
        """As much of it as concerns one trait."""
        message = self.by_trait.get(trait, self.message)
        return self._with(
            message=message,
            traits=(trait,),
            inexact=FrozenMap({trait: self.inexact[trait]}) if trait in self.inexact else Finding.inexact,
            by_trait=Finding.by_trait,
            summary=message if self.summary == self.message else self.summary,
        )

    def _with(self, **changes: object) -> "Finding":
        """``dataclasses.replace``, which is too slow for each cell of a large table."""
        changed = object.__new__(Finding)
        vars(changed).update(vars(self), **changes)
        return changed

    def introduced(self, start: str) -> "Finding":
        """With these words before each of its messages."""
        by_trait = {name: start + message for name, message in self.by_trait.items()}
        return self._with(message=start + self.message, by_trait=FrozenMap(by_trait))

    def continued(self, ending: str, traits: Collection[str] | None = None) -> "Finding":
        """With these words after its whole message, and after the messages for these traits, or for all."""
        by_trait = {
            name: message + ending if traits is None or name in traits else message
            for name, message in self.by_trait.items()
        }
        return self._with(message=self.message + ending, by_trait=FrozenMap(by_trait))

    def suspect(self, traits: Iterable[str] | None = None) -> "Finding":
        """These numbers should not be used."""
        return self._with(verdict="suspect", traits=None if traits is None else tuple(traits))

    def caution(self, traits: Iterable[str] | None = None) -> "Finding":
        """It is true of the model as published, and may matter for these numbers."""
        return self._with(verdict="caution", traits=None if traits is None else tuple(traits))

    def touches(self, trait: str) -> bool:
        return self.traits is None or trait in self.traits


def worst(verdicts: Iterable[str]) -> str:
    return min(verdicts, key=VERDICTS.index, default="ok")


def legend(verdicts: Iterable[str]) -> str:
    """What the marks for these verdicts mean. It is empty if none has a mark."""
    present = set(verdicts)
    marks = [f"{mark} {verdict} ({_MEANINGS[verdict]})" for verdict, mark in MARKS.items() if verdict in present]
    return f"Marks: {'; '.join(marks)}." if marks else ""


def from_error(severity: str, cause: PadpyError) -> Finding:
    return Finding(severity, cause.code or "not-computable", cause.message, cause.place, cause.subject)


def error(message: str, code: str, place: Place | None, subject: str = "") -> Finding:
    return Finding("error", code, message, place, subject)


def warning(message: str, code: str, place: Place | None, subject: str = "", advice: str = "") -> Finding:
    return Finding("warning", code, message, place, subject, advice)


def note(message: str, code: str, place: Place | None, subject: str = "") -> Finding:
    return Finding("note", code, message, place, subject)
