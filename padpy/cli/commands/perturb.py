"""``padpy perturb`` and ``padpy ltre``: what λ responds to, and why it differs between models."""

from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

import padpy
from padpy.cli.entries import EntryOptions, built, changed_proto, open_entries
from padpy.cli.methods_file import MethodsFile, write_methods
from padpy.cli.options import Checks, Db, Errata, Fix, Level, Population, Series
from padpy.cli.output import OutputOptions, exit_if_failed, remark
from padpy.cli.workers import WorkerOptions
from padpy.errors import PadpyError, joined, listing

if TYPE_CHECKING:
    from padpy.analysis.perturbation.sensitivity import Perturbed


class Target(StrEnum):
    kernel = "kernel"
    subkernels = "subkernels"
    vital_rates = "vital_rates"
    predictions = "predictions"
    parameters = "parameters"


To = Annotated[
    Target, typer.Option(metavar="PARTS", help=f"Which parts of the model to perturb: {joined(list(Target), 'or')}.")
]
Cells = Annotated[bool, typer.Option("--cells", help="Give a value for every size or cell, in place of sums.")]


def perturb(
    *,
    entries: EntryOptions,
    to: To = Target.parameters,
    of: Annotated[
        str,
        typer.Option(
            metavar="RESULT",
            help="The result that responds: lambda, log_lambda_s (stochastic growth), equilibrium (its population "
            "size) or, with --to parameters, any trait.",
        ),
    ] = "lambda",
    compensation: Annotated[
        str,
        typer.Option(
            metavar="WAY",
            help="When the chance of one next size is raised, which chances fall: proportional (all others), stasis "
            "(staying the same size) or none.",
        ),
    ] = "proportional",
    moment: Annotated[
        str | None,
        typer.Option(
            metavar="mean|sd",
            help="In a simulation, perturb only a value's mean over the steps, or only its standard deviation.",
        ),
    ] = None,
    level: Level = None,
    fix: Fix = None,
    population: Population = None,
    steps: Annotated[int, typer.Option(metavar="N", min=1, help="The number of steps to simulate.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The random seed of the simulation.")] = 0,
    cells: Cells = False,
    checks: Checks = True,
    errata: Errata = False,
    methods: MethodsFile = None,
    workers: WorkerOptions,
    out: OutputOptions,
) -> None:
    """Give sensitivities and elasticities, for one entry or many.

    Example: padpy perturb carpo1 --to vital_rates
    """
    from padpy.analysis.perturbation.sensitivity import record_of_perturbation
    from padpy.compare.perturbation_table import Perturbation, perturb_many

    asked = Perturbation(["sensitivity", "elasticity"], to.value, of, compensation, moment)
    if not entries.ids or len(entries.ids) > 1 or entries.where or entries.search or entries.one_per_species:
        alone = {"--set": fix, "--population": population is not None, "--cells": cells}
        _refuse("one entry", alone | {"--of equilibrium": of == "equilibrium"})
        database = entries.open()
        with workers.pool(len(database)) as pool:
            table = perturb_many(
                database, asked, steps, seed, checks, executor=pool, progress=True, errata=errata, level=level
            )
        out.write_frame(table)
        if methods:
            write_methods(padpy.methods(table), methods)
        exit_if_failed(table.attrs["failed"], len(database))
        return
    _refuse("several entries", {"--no-checks": not checks, "--jobs": workers.jobs, "--scheduler": workers.scheduler})
    _refuse("a simulation, not for --of equilibrium", {"--moment": moment and of == "equilibrium"})
    database, ipm_id = open_entries(entries.db, entries.series, entries.ids, errata), entries.ids[0]
    model: Perturbed
    if of in ("log_lambda_s", "equilibrium") or moment:
        _refuse("a fixed model", {"--population": population is not None})
        proto = changed_proto(database, ipm_id, fix)
        if of == "equilibrium":
            model, asked = padpy.equilibrium(proto, level), replace(asked, of="lambda")
        else:
            model = padpy.simulate(proto, steps, seed=seed, level=level, keep_distribution=True)
    else:
        model = built(database, ipm_id, level, fix, population)
    if cells and to != Target.parameters:
        absolute, relative = (result.to_frame() for result in asked.results(model))
        out.write_frame(absolute.assign(elasticity=relative["elasticity"]))
    else:
        out.write_frame(asked.sums(model))
    if methods:
        from padpy.present.methods import methods_of_result

        record = record_of_perturbation(asked.quantities, model, asked.to, asked.of, compensation, moment)
        write_methods(methods_of_result(record, database), methods)


def ltre(
    first: Annotated[str, typer.Argument(metavar="ID[:LEVEL]", help="The first model.")],
    second: Annotated[
        str | None,
        typer.Argument(
            metavar="ID[:LEVEL]",
            help="The second model. Without it, the variance of λ among the first entry's levels is split.",
        ),
    ] = None,
    db: Db = None,
    series: Series = False,
    to: To = Target.parameters,
    method: Annotated[
        str,
        typer.Option(
            metavar="midway|exact",
            help="midway uses the sensitivities halfway between the models. With exact, the contributions sum "
            "exactly to the difference in λ.",
        ),
    ] = "midway",
    level: Annotated[
        str | None, typer.Option(metavar="NAME", help="The site, year or treatment of both models.")
    ] = None,
    fix: Fix = None,
    population: Population = None,
    cells: Cells = False,
    errata: Errata = False,
    methods: MethodsFile = None,
    *,
    out: OutputOptions,
) -> None:
    """Find which vital rates cause a difference in λ.

    This is a life table response experiment (LTRE). It splits the difference in λ between two models, or the variance
    of λ among the levels of one entry, into contributions.

    Example: padpy ltre lupin1:southern lupin1:central --to vital_rates
    """
    named = [text.partition(":")[::2] for text in (first, second) if text is not None]
    database = open_entries(db, series, [name for name, _ in named], errata)
    result: Any
    if second is None:
        _refuse("two models", {"--method": method != "midway", "--level": level, "ID:LEVEL": named[0][1]})
        models = [built(database, first, each, fix, population) for each in database.proto(first).levels]
        result = padpy.random_ltre(models, to)
    else:
        one, other = (built(database, name, own or level, fix, population) for name, own in named)
        result = padpy.ltre(one, other, to, method=method)
    by_cell = cells and getattr(result, "surfaces", None)
    out.write_frame(result.surfaces.to_frame() if by_cell else result.contributions.reset_index())
    remark(repr(result).splitlines()[-1])
    if methods:
        write_methods(padpy.methods(result, database), methods)


def _refuse(purpose: str, given: Mapping[str, object]) -> None:
    if names := [name for name, value in given.items() if value]:
        raise PadpyError(f"{listing(names)} is only for {purpose}.")
