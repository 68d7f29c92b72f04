"""PADRINO's eleven tables, the entries that key them, and room for other sheets."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

# Written out here, not imported: a revision must stay as it is when the schema moves on.
TYPES = {"": sa.Text, "int": sa.Integer, "float": sa.Double, "bool": sa.Boolean}
COLUMNS = {
    "Metadata": """
        species_author species_accepted tax_genus tax_family tax_order tax_class tax_phylum kingdom organism_type
        dicot_monocot angio_gymno authors journal pub_year:int doi corresponding_author email_year remark
        apa_citation demog_appendix_link duration:float start_year:int start_month:int end_year:int end_month:int
        periodicity:float population_name number_populations:int lat:float lon:float altitude:float country
        continent ecoregion studied_sex eviction_used:bool evict_type evict_kernels treatment has_time_lag:bool
        has_age:bool has_dd:bool is_periodic:bool
    """,
    "StateVariables": """
        state_variable discrete:bool
    """,
    "ContinuousDomains": """
        state_variable domain lower:float upper:float kernel_id notes
    """,
    "IntegrationRules": """
        state_variable domain n_meshpoints:int integration_rule kernel_id
    """,
    "StateVectors": """
        expression n_bins:int comment
    """,
    "IpmKernels": """
        kernel_id formula model_family domain_start domain_end
    """,
    "VitalRateExpr": """
        demographic_parameter formula model_type kernel_id
    """,
    "ParameterValues": """
        demographic_parameter state_variable parameter_name parameter_value:float
    """,
    "EnvironmentalVariables": """
        env_variable vr_expr_name env_range env_function model_type
    """,
    "ParSetIndices": """
        env_variable vr_expr_name range kernel_id drop_levels
    """,
    "TestTargets": """
        target_name target_value:float precision:int
    """,
}


def create_rows(name: str, *columns: sa.Column) -> None:
    op.create_table(
        name,
        sa.Column("row_id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("source_row", sa.Integer, nullable=False),
        sa.Column("extra", sa.Text),
        sa.Column("ipm_id", sa.Text, sa.ForeignKey("padpy_entries.ipm_id", name=f"fk_{name}_entry"), index=True),
        *columns,
    )


def upgrade() -> None:
    flags = ("stochastic", "simple", "has_par_sets", "density_dependent")
    op.create_table(
        "padpy_entries",
        sa.Column("ipm_id", sa.Text, primary_key=True),
        *(sa.Column(flag, sa.Boolean, nullable=False) for flag in flags),
        sa.Column("n_states", sa.Integer, nullable=False),
    )
    for table, text in COLUMNS.items():
        parts = [column.partition(":") for column in text.split()]
        create_rows(table, *(sa.Column(name, TYPES[kind]) for name, _, kind in parts))
    for table, column in (("Metadata", "species_accepted"), ("Metadata", "kingdom"), ("IpmKernels", "kernel_id")):
        op.create_index(f"ix_{table}_{column}", table, [column])
    create_rows("padpy_other_rows", sa.Column("sheet", sa.Text, nullable=False))
    op.create_table(
        "padpy_sheets",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("header", sa.Text, nullable=False),
    )
