"""The record of how individuals breed. Kernels hold only means, so they cannot say it."""

from dataclasses import dataclass

from padpy.errors import ModelError, PadpyError, unknown
from padpy.syntax.parser import parse
from padpy.syntax.tree import Expression, format_number

TIMINGS = ("independent", "fatal", "after_survival")
LITTERS = ("poisson", "single")
_IN_WORDS = {
    "independent": "reproduction is independent of survival",
    "fatal": "reproduction is fatal",
    "after_survival": "only survivors reproduce",
    "poisson": "a random (Poisson) number of recruits",
    "single": "at most one recruit",
}


@dataclass(frozen=True)
class Breeding:
    """How an individual's recruits and its own survival go together. ``ProtoIPM.breeding`` gives a model's.

    Parameters
    ----------
    timing : {"independent", "fatal", "after_survival"}
        Whether breeding is unrelated to survival, kills, or is open to survivors alone.
    probability : str, optional
        The rate or formula that is the chance of breeding. Without one, to breed is to leave a recruit.
    litter : {"poisson", "single"}
        The recruits of one that breeds: a Poisson number, or at most one.
    basis : {"stated", "inferred", "assumed"}
        Whether the user said so, the formulas show the timing, or neither.

    Examples
    --------
    >>> padpy.examples().proto("sheep1").breeding
    Breeding(timing='after_survival', probability=None, litter='poisson', basis='inferred')
    """

    timing: str = "independent"
    probability: str | None = None
    litter: str = "poisson"
    basis: str = "stated"

    def __post_init__(self) -> None:
        for kind, given, known in (("timing of breeding", self.timing, TIMINGS), ("litter", self.litter, LITTERS)):
            if not isinstance(given, str) or given not in known:
                raise ModelError(unknown(kind, str(given)[:40], known).message, "vocabulary")
        if isinstance(self.probability, int | float):
            object.__setattr__(self, "probability", format_number(float(self.probability)))
        if self.probability is not None and not isinstance(self.probability, str):
            raise ModelError("The chance of breeding must be text, such as the name of a vital rate.", "wrong-type")

    @property
    def formula(self) -> Expression | None:
        """``probability``, parsed."""
        try:
            return None if self.probability is None else parse(self.probability)
        except PadpyError as error:
            raise error.within("The chance of breeding") from None

    def assumption(self, of_maturity: bool = False) -> str:
        """What is taken for granted here, and how to state it.

        Parameters
        ----------
        of_maturity : bool
            Ask about first breeding, which needs a chance of breeding, and with that no litter.

        Returns
        -------
        str
            Empty if nothing is.

        Examples
        --------
        >>> padpy.examples().proto("sheep1").breeding.assumption()
        'litter size is assumed to be Poisson; to say how individuals breed, use with_breeding in Python'
        """
        taken = []
        if of_maturity and self.probability is None and self.timing != "fatal":
            taken.append("the model gives no probability of breeding, so breeding is taken to mean leaving a recruit")
        if self.basis == "assumed":
            taken.append("the number of recruits is assumed to be Poisson and independent of survival")
        elif self.basis == "inferred" and (taken or not of_maturity):
            taken.append("litter size is assumed to be Poisson")
        if not taken:
            return ""
        advice = "name the probability of breeding" if of_maturity else "say how individuals breed"
        return f"{', and '.join(taken)}; to {advice}, use with_breeding in Python"

    def __str__(self) -> str:
        chance = f", with the chance {self.probability}" if self.probability else ""
        timing = f"{_IN_WORDS[self.timing]}{chance}"
        number = f"a parent leaves {_IN_WORDS[self.litter]}"
        if self.basis == "inferred":
            return f"{timing} (inferred from the formulas); {number} (assumed)"
        return f"{timing}; {number} (both {self.basis})"


ASSUMED = Breeding(basis="assumed")
