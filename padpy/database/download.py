"""The public function ``download``. The work is done in ``store/download.py``."""

import sys
from pathlib import Path

from padpy.credentials import public_name
from padpy.database.database import Database
from padpy.database.opening import load
from padpy.database.store.download import download_target, download_to
from padpy.database.store.mirror import Mirror
from padpy.files import Location, require_switch
from padpy.progress import Progress
from padpy.terminal import escaped


def download(
    target: Location | None = None,
    *,
    url: str | None = None,
    ref: str | None = None,
    overwrite: bool = False,
    timeout: float = 20,
    retries: int = 3,
    progress: Progress | bool | None = None,
) -> Database:
    """Download PADRINO into a local database (a store), print where the store is, and open it.

    Unchanged tables are not fetched again. If the server cannot be reached, an earlier download from it is used, with a
    warning.

    Parameters
    ----------
    target : str or path, optional
        An SQLite file or a PostgreSQL URL. By default padpy's own store, which ``padpy.load()`` and the commands then
        open.
    url : str, optional
        A folder with PADRINO's text tables, on a server or on this computer, to use in place of the official address.
        ``{ref}`` in it is replaced by ``ref``. A password or token in the address is not recorded.
    ref : str, optional
        The version to fetch, as a git commit or tag.
    overwrite : bool
        Replace a target that is damaged, holds anything but a download from this source, or has had entries added,
        changed or removed. Without it, the error says what would be lost.
    timeout : float
        Seconds to wait for the server.
    retries : int
        How many more times to try a table whose download fails.
    progress : callable or bool, optional
        By default a terminal shows a bar. With a function of (done, total), or False, nothing is printed.

    Returns
    -------
    Database
        All the entries.

    Examples
    --------
    >>> db = padpy.download()  # doctest: +SKIP
    >>> db = padpy.download("padrino.sqlite", ref="main")  # doctest: +SKIP
    """
    require_switch("overwrite", overwrite)
    mirror, location = Mirror(url, ref, timeout, retries), download_target(target)
    fetched = download_to(location, mirror, overwrite, padpys_own=target is None, progress=progress)
    database = load(location)
    if fetched and (progress is None or progress is True):
        place = public_name(location.absolute() if isinstance(location, Path) else location)
        print(escaped(f"{len(database)} entries from {database.provenance}.\nStored in {place}"), file=sys.stderr)
    return database
