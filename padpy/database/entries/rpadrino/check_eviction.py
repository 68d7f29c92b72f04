"""Whether Rpadrino corrects a kernel for eviction as padpy does."""

from collections.abc import Iterator

from padpy.database.entries.rpadrino.kernel_reading import Reading
from padpy.database.entries.rpadrino.kernel_usage import Usage
from padpy.database.entries.rpadrino.notation import calls, density_use
from padpy.database.entries.rpadrino.obstacle import Obstacle, beside, differs, stops
from padpy.model.proto import ProtoIPM
from padpy.structure.parts import Kernel, VitalRate
from padpy.syntax.tree import Call, Name, children, names

# Rpadrino makes the name of the distribution function from "p" and PADRINO's name in lower case.
_TRUNCATABLE = ("Norm", "Gamma", "Beta", "Cauchy", "Unif", "Pois", "Binom", "Geom")
_CORRECTIONS = ("truncated_distributions", "discrete_extrema")


def check_eviction(reading: Reading) -> Iterator[Obstacle]:
    usage, kernel, metadata = reading.usage, reading.usage.kernel, reading.metadata
    method = usage.proto.correction_of(kernel)
    if method != reading.method and any(usage.next_size in usage.sizes(part.formula) for part in usage.parts):
        cause = (
            f"it has one eviction correction for a model, so kernel '{kernel.name}' gets {reading.method}, "
            f"not {method}."
        )
        yield differs(
            "kernel eviction",
            cause,
            beside(kernel.place, "evict_type") if kernel.eviction else metadata.place("evict_kernels"),
        )
    for rate in usage.rates:
        if rate.eviction and (
            rate.eviction != reading.method or (rate not in reading.densities and rate.eviction != "none")
        ):
            cause = (
                f"it has no eviction correction for one density alone, and passes over {rate.eviction} for "
                f"'{rate.name}'."
            )
            if kernels := _kernels_that_do_the_same(usage.proto):
                given = repr(kernels if len(kernels) > 1 else kernels[0]).replace("'", '"')
                cause += (
                    f" It can build the same model with kernels={given} in place of densities= in Python. In the "
                    f"tables, move evict_type to Metadata, with eviction_used TRUE and evict_kernels "
                    f"{'; '.join(kernels)}."
                )
            yield differs("density eviction", cause, beside(rate.place, "evict_type"))
    if reading.method != "none":
        yield from _correction(reading)


def _kernels_that_do_the_same(proto: ProtoIPM) -> list[str]:
    """The kernels to correct in place of single rates, if each such rate is all that gives its kernel a next size."""
    methods = {part.eviction for part in proto.vital_rates if part.eviction}
    if len(methods) > 1 or methods.isdisjoint(_CORRECTIONS) or proto.ages:
        return []
    kernels = []
    for usage in (Usage(proto, kernel) for kernel in proto.kernels):
        if proto.correction_of(usage.kernel) != "none":
            return []
        if corrected := [rate for rate in usage.rates if rate.eviction]:
            sized = [
                part
                for part in usage.parts
                if usage.next_size in names(part.formula) or any(map(density_use, calls(part.formula)))
            ]
            use = density_use(corrected[0].formula)
            if sized != corrected[:1] or not use or use.point not in (None, Name(usage.next_size)):
                return []
            kernels.append(usage.kernel.name)
    return kernels


def _correction(reading: Reading) -> Iterator[Obstacle]:
    usage, kernel, metadata = reading.usage, reading.usage.kernel, reading.metadata
    for part in usage.parts:
        if part not in reading.densities and _holds_own_density(reading, part):
            cause = (
                "it corrects for eviction only a rate that is one call to a density that it knows, such as Norm(), and "
                f"'{part.name}' is not."
            )
            yield differs("density", cause, part.place)
    if not reading.densities:
        return
    if usage.proto.ages:
        yield stops(
            "correction", "ipmr cannot correct for eviction in a model with ages.", metadata.place("evict_type")
        )
    elif metadata["evict_type"] not in _CORRECTIONS:
        yield stops(
            "correction", f"it does not have the correction {metadata['evict_type']}.", metadata.place("evict_type")
        )
    elif metadata["evict_kernels"] not in (None, "; ".join(usage.proto.eviction_kernels)):
        yield differs("correction", "it splits evict_kernels only at '; '.", metadata.place("evict_kernels"))
    elif reading.method == "truncated_distributions":
        yield from _truncation(reading)
    elif missed := [rate.name for rate in reading.densities[1:] if usage.uses(rate)]:
        cause = (
            f"discrete_extrema corrects only the first density that lists '{kernel.name}', which is "
            f"'{reading.densities[0].name}' and not '{missed[0]}'."
        )
        yield differs("correction", cause, beside(reading.densities[0].place, "kernel_id"))


def _holds_own_density(reading: Reading, part: Kernel | VitalRate) -> bool:
    """A density in R's notation, or one that is written out, where the kernel has no other."""
    usage = reading.usage
    points = [use.point for call in calls(part.formula) if (use := density_use(call)) and use.point]
    if any(usage.next_size in usage.sizes(point) for point in points):
        return True
    return usage.next_size in names(part.formula) and not any(map(usage.uses, reading.densities))


def _truncation(reading: Reading) -> Iterator[Obstacle]:
    usage, first = reading.usage, reading.densities[0].formula
    for rate in filter(usage.uses, reading.densities):
        call, use = rate.formula, density_use(rate.formula)
        if use is None or not isinstance(call, Call) or not isinstance(first, Call) or usage.end is None:
            continue
        given = [each for each in children(call) if each is not use.point][: len(use.arguments)]
        if call.function != first.function:
            cause = (
                f"it truncates all densities that list '{usage.kernel.name}' as the first, so "
                f"'{rate.name}' as {first.function}."
            )
            yield differs("truncation", cause, rate.place)
        elif call.function not in _TRUNCATABLE:
            yield stops(
                "truncation",
                f"to truncate '{rate.name}' it calls p{call.function.lower()}(), which R lacks.",
                rate.place,
            )
        elif use.point not in (None, Name(usage.next_size)):
            cause = f"it truncates '{rate.name}' as if its point were {usage.next_size}, not {use.point}."
            yield differs("truncation", cause, rate.place)
        elif given != list(use.arguments.values())[: len(given)] or "mu" in dict(call.keywords):
            yield differs(
                "truncation",
                f"it drops the arguments' names when it truncates '{rate.name}'. Give them in order.",
                rate.place,
            )
        elif rate.name in usage.proto.parameters:
            yield stops("truncation", f"it mistakes the parameter '{rate.name}' for the density.", rate.place)
