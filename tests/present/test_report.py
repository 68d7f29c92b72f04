import shutil

import pytest
from helpers import edited
from playwright.sync_api import sync_playwright

import padpy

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
        page, requests, complaints = browser.new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: complaints.append(what))
        page.goto(path.as_uri())
        assert page.locator("math").first.bounding_box()["width"] > 40
        assert "pop" in "".join(page.locator("math").all_text_contents())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        table = page.locator("section.table", has=page.get_by_role("button", name="ipm_id"))
        assert table.get_by_text(NAME).is_visible()
        for expected in (["0.03908", "0.50797", "392.09"], ["392.09", "0.50797", "0.03908"]):
            table.get_by_role("button", name="R0").click()
            assert table.locator("tbody td:nth-child(5)").all_inner_texts() == expected
        table.get_by_role("searchbox").fill("lupinus CENTRAL")
        assert table.locator("tbody tr:visible").count() == 1
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert complaints == []
        browser.close()


def test_markdown(hostile, tmp_path):
    padpy.report(hostile.subset("carpo1"), tmp_path / "appendix.md")
    text = (tmp_path / "appendix.md").read_text("utf-8")
    assert "$$\nP = s \\cdot g \\cdot \\Delta z\n$$" in text
    assert NAME not in text
    assert r"\$\\input\{x\}\$ \| \*" in text
    assert (tmp_path / "appendix_files" / "figure1.png").exists()


def test_the_whole_release_is_small(release, tmp_path):
    padpy.report(release, tmp_path / "all.html", jobs=2)
    assert (tmp_path / "all.html").stat().st_size < 20e6
    assert (tmp_path / "all.html").read_text("utf-8").count("<tr>") > 643
