"""What stands between typer and every command: groups of options, and the checks that all commands get."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import get_type_hints

from padpy.cli.overwrite_guard import refuse_overwriting
from padpy.files import as_path


def for_typer(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each group of options spelt out, and with its options checked before it runs.

    A group is a dataclass whose fields are options, such as ``EntryOptions``. A command takes them all as one parameter
    of that type. If it wants other defaults, it gives an instance of the group as that parameter's default.
    """
    groups, parameters = {}, []
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        if is_dataclass(group := parameter.annotation) and isinstance(group, type):
            groups[parameter.name] = group
            hints = get_type_hints(group, include_extras=True)
            parameters += [
                each.replace(default=getattr(parameter.default, each.name, each.default), annotation=hints[each.name])
                for each in inspect.signature(group).parameters.values()
            ]
        else:
            parameters.append(parameter)

    @wraps(command)
    def run(**given: object) -> None:
        # A shell leaves the ~ in --output=~/x as it is.
        given = {name: as_path(value) if isinstance(value, Path) else value for name, value in given.items()}
        refuse_overwriting(given)
        _check_counts(given)
        made = {name: group(*(given.pop(each.name) for each in fields(group))) for name, group in groups.items()}
        command(**given, **made)

    # typer reads both the signature and the annotations.
    run.__dict__["__signature__"] = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _check_counts(given: Mapping[str, object]) -> None:
    """A count that was typed too large is bad usage, and no fault of the model."""
    from padpy.settings import limits

    steps, replicates = (count if isinstance(count := given.get(name), int) else 1 for name in ("steps", "replicates"))
    limits.check_file("max_steps", steps, "The steps")
    limits.check_file("max_replicates", replicates, "The replicates")
    limits.check_file("max_cells", steps * replicates, "The steps of all replicates")
