"""From an entry's rows to its ProtoIPM, noting every row that prevents it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from padpy.database.columns import TABLES
from padpy.database.extras import METADATA_COLUMNS, read_extras
from padpy.database.table import Row, name_list
from padpy.errors import ModelError, PadpyError, Place, listing, suggest
from padpy.model.levels import all_levels, has_part, index_values, spell
from padpy.model.parts import EnvironmentalVariable, FrozenMap, Index, Kernel, State, VitalRate, eviction_method
from padpy.model.proto import ProtoIPM
from padpy.syntax.parser import left_side, parse, parse_definition
from padpy.syntax.tree import Name, Number

Rows = Mapping[str, list[Row]]
T = TypeVar("T")

STRUCTURAL_COLUMNS = (
    "ipm_id", "eviction_used", "evict_type", "evict_kernels", "has_time_lag", "has_age", "has_dd", "is_periodic",
    *METADATA_COLUMNS,
)  # fmt: skip
_BROKEN = Number(math.nan)
_KINDS = {int: "a whole number", float: "a number", bool: "TRUE or FALSE", str: "text"}


def cell_fault(row: Row, column: str) -> ModelError:
    """Why a cell cannot be used: it is empty, or not of its column's type."""
    described = TABLES[row.table][column]
    if (value := row.cells.get(column)) is None:
        return ModelError(f"{column} is empty. It should hold: {described.help}", "missing-cell", row.place(column))
    message = f"{column} must be {_KINDS[described.type]}, not '{value}'."
    if described.type in (int, float) and any(mark in str(value) for mark in ",."):
        message += " Use a decimal point throughout, and no thousands separators."
    return ModelError(message, "wrong-type", row.place(column))


class EntryReader:
    """``proto`` is usable only if ``problems`` is empty. Otherwise it holds stand-ins, so that checks can go on."""

    def __init__(self, ipm_id: str, rows: Rows) -> None:
        self._rows = rows
        self.problems: list[ModelError] = []
        self.parameter_faults: dict[str, ModelError] = {}
        """Why a parameter has no value, which matters only if a formula uses it."""
        for table in ("Metadata", "StateVectors", "IpmKernels"):
            if not rows[table]:
                self._fault(f"The entry has no row in {table}.", "missing-rows", Place(table))
        if len(rows["Metadata"]) > 1:
            numbers = ", ".join(str(row.number) for row in rows["Metadata"])
            self._fault(
                f"Rows {numbers} all have this id. Give each entry its own.",
                "repeated-id",
                rows["Metadata"][1].place("ipm_id"),
            )
        self._metadata = rows["Metadata"][0] if rows["Metadata"] else Row("Metadata", 0, {})
        described = {
            name: value
            for name in self._metadata.cells
            if name not in STRUCTURAL_COLUMNS and (value := self._metadata[name]) is not None
        }
        targets = {
            row["target_name"]: row["target_value"]
            for row in rows["TestTargets"]
            if row["target_name"] and row["target_value"] is not None
        }
        structure = self._indices()
        kernels = self._kernels(structure["indices"])
        self.proto = ProtoIPM(
            ipm_id,
            states=self._states(kernels, aged=bool(structure["ages"])),
            kernels=kernels,
            vital_rates=self._vital_rates(),
            parameters=self._parameters(),
            environment=self._environment(),
            metadata=FrozenMap(described),
            targets=FrozenMap(targets),
            **structure,
            **self._eviction(kernels),
        )
        self.proto = read_extras(self.proto, rows, self.problems)
        self.problems += [fault for name, fault in self.parameter_faults.items() if self.proto.uses(name)]

    def _fault(self, message: str, code: str, place: Place | None) -> None:
        self.problems.append(ModelError(message, code, place))

    def _need(self, row: Row, column: str) -> Any:
        if (value := row[column]) is None:
            self.problems.append(cell_fault(row, column))
        return value

    def _attempt(self, place: Place, action: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return action(*arguments)
        except PadpyError as error:
            self._fault(error.message, error.code, place)
            return None

    def _flag(self, column: str) -> bool:
        return bool(column in self._metadata.cells and self._need(self._metadata, column))

    def _one_row(self, table: str, state: str, columns: tuple[str, ...]) -> Row | None:
        rows = [row for row in self._rows[table] if row["state_variable"] in (state, f"{state}_age")]
        for row in rows[1:]:
            if any(row[column] != rows[0][column] for column in columns):
                self._fault(
                    f"This row and row {rows[0].number} disagree about '{state}'.",
                    "repeated-row",
                    row.place(columns[0]),
                )
        return rows[0] if rows else None

    def _state(self, name: str, bins: int, place: Place, **options: Any) -> State:
        state = self._attempt(place, lambda: State(name, bins, place=place, **options)) or State(
            name, place=place, **options
        )
        if (domain := self._one_row("ContinuousDomains", name, ("lower", "upper"))) is None:
            return state
        lower, upper = self._need(domain, "lower"), self._need(domain, "upper")
        stand_in = replace(state, lower=0.0, upper=1.0)
        if lower is None or upper is None:
            return stand_in
        state = self._attempt(domain.place("lower"), lambda: replace(state, lower=lower, upper=upper)) or stand_in
        if (row := self._one_row("IntegrationRules", name, ("integration_rule",))) is None or not row[
            "integration_rule"
        ]:
            return state
        rule = row["integration_rule"].lower().replace("-", "_").replace(" ", "_")
        return self._attempt(row.place("integration_rule"), lambda: replace(state, rule=rule)) or state

    def _states(self, kernels: tuple[Kernel, ...], aged: bool) -> tuple[State, ...]:
        states: dict[str, State] = {}
        for row in self._rows["StateVectors"]:
            expression, bins = self._need(row, "expression"), self._need(row, "n_bins")
            if expression is None:
                continue
            name = expression.removeprefix("n_")
            if (
                name.endswith("_age")
                and not aged
                and any(each["state_variable"] == name[:-4] for each in self._rows["ContinuousDomains"])
            ):
                self._fault(
                    f"'{expression}' is split by age, but ParSetIndices has no index 'age'.",
                    "index-range",
                    row.place("expression"),
                )
            by_age = aged and name.endswith("_age")
            name = name.removesuffix("_age") if by_age else name
            state = self._state(name, 2 if bins is None else bins, row.place("n_bins"), aged=by_age)
            if states.setdefault(name, state) != state:
                self._fault(f"The state '{name}' has another row with other bins.", "repeated-row", row.place("n_bins"))
        if self._flag("is_periodic"):
            self._add_passing_states(states, kernels)
        for row in self._rows["IpmKernels"]:
            for letter, column in zip(
                (row["model_family"] or "").upper(), ("domain_start", "domain_end"), strict=False
            ):
                found = states.get(row[column])
                if letter == "C" and found and not found.continuous and found.bins > 1:
                    strays = [each for each in self._rows["ContinuousDomains"] if each["state_variable"] not in states]
                    message = f"The state '{found.name}' is continuous, but no row of ContinuousDomains names it."
                    place = found.place and found.place._replace(column="expression")
                    self._fault(message, "domain", strays[0].place("state_variable") if strays else place)
                    states[found.name] = replace(found, lower=0.0, upper=1.0)
        return tuple(states.values())

    def _add_passing_states(self, states: dict[str, State], kernels: tuple[Kernel, ...]) -> None:
        """A state without a vector has the mesh that its own rows give it, else that of the state which feeds it."""
        families = {row["kernel_id"]: (row["model_family"] or "").upper() for row in self._rows["IpmKernels"]}
        passed = {kernel.start for kernel in kernels}
        while kernel := next(
            (each for each in kernels if each.start in states and each.end in passed - set(states)), None
        ):
            source, name = states[kernel.start], kernel.end
            own = self._one_row("IntegrationRules", name, ("n_meshpoints",))
            discrete = families[kernel.name].endswith("D")
            bins = (own and own["n_meshpoints"]) or (1 if discrete else source.bins)
            state = self._state(name, bins, kernel.place or Place("IpmKernels"), passing=True)
            inherits = not state.continuous and not discrete
            states[name] = (
                replace(state, lower=source.lower, upper=source.upper, rule=source.rule) if inherits else state
            )

    def _kernels(self, indices: tuple[Index, ...]) -> tuple[Kernel, ...]:
        kernels: dict[str, Kernel] = {}
        for row in self._rows["IpmKernels"]:
            name, text, start, end = (
                self._need(row, column) for column in ("kernel_id", "formula", "domain_start", "domain_end")
            )
            parsed = text and self._attempt(row.place("formula"), parse_definition, text)
            if name in kernels:
                self._fault(f"The kernel '{name}' is defined twice.", "repeated-row", row.place("kernel_id"))
            elif name and start and end:
                parts = (name, parsed[1] if parsed else _BROKEN, start, end, row["role"], row.place("formula"))
                if kernel := self._attempt(row.place("role"), Kernel, *parts):
                    kernels[name] = replace(
                        kernel, eviction=self._own_correction(row), template=self._template(name, indices)
                    )
        return tuple(kernels.values())

    def _own_correction(self, row: Row) -> str | None:
        return row["evict_type"] and self._attempt(row.place("evict_type"), eviction_method, row["evict_type"])

    def _template(self, kernel: str, indices: tuple[Index, ...]) -> str | None:
        """The indexed name in ParSetIndices that this kernel spells out, as ``F_1`` does ``F_sp``."""
        if not any(has_part(kernel, value) for index in indices for value in index.values):
            return None
        listed = [name for row in self._rows["ParSetIndices"] for name in name_list(row["kernel_id"]) if name != kernel]
        levels = all_levels(indices).values()
        return next((name for name in listed if any(spell(name, at) == spell(kernel, at) for at in levels)), None)

    def _vital_rates(self) -> tuple[VitalRate, ...]:
        rates = []
        for row in self._rows["VitalRateExpr"]:
            if (text := row["formula"]) is None:
                continue
            place = row.place("formula")
            name, formula = self._attempt(place, parse_definition, text) or (left_side(text) or "", _BROKEN)
            if name is None:
                self._fault(f"A vital rate is written as name = expression, not as '{text[:60]}'.", "syntax", place)
            elif name and formula != Name(name):
                eviction = self._own_correction(row)
                rates.append(
                    VitalRate(name, formula, name_list(row["kernel_id"]), row["demographic_parameter"], eviction, place)
                )
        return tuple(rates)

    def _parameters(self) -> FrozenMap[float]:
        values: dict[str, float] = {}
        first: dict[str, Row] = {}
        for row in self._rows["ParameterValues"]:
            if (name := row["parameter_name"]) is None:
                continue
            if (value := row["parameter_value"]) is None:
                self.parameter_faults[name] = cell_fault(row, "parameter_value")
            elif (other := first.setdefault(name, row))["parameter_value"] != value:
                message = f"'{name}' is {value} here and {other['parameter_value']} in row {other.number}. Keep one."
                self.parameter_faults[name] = ModelError(message, "repeated-parameter", row.place("parameter_value"))
            values[name] = math.nan if name in self.parameter_faults else value
        return FrozenMap(values)

    def _environment(self) -> tuple[EnvironmentalVariable, ...]:
        variables: dict[str, EnvironmentalVariable] = {}
        blank = [
            row for row in self._rows["EnvironmentalVariables"] if not row["env_range"] and not row["env_function"]
        ]
        if len(blank) > 1:
            message = (
                f"Rows {listing(row.number for row in blank)} name "
                f"{listing(row['vr_expr_name'] for row in blank)} but give "
                "no values. Fill in env_range for a constant or env_function for a draw, or delete the rows."
            )
            self._fault(message, "missing-cell", blank[0].place("env_range"))
        for row in self._rows["EnvironmentalVariables"]:
            constant = (
                (row["model_type"] or "").lower() == "parameter" if row["model_type"] else row["env_function"] is None
            )
            column = "env_range" if constant else "env_function"
            name, text = (
                self._need(row, "vr_expr_name"),
                None if len(blank) > 1 and row in blank else self._need(row, column),
            )
            formula = text and self._attempt(row.place(column), parse, text)
            variable = EnvironmentalVariable(name, formula or _BROKEN, row.place(column))
            if name and variables.setdefault(name, variable) != variable:
                message = f"'{name}' is defined differently in {variables[name].place}. Keep one."
                self._fault(message, "repeated-parameter", row.place("vr_expr_name"))
        return tuple(variables.values())

    def _indices(self) -> dict[str, Any]:
        indices: dict[str, Index] = {}
        dropped: list[str] = []
        for row in self._rows["ParSetIndices"]:
            name, text = self._need(row, "vr_expr_name"), self._need(row, "range")
            values = text and self._attempt(row.place("range"), lambda text: index_values(parse(text)), text)
            if name in indices:
                self._fault(f"The index '{name}' is defined twice.", "repeated-row", row.place("vr_expr_name"))
            elif name and values:
                indices[name] = Index(name, tuple(values), row.place("range"))
            dropped += name_list(row["drop_levels"])
        ages: dict[str, tuple[int, ...]] = {"age": (), "max_age": ()}
        if any((row["expression"] or "").endswith("_age") for row in self._rows["StateVectors"]):
            for name in ages.keys() & indices.keys():
                index = indices.pop(name)
                ages[name] = tuple(int(value) for value in index.values if value.isdecimal())
                if ages[name] != tuple(
                    range(min(ages[name], default=0), min(ages[name], default=0) + len(index.values))
                ):
                    self._fault("Ages must be consecutive whole numbers, such as 0:20.", "index-range", index.place)
            if ages["max_age"] and ages["max_age"] != (max(ages["age"], default=0) + 1,):
                self._fault("max_age must be one more than the last age.", "index-range", Place("ParSetIndices"))
        if indices and not self._attempt(
            next(reversed(indices.values())).place or Place("ParSetIndices"),
            all_levels,
            list(indices.values()),
            dropped,
        ):
            indices = {}
        return {
            "indices": tuple(indices.values()),
            "dropped_levels": tuple(dict.fromkeys(dropped)),
            "ages": ages["age"],
            "max_age": next(iter(ages["max_age"]), None),
        }

    def _eviction(self, kernels: tuple[Kernel, ...]) -> dict[str, Any]:
        row = self._metadata
        if row["evict_type"] and "eviction_used" not in row.cells:
            message = "evict_type is given but eviction_used is empty, so it is unclear whether to correct."
            self._fault(f"{message} Write TRUE or FALSE.", "missing-cell", row.place("eviction_used"))
        if not self._flag("eviction_used") or (name := self._need(row, "evict_type")) is None:
            return {}
        listed = name_list(row["evict_kernels"])
        known = [name for kernel in kernels for name in (kernel.name, kernel.template) if name]
        for kernel in listed:
            if kernel not in known and not kernel.startswith("K"):
                self._fault(
                    f"There is no kernel '{kernel}'.{suggest(kernel, known)}", "kernel-list", row.place("evict_kernels")
                )
        method = self._attempt(row.place("evict_type"), eviction_method, name.lower()) or "none"
        return {"eviction": method, "eviction_kernels": listed if method != "none" else ()}


def read_entry(ipm_id: str, rows: Rows) -> ProtoIPM:
    reader = EntryReader(ipm_id, rows)
    if reader.problems:
        raise reader.problems[0].within(ipm_id)
    return reader.proto
