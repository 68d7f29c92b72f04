"""Entries with the same formulas share a compiled graph, and each still gets its own values and its own cells."""

import gc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from helpers import Z, plant, plant_kernels, radius
from scipy.special import expit
from scipy.stats import norm

import padpy
from padpy.checks.checked_model import as_it_stands
from padpy.errors import ModelError


def entries(model, **values):
    """A database with an entry for each value of the parameters."""
    sites = [dict(zip(values, each, strict=True)) for each in zip(*values.values(), strict=True)]
    protos = [replace(model.proto().with_parameters(site), id=f"site{at:02}") for at, site in enumerate(sites)]
    return padpy.Database.from_protos(protos)


def growth(a, sd):
    return radius(expit(a + 0.5 * Z) * norm.pdf(Z[:, None], 1 + 0.75 * Z, sd) * 0.2 + plant_kernels()[1])


def alone(function):
    """In a thread of its own, which knows no earlier entry."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def test_each_entry_has_its_own_values():
    db = entries(plant(), a=[-0.8, 0, 1], sd=[0.7, 1, 0.4])
    first, *later = (as_it_stands(db.proto(each), "") for each in db.ids)
    assert all(each.program.scope.graph is first.program.scope.graph for each in later)
    assert [each.lambda_ for each in later] == pytest.approx([growth(0, 1), growth(1, 0.4)], rel=1e-11)
    assert later[0].with_parameters(sd=0.5).lambda_ == pytest.approx(growth(0, 0.5), rel=1e-11)
    assert padpy.build(later[1].proto).lambda_ == pytest.approx(growth(1, 0.4), rel=1e-11)
    slope = (growth(1e-5, 1) - growth(-1e-5, 1)) / 2e-5
    assert padpy.sensitivity(later[0], to="parameters")["a"] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (plant(), {"sd": [0.7, 0.02, 5, -1], "slope": [0.75, 1, 1.2, 0.75]}),
        (plant(s="a + b * z_1"), {"a": [0.1, 0.9, -0.5], "b": [0.1, 0.1, 0.1]}),
        (plant(s="plogis(a + b * z_2)"), {"b": [0, 0.5, 0]}),
        (plant(g="c * exp(-((z_2 - mu) / sd)^2 / 2) / sd", f="1"), {"c": [0.39894, 0.9, 0.39894]}),
    ],
    ids=["mesh and eviction", "impossible survival", "survival by next size", "written-out density"],
)
def test_rows_and_findings_do_not_depend_on_earlier_entries(model, values):
    db = entries(model, **values)
    table, findings = padpy.analyze(db, flags=True), padpy.validate(db).to_frame()
    assert table["note"].nunique() > 1
    for at, name in enumerate(db.ids):
        row = alone(lambda: padpy.analyze(db.subset(name), flags=True))  # noqa: B023
        assert row.equals(table.iloc[[at]].reset_index(drop=True))
        own = alone(lambda: padpy.validate(db, ids=[name]).to_frame())  # noqa: B023
        assert own.astype(str).values.tolist() == findings[findings["ipm_id"] == name].astype(str).values.tolist()


def test_true_as_an_index_is_not_taken_for_one():
    for index, shift in (("1", 1), ("TRUE", 3)):
        db = entries(plant(s=f"plogis(sum(c(1, 2)[{index}]) + 0 * a + b * z_1)"), sd=[0.7])
        assert as_it_stands(db.proto(db.ids[0]), "").lambda_ == pytest.approx(growth(shift, 0.7), rel=1e-11)


def test_a_lowered_limit_holds_for_a_known_form(monkeypatch):
    proto = entries(plant(), sd=[0.7]).proto("site00")
    as_it_stands(proto, "")
    monkeypatch.setattr(padpy.limits, "max_cells", 100)
    with pytest.raises(ModelError, match="max_cells"):
        as_it_stands(proto, "")


def test_a_graph_is_freed_without_the_garbage_collector():
    proto = plant().proto().with_eviction("truncated_distributions")
    padpy.build(proto)
    gc.collect()
    gc.disable()
    try:
        assert np.isfinite(padpy.build(proto).lambda_)
        assert gc.collect() == 0
    finally:
        gc.enable()
