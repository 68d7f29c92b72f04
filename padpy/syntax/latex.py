"""Trees as LaTeX."""

import math
import re
from collections.abc import Mapping

from padpy.syntax.tree import Call, Expression, Logical, Name, Number, Text, format_number

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}",
}  # fmt: skip
_OPERATORS = {
    "*": r"\cdot",
    "<=": r"\le",
    ">=": r"\ge",
    "==": "=",
    "!=": r"\ne",
    "&": r"\wedge",
    "|": r"\vee",
    "%%": r"\bmod",
    "%/%": r"\;\mathrm{div}\;",
    "%*%": r"\times",
    "%in%": r"\in",
}
_GREEK = {
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu",
    "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega",
}  # fmt: skip
_BRACKETS = r"\left({}\right)"
_CASES = r"\begin{{cases}} {1} & \text{{if }} {0} \\ {2} & \text{{otherwise}} \end{{cases}}"
_LAYOUTS = {
    ("sqrt", 1): r"\sqrt{{{}}}",
    ("abs", 1): r"\left|{}\right|",
    ("sum", 1): r"\sum " + _BRACKETS,
    ("prod", 1): r"\prod " + _BRACKETS,
    ("choose", 2): r"\binom{{{}}}{{{}}}",
    ("ifelse", 3): _CASES,
    **{(name, 1): r"\mathrm{{logit}}^{{-1}}" + _BRACKETS for name in ("plogis", "inv.logit", "inv_logit", "invlogit")},
}


def escape(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return "".join(_ESCAPES.get(character, character) for character in text)


def _word(text: str) -> str:
    text = re.sub(r"[^\w.]|_", "", text)
    return f"\\{text} " if text in _GREEK else text if len(text) == 1 else rf"\mathrm{{{text}}}"


def name_latex(name: str) -> str:
    """``s_int_yr`` is s with the subscript int,yr."""
    stem, *parts = name.split("_")
    subscript = ",".join(_word(part) for part in parts if part)
    return f"{_word(stem)}_{{{subscript}}}" if subscript else _word(stem)


def _number(value: float) -> str:
    if not math.isfinite(value):
        return r"\infty " if value > 0 else r"\mathrm{NaN}"
    digits, _, exponent = format_number(value).partition("e")
    return rf"{{{digits} \times 10^{{{int(exponent)}}}}}" if exponent else digits


def to_latex(expression: Expression, symbols: Mapping[str, str] | None = None) -> str:
    """``symbols`` gives the LaTeX for particular names."""

    def render(part: Expression) -> str:
        if isinstance(part, Logical):
            return _word(str(part))
        if isinstance(part, Number):
            return _number(part.value)
        if isinstance(part, Text):
            return _word(part.value)
        if isinstance(part, Name):
            return (symbols or {}).get(part.name) or name_latex(part.name)
        return operator(part) if part.is_operator else function(part)

    def operator(call: Call) -> str:
        if call.function == "/":
            return r"\frac{{{}}}{{{}}}".format(*map(render, call.arguments))
        left, *rest = call.operands(render, _BRACKETS)
        if call.function == "^":
            return f"{{{left}}}^{{{render(call.arguments[1])}}}"
        if call.function == "if":
            return _CASES.format(left, *rest)
        if call.function in ("[", "[["):
            return rf"{left}\left[{', '.join(rest)}\right]"
        if not rest:
            return f"-{left}" if call.function == "neg" else rf"\neg {left}"
        return f"{left} {_OPERATORS.get(call.function, call.function)} {rest[0]}"

    def function(call: Call) -> str:
        parts = [render(argument) for argument in call.arguments]
        if not call.keywords and (layout := _LAYOUTS.get((call.function, len(parts)))):
            return layout.format(*parts)
        parts += [f"{_word(key)} = {render(value)}" for key, value in call.keywords]
        return rf"\mathrm{{{re.sub('_', '.', call.function)}}}" + _BRACKETS.format(r",\ ".join(parts))

    return render(expression)
