"""``species_table``: the table for a paper, which is ``analyze`` with the options that compare like with like."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from padpy.analysis.life_history.traits import Traits
from padpy.compare.chosen_levels import MEAN, OTHER_ENTRIES, checked_levels
from padpy.compare.given_models import Models
from padpy.compare.trait_table import analyze, require_options

if TYPE_CHECKING:
    import pandas as pd

SPECIES_TRAITS = (
    "lambda",
    "lambda_s",
    "R0",
    "generation_time",
    "life_expectancy",
    "longevity",
    "mean_parent_age",
    "lifespan_variance",
    "damping_ratio",
)
_LIKE_WITH_LIKE = {
    "by": "species",
    "mesh": "converged",
    "years": True,
    "newborns": "established",
    "levels": MEAN,
    "flags": True,
}


def species_table(models: Models, traits: Traits | None = None, **options: Any) -> pd.DataFrame:
    """A table of traits with a row for each species, in which every value is checked and comparable with the others.

    Each entry's kernel is averaged over its sites and years, and its size bins are refined until the values stop
    changing. Times and rates are in years, and lifespans are counted from establishment, after any time in a seed bank.
    A species' value is the median over a publication's entries, and then over publications. docs/comparing.md says
    which values are left out, and how a median gets its verdict.

    Parameters
    ----------
    models : Database, ProtoIPM, IPM, or an iterable of them
        The models to compare.
    traits : str, callable, mapping, or a list of them, optional
        As in ``analyze``. The default is the eight default traits of ``analyze``, and ``lambda_s``.
    **options
        Any option of ``analyze``. The defaults here are ``by="species"``, ``mesh="converged"``, ``years=True``,
        ``newborns="established"``, ``levels="mean"`` and ``flags=True``. ``form="long"`` gives a row for each value.
        With a mapping as ``levels``, the entries that it does not name keep their mean kernels.

    Returns
    -------
    pandas.DataFrame
        ``species``, the traits, the numbers of publications, entries and rows behind them, the worst ``verdict`` on the
        row's values, ``flags``, and a ``note`` of at most 300 characters. ``attrs["summary"]`` has the lines that
        ``padpy species`` prints under the table. Suspect values are shown without a mark. To blank them, ask for
        ``form="long"`` and use ``.query("verdict != 'suspect'").pivot(index="species", columns="trait",
        values="value")``.

    Examples
    --------
    >>> table = padpy.species_table(padpy.examples().subset("carpo1"), ["lambda", "generation_time"])
    >>> table[["lambda", "generation_time", "verdict"]].round(2)
       lambda  generation_time verdict
    0    0.98            27.79      ok
    """
    require_options(options)
    return analyze(models, **species_options({"traits": traits, **options}))


def species_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options of ``analyze`` that give the species table, with these in place of its defaults."""
    options: dict[str, Any] = {**_LIKE_WITH_LIKE, **given}
    if options.get("traits") is None:
        options["traits"] = SPECIES_TRAITS
    if isinstance(levels := checked_levels(options["levels"]), dict):
        options["levels"] = {OTHER_ENTRIES: MEAN} | levels
    return options
