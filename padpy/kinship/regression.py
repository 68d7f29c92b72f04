"""Generalized least squares on a tree, and its result."""

import math
import textwrap
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from padpy.errors import PadpyError, require_choice, require_number
from padpy.kinship.design import complete_rows, design_matrix, numbers
from padpy.kinship.formula import read_formula
from padpy.kinship.likelihood import NO_SHARED_BRANCH, Kinship, Lambda, lambda_to_use
from padpy.kinship.species_rows import reasons_by_species, species_names, tips_of
from padpy.kinship.tree import Tree
from padpy.terminal import PlainText, printable, printable_repr


@dataclass(frozen=True, eq=False)
class Regression:
    """A regression that allows for kinship. ``Phylogeny.regress`` returns it, with statsmodels' names for its parts.

    Attributes
    ----------
    formula, model : str
        The formula and the model of evolution that were fitted.
    params, bse, pvalues : Series
        The coefficients, their standard errors, and the p-values of their t tests. The standard errors and p-values
        treat Pagel's λ as known.
    pagel_lambda : float
        Pagel's λ of the residuals; 1 under Brownian motion.
    lambda_interval : tuple of float
        The 95% interval of Pagel's λ, from the profile likelihood.
    fittedvalues, resid : Series
        The fitted value and the residual of each species used.
    llf, aic : float
        The log-likelihood, and Akaike's criterion, which counts the coefficients, the variance and a fitted λ.
    rsquared : float
        The share of variance explained: 1 − e'V⁻¹e / d'V⁻¹d, for the residuals e and the response's deviations d from
        its value at the root (or from 0, without an intercept).
    left_out : dict
        For each species of the table that was not used, the reason.
    note : str
        How many species remain, and on what tree.
    """

    formula: str
    model: str
    params: pd.Series
    bse: pd.Series
    pvalues: pd.Series
    pagel_lambda: float
    lambda_interval: tuple[float, float]
    fittedvalues: pd.Series
    resid: pd.Series
    llf: float
    aic: float
    rsquared: float
    left_out: dict[str, str]
    note: str

    @property
    def nobs(self) -> int:
        """How many species were used."""
        return len(self.resid)

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient divided by its standard error."""
        return self.params / self.bse

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The confidence interval of each coefficient, from Student's t.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level, so 0.05 gives 95% intervals.

        Returns
        -------
        pandas.DataFrame
            The lower ends in the column 0 and the upper in the column 1, as in statsmodels.

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"y": [1, 2, 4, 7]}, list("abcd"))
        >>> fit = padpy.phylogeny(table, "((a:1,b:1):1,(c:1,d:1):1);").regress(table, "y ~ 1")
        >>> fit.conf_int(0.1).shape
        (1, 2)
        """
        if not 0 < require_number("alpha", alpha) < 1:
            raise PadpyError(f"alpha must lie between 0 and 1, not {alpha}.")
        half = stdtrit(self.nobs - len(self.params), 1 - alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - half, 1: self.params + half})

    def to_frame(self) -> pd.DataFrame:
        """A row for each coefficient.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``se``, ``t``, ``p_value``, and the 95% interval as ``lower`` and ``upper``.

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"y": [1, 2, 4, 7]}, list("abcd"))
        >>> fit = padpy.phylogeny(table, "((a:1,b:1):1,(c:1,d:1):1);").regress(table, "y ~ 1")
        >>> fit.to_frame()["estimate"].round(6).to_dict()
        {'Intercept': 3.5}
        """
        ends = self.conf_int()
        tests = {"estimate": self.params, "se": self.bse, "t": self.tvalues, "p_value": self.pvalues}
        return pd.DataFrame(tests | {"lower": ends[0], "upper": ends[1]})

    def summary(self) -> str:
        """The model, the species used, Pagel's λ and the coefficients, as text.

        Returns
        -------
        str

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"y": [1, 2, 4, 7]}, list("abcd"))
        >>> fit = padpy.phylogeny(table, "((a:1,b:1):1,(c:1,d:1):1);").regress(table, "y ~ 1")
        >>> fit.summary().splitlines()[1]
        '4 species. On the given tree.'
        """
        lower, upper = self.lambda_interval
        signal = f"Pagel's λ {self.pagel_lambda:.3f} (95% interval {lower:.3f} to {upper:.3f})"
        if self.model == "brownian":
            signal = "Brownian motion (Pagel's λ fixed at 1)"
        elif math.isnan(self.pagel_lambda):
            signal = f"Kinship changes nothing: {NO_SHARED_BRANCH}"
        lines = [
            f"Phylogenetic regression: {self.formula}",
            textwrap.fill(self.note, 80),
            signal,
            f"Log-likelihood {self.llf:.2f}, AIC {self.aic:.2f}, R² {self.rsquared:.3f}",
            "",
            self.to_frame().to_string(float_format="{:.4g}".format),
        ]
        return PlainText(printable("\n".join(lines)))

    @printable_repr
    def __repr__(self) -> str:
        return self.summary()


def regress(tree: Tree, table: pd.DataFrame, text: str, model: str) -> Regression:
    require_choice("model", model, ["pagel", "brownian"])
    try:
        from statsmodels.regression.linear_model import GLS
    except ImportError:
        raise PadpyError("A regression needs statsmodels: install padpy with its extra [kinship].") from None
    formula = read_formula(text)
    usable = complete_rows(tree, table, [formula.response, *formula.predictors])
    design, response = design_matrix(formula, usable), numbers(formula.response, usable.rows)
    kinship = Kinship(tree, tips_of(tree, usable.rows))
    # statsmodels would take a predictor in very small units for 0.
    units = np.abs(design.to_numpy()).max(axis=0)
    predictors = design.to_numpy() / units
    fitted = Lambda(1.0, 1.0, 1.0, math.nan)
    if model == "pagel":
        # Towards the λ at which V is singular, a slope can fit the closest pair exactly, and the likelihood is endless.
        fitted = kinship.fit_lambda(response[:, None], predictors, largest=1.0)
    fit = GLS(response, predictors, sigma=kinship.pagel_covariance(lambda_to_use(fitted))).fit()
    estimated = design.shape[1] + 1 + (model == "pagel" and not kinship.is_star)
    species = pd.Index(species_names(usable.rows), name="species")
    return Regression(
        formula=text,
        model=model,
        params=pd.Series(fit.params / units, design.columns),
        bse=pd.Series(fit.bse / units, design.columns),
        pvalues=pd.Series(fit.pvalues, design.columns),
        pagel_lambda=fitted.value,
        lambda_interval=(fitted.lower, fitted.upper),
        fittedvalues=pd.Series(fit.fittedvalues, species),
        resid=pd.Series(fit.resid, species),
        llf=float(fit.llf),
        aic=float(2 * estimated - 2 * fit.llf),
        rsquared=float(fit.rsquared),
        left_out=reasons_by_species(usable),
        note=f"{usable.remark('species')}. On {tree.description}.",
    )
