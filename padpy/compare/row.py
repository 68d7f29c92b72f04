"""One level of one model, as a row of traits with a note."""

from __future__ import annotations

import math

from padpy.analysis.life_history.history import LifeHistory
from padpy.checks.numbers import excess_survival, heavy_eviction, implausible_growth
from padpy.compare.request import Request
from padpy.dynamics.environments import Regime
from padpy.dynamics.simulation import one_run
from padpy.engine.build import assemble
from padpy.errors import PadpyError, UndefinedError
from padpy.model.proto import ProtoIPM


class Row:
    def __init__(self, request: Request) -> None:
        self._request = request
        self.values: dict[str, float] = {}
        self.failed = False
        self.warnings: list[str] = []
        self._remarks: list[str] = []
        self._gaps: dict[str, list[str]] = {}

    @property
    def note(self) -> str:
        gaps = [f"no {', '.join(names)}: {reason}" for reason, names in self._gaps.items()]
        return " | ".join(text.rstrip(".") for text in dict.fromkeys([*self._remarks, *self.warnings, *gaps]))

    def fail(self, error: Exception, trait: str = "") -> None:
        self.failed = True
        if isinstance(error, PadpyError):
            # The caret under a formula means nothing on one line.
            cause = " ".join(error.message.removesuffix("^").split())
            if error.place:
                cause = f"{error.place}: {cause}"
        else:
            cause = f"{type(error).__name__}: {error}"
        self._remarks.insert(0, f"failed in {trait}: {cause}" if trait else f"failed: {cause}")

    def _gap(self, name: str, reason: str) -> None:
        self.values.pop(name, None)
        self._gaps.setdefault(reason, []).append(name)

    def fill(self, proto: ProtoIPM, level: str) -> None:
        if proto.stochastic:
            self._simulate(proto, level)
        else:
            self._build(proto, level)
        years_a_step = float(proto.metadata.get("periodicity") or 0)
        if years_a_step not in (0, 1):
            remark = f"a step is {years_a_step:g} years"
            if self._request.years:
                remark += "; times and rates are in years"
            self._remarks.append(remark)
        for name, value in list(self.values.items()):
            trait = self._request.traits[name]
            if self._request.years and trait.unit:
                if not years_a_step > 0:
                    self._gap(name, "the length of a step is unknown; give the model a periodicity, or ask for steps")
                    continue
                try:
                    self.values[name] = value = trait.in_years(value, years_a_step)
                except OverflowError:
                    value = math.inf
            if not math.isfinite(value):
                self._gap(name, "the value is not a finite number")

    def _build(self, proto: ProtoIPM, level: str) -> None:
        ipm = assemble(proto, level, population=0)
        self.warnings = ipm.warnings
        if ipm.program.scope.censuses:
            self._remarks.append("density dependent: these are the values when rare (population 0)")
        try:
            if (cap := self._request.cap_survival) is not None:
                ipm = ipm.with_survival_cap(cap)
                self._remarks.append(f"survival capped at {cap:g}")
            growth = ipm.lambda_
        except UndefinedError as error:
            self._gaps[error.message] = list(self._request.traits)
            return
        history = LifeHistory(ipm)
        for name, trait in self._request.traits.items():
            try:
                self.values[name] = trait.compute(history)
            except UndefinedError as error:
                self._gap(name, error.message)
            except PadpyError as error:
                self.fail(error, name)
        cautions = [*implausible_growth(proto, growth), *excess_survival(history.cycle), *heavy_eviction(ipm)]
        self._remarks += list({(each.code, each.subject): each.message for each in cautions}.values())

    def _simulate(self, proto: ProtoIPM, level: str) -> None:
        request = self._request
        run = None
        for name, trait in request.traits.items():
            if trait.name != "lambda":
                self._gap(
                    name,
                    "the model has random variables; fix them with proto.with_parameters or "
                    "padpy.build(environment=...)",
                )
                continue
            regime = Regime(level, rare=True, cap_survival=request.cap_survival)
            run = run or one_run(proto, regime, request.steps, request.steps // 10, request.seed)
            try:
                self.values[name] = growth = math.exp(run.log_lambda_s)
                error = growth * run.standard_error
            except UndefinedError as reason:
                self._gap(name, reason.message)
                continue
            self.warnings = run.projector.warnings
            rate = "λ_s when rare" if proto.density_dependent else "λ_s"
            self._remarks.append(
                f"stochastic: lambda is {rate}, simulated for {request.steps} steps with seed {request.seed}, "
                f"standard error {error:.3g}"
            )
            if not run.converged:
                self._remarks.append("the simulation has not converged; raise steps")
            if request.cap_survival:
                self._remarks.append(f"survival capped at {request.cap_survival:g}")
            self._remarks += [each.message for each in implausible_growth(proto, growth)]
