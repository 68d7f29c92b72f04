"""The cell: one value of one trait, with its unit, verdict, codes and note. Every table is a view of such cells."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from padpy.checks.finding import VERDICTS, Finding, worst
from padpy.structure.parts import FrozenMap


class Remark(NamedTuple):
    """What is worth knowing about some ``traits``, or about all, and lowers no verdict."""

    text: str
    traits: tuple[str, ...] | None = None
    detail: bool = False
    """Whether the short note of a species leaves it out."""
    by_trait: FrozenMap[str] = FrozenMap()
    """The text for one trait alone, where the whole text speaks of several."""

    def about(self, trait: str) -> "Remark":
        return Remark(self.by_trait.get(trait, self.text), (trait,), self.detail)


class Doubted(ABC):
    """A cell or a row, whose verdict and codes follow from its doubts."""

    @property
    @abstractmethod
    def doubts(self) -> Sequence[Finding]: ...

    @property
    def verdict(self) -> str:
        return worst(each.verdict for each in self.doubts)

    @property
    def flags(self) -> str:
        return join_codes(self.doubts)


@dataclass(frozen=True)
class TraitCell(Doubted):
    """A cell without a value has ``doubts`` if it failed or was left out, and else the ``reason`` for the gap."""

    value: float | None
    unit: str
    doubts: tuple[Finding, ...] = ()
    """The findings that lower its verdict."""
    remarks: tuple[Remark, ...] = ()
    reason: str = ""
    error: float = 0
    """The standard error of a simulated growth rate, in the cell's unit."""

    @property
    def note(self) -> str:
        reason = [f"no value: {self.reason}"] if self.reason else []
        doubts = (f"{each.verdict}: {each.message}" for each in worst_first(self.doubts))
        return join_notes([*reason, *doubts, *(each.text for each in self.remarks)])


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda each: VERDICTS.index(each.verdict))


def by_reason(reasons: Mapping[str, str]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        grouped.setdefault(reason, []).append(name)
    return grouped


def join_codes(findings: Iterable[Finding]) -> str:
    return ";".join(dict.fromkeys(each.code for each in worst_first(findings)))


def one_line(text: str) -> str:
    """Without its full stop. The caret under a formula means nothing on one line."""
    return " ".join(text.removesuffix("^").split()).rstrip(".")


def join_notes(texts: Iterable[str]) -> str:
    return " | ".join(dict.fromkeys(map(one_line, texts)))
