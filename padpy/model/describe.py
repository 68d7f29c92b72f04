"""The text that is shown when a ProtoIPM is printed."""

import sys

from padpy.errors import PadpyError, listing
from padpy.model.parameter_lines import parameter_lines
from padpy.model.study.setting import setting
from padpy.structure.model_structure import Structure
from padpy.structure.parts import State, VitalRate
from padpy.syntax.tree import format_number
from padpy.terminal import printable, terminal_width, wrapped

_PROSE_WIDTH = 112  # outside a terminal, where formulas stay on one line
_TITLE_WIDTH = 11


def kind(proto: Structure) -> str:
    features = {
        "simple" if proto.simple else "general": True,
        "stochastic" if proto.stochastic else "deterministic": True,
        "density dependent": proto.density_dependent,
        "age × size": bool(proto.ages),
        "periodic": proto.periodic,
    }
    return ", ".join(feature for feature, present in features.items() if present)


def describe_state(state: State) -> str:
    text = "discrete" if state.bins == 1 else f"discrete, {state.bins} classes"
    if state.lower is not None and state.upper is not None:
        text = f"{format_number(state.lower)} to {format_number(state.upper)}, {state.bins} bins, {state.rule}"
    if state.aged:
        text += ", by age"
    if state.passing:
        text += ", passed through within a step"
    return f"{state.name}: {text}"


def describe_eviction(proto: Structure) -> list[str]:
    where = f" in {listing(proto.eviction_kernels)}" if proto.eviction_kernels else ""
    general = [proto.eviction + where] if proto.eviction != "none" else []
    general += [f"{kernel.eviction} in {kernel.name}" for kernel in proto.kernels if kernel.eviction]
    return general + [f"{rate.eviction} for {rate.name}" for rate in proto.vital_rates if rate.eviction]


def describe_breeding(proto: Structure) -> list[str]:
    from padpy.inference.breeding import breeding_by_state

    try:
        by_state = breeding_by_state(proto)
    except (PadpyError, RecursionError):  # a model that cannot be built can still be read
        by_state = {}
    if len(set(by_state.values())) > 1:
        return [f"{state}: {breeding}" for state, breeding in by_state.items()]
    breeding = next(iter(by_state.values()), proto.stated_breeding)
    return [str(breeding)] if breeding else []


def rates_by_process(proto: Structure) -> dict[str, list[VitalRate]]:
    """The vital rates under the process that each is filed under. If none is, all stand under the empty name."""
    unfiled = "No process recorded" if any(rate.process for rate in proto.vital_rates) else ""
    groups: dict[str, list[VitalRate]] = {}
    for rate in proto.vital_rates:
        process = (rate.process or unfiled).strip()
        groups.setdefault(process[:1].upper() + process[1:], []).append(rate)
    return groups


def _describe_rates(proto: Structure) -> list[str]:
    lines: list[str] = []
    for process, rates in rates_by_process(proto).items():
        lines += [process, *(f"  {rate!r}" for rate in rates)] if process else map(repr, rates)
    return lines


def _published(proto: Structure) -> str:
    values = {name.removeprefix("lambda").lstrip("_"): format_number(value) for name, value in proto.targets.items()}
    return ", ".join(f"{level}={value}" if level else value for level, value in values.items())


def describe(proto: Structure) -> str:
    width = terminal_width(sys.stdout)
    ages = [f"{proto.ages[0]} to {proto.ages[-1]}"] if proto.ages else []
    if proto.max_age is not None:
        ages.append(f"{proto.max_age} and older")
    sections = {
        "Domains": [describe_state(state) for state in proto.states],
        "Ages": ages,
        "Kernels": [
            f"{each.name} = {each.formula}    [{each.start} → {each.end}, {proto.roles[each.name] or 'role unclear'}]"
            for each in proto.kernels
        ],
        "Vital rates": _describe_rates(proto),
        "Parameters": parameter_lines(proto, (width or _PROSE_WIDTH) - 2),
        "From regressions": [listing(fit.rate for fit in proto.fits)] if proto.fits else [],
        "Indices": [f"{index.name}: {listing(index.values)}" for index in proto.indices],
        "Dropped levels": list(proto.dropped_levels),
        "Environment": [f"{each.name} {'~' if each.random else '='} {each.formula}" for each in proto.environment],
        "Eviction": describe_eviction(proto),
        "Breeding": describe_breeding(proto),
        "Survival": [f"capped at {proto.survival_cap:g}"] if proto.survival_cap else [],
        "Published λ": [_published(proto)] if proto.targets else [],
    }
    lines = [wrapped(printable(" ".join(filter(None, (proto.id, proto.species, f"({kind(proto)})")))), width, "    ")]
    for title, fact in setting(proto).items():
        lines.append(wrapped(printable(f"{title:<{_TITLE_WIDTH}}{fact}"), width or _PROSE_WIDTH, " " * _TITLE_WIDTH))
    for title, content in sections.items():
        if not content:
            continue
        text = printable("\n".join(f"  {line}".rstrip() for line in content))
        prose = title in ("Parameters", "Breeding", "Published λ")
        fitted = wrapped(text, width or _PROSE_WIDTH) if prose else wrapped(text, width, "    ", formulas=True)
        lines += [printable(title), fitted]
    return "\n".join(lines)
