"""Fetching PADRINO into a store."""

import json
import time
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import quote

import requests

from padpy.database.columns import TABLES
from padpy.database.database import Database, load, today
from padpy.database.locations import downloaded_store, locate, public_name
from padpy.database.store import has_store, write_store
from padpy.database.table import Table, Tables, content_hash, entry_ids
from padpy.database.text_files import read_table
from padpy.errors import PadpyError, require_count, warn
from padpy.files import Location, already_there
from padpy.progress import Progress

UPSTREAM = "https://raw.githubusercontent.com/padrinoDB/Padrino/{ref}/padrino-database/clean"
_LONGEST_WAIT = 120


class _Unreachable(PadpyError):
    """The network or the server is down, as opposed to a wrong address or a wrong answer."""


def download(
    target: Location | None = None,
    *,
    url: str | None = None,
    ref: str | None = None,
    overwrite: bool = False,
    timeout: float = 20,
    retries: int = 3,
    progress: Progress | None = None,
) -> Database:
    """Fetch PADRINO into ``target`` (an SQLite file or a URL; by default padpy's own store) and open it.

    ``url`` is a mirror's folder of tables, and may hold ``{ref}``; ``ref`` pins a commit or tag. Unchanged tables are
    not fetched again. If the server cannot be reached, an earlier download from it is used, with a warning. A target
    that holds anything else is replaced only with ``overwrite``.
    """
    require_count("retries", retries, 0)
    if url and ref and "{ref}" not in url:
        raise PadpyError("To pin a mirror to a ref, put {ref} in its URL.")
    base = (url or UPSTREAM).replace("{ref}", quote(ref or "main")).rstrip("/")
    location = downloaded_store() if target is None else locate(target)
    if isinstance(location, Path) and location.suffix.lower() in (".xlsx", ".zip", ".rda"):
        raise PadpyError("A download goes into an SQLite file or PostgreSQL. Use padpy convert afterwards.")
    earlier = load(location) if has_store(location) else None
    downloaded = earlier is not None and "etags" in earlier.facts
    same = downloaded and earlier is not None and earlier.facts["source"] == public_name(base)
    occupied = earlier is not None or (isinstance(location, Path) and location.exists())
    if occupied and not (overwrite or same or (downloaded and target is None)):
        raise already_there(f"{public_name(location)}, which is not a download from this source,")
    try:
        tables, etags = _fetch_all(base, earlier if same else None, timeout, retries, progress)
    except _Unreachable as error:
        if earlier is None or not downloaded or (not same and (url or ref)):
            raise PadpyError(
                f"{error} There is no earlier download of it to fall back on. Check the connection, give a mirror "
                "with url= (--url), or open a copy of the tables with padpy.load (--db)."
            ) from None
        warn(f"{error} Using the earlier download: {earlier.provenance}.")
        return earlier
    facts = {
        "source": public_name(base),
        "date": today(),
        "content_hash": content_hash(tables),
        "etags": json.dumps(etags),
    }
    if earlier is None or dict(earlier.facts) | {"date": facts["date"]} != facts:
        write_store(location, tables, facts, overwrite=occupied or target is None)
    return load(location)


def _fetch_all(
    base: str, earlier: Database | None, timeout: float, retries: int, progress: Progress | None
) -> tuple[Tables, dict[str, str]]:
    known = json.loads(earlier.facts["etags"]) if earlier is not None else {}
    tables, etags = {}, {}
    with requests.Session() as session:
        for done, name in enumerate(TABLES, 1):
            address = f"{base}/{name}.txt"
            response = _get(session, address, {"If-None-Match": known[name]} if name in known else {}, timeout, retries)
            if response.status_code == 304 and earlier is not None and name in known:
                tables[name], etags[name] = earlier.content.tables[name], known[name]
            elif response.status_code == 200:
                tables[name] = _checked_table(name, response.content, public_name(address))
                etags |= {name: response.headers["ETag"]} if "ETag" in response.headers else {}
            elif response.status_code != 404 or name != "TestTargets":
                raise PadpyError(
                    f"{public_name(address)} answered {response.status_code} {response.reason}. Check the "
                    "URL and the ref."
                )
            if progress:
                progress(done, len(TABLES))
    if not entry_ids(tables):
        raise PadpyError(f"{public_name(base)} has no entries in its Metadata.")
    return tables, etags


def _checked_table(name: str, data: bytes, address: str) -> Table:
    table = read_table(name, data, address)
    if lacking := [column for column, each in TABLES[name].items() if each.required and column not in table.columns]:
        raise PadpyError(f"{address} is not PADRINO's {name} table: it has no column {lacking[0]}.")
    return table


def _get(
    session: requests.Session, address: str, headers: dict[str, str], timeout: float, retries: int
) -> requests.Response:
    """Retried here and not by urllib3, whose retries do not cover a body that breaks off."""
    for attempt in range(retries + 1):
        wait = 0.5 * 2**attempt
        try:
            response = session.get(address, headers=headers, timeout=timeout)
            sized = "Content-Length" in response.headers or "Transfer-Encoding" in response.headers
            if response.status_code == 200 and not sized and not response.content.endswith(b"\n"):
                cause = "the connection was cut"
            elif response.status_code in (408, 429) or response.status_code >= 500:
                cause = f"it answered {response.status_code} {response.reason}"
                wait = max(wait, _retry_after(response))
            else:
                return response
        except requests.Timeout:
            cause = f"it timed out after {timeout:g} s"
        except requests.exceptions.SSLError:
            cause = "its certificate or encryption was refused"
        except (
            requests.ConnectionError,
            requests.exceptions.ChunkedEncodingError,
            requests.exceptions.ContentDecodingError,
        ):
            cause = "the connection failed, stalled or was cut"
        except requests.RequestException as error:
            raise PadpyError(
                f"{public_name(address)} cannot be fetched ({type(error).__name__}). Check the URL."
            ) from None
        if wait > _LONGEST_WAIT:
            cause += f" and asks to wait {wait:.0f} s"
            break
        if attempt < retries:
            time.sleep(wait)
    raise _Unreachable(f"{public_name(address)} could not be fetched: {cause}.")


def _retry_after(response: requests.Response) -> float:
    text = response.headers.get("Retry-After", "0").strip()
    try:
        return float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return 0
