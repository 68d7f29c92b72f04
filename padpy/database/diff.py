"""The public function ``diff``. The work is done in ``changes/comparing.py``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from padpy.database.changes.change import COLUMNS
from padpy.database.changes.comparing import find_changes
from padpy.database.database import Database
from padpy.database.opening import open_source, warn_of_lost_values
from padpy.files import Location
from padpy.model.proto import ProtoIPM

if TYPE_CHECKING:
    import pandas as pd


def diff(old: Location | Database | ProtoIPM, new: Location | Database | ProtoIPM) -> pd.DataFrame:
    """List the cells that differ between two databases, as a table that ``Database.with_changes`` can apply.

    Rows are matched by what they define, such as a parameter or a kernel, and not by their position.

    Parameters
    ----------
    old, new : Database, path, URL or ProtoIPM
        The two versions, in any formats that ``padpy.load`` opens.

    Returns
    -------
    pandas.DataFrame
        A row for each cell, with the columns ``ipm_id``, ``table``, ``row`` (the name of what the row defines),
        ``column``, ``old``, ``new``, ``change`` (such as "cell changed", "row added" or "entry removed") and ``after``
        (the row that an added or moved row follows). Text that would be misread, such as NA or ``= x``, has an
        apostrophe before it.

    Examples
    --------
    >>> plant = padpy.examples().proto("carpo1")
    >>> changes = padpy.diff(plant, plant.with_parameters(g_sd=0.7))
    >>> changes[["ipm_id", "table", "row", "new", "change"]]
       ipm_id            table   row  new        change
    0  carpo1  ParameterValues  g_sd  0.7  cell changed
    """
    import pandas as pd

    changes = find_changes(open_version(old).content.tables, open_version(new).content.tables)
    return pd.DataFrame([change.cells() for change in changes], columns=list(COLUMNS), dtype=object)


def open_version(source: Location | Database | ProtoIPM) -> Database:
    """A version may lack tables. A cell that a spreadsheet has spoiled would pass for a change, so that warns."""
    if (database := open_source(source)) is not source:
        warn_of_lost_values(database.content.tables)
    return database
