"""An entry's states, from StateVectors and the tables that give their domains and rules."""

from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from padpy.database.entries.faults import Faults, Rows
from padpy.database.tables.table import Row
from padpy.errors import Place
from padpy.structure.parts import Kernel, State


def split_by_age(rows: Rows) -> set[str]:
    """The states with a vector ``n_z_age``, or with a vector ``n_z`` and kernels from ``z_age``, as Rpadrino needs."""
    vectors = {(row["expression"] or "").removeprefix("n_") for row in rows["StateVectors"]}
    starts = {row["domain_start"] for row in rows["IpmKernels"]}
    return {name.removesuffix("_age") for name in vectors if name.endswith("_age") or f"{name}_age" in starts}


class StateReader:
    def __init__(self, rows: Rows, faults: Faults) -> None:
        self._rows, self._faults = rows, faults

    def _misnamed(self) -> dict[int, str]:
        """By row, the state meant by a vector that no kernel or domain knows, where one of theirs has none."""
        rows = self._rows
        written = {row["expression"] for row in rows["StateVectors"]}
        if all(f"n_{row['domain_start']}" in written for row in rows["IpmKernels"]):
            return {}
        declared = {row["state_variable"] for table in ("StateVariables", "ContinuousDomains") for row in rows[table]}
        starts = dict.fromkeys(row["domain_start"] for row in rows["IpmKernels"] if row["domain_start"])
        known = {
            *(row["state_variable"] for row in rows["ContinuousDomains"]),
            *starts,
            *(row["domain_end"] for row in rows["IpmKernels"]),
        }
        known |= {name.removesuffix("_age") for name in starts}
        vectors = [(row, row["expression"].removeprefix("n_")) for row in rows["StateVectors"] if row["expression"]]
        present = {name.removesuffix("_age") for _, name in vectors}
        lacking = [name for name in starts if name.removesuffix("_age") in declared - present]
        meant = {}
        for row, name in vectors:
            if lacking and name.removesuffix("_age") not in known:
                meant[row.number] = state = get_close_matches(name, lacking, n=1, cutoff=0)[0]
                lacking.remove(state)
                self._faults.add(
                    f"'{row['expression']}' names a state that no kernel has, while '{state}', from which "
                    f"kernels start, has no vector. Did you mean 'n_{state}'?",
                    "missing-state",
                    row.place("expression"),
                )
        return meant

    def _one_row(self, table: str, state: str, columns: tuple[str, ...]) -> Row | None:
        rows = [row for row in self._rows[table] if row["state_variable"] in (state, f"{state}_age")]
        for row in rows[1:]:
            if any(row[column] != rows[0][column] for column in columns):
                self._faults.add(
                    f"This row and row {rows[0].number} disagree about '{state}'.",
                    "repeated-row",
                    row.place(columns[0]),
                )
        return rows[0] if rows else None

    def _state(self, name: str, bins: int, place: Place, **options: Any) -> State:
        state = self._faults.attempt(place, lambda: State(name, bins, place=place, **options)) or State(
            name, place=place, **options
        )
        if (domain := self._one_row("ContinuousDomains", name, ("lower", "upper"))) is None:
            return state
        lower, upper = self._faults.need(domain, "lower"), self._faults.need(domain, "upper")
        stand_in = replace(state, lower=0.0, upper=1.0)
        if lower is None or upper is None:
            return stand_in
        state = (
            self._faults.attempt(domain.place("lower"), lambda: replace(state, lower=lower, upper=upper)) or stand_in
        )
        row = self._one_row("IntegrationRules", name, ("integration_rule",))
        if row is None or not row["integration_rule"]:
            return state
        rule = row["integration_rule"].lower().replace("-", "_").replace(" ", "_")
        return self._faults.attempt(row.place("integration_rule"), lambda: replace(state, rule=rule)) or state

    def states(self, kernels: tuple[Kernel, ...], aged: bool, periodic: bool) -> tuple[State, ...]:
        states: dict[str, State] = {}
        meant = self._misnamed()
        split = split_by_age(self._rows)
        for row in self._rows["StateVectors"]:
            expression, bins = self._faults.need(row, "expression"), self._faults.need(row, "n_bins")
            if expression is None:
                continue
            name = meant.get(row.number) or expression.removeprefix("n_")
            if (
                name.endswith("_age")
                and not aged
                and any(each["state_variable"] == name[:-4] for each in self._rows["ContinuousDomains"])
            ):
                self._faults.add(
                    f"'{expression}' is split by age, but ParSetIndices has no index 'age'.",
                    "index-range",
                    row.place("expression"),
                )
                name = name.removesuffix("_age")  # or its domain and its sizes would be reported as missing too
            by_age = aged and (name.endswith("_age") or name in split)
            name = name.removesuffix("_age") if by_age else name
            state = self._state(name, 2 if bins is None else bins, row.place("n_bins"), aged=by_age)
            if states.setdefault(name, state) != state:
                self._faults.add(
                    f"The state '{name}' has another row with other bins.", "repeated-row", row.place("n_bins")
                )
        if periodic:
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
                    self._faults.add(message, "domain", strays[0].place("state_variable") if strays else place)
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
