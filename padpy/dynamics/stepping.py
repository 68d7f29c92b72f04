"""The loop of a simulation: it moves all its populations one step at a time, and records their growth."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from padpy.dynamics.plans import Plan, Step
from padpy.dynamics.projector import Projector
from padpy.dynamics.run import Course, Run
from padpy.dynamics.whole_individuals import Individuals, whole_log_sizes
from padpy.engine.operators import Operator, for_many_products
from padpy.errors import PadpyError
from padpy.model.matrices import has_stages


def _kernels_of(projector: Projector, plan: Plan) -> Iterator[Operator]:
    """K in each step of a run that does not depend on its population. Without variables, each level's K recurs."""
    if plan.columns:
        return (ipm.projection for ipm in projector.through(plan))
    of_level = cache(lambda at: for_many_products(projector.at(Step(plan.levels[at], {}), None).projection))
    return map(of_level, plan.positions.tolist())


class _Stepper:
    def __init__(self, projector: Projector, plans: Sequence[Plan], rare: bool) -> None:
        self._projector, self._plans, self._rare = projector, plans, rare
        self._positions = np.column_stack([plan.positions for plan in plans])
        shapes = {name: column.shape for plan in plans for name, column in plan.columns.items()}
        self._columns = {
            name: np.stack([plan.columns.get(name, np.full(shape, np.nan)) for plan in plans], axis=1)
            for name, shape in shapes.items()
        }
        # The kernels of a single run can be built ahead of it, unless they depend on its population.
        known_ahead = len(plans) == 1 and not projector.proto.density_dependent
        self._kernels = _kernels_of(projector, plans[0]) if known_ahead else None

    def moved(self, t: int, members: np.ndarray, shares: np.ndarray, log_sizes: np.ndarray) -> np.ndarray:
        """K·shares, with a row for each population. It is 0 for those that are not among the ``members``."""
        if self._kernels:
            return next(self._kernels).apply(shares[0])[None]
        projector, moved = self._projector, np.zeros(shares.shape)
        alone = members
        if len(members) > 1 and not self._rare:
            positions = self._positions[t, members]
            for position in set(positions.tolist()):
                group = members[positions == position]
                values = {name: column[t, group] for name, column in self._columns.items()}
                moved[group] = projector.move_together(
                    self._plans[group[0]][t], values, shares[group], log_sizes[group]
                )
            alone = np.flatnonzero(np.isnan(moved[:, 0]))
        for member in alone:
            step = self._plans[member][t]
            ipm = projector.at(step, projector.population_seen(step, shares[member], log_sizes[member], self._rare))
            moved[member] = ipm.projection.apply(shares[member])
        return moved


def project(
    projector: Projector, plans: Sequence[Plan], course: Course, seed: int, burn_in: int, replicates: range = range(1)
) -> list[Run]:
    """A run for each plan. Its size is a logarithm beside a distribution that sums to 1, so neither can overflow."""
    count, steps, program = len(plans), len(plans[0]), projector.program(plans[0][0].level)
    stepper: _Stepper | Individuals
    if course.demographic:
        stepper = Individuals(projector, plans, seed, replicates)
        starts = stepper.starts(course.start)
    else:
        stepper, starts = _Stepper(projector, plans, course.rare), np.tile(course.start, (count, 1))
    shares, mean, living = starts / starts.sum(axis=1)[:, None], np.zeros((count, program.size)), np.arange(count)
    growth, log_size = np.full((count, steps), np.nan), np.full((count, steps + 1), -np.inf)
    log_size[:, 0] = np.log(starts.sum(axis=1))
    firsts = [slot.span.start for slot in program.slots.values() if not slot.state.passing]
    if has_stages(projector.proto):
        firsts = list(range(program.size))
    kept = np.zeros((count, steps + 1, program.size)) if course.keep_distribution else None
    by_slot = np.zeros((count, steps + 1, len(firsts))) if len(firsts) > 1 else None

    def record(t: int) -> None:
        if kept is not None:
            kept[:, t] = shares
        if by_slot is not None:
            by_slot[:, t] = np.add.reduceat(shares, firsts, axis=1)

    record(0)
    size_matters = course.demographic or projector.proto.density_dependent  # or else it is summed up at the end
    rows: slice | np.ndarray = slice(None)  # the living ones, which a slice picks faster as long as all live
    for t in range(steps):
        try:
            shares = stepper.moved(t, living, shares, log_size[:, t])
            totals = shares.sum(axis=1)
            if not sum(listed := totals.tolist()) < np.inf:  # for one run, NumPy would take longer than the step
                raise PadpyError("The kernel's values are too large to compute with.")
        except PadpyError as error:
            error.message = f"In step {t + 1}: {error.message}"
            raise error.within(projector.proto.id) from error.__cause__
        growth[rows, t] = totals[rows]
        if min(listed) <= 0:
            rows = living = np.flatnonzero(totals > 0)
            if not living.size:
                break
            shares[totals <= 0], totals[totals <= 0] = 0, 1
        shares /= totals[:, None]
        if size_matters:
            log_size[rows, t + 1] = log_size[rows, t] + np.log(totals[rows])
        if course.demographic:
            log_size[:, t + 1] = whole_log_sizes(log_size[:, t + 1])
        if t >= burn_in:
            mean += shares
        record(t + 1)
    if not size_matters:
        with np.errstate(divide="ignore"):
            log_size = np.column_stack([log_size[:, 0], np.log(np.nan_to_num(growth))]).cumsum(axis=1)
    mean /= steps - burn_in
    return [
        Run(
            growth[at],
            log_size[at],
            seed,
            burn_in,
            projector,
            plan,
            _row(kept, at),
            mean[at],
            course,
            _row(by_slot, at),
        )
        for at, plan in enumerate(plans)
    ]


def _row(array: np.ndarray | None, row: int) -> np.ndarray | None:
    return None if array is None else array[row]
