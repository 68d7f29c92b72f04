"""A tree from the ranks in Metadata, with a step for each rank."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from padpy.compare.species.grouping import species_key
from padpy.errors import PadpyError, listing
from padpy.kinship.tree import Placed, Tree

RANKS = ("kingdom", "phylum", "class", "order", "family", "genus")
RANK_COLUMNS = ("kingdom", *(f"tax_{rank}" for rank in RANKS[1:]))
_UNKNOWN = ("", "na", "ndy", "unknown", "incertae sedis")
# The botanical code (article 18) allows either name of these families, and PADRINO and COMPADRE mix them.
_SAME_FAMILY = {
    "compositae": "asteraceae", "cruciferae": "brassicaceae", "gramineae": "poaceae", "guttiferae": "clusiaceae",
    "labiatae": "lamiaceae", "leguminosae": "fabaceae", "palmae": "arecaceae", "umbelliferae": "apiaceae",
}  # fmt: skip

Stated = dict[str, list[str]]
"""What the rows of one species give for each rank, without the blanks."""


def taxonomy(table: pd.DataFrame, names: Sequence[str]) -> Placed:
    """``names`` has each row's species, in one spelling, or ""."""
    stated = _stated(table, names)
    given = [rank for rank in RANKS if any(ranks[rank] for ranks in stated.values())]
    if not given:
        raise PadpyError(
            "Without a tree the taxonomy is used, but no ranks came with these species. Give a Newick or NEXUS "
            "file as tree= (--tree FILE). In Python, you can also pass the database, as in padpy.phylogeny(db), or "
            f"make the table with padpy.analyze(..., metadata={list(RANK_COLUMNS)})."
        )
    genera = {genus for ranks in stated.values() for genus in ranks["genus"]}
    for name, ranks in stated.items():
        if not ranks["genus"] and (first_word := species_key(name).split()[0]) in genera:
            ranks["genus"] = [first_word]
    unmatched = {name: "No rank is given for it." for name, ranks in stated.items() if not any(ranks.values())}
    stated = {name: ranks for name, ranks in stated.items() if name not in unmatched}
    chosen, lineages = _reconciled(stated)
    moved = {name: text for name in stated if (text := _changes(stated[name], chosen[name], given))}
    ordered = sorted(stated, key=lambda name: (lineages[name], species_key(name)))
    shared = [
        sum(one == two for one, two in zip(lineages[first], lineages[second], strict=True))
        for first, second in pairwise(ordered)
    ]
    depths = np.full(len(ordered), len(RANKS) + 1.0)
    return Placed(Tree(tuple(ordered), depths, np.array(shared, float), "the taxonomy", True), unmatched, moved)


def _stated(table: pd.DataFrame, names: Sequence[str]) -> dict[str, Stated]:
    stated: dict[str, Stated] = {name: {rank: [] for rank in RANKS} for name in names if name}
    for title, column in table.items():
        if (rank := str(title).lower().removeprefix("tax_")) not in RANKS:
            continue
        for name, cell, known in zip(names, column, column.notna(), strict=True):
            if name and known:
                # A row for a species joins what its entries disagree on with ";".
                taxa = map(species_key, str(cell).split(";"))
                stated[name][rank] += [_SAME_FAMILY.get(taxon, taxon) for taxon in taxa if taxon not in _UNKNOWN]
    return stated


def _most_given(opinions: Iterable[list[str]]) -> str:
    """Each species has one vote, which its rows share. A tie goes to the first in the alphabet."""
    votes: dict[str, float] = defaultdict(float)
    for taxa in opinions:
        for taxon in taxa:
            votes[taxon] += 1 / len(taxa)
    return max(sorted(votes), key=lambda taxon: round(votes[taxon], 9), default="")


def _kingdoms(stated: Mapping[str, Stated]) -> dict[str, str]:
    """A species that gives no kingdom takes that of a taxon that it shares, if this occurs in one kingdom only."""
    kingdoms = {name: _most_given([ranks["kingdom"]]) for name, ranks in stated.items()}
    occurs_in: dict[tuple[str, str], set[str]] = defaultdict(set)
    taxa = {name: [(rank, taxon) for rank in RANKS for taxon in ranks[rank]] for name, ranks in stated.items()}
    for name, kingdom in kingdoms.items():
        for taxon in taxa[name] if kingdom else ():
            occurs_in[taxon].add(kingdom)
    for name in [name for name, kingdom in kingdoms.items() if not kingdom]:
        # The names of genera recur across kingdoms most often, so they count only if there is nothing else.
        higher = [taxon for taxon in taxa[name] if taxon[0] != "genus"] or taxa[name]
        if len(found := set().union(*(occurs_in[taxon] for taxon in higher))) == 1:
            kingdoms[name] = found.pop()
    return kingdoms


def _reconciled(stated: Mapping[str, Stated]) -> tuple[dict[str, dict[str, str]], dict[str, list[tuple[str, ...]]]]:
    """Each species' taxon at each rank, and its groups from the kingdom down.

    From the genus up, each group goes whole into the taxon that most of its species give. A group that gives none
    stays a group of its own at that rank.
    """
    kingdoms = _kingdoms(stated)
    chosen = {name: {"kingdom": kingdoms[name]} for name in stated}
    lineages: dict[str, list[tuple[str, ...]]] = {name: [("species", species_key(name))] for name in stated}
    for rank in reversed(RANKS):
        groups = defaultdict(list)
        for name, lineage in lineages.items():
            groups[lineage[0]].append(name)
        for group, members in groups.items():
            kingdom = kingdoms[members[0]]
            taxon = kingdom if rank == "kingdom" else _most_given(stated[name][rank] for name in members)
            for name in members:
                chosen[name][rank] = taxon
                lineages[name].insert(0, (rank, taxon, kingdom) if taxon else group)
    return chosen, lineages


def _changes(stated: Stated, chosen: Mapping[str, str], given: Sequence[str]) -> str:
    """How a species' place differs from what its rows say."""
    sentences = []
    for rank in given:
        taxon = chosen[rank].capitalize()
        if others := sorted(set(stated[rank]) - {chosen[rank]}):
            said = listing(map(str.capitalize, others))
            sentences.append(f"Put in the {rank} {taxon}, not {said}, to agree with most of its relatives.")
        elif taxon and not stated[rank]:
            sentences.append(f"Put in the {rank} {taxon}, as its relatives are.")
    if lacking := [rank for rank in given if not chosen[rank]]:
        sentences.append(f"It has no {' or '.join(lacking)}, so it stands apart at that rank.")
    return " ".join(sentences)
