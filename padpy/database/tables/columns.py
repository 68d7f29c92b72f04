"""PADRINO's eleven tables: their columns, types and meaning."""

from typing import NamedTuple

from padpy.model.study.codes import BIOMES


class Column(NamedTuple):
    """``help`` must read well both as a header's comment and after "It should hold"."""

    type: type
    help: str
    required: bool = False
    choices: tuple[str, ...] = ()


def _text(help: str, *choices: str, required: bool = False) -> Column:
    return Column(str, help, required, choices)


_ID = {"ipm_id": _text("The entry's id: six letters or digits, the same in every table.", required=True)}
_STATE = _text("The state's name, such as size.", required=True)
_KERNELS = _text("The kernels that this row applies to, separated by semicolons: P; F.")
_PROCESS = _text("The process: Survival, Growth, Fecundity or Clonal. The kernels' roles follow from it.")
_DOMAIN = _text("A label for the domain.")

TABLES: dict[str, dict[str, Column]] = {
    "Metadata": {
        **_ID,
        "species_author": _text("The species as the authors name it: Genus_species."),
        "species_accepted": _text("The accepted name: Genus_species."),
        **{f"tax_{rank}": _text(f"The accepted {rank}.") for rank in ("genus", "family", "order", "class", "phylum")},
        "kingdom": _text(
            "The kingdom.", "Plantae", "Animalia", "Fungi", "Chromista", "Protozoa", "Bacteria", "Archaea"
        ),
        "organism_type": _text("The growth form or kind of animal, such as tree or fish."),
        "dicot_monocot": _text("The group of a flowering plant: dicot or monocot.", "dicot", "monocot"),
        "angio_gymno": _text("The group of a seed plant: angio or gymno.", "angio", "gymno"),
        "authors": _text("The authors' last names, separated by semicolons."),
        "journal": _text("The journal."),
        "pub_year": Column(int, "The year of publication."),
        "doi": _text("The DOI, starting with 10."),
        "corresponding_author": _text("The corresponding author's last name."),
        "email_year": _text("The corresponding author's e-mail address, and in brackets the year in which it worked."),
        "remark": _text("Anything that a user of this entry should know."),
        "apa_citation": _text("The full citation in APA style."),
        "demog_appendix_link": _text("A link to the data or appendix."),
        "duration": Column(float, "The years of data: end_year - start_year + 1."),
        "start_year": Column(int, "The year in which the study began."),
        "start_month": Column(int, "The month in which the study began, 1 to 12."),
        "end_year": Column(int, "The year in which the study ended."),
        "end_month": Column(int, "The month in which the study ended, 1 to 12."),
        "periodicity": Column(float, "The length of one step of the model, in years."),
        "population_name": _text("The population's name."),
        "number_populations": Column(int, "The number of populations that the model describes."),
        "lat": Column(float, "The latitude in decimal degrees, north positive."),
        "lon": Column(float, "The longitude in decimal degrees, east positive."),
        "altitude": Column(float, "The altitude in metres above sea level."),
        "country": _text("The countries' three-letter ISO 3166 codes, separated by semicolons."),
        "continent": _text(
            "The continent.", "africa", "antarctica", "asia", "europe", "n_america", "oceania", "s_america"
        ),
        "ecoregion": _text(
            "The WWF biome, by its name or by the three-letter code that COMPADRE uses.",
            *BIOMES,
            "LAB",
        ),
        "studied_sex": _text(
            "The sex studied: A for all, F female, M male, H hermaphrodite, M/F for both modelled apart.",
            "A",
            "F",
            "M",
            "H",
            "M/F",
        ),
        "eviction_used": Column(bool, "TRUE if the authors corrected for eviction."),
        "evict_type": _text(
            "The authors' correction for eviction, if eviction_used is TRUE.",
            "truncated_distributions",
            "discrete_extrema",
            "stretched_domain",
            "nearest_bin",
            "rescale_columns",
            "rescale_kernel",
        ),
        "evict_kernels": _text(
            "The kernels that are corrected for eviction, separated by semicolons: P if only growth is. A blank "
            "corrects all, and so the sizes of recruits too."
        ),
        "treatment": _text("The experimental treatment, or Unmanipulated."),
        "has_time_lag": Column(bool, "TRUE if a rate depends on the size one step ago, size_0, and otherwise FALSE."),
        "has_age": Column(bool, "TRUE if the model is structured by age and size, and otherwise FALSE."),
        "has_dd": Column(bool, "TRUE if a rate depends on the population, n_size_t."),
        "is_periodic": Column(bool, "TRUE if a state exists only between two censuses, as in a model with seasons."),
    },
    "StateVariables": {
        **_ID,
        "state_variable": _STATE,
        "discrete": Column(bool, "TRUE for a single count such as a seed bank, and FALSE for a size."),
    },
    "ContinuousDomains": {
        **_ID,
        "state_variable": _STATE,
        "domain": _DOMAIN,
        "lower": Column(float, "The smallest size.", True),
        "upper": Column(float, "The largest size.", True),
        "kernel_id": _KERNELS,
        "notes": _text("Notes on the domain."),
    },
    "IntegrationRules": {
        **_ID,
        "state_variable": _STATE,
        "domain": _DOMAIN,
        "n_meshpoints": Column(int, "The number of nodes, as n_bins in StateVectors."),
        "integration_rule": _text(
            "The integration rule.", "midpoint", "trapezoidal", "gauss_legendre", "cdf", "bin_to_bin"
        ),
        "kernel_id": _KERNELS,
    },
    "StateVectors": {
        **_ID,
        "expression": _text("The state's name after n_, such as n_size or n_bank.", required=True),
        "n_bins": Column(int, "The number of bins; 1 for a discrete state.", True),
        "comment": _text("Notes on the vector."),
    },
    "IpmKernels": {
        **_ID,
        "kernel_id": _text("The kernel's name: P, F, or with an index P_yr.", required=True),
        "formula": _text("The kernel's formula, such as P = s * g * d_size.", required=True),
        "model_family": _text(
            "The kinds of state that the kernel leaves and enters, C for continuous and D for discrete: CC from size "
            "to size, CD into a seed bank, DC out of it, DD within it.",
            "CC",
            "CD",
            "DC",
            "DD",
        ),
        "domain_start": _text("The state that individuals leave.", required=True),
        "domain_end": _text("The state that individuals or their offspring enter.", required=True),
    },
    "VitalRateExpr": {
        **_ID,
        "demographic_parameter": _PROCESS,
        "formula": _text(
            "The rate's formula, such as s = plogis(s_int + s_slope * size_1) or g = Norm(g_mean, g_sd).", required=True
        ),
        "model_type": _text(
            "The kind of rate: Substituted for a density, otherwise Evaluated.", "Evaluated", "Substituted"
        ),
        "kernel_id": _KERNELS._replace(required=True),
    },
    "ParameterValues": {
        **_ID,
        "demographic_parameter": _PROCESS,
        "state_variable": _text("The state that the parameter belongs to."),
        "parameter_name": _text("The name as formulas use it, with an index spelled out: s_int_2007.", required=True),
        "parameter_value": Column(float, "One number.", True),
    },
    "EnvironmentalVariables": {
        **_ID,
        "env_variable": _text("A word for what the variable describes, such as rainfall."),
        "vr_expr_name": _text("The name as formulas use it.", required=True),
        "env_range": _text("The value of a row whose model_type is Parameter: 5, 1:5, c(1.1, 3.2) or sig_mat(…)."),
        "env_function": _text(
            "A draw such as Norm(mu, sd) if model_type is Substituted, or a formula if it is Evaluated."
        ),
        "model_type": _text(
            "The kind of row: Parameter for a constant, Substituted for a random draw, Evaluated for a formula.",
            "Parameter",
            "Substituted",
            "Evaluated",
        ),
    },
    "ParSetIndices": {
        **_ID,
        "env_variable": _text("A word for what the index describes, such as year."),
        "vr_expr_name": _text("The index's name, such as yr for s_yr and P_yr.", required=True),
        "range": _text("The index's values, such as 2004:2012 or c('Open', 'Dense').", required=True),
        "kernel_id": _text("The kernels whose names hold the index, separated by semicolons: P_yr; F_yr."),
        "drop_levels": _text("The combinations that do not occur, such as 2200_novel, separated by semicolons."),
    },
    "TestTargets": {
        **_ID,
        "target_name": _text("The word lambda, or with levels a name such as lambda_2004.", required=True),
        "target_value": Column(float, "The published value.", True),
        "precision": Column(int, "The number of decimals of the published value."),
    },
}

OLDER_NAMES = {"HierarchTable": "ParSetIndices"}
NEEDED_BY_RPADRINO = ("has_time_lag", "has_age")
ESSENTIAL_TABLES = ("Metadata", "StateVectors", "IpmKernels")
