"""Sensitivities and elasticities as a table, with a row for each model and each parameter, rate or kernel."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat

import pandas as pd

from padpy.analysis.life_history.traits import Traits, choose_traits
from padpy.analysis.perturbation.cell_derivatives import COMPENSATIONS
from padpy.analysis.perturbation.moving_jumps import Caveat
from padpy.analysis.perturbation.perturbed_rates import check_parts
from padpy.analysis.perturbation.run_derivatives import MOMENTS
from padpy.analysis.perturbation.sensitivity import Perturbed, perturb, perturb_with_caveats
from padpy.analysis.perturbation.surfaces import Surface, Surfaces
from padpy.checks.checked_model import as_it_stands, is_random
from padpy.checks.finding import Finding
from padpy.compare.cell import Remark
from padpy.compare.chosen_levels import EACH, at_level, levels_for, require_levels
from padpy.compare.errata import corrected, measured_with_errata
from padpy.compare.given_models import GivenModels, Item, Models
from padpy.compare.measure import measure_row
from padpy.compare.processes import process_of, processes
from padpy.compare.recorded_entries import record_of
from padpy.compare.request import Request
from padpy.compare.row import Row
from padpy.compiler.program import Program
from padpy.dynamics.run import Run
from padpy.dynamics.simulation import DEFAULT_STEPS, simulate
from padpy.engine.build import as_proto
from padpy.engine.ipm import IPM
from padpy.engine.levels import built_together
from padpy.errors import PadpyError, PadpyWarning, UndefinedError, require_choice
from padpy.model.proto import ProtoIPM
from padpy.parallel import Executor, Workers, run_tasks
from padpy.progress import Progress, progress_bar
from padpy.structure.levels import Level
from padpy.structure.model_structure import species_of
from padpy.structure.parts import Cell

_MOVES = ("growth", "stasis", "shrinkage")
Record = dict[str, Cell | None]


@dataclass(frozen=True)
class Perturbation:
    """``quantities`` holds "sensitivity", "elasticity" or both. The other fields are their options."""

    quantities: Sequence[str]
    to: str
    of: Traits
    compensation: str | None
    moment: str | None

    @property
    def key(self) -> str:
        return "parameter" if self.to == "parameters" else "name"

    @property
    def columns(self) -> list[str]:
        moves = () if self.to == "parameters" else _MOVES
        return [*self.quantities, *(f"{self.quantities[-1]}_{move}" for move in moves)]

    def results(self, model: Perturbed, caveats: list[Caveat] | None = None) -> Iterator[pd.Series | Surfaces]:
        """If a list of ``caveats`` is given, they are added to it, and not warned of."""
        for quantity in self.quantities:
            arguments = quantity, model, self.to, self.of, self.compensation, self.moment, None
            if caveats is None:
                result = perturb(*arguments)
            else:
                result, found = perturb_with_caveats(*arguments)
                caveats += found
            yield Surfaces([result]) if isinstance(result, Surface) else result

    def sums(self, model: Perturbed, caveats: list[Caveat] | None = None) -> pd.DataFrame:
        """A row for each parameter or name, summed over the sizes."""
        columns: dict[str, pd.Series] = {}
        for quantity, result in zip(self.quantities, self.results(model, caveats), strict=True):
            if isinstance(result, pd.Series):
                columns[quantity] = result
            else:
                summary = result.summary()
                columns |= {quantity: summary["sum"], **{f"{quantity}_{move}": summary[move] for move in _MOVES}}
        return pd.DataFrame(columns)[self.columns].rename_axis(self.key).reset_index()


def perturb_many(
    models: Models,
    asked: Perturbation,
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
    checks: bool = True,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    errata: bool = False,
    level: Level = None,
) -> pd.DataFrame:
    asked = replace(asked, to=check_parts(asked.to))
    require_choice("compensation", asked.compensation or "none", COMPENSATIONS)
    if asked.moment is not None:
        require_choice("moment", asked.moment, MOMENTS)
    traits = choose_traits("lambda" if asked.of == "log_lambda_s" else asked.of)
    if len(traits) > 1 or (asked.to != "parameters" and list(traits) != ["lambda"]):
        raise PadpyError('Give one trait at a time, and any other than λ with to="parameters" (--to parameters).')
    request = Request(traits, steps=steps, seed=seed, checks=checks, errata=errata)
    given = GivenModels(models, errata)
    if level is not None:
        request = replace(request, levels=at_level(given, EACH, level))
        require_levels(given, request.levels)
    columns = ["ipm_id", "species", "level", asked.key, "process", *asked.columns, "verdict", "flags", "note"]
    with progress_bar("Perturbing", progress) as report:
        parts = list(run_tasks(partial(_perturb_item, asked, request), given, Workers(jobs, executor), report))
    table = pd.DataFrame([record for _, records in parts for record in records], columns=columns)
    table.attrs |= record_of(request, [row for rows, _ in parts for row in rows], given.versions())
    of = asked.of if asked.of == "log_lambda_s" else next(iter(traits.values())).name
    table.attrs["options"] |= vars(asked) | {"of": of}
    table.attrs["failed"] = list(dict.fromkeys(table.loc[table["verdict"] == "failed", "ipm_id"]))
    return table.astype(dict.fromkeys(asked.columns, float))


def _perturb_item(asked: Perturbation, request: Request, item: Item) -> tuple[list[Row], list[Record]]:
    along_a_run = asked.of == "log_lambda_s" or asked.moment is not None
    records = []
    chosen, _ = levels_for(item, request.levels)
    levels = [None] if along_a_run and len(chosen) > 1 else chosen
    if request.errata and not isinstance(item.model, PadpyError) and as_proto(item.model).errata:
        item = item._replace(model=corrected(as_proto(item.model)))
    rows: list[Row] = []
    for level, built in zip(levels, repeat(None) if along_a_run else _built(item.model, chosen), strict=False):
        rows += measured_with_errata(request, item, partial(_measured, item, level, built))
        row = rows[-1]
        if level is None:
            row.level, row.remarks = "", []
            row.remark("levels are drawn anew in each step; the checks are on their mean kernel")
        results: list[Record] = []
        if row.values and not isinstance(item.model, PadpyError):
            try:
                results = _results(asked, _subject(request, built or item.model, level, along_a_run), row)
            except UndefinedError as reason:
                row.remark(f"no {' or '.join(asked.quantities)}: {reason.message}")
            except Exception as error:  # whatever goes wrong with one entry, the others go on
                row.fail(error)
        described: Record = {"ipm_id": row.id, "species": species_of(row.metadata), "level": row.level}
        described |= _judged(row)
        records += [described | result for result in results or [{asked.key: "", "process": ""}]]
    return rows, records


def _built(model: ProtoIPM | IPM | PadpyError, levels: Sequence[str]) -> Iterator[IPM | None]:
    """Each level, built once for its checks and its derivatives. It is None where those must build it themselves."""
    if not isinstance(model, ProtoIPM):
        yield from [None] * len(levels)
        return
    for level, built in zip(levels, built_together(model, levels), strict=True):
        with suppress(PadpyError):
            built = built or as_it_stands(model, level)
        yield built


def _measured(given: Item, level: str | None, built: IPM | None, request: Request, item: Item) -> list[Row]:
    """``built`` is a level of the ``given`` model, and so is of no use for that model with an erratum."""
    return [measure_row(request, item, level, built if item is given else None)]


def _judged(row: Row) -> Record:
    return {"verdict": row.verdict, "flags": row.flags, "note": row.note}


def _subject(request: Request, model: ProtoIPM | IPM, level: str | None, along_a_run: bool) -> IPM | Run:
    if isinstance(model, IPM) and not along_a_run:
        return model
    proto = as_proto(model)
    if along_a_run or is_random(proto):
        return simulate(model, request.steps, seed=request.seed, level=level or None, keep_distribution=True)
    return as_it_stands(proto, level)


def _programs(subject: IPM | Run) -> list[Program]:
    if isinstance(subject, IPM):
        return [subject.program]
    return [subject.projector.program(level) for level in dict.fromkeys(step.level for step in subject.plan)]


def _results(asked: Perturbation, subject: IPM | Run, row: Row) -> list[Record]:
    """What the perturbation warns of goes into the row's note. A jump lowers the verdict for those that move it."""
    caveats: list[Caveat] = []
    with warnings.catch_warnings(record=True, action="always", category=PadpyWarning) as caught:
        table = asked.sums(subject, caveats)
    row.remarks += [Remark(str(each.message)) for each in caught if each.category is PadpyWarning]
    known = {name: process for program in _programs(subject) for name, process in processes(program).items()}
    records = []
    for record in table.to_dict("records"):
        record["process"] = process_of(record[asked.key], known)
        if findings := [_finding(each) for each in caveats if each.concerns(record[asked.key])]:
            record |= _judged(replace(row, findings=[*row.findings, *findings]))
        records.append(record)
    return records


def _finding(caveat: Caveat) -> Finding:
    finding = Finding("warning", "moving-jump", caveat.message)
    return finding.caution() if caveat.estimated else finding.suspect()
