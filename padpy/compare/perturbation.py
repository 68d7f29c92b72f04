"""The public ``sensitivity`` and ``elasticity``, which take one model or many."""

from collections.abc import Iterable, Mapping
from typing import Literal, TypeAlias, TypedDict, TypeGuard, Unpack, cast, overload

import pandas as pd

from padpy.analysis.life_history.traits import Traits
from padpy.analysis.perturbation.sensitivity import Perturbed as One
from padpy.analysis.perturbation.sensitivity import perturb
from padpy.analysis.perturbation.surfaces import Surface, Surfaces
from padpy.compare.given_models import Source
from padpy.compare.perturbation_table import Perturbation, perturb_many
from padpy.dynamics.run import Replicates
from padpy.errors import PadpyError, listing, unknown
from padpy.model.collection import ModelCollection
from padpy.parallel import Executor
from padpy.progress import Progress
from padpy.structure.levels import Level

Many: TypeAlias = ModelCollection | Iterable[Source]
ByName = Literal["subkernels", "vital_rates", "predictions"]


class _Options(TypedDict, total=False):
    of: Traits
    compensation: str | None
    level: Level
    moment: str | None


class _ManyOptions(TypedDict, total=False):
    steps: int
    seed: int
    checks: bool
    errata: bool
    jobs: int
    executor: Executor | None
    progress: Progress | bool | None


class _AllOptions(_Options, _ManyOptions):
    pass


@overload
def sensitivity(model: One, to: Literal["kernel"] = "kernel", **options: Unpack[_Options]) -> Surface: ...
@overload
def sensitivity(model: One, to: ByName, **options: Unpack[_Options]) -> Surfaces: ...
@overload
def sensitivity(model: One, to: Literal["parameters"], **options: Unpack[_Options]) -> pd.Series: ...
@overload
def sensitivity(model: One, to: str, **options: Unpack[_Options]) -> Surface | Surfaces | pd.Series: ...
@overload
def sensitivity(model: Many, to: str = "kernel", **options: Unpack[_AllOptions]) -> pd.DataFrame: ...
def sensitivity(
    model: One | Many,
    to: str = "kernel",
    *,
    of: Traits = "lambda",
    compensation: str | None = "proportional",
    level: Level = None,
    moment: str | None = None,
    **options: Unpack[_ManyOptions],
) -> Surface | Surfaces | pd.Series | pd.DataFrame:
    """How much λ changes for a small change in a kernel, a vital rate or a parameter.

    The sensitivity to x is ∂λ/∂x = v·(∂K/∂x)·w / v·w, by the chain rule (Caswell 2001, ch. 9; Griffith 2017). For a
    simulation, the result is ∂log λ_s/∂x. For an equilibrium n, it is the response of the population's size, ∂Σn/∂x =
    1ᵀ(I − J)⁻¹·(∂K/∂x)·n, where J is the Jacobian.

    Parameters
    ----------
    model : ProtoIPM, IPM, Run, Equilibrium, Database, or a list of models
        What you pass decides which result responds: λ for a model, stochastic growth for a run from ``simulate``, and
        the population's size for an equilibrium. A database or a list gives one table for all its models.
    to : {"kernel", "subkernels", "vital_rates", "predictions", "parameters"}
        What to perturb: each cell of the whole kernel, each cell of each kernel such as P and F, the vital rates at
        each size, the regressions' predictions (such as the mean and the sd of growth), or the parameters.
    of : str or callable
        The result that responds. With ``to="parameters"`` it may be any trait, or a function of the IPM. For many
        models, "log_lambda_s" simulates each model, drawing one of its levels in each step.
    compensation : {"proportional", "stasis", "none"}
        The chances of all next sizes sum to 1, so when one is raised, others must fall. "proportional" lowers all the
        others (Griffith's A5 and A9), "stasis" lowers the chance of staying the same size (A6), and "none" lowers
        nothing.
    level : str, number or mapping, optional
        The site, year or treatment to use. If you give many models, each must have this level. Without it, the table
        has all their levels.
    moment : {"mean", "sd"}, optional
        For a simulation: perturb only the mean of x over the steps, or only its standard deviation.
    **options
        For many models, ``steps``, ``seed``, ``checks``, ``errata``, ``jobs``, ``executor`` and ``progress``, as in
        ``analyze``.

    Returns
    -------
    Surface, Surfaces, Series or DataFrame
        One model gives a Surface for ``to="kernel"``, a Series for "parameters", and otherwise Surfaces, which holds a
        Surface for each name. Many models give a DataFrame with a row for each entry, level and ``parameter`` or
        ``name``. Each row has its ``process``, the value summed over sizes, and the ``verdict``, ``flags`` and ``note``
        of ``analyze``.

    Examples
    --------
    >>> table = padpy.sensitivity(padpy.examples().subset("lupin1"), to="parameters")
    >>> table["level"].unique().tolist()
    ['southern', 'central']
    """
    if _is_many(model, options):
        return perturb_many(model, Perturbation(["sensitivity"], to, of, compensation, moment), level=level, **options)
    return perturb("sensitivity", cast(One, model), to, of, compensation, moment, level)


@overload
def elasticity(model: One, to: Literal["kernel"] = "kernel", **options: Unpack[_Options]) -> Surface: ...
@overload
def elasticity(model: One, to: ByName, **options: Unpack[_Options]) -> Surfaces: ...
@overload
def elasticity(model: One, to: Literal["parameters"], **options: Unpack[_Options]) -> pd.Series: ...
@overload
def elasticity(model: One, to: str, **options: Unpack[_Options]) -> Surface | Surfaces | pd.Series: ...
@overload
def elasticity(model: Many, to: str = "kernel", **options: Unpack[_AllOptions]) -> pd.DataFrame: ...
def elasticity(
    model: One | Many,
    to: str = "kernel",
    *,
    of: Traits = "lambda",
    compensation: str | None = "proportional",
    level: Level = None,
    moment: str | None = None,
    **options: Unpack[_ManyOptions],
) -> Surface | Surfaces | pd.Series | pd.DataFrame:
    """The percentage by which λ changes for a change of 1% in a kernel, a vital rate or a parameter.

    The elasticity to x is (x/λ)·∂λ/∂x (de Kroon et al. 1986; Griffith 2017). For a simulation, the result is the
    elasticity of λ_s, Σ x(t)·∂log λ_s/∂x(t). It is the sum of a part due to the mean of x and a part due to its
    standard deviation (Ellner, Childs and Rees 2016, ch. 7). For an equilibrium, the population's size takes the place
    of λ.

    Parameters
    ----------
    model : ProtoIPM, IPM, Run, Equilibrium, Database, or a list of models
        What you pass decides which result responds: λ for a model, stochastic growth for a run from ``simulate``, and
        the population's size for an equilibrium. A database or a list gives one table for all its models.
    to : {"kernel", "subkernels", "vital_rates", "predictions", "parameters"}
        What to perturb: each cell of the whole kernel, each cell of each kernel such as P and F, the vital rates at
        each size, the regressions' predictions (such as the mean and the sd of growth), or the parameters.
    of : str or callable
        The result that responds. With ``to="parameters"`` it may be any trait, or a function of the IPM. For many
        models, "log_lambda_s" simulates each model, drawing one of its levels in each step.
    compensation : {"proportional", "stasis", "none"}
        The chances of all next sizes sum to 1, so when one is raised, others must fall. "proportional" lowers all the
        others (Griffith's A5 and A9), "stasis" lowers the chance of staying the same size (A6), and "none" lowers
        nothing.
    level : str, number or mapping, optional
        The site, year or treatment to use. If you give many models, each must have this level. Without it, the table
        has all their levels.
    moment : {"mean", "sd"}, optional
        For a simulation: perturb only the mean of x over the steps, or only its standard deviation.
    **options
        For many models, ``steps``, ``seed``, ``checks``, ``errata``, ``jobs``, ``executor`` and ``progress``, as in
        ``analyze``.

    Returns
    -------
    Surface, Surfaces, Series or DataFrame
        One model gives a Surface for ``to="kernel"``, a Series for "parameters", and otherwise Surfaces, which holds a
        Surface for each name. Many models give a DataFrame with a row for each entry, level and ``parameter`` or
        ``name``. Each row has its ``process``, the value summed over sizes, and the ``verdict``, ``flags`` and ``note``
        of ``analyze``.

    Examples
    --------
    >>> round(padpy.elasticity(padpy.examples().proto("carpo1")).sum(), 9)
    1.0
    >>> padpy.elasticity(padpy.examples().subset("carpo1"), to="subkernels")["process"].tolist()
    ['survival', 'fecundity']
    """
    if _is_many(model, options):
        return perturb_many(model, Perturbation(["elasticity"], to, of, compensation, moment), level=level, **options)
    return perturb("elasticity", cast(One, model), to, of, compensation, moment, level)


def _is_many(model: object, options: Mapping[str, object]) -> TypeGuard[Many]:
    for name in options.keys() - _ManyOptions.__annotations__.keys():
        raise unknown("option", name, _AllOptions.__annotations__)
    many = isinstance(model, ModelCollection | Iterable) and not isinstance(model, Replicates)
    if options and not many:
        raise PadpyError(f"{listing(options)} is for many models. For a table of one, give a list, as in [model].")
    return many
