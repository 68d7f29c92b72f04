"""Values that exist although a neighbouring one does not, and results that pickle whatever was read from them."""

import inspect
import math
import pickle
from contextlib import suppress

import numpy as np
import pytest
from known_models import F, U
from released import interface

import padpy
from padpy import UndefinedError
from padpy.analysis.life_history.traits import LIFESPAN_TRAITS, TRAITS


def test_longevity_needs_only_that_few_live_for_ever():
    def history(survival):
        return padpy.life_history(padpy.from_matrices(survival, [[1, 0], [0, 0]]), newborns="smallest")

    few = history([[0.2, 0], [0.002, 1]])  # l_x = 0.0025 + 0.9975·0.2ˣ
    assert few.longevity == 4
    with pytest.raises(UndefinedError, match="never die"):
        _ = few.life_expectancy
    for survival in ([[0.2, 0], [0.02, 1]], [[0.2, 0], [0.002, 1.1]]):  # too many, or they multiply again
        with pytest.raises(UndefinedError, match="never die"):
            _ = history(survival).longevity


def test_gaps_in_reproduction_leave_the_lifespan_and_nothing_else():
    proto = padpy.from_matrices(U, F.replace(2.5, math.nan))
    history = pickle.loads(pickle.dumps(padpy.life_history(proto, newborns="smallest")))
    whole = padpy.life_history(padpy.from_matrices(U, F), newborns="smallest")
    for name, trait in TRAITS.items():
        if name in LIFESPAN_TRAITS:
            assert trait.compute(history) == pytest.approx(trait.compute(whole))
        else:
            with pytest.raises(UndefinedError, match="missing values"):
                trait.compute(history)
    assert "missing values" in repr(history)
    table = padpy.life_table(proto, newborns="adult", last_age=1)
    assert table["lx"].tolist() == pytest.approx([1, 0.9]) and table["mx"].isna().all()
    assert padpy.analyze(proto, "life_expectancy", newborns="adult")["life_expectancy"][0] == pytest.approx(7.5)


def test_every_result_pickles_once_all_of_it_has_been_read():
    for kind, result in interface.results().items():
        if inspect.ismodule(result):
            continue
        read = {}
        for name in (name for name in dir(result) if not name.startswith("_")):
            with suppress(padpy.PadpyError):
                read[name] = getattr(result, name)
        again = pickle.loads(pickle.dumps(result))
        for name, value in read.items():
            if isinstance(value, float | np.ndarray):
                assert getattr(again, name) == pytest.approx(value, nan_ok=True), (kind, name)


def test_a_models_kernels_and_rates_pickle(examples):
    ipm = padpy.build(examples.proto("carpo1"))
    kernels, rates = pickle.loads(pickle.dumps((ipm.kernels, ipm.vital_rates)))
    assert sum(kernels.values()) == pytest.approx(ipm.matrix)
    assert rates.keys() == ipm.vital_rates.keys()
