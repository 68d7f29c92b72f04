"""Commands that make pictures and documents."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import padpy
from padpy.cli import options
from padpy.cli.options import Cap, Db, Fix, Ids, Jobs, Level, OnePerSpecies, Population, Where, open_database, remark
from padpy.cli.workers import workers
from padpy.errors import PadpyError
from padpy.files import new_file

File = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write, replacing it.")]


class Kind(StrEnum):
    kernels = "kernels"
    sensitivity = "sensitivity"
    elasticity = "elasticity"
    vital_rates = "vital_rates"
    stable_distribution = "stable_distribution"
    reproductive_value = "reproductive_value"
    eviction = "eviction"
    life_expectancy = "life_expectancy"
    lifetime_recruits = "lifetime_recruits"
    size_at_death = "size_at_death"
    life_table = "life_table"
    trajectory = "trajectory"
    convergence = "convergence"
    parameters = "parameters"
    ltre = "ltre"
    traits = "traits"


def plot(
    output: File,
    ids: Annotated[
        list[str] | None,
        typer.Argument(metavar="ID[:LEVEL]...", help="One entry; two for ltre; any number for traits."),
    ] = None,
    kind: Annotated[Kind, typer.Option(help="What to draw.")] = Kind.kernels,
    db: Db = None,
    where: Where = None,
    level: Level = None,
    fix: Fix = None,
    population: Population = None,
    cap_survival: Cap = None,
    traits: Annotated[
        str, typer.Option(metavar="A[,B]", help="For traits: one across species, or two against each other.")
    ] = "lambda",
    steps: Annotated[int, typer.Option(min=1, help="For trajectory and convergence.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="For trajectory and convergence.")] = 0,
) -> None:
    """Draw a model, or traits across species, as .png, .pdf or .svg.

    Example: padpy plot carpo1 --kind elasticity -o elasticity.png
    """
    if output.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise PadpyError(f"{output} must end in .png, .pdf or .svg.")
    named = [text.partition(":")[::2] for text in ids or ()]
    database = open_database(db, [name for name, _ in named], where)
    if kind != Kind.traits and len(named) != (needed := 2 if kind == Kind.ltre else 1):
        raise PadpyError(f"--kind {kind} takes {needed} id(s), not {len(named)}.")
    axes: Any
    if kind == Kind.traits:
        if len(names := [name.strip() for name in traits.split(",")]) > 2:
            raise PadpyError("Give one trait or two.")
        axes = padpy.plot.traits(
            padpy.analyze(database, names, cap_survival=cap_survival), names[0], names[1] if names[1:] else None
        )
    elif kind in (Kind.trajectory, Kind.convergence):
        proto = database.proto(named[0][0]).with_parameters(options.assignments(fix))
        axes = getattr(padpy.plot, kind)(padpy.simulate(proto, steps, seed=seed, level=named[0][1] or level))
    else:
        models = [options.built(database, name, own or level, fix, population) for name, own in named]
        axes = _of_models(kind, [each.with_survival_cap(cap_survival) if cap_survival else each for each in models])
    figure = (axes.flat[0] if hasattr(axes, "flat") else axes).figure
    with new_file(output, overwrite=True) as scratch:
        figure.savefig(scratch, dpi=200)
    remark(f"Wrote {output}.")


def _of_models(kind: Kind, models: list[Any]) -> Any:
    ipm = models[0]
    if kind == Kind.ltre:
        return padpy.plot.bars(padpy.ltre(*models))
    if kind == Kind.parameters:
        return padpy.plot.bars(padpy.elasticity(ipm, "parameters"))
    if kind in (Kind.sensitivity, Kind.elasticity):
        whole = ipm.proto.simple and not ipm.proto.lagged
        return (padpy.plot.surface if whole else padpy.plot.surfaces)(
            getattr(padpy, kind)(ipm, "kernel" if whole else "subkernels")
        )
    return getattr(padpy.plot, kind)(ipm)


def report(
    output: File,
    ids: Ids = None,
    db: Db = None,
    where: Where = None,
    one_per_species: OnePerSpecies = False,
    jobs: Jobs = None,
) -> None:
    """Write a self-contained .html report, or .md with LaTeX, on a model or a subset.

    Example: padpy report carpo1 -o carpobrotus.html
    """
    database = open_database(db, ids, where, one_per_species)
    with workers(jobs, None, len(database)) as pool:
        padpy.report(database, output, overwrite=True, progress=True, executor=pool)
    remark(f"Wrote {output}.")
