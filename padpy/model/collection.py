"""The interface through which analyses of many models read a database."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from padpy.errors import PadpyError
from padpy.model.proto import ProtoIPM
from padpy.structure.parts import Cell


class Entry(NamedTuple):
    """``model`` is the reason that there is none, if the entry's rows are too faulty to give one."""

    id: str
    metadata: Mapping[str, Cell]
    model: ProtoIPM | PadpyError


class DataVersion(NamedTuple):
    """Which data some entries came from, for a paper's methods."""

    source: str
    date: str
    content_hash: str
    """That of the source, before any changes."""
    changed_hash: str
    """That after the changes and errata; empty if there are none."""
    changes: dict[str, str]
    """Whether each entry was "changed", "added" or "removed", other than by the errata."""
    ids: list[str]
    in_a_line: str
    subset: bool = False
    """Whether the entries were chosen from more."""


class ModelCollection(ABC):
    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def entries(self) -> Iterator[Entry]: ...

    @abstractmethod
    def metadata_columns(self) -> set[str]: ...

    @abstractmethod
    def with_errata(self) -> "ModelCollection": ...

    @abstractmethod
    def data_version(self) -> DataVersion: ...
