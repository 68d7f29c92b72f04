"""Putting the stages of several matrix models in one order, so that they can be compared or multiplied."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace

from padpy.errors import PadpyError, listing
from padpy.model.matrices import PLACES, has_stages, stage_kinds, stage_names, stage_places
from padpy.model.proto import ProtoIPM
from padpy.structure.labels import leading_labels, order_of
from padpy.structure.parts import FrozenMap
from padpy.structure.user_input import vector_of
from padpy.syntax.tree import Call, Expression, Name, walk

_BY_POSITION = ("[", "[[", ":", "rep", "seq", "kronecker", "%*%", "cumsum", "cumprod")
_ELEMENT = re.compile(r"([UFCA])_(?:(\d+)|into)_(\d+)(_.+)?")


def with_same_stage_order(models: Mapping[str, ProtoIPM]) -> dict[str, ProtoIPM]:
    """The models, by what messages call them. One whose stages need no other order is returned itself."""
    named = {what: stage_names(model) for what, model in models.items() if has_stages(model)}
    matched, leading = dict(models), leading_labels(list(named.values())) if named else []
    for what, labels in named.items():
        if len(labels) != len(leading):
            raise PadpyError(f"There are {len(labels)} stages in {what}, and {len(leading)} in another.")
        try:
            order = order_of(what, "stage", labels, leading)
        except PadpyError:
            raise PadpyError(
                f"The stages of {what} ({listing(labels)}) cannot be matched by name with the others' "
                f"({listing(leading)}). If they are the same stages, name them alike in Python, with "
                "from_matrices(stages=...)."
            ) from None
        if order and order != sorted(order):
            matched[what] = _reordered(what, models[what], order)
    return matched


def _reordered(what: str, proto: ProtoIPM, order: list[int]) -> ProtoIPM:
    """The model whose stage i is this one's ``order[i]``. Elements are renamed for their new row and column."""
    count, numbers = len(order), {str(old + 1): str(new + 1) for new, old in enumerate(order)}
    orders = {count: order, count**2: [row * count + column for row in order for column in order]}
    refusal = PadpyError(
        f"The stages of {what} are in another order, and its formulas refer to them by position. Write it with the "
        "stages in the order of the others."
    )

    def name(old: str) -> str:
        if not (element := _ELEMENT.fullmatch(old)):
            return old
        matrix, row, column, suffix = element.groups("")
        return f"{matrix}_{numbers.get(row, row) or 'into'}_{numbers.get(column, column)}{suffix}"

    def formula(old: Expression) -> Expression:
        if not isinstance(old, Call):
            return Name(name(old.name)) if isinstance(old, Name) else old
        if old.function in _BY_POSITION or (old.function == "c" and len(old.arguments) not in orders):
            raise refusal
        arguments = tuple(map(formula, old.arguments))
        if old.function == "c":
            arguments = tuple(arguments[position] for position in orders[len(arguments)])
        return Call(old.function, arguments, tuple((key, formula(value)) for key, value in old.keywords))

    calls = (part for each in proto.environment for part in walk(each.formula) if isinstance(part, Call))
    vectors = any(call.function == "c" for call in calls) or any(vector_of(each) != each for each in proto.parameters)
    if vectors or proto.functions or proto.fits or proto.fixed.get("population") or proto.fixed.get("environment"):
        raise refusal
    metadata = dict(proto.metadata)
    metadata["stages"] = json.dumps([stage_names(proto)[old] for old in order], ensure_ascii=False)
    if "stage_kinds" in metadata:
        metadata["stage_kinds"] = "; ".join(stage_kinds(proto)[old] for old in order)
    if PLACES in metadata:
        metadata[PLACES] = json.dumps([stage_places(proto)[old] for old in order], ensure_ascii=False)
    breeding = proto.stated_breeding
    if breeding and breeding.formula:
        breeding = replace(breeding, probability=str(formula(breeding.formula)))
    return replace(
        proto,
        kernels=tuple(replace(each, formula=formula(each.formula)) for each in proto.kernels),
        vital_rates=tuple(
            replace(each, name=name(each.name), formula=formula(each.formula)) for each in proto.vital_rates
        ),
        environment=tuple(
            replace(each, name=name(each.name), formula=formula(each.formula)) for each in proto.environment
        ),
        parameters=FrozenMap({name(old): value for old, value in proto.parameters.items()}),
        metadata=FrozenMap(metadata),
        stated_breeding=breeding,
    )
