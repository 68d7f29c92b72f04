"""The limits at which the checks report a finding, which users can change."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from padpy.errors import PadpyError, unknown
from padpy.structure.parts import checked_number


@dataclass(frozen=True)
class Thresholds:
    """docs/comparing.md says what each one decides."""

    mesh_lambda: float = 0.01
    mesh_trait: float = 0.05
    mesh_lambda_caution: float = 0.002
    mesh_trait_caution: float = 0.01
    max_survival: float = 1.0001
    min_lambda: float = 0.1
    max_lambda: float = 5
    max_years: float = 1000
    min_R0: float = 0.001
    min_R0_for_times: float = 0.01
    max_R0: float = 1e4
    adult_years: float = 100
    adult_years_suspect: float = 300
    perennial_years: float = 2
    old_parents: float = 3
    max_damping: float = 100
    mixed_levels: float = 0.1
    eviction: float = 0.05
    eviction_suspect: float = 0.7
    seeds: float = 0.5
    target: float | None = None
    """None leaves it to the precision of each published value."""
    last_age: float = 0.05


def choose_thresholds(given: Mapping[str, float] | None) -> Thresholds:
    names = [field.name for field in fields(Thresholds)]
    if given is not None and not isinstance(given, Mapping):
        raise PadpyError(f"thresholds must be a mapping such as {{'mesh_lambda': 0.02}}, not {given!r}.")
    chosen = {}
    for name, value in (given or {}).items():
        if name not in names:
            raise unknown("threshold", name, names)
        chosen[name] = checked_number(name, value)
        if chosen[name] < 0:
            raise PadpyError(f"The threshold '{name}' must not be negative, not {value}.")
    thresholds = Thresholds(**chosen)
    if thresholds.min_lambda > thresholds.max_lambda or thresholds.min_R0 > thresholds.max_R0:
        raise PadpyError("The thresholds min_lambda and min_R0 must not be above max_lambda and max_R0.")
    return thresholds
