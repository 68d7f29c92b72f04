"""``padpy list``, ``fields``, ``show`` and ``cite``: finding, reading and citing entries."""

import shlex
from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import typer

import padpy
from padpy.cli.entries import EntryOptions, open_database
from padpy.cli.options import Db, Id, Output, Search, Series, Where, listed
from padpy.cli.output import OutputOptions, check_ending, remark, write_text
from padpy.credentials import public_name


class Style(StrEnum):
    apa = "apa"
    bibtex = "bibtex"


def list_entries(
    entries: EntryOptions,
    metadata: Annotated[
        str | None, typer.Option(metavar="A,B", help="Further columns to show. padpy fields lists the choices.")
    ] = None,
    *,
    out: OutputOptions,
) -> None:
    """List entries with their species, publication and kind. With --search, show where the words matched.

    Example: padpy list --search "Europe herb" --metadata country
    """
    whole, asked = open_database(entries.db, entries.series), [name for name in listed(metadata) or () if name]
    table = entries.chosen_from(whole).summary(asked)
    if entries.search and len(table):
        # In the order of the search, which puts the best matches first.
        table = whole.search(entries.words)[["ipm_id", "matched"]].merge(table)[[*table, "matched"]]
    elif entries.search:
        table["matched"] = ""
    if out.is_terminal_table and (asked or entries.search):  # or what was asked for would be the first to be cut
        table = table[list(dict.fromkeys(["ipm_id", "species", *asked, *(["matched"] if entries.search else [])]))]
    out.write_frame(table)


def fields(
    field: Annotated[str | None, typer.Argument(metavar="FIELD", help="The field whose values to list.")] = None,
    db: Db = None,
    where: Where = None,
    search: Search = None,
    series: Series = False,
    *,
    out: OutputOptions,
) -> None:
    """List the fields to filter on, or the values of one field.

    Example: padpy fields organism_type --where kingdom=Plantae
    """
    table = EntryOptions(db=db, where=where, series=series, search=search).open().fields(field)
    if out.is_terminal_table and not table["meaning"].any():
        table = table.drop(columns="meaning")
    out.write_frame(table)


def show(
    ipm_id: Id,
    db: Db = None,
    series: Series = False,
    level: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show only this site, year or treatment. Default: all of them.")
    ] = None,
) -> None:
    """Print an entry's paper, site, formulas, parameters and published λ.

    Example: padpy show carpo1
    """
    proto = open_database(db, series).proto(ipm_id)
    print(proto if level is None else _only_level(proto, level), flush=True)
    entry = shlex.join([ipm_id, *(["--db", public_name(db)] if db else []), *(["--series"] if series else [])])
    remark(f"\nFor its λ and other traits, with a verdict on each:\n  padpy analyze {entry}")
    if not series:
        remark(f"To check the entry for faults:\n  padpy validate {entry}")


def _only_level(proto: "padpy.ProtoIPM", level: str) -> "padpy.ProtoIPM":
    from padpy.checks.targets import target_name
    from padpy.model.fixed import as_built
    from padpy.structure.parts import FrozenMap

    chosen = as_built(replace(proto, fixed=FrozenMap({"level": level})))
    published = proto.targets.get(target_name(level))
    targets = {} if published is None else {target_name(None): published}
    return replace(chosen, id=f"{proto.id}:{level}", targets=FrozenMap(targets))


def cite(
    entries: EntryOptions,
    style: Annotated[
        Style | None,
        typer.Option(
            "--style", "--format", help="The form of the references. Default: bibtex for a .bib file, else apa."
        ),
    ] = None,
    output: Output = None,
) -> None:
    """Give the references for the entries, padpy and the database.

    Example: padpy cite carpo1 lupin1 --style bibtex
    """
    style = style or (Style.bibtex if output and output.suffix.lower() == ".bib" else Style.apa)
    if style == Style.bibtex:
        check_ending(output, "bib", "BibTeX", "End its name in .bib.")
    else:
        check_ending(output, "md", "references as plain text", "End its name in .txt, or for BibTeX in .bib.")
    write_text("\n\n".join(entries.open().cite(style)) + "\n", output)
