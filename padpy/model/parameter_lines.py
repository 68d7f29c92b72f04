"""A model's parameters as text. Those that differ between levels stand in tables, with a row for each level."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from padpy.errors import PadpyError
from padpy.structure.levels import has_part, spell
from padpy.structure.model_structure import Structure
from padpy.syntax.tree import format_number

_GAP = "  "


def parameter_lines(proto: Structure, width: int) -> list[str]:
    texts = {name: format_number(value) for name, value in proto.parameters.items()}
    order, tabled, tables = {name: at for at, name in enumerate(texts)}, set[str](), []
    for indices, templates in _templates(proto).items():
        levels, suffix = _levels(proto, indices), "_".join(indices)
        spelled = {template: [spell(template, values) for values in levels.values()] for template in templates}
        given = {template: [name for name in names if name in texts] for template, names in spelled.items()}
        if not (shown := sorted((each for each in given if given[each][1:]), key=lambda each: order[given[each][0]])):
            continue
        tabled.update(name for each in shown for name in given[each])
        columns = [
            [each.removesuffix(f"_{suffix}"), *(texts.get(name, "none") for name in spelled[each])] for each in shown
        ]
        tables += ["", f"For each {suffix}, with full names such as {given[shown[0]][0]}:"]
        tables += _table([suffix, *levels], columns, width)
    others = ", ".join(f"{name}={text}" for name, text in texts.items() if name not in tabled)
    return [others, *tables] if others else tables[1:]


def _templates(proto: Structure) -> dict[tuple[str, ...], list[str]]:
    """The names in the formulas that hold an index, such as ``s_yr``, by the indices that they hold."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name in sorted(proto.used_names):
        if indices := tuple(index.name for index in proto.indices if has_part(name, index.name)):
            groups.setdefault(indices, []).append(name)
    return groups


def _levels(proto: Structure, indices: Sequence[str]) -> Mapping[str, Mapping[str, str]]:
    with suppress(PadpyError):  # a model that cannot be built can still be read
        levels = ({name: values[name] for name in indices} for values in map(proto.index_values, proto.levels))
        return {"_".join(values.values()): values for values in levels}
    return {}


def _table(names: Sequence[str], columns: Sequence[Sequence[str]], width: int) -> Iterator[str]:
    """The columns that do not fit continue below, beside the same names."""
    lines = start = [name.ljust(max(map(len, names))) for name in names]
    for column in columns:
        needed = len(_GAP) + max(map(len, column))
        if lines is not start and len(lines[0]) + needed > width:
            yield from (*lines, "")
            lines = start
        lines = [line + cell.rjust(needed) for line, cell in zip(lines, column, strict=True)]
    yield from lines
