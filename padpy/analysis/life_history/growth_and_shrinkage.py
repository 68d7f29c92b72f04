"""Survival split into growth, shrinkage, stasis and transitions between states."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from padpy.analysis.life_history.life_cycle import LifeCycle, remembered
from padpy.errors import UndefinedError
from padpy.model.matrices import PLACES, has_stages, stage_places
from padpy.structure.model_structure import Structure
from padpy.structure.parts import State

PROCESSES = ("growth", "shrinkage", "stasis", "transition")


def _flows(cycle: LifeCycle, worth: np.ndarray) -> Iterator[tuple[State, State, np.ndarray]]:
    """worth_i·U_ij·w_j, piece by piece, each with the states that it leaves and enters."""
    ipm = cycle.ipm
    w = ipm.stable_distribution
    if ipm.program.periodic:
        moves = worth[:, None] * cycle.survival.dense() * w
        slots = [slot for slot in ipm.program.slots.values() if not slot.state.passing]
        for start, end in product(slots, slots):
            yield start.state, end.state, moves[end.span, start.span]
        return
    for block, left, right in ipm.part({"survival"}).around(worth, w):
        placement = block.product.placement
        yield placement.start_state, placement.end_state, block.pairing(left, right) * block.values()


def _by_process(start: State, end: State, flow: np.ndarray) -> dict[str, float]:
    if start.name != end.name:
        return {"transition": flow.sum()}
    up, down, same = np.tril(flow, -1).sum(), np.triu(flow, 1).sum(), np.trace(flow, axis1=-2, axis2=-1).sum()
    if start.continuous:
        # Nobody keeps a size exactly, and the share that stays in its bin depends on the mesh.
        return {"growth": up + same / 2, "shrinkage": down + same / 2}
    return {"growth": up, "shrinkage": down, "stasis": same}


def _by_place(places: list[tuple[str, int]], flow: np.ndarray) -> dict[str, float]:
    """For the stages of a collapsed model, by the state and the rank that each has there."""
    states, ranks = map(np.array, zip(*places, strict=True))
    within, rise = states[:, None] == states, ranks[:, None] - ranks
    moves = (within & (rise > 0), within & (rise < 0), within & (rise == 0), ~within)
    return {process: flow[cells].sum() for process, cells in zip(PROCESSES, moves, strict=True)}


def _totals(proto: Structure, pieces: list[tuple[State, State, np.ndarray]]) -> dict[str, float]:
    places = stage_places(proto) if PLACES in proto.metadata and has_stages(proto) else None
    parts = [_by_place(places, piece[2]) if places else _by_process(*piece) for piece in pieces]
    return {process: float(sum(part.get(process, 0) for part in parts)) for process in PROCESSES}


class ProcessMeasures:
    cycle: LifeCycle

    @remembered
    def _movement(self) -> dict[str, float]:
        within = [piece for piece in _flows(self.cycle, self.cycle.ones) if piece[0].name == piece[1].name]
        sized = [piece for piece in within if piece[0].continuous] or [piece for piece in within if piece[0].bins > 1]
        if not sized:
            raise UndefinedError("no survival kernel stays within a continuous state or among ordered stages")
        return _totals(self.cycle.ipm.program.proto, sized)

    @property
    def mean_growth(self) -> float:
        """The chance to survive one step and be larger, averaged over the stable distribution.

        It is Σ U_ij·w_j over z_i > z_j, plus half the sum over z_i = z_j (after Franco and Silvertown 2004).
        """
        return self._movement["growth"]

    @property
    def mean_shrinkage(self) -> float:
        """The chance to survive one step and be smaller, averaged over the stable distribution.

        It is Σ U_ij·w_j over z_i < z_j, plus half the sum over z_i = z_j (after Franco and Silvertown 2004).
        """
        return self._movement["shrinkage"]

    @remembered
    def _elasticities(self) -> dict[str, float]:
        ipm = self.cycle.ipm
        return _totals(ipm.program.proto, list(_flows(self.cycle, ipm.reproductive_value / ipm.lambda_)))

    @property
    def elasticity_growth(self) -> float:
        """The elasticity of λ to growth: Σ v_i·U_ij·w_j / λ over moves to a larger size or a later stage.

        In a continuous state, staying in the same bin counts as half growth and half shrinkage.
        """
        return self._elasticities["growth"]

    @property
    def elasticity_shrinkage(self) -> float:
        """The elasticity of λ to shrinkage: Σ v_i·U_ij·w_j / λ over moves to a smaller size or an earlier stage.

        In a continuous state, staying in the same bin counts as half growth and half shrinkage.
        """
        return self._elasticities["shrinkage"]

    @property
    def elasticity_stasis(self) -> float:
        """The elasticity of λ to staying in the same discrete state or stage: Σ v_i·U_ii·w_i / λ."""
        return self._elasticities["stasis"]

    @property
    def elasticity_transition(self) -> float:
        """The elasticity of λ to moves between states, such as germination: Σ v_i·U_ij·w_j / λ over these moves."""
        return self._elasticities["transition"]
