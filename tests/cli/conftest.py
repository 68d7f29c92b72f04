import shlex

import pytest
from typer.testing import CliRunner

from padpy.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in this process, in a folder that is also the home, and lets its error through."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
