"""A model split into survival U and reproduction F + C, with the sums over a lifetime that rest on that split."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from padpy.analysis.life_history.breeders import SELDOM, Breeders, find_breeders
from padpy.analysis.life_history.lifetime import Lifetime
from padpy.analysis.life_history.matrix_gaps import SurvivalOnlyIPM, lacks_only_reproduction
from padpy.caching import cached_property
from padpy.compiler.layout import slot_names
from padpy.compiler.mesh import mesh_of
from padpy.engine import eigen
from padpy.engine.build import as_ipm
from padpy.engine.ipm import IPM, read_only
from padpy.engine.operators import (
    Composed,
    Operator,
    for_many_products,
    from_matrix,
    group_of,
    reachable,
    restricted,
)
from padpy.engine.spectrum import FEW_NODES
from padpy.engine.user_input import Population, population_vector
from padpy.errors import PadpyError, UndefinedError, listing, unknown
from padpy.model.matrices import has_stages, stage_kinds, stage_names
from padpy.model.proto import ProtoIPM
from padpy.structure.connections import is_irreducible, loop_period
from padpy.structure.levels import Level
from padpy.structure.model_structure import Structure
from padpy.structure.parts import ROLES, State

T = TypeVar("T")
NEWBORNS = ("established", "smallest")
Newborns = Population | str
"""A cohort: one of ``NEWBORNS``, the name of a stage or state, counts for each node, or counts by state or stage."""
_FEW_KERNELS = 4
_GIVE_A_COHORT = (
    'give a cohort, as with newborns="smallest" (--newborns smallest) in analyze, life_history or life_table'
)


def remembered(method: Callable[[Any], T]) -> "cached_property[T]":
    """A cached property that also remembers being undefined, which can be as costly to find out."""

    @wraps(method)
    def attempt(self: Any) -> T:
        reasons = self.__dict__.setdefault("_undefined", {})
        if method.__name__ not in reasons:
            try:
                return method(self)
            except UndefinedError as error:
                reasons[method.__name__] = (error.message, error.code)
        raise UndefinedError(*reasons[method.__name__])

    return cached_property(attempt)


def cohort_names(proto: Structure) -> list[str]:
    """What ``newborns`` can name in this model: a kind of cohort, a stage, or a state."""
    states = [name for state in proto.states if not state.passing for name in slot_names(proto, state)]
    return [*NEWBORNS, *(stage_names(proto) if has_stages(proto) else ()), *states]


class LifeCycle:
    def __init__(self, ipm: IPM, newborns: Newborns | None = None) -> None:
        self.ipm = ipm
        self.ones = read_only(np.ones(ipm.program.size))
        if isinstance(newborns, str) and newborns not in NEWBORNS:
            if newborns not in (known := cohort_names(ipm.program.proto)):
                raise unknown("kind of newborns", newborns[:40], known)
            newborns = {newborns: 1}
        self._named = newborns if isinstance(newborns, str) else None
        self._given = None if newborns is None or self._named else population_vector(ipm.program, newborns)
        if self._given is not None and not self._given.any():
            raise PadpyError("The distribution of newborns is empty.")

    def __reduce__(self) -> tuple[Any, ...]:
        # What was computed holds functions, which do not pickle, and can be computed again.
        return LifeCycle, (self.ipm, self._named or self._given)

    def part(self, *roles: str) -> Operator:
        """The part of K with these consecutive roles. Over several seasons, a path has the last of its roles."""
        ipm = self.ipm
        first, last = ROLES.index(roles[0]), ROLES.index(roles[-1])
        if not ipm.program.periodic or first == 0:
            return ipm.part(roles)
        return from_matrix(np.maximum(ipm.part(ROLES[: last + 1]).dense() - ipm.part(ROLES[:first]).dense(), 0))

    @cached_property
    def survival(self) -> Operator:
        return for_many_products(self.part("survival"))

    @cached_property
    def reproduction(self) -> Operator:
        return for_many_products(self.part("fecundity", "clonal"))

    @cached_property
    def survival_by_size(self) -> np.ndarray:
        return read_only(self.survival.apply_left(self.ones))

    @cached_property
    def recruits_by_size(self) -> np.ndarray:
        return read_only(self.reproduction.apply_left(self.ones))

    @cached_property
    def highest_survival(self) -> float:
        return float(self.survival_by_size.max())

    @cached_property
    def most_recruits(self) -> float:
        return float(self.recruits_by_size.max())

    @remembered
    def lifetime(self) -> Lifetime:
        return Lifetime(self.survival)

    @remembered
    def cohort_lifetime(self) -> Lifetime:
        """The lifetime of the newborns, which can be finite although that of other states is not."""
        return self._lifetime_within(lambda: self.reached_from(self.newborns))

    @remembered
    def offspring_lifetime(self) -> Lifetime:
        """The same for the offspring of any parent. If some never die, it ends where they are past breeding."""
        return self._lifetime_within(
            lambda: (
                self.reached_from(self.reproduction.apply(self.ones))
                * reachable(self.survival.apply_left, self.recruits_by_size)
            )
        )

    def _lifetime_within(self, nodes: Callable[[], np.ndarray]) -> Lifetime:
        try:
            return self.lifetime
        except UndefinedError as reason:
            if reason.code != "immortal" or (reached := nodes()).all():
                raise
        return Lifetime(self.survival_while(reached))

    def reached_from(self, start: np.ndarray) -> np.ndarray:
        """1 for each node that survivors from this start can ever be at, else 0."""
        return reachable(self.survival.apply, start)

    @remembered
    def _key_node(self) -> np.ndarray:
        """1 at a node in the part of the life cycle that sets λ, else 0."""
        return np.eye(1, len(self.ones), int((self.ipm.reproductive_value * self.ipm.stable_distribution).argmax()))[0]

    @remembered
    def ancestors(self) -> np.ndarray:
        """1 for each node that leads to that part, by survival or by birth. At the others, reproductive value is 0."""
        return read_only(reachable(self.ipm.projection.apply_left, self._key_node))

    @remembered
    def period(self) -> int:
        """The steps after which a population repeats its structure in the long run: 1 unless it cycles for ever."""
        step, start = for_many_products(self.ipm.projection).apply, self._key_node
        return 1 if start @ step(start) > 0 else loop_period(step, start, self.ancestors)

    def survival_while(self, stay: np.ndarray) -> Operator:
        """U·diag(stay): the survival of those who, in each step, are still followed with the chance ``stay``."""
        u = self.survival
        return Composed(u.size, lambda x: u.apply(stay * x), lambda v: stay * u.apply_left(v), lambda: u.dense() * stay)

    def require_reproduction(self) -> None:
        if not self.most_recruits > 0:
            stated = all(kernel.role for kernel in self.ipm.program.proto.kernels)
            advice = "" if stated else "; check the kernels' roles with proto.roles (padpy show ID)"
            raise UndefinedError(f"the model has no reproduction{advice}", "no-reproduction")

    @remembered
    def breeders(self) -> Breeders | None:
        """None if no loop of the life cycle holds a birth, so that R0 is 0."""
        ipm = self.ipm
        parts = (ipm, self.reproduction, self.recruits_by_size)
        if (spent := self._past_breeding()) is not None and (found := find_breeders(*parts, 1 - spent)):
            return found
        if self.most_recruits > 0 and len(self.ones) <= FEW_NODES and is_irreducible(ipm.matrix):
            return Breeders(ipm, self.ones, ipm.lambda_, has_rivals=False)
        return find_breeders(*parts, self.ones)

    def _past_breeding(self) -> np.ndarray | None:
        """1 at the nodes that hold the stable population, if they have next to no recruits left to expect.

        The tail of a growth density leads from any size back to one that breeds, so paths alone do not show them.
        """
        growth, stable = self.ipm.dominant
        with suppress(UndefinedError):
            if self.recruits_by_size @ stable < SELDOM * growth:
                ahead = self.offspring_lifetime.left(self.recruits_by_size)
                spent = 1.0 * (ahead < SELDOM * ahead.max())
                return spent * group_of(restricted(self.survival, spent), int(stable.argmax()))
        return None

    @remembered
    def births(self) -> np.ndarray:
        """(F + C)·w. Where other survivors set λ, w is the breeders' own."""
        self.require_reproduction()
        if self.breeders and not self.breeders.sets_lambda:
            return read_only(self.reproduction.apply(self.breeders.eigenvectors[1]))
        births = self.reproduction.apply(self.ipm.stable_distribution)
        if births.sum() < 1e-9 * self.most_recruits:
            # The parents are so rare that only an eigenvector accurate in its smallest elements can tell.
            births = self.reproduction.apply(eigen.dominant(self.ipm.projection, self.recruits_by_size)[1])
            if not births.sum() > 1e-25 * self.most_recruits:
                raise UndefinedError("nobody in the stable population reproduces", "no-reproduction")
        return read_only(births)

    @remembered
    def newborns(self) -> np.ndarray:
        return read_only((cohort := self._cohort()) / cohort.sum())

    def _cohort(self) -> np.ndarray:
        if self._given is not None:
            return self._given
        if self._named == "smallest":
            return self.smallest
        try:
            births = self.births
        except UndefinedError as reason:
            if reason.code != "no-reproduction":
                raise
            raise UndefinedError(f"{reason.message}; to follow survival alone, {_GIVE_A_COHORT}", reason.code) from None
        return self.established(births) if self._named == "established" else births

    @property
    def smallest(self) -> np.ndarray:
        """One individual at the first established node."""
        return np.eye(1, len(self.ones), int(np.argmin(self.unestablished)))[0]

    @cached_property
    def unestablished(self) -> np.ndarray:
        """Which nodes hold seeds and the like: discrete states beside a continuous one, or a matrix's propagules."""
        if has_stages(proto := self.ipm.program.proto):
            return read_only(np.array(stage_kinds(proto)) == "prop")
        slots = [slot for slot in self.ipm.program.slots.values() if not slot.state.passing]
        marks = np.zeros(len(self.ones), dtype=bool)
        if any(slot.state.continuous for slot in slots):
            for slot in slots:
                marks[slot.span] = not slot.state.continuous
        return read_only(marks)

    def established(self, cohort: np.ndarray) -> np.ndarray:
        """Where a cohort first is outside the unestablished nodes d: c + U·(I − U_dd)⁻¹·c_d there."""
        waiting = self.unestablished
        if not cohort[waiting].any():
            return cohort
        nodes = np.flatnonzero(waiting).tolist()
        moves = np.column_stack([self.survival.apply(np.eye(1, len(cohort), node)[0]) for node in nodes])
        # Those who can never leave these nodes do not count, and may stay for ever.
        leaving = reachable(lambda later: later @ moves[waiting], moves[~waiting].any(axis=0) * 1.0)
        if leaving.any():
            stays = Lifetime(from_matrix(moves[waiting] * leaving)).right(cohort[waiting])
            cohort = cohort + moves @ stays
        if not cohort[~waiting].sum() > 0:
            raise UndefinedError(f"no newborn ever becomes established; {_GIVE_A_COHORT}")
        return np.maximum(cohort, 0) * ~waiting

    @cached_property
    def next_generation(self) -> Operator:
        """(F + C)·N."""
        r, n = self.reproduction, self.offspring_lifetime
        return Composed(
            r.size, lambda x: r.apply(n.right(x)), lambda v: n.left(r.apply_left(v)), lambda: n.left(r.dense().T).T
        )

    @cached_property
    def between_birth_kinds(self) -> Operator:
        """An operator with the spectral radius of (F + C)·N, which is tiny if no offspring takes after its parent.

        Each kernel is then one distribution of offspring times one number of them by size. Among a few stages, each
        that offspring enter is a kind.
        """
        program = self.ipm.program
        if program.size <= FEW_NODES:
            entered = (matrix := self.reproduction.dense()).any(axis=1)
            return from_matrix(self.offspring_lifetime.left(matrix[entered].T)[entered].T)
        blocks = self.ipm.part({"fecundity", "clonal"}).blocks
        plain = not program.periodic and not any(slot.lagged for slot in program.slots.values())
        if not plain or len(blocks) > _FEW_KERNELS or any(block.middle is not None for block in blocks):
            return self.next_generation
        offspring, numbers = np.zeros((2, len(blocks), program.size))
        for kind, block in enumerate(blocks):
            offspring[kind, program.slots[block.product.placement.end].span] = block.rows
            numbers[kind, program.slots[block.product.placement.start].span] = block.columns
        in_a_life = np.maximum([self.offspring_lifetime.left(each) for each in numbers], 0)
        return from_matrix(in_a_life @ offspring.T)

    def trait(self, state: str | None) -> State:
        continuous = {each.name: each for each in self.ipm.proto.states if each.continuous and not each.passing}
        if state is None and len(continuous) != 1:
            advice = ", so name one with state= (--state NAME) in a plot, or in a method of life_history"
            choice = listing(continuous) + advice if continuous else "none"
            raise UndefinedError(f"size needs one continuous state; the model has {choice}")
        if state is not None and state not in continuous:
            raise unknown("continuous state", state, continuous)
        return continuous[state or next(iter(continuous))]

    def sizes(self, state: str | None) -> tuple[np.ndarray, np.ndarray]:
        """For each node: whether it belongs to a continuous state, and its size there (else 0)."""
        trait = self.trait(state)
        inside, sizes = np.zeros_like(self.ones), np.zeros_like(self.ones)
        for slot in self.ipm.program.slots.values():
            if slot.state.name == trait.name:
                inside[slot.span] = 1
                sizes[slot.span] = np.resize(mesh_of(trait).nodes, slot.span.stop - slot.span.start)
        return inside, sizes


def ipm_to_follow(model: IPM | ProtoIPM, level: Level, cap_survival: float | None, newborns: Newborns | None) -> IPM:
    """The built model in which a cohort is followed."""
    from_births = newborns is None or (isinstance(newborns, str) and newborns == "established")
    if not from_births and isinstance(model, ProtoIPM) and lacks_only_reproduction(model):
        return SurvivalOnlyIPM(model, level, cap_survival)
    ipm = as_ipm(model, level)
    return ipm if cap_survival is None else ipm.with_survival_cap(cap_survival)
