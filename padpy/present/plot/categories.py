"""The colour and marker of a category, such as a kingdom. Its name decides the colour, unless a like one is taken."""

import operator
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np
from matplotlib.colors import to_rgb

from padpy.present.plot.canvas import COLOURS

_PALETTE = (
    *COLOURS,
    *("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733", "#DDCC77", "#CC6677", "#8C510A"),
    *("#E6194B", "#7FD13B", "#7B4DFF", "#600000", "#00D5E0", "#FF5EDB"),
    *("#FFD500", "#FFA88A", "#B9A0F0", "#555500", "#004D4D", "#0000E0"),
)
_MARKERS = "o^sDP<>p"
_TO_XYZ = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])  # relative to white
_LEAST_DISTANCE = 50  # a light and a dark green are about 45 apart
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
    wishes = [slots[name] for name in ordered]
    colours, markers = _dealt(_PALETTE, wishes, _contrast), _dealt(_MARKERS, wishes, operator.ne)
    return dict(zip(ordered, zip(colours, markers, strict=True), strict=True))


def _dealt(choices: Sequence[str], slots: Sequence[int], contrast: Callable[[str, str], float]) -> list[str]:
    """Each gets the choice that it wants, unless an earlier one looks alike, with a contrast below 1.

    Only then do the others get theirs, so that they displace nobody: of the least used, the most unlike the rest.
    """
    dealt: dict[int, str] = {}

    def apart(choice: str) -> float:
        return min((contrast(choice, other) for other in dealt.values()), default=1)

    for at, slot in enumerate(slots):
        if apart(wanted := choices[slot % len(choices)]) >= 1:
            dealt[at] = wanted
    for at in sorted(set(range(len(slots))) - dealt.keys()):
        uses = Counter(dealt.values())
        dealt[at] = min(choices, key=lambda choice: (uses[choice], -apart(choice)))  # noqa: B023
    return [dealt[at] for at in range(len(slots))]


@cache
def _contrast(first: str, second: str) -> float:
    """The distance in CIELAB, whose distances follow the eye, as a multiple of the least that tells points apart."""
    if first != second and {first, second} <= {*COLOURS}:
        return 1
    linear = np.array([to_rgb(first), to_rgb(second)]) ** 2.2
    x, y, z = np.cbrt(np.maximum(_TO_XYZ @ linear.T, 0.003))
    return float(np.linalg.norm(np.diff([116 * y, 500 * (x - y), 200 * (y - z)]))) / _LEAST_DISTANCE
