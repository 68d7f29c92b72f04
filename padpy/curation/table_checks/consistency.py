"""Checks that an entry's tables agree with one another and with its formulas."""

import re
from collections.abc import Iterator

from padpy.checks.finding import Finding, from_error, note, warning
from padpy.checks.targets import allowed_miss
from padpy.curation.table_checks.flags import check_flags
from padpy.database.entries.faults import Rows, cell_fault
from padpy.database.tables.table import Row, name_list
from padpy.errors import suggest
from padpy.model.proto import ProtoIPM
from padpy.structure.levels import all_levels, spell

_FULL_KERNEL = re.compile(r"K[0-9]*([_.].*)?")


def check_tables(rows: Rows, proto: ProtoIPM, tolerance: float | None) -> Iterator[Finding]:
    if proto.states:
        yield from _states(rows, proto)
    if proto.states and proto.kernels:
        yield from _kernels(rows, proto)
    yield from check_flags(rows, proto)
    if tolerance is None:
        yield from _precisions(rows)
    yield from _rows(rows, proto)


def _states(rows: Rows, proto: ProtoIPM) -> Iterator[Finding]:
    states = [state.name for state in proto.states]
    for table in ("StateVariables", "ContinuousDomains", "IntegrationRules"):
        for row in rows[table]:
            if (name := row["state_variable"]) is None:
                yield from_error("warning", cell_fault(row, "state_variable"))
            elif (state := proto.state_of(name)) is None:
                message = f"'{name}' has no row in StateVectors, so this row is ignored.{suggest(name, states)}"
                yield warning(message, "state-mismatch", row.place("state_variable"), name)
            elif table == "StateVariables" and row["discrete"] is state.continuous:
                message = (
                    f"'{name}' has {'a' if state.continuous else 'no'} row in ContinuousDomains, so the column "
                    "'discrete' "
                    f"should be {str(not state.continuous).upper()}."
                )
                yield warning(message, "state-mismatch", row.place("discrete"))
            elif (
                table == "IntegrationRules" and row["n_meshpoints"] not in (None, state.bins) and _has_bins(rows, name)
            ):
                message = f"{row['n_meshpoints']} differs from the {state.bins} bins in StateVectors, which are used."
                yield warning(message, "bins", row.place("n_meshpoints"))
    declared = {row["state_variable"] for row in rows["StateVariables"]}
    for state in proto.states if declared <= set(states) else ():
        if state.name not in declared and not state.passing:
            place = state.place and state.place._replace(column="expression")
            yield warning(f"'{state.name}' has no row in StateVariables.", "state-mismatch", place)


def _has_bins(rows: Rows, state: str) -> bool:
    return any(row["expression"] in (f"n_{state}", f"n_{state}_age") and row["n_bins"] for row in rows["StateVectors"])


def _kernels(rows: Rows, proto: ProtoIPM) -> Iterator[Finding]:
    for row in rows["IpmKernels"]:
        ends = [proto.state_of(row[column] or "") for column in ("domain_start", "domain_end")]
        family = "".join("C" if state.continuous else "D" for state in ends if state)
        if len(family) == 2 and row["model_family"] != family:
            message = (
                f"A kernel from '{row['domain_start']}' to '{row['domain_end']}' is {family}, not "
                f"'{row['model_family'] or ''}'."
            )
            yield warning(message, "family", row.place("model_family"))
    ids = [row["kernel_id"] for row in rows["IpmKernels"]]
    if None in ids:
        return  # any name in the lists could be the one that is missing
    known = {*ids, *(spell(name, proto.index_values(level)) for name in ids for level in proto.levels)}
    known |= {kernel.template for kernel in proto.kernels}
    # A kernel that no rate lists is itself offered the stray name, and the two pieces of advice would undo each other.
    offered = {name for rate in proto.vital_rates for name in rate.kernels}.intersection(ids)
    for table in ("VitalRateExpr", "ContinuousDomains", "IntegrationRules", "ParSetIndices"):
        # Only a rate's list decides what the model is.
        judge = warning if table == "VitalRateExpr" else note
        for row in rows[table]:
            for name in (listed := name_list(row["kernel_id"])):
                # PADRINO lists the full kernel K beside the real ones.
                if name not in known and not _FULL_KERNEL.fullmatch(name):
                    # The first letter tells the process: F_yr is no slip for P_yr.
                    alike = [each for each in offered if each not in listed and each[0].lower() == name[0].lower()]
                    message = f"There is no kernel '{name}'.{suggest(name, alike)}"
                    yield judge(
                        message,
                        "kernel-list",
                        row.place("kernel_id"),
                        name if judge is warning else f"{name} elsewhere",
                    )


def _precisions(rows: Rows) -> Iterator[Finding]:
    for row in rows["TestTargets"]:
        published, decimals = row["target_value"], row["precision"]
        if published is not None and decimals in (0, 1) and round(published, decimals) != published:
            allowed = allowed_miss(decimals, None)
            message = f"A precision of {decimals} lets λ be {allowed:g} off, but {published:g} has more decimals."
            yield warning(f"{message} Give the number of decimals published.", "flag", row.place("precision"))


def _rows(rows: Rows, proto: ProtoIPM) -> Iterator[Finding]:
    needed = {
        "VitalRateExpr": ("formula",),
        "ParameterValues": ("parameter_name",),
        "TestTargets": ("target_name", "target_value"),
    }
    for table, columns in needed.items():
        for row in rows[table]:
            for column in (column for column in columns if column not in row.cells):
                yield warning(f"The row has no {column}, so it is ignored.", "missing-cell", row.place(column))
    first: dict[tuple[str, float], Row] = {}
    for row in rows["ParameterValues"]:
        if (
            row["parameter_name"]
            and (other := first.setdefault((row["parameter_name"], row["parameter_value"]), row)) is not row
        ):
            message = f"'{row['parameter_name']}' is also in row {other.number}, with the same value."
            yield note(message, "repeated-parameter", row.place("parameter_name"))
    levels = all_levels(proto.indices)
    for row in rows["ParSetIndices"] if levels else ():
        for name in name_list(row["drop_levels"]):
            if name not in levels:
                yield warning(
                    f"There is no level '{name}' to drop.{suggest(name, levels)}",
                    "index-range",
                    row.place("drop_levels"),
                    name,
                )
