"""Matching a call's arguments to a function's parameters, as R does."""

from collections.abc import Mapping, Sequence

from padpy.errors import ModelError, suggest
from padpy.syntax.tree import Call, Expression, Name, Number


def bind(
    call: Call,
    parameters: Sequence[str],
    defaults: Mapping[str, float | None] | None = None,
    by_name_only: Sequence[str] = (),
) -> dict[str, Expression]:
    """Whole names first, then the beginnings of names, then the rest in order. A default of None means optional."""

    if not call.keywords and len(call.arguments) == len(parameters):
        return dict(zip(parameters, call.arguments, strict=True))

    def refuse(cause: str) -> ModelError:
        return ModelError(f"{call.function}({', '.join(parameters)}) {cause}", "arguments")

    bound: dict[str, Expression] = {}
    known, written = [*parameters, *by_name_only], dict(call.keywords)
    for key, value in call.keywords:
        if key not in known:
            meant = [name for name in known if name.startswith(key) and name not in written]
            if len(meant) > 1:
                raise refuse(f"cannot tell whether '{key}' means {' or '.join(meant)}.")
            if not meant:
                raise refuse(f"has no argument '{key}'.{suggest(key, known)}")
            key = meant[0]
        if key in bound:
            raise refuse(f"is given '{key}' twice.")
        bound[key] = value
    free = [name for name in parameters if name not in bound]
    if len(call.arguments) > len(free):
        raise refuse(f"is given {len(call.arguments) - len(free)} argument(s) too many in {call}.")
    bound.update(zip(free, call.arguments, strict=False))
    for name in free[len(call.arguments) :]:
        if not defaults or name not in defaults:
            raise refuse(f"lacks '{name}' in {call}.")
        if (default := defaults[name]) is not None:
            bound[name] = Number(default)
    return bound


def flag(name: str, given: Expression | None, default: bool = False) -> bool:
    if given is None:
        return default
    if given in (Number(1), Number(0), Name("T"), Name("F")):
        return given in (Number(1), Name("T"))
    raise ModelError(f"{name} must be TRUE or FALSE, not {given}.", "arguments")
