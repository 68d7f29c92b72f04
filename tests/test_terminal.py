"""Printing where the encoding is narrow, and text that holds escape characters."""

import contextlib
import io
import os
import subprocess
import sys

import pytest

from padpy.terminal import escaped


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_model_prints_in_any_encoding(examples, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    with contextlib.redirect_stdout(stream):
        print(examples.proto("carpo1"), flush=True)
    assert b" -> " in stream.buffer.getvalue()


def test_results_print_under_cp1252_and_other_text_fails_as_before():
    code = "import padpy; print(padpy.build(padpy.examples().proto('carpo1')), flush=True); print('\\u4e2d')"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert b"lambda" in result.stdout
    assert b"UnicodeEncodeError" in result.stderr


def test_escape_characters_are_written_out():
    assert escaped("a\x1b[2J\x9b\rb\u202e\tλ\r\n") == "a\\x1b[2J\\x9b\\rb\\u202e\tλ\n"
