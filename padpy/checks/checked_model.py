"""The model under check with its traits, and the way to compute them again for a changed model."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, repeat

import numpy as np

from padpy.analysis.life_history.history import LifeHistory
from padpy.analysis.life_history.mean_kernel import mean_ipm
from padpy.analysis.life_history.traits import TRAITS, Trait
from padpy.caching import cached_property
from padpy.checks.finding import Finding
from padpy.dynamics.environments import Planner, Regime
from padpy.dynamics.plans import Plan, Step
from padpy.dynamics.projector import Projector
from padpy.dynamics.run import Run
from padpy.dynamics.simulation import generator, one_run, usual_burn_in
from padpy.engine.build import assemble
from padpy.engine.forms import built_from_known_form, remember_form
from padpy.engine.ipm import IPM
from padpy.engine.levels import built_together
from padpy.errors import PadpyError, UndefinedError
from padpy.model.proto import ProtoIPM
from padpy.structure.model_structure import years_a_step
from padpy.structure.parts import FrozenMap

SAMPLED_STEPS = 20
_CELLS_KEPT = 1_500_000


@dataclass
class Measured:
    """Each trait, in steps, is in one of the three: it has a value, is undefined, or could not be computed."""

    values: dict[str, float] = field(default_factory=dict)
    gaps: dict[str, str] = field(default_factory=dict)
    faults: dict[str, PadpyError] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Case:
    """One level of a model, or the mean kernel over several ``steps``: its levels, or the draws of a run."""

    proto: ProtoIPM
    steps: Sequence[Step]
    traits: Mapping[str, Trait]
    drawn: bool = False
    cap_survival: float | None = None
    newborns: str | Mapping[str, float] | None = None
    years: bool = False
    """Whether messages give values in years."""
    built: IPM | None = None
    """The model, if it came already built."""
    known: Measured | None = None
    """Its traits, if they were found without building it."""

    extremes: Sequence[Step] = ()
    """Further steps of a run, in which a rate is most likely to leave its range."""

    def members(self) -> Iterator[IPM]:
        at_hand: Iterable[IPM | None] = repeat(self.built)
        if self.drawn and not self.built:
            at_hand = Projector(self.proto, {}).through(self.steps)
        elif len(self.steps) > 1 and not self.built:
            at_hand = built_together(self.proto, [step.level for step in self.steps], with_lambda=False)
        for step, built in zip(self.steps, at_hand, strict=False):
            ipm = built or as_it_stands(self.proto, step.level)
            yield ipm if self.cap_survival is None else ipm.with_survival_cap(self.cap_survival)

    @cached_property
    def _history_and_members(self) -> tuple[LifeHistory, list[IPM]]:
        """Several checks go through the members, so they are kept unless that takes much memory."""
        first = next(members := self.members())
        if len(self.steps) == 1:
            return LifeHistory(first, self.newborns), [first]
        few = self.sample is self and len(self.steps) * first.program.cells(first.program.products) <= _CELLS_KEPT
        kept = [first, *members] if few else []
        return LifeHistory(mean_ipm(kept or chain([first], members)), self.newborns), kept

    @property
    def history(self) -> LifeHistory:
        return self._history_and_members[0]

    def growth_among(self, levels: Collection[str]) -> float | None:
        """λ of the mean kernel over those of the steps that are at these levels. Of a run, only the first few count."""
        if kept := [ipm for ipm in self._history_and_members[1] if ipm.level in levels]:
            return (mean_ipm(kept) if len(kept) > 1 else kept[0]).lambda_
        steps = [step for step in self.steps if step.level in levels][: SAMPLED_STEPS if self.drawn else None]
        return replace(self, steps=steps).history.ipm.lambda_ if steps else None

    @cached_property
    def measured(self) -> Measured:
        if self.known:
            return self.known
        found = self.measure(self.traits)
        values = {name: found.values[name] for name in self.traits if name in found.values}
        return Measured(values, found.gaps, found.faults)

    @cached_property
    def _so_far(self) -> Measured:
        return Measured()

    def measure(self, names: Iterable[str]) -> Measured:
        """These traits, along with those that were asked for earlier. None is computed twice."""
        measured, history = self._so_far, self.history
        for name in names:
            if name in measured.values or name in measured.gaps or name in measured.faults:
                continue
            try:
                if not math.isfinite(value := self.traits[name].compute(history)):
                    raise UndefinedError("the value is not a finite number")
                measured.values[name] = value
            except UndefinedError as reason:
                measured.gaps[name] = reason.message
            except PadpyError as error:
                measured.faults[name] = error
            except Exception as error:  # whatever goes wrong with one trait, the others keep their values
                measured.faults[name] = PadpyError(f"{type(error).__name__}: {error}")
        return measured

    def value_of(self, kind: str) -> float | None:
        """One of padpy's own traits, whether or not it was asked for. None if it has no value."""
        for name, trait in self.traits.items():
            if trait.name == kind:
                return self.measure([name]).values.get(name)
        with suppress(PadpyError):
            return TRAITS[kind].compute(self.history)
        return None

    @property
    def sample(self) -> Case:
        """What stands in for a long run in the checks that go through it again."""
        # A case that remembered itself would keep its kernels until the garbage collector came.
        return self._first_steps if self.drawn and len(self.steps) > SAMPLED_STEPS else self

    @cached_property
    def _first_steps(self) -> Case:
        return replace(self, steps=self.steps[:SAMPLED_STEPS])

    def sampled_members(self) -> Iterable[IPM]:
        if self.sample is not self:
            return self.sample.sampled_members()
        history, kept = self._history_and_members
        # The mean has its members compiled, but not at the frequencies where each would settle alone.
        return kept or (self.members() if history.ipm.settled else history.ipm.sources())

    def variant(self, proto: ProtoIPM, traits: Iterable[str]) -> Case:
        """Some of the same traits, in the same environments, of a changed model."""
        return replace(self, proto=proto, traits={name: self.traits[name] for name in traits}, built=None, known=None)

    @property
    def years_a_step(self) -> float:
        """0 if it is unknown."""
        return years_a_step(self.proto.metadata)

    def called(self, kinds: Collection[str]) -> list[str]:
        """The columns that hold these of padpy's own traits."""
        return [name for name, trait in self.traits.items() if trait.name in kinds]

    def describe_changes(self, other: Case, names: Iterable[str]) -> str:
        """Such as "lambda goes from 1.2 to 1.1, R0 from 3 to 2".

        The values of a few drawn kernels are not those of the table, so for them only the share is given.
        """
        if self.drawn:
            before, after = self.measured.values, other.measured.values
            return self.estimated(", ".join(f"{name} {change(before.get(name), after.get(name))}" for name in names))
        moves = [f"{name} from {self._shown(name)} to {other._shown(name)}" for name in names]
        return ", ".join(moves).replace(" from ", " goes from ", 1)

    def estimated(self, text: str) -> str:
        return f"{text} (estimated from {len(self.steps)} drawn kernels)"

    def with_changes(
        self, finding: Finding, other: Case, names: Sequence[str], before: str, after: str = ""
    ) -> Finding:
        """The finding, with a message that describes these changes between two texts, and one for each trait alone."""
        by_trait = {name: before + self.describe_changes(other, [name]) + after for name in names}
        message = before + self.describe_changes(other, names) + after
        return replace(finding, message=message, by_trait=FrozenMap(by_trait))

    def in_units(self, trait: Trait, value: float) -> float:
        """A value in steps as a message gives it."""
        return trait.in_years(value, self.years_a_step) if self.years and self.years_a_step else value

    def _shown(self, name: str) -> str:
        if (value := self.measured.values.get(name)) is None:
            return "no value"
        return f"{self.in_units(self.traits[name], value):.{5 if self.traits[name].name == 'lambda' else 4}g}"


def change(before: float | None, after: float | None) -> str:
    """Such as "rises by about 3%"."""
    if after is None:
        return "has no value"
    if not before:
        return "changes"
    if math.isclose(before, after):
        return "stays the same"
    return f"{'rises' if after > before else 'falls'} by {rough_share(after / before - 1)}"


def rough_share(share: float) -> str:
    percent = 100 * abs(share)
    return f"about {float(f'{percent:.{1 if percent < 10 else 2}g}'):,g}%"


def as_it_stands(proto: ProtoIPM, level: str | None) -> IPM:
    """In the environment and at the population that a built model's proto remembers, or else when rare."""
    if level or not (ipm := built_from_known_form(proto)):
        ipm = assemble(proto, level, population=None if "population" in proto.fixed else 0)
        remember_form(ipm.program)
    return ipm


def is_crowded(proto: ProtoIPM) -> bool:
    """Whether the model was built at some density other than 0."""
    return bool(proto.fixed.get("population"))


def is_random(proto: ProtoIPM) -> bool:
    """Whether the model has random variables that building it has not fixed."""
    return proto.stochastic and "environment" not in proto.fixed


def extreme_steps(plan: Plan, run: Run | None) -> list[Step]:
    """Those with the least and the greatest value of each variable, and with the greatest growth if it is known."""
    steps = {int(np.nanargmax(run.growth))} if run else set()
    for column in plan.columns.values():
        by_element = column.reshape(len(column), -1)
        steps.update(np.nanargmin(by_element, axis=0).tolist(), np.nanargmax(by_element, axis=0).tolist())
    return [plan[t] for t in sorted(steps)]


def _evenly(level: str | Sequence[str] | None) -> Regime:
    levels = [level] if level is None or isinstance(level, str) else level
    return Regime(levels[0]) if len(levels) == 1 else Regime(weights=dict.fromkeys(map(str, levels), 1))


def seeded_run(
    proto: ProtoIPM, level: str | Sequence[str] | None, steps: int, seed: int, cap_survival: float | None = None
) -> Run:
    """The run that ``simulate`` gives for this seed, but when rare. Several levels, or else all, are drawn evenly."""
    regime = replace(_evenly(level), rare=True, cap_survival=cap_survival)
    return one_run(proto, regime, steps, usual_burn_in(steps), seed, keep=None)


def seeded_plan(proto: ProtoIPM, levels: Sequence[str], steps: int, seed: int) -> Plan:
    """The levels and draws of that run, without the cost of its kernels."""
    return Planner(proto, _evenly(levels), steps).plan(generator(seed, replicate=0))
