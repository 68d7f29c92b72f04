"""What a check finds."""

from dataclasses import dataclass

from padpy.errors import PadpyError, Place

SEVERITIES = ("error", "warning", "note")


@dataclass(frozen=True)
class Finding:
    """``message`` says what is so, and ``advice`` what to do. Findings with one code and ``subject`` have one cause."""

    severity: str
    code: str
    message: str
    place: Place | None = None
    subject: str = ""
    advice: str = ""


def from_error(severity: str, cause: PadpyError) -> Finding:
    return Finding(severity, cause.code or "not-computable", cause.message, cause.place, cause.subject)


def error(message: str, code: str, place: Place | None, subject: str = "") -> Finding:
    return Finding("error", code, message, place, subject)


def warning(message: str, code: str, place: Place | None, subject: str = "", advice: str = "") -> Finding:
    return Finding("warning", code, message, place, subject, advice)


def note(message: str, code: str, place: Place | None, subject: str = "") -> Finding:
    return Finding("note", code, message, place, subject)
