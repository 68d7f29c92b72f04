"""What a comparison is asked for."""

from dataclasses import dataclass

from padpy.analysis.life_history.traits import Trait
from padpy.engine.ipm import check_cap
from padpy.errors import require_count
from padpy.settings import limits


@dataclass(frozen=True)
class Request:
    """``metadata`` names the Metadata columns to show. The other fields are ``analyze``'s options."""

    traits: dict[str, Trait]
    metadata: list[str]
    cap_survival: float | None
    years: bool
    steps: int
    seed: int

    def __post_init__(self) -> None:
        limits.check("max_steps", require_count("steps", self.steps), "The steps")
        require_count("seed", self.seed, 0)
        if self.cap_survival is not None:
            check_cap(self.cap_survival)
