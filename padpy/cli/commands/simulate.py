"""``padpy simulate``: a population through time."""

from pathlib import Path
from typing import Annotated, Any

import typer

import padpy
from padpy.cli.counts import listed_names, total_or_counts
from padpy.cli.entries import changed_proto, open_entries
from padpy.cli.methods_file import MethodsFile, write_methods
from padpy.cli.options import Db, Errata, Fix, Id, Level, Series, assignments, listed
from padpy.cli.output import OutputOptions, remark
from padpy.cli.workers import WorkerOptions
from padpy.errors import PadpyError, joined
from padpy.progress import progress_bar


def _number_or_named(texts: list[str] | None) -> float | dict[str, float] | None:
    if not texts:
        return None
    text = ",".join(texts)
    try:
        return float(text)
    except ValueError:
        pairs = listed(text) or []
    if not all("=" in pair for pair in pairs) or len(named := assignments(pairs)) < len(pairs):
        raise PadpyError(f"--autocorrelation cannot read '{text}'. Give one number, or name each once, as in rain=0.5.")
    return named


def simulate(
    ipm_id: Id,
    db: Db = None,
    series: Series = False,
    steps: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="The number of steps. Default: the rows of --environment, else 1000."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The random seed. Default: a new seed, which is printed.")
    ] = None,
    level: Level = None,
    weight: Annotated[
        list[str] | None, typer.Option(metavar="LEVEL=WEIGHT", help="Draw levels with these weights. Repeatable.")
    ] = None,
    sequence: Annotated[str | None, typer.Option(metavar="A,B", help="The levels in order, one for each step.")] = None,
    transitions: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            exists=True,
            dir_okay=False,
            help="A table with a row for each level: its name, then the chance of each level in the next step.",
        ),
    ] = None,
    environment: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            exists=True,
            dir_okay=False,
            help="A table of environmental values with a row for each step, such as this command's output.",
        ),
    ] = None,
    autocorrelation: Annotated[
        list[str] | None,
        typer.Option(
            metavar="R|NAME=R",
            help="The correlation of random draws from one step to the next. Give one number for all draws, or name "
            "a variable or 'level', as in rain=0.5. Repeatable.",
        ),
    ] = None,
    initial: Annotated[
        Any,
        typer.Option(
            parser=str, metavar="N|A=N,B=N", help="The individuals at the start: a total, or counts by state or stage."
        ),
    ] = 1,
    sizes: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Start with individuals of these sizes instead.")
    ] = None,
    burn_in: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="How many first steps to leave out of log λ_s. Default: a tenth."),
    ] = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", min=1, help="The number of independent runs.")] = None,
    demographic: Annotated[
        bool, typer.Option("--demographic", help="Follow whole individuals, which live and breed by chance.")
    ] = False,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="N", help="Report the share of runs that fall below this number of individuals."),
    ] = None,
    states: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The states or stages that count towards --threshold. Default: all."),
    ] = None,
    fix: Fix = None,
    errata: Errata = False,
    methods: MethodsFile = None,
    *,
    workers: WorkerOptions,
    out: OutputOptions,
) -> None:
    """Project a population through time, with a row for each step.

    Example: padpy simulate rain01 --steps 200 --seed 1
    """
    from padpy.database.run_tables import read_environment, read_transitions
    from padpy.model.matrices import given_stage_names

    initial = total_or_counts("--initial", initial)
    database = open_entries(db, series, [ipm_id], errata)
    proto = changed_proto(database, ipm_id, fix)
    if threshold is not None and replicates is None:
        raise PadpyError("--threshold needs --replicates.")
    if states and threshold is None:
        raise PadpyError("--states needs --threshold.")
    with workers.pool(replicates or 1) as pool, progress_bar("Simulating", True) as report:
        result: Any = padpy.simulate(
            proto, steps, seed=seed, level=level, weights=assignments(weight) or None,
            initial=None if sizes and initial == 1 else initial, sizes=listed(sizes), sequence=listed(sequence),
            transitions=read_transitions(transitions, proto) if transitions else None,
            environment=read_environment(environment, proto) if environment else None,
            autocorrelation=_number_or_named(autocorrelation),
            burn_in=burn_in, replicates=replicates, demographic=demographic, progress=report, executor=pool,
        )  # fmt: skip
    out.write_frame(result.to_frame())
    remark(repr(result)[1:-1])
    if replicates is None and result.growth[-1] > 0 and not result.converged:
        remark("Growth has not been shown to converge; for log λ_s, use more steps.")
    extinction = ""
    if threshold is not None:
        counted = listed_names(states, given_stage_names(proto)) if states else None
        share = result.quasi_extinction(threshold, counted)[-1]
        remark(f"Quasi-extinction: {share:.1%} of the runs fell below {threshold:g}.")
        whom = f"individuals in {joined(counted)}" if counted else "individuals"
        extinction = f"A run counts as quasi-extinct once it has had fewer than {threshold:g} {whom}."
    if methods:
        from padpy.present.methods import methods_of_result, record_in

        write_methods(methods_of_result(record_in(result), database, extinction), methods)
