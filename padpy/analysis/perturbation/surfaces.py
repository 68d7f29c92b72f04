"""Results over the mesh: sensitivities, elasticities and contributions that know their sizes and their unit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from padpy.compiler.mesh import mesh_of
from padpy.errors import UndefinedError, missing_key
from padpy.model.matrices import given_stage_names
from padpy.structure.model_structure import Structure
from padpy.structure.parts import State
from padpy.terminal import printable_repr

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Axis:
    """For each row or column: its state (with its age), its size and its bin width."""

    states: np.ndarray
    sizes: np.ndarray
    widths: np.ndarray
    traits: np.ndarray
    """The name of the continuous state that the size is on; empty for a discrete state."""


def axis_of(parts: Iterable[tuple[str, State, int]]) -> Axis:
    """From each stretch's name, state and length."""
    pieces = [
        [
            np.resize(values, length)
            for values in (name, mesh_of(state).nodes, mesh_of(state).weights, state.name if state.continuous else "")
        ]
        for name, state, length in parts
    ]
    return Axis(*(np.concatenate(column) for column in zip(*pieces, strict=True)))


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """Sensitivities, elasticities or LTRE contributions of one kernel or vital rate, by present and next size.

    ``numpy.asarray`` turns a surface into an array.

    Attributes
    ----------
    name : str
        The kernel or rate.
    quantity : str
        Sensitivity, elasticity or contribution.
    values : ndarray
        The numbers, with the present size on the columns and the next size on the rows.
    columns, rows : Axis
        The state, size and bin width of each column and row. A rate that depends only on the present size has no rows.
    unit : str
        "per cell" if the values can be summed, or "density" if they are per unit of size and so do not depend on the
        bins.
    of : str
        The result that responds to the perturbation: λ, λ_s, log λ_s or the equilibrium size.
    moment : str or None
        "mean" or "sd", if only the mean or the standard deviation over a run's steps was perturbed.
    stages : tuple of str
        The names of a matrix model's stages, which ``to_frame`` gives in place of its one state.

    Examples
    --------
    >>> surface = padpy.elasticity(padpy.examples().proto("carpo1"))
    >>> round(surface.growth + surface.stasis + surface.shrinkage, 9)
    1.0
    """

    name: str
    quantity: str
    values: np.ndarray
    columns: Axis
    rows: Axis | None = None
    unit: str = "per cell"
    of: str = "λ"
    moment: str | None = None
    stages: tuple[str, ...] = ()
    record: str = ""
    """How it was computed, for ``padpy.methods``."""

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    @property
    def _cell_area(self) -> np.ndarray:
        # A sensitivity is already per unit of the kernel, whose cell includes the row's width.
        if self.rows is None or self.quantity == "sensitivity":
            return self.columns.widths
        return self.rows.widths[:, None] * self.columns.widths

    def as_density(self) -> Surface:
        """The values per unit of size, which do not depend on the bins.

        Returns
        -------
        Surface

        Examples
        --------
        >>> surface = padpy.elasticity(padpy.examples().proto("carpo1"))
        >>> surface.as_density().unit
        'density'
        """
        return self if self.unit == "density" else replace(self, values=self.values / self._cell_area, unit="density")

    @property
    def _per_cell(self) -> np.ndarray:
        return self.values * self._cell_area if self.unit == "density" else self.values

    def sum(self) -> float:
        """The sum of the values, leaving out any that are undefined.

        Returns
        -------
        float

        Examples
        --------
        >>> surface = padpy.elasticity(padpy.examples().proto("carpo1"))
        >>> round(surface.sum(), 9)
        1.0
        """
        return float(np.nansum(self._per_cell))

    def _moving(self, direction: int) -> float:
        rows, columns = self.rows, self.columns
        same = None if rows is None else (rows.traits[:, None] == columns.traits) & (columns.traits != "")
        if rows is None or same is None or not same.any():
            raise UndefinedError(f"'{self.name}' does not move individuals between the sizes of one state")
        return float(np.nansum(self._per_cell * (same & (np.sign(rows.sizes[:, None] - columns.sizes) == direction))))

    @property
    def growth(self) -> float:
        """The sum over moves to a larger size."""
        return self._moving(1)

    @property
    def stasis(self) -> float:
        """The sum over staying in the same bin."""
        return self._moving(0)

    @property
    def shrinkage(self) -> float:
        """The sum over moves to a smaller size."""
        return self._moving(-1)

    def _names(self, axis: Axis) -> np.ndarray:
        return np.array(self.stages) if self.stages else axis.states

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> surface = padpy.elasticity(padpy.examples().proto("carpo1"))
        >>> list(surface.to_frame())
        ['name', 'start', 'z', 'end', 'z_next', 'elasticity', 'unit']
        """
        import pandas as pd

        columns: dict[str, Any] = {"name": self.name, "start": self._names(self.columns), "z": self.columns.sizes}
        if self.rows is not None:
            columns |= {"end": self._names(self.rows)[:, None], "z_next": self.rows.sizes[:, None]}
        columns |= {self.quantity: self.values, "unit": self.unit}
        return pd.DataFrame(
            {name: np.broadcast_to(values, self.values.shape).ravel() for name, values in columns.items()}
        )

    @printable_repr
    def __repr__(self) -> str:
        name = f"the {self.moment} of '{self.name}'" if self.moment else f"'{self.name}'"
        shape = " × ".join(map(str, self.values.shape))
        if self.quantity in ("sensitivity", "elasticity"):
            name = f"{self.of} to {name}"
        return f"<{self.quantity} of {name}: {shape}, {self.unit}, sum {self.sum():.6g}>"


def with_stage_names(surface: Surface, proto: Structure) -> Surface:
    return replace(surface, stages=tuple(given_stage_names(proto)))


class Surfaces(Mapping[str, Surface]):
    """A ``Surface`` for each kernel or vital rate, looked up by name as in a dict.

    Parameters
    ----------
    surfaces : iterable of Surface
        The surfaces, whose names must differ.

    Examples
    --------
    >>> surfaces = padpy.elasticity(padpy.examples().proto("carpo1"), to="subkernels")
    >>> list(surfaces)
    ['P', 'F']
    """

    def __init__(self, surfaces: Iterable[Surface]) -> None:
        self._surfaces = {surface.name: surface for surface in surfaces}

    def __getitem__(self, name: str) -> Surface:
        if name not in self._surfaces:
            raise missing_key("result", name, self._surfaces)
        return self._surfaces[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._surfaces)

    def __len__(self) -> int:
        return len(self._surfaces)

    def sums(self) -> pd.Series:
        """The sum of each surface.

        Returns
        -------
        Series

        Examples
        --------
        >>> surfaces = padpy.elasticity(padpy.examples().proto("carpo1"), to="subkernels")
        >>> round(float(surfaces.sums().sum()), 9)
        1.0
        """
        import pandas as pd

        quantity = next((surface.quantity for surface in self.values()), None)
        return pd.Series({name: surface.sum() for name, surface in self.items()}, dtype=float, name=quantity)

    def summary(self) -> pd.DataFrame:
        """The sum of each surface. For moves between sizes, also its parts from growth, stasis and shrinkage.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> surfaces = padpy.elasticity(padpy.examples().proto("carpo1"), to="subkernels")
        >>> list(surfaces.summary())
        ['sum', 'growth', 'stasis', 'shrinkage']
        """
        import pandas as pd

        rows = []
        for name, surface in self.items():
            try:
                parts = [surface.growth, surface.stasis, surface.shrinkage]
            except UndefinedError:
                parts = [np.nan] * 3
            rows.append([name, surface.sum(), *parts])
        return pd.DataFrame(rows, columns=["name", "sum", "growth", "stasis", "shrinkage"]).set_index("name")

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell of each surface.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> surfaces = padpy.elasticity(padpy.examples().proto("carpo1"), to="subkernels")
        >>> sorted(set(surfaces.to_frame()["name"]))
        ['F', 'P']
        """
        import pandas as pd

        if not self:
            raise UndefinedError("there are no surfaces: parameters have one value each, and none by size")
        return pd.concat([surface.to_frame() for surface in self.values()], ignore_index=True)

    @printable_repr
    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().to_html(na_rep="")
