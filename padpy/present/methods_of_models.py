"""Sentences for a paper's methods on how single models were changed, built and simulated."""

from collections.abc import Iterator, Mapping, Sequence

from padpy.analysis.result_record import Facts, parts_of
from padpy.compare.species.grouping import species_key
from padpy.errors import counted, joined
from padpy.model.proto import ProtoIPM

_LONGEST_SEQUENCE = 30


def changes(model: Facts, entry: ProtoIPM) -> str:
    """How a recorded model differs from its entry in the database."""
    own, published = model["parts"], parts_of(entry)
    steps = []
    if changed := [f"{name} to {_value(value)}" for name, value in own.items() if value != published.get(name)]:
        steps.append(f"set {joined(changed)}")
    if removed := [name for name in published if name not in own]:
        steps.append(f"removed {joined(removed)}")
    return f"In {model['id']} we {', and '.join(steps)}." if steps else ""


def _value(value: str | float | Sequence[float]) -> str:
    if isinstance(value, str):
        return value
    return f"({', '.join(map(_value, value))})" if isinstance(value, Sequence) else f"{value:.12g}"


def _named(values: Mapping[str, float | Sequence[float]]) -> str:
    return joined([f"{name} = {_value(value)}" for name, value in values.items()])


def with_species(ids: Sequence[str], species: str | None) -> str:
    """An id tells a reader nothing, so its species follows it. A model without one has its id in that place."""
    name = species_key(species or ids[0])
    return joined(ids) + ("" if name == species_key(ids[0]) else f" ({name.capitalize()})")


def with_level(model: Facts) -> str:
    return with_species([model["id"]], model["species"]) + (
        f" at the level {model['level']}" if model.get("level") else ""
    )


def density(model: Facts) -> Iterator[str]:
    if model.get("frequencies"):
        yield f"The frequencies on which {model['id']} depends were those at which its population settles."
    elif (population := model.get("population")) is not None:
        yield f"Density dependence in {model['id']} was fixed at a density of {population:.6g} individuals."


def conditions(model: Facts) -> Iterator[str]:
    if model.get("environment"):
        yield f"The environment of {model['id']} was fixed at {_named(model['environment'])}."
    if model["cap_survival"] is not None:
        yield f"Survival in one time step was capped at {model['cap_survival']:.12g} in {model['id']}."


def simulation(run: Facts, replicates: int) -> Iterator[str]:
    each = "Each run" if replicates > 1 else "The run"
    yield (
        f"We simulated {counted(replicates, 'run')} of {run['steps']:,} time steps with seed {run['seed']}. "
        f"The stochastic growth rate leaves out a burn-in of {counted(run['burn_in'], 'step')}."
    )
    yield f"{each} started from {_start(run['start'])}"
    if run["drawing"] is None:
        yield "[This run was stored by an earlier padpy. Say how its levels were chosen.]"
    else:
        yield from _levels(run["drawing"])
    yield from _variables(run)
    if run["demographic"]:
        yield "We followed whole individuals, which survived, grew and bred by chance (demographic stochasticity)."
    else:
        yield "We projected expected numbers, without demographic stochasticity."


def _start(start: Facts) -> str:
    total = f"{start['total']:.6g} {'individual' if abs(start['total'] - 1) < 1e-9 else 'individuals'}"
    if start["even"]:
        return f"{total}, spread evenly over all size bins and stages."
    counts = joined([f"{count:.6g} in {name}" for name, count in start["counts"]])
    sizes = ", spread evenly over any size bins." if start["even_in_each"] else ". [Say which sizes they had.]"
    return f"{total} ({counts}){sizes}"


def _levels(drawing: Facts) -> Iterator[str]:
    levels, sequence = drawing["levels"], drawing["sequence"]

    def chances(row: Sequence[float]) -> str:
        return joined([f"{chance:.4g} for {level}" for level, chance in zip(levels, row, strict=True) if chance])

    if drawing["indices_given"]:
        yield "We gave the level of each step with its environment, wholly or in part. [Say which levels.]"
    if sequence and len(set(sequence)) == 1:
        yield f"Every step was at the level {sequence[0]}." if sequence[0] else ""
    elif len(sequence) > _LONGEST_SEQUENCE:
        yield f"The levels followed a fixed sequence, which begins {', '.join(sequence[:6])}. [Give the sequence.]"
    elif sequence:
        yield f"The levels followed the sequence {', '.join(sequence)}."
    elif len(levels) > 1:
        first, *following = drawing["chances"]
        if following and not drawing["autocorrelation"]:
            rows = (f"after {level}, {chances(row)}" for level, row in zip(levels, following, strict=True))
            yield f"The levels followed a Markov chain with these chances: {'; '.join(rows)}."
            return
        odds = (
            f"from {joined(levels)} with equal chances" if len(set(first)) == 1 else f"with chances of {chances(first)}"
        )
        memory = f"an autocorrelation of {drawing['autocorrelation']:g}" if following else "no autocorrelation"
        which = "Any other level" if drawing["indices_given"] else "The level of each step"
        yield f"{which} was drawn {odds}, and with {memory}."


def _variables(run: Facts) -> Iterator[str]:
    if run["drawn"]:
        correlated = [f"{value:g} for {name}" for name, value in run["autocorrelation"].items() if value]
        memory = f"an autocorrelation of {joined(correlated)}" if correlated else "no autocorrelation"
        yield f"We drew {joined(run['drawn'])} anew in each step, with {memory}."
    if constant := {name: value for name, value in run["given"].items() if value is not None}:
        yield f"We held {_named(constant)} in every step."
    if series := [name for name in run["given"] if name not in constant]:
        yield f"We gave the values of {joined(series)} for each step. [Say where they came from.]"
