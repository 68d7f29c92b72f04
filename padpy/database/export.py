"""From a ProtoIPM back to PADRINO's tables."""

import math
from typing import Any

from padpy.database.cells import convert
from padpy.database.columns import TABLES
from padpy.database.extras import write_extras
from padpy.database.table import Tables, blank_tables
from padpy.errors import PadpyError, listing
from padpy.model.proto import ProtoIPM
from padpy.model.structure import holds_density
from padpy.syntax.tree import Call, Text, format_number, names


def proto_tables(proto: ProtoIPM) -> Tables:
    """Stated roles and per-density eviction go into extra columns, which PADRINO's own tools pass over."""
    if proto.functions:
        raise PadpyError(
            f"The model calls Python ({listing(proto.functions)}), and the tables hold only formulas. Write that "
            "rate as a formula with its coefficients as parameters."
        ).within(proto.id)
    tables = blank_tables()

    def add(table: str, **cells: Any) -> None:
        tables[table].add(ipm_id=proto.id, **cells)

    described = TABLES["Metadata"]
    metadata = {
        name: convert(value, described[name].type) if name in described else value
        for name, value in proto.metadata.items()
    }
    add("Metadata", **metadata | {
        "eviction_used": proto.eviction != "none",
        "evict_type": None if proto.eviction == "none" else proto.eviction,
        "evict_kernels": "; ".join(proto.eviction_kernels) or None,
        "has_time_lag": proto.lagged,
        "has_age": bool(proto.ages),
        "has_dd": proto.density_dependent,
        "is_periodic": proto.periodic,
    })  # fmt: skip
    everywhere = "; ".join(kernel.name for kernel in proto.kernels)
    for state in proto.states:
        add("StateVariables", state_variable=state.name, discrete=not state.continuous)
        if not state.passing:
            add(
                "StateVectors",
                expression=f"n_{state.name}_age" if state.aged else f"n_{state.name}",
                n_bins=int(state.bins),
            )
        if state.continuous:
            add(
                "ContinuousDomains",
                state_variable=state.name,
                lower=state.lower,
                upper=state.upper,
                kernel_id=everywhere,
            )
        if state.continuous or state.passing:
            add(
                "IntegrationRules",
                state_variable=state.name,
                n_meshpoints=int(state.bins),
                integration_rule=state.rule,
                kernel_id=everywhere,
            )
    for kernel in proto.kernels:
        ends = [proto.state_of(kernel.start), proto.state_of(kernel.end)]
        add(
            "IpmKernels", kernel_id=kernel.name, formula=f"{kernel.name} = {kernel.formula}",
            model_family="".join("C" if state and state.continuous else "D" for state in ends),
            domain_start=kernel.start, domain_end=kernel.end, role=kernel.role, evict_type=kernel.eviction,
        )  # fmt: skip
    for rate in proto.vital_rates:
        add(
            "VitalRateExpr", demographic_parameter=rate.process, formula=f"{rate.name} = {rate.formula}",
            model_type="Substituted" if holds_density(rate.formula) else "Evaluated",
            kernel_id="; ".join(rate.kernels) or None, evict_type=rate.eviction,
        )  # fmt: skip
    for name, value in proto.parameters.items():
        add("ParameterValues", parameter_name=name, parameter_value=None if math.isnan(value) else value)
    for variable in proto.environment:
        kind = "Substituted" if variable.random else "Evaluated" if names(variable.formula) else "Parameter"
        formula = {"env_range" if kind == "Parameter" else "env_function": str(variable.formula)}
        add(
            "EnvironmentalVariables", env_variable=variable.name, vr_expr_name=variable.name, model_type=kind, **formula
        )
    ranges = {index.name: _range(index.values) for index in proto.indices}
    ranges |= {"age": f"{proto.ages[0]}:{proto.ages[-1]}"} if proto.ages else {}
    ranges |= {} if proto.max_age is None else {"max_age": str(proto.max_age)}
    for name, values in ranges.items():
        add(
            "ParSetIndices",
            env_variable=name,
            vr_expr_name=name,
            range=values,
            kernel_id="; ".join(dict.fromkeys(kernel.template or kernel.name for kernel in proto.kernels)),
            drop_levels="; ".join(proto.dropped_levels) or None,
        )
    for name, value in proto.targets.items():
        add("TestTargets", target_name=name, target_value=value)
    write_extras(proto, tables)
    return tables


def _range(values: tuple[str, ...]) -> str:
    if all(value.isdecimal() and format_number(float(value)) == value for value in values):
        return f"c({', '.join(values)})"
    return str(Call("c", tuple(map(Text, values))))
