"""ProtoIPM: all that defines one model, and the ways to derive another from it.

What needs the compiler is imported where it is used, so that listing a database does not load it.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from padpy.compiler.level_scope import require_length
from padpy.errors import PadpyError, a_kind, listing, unknown, warn
from padpy.graph.distributions import is_random
from padpy.model.describe import describe
from padpy.model.matrix_elements import with_elements
from padpy.structure.breeding import ASSUMED, Breeding
from padpy.structure.cell_values import as_its_number
from padpy.structure.levels import has_part, spell
from padpy.structure.model_structure import Structure
from padpy.structure.parts import (
    FrozenMap,
    VitalRate,
    checked_number,
    eviction_method,
    formula_of,
)
from padpy.structure.roles import assumed_roles
from padpy.structure.user_input import (
    by_name,
    environmental_variable,
    flat_parameters,
    texts,
    updated_parameters,
    vector_of,
)
from padpy.syntax.tree import Call, Expression, Name, number
from padpy.terminal import preformatted, printable_repr

Formula = str | float | Callable[..., ArrayLike]

_ONLY_WHEN_BUILT = frozenset(
    {"lambda_", "stable_distribution", "reproductive_value", "matrix", "mesh", "weights", "eviction_loss"}
    | {"frequency_dependent", "warnings", "by_state", "to_frame", "with_survival_cap"}
)


@dataclass(frozen=True, repr=False)
class ProtoIPM(Structure):
    """A model's formulas, parameters and range of sizes, before anything is computed. It is called a *proto*.

    ``Database.proto`` gives the proto of an entry, and ``padpy.Model`` builds your own. ``padpy.build`` turns a proto
    into matrices. A proto never changes: each ``with_`` method returns a changed copy.

    Attributes
    ----------
    id : str
    states, kernels, vital_rates, indices, environment : tuple
        The parts of the model. Look a part up by its position or by its name.
    parameters, metadata, targets : mapping
    levels : list of str
    fits : tuple
        For each rate from ``Model.fitted``, its coefficients and their covariances.

    Examples
    --------
    >>> proto = padpy.examples().proto("bank01")
    >>> proto.vital_rates["g"]
    g = Norm(g_mean, g_sd)
    """

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self.__dict__["metadata"] = FrozenMap({name: as_its_number(name, cell) for name, cell in self.metadata.items()})

    if not TYPE_CHECKING:  # a type checker would accept any attribute

        def __getattr__(self, name: str) -> object:
            if name in _ONLY_WHEN_BUILT:
                raise AttributeError(
                    f"A proto only describes a model, so it has no '{name}'. In Python, build it first: "
                    f"padpy.build(proto).{name}"
                )
            return object.__getattribute__(self, name)

    @property
    def breeding(self) -> Breeding:
        """How individuals breed: as you stated it, as padpy inferred it from the formulas, or as padpy assumes.

        If states breed in different ways, this describes the first state that breeds.
        """
        from padpy.inference.breeding import breeding_by_state

        return next(iter(breeding_by_state(self).values()), self.stated_breeding or ASSUMED)

    def with_parameters(self, values: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> ProtoIPM:
        """Change the values of parameters or of environmental constants.

        You can also supply a parameter that a formula uses but the model lacks, or set an element of a matrix model.

        Parameters
        ----------
        values : mapping, optional
            The same in a dict, for names that cannot be keyword arguments.
        **named : float or sequence of float
            The new values.

        Examples
        --------
        >>> padpy.examples().proto("bank01").with_parameters(dormancy=0.5).parameters["dormancy"]
        0.5
        """
        changes = flat_parameters(given := by_name(values, named))
        if (opened := with_elements(self, changes)) is not self:
            return opened.with_parameters(given)
        environmental = {variable.name for variable in self.environment}
        hidden = {rate.name for rate in self.vital_rates}
        for name in changes:
            if name != vector_of(name) and vector_of(name) in environmental:
                message = (
                    f"'{vector_of(name)}' belongs to the environment. In Python, with_environment changes it whole."
                )
                raise PadpyError(message).within(self.id)
            if any(each.name == name and each.random for each in self.environment):
                require_length(self, {}, name, 1)
            if name in hidden and not self._escapes_its_rate(name):
                raise PadpyError(f"'{name}' is a vital rate. In Python, with_vital_rates changes it.").within(self.id)
            if name not in self.parameters and name not in environmental and not self.uses(name):
                raise unknown("parameter", name, [*self.parameters, *environmental]).within(self.id)
        environment = tuple(
            replace(variable, formula=number(changes[variable.name])) if variable.name in changes else variable
            for variable in self.environment
        )
        kept = {name: value for name, value in changes.items() if name not in environmental}
        _warn_of_unused(self, given)
        _warn_of_own_values(self, kept)
        return replace(
            self,
            parameters=FrozenMap(updated_parameters(self.parameters, kept, given)),
            environment=environment if len(kept) < len(changes) else self.environment,
        )

    def _escapes_its_rate(self, name: str) -> bool:
        """Whether a parameter that shares a rate's name is still seen by some kernel."""
        hiding = {kernel for rate in self.vital_rates if rate.name == name for kernel in rate.kernels}
        return name in self.parameters and any(kernel.name not in hiding for kernel in self.kernels)

    def with_vital_rates(self, formulas: Mapping[str, Formula] | None = None, /, **named: Formula) -> ProtoIPM:
        """Replace vital rates. A new name is accepted only if a formula uses it.

        Parameters
        ----------
        formulas : mapping, optional
            The same in a dict, for names that cannot be keyword arguments.
        **named : str, float or callable
            Formulas, or Python functions whose arguments are named after the values that they need.

        Examples
        --------
        >>> padpy.examples().proto("bank01").with_vital_rates(g="Norm(g_mean, 2 * g_sd)").vital_rates["g"]
        g = Norm(g_mean, 2 * g_sd)
        """
        proto, changes = compile_formulas(self, by_name(formulas, named))
        for variable in self.environment:
            if variable.name in changes and is_random(changes[variable.name]):
                raise PadpyError(
                    f"'{variable.name}' belongs to the environment, and as a vital rate {changes[variable.name]} would "
                    f"be a density over size, not a draw. Use with_environment({variable.name}=...)."
                ).within(self.id)
        existing = {rate.name for rate in self.vital_rates}
        rates = [
            replace(rate, formula=changes[rate.name], place=None) if rate.name in changes else rate
            for rate in self.vital_rates
        ]
        everywhere = tuple(kernel.name for kernel in self.kernels)
        rates += [VitalRate(name, formula, everywhere) for name, formula in changes.items() if name not in existing]
        # The covariances stay, since the new formula may use the same parameters.
        fits = tuple(replace(fit, knots=()) if fit.rate in changes else fit for fit in self.fits)
        proto = replace(proto, vital_rates=tuple(rates), fits=fits)
        for name in changes.keys() - existing:
            if name in proto.unused and name not in proto.used_names:
                raise unknown("vital rate", name, existing).within(self.id)
        _warn_of_unused(proto, changes)
        return proto

    def with_environment(
        self, variables: Mapping[str, str | ArrayLike] | None = None, /, **named: str | ArrayLike
    ) -> ProtoIPM:
        """Replace environmental variables, or turn a parameter into an environmental variable.

        A new name is accepted only if a formula uses it.

        Parameters
        ----------
        variables : mapping, optional
            The same in a dict, for names that cannot be keyword arguments.
        **named : str, float or list
            Each is a distribution that is drawn from once a step, a formula of other variables, or a constant number or
            list.

        Examples
        --------
        >>> padpy.examples().proto("bank01").with_environment(dormancy="Beta(6, 4)").stochastic
        True
        """
        changes = {name: environmental_variable(name, given) for name, given in by_name(variables, named).items()}
        existing = [variable.name for variable in self.environment]
        for rate in self.vital_rates:
            if rate.name in changes and rate.name not in existing:
                raise PadpyError(f"'{rate.name}' is a vital rate. Change it with with_vital_rates.").within(self.id)
        environment = {variable.name: variable for variable in self.environment} | changes
        parameters = {name: value for name, value in self.parameters.items() if vector_of(name) not in changes}
        proto = replace(self, environment=tuple(environment.values()), parameters=FrozenMap(parameters))
        for name in changes:
            if name in proto.unused and name not in existing and name not in self.parameters:
                raise unknown("environmental variable or parameter", name, [*existing, *parameters]).within(self.id)
        _warn_of_unused(proto, changes)
        return proto

    def with_kernels(self, formulas: Mapping[str, Formula] | None = None, /, **named: Formula) -> ProtoIPM:
        """Replace kernels' formulas.

        Parameters
        ----------
        formulas : mapping, optional
            The same in a dict, for names that cannot be keyword arguments.
        **named : str or callable
            The new formulas.

        Examples
        --------
        >>> padpy.examples().proto("bank01").with_kernels(to_bank="seeds / 2").kernels["to_bank"]
        to_bank = seeds / 2
        """
        proto, changes = compile_formulas(self, by_name(formulas, named))
        return _with_kernel_fields(proto, "formula", changes)

    def with_roles(self, roles: Mapping[str, str] | None = None, /, **named: str) -> ProtoIPM:
        """Say whether kernels stand for survival, fecundity or clonal reproduction.

        Parameters
        ----------
        roles : mapping, optional
            The same in a dict, for names that cannot be keyword arguments.
        **named : {"survival", "fecundity", "clonal"}
            The role of each kernel.

        Examples
        --------
        >>> padpy.examples().proto("draco1").with_roles(F="clonal").roles
        {'P': 'survival', 'F': 'clonal'}
        """
        return _with_kernel_fields(self, "role", by_name(roles, named))

    def with_breeding(self, timing: str, probability: str | None = None, litter: str = "poisson") -> ProtoIPM:
        """Say how individuals breed. Kernels hold only means, but traits such as the age at maturity need more.

        The kernels do not change.

        Parameters
        ----------
        timing : {"independent", "fatal", "after_survival"}
            Whether breeding is unrelated to survival, kills the parent, or happens only if the parent survives.
        probability : str, optional
            The vital rate, parameter, formula or number that gives the chance of breeding, for an individual that is
            alive at breeding time. Fatal breeding needs this argument, unless padpy can find the chance in the
            formulas.
        litter : {"poisson", "single"}
            How many recruits a breeding individual leaves: a Poisson number, or at most one.

        Returns
        -------
        ProtoIPM

        Examples
        --------
        >>> print(padpy.examples().proto("sheep1").with_breeding("after_survival", "breeding_age", "single").breeding)
        only survivors reproduce, with the chance breeding_age; a parent leaves at most one recruit (both stated)
        """
        from padpy.inference.breeding import check_breeding

        try:
            proto = replace(self, stated_breeding=Breeding(timing, probability, litter))
            check_breeding(proto)
        except PadpyError as error:
            raise error.within(self.id) from None
        return proto

    def with_domain(
        self,
        state: str | None = None,
        lower: float | None = None,
        upper: float | None = None,
        bins: int | None = None,
        rule: str | None = None,
    ) -> ProtoIPM:
        """Change a continuous state's range of sizes, its number of bins or its integration rule.

        Parameters
        ----------
        state : str, optional
            The state to change. Leave it out if the model has only one continuous state.
        lower, upper : float, optional
            The new bounds.
        bins : int, optional
            The new number of bins.
        rule : {"midpoint", "trapezoidal", "gauss_legendre", "cdf", "bin_to_bin"}, optional
            The new integration rule.

        Examples
        --------
        >>> padpy.examples().proto("draco1").with_domain(bins=200).states[0].bins
        200
        """
        continuous = {each.name: each for each in self.states if each.continuous and not each.passing}
        if state is None and len(continuous) != 1:
            raise PadpyError(f"Name the state whose domain is to change: {listing(continuous)}.").within(self.id)
        state = next(iter(continuous)) if state is None else state
        self.require("continuous state", [state], [each.name for each in self.states if each.continuous])
        old = next(each for each in self.states if each.name == state)
        changes: dict[str, Any] = {"bins": bins, "rule": rule}
        for name, value in (("lower", lower), ("upper", upper)):
            changes[name] = None if value is None else checked_number(name, value)
        changes = {name: value for name, value in changes.items() if value is not None}
        # A state that is only passed through follows the one whose mesh it shares.
        states = (
            replace(each, **changes) if each is old or (each.passing and each.mesh_key == old.mesh_key) else each
            for each in self.states
        )
        proto = replace(self, states=tuple(states))
        if lower is not None or upper is not None:
            from padpy.regressions.domain_values import warn_beyond_knots

            warn_beyond_knots(proto)
        return proto

    def with_eviction(
        self, method: str | None, *, kernels: str | Iterable[str] = (), densities: str | Iterable[str] = ()
    ) -> ProtoIPM:
        """Set the correction for eviction: the loss of individuals whose next size falls outside the domain.

        If you name ``densities``, only their corrections change. Otherwise all earlier corrections are replaced.

        Parameters
        ----------
        method : {"truncated_distributions", "nearest_bin", "discrete_extrema", "rescale_columns", None}
            The correction. docs/tables.md says what each one does.
        kernels : str or list of str
            Correct only the size distributions (densities) in these kernels.
        densities : str or list of str
            Correct only these vital rates. The whole formula of each is treated as the size distribution.

        Examples
        --------
        >>> padpy.examples().proto("draco1").with_eviction("discrete_extrema", kernels="P").eviction
        'discrete_extrema'
        """
        method = eviction_method(method)
        kernels, densities = texts(kernels), texts(densities)
        if kernels and densities:
            raise PadpyError("Name either kernels or densities, not both.")
        self.require("kernel", kernels, [kernel.name for kernel in self.kernels])
        if densities:
            self.require(
                "density", densities, [each.name for each in self.vital_rates if self.over_next_size(each.name)]
            )
            rates = (replace(rate, eviction=method) if rate.name in densities else rate for rate in self.vital_rates)
            return replace(self, vital_rates=tuple(rates))
        others = [each for each in self.kernels if kernels and each.name not in kernels]
        if dropped := [each.name for each in others if self.correction_of(each) != "none"]:
            warn(f"{self.id}: This setting replaces the earlier one, so {listing(dropped)} is no longer corrected.")
        return replace(
            self,
            eviction=method,
            eviction_kernels=kernels if method != "none" else (),
            kernels=tuple(replace(kernel, eviction=None) for kernel in self.kernels),
            vital_rates=tuple(replace(rate, eviction=None) for rate in self.vital_rates),
        )

    @printable_repr
    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return preformatted(describe(self))


def require_proto(proto: object) -> None:
    if not isinstance(proto, ProtoIPM):
        raise PadpyError(
            f"A ProtoIPM is needed, not {a_kind(proto)}. Use db.proto(id) for the model of one entry, or "
            "Model(...).proto() for your own."
        )


def warn_of_assumed_roles(proto: ProtoIPM) -> None:
    """For a model that another is derived from. That one states all its roles, so no check would doubt them."""
    if assumed := assumed_roles(proto.kernels, proto.roles, proto.state_of, proto.vital_rates):
        guesses = listing(f"{name} as {proto.roles[name]}" for name in assumed)
        warn(f"{proto.id}: The result rests on roles that are only assumed: {guesses}. State them with with_roles.")


def _warn_of_unused(proto: ProtoIPM, changed: Iterable[str]) -> None:
    if idle := [name for name in changed if vector_of(name) in proto.idle]:
        warn(f"{proto.id}: No kernel uses {listing(idle)}, so the change has no effect.")


def _warn_of_own_values(proto: ProtoIPM, changed: Iterable[str]) -> None:
    """A parameter with the index in its name, such as ``s_yr``, serves only the levels that have none of their own."""
    for name in (name for name in changed if any(has_part(name, index.name) for index in proto.indices)):
        own = dict.fromkeys(spell(name, proto.index_values(level)) for level in proto.levels)
        if all(each in proto.parameters for each in own):
            warn(f"{proto.id}: Every level has its own '{name}', so the change has no effect. Set {listing(own, 3)}.")


def _with_kernel_fields(proto: ProtoIPM, name: str, changes: Mapping[str, Any]) -> ProtoIPM:
    proto.require("kernel", changes, [kernel.name for kernel in proto.kernels])
    kernels = (replace(each, **{name: changes[each.name]}) if each.name in changes else each for each in proto.kernels)
    return replace(proto, kernels=tuple(kernels))


def compile_formulas(proto: ProtoIPM, given: Mapping[str, Formula]) -> tuple[ProtoIPM, dict[str, Expression]]:
    """Parse formulas. A Python function becomes a call that passes it the values that its parameters name."""
    functions = dict(proto.functions)
    formulas: dict[str, Expression] = {}
    for name, formula in given.items():
        functions.pop(f"{name}.function", None)
        if callable(formula):
            functions[f"{name}.function"] = formula
            needed = [key for key, each in inspect.signature(formula).parameters.items() if each.default is each.empty]
            formulas[name] = Call(f"{name}.function", (), tuple((key, Name(key)) for key in needed))
        else:
            formulas[name] = formula_of(name, formula)
    return replace(proto, functions=FrozenMap(functions)), formulas
