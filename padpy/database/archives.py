"""Opening compressed files: zips, workbooks and R's data. A small one may unpack to more than memory holds."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from padpy.errors import PadpyError
from padpy.settings import limits

# Real tables pack to between a fifth and a twentieth, so a large file that unpacks within this ratio is no surprise.
_USUAL_RATIO = 30
_PIECE = 2**20
_STREAMS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def check_unpacked(size: int, archive: Path, name: object = None) -> None:
    """``name`` is what to call the archive, if not by its path."""
    if size > _USUAL_RATIO * archive.stat().st_size:
        limits.check_file("max_unpacked_bytes", size, f"The bytes that {name or archive} unpacks to")


def check_zip(path: Path, name: object = None) -> None:
    """Refuse a zip that is damaged or too large, before a library unpacks any of it whole."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), path, name)
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"its part {damaged} is damaged")


def check_stream(path: Path) -> None:
    """The same for gzip, bzip2 and xz, which do not state their size. Damage is left for the reader to report."""
    with path.open("rb") as file:
        start = file.read(8)
    for signature, opener in _STREAMS.items():
        if start.startswith(signature):
            with suppress(OSError, EOFError, zlib.error, lzma.LZMAError), opener(path, "rb") as stream:  # type: ignore[operator]
                while stream.read(_PIECE):
                    check_unpacked(stream.tell(), path)


@contextmanager
def damage_explained(path: Path, kind: str, advice: str) -> Iterator[None]:
    """A damaged file makes its parsers raise errors of any type."""
    try:
        yield
    except (PadpyError, PermissionError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise PadpyError(f"{path} cannot be read as {kind} ({cause}). {advice}") from error
