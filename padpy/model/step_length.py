"""What COMPADRE's and COMADRE's versions mean by the length of a step, and finding one that was read the other way.

The census dates show that the meaning changed in 2019. The table counts the individual and seasonal matrices whose step
is not one year, and that have a month for both censuses. Their dates fit a step if they are that far apart, within a
quarter of the step and half a month.

    Release             Fit the value as years in a step    As steps in a year    Neither
    COMADRE 2.0.1                                      2                    32         37
    COMADRE 3.0.1                                     31                     8         45
    COMPADRE 5.0.1                                   204                     0        257
    COMPADRE 6.23.5.0                                166                     0        178
"""

import math
import re
from collections.abc import Mapping

from padpy.structure.parts import Cell

_FIRST_TO_GIVE_YEARS = {"COMPADRE": 5, "COMADRE": 3}


def gives_years_a_step(edition: str) -> bool | None:
    """For an edition such as "COMADRE 3.0.0 Jun_06_2019". Earlier ones give steps a year. None without a version."""
    found = re.match(r"(COMP?ADRE) (?:[vV]\.?)?(\d{1,3})(?![^. ])", edition)
    return None if found is None else int(found[2]) >= _FIRST_TO_GIVE_YEARS[found[1]]


def inverted_step(metadata: Mapping[str, Cell]) -> str:
    """What is wrong, if ``periodicity`` is the inverse of the years that the database gives.

    An earlier padpy converted the releases of 2019 so, and its stores are still in use.
    """
    try:
        used, given = float(metadata["periodicity"]), float(metadata["ProjectionInterval"])
    except (KeyError, ValueError):
        return ""
    edition = str(metadata.get("database"))
    if math.isclose(used, given) or not math.isclose(used * given, 1) or not gives_years_a_step(edition):
        return ""
    return (
        f"A step is taken as {used:.3g} years, but {edition} gives {given:.3g}. An earlier padpy inverted it, so "
        "results in years are wrong. Convert the .RData file again."
    )
