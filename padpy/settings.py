"""Limits that turn a typing slip into an error instead of exhausted memory."""

import os
from dataclasses import dataclass, fields

from padpy.errors import ModelError, PadpyError, Place

MAX_FORMULA_LENGTH = 50_000
MAX_FORMULA_DEPTH = 150
MAX_VECTOR_LENGTH = 10_000_000

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(slots=True)
class Limits:
    """Raise one by assignment (``padpy.limits.max_bins = 20_000``) or by its variable (``PADPY_MAX_BINS``)."""

    max_bins: int = 10_000
    max_levels: int = 10_000
    max_cells: int = 200_000_000
    max_steps: int = 10_000_000
    max_replicates: int = 1_000_000
    max_draws: int = 10_000_000
    max_ages: int = 10_000

    def __post_init__(self) -> None:
        for field in fields(self):
            variable = f"PADPY_{field.name.upper()}"
            if text := os.environ.get(variable):
                if not text.isdecimal():
                    raise PadpyError(f"{variable} must be a whole number, not '{text}'.")
                setattr(self, field.name, int(text))

    def check(self, name: str, count: int, what: str, place: Place | None = None) -> None:
        if count > (limit := getattr(self, name)):
            raise ModelError(
                f"{what}: {count:,} is over the limit of {limit:,}. If that is intended, raise padpy.limits.{name} "
                f"or set PADPY_{name.upper()}.",
                "too-large",
                place,
            )


limits = Limits()
