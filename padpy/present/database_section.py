"""What a report says of many models: the species, the comparative figures, the findings and the entries."""

import warnings
from collections.abc import Iterator, Mapping

import pandas as pd

from padpy.checks.codes import CODES
from padpy.compare.species.grouping import species_key
from padpy.compare.views import Comparison, count_verdicts
from padpy.database.database import Database
from padpy.errors import PadpyWarning
from padpy.present import plot
from padpy.present.database_traits import FIGURE_COLOR
from padpy.present.plot.point_labels import FEW_POINTS
from padpy.present.plot.site_map import coastlines
from padpy.present.report_blocks import Block, Heading, Line, Table, Text, figure, figures, selection, table

_MOST_LISTED_SPECIES = 150  # in the figure with a line for each


def database_blocks(
    database: Database,
    entries: Comparison,
    medians: Comparison,
    drawn: pd.DataFrame,
    sections: Mapping[str, str],
) -> Iterator[Block]:
    """``entries`` is the table of ``analyze``, ``medians`` that of the species, and ``drawn`` that of the figures.

    ``sections`` has the anchors of entries that have a section.
    """
    metadata = database.content.tables["Metadata"].to_frame().drop_duplicates("ipm_id")
    rows = entries.to_frame()
    species = medians.to_frame().sort_values("species", key=lambda names: names.map(species_key))
    results = [medians.lines[at].cells for at in species.index]
    ids = rows.groupby(_species_keys(rows))["ipm_id"].unique()
    anchors = {species_key(name): f"species-{number}" for number, name in enumerate(species["species"], 1)}
    yield Heading("Species")
    yield table(
        species.drop(columns=["n_rows", "n_left_out"]).rename(
            columns={"n_entries": "entries used", "n_publications": "studies used"}
        ),
        f"Medians over each publication's entries, and then over publications, without the values for which a model "
        f"is faulty. {_method(species)} A name leads to its entries, and a note opens on a click. "
        "For the reason that a cell is marked or empty, click on it or reach it with the Tab key.",
        results=results,
        selection=selection(species, results, [ids[species_key(name)] for name in species["species"]]),
        links=dict(enumerate(anchors[species_key(name)] for name in species["species"])),
    )
    yield Text(" ".join(species.attrs["summary"]))
    yield Heading("Figures")
    yield from _figures(metadata, drawn)
    yield Heading("Findings")
    yield _findings(rows)
    yield Heading("Entries")
    yield _entries(entries, rows, anchors, sections)
    yield Heading("Coverage")
    for caption, columns in (("By taxon", ["kingdom", "organism_type"]), ("By place", ["continent", "country"])):
        groups = metadata.astype(dict.fromkeys(columns, object)).fillna(dict.fromkeys(columns, "not recorded"))
        counts = groups.groupby(columns).agg(entries=("ipm_id", "size"), names=("species_accepted", "nunique"))
        yield table(counts.reset_index().rename(columns={"names": "number of species"}), caption)


def _method(frame: pd.DataFrame) -> str:
    """Why the values of the species may differ from those of their entries."""
    options = frame.attrs["options"]
    kernels = {"each": "each level", "mean": "each entry's mean kernel"}.get(str(options["levels"]), "chosen levels")
    cohort = {"None": "all recruits", "established": "established recruits"}.get(str(options["newborns"]))
    return (
        f"The values are those of {kernels}, on the {options['mesh']} mesh. Lives are followed from "
        f"{cohort or 'the chosen newborns'}. Times and rates are in {'years' if options['years'] else 'steps'}."
    )


def _figures(metadata: pd.DataFrame, species: pd.DataFrame) -> Iterator[Block]:
    unit = "species" if species.attrs["options"]["by"] else "row of the entries"
    yield Text(_method(species))
    color = FIGURE_COLOR if species[FIGURE_COLOR].notna().any() else None
    credit = "Coastlines from GSHHG." if coastlines() else "For coastlines, install padpy with its extra [maps]."
    labels = len(species) <= FEW_POINTS
    named = " Points are named where there is room." if labels else ""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The map has no coastlines|.* labels have no room", PadpyWarning)
        drawn = [
            figure(f"Study sites. A point for each entry. {credit}", lambda: plot.locations(metadata, color="kingdom")),
            figure(
                f"Survival, growth and fecundity. A point for each {unit}: the nearer a corner, the more λ rests on "
                f"it.{named}",
                lambda: plot.triangle(species, color=color, labels=labels),
            ),
            figure(
                f"Principal components. A point for each {unit} that has all the traits, and an arrow for each "
                f"trait.{named}",
                lambda: plot.pca(species, labels=labels),
            ),
        ]
    if len(species) <= _MOST_LISTED_SPECIES:
        drawn.append(figure("λ across species.", lambda: plot.traits(species, color=color)))
    yield from figures(drawn)


def _findings(rows: pd.DataFrame) -> Block:
    flagged = rows.assign(code=rows["flags"].str.split(";")).explode("code")
    groups = flagged[flagged["code"] != ""].groupby("code")["ipm_id"]
    lines = [
        Line([str(code), ids.nunique(), len(ids), CODES.get(str(code), "")])
        for code, ids in sorted(groups, key=lambda group: -group[1].nunique())
    ]
    return Table(["code", "entries", "rows", "meaning"], lines) if lines else Text("No row is flagged.")


def _species_keys(rows: pd.DataFrame) -> pd.Series:
    return rows["species"].where(rows["species"] != "", rows["ipm_id"]).map(species_key)


def _entries(entries: Comparison, rows: pd.DataFrame, anchors: Mapping[str, str], sections: Mapping[str, str]) -> Block:
    """Grouped by species, each of whose first rows has its anchor."""
    keys = _species_keys(rows)
    order = keys.map({key: rank for rank, key in enumerate(anchors)}).sort_values(kind="stable").index
    rows, keys = rows.loc[order], keys[order].reset_index(drop=True)
    results = [entries.lines[at].cells for at in order]
    return table(
        rows,
        f"The {len(rows)} rows of the entries: {count_verdicts(rows['verdict'])}. {_method(rows)}",
        results=results,
        selection=selection(rows, results, [[ipm_id] for ipm_id in rows["ipm_id"]]),
        anchors={position: anchors[key] for position, key in keys.drop_duplicates().items()},
        links={position: sections[ipm_id] for position, ipm_id in enumerate(rows["ipm_id"]) if ipm_id in sections},
    )
