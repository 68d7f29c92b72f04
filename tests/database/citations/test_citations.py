import re

import pytest
from helpers import edited

import padpy


def record(examples, citation, **cells):
    database = edited(examples, "Metadata", "draco1", apa_citation=citation, **cells).subset("draco1")
    text = database.cite("bibtex")[0]
    return {"kind": text[1 : text.index("{")], **dict(re.findall(r"  (\w+) = \{(.*)\},", text))}


@pytest.mark.parametrize(
    ("citation", "journal", "expected"),
    [
        (
            "Roe, A. B., & van Dam, C.-D. (2014). Does size matter? A test in Poa spp. meadows. Journal of Ecology, "
            "79(4), 575–594. https://doi.org/10.1/x",
            "J Ecol",
            {"author": "Roe, A. B. and van Dam, C.-D.", "title": "{Does size matter? A test in Poa spp. meadows}",
             "journal": "Journal of Ecology", "volume": "79", "number": "4", "pages": "575--594"},
        ),
        (
            "Roe AB & Dam C (2014) Growth after fire in 1998. J. Appl. Ecol. 90: E12-E20",
            "JAE",
            {"author": "Roe, A. B. and Dam, C.", "title": "{Growth after fire in 1998}", "journal": "J. Appl. Ecol.",
             "volume": "90", "pages": "E12--E20"},
        ),
        ("Roe, A. (2014). Seeds of doubt. Ecology, e02681.", "Ecology", {"volume": None, "pages": "e02681"}),
        ("Roe, A. (2014). Seeds of doubt. The American Naturalist.", "Am Nat", {"journal": "The American Naturalist"}),
        (
            "Roe, A. (2014). Seeds of doubt (Doctoral dissertation, Lincoln University).",
            "thesis",
            {"kind": "phdthesis", "school": "Lincoln University", "journal": None},
        ),
        ("Roe, A. (2014). Seeds of doubt. Springer.", None, {"kind": "book", "publisher": "Springer"}),
        ("An unpublished report", None, {"kind": "misc", "note": "An unpublished report"}),
    ],
)  # fmt: skip
def test_bibtex_takes_the_citation_apart(examples, citation, journal, expected):
    fields = record(examples, citation, journal=journal)
    assert {name: fields.get(name) for name in expected} == expected


def test_every_release_record_has_a_title_and_the_pages_of_its_citation(release):
    records = release.cite("bibtex")
    assert all("title = " in entry for entry in records)
    for typed in set(release["Metadata"].apa_citation):
        if pages := re.search(r"[,:] (E?\d+)-(E?\d+)", typed):
            assert f"pages = {{{pages[1]}--{pages[2]}}}" in "".join(records)


def test_every_release_reference_is_apa(release):
    name = r"[^,.()&]+(, \w\.([ -]\w\.)*)?"
    for text in release.cite()[:40]:
        assert re.match(rf"{name}((, {name})*, & {name})? \(\d{{4}}\)\. \w", text), text
        assert re.search(r"( https://\S+|\]\.)$", text), text
        assert not re.search(r"\d-\d|\d: ", text.partition(" https")[0]), text


def test_each_database_used_is_cited(examples, reference):
    matrices = padpy.load(reference / "compadre" / "Compadre.rda").subset("compadre_1")
    study, _, compadre = matrices.cite()
    assert study.startswith("O'Connor. (1993). [Article; title not recorded]. J Appl Ecol. https://doi.org/10.")
    assert "10.1111/1365-2745.12334" in compadre
    assert ["Rpadrino" in text for text in (examples.subset("carpo1") + matrices).cite()[-2:]] == [True, False]


TEN = "; ".join(f"Name{letter}" for letter in "abcdefghij")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (
            {"apa_citation": "Roe AB & Dam C (2014) Fire: a test. Ecology letters 90 (2): 12-20", "journal": "Ec"},
            "Roe, A. B., & Dam, C. (2014). Fire: A test. Ecology Letters, 90(2), 12–20.",
        ),
        (
            {"apa_citation": "Roe, A.B., Dam, C. (2014) Why? PLoS ONE 16(4): e025. DOI: 10.1371/x"},
            "Roe, A. B., & Dam, C. (2014). Why? PLoS ONE, 16(4), Article e025. https://doi.org/10.1371/x",
        ),
        (
            {"apa_citation": "Roe, A. (2014). Seeds (Master's thesis, Lund University)", "doi": "https://a.example/1"},
            "Roe, A. (2014). Seeds [Master's thesis, Lund University]. https://a.example/1",
        ),
        (
            {"apa_citation": "Roe, A. (2014) Seeds, Lund University", "journal": "THESIS"},
            "Roe, A. (2014). Seeds [Thesis, Lund University].",
        ),
        (
            {"apa_citation": "Roe, A., ... & Dam, C. (2014). Seeds. Oikos.", "authors": "Roe; de Wit; Dam"},
            "Roe, A., de Wit, & Dam, C. (2014). Seeds. Oikos.",
        ),
        (
            {"apa_citation": "Roe, A., ... & Dam, C. (2014). Seeds. Oikos.", "authors": "Roe; Dam"},
            "Roe, A., . . . Dam, C. (2014). Seeds. Oikos.",
        ),
        ({"apa_citation": "Roe, A., et al. (2014). Seeds. Oikos."}, "Roe, A., et al. (2014). Seeds. Oikos."),
        ({"authors": "Roe; Dam", "journal": "Oikos"}, "Roe & Dam. (2014). [Article; title not recorded]. Oikos."),
        (
            {"authors": f"{TEN}; {TEN}; Last"},
            f"{TEN}; {TEN[:-7]}, . . . Last. (2014). [Title not recorded].".replace("; N", ", N"),
        ),
        ({"apa_citation": "An unpublished report"}, "An unpublished report"),
    ],
)  # fmt: skip
def test_apa(examples, cells, expected):
    blank = dict.fromkeys(("apa_citation", "authors", "journal", "doi"))
    assert edited(examples, "Metadata", "draco1", **blank | cells).subset("draco1").cite()[0] == expected


def test_bibtex_keeps_the_initials_of_a_shortened_list(examples):
    fields = record(examples, "Roe, A. B., ... & Dam, C. (2014). Seeds. Oikos.", authors="Roe; de Wit; Dam")
    assert fields["author"] == "Roe, A. B. and {de Wit} and Dam, C."


def test_works_of_the_same_authors_and_year_get_letters(examples):
    database = examples.subset("draco1", "carpo1")
    for ipm_id, title in (("draco1", "Seeds"), ("carpo1", "Buds")):
        cells = {"apa_citation": f"Roe, A. (2014). {title}. Oikos.", "pub_year": 2014, "journal": None, "doi": None}
        database = edited(database, "Metadata", ipm_id, **cells)
    assert database.cite()[:2] == ["Roe, A. (2014a). Buds. Oikos.", "Roe, A. (2014b). Seeds. Oikos."]


@pytest.mark.parametrize("style", ["apa", "bibtex"])
def test_padpy_is_cited_with_its_version(examples, style):
    assert re.search(rf"padpy.*Version {padpy.__version__}", examples.subset("carpo1").cite(style)[-2], re.DOTALL)


def test_the_authors_that_the_release_leaves_out_of_a_citation_have_their_initials(release):
    authors = "Jongejans, E. and Record, S. and Rees, M. and Salguero-Gomez, R. and McMahon, S. M."
    assert authors in release.subset("aaa323").cite("bibtex")[0]


def test_a_doi_is_read_alike_for_references_and_for_medians(examples):
    database = edited(examples.subset(["draco1", "draco5"]), "Metadata", "draco1", doi="DOI 10.1111/2041-210x.12146")
    assert padpy.analyze(database, "lambda", by="species", checks=False)["n_publications"].tolist() == [1]
    assert sum("Merow" in each for each in database.cite()) == 1
