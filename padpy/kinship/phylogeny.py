"""``phylogeny``: the tree of some species, and the analyses that allow for it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from padpy.compare.species.grouping import species_key
from padpy.errors import PadpyError, a_kind, counted, listing, require_choice, warn
from padpy.files import Location
from padpy.kinship.likelihood import singularity
from padpy.kinship.matching import MATCHES, place
from padpy.kinship.regression import Regression, regress
from padpy.kinship.signal import signal
from padpy.kinship.species_rows import Species, species_frame, species_names
from padpy.kinship.taxonomy import taxonomy
from padpy.kinship.tree import Tree
from padpy.kinship.tree_files import read_tree
from padpy.terminal import printable_repr

if TYPE_CHECKING:
    import dendropy

_SHOWN = 5  # species that a message names


@dataclass(frozen=True, eq=False)
class Phylogeny:
    """The phylogenetic tree of some species, with analyses that allow for kinship. ``padpy.phylogeny`` returns it.

    Attributes
    ----------
    species : list of str
        The species that are on the tree, spelt and ordered as they were given.
    unmatched : dict
        For each species that is left out, the reason and any similar names on the tree.
    moved : dict
        Where padpy placed each species that it attached to relatives, or did not place by its taxonomic ranks alone.
    """

    species: list[str]
    unmatched: dict[str, str]
    moved: dict[str, str]
    branching: Tree

    @property
    def covariance(self) -> pd.DataFrame:
        """The branch length that each pair of species shares, measured from the common ancestor of all the species."""
        names = list(self.branching.names)
        return pd.DataFrame(self.branching.covariance(), names, names).loc[self.species, self.species]

    def signal(self, table: pd.DataFrame, traits: str | Iterable[str]) -> pd.DataFrame:
        """Measure the phylogenetic signal: how much related species resemble each other in each trait.

        Let C be the covariance of the n species that have a usable value. Pagel's λ (Pagel 1999, Nature 401: 877)
        maximizes the normal likelihood of the trait, whose covariance is C with all but the diagonal multiplied by λ.
        Blomberg's K (Blomberg, Garland and Ives 2003, Evolution 57: 717) is (d'd / d'C⁻¹d) over its expectation,
        (tr C − n / 1'C⁻¹1) / (n − 1), where d is the trait less its estimate at the root. Both are 1 under Brownian
        motion, and are computed as ``phylosig`` of the R package phytools does.

        Parameters
        ----------
        table : DataFrame
            A row for each species, named in the column ``species`` or in the index.
        traits : str or list of str
            Columns, or functions of them such as "log(R0)". padpy takes a logarithm only if you write it.

        Returns
        -------
        pandas.DataFrame
            A row for each trait: ``pagel_lambda``, ``blomberg_k``, the 95% interval ``lambda_lower`` to
            ``lambda_upper``, ``lambda_p_value`` against λ = 0, ``n_species``, and a ``note`` that counts the species
            left out and gives the reason for an empty cell.

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"height": [1, 5, 2, 6]}, list("abcd"))
        >>> tree = padpy.phylogeny(table, "((a:1,b:1):1,(c:1,d:1):1);")
        >>> tree.signal(table, ["height"])[["pagel_lambda", "blomberg_k", "n_species"]].round(3)
                pagel_lambda  blomberg_k  n_species
        trait
        height           0.0       0.624          4
        """
        return signal(self.branching, table, traits)

    def regress(self, table: pd.DataFrame, formula: str, model: str = "pagel") -> Regression:
        """Regress one trait on others, allowing for kinship (phylogenetic generalized least squares).

        The coefficients are b = (X'V⁻¹X)⁻¹ X'V⁻¹y, fitted by statsmodels. V is the covariance of the species that have
        usable values, with all but its diagonal multiplied by Pagel's λ. For the standard errors, the residual sum of
        squares is divided by the number of species minus the number of coefficients. The method is the same as
        ``gls(method = "ML")`` in the R package nlme, with ``corPagel`` or ``corBrownian`` from ape.

        Parameters
        ----------
        table : DataFrame
            A row for each species, named in the column ``species`` or in the index.
        formula : str
            Such as "log(y) ~ log(x) * C(group) + I(z^2)". It is read by padpy's grammar, and never run as Python.
        model : {"pagel", "brownian"}, default "pagel"
            "pagel" fits Pagel's λ between 0 and 1 by maximum likelihood. "brownian" fixes it at 1.

        Returns
        -------
        Regression

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"x": [0, 1, 0, 1], "y": [1, 2, 4, 7]}, list("abcd"))
        >>> tree = padpy.phylogeny(table, "((a:1,b:1):1,(c:1,d:1):1);")
        >>> tree.regress(table, "y ~ x", model="brownian").params.round(6).to_dict()
        {'Intercept': 2.5, 'x': 2.0}
        """
        return regress(self.branching, table, formula, model)

    @printable_repr
    def __repr__(self) -> str:
        lines = [f"{len(self.species)} species on {self.branching.description}"]
        for title, name, sentences in (("Left out", "unmatched", self.unmatched), ("Moved", "moved", self.moved)):
            if sentences:
                lines += [f"{title}: {len(sentences)}, all listed in .{name}", *_first_few(sentences)]
        return "\n".join(lines)


def _first_few(sentences: Mapping[str, str]) -> list[str]:
    """Near misses come first, since they are the ones that can be mended."""
    ordered = sorted(sentences, key=lambda name: "Near misses" not in sentences[name])
    return [f"  {name}: {sentences[name]}" for name in ordered[:_SHOWN]]


def phylogeny(species: Species, tree: Location | dendropy.Tree | None = None, *, match: str = "exact") -> Phylogeny:
    """Get the phylogenetic tree of some species, from a file or from their taxonomy.

    Names match without regard to case or underscores. A warning counts the species that are left out or moved, and
    the result lists them. Reading a tree needs the extra [kinship]. docs/kinship.md has the methods.

    Parameters
    ----------
    species : DataFrame, Database, or a list of names, models or databases
        The species. A table names them in the column ``species`` or in its index.
    tree : str, path or dendropy.Tree, optional
        A Newick or NEXUS file with branch lengths, or its text. Without a file, padpy makes a tree from the taxonomic
        ranks, ``kingdom`` to ``tax_genus``. Its branch lengths count ranks, not time.
    match : {"exact", "species", "genus"}, default "exact"
        What to do with a name that is not on the tree. "exact" leaves it out. "species" attaches a subspecies or
        variety to its species. "genus" does the same, and also attaches a species to its genus.

    Returns
    -------
    Phylogeny

    Examples
    --------
    >>> tree = padpy.phylogeny(["Poa annua", "Poa alpina", "Zea mays"], "((Poa_annua:1,Poa_alpina:1):2,Zea_mays:3);")
    >>> tree.covariance
                Poa annua  Poa alpina  Zea mays
    Poa annua         3.0         2.0       0.0
    Poa alpina        2.0         3.0       0.0
    Zea mays          0.0         0.0       3.0
    """
    require_choice("way to match names", match, MATCHES)
    if tree is None and match != "exact":
        raise PadpyError(
            f'match="{match}" (--match {match}) needs a tree. The taxonomy has a place for every name already.'
        )
    table = species_frame(species)
    spellings = {"": ""}
    by_row = [spellings.setdefault(species_key(name), name) for name in species_names(table)]
    if nameless := by_row.count(""):
        warn(f"Left out {counted(nameless, 'row')} with no name of a species.")
    if len(names := list(dict.fromkeys(filter(None, by_row)))) < 2:
        raise PadpyError(f"There are too few species for a tree: it needs at least 2, and was given {len(names)}.")
    branching, unmatched, moved = taxonomy(table, by_row) if tree is None else place(names, read_tree(tree), match)
    found = Phylogeny([name for name in names if name not in unmatched], unmatched, moved, branching)
    if len(found.species) < 2:
        too_few = f"There are too few species on {branching.source}: {len(found.species)} of {len(names)}."
        raise PadpyError("\n".join([too_few, *_first_few(unmatched)]))
    if branching.is_taxonomy or unmatched or moved:
        warn(_caveats(found))
    if cause := singularity(branching):
        warn(cause)
    return found


def _caveats(found: Phylogeny) -> str:
    text = f"{len(found.species)} species are on {found.branching.description}."
    if found.unmatched:
        text += f" Left out: {listing(found.unmatched, _SHOWN)}; in Python, .unmatched has the reasons and near misses."
    if found.moved:
        text += f" Moved: {listing(found.moved, _SHOWN)}; in Python, .moved says where."
    return text


def branching_of(tree: object) -> Tree:
    if not isinstance(tree, Phylogeny):
        raise PadpyError(f"tree must be the result of padpy.phylogeny(species, file), not {a_kind(tree)}.")
    return tree.branching
