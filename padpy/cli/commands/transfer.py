"""``padpy download`` and ``padpy convert``: getting a database, and copying it into another form."""

from typing import Annotated

import typer

import padpy
from padpy.cli.entries import EntryOptions, open_database
from padpy.cli.options import Ids, LeaveOutEmbargoed, OnePerSpecies, Overwrite, Search, Series, Source, Where
from padpy.cli.output import remark
from padpy.cli.overwrite_guard import is_source
from padpy.credentials import public_name
from padpy.errors import PadpyError, counted, listing


def download(
    url: Annotated[
        str | None,
        typer.Option(
            metavar="BASE",
            help="A folder with PADRINO's text tables, on a server or on this computer, in place of the official "
            "address. {ref} in it is replaced by --ref.",
        ),
    ] = None,
    ref: Annotated[
        str | None, typer.Option(metavar="COMMIT", help="The version to fetch, as a git commit or tag.")
    ] = None,
    db: Annotated[
        str | None,
        typer.Option(
            "--db",
            metavar="TARGET",
            help="Where to save it: an SQLite file or a PostgreSQL URL. Default: padpy's own file.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", min=0.01, help="Seconds to wait for the server.")] = 20,
    retries: Annotated[
        int, typer.Option(metavar="N", min=0, help="How many more times to try a table whose download fails.")
    ] = 3,
) -> None:
    """Download PADRINO into a local database.

    The other commands then use it. If you choose your own file with --db, give them the same --db.

    Example: padpy download --db padrino.sqlite
    """
    padpy.download(db, url=url, ref=ref, overwrite=overwrite, timeout=timeout, retries=retries, progress=True)


def convert(
    source: Source,
    target: Annotated[str, typer.Argument(help="What to write: a folder, .zip, .xlsx, .sqlite or database URL.")],
    ids: Ids = None,
    where: Where = None,
    search: Search = None,
    one_per_species: OnePerSpecies = False,
    series: Series = False,
    overwrite: Overwrite = False,
    leave_out_embargoed: LeaveOutEmbargoed = False,
) -> None:
    """Copy a database, or part of it, into another file format.

    Example: padpy convert padrino.sqlite plants.xlsx --where kingdom=Plantae
    """
    if series and is_source(target, source):
        raise PadpyError(f"{public_name(target)} is being read, and would lose its matrices. Choose another name.")
    whole = open_database(source, series)
    held = whole.subset(embargoed=True).ids if leave_out_embargoed else []
    remark_on_embargo([ipm_id for ipm_id in held if not ids or ipm_id in ids])
    allowed = [*(where or ()), "embargoed=no"] if held else where
    database = EntryOptions(ids, source, allowed, one_per_species, search=search).chosen_from(whole)
    if (allowed or search) and not database.ids:
        raise PadpyError("Nothing was written.")
    save_copy(whole, database, source, target, overwrite)


def remark_on_embargo(left_out: list[str]) -> None:
    if left_out:
        remark(f"Left out because of an embargo: {listing(left_out)}.")


def save_copy(whole: "padpy.Database", database: "padpy.Database", source: str, target: str, overwrite: bool) -> None:
    """``database`` is what was chosen from the ``whole`` of the source."""
    if (lost := len(whole) - len(database)) and is_source(target, source):
        raise PadpyError(
            f"{public_name(target)} is the database that is being read, and would lose {lost} of its {len(whole)} "
            "entries. Choose another name."
        )
    database.save(target, overwrite=overwrite)
    remark(f"Wrote {counted(len(database), 'entry', 'entries')} to {public_name(target)}.")
