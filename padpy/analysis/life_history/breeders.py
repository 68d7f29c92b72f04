"""The part of a life cycle in which generation follows generation, and the rate at which it grows by itself.

That rate is λ, unless survivors elsewhere, as in a stage past breeding, dwindle more slowly than the breeders do.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from padpy.caching import cached_property
from padpy.engine import eigen
from padpy.engine.ipm import IPM
from padpy.engine.operators import Operator, for_many_products, group_of, reachable, restricted
from padpy.structure.connections import SAME_GROWTH

SELDOM = 1e-6
"""Breeding is negligible below this share of λ, or of the most recruits that anyone has left to expect."""


@dataclass(frozen=True, eq=False)
class Breeders:
    """``nodes`` is 1 in a group of nodes that all lead to one another, by way of a birth among other steps."""

    ipm: IPM
    nodes: np.ndarray
    growth: float
    has_rivals: bool
    """Whether another group, which grows no faster, also renews itself."""

    @property
    def sets_lambda(self) -> bool:
        return self.growth == self.ipm.lambda_

    @cached_property
    def eigenvectors(self) -> tuple[np.ndarray, np.ndarray]:
        """v and w: the model's if the breeders set λ, and else their own, which are 0 at all other nodes."""
        if self.sets_lambda:
            return self.ipm.reproductive_value, self.ipm.stable_distribution
        own = restricted(self.ipm.projection, self.nodes)
        return eigen.eigenvectors(own, *eigen.dominant(own))


def find_breeders(ipm: IPM, reproduction: Operator, recruits: np.ndarray, among: np.ndarray) -> Breeders | None:
    """The fastest such group ``among`` some nodes, if there is one. ``recruits`` are the column sums of F + C."""
    step = for_many_products(ipm.projection)
    groups = list(_groups(step if among.all() else restricted(step, among), reproduction, recruits * among))
    rates = [_growth(step, nodes, ipm.lambda_) for nodes in groups]
    return Breeders(ipm, groups[rates.index(max(rates))], max(rates), len(groups) > 1) if groups else None


def _groups(step: Operator, reproduction: Operator, recruits: np.ndarray) -> Iterator[np.ndarray]:
    parents, untried = recruits > 0, np.ones(step.size)
    while parents.any():
        group = group_of(step, int((recruits * parents).argmax()))
        if group @ reproduction.apply(group) > 0:
            yield group
        untried = untried - group
        if (parents := parents & (untried > 0)).any():
            # A parent that is in a further group descends from one of the parents that are left.
            parents &= reachable(restricted(step, untried).apply, untried * reproduction.apply(parents * 1.0)) > 0


def _growth(step: Operator, nodes: np.ndarray, of_all: float) -> float:
    if not eigen.keeps_up(step, 1 - nodes, of_all * (1 - SELDOM)):
        return of_all
    own = eigen.dominant(restricted(step, nodes))[0]
    return own if own < of_all * (1 - SAME_GROWTH) else of_all
