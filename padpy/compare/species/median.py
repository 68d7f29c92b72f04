"""A species' median of one trait: which values it is taken from, and what is doubtful about the median itself."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from padpy.analysis.life_history.traits import STEP_BOUND_TRAITS, Trait
from padpy.checks.finding import Finding
from padpy.checks.implausible_values import beyond_limits
from padpy.checks.mesh.findings import verdict_on
from padpy.compare.cell import Remark, TraitCell, join_codes, worst_first
from padpy.compare.given_models import MODEL_KIND
from padpy.compare.request import Request
from padpy.compare.row import Row
from padpy.errors import listing
from padpy.model.study.simulated import remark_on_simulation
from padpy.structure.model_structure import years_a_step

_MIXED_STEPS = "its entries have steps of different lengths, so use years=True (--years)"
_STEP_MATTERS = "such values depend on the length of a step, and cannot be converted"
_NO_COMMON_STEP = f"its entries have steps of different lengths, and none has one year; {_STEP_MATTERS}"


class Source(NamedTuple):
    """One row's cell, and where the row belongs."""

    cell: TraitCell
    row: Row
    entry: Hashable
    population: Hashable
    """The entry, unless it is one of a population's matrices."""
    publication: Hashable

    @property
    def value(self) -> float:
        return math.nan if self.cell.value is None else self.cell.value

    @property
    def step(self) -> float:
        return years_a_step(self.row.metadata) or 1

    @property
    def faults(self) -> list[Finding]:
        """Why the model says nothing of this trait."""
        return [each for each in self.cell.doubts if each.kind == "faulty" and each.verdict in ("failed", "suspect")]

    @property
    def is_usable(self) -> bool:
        return self.cell.value is not None and not self.faults

    def doubts_of(self, kind: str) -> list[Finding]:
        return [each for each in self.cell.doubts if each.kind == kind]


@dataclass(frozen=True)
class Median(TraitCell):
    used: Sequence[Source] = ()
    left_out: Sequence[Source] = ()


def median_of(name: str, sources: Sequence[Source], request: Request) -> Median:
    """Values are left out only where a model is faulty. Extreme and inexact ones stay in, and the median is judged."""
    trait, unit = request.traits[name], sources[0].cell.unit
    left_out = [each for each in sources if each.faults]
    used = [each for each in sources if each.is_usable]
    remarks, reason = [], ""
    if len({each.step for each in used}) > 1:
        if trait.unit and not request.years:
            used, reason = [], _MIXED_STEPS
        elif trait.name in STEP_BOUND_TRAITS:
            used, reason = [each for each in used if each.step == 1], _NO_COMMON_STEP
            remarks.append(Remark(f"{name} is from the entries whose step is one year; {_STEP_MATTERS}"))
    if not used and left_out and not reason:
        return Median(None, unit, tuple(_all_left_out(left_out, sources)), left_out=left_out)
    if not used:
        return Median(None, unit, reason=reason or sources[0].cell.reason, left_out=left_out)
    if undefined := [each for each in sources if each.cell.reason]:
        which = "has no value, namely" if len(undefined) == 1 else "have no value, such as"
        lacking = f"{_so_many(len(undefined), len(sources), _noun(sources))} {which} {_place(undefined[0])}"
        remarks.append(Remark(f"{lacking}: {undefined[0].cell.reason}", detail=True))
    median = _of_several(trait, used, request) if len(used) > 1 else used[0].cell
    doubts = (*median.doubts, *_some_left_out(left_out, sources))
    remarks = [*median.remarks, *remarks]
    return Median(median.value, unit, doubts, tuple(remarks), error=median.error, used=used, left_out=left_out)


def _of_several(trait: Trait, used: Sequence[Source], request: Request) -> TraitCell:
    value, middle = _median(used, lambda each: each.value)
    doubts = list(beyond_limits(trait, value, 1 if request.years else used[0].step, request.thresholds))
    told = {each.code for each in doubts}
    doubts += [each for each in _extreme_middle(used, middle) if each.code not in told]
    doubts += _inexact(trait, value, used, request)
    doubts += _examples(used, lambda each: each.doubts_of("faulty"), used)
    texts = [{remark.text for remark in each.cell.remarks} for each in used]
    remarks = [remark for remark in used[0].cell.remarks if all(remark.text in each for each in texts)]
    quotes = {each.row.id: remark_on_simulation(each.row.metadata) for each in used}
    if len({*quotes.values()}) > 1:  # a remark that all share is already among the remarks
        simulated = listing((ipm_id for ipm_id, quote in quotes.items() if quote), 3)
        remarks.append(Remark(f"the data of {simulated} may be simulated, as the metadata column 'remark' says"))
    for kind in ("extreme", "inexact"):
        if found := [each.doubts_of(kind) for each in used if each.doubts_of(kind)]:
            codes = join_codes(finding for each in found for finding in each)
            fate = f"{'is' if len(found) == 1 else 'are'} {kind} ({codes}), but kept in the median"
            remarks.append(Remark(f"{_so_many(len(found), len(used), 'values')} {fate}", detail=True))
    # The runs share their seed, so their errors need not cancel.
    if error := max(each.cell.error for each in middle):
        remarks.append(Remark(f"the median rests on a value with a standard error of {error:.3g}", detail=True))
    return TraitCell(value, used[0].cell.unit, tuple(doubts), tuple(remarks), error=error)


def _median(used: Sequence[Source], value_of: Callable[[Source], float]) -> tuple[float, list[Source]]:
    """Over levels, then entries, populations and publications. Also the sources in the middle, whose values make it."""

    def within(sources: Sequence[Source], layers: Sequence[str]) -> tuple[float, list[Source]]:
        if not layers or len(sources) == 1:
            return _middle([(value_of(each), [each]) for each in sources])
        groups: dict[Hashable, list[Source]] = {}
        for each in sources:
            groups.setdefault(getattr(each, layers[0]), []).append(each)
        return _middle([within(group, layers[1:]) for group in groups.values()])

    return within(used, ("publication", "population", "entry"))


def _middle(parts: list[tuple[float, list[Source]]]) -> tuple[float, list[Source]]:
    middle = sorted(parts, key=lambda part: part[0])[(len(parts) - 1) // 2 : len(parts) // 2 + 1]
    return sum(value for value, _ in middle) / len(middle), [each for _, sources in middle for each in sources]


def _extreme_middle(used: Sequence[Source], middle: Sequence[Source]) -> Iterator[Finding]:
    """The median takes the verdict of the values that make it, even if it is itself within the limits."""
    start = "the median rests on an extreme value"
    for finding in _examples(middle, lambda each: each.doubts_of("extreme"), used):
        yield replace(finding, message=f"{start}, {finding.message}", summary=f"{start}, since {finding.gist}")


def _inexact(trait: Trait, value: float, used: Sequence[Source], request: Request) -> Iterator[Finding]:
    """The median is taken again from the values of finer meshes, and judged by the limits for a single value."""
    if not (findings := worst_first(finding for each in used for finding in each.doubts_of("inexact"))):
        return

    def refined(source: Source, at_worst: bool) -> float:
        for finding in source.doubts_of("inexact"):
            for limit, error in finding.inexact.values():
                if limit is None or (at_worst and math.isinf(error)):
                    return math.inf
                return source.value + math.copysign(error * limit, limit - source.value) if at_worst else limit
        return source.value

    limit, farthest = (_median(used, partial(refined, at_worst=each))[0] for each in (False, True))
    verdict = verdict_on(abs(farthest - value), trait.name, value, request.thresholds)
    if verdict != "ok":
        outcome = f"to {limit:.4g}" if math.isfinite(limit) else "to no value"
        message = f"the median goes from {value:.4g} {outcome} as the size bins get narrower"
        if request.mesh == "converged":
            message = f"the mesh did not converge, and the median may be as far off as {farthest:.4g}"
        # Survival above 1 is here only a symptom, so the finding on the mesh itself gives the code.
        cause = min(findings, key=lambda each: each.code == "survival-range")
        yield replace(cause, verdict=verdict, message=message)


def _all_left_out(left_out: Sequence[Source], among: Sequence[Source]) -> Iterator[Finding]:
    """A species has failed only if none of its rows gave a value."""
    found = list(_examples(left_out, lambda each: each.faults, among))
    verdict = "suspect" if any(each.verdict == "suspect" for each in found) else "failed"
    for finding in found:
        start = "every value was left out, since the model is faulty: " if finding is found[0] else ""
        yield replace(finding, verdict=verdict, message=start + finding.message)


def _some_left_out(left_out: Sequence[Source], among: Sequence[Source]) -> Iterator[Finding]:
    for finding in _examples(left_out, lambda each: each.faults, among):
        yield replace(
            finding,
            verdict="caution",
            message=f"the median leaves out faulty values, {finding.message}",
            summary=f"some values were left out, since {finding.gist}",
        )


def _examples(
    sources: Sequence[Source], findings_of: Callable[[Source], list[Finding]], among: Sequence[Source]
) -> Iterator[Finding]:
    """The worst finding with each code, saying how many rows ``among`` these have it, and whose it is."""
    by_code: dict[str, dict[Finding, Source]] = {}
    counts: dict[str, set[Row]] = {}
    for source in sources:
        for finding in findings_of(source):
            by_code.setdefault(finding.code, {}).setdefault(finding, source)
            counts.setdefault(finding.code, set()).add(source.row)
    for code, found in by_code.items():
        finding = worst_first(found)[0]
        if len(among) > 1:
            place, count = _place(found[finding]), len(counts[code])
            several = f"in {_so_many(count, len(among), _noun(among))}, for example " if count > 1 else ""
            summary = f"{finding.gist} ({'as ' if count > 1 else ''}in {place})"
            finding = replace(finding, message=f"{several}in {place}: {finding.message}", summary=summary)
        yield finding


def _so_many(count: int, total: int, noun: str) -> str:
    if count < total:
        return f"{count} of the {total} {noun}"
    return f"both {noun}" if total == 2 else f"all {total} {noun}"


def _noun(sources: Sequence[Source]) -> str:
    if all(each.row.metadata.get(MODEL_KIND) == "matrix" for each in sources):
        return "matrices"
    return "entries" if len({each.entry for each in sources}) == len(sources) else "levels"


def _place(source: Source) -> str:
    row = source.row
    return f"{row.id} at {row.level}" if row.level not in ("", "mean") else row.id
