"""The chances of all that can happen to one individual in one step. On average they give the kernels.

It dies before breeding, rests or breeds. Within each of these branches its move, its litter and its clones are
independent. Vectors here run over all slots, so that each season of a periodic model is a step of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from padpy.caching import cached_property
from padpy.engine.blocks import Block
from padpy.engine.breeding_chances import Chances, Inputs, inputs_of, mean_chances
from padpy.engine.ipm import IPM
from padpy.engine.operators import Projection
from padpy.errors import UndefinedError
from padpy.inference.proportionality import AGAINST, WITH

DEAD, RESTS, BREEDS = range(3)
_QUADRATURE = 1e-3  # by this much a sum over the mesh may exceed its integral
_TINY = 1e-290  # a smaller chance has no reciprocal
_NO_RECRUITS = 1e-12


@dataclass(frozen=True)
class Part:
    """Some of the blocks. In a branch, an individual's mean is their column times its ``weights``."""

    links: list[tuple[Block, slice, slice]]
    """Each block, with the nodes that it leaves and enters."""
    weights: np.ndarray

    def pull(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of these values over where the blocks lead."""
        result = np.zeros(len(values))
        for block, start, end in self.links:
            result[start] += block.apply_left(values[end])
        return result

    def means(self, values: np.ndarray) -> np.ndarray:
        """``pull``, by branch."""
        return self.weights * self.pull(values)

    @cached_property
    def totals(self) -> np.ndarray:
        return self.pull(np.ones(self.weights.shape[1]))


class Fates:
    """``members`` are the models behind a mean kernel. ``shares`` has the chance of each branch, by node."""

    def __init__(self, ipm: IPM, members: Sequence[Inputs] = ()) -> None:
        self.program = program = ipm.program
        if members and program.periodic:
            raise UndefinedError("a mean kernel has no seasons for individuals to live through; analyse each level")
        found = mean_chances(members or [inputs_of(ipm)])
        self.size = size = max(slot.span.stop for slot in program.slots.values())
        self.survival, self.litter, self.clones = (Part([], np.zeros((3, size))) for _ in range(3))
        for block, role in zip(ipm.blocks, program.roles, strict=True):
            placement = block.product.placement
            part = self.survival
            if role != "survival":
                part = self.litter if role == found[placement.start].habit.litter_role else self.clones
            part.links.append((block, program.slots[placement.start].span, program.slots[placement.end].span))
        self.shares = np.zeros((3, size))
        self.shares[RESTS] = self.survival.weights[RESTS] = 1
        self.single = np.zeros(size, bool)
        self.has_chance = np.zeros(size, bool)
        """Where breeding is an event of its own, which may leave no recruit."""
        for name, chances in found.items():
            self._divide(name, chances)
        self.breedings = [
            each.habit.breeding for name, each in found.items() if self.litter.totals[program.slots[name].span].any()
        ]

    def _divide(self, name: str, chances: Chances) -> None:
        """Fill in the branches of one slot."""
        slot, habit = self.program.slots[name], chances.habit
        span, timing = slot.span, habit.breeding.timing
        survives, recruits = self.survival.totals[span], self.litter.totals[span]
        alive = np.ones(len(survives)) if chances.alive is None else chances.alive
        breeds = chances.breeds
        if timing == "after_survival" and chances.alive is None:
            alive = survives
            breeds = None if breeds is None else breeds * np.minimum(alive, 1)
        alive = np.clip(np.maximum(alive, survives), 0, 1)
        self.has_chance[span] = breeds is not None or timing == "fatal"
        if breeds is None:
            breeds = alive * (recruits > 0)
        elif not slot.state.continuous and slot.state.bins > 1:
            breeds = breeds * (recruits > 0)  # one chance may be given for all the stages that reproduce
        breeds = np.clip(breeds, 0, alive)
        shares = self.shares[:, span] = np.array([1 - alive, alive - breeds, breeds])

        def among(*branches: int) -> np.ndarray:
            weights, chance = np.zeros_like(shares), shares[list(branches)].sum(axis=0)
            weights[list(branches)] = (chance > _TINY) / np.maximum(chance, _TINY)
            return weights

        living = (RESTS, BREEDS) if habit.clones_need_survival else (DEAD, RESTS, BREEDS)
        cloning = {WITH: (BREEDS,), AGAINST: living[:-1]}.get(habit.clones_and_breeding, living)
        self.survival.weights[:, span] = among(RESTS) if timing == "fatal" else among(RESTS, BREEDS)
        self.litter.weights[:, span] = among(BREEDS)
        self.clones.weights[:, span] = among(*cloning)
        self.single[span] = habit.breeding.litter == "single"
        self._check(name, chances)

    def _check(self, name: str, chances: Chances) -> None:
        """Raise if no individuals that breed in this way could give the kernels."""
        span, breeding = self.program.slots[name].span, chances.habit.breeding
        breeds, recruits = self.shares[BREEDS, span], self.litter.totals[span]
        stranded = any(
            (part.totals[span][~part.weights[:, span].any(axis=0)] > _NO_RECRUITS).any()
            for part in (self.litter, self.clones)
        )
        excess = (self.survival.totals[span] - self.shares[RESTS, span])[breeds > 0].max(initial=0)
        if stranded:
            cause = "some leave recruits although they have no chance to breed"
        elif breeding.timing == "fatal" and excess > _QUADRATURE:
            cause = f"more survive than do not breed, by up to {excess:.3g}"
        elif breeding.litter == "single" and (recruits > breeds * (1 + _QUADRATURE) + _NO_RECRUITS).any():
            cause = f"a litter has a mean of up to {(recruits * self.litter.weights[BREEDS, span]).max():.3g}"
        else:
            return
        raise UndefinedError(
            f"the breeding ({breeding}) does not fit the kernels: in '{name}', {cause}; correct the model, or state "
            "another timing, probability or litter with with_breeding in Python"
        )

    def excess_survival(self, among: np.ndarray) -> float | None:
        """The highest survival at the nodes marked, if it is too far above 1 to pass for a chance."""
        most = float(self.survival.totals[among].max(initial=0))
        return most if most > 1 + _QUADRATURE else None

    def mean(self, by_branch: np.ndarray) -> np.ndarray:
        return (self.shares * by_branch).sum(axis=0)

    def extended(self, values: np.ndarray, before: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Values at the census, followed by those at the passing nodes, which ``before`` gives from later ones."""
        counted = self.program.size
        whole = np.concatenate([values, np.zeros(self.size - counted)])
        for _ in range(sum(slot.state.passing for slot in self.program.slots.values())):
            whole[counted:] = before(whole)[counted:]
        return whole

    def step_back(self, values: np.ndarray, before: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Values at one census from those at the next, through all seasons."""
        return before(self.extended(values, before))[: self.program.size]

    def scaled(self, *parts: tuple[Part, np.ndarray]) -> Projection:
        """The step from census to census by these parts, each with its columns times a factor."""
        blocks = [block.scaled(factor[start]) for part, factor in parts for block, start, _ in part.links]
        order = {id(product): position for position, product in enumerate(self.program.products)}
        return Projection(self.program, sorted(blocks, key=lambda block: order[id(block.product)]))

    def any_recruit(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By branch, the chances of a recruit in the litter, and of a clone, if each ``counts`` with a chance."""
        litter = self.litter.means(counts)
        return np.where(self.single, np.minimum(litter, 1), -np.expm1(-litter)), -np.expm1(-self.clones.means(counts))

    def lasting(self, lasts: np.ndarray) -> np.ndarray:
        """The chance that the line of an individual lasts, from that chance one step later."""
        return self.mean(either(self.survival.means(lasts), either(*self.any_recruit(lasts))))

    def lasting_slopes(self, lasts: np.ndarray, reached: np.ndarray) -> Projection:
        """The derivative of ``lasting`` from census to census, at the nodes that are ``reached``."""
        gone = 1 - np.minimum(self.survival.means(lasts), 1)
        no_litter, no_clone = (1 - each for each in self.any_recruit(lasts))
        slopes = (
            (self.survival, no_litter * no_clone),
            (self.litter, gone * np.where(self.single, 1, no_litter) * no_clone),
            (self.clones, gone * no_litter * no_clone),
        )
        kept = np.concatenate([reached, np.ones(self.size - len(reached))])
        return self.scaled(*((part, kept * self.mean(part.weights * slope)) for part, slope in slopes))

    def recruits(self, values: np.ndarray) -> np.ndarray:
        return self.litter.pull(values) + self.clones.pull(values)

    def everyone(self, values: np.ndarray) -> np.ndarray:
        return self.survival.pull(values) + self.recruits(values)

    @cached_property
    def most_alive(self) -> np.ndarray:
        """A bound on the mean number that one individual gives rise to, in any season of the step."""
        ones = np.ones(self.program.size)
        return self.step_back(ones, lambda later: np.maximum(self.everyone(later), 1))

    def variance(self, own: np.ndarray, young: np.ndarray) -> np.ndarray:
        """The variance of a sum over the individual, worth ``own`` where it arrives, and its recruits."""
        moved, litter, clones = self.survival.means(own), self.litter.means(young), self.clones.means(young)
        # Each chance multiplies first, since a rare branch can have a huge mean.
        shares = self.shares
        pairs = 2 * shares * moved * (litter + clones) + 2 * shares * litter * clones + shares * clones * clones
        pairs += ~self.single * shares * litter * litter
        squares = self.survival.pull(own**2) + self.recruits(young**2)
        return squares + pairs.sum(axis=0) - (self.survival.pull(own) + self.recruits(young)) ** 2


def either(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The chance of at least one of two independent events."""
    return first + second - first * second
