"""``padpy plot``: one figure, of a model or of many."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import padpy
from padpy.cli.analysis_options import AnalysisOptions
from padpy.cli.entries import EntryOptions, built, changed_proto
from padpy.cli.methods_file import MethodsFile, write_methods
from padpy.cli.options import File, Fix, Level, Population, listed
from padpy.cli.output import remark
from padpy.cli.workers import WorkerOptions
from padpy.errors import PadpyError, joined, listing, warn
from padpy.files import new_file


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
    life_cycle = "life_cycle"
    traits = "traits"
    triangle = "triangle"
    pca = "pca"
    phylogeny = "phylogeny"
    locations = "locations"


_OF_TABLES = (Kind.traits, Kind.triangle, Kind.pca, Kind.phylogeny, Kind.locations)
_OF_RUNS = (Kind.trajectory, Kind.convergence)
# The others are spelt as their parameters.
_FLAGS = {"fix": "--set", "thresholds": "--threshold", "caption": "--no-caption", "zoom": "--no-zoom"}
_ALWAYS_USED = ("output", "kind", "errata", *(each.name for each in fields(EntryOptions)))


@dataclass(frozen=True)
class FigureEntries(EntryOptions):
    """An id may have a level of its own."""

    ids: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="ID[:LEVEL]",
            help="Most kinds of plot take one entry, and ltre takes two. The kinds traits, triangle, pca, phylogeny "
            "and locations take any number.",
        ),
    ] = None


@dataclass(frozen=True)
class FigureAnalysis(AnalysisOptions):
    """The options of ``analyze``, two of which mean something else for a figure."""

    traits: Annotated[
        str,
        typer.Option(
            metavar="A[,B]",
            help="For --kind traits: one trait to compare across species, or two to plot against each other. For pca "
            "and phylogeny: any number.",
        ),
    ] = "lambda"
    steps: Annotated[
        int,
        typer.Option(metavar="N", min=1, help="Steps to simulate. For plots of many models the default is 1000."),
    ] = 100


@dataclass(frozen=True)
class PointOptions:
    """How a plot of many models draws its points."""

    species_table: Annotated[
        bool, typer.Option("--species-table", help="Draw the values of padpy species, not those of padpy analyze.")
    ] = False
    color: Annotated[str | None, typer.Option(metavar="COLUMN", help="Colour the points by this column.")] = None
    labels: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Label the points by this column, such as species.")
    ] = None
    mark_suspect: Annotated[bool, typer.Option("--mark-suspect", help="Draw suspect rows too, as crosses.")] = False
    tree: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="For pca and phylogeny: a Newick or NEXUS tree, or the word taxonomy. Implies --by species.",
        ),
    ] = None
    match: Annotated[
        str,
        typer.Option(metavar="species|genus", help="Attach a name that is not on the tree to its species or genus."),
    ] = "exact"


@dataclass(frozen=True)
class DrawingOptions:
    """Each field has the name of an argument of the plots that take it."""

    caption: Annotated[bool, typer.Option(help="Say below the plot what is suspect or was left out.")] = True
    zoom: Annotated[bool, typer.Option(help="Show only the sizes that matter, or the region of the sites.")] = True
    state: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="For eviction and size_at_death: the continuous state, if there are several."
        ),
    ] = None
    to: Annotated[
        str | None,
        typer.Option(
            metavar="PARTS", help="For sensitivity and elasticity: kernel, subkernels, vital_rates or predictions."
        ),
    ] = None
    most: Annotated[int, typer.Option(metavar="N", min=1, help="For parameters and ltre: the number of bars.")] = 25
    title: Annotated[str, typer.Option(metavar="TEXT", help="For parameters and ltre: the title.")] = ""
    quantity: Annotated[
        str | None, typer.Option(metavar="TEXT", help="For parameters and ltre: the label of the axis.")
    ] = None
    log: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="For pca: the traits to log-transform. Default: those that span over a factor of 50."
        ),
    ] = None


def plot(
    context: typer.Context,
    output: File,
    entries: FigureEntries,
    kind: Annotated[
        Kind, typer.Option(metavar="NAME", help=f"What to draw: {joined(list(Kind), 'or')}.")
    ] = Kind.kernels,
    level: Level = None,
    fix: Fix = None,
    population: Population = None,
    *,
    drawing: DrawingOptions,
    points: PointOptions,
    analysis: FigureAnalysis,
    workers: WorkerOptions,
    methods: MethodsFile = None,
) -> None:
    """Draw a model, or a comparison of many, as .png, .pdf or .svg.

    Example: padpy plot carpo1 --kind elasticity -o elasticity.png
    """
    if output.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise PadpyError(f"{output} must end in .png, .pdf or .svg.")
    named = [text.partition(":")[::2] for text in entries.ids or ()]
    given = [name for name in context.params if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"]
    if points.species_table and "levels" not in given:
        analysis = replace(analysis, levels="mean")
    if kind in _OF_TABLES and (levels := [f"{name}={own}" for name, own in named if own]):
        analysis, given = replace(analysis, levels=",".join([analysis.levels, *levels])), [*given, "levels"]
    _warn_of_unused(kind, given)
    database = replace(entries, ids=[name for name, _ in named]).open()
    named = [each for each in named if each[0] in database] or [(name, "") for name in database.ids]
    values = analysis.keywords() | vars(drawing) | {"log": [name for name in listed(drawing.log) or () if name]}
    own = {name: values[name] for name in _own_options(kind) if name in given}
    if kind in _OF_TABLES:
        options = {name: value for name, value in (analysis.keywords() | {"level": level}).items() if name in given}
        _draw_many(kind, database, points, own, options, workers, methods)
    elif len(named) != (needed := 2 if kind == Kind.ltre else 1):
        raise PadpyError(
            f"--kind {kind} draws {'two models' if needed == 2 else 'one model'}, not {len(named)}. "
            f"Give {'their ids' if needed == 2 else 'its id'}, which padpy list shows."
        )
    else:
        database = database.with_errata() if analysis.errata else database
        if kind == Kind.life_cycle:
            padpy.plot.life_cycle(changed_proto(database, named[0][0], fix), level=named[0][1] or level)
        elif kind in _OF_RUNS:
            proto = changed_proto(database, named[0][0], fix)
            proto = proto.with_eviction(analysis.eviction) if analysis.eviction else proto
            run = padpy.simulate(proto, analysis.steps, seed=analysis.seed, level=named[0][1] or level)
            _function(kind)(run, **own)
        else:
            models = [built(database, name, own or level, fix, population) for name, own in named]
            _draw_models(kind, models, analysis, own)
    import matplotlib.pyplot as plt

    with new_file(output, overwrite=True) as scratch:
        plt.savefig(scratch, dpi=200)
    remark(f"Wrote {output}.")


def _function(kind: Kind) -> Callable[..., object]:
    draw: Callable[..., object] = getattr(padpy.plot, "bars" if kind in (Kind.parameters, Kind.ltre) else kind)
    return draw


def _own_options(kind: Kind) -> list[str]:
    """The options that go to the function for this plot as they are."""
    taken = inspect.signature(_function(kind)).parameters
    return [name for name in ("years", "newborns", *(each.name for each in fields(DrawingOptions))) if name in taken]


def _warn_of_unused(kind: Kind, given: list[str]) -> None:
    if kind in _OF_TABLES:
        idle = {
            Kind.locations: ["traits", "tree", "match"],
            Kind.triangle: ["traits", "tree", "match"],
            Kind.traits: ["tree", "match"],
            Kind.phylogeny: ["labels"],
        }.get(kind, [])
        groups = (*fields(FigureAnalysis), *fields(PointOptions), *fields(WorkerOptions))
        used = ["level", "methods", *(each.name for each in groups if each.name not in idle)]
    elif kind in _OF_RUNS:
        used = ["level", "fix", "eviction", "steps", "seed"]
    elif kind == Kind.life_cycle:
        used = ["level", "fix"]
    else:
        used = ["level", "fix", "eviction", "population", "cap_survival"]
    if unused := [name for name in given if name not in (*used, *_own_options(kind), *_ALWAYS_USED)]:
        flags = [_FLAGS.get(name) or f"--{name.replace('_', '-')}" for name in unused]
        warn(f"--kind {kind} makes no use of {listing(flags)}.")


def _draw_many(
    kind: Kind,
    database: "padpy.Database",
    points: PointOptions,
    own: dict[str, Any],
    options: dict[str, Any],
    workers: WorkerOptions,
    methods: Path | None,
) -> None:
    """``options`` are those of ``analyze`` that the user gave, so that the others have its defaults."""
    from padpy.compare.species_table import species_options
    from padpy.present.methods import methods_of_table
    from padpy.present.plot.table_points import as_table

    options = species_options({"traits": "lambda"} | options) if points.species_table else options
    style: dict[str, Any] = own | {"color": points.color, "suspect": "mark" if points.mark_suspect else "omit"}
    names, related = _traits(kind, options.pop("traits", "lambda")), None
    if kind == Kind.locations and not options and not methods:
        padpy.plot.locations(database, labels=points.labels, **style)
        return
    if kind == Kind.phylogeny or (kind == Kind.pca and (points.tree or points.match != "exact")):
        related = padpy.phylogeny(database, None if points.tree == "taxonomy" else points.tree, match=points.match)
        options = {"by": "species"} | options
    with workers.pool(len(database)) as pool:
        table = as_table(database, names, [points.color, points.labels], options | {"executor": pool})
    if kind == Kind.pca:
        padpy.plot.pca(table, names, tree=related, labels=points.labels, **style)
    elif related is not None:
        padpy.plot.phylogeny(related, table, names, **style)
    elif kind == Kind.traits:
        padpy.plot.traits(table, names[0], names[1] if names[1:] else None, labels=points.labels, **style)
    else:
        _function(kind)(table, labels=points.labels, **style)
    if methods:
        fate = "marked in" if points.mark_suspect else "left out of"
        write_methods(methods_of_table(table, f"Values that the checks found suspect are {fate} the figure."), methods)


def _traits(kind: Kind, given: str) -> list[str]:
    from padpy.present.plot.strategies import PCA_TRAITS, TRIANGLE_TRAITS

    if kind == Kind.locations:
        return ["lat", "lon"]
    if kind == Kind.triangle:
        return list(TRIANGLE_TRAITS)
    if kind == Kind.pca and given == "lambda":
        return list(PCA_TRAITS)
    if len(names := [name.strip() for name in given.split(",")]) > 2 and kind == Kind.traits:
        raise PadpyError("Give one trait or two.")
    return names


def _draw_models(kind: Kind, models: "list[padpy.IPM]", analysis: AnalysisOptions, own: dict[str, Any]) -> None:
    from padpy.present.plot.canvas import add_caption, subject
    from padpy.present.plot.doubts import doubts

    if analysis.eviction:
        models = [padpy.build(each.proto.with_eviction(analysis.eviction)) for each in models]
    if analysis.cap_survival is not None:
        models = [each.with_survival_cap(analysis.cap_survival) for each in models]
    if kind == Kind.ltre:
        first, second = models
        own = {"title": f"{subject(first)} against {subject(second)}"} | own
        ax = padpy.plot.bars(padpy.ltre(first, second), **own)
        if own.get("caption", True):
            add_caption(ax, True, *(f"{subject(each)}. {doubt}" for each in models if (doubt := doubts(each))))
    else:
        _function(kind)(models[0], **own)
