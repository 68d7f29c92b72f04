"""Reading a tree from Newick or NEXUS, or from DendroPy's objects."""

from __future__ import annotations

import math
import os
import re
import sys
import textwrap
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from padpy.compare.species.grouping import species_key
from padpy.credentials import public_name
from padpy.database.formats.text_files import decode
from padpy.errors import PadpyError, a_kind, listing, warn
from padpy.files import Location, as_path
from padpy.kinship.tree import Tree

if TYPE_CHECKING:
    import dendropy

_STARTS_A_TREE = re.compile(r"\s*(\(|\[&|#NEXUS)", re.IGNORECASE)


def read_tree(given: Location | dendropy.Tree) -> Tree:
    try:
        import dendropy
    except ImportError:
        raise PadpyError("Reading a tree needs DendroPy: install padpy with its extra [kinship].") from None
    if isinstance(given, dendropy.Tree):
        return _converted(given, "the given tree")
    if isinstance(given, dendropy.TreeList):
        return _converted(_only_tree(given, "the TreeList"), "the given tree")
    if not isinstance(given, str | os.PathLike):
        raise PadpyError(f"A tree is a Newick or NEXUS file, the text of one, or a DendroPy tree, not {a_kind(given)}.")
    if isinstance(given, str) and _STARTS_A_TREE.match(given) and not os.path.exists(given):
        return _converted(_parsed(given, "the text"), "the given tree")
    path = as_path(given)
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise PadpyError(f"The tree {public_name(given)} cannot be read: {cause}.") from None
    try:
        text = decode(data, path.name)
    except PadpyError as error:
        raise _no_tree(path.name, error.message) from None
    return _converted(_parsed(text, path.name), f"the tree {path.name}")


def _no_tree(source: str, cause: str) -> PadpyError:
    return PadpyError(f"There is no Newick or NEXUS tree in {source}. {cause}")


def _parsed(text: str, source: str) -> dendropy.Tree:
    import dendropy

    is_nexus = text.lstrip()[:6].upper() == "#NEXUS"
    bare = re.sub(r"'[^']*'|\[[^][]*]", "", text)  # without quoted names and comments
    # DendroPy reads on for ever in a block or a comment that has no end.
    if is_nexus and (bare.count("[") > bare.count("]") or not re.search(r"(?i);\s*end(block)?\s*;\s*\Z", bare)):
        raise _no_tree(source, "A block or a comment has no end, so the file may have been cut short.")
    if not is_nexus and not _STARTS_A_TREE.match(bare):
        raise _no_tree(source, "Newick starts with '(', and NEXUS with '#NEXUS'.")
    if not is_nexus and ";" not in bare:
        raise _no_tree(source, "Newick ends with ';', so that is missing or the tree was cut short.")
    options = {"schema": "nexus"} if is_nexus else {"schema": "newick", "suppress_leaf_node_taxa": True}
    usual_limit = sys.getrecursionlimit()
    sys.setrecursionlimit(usual_limit + text.count("("))  # DendroPy calls itself at each bracket
    try:
        trees = dendropy.TreeList.get(data=text, preserve_underscores=True, **options)
    except Exception as error:
        if repeated := re.search(r"Duplicate taxon labels: (.*)", str(error)):
            raise _repeated_tips(source, [repeated[1]]) from None
        cause = textwrap.shorten(str(error), 200).rstrip(".")
        raise _no_tree(source, f"{cause}. A name with spaces or punctuation must be in 'quotes'.") from None
    finally:
        sys.setrecursionlimit(usual_limit)
    return _only_tree(trees, source)


def _only_tree(trees: dendropy.TreeList, source: str) -> dendropy.Tree:
    if not trees:
        raise _no_tree(source, "It has no TREES block, or an empty one.")
    if len(trees) > 1:
        raise PadpyError(
            f"There are {len(trees)} trees in {source}. Give a file with one tree, or in Python pass one, such as "
            "dendropy.TreeList.get(path=..., schema=...)[0]."
        )
    return trees[0]


def _repeated_tips(source: str, names: list[str]) -> PadpyError:
    return PadpyError(f"Tips are repeated in {source}: {listing(names)}. Keep one tip for each species.")


def _label(node: dendropy.Node) -> str:
    return str((node.taxon.label if node.taxon else node.label) or "")


def _converted(tree: dendropy.Tree, source: str) -> Tree:
    root, *nodes = tree.preorder_node_iter()
    _check_lengths(nodes, source)
    depths, tips, forks = {root: 0.0}, [], []
    for previous, node in zip([root, *nodes], nodes, strict=False):
        depths[node] = depths[node.parent_node] + node.edge.length
        if previous.is_leaf():
            forks.append(depths[node.parent_node])
        if node.is_leaf():
            tips.append(node)
    names = tuple(map(_label, tips))
    counts = Counter(map(species_key, filter(None, names)))
    if repeated := [name for name in dict.fromkeys(names) if counts[species_key(name)] > 1]:
        raise _repeated_tips(source, repeated)
    if len(counts) < 2:
        raise PadpyError(f"There are too few named tips in {source}: {len(counts)}.")
    if tree.is_rooted is False:
        warn(f"The first node of {source} is taken as the root, although the tree is marked as unrooted.")
    return Tree(names, np.array([depths[tip] for tip in tips]), np.array(forks), source)


def _check_lengths(nodes: list[dendropy.Node], source: str) -> None:
    if nodes and not any(node.edge.length for node in nodes):
        raise PadpyError(
            f"There are no branch lengths in {source}, and kinship is measured by them. Use a dated tree, or leave "
            "the tree out to use the taxonomy."
        )
    for node in nodes:
        length = node.edge.length
        if length is None or not 0 <= length < math.inf:
            tips = listing(map(_label, node.leaf_iter()), 3)
            fault = "no length" if length is None else f"the length {length:g}, where 0 or more is needed"
            raise PadpyError(f"In {source}, the branch that leads to {tips} has {fault}.")
