"""Text to expression trees, with errors that point at the character."""

import math
import re
from contextlib import suppress
from functools import cache, lru_cache
from itertools import accumulate
from pathlib import Path
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken

from padpy.errors import ModelError
from padpy.settings import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from padpy.syntax.tree import Call, Expression, Logical, Name, Number, Text, children, substitute

# What word processors and PDFs put in place of the characters that were meant.
PLAIN_CHARACTERS = str.maketrans("−–‐‑‘’“”×\u00a0\u2009\u202f\u200b", "----''\"\"*    ")
_LITERALS = {
    "TRUE": Logical(1.0), "FALSE": Logical(0.0), "Inf": Number(math.inf),
    **dict.fromkeys(("NaN", "NA", "NA_real_", "NA_integer_"), Number(math.nan)),
}  # fmt: skip
_R_PACKAGES = ("base", "stats")
# Other packages may give a name another meaning, so only those known to agree with padpy's are accepted.
_FROM_PACKAGES = (
    "boot::logit", "boot::inv.logit", "gtools::logit", "gtools::inv.logit", "arm::logit", "arm::invlogit",
    "truncnorm::dtruncnorm", "truncnorm::rtruncnorm", "mvtnorm::rmvnorm", "MASS::mvrnorm",
)  # fmt: skip
_SPELLINGS = {"**": "^", "&&": "&", "||": "|"}
_NAME = r"(?:[^\W\d_]|\.(?![0-9]))[\w.]*"
_LEFT_SIDE = re.compile(rf"\s*({_NAME})\s*(?:=(?!=)|<-)")
_PLAIN_LIST = re.compile(r"(?<![\w.:])c\(([\w., ]{20,})\)")
_STAND_IN = "listed.values"


class _Trees(Transformer[Token, Expression]):
    def number(self, parts: list[Any]) -> Expression:
        return Number(float(parts[0].rstrip("L")))

    def text(self, parts: list[Any]) -> Expression:
        return Text(parts[0][1:-1])

    def name(self, parts: list[Any]) -> Expression:
        return _LITERALS.get(parts[0]) or Name(str(parts[0]))

    def unary(self, parts: list[Any]) -> Expression:
        sign, operand = parts
        return operand if sign == "+" else Call("neg" if sign == "-" else "!", (operand,))

    def binary(self, parts: list[Any]) -> Expression:
        left, symbol, right = parts
        return Call(_SPELLINGS.get(symbol, str(symbol)), (left, right))

    def index(self, parts: list[Any]) -> Expression:
        # A blank index takes everything, as TRUE does.
        return Call("[", tuple(_LITERALS["TRUE"] if part is None else part for part in parts))

    def element(self, parts: list[Any]) -> Expression:
        return Call("[[", tuple(parts))

    def choice(self, parts: list[Any]) -> Expression:
        return Call("if", tuple(parts))

    def keyword(self, parts: list[Any]) -> tuple[str, Expression]:
        return str(parts[0]), parts[1]

    def call(self, parts: list[Any]) -> Expression:
        written, *given = parts
        package, _, function = written.rpartition("::")
        if package and package not in _R_PACKAGES and written not in _FROM_PACKAGES:
            message = f"There is no function '{written}'. Write it out, or give it as a Python function."
            raise ModelError(message, "unknown-function", subject=str(written))
        if function in ("neg", "if", "else"):
            advice = " Write a minus sign." if function == "neg" else ""
            raise ModelError(f"There is no function '{function}'.{advice}", "unknown-function")
        return Call(
            str(function),
            tuple(part for part in given if not isinstance(part, tuple)),
            tuple(part for part in given if isinstance(part, tuple)),
        )


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", transformer=_Trees())


def is_name(text: str) -> bool:
    return re.fullmatch(_NAME, text) is not None and text not in (*_LITERALS, "if", "else")


def left_side(text: str) -> str | None:
    """The name that ``name = expression`` defines, even if the rest is faulty."""
    return match[1] if (match := _LEFT_SIDE.match(text)) else None


def parse_definition(text: str) -> tuple[str | None, Expression]:
    """Parse ``name = expression``, or an expression alone."""
    match = _LEFT_SIDE.match(text := _plain(text))
    return (match[1], _parse(text, match.end())) if match else (None, _parse(text, 0))


def parse(text: str) -> Expression:
    return _parse(_plain(text), 0)


def _plain(text: str) -> str:
    return text if text.isascii() else text.translate(PLAIN_CHARACTERS)


@lru_cache(maxsize=8192)
def _parse(text: str, start: int) -> Expression:
    if len(text) > MAX_FORMULA_LENGTH:
        raise ModelError(
            f"A formula of {len(text):,} characters is over the limit of {MAX_FORMULA_LENGTH:,}.", "too-large"
        )
    if with_list := _around_plain_list(text[start:]):
        return with_list
    _check_depth(max(accumulate(1 if mark in "([{" else -1 for mark in re.findall(r"[][(){}]", text)), default=0))
    if (arrow := text.find("<-", start)) >= 0:
        raise _syntax_error(text, arrow, "R reads '<-' as an assignment; to compare with a negative number write '< -'")
    try:
        expression: Any = _parser().parse(text[start:])
    except UnexpectedInput as error:
        raise _explain(text, start, error) from None
    depth, layer = 0, [expression]
    while layer := [child for parent in layer for child in children(parent)]:
        _check_depth(depth := depth + 1)
    return expression


def _around_plain_list(text: str) -> Expression | None:
    """A formula with a long c() of names and numbers, as a matrix is. None for any other, and for a faulty one.

    The grammar takes far too long over thousands of matrices, so it gets only the rest, which they have in common.
    """
    found = _PLAIN_LIST.search(text)
    if not found or _STAND_IN in text or "'" in text or '"' in text:
        return None
    with suppress(ModelError):
        listed = Call("c", tuple(map(_list_item, found[1].split(","))))
        rest = _parse(f"{text[: found.start()]}{{{_STAND_IN}}}{text[found.end() :]}", 0)
        return substitute(rest, {_STAND_IN: listed})
    return None


@lru_cache(maxsize=16384)
def _list_item(word: str) -> Expression:
    if re.fullmatch(r" *[0-9]+\.?[0-9]* *", word):
        return Number(float(word))
    return Name(word.strip()) if is_name(word.strip()) else _parse(word, 0)


def _check_depth(depth: int) -> None:
    if depth > MAX_FORMULA_DEPTH:
        message = f"The formula is nested deeper than the limit of {MAX_FORMULA_DEPTH}. Split it into several rates."
        raise ModelError(message, "too-large")


def _explain(text: str, start: int, error: UnexpectedInput) -> ModelError:
    unclosed = text.count("(") - text.count(")")
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        cause = f"{unclosed} closing ')' missing" if unclosed > 0 else "the formula ends too early"
        if unclosed <= 0 and len(re.findall(r"\bif\s*\(", text)) > len(re.findall(r"\belse\b", text)):
            cause = "'if' needs an 'else', so that there is always a value"
        return _syntax_error(text, len(text.rstrip()), cause)
    position = start + (error.pos_in_stream or 0)
    if not isinstance(error, UnexpectedToken):
        cause = f"the character {text[position]!r} has no meaning here"
    elif error.token == ")" and unclosed < 0:
        cause = "this ')' closes nothing"
    elif error.token.type in ("NAME", "QUALIFIED", "NUMBER", "LPAR"):
        cause = f"an operator such as '*' is missing before '{error.token}'"
    else:
        cause = f"'{error.token}' cannot stand here"
    return _syntax_error(text, position, cause)


def _syntax_error(text: str, position: int, cause: str) -> ModelError:
    first = max(0, position - 70)
    lead = "..." if first else ""
    shown = lead + re.sub(r"\s", " ", text[first : position + 30]) + ("..." if len(text) > position + 30 else "")
    return ModelError(f"Syntax error: {cause}.\n  {shown}\n  {' ' * (len(lead) + position - first)}^", "syntax")
