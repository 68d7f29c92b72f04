"""The colour and marker of a category, such as a kingdom. Its name decides the colour, if that is free."""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence

from padpy.present.plot.canvas import COLOURS

_PALETTE = (
    *COLOURS,
    *("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733", "#DDCC77", "#CC6677", "#8C510A"),
    *("#E6194B", "#7FD13B", "#7B4DFF", "#600000", "#00D5E0", "#FF5EDB"),
    *("#FFD500", "#FFA88A", "#B9A0F0", "#555500", "#004D4D", "#0000E0"),
)
_MARKERS = "o^sDP<>p"
# Names that often share a figure, each in the order of the palette, so that the commonest are easiest to tell apart.
_VOCABULARIES = (
    "fungi, animalia, plantae, chromista, bacteria, protozoa",
    "herbaceous perennial, shrub, tree, succulent, annual, fish, mammal, bird, reptile, epiphyte, palm, coral, fern, "
    "biennial, mollusc, algae, arthropod, snake, lizard, liana, bryophyte",
    "europe, n america, s america, asia, africa, oceania, antarctica",
    "ok, suspect, , failed, caution",
    "false, true",
    "padrino, compadre, comadre",
    "ipm, matrix",
)
_SLOTS = {name: slot for names in _VOCABULARIES for slot, name in enumerate(names.split(", "))}


def styles_of(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """A colour and a marker for each name, which no other has as long as they last. Markers serve in grey print."""
    keys = {name: name.replace("_", " ").strip().casefold() for name in names}
    slots = {
        name: _SLOTS.get(key, zlib.crc32(key.encode(errors="replace")) % len(_PALETTE)) for name, key in keys.items()
    }
    ordered = sorted(slots, key=lambda name: (keys[name] not in _SLOTS, slots[name], name))
    colours, markers = (_dealt(choices, [slots[name] for name in ordered]) for choices in (_PALETTE, _MARKERS))
    return dict(zip(ordered, zip(colours, markers, strict=True), strict=True))


def _dealt(choices: Sequence[str], slots: Sequence[int]) -> list[str]:
    """The first to want a choice gets it. Only then do the others get the least used, so they displace nobody."""
    wanted = [choices[slot % len(choices)] for slot in slots]
    uses, dealt = Counter(set(wanted)), list[str]()
    for choice in wanted:
        if choice in dealt:
            choice = min(choices, key=uses.__getitem__)
            uses[choice] += 1
        dealt.append(choice)
    return dealt
