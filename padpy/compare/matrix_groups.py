"""Measuring small constant matrices in groups, since what each costs is mostly that of running Python at all."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, islice

from padpy.analysis.life_history.traits import RUN_TRAITS
from padpy.checks.checked_model import Case
from padpy.compare.given_models import GivenModels, Item
from padpy.compare.measure import case_of, measure_item, measure_row
from padpy.compare.request import Request
from padpy.compare.row import Row
from padpy.engine.constant_matrices import built_from_arrays
from padpy.engine.spectrum import FEW_NODES
from padpy.errors import PadpyError
from padpy.model.matrices import is_matrix_model
from padpy.model.proto import ProtoIPM

_MOST_IN_A_GROUP = 32


class Groups:
    """The models in their order, as tasks: neighbouring small matrices together, and any other model alone."""

    def __init__(self, given: GivenModels, request: Request) -> None:
        self._given, self._request = given, request
        self.models_in_first: list[int] = [0]
        """How many models the first so many groups hold, as far as they have been made."""

    def __len__(self) -> int:
        """The number of models, in which progress is counted."""
        return len(self._given)

    def __iter__(self) -> Iterator[list[Item]]:
        for small, items in groupby(self._given, lambda item: _small_matrix(self._request, item) is not None):
            while group := list(islice(items, _MOST_IN_A_GROUP if small else 1)):
                self.models_in_first.append(self.models_in_first[-1] + len(group))
                yield group


def _small_matrix(request: Request, item: Item) -> ProtoIPM | None:
    """A user's own trait may be slow, and may ask for the parameters, which a model built from arrays lacks."""
    proto = item.model
    if not isinstance(proto, ProtoIPM) or request.eviction or not all(each.name for each in request.traits.values()):
        return None
    small = is_matrix_model(proto) and proto.states[0].bins <= FEW_NODES
    return proto if small and not (proto.indices or proto.environment or proto.errata) else None


def measure_group(request: Request, items: list[Item]) -> list[Row]:
    """The rows that each item has alone.

    One trait is computed for all before the next, so that its code stays in the processor's cache.
    """
    traits = {name: trait for name, trait in request.traits.items() if trait.name not in RUN_TRAITS}
    cases: dict[int, Case] = {}
    for at, item in enumerate(items):
        if (proto := _small_matrix(request, item)) and (ipm := built_from_arrays(proto)):
            with suppress(PadpyError):  # such as newborns that it lacks, which the ordinary way then reports
                case = case_of(request, proto, [""], traits, ipm)
                _ = case.history
                cases[at] = case
    for name in traits:
        for case in cases.values():
            case.measure([name])
    return [
        row
        for at, item in enumerate(items)
        for row in ([measure_row(request, item, "", cases[at])] if at in cases else measure_item(request, item))
    ]
