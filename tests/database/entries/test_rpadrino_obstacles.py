"""Each model gives padpy's result in Rpadrino, or has a finding. docs/rpadrino.md says how the results were had."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import edited, plant
from rpadrino_models import FIRST, SECOND, THIRD, protos

import padpy
from padpy.database.entries.rpadrino_obstacles import obstacles
from padpy.database.entries.to_proto import EntryReader

MODELS = {proto.id: proto for proto in protos(FIRST | SECOND | THIRD)}
RESULTS = pd.read_csv(Path(__file__).with_name("rpadrino_results.csv"), dtype={"level": str}, keep_default_na=False)
# Rpadrino happens to agree on these.
FALSE_ALARMS = {"width_as_number"}


def found(database, ipm_id):
    rows = database.content.entries[ipm_id]
    return obstacles(rows, EntryReader(ipm_id, rows).proto)


def growth(proto, level, steps, draws):
    """In the last of these steps from one individual spread over all bins, as ipmr starts."""
    ages = len(proto.ages) + (proto.max_age is not None)
    size = sum(state.bins * (ages if state.aged else 1) for state in proto.states)
    now, matrix = np.full(size, 1 / size), None
    for _ in range(steps):
        if matrix is None or proto.density_dependent:
            population = now if proto.density_dependent else None
            matrix = padpy.build(proto, level or None, environment=draws, population=population).matrix
        before, now = now, matrix @ now
    return now.sum() / before.sum()


def agrees(proto, results):
    if results.error.any() or sorted(results.level) != sorted(proto.levels or [""]):
        return False
    return all(
        growth(proto, row.level, int(row.step), json.loads(row.draws or "null"))
        == pytest.approx(float(row.growth), rel=1e-9)
        for row in results.itertuples()
    )


@pytest.mark.parametrize("name", MODELS)
def test_a_model_has_the_finding_where_rpadrino_does_not_agree(name):
    results = RESULTS[(RESULTS.tables == "builder") & (RESULTS.model == name)]
    assert len(results)
    has_finding = bool(found(padpy.Database.from_protos(MODELS[name]), name))
    assert has_finding == (not agrees(MODELS[name], results) or name in FALSE_ALARMS)


@pytest.mark.parametrize("tables", ["examples", "examples_written"])
def test_so_has_each_example(examples, tables):
    database = examples if tables == "examples" else padpy.Database.from_protos(map(examples.proto, examples.ids))
    for name in examples.ids:
        results = RESULTS[(RESULTS.tables == tables) & (RESULTS.model == name)]
        assert bool(found(database, name)) != agrees(examples.proto(name), results), name


def test_on_the_release_only_the_known_differences_are_found(release):
    kinds = {ipm_id: [each.kind for each in found(release, ipm_id)] for ipm_id in release.ids}
    assert {ipm_id: each for ipm_id, each in kinds.items() if each} == {
        "aaaa15": ["ifelse"],
        "aaaa16": ["ifelse"],
        "aaaa21": ["levels"],
        "aaa311": ["template"],
        "aaa344": ["sum"],
        "aaa345": ["sum"],
    }


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("per_density", "one density alone"),
        ("per_kernel", "kernel 'F' gets none, not discrete_extrema"),
        ("rescaled", "correction rescale_columns"),
        ("gauss_legendre", "rule gauss_legendre"),
        ("truncnorm", "no function dtruncnorm()"),
        ("vector_parameter", "'b' is a vector"),
        ("cap", "no cap on survival"),
        ("mixture_truncated", "one call"),
        ("ages_damaged", "turns 's_ageing' into 's_0ing'"),
        ("lag", "time lag"),
        ("seasons", "periodic"),
    ],
)
def test_validate_and_save_name_rpadrino_and_the_cause(name, cause, tmp_path):
    findings = padpy.validate(MODELS[name]).findings
    (message,) = findings.message[findings.code == "rpadrino"]
    assert message.startswith("Rpadrino") and cause in message
    with pytest.warns(padpy.PadpyWarning) as caught:
        padpy.Database.from_protos(MODELS[name]).save(tmp_path / "own")
    assert [str(each.message) for each in caught] == [f"{name}: {message}"]


@pytest.mark.parametrize(
    ("ipm_id", "table", "where", "cells", "cause"),
    [
        ("draco5", "VitalRateExpr", "recruit_size =", {"formula": "recruit_size=Norm(1, 1)"}, "needs spaces"),
        ("draco1", "IpmKernels", "P =", {"formula": "P = s * g*d_size"}, "bin width twice"),
        ("draco1", "IpmKernels", "P =", {"formula": "P = s * g + 0.1 * g"}, "only some terms"),
        ("draco1", "IpmKernels", "P =", {"formula": "P = s * g * (size_1 >= 1)"}, "cuts a kernel at '='"),
        ("carpo1", "VitalRateExpr", "g = ", {"formula": "g = Norm(sd=g_sd, mean=g_mean)"}, "arguments' names"),
        ("carpo1", "VitalRateExpr", "g = ", {"model_type": "Evaluated"}, "of the type Substituted"),
        ("carpo1", "Metadata", "carpo1", {"evict_type": "rescale_kernel"}, "correction rescale_kernel"),
        ("draco1", "Metadata", "draco1", {"remark": 'Plants over 5" tall'}, "quotation mark in remark"),
        ("draco1", "Metadata", "draco1", {"remark": 'Plot #1, called "dry"'}, None),
        ("crowd1", "Metadata", "crowd1", {"has_age": None}, "TRUE or FALSE"),
        ("rain01", "EnvironmentalVariables", "Norm", {"env_function": "Norm(rain_sd, rain_sd)"}, None),
    ],
)
def test_cells_that_a_curator_typed(examples, ipm_id, table, where, cells, cause):
    messages = [each.message for each in found(edited(examples.subset([ipm_id]), table, where, **cells), ipm_id)]
    assert any(cause in each for each in messages) if cause else not messages


def test_only_what_padpy_wrote_gives_a_warning(examples, tmp_path):
    own = padpy.Database.from_protos([MODELS["plain"], MODELS["cdf"]])
    with pytest.warns(padpy.PadpyWarning, match="^cdf: Rpadrino") as caught:
        pickle.loads(pickle.dumps(examples + own)).save(tmp_path / "both.zip")
    assert len(caught) == 1 and caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        own.subset(["plain"]).save(tmp_path / "plain.zip")
        padpy.load(tmp_path / "both.zip").save(tmp_path / "again.zip")
    assert padpy.load(tmp_path / "again.zip").content.tables == padpy.load(tmp_path / "both.zip").content.tables


def test_kernels_are_advised_for_densities_only_where_the_model_stays_the_same():
    def said(model):
        return " ".join(each.message for each in padpy.validate(model.proto()).rows if each.code == "rpadrino")

    method = "truncated_distributions"
    by_rate, by_kernel = plant().eviction(method, densities="g"), plant().eviction(method, kernels="P")
    assert 'kernels="P"' in said(by_rate) and not said(by_kernel)
    assert padpy.build(by_rate.proto()).matrix == pytest.approx(padpy.build(by_kernel.proto()).matrix)
    assert 'kernels=["P", "F"]' in said(plant().eviction(method, densities=["g", "d"]))
    shared = plant().kernel("C", "0.01 * g + 0.02 * d", role="clonal").eviction(method, densities="g")
    assert "one density alone" in said(shared) and "kernels=" not in said(shared)
