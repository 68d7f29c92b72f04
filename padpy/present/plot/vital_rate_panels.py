"""A panel for each vital rate that varies with size."""

import numpy as np
from matplotlib.axes import Axes

from padpy.analysis.perturbation.perturbed_rates import Target, placement_axes, rate_targets
from padpy.analysis.perturbation.surfaces import Surface
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, capitalized
from padpy.graph.nodes import NEXT
from padpy.model.proto import ProtoIPM
from padpy.present.plot.canvas import Panels, add_caption, entitle, head, label, panels, subject
from padpy.present.plot.doubts import doubts
from padpy.present.plot.over_size import draw_ages
from padpy.present.plot.surface_panel import axis_name, curve, image
from padpy.present.plot.surface_view import NEXT_STEP, NOW, View
from padpy.structure.levels import Level
from padpy.structure.parts import VitalRate
from padpy.syntax.tree import Expression, is_call, walk

_DENSITY = "probability per unit of size"
_OTHER, _VALUE = "function of the next size", "value"
_MOST_MASS = 1.5  # of a density, allowing for a coarse mesh


def vital_rates(
    ipm: IPM | ProtoIPM, axes: Panels | None = None, *, level: Level = None, zoom: bool = True, caption: bool = True
) -> np.ndarray:
    """Plot the vital rates against size, each in its own panel.

    A rate is drawn if it varies with size, and a kernel's formula names it or it multiplies a density. All ages of a
    rate share one panel.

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
    >>> axes = padpy.plot.vital_rates(padpy.examples().proto("carpo1"))
    """
    ipm = as_ipm(ipm, level)
    named = ipm.program.scope.named
    groups: dict[tuple[str, str], list[Target]] = {}
    for target in (each for targets in rate_targets(ipm.program, "vital_rates").values() for each in targets):
        if target.node.axes and target.node in named:
            start = "" if target.node.axes & NEXT else target.placement.start_state.name
            groups.setdefault((named[target.node].stem, start), []).append(target)
        elif target.node.axes and (target.placement.start_state.continuous or target.placement.end_state.continuous):
            groups.setdefault((target.name, ""), []).append(target)
    if not groups:
        raise PadpyError("No vital rate of this model varies with size; plot.kernels shows its values.")
    made, rates = panels(axes, len(groups), 3.9, 2.8), {rate.name: rate for rate in ipm.proto.vital_rates}
    view = View.of([_surface(ipm, each[0]) for each in groups.values() if each[0].node.axes & NEXT], zoom, [NEXT_STEP])
    for ax, ((stem, _), targets) in zip(made, groups.items(), strict=True):
        kind = _kind(ipm, targets, rate := rates.get(stem))
        name = _draw(ax, ipm, targets, stem, kind, view)
        words = [rate.process if rate else "", "" if kind == _VALUE else kind]
        entitle(ax, capitalized(f"{': '.join(filter(None, words)) or 'rate'} ({name})"))
    add_caption(made[-1], axes is None, doubts(ipm, None) if caption else "")
    return head(made, subject(ipm), axes is None)


def _kind(ipm: IPM, targets: list[Target], rate: VitalRate | None) -> str:
    """What tells the rates of one process apart, such as the chance to flower, the seeds and the recruits' size."""
    first = targets[0]
    if first.node.axes & NEXT:
        widths = placement_axes(first.placement)[0].widths
        if not np.nanmax(widths @ _surface(ipm, first).values) < _MOST_MASS:
            return _OTHER
        return "size of recruits" if ipm.roles[first.placement.name] in ("fecundity", "clonal") else "next size"
    values = np.concatenate([_values(ipm, each).ravel() for each in targets])
    survival = bool(rate and (rate.process or "").lower() == "survival")
    if values.min() < 0 or values.max() > 1:
        return _VALUE if survival or values.min() < 0 else "number"
    return "probability" if survival or (rate and _is_inverse_link(rate.formula)) else "probability or number"


def _is_inverse_link(formula: Expression) -> bool:
    if is_call(formula, "/"):
        below = formula.arguments[1]
        return is_call(below, "+") and any(is_call(part, "exp") for part in walk(below))
    return is_call(formula, "plogis", "inv_logit", "pnorm")


def _surface(ipm: IPM, target: Target) -> Surface:
    rows, columns = placement_axes(target.placement)
    values = np.broadcast_to(_values(ipm, target), (len(rows.sizes), len(columns.sizes)))
    return Surface(target.name, "value", values, columns, rows, "density")


def _values(ipm: IPM, target: Target) -> np.ndarray:
    """With a time lag, for those whose size has not changed."""
    values = np.asarray(ipm.values[target.node])
    if values.ndim < 3:
        return values
    return np.einsum("jij->ij", np.broadcast_to(values, (len(values), values.shape[1], len(values))))


def _draw(ax: Axes, ipm: IPM, targets: list[Target], stem: str, kind: str, view: View) -> str:
    """The name of the one rate drawn, or the ``stem`` of their names if all its ages are."""
    first = targets[0]
    rows, columns = placement_axes(first.placement)
    by_age = not first.node.axes & NEXT and len(targets) > 1 and first.placement.age
    name = stem if by_age else first.name
    unit = _DENSITY if first.node.axes & NEXT else f"{kind} ({name})" if kind == "number" else kind
    if kind in (_OTHER, _VALUE):
        unit = f"value of {name}"
    if by_age:
        curves = {int(each.placement.age["age"]): _values(ipm, each).ravel() for each in targets}
        draw_ages(ax, ipm.proto, columns.sizes, curves)
        label(ax, axis_name(columns, NOW), unit)
    elif first.node.axes == NEXT:
        curve(ax, rows, NEXT_STEP, _values(ipm, first).ravel(), unit, view)
    elif first.node.axes & NEXT:
        image(ax, rows, columns, _values(ipm, first), unit, view)
    else:
        curve(ax, columns, NOW, _values(ipm, first).ravel(), unit, view)
    if kind == "probability":
        ax.set_ylim(-0.03, 1.03)
    return name
