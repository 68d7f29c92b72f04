"""What a derivative misses when the value perturbed moves a jump, such as the size at maturity or a frost threshold.

A small change takes no node of the mesh, and no step of a run, across the jump. So the chain rule sees nothing of it.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from padpy.analysis.perturbation.perturbed_rates import rate_targets
from padpy.compiler.mesh import mesh_of
from padpy.compiler.mesh_nodes import sizes, sizes_within
from padpy.compiler.program import Program
from padpy.engine.ipm import IPM
from padpy.engine.jacobian import by_inputs
from padpy.engine.kernels import Kernels, recomputed
from padpy.errors import PadpyError, listing
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.jumps import FEW, MovedJump, Path, can_jump, moved_jumps
from padpy.graph.nodes import BEFORE, NEXT, NOW, Node, upstream

_STRETCHES_A_BIN, _STRETCHES_BETWEEN_STEPS = 8, 32
_REACH, _WIDER_REACH = 2, 3  # the bins across which a jump is moved to either side, for the estimate and for its check
_SAMPLES = 60  # no whole number of them spans a bin, so that they do not all fall on nodes
_AGREEMENT = 0.2
_MATERIAL = 0.01  # of the rest of a derivative; a floor such as ifelse(x < 0, 1e-6, x) adds far less
_STEEP = 0.92  # of a rise, within two bins; the nodes then miss a logistic curve's slope by about 5% or more
_FEWEST_BINS = 8
_HAIR = 1e-9  # of a value, to look just to either side of it
_UNFELT = 1e-9  # of the result itself, for a jump at a size that nobody reaches

_ON_THRESHOLD = (
    "A rate jumps at exactly the present value of {}, as it does at an age of maturity. The derivative leaves that "
    "jump out. Compare models with other values."
)
_TOO_STEEP = (
    "A rate that depends on {} rises or falls almost wholly within two bins. The derivative can then be far off, even "
    "where λ is accurate. Use more bins."
)

Weights = tuple[np.ndarray, np.ndarray]
"""v and w, for a result that changes as v·Kw does."""


@dataclass(frozen=True)
class Caveat:
    """What to know about the derivatives by some ``names``; None stands for all."""

    message: str
    names: Collection[str] | None
    estimated: bool = False
    """Whether they include an estimate of the jump's effect. If not, they leave it out."""

    def concerns(self, name: str) -> bool:
        return self.names is None or name in self.names or name.partition("[")[0] in self.names


class Switches:
    """The nodes of a level that may jump as one of the ``movers`` changes."""

    def __init__(self, program: Program, movers: Collection[Node]) -> None:
        self._program = program
        roots = [product.whole for product in program.products]
        integrands = program.scope.graph.integrands
        roots += [integrands[node] for node in upstream(roots) if node in integrands] if integrands else []
        self._roots, wanted = list(dict.fromkeys(roots)), set(movers)
        candidates = {node: [x for x in node.plan if x in wanted] for node in upstream(roots) if can_jump(node)}
        self.movers = {node: own for node, own in candidates.items() if own}

    def _reached_by(self, switch: Node) -> list[Node]:
        return [root for root in self._roots if switch in root.plan or switch is root]

    def _along(self, path: Path) -> Iterator[tuple[Node, list[Node], list[Node]]]:
        """Each switch that a path moves, with the roots that it reaches and its movers."""
        for switch, movers in self.movers.items():
            if not path.ends.keys().isdisjoint(switch.plan):
                yield switch, self._reached_by(switch), movers

    def _through_bins(self) -> Iterator[dict[Node, tuple[Value, Value]]]:
        """For each size that formulas can name, the two ends of each bin."""
        graph = self._program.scope.graph
        for state in {state.mesh_key: state for state in self._program.proto.states if state.continuous}.values():
            mesh = mesh_of(state)
            for node in (sizes(graph, state, axis) for axis in (0, NOW, NEXT, BEFORE)):
                yield {node: (mesh.edges[:-1].reshape(node.value.shape), mesh.edges[1:].reshape(node.value.shape))}
            if state.rule == "bin_to_bin":
                yield {sizes_within(graph, state): (mesh.edges[None, None, :-1], mesh.edges[None, None, 1:])}

    def over_size(self, ipm: IPM, weights: Sequence[Weights]) -> dict[Node, float]:
        """Those that set a size at which a kernel jumps, with the change in each that moves the jump by one bin.

        One is left out if under all the ``weights`` its jumps add next to nothing to its derivative.
        """
        paces: dict[Node, list[float]] = {}
        effects: dict[Node, np.ndarray] = {}
        wholes = {product.whole for product in self._program.products}
        for ends in self._through_bins() if any(node.axes or node.length for node in self.movers) else ():
            for switch, roots, movers in self._along(path := Path(ipm.values, ends)):
                if switch.logical and np.array_equal(path.value(switch, 0), path.value(switch, 1)):
                    continue
                jumps = moved_jumps(path, switch, roots, movers, _STRETCHES_A_BIN)
                all_seen = len(jumps) < FEW and switch.axes.bit_count() < 2 and wholes.issuperset(roots)
                for jump in jumps:
                    heights = _weighted_heights(ipm, path, jump, weights) if all_seen else np.inf
                    for mover, pace in jump.paces.items():
                        paces.setdefault(mover, []).append(pace)
                        effects[mover] = effects.get(mover, np.zeros(len(weights))) + np.where(
                            heights, heights / pace, 0
                        )
        material = set()
        for at, (v, w) in enumerate(weights if paces else ()):
            rest = by_inputs(ipm.values, [(ipm.projection, v, w)], paces)
            material |= {x for x in paces if not effects[x][at] <= _MATERIAL * np.sum(np.abs(rest.get(x, 0)))}
        return {mover: float(np.median(own)) for mover, own in paces.items() if mover in material}

    def on_threshold(self, ipm: IPM) -> set[Node]:
        """Those whose own value is where a kernel jumps, as 3 is in ``age >= 3``."""
        found = set()
        for switch, movers in self.movers.items():
            for mover in movers if switch.logical and not switch.axes else ():
                value = ipm.values[mover]
                nudge = np.maximum(_HAIR * np.abs(value), _HAIR**2)
                path = Path(ipm.values, {mover: (value - nudge, value + nudge)})
                with suppress(PadpyError):  # a Python function that has no value on one side
                    if _changes(path, switch) and any(_changes(path, root) for root in self._reached_by(switch)):
                        found.add(mover)
        return found

    def steep(self, ipm: IPM) -> set[Node]:
        """All that goes into a smooth rate which rises so fast that the nodes of the mesh see a jump."""
        of_sizes = {node for ends in self._through_bins() for node in ends}
        found: list[Node] = []
        after_a_jump: set[Node] = set()
        for node in upstream(self._roots):
            if by_size := not of_sizes.isdisjoint(node.arguments):
                of_sizes.add(node)
            if can_jump(node) or not after_a_jump.isdisjoint(node.arguments):
                after_a_jump.add(node)
            elif by_size and node.axes.bit_count() == 1 and _is_step(np.squeeze(ipm.values[node])):
                after_a_jump.add(node)
                found.append(node)
        return {each for node in found for each in node.plan}

    def between(self, first: IPM, second: IPM, drivers: Iterable[Node]) -> set[Node]:
        """Those that decide where a kernel jumps as the drivers go from one step's values to another's."""
        ends = {node: (first.values[node], second.values[node]) for node in drivers}
        path = Path(first.values, ends)
        jumps = (jump for each in self._along(path) for jump in moved_jumps(path, *each, _STRETCHES_BETWEEN_STEPS))
        return {mover for jump in jumps for mover in jump.paces}


def _is_step(values: np.ndarray) -> bool:
    """Whether values by size go from one level to another within two bins, away from the ends of the domain."""
    if values.ndim != 1 or len(values) < _FEWEST_BINS:
        return False
    with np.errstate(all="ignore"):
        inner = values[1:-1].astype(float)
        rise, steepest = abs(inner[-1] - inner[0]), np.abs(inner[2:] - inner[:-2]).max()
        return bool(steepest > _STEEP * rise and min(rise, steepest) > _STEEP * np.ptp(values.astype(float)))


def _changes(path: Path, node: Node) -> bool:
    """Whether a node changes along a very short path by far more than a smooth function would."""
    return not np.allclose(path.value(node, 0), path.value(node, 1), 1e5 * _HAIR, 100 * _HAIR)


def _weighted_heights(ipm: IPM, path: Path, jump: MovedJump, weights: Sequence[Weights]) -> np.ndarray:
    """For each pair of weights, how much v·Kw changes as one node passes a jump."""
    inputs = {node: ipm.values[node] for node in ipm.program.scope.input_nodes}
    try:
        ends = [Kernels(ipm.program, Evaluation(inputs | path.at(each))) for each in (jump.low, jump.high)]
    except PadpyError:  # a kernel that is sound only at the nodes
        return np.full(len(weights), np.inf)
    before, after = (np.array([v @ each.projection.apply(w) for v, w in weights]) for each in ends)
    return np.where(np.isclose(after, before, _UNFELT, 0), 0, np.abs(after - before))


def any_result(ipm: IPM, distribution: np.ndarray) -> Weights:
    """Weights for a result whose own are not known: every size counts, and no two alike."""
    return np.linspace(1, 2, ipm.program.size), distribution


def _mean_slope(bins: np.ndarray, results: np.ndarray, reach: int) -> float:
    """With a Hann window over whole bins as weights, it does not matter where between two nodes the jump starts."""
    distance = np.abs(bins[1:] + bins[:-1]) / 2 / reach
    return float(
        np.average(np.diff(results) / np.diff(bins), weights=(distance < 1) * np.cos(np.pi / 2 * distance) ** 2)
    )


def _slope_across_bins(measure: Callable[[float], float], at: float, pace: float) -> float | None:
    """The mean slope of the staircase that a jump leaves as it passes the nodes.

    It is None unless a wider window and either half of the samples bear it out.
    """
    if not np.isfinite(pace):
        return None
    bins = np.linspace(-_WIDER_REACH, _WIDER_REACH, _SAMPLES)
    try:
        results = np.array([measure(at + pace * each) for each in bins])
    except PadpyError:
        return None
    estimate = _mean_slope(bins, results, _REACH)
    checks = [
        _mean_slope(bins, results, _WIDER_REACH),
        *(_mean_slope(bins[x::2], results[x::2], _REACH) for x in (0, 1)),
    ]
    return estimate / pace if np.allclose(checks, estimate, _AGREEMENT, _UNFELT * np.abs(results).max()) else None


def left_out(names: Collection[str]) -> list[Caveat]:
    """For values that set a size at which a rate jumps, and whose derivatives do not allow for that."""
    message = (
        f"Changing {listing(names)} moves a size at which a rate jumps. A small change takes no node of the mesh "
        "across it, so the derivative leaves that effect out, and may even have the wrong sign. Compare models with "
        "other values."
    )
    return [Caveat(message, names)] if names else []


def rate_nodes(program: Program, to: str, by_template: bool = False) -> dict[str, Node]:
    """The vital rates or predictions by name, or by the name that they have at every level. Kernels have none."""
    groups = rate_targets(program, to) if to in ("vital_rates", "predictions") else {}
    return {each.template if by_template else each.name: each.node for group in groups.values() for each in group}


def size_jumps_left_out(ipm: IPM, nodes: Mapping[str, Node], weights: Weights) -> list[Caveat]:
    moving = Switches(ipm.program, nodes.values()).over_size(ipm, [weights])
    return left_out([name for name, node in nodes.items() if node in moving])


def slopes_across_jumps(
    ipm: IPM,
    nodes: Mapping[str, Node],
    weights: Sequence[Weights],
    measure: Callable[[str, float], float] | None = None,
) -> tuple[dict[str, float], list[Caveat]]:
    """Estimates for those inputs that set a size at which a rate jumps.

    ``measure`` gives the result from a name and another value. By default it is v·Kw with the first of the weights.
    """
    switches = Switches(ipm.program, nodes.values())
    moving = switches.over_size(ipm, weights)

    def linear(name: str, at: float) -> float:
        v, w = weights[0]
        return float(v @ recomputed(ipm, {nodes[name]: np.float64(at)}).projection.apply(w))

    found = {
        name: None
        if node.length
        else _slope_across_bins(partial(measure or linear, name), ipm.values[node], moving[node])
        for name, node in nodes.items()
        if node in moving
    }
    slopes = {name: slope for name, slope in found.items() if slope is not None}
    message = (
        f"Changing {listing(slopes)} moves a size at which a rate jumps. The derivative is estimated by moving the "
        "jump across a few bins, so it is approximate; more bins improve it."
    )
    caveats = [Caveat(message, list(slopes), estimated=True)] if slopes else []
    caveats += left_out([name for name in found if name not in slopes])
    for concerned, message in ((switches.on_threshold(ipm), _ON_THRESHOLD), (switches.steep(ipm), _TOO_STEEP)):
        if names := [name for name, node in nodes.items() if node in concerned and name not in found]:
            caveats.append(Caveat(message.format(listing(names)), names))
    return slopes, caveats


def jumps_moved_by_population(ipm: IPM, weights: Weights) -> list[Caveat]:
    """For a result that includes the population's own response, as the size of an equilibrium does."""
    if not Switches(ipm.program, [census.node for census in ipm.program.scope.censuses]).over_size(ipm, [weights]):
        return []
    message = (
        "The population sets a size at which a rate jumps. A small change moves no node of the mesh across it, so "
        "all derivatives leave that feedback out."
    )
    return [Caveat(message, None)]
