"""The facts of a publication. PADRINO has no columns for title, volume or pages, so its citation is taken apart."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from padpy.structure.parts import Cell

_YEAR = re.compile(r"\(?\b((?:19|20)\d\d)[a-z]?\)?[.,:]? ")
_LINK = re.compile(r"\s*(?:\bdoi:?\s*|https?://)\S+$", re.IGNORECASE)
_THESIS = re.compile(r"\s*[(\[](Doctoral dissertation|Master's thesis|PhD thesis),? ?([^)\]]*)[)\]]$", re.IGNORECASE)
_UNIVERSITY = re.compile(r"[,.] ([^,.]*Universi[^,.]*)$")
_PAGES = r"(?P<pages>[A-Za-z]{0,2}\d+(?:\s?[-‐–—]+\s?[A-Za-z]?\d+)?)"
_VOLUME = re.compile(rf",? (?P<volume>\d{{1,4}}) ?(?:\((?P<number>[\w–-]+)\))?(?:[,:] ?(?:Article )?{_PAGES})?$")
_PAGES_ALONE = re.compile(rf", (?:Article )?{_PAGES}$")
_SENTENCE_END = re.compile(r"(?<=[.?!]) (?=[A-Z])")
_APA_NAME = re.compile(r"([^,]+), ([^\W\d_]\.(?:[ -]?[^\W\d_]\.)*)(?:, |$)")
_COMPACT_NAME = re.compile(r"([^,]+) ([A-Z]{1,3})\.?(?:, |$)")
_OMISSION = re.compile(r",? ?(?:\.\.\.|\. \. \.|…|\bet al\b\.?),? ?")
_LONGEST_ABBREVIATION = 9
_CITED = ("apa_citation", "authors", "journal", "pub_year", "doi", "database", "SourceType", "DOI_ISBN")
# By DOI, the initials that PADRINO's citation leaves out with "...", as the paper gives them.
_OMITTED_INITIALS = {"10.1111/2041-210x.12146": {"Record": "S.", "Rees": "M.", "Salguero-Gomez": "R."}}


class Author(NamedTuple):
    surname: str
    initials: str = ""


OTHERS = Author("others")
"""Stands for authors whom the tables leave out."""


@dataclass(frozen=True)
class Reference:
    """What is not recorded is empty."""

    authors: tuple[Author, ...] = ()
    year: str = ""
    kind: str = ""
    """Such as Article, Book, Doctoral dissertation, Master's thesis, Thesis or Computer software."""
    title: str = ""
    source: str = ""
    """The journal, publisher or university."""
    volume: str = ""
    number: str = ""
    pages: str = ""
    version: str = ""
    doi: str = ""
    url: str = ""
    as_typed: str = ""
    """The whole citation, if it could not be taken apart."""


def bare_doi(text: str | None) -> str:
    found = re.search(r"10\.\d+(\.\d+)*/\S+", text or "")
    return found[0] if found else ""


def reference_of(metadata: Mapping[str, Cell]) -> Reference:
    def cell(column: str) -> str:
        return " ".join(str(metadata.get(column) or "").split())

    citation, journal = cell("apa_citation"), cell("journal")
    year = _YEAR.search(citation)
    link = found[0] if (found := _LINK.search(citation)) else ""
    kind = _thesis(journal) or cell("SourceType").capitalize().replace("Journal article", "Article")
    parts = _parts(citation.removesuffix(link)[year.end() :], kind) if year else {}
    kind, source = _thesis(parts.pop("thesis", "")) or kind, parts.pop("source", "")
    if not _thesis(kind) and (journal or "volume" in parts):
        kind, source = kind or "Article", _full_name(journal, source)
    doi = bare_doi(cell("doi")) or bare_doi(link).rstrip(".")
    initials = _OMITTED_INITIALS.get(doi.lower(), {})
    surnames = [
        Author(name, initials.get(name, "")) for name in map(str.strip, re.split("[;,]", cell("authors"))) if name
    ]
    authors = (year and _authors(citation[: year.start()], surnames)) or surnames
    address = re.search(r"https?://\S+", f"{cell('doi')} {link} {cell('DOI_ISBN')}")
    return Reference(
        tuple(authors),
        cell("pub_year") or (year[1] if year else ""),
        kind or ("Book" if source else ""),
        source=source,
        doi=doi,
        url=address[0] if address and not doi else "",
        as_typed="" if "title" in parts and authors else citation,
        **parts,
    )


def _authors(text: str, surnames: list[Author]) -> list[Author]:
    """Those of a citation. Any that it leaves out are filled in from the column of surnames."""
    before, *after = map(_names, _OMISSION.split(re.sub(r",? (?:&|and) ", ", ", text.strip()), maxsplit=1))
    if not before or not after:
        return before
    last = after[0]
    left_out = list(takewhile(OTHERS.__ne__, surnames))[len(before) : len(surnames) - len(last)]
    return [*before, *left_out, *([OTHERS] if OTHERS in surnames or not left_out else []), *last]


def _names(text: str) -> list[Author]:
    """From "Roe, A. B., Dam, C." or "Roe AB, Dam C". Any other form gives none."""
    if not _APA_NAME.sub("", text):
        return [Author(name, re.sub(r"\.(?=[^ -])", ". ", initials)) for name, initials in _APA_NAME.findall(text)]
    if not _COMPACT_NAME.sub("", text):
        return [Author(name, f"{'. '.join(initials)}.") for name, initials in _COMPACT_NAME.findall(text)]
    return []


def _parts(text: str, kind: str) -> dict[str, str]:
    """From what follows the year: title, source, volume, number and pages, or title, thesis and source."""
    text = text.rstrip(". ")
    if thesis := _THESIS.search(text):
        return {"title": text[: thesis.start()].rstrip("."), "thesis": thesis[1], "source": thesis[2]}
    if _thesis(kind) and (school := _UNIVERSITY.search(text)):
        return {"title": text[: school.start()], "source": school[1]}
    parts = {}
    if numbers := _VOLUME.search(text) or _PAGES_ALONE.search(text):
        parts = {name: re.sub(r"\s?[-‐–—]+\s?", "–", value) for name, value in numbers.groupdict().items() if value}
        text = text[: numbers.start()]
    *sentences, source = _SENTENCE_END.split(text)
    # The full stops of "J. Appl. Ecol." end no sentence.
    while len(sentences) > 1 and len(sentences[-1]) <= _LONGEST_ABBREVIATION and sentences[-1].endswith("."):
        source = f"{sentences.pop()} {source}"
    if not sentences:
        return {} if parts or not source else {"title": source}
    return parts | {"title": " ".join(sentences).removesuffix("."), "source": source}


def _thesis(text: str) -> str:
    """The kind of thesis that these words name, if any."""
    if not re.search(r"\b(thesis|dissertation)\b", text, re.IGNORECASE):
        return ""
    if re.match("master|ms", text, re.IGNORECASE):
        return "Master's thesis"
    return "Doctoral dissertation" if re.match("doctoral|phd", text, re.IGNORECASE) else "Thesis"


def _full_name(journal: str, cited: str) -> str:
    """Metadata's journal is abbreviated freely, even misspelt. It stands only where it names some other journal."""
    initials = {word[0].lower() for word in cited.split()}
    name = cited if not journal or journal[0].lower() in initials else journal
    return re.sub(r"(?<= )(?!(?:and|the|for|de[lrs]|und|für)\b)[a-z](?=\w\w)", lambda first: first[0].upper(), name)


def citation_cells(metadata: Mapping[str, Cell]) -> dict[str, Cell]:
    """The Metadata cells that a result keeps, so that it can cite its models."""
    return {column: metadata[column] for column in _CITED if metadata.get(column)}
