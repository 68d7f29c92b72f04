"""Whether a kernel is survival, fecundity or clonal. PADRINO does not record it, so it is read from names."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from padpy.structure.parts import Kernel, State, VitalRate
from padpy.syntax.tree import Expression, Name, factors, names

_NAMES = {
    "survival": re.compile(r"[PU][0-9]*|(?i:surv.*|grow.*)"),
    "fecundity": re.compile(r"F[0-9]*|(?i:fec.*|repro.*|births?|offspring)"),
    "clonal": re.compile(r"C[0-9]*|(?i:clon.*)"),
}
_PROCESSES = {"surv": "survival", "grow": "survival", "fecu": "fecundity", "repr": "fecundity", "clon": "clonal"}


def infer_role(kernel: Kernel, start: State | None, vital_rates: Iterable[VitalRate]) -> str | None:
    """The role that name, states and vital rates agree on, or None if they leave it open."""
    if kernel.role:
        return kernel.role
    by_name, *by_other_parts = map(_by_name, kernel.name.split("_"))
    if start is not None and not start.continuous:
        # Leaving a seed bank is survival, although its rates are usually filed under fecundity.
        if by_name in (None, "survival"):
            return "survival"
        if "survival" in by_other_parts:  # as in F_plus_U
            return None
    rates = _rates_of(kernel, vital_rates)
    direct = _processes(kernel.formula, rates, only_factors=True)
    if by_name:
        return by_name if by_name in direct or not direct else None
    if by_factor := next((role for role in ("clonal", "fecundity") if role in direct), None):
        return by_factor
    anywhere = _processes(kernel.formula, rates, only_factors=False)
    return "survival" if anywhere == {"survival"} or (direct and _only_complements(kernel, rates)) else None


def assumed_roles(
    kernels: Sequence[Kernel],
    roles: Mapping[str, str | None],
    state_of: Callable[[str], State | None],
    vital_rates: Iterable[VitalRate],
) -> dict[str, str]:
    """The kernels out of a discrete state whose role is a guess, each with the role that it could have instead.

    Offspring grow into parents, so reproduction that is taken for survival closes a circle of survival. Leaving a seed
    bank closes none, since the way into the bank is reproduction.
    """
    if all(kernel.role for kernel in kernels):
        return {}
    ends = {each.name: (state_of(each.start), state_of(each.end)) for each in kernels}
    moves = [ends[each.name] for each in kernels if roles[each.name] == "survival"]
    assumed = {}
    for kernel in kernels:
        start, end = ends[kernel.name]
        if kernel.role or roles[kernel.name] is None or start is None or start.continuous:
            continue
        filed = _processes(kernel.formula, _rates_of(kernel, vital_rates), only_factors=False)
        if roles[kernel.name] != "survival":
            # The rates of germination are filed under fecundity too, so only the way into the state tells.
            if end is not start and not any(source is not start and target is start for source, target in moves):
                assumed[kernel.name] = "survival"
        elif not _by_name(kernel.name.split("_")[0]) and filed != {"survival"}:
            stays = kernel.start == kernel.end and start.bins == 1 and _only_way_to_stay(kernel, kernels, roles)
            if not stays and start in _reached(end, moves):
                assumed[kernel.name] = "fecundity"
    return assumed


def _only_way_to_stay(kernel: Kernel, kernels: Sequence[Kernel], roles: Mapping[str, str | None]) -> bool:
    loops = [each for each in kernels if each.start == each.end == kernel.start and roles[each.name] == "survival"]
    return len({each.template or each.name for each in loops}) == 1


def _reached(first: State | None, moves: Sequence[tuple[State | None, State | None]]) -> set[State | None]:
    reached = {first}
    while further := {end for start, end in moves if start in reached} - reached:
        reached |= further
    return reached


def _by_name(part: str) -> str | None:
    return next((role for role, pattern in _NAMES.items() if pattern.fullmatch(part)), None)


def _rates_of(kernel: Kernel, vital_rates: Iterable[VitalRate]) -> dict[str, VitalRate]:
    return {rate.name: rate for rate in vital_rates if kernel.name in rate.kernels}


def _only_complements(kernel: Kernel, rates: dict[str, VitalRate]) -> bool:
    """Whether reproduction enters only as in ``s * (1 - flowering) * g``."""
    others = [factor for factor in factors(kernel.formula) if not str(factor).startswith("1 - ")]
    return all(_processes(factor, rates, only_factors=False) <= {"survival"} for factor in others)


def _processes(formula: Expression, rates: dict[str, VitalRate], only_factors: bool) -> set[str]:
    found, seen, pending = set(), set(), [formula]
    while pending:
        current = pending.pop()
        used = [each.name for each in factors(current) if isinstance(each, Name)] if only_factors else names(current)
        for name in used:
            if name in rates and name not in seen:
                seen.add(name)
                pending.append(rates[name].formula)
                if role := _PROCESSES.get((rates[name].process or "").lower()[:4]):
                    found.add(role)
    return found
