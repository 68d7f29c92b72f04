"""The doubts about a matrix model that its description shows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from padpy.analysis.life_history.traits import LIFESPAN_TRAITS, Trait
from padpy.checks.finding import Finding, warning
from padpy.model.matrices import matrix_doubts
from padpy.model.proto import ProtoIPM


def check_matrix(
    proto: ProtoIPM, traits: Mapping[str, Trait], years: bool = True, newborns: str | None = None
) -> Iterator[Finding]:
    """What leaves traits undefined lowers no verdict, but names them."""
    given_cohort = LIFESPAN_TRAITS if newborns == "smallest" else frozenset()
    touched = {
        "all": None,
        "split": None,
        "reproduction": tuple(name for name, trait in traits.items() if trait.name not in given_cohort),
        "years": tuple(name for name, trait in traits.items() if years and trait.unit),
    }
    for doubt in matrix_doubts(proto):
        # The check on every model's life cycle says that there is no reproduction; this one adds only why.
        if (doubt.code, doubt.verdict) != ("matrix-no-fecundity", "caution"):
            found = warning(doubt.message, doubt.code, proto.kernels[0].place, doubt.message)
            verdict = "ok" if doubt.verdict == "undefined" else doubt.verdict
            yield replace(found, verdict=verdict, traits=touched[doubt.touches])
