"""Writing files so that they are either whole or absent, and nothing is replaced unasked."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from padpy.errors import PadpyError

Location = str | os.PathLike[str]


def already_there(target: object) -> PadpyError:
    return PadpyError(f"{target} already exists. Choose another name, or replace it with overwrite=True (--overwrite).")


def check_target(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise PadpyError(f"{path} is a folder.")
    if path.exists() and not overwrite:
        raise already_there(path)


def scratch_beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:40]}.{secrets.token_hex(4)}.part{path.suffix}")


@contextmanager
def new_file(target: Location, overwrite: bool) -> Iterator[Path]:
    """Gives a scratch path to write, which takes the target's place only once it is complete."""
    path = Path(target).expanduser()
    check_target(path, overwrite)
    scratch = scratch_beside(path := path.resolve())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if overwrite:
            scratch.replace(path)
        else:
            _claim(scratch, path)
    except OSError as error:
        raise PadpyError(f"{path} cannot be written: {error.strerror or error}.") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def _claim(scratch: Path, path: Path) -> None:
    """Unlike renaming, linking fails if another process got there first."""
    try:
        os.link(scratch, path)
    except OSError:
        if path.exists():
            raise already_there(path) from None
        scratch.replace(path)  # a file system without links
