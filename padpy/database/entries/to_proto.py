"""From an entry's rows to its ProtoIPM, noting every row that prevents it."""

import math
import re
from dataclasses import replace
from typing import Any

from padpy.database.entries.extra_columns import METADATA_COLUMNS, read_extras
from padpy.database.entries.faults import Faults, Rows, cell_fault
from padpy.database.entries.original_cells import SPELLING_METADATA, as_written
from padpy.database.entries.states import StateReader, split_by_age
from padpy.database.tables.table import Row, name_list
from padpy.errors import ModelError, Place, listing, suggest
from padpy.model.proto import ProtoIPM
from padpy.structure.levels import all_levels, has_part, index_values, spell
from padpy.structure.parts import EnvironmentalVariable, FrozenMap, Index, Kernel, VitalRate, eviction_method
from padpy.syntax.parser import left_side, parse, parse_definition
from padpy.syntax.tree import Name, Number

STRUCTURAL_COLUMNS = frozenset({
    "ipm_id", "eviction_used", "evict_type", "evict_kernels", "has_time_lag", "has_age", "has_dd", "is_periodic",
    *SPELLING_METADATA, *METADATA_COLUMNS,
})  # fmt: skip
MATRIX_FAULT = "matrix_fault"
"""The Metadata column that says why a matrix of COMPADRE has no other rows."""

_BROKEN = Number(math.nan)
_WHOLE_NUMBERS = re.compile(r"([-+]?[0-9]+)\s*[;:]\s*([-+]?[0-9]+)")


class EntryReader:
    """``proto`` is usable only if ``problems`` is empty. Otherwise it holds stand-ins, so that checks can go on."""

    def __init__(self, ipm_id: str, rows: Rows) -> None:
        self._rows = rows
        self._faults = Faults()
        self.problems = self._faults.found
        self.parameter_faults: dict[str, ModelError] = {}
        """Why a parameter has no value, which matters only if a formula uses it."""
        for row in rows["Metadata"] if not rows["IpmKernels"] else ():
            if fault := row[MATRIX_FAULT]:
                self._faults.add(f"This matrix is no model. {fault}", "missing-rows", row.place(MATRIX_FAULT))
        for table in ("Metadata", "StateVectors", "IpmKernels"):
            if not rows[table]:
                self._faults.add(f"The entry has no row in {table}.", "missing-rows", Place(table))
        if len(rows["Metadata"]) > 1:
            numbers = ", ".join(str(row.number) for row in rows["Metadata"])
            self._faults.add(
                f"Rows {numbers} all have this id. Give each entry its own.",
                "repeated-id",
                rows["Metadata"][1].place("ipm_id"),
            )
        self._metadata = rows["Metadata"][0] if rows["Metadata"] else Row("Metadata", 0, {})
        described = {
            name: value
            for name, value in self._metadata.by_column().items()
            if value is not None and name not in STRUCTURAL_COLUMNS
        }
        targets = {
            row["target_name"]: row
            for row in rows["TestTargets"]
            if row["target_name"] and row["target_value"] is not None
        }
        structure = self._indices()
        kernels = self._kernels(structure["indices"])
        states = StateReader(rows, self._faults).states(kernels, bool(structure["ages"]), self._flag("is_periodic"))
        self.proto = ProtoIPM(
            ipm_id,
            states=states,
            kernels=kernels,
            vital_rates=self._vital_rates(),
            parameters=self._parameters(),
            environment=self._environment(),
            metadata=FrozenMap(described),
            targets=FrozenMap({name: row["target_value"] for name, row in targets.items()}),
            target_precisions=FrozenMap(
                {name: row["precision"] for name, row in targets.items() if row["precision"] is not None}
            ),
            **structure,
            **self._eviction(kernels),
        )
        self.proto = read_extras(self.proto, rows, self.problems)
        self.problems += [fault for name, fault in self.parameter_faults.items() if self.proto.uses(name)]

    def _flag(self, column: str) -> bool:
        return bool(column in self._metadata.cells and self._faults.need(self._metadata, column))

    def _kernels(self, indices: tuple[Index, ...]) -> tuple[Kernel, ...]:
        kernels: dict[str, Kernel] = {}
        for row in self._rows["IpmKernels"]:
            name, text, start, end = (
                self._faults.need(row, column) for column in ("kernel_id", "formula", "domain_start", "domain_end")
            )
            parsed = text and self._faults.attempt(row.place("formula"), parse_definition, text)
            if name in kernels:
                self._faults.add(f"The kernel '{name}' is defined twice.", "repeated-row", row.place("kernel_id"))
            elif name and start and end:
                parts = (name, parsed[1] if parsed else _BROKEN, start, end, row["role"], row.place("formula"))
                if kernel := self._faults.attempt(row.place("role"), Kernel, *parts):
                    method, template = self._own_correction(row), self._template(name, indices)
                    kernels[name] = (
                        replace(kernel, eviction=method, template=template) if method or template else kernel
                    )
        return tuple(kernels.values())

    def _own_correction(self, row: Row) -> str | None:
        return row["evict_type"] and self._faults.attempt(row.place("evict_type"), eviction_method, row["evict_type"])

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
            name, formula = self._faults.attempt(place, parse_definition, text) or (left_side(text) or "", _BROKEN)
            if name is None:
                self._faults.add(
                    f"A vital rate is written as name = expression, not as '{text[:60]}'.", "syntax", place
                )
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
            elif (other := first.setdefault(name, row)) is not row and other["parameter_value"] != value:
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
            self._faults.add(message, "missing-cell", blank[0].place("env_range"))
        for row in self._rows["EnvironmentalVariables"]:
            constant = (
                (row["model_type"] or "").lower() == "parameter" if row["model_type"] else row["env_function"] is None
            )
            column = "env_range" if constant else "env_function"
            name, text = (
                self._faults.need(row, "vr_expr_name"),
                None if len(blank) > 1 and row in blank else self._faults.need(row, column),
            )
            if text == "sample":
                text, column = self._sample_of_range(row), "env_range"
            formula = text and self._faults.attempt(row.place(column), parse, text)
            variable = EnvironmentalVariable(name, formula or _BROKEN, row.place(column))
            if name and variables.setdefault(name, variable) != variable:
                message = f"'{name}' is defined differently in {variables[name].place}. Keep one."
                self._faults.add(message, "repeated-parameter", row.place("vr_expr_name"))
        return tuple(variables.values())

    def _sample_of_range(self, row: Row) -> str | None:
        """The curators' guide writes a draw from 1, 2, … 5 as env_function ``sample`` with env_range ``1;5``."""
        given = row["env_range"] or ""
        if (ends := _WHOLE_NUMBERS.fullmatch(given)) and int(ends[1]) <= int(ends[2]):
            return f"sample({ends[1]}:{ends[2]})"
        if given.startswith("c("):
            return f"sample({given})"
        self._faults.add(
            f"sample draws from env_range, which is {repr(given) if given else 'empty'}. Give the lowest and the "
            "highest whole number, as 1;5, or the values, as c(0.5, 2).",
            "arguments" if given else "missing-cell",
            row.place("env_range"),
        )
        return None

    def _indices(self) -> dict[str, Any]:
        indices: dict[str, Index] = {}
        dropped: list[str] = []
        for row in self._rows["ParSetIndices"]:
            name, text = self._faults.need(row, "vr_expr_name"), self._faults.need(row, "range")
            values = text and self._faults.attempt(row.place("range"), lambda text: index_values(parse(text)), text)
            if name in indices:
                self._faults.add(f"The index '{name}' is defined twice.", "repeated-row", row.place("vr_expr_name"))
            elif name and values:
                meaning = str(row["env_variable"] or "")
                indices[name] = Index(name, tuple(values), row.place("range"), "" if meaning == name else meaning)
            dropped += name_list(row["drop_levels"])
        ages: dict[str, tuple[int, ...]] = {"age": (), "max_age": ()}
        if split_by_age(self._rows):
            for name in ages.keys() & indices.keys():
                index = indices.pop(name)
                ages[name] = tuple(int(value) for value in index.values if value.isdecimal())
                if ages[name] != tuple(
                    range(min(ages[name], default=0), min(ages[name], default=0) + len(index.values))
                ):
                    self._faults.add(
                        "Ages must be consecutive whole numbers, such as 0:20.", "index-range", index.place
                    )
            if ages["max_age"] and ages["max_age"] != (max(ages["age"], default=0) + 1,):
                self._faults.add("max_age must be one more than the last age.", "index-range", Place("ParSetIndices"))
        if indices and not self._faults.attempt(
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
            self._faults.add(f"{message} Write TRUE or FALSE.", "missing-cell", row.place("eviction_used"))
        own = [each["evict_type"] for table in ("IpmKernels", "VitalRateExpr") for each in self._rows[table]]
        if not self._flag("eviction_used") or (any(own) and not row["evict_type"] and not row["evict_kernels"]):
            return {}
        if (name := self._faults.need(row, "evict_type")) is None:
            return {}
        listed = name_list(row["evict_kernels"])
        known = [name for kernel in kernels for name in (kernel.name, kernel.template) if name]
        for kernel in listed:
            if kernel not in known and not kernel.startswith("K"):
                self._faults.add(
                    f"There is no kernel '{kernel}'.{suggest(kernel, known)}", "kernel-list", row.place("evict_kernels")
                )
        method = self._faults.attempt(row.place("evict_type"), eviction_method, name.lower()) or "none"
        return {"eviction": method, "eviction_kernels": listed if method != "none" else ()}


def read_entry(ipm_id: str, rows: Rows) -> ProtoIPM:
    reader = EntryReader(ipm_id, as_written(rows))
    if reader.problems:
        raise reader.problems[0].within(ipm_id)
    return reader.proto
