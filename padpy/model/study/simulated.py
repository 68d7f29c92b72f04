"""Whether a curator has remarked that a model's data are simulated. No column of PADRINO or COMPADRE records it."""

import re
from collections.abc import Mapping
from textwrap import shorten

from padpy.structure.parts import Cell

# Inside a clause the word mostly means something else, as in "seed movement was simulated with beads".
_CLAUSE = re.compile(r"(?:^|[;:,.] )((?:simulat(?:ed|ions?)|hypothetical)\b[^;|]*)", re.IGNORECASE)
_LONGEST_QUOTE = 80


def remark_on_simulation(metadata: Mapping[str, Cell]) -> str:
    """The clause of the column ``remark`` that begins with "Simulated", "Simulation" or "Hypothetical", or ""."""
    found = _CLAUSE.search(str(metadata.get("remark", "")))
    return shorten(found[1], _LONGEST_QUOTE, placeholder="…") if found else ""
