"""``methods``: a paragraph for a paper on how a table was made, and the references to give."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from padpy.analysis.life_history.traits import TRAITS
from padpy.checks.thresholds import Thresholds
from padpy.compare.chosen_levels import EACH, MEAN, OTHER_ENTRIES
from padpy.compare.recorded_entries import RecordedEntry, held_entries, values_in
from padpy.compare.species.note import trait_in_words
from padpy.database.citations.references import cite, publications
from padpy.database.tables.table import Row
from padpy.errors import PadpyError, a_kind, counted, joined
from padpy.model.collection import DataVersion
from padpy.structure.errata import UNCONFIRMED

Options = Mapping[str, Any]

_TRAIT_NAMES = {
    "lambda": "the asymptotic growth rate (λ)",
    "lambda_s": "the stochastic growth rate (λ_s)",
    "log_lambda_s": "the logarithm of the stochastic growth rate (log λ_s)",
    "R0": "the net reproductive rate (R0)",
    "generation_time": "generation time (log R0 / log λ)",
    "longevity": "longevity (the age at which 1% of a cohort is left)",
}
_PERTURBED = {
    "kernel": "the whole kernel, summed over sizes",
    "subkernels": "each subkernel, summed over sizes",
    "vital_rates": "each vital rate, summed over sizes",
    "predictions": "the predictions of each regression, summed over sizes",
    "parameters": "each parameter",
}
_COMPENSATIONS = {
    "proportional": "by the other sizes, in proportion",
    "stasis": "by the individuals that keep their size",
    "none": "by no other size",
}


def methods(table: pd.DataFrame) -> str:
    """Write the paragraph for a paper's methods that describes how a table was made, followed by its references.

    The paragraph gives the data's version and hash, any changes and errata, padpy's version, and every option that
    shaped the numbers. It speaks of the entries and traits that the table still holds, so filter the table first. It
    cannot know what you computed or edited afterwards.

    Parameters
    ----------
    table : pandas.DataFrame
        From ``analyze`` or ``species_table``, wide or long, or from ``sensitivity`` or ``elasticity`` of many models.

    Returns
    -------
    str
        Plain text: the paragraph, the heading "References", and the references that ``Database.cite`` gives.

    Examples
    --------
    >>> table = padpy.analyze(padpy.examples().subset("carpo1"), "lambda")
    >>> padpy.methods(table).partition(". ")[0]
    'We analysed 1 population model of 1 species, from 1 publication'
    """
    if not isinstance(table, pd.DataFrame):
        raise PadpyError(f"methods needs a table, such as padpy.analyze(models) gives, not {a_kind(table)}.")
    entries, versions = held_entries(table)
    ids, options = {each.id for each in entries}, table.attrs["options"]
    rows = [Row("Metadata", 0, {"ipm_id": each.id, **each.publication}) for each in entries]
    studies = sum(row is first for row, first in publications(rows))
    sentences = [
        f"We analysed {counted(len(entries), 'population model')} of {len({each.species for each in entries})} species"
        + (f", from {counted(studies, 'publication')}." if studies else "."),
        *_data(entries, versions),
        *_errata(table.attrs["errata"], ids, options["errata"]),
        f"With padpy {table.attrs['padpy']} we rebuilt each model and computed {_computed(table)}.",
        *_levels(options["levels"], ids),
        *(sentence(options) for sentence in (_PERTURBATION if "to" in options else _ANALYSIS)),
    ]
    if failed := sorted(ids.intersection(table.attrs["failed"])):
        sentences.append(f"Some or all values could not be computed for {joined(failed)}.")
    data = " | ".join(dict.fromkeys(f"{each.source}, content hash {each.content_hash}" for each in versions))
    references = cite(rows, "apa", data, table.attrs["padpy"])
    return "\n\n".join([" ".join(filter(None, sentences)), "References", *references]) + "\n"


def _data(entries: Sequence[RecordedEntry], versions: Sequence[DataVersion]) -> Iterator[str]:
    ids, sentences = {each.id for each in entries}, []
    for version in versions:
        sentences.append(
            f"The data were read on {version.date} from {version.source} (content hash {version.content_hash})."
        )
        for verb in ("changed", "added"):
            if altered := [ipm_id for ipm_id in version.ids if ipm_id in ids and version.changes.get(ipm_id) == verb]:
                sentences.append(f"Before the analysis we {verb} {_entries(altered)}.")
        if removed := [ipm_id for ipm_id, verb in version.changes.items() if verb == "removed"]:
            sentences.append(f"We removed {_entries(removed)} from the database.")
        if version.changed_hash:
            sentences.append(f"With all changes and corrections, the tables have content hash {version.changed_hash}.")
    yield from dict.fromkeys(sentences)
    if editions := sorted({str(each.publication.get("database", "")) for each in entries} - {""}):
        yield f"The matrices are those of {joined(editions)}."
    if loose := sorted(ids.difference(*(each.ids for each in versions))):
        yield (
            f"No version of the data is recorded for {joined(loose)}, which we gave to padpy directly. [Say where "
            "each such model came from, and what you changed in it.]"
        )


def _entries(ids: Sequence[str]) -> str:
    return f"the {'entry' if len(ids) == 1 else 'entries'} {joined(ids)}"


def _errata(by_state: Mapping[str, Sequence[str]], ids: Collection[str], asked: bool) -> Iterator[str]:
    applied, skipped, pending = (
        [each for each in by_state[state] if each in ids] for state in ("applied", "skipped", "pending")
    )
    if applied:
        yield f"We corrected {_entries(applied)} with padpy's errata, which are {UNCONFIRMED}."
    if skipped:
        yield f"The errata for {_entries(skipped)} were skipped, because what they correct had been changed."
    if pending:
        yield f"We did not apply padpy's errata to {_entries(pending)}, although they would change the results."
    if asked and not applied and not skipped:
        yield "None of these models needed a correction from padpy's errata."


def _computed(table: pd.DataFrame) -> str:
    options = table.attrs["options"]
    held = values_in(table, "trait") if options["form"] == "long" else None
    names = [name for name in options["traits"] if name in (held or table)] or options["traits"]
    if "to" not in options:
        return joined([_trait(name, table.attrs["trait_names"][name]) for name in names])
    quantities = [name for name in options["quantities"] if name in table] or options["quantities"]
    of = _trait(names[0], options["of"])
    return f"the {joined(quantities)} of {of} to {_PERTURBED[options['to']]}"


def _trait(column: str, name: str) -> str:
    """``name`` is padpy's own for what the column holds, and is empty for a user's function."""
    if name not in TRAITS and name not in _TRAIT_NAMES:
        return f"{column} (by a function of our own)"
    return _TRAIT_NAMES.get(name) or trait_in_words(name)


def _levels(levels: str | Mapping[str, str], ids: Collection[str]) -> Iterator[str]:
    by_id = {OTHER_ENTRIES: levels} if isinstance(levels, str) else levels
    ways = {EACH: "each level separately", MEAN: "the mean kernel of all levels"}
    own = [f"{ways.get(each) or f'the level {each}'} for {ipm_id}" for ipm_id, each in by_id.items() if ipm_id in ids]
    if own:
        yield f"We used {joined(own)}."
    if len(own) < len(ids):
        yield (
            f"Where {'another' if own else 'a'} model has several levels, such as years or sites, we used "
            f"{ways[by_id.get(OTHER_ENTRIES, EACH)]}."
        )


def _mesh(options: Options) -> str:
    if options["mesh"] == "published":
        return "Each model kept its own mesh."
    return (
        "Meshes were refined, as far as the model allowed, until λ was within 0.1% and other traits were within 1% of "
        "their estimated limits."
    )


def _eviction(options: Options) -> str:
    if options["eviction"] is None:
        return "Eviction was treated as in each model's description."
    return f"Each model's own treatment of eviction was replaced by the method '{options['eviction']}'."


def _survival_cap(options: Options) -> str:
    cap = options["cap_survival"]
    return "" if cap is None else f"Survival in one time step was capped at {cap:.12g}."


def _newborns(options: Options) -> str:
    newborns = options["newborns"]
    if isinstance(newborns, Mapping):
        start = f"a cohort of {joined([f'{count:g} in {name}' for name, count in newborns.items()])}"
    else:
        start = {
            None: "the offspring of the stable population",
            "established": "the offspring of the stable population from their establishment, so without time as seeds",
            "smallest": "individuals of the smallest size or the first established stage",
        }.get(newborns, f"individuals that start in '{newborns}'")
    return f"Traits of a cohort follow {start}."


def _unit(options: Options) -> str:
    return f"Times and rates are in {'years' if options['years'] else 'the time steps of each model'}."


def _run(options: Options) -> str:
    return (
        "Where a value depends on a varying environment, it comes from a simulation of "
        f"{options['steps']:,} steps with seed {options['seed']}."
    )


def _checks(options: Options) -> str:
    usual = asdict(Thresholds())
    own = [f"{name} = {value:.12g}" for name, value in options["thresholds"].items() if value != usual.get(name)]
    limits = "its default thresholds" + (f" except for {joined(own)}" if own else "")
    skipped = "" if options["checks"] else " The checks that rebuild a model, such as that of the mesh, were skipped."
    return f"padpy checked the models for faults and implausible values, with {limits}.{skipped}"


def _medians(options: Options) -> str:
    if not options["by"]:
        return ""
    return (
        "A species' value is the median over a model's levels, then over a publication's models, and then over "
        "publications. Values for which the checks found the model faulty were left out, and those that were only "
        "extreme or inexact were kept."
    )


def _compensation(options: Options) -> str:
    way = _COMPENSATIONS[options["compensation"] or "none"]
    return f"Where a size distribution was raised at one size, this was compensated {way}."


def _moment(options: Options) -> str:
    moment = {"mean": "mean", "sd": "standard deviation"}.get(options["moment"])
    only = f" Only the {moment} over time of each quantity was perturbed." if moment else ""
    if moment or options["of"] == "log_lambda_s":
        return f"Each model was perturbed along a simulation in which any levels were drawn anew in each step.{only}"
    return "A model with random variables was perturbed along a simulation, so its results are those of λ_s."


_Sentences = tuple[Callable[[Options], str], ...]
_ANALYSIS: _Sentences = (_mesh, _eviction, _survival_cap, _newborns, _unit, _run, _checks, _medians)
_PERTURBATION: _Sentences = (_mesh, _eviction, _compensation, _moment, _unit, _run, _checks)
