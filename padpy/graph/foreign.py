"""Users' own Python functions and fitted models, as operations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from padpy.errors import ModelError, suggest
from padpy.graph.functions import Operation, Pullback, Value
from padpy.syntax.tree import Call, Expression

_RELATIVE_STEP = 6e-6  # the cube root of the machine's precision, which is best for central differences


class FittedModel(Protocol):
    def predict(self, data: Any, /) -> ArrayLike: ...


Foreign = Callable[..., ArrayLike] | FittedModel


def foreign_call(call: Call, functions: Mapping[str, Foreign]) -> tuple[Operation, list[Expression]]:
    """The operation that a call stands for, and the formulas of its arguments."""
    name, arguments = call.function, call.arguments
    if name not in functions:
        name, arguments = str(arguments[0]) if arguments else "", arguments[1:]
    if name not in functions:
        message = f"predict() needs a fitted model, and '{name}' is none.{suggest(name, functions)}"
        raise ModelError(f"{message} The tables hold only formulas and their coefficients.", "not-storable")
    named = dict(call.keywords)
    return python_operation(name, functions[name], len(arguments), list(named)), [*arguments, *named.values()]


def python_operation(name: str, target: Foreign, positional: int, keywords: Sequence[str]) -> Operation:
    """Call ``target``, or its ``predict``, with flat arrays of equal length. It must work element by element."""
    function = _predictor(target) if hasattr(target, "predict") else target

    def compute(*values: Value) -> Value:
        arrays = np.broadcast_arrays(*values)
        shape = arrays[0].shape if arrays else ()
        flat = [array.flatten() if np.ndim(value) else value for array, value in zip(arrays, values, strict=True)]
        try:
            result = np.asarray(
                function(*flat[:positional], **dict(zip(keywords, flat[positional:], strict=True))), float
            )
        except Exception as error:
            raise ModelError(f"Your function '{name}' failed: {type(error).__name__}: {error}") from error
        if result.size != np.prod(shape):
            raise ModelError(f"Your function '{name}' gave {result.size} values for {np.prod(shape):g} sizes.")
        return result.reshape(shape)[()]

    def central_difference(index: int) -> Pullback:
        def pullback(adjoint: Value, _: Value, *values: Value) -> Value:
            step = _RELATIVE_STEP * np.where(values[index] == 0, 1.0, np.abs(values[index]))
            above, below = (
                compute(*values[:index], values[index] + move, *values[index + 1 :]) for move in (step, -step)
            )
            return adjoint * (above - below) / (2 * step)

        return pullback

    count = positional + len(keywords)
    return Operation(f"python {name} {list(keywords)}", compute, tuple(map(central_difference, range(count))))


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
