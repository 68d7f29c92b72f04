"""Other words under which a search finds a subject, since each author names things differently."""

from typing import NamedTuple


class Related(NamedTuple):
    """Regular expressions on plain words."""

    anywhere: str
    such_as: str = ""
    """A few of the words, for a message."""
    in_names: str = ""
    """Abbreviations that count only in a model's names, since they mean something else in a title."""
    broader: tuple[str, ...] = ()
    """Words to offer if the subject finds nothing. A model with several years holds the weather without naming it."""


_RAIN = r"rain(?:s|y|fall)?|precip\w*"
_RAIN_IN_NAMES = r"\w*precip\w*|prec|ppt|prcp"
_HEAT_IN_NAMES = r"\w*temp(?!ora)\w*|\w*frost\w*"
_HEAT = r"temperatures?|warm\w*|frosts?|heat|thermal"
_DROUGHT = r"droughts?|dry|drier|arid|aridity|irrigat\w+|water(?:ed|ing)"

_WEATHER, _DISTURBANCE = ("climate", "years"), ("disturbance", "management")

_SUBJECTS = {
    ("rain", "rainfall", "precipitation"): Related(_RAIN, "rainy, precip", _RAIN_IN_NAMES, _WEATHER),
    ("drought", "aridity"): Related(
        f"{_DROUGHT}|{_RAIN}", "dry, rain, precip", f"{_RAIN_IN_NAMES}|spei|wett?", _WEATHER
    ),
    ("temperature", "warming", "heat"): Related(_HEAT, "warm, frost", _HEAT_IN_NAMES, _WEATHER),
    ("climate", "weather"): Related(
        rf"(?:micro)?climat\w+|weather|snow\w*|{_DROUGHT}|{_RAIN}|{_HEAT}",
        "rain, snow, temperature",
        f"{_RAIN_IN_NAMES}|{_HEAT_IN_NAMES}",
        ("years",),
    ),
    ("light", "shade"): Related(r"light|shad(?:e|ed|ing)|canopy|radiation", "canopy, radiation", "lux"),
    ("fire", "burn", "burning"): Related(
        r"(?:wild|post)?fires?|(?:un)?burn\w*", "wildfire, burned", "tsf", _DISTURBANCE
    ),
    ("grazing", "herbivory", "herbivore"): Related(
        r"(?:un)?graz\w+|(?:un)?brows\w+|herbivor\w+", "grazed, browsing", broader=_DISTURBANCE
    ),
    ("harvest", "harvesting"): Related(
        r"(?:un)?harvest\w*|fisher(?:y|ies)|fishing|hunting|(?:un)?logg(?:ed|ing)",
        "fishing, hunting, logging",
        broader=_DISTURBANCE,
    ),
    ("competition",): Related(r"compet\w+", "competitor"),
    ("invasive", "invasion", "alien"): Related(r"inva[sd]\w+|aliens?|introduced|exotic", "introduced, exotic"),
    ("elevation", "altitude"): Related(r"elevation\w*|altitud\w+", "elevational, altitudinal", "elev", ("sites",)),
    ("seed bank", "seedbank"): Related(
        r"seed ?banks?|dormant seeds?", "dormant seeds", r"(?:go|to|stay)?sb(?:stay|surv)?"
    ),
    ("clonal", "clone"): Related(r"clon(?:al\w*|es?)|ramets?", "ramet"),
    ("herb", "forb"): Related(r"herbs?|herbaceous|forbs?", "herbaceous"),
    ("european",): Related("europe"),
    ("african",): Related("africa"),
    ("asian",): Related("asia"),
    ("american",): Related("america"),
}
RELATED = {word: related for words, related in _SUBJECTS.items() for word in words}
