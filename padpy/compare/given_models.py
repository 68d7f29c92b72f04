"""The databases, protos and built models that a user asks to compare, taken one model at a time."""

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import NamedTuple

from padpy.engine.build import as_proto
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, a_kind
from padpy.model.collection import DataVersion, ModelCollection
from padpy.model.matrices import SplitMatrices, as_collapsed
from padpy.model.proto import ProtoIPM
from padpy.structure.parts import Cell

Source = ModelCollection | ProtoIPM | IPM
Models = Source | SplitMatrices | Iterable[Source | SplitMatrices]

MODEL_KIND = "model_kind"
"""Asked for like a column of Metadata, but derived from the model."""


class Item(NamedTuple):
    """``model`` is the reason that there is none, if the entry's rows are too faulty to give one."""

    id: str
    metadata: Mapping[str, Cell]
    model: ProtoIPM | IPM | PadpyError

    @property
    def kind(self) -> str:
        if isinstance(self.model, PadpyError):
            return "matrix" if "stages" in self.metadata or "matrix_fault" in self.metadata else "IPM"
        sizes = any(state.continuous for state in as_proto(self.model).states)
        return "IPM" if sizes else "matrix"

    @property
    def levels(self) -> list[str]:
        """The levels that get a row. A faulty entry has one, to hold the reason."""
        if isinstance(self.model, PadpyError):
            return [""]
        proto = as_proto(self.model)
        try:
            return [str(proto.fixed["level"])] if "level" in proto.fixed else proto.levels or [""]
        except PadpyError:
            return [""]


class GivenModels:
    """Entries become models only as they are reached, so that a large database is never held as models whole."""

    def __init__(self, models: Models, errata: bool = False) -> None:
        single = isinstance(models, ModelCollection | str) or not isinstance(models, Iterable)
        self._sources: list[Source] = []
        for source in [models] if single else models:  # type: ignore[union-attr]
            if isinstance(source, str | PathLike):
                raise PadpyError(
                    "Models are needed, not text. Give a Database, protos or built models. To open a file use "
                    "padpy.load(path), and to choose entries use db.subset(ids)."
                )
            if collapsed := as_collapsed(source):
                source = as_proto(collapsed)
            if not isinstance(source, Source):
                raise PadpyError(
                    f"A Database, a ProtoIPM, a built IPM or a list of those is needed, not {a_kind(source)}."
                )
            self._sources.append(source.with_errata() if errata and isinstance(source, ModelCollection) else source)

    def __len__(self) -> int:
        return sum(len(source) if isinstance(source, ModelCollection) else 1 for source in self._sources)

    def __iter__(self) -> Iterator[Item]:
        for source in self._sources:
            if isinstance(source, ModelCollection):
                yield from (Item(entry.id, entry.metadata, entry.model) for entry in source.entries())
            else:
                yield Item(as_proto(source).id, as_proto(source).metadata, source)

    def versions(self) -> list[DataVersion]:
        """That of each database among the sources."""
        return [each.data_version() for each in self._sources if isinstance(each, ModelCollection)]

    def metadata_columns(self) -> set[str]:
        known = {MODEL_KIND}
        for source in self._sources:
            known.update(
                source.metadata_columns() if isinstance(source, ModelCollection) else as_proto(source).metadata
            )
        return known
