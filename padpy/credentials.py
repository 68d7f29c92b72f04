"""Keeping passwords and tokens out of messages, provenance and citations."""

import re

MASK = "***"

_SECRET_KEY = r"[\w.-]*(?:password|passwd|pwd|token|secret|key|signature)"
_KEYWORD = re.compile(rf"""(?i)((?<![^\s;'"(]){_SECRET_KEY}\s*=\s*)('(?:\\.|[^'])*'?|"[^"]*"?|(?:\\.|\S)*)""", re.S)
_SECRET_PARAMETER = re.compile(rf"(?i)([?&]{_SECRET_KEY}=)[^&]*")
# A mirror may call its token anything, so only the parameters that choose a version or a file are shown.
_WEB_PARAMETER = re.compile(r"([?&](?!(?:ref|at|branch|tag|version|path|file|raw)=)(?:[^=&\s]*=)?)[^&\s]*[^&\s,]")
_FRAGMENT = re.compile(r"#\S*[^\s,]")
_ISSUED_TOKEN = re.compile(r"\b(?:gh[pousr]_|github_pat_|glpat-)[\w-]{16,}")
_SCHEME = re.compile(r"\s*(?:[\w+.:-]{2,}?:/+|(?:postgres|http)[\w+]*/+)", re.I)
_ADDRESS_IN_TEXT = re.compile(r"(?i)\b(?:postgres[\w+]{0,20}:/\S+|[a-z][\w+]{1,30}:/+[^\s/@]*@\S+|https?:/[^\s#]*#\S+)")
_PASSWORD_IN_TEXT = re.compile(r"""(?i)(\b(?:ssl)?password=)('(?:\\.|[^'])*'|[^\s&'"]+)""")


def public_name(location: object) -> str:
    """A path, URL or connection string without its secrets, even if it is mistyped."""
    text = str(location)
    scheme = match[0] if (match := _SCHEME.match(text)) else ""
    rest = text.removeprefix(scheme)
    if scheme.strip().lower().startswith("http"):
        # The user's name may itself be a token. An @ further on is part of the path, unless a password holds a slash.
        rest = re.sub(r"^(?:[^/?]*|[^:/]*:(?!\d+/).*)@", f"{MASK}@", rest, flags=re.S)
        rest = _FRAGMENT.sub(f"#{MASK}", _WEB_PARAMETER.sub(rf"\1{MASK}", rest))
    else:
        rest = _KEYWORD.sub(rf"\1{MASK}", _SECRET_PARAMETER.sub(rf"\1{MASK}", rest))
        rest = re.sub(r"^(?![A-Za-z]:[/\\])([^:/\\]*):.*@", rf"\1:{MASK}@", rest, flags=re.S)
    return _ISSUED_TOKEN.sub(MASK, scheme + rest)


def masked(text: str) -> str:
    """A sentence without the secrets of any address that it quotes."""
    if ":/" not in text and "password=" not in text.casefold():  # a table of traits makes thousands of messages
        return text
    text = _ADDRESS_IN_TEXT.sub(lambda match: public_name(match[0]), text)
    return _PASSWORD_IN_TEXT.sub(rf"\1{MASK}", text)
