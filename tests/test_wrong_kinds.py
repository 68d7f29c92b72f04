"""Each public function is passed each kind of object in each place: it works, or says what it needs."""

import ast
import inspect
import re
import warnings
from functools import cache, partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from threading import Thread
from traceback import extract_tb

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import plant

import padpy
from padpy import plot

PACKAGE = Path(padpy.__file__).parent
PROTO = plant(8).proto()


@cache
def kinds():
    return {
        "None": None,
        "number": 1.5,
        "text": "nonsense",
        "list": ["nonsense", 2],
        "mapping": {"nonsense": "more"},
        "array": np.ones((2, 3)),
        "table": pd.DataFrame({"nonsense": [1, 2]}),
        "object": object(),
        "builder": plant(8),
        "proto": PROTO,
        "ipm": padpy.build(PROTO),
        "database": padpy.Database.from_protos(PROTO),
        "run": padpy.simulate(PROTO, 3, seed=1),
    }


def right_arguments():
    """For each function whose first argument is not simply a model."""
    other, database = PROTO.with_parameters(a=0), kinds()["database"]
    return {
        "add": {"source": database, "db": "store.sqlite", "replace": True},
        "analyze": {"models": PROTO, "traits": "lambda", "checks": False},
        "equilibrium": {"proto": plant(8, f="exp(c + z_1 - 0.1 * sum(n_z_t))").proto()},
        "from_matrices": {"U": np.eye(2) / 2, "F": np.ones((2, 2))},
        "ltre": {"first": PROTO, "second": other},
        "random_ltre": {"models": [PROTO, other]},
        "series": {"matrices": [np.eye(2), np.ones((2, 2))]},
        "simulate": {"proto": PROTO, "steps": 3},
        "template": {"target": "new.xlsx", "overwrite": True},
        "uncertainty": {"model": PROTO, "se": {"a": 0.1}, "n": 2},
        "load": {"source": "absent"},
        "proto": {"ipm_id": "plant"},
        "table": {"name": "Metadata"},
        "save": {"target": "saved.zip", "overwrite": True},
        "state": {"name": "y"},
        "kernel": {"name": "K", "formula": "1"},
        "index": {"name": "yr", "values": [1]},
        "ages": {"last": 2},
        "eviction": {"method": None},
        "with_eviction": {"method": None},
        "breeding": {"timing": "independent"},
        "with_breeding": {"timing": "independent"},
    }


def accepted(function):
    """The names of its arguments, and those of analyze if it takes ``**options``."""
    names = set(inspect.signature(function).parameters)
    return names | set(inspect.signature(padpy.analyze).parameters) if "options" in names else names


def faults_of(message, function):
    """Advice must name an argument of the function that was called, or of another that the message names."""
    owners = (padpy, plot, padpy.Database, padpy.Model, padpy.ProtoIPM)
    named = [getattr(owner, word, None) for word in re.findall(r"\w+", message) for owner in owners]
    takers = [each for each in (function, *named) if inspect.isroutine(each)]
    parameters = inspect.signature(function).parameters.values()
    takes_any = any(each.kind is each.VAR_KEYWORD and each.name != "options" for each in parameters)
    for_python = re.sub(r"\(--[^()]*\)", "", message)  # a flag's value may hold "=" too, as in (--levels ID=wet)
    advised = set() if takes_any else set(re.findall(r"(?<![\w(])(\w+)=(?!=)", for_python))
    advised -= PROTO.parameters.keys()  # a message may quote the model that it was given
    wrong_articles = re.findall(r"\ba (?:int|object|ndarray|IPM|NoneType)\b", message)
    return [*(f"{name}= is refused" for name in advised.difference(*map(accepted, takers))), *wrong_articles]


def raw_errors(function, right, places=None):
    """The calls that end in another error than padpy's own, or in advice that cannot be followed."""
    parameters = inspect.signature(function).parameters
    required = [name for name, each in parameters.items() if each.default is each.empty and "VAR" not in each.kind.name]
    right = right | {name: PROTO for name in required if name not in right}
    found = []
    for name in places or parameters:
        if isinstance(parameters[name].default, bool):
            continue  # anything is true or false
        for kind, wrong in kinds().items():
            if parameters[name].kind.name in ("POSITIONAL_ONLY", "VAR_POSITIONAL"):
                call = partial(function, wrong, **right)
            else:
                call = partial(function, **right | {name: wrong})
            try:
                call()
            except padpy.PadpyError as error:
                found += [f"{name}={kind}: {fault} in: {error}" for fault in faults_of(error.message, function)]
            except Exception as error:
                place = [
                    frame for frame in extract_tb(error.__traceback__) if Path(frame.filename).is_relative_to(PACKAGE)
                ][-1]
                found.append(f"{name}={kind}: {type(error).__name__} in {place.filename}:{place.lineno}: {place.line}")
            plt.close("all")
    return found


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


FUNCTIONS = [name for name in padpy.__all__ if inspect.isfunction(getattr(padpy, name))]


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"download", "report"}))
def test_functions(name):
    assert raw_errors(getattr(padpy, name), right_arguments().get(name, {})) == []


def test_download():
    with HTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as empty:
        Thread(target=empty.serve_forever, daemon=True).start()
        right = {"target": "store.sqlite", "url": f"http://127.0.0.1:{empty.server_port}/", "retries": 0}
        found = raw_errors(padpy.download, right, ["target", "timeout", "retries", "progress"])
        empty.shutdown()
    assert found == []


def test_report():
    assert raw_errors(padpy.report, {"target": "report.html", "overwrite": True}, ["source", "target"]) == []


@pytest.mark.parametrize("name", plot.__all__)
def test_plots(name):
    function = getattr(plot, name)
    first, *_ = inspect.signature(function).parameters
    assert raw_errors(function, {}, [first]) == []


METHODS = [
    *(f"database.{name}" for name in ("cite", "combine", "from_protos", "proto", "save", "subset", "table")),
    *(f"database.{name}" for name in ("with_changes", "search", "fields", "summary")),
    *(f"builder.{name}" for name in dir(padpy.Model) if not name.startswith("_") and name != "fitted"),
    *(f"proto.{name}" for name in dir(padpy.ProtoIPM) if name.startswith("with_")),
    *(f"ipm.{name}" for name in ("by_state", "to_frame", "with_parameters", "with_survival_cap", "with_correction")),
]


@pytest.mark.parametrize("path", METHODS)
def test_methods(path):
    kind, name = path.split(".")

    def on_a_fresh_one(*arguments, **named):
        return getattr(plant(8) if kind == "builder" else kinds()[kind], name)(*arguments, **named)

    on_a_fresh_one.__signature__ = inspect.signature(getattr(kinds()[kind], name))
    assert raw_errors(on_a_fresh_one, right_arguments().get(name, {})) == []


def test_fitted():
    assert raw_errors(lambda name, fit: plant(8).fitted(name, fit), {"name": "r"}) == []


def complaint(function, *arguments, **options):
    """The first error or warning of a call, or "" if it has none."""
    with warnings.catch_warnings(action="error", category=padpy.PadpyWarning):
        try:
            function(*arguments, **options)
        except (padpy.PadpyError, padpy.PadpyWarning) as error:
            return str(error)
    return ""


def advice_in(message):
    written = re.findall(r"""(\w+)=('[^']*'|"[^"]*"|True|False)""", message)
    return {name: ast.literal_eval(value) for name, value in written}


SITES = plant(8, f="k_site * exp(c)").index("site", ["dry", "wet"]).parameters(k_dry=0.3, k_wet=0.4).proto()
OTHER_SITES = SITES.with_parameters(a=-0.7)
WITH_LEVELS = {
    **{name: [SITES] for name in ("build", "collapse", "elasticity", "life_history", "life_table", "sensitivity")},
    "ltre": [SITES, OTHER_SITES],
    "random_ltre": [[SITES, OTHER_SITES]],
}


@pytest.mark.parametrize("name", WITH_LEVELS)
def test_the_advice_to_choose_a_level(name):
    call = partial(complaint, getattr(padpy, name), *WITH_LEVELS[name])
    assert call(level=re.search(r"as in level='(\w+)'", call())[1]) == ""


def test_whatever_computes_on_a_proto_takes_a_level():
    for name in set(FUNCTIONS) - {"seasons"}:  # which describes a model, with all its levels
        function = getattr(padpy, name)
        first = next(iter(inspect.signature(function).parameters), "")
        assert first not in ("model", "models", "proto", "first") or "level" in accepted(function), name


THRESHOLD = plant(f="ifelse(z_1 > mature, exp(c), 0)").parameters(mature=3).proto()
FAR_APART = [padpy.from_matrices(A=[[a, 0.01], [0.01, 1]]) for a in (0.1, 1.5)]


@pytest.mark.parametrize(
    ("function", "arguments", "options"),
    [
        (padpy.ltre, [THRESHOLD, THRESHOLD.with_parameters(mature=5)], {"method": "exact"}),
        (padpy.ltre, FAR_APART, {"to": "subkernels"}),
        (padpy.ltre, FAR_APART, {"to": "parameters"}),
        (padpy.ltre, [PROTO, plant(8).kernel("C", "0.01 * d", role="clonal").proto()], {"to": "subkernels"}),
        (padpy.elasticity, [PROTO], {"of": "R0"}),
        (padpy.elasticity, [[PROTO]], {"of": "R0"}),
        (padpy.life_history, FAR_APART[:1], {"years": True}),
        (padpy.life_table, [plant(8, f="0 * c").proto()], {}),
    ],
)
def test_advice_is_new_and_works(function, arguments, options):
    advice = advice_in(complaint(function, *arguments, **options))
    assert advice
    assert advice.items().isdisjoint(options.items())
    assert complaint(function, *arguments, **options | advice) == ""


def test_the_advice_of_a_random_design():
    advice = advice_in(complaint(padpy.random_ltre, FAR_APART, to="subkernels"))
    assert advice["method"] == "exact"
    assert complaint(padpy.ltre, *FAR_APART, **advice) == ""
