"""The traits that ``analyze`` knows by name."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from operator import attrgetter, methodcaller

from padpy.analysis.life_history.history import MAIN_MEASURES, LifeHistory
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError, UndefinedError, require_choice
from padpy.structure.parts import ROLES

OneTrait = str | Callable[[IPM], float]
Traits = OneTrait | Mapping[str, OneTrait] | Iterable[OneTrait | Mapping[str, OneTrait]]


@dataclass(frozen=True)
class Trait:
    """``unit`` says how the value depends on the length of a step: "steps", "steps²", "per step" or not at all."""

    compute: Callable[[LifeHistory], float]
    definition: str
    unit: str = ""
    name: str = ""
    """padpy's own name for it, whatever its column is called. A user's function has none."""

    def in_years(self, value: float, years_a_step: float) -> float:
        if self.unit == "per step":
            try:
                return math.pow(value, 1 / years_a_step)
            except OverflowError:
                return math.inf
        return value * years_a_step ** {"steps": 1, "steps²": 2}.get(self.unit, 0)


_DEFINITIONS = {
    "R0": ("Net reproductive rate: the dominant eigenvalue of (F + C)N", ""),
    "generation_time": ("log R0 / log λ", "steps"),
    "mean_parent_age": ("Mean age of parents in the stable population: λ·vw / v(F + C)w", "steps"),
    "life_expectancy": ("Mean lifespan of a newborn, counting its first step: 1ᵀNc", "steps"),
    "lifespan_variance": ("Variance of lifespan among newborns: 1ᵀ(2N² − N)c − (1ᵀNc)²", "steps²"),
    "longevity": ("Time until 1% of a cohort is left", "steps"),
    "damping_ratio": ("λ over the modulus of the second eigenvalue, λ₂", "per step"),
    "cohort_generation_time": ("Mean age at which a cohort has its offspring: Σ (x + 1)·l·m / Σ l·m", "steps"),
    "lifetime_recruits": ("Mean recruits in a newborn's life: 1ᵀ(F + C)Nc", ""),
    "reproduction_probability": ("Chance that a newborn ever leaves a recruit", ""),
    "age_at_first_reproduction": ("Mean age at which a parent leaves its first recruit, counted from 1", "steps"),
    "keyfitz_entropy": ("Inequality of lifespans: −Σ l·log l / Σ l", ""),
    "demetrius_entropy": ("Spread of reproduction over ages: −Σ p·log p, with p ∝ λ⁻ˣ·l·m", ""),
    "shape_survival": ("From −0.5 to 0.5; positive if mortality rises with age", ""),
    "shape_reproduction": ("From −0.5 to 0.5; positive if reproduction falls with age", ""),
    "mean_survival": ("Share of the stable population that survives a step: 1ᵀUw", "per step"),
    "mean_growth": ("Share of the stable population that survives a step and grows", ""),
    "mean_shrinkage": ("Share of the stable population that survives a step and shrinks", ""),
    "mean_fecundity": ("Recruits per individual of the stable population, including clones: 1ᵀ(F + C)w", ""),
    "reactivity": ("Upper transient bound after one step: the largest column sum of K/λ", ""),
    "inertia": ("Upper transient bound in the long run: max(v)·Σw / vw", ""),
    "keyfitz_delta": ("Half the summed distance between the newborns c and the stable distribution w", ""),
    "oscillation_period": ("Period of the swings after a disturbance: 2π / arg λ₂", "steps"),
}
_FURTHER_DEFINITIONS = {
    "elasticity_growth": ("The part of elasticity_survival from moves to a larger size or a later stage", ""),
    "elasticity_shrinkage": ("The part of elasticity_survival from moves to a smaller size or an earlier stage", ""),
    "elasticity_stasis": ("The part of elasticity_survival from staying in a discrete state or stage", ""),
    "elasticity_transition": ("The part of elasticity_survival from moves between states", ""),
    "keyfitz_entropy_discrete": ("Σ (l_x − l_(x+1))·e_x / e_0, which is 1 under constant mortality", ""),
}
_OF_INDIVIDUALS = {
    "maturity_probability": ("Chance that a newborn ever breeds, whether or not it leaves a recruit", ""),
    "age_at_maturity": ("Mean age at first breeding, counted from 1", "steps"),
    "size_at_maturity": ("Mean size at first breeding", ""),
    "lifetime_recruits_variance": ("Variance of lifetime recruits among newborns", ""),
    "demographic_variance": ("Σ w·Var(V), where V sums v over an individual and its recruits one step later", ""),
    "extinction_probability": ("Chance that the line of one newborn dies out", ""),
    "mature_life_expectancy": ("Mean life left at first breeding, counting that step", "steps"),
}
_OF_RESILIENCE = {
    "first_step_attenuation": ("Lower transient bound after one step: the smallest column sum of K/λ", ""),
    "inertia_lower": ("Lower transient bound in the long run: min(v)·Σw / vw", ""),
    "max_amplification": ("Upper transient bound at any time: the largest column sum of (K/λ)ᵗ over all t", ""),
    "max_attenuation": ("Lower transient bound at any time: the smallest column sum of (K/λ)ᵗ over all t", ""),
    "recovery_time": ("Time in which a disturbance fades tenfold: log 10 / log damping_ratio", "steps"),
}


def _properties(definitions: Mapping[str, tuple[str, str]]) -> dict[str, Trait]:
    return {name: Trait(attrgetter(name), definition, unit, name) for name, (definition, unit) in definitions.items()}


def _needs_a_run(history: LifeHistory) -> float:
    raise UndefinedError(
        f"one kernel, whose λ is {history.ipm.lambda_:.5g}, does not vary from step to step; give the unbuilt model to "
        "padpy.analyze (padpy analyze) or padpy.simulate (padpy simulate)"
    )


RUN_TRAITS = {
    name: Trait(_needs_a_run, definition, unit, name)
    for name, definition, unit in (
        (
            "lambda_s",
            "Stochastic growth, over the random variables or the years: exp of the mean log growth",
            "per step",
        ),
        ("elasticity_variation", "Summed elasticity of λ_s to the standard deviation of the kernel", ""),
    )
}
"""Those of a seeded run, which no single kernel has."""

TRAITS = {
    "lambda": Trait(attrgetter("ipm.lambda_"), "Asymptotic growth: the dominant eigenvalue of K", "per step", "lambda"),
    **_properties(_DEFINITIONS),
    **{
        f"elasticity_{role}": Trait(
            methodcaller("role_elasticity", role), f"Elasticity of λ to the {role} kernels", name=f"elasticity_{role}"
        )
        for role in ROLES
    },
    **_properties(_FURTHER_DEFINITIONS | _OF_INDIVIDUALS | _OF_RESILIENCE),
    **RUN_TRAITS,
}
DEFAULT_TRAITS = ("lambda", *MAIN_MEASURES)

STEP_BOUND_TRAITS = frozenset(
    {
        "mean_growth",
        "mean_shrinkage",
        "mean_fecundity",
        "reactivity",
        "first_step_attenuation",
        "keyfitz_entropy",
        "demetrius_entropy",
        "demographic_variance",
        *(name for name in TRAITS if name.startswith("elasticity_")),
    }
)
"""Those that depend on the length of a step, and that no formula converts to another length."""
WHOLE_KERNEL_TRAITS = frozenset(
    {"lambda", "damping_ratio", "reactivity", "inertia", "oscillation_period", *_OF_RESILIENCE}
)
"""Those that K decides, however it is split into survival and reproduction."""
LIFESPAN_TRAITS = frozenset(
    {
        "life_expectancy",
        "lifespan_variance",
        "longevity",
        "keyfitz_entropy",
        "keyfitz_entropy_discrete",
        "shape_survival",
    }
)
"""Those that a cohort's survival alone decides."""
COHORT_TRAITS = LIFESPAN_TRAITS | {
    "cohort_generation_time",
    "lifetime_recruits",
    "reproduction_probability",
    "age_at_first_reproduction",
    "demetrius_entropy",
    "shape_reproduction",
    "keyfitz_delta",
    *(_OF_INDIVIDUALS.keys() - {"demographic_variance"}),
}
"""Those that depend on which newborns are followed."""


@dataclass(frozen=True)
class _OwnTrait:
    name: str
    function: Callable[[IPM], float]

    def __call__(self, history: LifeHistory) -> float:
        try:
            return float(self.function(history.ipm))
        except PadpyError:
            raise
        except Exception as error:
            raise PadpyError(f"your function raised {type(error).__name__}: {error}") from error


def choose_traits(given: Traits | None) -> dict[str, Trait]:
    """From names, "all", functions of an IPM, and mappings from column names to either."""
    if given is None:
        given = DEFAULT_TRAITS
    if isinstance(given, str):
        given = list(TRAITS) if given == "all" else [name.strip() for name in given.split(",")]
    chosen = {}
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping) else [given]
    for item in items:
        named = item if isinstance(item, Mapping) else {getattr(item, "__name__", str(item)).strip("<>"): item}
        for name, trait in named.items():
            if not callable(trait):
                require_choice("trait", trait, TRAITS, "The command padpy analyze --list-traits lists them all.")
            if callable(trait) and (name in chosen or name in TRAITS):
                raise PadpyError(
                    f"The trait name '{name}' is taken. Name your function, as in {{'my_trait': function}}."
                )
            chosen[name] = Trait(_OwnTrait(name, trait), "") if callable(trait) else TRAITS[trait]
    if not chosen:
        raise PadpyError("Name at least one trait.")
    return chosen
