import json
import re
import shutil

import pandas as pd
import pytest
from helpers import edited
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

import padpy
from padpy.cli import app
from padpy.parallel import Workers
from padpy.present.database_traits import species_tables

NAME = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def hostile(examples):
    return edited(
        examples.subset(["carpo1", "lupin1"]), "Metadata", "carpo1", species_accepted=NAME, remark=r"$\input{x}$ | *"
    )


def test_html_in_a_browser(hostile, tmp_path):
    if not (browser_path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("there is no Chromium on the PATH")
    padpy.report(hostile, path := tmp_path / "report.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=browser_path, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        page, requests, complaints = browser.new_page(viewport={"width": 1200, "height": 900}), [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: complaints.append(what))
        page.goto(path.as_uri())
        assert page.locator("math").first.bounding_box()["width"] > 40
        assert "pop" in "".join(page.locator("math").all_text_contents())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator("h2").all_inner_texts()[:4] == ["Species", "Figures", "Findings", "Entries"]
        assert page.evaluate(
            "[...document.querySelectorAll('html, .scroll')].every(e => e.scrollWidth <= e.clientWidth)"
        )
        for figure in page.locator("figure").all():
            picture, caption = (figure.locator(part).bounding_box() for part in ("img", "figcaption"))
            assert (caption["x"], caption["width"]) == pytest.approx((picture["x"], picture["width"]), abs=1)
            assert caption["y"] == pytest.approx(picture["y"] + picture["height"], abs=1)
        table = page.locator("section.table", has=page.get_by_role("button", name="ipm_id"))
        assert table.get_by_text(NAME).is_visible()
        assert table.locator("tbody td:nth-child(4) .verdict").count() == 3
        for expected in (["0.03908", "0.50797", "392.09"], ["392.09", "0.50797", "0.03908"]):
            table.get_by_role("button", name="R0").click()
            assert table.locator("tbody td:nth-child(6)").all_inner_texts() == expected
        table.get_by_role("searchbox").fill("lupinus CENTRAL")
        assert table.locator("tbody:visible").count() == 1
        page.get_by_role("link", name="Lupinus polyphyllus").click()
        assert table.locator("tbody:visible a").all_inner_texts() == ["lupin1", "lupin1"]
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert complaints == []
        browser.close()


def test_browsing_a_database(examples, tmp_path):
    if not (browser_path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("there is no Chromium on the PATH")
    database, formula = examples.subset("carpo1", "lupin1", "draco1"), '=1+1,"</script>'
    database = edited(database, "Metadata", "carpo1", organism_type="tree", continent="asia", remark=formula)
    database = edited(database, "Metadata", "draco1", continent="asia", remark="by a street, looking suspect")
    options = {"traits": ["lambda", "R0"], "metadata": "remark", "thresholds": {"max_R0": 100}, "checks": False}
    expected = padpy.analyze(database, flags=True, **options)
    padpy.report(database, path := tmp_path / "report.html", most_models=0, mesh="published", **options)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=browser_path, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        page, errors = browser.new_context(permissions=["clipboard-read", "clipboard-write"]).new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(path.as_uri())
        species, entries = page.locator("section.table:has(input)").all()

        def chosen(table, words):
            table.get_by_role("searchbox").fill(words)
            table.get_by_role("button", name="Copy ids").click()
            table.get_by_text("Copied.").wait_for()
            return sorted(json.loads(page.evaluate("navigator.clipboard.readText()")))

        for table in (species, entries):
            assert chosen(table, "tree") == ["carpo1"]
            assert chosen(table, "Europe") == chosen(table, "country:finland") == ["lupin1"]
            assert chosen(table, "tree europe") == []
        assert chosen(entries, "suspect") == ["lupin1"]
        entries.get_by_role("button", name="remark").focus()
        for _ in range(4):  # past the headers of λ and R0, and the caution on λ if there is one
            page.keyboard.press("Tab")
            if page.locator("td.suspect:focus").count():
                break
        assert re.match(r"R0, suspect: .*\[implausible-R0\]", page.locator("#reason").inner_text())
        page.keyboard.press("Escape")
        assert not page.locator("#reason").is_visible()
        chosen(entries, "asia")
        with page.expect_download() as download:
            entries.get_by_role("button", name="Save as csv").click()
        saved = pd.read_csv(download.value.path(), index_col="ipm_id")
        browser.close()
    assert saved["R0"].to_dict() == pytest.approx(
        expected.set_index("ipm_id")["R0"].drop("lupin1").to_dict(), rel=1e-14
    )
    assert saved.loc["carpo1", "remark"] == f"'{formula}"
    assert errors == []


def test_the_figures_are_of_the_model_in_the_table(examples, tmp_path, monkeypatch):
    drawn, lupin = [], examples.proto("lupin1").with_domain(bins=40)
    original = padpy.plot.kernels
    monkeypatch.setattr(padpy.plot, "kernels", lambda ipm: drawn.append(ipm.lambda_) or original(ipm))
    options = {"level": "central", "cap_survival": 0.5, "eviction": "truncated_distributions", "checks": False}
    padpy.report(lupin, tmp_path / "lupin.md", flags=True, **options)
    assert drawn == pytest.approx(padpy.analyze(lupin, **options)["lambda"].tolist())


def test_the_command_passes_on_only_the_options_that_were_given(tmp_path, monkeypatch):
    given = {}
    monkeypatch.setattr("padpy.present.report.write_report", lambda *_, options, **others: given.update(options))
    line = f"report carpo1 --db padpy:examples -o {tmp_path / 'a.md'} --mesh published --threshold max_R0=9 --by entry"
    assert CliRunner().invoke(app, line, catch_exceptions=False).exit_code == 0
    assert (given["mesh"], given["thresholds"], given["by"]) == ("published", {"max_R0": 9}, "entry")
    assert given.keys().isdisjoint({"years", "levels", "flags"})


def test_markdown(hostile, tmp_path):
    padpy.report(hostile.subset("carpo1"), tmp_path / "appendix.md")
    text = (tmp_path / "appendix.md").read_text("utf-8")
    assert "$$\nP = s \\cdot g \\cdot \\Delta z\n$$" in text
    assert NAME not in text
    assert r"\$\\input\{x\}\$ \| \*" in text
    assert (tmp_path / "appendix_files" / "figure1.png").exists()


def test_a_models_findings_come_first(examples, tmp_path):
    coarse = padpy.build(examples.proto("carpo1").with_domain(bins=6))
    padpy.report(coarse, tmp_path / "coarse.md")
    text = (tmp_path / "coarse.md").read_text("utf-8")
    assert text.index("Verdict: suspect") < text.index("mesh-dependence") < text.index("### Traits")
    assert "| verdict | λ |" in text


def test_an_entry_begins_with_its_study_and_speaks_in_verdicts(examples, tmp_path):
    padpy.report(examples.proto("carpo1").with_parameters(s_int=30), tmp_path / "a.md", traits=["lambda", "longevity"])
    text = (tmp_path / "a.md").read_text("utf-8")
    order = ["- Paper: Bogdan", "- Site: ", "- Treatment: ", "- Step: 1 year", "records none", "Verdict: ", "(growth):"]
    assert sorted(order, key=text.index) == order
    assert re.search(r"^- (Suspect|Caution) for ", text, re.MULTILINE)
    assert not re.search(r"^- (error|warning|note)", text, re.MULTILINE)


def test_only_the_doubtful_cells_of_an_entry_are_marked(release, tmp_path):
    padpy.report(release.subset("aaa344"), tmp_path / "a.md", traits=["lambda", "R0"])
    assert re.search(r"\| standard \| suspect \| [\d.]+ \| [\d.]+!", (tmp_path / "a.md").read_text("utf-8"))


def test_a_matrix_model_is_shown_as_matrices(tmp_path):
    proto = padpy.from_matrices([[0, 0], [0.5, 0.25]], [[0, 3], [0, 0]], stages=["young", "adult"])
    padpy.report(proto, tmp_path / "matrix.md")
    assert "| 2: adult | 0.5 | 0.25 |" in (tmp_path / "matrix.md").read_text("utf-8")


def test_a_report_shows_the_species_table(examples, tmp_path):
    database, options = examples.subset(["carpo1", "lupin1"]), {"metadata": "kingdom", "cap_survival": 0.9}
    expected = padpy.species_table(database, **options)
    pd.testing.assert_frame_equal(species_tables(database, options, Workers(), None)[0].to_frame(), expected)
    padpy.report(database, tmp_path / "both.md", most_models=0, **options)
    text, lupin = (tmp_path / "both.md").read_text("utf-8"), expected.iloc[1]
    assert f"| caution | Plantae | {lupin['lambda']:.5g}? |" in text
    assert "? caution (may matter" in text
    assert expected.attrs["summary"][0] in text


def test_a_broken_entry_keeps_its_place(examples, tmp_path):
    broken = edited(examples.subset(["carpo1", "bank01"]), "IpmKernels", "bank01", formula="P = s *")
    padpy.report(broken, tmp_path / "broken.md", most_models=0)
    assert "| failed |" in (tmp_path / "broken.md").read_text("utf-8")


def test_an_unknown_option_is_refused(examples, tmp_path):
    with pytest.raises(padpy.PadpyError, match="Did you mean 'cap_survival'"):
        padpy.report(examples, tmp_path / "report.html", cap_survivl=0.9)


def test_the_whole_release_is_small(release, tmp_path):
    padpy.report(release, tmp_path / "all.html", jobs=2, checks=False)
    assert (tmp_path / "all.html").stat().st_size < 20e6
    assert (tmp_path / "all.html").read_text("utf-8").count("<tbody") > 643 + 56


def test_a_table_is_whole_or_says_that_it_scrolls(tmp_path):
    if not (browser_path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("there is no Chromium on the PATH")
    model = padpy.Model("many").state("n").kernel("P", " + ".join(f"a{n}" for n in range(40)), role="survival")
    padpy.report(model.parameters({f"a{n}": 0.01 for n in range(40)}).proto(), path := tmp_path / "report.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=browser_path, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        (page := browser.new_page()).goto(path.as_uri())
        (cue := page.get_by_text("Scroll the table")).wait_for(state="visible")
        assert page.evaluate("[...document.querySelectorAll('.short')].every(e => e.scrollHeight <= e.clientHeight)")
        page.get_by_role("searchbox").fill("a39")
        cue.wait_for(state="hidden")
        browser.close()
