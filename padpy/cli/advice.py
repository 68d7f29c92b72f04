"""Advice as a command's user needs it.

A message that both Python and a command can give spells its advice twice, as in ``overwrite=True (--overwrite)``.
"""

import re

_VALUE = r"""(?:"[^"]*"|'[^']*'|\{[^{}]*\}|\[[^][]*\]|[\w.]*)"""
_IN_PYTHON = rf"(?:[\w.]+={_VALUE}|[\w.]+\([^()]*\)|\w+\.\w+)"
_BOTH = re.compile(rf"(?<![\w.]){_IN_PYTHON} \(((?:--|padpy )[^()]*)\)")


def for_commands(text: str) -> str:
    """The text with only the command's spelling of such advice."""
    return _BOTH.sub(r"\1", text)
