"""The options of ``analyze``, checked and held in one object."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from padpy.analysis.life_history.traits import Trait, Traits, choose_traits
from padpy.caching import cached_property
from padpy.checks.thresholds import Thresholds, choose_thresholds
from padpy.compare.chosen_levels import EACH, Levels, checked_levels
from padpy.dynamics.simulation import DEFAULT_STEPS
from padpy.engine.kernels import check_cap
from padpy.errors import PadpyError, require_choice, require_count
from padpy.settings import limits
from padpy.structure.labels import as_mapping
from padpy.structure.levels import level_text
from padpy.structure.parts import checked_number, eviction_method
from padpy.structure.user_input import texts


@dataclass(frozen=True)
class Request:
    """``metadata`` names the Metadata columns to show. The other fields are ``analyze``'s options."""

    traits: dict[str, Trait]
    metadata: list[str] = field(default_factory=list)
    cap_survival: float | None = None
    years: bool = False
    steps: int = DEFAULT_STEPS
    seed: int = 0
    flags: bool = False
    checks: bool = True
    thresholds: Thresholds = Thresholds()
    levels: Levels = EACH
    newborns: str | Mapping[str, float] | None = None
    eviction: str | None = None
    by: str | None = None
    mesh: str = "published"
    form: str = "wide"
    errata: bool = False

    @classmethod
    def of(
        cls,
        traits: Traits | None = None,
        metadata: str | Iterable[str] = (),
        thresholds: Mapping[str, float] | None = None,
        **other_fields: Any,
    ) -> "Request":
        """From the options in the forms that ``analyze`` takes."""
        return cls(
            choose_traits(traits), list(texts(metadata)), thresholds=choose_thresholds(thresholds), **other_fields
        )

    @cached_property
    def units(self) -> dict[str, str]:
        unit = "year" if self.years else "step"
        return {name: trait.unit.replace("step", unit) for name, trait in self.traits.items()}

    def options(self) -> dict[str, object]:
        """As plain data, for a table to say how it was made. The traits are the names of their columns."""
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        plain = {name: each.item() if isinstance(each, np.generic) else each for name, each in given.items()}
        return plain | {"traits": list(self.traits), "thresholds": asdict(self.thresholds)}

    def __post_init__(self) -> None:
        limits.check("max_steps", require_count("steps", self.steps), "The steps")
        require_count("seed", self.seed, 0)
        if self.cap_survival is not None:
            check_cap(self.cap_survival)
        for name in ("flags", "checks", "years", "errata"):
            if getattr(self, name) not in (True, False):
                raise PadpyError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        object.__setattr__(self, "levels", checked_levels(self.levels))
        require_choice("form", self.form, ["wide", "long"])
        require_choice("mesh", self.mesh, ["published", "converged"])
        if self.newborns is not None and not isinstance(self.newborns, str):
            if not hasattr(self.newborns, "keys"):
                raise PadpyError('newborns must be "established", "smallest", a stage or state, or counts by those.')
            counts = as_mapping("newborns", self.newborns).items()
            object.__setattr__(
                self, "newborns", {level_text(name): checked_number(name, each) for name, each in counts}
            )
        if self.by is not None and require_choice("grouping", self.by, ["species", "entry"]) == "entry":
            object.__setattr__(self, "by", None)
        if self.eviction is not None:
            try:
                eviction_method(str(self.eviction))
            except PadpyError as error:
                # The fault is the caller's, and no model's.
                raise PadpyError(error.message) from None
