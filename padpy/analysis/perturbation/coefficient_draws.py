"""Drawing the coefficients of fitted regressions, and matching a user's own draws of them to parameters."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from padpy.errors import PadpyError, listing, unknown
from padpy.model.proto import ProtoIPM
from padpy.structure.labels import aligned
from padpy.structure.parts import Estimate, Fit

_ROUNDING = 1e-8


def _in_use(proto: ProtoIPM, fit: Fit) -> list[Estimate]:
    """A rate may have been replaced since it was fitted, or a parameter have become an environmental variable."""
    return [each for each in fit.estimates if each.parameter in proto.parameters and each.parameter not in proto.idle]


def draw_coefficients(protos: Sequence[ProtoIPM], count: int, rng: np.random.Generator) -> list[pd.DataFrame]:
    """A table of draws for each model. A fit that serves several rates or models is drawn once for them all."""
    sources: dict[str, dict[int, Estimate]] = {}
    for proto in protos:
        if not any(_in_use(proto, fit) for fit in proto.fits):
            message = (
                "The model does not say how uncertain its parameters are, since no rate comes from Model.fitted. "
                "Give exactly one of draws, se and covariance."
            )
            raise PadpyError(message).within(proto.id)
        for fit in proto.fits:
            for each in _in_use(proto, fit):
                if not each.covariances:
                    message = f"The fit of '{fit.rate}' has no covariance matrix, so give draws, se or covariance."
                    raise PadpyError(message).within(proto.id)
                sources.setdefault(fit.source, {})[each.position] = each
    errors = {source: _errors(estimates, count, rng) for source, estimates in sources.items()}
    tables = []
    for proto in protos:
        columns = {}
        for fit in proto.fits:
            for each in _in_use(proto, fit):
                if (drawn := errors[fit.source]) is None:
                    message = (
                        f"The covariance matrix of '{fit.rate}' is not positive semi-definite. Did the fit converge?"
                    )
                    raise PadpyError(message).within(proto.id)
                value, error = proto.parameters[each.parameter], drawn[each.position]
                positive = each.parameter == fit.sigma and value > 0
                columns[each.parameter] = value * np.exp(error / value) if positive else value + error
        tables.append(pd.DataFrame(columns))
    return tables


def _errors(estimates: Mapping[int, Estimate], count: int, rng: np.random.Generator) -> dict[int, np.ndarray] | None:
    positions = sorted(estimates)
    # A later coefficient's row is the longer one, where only some of a fit's rates have its random effects.
    matrix = np.array([[estimates[max(i, j)].covariances[min(i, j)] for j in positions] for i in positions])
    scale = np.sqrt(np.abs(np.diag(matrix))) + (np.diag(matrix) == 0)
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    if values.min() < -_ROUNDING * max(values.max(), 1):
        return None
    # The symmetric root is the one that does not depend on the signs of the eigenvectors.
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return dict(zip(positions, (scale * (rng.standard_normal((count, len(positions))) @ root)).T, strict=True))


def by_parameter(
    proto: ProtoIPM, kind: str, given: pd.DataFrame | pd.Series | Mapping
) -> pd.DataFrame | pd.Series | Mapping:
    """``draws``, ``se`` or ``covariance``, with the names of parameters in place of the fits' own."""
    if not proto.fits:
        return given
    rates = {fit.rate for fit in proto.fits}
    if isinstance(given, pd.DataFrame) and given.columns.nlevels == 2 and kind == "draws":
        given = {rate: given[rate] for rate in given.columns.unique(0)}
    columns: dict[Hashable, ArrayLike] = {}
    for key, value in given.items():
        if key in rates and hasattr(value, "keys") and kind != "covariance":
            columns |= {(key, name): each for name, each in value.items()}
        elif key in columns:
            raise PadpyError(f"'{key}' is given twice. For several fits, give a table for each rate, by its name.")
        else:
            columns[key] = value
    meant = _parameters_meant(proto, list(columns))
    if all(name == key for name, key in meant.items()) and len(meant) == len(columns):
        return given
    if kind == "covariance":
        matrix, labels = pd.DataFrame(given), list(meant.values())
        if set(matrix.index) != set(matrix.columns):
            raise PadpyError("The covariance matrix needs the same names on its rows and its columns.")
        return pd.DataFrame(matrix.loc[labels, labels].to_numpy(), list(meant), list(meant))
    if kind == "se":
        if len(set(meant.values())) < len(meant):
            raise PadpyError("One fit serves several rates, which se would draw apart. Leave se out, or give draws.")
        return {name: columns[key] for name, key in meant.items()}
    # One fit's coefficients are drawn together, so their draws are matched by label. Other fits' are independent.
    for rate in {key[0] if isinstance(key, tuple) else None for key in columns}:
        together = {key: each for key, each in columns.items() if (key[0] if isinstance(key, tuple) else None) == rate}
        columns |= aligned("draws", together)
    draws = {name: np.ravel(columns[key]) for name, key in meant.items()}
    if len({len(each) for each in draws.values()}) > 1:
        raise PadpyError("The tables of draws must be equally long.")
    return draws


def _parameters_meant(proto: ProtoIPM, keys: Sequence[Hashable]) -> dict[str, Hashable]:
    """The key that stands for each parameter. A coefficient on which no rate depends stands for none."""
    fits = {fit.rate: fit for fit in proto.fits}
    bare = [key for key in keys if key not in proto.parameters and any(key in fit.coefficients for fit in proto.fits)]
    holding_all = {fit.source: fit for fit in proto.fits if all(key in fit.coefficients for key in bare)}
    own: dict[str, Hashable] = {}
    shared: dict[str, Hashable] = {}
    for key in keys:
        if isinstance(key, tuple):
            rate, name = key
        elif key in bare:
            holding = {fit.source: fit for fit in proto.fits if key in fit.coefficients}
            candidates = [fit.rate for fit in (holding_all if len(holding_all) == 1 else holding).values()]
            if len(candidates) > 1:
                raise PadpyError(
                    f"The fits of {listing(candidates)} each have a coefficient '{key}'. Give draws by rate, as in "
                    f"draws={{'{candidates[0]}': table, '{candidates[1]}': table}}."
                )
            rate, name = candidates[0], key
        else:
            rate, name = "", key
        if not rate or (name not in fits[rate].coefficients and name in proto.parameters):
            mine = [str(name)] if rate else [name]
        elif name not in fits[rate].coefficients:
            raise unknown(f"coefficient of '{rate}' called", str(name), fits[rate].coefficients)
        else:
            mine = _parameters_of(proto, fits[rate], name)
            for twin in proto.fits:
                if twin.source == fits[rate].source:
                    shared |= dict.fromkeys(_parameters_of(proto, twin, name), key)
        for parameter in mine:
            if own.setdefault(parameter, key) != key:
                raise PadpyError(f"'{parameter}' is given twice: as {own[parameter]!r} and as {key!r}.")
    return shared | own


def _parameters_of(proto: ProtoIPM, fit: Fit, coefficient: Hashable) -> list[str]:
    return [each.parameter for each in _in_use(proto, fit) if fit.coefficients[each.position] == coefficient]
