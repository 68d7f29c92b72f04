"""The short note of a species: whole sentences on what matters most. The long form has all the rest."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from padpy.analysis.life_history.traits import TRAITS
from padpy.checks.finding import Finding
from padpy.compare.cell import TraitCell, by_reason, one_line, worst_first
from padpy.errors import capitalized, joined

MOST_CHARACTERS = 300
_LONGEST_CAUSE, _LONGEST_NAME, _MOST_NAMED = 160, 34, 4
_LARGE_ERROR = 0.005  # as a share of the value
_CAUTION, _SEE_LONG_FORM = "Caution for", 'form="long" (--form long) says why'
_WORDS = {
    "lambda": "λ",
    "lambda_s": "λ_s",
    **{name: name.replace("_", " to ") for name in TRAITS if name.startswith("elasticity_")},
    "elasticity_clonal": "elasticity to clonal reproduction",
    "shape_survival": "shape of survival",
    "shape_reproduction": "shape of reproduction",
    "inertia_lower": "lower inertia",
    "keyfitz_entropy_discrete": "discrete keyfitz entropy",
}

Cells = Mapping[str, TraitCell]


class _Sentence(NamedTuple):
    start: str
    cause: str = ""

    def after(self, earlier_start: str) -> str:
        if not self.cause:
            return f"{self.start}."
        return f"Also, {self.cause}." if self.start == earlier_start else f"{self.start}: {self.cause}."


def species_note(cells: Cells, account: str) -> str:
    """What must not be used comes first, and a sentence for which there is no room is left out.

    A caution first gives up only its cause. ``account`` says which of the species' matrices were used.
    """
    note, start = "", ""
    for sentence in dict.fromkeys(_sentences(cells, account)):
        wordings = [sentence]
        if sentence.start.startswith(_CAUTION) and sentence.start != start:
            wordings.append(sentence._replace(cause=_SEE_LONG_FORM))
        for wording in wordings:
            if len(longer := f"{note} {wording.after(start)}".strip()) <= MOST_CHARACTERS:
                note, start = longer, wording.start
                break
    return note


def trait_in_words(name: str) -> str:
    return _WORDS.get(name) or name.replace("_", " ")


def _sentences(cells: Cells, account: str) -> Iterator[_Sentence]:
    unusable = list(_unusable(cells))
    shown = [name for name, cell in cells.items() if cell.verdict == "suspect" and cell.value is not None]
    if shown and sum(len(each.after("")) + 1 for each in unusable) > MOST_CHARACTERS:
        unusable.insert(0, _Sentence(f"Do not use {_listed(shown, 'or')}"))
    yield from unusable
    if unusable and all(cell.value is None for cell in cells.values()):
        return
    yield from _large_errors(cells)
    if account:
        yield _Sentence(account.capitalize())
    reasons = by_reason({name: _plain_reason(cell.reason) for name, cell in cells.items() if cell.reason})
    gaps = [_Sentence(_none_of(names, cells), reason) for reason, names in reasons.items()]
    # Most models have no λ_s, which says less of a species than anything else.
    usual = [each for each in gaps if each.start == f"No {_WORDS['lambda_s']}"]
    yield from (each for each in gaps if each not in usual)
    yield from _cautions(cells)
    for remark in (remark for cell in cells.values() for remark in cell.remarks if not remark.detail):
        yield _Sentence(capitalized(_in_words(remark.text)))
    yield from usual


def _by_code(doubts: Mapping[str, Sequence[Finding]]) -> list[tuple[Finding, list[str]]]:
    """The first finding with each code, and all the traits that have one."""
    groups: dict[str, tuple[Finding, dict[str, None]]] = {}
    for name, findings in doubts.items():
        for finding in findings:
            groups.setdefault(finding.code, (finding, {}))[1][name] = None
    return [(finding, list(names)) for finding, names in groups.values()]


def _unusable(cells: Cells) -> Iterator[_Sentence]:
    """Each such cell is named once, under its first cause."""
    first = {
        name: worst_first(cell.doubts)[:1] for name, cell in cells.items() if cell.verdict in ("failed", "suspect")
    }
    with_values = [name for name, cell in cells.items() if cell.value is not None]
    for finding, names in _by_code({name: first[name] for name in first if name in with_values}):
        yield _Sentence(f"Do not use {_among(names, with_values, 'or', 'these values')}", _cause(finding.gist))
    for finding, names in _by_code({name: first[name] for name in first if name not in with_values}):
        yield _Sentence(_none_of(names, cells), _cause(finding.gist))


def _large_errors(cells: Cells) -> Iterator[_Sentence]:
    for name, cell in cells.items():
        if cell.error and cell.value is not None and cell.verdict != "suspect":
            start = f"{_listed([name], 'and')} has a standard error of {cell.error:.2g}"
            if abs(cell.value - 1) < 2 * cell.error:
                yield _Sentence(f"{start}, too large to tell growth from decline")
            elif cell.error > _LARGE_ERROR * cell.value:
                yield _Sentence(start)


def _cautions(cells: Cells) -> Iterator[_Sentence]:
    """Those on most values come first."""
    usable = [name for name, cell in cells.items() if cell.value is not None and cell.verdict != "suspect"]
    every = "the rest" if any(cell.verdict in ("failed", "suspect") for cell in cells.values()) else "all values"
    for finding, names in sorted(
        _by_code({name: cells[name].doubts for name in usable}), key=lambda each: -len(each[1])
    ):
        yield _Sentence(f"{_CAUTION} {_among(names, usable, 'and', every)}", _cause(finding.gist))


def _none_of(names: Sequence[str], cells: Cells) -> str:
    if any(cell.value is not None for cell in cells.values()) or len(cells) < 3:
        return _no_value_for(names)
    judged = [name for name, cell in cells.items() if cell.doubts] or [name for name in cells if name != "lambda_s"]
    return "No values" if set(judged) <= set(names) else _no_value_for(names)


def _no_value_for(names: Sequence[str]) -> str:
    return f"No {'value for ' if len(names) > _MOST_NAMED + 1 else ''}{_listed(names, 'or')}"


def _among(names: Sequence[str], everything: Sequence[str], joint: str, every: str) -> str:
    others = [name for name in everything if name not in names]
    if len(names) > 2 and len(others) < min(len(names) - 1, _MOST_NAMED):
        return f"{every} except {_listed(others, 'and')}" if others else every
    return _listed(names, joint)


def _listed(names: Sequence[str], joint: str) -> str:
    words = [trait_in_words(name)[:_LONGEST_NAME] for name in names]
    if len(words) > _MOST_NAMED + 1:
        return f"{len(words)} traits, including {joined(words[:_MOST_NAMED])}"
    return joined(words, joint)


def _plain_reason(reason: str) -> str:
    """Without the advice that follows it, and the figures in brackets."""
    return _cause(re.sub(r" \((?!--)[^()]*\)", "", reason.partition("; ")[0]))


def _cause(text: str) -> str:
    """An error's message can be of any length, so only its first sentence may have room, or none of it."""
    for part in (_in_words(text), _in_words(text).partition(". ")[0]):
        if len(part) <= _LONGEST_CAUSE:
            return part
    return _SEE_LONG_FORM


def _in_words(text: str) -> str:
    return re.sub(r"\w+", lambda word: trait_in_words(word[0]) if word[0] in TRAITS else word[0], one_line(text))
