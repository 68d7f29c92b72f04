"""The option ``levels``: a row for each level, their mean kernel, or for each entry a choice of its own."""

from collections.abc import Mapping
from numbers import Real
from typing import TypeAlias

from padpy.compare.given_models import GivenModels, Item
from padpy.engine.build import as_proto
from padpy.errors import PadpyError, is_single, require_choice, suggest, unknown
from padpy.structure.labels import as_mapping
from padpy.structure.levels import Level, level_text

EACH, MEAN = "each", "mean"
OTHER_ENTRIES = "*"
Levels: TypeAlias = str | Mapping[str, str | float]


def checked_levels(given: Levels) -> str | dict[str, str]:
    if isinstance(given, str | Real) and given not in (EACH, MEAN):
        name = level_text(given)
        raise PadpyError(
            f"'{name}' is no way to treat levels.{suggest(name, [EACH, MEAN])} The ways are each and mean. If it is "
            f'the name of a level, choose it for one entry with levels={{"ID": "{name}"}} (--levels ID={name}), where '
            f'ID is the id of that entry, or for all entries with level="{name}" (--level {name}).'
        )
    if isinstance(given, str) or not hasattr(given, "keys"):
        return require_choice("way to treat levels", given, [EACH, MEAN])
    chosen = {}
    for ipm_id, level in as_mapping("levels", given).items():
        if level is None or not is_single(level):
            raise PadpyError(f'levels gives each entry one level, "each" or "mean", but \'{ipm_id}\' has {level!r}.')
        chosen[level_text(ipm_id)] = level_text(level)
    require_choice("way to treat the levels of other entries", chosen.get(OTHER_ENTRIES, EACH), [EACH, MEAN])
    return chosen


def at_level(given: GivenModels, levels: Levels, level: Level) -> Levels:
    """``levels``, with the one ``level`` chosen for every model. Each must have it."""
    by_id = {OTHER_ENTRIES: levels} if isinstance(levels, str) else dict(levels)
    if by_id.keys() - {OTHER_ENTRIES}:
        raise PadpyError("Give either one level for all models, or levels for single entries, but not both.")
    for item in given:
        if not isinstance(item.model, PadpyError):
            proto = as_proto(item.model)
            values = proto.index_values(level)
            by_id[item.id] = next((name for name in proto.levels if proto.index_values(name) == values), EACH)
    return by_id


def require_levels(given: GivenModels, levels: Levels) -> None:
    """An id or a level that does not exist is the caller's slip, so it stops the call before any model is built."""
    unseen, known = {} if isinstance(levels, str) else {name for name in levels if name != OTHER_ENTRIES}, []
    for item in given if unseen else ():
        known.append(item.id)
        levels_for(item, levels)
    for ipm_id in sorted(set(unseen) - set(known)):
        raise unknown("entry", ipm_id, known)


def levels_for(item: Item, levels: Levels) -> tuple[list[str], bool]:
    """The entry's levels that count, and whether they make one mean kernel.

    One level of a model with random variables is averaged over its run if the other entries get mean kernels.
    """
    by_id = {OTHER_ENTRIES: levels} if isinstance(levels, str) else levels
    usual = by_id.get(OTHER_ENTRIES, EACH)
    choice = str(by_id.get(item.id, usual))
    if isinstance(item.model, PadpyError):
        return item.levels, False
    if item.id in by_id and choice in item.levels:
        return [choice], usual == MEAN
    if choice in (EACH, MEAN):
        return item.levels, choice == MEAN
    if not as_proto(item.model).indices:
        raise PadpyError(f"It has no levels, so it has none called '{choice}'.").within(item.id)
    raise unknown("level", choice, item.levels).within(item.id)
