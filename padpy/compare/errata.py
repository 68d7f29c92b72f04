"""Errata in a table: correcting a model when that is asked for, and else marking the cells that would change."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from padpy.checks.changed_traits import allowance, comparable
from padpy.checks.finding import Finding
from padpy.compare.chosen_levels import MEAN
from padpy.compare.given_models import Item
from padpy.compare.request import Request
from padpy.compare.row import Row
from padpy.engine.build import as_proto
from padpy.errors import PadpyError, listing
from padpy.model.proto import ProtoIPM
from padpy.structure.errata import UNCONFIRMED, Erratum
from padpy.structure.model_structure import species_of
from padpy.structure.parts import FrozenMap

_ASK = "errata=True (--errata)"


def corrected(proto: ProtoIPM) -> ProtoIPM:
    """The model with its pending correction applied, or skipped if the model has since been changed in that place."""
    errata = []
    for each in proto.errata:
        if each.state != "pending":
            errata.append(each)
        elif each.holds_for(proto):
            proto = replace(proto, **each.after)  # type: ignore[arg-type]
            errata.append(Erratum("applied", each.reason))
        else:
            errata.append(Erratum("skipped", each.reason))
    return replace(proto, errata=tuple(errata))


def measured_with_errata(request: Request, item: Item, measure: Callable[[Request, Item], list[Row]]) -> list[Row]:
    """The rows that ``measure`` gives, with what the errata say. Only a pending correction has it measure twice."""
    if isinstance(item.model, PadpyError) or not (proto := as_proto(item.model)).errata:
        return measure(request, item)
    doubts = [_doubt(each, request) for each in proto.errata if each.state == "doubt" and each.holds_for(proto)]
    pending = next((each for each in proto.errata if each.state == "pending" and each.holds_for(proto)), None)
    mended = item._replace(model=corrected(proto)) if pending else item
    rows = measure(request, mended if request.errata else item)
    if pending and not request.errata:
        for row, other in zip(rows, measure(replace(request, checks=False), mended), strict=True):
            _mark_changes(row, other, pending, request)
    for row in rows:
        row.findings += doubts
        for each in (corrected(proto) if request.errata else proto).errata:
            if each.state == "applied":
                row.errata = each.state
                row.remark(f"corrected by padpy's errata ({UNCONFIRMED})")
                row.remark(f"as entered, {each.reason}", detail=True)
            elif each.state == "skipped" and request.errata:
                row.errata = each.state
                row.remark("an erratum was skipped, since what it corrects has been changed in another way")
    return rows


def entries_by_state(rows: Sequence[Row]) -> dict[str, list[str]]:
    states = ("applied", "skipped", "pending")
    return {state: list(dict.fromkeys(row.id for row in rows if row.errata == state)) for state in states}


def closing_line(rows: Sequence[Row], asked: bool) -> str:
    """How many species the errata have changed, or would."""

    def species(state: str) -> str:
        names = {species_of(row.metadata) or row.id for row in rows if row.errata == state}
        return f"{len(names)} species ({listing(sorted(names), 6)})"

    ids, sentences = entries_by_state(rows), []
    if ids["applied"]:
        sentences.append(f"Errata were applied to {species('applied')}.")
    if ids["skipped"]:
        sentences.append(f"The errata of {listing(ids['skipped'], 6)} no longer fit, and were skipped.")
    if ids["pending"]:
        sentences.append(f"Errata would change {species('pending')}. To apply them, add {_ASK}.")
    if any(ids.values()):
        sentences.append(f"They are {UNCONFIRMED}; padpy errata lists them.")
    return " ".join(sentences) or f"None of padpy's errata {'changed' if asked else 'would change'} these values."


def _doubt(erratum: Erratum, request: Request) -> Finding:
    touched = erratum.traits and tuple(name for name, trait in request.traits.items() if trait.name in erratum.traits)
    message = f"{erratum.reason} ({UNCONFIRMED}). {erratum.evidence}"
    return Finding("warning", "known-doubt", message, verdict=erratum.verdict, traits=touched, summary=erratum.reason)


def _mark_changes(row: Row, mended: Row, erratum: Erratum, request: Request) -> None:
    gained = [name for name in mended.values if name not in row.values]
    for name in filter(row.gaps.__contains__, gained):
        row.gaps[name] += f"; with {_ASK} it is {mended.values[name]:.5g}"
    moves = {
        name: f"{name} goes from {row.values[name]:.5g} to "
        + (f"{mended.values[name]:.5g}" if name in mended.values else "no value")
        for name in _moved(row, mended, request)
    }
    if moves:
        start = f"the entry has an erratum ({UNCONFIRMED}): {erratum.reason}; with {_ASK}, "
        if row.level == MEAN and _missed_targets(row) != _missed_targets(mended):
            start += "which also changes the levels that the mean leaves out, "
        by_trait = FrozenMap({name: start + move for name, move in moves.items()})
        summary = f"the entry has an erratum, which {_ASK} applies"
        finding = Finding("warning", "erratum", start + ", ".join(moves.values()), by_trait=by_trait, summary=summary)
        # It comes first, as the cause that a short note names, since the user can act on it.
        row.findings.insert(0, finding.suspect(moves))
    if moves or gained:
        row.errata = "pending"


def _missed_targets(row: Row) -> list[str]:
    return [each.message for each in row.findings if each.code == "target-missed"]


def _moved(row: Row, mended: Row, request: Request) -> Iterator[str]:
    """The values that change by more than the limits at which the error of a mesh makes them suspect."""
    limits = request.thresholds.mesh_lambda, request.thresholds.mesh_trait
    for name, value in row.values.items():
        kind = "lambda" if request.traits[name].name == "lambda_s" else request.traits[name].name
        before, after = comparable(kind, value), comparable(kind, mended.values.get(name, math.inf))
        if name not in mended.values or abs(after - before) > allowance(kind, before, *limits):
            yield name
