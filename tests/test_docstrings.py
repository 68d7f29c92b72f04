"""The reference is made from the docstrings, so they name every argument, and their examples run."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from released.interface import results

import padpy

PACKAGE = Path(padpy.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in path.read_text("utf-8")
]


@pytest.mark.slow
@pytest.mark.parametrize("name", MODULES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.testmod(import_module(name), extraglobs={"padpy": padpy}, optionflags=options, verbose=False)
    plt.close("all")
    assert outcome.failed == 0


def lacks(thing):
    text = inspect.getdoc(thing) or ""
    parameters = [] if inspect.isclass(thing) and "Attributes" in text else inspect.signature(thing).parameters
    unnamed = [name for name in parameters if not re.search(rf"^[*\w, ]*\b{name}\b[*\w, ]*( :|$)", text, re.MULTILINE)]
    return [name for name in unnamed if name != "self"] + ([] if ">>>" in text else ["an example"])


def test_each_public_function_and_class_names_its_arguments_and_has_an_example():
    public = [getattr(module, name) for module in (padpy, padpy.plot) for name in module.__all__]
    documented = [
        each
        for each in public
        if callable(each) and not issubclass(each if inspect.isclass(each) else object, Exception)
    ]
    for kind in {type(result) for result in results().values() if not inspect.ismodule(result)}:
        methods = [method for name, method in inspect.getmembers(kind, inspect.isfunction) if not name.startswith("_")]
        documented += [method for method in methods if "Examples" in (inspect.getdoc(method) or "")]
    assert {each.__qualname__: lacks(each) for each in documented if lacks(each)} == {}
