"""Life table response experiments: which differences between models account for the difference in λ."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from html import escape

import numpy as np
import pandas as pd

from padpy.analysis.perturbation.cell_derivatives import product_of
from padpy.analysis.perturbation.model_mixtures import Between, Weights, between
from padpy.analysis.perturbation.perturbed_rates import check_parts
from padpy.analysis.perturbation.surfaces import Surfaces, with_stage_names
from padpy.analysis.result_record import record_of_result
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, UndefinedError, listing, require_choice, warn
from padpy.graph.functions import Value
from padpy.model.proto import ProtoIPM
from padpy.structure.levels import Level
from padpy.terminal import printable_repr

METHODS = ("midway", "exact")
_TOLERANCE = 1e-9
_MOST_STRETCHES = 30
_NOTABLE_REMAINDER = 1e-6  # of λ
_POOR_APPROXIMATION = 0.25  # of what is to be explained, or of the contributions if they are larger


@dataclass(frozen=True, eq=False, repr=False)
class _Decomposition:
    contributions: pd.Series
    record: str = field(default="", kw_only=True)
    """How it was computed, for ``padpy.methods``."""

    @property
    def total(self) -> float:
        """The sum of the contributions."""
        return float(self.contributions.sum(skipna=False))

    def to_frame(self) -> pd.DataFrame:
        """A row for each ``name``, with its ``contribution``.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> list(padpy.random_ltre(padpy.examples().proto("lupin1"), to="subkernels").to_frame())
        ['name', 'contribution']
        """
        return self.contributions.reset_index()

    @property
    def _explained(self) -> str:
        raise NotImplementedError

    @printable_repr
    def __repr__(self) -> str:
        return f"{self.contributions.to_string()}\nSum of contributions {self.total:.6g}; {self._explained}"

    def _repr_html_(self) -> str:
        footer = escape(f"Sum of contributions {self.total:.6g}; {self._explained}")
        return f"{self.contributions.to_frame().to_html()}<p>{footer}</p>"


@dataclass(frozen=True, eq=False, repr=False)
class LTRE(_Decomposition):
    """The difference in λ between two models, split by cause. ``padpy.ltre`` returns it.

    Attributes
    ----------
    contributions : Series
        How much each parameter, vital rate or kernel contributes to the difference.
    difference : float
        λ of the first model minus λ of the second.
    surfaces : Surfaces
        The contributions by size; empty for parameters.

    Examples
    --------
    >>> round(padpy.ltre(padpy.examples().proto("lupin1"), levels=("southern", "central")).difference, 3)
    0.752
    """

    difference: float
    surfaces: Surfaces

    @property
    def _explained(self) -> str:
        return f"difference in λ {self.difference:.6g}"


@dataclass(frozen=True, eq=False, repr=False)
class RandomLTRE(_Decomposition):
    """The variance of λ among models, split by cause. ``padpy.random_ltre`` returns it.

    Attributes
    ----------
    contributions : Series
        How much each parameter, vital rate or kernel contributes to the variance: the row sums of ``covariances``.
    covariances : DataFrame
        The contribution of each pair of them, through their covariance.
    variance : float
        The sample variance of λ.

    Examples
    --------
    >>> padpy.random_ltre(padpy.examples().proto("lupin1"), to="subkernels").covariances.shape
    (2, 2)
    """

    covariances: pd.DataFrame
    variance: float

    @property
    def _explained(self) -> str:
        return f"variance of λ {self.variance:.6g}"


def ltre(
    first: IPM | ProtoIPM,
    second: IPM | ProtoIPM | None = None,
    to: str = "parameters",
    *,
    levels: Sequence[Level] = (None, None),
    level: Level = None,
    method: str = "midway",
) -> LTRE:
    """Split the difference in λ between two models into its causes, as a life table response experiment (LTRE).

    Each x contributes one term of λ_first − λ_second ≈ Σ (x_first − x_second)·∂λ/∂x (Caswell 1989;
    Griffith 2017, A1).

    Parameters
    ----------
    first, second : ProtoIPM or IPM
        The two models. To compare two ``levels`` of one model, leave the second out.
    to : {"parameters", "predictions", "vital_rates", "subkernels", "kernel"}
        The parts of the model among which the difference is split, as in ``sensitivity``.
    levels : pair
        The site, year or treatment of each model.
    level : str, number or mapping, optional
        One level for both models.
    method : {"midway", "exact"}
        "midway" takes the derivatives in a model whose parts, as chosen by ``to``, are halfway between the two
        (Griffith's Table A4). "exact" averages the derivatives along the straight line from one model to the other, so
        that the contributions sum to the difference in λ.

    Returns
    -------
    LTRE

    Examples
    --------
    >>> lupin = padpy.examples().proto("lupin1").with_domain(bins=50)
    >>> result = padpy.ltre(lupin, levels=("southern", "central"), method="exact")
    >>> round(result.total, 6) == round(result.difference, 6)
    True
    """
    require_choice("method", method, METHODS)
    pair: Sequence[Level]
    pair = list(levels) if isinstance(levels, Iterable) and not isinstance(levels, str | Mapping) else [levels]
    if len(pair) != 2 or (second is None and None in pair):
        raise PadpyError("Give two models, or one model and levels=(first, second).")
    if level is not None:
        if any(each is not None for each in pair):
            raise PadpyError("Give one level for both models, or levels for each, but not both.")
        pair = [level, level]
    models = [as_ipm(first, pair[0]), as_ipm(first if second is None else second, pair[1])]
    compared = _compared(models, to)
    effects = _integrated(compared) if method == "exact" else _effects(compared, _slopes_at(compared, [0.5, 0.5]))
    contributions = pd.Series({name: np.sum(each) for name, each in effects.items()}, dtype=float)
    surfaces = Surfaces(
        with_stage_names(surface(name, "contribution", effects[name]), models[0].proto)
        for name, surface in compared.surfaces.items()
    )
    record = record_of_result("ltre", models, to=check_parts(to), method=method)
    result = LTRE(_contributions(contributions), models[0].lambda_ - models[1].lambda_, surfaces, record=record)
    rounding = _NOTABLE_REMAINDER * max(each.lambda_ for each in models)
    # The kernel is linear in its subkernels, so λ has no jump between them.
    changes = [] if check_parts(to) in ("kernel", "subkernels") else ["to='subkernels' (--to subkernels)"]
    changes += [] if method == "exact" else ["method='exact' (--method exact)"]
    advice = f"For contributions that add up, use {' and '.join(changes)}." if changes else ""
    _check_sum(result, result.difference, rounding, 0 if method == "exact" else _POOR_APPROXIMATION, advice)
    return result


def _compared(models: list[IPM], to: str) -> Between:
    compared = between(models, check_parts(to))
    steps = sorted({step for each in models if isinstance(step := each.proto.metadata.get("periodicity"), int | float)})
    if steps and not math.isclose(steps[0], steps[-1], rel_tol=0.05):  # a month is published as 0.08 or 0.083
        warn(
            f"The models' steps last from {steps[0]:g} to {steps[-1]:g} years, and each λ is the growth in its own "
            "step. So a part of the differences between them comes from the length of the step alone."
        )
    return compared


def _check_sum(result: _Decomposition, whole: float, rounding: float, share: float, advice: str) -> None:
    """Warn if the contributions miss the ``whole`` that they should explain by more than a ``share``."""
    remainder = whole - result.total
    if abs(remainder) > max(rounding, share * abs(whole), share * result.contributions.abs().sum()):
        warn(
            f"The contributions sum to {result.total:.3g} instead of {whole:.3g}, which leaves {remainder:.3g} "
            "unexplained. λ jumps or bends sharply between the models, as it does if they differ in a threshold."
            + (advice and f" {advice}")
        )


def _slopes_at(compared: Between, weights: Weights) -> dict[str, Value]:
    """In one mixture of the models, with the effects of moving a jump."""
    estimates, caveats = compared.across_jumps(weights)
    for caveat in caveats:
        warn(caveat.message)
    return compared.slopes(weights) | estimates


def _contributions(values: pd.Series) -> pd.Series:
    if not np.isfinite(values).all():
        warn(f"λ has no derivative by {listing(values.index[~np.isfinite(values)])} between these models.")
    return values.rename("contribution").rename_axis("name")


def _effects(compared: Between, slopes: Mapping[str, Value]) -> dict[str, Value]:
    return {name: product_of(first - second, slopes[name]) for name, (first, second) in compared.values.items()}


def _integrated(compared: Between) -> dict[str, Value]:
    """The effects averaged along the line between the two models, by adaptive quadrature."""
    from scipy.integrate import quad_vec

    def effects(share_of_first: float) -> dict[str, Value]:
        return _effects(compared, compared.slopes([share_of_first, 1 - share_of_first]))

    def flat(share_of_first: float) -> np.ndarray:
        return np.concatenate([np.ravel(each) for each in effects(share_of_first).values()])

    if not compared.values:
        return {}
    try:
        shapes = {name: np.shape(each) for name, each in effects(0.5).items()}
        norm = partial(np.linalg.norm, ord=1)
        total, _ = quad_vec(flat, 0, 1, epsrel=_TOLERANCE, epsabs=1e-14, norm=norm, limit=_MOST_STRETCHES)
    except PadpyError as error:
        raise UndefinedError(f"A model on the way from one to the other fails: {error.message}") from error
    parts = np.split(total, np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1])
    return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}


def random_ltre(
    models: ProtoIPM | Iterable[IPM | ProtoIPM], to: str = "parameters", *, level: Level = None
) -> RandomLTRE:
    """Split the variance of λ among years, sites or models into its causes, as an LTRE with a random design.

    It uses Var(λ) ≈ Σ cov(x, y)·∂λ/∂x·∂λ/∂y at the mean model (Brault and Caswell 1993), with sample variances.

    Parameters
    ----------
    models : ProtoIPM, or iterable of ProtoIPM or IPM
        A model with several levels, or several models.
    to : {"parameters", "predictions", "vital_rates", "subkernels", "kernel"}
        The parts of the model among which the variance is split, as in ``sensitivity``.
    level : str, number or mapping, optional
        The level at which each of several models is built.

    Returns
    -------
    RandomLTRE

    Examples
    --------
    >>> list(padpy.random_ltre(padpy.examples().proto("lupin1"), to="subkernels").contributions.index)
    ['P_pop', 'F_pop']
    """
    if isinstance(models, ProtoIPM):
        built = [as_ipm(models, each) for each in (models.levels if level is None else [level])]
    elif isinstance(models, Iterable) and not isinstance(models, str):
        built = [as_ipm(each, level) for each in models]
    else:
        raise PadpyError(
            f"random_ltre needs a ProtoIPM with levels, or several models, not one {type(models).__name__}."
        )
    if len(built) < 2:
        raise PadpyError("A random design needs at least two levels or models.")
    compared = _compared(built, to)
    slopes = _slopes_at(compared, [1 / len(built)] * len(built))
    effects = {
        name: [float(np.sum(product_of(value - values[0], slopes[name]))) for value in values]
        for name, values in compared.values.items()
    }
    pairs = pd.DataFrame(effects).cov().rename_axis("name")
    lambdas = [each.lambda_ for each in built]
    contributions = _contributions(pairs.sum(axis=1, skipna=False))
    record = record_of_result("random_ltre", built, to=check_parts(to))
    result = RandomLTRE(contributions, pairs, float(np.var(lambdas, ddof=1)), record=record)
    advice = (
        "For contributions that add up, compare two at a time with padpy.ltre(first, second, to='subkernels', "
        "method='exact') (padpy ltre FIRST SECOND --to subkernels --method exact)."
    )
    _check_sum(result, result.variance, (_NOTABLE_REMAINDER * max(lambdas)) ** 2, _POOR_APPROXIMATION, advice)
    return result
