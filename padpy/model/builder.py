"""Writing a model in Python."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from padpy.errors import PadpyError, a_kind, is_single, listing, require_choice, require_count, unknown, warn
from padpy.graph.predict import FittedModel
from padpy.graph.python_functions import Foreign
from padpy.model.matrices import has_stages
from padpy.model.proto import Formula, ProtoIPM, compile_formulas
from padpy.regressions.domain_values import warn_beyond_knots
from padpy.settings import limits
from padpy.structure.breeding import Breeding
from padpy.structure.parts import (
    Cell,
    EnvironmentalVariable,
    FrozenMap,
    Index,
    Kernel,
    State,
    VitalRate,
    checked_name,
    checked_number,
    eviction_method,
)
from padpy.structure.user_input import (
    by_name,
    check_periodicity,
    environmental_variable,
    flat_parameters,
    texts,
    updated_parameters,
    vector_of,
    warn_of_repeated_stages,
)
from padpy.syntax.tree import Number

if TYPE_CHECKING:
    from padpy.regressions.fitted_rate import FittedRate


class Model:
    """A builder for your own model: add its states, kernels, vital rates and parameters in any order.

    Each method returns the builder, so calls can be chained. ``proto()`` gives the finished model.

    Parameters
    ----------
    id : str
        The model's name in results and tables.
    **metadata
        Metadata columns, such as ``species_accepted`` and ``periodicity``. For a matrix, ``stages`` lists the names of
        its stages.

    Examples
    --------
    >>> model = padpy.Model("herb").state("z", 0, 10, 50).kernel("P", "0.9 * Norm(5, 0.5)")
    >>> round(padpy.build(model.proto()).lambda_, 6)
    0.9
    """

    def __init__(self, id: str = "model", **metadata: Cell | Sequence[str] | None) -> None:
        if not isinstance(id, str):
            raise PadpyError(f"A model's id must be text, not {a_kind(id)}.")
        known: dict[str, Any] = {name: value for name, value in metadata.items() if value is not None}
        self._stages = () if is_single(known.get("stages")) else texts(known["stages"])
        if self._stages:
            known["stages"] = json.dumps(self._stages, ensure_ascii=False)
        check_periodicity(known)
        warn_of_repeated_stages(id, self._stages)
        self._proto = ProtoIPM(id, metadata=FrozenMap(known))
        self._evictions: dict[tuple[str, str], str] = {}
        self._fitted: list[FittedRate] = []

    def _add(self, field: str, part: State | Kernel | VitalRate | Index | EnvironmentalVariable) -> Model:
        checked_name(part.name)
        parts = getattr(self._proto, field)
        if any(other.name == part.name for other in parts):
            raise PadpyError(f"'{part.name}' is defined twice.").within(self._proto.id)
        return self._set(**{field: (*parts, part)})

    def _set(self, **changes: Any) -> Model:
        self._proto = replace(self._proto, **changes)
        return self

    def state(
        self,
        name: str,
        lower: float | None = None,
        upper: float | None = None,
        bins: int | None = None,
        *,
        rule: str = "midpoint",
    ) -> Model:
        """Add a state: a continuous measure such as size or, without bounds, a discrete stage such as seeds.

        Parameters
        ----------
        name : str
            The state's name. For a state ``z``, formulas can use ``z_1`` (the present size), ``z_2`` (the next size),
            ``z_0`` (the previous size), ``d_z`` (the bin width) and ``n_z_t`` (the individuals in each bin).
        lower, upper : float, optional
            The smallest and the largest size of a continuous state, which bound its domain.
        bins : int, optional
            The number of bins. The default is 100 for a continuous state, and 1 for a discrete stage.
        rule : {"midpoint", "trapezoidal", "gauss_legendre", "cdf", "bin_to_bin"}
            The integration rule, which turns the kernel into a matrix. Use "bin_to_bin" if individuals grow by much
            less than the width of a bin.

        Examples
        --------
        >>> model = padpy.Model().state("z", 0, 140, 150, rule="bin_to_bin").state("seeds")
        """
        lower, upper = (None if value is None else checked_number("A bound", value) for value in (lower, upper))
        return self._add(
            "states", State(name, (1 if lower is None else 100) if bins is None else bins, lower, upper, rule)
        )

    def ages(self, last: int, *, max_age: bool = False, state: str | None = None) -> Model:
        """Classify the individuals of a state by age as well.

        Parameters
        ----------
        last : int
            The last age. Ages start at 0.
        max_age : bool
            Add one more class, for all individuals older than ``last``. In that class, a vital rate, parameter or
            kernel named ``s_max_age`` takes the place of ``s_age``.
        state : str, optional
            The state to split; the first by default.

        Examples
        --------
        >>> model = padpy.Model().state("z", 0, 8).ages(5, max_age=True)
        """
        limits.check("max_ages", require_count("The last age", last, 0), "The ages")
        names = [each.name for each in self._proto.states]
        state = require_choice("state", next(iter(names), "") if state is None else state, names)
        if self._proto.ages and (self._proto.ages[-1], self._proto.max_age is not None) != (last, bool(max_age)):
            warn(f"{self._proto.id}: All states share one set of ages, so the later call of ages() sets them for all.")
        states = tuple(replace(each, aged=True) if each.name == state else each for each in self._proto.states)
        return self._set(states=states, ages=tuple(range(last + 1)), max_age=last + 1 if max_age else None)

    def kernel(
        self, name: str, formula: Formula, start: str | None = None, end: str | None = None, *, role: str | None = None
    ) -> Model:
        """Add a kernel, which says how many individuals of each size arise in a step from one of a given size.

        Parameters
        ----------
        name : str
            The kernel's name. ``P`` is understood as survival, ``F`` as fecundity and ``C`` as clonal reproduction.
        formula : str or callable
            A formula in R's syntax, or a Python function whose arguments are named after the values that it needs.
        start, end : str, optional
            The state that individuals leave, and the state that they enter. A model with one state and no ages needs
            neither.
        role : {"survival", "fecundity", "clonal"}, optional
            What the kernel stands for. Give it if the name does not say.

        Examples
        --------
        >>> model = padpy.Model().kernel("emerge", "0.2 * Norm(1.5, 0.5) * d_z", "seeds", "z", role="survival")
        """
        self._proto, formulas = compile_formulas(self._proto, {checked_name(name): formula})
        start, end = ("" if state is None or not str(state) else checked_name(state) for state in (start, end))
        return self._add("kernels", Kernel(name, formulas[name], start, end, role))

    def vital_rates(self, formulas: Mapping[str, Formula] | None = None, /, **named: Formula) -> Model:
        """Add vital rates, such as survival or growth: named formulas that every kernel may use.

        Parameters
        ----------
        formulas : mapping, optional
            The same in a dict, for names that cannot be keyword arguments.
        **named : str, float or callable
            Formulas, or Python functions whose arguments are named after the values that they need.

        Examples
        --------
        >>> model = padpy.Model().vital_rates(s="plogis(a + b * z_1)", mu=lambda z_1: 1 + 0.8 * z_1)
        """
        self._proto, parsed = compile_formulas(self._proto, by_name(formulas, named))
        for name, formula in parsed.items():
            self._add("vital_rates", VitalRate(name, formula, ()))
        return self

    def fitted(
        self,
        name: str,
        fit: FittedModel,
        columns: Mapping[str, str | float | None] | None = None,
        /,
        **named: str | float | None,
    ) -> Model:
        """Add a vital rate from a statsmodels regression: its predicted mean, on the scale of the response.

        The regression becomes a formula. Its coefficients become parameters, such as ``s_Intercept`` and ``s_size``,
        and the proto keeps their covariance for ``uncertainty``. A Gaussian fit also gives its residual sd,
        ``<name>_sigma``. Beyond its outer knots a spline goes on as a straight line, with a warning if the domain
        reaches there.

        Parameters
        ----------
        name : str
            The rate's name.
        fit : statsmodels results
            A fitted linear, generalized linear, discrete, mixed or additive model.
        columns : mapping, optional
            The same in a dict, for names that cannot be keyword arguments.
        **named : str, float or None
            What each column of the regression's data stands for in the model, as in ``size="z_1"``. Give a formula, a
            number, a factor's level, or the name of an index, which gives each level its own parameters. Name the fit's
            ``offset`` and ``exposure`` and a mixed model's groups in the same way. None for the groups leaves the
            random effects out. If the response has labels, ``outcome`` says which label's chance you want.

        Examples
        --------
        >>> import statsmodels.formula.api as smf
        >>> fit = smf.ols("after ~ size", {"size": [1, 2, 3, 4], "after": [1.9, 2.4, 3.3, 4.0]}).fit()
        >>> model = padpy.Model().state("z", 0, 8).kernel("P", "0.9 * Norm(mu, mu_sigma)")
        >>> model.fitted("mu", fit, size="z_1").proto().vital_rates["mu"]
        mu = mu_Intercept + mu_size * z_1
        """
        from padpy.regressions.fitted_rate import read_fit

        if columns is not None and not isinstance(columns, Mapping):
            raise PadpyError(f"A fit's columns are given by name, as in size='z_1', not as {a_kind(columns)}.")
        with self._fitting(checked_name(name)):
            rate = read_fit(name, fit, by_name(columns, named), set(self._proto.parameters))
        self._add("vital_rates", VitalRate(name, Number(math.nan), ()))  # which holds its place until proto()
        self._fitted.append(rate)
        return self

    @contextmanager
    def _fitting(self, name: str) -> Iterator[None]:
        try:
            yield
        except PadpyError as error:
            raise error.within(f"{self._proto.id}, the fit of '{name}'") from None

    def parameters(self, values: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> Model:
        """Set parameters.

        Parameters
        ----------
        values : mapping, optional
            The same in a dict, for names that cannot be keyword arguments.
        **named : float or sequence of float
            A vector ``b`` is used as ``b[1]``, ``b[2]`` and so on, and its elements are parameters of those names.

        Examples
        --------
        >>> model = padpy.Model().vital_rates(s="plogis(b[1] + b[2] * z_1)").parameters(b=[-0.5, 0.4])
        """
        changes = flat_parameters(given := by_name(values, named))
        for name in changes:
            checked_name(vector_of(name) if isinstance(name, str) else name)
        return self._set(parameters=FrozenMap(updated_parameters(self._proto.parameters, changes, given)))

    def index(
        self, name: str, values: str | float | Iterable[str | float], *, drop: str | float | Iterable[str | float] = ()
    ) -> Model:
        """Add an index, such as site or year, whose values become the model's levels.

        After ``index("yr", [1, 2])``, the name ``s_yr`` in a formula means ``s_1`` at level 1 and ``s_2`` at level 2.

        Parameters
        ----------
        name : str
            The index's name. Where it is part of another name, it is replaced by each value in turn.
        values : str, float or a list of them
            The index's values.
        drop : str, float or a list of them
            Levels that do not occur. A level's name joins the values of all indices with ``_``.

        Examples
        --------
        >>> model = padpy.Model().index("site", ["north", "south"]).index("yr", [1, 2], drop="south_2")
        """
        if isinstance(values, str) and (":" in values or "," in values):
            raise PadpyError(f"Give the values of '{name}' as a list or a range, not as the text '{values}'.")
        self._set(dropped_levels=(*self._proto.dropped_levels, *texts(drop, "max_levels")))
        return self._add("indices", Index(name, texts(values, "max_levels")))

    def environment(self, variables: Mapping[str, str | ArrayLike] | None = None, /, **named: str | ArrayLike) -> Model:
        """Add environmental variables, such as rainfall, which are the same for all individuals in a step.

        Parameters
        ----------
        variables : mapping, optional
            The same in a dict, for names that cannot be keyword arguments.
        **named : str, float or list
            Each is a distribution that is drawn from once a step, a formula of other variables, or a constant number or
            list.

        Examples
        --------
        >>> model = padpy.Model().environment(temp="Norm(8.9, 1.2)", heat="temp - 8.9")
        """
        for name, given in by_name(variables, named).items():
            self._add("environment", environmental_variable(name, given))
        return self

    def functions(self, **functions: Foreign) -> Model:
        """Make Python functions and fitted models usable in formulas.

        Parameters
        ----------
        **functions
            A function is called by its name, and a model as ``predict(name, column = z_1)``.

        Examples
        --------
        >>> model = padpy.Model().vital_rates(f="twice(z_1)").functions(twice=lambda x: 2 * x)
        """
        for name, function in functions.items():
            if not callable(function) and not hasattr(function, "predict"):
                raise PadpyError(f"'{name}' is neither a function nor a model with predict().")
        return self._set(functions=FrozenMap({**self._proto.functions, **functions}))

    def eviction(
        self, method: str | None, *, kernels: str | Iterable[str] = (), densities: str | Iterable[str] = ()
    ) -> Model:
        """Correct for eviction: the loss of individuals whose next size falls outside the domain.

        You can call this several times. A setting for a density overrides the setting for its kernel, and a setting for
        a kernel overrides the setting for the whole model.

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
        >>> model = padpy.Model().eviction("discrete_extrema", kernels="P").eviction("rescale_columns", densities="c")
        """
        method = eviction_method(method)
        targets = [("kernel", name) for name in texts(kernels)] + [("density", name) for name in texts(densities)]
        if texts(kernels) and texts(densities):
            raise PadpyError("Name either kernels or densities, not both.")
        for kind, name in targets or [("model", self._proto.id)]:
            if (earlier := self._evictions.get((kind, name), method)) != method:
                warn(f"{self._proto.id}: The correction {method} replaces {earlier} for the {kind} '{name}'.")
            self._evictions[kind, name] = method
        return self

    def breeding(self, timing: str, probability: str | None = None, litter: str = "poisson") -> Model:
        """Say how individuals breed. Kernels hold only means, but traits such as the age at maturity need more.

        Parameters
        ----------
        timing : {"independent", "fatal", "after_survival"}
            Whether breeding is unrelated to survival, kills the parent, or happens only if the parent survives.
        probability : str, optional
            The vital rate, parameter or formula that gives the chance of breeding, for an individual that is alive at
            breeding time. Fatal breeding needs this argument, unless padpy can find the chance in the formulas.
        litter : {"poisson", "single"}
            How many recruits a breeding individual leaves: a Poisson number, or at most one.

        Returns
        -------
        Model

        Examples
        --------
        >>> model = padpy.Model().vital_rates(p="plogis(-18 + 6.9 * z_1)").breeding("fatal", probability="p")
        """
        breeding = Breeding(timing, probability, litter)
        if (earlier := self._proto.stated_breeding) not in (None, breeding):
            warn(f"{self._proto.id}: A model has one breeding, so this call replaces the earlier one: {earlier}.")
        return self._set(stated_breeding=breeding)

    def proto(self) -> ProtoIPM:
        """The finished model, with all the parts added so far.

        Returns
        -------
        ProtoIPM

        Examples
        --------
        >>> padpy.Model().state("z", 0, 10).kernel("P", "0.9 * Norm(5, 1)").proto().kernels["P"]
        P = 0.9 * Norm(5, 1)
        """
        proto = self._proto
        if not proto.states or not proto.kernels:
            raise PadpyError("A model needs at least one state and one kernel.").within(proto.id)
        if self._stages and (not has_stages(proto) or proto.states[0].bins != len(self._stages)):
            message = f"{len(self._stages)} stages are named, so the model needs one discrete state with as many bins."
            raise PadpyError(message).within(proto.id)
        for rate in self._fitted:
            with self._fitting(rate.name):
                proto = replace(proto, indices=rate.indices(proto))
        for rate in self._fitted:
            with self._fitting(rate.name):
                proto = rate.add_to(proto, self._proto.parameters)
        everywhere = tuple(kernel.name for kernel in proto.kernels)
        proto = replace(
            proto,
            kernels=tuple(
                replace(each, start=self._end(each, each.start), end=self._end(each, each.end))
                for each in proto.kernels
            ),
            vital_rates=tuple(replace(rate, kernels=everywhere) for rate in proto.vital_rates),
        )
        proto = self._corrected(proto)
        for name in set(proto.dropped_levels) - set(replace(proto, dropped_levels=()).levels):
            raise unknown("level to drop", name, proto.levels).within(proto.id)
        if stated := proto.stated_breeding:
            proto = proto.with_breeding(stated.timing, stated.probability, stated.litter)
        warn_beyond_knots(proto)
        return proto

    def _corrected(self, proto: ProtoIPM) -> ProtoIPM:
        by_kernel = {name: method for (kind, name), method in self._evictions.items() if kind == "kernel"}
        proto.require("kernel", by_kernel, [kernel.name for kernel in proto.kernels])
        if ("model", proto.id) in self._evictions:
            proto = proto.with_eviction(self._evictions["model", proto.id])
        elif by_kernel:
            # PADRINO's own columns hold one method, for a list of kernels.
            first = next(iter(by_kernel.values()))
            proto = proto.with_eviction(first, kernels=[name for name, method in by_kernel.items() if method == first])
        kernels = []
        for kernel in proto.kernels:
            method = by_kernel.get(kernel.name, proto.correction_of(kernel))
            kernels.append(kernel if method == proto.correction_of(kernel) else replace(kernel, eviction=method))
        proto = replace(proto, kernels=tuple(kernels))
        for (kind, name), method in self._evictions.items():
            if kind == "density":
                proto = proto.with_eviction(method, densities=name)
        return proto

    def _end(self, kernel: Kernel, label: str) -> str:
        proto = self._proto
        labels = [
            text
            for each in proto.states
            for text in ([f"{each.name}_age", f"{each.name}_0"] if each.aged else [each.name])
        ]
        if not label and len(labels) > 1:
            raise PadpyError(f"Kernel '{kernel.name}' needs a start and an end, from {listing(labels)}.").within(
                proto.id
            )
        if label and proto.state_of(label) is None:
            raise unknown("state", label, labels).within(proto.id)
        return label or labels[0]
