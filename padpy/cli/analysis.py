"""Commands that rebuild and analyse models."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import padpy
from padpy.cli import options
from padpy.cli.options import (
    Cap,
    Db,
    Fix,
    FormatOption,
    Id,
    Ids,
    Jobs,
    Level,
    OnePerSpecies,
    Output,
    Population,
    Scheduler,
    Where,
    open_database,
    remark,
)
from padpy.cli.output import choose_format, write_frame, write_rows
from padpy.cli.workers import workers
from padpy.errors import PadpyError, listing
from padpy.progress import progress_bar


class Target(StrEnum):
    kernel = "kernel"
    subkernels = "subkernels"
    vital_rates = "vital_rates"
    predictions = "predictions"
    parameters = "parameters"


To = Annotated[Target, typer.Option(help="What to perturb.")]
Cells = Annotated[bool, typer.Option("--cells", help="Give every size or cell, not the sums.")]
Checks = Annotated[bool, typer.Option(help="Whether to run the checks that build a model a second time.")]
Threshold = Annotated[
    list[str] | None,
    typer.Option(
        "--threshold",
        "--thresholds",
        metavar="NAME=VALUE",
        help="Change a check's limit, as in mesh_lambda=0.02. Repeatable.",
    ),
]


def analyze(
    ids: Ids = None,
    db: Db = None,
    where: Where = None,
    one_per_species: OnePerSpecies = False,
    traits: Annotated[
        str | None, typer.Option(metavar="A,B", help="Trait names, or all. Default: the first eight.")
    ] = None,
    list_traits: Annotated[bool, typer.Option("--list-traits", help="Define each trait, and stop.")] = False,
    metadata: Annotated[str, typer.Option(metavar="A,B", help="Metadata columns to include.")] = "",
    cap_survival: Cap = None,
    years: Annotated[bool, typer.Option("--years", help="Give times and rates in years, not steps.")] = False,
    steps: Annotated[int, typer.Option(min=1, help="Steps to simulate for a model with random variables.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="The seed of those simulations.")] = 0,
    flags: Annotated[bool, typer.Option("--flags", help="Add each row's verdict, and its findings' codes.")] = False,
    checks: Checks = True,
    threshold: Threshold = None,
    levels: Annotated[str, typer.Option(metavar="each|mean", help="A row a level, or their mean kernel.")] = "each",
    newborns: Annotated[
        str | None, typer.Option(metavar="established|smallest", help="The cohort to follow. Default: all recruits.")
    ] = None,
    eviction: Annotated[
        str | None, typer.Option(metavar="METHOD", help="One correction for all, such as truncated_distributions.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="species", help="A row a species, from the values that are not suspect.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    format: FormatOption = None,
    output: Output = None,
) -> None:
    """Rebuild models and compare their traits, a row for each entry and level.

    Example: padpy analyze --where kingdom=Plantae --traits lambda,R0 -o plants.csv
    """
    from padpy.analysis.life_history.traits import TRAITS, choose_traits
    from padpy.checks.thresholds import choose_thresholds
    from padpy.compare.request import Request
    from padpy.compare.table import compare
    from padpy.parallel import Workers

    form = choose_format(format, output)
    options.protect_source(output, db)
    if list_traits:
        write_rows(
            ["trait", "unit", "definition"],
            [[name, each.unit, each.definition] for name, each in TRAITS.items()],
            form,
            output,
        )
        return
    database = open_database(db, ids, where, one_per_species)
    columns = [name.strip() for name in metadata.split(",") if name.strip()]
    request = Request(
        choose_traits(traits), columns, cap_survival=cap_survival, years=years, steps=steps, seed=seed, flags=flags,
        checks=checks, thresholds=choose_thresholds(options.assignments(threshold)), levels=levels, newborns=newborns,
        eviction=eviction, by=by,
    )  # fmt: skip
    with workers(jobs, scheduler, len(database)) as pool, progress_bar("Analysing", True) as report:
        result = compare(database, request, Workers(executor=pool), report)
    write_rows(result.columns, result.rows, form, output)
    for message in result.warnings:
        remark(f"Warning: {message}")
    if result.failed:
        remark(
            f"{len(result.failed)} of {len(database)} entries failed: {listing(result.failed)}. See their "
            "notes, or run padpy validate."
        )
        raise typer.Exit(1)


def simulate(
    ipm_id: Id,
    db: Db = None,
    steps: Annotated[int | None, typer.Option(min=1, help="Default: the rows of --environment, else 1000.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Default: a new one, which is printed.")] = None,
    level: Level = None,
    weight: Annotated[
        list[str] | None, typer.Option(metavar="LEVEL=WEIGHT", help="Draw levels with these weights. Repeatable.")
    ] = None,
    environment: Annotated[
        Path | None,
        typer.Option(exists=True, dir_okay=False, help="A csv file with a row a step, such as this command's output."),
    ] = None,
    initial: Annotated[float, typer.Option(help="The individuals at the start, spread evenly.")] = 1,
    burn_in: Annotated[int | None, typer.Option(min=0, help="Steps to leave out of log λ_s. Default: a tenth.")] = None,
    replicates: Annotated[int | None, typer.Option(min=1, help="Independent runs.")] = None,
    threshold: Annotated[float | None, typer.Option(help="Report the share of runs that fall below this size.")] = None,
    fix: Fix = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    format: FormatOption = None,
    output: Output = None,
) -> None:
    """Project a population, a row for each step.

    Example: padpy simulate rain01 --steps 200 --seed 1
    """
    form = choose_format(format, output)
    options.protect_source(output, db)
    proto = open_database(db).proto(ipm_id).with_parameters(options.assignments(fix))
    if threshold is not None and replicates is None:
        raise PadpyError("--threshold needs --replicates.")
    with workers(jobs, scheduler, replicates or 1) as pool, progress_bar("Simulating", True) as report:
        result: Any = padpy.simulate(
            proto, steps, seed=seed, level=level, weights=options.assignments(weight) or None, initial=initial,
            environment=_read_environment(environment) if environment else None,
            burn_in=burn_in, replicates=replicates, progress=report, executor=pool,
        )  # fmt: skip
    write_frame(result.to_frame(), form, output)
    remark(repr(result)[1:-1])
    if replicates is None and result.growth[-1] > 0 and not result.converged:
        remark("Growth has not been shown to converge; for log λ_s, use more steps.")
    if threshold is not None:
        remark(f"Quasi-extinction: {result.quasi_extinction(threshold)[-1]:.1%} of the runs fell below {threshold:g}.")


def _read_environment(path: Path) -> dict[str, list[Any]]:
    from padpy.database.text_files import read_table

    table = read_table(path.name, path.read_bytes())
    return {column: [row[column] for row in table.rows] for column in table.columns}


def perturb(
    ipm_id: Id,
    db: Db = None,
    to: To = Target.parameters,
    of: Annotated[
        str, typer.Option(help="The trait, for --to parameters; or log_lambda_s, along a seeded simulation.")
    ] = "lambda",
    compensation: Annotated[str, typer.Option(help="For densities: proportional, stasis or none.")] = "proportional",
    level: Level = None,
    fix: Fix = None,
    population: Population = None,
    steps: Annotated[int, typer.Option(min=1, help="Steps, for log_lambda_s.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="The seed, for log_lambda_s.")] = 0,
    cells: Cells = False,
    format: FormatOption = None,
    output: Output = None,
) -> None:
    """Give sensitivities and elasticities.

    Example: padpy perturb carpo1 --to vital_rates
    """
    import pandas as pd

    from padpy.analysis.perturbation.surfaces import Surface, Surfaces

    form = choose_format(format, output)
    options.protect_source(output, db)
    database = open_database(db)
    model: Any
    if of == "log_lambda_s":
        model = padpy.simulate(
            database.proto(ipm_id).with_parameters(options.assignments(fix)),
            steps,
            seed=seed,
            level=level,
            keep_distribution=True,
        )
    else:
        model = options.built(database, ipm_id, level, fix, population)
    absolute: Any
    relative: Any
    absolute, relative = (
        each(model, to, of=of, compensation=compensation) for each in (padpy.sensitivity, padpy.elasticity)
    )
    if to == Target.parameters:
        frame = pd.concat([absolute, relative], axis=1).reset_index()
    else:
        absolute, relative = (Surfaces([each]) if isinstance(each, Surface) else each for each in (absolute, relative))
        if cells:
            frame = absolute.to_frame().assign(elasticity=relative.to_frame()["elasticity"])
        else:
            frame = relative.summary().add_prefix("elasticity_").rename(columns={"elasticity_sum": "elasticity"})
            frame = pd.concat([absolute.sums().rename("sensitivity"), frame], axis=1).rename_axis("name").reset_index()
    write_frame(frame, form, output)


def ltre(
    first: Annotated[str, typer.Argument(metavar="ID[:LEVEL]", help="The first model.")],
    second: Annotated[
        str | None,
        typer.Argument(
            metavar="[ID[:LEVEL]]", help="The second. Without it: the random design over the first's levels."
        ),
    ] = None,
    db: Db = None,
    to: To = Target.parameters,
    fix: Fix = None,
    population: Population = None,
    cells: Cells = False,
    format: FormatOption = None,
    output: Output = None,
) -> None:
    """Split the difference in λ between two models, or its variance over levels.

    Example: padpy ltre lupin1:southern lupin1:central --to vital_rates
    """
    form = choose_format(format, output)
    options.protect_source(output, db)
    database = open_database(db)
    result: Any
    if second is None:
        result = padpy.random_ltre(
            [options.built(database, first, each, fix, population) for each in database.proto(first).levels], to
        )
    else:
        one, other = (
            options.built(database, name, level or None, fix, population)
            for name, _, level in (first.partition(":"), second.partition(":"))
        )
        result = padpy.ltre(one, other, to)
    write_frame(
        result.surfaces.to_frame()
        if cells and getattr(result, "surfaces", None)
        else result.contributions.reset_index(),
        form,
        output,
    )
    remark(repr(result).splitlines()[-1])
