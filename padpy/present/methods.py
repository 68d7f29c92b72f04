"""``methods``: a paragraph for a paper on how a result was made, and the references to give."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any, TypeAlias

import pandas as pd

from padpy import __version__
from padpy.analysis.life_history.traits import COHORT_TRAITS, RUN_TRAITS, STEP_BOUND_TRAITS, TRAITS
from padpy.analysis.perturbation.ltre import LTRE, RandomLTRE
from padpy.analysis.perturbation.surfaces import Surface, Surfaces
from padpy.analysis.result_record import Facts, record_of_runs
from padpy.checks.thresholds import Thresholds
from padpy.compare.chosen_levels import EACH, MEAN, OTHER_ENTRIES
from padpy.compare.recorded_entries import RecordedEntry, held_entries, values_in
from padpy.compare.species.note import trait_in_words
from padpy.database.citations.references import cite, publications
from padpy.database.database import Database
from padpy.database.formats.choose_format import EXAMPLES_SOURCE
from padpy.database.tables.provenance import PYTHON_SOURCE
from padpy.database.tables.table import Row
from padpy.dynamics.run import Replicates, Run
from padpy.dynamics.simulation import usual_burn_in
from padpy.errors import PadpyError, a_kind, counted, joined
from padpy.kinship.regression import Regression
from padpy.model.collection import DataVersion
from padpy.present.methods_of_models import changes, conditions, density, simulation, with_level, with_species
from padpy.structure.errata import UNCONFIRMED
from padpy.terminal import PlainText

Options = Mapping[str, Any]
Result: TypeAlias = Run | Replicates | LTRE | RandomLTRE | Surface | Surfaces | pd.Series

_ERRATA = ("applied", "skipped", "pending")
_TRAIT_NAMES = {
    "lambda": "the asymptotic growth rate (λ)",
    "lambda_s": "the stochastic growth rate (λ_s)",
    "R0": "the net reproductive rate (R0)",
    "generation_time": "generation time (log R0 / log λ)",
    "longevity": "longevity (the age at which 1% of a cohort is left)",
    **{name: f"the {trait_in_words(name).replace(' to ', ' of λ to ')}" for name in TRAITS if "elasticity_" in name},
    "elasticity_variation": "the elasticity of λ_s to variation",
}
_PARTS = {
    "kernel": "the whole kernel",
    "subkernels": "each subkernel",
    "vital_rates": "each vital rate",
    "predictions": "the predictions of each regression",
    "parameters": "each parameter",
}
_COMPENSATIONS = {
    "proportional": "by the other sizes, in proportion",
    "stasis": "by the individuals that keep their size",
    "none": "by no other size",
}
_POPULATIONS_ONCE = (
    "Among matrices, each population counted once. We used its series of years, or else its mean, pooled or yearly "
    "matrices in that order, and left out a mean over populations if at least two of them had values of their own."
)
_WHEN_RARE = "We analysed {} at a population of 0, and so without the density dependence."
_SIMULATED = "The curators' remarks suggest that the data of {} are simulated. [Check this in the source.]"


def methods(table: pd.DataFrame | Result | Regression, database: Database | None = None) -> str:
    """Write the paragraph for a paper's methods that describes how a result was made, followed by its references.

    The paragraph gives the data's version and hash, any changes and errata, padpy's version, and every option that
    shaped the numbers. It speaks of the entries and traits that a table still holds, so filter the table first. It
    cannot know what you computed or edited afterwards. Square brackets mark what you must fill in.

    Parameters
    ----------
    table : DataFrame, Run, Replicates, LTRE, RandomLTRE, Surface, Surfaces, Series or Regression
        The result of ``analyze``, ``species_table``, ``simulate``, ``ltre``, ``random_ltre``, ``sensitivity`` or
        ``elasticity``. That of a tree's ``regress`` or ``signal`` gives sentences to add to the paragraph on its table.
    database : Database, optional
        For a result of single models: the database that its models came from. The paragraph then gives the data's
        version, and says what you changed in each model.

    Returns
    -------
    str
        Plain text: the paragraph, the heading "References", and the references that ``Database.cite`` gives.

    Examples
    --------
    >>> db = padpy.examples()
    >>> padpy.methods(padpy.analyze(db.subset("carpo1"), "lambda")).partition(". ")[0]
    'We analysed 1 population model of 1 species, from 1 publication'
    >>> "50 time steps with seed 1" in padpy.methods(padpy.simulate(db.proto("rain01"), 50, seed=1), db)
    True
    """
    if isinstance(table, Regression) or (isinstance(table, pd.DataFrame) and "tree" in table.attrs):
        if database is not None:
            raise PadpyError("An analysis on a tree needs no database, so leave out the second argument.")
        return _on_a_tree(table)
    if not isinstance(table, pd.DataFrame):
        return methods_of_result(record_in(table), database)
    text = methods_of_table(table)
    if database is not None:
        raise PadpyError("A table of many models records its own database, so leave out the second argument.")
    return text


def methods_of_table(table: pd.DataFrame, last_sentence: str = "") -> str:
    entries, versions = held_entries(table)
    ids, options = {each.id for each in entries}, table.attrs["options"]
    is_subset = any(each.subset or not ids.issuperset(each.ids) for each in versions)
    held = {table.attrs["trait_names"][name] for name in _held_traits(table)}
    sentences = [
        "We used a subset of these data. [Give the filters by which you chose it.]" if is_subset else "",
        *_errata(table.attrs["errata"], entries, options["errata"]),
        f"With padpy {table.attrs['padpy']} we rebuilt each model and computed {_computed(table)}.",
        *_levels(options, entries),
        *_left_out(options, entries),
        *_about([each for each in entries if each.when_rare], _WHEN_RARE),
        *(sentence({**options, "held": held}) for sentence in (_PERTURBATION if "to" in options else _ANALYSIS)),
        _POPULATIONS_ONCE if options["by"] and any("database" in each.publication for each in entries) else "",
        _not_converted(table),
        *_about(_among(entries, table.attrs["failed"]), "Some or all values could not be computed for {}."),
        last_sentence,
    ]
    return _text(entries, versions, sentences, table.attrs["padpy"])


def _on_a_tree(result: Regression | pd.DataFrame) -> str:
    pagel = "Pagel's λ (Pagel 1999, Nature 401: 877)"
    if isinstance(result, Regression):
        residuals = f"estimated {pagel} of the residuals by maximum likelihood, between 0 and 1"
        if result.model == "brownian":
            residuals = "took the residuals to evolve by Brownian motion"
        species, _, tree = result.note.partition(". On ")
        done = (
            f"fitted {result.formula} by phylogenetic generalized least squares, and {residuals}. The fit used "
            f"{species}. Kinship came from {tree}"
        )
    else:
        counts = joined([f"{trait} ({count} species)" for trait, count in result["n_species"].items()])
        done = (
            f"measured the phylogenetic signal in {counts} as {pagel}, by maximum likelihood, and as Blomberg's K "
            f"(Blomberg, Garland and Ives 2003, Evolution 57: 717). Kinship came from {result.attrs['tree']}."
        )
    blanks = "[Give the tree's source, and any species that were attached to relatives. Describe the traits too.]"
    return _with_references(f"With padpy {__version__} we {done} {blanks}", cite([], "apa", ""))


def _with_references(paragraph: str, references: Iterable[str]) -> str:
    return PlainText("\n\n".join([paragraph, "References", *references]) + "\n")


def record_in(result: object) -> str:
    if isinstance(result, Run | Replicates):
        return record_of_runs(result, 1) if isinstance(result, Run) else record_of_runs(result[0], len(result))
    if isinstance(result, Surfaces) and result:
        result = next(iter(result.values()))
    if not isinstance(result, Result):
        raise PadpyError(
            "methods needs the result of padpy.analyze, species_table, simulate, ltre, random_ltre, sensitivity or "
            f"elasticity, not {a_kind(result)}."
        )
    if not (record := result.attrs.get("record") if isinstance(result, pd.Series) else getattr(result, "record", "")):
        raise PadpyError(
            "This has no record of how it was made. Give padpy.methods the whole result as padpy returned it, and not "
            "a part of it, such as one column. A result that an earlier padpy stored must be computed again."
        )
    return str(record)


def methods_of_result(record: str, database: Database | None, last_sentence: str = "") -> str:
    """For a simulation, an LTRE, or the perturbation of one model."""
    facts = json.loads(record)
    models, options = facts["models"], facts["options"]
    by_id = {each["id"]: each for each in models}
    entries = [
        RecordedEntry(name, each["species"] or name, each["publication"], each.get("simulated", False))
        for name, each in by_id.items()
    ]
    if database is not None and not isinstance(database, Database):
        raise PadpyError(f"The second argument must be the Database that the models came from, not {a_kind(database)}.")
    published = {name: database.proto(name) for name in by_id if database is not None and name in database}
    if database is not None and not published:
        database.require(by_id)
    errata = {state: [name for name, each in by_id.items() if state in each["errata"]] for state in _ERRATA}
    sentences = [
        "[Or give padpy.methods their database as its second argument.]" if database is None else "",
        *_errata(errata, entries, asked=False, measured=False),
        *_by_model(models, lambda each: [changes(each, published[each["id"]])] if each["id"] in published else []),
        f"We used padpy {facts['padpy']}.",
        *_analysis(facts["analysis"], models, options),
        *([] if options.get("of") == "equilibrium" else _by_model(models, density)),
        *_by_model(models, conditions),
        *(simulation(models[0]["run"], options.get("replicates", 1)) if "run" in models[0] else ()),
        last_sentence,
    ]
    return _text(entries, [] if database is None else [database.data_version()], sentences, facts["padpy"])


def _by_model(models: Sequence[Facts], sentences: Callable[[Facts], Iterable[str]]) -> Iterator[str]:
    """Each sentence once. If it holds for only some of the models with one id, it says for which."""
    said = [list(filter(None, sentences(each))) for each in models]
    for sentence in dict.fromkeys(chain(*said)):
        numbers = [at for at, own in enumerate(said) if sentence in own]
        twins = sum(each["id"] == models[numbers[0]]["id"] for each in models)
        which = joined([f"model {at + 1}" for at in numbers])
        yield sentence if len(numbers) == twins else f"{sentence.removesuffix('.')} (in {which} only)."


def _analysis(analysis: str, models: Sequence[Facts], options: Options) -> Iterator[str]:
    names = [with_level(each) for each in models]
    if analysis == "simulation":
        yield f"The model was {names[0]}."
    elif analysis == "ltre":
        where = "halfway between the two models"
        if options["method"] == "exact":
            where = "averaged along the straight line from one model to the other"
        yield (
            f"In a life table response experiment (LTRE), we split λ of {names[0]} (model 1) minus λ of {names[1]} "
            f"(model 2) into the contributions of {_PARTS[options['to']]}. The sensitivities were those {where}."
        )
    elif analysis == "random_ltre":
        ids, levels = ([each[key] for each in models] for key in ("id", "level"))
        first = with_species(ids[:1], models[0]["species"])
        among = f"the levels {joined(levels)} of {first}" if len(set(ids)) == 1 and all(levels) else joined(names)
        yield (
            f"In a life table response experiment (LTRE) with a random design, we split the sample variance of λ among "
            f"{among} into the contributions of {_PARTS[options['to']]}, with the sensitivities of the mean "
            "model."
        )
    else:
        of = _perturbed("a result", options["of"])
        if options["size"] is not None:
            of = f"the population's size at equilibrium ({options['size']:.6g} individuals)"
        yield f"For {names[0]} we computed the {joined(options['quantities'])} of {of} to {_PARTS[options['to']]}."
        yield "" if options["to"] == "parameters" else _compensation(options)
        yield _only_a_moment(options)


def _text(
    entries: Sequence[RecordedEntry], versions: Sequence[DataVersion], sentences: Sequence[str], padpy_version: str
) -> str:
    """The paragraph, which opens with the data, and the references."""
    rows = [Row("Metadata", 0, {"ipm_id": each.id, **each.publication}) for each in entries]
    studies = sum(row is first for row, first in publications(rows))
    opening = (
        f"We analysed {counted(len(entries), 'population model')} of {len({each.species for each in entries})} species"
    )
    opening += f", from {counted(studies, 'publication')}." if studies else "."
    paragraph = " ".join(filter(None, [opening, *_data(entries, versions), *sentences]))
    data = " | ".join(
        dict.fromkeys(f"{_without_folders(each.source)}, content hash {each.content_hash}" for each in versions)
    )
    return _with_references(paragraph, cite(rows, "apa", data, padpy_version))


def _data(entries: Sequence[RecordedEntry], versions: Sequence[DataVersion]) -> Iterator[str]:
    ids, sentences = {each.id for each in entries}, []
    yield from _databases(entries, versions)
    for version in versions:
        source = _without_folders(version.source)
        sentences.append(f"The data were read on {version.date} from {source} (content hash {version.content_hash}).")
        for verb in ("changed", "added"):
            if altered := _among(entries, {ipm_id for ipm_id in version.ids if version.changes.get(ipm_id) == verb}):
                sentences.append(f"Before the analysis we {verb} {_entries(altered)}.")
        if removed := [ipm_id for ipm_id, verb in version.changes.items() if verb == "removed"]:
            sentences.append(
                f"We removed the {'entries' if removed[1:] else 'entry'} {joined(removed)} from the database."
            )
        if version.changed_hash:
            sentences.append(f"With all changes and corrections, the tables have content hash {version.changed_hash}.")
    yield from dict.fromkeys(sentences)
    yield from _about([each for each in entries if each.simulated], _SIMULATED)
    if loose := sorted(ids.difference(*(each.ids for each in versions))):
        yield (
            f"No version of the data is recorded for {joined(loose)}, which we gave to padpy directly. [Say where "
            "each such model came from, and what you changed in it.]"
        )


def _databases(entries: Sequence[RecordedEntry], versions: Sequence[DataVersion]) -> Iterator[str]:
    """COMPADRE's entries name their release. PADRINO's cannot be told from others that were typed in its format."""
    from_files = {
        ipm_id
        for each in versions
        if not {*each.source.split(" + ")} <= {PYTHON_SOURCE, EXAMPLES_SOURCE}
        for ipm_id in each.ids
    }
    names = sorted({str(each.publication["database"]) for each in entries if "database" in each.publication})
    if any(each.id in from_files and each.publication and "database" not in each.publication for each in entries):
        names.insert(0, "PADRINO [give its release, or say whose tables these are]")
    if names:
        yield f"The published models came from {joined(names)}."


def _without_folders(source: str) -> str:
    """A path on the author's computer tells a reader nothing, but an address does."""
    local = re.compile(r"^(?!\w{2,}://).*[/\\](?=.)")
    return " + ".join(local.sub("the local copy ", part) for part in source.split(" + "))


def _among(entries: Sequence[RecordedEntry], ids: Collection[str]) -> list[RecordedEntry]:
    return [each for each in entries if each.id in ids]


def _named(entries: Sequence[RecordedEntry]) -> str:
    by_species: dict[str, dict[str, None]] = {}
    for each in entries:
        by_species.setdefault(each.species, {})[each.id] = None
    return joined([with_species(list(ids), species) for species, ids in by_species.items()])


def _entries(entries: Sequence[RecordedEntry]) -> str:
    return f"the {'entry' if len(entries) == 1 else 'entries'} {_named(entries)}"


def _about(entries: Sequence[RecordedEntry], sentence: str) -> list[str]:
    return [sentence.format(_named(entries))] if entries else []


def _errata(
    by_state: Mapping[str, Sequence[str]], entries: Sequence[RecordedEntry], asked: bool, measured: bool = True
) -> Iterator[str]:
    """``measured`` says that the pending errata are only those that were found to change a result."""
    applied, skipped, pending = (_among(entries, by_state[state]) for state in _ERRATA)
    if applied:
        yield f"We corrected {_entries(applied)} with padpy's errata, which are {UNCONFIRMED}."
    if skipped:
        yield f"The errata for {_entries(skipped)} were skipped, because what they correct had been changed."
    if pending:
        effect = "would" if measured else "may"
        yield f"We did not apply padpy's errata to {_entries(pending)}, although they {effect} change the results."
    if asked and not applied and not skipped:
        yield "None of these models needed a correction from padpy's errata."


def _held_traits(table: pd.DataFrame) -> list[str]:
    options = table.attrs["options"]
    held = values_in(table, "trait") if options["form"] == "long" else None
    return [name for name in options["traits"] if name in (held or table)] or options["traits"]


def _not_converted(table: pd.DataFrame) -> str:
    options, own_names = table.attrs["options"], table.attrs["trait_names"]
    bound = [_trait(name, own_names[name]) for name in _held_traits(table) if own_names[name] in STEP_BOUND_TRAITS]
    if not bound or not options["years"] or table.attrs.get("annual"):
        return ""
    yearly = " Where a species' models differ in their steps, only the yearly ones counted for these traits."
    text = f"The values of {joined(bound)} refer to each model's own time step, and cannot be converted to years."
    return text + yearly if options["by"] else text


def _computed(table: pd.DataFrame) -> str:
    options, names = table.attrs["options"], _held_traits(table)
    if "to" not in options:
        return joined([_trait(name, table.attrs["trait_names"][name]) for name in names])
    quantities = [name for name in options["quantities"] if name in table] or options["quantities"]
    of = _perturbed(names[0], options["of"])
    summed = "" if options["to"] == "parameters" else ", summed over sizes"
    return f"the {joined(quantities)} of {of} to {_PARTS[options['to']]}{summed}"


def _perturbed(column: str, name: str) -> str:
    if name == "log_lambda_s":
        return "the stochastic growth rate (sensitivities are of log λ_s, and elasticities of λ_s)"
    return _trait(column, name)


def _trait(column: str, name: str) -> str:
    """``name`` is padpy's own for what the column holds, and is empty for a user's function."""
    if name not in TRAITS and name not in _TRAIT_NAMES:
        return f"{column} (by a function of our own)"
    return _TRAIT_NAMES.get(name) or trait_in_words(name)


def _ways(options: Options) -> Mapping[str, str]:
    """How the levels were treated, by id."""
    return {OTHER_ENTRIES: options["levels"]} if isinstance(options["levels"], str) else options["levels"]


def _usual_way(options: Options) -> str:
    return _ways(options).get(OTHER_ENTRIES, EACH)


def _levels(options: Options, entries: Sequence[RecordedEntry]) -> Iterator[str]:
    words = {EACH: "each level separately", MEAN: "the mean kernel of its levels, with equal weights,"}
    if _perturbs_runs(options):
        words[EACH] = "a level that was drawn anew in each step, with equal chances,"
    by_id, own = _ways(options), dict[str, list[RecordedEntry]]()
    for each in entries:
        if each.id in by_id:
            own.setdefault(by_id[each.id], []).append(each)
    for way, chosen in own.items():
        yield f"We used {words.get(way) or f'the level {way}'} for {_named(chosen)}."
    if any(each.id not in by_id for each in entries):
        yield (
            f"Where {'another' if own else 'a'} model has several levels, such as years or sites, we used "
            f"{words[_usual_way(options)].removesuffix(',')}."
        )


def _left_out(options: Options, entries: Sequence[RecordedEntry]) -> Iterator[str]:
    if levels := [f"{joined(each.left_out)} of {_named([each])}" for each in entries if each.left_out]:
        tolerance = options["thresholds"]["target"]
        allowed = "3 in the last published decimal" if tolerance is None else f"{tolerance:.12g}"
        yield (
            "Where some but not all levels of a model missed their published λ, we left those out when we averaged "
            f"or simulated over its levels. We allowed a difference of {allowed}, and more for one year among several. "
            f"This left out {'; '.join(levels)}."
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
    newborns, held = options["newborns"], options["held"]
    if newborns in (None, "established") and held <= TRAITS.keys() - COHORT_TRAITS:
        return ""
    if isinstance(newborns, Mapping):
        start = f"a cohort of {joined([f'{count:g} in {name}' for name, count in newborns.items()])}"
    else:
        start = {
            None: "the offspring of the stable population",
            "established": "the offspring of the stable population. Their lives are counted from establishment, so "
            "any time that they first spend in a seed bank or a similar stage is not included",
            "smallest": "individuals of the smallest size or the first established stage",
        }.get(newborns, f"individuals that start in '{newborns}'")
    return f"Traits of a cohort follow {start}."


def _unit(options: Options) -> str:
    return f"Times and rates are in {'years' if options['years'] else 'the time steps of each model'}."


def _run(options: Options) -> str:
    text = (
        f"Where a value depends on a varying environment, it comes from a simulation of {options['steps']:,} steps "
        f"with seed {options['seed']}, of which the first {usual_burn_in(options['steps']):,} were discarded."
    )
    if "to" in options:
        return text
    if _usual_way(options) == MEAN:
        text += " A model with random variables was represented by its mean kernel over that simulation."
    elif "lambda" in options["held"]:
        unless = ", unless we used its mean kernel" if MEAN in _ways(options).values() else ""
        text += f" For a model with random variables, λ is the stochastic growth rate{unless}."
    if not options["held"].isdisjoint(RUN_TRAITS):
        text += " For λ_s, years were drawn independently and with equal chances, within each site or treatment."
        if _usual_way(options) == MEAN:
            text += " A model's λ_s is the median over its sites and treatments."
    return text


def _checks(options: Options) -> str:
    usual = asdict(Thresholds())
    own = [f"{name} = {value:.12g}" for name, value in options["thresholds"].items() if value != usual.get(name)]
    limits = "its default thresholds" + (f" except for {joined(own)}" if own else "")
    skipped = "" if options["checks"] else " The checks that rebuild a model, such as that of the mesh, were skipped."
    return f"padpy checked the models for faults and implausible values, with {limits}.{skipped}"


def _medians(options: Options) -> str:
    if not options["by"]:
        return ""
    ways = _ways(options)
    of_levels = "a model's levels, then over " if EACH in (_usual_way(options), *ways.values()) else ""
    return (
        f"A species' value is the median over {of_levels}a publication's models, and then over publications. A value "
        "was left out if the checks found its model faulty for that trait. It was kept if it was only extreme, or "
        "inexact because of wide size bins."
    )


def _compensation(options: Options) -> str:
    way = _COMPENSATIONS[options["compensation"] or "none"]
    return f"Where a size distribution was raised at one size, this was compensated {way}."


def _only_a_moment(options: Options) -> str:
    moment = {"mean": "mean", "sd": "standard deviation"}.get(options["moment"])
    return f"Only the {moment} over time of each quantity was perturbed." if moment else ""


def _perturbs_runs(options: Options) -> bool:
    return bool(options.get("moment")) or options.get("of") == "log_lambda_s"


def _along_a_run(options: Options) -> str:
    if _perturbs_runs(options):
        return "Each model was perturbed along a simulation."
    return "A model with random variables was perturbed along a simulation, so its results are those of λ_s."


_Sentences = tuple[Callable[[Options], str], ...]
_ANALYSIS: _Sentences = (_mesh, _eviction, _survival_cap, _newborns, _unit, _run, _checks, _medians)
_PERTURBATION: _Sentences = (_mesh, _eviction, _compensation, _along_a_run, _only_a_moment, _unit, _run, _checks)
