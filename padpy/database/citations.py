"""References for entries, one for each publication."""

import re
import unicodedata
from collections.abc import Iterable

from padpy.database.table import Row
from padpy.errors import unknown, warn
from padpy.syntax.latex import escape

_PADRINO = Row(
    "Metadata",
    0,
    {
        "authors": "Levin; Evers; Potter; Peña Guerrero; Childs; Compagnoni; Knight; Salguero-Gómez",
        "pub_year": 2022,
        "journal": "Methods in Ecology and Evolution",
        "doi": "10.1111/2041-210X.13910",
        "apa_citation": (
            "Levin, S. C., Evers, S., Potter, T., Peña Guerrero, M., Childs, D. Z., Compagnoni, A., Knight, T. M., & "
            "Salguero-Gómez, R. (2022). Rpadrino: An R package to access and use PADRINO, an open access database of "
            "Integral Projection Models. Methods in Ecology and Evolution, 13(9), 1923-1929."
        ),
    },
)


def bare_doi(text: str | None) -> str:
    found = re.search(r"10\.\d{4,9}/\S+", text or "")
    return found[0] if found else ""


def _letters(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).lower())


def publications(rows: Iterable[Row]) -> list[Row]:
    """Entries share a publication if they share its DOI or its citation."""
    seen: set[str] = set()
    found = []
    for row in rows:
        citation = row["apa_citation"] or (row["authors"] and apa(row))
        keys = {bare_doi(row["doi"]).lower(), _letters(citation or "")} - {""}
        if keys and not keys & seen:
            found.append(row)
        seen |= keys
    return found


def apa(row: Row) -> str:
    parts = (row["authors"], row["pub_year"] and f"({row['pub_year']}).", row["journal"] and f"{row['journal']}.")
    text, doi = " ".join((row["apa_citation"] or " ".join(filter(None, parts))).split()), bare_doi(row["doi"])
    return f"{text} https://doi.org/{doi}".strip() if doi and doi.lower() not in text.lower() else text


def _bibtex(row: Row, taken: set[str], note: str = "") -> str:
    """PADRINO has no title column. The title is read from the citation, which is kept whole as a note."""
    authors = [name.strip() for name in re.split("[;,]", row["authors"] or "") if name.strip()]
    citation = " ".join((row["apa_citation"] or "").split())
    key = stem = _letters(f"{authors[0] if authors else row['ipm_id']}{row['pub_year'] or ''}")
    while key in taken:
        key = f"{stem}_{sum(other.startswith(stem) for other in taken) + (key != stem) * len(taken) + 1}"
    taken.add(key)
    title = re.search(
        r"\(?\b(?:19|20)\d\d[a-z]?\)?[.,:]? (.{15,}?[^A-Z.](?<!\bsp)(?<!\bspp)(?<!\bvar)(?<!\bvs)[.?])(?: [A-Z]|$)",
        citation,
    )
    fields = {
        "author": " and ".join(f"{{{escape(name)}}}" for name in authors),
        "title": title and f"{{{escape(title[1].removesuffix('.'))}}}",
        "journal": escape(row["journal"] or ""),
        "year": row["pub_year"],
        "doi": re.sub(r"[{}\\]", "", bare_doi(row["doi"])),
        "note": escape(note or citation),
    }
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
    return f"@{'article' if row['journal'] else 'misc'}{{{key},\n{lines}}}"


def cite(rows: list[Row], style: str, version: str) -> list[str]:
    if uncited := [
        row["ipm_id"] for row in rows if row["ipm_id"] and not (row["apa_citation"] or row["authors"] or row["doi"])
    ]:
        warn(f"No publication is recorded for {', '.join(uncited)}.")
    found = sorted(publications(rows), key=lambda row: _letters(apa(row)))
    if style == "apa":
        return [*map(apa, found), f"{apa(_PADRINO)} [Data: {version}]"]
    if style != "bibtex":
        raise unknown("citation style", style, ["apa", "bibtex"])
    taken: set[str] = set()
    return [*(_bibtex(row, taken) for row in found), _bibtex(_PADRINO, taken, f"Data: {version}")]
