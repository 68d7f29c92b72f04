"""The manual's examples, the scripts, and the rules that the package keeps."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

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


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_examples_of_the_manual(page, tmp_path, monkeypatch):
    """Blocks marked python or bash run in order. Those marked sh install padpy or need another host."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for language, code in re.findall(r"```(python|bash)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "python":
            (tmp_path / "example.py").write_text(code, "utf-8")
            names = runpy.run_path("example.py", names)
        else:
            result = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert result.returncode == 0, result.stderr
    plt.close("all")


def test_the_manual_lists_everything():
    functions = [name for name in FUNCTION_NAMES if not is_distribution(name)]
    for page, names in {
        "validator.md": CODES,
        "traits.md": TRAITS,
        "formulas.md": [*functions, *DISTRIBUTIONS],
    }.items():
        text = (ROOT / "docs" / page).read_text("utf-8")
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize(("script", "made"), [("case_study.py", "carpo1.png"), ("compare_species.py", "species.csv")])
def test_scripts(script, made, tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts" / script, ROOT / "fixtures", tmp_path], check=True)
    assert (tmp_path / made).stat().st_size > 0


def test_the_public_names_exist():
    assert all(getattr(padpy, name) is not None for name in padpy.__all__)
