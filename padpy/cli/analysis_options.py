"""The options of ``analyze``, for every command that computes traits."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from padpy.cli.counts import name_or_counts
from padpy.cli.options import Cap, Checks, Errata, Threshold, assignments, listed

if TYPE_CHECKING:
    from padpy.compare.request import Request


@dataclass(frozen=True)
class AnalysisOptions:
    """Each field has the name of an argument of ``padpy.analyze``."""

    traits: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="The names of traits, or all. Default: the first eight that padpy analyze --list-traits shows. "
            "padpy species adds lambda_s.",
        ),
    ] = None
    metadata: Annotated[str, typer.Option(metavar="A,B", help="Metadata columns to include.")] = ""
    cap_survival: Cap = None
    years: Annotated[bool, typer.Option(help="Give times and rates in years, not steps.")] = False
    steps: Annotated[
        int, typer.Option(metavar="N", min=1, help="Steps to simulate for a model with random variables.")
    ] = 1000
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The random seed of the simulations.")] = 0
    flags: Annotated[bool, typer.Option(help="Add each row's verdict and the codes of its findings.")] = False
    checks: Checks = True
    thresholds: Threshold = None
    levels: Annotated[
        str,
        typer.Option(
            metavar="each|mean|ID=LEVEL",
            help="With each, every site, year or treatment gets a row. With mean, an entry's kernels are averaged. "
            "You can also choose one level for an entry, as in mean,lupin1=central.",
        ),
    ] = "each"
    newborns: Annotated[
        str | None,
        typer.Option(
            metavar="COHORT",
            help="The individuals whose lives are followed: all (offspring, from birth), established (past the seed "
            "bank), smallest, a stage's name, or counts as in A=1,B=3.",
        ),
    ] = None
    eviction: Annotated[
        str | None,
        typer.Option(
            metavar="METHOD",
            help="How all models correct for individuals that leave the range of sizes, such as "
            "truncated_distributions. Default: as published.",
        ),
    ] = None
    by: Annotated[
        str | None, typer.Option(metavar="entry|species", help="A row for each entry and level, or medians by species.")
    ] = None
    mesh: Annotated[
        str,
        typer.Option(
            metavar="published|converged",
            help="Use the authors' size bins, or refine the bins until each trait stops changing.",
        ),
    ] = "published"
    form: Annotated[
        str, typer.Option(metavar="wide|long", help="A column for each trait, or a row for each value.")
    ] = "wide"
    errata: Errata = False

    def keywords(self) -> dict[str, Any]:
        """As the public functions take them."""
        metadata = [name for name in listed(self.metadata) or () if name]
        newborns = None if self.newborns == "all" else name_or_counts("--newborns", self.newborns)
        read = {"metadata": metadata, "newborns": newborns, "thresholds": assignments(self.thresholds)}
        return vars(self) | read | {"levels": _levels(self.levels)}

    def request(self) -> "Request":
        from padpy.compare.request import Request

        return Request.of(**self.keywords())


def _levels(text: str) -> str | dict[str, str]:
    """From text such as ``mean,lupin1=central``, in which a word without an id is for all other entries."""
    if "=" not in text:
        return text
    from padpy.compare.chosen_levels import OTHER_ENTRIES
    from padpy.structure.labels import require_distinct

    pairs = [part.rpartition("=")[::2] for part in listed(text) or ()]
    require_distinct("--levels", ids := [ipm_id.strip() or OTHER_ENTRIES for ipm_id, _ in pairs])
    return dict(zip(ids, (level.strip() for _, level in pairs), strict=True))
