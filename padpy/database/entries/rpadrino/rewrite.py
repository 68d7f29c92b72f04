"""Rewriting a model so that Rpadrino builds it right. Kernels and rates keep their positions; added rates come last.

What is written, and what Rpadrino would do otherwise:

- A rate lists only the kernels that use it, or the wrong density would be corrected for eviction.
- A density of the next size is a Substituted rate of its own, with PADRINO's name and the arguments in order, or
  Rpadrino would stop or leave it uncorrected.
- With one state or discrete_extrema, the bin width is the kernel's last factor and in no rate, or it would be applied
  twice or to one term.
- A kernel that varies by level or age has a name that ends in all indices, or no kernel would be found for a level.
- Each row of ``drop_levels`` holds one level, or none would be dropped.
- With ages, the vector is n_z, to which Rpadrino adds _age unless there are draws, and StateVariables has a row z_0.

The other rewrites give their reasons in rewrite_formulas.py and rewrite_environment.py.
"""

from dataclasses import replace

from padpy.database.entries.rpadrino.kernel_usage import Usage, index_ranges
from padpy.database.entries.rpadrino.notation import free_name
from padpy.database.entries.rpadrino.rewrite_environment import with_readable_environment
from padpy.database.entries.rpadrino.rewrite_formulas import taken_names, with_readable_formulas
from padpy.model.proto import ProtoIPM
from padpy.structure.levels import has_part, looks_spelled_out

# PADRINO's lists hold names that start with K and refer to nothing. An empty list would stop Rpadrino.
NO_KERNEL = "K_unused"


def for_rpadrino(proto: ProtoIPM) -> ProtoIPM:
    """A model with the same kernels' values, parameters' values and roles. A faulty one keeps its faults."""
    if any(state.bins > 1 and not state.continuous for state in proto.states):
        return proto  # a matrix model, which no arrangement would help
    arranged = _listed_where_used(with_readable_environment(proto))
    if not proto.lagged and not proto.periodic:
        arranged = _with_readable_kernel_names(with_readable_formulas(arranged))
    kernels = (
        kernel if found == role else replace(kernel, role=role)
        for kernel, found, role in zip(arranged.kernels, arranged.roles.values(), proto.roles.values(), strict=True)
    )
    return replace(arranged, kernels=tuple(kernels))


def indexed_kernels(proto: ProtoIPM) -> list[str]:
    """The names for ParSetIndices."""
    listed = (kernel.template or kernel.name for kernel in proto.kernels)
    return [name for name in dict.fromkeys(listed) if any(has_part(name, index) for index in index_ranges(proto))]


def _listed_where_used(proto: ProtoIPM) -> ProtoIPM:
    """Rpadrino corrects the densities that list a kernel, whether or not the kernel uses them."""
    usages = [Usage(proto, kernel) for kernel in proto.kernels]
    rates = []
    for rate in proto.vital_rates:
        users = [usage for usage in usages if usage.uses(rate)]
        kept = tuple(name for name in rate.kernels if any(usage.answers_to(name) for usage in users))
        rates.append(replace(rate, kernels=kept or (NO_KERNEL,)) if rate.kernels else rate)
    return replace(proto, vital_rates=tuple(rates))


def _with_readable_kernel_names(proto: ProtoIPM) -> ProtoIPM:
    """ipmr finds a level's kernels by the end of their names, and keeps kernels and rates in one scope."""
    indices = list(index_ranges(proto))
    usages = [
        Usage(proto, kernel)
        for kernel in proto.kernels
        if not kernel.template
        and not has_part(kernel.name, "max_age")
        and not any(looks_spelled_out(kernel, index) for index in proto.indices)
    ]
    varying = {
        usage.kernel.name
        for usage in usages
        if proto.ages or usage.indices() or any(has_part(usage.kernel.name, index) for index in indices)
    }
    listed = "; ".join(f"{name}_{'_'.join(indices)}" for name in varying)
    taken, renamed = taken_names(proto), {}
    for usage in usages:
        old = usage.kernel.name
        # Rpadrino takes a kernel for indexed if its name is anywhere in the text of the list.
        ending = "".join(f"_{index}" for index in indices) if old in listed or not varying else ""
        stem = "_".join(part for part in old.split("_") if part not in indices) or "kernel"
        name = old if old.endswith(ending) else stem + ending
        if name in usage.names or name == "K" or name.startswith("n_") or (name != old and name in taken):
            stem = stem.replace("n_", "n.", 1) if stem.startswith("n_") else f"{stem}_kernel"
            name = free_name(stem, {each.removesuffix(ending) for each in taken}) + ending
        taken.add(name)
        renamed[old] = name

    def listing(kernels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(renamed.get(name, name) for name in kernels)

    return replace(
        proto,
        kernels=tuple(replace(kernel, name=renamed.get(kernel.name, kernel.name)) for kernel in proto.kernels),
        vital_rates=tuple(replace(rate, kernels=listing(rate.kernels)) for rate in proto.vital_rates),
        eviction_kernels=listing(proto.eviction_kernels),
    )
