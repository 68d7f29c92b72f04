"""Fitted models in formulas: ``predict(name, column = z_1)``."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from padpy.graph.functions import Value
from padpy.syntax.tree import Expression


class FittedModel(Protocol):
    def predict(self, data: Any, /) -> ArrayLike: ...


def prediction(
    name: str, model: FittedModel, keywords: Mapping[str, Expression]
) -> tuple[Callable[..., Value], dict[str, Expression]]:
    """A function of flat arrays, and those of the call's named arguments whose values it is to be passed."""
    return _predictor(model), dict(keywords)


def _predictor(model: Any) -> Callable[..., Value]:
    def predict(*positional: Value, **named: Value) -> Value:
        import pandas as pd

        columns = np.broadcast_arrays(*map(np.atleast_1d, (*positional, *named.values())))
        data = pd.DataFrame(dict(zip((*range(len(positional)), *named), columns, strict=True)))
        if hasattr(model, "feature_names_in_") and not positional:
            data = data[list(model.feature_names_in_)]
        elif hasattr(model, "n_features_in_"):
            data = data.to_numpy()
        elif hasattr(model, "model") and not hasattr(model.model, "formula") and not positional:
            # statsmodels matches plain design matrices by position, whatever the columns are called.
            data = data.assign(const=1.0)[model.model.exog_names]
        if not hasattr(model, "predict_proba"):
            return model.predict(data)
        if len(model.classes_) != 2:
            raise ValueError("a classifier must have two classes, so that it gives one probability")
        return model.predict_proba(data)[:, 1]

    return predict
