"""Finding species among a tree's tips, or beside their nearest relatives."""

from bisect import bisect
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher, get_close_matches

from padpy.compare.species.grouping import species_key
from padpy.errors import counted, listing
from padpy.kinship.tree import Leaf, Placed, Tree

MATCHES = ("exact", "species", "genus")
_NO_EPITHETS = ("sp", "spp", "cf", "aff", "x", "×")
_NEIGHBOURS = 5  # on each side, in alphabetical order, among which near misses are sought
_LIKENESS, _WORD_LIKENESS = 0.8, 0.65


def place(species: Iterable[str], tree: Tree, match: str) -> Placed:
    tips, allowed = _Tips(tree.names), MATCHES[: MATCHES.index(match) + 1]
    leaves, unmatched, moved = [], {}, {}
    for name in species:
        level, relatives = tips.relatives(key := species_key(name))
        if level == "exact":
            leaves.append(tree.leaf(relatives[0], name))
            continue
        # A misspelt epithet still finds its genus, so near misses are named for those that are joined to one too.
        near = listing(tree.names[tip] for tip in tips.near_misses(key))
        hint = f" Near misses: {near}." if near else ""
        if level in allowed:
            leaf, where = _grafted(tree, name, relatives)
            leaves.append(leaf)
            moved[name] = f"Joined to its {level}, {where}.{hint if level == 'genus' else ''}"
        else:
            unmatched[name] = f"No tip has this name.{hint}"
            if relatives:
                kin = listing((tree.names[tip] for tip in relatives), 2)
                unmatched[name] += f' match="{level}" (--match {level}) would join it to {kin}.'
    return Placed(tree.of_leaves(leaves), unmatched, moved)


def _binomial(key: str) -> str:
    """The genus and the epithet, or "" if the name has no epithet."""
    words = key.split()
    return " ".join(words[:2]) if words[1:] and words[1].rstrip(".") not in _NO_EPITHETS else ""


def _genus(key: str) -> str:
    return next((word for word in key.split() if word not in _NO_EPITHETS), "")


class _Tips:
    def __init__(self, names: Sequence[str]) -> None:
        self._by_name = {species_key(name): tip for tip, name in enumerate(names) if name}
        self._by_species: dict[str, list[int]] = {}
        self._by_genus: dict[str, list[int]] = {}
        for key, tip in self._by_name.items():
            for groups, group in ((self._by_species, _binomial(key)), (self._by_genus, _genus(key))):
                if group:
                    groups.setdefault(group, []).append(tip)
        self._forwards = sorted(self._by_name)
        self._backwards = sorted(key[::-1] for key in self._by_name)

    def relatives(self, key: str) -> tuple[str, list[int]]:
        """The closest of ``MATCHES`` that finds any tips, and those tips."""
        if key in self._by_name:
            return "exact", [self._by_name[key]]
        if (binomial := _binomial(key)) in self._by_name:
            return "species", [self._by_name[binomial]]
        if binomial in self._by_species:
            return "species", self._by_species[binomial]
        return ("genus", self._by_genus[_genus(key)]) if _genus(key) in self._by_genus else ("", [])

    def near_misses(self, key: str) -> list[int]:
        """A slip leaves a name's start or its end intact, so only the names that sort beside it are compared."""

        def beside(text: str, ordered: list[str]) -> list[str]:
            at = bisect(ordered, text)
            return ordered[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS]

        candidates = {*beside(key, self._forwards), *(text[::-1] for text in beside(key[::-1], self._backwards))}
        close = get_close_matches(key, candidates, cutoff=_LIKENESS)
        return [self._by_name[near] for near in close if _alike_in_each_word(key, near)]


def _alike_in_each_word(one: str, two: str) -> bool:
    """A long word in common does not make Poa sylvestris a slip for Pinus sylvestris. A slip may also move a space."""
    words = one.split(), two.split()
    return len(words[0]) != len(words[1]) or all(
        SequenceMatcher(None, *pair).ratio() >= _WORD_LIKENESS for pair in zip(*words, strict=True)
    )


def _grafted(tree: Tree, name: str, relatives: list[int]) -> tuple[Leaf, str]:
    """A new tip, as far from the root as its relatives are on average, and where it forks from them."""
    first, last = relatives[0], relatives[-1]
    depth = float(tree.depths[relatives].mean())
    if first == last:
        branch_start = tree.forks[max(first - 1, 0) : first + 1].max()
        return Leaf(name, first, (branch_start + depth) / 2, depth), f"on the branch of {tree.names[first]}"
    fork = tree.forks[first:last].min()
    while first > 0 and tree.forks[first - 1] > fork:
        first -= 1
    while last < len(tree.forks) and tree.forks[last] > fork:
        last += 1
    where = f"at the last ancestor of {listing((tree.names[tip] for tip in relatives), 3)}"
    if others := last - first + 1 - len(relatives):
        where += f", which also leads to {counted(others, 'other tip')}"
    return Leaf(name, last, fork, depth), where
