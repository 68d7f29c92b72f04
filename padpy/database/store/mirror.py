"""The server or folder that has PADRINO's tables: its addresses, and requests that are tried again if they fail."""

import os
import re
import time
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import quote
from urllib.request import url2pathname

import requests

from padpy.credentials import public_name
from padpy.errors import PadpyError, require_count, warn
from padpy.files import as_path
from padpy.settings import limits

UPSTREAM = "https://raw.githubusercontent.com/padrinoDB/Padrino/{ref}/padrino-database/clean"
OPEN_AS_IT_IS = "To use a database in any other form, set the environment variable PADPY_DB to its path."
_LONGEST_WAIT = 120
_LONGEST_TIMEOUT = 2_000_000  # 23 days; sockets count milliseconds in 31 bits
_PIECE = 2**16


class Unreachable(PadpyError):
    """The network or the server is down, as opposed to a wrong address or a wrong answer."""


class Mirror:
    """The arguments are those of ``padpy.download``. ``name`` is the address without passwords or tokens."""

    def __init__(self, url: str | None, ref: str | None, timeout: object, retries: int) -> None:
        self._retries = require_count("retries", retries, 0)
        # A pair gives the seconds to wait for a connection, and for an answer.
        connect, read = timeout if isinstance(timeout, tuple) and len(timeout) == 2 else (timeout, timeout)
        self._timeout = _seconds(connect), _seconds(read)
        if not isinstance(url, str | None) or not isinstance(ref, str | None):
            raise PadpyError("url and ref must be text.")
        if url and ref and "{ref}" not in url:
            raise PadpyError("To pin a mirror to a ref, put {ref} in its URL.")
        self.folder = _local_folder(url.replace("{ref}", ref or "main")) if url else None
        if self.folder:
            self.name, self.is_default = str(self.folder), False
            return
        base, _, fragment = (url or UPSTREAM).replace("{ref}", quote(ref or "main")).partition("#")
        self._base = base.rstrip("/")
        if fragment:
            _check_fragment(self._base, fragment)
        self.name, self.is_default = public_name(self._base), not (url or ref)

    def address_of(self, file: str) -> str:
        """A token stays at the end, unless the query is what names the folder."""
        folder, mark, query = self._base.partition("?")
        if re.search(r"(^|&)(path|files?)=[^&]*$", query):
            return f"{self._base}/{file}"
        return f"{folder.rstrip('/')}/{file}{mark}{query}"

    def get(self, session: requests.Session, address: str, headers: dict[str, str]) -> tuple[requests.Response, bytes]:
        """Retried here and not by urllib3, whose retries do not cover a body that breaks off."""
        for attempt in range(self._retries + 1):
            wait = 0.5 * 2**attempt
            try:
                with session.get(address, headers=headers, timeout=self._timeout, stream=True) as response:
                    body = _body(response, public_name(address))
                if response.status_code == 200 and _is_cut(response, body):
                    cause = "the connection was cut"
                elif response.status_code in (408, 429) or response.status_code >= 500:
                    cause = f"it answered {response.status_code} {response.reason}"
                    wait = max(wait, _retry_after(response))
                else:
                    return response, body
            except requests.Timeout:
                cause = f"it timed out after {max(self._timeout):g} s"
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
            if attempt < self._retries:
                time.sleep(wait)
        raise Unreachable(f"{public_name(address)} could not be fetched: {cause}.")


def _local_folder(url: str) -> Path | None:
    """None for the address of a server."""
    if re.match(r"(?i)\s*https?://", url):
        return None
    as_url = re.fullmatch(r"(?i)file://(?:localhost)?(/.*)", url)
    if not os.path.isdir(folder := as_path(url2pathname(as_url[1]) if as_url else url)):
        raise PadpyError(
            f"{public_name(url)} is neither a folder nor an address that starts with http:// or https://. "
            + (OPEN_AS_IT_IS if os.path.exists(folder) else "Check the URL.")
        )
    return folder.resolve()


def _seconds(timeout: object) -> float:
    if timeout is None:
        return _LONGEST_TIMEOUT
    if not isinstance(timeout, int | float) or not timeout > 0:
        raise PadpyError(f"timeout must be a positive number of seconds, not {timeout!r:.60}.")
    return min(timeout, _LONGEST_TIMEOUT)


def _check_fragment(base: str, fragment: str) -> None:
    if "@" in fragment and "/" not in base.partition("//")[2]:  # what stands before it is half a password, not a host
        raise PadpyError("The mirror's address is ambiguous. Write a '#' in a password or token as %23.")
    warn(
        "What follows '#' in the mirror's address is left out, since it never reaches a server. Give a token before "
        "the '@' or in the query, and write a '#' in it as %23."
    )


def _body(response: requests.Response, name: str) -> bytes:
    body = bytearray()
    for piece in response.iter_content(_PIECE):
        body += piece
        limits.check_file("max_unpacked_bytes", len(body), f"The bytes of {name}")
    return bytes(body)


def _is_cut(response: requests.Response, body: bytes) -> bool:
    """urllib3 before version 2 does not compare the length with the stated one."""
    if "Transfer-Encoding" in response.headers:
        return False
    if (stated := response.headers.get("Content-Length", "")).isdecimal():
        return response.raw.tell() < int(stated)
    return not body.endswith(b"\n")


def _retry_after(response: requests.Response) -> float:
    text = response.headers.get("Retry-After", "0").strip()
    try:
        return float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return 0
