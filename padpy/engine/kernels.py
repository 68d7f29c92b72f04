"""The kernels of one level at given values of its inputs, under any cap on survival."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from padpy.compiler.program import Program
from padpy.engine import jacobian
from padpy.engine.blocks import Block, first_values, make_block
from padpy.engine.jacobian import LinearMap
from padpy.engine.operators import Projection
from padpy.errors import PadpyError, UndefinedError, require_number
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Value
from padpy.graph.nodes import Node


class Kernels:
    """All that it takes to move a population one step. Any ``blocks`` that are given already hold the cap.

    The search for settled frequencies works with these alone. An ``IPM`` adds λ and all that users ask for.
    """

    def __init__(
        self,
        program: Program,
        values: Evaluation,
        blocks: Sequence[Block] | None = None,
        survival_cap: float | None = None,
    ) -> None:
        self.program, self.values, self.survival_cap = program, values, survival_cap
        self.blocks = blocks or [make_block(program, index, values) for index in range(len(program.products))]
        self.projection = Projection(program, self.blocks)

    def part(self, roles: Collection[str]) -> Projection:
        """The kernels that have these roles."""
        wanted = {roles} if isinstance(roles, str) else roles
        pairs = zip(self.blocks, self.program.roles, strict=True)
        return Projection(self.program, [block for block, role in pairs if role in wanted])

    def at_population(self, population: np.ndarray) -> "Kernels":
        """The kernels with the density fixed at this count for each node."""
        return recomputed(self, self.program.census(population))

    def jacobian(self, population: np.ndarray) -> LinearMap:
        """How next step's population responds to a small change in the present population.

        That is the Jacobian J, the derivative of K(n)·n with respect to the population vector n.

        Parameters
        ----------
        population : ndarray
            The population n at which this model was built.

        Returns
        -------
        callable
            A function that takes a vector v and returns the product vJ.

        Examples
        --------
        >>> found = padpy.equilibrium(padpy.examples().proto("crowd1"))
        >>> found.ipm.jacobian(found.population)(found.population).shape
        (100,)
        """
        feedback = self.feedback(population)
        return lambda v: self.projection.apply_left(v) + jacobian.require_finite(feedback(v))

    def feedback(self, population: np.ndarray) -> LinearMap:
        """v(J − K), the part of the Jacobian that comes from the change in the kernels. It need not be finite."""
        plain = Kernels(self.program, self.values) if self.survival_cap else self

        def terms(v: np.ndarray) -> list[jacobian.Term]:
            if not self.survival_cap:
                return [(self.projection, v, population)]
            # A capped column is U·cap/ΣU, which changes with U and with its sum.
            survival, ones = plain.part({"survival"}), np.ones(len(v))
            factor = _cap_factor(survival, self.survival_cap)
            through_sum = (factor < 1) * survival.apply_left(v) * population * factor**2 / self.survival_cap
            return [
                (plain.projection, v, population),
                (survival, v, (factor - 1) * population),
                (survival, -ones, through_sum),
            ]

        return lambda v: jacobian.by_population(self.program, self.values, terms(v))


def make_kernels(program: Program, inputs: Mapping[Node, Value]) -> Kernels:
    """The kernels at these inputs, under their proto's cap on survival."""
    kernels, cap = Kernels(program, first_values(program, inputs)), program.proto.survival_cap
    return kernels if cap is None else capped(kernels, check_cap(cap))


def recomputed(kernels: Kernels, inputs: Mapping[Node, Value]) -> Kernels:
    """The kernels with other values at some inputs. Only what depends on those is computed again."""
    program, cap = kernels.program, kernels.survival_cap
    values, changed = kernels.values.changed(inputs), sum(node.inputs for node in inputs)
    if changed & program.scope.graph.shaping_inputs:
        raise PadpyError("That parameter decides the length of a vector. Change the proto, and build that.")
    blocks = [
        make_block(program, index, values) if cap or block.product.whole.inputs & changed else block
        for index, block in enumerate(kernels.blocks)
    ]
    plain = Kernels(program, values, blocks)
    return capped(plain, cap) if cap else plain


def capped(kernels: Kernels, cap: float) -> Kernels:
    """The kernels with the columns of survival scaled down wherever together they sum to more than ``cap``."""
    program = kernels.program
    if program.periodic:
        raise UndefinedError("survival cannot be capped across seasons; cap each season's rate with pmin()")
    factor = _cap_factor(kernels.part({"survival"}), cap)
    blocks = [
        block.scaled(factor[program.slots[block.product.placement.start].span]) if role == "survival" else block
        for block, role in zip(kernels.blocks, program.roles, strict=True)
    ]
    return Kernels(program, kernels.values, blocks, min(cap, kernels.survival_cap or 1))


def _cap_factor(survival: Projection, cap: float) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return np.minimum(1, cap / np.maximum(survival.apply_left(np.ones(survival.size)), 0))


def cap_advice(cap: float) -> str:
    """It names where the option is, since a perturbation, for one, has no cap."""
    return (
        f"cap survival with cap_survival={cap} (--cap-survival {cap}) in analyze, life_history or a plot, or with "
        "pmin() in its formula"
    )


def check_cap(cap: float) -> float:
    if not 0 < require_number("A cap on survival", cap) <= 1:
        raise PadpyError(f"A cap on survival must be above 0 and at most 1, not {cap}.")
    return cap
