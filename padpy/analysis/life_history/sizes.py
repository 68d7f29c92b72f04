"""Measures on the scale of size: size at death, time to reach a size, and the size approached."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from padpy.analysis.life_history.life_cycle import LifeCycle, remembered
from padpy.analysis.life_history.lifetime import Lifetime
from padpy.compiler.mesh import mesh_of
from padpy.engine.kernels import cap_advice
from padpy.engine.operators import require_dense
from padpy.errors import UndefinedError, listing
from padpy.terminal import printable_repr

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class SizeCurve:
    """A quantity, such as the size at death, by an individual's starting size and as a mean over the newborns.

    Examples
    --------
    >>> curve = padpy.life_history(padpy.examples().proto("carpo1")).size_at_death()
    >>> bool(curve.by_size.min() < curve.mean < curve.by_size.max())
    True
    """

    _values: np.ndarray
    _weights: np.ndarray
    _cycle: LifeCycle

    @property
    def by_size(self) -> np.ndarray:
        """The quantity for each starting bin. It is NaN where the event, such as reaching a size, never happens."""
        return self._values.copy()

    @property
    def mean(self) -> float:
        """The mean over the newborns, leaving out newborns to whom the event never happens."""
        weights = self._weights * self._cycle.newborns
        if not weights.sum() > 0:
            raise UndefinedError("this never happens to a newborn")
        return float(np.nan_to_num(self._values) @ weights / weights.sum())

    def to_frame(self) -> "pd.DataFrame":
        """A row for each starting bin, with its ``state``, its size ``z`` and the ``value``.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> list(padpy.life_history(padpy.examples().proto("carpo1")).size_at_death().to_frame())
        ['state', 'z', 'value']
        """
        return self._cycle.ipm.node_frame("value", self._values)

    def scaled(self, factor: float) -> "SizeCurve":
        return SizeCurve(self._values * factor, self._weights, self._cycle)

    @printable_repr
    def __repr__(self) -> str:
        try:
            mean = f"{self.mean:.5g}"
        except UndefinedError:
            mean = "undefined"
        return f"<SizeCurve: mean {mean} over newborns; .by_size has {len(self._values)} nodes>"


def _given(chance: np.ndarray, total: np.ndarray, cycle: LifeCycle) -> SizeCurve:
    possible = chance > 1e-12
    return SizeCurve(np.where(possible, total, np.nan) / np.where(possible, chance, 1), chance * possible, cycle)


class SizeMeasures:
    cycle: LifeCycle

    @property
    def _deaths(self) -> np.ndarray:
        if (most := self.cycle.survival_by_size.max()) > 1.001:
            raise UndefinedError(f"survival reaches {most:.4g}, so some deaths are negative; {cap_advice(1)}")
        return np.maximum(1 - self.cycle.survival_by_size, 0)

    @remembered
    def _fundamental(self) -> np.ndarray:
        require_dense(size := len(self.cycle.ones))
        return np.maximum(self.cycle.lifetime.right(np.eye(size)), 0)

    @property
    def fundamental_operator(self) -> np.ndarray:
        """The mean time that an individual will spend in each bin (rows), by the bin that it starts in (columns).

        It is N = (I − U)⁻¹ (Ellner et al. 2016, ch. 3).
        """
        return self._fundamental.copy()

    @property
    def size_at_death_kernel(self) -> np.ndarray:
        """The chance of dying in each bin (rows), by the bin that an individual starts in (columns).

        It is Ω = diag(1 − 1ᵀU)·N (Ellner et al. 2016).
        """
        return self._fundamental * self._deaths[:, None]

    def size_at_death(self, state: str | None = None) -> SizeCurve:
        """The mean size at death, among individuals that die in the continuous state.

        It is zᵀΩ, for the sizes z and the ``size_at_death_kernel`` Ω (Ellner, Childs and Rees 2016, table 3.3).

        Parameters
        ----------
        state : str, optional
            The continuous state, if there are several.

        Returns
        -------
        SizeCurve
            The mean size at death.

        Examples
        --------
        >>> history = padpy.life_history(padpy.examples().proto("carpo1"))
        >>> history.size_at_death().by_size.shape
        (100,)
        """
        lifetime, (inside, sizes) = self.cycle.lifetime, self.cycle.sizes(state)
        return _given(lifetime.left(inside * self._deaths), lifetime.left(sizes * self._deaths), self.cycle)

    def passage_time(self, size: float, state: str | None = None) -> SizeCurve:
        """The mean time until an individual first reaches a size, among individuals that ever reach it.

        It is tM²/tM − 1 (Caswell 2001, ch. 5), where t is 1 for the bins at or above ``size`` and 0 for the others, and
        M = (I − U·diag(1 − t))⁻¹.

        Parameters
        ----------
        size : float
            The size to reach.
        state : str, optional
            The continuous state, if there are several.

        Returns
        -------
        SizeCurve
            The mean number of steps.

        Examples
        --------
        >>> history = padpy.life_history(padpy.examples().proto("carpo1"))
        >>> float(history.passage_time(1.0).by_size[-1])
        0.0
        """
        inside, sizes = self.cycle.sizes(state)
        if not (reached := inside * (sizes >= size)).any():
            raise UndefinedError(f"no node of the mesh is as large as {size:g}")
        lifetime = Lifetime(self.cycle.survival_while(1 - reached))
        chance = lifetime.left(reached)
        return _given(chance, np.maximum(lifetime.left(chance) - chance, 0), self.cycle)

    def asymptotic_size(self, state: str | None = None) -> float:
        """The size at which survivors stop growing on average.

        It is where their mean next size crosses the 1:1 line from above (Merow et al. 2014).

        Parameters
        ----------
        state : str, optional
            The continuous state, if there are several.

        Returns
        -------
        float
            The size that survivors approach.

        Examples
        --------
        >>> history = padpy.life_history(padpy.examples().proto("draco5"))
        >>> round(history.asymptotic_size(), 1)
        6.2
        """
        cycle = self.cycle
        trait, (inside, sizes) = cycle.trait(state), cycle.sizes(state)
        nodes = mesh_of(trait).nodes
        if inside.sum() != len(nodes):
            raise UndefinedError("growth depends on age or on earlier size, so no single size is approached")
        staying, moved = (cycle.survival.apply_left(each)[inside > 0] for each in (inside, sizes))
        with np.errstate(all="ignore"):
            gain = np.where(staying > 1e-200, moved / staying - nodes, np.nan)
        at = np.flatnonzero((gain[:-1] > 0) & (gain[1:] <= 0))
        # A density that spills over the upper bound is bent back to the 1:1 line whatever the biology.
        for ipm in cycle.ipm.sources():
            for density in ipm.program.scope.densities.values():
                placement = density.placement
                # Between seasons, individuals are in states that stand for this one on the same mesh.
                ends = (placement.start_state, placement.end_state)
                within = all(each == trait or (each.passing and each.mesh_key == trait.mesh_key) for each in ends)
                if within and ipm.roles.get(placement.name) == "survival":
                    at = at[density.loss(ipm.values)[at] < 0.05]
        crossings = nodes[at] + np.diff(nodes)[at] * gain[at] / (gain[at] - gain[at + 1])
        if len(crossings) != 1:
            found = (
                f"at several sizes ({listing(np.round(crossings, 3))})" if len(at) else "nowhere well inside the domain"
            )
            raise UndefinedError(f"mean growth turns into shrinkage {found}")
        return float(crossings[0])
