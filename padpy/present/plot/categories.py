"""The colour and marker of a category, such as a kingdom. Its name alone decides the colour."""

import zlib
from collections.abc import Iterable

from padpy.present.plot.canvas import COLOURS

_PALETTE = (*COLOURS, "#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733", "#DDCC77", "#CC6677", "#8C510A")
_MARKERS = "o^sDP<>p"
# Names that often share a figure, each in the order of the palette, so that the commonest are easiest to tell apart.
_VOCABULARIES = (
    "fungi, animalia, plantae, chromista, bacteria, protozoa",
    "herbaceous perennial, shrub, tree, succulent, annual, fish, mammal, bird, reptile, epiphyte, palm, coral, fern, "
    "biennial, mollusc, algae, arthropod, snake, lizard, liana, bryophyte",
    "europe, n america, s america, asia, africa, oceania, antarctica",
    "ok, suspect, , failed, caution",
    "false, true",
)
_SLOTS = {name: slot for names in _VOCABULARIES for slot, name in enumerate(names.split(", "))}


def styles_of(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """A colour and a marker for each name. Markers tell the names apart in grey print, and those of one colour."""
    styles: dict[str, tuple[str, str]] = {}
    for name in sorted(names):
        key = name.replace("_", " ").strip().casefold()
        slot = _SLOTS.get(key, zlib.crc32(key.encode(errors="replace")) % (2 * len(_PALETTE)))
        colour, first = _PALETTE[slot % len(_PALETTE)], (slot + slot // len(_PALETTE)) % len(_MARKERS)
        choices = [(colour, marker) for marker in _MARKERS[first:] + _MARKERS[:first]]
        styles[name] = next((each for each in choices if each not in styles.values()), choices[0])
    return styles
