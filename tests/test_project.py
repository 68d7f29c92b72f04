"""The manual's examples, the scripts, and the rules that the package keeps."""

import re
import runpy
import subprocess
import sys
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from page_code import RUN_PAGES, parts, unchecked_numbers
from session import shell

import padpy
from padpy.analysis.life_history.traits import TRAITS
from padpy.checks.codes import CODES
from padpy.graph.calls import FUNCTION_NAMES
from padpy.graph.distributions import DISTRIBUTIONS, is_distribution

ROOT = Path(__file__).parent.parent
PAGES = [
    path
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if re.search("```(python|bash)", path.read_text("utf-8"))
]


def manual_page(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


def run_page(text):
    names = {"shell": shell}
    for part in parts(text):
        Path("example.py").write_text(part.code, "utf-8")
        names = runpy.run_path("example.py", names)
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_examples_of_the_manual(page, tmp_path, monkeypatch):
    """Blocks marked python or bash run in order, and so do the checks. Those marked sh install or need another host."""
    monkeypatch.chdir(tmp_path)
    run_page(page.read_text("utf-8"))


@pytest.mark.parametrize(
    ("sentence", "complaint"),
    [
        ("It is 0.67<!-- = x -->, or 67%<!-- = x -->, or −1<!-- = -x -->. <!-- assert printed == 'a b' -->", None),
        ("It is 0.66<!-- = x -->.", "says 0.66, but x is 0.67"),
        ("It is 67.0%<!-- = x -->.", "says 67.0%, but x is 66.7%"),
        ("It grows. <!-- assert x > 1 -->", "relies on x > 1"),
        ("```bash\necho why; false\necho later\n```", "(?s)Exit code 1.*why$"),
    ],
)
def test_a_page_that_is_wrong_fails(sentence, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = f"```python\nx = 2 / 3\n```\n\n```bash\necho a; echo b >&2\n```\n\n{sentence}\n"
    with pytest.raises((AssertionError, RuntimeError), match=complaint) if complaint else nullcontext():
        run_page(page)
    assert "<!--" not in "".join(part.text for part in parts(page))


def test_every_number_that_a_sentence_quotes_is_checked():
    assert unchecked_numbers("R0 is 0.5<!-- = x --> in `carpo1` (2021), below 1, but λ is 0.97, or 3% less.") == [
        "0.97",
        "3%",
    ]
    assert {name: numbers for name in RUN_PAGES if (numbers := unchecked_numbers(manual_page(name)))} == {}


def test_the_readme_shows_what_its_first_command_prints(capsys):
    """A line that holds only an ellipsis stands for lines that are left out."""
    excerpt = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]
    shell("padpy species")
    printed = capsys.readouterr().out
    assert [piece for piece in re.split(r"(?m)^…\n", excerpt) if piece not in printed] == []


def test_the_gallery_has_every_plot():
    code = "".join(part.code for part in parts(manual_page("figures")) if part.is_example)
    assert [name for name in padpy.plot.__all__ if f"padpy.plot.{name}(" not in code] == []


def test_the_manual_lists_everything():
    functions = [name for name in FUNCTION_NAMES if not is_distribution(name)]
    for page, names in {
        "validator": CODES,
        "traits": TRAITS,
        "formulas": [*functions, *DISTRIBUTIONS],
    }.items():
        text = manual_page(page)
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize(("script", "made"), [("case_study.py", "carpo1.png"), ("compare_species.py", "species.csv")])
def test_scripts(script, made, tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts" / script, ROOT / "fixtures", tmp_path], check=True)
    assert (tmp_path / made).stat().st_size > 0


def test_the_public_names_exist():
    assert all(getattr(padpy, name) is not None for name in padpy.__all__)


def test_no_folder_of_the_package_has_over_20_files():
    counts = Counter(path.parent for path in (ROOT / "padpy").rglob("*.py"))
    assert [folder for folder, count in counts.items() if count > 20] == []
