"""One table of traits across many models."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from padpy.analysis.cautions import excess_survival, heavy_eviction, implausible_growth
from padpy.analysis.life_history import LifeHistory
from padpy.analysis.traits import TRAITS, Trait, choose_traits
from padpy.engine.environments import Regime
from padpy.engine.ipm import assemble, check_cap
from padpy.engine.parallel import run_tasks
from padpy.engine.program import require_proto
from padpy.engine.simulation import DEFAULT_STEPS, one_run
from padpy.errors import PadpyError, UndefinedError, require_count, unknown
from padpy.model.proto import ProtoIPM, species_of
from padpy.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

Entry = tuple[str, Mapping[str, Any], ProtoIPM | PadpyError]


@dataclass(frozen=True)
class _Request:
    traits: dict[str, Trait]
    columns: list[str]
    cap_survival: float | None
    years: bool
    steps: int
    seed: int


@dataclass
class Comparison:
    """The table as plain values, with the ids of the entries that failed."""

    columns: list[str]
    traits: list[str]
    rows: list[list[Any]] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What building the models warned of, which their notes also hold."""


def analyze(
    models: Any,
    traits: Any = None,
    *,
    metadata: str | Iterable[str] = (),
    cap_survival: float | None = None,
    years: bool = False,
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
    jobs: int = 1,
    executor: Any = None,
    progress: Callable[[int, int], None] | bool | None = None,
) -> pd.DataFrame:
    """A row for each entry and level: ``ipm_id``, ``species``, ``level``, any ``metadata``, the traits, and ``note``.

    ``models`` is a Database, a ProtoIPM, or any mix of them. ``traits`` holds names (docs/traits.md gives each one's
    formula and source), functions of an IPM, or mappings from names to those; or it is "all".

    An undefined trait is empty, with the reason in ``note``. So are all traits of an entry that fails, which is also
    listed in ``attrs["failed"]``. A model with random variables is simulated for ``steps`` steps with ``seed``.
    ``progress`` is a function of (done, total), or False; by default a terminal shows a bar.
    """
    import pandas as pd

    with progress_bar("Analysing", progress) as report:
        result = compare(models, traits, metadata, cap_survival, years, steps, seed, jobs, executor, report)
    table = pd.DataFrame(result.rows, columns=result.columns).astype(dict.fromkeys(result.traits, float))
    table.attrs["failed"] = result.failed
    if hasattr(models, "provenance"):
        table.attrs["database"] = str(models.provenance)
    return table


def compare(
    models: Any,
    traits: Any,
    metadata: str | Iterable[str],
    cap_survival: float | None,
    years: bool,
    steps: int,
    seed: int,
    jobs: int,
    executor: Any,
    progress: Callable[[int, int], None] | None,
) -> Comparison:
    require_count("steps", steps)
    require_count("seed", seed, 0)
    if cap_survival is not None:
        check_cap(cap_survival)
    if isinstance(models, str):
        raise PadpyError("analyze takes a Database or protos. To analyse a file, use padpy.analyze(padpy.load(path)).")
    sources = list(models) if isinstance(models, Iterable) and not hasattr(models, "_models") else [models]
    columns = [metadata] if isinstance(metadata, str) else list(metadata)
    request = _Request(choose_traits(traits), columns, cap_survival, years, steps, seed)
    result = Comparison(["ipm_id", "species", "level", *columns, *request.traits, "note"], list(request.traits))
    _check_columns(sources, columns, result.columns)
    total = sum(len(source) if isinstance(source, Sized) else 1 for source in sources)
    for rows, failed, warnings in run_tasks(
        partial(_entry_rows, request), _entries(sources), jobs, executor, progress, total
    ):
        result.rows += rows
        result.failed += [rows[0][0]] * failed
        result.warnings += [f"{rows[0][0]}: {message}" for message in warnings]
    return result


def _check_columns(sources: list[Any], wanted: list[str], all_columns: list[str]) -> None:
    known: set[str] = set()
    for source in sources:
        if hasattr(source, "_models"):
            known.update(source._metadata_columns() if wanted else ())
        else:
            require_proto(source)
            known.update(source.metadata)
    for column in wanted:
        if column not in known:
            raise unknown("Metadata column", column, sorted(known))
    for column in all_columns:
        if all_columns.count(column) > 1:
            raise PadpyError(f"The table would have two columns called '{column}'.")


def _entries(sources: list[Any]) -> Iterator[Entry]:
    for source in sources:
        yield from source._models() if hasattr(source, "_models") else [(source.id, source.metadata, source)]


def _entry_rows(request: _Request, entry: Entry) -> tuple[list[list[Any]], bool, list[str]]:
    ipm_id, metadata, proto = entry
    species = species_of(metadata)
    described = [metadata.get(column) for column in request.columns]
    rows, failed = [], False
    warnings: list[str] = []
    try:
        levels = [""] if isinstance(proto, PadpyError) else proto.levels or [""]
    except PadpyError as error:
        levels, proto = [""], error
    for level in levels:
        row = _Row(request)
        try:
            if isinstance(proto, PadpyError):
                raise proto
            row.fill(proto, level)
        except Exception as error:  # whatever goes wrong with one entry, the others go on
            row.fail(error)
        rows.append(
            [ipm_id, species, level, *described, *(row.values.get(name, math.nan) for name in request.traits), row.note]
        )
        failed |= row.failed
        warnings += row.warnings
    return rows, failed, list(dict.fromkeys(warnings))


class _Row:
    def __init__(self, request: _Request) -> None:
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
            cause = " ".join(
                " ".join(filter(None, [error.place and f"{error.place}:", error.message])).removesuffix("^").split()
            )
        else:
            cause = f"{type(error).__name__}: {error}"
        self._remarks.insert(0, f"failed{trait and f' in {trait}'}: {cause}")

    def _gap(self, name: str, reason: str) -> None:
        self.values.pop(name, None)
        self._gaps.setdefault(reason, []).append(name)

    def fill(self, proto: ProtoIPM, level: str) -> None:
        if proto.stochastic:
            self._simulate(proto, level)
        else:
            self._build(proto, level)
        years_a_step = proto.metadata.get("periodicity") or 0
        if years_a_step not in (0, 1):
            self._remarks.append(
                f"a step is {years_a_step:g} years" + "; times and rates are in years" * self._request.years
            )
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
        if ipm._program.scope.censuses:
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
        cautions = [*implausible_growth(growth), *excess_survival(history._cycle), *heavy_eviction(ipm)]
        self._remarks += list({(each.code, each.subject): each.message for each in cautions}.values())

    def _simulate(self, proto: ProtoIPM, level: str) -> None:
        request = self._request
        run = None
        for name, trait in request.traits.items():
            if trait.definition != TRAITS["lambda"].definition:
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
            self.warnings = run._projector.warnings
            self._remarks += [
                f"stochastic: lambda is λ_s{' when rare' * proto.density_dependent}, simulated for {request.steps} "
                f"steps with seed {request.seed}, standard error {error:.3g}",
                *([] if run.converged else ["the simulation has not converged; raise steps"]),
                *([f"survival capped at {request.cap_survival:g}"] if request.cap_survival else []),
                *(each.message for each in implausible_growth(growth)),
            ]
