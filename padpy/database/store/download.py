"""Filling a store from a mirror, fetching only the tables that have changed."""

import json
from pathlib import Path

import requests
import sqlalchemy as sa

from padpy.credentials import public_name
from padpy.database.formats.choose_format import R_SUFFIXES, WORKBOOK_SUFFIXES
from padpy.database.formats.locations import downloaded_store, locate_target
from padpy.database.store.download_checks import check_complete, checked_table
from padpy.database.store.download_losses import is_edited, lost_edits
from padpy.database.store.mirror import OPEN_AS_IT_IS, Mirror, Unreachable
from padpy.database.store.opened_store import OpenedStore
from padpy.database.store.replaced_entries import CHANGES
from padpy.database.store.sql_tables import has_store, select_ids, select_provenance, write_store
from padpy.database.tables.columns import TABLES
from padpy.database.tables.provenance import original_source, provenance_in, today
from padpy.database.tables.table import Tables, content_hash, entry_ids
from padpy.errors import PadpyError, listing, warn
from padpy.files import AlreadyThere, Location
from padpy.progress import Progress, progress_bar
from padpy.settings import limits

_STATE = ("content_hash", "etags", CHANGES)  # the facts that tell whether a store is still the same
_OVERWRITE = "overwrite=True (--overwrite)"


def download_target(target: Location | None) -> Path | str:
    location = downloaded_store() if target is None else locate_target(target)
    if isinstance(location, Path) and (
        location.is_dir() or location.suffix.lower() in (".zip", *WORKBOOK_SUFFIXES, *R_SUFFIXES)
    ):
        raise PadpyError("A download goes into an SQLite file or PostgreSQL. Use padpy convert afterwards.")
    return location


def download_to(
    location: Path | str, mirror: Mirror, overwrite: bool, padpys_own: bool, progress: Progress | bool | None
) -> bool:
    """False if the mirror cannot be reached and an earlier download stays. ``padpys_own`` is the default store."""
    name, earlier = public_name(location), OpenedStore(location) if has_store(location) else None
    before = earlier.facts if earlier else {}
    occupied = earlier is not None or (isinstance(location, Path) and location.exists())
    # Earlier releases could store a cut table, which its ETag would keep for ever.
    stored = earlier.tables() if earlier and "lengths_checked" in before else {}
    altered = bool(stored) and content_hash(stored) != before["content_hash"]
    if altered and not overwrite:
        raise AlreadyThere(
            f"The tables in {name} are no longer those that were downloaded: another program has changed them. To see "
            f"how, download to another store, and compare the two with padpy diff. To undo it, use {_OVERWRITE}."
        )
    downloaded = "etags" in before and not altered
    same = (downloaded or is_edited(before)) and original_source(before["source"]) == mirror.name
    if occupied and not (overwrite or same or (padpys_own and (downloaded or is_edited(before)))):
        raise AlreadyThere(_why_not_replaced(name, earlier))
    try:
        with progress_bar("Downloading", progress) as report:
            tables, etags = _fetch_all(mirror, stored, json.loads(before["etags"]) if same and stored else {}, report)
    except Unreachable as error:
        if not (same or (downloaded and mirror.is_default)):
            raise PadpyError(
                f"{error} There is no earlier download of it to fall back on. Check the connection, give a mirror "
                "with url= (--url), or read a copy of the tables, as with padpy.load(folder) (padpy list --db FOLDER)."
            ) from None
        warn(f"{error} Using the earlier download: {provenance_in(before)}.")
        return False
    facts = {
        "source": mirror.name,
        "date": today(),
        "content_hash": content_hash(tables),
        "etags": json.dumps(etags),
        "lengths_checked": "yes",
    }
    if not altered and before | {"date": facts["date"]} == facts:
        return True
    lost: list[str] = []

    def check(connection: sa.Connection) -> None:
        """Entries may have been added while the tables were fetched, so this looks at the store as it is now."""
        now, ids = select_provenance(connection), select_ids(connection)
        seen = ids == (earlier.ids if earlier else []) and all(now.get(each) == before.get(each) for each in _STATE)
        if (seen and not is_edited(now)) or ("etags" in now and now["source"] == mirror.name):
            return
        if not (loss := lost_edits(now, ids, set(entry_ids(tables)))):
            return
        if not (seen and overwrite):
            raise AlreadyThere(
                f"{name} was changed {'after it was filled' if seen else 'while the tables were fetched'}, and is left "
                f"as it is. Replacing it with {_OVERWRITE} would lose {loss}. To keep that work, "
                "download to another store, and compare the two with padpy diff."
            )
        lost[:] = [loss]

    write_store(location, tables, facts, occupied or padpys_own or has_store(location), check)
    for loss in lost:
        warn(f"{name} was overwritten, and has lost {loss}.")
    return True


def _why_not_replaced(name: str, store: OpenedStore | None) -> str:
    if store is None:
        return f"{name} is damaged, or is no padpy store. Choose another name, or replace it with {_OVERWRITE}."
    return (
        f"{name} already exists, and is no whole download from this source. Choose another name. Replacing it with "
        f"{_OVERWRITE} would lose its entries: {listing(store.ids) or 'none'}."
    )


def _fetch_all(
    mirror: Mirror, stored: Tables, known: dict[str, str], progress: Progress | None
) -> tuple[Tables, dict[str, str]]:
    """The tables and their ETags. A ``stored`` table is kept if its ``known`` ETag still holds."""
    if mirror.folder:
        return _read_all(mirror.folder), {}
    tables, etags = {}, {}
    with requests.Session() as session:
        for done, name in enumerate(TABLES, 1):
            address = mirror.address_of(f"{name}.txt")
            response, body = mirror.get(session, address, {"If-None-Match": known[name]} if name in known else {})
            if response.status_code == 304 and name in known:
                tables[name], etags[name] = stored[name], known[name]
            elif response.status_code == 200:
                tables[name] = checked_table(name, body, public_name(address))
                etags |= {name: response.headers["ETag"]} if "ETag" in response.headers else {}
            elif response.status_code != 404 or name != "TestTargets":
                raise PadpyError(
                    f"{public_name(address)} answered {response.status_code} {response.reason}. Check the "
                    "URL and the ref."
                )
            if progress:
                progress(done, len(TABLES))
    check_complete(tables, mirror.name)
    return tables, etags


def _read_all(folder: Path) -> Tables:
    """The files that a server would give, from a folder on this computer."""
    tables = {}
    for name in TABLES:
        if (file := folder / f"{name}.txt").is_file():
            limits.check_file("max_unpacked_bytes", file.stat().st_size, f"The bytes of {file}")
            try:
                tables[name] = checked_table(name, file.read_bytes(), str(file))
            except OSError as error:
                raise PadpyError(f"{file} cannot be read: {error.strerror}.") from None
        elif name != "TestTargets":
            raise PadpyError(f"{folder} lacks {file.name}, which is one of PADRINO's tables. {OPEN_AS_IT_IS}")
    check_complete(tables, str(folder))
    return tables
