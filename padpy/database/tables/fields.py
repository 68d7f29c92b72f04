"""The fields that entries can be filtered on: where each is read, and what it means."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from padpy.database.tables.columns import TABLES
from padpy.database.tables.model_kinds import DERIVED
from padpy.errors import PadpyError, suggest
from padpy.structure.connections import PROPERTIES


@dataclass(frozen=True)
class Field:
    """Without a ``table``, the value is derived from all the entry's rows."""

    kind: type
    table: str | None
    columns: tuple[str, ...]
    meaning: str


EMBARGOED = ("embargoed",)
"""Asked for like a column of Metadata, but derived from the column .embargo."""
REPRODUCTION = ("has_reproduction",)

_DERIVED_MEANINGS = {
    "stochastic": "Whether the model has random variables.",
    "simple": "Whether it has one state and no ages.",
    "has_par_sets": "Whether it has levels, such as years or sites.",
    "density_dependent": "Whether a formula uses the population, whatever has_dd says.",
    "n_states": "The number of its states, such as size and a seed bank.",
    "irreducible": "For a matrix: whether every stage leads to every other.",
    "primitive": "For a matrix: whether it is irreducible and has no fixed cycle.",
    "ergodic": "For a matrix: whether every starting population ends up growing at the same rate.",
}
FIELDS = {
    "species": Field(str, "Metadata", ("species_accepted", "species_author"), "The accepted name or the authors'."),
    **{name: Field(column.type, "Metadata", (name,), column.help) for name, column in TABLES["Metadata"].items()},
    "has_reproduction": Field(bool, None, REPRODUCTION, "Whether a fecundity or clonal kernel exists and is not 0."),
    **{
        name: Field(kind, None, (name,), _DERIVED_MEANINGS[name])
        for name, kind in (DERIVED | dict.fromkeys(PROPERTIES, bool)).items()
    },
    "embargoed": Field(bool, "Metadata", EMBARGOED, "Whether the entry is under embargo."),
    "kernel": Field(str, "IpmKernels", ("kernel_id",), "The exact name of one of its kernels."),
}


def field_named(name: str) -> Field:
    """Any other name is taken for one of a database's own Metadata columns, which may hold text and numbers."""
    return FIELDS.get(name) or Field(str, "Metadata", (name,), "A column of this database's own.")


def require_field(name: str, own_columns: Callable[[], Collection[str]]) -> None:
    if not isinstance(name, str):
        raise PadpyError(f"A field's name is needed, such as 'organism_type', not {type(name).__name__}.")
    if name not in FIELDS and name not in own_columns():
        known = [*FIELDS, *own_columns()]
        # "family" is nearer to tax_family than to any name that is spelt like it.
        holding = [each for each in known if name.lower() in each.lower().split("_")]
        hint = suggest(name, holding) or (f" Did you mean '{holding[0]}'?" if holding else suggest(name, known))
        raise PadpyError(
            f"There is no field '{name}'.{hint} To list the fields, use db.fields() or the command padpy fields."
        )
