"""What a report says, as blocks that any format can render."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from padpy.analysis.perturbation.sensitivity import elasticity
from padpy.compare.table import analyze
from padpy.curation.validate import validate
from padpy.database.citations import apa
from padpy.database.database import Database
from padpy.database.table import Row
from padpy.dynamics.simulation import simulate
from padpy.engine.build import assemble
from padpy.errors import PadpyError, listing
from padpy.model.describe import describe_eviction, describe_state, kind
from padpy.model.proto import ProtoIPM
from padpy.present import plot
from padpy.syntax.latex import name_latex, to_latex
from padpy.syntax.tree import format_number


@dataclass(frozen=True)
class Block:
    """``kind`` is heading, subheading, text, list, equations, table or figure."""

    kind: str
    content: Any
    caption: str = ""


def _table(frame: pd.DataFrame, caption: str = "") -> Block:
    return Block(
        "table", (list(frame.columns), frame.astype(object).where(frame.notna(), None).to_numpy().tolist()), caption
    )


def _figure(caption: str, draw: Callable[..., Any], *arguments: Any) -> Block:
    import matplotlib.pyplot as plt

    before = set(plt.get_fignums())
    try:
        axes, picture = draw(*arguments), io.BytesIO()
        (axes.flat[0] if hasattr(axes, "flat") else axes).figure.savefig(picture, format="png", dpi=130)
        return Block("figure", picture.getvalue(), caption)
    except PadpyError as reason:
        return Block("text", f"{caption}: not drawn, since {reason.message}")
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def _equations(proto: ProtoIPM) -> Iterator[Block]:
    continuous = [state.name for state in proto.states if state.continuous]
    symbols: dict[str, str] = {}
    meanings: list[str] = []
    for name in continuous:
        short = len(continuous) == 1 and "z" not in proto.used_names
        letter = "z" if short else name_latex(name)
        symbols |= {
            f"{name}_1": letter,
            f"{name}_2": f"{{{letter}}}^{{\\prime}}",
            f"{name}_0": f"{{{letter}}}^{{-}}",
            f"d_{name}": rf"\Delta {letter}",
        }
        if short and name != "z":
            meanings.append(f"z is {name}")
    kernels = [f"{name_latex(each.name)} = {to_latex(each.formula, symbols)}" for each in proto.kernels]
    rates = [f"{name_latex(each.name)} = {to_latex(each.formula, symbols)}" for each in proto.vital_rates]
    draws = [
        name_latex(each.name) + (r" \sim " if each.random else " = ") + to_latex(each.formula)
        for each in proto.environment
    ]
    legend = "; ".join(
        [*meanings, "a prime marks the next step", "a distribution stands for its density at the next size"]
    )
    yield Block("equations", kernels, f"Kernels ({legend})")
    yield Block(
        "list",
        [
            f"{each.name}: from {each.start} to {each.end}, {proto.roles[each.name] or 'role unclear'}"
            for each in proto.kernels
        ],
    )
    yield Block("equations", rates, "Vital rates")
    if draws:
        yield Block("equations", draws, "Environment, drawn in each step")


def _figures(proto: ProtoIPM) -> Iterator[Block]:
    level = next(iter(proto.levels), None)
    where = f", level {level}" if level else ""
    if proto.density_dependent:
        where += ", when rare"
    if proto.stochastic:
        where += ", in the first environment drawn"
    try:
        environment = None
        if proto.stochastic or proto.density_dependent:
            run = simulate(proto, 100, seed=0, level=level)
            yield _figure("One simulated population (seed 0)", plot.trajectory, run)
            environment = run.plan[0].values
        ipm = assemble(proto, level, environment, population=0)
    except PadpyError as error:
        yield Block("text", f"The model cannot be built: {error}")
        return
    yield _figure(f"Kernels{where}", plot.kernels, ipm)
    yield _figure(f"Vital rates{where}", plot.vital_rates, ipm)
    yield _figure(f"Stable distribution{where}", plot.stable_distribution, ipm)
    yield _figure(f"Reproductive value{where}", plot.reproductive_value, ipm)
    yield _figure(f"Elasticity of λ to the parameters{where}", lambda: plot.bars(elasticity(ipm, "parameters")))
    yield _figure(f"Life table{where}", plot.life_table, ipm)


def findings(source: Database | ProtoIPM, ipm_id: str) -> Iterator[Block]:
    yield Block("subheading", "Validator findings")
    try:
        found = validate(source, ipm_id, progress=False).rows
    except PadpyError as error:
        yield Block("text", f"Not checked: {error.message}")
        return
    yield Block("list", [f"{each.severity} [{each.code}] {each.place}: {each.message}" for each in found] or ["None."])


def model_blocks(proto: ProtoIPM, source: Database | ProtoIPM, traits: pd.DataFrame) -> Iterator[Block]:
    yield Block("heading", f"{proto.id}: {proto.species.replace('_', ' ')}".removesuffix(": "))
    yield Block("text", f"A {kind(proto)} model.")
    if remark := proto.metadata.get("remark"):
        yield Block("text", f"Remark: {remark}")
    facts = [describe_state(state) for state in proto.states]
    if proto.ages:
        older = "" if proto.max_age is None else ", and a class for all older"
        facts.append(f"Ages: {proto.ages[0]} to {proto.ages[-1]}{older}")
    facts += [
        f"The index {index.name} in a name stands for each of: {listing(index.values, 100)}" for index in proto.indices
    ]
    if proto.dropped_levels:
        facts.append(f"Levels that do not occur: {listing(proto.dropped_levels, 100)}")
    yield Block("list", [*facts, f"Eviction correction: {'; '.join(describe_eviction(proto)) or 'none'}"])
    yield Block("subheading", "Equations")
    yield from _equations(proto)
    yield Block("subheading", "Parameters")
    yield Block(
        "table", (["parameter", "value"], [[name, format_number(value)] for name, value in proto.parameters.items()])
    )
    yield Block("subheading", "Traits")
    yield _table(traits.drop(columns=["ipm_id", "species", *([] if proto.levels else ["level"])]))
    yield Block("subheading", "Plots")
    yield from _figures(proto)
    yield from findings(source, proto.id)


def subset_blocks(database: Database, traits: pd.DataFrame) -> Iterator[Block]:
    metadata = database.content.tables["Metadata"].to_frame().drop_duplicates("ipm_id")
    yield Block("heading", "Summary")
    yield Block(
        "text",
        f"{len(database)} entries of {metadata['species_accepted'].nunique()} species, with {len(traits)} "
        "levels in all.",
    )
    for caption, columns in (("By taxon", ["kingdom", "organism_type"]), ("By place", ["continent", "country"])):
        groups = (
            metadata.astype(dict.fromkeys(columns, object))
            .fillna(dict.fromkeys(columns, "not recorded"))
            .groupby(columns)
        )
        yield _table(
            groups.agg(entries=("ipm_id", "size"), species=("species_accepted", "nunique")).reset_index(), caption
        )
    located = metadata.dropna(subset=["lat", "lon"])
    if len(located):
        yield _figure(
            f"Study locations ({len(located)} of {len(metadata)} entries have coordinates)", plot.locations, located
        )
    yield Block("heading", "Traits")
    yield _table(traits)
    yield _figure("λ across species", plot.traits, traits)


def report_blocks(source: Database | ProtoIPM, most_models: int, options: dict[str, Any]) -> Iterator[Block]:
    traits = analyze(source, **options)
    if isinstance(source, ProtoIPM):
        yield from model_blocks(source, source, traits)
        references = [apa(Row("Metadata", 0, dict(source.metadata)))]
    else:
        if len(source) > 1:
            yield from subset_blocks(source, traits)
        for ipm_id, _, proto in source.entries() if len(source) <= most_models else ():
            if isinstance(proto, ProtoIPM):
                yield from model_blocks(proto, source, traits[traits["ipm_id"] == ipm_id])
            else:
                yield Block("heading", ipm_id)
                yield from findings(source, ipm_id)
        references = source.cite()
    if any(references):
        yield Block("heading", "References")
        yield Block("list", references)
