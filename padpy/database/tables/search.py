"""Finding entries by the words in their metadata, and in the names of their states, rates and drivers."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from padpy.database.tables.mask_index import row_index
from padpy.database.tables.related_words import RELATED, Related
from padpy.database.tables.table import Row, name_list
from padpy.database.tables.words import Words, singular, word_pattern
from padpy.errors import PadpyError, counted, joined, listing, warn
from padpy.model.study.codes import meaning
from padpy.structure.model_structure import species_of

if TYPE_CHECKING:
    import pandas as pd

Entries = Mapping[str, Mapping[str, list[Row]]]

_NAMES = ("state", "kernel", "rate", "parameter", "environment", "index", "level")
_TITLES = {"apa_citation": "citation", "species_accepted": "species"}
_NOT_SEARCHED = ("email_year", "demog_appendix_link", "evict_type", "evict_kernels", "stages", "studied_sex")
_PROPER_NAMES = ("ecoregion", "authors", "corresponding_author")
_FILLERS = ("a", "an", "and", "by", "for", "from", "in", "of", "on", "the", "with")
_SHORTEST_WITHIN_A_NAME = 4  # names run words together, as cumfrost does
_WORDS_AROUND, _MOST_PLACES, _MOST_NAMES, _LONGEST_WHOLE = 2, 2, 2, 45
_MOST_SPECIES = 8


class _Text(NamedTuple):
    place: str
    shown: str
    words: Words
    ids: list[str]


class _Hit(NamedTuple):
    only_related: bool
    place: str
    excerpt: str


@dataclass(frozen=True)
class _Term:
    """One word or phrase of a search."""

    words: str
    exact: bool = False

    def __str__(self) -> str:
        return f'"{self.words}"' if self.exact and " " in self.words else self.words

    @property
    def related(self) -> Related:
        return Related("") if self.exact else RELATED.get(singular(self.words), Related(""))

    def patterns(self, place: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
        """For the term itself, and for the words that are related to it."""
        own = rf"\b{self.words}\b" if self.exact else word_pattern(self.words)
        if place in _NAMES and not self.exact and len(self.words) >= _SHORTEST_WITHIN_A_NAME:
            own += f"|{singular(self.words)}"
        related = self.related
        # A dry forest is no drought, an author called Burns no fire, and a rate called temp is a temporary value.
        others = "" if place in _PROPER_NAMES else related.anywhere
        if place in _NAMES and place != "rate" and related.in_names:
            others += f"|{related.in_names}"
        return re.compile(own), re.compile(rf"\b(?:{others})\b" if others else "(?!)")


class SearchIndex:
    """Each different text of some entries, read into words once."""

    def __init__(self, ids: Sequence[str], entries: Entries) -> None:
        self._species = {ipm_id: species_of(entries[ipm_id]["Metadata"][0].cells) for ipm_id in ids}
        holders: defaultdict[str, defaultdict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for ipm_id in ids:
            for place, texts in _texts(entries[ipm_id]):
                for text in filter(None, texts):
                    holders[place][text].append(ipm_id)
        self._texts = [_readable(place, *each) for place, known in holders.items() for each in known.items()]

    def search(self, query: object) -> pd.DataFrame:
        from padpy.database.tables.whole_text_frame import WholeTextFrame

        # A genus is not taken for the start of its family's name.
        genera = {text.words.plain for text in self._texts if text.place == "tax_genus"} - RELATED.keys()
        terms = [replace(term, exact=True) if term.words in genera else term for term in _terms(query)]
        hits = {term: _hits(term, self._texts) for term in terms}
        found = [ipm_id for ipm_id in self._species if all(ipm_id in each for each in hits.values())]
        found.sort(key=lambda ipm_id: sum(min(each[ipm_id]).only_related for each in hits.values()))
        if self._species and not found:
            warn(_why_none(hits, self._texts))
        places = [dict.fromkeys(place for each in hits.values() for place in _places(each[ipm_id])) for ipm_id in found]
        rows = zip(found, map(self._species.get, found), map("; ".join, places), strict=True)
        return WholeTextFrame(rows, columns=["ipm_id", "species", "matched"], index=row_index(found))


def _terms(query: object) -> list[_Term]:
    if not isinstance(query, str):
        raise PadpyError(f"search takes words as one text, such as 'Europe herb', not {type(query).__name__}.")
    terms = []
    for position, part in enumerate(re.split('["“”]', query)):
        # What is typed without a space, such as Poa_alsodes or a DOI, stays together.
        words = [plain for each in part.split() if (plain := Words.of(each).plain)]
        if position % 2:
            terms += [_Term(" ".join(words), exact=True)] if words else []
            continue
        while words:
            taken = 2 if singular(" ".join(words[:2])) in RELATED else 1
            terms.append(_Term(" ".join(words[:taken])))
            words = words[taken:]
    if not terms:
        raise PadpyError("search needs at least one word, such as 'rain' or 'Europe herb'.")
    return [term for term in terms if term.exact or term.words not in _FILLERS] or terms


def _texts(rows: Mapping[str, list[Row]]) -> Iterator[tuple[str, list[str]]]:
    metadata = rows["Metadata"][0].cells
    for column, cell in metadata.items():
        if (isinstance(cell, str) and column not in _NOT_SEARCHED) or column == "pub_year":
            yield column, [str(cell)]
    with suppress(ValueError, TypeError):
        yield "stage", [*map(str, json.loads(metadata.get("stages", "[]")))]
    named = {
        "state": [(row["expression"] or "").removeprefix("n_") for row in rows["StateVectors"]]
        + [row["state_variable"] for row in rows["StateVariables"]],
        "kernel": [row["kernel_id"] for row in rows["IpmKernels"]],
        "rate": [(row["formula"] or "").partition("=")[0].strip() for row in rows["VitalRateExpr"]],
        "process": [row["demographic_parameter"] for row in rows["VitalRateExpr"]],
        "parameter": [row.cells.get("parameter_name") for row in rows["ParameterValues"]],
        "environment": [
            row[name] for row in rows["EnvironmentalVariables"] for name in ("env_variable", "vr_expr_name")
        ],
        "index": [row[name] for row in rows["ParSetIndices"] for name in ("env_variable", "vr_expr_name")],
        "level": [level for row in rows["ParSetIndices"] for level in name_list(row["range"])],
    }
    yield from named.items()


def _readable(place: str, text: str, ids: list[str]) -> _Text:
    """A code is searched together with its meaning."""
    if words := meaning(place, text):
        text = words if place == "stage_kinds" else f"{text} ({words})"
    shown = " ".join(str(text).split())
    return _Text(place, shown, Words.of(shown), ids)


def _hits(term: _Term, texts: Iterable[_Text]) -> dict[str, list[_Hit]]:
    patterns = cache(term.patterns)
    hits: dict[str, list[_Hit]] = {}
    for place, shown, words, ids in texts:
        own, related = patterns(place)
        if match := own.search(words.plain) or related.search(words.plain):
            hit = _Hit(match.re is not own, _TITLES.get(place, place), _excerpt(shown, words, match))
            for ipm_id in dict.fromkeys(ids):
                hits.setdefault(ipm_id, []).append(hit)
    return hits


def _excerpt(text: str, words: Words, match: re.Match[str]) -> str:
    if len(text) <= _LONGEST_WHOLE:
        return text
    first = words.plain.count(" ", 0, match.start()) - _WORDS_AROUND
    last = words.plain.count(" ", 0, match.end()) + _WORDS_AROUND
    start = words.spans[first][0] if first > 0 else 0
    end = words.spans[last][1] if last < len(words.spans) - 1 else len(text)
    return f"{'…' if start else ''}{text[start:end]}{'…' if end < len(text) else ''}"


def _places(hits: Iterable[_Hit]) -> Iterator[str]:
    """The first places that matched. A driver in the model says more than a word in the paper's title."""
    excerpts: dict[str, list[str]] = {}
    for hit in sorted(hits, key=lambda hit: (hit.only_related, hit.place not in _NAMES, hit.place == "citation")):
        if hit.place in excerpts or not any(hit.excerpt in others for others in excerpts.values()):
            excerpts.setdefault(hit.place, []).append(hit.excerpt)
    return (f"{place}: {listing(excerpts[place], _MOST_NAMES)}" for place in list(excerpts)[:_MOST_PLACES])


def _why_none(hits: Mapping[_Term, Mapping[str, list[_Hit]]], texts: Sequence[_Text]) -> str:
    sentences = ["No entry has all the words." if all(hits.values()) else _absent_words(hits, texts)]
    if tried := [f"{term} ({term.related.such_as})" for term in hits if term.related.such_as]:
        sentences.append(f"padpy also tried words that are related to {joined(tried)}.")
    broader = [
        [_Term(word) if each == term else each for each in hits] for term in hits for word in term.related.broader
    ]
    shorter = [[each for each in hits if each != term] for term in hits] if len(hits) > 1 else []
    found = cache(lambda term: set(hits[term] if term in hits else _hits(term, texts)))
    for how, searches in (("With a broader word", broader), ("With one word fewer", shorter)):
        counts = {" ".join(map(str, terms)): len(set.intersection(*map(found, terms))) for terms in searches}
        if offers := [f"'{words}' finds {counted(n, 'entry', 'entries')}" for words, n in counts.items() if n]:
            sentences.append(f"{how}, {joined(offers)}.")
    return " ".join(sentences)


def _absent_words(hits: Mapping[_Term, Mapping[str, list[_Hit]]], texts: Iterable[_Text]) -> str:
    known = sorted({word for text in texts for word in text.words.plain.split()} | RELATED.keys())
    messages = []
    for absent in (term.words for term, ids in hits.items() if not ids):
        near = [word for word in known if word.startswith(absent)] or get_close_matches(absent[:200], known, cutoff=0.8)
        offer = listing((f"'{word}'" for word in near if word != absent), 4)
        messages.append(f"No entry has '{absent:.60}'." + (offer and f" The nearest words: {offer}."))
    return " ".join(messages)


def offer_by_species(text: str, metadata: Iterable[Row]) -> str:
    """A sentence with the ids of the species or genus that was typed in place of an id, or nothing."""
    ids: defaultdict[str, list[str]] = defaultdict(list)
    for row in metadata:
        ids[species_of(row.cells).replace("_", " ")].append(row["ipm_id"])
    plain, typed = {Words.of(name).plain: name for name in ids if name}, Words.of(text[:200]).plain
    near = [each for each in plain if f" {typed} " in f" {each} "] or get_close_matches(typed, plain, 1, 0.85)
    offers = [f"{listing(ids[plain[each]], 6)} ({plain[each]})" for each in near]
    return f" Did you mean {listing(offers, _MOST_SPECIES)}?" if offers else ""
