"""Plots of kernels, sensitivities and other surfaces over the size now and the size next step."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes

from padpy.analysis.perturbation.perturbed_rates import placement_axes, whole_axis
from padpy.analysis.perturbation.sensitivity import perturb
from padpy.analysis.perturbation.surfaces import Surface, Surfaces
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, a_kind
from padpy.model.matrices import UNSPLIT, has_stages, is_matrix_model, stage_names
from padpy.model.proto import ProtoIPM
from padpy.present.plot.canvas import (
    Panels,
    add_caption,
    entitle,
    head,
    one_panel,
    panels,
    require_model_for,
    short,
    spread,
    subject,
)
from padpy.present.plot.doubts import doubts
from padpy.present.plot.surface_panel import MOST_NUMBERED_STAGES, draw
from padpy.present.plot.surface_view import View
from padpy.structure.levels import Level

_AGES_SHOWN = 3
_ROLES = {"survival": "Survival and growth", "fecundity": "Fecundity", "clonal": "Clonal reproduction"}
_NAMES = {"K": "the whole kernel", UNSPLIT: "the whole matrix"}
_QUANTITIES = {
    "sensitivity": "Sensitivity of {} to",
    "elasticity": "Elasticity of {} to",
    "contribution": "Contribution of",
}


def _title(result: Surface, ipm: IPM | None) -> str:
    """The quantity in words, and the states that it leads between."""
    name = _NAMES.get(UNSPLIT if result.name == "K" and (_stages(ipm) or result.stages) else result.name, result.name)
    if result.quantity != "kernel":
        words = _QUANTITIES.get(result.quantity, f"{result.quantity.capitalize()} of")
        text = f"{words.format(result.of)} {name}"
    elif role := ipm and ipm.roles.get(result.name):
        sized = result.rows is not None and (any(result.columns.traits) or len(result.columns.sizes) > 1)
        text = f"{_ROLES[role] if sized else role.capitalize()} ({name})"
    else:
        text = f"Kernel {name}" if name == result.name else name.capitalize()
    if result.rows is None or len(set(result.columns.states)) > 1:
        return text
    start, end = result.columns.states[0], result.rows.states[0]
    if age := _age(result):
        return f"{text} at age {age}"
    return f"{text}, {start} → {end}" if start != end or result.values.size == 1 else text


def _age(result: Surface) -> str:
    """The age that a surface starts from, if its state is split by age."""
    stem, _, age = str(result.columns.states[0]).rpartition("_")
    return age if age.isdecimal() and stem == result.columns.traits[0] else ""


def _stages(ipm: IPM | None) -> list[str]:
    return stage_names(ipm.proto) if ipm and has_stages(ipm.proto) else []


def _few_ages(results: Iterable[Surface]) -> list[Surface]:
    """Of the panels that differ only in age, keep a few from the young and middle ages."""
    groups: dict[str, list[Surface]] = {}
    for each in results:
        age = _age(each)
        stem = "_".join(part for part in each.name.split("_") if part != age) if age else each.name
        groups.setdefault(stem, []).append(each)
    return [
        each
        for group in groups.values()
        for each in (group if len(group) <= _AGES_SHOWN else spread(group[1 : len(group) // 2 + 2], _AGES_SHOWN))
    ]


def _panel_size(shown: list[Surface], ipm: IPM | None, width: float, height: float) -> tuple[float, float]:
    """This size, or more if the elements of a matrix are written in its cells."""
    stages = len(_stages(ipm) or shown[0].stages)
    if not 0 < stages <= MOST_NUMBERED_STAGES:
        return width, height
    return max(width, 3.1 + 0.4 * stages), max(height, 1.5 + 0.3 * stages)


def _grid(
    results: Iterable[Surface], axes: Panels | None, heading: str, ipm: IPM | None, zoom: bool, doubt: str = ""
) -> np.ndarray:
    """In a figure of padpy's own, single numbers go in a line below the panels."""
    shown, numbers = _few_ages(results), []
    if axes is None and any(each.values.size > 1 for each in shown):
        numbers = [each for each in shown if each.values.size == 1]
        shown = [each for each in shown if each.values.size > 1]
    made, view = panels(axes, len(shown), *_panel_size(shown, ipm, 4.2, 3.3)), View.of(shown, zoom)
    keys = []
    for each, ax in zip(shown, made, strict=True):
        keys.append(draw(ax, each, view, _stages(ipm)))
        entitle(ax, *_title(each, ipm).split(", "))
    lines = [f"{_title(each, ipm)} = {short(each.values.item())}" for each in numbers]
    add_caption(made[-1], axes is None, *lines, *dict.fromkeys(keys), doubt)
    return head(made, heading, axes is None)


def _alone(result: Surface, ax: Axes | None, heading: str, ipm: IPM | None, zoom: bool, doubt: str = "") -> Axes:
    panel = one_panel(ax, *_panel_size([result], ipm, 5.4, 4))
    key = draw(panel, result, View.of([result], zoom), _stages(ipm))
    return add_caption(entitle(panel, heading, _title(result, ipm)), ax is None, key, doubt)


def surface(
    result: Surface | IPM | ProtoIPM,
    ax: Axes | None = None,
    *,
    title: str = "",
    level: Level = None,
    zoom: bool = True,
    caption: bool = True,
) -> Axes:
    """Draw one result of ``sensitivity``, ``elasticity`` or ``ltre`` by present and next size.

    The values are per unit of size. If they have both signs, each sign gets its own colour.

    Parameters
    ----------
    result : Surface, IPM or ProtoIPM
        A result of ``sensitivity``, ``elasticity`` or ``ltre``; or a model, whose whole kernel is drawn.
    ax : Axes, optional
        Where to draw; by default a new figure.
    title : str, optional
        A line above the quantity, such as the species. For a model, the default is its species and id.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    zoom : bool
        Whether to leave out the sizes at which the values are negligible.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> rates = padpy.elasticity(padpy.examples().proto("carpo1"), to="vital_rates")
    >>> padpy.plot.surface(rates["g"]).get_title()
    'Elasticity of λ to g'
    """
    require_model_for(level, result)
    if isinstance(result, IPM | ProtoIPM):
        ax = kernel(result, ax=ax, level=level, zoom=zoom, caption=caption)
        return entitle(ax, title, "The whole kernel") if title else ax
    if not isinstance(result, Surface):
        raise PadpyError(
            f"plot.surface needs a model or one surface, not {a_kind(result)}. Several surfaces are drawn "
            "by plot.surfaces, and results for parameters by plot.bars."
        )
    return _alone(result, ax, title, None, zoom)


def surfaces(
    results: Mapping[str, Surface] | IPM | ProtoIPM,
    axes: Panels | None = None,
    *,
    title: str = "",
    level: Level = None,
    zoom: bool = True,
    caption: bool = True,
) -> np.ndarray:
    """Draw sensitivities, elasticities or LTRE contributions by size, in a panel for each kernel or vital rate.

    If the model has many ages, three are shown. ``surface`` draws any other age.

    Parameters
    ----------
    results : mapping of Surface, IPM or ProtoIPM
        Results of ``sensitivity``, ``elasticity`` or ``ltre`` by name; or a model, whose sub-kernels are drawn.
    axes : sequence of Axes, optional
        Where to draw; by default a new figure.
    title : str, optional
        A line above the quantity, such as the species. For a model, the default is its species and id.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    zoom : bool
        Whether to leave out the sizes at which the values are negligible.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    array of Axes

    Examples
    --------
    >>> rates = padpy.elasticity(padpy.examples().proto("carpo1"), to="vital_rates")
    >>> axes = padpy.plot.surfaces(rates, title="Carpobrotus")
    """
    require_model_for(level, results)
    if isinstance(results, IPM | ProtoIPM):
        ipm = as_ipm(results, level)
        return _grid(_sub_kernels(ipm), axes, title or subject(ipm), ipm, zoom, doubts(ipm, None) if caption else "")
    if not isinstance(results, Mapping) or not all(isinstance(each, Surface) for each in results.values()):
        raise PadpyError(
            f"plot.surfaces needs a model or surfaces by name, not {a_kind(results)}. One surface is drawn "
            "by plot.surface, and results for parameters by plot.bars."
        )
    if not results:
        raise PadpyError("There are no surfaces to draw; contributions of parameters are drawn with plot.bars.")
    return _grid(results.values(), axes, title, None, zoom)


def _sub_kernel(ipm: IPM, name: str) -> Surface:
    values = ipm.kernels[name]
    rows, columns = placement_axes(next(each.placement for each in ipm.program.products if each.placement.name == name))
    # With a time lag, show those whose size has not changed.
    values = np.einsum("jij->ij", values) if values.ndim == 3 else values
    return Surface(name, "kernel", values / rows.widths[:, None], columns, rows, "density")


def _sub_kernels(ipm: IPM) -> list[Surface]:
    """A matrix model has a C even where it has no clones, which is not worth a panel."""
    found = [_sub_kernel(ipm, name) for name in ipm.kernels]
    return [each for each in found if each.name != "C" or each.values.any() or not is_matrix_model(ipm.proto)]


def kernel(
    ipm: IPM | ProtoIPM,
    name: str | None = None,
    ax: Axes | None = None,
    *,
    level: Level = None,
    zoom: bool = True,
    caption: bool = True,
) -> Axes:
    """Draw one kernel as a heat map of present against next size, with the 1:1 line.

    The values are per unit of the next size, so they do not depend on the bins.

    The whole kernel is never zoomed, and has a logarithmic scale if fecundity would otherwise hide survival.

    Parameters
    ----------
    ipm : IPM or ProtoIPM
        The model. If it has random variables or density dependence, build it first with ``padpy.build``.
    name : str, optional
        The kernel to draw, such as "P". By default the sum of all kernels is drawn.
    ax : Axes, optional
        Where to draw; by default a new figure.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    zoom : bool
        Whether to leave out the sizes at which the values are negligible.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    Axes

    Examples
    --------
    >>> print(padpy.plot.kernel(padpy.examples().proto("carpo1"), "F").get_title())
    Carpobrotus spp (carpo1)
    Fecundity (F)
    """
    ipm = as_ipm(ipm, level)
    if name is None:
        axis = whole_axis(ipm.program)
        shown = Surface("K", "kernel", ipm.matrix / axis.widths[:, None], axis, axis, "density")
    else:
        shown = _sub_kernel(ipm, name)
    return _alone(shown, ax, subject(ipm), ipm, zoom, doubts(ipm, None) if caption else "")


def kernels(
    ipm: IPM | ProtoIPM, axes: Panels | None = None, *, level: Level = None, zoom: bool = True, caption: bool = True
) -> np.ndarray:
    """Draw each kernel, such as P and F, in its own panel. A kernel between discrete states is shown as a number.

    If the model has many ages, three are shown. ``kernel`` draws the kernel of any other age.

    Parameters
    ----------
    ipm : IPM or ProtoIPM
        The model. If it has random variables or density dependence, build it first with ``padpy.build``.
    axes : sequence of Axes, optional
        Where to draw; by default a new figure.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    zoom : bool
        Whether to leave out the sizes at which the values are negligible.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    array of Axes

    Examples
    --------
    >>> axes = padpy.plot.kernels(padpy.examples().proto("bank01"))
    """
    ipm = as_ipm(ipm, level)
    return _grid(_sub_kernels(ipm), axes, subject(ipm), ipm, zoom, doubts(ipm, None) if caption else "")


def _perturbed(quantity: str, ipm: IPM, axes: Panels | None, to: str | None, zoom: bool, caption: bool) -> np.ndarray:
    result = perturb(quantity, ipm, to or ("kernel" if ipm.proto.simple and not ipm.proto.lagged else "subkernels"))
    if not isinstance(result, Surface | Surfaces):
        raise PadpyError("Results for parameters are drawn with plot.bars.")
    results = [result] if isinstance(result, Surface) else result.values()
    return _grid(results, axes, subject(ipm), ipm, zoom, doubts(ipm) if caption else "")


def sensitivity(
    ipm: IPM | ProtoIPM,
    axes: Panels | None = None,
    *,
    to: str | None = None,
    level: Level = None,
    zoom: bool = True,
    caption: bool = True,
) -> np.ndarray:
    """Plot the sensitivity of λ at each size, as ``padpy.sensitivity`` computes it.

    Parameters
    ----------
    ipm : IPM or ProtoIPM
        The model. If it has random variables or density dependence, build it first with ``padpy.build``.
    axes : sequence of Axes, optional
        Where to draw; by default a new figure.
    to : {"kernel", "subkernels", "vital_rates", "predictions"}, optional
        Which parts of the model to perturb. The default is the whole kernel if the model has one state and no ages, and
        otherwise its sub-kernels.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    zoom : bool
        Whether to leave out the sizes at which the values are negligible.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    array of Axes

    Examples
    --------
    >>> axes = padpy.plot.sensitivity(padpy.examples().proto("carpo1"))
    """
    return _perturbed("sensitivity", as_ipm(ipm, level), axes, to, zoom, caption)


def elasticity(
    ipm: IPM | ProtoIPM,
    axes: Panels | None = None,
    *,
    to: str | None = None,
    level: Level = None,
    zoom: bool = True,
    caption: bool = True,
) -> np.ndarray:
    """Plot the elasticity of λ at each size, as ``padpy.elasticity`` computes it.

    Parameters
    ----------
    ipm : IPM or ProtoIPM
        The model. If it has random variables or density dependence, build it first with ``padpy.build``.
    axes : sequence of Axes, optional
        Where to draw; by default a new figure.
    to : {"kernel", "subkernels", "vital_rates", "predictions"}, optional
        Which parts of the model to perturb. The default is the whole kernel if the model has one state and no ages, and
        otherwise its sub-kernels.
    level : str, optional
        The site, year or treatment to draw, if a ProtoIPM has several.
    zoom : bool
        Whether to leave out the sizes at which the values are negligible.
    caption : bool
        Whether a caption says why the quantity drawn is suspect, if it is.

    Returns
    -------
    array of Axes

    Examples
    --------
    >>> axes = padpy.plot.elasticity(padpy.examples().proto("carpo1"))
    """
    return _perturbed("elasticity", as_ipm(ipm, level), axes, to, zoom, caption)
